//! Reading a request's arguments, with the errors of æternity's node.

use aevm_abi::text::{self, Prefix};
use aevm_chain::{Hash, Natural};
use axum::body::Bytes;
use axum::extract::RawPathParams;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::bad_request;
use crate::dev::plain_number;
use crate::http::Reply;
use crate::limits::MAX_DIGITS;

pub(super) const BLOCK_HASHES: &[Prefix] = &[Prefix::KeyBlockHash, Prefix::MicroBlockHash];

pub(super) struct Request {
    path: Vec<(String, String)>,
    query: Vec<(String, String)>,
    body: Bytes,
}

/// A whole number in a body, which clients write bare or as a string.
pub(super) struct Number(pub(super) Natural);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = plain_number(Box::<RawValue>::deserialize(deserializer)?.get().trim_matches('"'));
        number
            .map(Self)
            .ok_or_else(|| D::Error::custom(format!("expected a whole number of up to {MAX_DIGITS} digits")))
    }
}

/// The payload of a text with one of these prefixes. The error is the node's code for what is wrong.
pub(super) fn decode(written: &str, prefixes: &[Prefix]) -> Result<Vec<u8>, &'static str> {
    let (prefix, payload) = text::decode(written).map_err(|_| "invalid_encoding")?;
    if prefixes.contains(&prefix) { Ok(payload) } else { Err("invalid_prefix") }
}

/// The same for a key or a hash.
pub(super) fn decode_key(written: &str, prefixes: &[Prefix]) -> Result<Hash, &'static str> {
    decode(written, prefixes)?.try_into().map_err(|_| "invalid_encoding")
}

/// A count or a height. One that does not fit 64 bits is as good as the largest that does.
pub(super) fn whole_number(parameter: &str, written: &str) -> Result<u64, Reply> {
    let number = plain_number(written).ok_or_else(|| Reply::invalid(parameter, "wrong_type", written))?;
    Ok(number.to_u64().unwrap_or(u64::MAX))
}

impl Request {
    pub(super) fn new(path: &RawPathParams, query: Option<&str>, body: Bytes) -> Self {
        Self {
            path: path.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
            query: form_urlencoded::parse(query.unwrap_or_default().as_bytes()).into_owned().collect(),
            body,
        }
    }

    /// The part of the path that the route gives this name.
    pub(super) fn path(&self, name: &str) -> &str {
        self.path.iter().find(|(known, _)| known == name).map_or("", |(_, value)| value)
    }

    /// An empty parameter counts as absent.
    pub(super) fn query(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(known, value)| known == name && !value.is_empty()).map(|(_, value)| value.as_str())
    }

    pub(super) fn required(&self, name: &str) -> Result<&str, Reply> {
        self.query(name).ok_or_else(|| bad_request(format!("the parameter `{name}` is missing")))
    }

    /// A parameter that is one of `words`, and by default the first.
    pub(super) fn choice(&self, name: &str, words: &[&'static str]) -> Result<&'static str, Reply> {
        let Some(given) = self.query(name) else { return Ok(words[0]) };
        words.iter().copied().find(|word| *word == given).ok_or_else(|| Reply::invalid(name, "not_in_enum", given))
    }

    pub(super) fn height(&self) -> Result<u64, Reply> {
        whole_number("height", self.path("height"))
    }

    pub(super) fn key(&self, name: &str, prefixes: &[Prefix], reason: &str) -> Result<Hash, Reply> {
        decode_key(self.path(name), prefixes).map_err(|code| bad_request(reason).coded(code))
    }

    pub(super) fn public_key(&self, prefixes: &[Prefix]) -> Result<Hash, Reply> {
        self.key("pubkey", prefixes, "Invalid public key")
    }

    pub(super) fn hash(&self, prefixes: &[Prefix]) -> Result<Hash, Reply> {
        self.key("hash", prefixes, "Invalid hash")
    }

    pub(super) fn body<T: DeserializeOwned>(&self) -> Result<T, Reply> {
        let not_json = |problem: String| Reply::invalid("body", "invalid_json", &problem);
        let text = aevm_frontend::decode(&self.body).map_err(|problem| not_json(problem.to_string()))?;
        let mut reader = serde_json::Deserializer::from_str(&text);
        let body = serde_path_to_error::deserialize(&mut reader).map_err(|problem| {
            let message = problem.inner().to_string();
            match message.strip_prefix("missing field `").and_then(|rest| rest.split('`').next()) {
                Some(field) => Reply::invalid("body", "missing_required_property", field),
                None if problem.inner().is_data() => Reply::invalid("body", "wrong_type", &problem.to_string()),
                None => not_json(message),
            }
        })?;
        reader.end().map(|()| body).map_err(|problem| not_json(problem.to_string()))
    }
}
