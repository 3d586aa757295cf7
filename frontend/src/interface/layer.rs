//! Values one layer at a time, so that literals and JSON are read and written once for both machines.

use std::borrow::Cow;

use aevm_abi::U256;
use aevm_abi::text::Prefix;
use num_bigint::BigInt;

use super::TypeKind;
use crate::dialect::Dialect;

/// The outermost layer of a value, as Sophia sees it. Its parts are in a machine's form.
pub(crate) enum Layer<'a, V: Clone> {
    Int(BigInt),
    Bool(bool),
    Char(u32),
    String(Cow<'a, [u8]>),
    Bytes(Cow<'a, [u8]>),
    /// In infinite two's complement.
    Bits(BigInt),
    Id(Prefix, [u8; 32]),
    /// Of a tuple or a record.
    Fields(Cow<'a, [V]>),
    List(Cow<'a, [V]>),
    /// Of equal keys the last counts.
    Map(Cow<'a, [(V, V)]>),
    Variant(usize, Cow<'a, [V]>),
    /// What no literal denotes, with the text to show for it.
    Opaque(String),
}

/// A machine's values.
pub(crate) trait Representation: Clone + 'static {
    /// The highest bit that a `bits` literal may name.
    const HIGHEST_BIT: u64;

    /// Whether a value of any type can stand for a type variable. Otherwise only a word can.
    const IS_SELF_DESCRIBING: bool;

    /// The value of a type of this kind that has this layer. An error says what is wrong with the literal.
    fn build(layer: Layer<'_, Self>, kind: &TypeKind<usize>, dialect: Dialect) -> Result<Self, &'static str>;

    /// `None` if it is not of this kind.
    fn layer(&self, kind: &TypeKind<usize>) -> Option<Layer<'_, Self>>;

    /// The kind of its own type, with `part` for each part, if the value tells it.
    fn own_kind(&self, part: usize) -> Option<TypeKind<usize>>;

    /// A number as an event's topic; `None` if the machine would refuse to log it.
    fn topic(number: &BigInt) -> Option<U256>;

    /// The number, boolean, bits or address that a topic stands for.
    fn of_topic(topic: U256, kind: &TypeKind<usize>) -> Self;
}

impl<Part: Clone> TypeKind<Part> {
    pub(crate) fn option(value: Part) -> Self {
        TypeKind::Variant(vec![("None".to_owned(), Vec::new()), ("Some".to_owned(), vec![value])])
    }

    /// A datatype whose constructors have no known names.
    pub(crate) fn anonymous_variant(mut constructors: Vec<Vec<Part>>) -> Self {
        if matches!(&constructors[..], [none, some] if none.is_empty() && some.len() == 1) {
            return Self::option(constructors[1].remove(0));
        }
        TypeKind::Variant(
            constructors.into_iter().enumerate().map(|(tag, fields)| (format!("C{tag}"), fields)).collect(),
        )
    }

    /// How a literal of this kind starts, if it is an address of some sort.
    pub(crate) fn prefix(&self) -> Option<Prefix> {
        match self {
            TypeKind::Address => Some(Prefix::Account),
            TypeKind::Contract(_) => Some(Prefix::Contract),
            TypeKind::Oracle => Some(Prefix::Oracle),
            TypeKind::Query => Some(Prefix::OracleQuery),
            _ => None,
        }
    }

    pub(crate) fn with_prefix(prefix: Prefix) -> Option<Self> {
        let kinds = [TypeKind::Address, TypeKind::Contract("contract".to_owned()), TypeKind::Oracle, TypeKind::Query];
        kinds.into_iter().find(|kind| kind.prefix() == Some(prefix))
    }
}
