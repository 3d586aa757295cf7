//! Values as the JSON that goes with an ACI.
//!
//! A record is an object, a tuple or a list is an array, and a map is an array of pairs. A constructor is its name, or
//! with arguments `{"Some": [1]}`. A character is its code point. Addresses, bytes and bits are their literals, as strings.

use std::fmt::Write;

use serde_json::Value as Json;

use super::types::Graph;
use super::{CodecError, Layer, NoNames, Representation, TypeKind, ValueType};
use crate::limits::deeper;

impl ValueType {
    /// The literal that JSON of this type stands for. A record is an object, a map an array of pairs, and a constructor
    /// its name or `{"Some": [1]}`. Addresses, bytes and bits are strings, and an integer may be one.
    ///
    /// # Errors
    /// If the JSON does not have the type's shape, or a number in it is not exact.
    pub fn literal_of_json(&self, json: &Json) -> Result<String, CodecError> {
        let mut literal = String::new();
        self.graph.read_json(json, self.index, &mut literal).map_err(CodecError::Literal)?;
        Ok(literal)
    }

    /// As text, since a JSON tree cannot hold every integer.
    pub(crate) fn write_json<V: Representation>(&self, value: &V) -> Result<String, CodecError> {
        let mut text = String::new();
        self.append_json(value, self.index, &mut text).ok_or_else(|| CodecError::Binary(self.to_string()))?;
        Ok(text)
    }

    fn append_json<V: Representation>(&self, value: &V, ty: usize, out: &mut String) -> Option<()> {
        let part = |(value, &ty): (&V, &usize), out: &mut String| deeper(|| self.append_json(value, ty, out)).ok_or(());
        let kind = self.graph.kind_of(value, ty);
        let written = match (&value.layer(&kind)?, &*kind) {
            (Layer::Int(number), _) => write!(out, "{number}").map_err(drop),
            (Layer::Char(code), _) => write!(out, "{code}").map_err(drop),
            (Layer::Bool(truth), _) => write!(out, "{truth}").map_err(drop),
            (Layer::String(bytes), _) => write!(out, "{}", Json::from(String::from_utf8_lossy(bytes))).map_err(drop),
            (Layer::List(values), TypeKind::List(ty)) => joined("[]", values.iter().map(|it| (it, ty)), out, part),
            (Layer::Fields(values), TypeKind::Tuple(types)) if values.len() == types.len() => {
                joined("[]", values.iter().zip(types), out, part)
            }
            (Layer::Fields(values), TypeKind::Record(fields)) if values.len() == fields.len() => {
                joined("{}", values.iter().zip(fields), out, |(value, (name, ty)), out| {
                    out.extend(["\"", name, "\":"]);
                    part((value, ty), out)
                })
            }
            (Layer::Map(entries), TypeKind::Map(key_type, value_type)) => {
                joined("[]", entries.iter(), out, |(key, value), out| {
                    joined("[]", [(key, key_type), (value, value_type)], out, part)
                })
            }
            (Layer::Variant(tag, values), TypeKind::Variant(constructors)) => {
                let (name, types) = constructors.get(*tag).filter(|(_, types)| types.len() == values.len())?;
                match types.is_empty() {
                    true => write!(out, "\"{name}\"").map_err(drop),
                    false => joined("{}", [name], out, |name, out| {
                        out.extend(["\"", name, "\":"]);
                        joined("[]", values.iter().zip(types), out, part)
                    }),
                }
            }
            (Layer::Fields(_), _) => Err(()),
            _ => {
                let literal = ValueType { index: ty, ..self.clone() }.write(value, &NoNames).ok()?;
                write!(out, "{}", Json::from(literal)).map_err(drop)
            }
        };
        written.ok()
    }
}

impl Graph {
    fn read_json(&self, json: &Json, ty: usize, out: &mut String) -> Result<(), String> {
        use TypeKind as T;
        let part = |(json, &ty): (&Json, &usize), out: &mut String| deeper(|| self.read_json(json, ty, out));
        let mismatch = || format!("expected JSON for a value of type `{}`", self.show(ty));
        match (json, &self.nodes[ty].kind) {
            (Json::Number(number), _) if number.is_f64() => {
                return Err(format!("the number {number} is not exact; write a large integer as a string"));
            }
            (Json::Number(code), T::Char) if let Some(code) = code.as_u64() => _ = write!(out, "'\\x{{{code:x}}}'"),
            (Json::Number(_), T::Int | T::Word) | (Json::Bool(_), T::Bool | T::Word) => _ = write!(out, "{json}"),
            (Json::String(text), T::String | T::Word) => {
                out.push('"');
                text.chars().for_each(|character| _ = write!(out, "\\x{{{:x}}}", u32::from(character)));
                out.push('"');
            }
            (Json::String(text), kind) if is_plain_literal(text, kind) => *out += text,
            (Json::Array(items), T::List(ty)) => joined("[]", items.iter().map(|item| (item, ty)), out, part)?,
            (Json::Array(items), T::Word) => joined("[]", items.iter().map(|item| (item, &ty)), out, part)?,
            (Json::Array(items), T::Tuple(types)) if items.len() == types.len() => {
                joined("()", items.iter().zip(types), out, part)?
            }
            (Json::Array(entries), T::Map(key_type, value_type)) => joined("{}", entries, out, |entry, out| {
                let Some([key, value]) = entry.as_array().map(Vec::as_slice) else { return Err(mismatch()) };
                joined("[]", [(key, key_type)], out, part)?;
                out.push('=');
                part((value, value_type), out)
            })?,
            (Json::Object(given), T::Record(fields)) if given.len() == fields.len() => {
                joined("{}", fields, out, |(name, ty), out| {
                    out.extend([name, " = "]);
                    part((given.get(name).ok_or_else(|| format!("the field `{name}` is missing"))?, ty), out)
                })?;
            }
            (Json::Object(given), T::Variant(constructors)) if given.len() == 1 => {
                let mut found =
                    constructors.iter().filter_map(|(name, types)| Some((name, types, given.get(name)?.as_array()?)));
                let (name, types, args) =
                    found.find(|(_, types, args)| types.len() == args.len()).ok_or_else(mismatch)?;
                *out += name;
                joined("()", args.iter().zip(types), out, part)?;
            }
            _ => return Err(mismatch()),
        }
        Ok(())
    }
}

/// Whether a string holds one literal that JSON has no form for, and nothing that could spill into those around it.
fn is_plain_literal(text: &str, kind: &TypeKind<usize>) -> bool {
    let is_word =
        |extra: &str| !text.is_empty() && text.chars().all(|it| it.is_ascii_alphanumeric() || extra.contains(it));
    match kind {
        TypeKind::Int => is_word("-"),
        TypeKind::Bytes(_) | TypeKind::AnyBytes | TypeKind::Variant(_) => is_word("#_"),
        TypeKind::Bits => {
            let depth = |depth: usize, character| match character {
                '(' => Some(depth + 1),
                ')' => depth.checked_sub(1),
                _ => (depth > 0 || character != ',').then_some(depth),
            };
            is_word(".(), ") && text.chars().try_fold(0, depth) == Some(0)
        }
        _ => kind.prefix().is_some() && is_word("#_$"),
    }
}

/// Writes the items with commas between them, inside the two characters of `brackets`.
fn joined<T, E>(
    brackets: &str,
    items: impl IntoIterator<Item = T>,
    out: &mut String,
    item: impl Fn(T, &mut String) -> Result<(), E>,
) -> Result<(), E> {
    *out += &brackets[..1];
    for (index, each) in items.into_iter().enumerate() {
        *out += if index == 0 { "" } else { "," };
        item(each, out)?;
    }
    *out += &brackets[1..];
    Ok(())
}
