//! A host without a chain, for tests, fuzzers and benchmarks of the VM alone. Not a stable interface.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Bound,
    sync::Arc,
};

use aevm_abi::{Address, Container, FunctionInfo, Hash, Protocol, TypeRep, U256, Value, VmVersion, opcode as op};

use crate::{Action, Applied, Call, Contract, Deployed, Env, Host, Outcome, Refusal, Tier, execute};

/// A contract's store.
pub type Store = BTreeMap<Vec<u8>, Vec<u8>>;

/// Accounts, contracts and stores in plain maps. It has no oracles, names or nonces, and the hash of block `n` is the
/// word 2^255 + n.
#[derive(Clone, Debug, Default)]
pub struct PlainHost {
    /// Every account there is.
    pub balances: BTreeMap<Address, U256>,
    /// The accounts with the non-payable flag.
    pub non_payable: BTreeSet<Address>,
    /// The contracts, each with its owner.
    pub contracts: BTreeMap<Address, (Arc<Contract>, Address)>,
    /// Their stores.
    pub stores: BTreeMap<Address, Store>,
    undo: Vec<Undo>,
}

#[derive(Clone, Debug)]
enum Undo {
    Balance(Address, Option<U256>),
    Entry(Address, Vec<u8>, Option<Vec<u8>>),
}

impl PlainHost {
    fn transfer(&mut self, from: &Address, to: &Address, amount: U256) {
        for (account, change) in [(*from, amount.wrapping_neg()), (*to, amount)] {
            let balance = self.balance(&account).wrapping_add(change);
            self.undo.push(Undo::Balance(account, self.balances.insert(account, balance)));
        }
    }
}

fn set<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: Option<V>) -> Option<V> {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    }
}

impl Host for PlainHost {
    fn balance(&mut self, account: &Address) -> U256 {
        self.balances.get(account).copied().unwrap_or_default()
    }

    fn is_payable(&mut self, account: &Address) -> bool {
        !self.non_payable.contains(account)
    }

    fn block_hash(&mut self, height: u64) -> Hash {
        U256::from_words(1 << 127, height.into()).to_be_bytes()
    }

    fn contract(&mut self, address: &Address, _: &Address) -> Deployed {
        let deployed = self.contracts.get(address).cloned();
        deployed.map_or(Deployed::Missing, |(contract, creator)| Deployed::Aevm { contract, creator })
    }

    fn begin_call(&mut self, caller: &Address, callee: &Address, value: U256) {
        if value != 0 {
            self.transfer(caller, callee, value);
        }
    }

    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        self.stores.get(contract)?.get(key).map(Vec::as_slice)
    }

    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]) {
        let old =
            set(self.stores.entry(*contract).or_default(), key.to_vec(), (!value.is_empty()).then(|| value.to_vec()));
        self.undo.push(Undo::Entry(*contract, key.to_vec(), old));
    }

    fn store_scan(&mut self, contract: &Address, prefix: &[u8; 32], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) {
        let after = (Bound::Excluded(prefix.as_slice()), Bound::Unbounded);
        let mut entries = self.stores.get(contract).into_iter().flat_map(|store| store.range::<[u8], _>(after));
        entries.all(|(key, value)| key.starts_with(prefix) && visit(key, value));
    }

    fn apply(&mut self, contract: &Address, action: Action<'_>, _: u64) -> Result<Applied, Refusal> {
        match action {
            Action::Spend { .. } if !self.balances.contains_key(contract) => Err(Refusal::Rejected("no such account")),
            Action::Spend { recipient, .. } if !self.is_payable(&recipient) => Err(Refusal::NotPayable),
            Action::Spend { recipient, amount } => {
                self.transfer(contract, &recipient, amount);
                Ok(Applied::default())
            }
            _ => Err(Refusal::Rejected("this host has no oracles or names")),
        }
    }

    fn snapshot(&mut self) -> usize {
        self.undo.len()
    }

    fn rollback(&mut self, snapshot: usize) {
        for undo in self.undo.drain(snapshot..).rev() {
            match undo {
                Undo::Balance(account, old) => drop(set(&mut self.balances, account, old)),
                Undo::Entry(contract, key, old) => drop(set(self.stores.entry(contract).or_default(), key, old)),
            }
        }
    }
}

/// A container whose only function has this name and these types.
pub fn container(code: &[u8], name: &str, arguments: &TypeRep, result: &TypeRep, payable: bool) -> Container {
    Container {
        version: 3,
        source_hash: vec![0; 32],
        functions: vec![FunctionInfo::new(name, arguments, result, payable)],
        bytecode: code.to_vec(),
        compiler_version: Vec::new(),
        payable: true,
    }
}

/// Runs `code` as a function from no arguments to a word, with no state.
pub fn run_code(tier: &dyn Tier, code: &[u8], vm: VmVersion, gas: u64) -> Outcome {
    let container = container(code, "f", &TypeRep::unit(), &TypeRep::word(), true);
    let hash = container.functions[0].hash.as_slice().try_into().map(U256::from_be_bytes).unwrap_or_default();
    let data = Value::Tuple(vec![Value::Word(hash), Value::Tuple(Vec::new())]).encode();
    let env = Env {
        protocol: Protocol::Dev,
        height: 1000,
        timestamp: 0,
        difficulty: U256::ONE,
        beneficiary: [0xbe; 32],
        origin: [0xca; 32],
        auth_tx_hash: None,
    };
    let call = Call {
        contract: &Contract::new(&container, vm),
        address: [0xad; 32],
        creator: env.origin,
        caller: env.origin,
        callers: &[],
        value: U256::ZERO,
        gas,
        gas_price: U256::ONE,
        data: &data,
        init: false,
    };
    execute(&mut PlainHost::default(), tier, &env, &call, None)
}

/// A tiny assembler: mnemonics, decimal numbers to push, `name:` for a JUMPDEST and `@name` to push its offset.
///
/// # Panics
/// On an unknown mnemonic or label.
pub fn assemble(source: &str) -> Vec<u8> {
    let (mut code, mut labels, mut uses) = (Vec::new(), BTreeMap::new(), Vec::new());
    let opcodes: BTreeMap<String, u8> = (0..=u8::MAX).map(|byte| (op::name(byte), byte)).collect();
    for token in source.split_whitespace() {
        if let Some(label) = token.strip_suffix(':') {
            labels.insert(label, code.len() as u16);
            code.push(op::JUMPDEST);
        } else if let Some(label) = token.strip_prefix('@') {
            uses.push((code.len() + 1, label));
            code.extend([op::PUSH1 + 1, 0, 0]);
        } else if let Ok(number) = token.parse::<U256>() {
            let length = (32 - number.leading_zeros() as usize / 8).max(1);
            code.push(op::PUSH1 + length as u8 - 1);
            code.extend(&number.to_be_bytes()[32 - length..]);
        } else {
            code.push(*opcodes.get(token).unwrap_or_else(|| panic!("no opcode {token}")));
        }
    }
    for (at, label) in uses {
        code[at..at + 2].copy_from_slice(&labels[label].to_be_bytes());
    }
    code
}
