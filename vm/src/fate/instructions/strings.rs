//! Strings as text.

use aevm_abi::{
    fate::{FateVersion, Opcode},
    unicode,
};

use super::{Done, bad_arguments, bytes::give_joined};
use crate::{
    allowance::Work,
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::Machine,
        value::{Blob, Heap, Value, View, cursor::Cursor},
        walk::{Rate, Visits},
    },
};

const NOT_UTF8: Halt<'static> = Halt::Abort("a string is not UTF-8");
const NOT_TEXT: Halt<'static> =
    Halt::Abort("a list of characters holds a surrogate, or something that is no character");

/// The cells of `Some` and of `None`.
const CHAR_CELLS: [usize; 2] = [9, 8];

fn string_operand<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Result<(Value<'a>, &'a [u8]), Halt<'a>> {
    let [value] = m.sources(i)?;
    Ok((value, value.as_string().ok_or_else(|| Halt::not_of_type(value, "string"))?))
}

fn normalised<'a>(heap: Heap<'a>, characters: &[char]) -> Result<Vec<char>, Halt<'a>> {
    let is_ascii = characters.iter().all(char::is_ascii);
    heap.spend(if is_ascii { Work::Converting(characters.len()) } else { Work::Passing(2 * characters.len()) })?;
    Ok(unicode::nfc(characters))
}

/// `None` if the string is not UTF-8.
fn characters<'a>(heap: Heap<'a>, string: &[u8]) -> Result<Option<Vec<char>>, Halt<'a>> {
    heap.spend(Work::Converting(string.len()))?;
    str::from_utf8(string).ok().map(|text| normalised(heap, &Vec::from_iter(text.chars()))).transpose()
}

fn valid_characters<'a>(heap: Heap<'a>, string: Value<'a>) -> Result<Vec<char>, Halt<'a>> {
    characters(heap, string.as_string().unwrap_or_default())?.ok_or_else(|| Halt::not_of_type(string, "string_utf8"))
}

pub(super) fn join<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands = m.sources(i)?;
    let [Some(a), Some(b)] = operands.map(Value::as_string) else { return Err(bad_arguments(i, &operands)) };
    give_joined(m, i, Blob::String, &[a, b])
}

pub(super) fn length<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    if m.vm() == FateVersion::Vm5 {
        let (_, string) = string_operand(m, i)?;
        return m.write(i, Value::count(string.len()));
    }
    let (value, string) = string_operand(m, i)?;
    let length = if string.is_ascii() { string.len() } else { valid_characters(m.heap(), value)?.len() };
    m.heap().spend(Work::Copying(string.len()))?;
    m.meter().cells(length)?;
    m.write(i, Value::count(length))
}

pub(super) fn reverse<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let ([value], heap) = (m.sources(i)?, m.heap());
    if m.vm() == FateVersion::Vm5 {
        let string = value.as_string().ok_or_else(|| bad_arguments(i, &[value]))?;
        return give_joined(m, i, Blob::String, &[&Vec::from_iter(string.iter().rev().copied())]);
    }
    let string = value.as_string().ok_or_else(|| Halt::bad_arguments("str_reverse_unicode", &[value]))?;
    let mut text = characters(heap, string)?.ok_or(NOT_UTF8)?;
    text.reverse();
    give_joined(m, i, Blob::String, &[String::from_iter(normalised(heap, &text)?).as_bytes()])
}

pub(super) fn to_list<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let (string, _) = string_operand(m, i)?;
    let text = valid_characters(m.heap(), string)?;
    m.meter().cells(2 * text.len() + 1)?;
    m.write(i, m.heap().list(&Vec::from_iter(text.into_iter().map(|character| Value::count(character as usize)))))
}

pub(super) fn from_list<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let ([list], heap) = (m.sources(i)?, m.heap());
    let refused = || Halt::not_of_type(list, "{list,char}");
    let items = list.as_list().ok_or_else(refused)?;
    m.store().walk(list, Rate::PLAIN)?;
    let text = if m.is_lima() {
        flatten(heap, list)?.ok_or_else(refused)?
    } else {
        let points: Option<Vec<_>> = items.map(code_point).collect();
        points.ok_or_else(refused)?.into_iter().map(char::from_u32).collect::<Option<_>>().ok_or(NOT_TEXT)?
    };
    give_joined(m, i, Blob::String, &[String::from_iter(normalised(heap, &text)?).as_bytes()])
}

/// Lima also takes nested lists and strings among the items. `None` if such a string is not UTF-8.
fn flatten<'a>(heap: Heap<'a>, list: Value<'a>) -> Result<Option<Vec<char>>, Halt<'a>> {
    let (mut cursor, mut work, mut text) = (Cursor::new(list), Visits::new(heap), Vec::new());
    while let Some((item, _)) = cursor.next() {
        work.count_many(1 + item.as_string().map_or(0, <[u8]>::len))?;
        match item.view() {
            View::List => cursor.enter(item, &View::List),
            View::Blob(Blob::String, string) => match str::from_utf8(string) {
                Ok(string) => text.extend(string.chars()),
                Err(_) => return Ok(None),
            },
            _ => text.push(code_point(item).and_then(char::from_u32).ok_or(NOT_TEXT)?),
        }
        heap.reserve(2 * size_of_val(&*text))?;
    }
    work.finish().map(|()| Some(text))
}

/// It may be a surrogate.
fn code_point(value: Value<'_>) -> Option<u32> {
    u32::try_from(value.as_small()?).ok().filter(|&point| point <= char::MAX as u32)
}

pub(super) fn change_case<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let (_, string) = string_operand(m, i)?;
    m.heap().spend(Work::Visiting(string.len()))?;
    let text = str::from_utf8(string).or(Err(NOT_UTF8))?.chars();
    let changed: String = if i.opcode == Opcode::StrToUpper {
        text.flat_map(unicode::to_upper).collect()
    } else {
        text.flat_map(unicode::to_lower).collect()
    };
    m.meter().cells(changed.len())?;
    m.write(i, m.heap().string(changed.as_bytes()))
}

pub(super) fn char_to_int<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    m.write(i, value.as_integer().ok_or_else(|| Halt::not_of_type(value, "char"))?)
}

pub(super) fn char_from_int<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    value.as_integer().ok_or_else(|| Halt::not_of_type(value, "int"))?;
    let character = match code_point(value).map(char::from_u32) {
        Some(Some(character)) => match *unicode::nfc(&[character]) {
            [only] => Some(Value::count(only as usize)),
            _ => None,
        },
        None if !m.is_lima() => return Err(Halt::not_of_type(value, "char")),
        _ => Some(value),
    };
    m.meter().cells(CHAR_CELLS[usize::from(character.is_none())])?;
    m.write(i, m.heap().option(character))
}

pub(super) fn int_to_str<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    let integer = value.as_integer().ok_or_else(|| bad_arguments(i, &[value]))?;
    if let Some(small) = integer.as_small() {
        return give_joined(m, i, Blob::String, &[itoa::Buffer::new().format(small).as_bytes()]);
    }
    // Each word beyond the first makes more than 19 digits.
    m.meter().afford_cells(19 * (integer.words() - 1) / 8)?;
    m.heap().spend(Work::Limbs(integer.words().pow(2) / 2))?;
    give_joined(m, i, Blob::String, &[integer.to_integer().to_string().as_bytes()])
}
