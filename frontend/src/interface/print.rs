//! From a value to its canonical literal, which [`ValueType::parse`] reads back.

use std::collections::BTreeMap;
use std::fmt::Write;

use aevm_abi::text::{self, Prefix};
use aevm_abi::{U256, Value};

use super::types::Graph;
use super::{CodecError, Names, TypeKind, ValueType};
use crate::dialect::Feature;
use crate::limits::deeper;

impl ValueType {
    /// The canonical literal of a value: decimal numbers, fields in declared order, map entries sorted by their printed
    /// keys, constructors without qualifiers, and only printable ASCII. From Sophia 6 on, quotes can hold only UTF-8, so
    /// any other string is written as bytes: `#ff`.
    ///
    /// # Errors
    /// If the value is not of this type.
    pub fn print(&self, value: &Value, names: &dyn Names) -> Result<String, CodecError> {
        let mut printer = Printer { graph: &self.graph, names, out: String::new() };
        printer.value(value, self.index).ok_or_else(|| CodecError::Binary(self.to_string()))?;
        Ok(printer.out)
    }
}

impl Graph {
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
    fn value(&mut self, value: &Value, ty: usize) -> Option<()> {
        use TypeKind as T;
        match (value, &self.graph.nodes[ty].kind) {
            (Value::TypeRep(ty), T::Opaque) => write!(self.out, "<type {ty}>").ok()?,
            (_, T::Opaque) => self.out += "<function>",
            (Value::Word(word), T::Int | T::Word) => write!(self.out, "{}", word.as_i256()).ok()?,
            (Value::Word(word), T::Bool) => self.out += if *word == 0 { "false" } else { "true" },
            (Value::Word(word), T::Char) => {
                self.out.push('\'');
                self.code_point(u32::try_from(*word).ok()?, '\'');
                self.out.push('\'');
            }
            (Value::Word(word), T::Bits) => self.bits(*word),
            (Value::Word(word), T::Address) => self.address(Prefix::Account, *word),
            (Value::Word(word), T::Contract(_)) => self.address(Prefix::Contract, *word),
            (Value::Word(word), T::Oracle) => self.address(Prefix::Oracle, *word),
            (Value::Word(word), T::Query) => self.address(Prefix::OracleQuery, *word),
            (Value::Word(_), &T::Bytes(length)) => self.fixed_bytes(std::slice::from_ref(value), length)?,
            (Value::Tuple(words), &T::Bytes(length)) => self.fixed_bytes(words, length)?,
            (Value::String(bytes), T::AnyBytes) => self.hex(bytes),
            (Value::String(bytes), T::String) if !self.graph.can_quote(bytes) => self.hex(bytes),
            (Value::String(bytes), T::String) => self.string(bytes),
            (Value::Tuple(parts), T::Tuple(types)) => self.tuple(parts, types)?,
            (Value::List(elements), &T::List(ty)) => {
                self.enclosed(['[', ']'], elements, |printer, element| printer.value(element, ty))?;
            }
            (Value::Tuple(values), T::Record(fields)) if values.len() == fields.len() => {
                self.enclosed(['{', '}'], values.iter().zip(fields), |printer, (value, (name, ty))| {
                    write!(printer.out, "{name} = ").ok()?;
                    printer.value(value, *ty)
                })?;
            }
            (Value::Variant(tag, values), T::Variant(constructors)) => {
                let (name, types) = constructors.get(*tag)?;
                self.out += name;
                if !(values.is_empty() && types.is_empty()) {
                    self.tuple(values, types)?;
                }
            }
            (Value::Map(entries), &T::Map(key_type, value_type)) => {
                // Of equal keys the last counts.
                let mut keyed = BTreeMap::new();
                for (key, value) in entries {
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

    fn tuple(&mut self, values: &[Value], types: &[usize]) -> Option<()> {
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

    fn fixed_bytes(&mut self, words: &[Value], length: usize) -> Option<()> {
        let mut bytes = Vec::new();
        for word in words {
            let Value::Word(word) = word else { return None };
            bytes.extend(word.to_be_bytes());
        }
        let bytes = bytes.get(..length)?;
        if !(length == 64 && self.named(bytes)) {
            self.hex(bytes);
        }
        Some(())
    }

    fn address(&mut self, prefix: Prefix, word: U256) {
        let key = word.to_be_bytes();
        match self.named(&key) {
            true => {}
            false if self.graph.dialect.has(Feature::IdLiterals) => self.out += &text::encode(prefix, &key),
            false => self.hex(&key),
        }
    }

    /// A field whose top bit is set counts as having all further bits set too, as a negative number does.
    fn bits(&mut self, word: U256) {
        let (start, change, changed) = if word.leading_zeros() == 0 {
            ("Bits.all", "Bits.clear(", !word)
        } else {
            ("Bits.none", "Bits.set(", word)
        };
        self.out += &change.repeat(changed.count_ones() as usize);
        self.out += start;
        for index in (0..256u32).filter(|&index| (changed >> index) & 1 == 1) {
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
