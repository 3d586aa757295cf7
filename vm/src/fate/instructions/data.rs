//! Tuples, lists and variants.

use aevm_abi::fate::{
    Opcode,
    stream::{Token, put_token},
};
use smallvec::SmallVec;

use super::{Done, bad_arguments, integers::magnitude};
use crate::{
    allowance::Work,
    fate::{
        contract::Instruction,
        halt::{Halt, Term},
        machine::Machine,
        value::{Blob, Heap, Value, integer::Int},
    },
};

type Parts<'a> = SmallVec<[Value<'a>; 8]>;

pub(crate) const CONS_CELLS: usize = 2;

/// The reference sets out to pop any number of items, and from about here runs out of memory first.
const HOPELESS_COUNT: u64 = 1 << 27;

/// The cells of a tuple.
pub const fn tuple_cells(len: usize) -> usize {
    len + 2
}

pub(crate) const fn variant_cells(constructors: usize, len: usize) -> usize {
    2 * constructors + len + 4
}

/// Pops `count` items; the top becomes the last. In Lima an empty stack gives voids for as long as it is asked.
fn pop_parts<'a>(m: &mut Machine<'a>, count: Int<'a>) -> Result<Parts<'a>, Halt<'a>> {
    let count = magnitude(count);
    if count >= HOPELESS_COUNT {
        return Err(Halt::Unspecified("a tuple or variant is so large that the reference may run out of memory"));
    }
    if m.is_lima() && count > m.meter().counter() {
        return m.meter().charge(count).map(|()| Parts::new());
    }
    let mut parts = Parts::new();
    for _ in 0..count {
        parts.push(m.pop()?);
        m.heap().reserve(2 * size_of_val(&*parts))?;
    }
    parts.reverse();
    Ok(parts)
}

fn natural(value: Value<'_>) -> Option<Int<'_>> {
    value.as_integer().filter(|integer| !integer.is_negative())
}

fn bad_index(index: Value<'_>) -> Halt<'_> {
    Halt::error("Bad index argument to element, Index: {}", [Term::Value(index)])
}

pub(super) fn tuple<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [len] = m.sources(i)?;
    let parts = pop_parts(m, natural(len).ok_or_else(|| Halt::error("Invalid tuple size: {}", [Term::Value(len)]))?)?;
    m.meter().cells(tuple_cells(parts.len()))?;
    m.write(i, m.heap().tuple(&parts))
}

pub(super) fn element<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [index, tuple] = m.sources(i)?;
    let parts = natural(index).and(tuple.as_tuple()).ok_or_else(|| bad_arguments(i, &operands))?;
    m.write(i, *index.as_index().and_then(|index| parts.get(index)).ok_or_else(|| bad_index(index))?)
}

pub(super) fn set_element<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [index, tuple, value] = m.sources(i)?;
    let parts = natural(index).and(tuple.as_tuple()).ok_or(Halt::Abort("SETELEMENT needs an index and a tuple"))?;
    let index = index.as_index().filter(|&index| index < parts.len()).ok_or_else(|| bad_index(index))?;
    m.meter().cells(tuple_cells(parts.len()))?;
    m.write(i, m.heap().tuple_with(parts, index, value))
}

/// IS_NIL, HD, TL and LENGTH.
pub(super) fn read_list<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [list] = m.sources(i)?;
    let items = list.as_list().ok_or_else(|| bad_arguments(i, &[list]))?;
    let result = match i.opcode {
        Opcode::IsNil => Value::boolean(list.is(Value::NIL)),
        Opcode::Hd => list.as_cons().ok_or_else(|| Halt::error("Head on empty list", []))?[0],
        Opcode::Tl => list.as_cons().ok_or_else(|| Halt::error("Tail on empty list", []))?[1],
        _ => Value::count(m.heap().len(items)?),
    };
    m.write(i, result)
}

pub(super) fn cons<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [head, tail] = m.sources(i)?;
    if !tail.is_list() {
        return Err(bad_arguments(i, &operands));
    }
    m.write(i, m.heap().cons(head, tail))?;
    m.meter().cells(CONS_CELLS)
}

pub(super) fn append<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [front, back] = m.sources(i)?;
    let front = back.as_list().and(front.as_list()).ok_or_else(|| bad_arguments(i, &operands))?;
    // A comprehension appends a list of one item, or of none, for each element.
    let (joined, len) = match operands[0].as_cons() {
        None => (back, 0),
        Some([only, rest]) if rest.is(Value::NIL) => (m.heap().cons(only, back), 1),
        Some(_) => m.heap().items(front).map(|front| (m.heap().prepend(&front, back), front.len()))?,
    };
    m.write(i, joined)?;
    m.meter().cells(CONS_CELLS * len)
}

pub(super) fn variant<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [arities, tag, len] = m.sources(i)?;
    let refused = || bad_arguments(i, &operands);
    let list = arities.as_list().ok_or_else(refused)?;
    // Arities that the code has prepared are paid for by their cells, as they are in register code.
    let arities = if i.prepared.is(Value::UNSET) { m.heap().items(list)? } else { list.collect() };
    let (tag, count) = tag.as_index().filter(|&tag| tag < arities.len()).zip(natural(len)).ok_or_else(refused)?;
    let is_lima = m.is_lima();
    let is_allowed = |arity: &Value<'a>| match arity.as_small() {
        Some(arity) => arity <= 255 && (arity >= -255 || is_lima),
        None => is_lima && arity.as_integer().is_some_and(Int::is_negative),
    };
    let is_sound = arities.iter().all(is_allowed) && arities[tag].is(len);
    if !is_sound && !is_lima {
        return Err(refused());
    }
    let values = pop_parts(m, count)?;
    m.meter().cells(variant_cells(arities.len(), values.len()))?;
    if !is_sound {
        return Err(Halt::Abort("a variant's arities are not integers below 256, or do not agree with its values"));
    }
    m.write(i, m.heap().variant(pack_arities(m.heap(), &arities)?, arities.len(), tag, &values))
}

fn pack_arities<'a>(heap: Heap<'a>, arities: &[Value<'a>]) -> Result<Value<'a>, Halt<'a>> {
    let plain: Option<SmallVec<[u8; 32]>> = arities.iter().map(|arity| arity.as_small()?.try_into().ok()).collect();
    if let Some(plain) = plain {
        return Ok(heap.blob(Blob::Arities, &plain));
    }
    let mut encoded = Vec::new();
    for arity in arities.iter().filter_map(|arity| arity.as_integer()) {
        heap.spend(Work::Limbs(8 * arity.words()))?;
        heap.reserve(2 * encoded.len())?;
        put_token(&mut encoded, &Token::Integer(arity.to_integer())).ok();
    }
    Ok(heap.blob(Blob::NegativeArities, &encoded))
}

pub(super) fn variant_test<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [variant, tag] = m.sources(i)?;
    let variant = natural(tag).and(variant.as_variant()).ok_or_else(|| bad_arguments(i, &operands))?;
    m.write(i, Value::boolean(tag.as_index() == Some(variant.tag)))
}

pub(super) fn variant_element<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [variant, index] = m.sources(i)?;
    let value = variant.as_variant().zip(index.as_index()).and_then(|(variant, index)| variant.values.get(index));
    m.write(i, *value.ok_or_else(|| bad_arguments(i, &operands))?)
}
