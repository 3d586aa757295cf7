//! How the files of a network spell numbers, ids and tables in JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::marker::PhantomData;
use std::path::Path;

use aevm_chain::Natural;
use serde::de::{self, Deserialize, DeserializeOwned, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::Error;
use crate::limits::{MAX_AMOUNT_DIGITS, MAX_CHAIN_FILE_BYTES};
use crate::scenario::{ScenarioError, decode_text};
use crate::text::abridged;

/// A fault in the file at `path`.
pub(super) fn fault(path: &Path, problem: impl fmt::Display) -> Error {
    Error::Input(format!("{}: {problem}", crate::text::shown(path)))
}

pub(super) fn too_large(path: &Path) -> Error {
    fault(path, format_args!("it is larger than {} MiB, unpacked", MAX_CHAIN_FILE_BYTES >> 20))
}

/// Reads a whole file, however it was saved.
pub(super) fn read<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    let text = match decode_text(File::open(path).map_err(Error::io("read", path))?, MAX_CHAIN_FILE_BYTES) {
        Err(ScenarioError::TooLarge) => return Err(too_large(path)),
        text => text.map_err(|error| fault(path, error))?,
    };
    parse(&text).map_err(|problem| fault(path, problem))
}

/// An error names the field.
pub(super) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let mut json = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut json).map_err(describe)?;
    json.end().map(|()| value).map_err(|error| error.to_string())
}

pub(super) fn describe(error: serde_path_to_error::Error<serde_json::Error>) -> String {
    let problem = match error.inner() {
        inner if inner.is_eof() => format!("the text ends too soon, at line {}", inner.line()),
        inner if inner.is_syntax() => format!("it is not plain JSON: {inner}"),
        inner => abridged(&inner.to_string()),
    };
    match error.path().to_string() {
        path if path == "." || path == "?" => problem,
        path => format!("{}: {problem}", abridged(&path)),
    }
}

/// A whole number of any size, bare or in quotes.
pub(super) struct Amount(pub(super) Natural);

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        let digits = raw.get().trim_matches('"');
        let is_plain = digits.len() <= MAX_AMOUNT_DIGITS && digits.bytes().all(|byte| byte.is_ascii_digit());
        let amount = is_plain.then(|| digits.parse().ok()).flatten();
        let expected = format_args!("expected a whole number of up to {MAX_AMOUNT_DIGITS} plain digits");
        amount.map(Self).ok_or_else(|| de::Error::custom(expected))
    }
}

/// An object in which no key comes twice, since either value might be meant.
pub(super) struct Table<V>(pub(super) BTreeMap<String, V>);

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Table<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<V>(PhantomData<V>);

        impl<'de, V: Deserialize<'de>> Visitor<'de> for Entries<V> {
            type Value = Table<V>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Table<V>, A::Error> {
                let mut table = BTreeMap::<String, V>::new();
                while let Some((key, value)) = entries.next_entry()? {
                    if table.contains_key(&key) {
                        return Err(de::Error::custom(format_args!("{key} comes twice")));
                    }
                    table.insert(key, value);
                }
                Ok(Table(table))
            }
        }

        deserializer.deserialize_map(Entries(PhantomData))
    }
}
