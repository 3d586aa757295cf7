//! From a log entry back to the event that made it.

use std::fmt;

use aevm_abi::{U256, Value};

use super::parse::bytes_value;
use super::{CodecError, Interface, Names, TypeKind, ValueType};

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

impl Interface {
    /// The topics and the data that the contract logs for an event, given as a literal.
    ///
    /// # Errors
    /// If the text is none of its events.
    pub fn encode_event(&self, literal: &str, names: &dyn Names) -> Result<(Vec<U256>, Vec<u8>), CodecError> {
        // An heir has the event types of its ancestors too.
        let parsed = self.events.iter().map(|event| Ok((event.kind(), event.parse(literal, names)?)));
        let parsed = parsed.reduce(Result::or).unwrap_or(Err(CodecError::UnknownEvent));
        let (TypeKind::Variant(constructors), Value::Variant(tag, args)) = parsed? else {
            return Err(CodecError::UnknownEvent);
        };
        let (name, types) = &constructors[tag];
        let (mut topics, mut data) = (vec![U256::from_be_bytes(self.dialect.event_name_hash(name))], Vec::new());
        for (ty, value) in types.iter().zip(args) {
            match (ty.kind(), value) {
                (TypeKind::Bytes(length), Value::Word(word)) => {
                    topics.push(word.checked_shr(256 - 8 * length as u32).unwrap_or_default());
                }
                (TypeKind::Bytes(length), words) => data = words.encode()[32..32 + length].to_vec(),
                (_, Value::String(bytes)) => data = bytes,
                (_, Value::Word(word)) => topics.push(word),
                _ => return Err(CodecError::UnknownEvent),
            }
        }
        Ok((topics, data))
    }

    /// The event that a log entry of this contract stands for.
    ///
    /// # Errors
    /// If the first topic names none of its events, or the other topics and the data do not fit that one.
    pub fn decode_event(&self, topics: &[U256], data: &[u8], names: &dyn Names) -> Result<Event, CodecError> {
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
            let value = match ty.kind() {
                TypeKind::String | TypeKind::AnyBytes => Some(Value::String(data.to_vec())),
                TypeKind::Bytes(length @ 33..) => (data.len() == length).then(|| bytes_value(data)),
                // A short byte array stands at the right end of its topic.
                TypeKind::Bytes(length) => words.next().map(|word| bytes_value(&word.to_be_bytes()[32 - length..])),
                _ => words.next().copied().map(Value::Word),
            };
            ty.print(&value.ok_or(CodecError::UnknownEvent)?, names)
        };
        let args = types.iter().map(argument).collect::<Result<_, _>>()?;
        if words.next().is_some() { Err(CodecError::UnknownEvent) } else { Ok(Event { name, args }) }
    }
}
