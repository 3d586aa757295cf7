//! From a log entry back to the event that made it.

use std::fmt;

use aevm_abi::U256;
use num_bigint::{BigInt, Sign};
use sha3::{Digest, Keccak256};

use super::{CodecError, Interface, Layer, Names, Representation, TypeKind, ValueType};
use crate::dialect::{Dialect, Feature};

/// A decoded event. It displays as the Sophia value that was logged.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The constructor.
    pub name: String,
    /// Its arguments as literals, in declared order.
    pub args: Vec<String>,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.args.as_slice() {
            [] => f.write_str(&self.name),
            args => write!(f, "{}({})", self.name, args.join(", ")),
        }
    }
}

impl Dialect {
    /// The first topic of an event with this constructor.
    pub(crate) fn event_name_hash(self, constructor: &str) -> [u8; 32] {
        match self.has(Feature::Blake2bEventNames) {
            true => aevm_abi::blake2b(&[constructor.as_bytes()]),
            false => Keccak256::digest(constructor).into(),
        }
    }
}

impl Interface {
    /// The topics and the data that the contract logs for an event, given as a literal.
    ///
    /// # Errors
    /// If the text is none of its events.
    pub fn encode_event(&self, literal: &str, names: &dyn Names) -> Result<(Vec<U256>, Vec<u8>), CodecError> {
        let encode = if self.is_fate { Self::log_of::<aevm_abi::fate::Value> } else { Self::log_of::<aevm_abi::Value> };
        encode(self, literal, names)
    }

    /// The event that a log entry of this contract stands for.
    ///
    /// # Errors
    /// If the first topic names none of its events, or the other topics and the data do not fit that one.
    pub fn decode_event(&self, topics: &[U256], data: &[u8], names: &dyn Names) -> Result<Event, CodecError> {
        let decode =
            if self.is_fate { Self::event_of::<aevm_abi::fate::Value> } else { Self::event_of::<aevm_abi::Value> };
        decode(self, topics, data, names)
    }

    fn log_of<V: Representation>(&self, literal: &str, names: &dyn Names) -> Result<(Vec<U256>, Vec<u8>), CodecError> {
        // An heir has the event types of its ancestors too.
        let parsed = self.events.iter().map(|event| Ok((event, event.read::<V>(literal, names)?)));
        let (event, value) = parsed.reduce(Result::or).unwrap_or(Err(CodecError::UnknownEvent))?;
        let (TypeKind::Variant(constructors), Some(Layer::Variant(tag, args))) =
            (event.kind(), value.layer(event.layer()))
        else {
            return Err(CodecError::UnknownEvent);
        };
        let (name, types) = &constructors[tag];
        let (mut topics, mut data) = (vec![U256::from_be_bytes(self.dialect.event_name_hash(name))], Vec::new());
        for (ty, value) in types.iter().zip(args.iter()) {
            let number = match value.layer(ty.layer()).ok_or(CodecError::UnknownEvent)? {
                Layer::String(bytes) | Layer::Bytes(bytes) if is_payload(ty) => {
                    data = bytes.into();
                    continue;
                }
                Layer::Int(number) | Layer::Bits(number) => number,
                Layer::Bool(truth) => truth.into(),
                // A short byte array stands at the right end of its topic.
                Layer::Bytes(bytes) => BigInt::from_bytes_be(Sign::Plus, &bytes),
                Layer::Id(_, key) => BigInt::from_bytes_be(Sign::Plus, &key),
                _ => return Err(CodecError::UnknownEvent),
            };
            topics
                .push(V::topic(&number).ok_or_else(|| CodecError::Literal(format!("an event cannot hold {number}")))?);
        }
        Ok((topics, data))
    }

    fn event_of<V: Representation>(
        &self,
        topics: &[U256],
        data: &[u8],
        names: &dyn Names,
    ) -> Result<Event, CodecError> {
        let (first, words) = topics.split_first().ok_or(CodecError::UnknownEvent)?;
        let constructors = self.events.iter().filter_map(|event| match event.kind() {
            TypeKind::Variant(constructors) => Some(constructors),
            _ => None,
        });
        let (name, types) = constructors
            .flatten()
            .find(|(name, _)| self.dialect.event_name_hash(name) == first.to_be_bytes())
            .ok_or(CodecError::UnknownEvent)?;

        let mut words = words.iter();
        let argument = |ty: &ValueType| {
            let value = match *ty.layer() {
                TypeKind::String => V::build(Layer::String(data.into()), ty.layer(), self.dialect).ok(),
                TypeKind::Bytes(length @ 33..) if length != data.len() => None,
                _ if is_payload(ty) => V::build(Layer::Bytes(data.into()), ty.layer(), self.dialect).ok(),
                TypeKind::Bytes(length) => words.next().and_then(|word| {
                    V::build(Layer::Bytes(word.to_be_bytes()[32 - length..].into()), ty.layer(), self.dialect).ok()
                }),
                _ => words.next().map(|&word| V::of_topic(word, ty.layer())),
            };
            ty.write(&value.ok_or(CodecError::UnknownEvent)?, names)
        };
        let args = types.iter().map(argument).collect::<Result<_, _>>()?;
        if words.next().is_some() { Err(CodecError::UnknownEvent) } else { Ok(Event { name, args }) }
    }
}

/// Whether an event's argument of this type is its data, rather than a topic.
fn is_payload(ty: &ValueType) -> bool {
    matches!(ty.layer(), TypeKind::String | TypeKind::AnyBytes | TypeKind::Bytes(33..))
}
