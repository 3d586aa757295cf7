//! Events.

use super::Done;
use crate::fate::{
    contract::Instruction,
    halt::{Halt, Term},
    machine::Machine,
    value::{Blob, Value, View},
};

const BYTE_GAS: u64 = 20;

const MAX_TOPICS: usize = 4;

/// A topic is priced as this many bytes.
const TOPIC_BYTES: usize = 8;

pub(super) fn log<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let mut operands = [Value::UNIT; 1 + MAX_TOPICS];
    for (value, &operand) in operands.iter_mut().zip(i.operands) {
        *value = m.read(operand)?;
    }
    let Some(data) = operands[0].as_string().or(operands[0].as_bytes()) else {
        return Err(Halt::Abort("an event's data is neither a string nor bytes"));
    };
    let (mut words, mut topics) = ([[0; 32]; MAX_TOPICS], [&[][..]; MAX_TOPICS]);
    let topics = &mut topics[..i.operands.len() - 1];
    for ((content, word), &value) in topics.iter_mut().zip(&mut words).zip(&operands[1..]) {
        *content = topic(value, word)?;
    }
    match TOPIC_BYTES * topics.len() + data.len() {
        0 => return Err(Halt::Abort("an event has neither topics nor data")),
        bytes => m.meter().charge(BYTE_GAS * bytes as u64)?,
    }
    m.log(topics, data)
}

/// `word` must be all zeros.
fn topic<'w, 'a: 'w>(value: Value<'a>, word: &'w mut [u8; 32]) -> Result<&'w [u8], Halt<'a>> {
    match value.view() {
        View::Integer(integer) => {
            *word = integer.to_array().ok_or_else(|| Halt::error("Illegal integer in log: {}", [Term::Value(value)]))?
        }
        View::Bits(bits) => *word = bits.to_array().ok_or_else(|| Halt::error("Illegal bits in log", []))?,
        View::Boolean(truth) => word[31] = truth.into(),
        View::Blob(Blob::Bytes, bytes) if bytes.len() <= 32 => word[32 - bytes.len()..].copy_from_slice(bytes),
        View::Blob(Blob::Address | Blob::Contract | Blob::Oracle | Blob::OracleQuery, key) => {
            return Ok(key);
        }
        _ => return Err(Halt::not_of_type(value, "word")),
    }
    Ok(word)
}
