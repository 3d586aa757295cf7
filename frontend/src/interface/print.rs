//! From a value to its canonical literal, which [`ValueType::parse`] reads back.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;

use aevm_abi::text::{self, Prefix};
use num_bigint::{BigInt, Sign};

use super::types::Graph;
use super::{CodecError, Layer, Names, Representation, TypeKind, ValueType};
use crate::dialect::Feature;
use crate::limits::deeper;

impl ValueType {
    /// The canonical literal of a value.
    pub(crate) fn write<V: Representation>(&self, value: &V, names: &dyn Names) -> Result<String, CodecError> {
        let mut printer = Printer { graph: &self.graph, names, out: String::new() };
        printer.value(value, self.index).ok_or_else(|| CodecError::Binary(self.to_string()))?;
        Ok(printer.out)
    }
}

impl Graph {
    /// The kind of a value of this type: the value's own, if the type is a variable and the value tells.
    pub(super) fn kind_of<V: Representation>(&self, value: &V, ty: usize) -> Cow<'_, TypeKind<usize>> {
        let declared = &self.nodes[ty].kind;
        let own = matches!(declared, TypeKind::Word).then(|| value.own_kind(ty)).flatten();
        own.map_or(Cow::Borrowed(declared), Cow::Owned)
    }

    /// Whether a literal in quotes can spell these bytes. In the later dialects `\xff` is a code point, not a byte.
    pub(super) fn can_quote(&self, string: &[u8]) -> bool {
        !self.dialect.has(Feature::UnicodeLiterals) || str::from_utf8(string).is_ok()
    }
}

struct Printer<'a> {
    graph: &'a Graph,
    names: &'a dyn Names,
    out: String,
}

impl Printer<'_> {
    fn value<V: Representation>(&mut self, value: &V, ty: usize) -> Option<()> {
        use TypeKind as T;
        let kind = self.graph.kind_of(value, ty);
        match (&value.layer(&kind)?, &*kind) {
            (Layer::Opaque(text), _) => self.out += text,
            (Layer::Int(number), _) => write!(self.out, "{number}").ok()?,
            (Layer::Bool(truth), _) => write!(self.out, "{truth}").ok()?,
            (&Layer::Char(code), _) => {
                self.out.push('\'');
                self.code_point(code, '\'');
                self.out.push('\'');
            }
            (Layer::Bits(bits), _) => self.bits(bits),
            (Layer::Id(prefix, key), _) => self.address(*prefix, key),
            (Layer::Bytes(bytes), T::Bytes(64)) if self.named(bytes) => {}
            (Layer::String(bytes), _) if self.graph.can_quote(bytes) => self.string(bytes),
            (Layer::Bytes(bytes) | Layer::String(bytes), _) => self.hex(bytes),
            (Layer::Fields(parts), T::Tuple(types)) => self.tuple(parts, types)?,
            (Layer::List(elements), &T::List(ty)) => {
                self.enclosed(['[', ']'], elements.iter(), |printer, element| printer.value(element, ty))?;
            }
            (Layer::Fields(values), T::Record(fields)) if values.len() == fields.len() => {
                self.enclosed(['{', '}'], values.iter().zip(fields), |printer, (value, (name, ty))| {
                    write!(printer.out, "{name} = ").ok()?;
                    printer.value(value, *ty)
                })?;
            }
            (Layer::Variant(tag, values), T::Variant(constructors)) => {
                let (name, types) = constructors.get(*tag)?;
                self.out += name;
                if !(values.is_empty() && types.is_empty()) {
                    self.tuple(values, types)?;
                }
            }
            (Layer::Map(entries), &T::Map(key_type, value_type)) => {
                let mut keyed = BTreeMap::new();
                for (key, value) in entries.iter() {
                    let start = self.out.len();
                    deeper(|| self.value(key, key_type))?;
                    keyed.insert(self.out.split_off(start), value);
                }
                self.enclosed(['{', '}'], keyed, |printer, (key, value)| {
                    write!(printer.out, "[{key}] = ").ok()?;
                    printer.value(value, value_type)
                })?;
            }
            _ => return None,
        }
        Some(())
    }

    fn enclosed<T>(
        &mut self,
        [open, close]: [char; 2],
        items: impl IntoIterator<Item = T>,
        mut item: impl FnMut(&mut Self, T) -> Option<()>,
    ) -> Option<()> {
        self.out.push(open);
        for (index, each) in items.into_iter().enumerate() {
            self.out += if index == 0 { "" } else { ", " };
            deeper(|| item(self, each))?;
        }
        self.out.push(close);
        Some(())
    }

    fn tuple<V: Representation>(&mut self, values: &[V], types: &[usize]) -> Option<()> {
        (values.len() == types.len()).then_some(())?;
        self.enclosed(['(', ')'], values.iter().zip(types), |printer, (value, &ty)| printer.value(value, ty))
    }

    fn hex(&mut self, bytes: &[u8]) {
        self.out.push('#');
        self.out += &hex::encode(bytes);
    }

    /// Prints the name of these bytes, and says whether they have one.
    fn named(&mut self, bytes: &[u8]) -> bool {
        self.names.name_of(bytes).map(|name| self.out.extend(["$", &name])).is_some()
    }

    fn address(&mut self, prefix: Prefix, key: &[u8]) {
        match self.named(key) {
            true => {}
            false if self.graph.dialect.has(Feature::IdLiterals) => self.out += &text::encode(prefix, key),
            false => self.hex(key),
        }
    }

    fn bits(&mut self, bits: &BigInt) {
        let (start, change, changed) = match bits.sign() {
            Sign::Minus => ("Bits.all", "Bits.clear(", !bits),
            _ => ("Bits.none", "Bits.set(", bits.clone()),
        };
        self.out += &change.repeat(changed.magnitude().count_ones() as usize);
        self.out += start;
        for index in (0..changed.bits()).filter(|&index| changed.bit(index)) {
            _ = write!(self.out, ", {index})");
        }
    }

    fn string(&mut self, bytes: &[u8]) {
        self.out.push('"');
        for chunk in bytes.utf8_chunks() {
            chunk.valid().chars().for_each(|character| self.code_point(character.into(), '"'));
            chunk.invalid().iter().for_each(|byte| _ = write!(self.out, "\\x{byte:02x}"));
        }
        self.out.push('"');
    }

    fn code_point(&mut self, code: u32, quote: char) {
        match char::from_u32(code) {
            Some(character) if character == quote || character == '\\' => self.out.extend(['\\', character]),
            Some(character @ ' '..='~') => self.out.push(character),
            _ => _ = write!(self.out, "\\x{{{code:x}}}"),
        }
    }
}

/// A canonical literal for a person to read: each escape of a character that can be shown becomes that character, so
/// `"Zo\x{eb}"` is `"Zoë"`. Controls and invisible characters stay escaped.
pub fn readable(literal: &str) -> String {
    let (mut text, mut rest) = (String::with_capacity(literal.len()), literal);
    while let Some((before, escape)) = rest.split_once('\\') {
        text += before;
        rest = match shown_escape(escape) {
            Some((character, after)) => {
                text += &character;
                after
            }
            // Taking the next character along keeps an escaped backslash from starting an escape.
            None => {
                let mut after = escape.chars();
                text.extend(['\\'].into_iter().chain(after.next()));
                after.as_str()
            }
        };
    }
    text + rest
}

/// How to show the `x{…}` that this text starts with, and what follows it.
fn shown_escape(text: &str) -> Option<(String, &str)> {
    let inner = text.strip_prefix("x{")?;
    let (digits, after) = inner.split_at(inner.bytes().take_while(u8::is_ascii_hexdigit).count());
    let character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
    // After a letter, Rust escapes just what cannot be printed; at the start it escapes combining marks too.
    let is_printable = !character.is_ascii() && format!("a{character}").escape_debug().count() == 2;
    let shown = match character {
        '\n' | '\t' | '\r' => character.escape_debug().to_string(),
        _ => is_printable.then(|| character.to_string())?,
    };
    Some((shown, after.strip_prefix('}')?))
}
