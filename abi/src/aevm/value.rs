//! Values as trees, for whoever builds calldata or reads results.

use std::collections::BTreeMap;

use crate::{
    Fields, Kind, TypeRef, TypeRep, U256, VmVersion,
    binary::{self, BinaryError, NIL, small_word, word, word_at},
    walk::deeper,
};

/// A value of some [`TypeRep`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// A word.
    Word(U256),
    /// A string's bytes.
    String(Vec<u8>),
    /// A list's elements.
    List(Vec<Value>),
    /// A tuple's fields.
    Tuple(Vec<Value>),
    /// A constructor's tag and fields.
    Variant(usize, Vec<Value>),
    /// A type.
    TypeRep(TypeRep),
    /// A map's entries. Encoding sorts them and keeps the last of equal keys.
    Map(Vec<(Value, Value)>),
}

impl Value {
    /// The deepest nesting that [`Value::decode`] builds, so that dropping or comparing the tree is safe on a small
    /// thread. The length of a list does not count.
    pub const MAX_DEPTH: usize = 2048;

    /// Its canonical binary.
    pub fn encode(&self) -> Vec<u8> {
        self.encode_at(0)
    }

    /// Reads a binary of type `ty`. Recursive typereps are accepted.
    ///
    /// # Errors
    /// If it does not parse, or is nested deeper than [`Value::MAX_DEPTH`].
    pub fn decode(ty: &TypeRep, bytes: &[u8]) -> Result<Self, BinaryError> {
        let canonical = binary::canonical(ty.root(), bytes, VmVersion::Vm128)?;
        Self::read(ty.root(), &canonical, 0, 0).ok_or(BinaryError::TooDeep)
    }

    fn encode_at(&self, depth: usize) -> Vec<u8> {
        let mut out = vec![0; 32];
        self.write(&mut out, 0, depth);
        out
    }

    fn write(&self, out: &mut Vec<u8>, mut slot: usize, depth: usize) {
        let mut value = word(out.len());
        match self {
            Self::Word(x) => value = x.to_be_bytes(),
            Self::String(bytes) => binary::push_string(out, bytes),
            Self::Tuple(fields) if fields.is_empty() => value = word(0),
            Self::Tuple(fields) => Self::write_fields(fields, out, depth),
            Self::Variant(tag, fields) => {
                binary::push_word(out, *tag);
                Self::write_fields(fields, out, depth);
            }
            Self::TypeRep(ty) => value = word(ty.write(out)),
            Self::List(elements) => {
                for element in elements {
                    let cell = out.len();
                    binary::set_word(out, slot, cell);
                    out.resize(cell + 64, 0);
                    deeper(depth, || element.write(out, cell, depth + 1));
                    slot = cell + 32;
                }
                value = NIL;
            }
            Self::Map(entries) => {
                let encode = |part: &Self| deeper(depth, || part.encode_at(depth + 1));
                let sorted: BTreeMap<_, _> = entries.iter().map(|(key, value)| (encode(key), encode(value))).collect();
                binary::push_map(out, sorted.iter().map(|(key, value)| (key.as_slice(), value.as_slice())));
            }
        }
        out[slot..slot + 32].copy_from_slice(&value);
    }

    fn write_fields(fields: &[Self], out: &mut Vec<u8>, depth: usize) {
        let start = out.len();
        out.resize(start + 32 * fields.len(), 0);
        for (i, field) in fields.iter().enumerate() {
            deeper(depth, || field.write(out, start + 32 * i, depth + 1));
        }
    }

    /// Reads the value whose word is at `slot` of a canonical binary. Only depth can make it fail.
    fn read(ty: TypeRef<'_>, bytes: &[u8], slot: usize, depth: usize) -> Option<Self> {
        if depth > Self::MAX_DEPTH {
            return None;
        }
        let value = word_at(bytes, slot)?;
        let address = small_word(value);
        let part =
            |ty: TypeRef<'_>, bytes: &[u8], slot: usize| deeper(depth, || Self::read(ty, bytes, slot, depth + 1));
        let fields = |fields: Fields<'_>, start: usize| -> Option<Vec<Self>> {
            fields.enumerate().map(|(i, field)| part(field, bytes, start + 32 * i)).collect()
        };
        Some(match ty.kind() {
            Kind::Word | Kind::Function => Self::Word(U256::from_be_bytes(*value)),
            Kind::String | Kind::ByteArray => Self::String(binary::string_at(bytes, address?)?.to_vec()),
            Kind::Tuple(types) => Self::Tuple(fields(types, address?)?),
            Kind::Variant(constructors) => {
                let tag = binary::small_word_at(bytes, address?)?;
                Self::Variant(tag, fields(constructors.get(tag)?, address? + 32)?)
            }
            Kind::TypeRep => Self::TypeRep(TypeRep::read(bytes, address?)),
            Kind::List(element) => {
                let cells = std::iter::successors(address, |cell| binary::small_word_at(bytes, cell + 32));
                Self::List(cells.map(|cell| part(element, bytes, cell)).collect::<Option<_>>()?)
            }
            Kind::Map(key, value) => {
                let entries = binary::map_entries(bytes, address?, usize::MAX)?.into_iter();
                Self::Map(entries.map(|(k, v)| Some((part(key, k, 0)?, part(value, v, 0)?))).collect::<Option<_>>()?)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_survive_a_round_trip() {
        let number = |x: u128| Value::Word(U256::new(x));
        let ty = TypeRep::tuple([
            TypeRep::list(TypeRep::string()),
            TypeRep::map(TypeRep::word(), TypeRep::option(TypeRep::unit())),
            TypeRep::typerep(),
        ]);
        let value = Value::Tuple(vec![
            Value::List(vec![Value::String(vec![]), Value::String(vec![7; 33])]),
            Value::Map(vec![
                (number(1), Value::Variant(0, vec![])),
                (number(2), Value::Variant(1, vec![Value::Tuple(vec![])])),
            ]),
            Value::TypeRep(ty.clone()),
        ]);
        assert_eq!(Value::decode(&ty, &value.encode()), Ok(value));
    }
}
