//! What a local chain keeps beside the state: its format, its height and its names.

use std::collections::BTreeMap;
use std::path::Path;

use aevm_abi::text::{self, Prefix};
use aevm_chain::{Address, Chain, Keypair};
use aevm_frontend::{CodecError, Names, Signature, TypeKind, ValueType};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::clock::FIRST_HEIGHT;
use crate::Error;
use crate::limits::{MAX_HEIGHT, MAX_NAME_LENGTH};
use crate::text::{abridged, with_plain_numbers};

/// The version of all metadata whose keys start with `devkit`.
const FORMAT: u64 = 1;
const KEY: &[u8] = b"devkit";

/// The accounts that a new chain has coins for. The first one sends whatever names no sender.
pub(super) const FUNDED: [&str; 4] = ["alice", "bob", "carol", "dave"];
pub(super) const MINER: &str = "miner";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Book {
    format: u64,
    pub(super) height: u64,
    pub(super) names: BTreeMap<String, Named>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Named {
    #[serde(with = "hex")]
    pub(super) address: Address,
    pub(super) is_contract: bool,
}

/// The account whose Ed25519 seed is the SHA-256 of its name.
pub(super) fn address_of(name: &str) -> Address {
    Keypair::from_seed(&Sha256::digest(name).into()).address()
}

impl Book {
    pub(crate) fn first() -> Self {
        let account = |name: &str| (name.to_owned(), Named { address: address_of(name), is_contract: false });
        Self { format: FORMAT, height: FIRST_HEIGHT, names: FUNDED.into_iter().chain([MINER]).map(account).collect() }
    }

    pub(super) fn load(chain: &Chain, path: &Path) -> Result<Option<Self>, Error> {
        let Some(stored) = chain.metadata(KEY)? else { return Ok(None) };
        let refusal = |problem: String| Error::Input(format!("{} {problem}", path.display()));
        let json: serde_json::Value = serde_json::from_slice(&stored).unwrap_or_default();
        if let Some(newer) = json["format"].as_u64().filter(|&format| format > FORMAT) {
            return Err(refusal(format!(
                "has local-chain format {newer}, but this release reads only format {FORMAT}"
            )));
        }
        let book = serde_json::from_value(json).ok().filter(|book: &Self| book.height <= MAX_HEIGHT);
        book.map(Some).ok_or_else(|| refusal("is damaged: its names and height cannot be read".into()))
    }

    pub(super) fn store(&self, chain: &mut Chain) {
        chain.set_metadata(KEY, &super::catalog::to_json(self));
    }

    /// Gives a name to a contract, and returns the one that had it before. An account keeps its name for good.
    pub(crate) fn name_contract(&mut self, name: &str, address: Address) -> Result<Option<Address>, Error> {
        self.check_free(name)?;
        Ok(self.names.insert(name.to_owned(), Named { address, is_contract: true }).map(|known| known.address))
    }

    /// Everything that has a name.
    pub(crate) fn addresses(&self) -> Vec<Address> {
        self.names.values().map(|named| named.address).collect()
    }

    pub(super) fn check_free(&self, name: &str) -> Result<(), Error> {
        let is_word = name.starts_with(|first: char| first.is_ascii_lowercase())
            && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
        if !is_word || name.len() > MAX_NAME_LENGTH || looks_like_id(name) {
            return Err(Error::Input(format!(
                "`{}` cannot be a name: use up to {MAX_NAME_LENGTH} letters, digits and `_`, start with a lower-case \
                 letter, and not with `ak_`, `ct_` or `ok_`",
                abridged(name)
            )));
        }
        if self.names.get(name).is_some_and(|known| !known.is_contract) {
            return Err(Error::Input(format!("`{name}` is the name of an account; choose another")));
        }
        Ok(())
    }

    /// Adds the account of this name, unless the name is taken.
    pub(crate) fn account(&mut self, name: &str) -> Result<Address, Error> {
        if !self.names.contains_key(name) {
            self.check_free(name)?;
            self.names.insert(name.to_owned(), Named { address: address_of(name), is_contract: false });
        }
        Ok(self.names[name].address)
    }

    /// The address that a user means: a name, with or without `$`, or an `ak_`, `ct_` or `ok_` id.
    pub(super) fn find(&self, text: &str) -> Result<Address, Error> {
        if let Some(named) = self.names.get(text.strip_prefix('$').unwrap_or(text)) {
            return Ok(named.address);
        }
        let problem = match text::decode(text) {
            Ok((_, key)) if let (true, Ok(address)) = (looks_like_id(text), key[..].try_into()) => return Ok(address),
            Err(problem) if looks_like_id(text) => format!("is not an address: {problem}"),
            _ => {
                let names: Vec<&str> = self.names.keys().map(String::as_str).collect();
                format!("is neither an address nor a name; the names are {}", abridged(&names.join(", ")))
            }
        };
        Err(Error::Input(format!("`{}` {problem}", abridged(text))))
    }

    /// An address as a literal: its `$name` if it has one.
    pub(crate) fn show(&self, prefix: Prefix, address: &Address) -> String {
        self.name_of(address).map_or_else(|| text::encode(prefix, address), |name| format!("${name}"))
    }

    /// The arguments of a call, from how people type them to Sophia literals.
    pub(crate) fn literals(&self, function: &Signature, args: &[String]) -> Result<Vec<String>, Error> {
        let literal = |(index, arg): (usize, &String)| match function.params.get(index) {
            None => Ok(arg.clone()),
            Some(ty) => self.literal(ty, arg).map_err(|problem| {
                let (function, problem) = (function.name.clone(), problem.to_string());
                CodecError::Argument { function, number: index + 1, problem }.into()
            }),
        };
        args.iter().enumerate().map(literal).collect()
    }

    /// Shells eat a `$`, so a name needs none where it is a whole value.
    pub(crate) fn literal(&self, ty: &ValueType, text: &str) -> Result<String, Error> {
        use TypeKind::{Address, Contract, Int, Oracle, Word};
        match ty.kind() {
            Address | Contract(_) | Oracle | Word if self.names.contains_key(text) => Ok(format!("${text}")),
            Int | Word => with_plain_numbers(text, true),
            TypeKind::Tuple(_) | TypeKind::List(_) | TypeKind::Map(..) | TypeKind::Record(_) | TypeKind::Variant(_) => {
                with_plain_numbers(text, false)
            }
            _ => Ok(text.to_owned()),
        }
    }
}

pub(super) fn looks_like_id(text: &str) -> bool {
    matches!(text.split_once('_'), Some(("ak" | "ct" | "ok", _)))
}

impl Names for Book {
    fn resolve(&self, name: &str) -> Option<Vec<u8>> {
        self.names.get(name).map(|named| named.address.to_vec())
    }

    fn name_of(&self, bytes: &[u8]) -> Option<String> {
        self.names.iter().find(|(_, named)| named.address == bytes).map(|(name, _)| name.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Engine, LocalChain};

    #[test]
    fn a_newer_or_damaged_book_is_refused() {
        for (stored, complaint) in [(r#"{"format":2}"#, "local-chain format 2"), ("{", "is damaged")] {
            let folder = tempfile::tempdir().unwrap();
            let mut local = LocalChain::open(folder.path(), Engine::default()).unwrap();
            local.chain.set_metadata(KEY, stored.as_bytes());
            local.chain.commit().unwrap();
            drop(local);
            let error = LocalChain::open(folder.path(), Engine::default()).unwrap_err().to_string();
            assert!(error.contains(complaint), "{error}");
        }
    }

    #[test]
    fn a_nodes_state_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let mut local = LocalChain::open(folder.path(), Engine::default()).unwrap();
        local.chain.commit().unwrap();
        drop(local);
        let error = LocalChain::open(folder.path(), Engine::default()).unwrap_err().to_string();
        assert!(error.ends_with("holds a node's state, not a local chain"), "{error}");
    }
}
