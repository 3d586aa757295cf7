//! The kinds of value that generated programs work with, and constants of each.

use aevm_abi::fate::{ObjectKind, Type, Value};
use num_bigint::BigInt;

use crate::fuzz::dice::Dice;

/// The values of each constructor of a [`Kind::Choice`], which are integers.
pub(super) const ARITIES: [u8; 3] = [0, 1, 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Int,
    Bool,
    Text,
    /// Of integers.
    List,
    /// An integer and a list.
    Pair,
    Choice,
    /// From integers to integers.
    Map,
    /// From pairs of an address and an integer, to text.
    Ledger,
    /// From integers to maps.
    Nested,
    /// A map and a list of maps.
    Holder,
}

impl Kind {
    pub(super) const ALL: [Self; 10] = {
        use Kind::*;
        [Int, Bool, Text, List, Pair, Choice, Map, Ledger, Nested, Holder]
    };

    /// For a map, the kind of its values.
    pub(super) fn mapped(self) -> Option<Self> {
        match self {
            Self::Map => Some(Self::Int),
            Self::Ledger => Some(Self::Text),
            Self::Nested => Some(Self::Map),
            _ => None,
        }
    }

    pub(super) fn declared(self) -> Type {
        let (int, map) = (Type::integer, || Self::Map.declared());
        match self {
            Self::Int => int(),
            Self::Bool => Type::boolean(),
            Self::Text => Type::string(),
            Self::List => Type::list(int()),
            Self::Pair => Type::tuple([int(), Type::list(int())]),
            Self::Choice => Type::variant(ARITIES.map(|arity| Type::tuple((0..arity).map(|_| int())))),
            Self::Map => Type::map(int(), int()),
            Self::Ledger => Type::map(Type::tuple([Type::object(ObjectKind::Address), int()]), Type::string()),
            Self::Nested => Type::map(int(), map()),
            Self::Holder => Type::tuple([map(), Type::list(map())]),
        }
    }

    pub(super) fn constant(self, dice: &mut Dice, wide: Widths) -> Value {
        let several =
            |kind: Self, count: usize, dice: &mut Dice| (0..count).map(|_| kind.constant(dice, wide)).collect();
        match self {
            Self::Int => integer(dice, wide),
            Self::Bool => Value::Boolean(dice.percent(50)),
            Self::Text => Value::String(vec![b'a' + dice.below(3) as u8; dice.pick(&[0, 1, 3, 8, 31, 63, 64])]),
            Self::List => Value::List(several(Self::Int, dice.pick(&[0, 1, 2, 5, 16]), dice)),
            Self::Pair => Value::Tuple(vec![integer(dice, wide), Self::List.constant(dice, wide)]),
            Self::Choice => {
                let tag = dice.below(ARITIES.len());
                Value::Variant { arities: ARITIES.into(), tag: tag as u8, values: several(Self::Int, tag, dice) }
            }
            // Around the length at which a map moves to the store.
            Self::Map => {
                let len = dice.pick(&[0, 1, 2, 3, 3, 3, 4]);
                let large = |dice: &mut Dice| Value::Integer((&((BigInt::from(1) << 256_u32) + dice.below(9))).into());
                let value = |dice: &mut Dice| if dice.percent(80) { large(dice) } else { integer(dice, wide) };
                Value::Map((0..len).map(|key: i64| (key.into(), value(dice))).collect())
            }
            Self::Ledger => {
                let entry =
                    |number| (Value::Tuple(vec![address(dice), i64::into(number)]), Self::Text.constant(dice, wide));
                Value::Map((0..2).map(entry).collect())
            }
            Self::Nested => {
                let len = dice.below(4);
                Value::Map((0..).map(i64::into).zip::<Vec<_>>(several(Self::Map, len, dice)).collect())
            }
            Self::Holder => {
                Value::Tuple(vec![Self::Map.constant(dice, wide), Value::List(several(Self::Map, dice.below(3), dice))])
            }
        }
    }
}

/// A value that one who looks only at its tag, or only at its first part, might take for this one.
pub(super) fn near_miss(value: Value, dice: &mut Dice) -> Value {
    match value {
        Value::Tuple(mut parts) => {
            parts.resize(dice.pick(&[0, 1, 1, 1, 3]), 7.into());
            Value::Tuple(parts)
        }
        Value::Variant { tag, mut values, .. } => {
            values.truncate(dice.below(3));
            Value::Variant { arities: vec![values.len() as u8; usize::from(tag) + dice.within(1..=2)], tag, values }
        }
        Value::List(items) if dice.percent(50) => Value::Tuple(items),
        Value::List(_) => Value::List(vec![Value::UNIT]),
        Value::String(bytes) => Value::Bytes(bytes),
        Value::Integer(integer) if dice.percent(50) => Value::Bits(integer),
        other => other,
    }
}

pub(super) fn address(dice: &mut Dice) -> Value {
    let mut key = vec![0xbf; 32];
    key[dice.pick(&[0, 7, 8, 31])] = dice.below(2) as u8;
    Value::Object(ObjectKind::Address, key)
}

/// How a program's integers are spread.
#[derive(Clone, Copy)]
pub(super) struct Widths {
    /// The chance in a hundred of one to be wide.
    pub(super) chance: usize,
    /// The powers of two that those are near. With few of them, they meet.
    bits: [u32; 3],
    /// The chance in a hundred of one to be negative.
    negative: usize,
}

impl Widths {
    /// Around the edges of a small integer, and of one to eight words.
    pub(super) fn draw(dice: &mut Dice, chance: usize) -> Self {
        let edges = [31, 32, 61, 61, 62, 62, 62, 63, 64, 64, 96, 120, 127, 128, 128, 170, 192, 255, 256, 512];
        Self { chance, bits: [(); 3].map(|()| dice.pick(&edges)), negative: dice.pick(&[0, 0, 5, 40]) }
    }

    pub(super) fn with_chance(self, chance: usize) -> Self {
        Self { chance, ..self }
    }
}

pub(super) fn integer(dice: &mut Dice, wide: Widths) -> Value {
    let sign = if dice.percent(wide.negative) { -1 } else { 1 };
    if !dice.percent(wide.chance) {
        return (sign * dice.pick(&[0, 1, 1, 2, 2, 3, 4, 7, 8, 10, 63, 64, 997, 1000, 65_537])).into();
    }
    let bits = dice.pick(&wide.bits);
    let magnitude = match dice.below(4) {
        0 => (1..bits).fold(BigInt::from(1), |high, _| (high << 1) + dice.below(2)),
        _ => (BigInt::from(1) << bits) + dice.within(0..=3) - 2,
    };
    Value::Integer((&(magnitude * sign)).into())
}
