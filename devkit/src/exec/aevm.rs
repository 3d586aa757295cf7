//! The cases of raw AEVM code.

use std::{collections::BTreeMap, sync::Arc};

use aevm_abi::{Protocol, TypeRep, U256, VmVersion};
use aevm_vm::{
    Call, Contract, Env, Outcome, Status, Tier, Tracer,
    testing::{PlainHost, container},
};
use serde::{Deserialize, Serialize};

use super::{
    CaseError, differences, read_json,
    wire::{self, Bytes, Bytes32, Decimal, Type},
};

/// A contract's store.
pub type Store = BTreeMap<Bytes, Bytes>;

/// One call of one contract, with everything around it. Byte strings are hex.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// A label.
    #[serde(default)]
    pub name: String,
    /// The VM's number.
    #[serde(with = "wire::vm")]
    pub vm: VmVersion,
    /// The protocol's number.
    #[serde(with = "wire::protocol")]
    pub protocol: Protocol,
    /// Raw bytecode.
    pub code: Bytes,
    /// The argument tuple of the only function, which is named `f` or `init`.
    pub arg_type: Type,
    /// Its result type.
    pub ret_type: Type,
    /// The whole calldata.
    pub calldata: Bytes,
    /// The gas limit.
    pub gas: u64,
    /// The store before the call.
    #[serde(default)]
    pub store: Store,
    /// What differs from the default surroundings.
    #[serde(default)]
    pub env: Surroundings,
    /// Whether the function is payable, which it is by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payable: Option<bool>,
    /// Whether this is the creation call.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub init: bool,
    /// Contracts that it can call.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub others: Vec<Other>,
    /// The answer, in a vector.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expect: Option<Answer>,
}

/// Another contract, whose only function is named `f`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are those of a case")]
pub struct Other {
    pub address: Bytes32,
    #[serde(with = "wire::vm")]
    pub vm: VmVersion,
    pub code: Bytes,
    pub arg_type: Type,
    pub ret_type: Type,
    #[serde(default)]
    pub store: Store,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payable: Option<bool>,
}

/// The environment of a case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[allow(missing_docs, reason = "the fields are what the instructions of these names push")]
pub struct Surroundings {
    pub address: Bytes32,
    pub caller: Bytes32,
    pub origin: Bytes32,
    pub creator: Bytes32,
    pub value: Decimal,
    pub gas_price: Decimal,
    pub height: u64,
    pub timestamp: Decimal,
    pub difficulty: Decimal,
    pub beneficiary: Bytes32,
    /// Every account, after the call's value was credited. By default the contract's own, with a million coins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub balances: Option<BTreeMap<Bytes32, Decimal>>,
    pub non_payable: Vec<Bytes32>,
    /// The contracts already running.
    pub callers: Vec<Bytes32>,
    pub auth_tx_hash: Option<Bytes32>,
}

impl Default for Surroundings {
    fn default() -> Self {
        let (account, number) = (super::CALLER, |value| Decimal(U256::new(value)));
        Self {
            address: super::contract_address(),
            caller: account,
            origin: account,
            creator: account,
            value: number(0),
            gas_price: number(1_000_000_000),
            height: 1000,
            timestamp: number(1_600_000_000_000),
            difficulty: number(16_777_472),
            beneficiary: Bytes32([0xbe; 32]),
            balances: None,
            non_payable: Vec::new(),
            callers: Vec::new(),
            auth_tx_hash: None,
        }
    }
}

/// What a case comes to. A store or the balances are there only if they changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "return_type", rename_all = "lowercase", deny_unknown_fields)]
#[allow(missing_docs, reason = "the four outcomes, with the names of the format")]
pub enum Answer {
    Ok {
        return_value: Bytes,
        gas_used: u64,
        logs: Vec<Log>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        store: Option<Store>,
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        other_stores: BTreeMap<Bytes32, Store>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        balances: Option<BTreeMap<Bytes32, Decimal>>,
    },
    Revert {
        return_value: Bytes,
        gas_used: u64,
    },
    Error {
        error: String,
        gas_used: u64,
    },
    Abort,
}

/// One event.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are those of the VM's log")]
pub struct Log {
    pub address: Bytes32,
    pub topics: Vec<Bytes32>,
    pub data: Bytes,
}

impl Case {
    /// Reads one line of JSON.
    ///
    /// # Errors
    /// If it is no case; the message names the field.
    pub fn parse(line: &str) -> Result<Self, CaseError> {
        let case: Self = read_json(line)?;
        if u64::try_from(case.env.timestamp.0).is_err() {
            return Err(CaseError("env.timestamp: does not fit 64 bits".to_owned()));
        }
        Ok(case)
    }

    /// Its answer on `tier`.
    pub fn run(&self, tier: &dyn Tier) -> Answer {
        self.run_traced(tier, None).0
    }

    /// Its answer, and the VM's outcome that the answer came from.
    pub fn run_traced(&self, tier: &dyn Tier, tracer: Option<&mut dyn Tracer>) -> (Answer, Outcome) {
        let around = &self.env;
        let name = if self.init { "init" } else { "f" };
        let contract = build(&self.code, name, &self.arg_type.0, &self.ret_type.0, self.payable, self.vm);
        let before = self.host(&contract);
        let env = Env {
            protocol: self.protocol,
            height: around.height,
            timestamp: around.timestamp.0.as_u64(),
            difficulty: around.difficulty.0,
            beneficiary: around.beneficiary.0,
            origin: around.origin.0,
            auth_tx_hash: around.auth_tx_hash.map(|hash| hash.0),
        };
        let call = Call {
            contract: &contract,
            address: around.address.0,
            creator: around.creator.0,
            caller: around.caller.0,
            callers: &around.callers.iter().map(|caller| caller.0).collect::<Vec<_>>(),
            value: around.value.0,
            gas: self.gas,
            gas_price: around.gas_price.0,
            data: &self.calldata.0,
            init: self.init,
        };
        let mut after = before.clone();
        let outcome = aevm_vm::execute(&mut after, tier, &env, &call, tracer);
        (self.answer(&outcome, &before, after), outcome)
    }

    fn host(&self, contract: &Arc<Contract>) -> PlainHost {
        let (address, creator) = (self.env.address.0, self.env.creator.0);
        let raw = |store: &Store| store.iter().map(|(key, value)| (key.0.clone(), value.0.clone())).collect();
        let mut host = PlainHost::default();
        host.balances = match &self.env.balances {
            Some(balances) => balances.iter().map(|(account, balance)| (account.0, balance.0)).collect(),
            None => BTreeMap::from([(address, U256::new(1_000_000))]),
        };
        host.non_payable = self.env.non_payable.iter().map(|account| account.0).collect();
        for other in &self.others {
            let contract = build(&other.code, "f", &other.arg_type.0, &other.ret_type.0, other.payable, other.vm);
            host.contracts.insert(other.address.0, (contract, creator));
            host.stores.insert(other.address.0, raw(&other.store));
        }
        if !self.init {
            host.contracts.insert(address, (contract.clone(), creator));
        }
        host.stores.insert(address, raw(&self.store));
        host
    }

    fn answer(&self, outcome: &Outcome, before: &PlainHost, after: PlainHost) -> Answer {
        let (return_value, gas_used) = (Bytes(outcome.output.clone()), outcome.gas_used);
        match outcome.status {
            Status::Revert => Answer::Revert { return_value, gas_used },
            Status::Error(error) => Answer::Error { error: error.to_string(), gas_used },
            Status::Abort => Answer::Abort,
            Status::Ok => {
                let changed =
                    after.stores.into_iter().filter(|(address, store)| before.stores.get(address) != Some(store));
                let hex = |(key, value)| (Bytes(key), Bytes(value));
                let mut other_stores: BTreeMap<Bytes32, Store> =
                    changed.map(|(address, store)| (Bytes32(address), store.into_iter().map(hex).collect())).collect();
                let log = |log: &aevm_vm::Log| Log {
                    address: Bytes32(log.address),
                    topics: log.topics.iter().copied().map(Bytes32).collect(),
                    data: Bytes(log.data.clone()),
                };
                let balances = after.balances.iter().map(|(&account, &balance)| (Bytes32(account), Decimal(balance)));
                Answer::Ok {
                    return_value,
                    gas_used,
                    logs: outcome.logs.iter().map(log).collect(),
                    store: other_stores.remove(&self.env.address),
                    other_stores,
                    balances: (after.balances != before.balances).then(|| balances.collect()),
                }
            }
        }
    }
}

fn build(
    code: &Bytes,
    name: &str,
    arguments: &TypeRep,
    result: &TypeRep,
    payable: Option<bool>,
    vm: VmVersion,
) -> Arc<Contract> {
    Arc::new(Contract::new(&container(&code.0, name, arguments, result, payable.unwrap_or(true)), vm))
}

impl Answer {
    /// The fields in which `found` differs from this answer, each with both values.
    pub fn differences(&self, found: &Self) -> Vec<String> {
        differences(self, found)
    }
}
