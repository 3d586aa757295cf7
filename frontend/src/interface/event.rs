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
