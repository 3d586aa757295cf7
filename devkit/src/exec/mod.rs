//! Raw bytecode cases: the format of `aevm exec` and of the instruction-level vectors.

mod aevm;
pub mod fate;
mod wire;

use aevm_abi::U256;
use serde::{
    Deserialize, Serialize,
    de::{DeserializeOwned, IgnoredAny},
};

pub use self::{
    aevm::{Answer, Case, Log, Other, Store, Surroundings},
    wire::{Bytes, Bytes32, Decimal, Type},
};

/// How deep the JSON of a case may nest, checked before parsing. A list type takes one level, and a tuple two.
const MAX_NESTING: usize = 25_000;

/// The account that calls, unless a case says otherwise.
const CALLER: Bytes32 = Bytes32([0xca; 32]);

/// A case for either machine.
#[derive(Clone, Debug, PartialEq)]
pub enum AnyCase {
    /// A line with `vm`.
    Aevm(Box<Case>),
    /// A line with `vm_version`.
    Fate(Box<fate::Case>),
}

/// Why a line is not a case.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct CaseError(String);

impl AnyCase {
    /// Reads one line of JSON.
    ///
    /// # Errors
    /// If it is no case; the message names the field.
    pub fn parse(line: &str) -> Result<Self, CaseError> {
        #[derive(Deserialize)]
        struct Marks {
            vm: Option<IgnoredAny>,
            vm_version: Option<IgnoredAny>,
        }
        match read_json(line) {
            Ok(Marks { vm: None, vm_version: Some(_) }) => fate::Case::parse(line).map(|case| Self::Fate(case.into())),
            _ => Case::parse(line).map(|case| Self::Aevm(case.into())),
        }
    }
}

/// Where the contract runs, unless a case says otherwise.
fn contract_address() -> Bytes32 {
    Bytes32(U256::from_words(0x2cf5e7bbaf1bbc46c21f5e15ab6cc3a8, 0xd034f1b618b3b79df2bf87a67b900413).to_be_bytes())
}

fn read_json<T: DeserializeOwned>(line: &str) -> Result<T, CaseError> {
    const STACK_PER_LEVEL: usize = 8 << 10;
    let stack = match nesting(line) {
        depth @ ..=MAX_NESTING => (depth + 8) * STACK_PER_LEVEL,
        _ => return Err(CaseError(format!("the case is nested more than {MAX_NESTING} levels deep"))),
    };
    stacker::maybe_grow(stack, stack, || {
        let mut json = serde_json::Deserializer::from_str(line);
        json.disable_recursion_limit();
        let value = serde_path_to_error::deserialize(&mut json).map_err(|error| CaseError(error.to_string()))?;
        json.end().map(|()| value).map_err(|error| CaseError(error.to_string()))
    })
}

/// How deep the brackets of JSON text nest.
fn nesting(json: &str) -> usize {
    let (mut bytes, mut is_quoted, mut depth, mut deepest) = (json.bytes(), false, 0usize, 0);
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'\\' => _ = bytes.next(),
            b'[' | b'{' if !is_quoted => (depth, deepest) = (depth + 1, deepest.max(depth + 1)),
            b']' | b'}' if !is_quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    deepest
}

/// The fields in which two answers differ, each with both values.
fn differences<T: Serialize>(expected: &T, found: &T) -> Vec<String> {
    let fields = |answer: &T| match serde_json::to_value(answer) {
        Ok(serde_json::Value::Object(fields)) => fields,
        _ => serde_json::Map::new(),
    };
    let (expected, found) = (fields(expected), fields(found));
    let show = |value: Option<&serde_json::Value>| value.map_or("nothing".to_owned(), ToString::to_string);
    let names = expected.keys().chain(found.keys().filter(|name| !expected.contains_key(*name)));
    names
        .filter(|&name| expected.get(name) != found.get(name))
        .map(|name| format!("{name}: expected {}, found {}", show(expected.get(name)), show(found.get(name))))
        .collect()
}
