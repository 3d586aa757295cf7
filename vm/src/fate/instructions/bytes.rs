//! Bytes and addresses.

use aevm_abi::{
    Integer,
    fate::{ObjectKind, Opcode},
    text::{self, Prefix},
};

use super::{Done, bad_arguments, integers::magnitude};
use crate::{
    allowance::Work,
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::Machine,
        value::{Blob, Heap, Value},
    },
};

const PAIR_CELLS: usize = 4;

/// The reference builds the bytes before it charges for them, and from about here may run out of memory first.
const HOPELESS_BYTES: u64 = 1 << 32;

/// The whole words in this many bytes.
fn words(bytes: usize) -> usize {
    bytes / 8
}

/// The parts as one string or bytes.
fn joined<'a>(heap: Heap<'a>, kind: Blob, parts: &[&[u8]]) -> Result<Value<'a>, Halt<'a>> {
    let len = parts.iter().map(|part| part.len()).sum();
    heap.spend(Work::Copying(len))?;
    heap.reserve(len)?;
    Ok(heap.blob_with(kind, len, |mut rest| {
        for part in parts {
            rest.split_off_mut(..part.len()).unwrap_or_default().copy_from_slice(part);
        }
    }))
}

/// Pays a cell for each word of the joined parts, and one more, and writes them.
pub(super) fn give_joined<'a>(m: &mut Machine<'a>, i: Instruction<'a>, kind: Blob, parts: &[&[u8]]) -> Done<'a> {
    m.meter().cells(words(parts.iter().map(|part| part.len()).sum()) + 1)?;
    m.write(i, joined(m.heap(), kind, parts)?)
}

fn operand<'a>(m: &mut Machine<'a>, i: Instruction<'a>, kind: Blob) -> Result<&'a [u8], Halt<'a>> {
    let [value] = m.sources(i)?;
    value.as_blob(kind).ok_or_else(|| bad_arguments(i, &[value]))
}

pub(super) fn str_to_bytes<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let string = operand(m, i, Blob::String)?;
    give_joined(m, i, Blob::Bytes, &[string])
}

pub(super) fn to_str<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let bytes = operand(m, i, Blob::Bytes)?;
    m.meter().cells(words(2 * bytes.len()) + 1)?;
    m.heap().reserve(2 * bytes.len())?;
    let digits =
        bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).map(|digit| b"0123456789ABCDEF"[usize::from(digit)]);
    m.write(
        i,
        m.heap().blob_with(Blob::String, 2 * bytes.len(), |text| {
            text.iter_mut().zip(digits).for_each(|(at, digit)| *at = digit)
        }),
    )
}

pub(super) fn to_int<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let bytes = operand(m, i, Blob::Bytes)?;
    m.heap().spend(Work::Converting(bytes.len()))?;
    let integer = m.heap().int(&Integer::from_be_bytes(bytes));
    super::integers::check_bits(integer.bit_len())?;
    m.write(i, integer)
}

pub(super) fn int_to_bytes<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands = m.sources(i)?;
    let [Some(integer), Some(len)] = operands.map(Value::as_integer) else { return Err(bad_arguments(i, &operands)) };
    if len.is_negative() {
        return Err(Halt::Abort("INT_TO_BYTES was given a negative size"));
    }
    if magnitude(len) >= HOPELESS_BYTES {
        return Err(Halt::Unspecified("so many bytes are asked for that the reference may run out of memory"));
    }
    let len = magnitude(len) as usize;
    m.meter().cells(words(len) + 1)?;
    m.heap().reserve(len)?;
    let bytes = m.heap().blob_with(Blob::Bytes, len, |bytes| {
        let digits = integer.limbs().iter().flat_map(|limb| limb.to_le_bytes()).chain(std::iter::repeat(0));
        // A negative number is its magnitude inverted, plus one.
        let mut carry = true;
        for (byte, digit) in bytes.iter_mut().rev().zip(digits) {
            (*byte, carry) =
                if integer.is_negative() { (!digit).overflowing_add(carry.into()) } else { (digit, false) };
        }
    });
    m.write(i, bytes)
}

pub(super) fn size<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let bytes = operand(m, i, Blob::Bytes)?;
    m.meter().cells(1)?;
    m.write(i, Value::count(bytes.len()))
}

pub(super) fn concat<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands = m.sources(i)?;
    let [Some(a), Some(b)] = operands.map(Value::as_bytes) else { return Err(bad_arguments(i, &operands)) };
    m.meter().cells(words(a.len() + b.len()))?;
    m.write(i, joined(m.heap(), Blob::Bytes, &[a, b])?)
}

fn pair<'a>(heap: Heap<'a>, (left, right): (&[u8], &[u8])) -> Result<Value<'a>, Halt<'a>> {
    Ok(heap.tuple(&[joined(heap, Blob::Bytes, &[left])?, joined(heap, Blob::Bytes, &[right])?]))
}

pub(super) fn split<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [bytes, at] = m.sources(i)?;
    let halves = bytes.as_bytes().zip(at.as_index()).and_then(|(bytes, at)| bytes.split_at_checked(at));
    m.write(i, pair(m.heap(), halves.ok_or_else(|| bad_arguments(i, &operands))?)?)?;
    m.meter().cells(PAIR_CELLS)
}

pub(super) fn split_any<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let (operands @ [bytes, at], heap) = (m.sources(i)?, m.heap());
    let bytes = at.as_integer().and(bytes.as_bytes()).ok_or_else(|| bad_arguments(i, &operands))?;
    let at = at.as_small().and_then(|at| usize::try_from(if at > 0 { at } else { bytes.len() as i64 + at }).ok());
    let Some(halves @ (left, right)) = at.and_then(|at| bytes.split_at_checked(at)) else {
        return m.write(i, heap.option(None));
    };
    m.meter().cells(words(left.len()) + words(right.len()))?;
    m.meter().cells(PAIR_CELLS)?;
    m.write(i, heap.option(Some(pair(heap, halves)?)))
}

pub(super) fn to_fixed_size<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [value, len] = m.sources(i)?;
    let bytes = len.as_integer().and(value.as_bytes()).ok_or_else(|| bad_arguments(i, &operands))?;
    m.write(i, m.heap().option((len.as_index() == Some(bytes.len())).then_some(value)))
}

pub(super) fn addr_to_str<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let address = operand(m, i, Blob::Address)?;
    // Base58 takes quadratic time, and its text is at least as long as the bytes.
    m.meter().afford_cells(words(address.len()))?;
    m.heap().spend(Work::Limbs(address.len().pow(2)))?;
    give_joined(m, i, Blob::String, &[text::encode(Prefix::Account, address).as_bytes()])
}

pub(super) fn address_to_bytes<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let address = operand(m, i, Blob::Address)?;
    give_joined(m, i, Blob::Bytes, &[address])
}

/// CONTRACT_TO_ADDRESS and ADDRESS_TO_CONTRACT.
pub(super) fn change_object_kind<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let kinds = [ObjectKind::Contract, ObjectKind::Address];
    let [from, to] = if i.opcode == Opcode::ContractToAddress { kinds } else { [kinds[1], kinds[0]] };
    let content = operand(m, i, from.into())?;
    m.write(i, joined(m.heap(), to.into(), &[content])?)
}

pub(super) fn int_to_addr<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    value.as_integer().ok_or_else(|| bad_arguments(i, &[value]))?;
    Err(Halt::error("Error: operation 'INT_TO_ADDR' is disabled", []))
}
