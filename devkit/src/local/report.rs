//! What a deploy or a call did, in Sophia's terms.

use std::collections::{HashMap, hash_map};

use aevm_abi::text::Prefix;
use aevm_chain::{Address, ContractFailure, Log, Receipt, ReturnType};
use serde_json::{Value, json};

use super::LocalChain;
use crate::text::string_literal;
use crate::trace::{CallTree, Failure, Observations, Profile, Visits};
use crate::{Error, Event};

/// The result of a transaction that ran code.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The contract that was called or created.
    pub contract: Address,
    /// That contract as an [`Event`] names it.
    pub contract_name: String,
    /// How it ended.
    pub return_type: ReturnType,
    /// As a literal: the result, which is `()` for a deploy, or the message of a revert.
    pub value: Option<String>,
    /// The message of a revert as plain text, or the chain's name for an error.
    pub error: Option<String>,
    /// The gas that it used.
    pub gas_used: u64,
    /// The part of that which native code spent.
    pub native_gas: u64,
    /// Its events and those of its callees, oldest first.
    pub events: Vec<Event>,
    /// Why and where it failed.
    pub failure: Option<Failure>,
    /// Its call tree, if that was asked for.
    pub calls: Option<CallTree>,
    /// Its profile, if that was asked for.
    pub profile: Option<Profile>,
    pub(crate) visits: Option<Visits>,
}

impl Report {
    /// Whether its effects stand.
    pub fn is_ok(&self) -> bool {
        self.return_type == ReturnType::Ok
    }

    /// `{return_type, value, error?, gas_used, events, failure?, trace?, profile?}`, which is the same on every engine.
    pub fn to_json(&self) -> Value {
        let mut object = json!({ "return_type": self.return_type.name(), "value": self.value });
        let optional = [
            ("error", json!(self.error)),
            ("gas_used", json!(self.gas_used)),
            ("events", json!(self.events)),
            ("failure", json!(self.failure)),
            ("trace", json!(self.calls)),
            ("profile", json!(self.profile)),
        ];
        optional.into_iter().filter(|(_, value)| !value.is_null()).for_each(|(key, value)| object[key] = value);
        object
    }
}

/// Makes a literal of a transaction's result, with the names that the chain has after it.
pub(super) type Print<'a> = &'a dyn Fn(&LocalChain, &[u8]) -> Result<String, Error>;

impl LocalChain {
    pub(super) fn report(&self, receipt: Receipt, seen: Observations, print: Print<'_>) -> Result<Report, Error> {
        let call = receipt.call.ok_or_else(Error::no_code_ran)?;
        let (value, error) = match call.result() {
            Ok(result) => (Some(print(self, result)?), None),
            Err(ContractFailure::Revert(message)) => {
                (Some(string_literal(&message)), Some(String::from_utf8_lossy(&message).into_owned()))
            }
            Err(ContractFailure::Error(reason)) => (None, Some(reason)),
        };
        let mut codes = HashMap::new();
        for log in &call.log {
            if let hash_map::Entry::Vacant(place) = codes.entry(log.address) {
                place.insert(self.catalog.deployed(&self.chain, &log.address)?);
            }
        }
        let event = |log: &Log| Event::decode(log, codes[&log.address].as_deref(), &self.names);
        let mut events: Vec<Event> = call.log.iter().map(event).collect();
        // FATE keeps the newest entry first.
        if codes.values().flatten().any(|code| code.vm.is_fate()) {
            events.reverse();
        }
        Ok(Report {
            contract: call.contract,
            contract_name: self.names.show(Prefix::Contract, &call.contract),
            return_type: call.return_type,
            value,
            error,
            gas_used: call.gas_used,
            native_gas: receipt.native_gas,
            events,
            failure: seen.failure,
            calls: seen.calls,
            profile: seen.profile,
            visits: seen.visits,
        })
    }
}
