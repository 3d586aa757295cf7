//! The cases of raw FATE code.

use aevm_abi::{Integer, Protocol, fate::FateVersion};
use aevm_vm::fate::{self, Call, Contract, Env, LimaMapOrders, Outcome, Status, Tier, Tracer, testing::PlainHost};
use serde::{Deserialize, Serialize};

use super::{
    CALLER, CaseError, contract_address, differences, read_json,
    wire::{self, Bytes, Bytes32, Decimal},
};

/// An answer holds this many bytes of an error's text.
const ERROR_BYTES: usize = 160;

/// One call of one contract, with an empty store and no chain around it. Byte strings are hex.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// A label.
    #[serde(default)]
    pub name: String,
    /// The protocol's number.
    #[serde(with = "wire::protocol")]
    pub protocol: Protocol,
    /// The VM's number.
    #[serde(with = "wire::fate_vm")]
    pub vm_version: FateVersion,
    /// The byte code, without a container.
    pub code: Bytes,
    /// The whole calldata.
    pub calldata: Bytes,
    /// The gas limit.
    pub gas: u64,
    /// What differs from the default surroundings.
    #[serde(default)]
    pub env: Surroundings,
    /// Whether this is the creation call.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub init: bool,
    /// The answer, in a vector.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expect: Option<Answer>,
}

/// The environment of a case.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Surroundings {
    /// The coins sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Decimal>,
    /// Makes it an authentication.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth_tx_hash: Option<Bytes32>,
    /// Pairs of an encoded map and the list that Lima makes of it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lima_map_order: Vec<(Bytes, Bytes)>,
}

/// What a case comes to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "return_type", rename_all = "lowercase", deny_unknown_fields)]
#[allow(missing_docs, reason = "the outcomes, with the names of the format")]
pub enum Answer {
    Ok {
        return_value: Bytes,
        gas_used: u64,
        /// Newest first.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        log: Vec<Log>,
    },
    Revert {
        return_value: Bytes,
        gas_used: u64,
    },
    Error {
        /// The start of its text, with each byte as the character of the same number.
        error: String,
        gas_used: u64,
    },
    Abort,
    /// The reference's answer is not specified, or lies past a limit of the engine.
    Unsupported {
        reason: String,
    },
}

/// One event.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are those of the VM's log")]
pub struct Log {
    pub address: Bytes32,
    pub topics: Vec<Bytes>,
    pub data: Bytes,
}

impl Case {
    /// Reads one line of JSON.
    ///
    /// # Errors
    /// If it is no case; the message names the field.
    pub fn parse(line: &str) -> Result<Self, CaseError> {
        let case: Self = read_json(line)?;
        if case.protocol < case.vm_version.protocol() {
            return Err(CaseError(format!("vm_version: {} does not exist in {}", case.vm_version, case.protocol)));
        }
        Ok(case)
    }

    /// Its answer on `tier`.
    pub fn run(&self, tier: &dyn Tier, tracer: Option<&mut dyn Tracer>) -> Answer {
        self.run_on(&mut PlainHost::default(), tier, tracer).into()
    }

    /// Its outcome among the stores and contracts of `host`, which keeps its effects however it ends.
    pub fn run_on(&self, host: &mut PlainHost, tier: &dyn Tier, tracer: Option<&mut dyn Tracer>) -> Outcome {
        let pairs = self.env.lima_map_order.iter();
        let orders: LimaMapOrders = pairs.map(|(map, list)| (map.0.clone(), list.0.clone())).collect();
        let mut env = Env::new(self.protocol, 1000);
        env.origin = CALLER.0;
        env.auth_tx_hash = self.env.auth_tx_hash.map(|hash| hash.0);
        env.lima_map_orders = Some(&orders);
        let call = Call {
            contract: &Contract::new(&self.code.0, self.vm_version),
            address: contract_address().0,
            creator: CALLER.0,
            caller: CALLER.0,
            value: self.env.value.map_or(Integer::ZERO, |value| Integer::from_be_bytes(&value.0.to_be_bytes())),
            gas: self.gas.into(),
            gas_ceiling: u64::MAX,
            data: &self.calldata.0,
            init: self.init,
        };
        host.state.balances.insert(call.address, (&call.value).into());
        fate::execute_on(tier, host, &env, &call, tracer)
    }
}

impl From<Outcome> for Answer {
    fn from(outcome: Outcome) -> Self {
        let (gas_used, return_value) = (outcome.gas_used.to_u64().unwrap_or(u64::MAX), Bytes(outcome.output));
        let entry = |log: aevm_vm::Log| Log {
            address: Bytes32(log.address),
            topics: log.topics.iter().map(|topic| Bytes(topic.into())).collect(),
            data: Bytes(log.data),
        };
        let mut log = Vec::from_iter(outcome.logs.into_iter().map(entry));
        for odd in outcome.odd_topics {
            log[odd.log].topics[odd.topic] = Bytes(odd.content);
        }
        match outcome.status {
            Status::Ok => Self::Ok { return_value, gas_used, log },
            Status::Revert => Self::Revert { return_value, gas_used },
            Status::Error => {
                Self::Error { error: return_value.0.into_iter().take(ERROR_BYTES).map(char::from).collect(), gas_used }
            }
            Status::PastLimit(limit) => Self::Unsupported { reason: limit.to_string() },
            Status::Unspecified(reason) => Self::Unsupported { reason: reason.into() },
            _ => Self::Abort,
        }
    }
}

impl Answer {
    /// An error's text is no consensus. Its opening words say which error it is, and this leaves out the terms after them.
    #[must_use]
    pub fn without_terms(mut self) -> Self {
        if let Self::Error { error, .. } = &mut self {
            let is_term = |letter: char| letter.is_ascii_digit() || "-[{<#\"".contains(letter);
            error.truncate(error.find(is_term).unwrap_or(error.len()));
        }
        self
    }

    /// The fields in which `found` differs from this answer, each with both values.
    pub fn differences(&self, found: &Self) -> Vec<String> {
        differences(self, found)
    }
}
