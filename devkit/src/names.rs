//! The names that people give to accounts and contracts.

use std::collections::{BTreeMap, HashMap};
use std::sync::OnceLock;

use aevm_abi::text::{self, Prefix};
use aevm_chain::{Address, Keypair};
use aevm_frontend::{CodecError, Names, Signature, TypeKind, ValueType};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Error;
use crate::limits::MAX_NAME_LENGTH;
use crate::text::{abridged, with_plain_numbers};

/// The accounts that a new chain has coins for. The first one sends whatever names no sender.
pub(crate) const FUNDED: [&str; 4] = ["alice", "bob", "carol", "dave"];
pub(crate) const MINER: &str = "miner";

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct NameTable {
    by_name: BTreeMap<String, Named>,
    /// The first name of each address, once one is asked for.
    #[serde(skip)]
    by_address: OnceLock<HashMap<Address, String>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Named {
    #[serde(with = "hex")]
    address: Address,
    is_contract: bool,
}

/// The keys of a named account, whose Ed25519 seed is the SHA-256 of its name.
pub fn keypair_of(name: &str) -> Keypair {
    Keypair::from_seed(&Sha256::digest(name).into())
}

pub(crate) fn address_of(name: &str) -> Address {
    keypair_of(name).address()
}

impl NameTable {
    /// The names that every chain starts with.
    pub(crate) fn new() -> Self {
        let account = |name: &str| (name.to_owned(), Named { address: address_of(name), is_contract: false });
        Self { by_name: FUNDED.into_iter().chain([MINER]).map(account).collect(), by_address: OnceLock::new() }
    }

    fn insert(&mut self, name: &str, named: Named) -> Option<Named> {
        self.by_address.take();
        self.by_name.insert(name.to_owned(), named)
    }

    /// Gives a name to a contract, and returns the one that had it before. An account keeps its name for good.
    pub(crate) fn name_contract(&mut self, name: &str, address: Address) -> Result<Option<Address>, Error> {
        self.check_free(name)?;
        Ok(self.insert(name, Named { address, is_contract: true }).map(|known| known.address))
    }

    /// Everything that has a name.
    pub(crate) fn addresses(&self) -> Vec<Address> {
        self.by_name.values().map(|named| named.address).collect()
    }

    /// The same, with the accounts first.
    pub(crate) fn accounts_then_contracts(&self) -> Vec<Address> {
        let mut named: Vec<&Named> = self.by_name.values().collect();
        named.sort_by_key(|named| named.is_contract);
        named.into_iter().map(|named| named.address).collect()
    }

    pub(crate) fn check_free(&self, name: &str) -> Result<(), Error> {
        let is_word = name.starts_with(|first: char| first.is_ascii_lowercase())
            && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
        if !is_word || name.len() > MAX_NAME_LENGTH || looks_like_id(name) {
            return Err(Error::Input(format!(
                "`{}` cannot be a name: use up to {MAX_NAME_LENGTH} letters, digits and `_`, start with a lower-case \
                 letter, and not with `ak_`, `ct_` or `ok_`",
                abridged(name)
            )));
        }
        if self.by_name.get(name).is_some_and(|known| !known.is_contract) {
            return Err(Error::Input(format!("`{name}` is the name of an account; choose another")));
        }
        Ok(())
    }

    /// Adds the account of this name, unless the name is taken.
    pub(crate) fn account(&mut self, name: &str) -> Result<Address, Error> {
        if !self.by_name.contains_key(name) {
            self.check_free(name)?;
            self.insert(name, Named { address: address_of(name), is_contract: false });
        }
        Ok(self.by_name[name].address)
    }

    /// The address that a user means: a name, with or without `$`, or an `ak_`, `ct_` or `ok_` id.
    pub(crate) fn find(&self, text: &str) -> Result<Address, Error> {
        if let Some(named) = self.by_name.get(text.strip_prefix('$').unwrap_or(text)) {
            return Ok(named.address);
        }
        let problem = match text::decode(text) {
            Ok((_, key)) if let (true, Ok(address)) = (looks_like_id(text), key[..].try_into()) => return Ok(address),
            Err(problem) if looks_like_id(text) => format!("is not an address: {problem}"),
            _ => {
                let names: Vec<&str> = self.by_name.keys().map(String::as_str).collect();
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
            Address | Contract(_) | Oracle | Word if self.by_name.contains_key(text) => Ok(format!("${text}")),
            Int | Word => with_plain_numbers(text, true),
            TypeKind::Tuple(_) | TypeKind::List(_) | TypeKind::Map(..) | TypeKind::Record(_) | TypeKind::Variant(_) => {
                with_plain_numbers(text, false)
            }
            _ => Ok(text.to_owned()),
        }
    }
}

pub(crate) fn looks_like_id(text: &str) -> bool {
    matches!(text.split_once('_'), Some(("ak" | "ct" | "ok", _)))
}

impl Names for NameTable {
    fn resolve(&self, name: &str) -> Option<Vec<u8>> {
        self.by_name.get(name).map(|named| named.address.to_vec())
    }

    fn name_of(&self, bytes: &[u8]) -> Option<String> {
        let index = || self.by_name.iter().rev().map(|(name, named)| (named.address, name.clone())).collect();
        self.by_address.get_or_init(index).get(bytes).cloned()
    }
}
