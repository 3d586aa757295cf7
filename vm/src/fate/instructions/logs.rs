//! Events.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::Done;
use crate::fate::{
    contract::Instruction,
    halt::{Halt, Term},
    machine::Machine,
    value::{Blob, Value, View},
};

const BYTE_GAS: u64 = 20;

/// A topic is priced as this many bytes.
const TOPIC_BYTES: usize = 8;

pub(super) fn log<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands = i.operands.iter().map(|&operand| m.read(operand)).collect::<Result<SmallVec<[_; 5]>, _>>()?;
    let data = operands[0].as_string().or(operands[0].as_bytes());
    let data = data.ok_or(Halt::Abort("an event's data is neither a string nor bytes"))?;
    let topics = operands[1..].iter().map(|&value| topic(value)).collect::<Result<SmallVec<[_; 4]>, _>>()?;
    match TOPIC_BYTES * topics.len() + data.len() {
        0 => return Err(Halt::Abort("an event has neither topics nor data")),
        bytes => m.meter().charge(BYTE_GAS * bytes as u64)?,
    }
    m.log(&topics, data)
}

fn topic(value: Value<'_>) -> Result<Cow<'_, [u8]>, Halt<'_>> {
    let mut word = [0; 32];
    match value.view() {
        View::Integer(integer) => {
            word = integer.to_array().ok_or_else(|| Halt::error("Illegal integer in log: {}", [Term::Value(value)]))?
        }
        View::Bits(bits) => word = bits.to_array().ok_or_else(|| Halt::error("Illegal bits in log", []))?,
        View::Boolean(truth) => word[31] = truth.into(),
        View::Blob(Blob::Bytes, bytes) if bytes.len() <= 32 => word[32 - bytes.len()..].copy_from_slice(bytes),
        View::Blob(Blob::Address | Blob::Contract | Blob::Oracle | Blob::OracleQuery, key) => {
            return Ok(key.into());
        }
        _ => return Err(Halt::not_of_type(value, "word")),
    }
    Ok(word.to_vec().into())
}
