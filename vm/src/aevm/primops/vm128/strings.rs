//! The primops that treat a string as Unicode text.

use aevm_abi::{Primop, PrimopFamily, Value};
use unicode_normalization::UnicodeNormalization;

use super::{Request, bad_argument};
use crate::aevm::halt::Halt;

pub(super) fn handles(primop: Primop) -> bool {
    primop.family() == PrimopFamily::String
}

/// The bytes or the characters of the operand.
pub(super) fn length(request: &Request<'_>) -> usize {
    if request.primop == Primop::StringFromList { request.list(0).count() } else { request.string(0).len() }
}

pub(super) fn run(request: &Request<'_>) -> Result<Value, Halt> {
    if request.primop == Primop::StringFromList {
        let characters = request.list(0).map(|word| char::from_u32(word.try_into().ok()?));
        let text: String = characters.collect::<Option<_>>().ok_or(bad_argument("a number is not a character"))?;
        return Ok(string(text.nfc()));
    }
    let text = str::from_utf8(request.string(0)).map_err(|_| bad_argument("the string is not UTF-8"))?;
    Ok(match request.primop {
        Primop::StringLength => {
            Value::Word((if text.is_ascii() { text.len() } else { text.nfc().count() } as u64).into())
        }
        Primop::StringToList => Value::List(text.nfc().map(|it| Value::Word(u32::from(it).into())).collect()),
        Primop::StringToUpper => string(text.chars().flat_map(|it| mapped(it, unicode_case_mapping::to_uppercase(it)))),
        _ => string(text.chars().flat_map(|it| mapped(it, unicode_case_mapping::to_lowercase(it)))),
    })
}

fn string(characters: impl Iterator<Item = char>) -> Value {
    Value::String(characters.collect::<String>().into_bytes())
}

/// A case mapping is padded with zeros, and all zeros for a character that stays. The standard library's mappings
/// are not used because they change with the compiler.
fn mapped<const N: usize>(original: char, mapping: [u32; N]) -> impl Iterator<Item = char> {
    let replacement = mapping.into_iter().take_while(|&point| point != 0).filter_map(char::from_u32);
    replacement.chain((mapping[0] == 0).then_some(original))
}
