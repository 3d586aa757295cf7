//! Constants. Any value can be an immediate, which costs no gas, so whole tuples, variants and lists are kept here.

use aevm_abi::fate::{self, FunctionId};
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::{FuncId, Op, Operation, Value};
use crate::limits::deeper;

/// Each use of a constant is a copy in the code, so no larger one than this many bytes is made from others.
const MAX_BUILT_BYTES: usize = 4096;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Constant {
    /// Without parts: never a tuple, a variant or a list with elements, nor an integer that is a [`Value::Small`].
    Atom(fate::Value),
    /// Those of a datatype's constructors.
    Arities(Box<[u8]>),
    Tuple(Box<[Value]>),
    Variant {
        arities: Value,
        tag: u8,
        fields: Box<[Value]>,
    },
    Cons(Value, Value),
    /// What a closure starts with: the id of its code. Where nothing calls by that id, its place among the lambdas of
    /// its type is enough, and shorter.
    Function {
        code: FuncId,
        place: usize,
    },
}

pub(crate) struct Constants {
    /// Each with about the bytes of its encoding.
    table: Vec<(Constant, usize)>,
    places: FxHashMap<Constant, u32>,
    /// Of the functions that are called by id, once they have been given theirs.
    pub(in crate::fate) ids: FxHashMap<FuncId, FunctionId>,
}

impl Default for Constants {
    fn default() -> Self {
        let mut constants = Constants { table: Vec::new(), places: FxHashMap::default(), ids: FxHashMap::default() };
        // In the order of the constants of `Op`.
        constants.atom(fate::Value::Boolean(false));
        constants.atom(fate::Value::Boolean(true));
        constants.add(Constant::Tuple(Box::new([])));
        constants.atom(fate::Value::List(Vec::new()));
        constants.atom(fate::Value::Map(Vec::new()));
        constants
    }
}

impl Constants {
    pub(in crate::fate) fn add(&mut self, constant: Constant) -> Value {
        if let Some(&place) = self.places.get(&constant) {
            return Value::Wide(place);
        }
        let place = self.table.len() as u32;
        self.table.push((constant.clone(), self.measure(&constant)));
        self.places.insert(constant, place);
        Value::Wide(place)
    }

    /// A tuple, a variant or a list as a constant, if its parts are constants and it is not too large.
    pub(super) fn build(&mut self, parts: &[Value], constant: impl FnOnce() -> Constant) -> Option<Value> {
        let is_constant = parts.iter().all(|part| matches!(part, Value::Small(_) | Value::Wide(_)));
        let constant = is_constant.then(constant).filter(|constant| self.measure(constant) <= MAX_BUILT_BYTES)?;
        Some(self.add(constant))
    }

    pub(in crate::fate) fn atom(&mut self, value: fate::Value) -> Value {
        self.add(Constant::Atom(value))
    }

    pub(in crate::fate) fn string(&mut self, bytes: &[u8]) -> Value {
        self.atom(fate::Value::String(bytes.into()))
    }

    pub(in crate::fate) fn integer(&mut self, number: &BigInt) -> Value {
        i32::try_from(number).map_or_else(|_| self.atom(fate::Value::Integer(number.into())), Value::Small)
    }

    pub(in crate::fate) fn get(&self, value: Value) -> Option<&Constant> {
        if let Value::Wide(place) = value { Some(&self.table[place as usize].0) } else { None }
    }

    pub(in crate::fate) fn as_integer(&self, value: Value) -> Option<BigInt> {
        match (value, self.get(value)) {
            (Value::Small(small), _) => Some(small.into()),
            (_, Some(Constant::Atom(fate::Value::Integer(number)))) => Some(number.into()),
            _ => None,
        }
    }

    pub(super) fn as_string(&self, value: Value) -> Option<&[u8]> {
        if let Constant::Atom(fate::Value::String(bytes)) = self.get(value)? { Some(bytes) } else { None }
    }

    pub(in crate::fate) fn arities(&self, value: Value) -> &[u8] {
        if let Some(Constant::Arities(arities)) = self.get(value) { arities } else { &[] }
    }

    /// About how many bytes an operand takes in the code.
    pub(in crate::fate) fn bytes(&self, value: Value) -> usize {
        if let Value::Wide(place) = value { self.table[place as usize].1 } else { 1 }
    }

    fn measure(&self, constant: &Constant) -> usize {
        let sum = |parts: &[Value]| parts.iter().map(|&part| self.bytes(part)).sum::<usize>();
        match constant {
            Constant::Atom(value) => value.encode().map_or(0, |encoded| encoded.len()),
            Constant::Arities(arities) => 1 + arities.len(),
            Constant::Tuple(parts) => 1 + sum(parts),
            Constant::Variant { arities, fields, .. } => 3 + self.bytes(*arities) + sum(fields),
            &Constant::Cons(head, tail) => sum(&[head, tail]),
            Constant::Function { .. } => 1 + size_of::<FunctionId>(),
        }
    }

    /// The value that a constant stands for. What nobody looks at is 0.
    pub(in crate::fate) fn expand(&self, value: Value) -> fate::Value {
        let all = |parts: &[Value]| deeper(|| parts.iter().map(|&part| self.expand(part)).collect());
        match self.get(value) {
            None => i64::from(if let Value::Small(small) = value { small } else { 0 }).into(),
            Some(Constant::Atom(atom)) => atom.clone(),
            Some(Constant::Arities(arities)) => {
                fate::Value::List(arities.iter().map(|&it| i64::from(it).into()).collect())
            }
            Some(Constant::Tuple(parts)) => fate::Value::Tuple(all(parts)),
            Some(&Constant::Variant { arities, tag, ref fields }) => {
                fate::Value::Variant { arities: self.arities(arities).into(), tag, values: all(fields) }
            }
            Some(&Constant::Function { code, place }) => {
                self.ids.get(&code).map_or_else(|| (place as i64).into(), |id| id.to_value())
            }
            Some(Constant::Cons(..)) => {
                let (mut elements, mut rest) = (Vec::new(), value);
                while let Some(&Constant::Cons(head, tail)) = self.get(rest) {
                    elements.push(head);
                    rest = tail;
                }
                fate::Value::List(all(&elements))
            }
        }
    }
}

pub(super) fn boolean(truth: bool) -> Value {
    if truth { Op::TRUE } else { Op::FALSE }
}
