//! Contracts in the form that their machines run, parsed once.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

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
    /// Its own code, once that has been asked for.
    code: OnceLock<Runnable>,
    pub(crate) code_ref: Option<Address>,
    pub(crate) ct_version: CtVersion,
    pub(crate) owner: Address,
    pub(crate) active: bool,
}

impl LoadedContract {
    #[inline]
    pub(crate) fn machine(&self) -> Result<Machine, InvalidTransaction> {
        Machine::of(self.ct_version).ok_or(InvalidTransaction::WrongVmVersion)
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
        let object = Contract::decode(self.get(Space::Contracts, address)?);
        let Contract { owner, ct_version, code_ref, active, .. } = self.unless_corrupt(object)?;
        let loaded = Arc::new(LoadedContract { code: OnceLock::new(), code_ref, ct_version, owner, active });
        cache.insert(address, uncommitted, loaded.clone());
        Some(loaded)
    }

    /// The code that `contract`, which is at `address`, runs. `None` if its versions are no machine's.
    #[inline]
    pub(crate) fn code_of<'c>(&self, address: &Address, contract: &'c LoadedContract) -> Option<Cow<'c, Runnable>> {
        if let Some(code) = contract.code.get() {
            return Some(Cow::Borrowed(code));
        }
        // A clone keeps no code, since a second creation can replace its original's.
        let Some(holder) = &contract.code_ref else {
            let code = self.prepare_stored(address, contract)?;
            return Some(Cow::Borrowed(contract.code.get_or_init(|| code)));
        };
        let is_alike =
            |original: &Arc<LoadedContract>| original.ct_version == contract.ct_version && original.code_ref.is_none();
        Some(Cow::Owned(match self.load_contract(holder).filter(is_alike) {
            Some(original) => self.code_of(holder, &original)?.into_owned(),
            None => self.prepare_stored(holder, contract)?,
        }))
    }

    /// The container in the object at `holder`, prepared for the machine of `contract`.
    #[cold]
    fn prepare_stored(&self, holder: &Address, contract: &LoadedContract) -> Option<Runnable> {
        let object = self.get(Space::Contracts, holder).map(Contract::decode).transpose();
        let container = self.unless_corrupt(object)?.map(|object| object.code).unwrap_or_default();
        self.unless_corrupt(self.runnable(&container, contract.machine().ok()?))
    }

    fn unless_corrupt<T>(&self, result: Result<T, impl ToString>) -> Option<T> {
        result.map_err(|error| self.report(StorageError::corrupt(error))).ok()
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
