//! Contracts in the form that their machines run, parsed once.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use aevm_abi::{ContainerError, blake2b};
use hashbrown::HashMap;

use super::{Space, State};
use crate::encoding::Object;
use crate::machine::{Machine, Runnable};
use crate::{Address, Contract, CtVersion, Hash, InvalidTransaction, StorageError};

/// The memory that parsed contracts may take if all of their code runs. One block cannot load that much.
const CODE_BUDGET: usize = 512 << 20;
/// The bytes that the look-up by address may hold.
const ADDRESS_BUDGET: usize = 64 << 20;
/// Threads that call different contracts should not meet at one lock.
const SHARDS: usize = 32;

/// What running a contract needs of its object.
pub(crate) struct LoadedContract {
    /// `None` if its versions are no machine's.
    pub(crate) code: Option<Runnable>,
    pub(crate) ct_version: CtVersion,
    pub(crate) owner: Address,
    pub(crate) active: bool,
}

impl LoadedContract {
    #[inline]
    pub(crate) fn machine(&self) -> Result<Machine, InvalidTransaction> {
        self.code.as_ref().map(Runnable::machine).ok_or(InvalidTransaction::WrongVmVersion)
    }
}

#[derive(Default)]
pub(crate) struct ContractCache {
    shards: Box<[Shard; SHARDS]>,
    address_bytes: AtomicUsize,
    /// Shared by forks and by contracts with equal code, so that they also share what the engine compiles.
    codes: Arc<Mutex<Codes>>,
}

#[derive(Default)]
#[repr(align(128))]
struct Shard(RwLock<Addresses>);

#[derive(Default)]
struct Addresses {
    committed: HashMap<Address, Arc<LoadedContract>>,
    /// An uncommitted object can be rolled back and replaced, so its entry holds the bytes that it stands for.
    uncommitted: HashMap<Address, (Box<[u8]>, Arc<LoadedContract>)>,
}

#[derive(Default)]
struct Codes {
    parsed: HashMap<(Machine, Hash), (usize, Runnable)>,
    bytes: usize,
}

impl State<'_> {
    /// The contract at `address`.
    #[inline]
    pub(crate) fn load_contract(&self, address: &Address) -> Option<Arc<LoadedContract>> {
        self.track(Space::Contracts, address, false);
        let cache = &self.committed.contracts;
        let uncommitted = self.uncommitted(Space::Contracts, address);
        if let Some(known) = cache.get(address, uncommitted) {
            return Some(known);
        }
        let object = self.get(Space::Contracts, address)?;
        let loaded = cache.parse(object).map_err(|fault| self.report(fault)).ok()?;
        cache.insert(address, uncommitted, loaded.clone());
        Some(loaded)
    }

    /// The runnable form of a serialized container.
    pub(crate) fn runnable(&self, container: &[u8], machine: Machine) -> Result<Runnable, ContainerError> {
        self.committed.contracts.code(container, machine)
    }
}

impl ContractCache {
    pub(super) fn fork(&self) -> Self {
        Self { codes: self.codes.clone(), ..Self::default() }
    }

    fn shard(&self, address: &Address) -> &RwLock<Addresses> {
        &self.shards[usize::from(address[31]) % SHARDS].0
    }

    #[inline]
    fn get(&self, address: &Address, uncommitted: Option<&[u8]>) -> Option<Arc<LoadedContract>> {
        let shard = self.shard(address).read().unwrap_or_else(PoisonError::into_inner);
        match uncommitted {
            None => shard.committed.get(address).cloned(),
            Some(object) => {
                shard.uncommitted.get(address).filter(|(known, _)| **known == *object).map(|(_, it)| it.clone())
            }
        }
    }

    fn insert(&self, address: &Address, uncommitted: Option<&[u8]>, loaded: Arc<LoadedContract>) {
        const ENTRY_BYTES: usize = 256;
        let bytes = ENTRY_BYTES + uncommitted.map_or(0, <[u8]>::len);
        if self.address_bytes.fetch_add(bytes, Ordering::Relaxed) > ADDRESS_BUDGET {
            self.forget_addresses();
        }
        let mut shard = self.shard(address).write().unwrap_or_else(PoisonError::into_inner);
        match uncommitted {
            None => drop(shard.committed.insert(*address, loaded)),
            Some(object) => drop(shard.uncommitted.insert(*address, (object.into(), loaded))),
        }
    }

    fn forget_addresses(&self) {
        self.address_bytes.store(0, Ordering::Relaxed);
        for shard in self.shards.iter() {
            *shard.0.write().unwrap_or_else(PoisonError::into_inner) = Addresses::default();
        }
    }

    /// Forgets the contracts whose objects are among the `keys` just committed.
    pub(super) fn note_commit<'a>(&self, keys: impl Iterator<Item = &'a [u8]>) {
        for address in keys.filter_map(|key| <&Address>::try_from(key).ok()) {
            let mut shard = self.shard(address).write().unwrap_or_else(PoisonError::into_inner);
            shard.committed.remove(address);
            shard.uncommitted.remove(address);
        }
    }

    #[cold]
    fn parse(&self, object: &[u8]) -> Result<Arc<LoadedContract>, StorageError> {
        let Contract { owner, ct_version, code, active, .. } =
            Contract::decode(object).map_err(StorageError::corrupt)?;
        let code = Machine::of(ct_version)
            .map(|machine| self.code(&code, machine))
            .transpose()
            .map_err(StorageError::corrupt)?;
        Ok(Arc::new(LoadedContract { code, ct_version, owner, active }))
    }

    fn code(&self, container: &[u8], machine: Machine) -> Result<Runnable, ContainerError> {
        let key = (machine, blake2b(&[container]));
        let codes = || self.codes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = codes().parsed.get(&key) {
            return Ok(known.clone());
        }
        let code = machine.prepare(container)?;
        let evicted = codes().insert(key, code.size_in_bytes(), code.clone());
        if evicted {
            self.forget_addresses();
        }
        Ok(code)
    }
}

impl Codes {
    /// Tells whether others had to go.
    fn insert(&mut self, key: (Machine, Hash), bytes: usize, code: Runnable) -> bool {
        const ENTRY_BYTES: usize = 1024;
        let full = self.bytes > CODE_BUDGET;
        if full {
            // A random half stays, so that a working set just over the budget is not parsed anew all the time.
            let mut keep = false;
            self.parsed.retain(|_, _| {
                keep = !keep;
                keep
            });
            self.bytes = self.parsed.values().map(|(bytes, _)| bytes).sum();
        }
        self.bytes += bytes + ENTRY_BYTES;
        self.parsed.insert(key, (bytes + ENTRY_BYTES, code));
        full
    }
}
