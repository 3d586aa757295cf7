//! The code that one outermost call has loaded. A rollback does not unload it.

use std::{collections::BTreeMap, sync::Arc};

use aevm_abi::Address;
use elsa::FrozenVec;

use super::Machine;
use crate::{
    allowance::Work,
    fate::{Contract, contract::Program, halt::Halt},
};

/// The price of loading a contract, from Iris on.
const LOAD_GAS: u64 = 4900;

/// Keeps loaded contracts alive for as long as values may point into their constants.
pub(super) type Retained = FrozenVec<Arc<Contract>>;

pub(super) struct CodeTable<'a> {
    retained: &'a Retained,
    outermost: (&'a Address, Loaded<'a>),
    others: BTreeMap<Address, Loaded<'a>>,
    /// Whether the call has created a contract, which a rollback may since have removed.
    pub(super) has_created: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Loaded<'a> {
    pub(super) contract: &'a Contract,
    pub(super) program: &'a Program<'a>,
    pub(super) creator: Address,
}

impl<'a> CodeTable<'a> {
    pub(super) fn new(retained: &'a Retained, address: &'a Address, code: Loaded<'a>) -> Self {
        Self { retained, outermost: (address, code), others: BTreeMap::new(), has_created: false }
    }

    pub(super) fn get(&self, address: &Address) -> Option<Loaded<'a>> {
        if address == self.outermost.0 { Some(self.outermost.1) } else { self.others.get(address).copied() }
    }

    pub(super) fn retain(&mut self, code: &Contract) {
        self.retained.push(Arc::new(code.clone()));
    }

    pub(super) fn unload(&mut self, address: &Address) {
        self.others.remove(address);
    }
}

/// Loads and pays for the code at `address`, unless that has been done. `None` if there is no FATE code that decodes.
pub(super) fn load<'a>(machine: &mut Machine<'a>, address: &[u8]) -> Result<Option<Loaded<'a>>, Halt<'a>> {
    let address = <&Address>::try_from(address).ok();
    if let Some(loaded) = address.and_then(|address| machine.code.get(address)) {
        return Ok(Some(loaded));
    }
    if !machine.is_lima() {
        machine.meter.charge(LOAD_GAS)?;
    }
    let Some(address) = address else { return Ok(None) };
    machine.heap.spend(Work::Entry(0))?;
    let asker = machine.running.address;
    let Some((contract, creator)) = machine.with_host(|host| host.contract(address, asker))? else { return Ok(None) };
    let contract = machine.code.retained.push_get(contract);
    let code_hash = contract.digest().map_or(*address, |(hash, _)| hash);
    machine.heap.count_loading(address, &code_hash, contract.size_in_bytes(), contract.bytecode().len())?;
    let loaded = contract.program().map(|program| Loaded { contract, program, creator });
    machine.code.others.extend(loaded.map(|loaded| (*address, loaded)));
    Ok(loaded)
}
