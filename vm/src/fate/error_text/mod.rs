//! The texts of errors. Dry runs show them, and clients' tests match on them.
//!
//! The reference prints values as Erlang terms, cut at depth 6 and laid out on lines of 80 columns.

mod certainty;
mod layout;

use aevm_abi::fate::{Type, TypeKind, TypeRef};
use bumpalo::Bump;

use self::layout::Cut;
use super::{
    halt::{Fault, Term},
    value::{Blob, Heap, Value, View, integer::Int, map::Map, order},
};
use crate::allowance::Allowance;

const DEPTH: usize = 6;

/// Turning a longer number into digits takes more time than an error's text is worth.
const MAX_WORDS: usize = 1024;

/// The reference shows a list of printable characters whole. This shows no more of them than that.
const MAX_CHARACTERS: usize = 4096;

/// The work that ordering the keys of the maps in one text may take.
const SORTING_WORDS: u64 = 1 << 16;

const RESERVED_WORDS: [&str; 10] = ["and", "band", "bnot", "bor", "bsl", "bsr", "bxor", "div", "not", "or"];

/// An Erlang term, whose parts are made when they are needed.
#[derive(Clone)]
enum Erlang<'t> {
    Atom(&'t str),
    Binary(&'t [u8]),
    Integer(String),
    Tuple(Vec<Self>),
    List(Vec<Self>),
    Value(Value<'t>),
    Type(TypeRef<'t>),
}

#[derive(Clone, Copy)]
struct Style<'t> {
    heap: Heap<'t>,
    /// Whether printable bytes and integers are shown as text.
    shows_text: bool,
}

pub(crate) fn of(fault: &Fault<'_>) -> Vec<u8> {
    let (memory, allowance) = (Bump::new(), Allowance::new(SORTING_WORDS));
    let style = Style { heap: Heap::new(&memory, &allowance), shows_text: true };
    let (mut text, mut terms) = (Vec::new(), fault.terms.iter());
    for piece in fault.template.split("{}") {
        text.extend(piece.bytes());
        let term = match terms.next() {
            None => continue,
            Some(Term::Text(bytes)) => {
                text.extend(*bytes);
                continue;
            }
            Some(Term::Numeric(value)) => {
                text.extend(cut(Style { shows_text: false, ..style }, Erlang::Value(*value), DEPTH).flat());
                continue;
            }
            Some(Term::Value(value)) => Erlang::Value(*value),
            Some(Term::Values(values)) => Erlang::List(values.iter().copied().map(Erlang::Value).collect()),
            Some(Term::Atom(name)) => Erlang::Atom(name),
            Some(Term::Tagged(tag, value)) => Erlang::Tuple(vec![Erlang::Atom(tag), Erlang::Value(*value)]),
            Some(Term::Type(ty)) => Erlang::Type(ty.root()),
            Some(Term::Types(tuple)) => Erlang::List(tuple.root().parts().map(Erlang::Type).collect()),
        };
        cut(style, term, DEPTH).write(&mut text);
    }
    text
}

/// It recurses no deeper than twice `depth`.
fn cut<'t>(style: Style<'t>, term: Erlang<'t>, depth: usize) -> Cut {
    let word = |text: &str| Cut::Word(text.into());
    let group = |open: &str, parts: Vec<Erlang<'t>>, dots, close| {
        let more = if parts.len() < depth {
            ""
        } else if depth == 1 {
            "..."
        } else {
            dots
        };
        let parts = parts.into_iter().zip((1..depth).rev()).map(|(part, depth)| cut(style, part, depth)).collect();
        Cut::Group { open: open.into(), parts, more, close }
    };
    match term {
        Erlang::Integer(digits) => word(&digits),
        Erlang::Atom(name) if name.starts_with(char::is_lowercase) && !RESERVED_WORDS.contains(&name) => word(name),
        Erlang::Atom(name) => word(&format!("'{name}'")),
        Erlang::Binary(bytes) => Cut::Word(binary(bytes, depth, style.shows_text)),
        Erlang::Tuple(parts) => group("{", parts, ",...", b'}'),
        Erlang::List(items) => {
            match characters(&items).filter(|text| style.shows_text && depth > 1 && !text.is_empty()) {
                Some(text) => Cut::Word(quoted(&text)),
                None => group("[", items, "|...", b']'),
            }
        }
        Erlang::Type(ty) => cut(style, type_term(ty), depth),
        Erlang::Value(value) => match value.view() {
            View::Map(map) => cut_map(style, map, depth),
            View::Blob(Blob::Type, encoded) => match Type::decode(encoded) {
                Ok(ty) => cut(style, tagged("typerep", [Erlang::Type(ty.root())]), depth),
                Err(_) => word("..."),
            },
            view => cut(style, value_term(value, view), depth),
        },
    }
}

fn cut_map<'t>(style: Style<'t>, map: Map<'t>, depth: usize) -> Cut {
    let entries = order::in_old_order(style.heap, map).unwrap_or_else(|| map.entries().take(depth).collect());
    let pair = |entry: [Value<'t>; 2]| Cut::Pair(entry.map(|part| cut(style, Erlang::Value(part), depth - 1)).into());
    let more = if map.len() < depth {
        ""
    } else if depth == 1 {
        "..."
    } else {
        ",..."
    };
    Cut::Group { open: b"#{".into(), parts: entries.into_iter().take(depth - 1).map(pair).collect(), more, close: b'}' }
}

fn tagged<'t>(tag: &'t str, parts: impl IntoIterator<Item = Erlang<'t>>) -> Erlang<'t> {
    Erlang::Tuple([Erlang::Atom(tag)].into_iter().chain(parts).collect())
}

fn integer_term(integer: Int<'_>) -> Erlang<'static> {
    Erlang::Integer(if integer.words() <= MAX_WORDS { integer.to_integer().to_string() } else { "...".into() })
}

fn value_term<'t>(value: Value<'t>, view: View<'t>) -> Erlang<'t> {
    let tuple = |values: &[Value<'t>]| Erlang::Tuple(values.iter().take(DEPTH).copied().map(Erlang::Value).collect());
    match view {
        View::Integer(integer) => integer_term(integer),
        View::Boolean(truth) => Erlang::Atom(if truth { "true" } else { "false" }),
        View::Bits(bits) => tagged("bits", [integer_term(bits)]),
        View::Blob(Blob::String, content) => Erlang::Binary(content),
        View::Blob(Blob::Bytes, content) => tagged("bytes", [Erlang::Binary(content)]),
        View::Blob(kind, content) => {
            tagged(kind.object_kind().map_or("contract_bytearray", |kind| kind.name()), [Erlang::Binary(content)])
        }
        View::Tuple(values) => tagged("tuple", [tuple(values)]),
        View::List => {
            Erlang::List(value.as_list().into_iter().flatten().take(MAX_CHARACTERS).map(Erlang::Value).collect())
        }
        View::Variant(variant) => {
            let arities = variant.arities().to_integers().into_iter().take(MAX_CHARACTERS);
            let arities =
                arities.map(|arity| Erlang::Integer(arity.to_i64().map_or("...".into(), |arity| arity.to_string())));
            tagged(
                "variant",
                [Erlang::List(arities.collect()), Erlang::Integer(variant.tag.to_string()), tuple(variant.values)],
            )
        }
        View::StoreMap(map) => tagged("store_map", [map.changes.into(), map.id].map(Erlang::Value)),
        View::NonValue if value.is(Value::DELETED) => Erlang::Atom("__DELETED__"),
        View::NonValue if value.is(Value::LIST_OBJECT) => tagged("address", [Erlang::List(Vec::new())]),
        View::NonValue if value.is(Value::NO_TTL) => Erlang::Atom("max_ttl"),
        View::NonValue | View::Map(_) => Erlang::Atom("void"),
    }
}

fn type_term(ty: TypeRef<'_>) -> Erlang<'_> {
    let parts = || ty.parts().map(Erlang::Type);
    match ty.kind() {
        TypeKind::Integer => Erlang::Atom("integer"),
        TypeKind::Boolean => Erlang::Atom("boolean"),
        TypeKind::String => Erlang::Atom("string"),
        TypeKind::Bits => Erlang::Atom("bits"),
        TypeKind::Object(kind) => Erlang::Atom(kind.name()),
        TypeKind::Bytearray => Erlang::Atom("contract_bytearray"),
        TypeKind::Any => Erlang::Atom("any"),
        TypeKind::Bytes(None) => tagged("bytes", [Erlang::Atom("any")]),
        TypeKind::Bytes(Some(len)) => {
            tagged("bytes", [Erlang::Integer(len.to_u128().map_or("...".into(), |len| len.to_string()))])
        }
        TypeKind::Variable(number) => tagged("tvar", [Erlang::Integer(number.to_string())]),
        TypeKind::List(_) => tagged("list", parts()),
        TypeKind::Map(..) => tagged("map", parts()),
        TypeKind::Tuple(_) => tagged("tuple", [Erlang::List(parts().collect())]),
        TypeKind::Variant(_) => tagged("variant", [Erlang::List(parts().collect())]),
    }
}

fn is_printable(byte: u8) -> bool {
    matches!(byte, 8..=13 | 27 | 32..=126 | 160..)
}

/// The list as text, if all its items are printable Latin-1.
fn characters(items: &[Erlang<'_>]) -> Option<Vec<u8>> {
    let character = |item: &Erlang<'_>| match item {
        Erlang::Integer(digits) => digits.parse().ok(),
        Erlang::Value(value) => value.as_small()?.try_into().ok(),
        _ => None,
    };
    items.iter().map(|item| character(item).filter(|&byte| is_printable(byte))).collect()
}

fn quoted(text: &[u8]) -> Vec<u8> {
    let escaped = |&byte: &u8| match byte {
        8..=13 => vec![b'\\', b"btnvfr"[usize::from(byte) - 8]],
        27 => b"\\e".into(),
        b'"' | b'\\' => vec![b'\\', byte],
        _ => vec![byte],
    };
    [b'"'].into_iter().chain(text.iter().flat_map(escaped)).chain([b'"']).collect()
}

/// A binary shows a byte for each level of depth that is left, or four characters.
fn binary(bytes: &[u8], depth: usize, shows_text: bool) -> Vec<u8> {
    let shown = depth - 1;
    let printable = bytes.iter().take(4 * shown).take_while(|&&byte| is_printable(byte)).count();
    let mut text = b"<<".to_vec();
    if shows_text && printable > 0 && printable >= shown.min(bytes.len()) {
        text.extend(quoted(&bytes[..printable]));
        text.extend(if printable < bytes.len() { "..." } else { "" }.bytes());
    } else {
        let numbers = bytes.iter().take(shown).map(u8::to_string).chain((bytes.len() > shown).then(|| "...".into()));
        text.extend(Vec::from_iter(numbers).join(",").bytes());
    }
    text.extend(b">>");
    text
}
