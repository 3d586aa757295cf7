//! Contracts' stores as a running call sees them. Nothing is written before the commit.

mod commit;
mod counts;
mod few;
mod fresh;
mod layout;
mod unfold;

use aevm_abi::{Address, Protocol};

pub use layout::{EMPTY_METADATA, METADATA_KEY};

use self::{
    few::Few,
    layout::{Metadata, Name, Record, Stored, Tree},
};
use super::{
    halt::Halt,
    machine::Meter,
    value::{Heap, StoreMap, Value, map::Map},
    walk::{self, Rate, StoredMaps, Survey},
};
use crate::{Ledger, allowance::Work};

/// From Iris on, the first read of a register.
const REGISTER_GAS: u64 = 2000;

/// In Ceres, each stored entry that a map instruction looks at.
const ENTRY_GAS: u64 = 5000;

const MAX_REMEMBERED_KEY_BYTES: usize = 256;

/// What one outermost call has read from and written to all stores.
pub(crate) struct Stores<'a> {
    heap: Heap<'a>,
    protocol: Protocol,
    registers: Few<'a, Name<'a>, Register<'a>>,
    /// What each register was before its first change since the latest snapshot or rollback.
    undo: Vec<(Name<'a>, Option<Register<'a>>)>,
    /// The number of snapshots and rollbacks so far.
    epoch: u64,
    /// These three hold what was stored before the transaction, so no rollback touches them.
    metadata: Few<'a, &'a Address, Metadata<'a>>,
    listed: Few<'a, (&'a Address, u32), Map<'a>>,
    /// The first few registers and entries that were read, since the commit asks for them again.
    read: Few<'a, Name<'a>, Option<Stored<'a>>>,
    /// For encoding into.
    buffer: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Register<'a> {
    value: Value<'a>,
    is_dirty: bool,
    epoch: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Snapshot(usize);

/// One contract's store, with the meter that pays for it.
pub(crate) struct Store<'m, 'a> {
    stores: &'m mut Stores<'a>,
    tree: Tree<'m, 'a>,
    meter: &'m mut Meter<'a>,
    exists: bool,
}

impl<'a> Stores<'a> {
    #[inline]
    pub(crate) fn new(heap: Heap<'a>, protocol: Protocol) -> Self {
        let (registers, metadata, listed, read) = (Few::new(heap), Few::new(heap), Few::new(heap), Few::new(heap));
        Self { heap, protocol, registers, undo: Vec::new(), epoch: 0, metadata, listed, read, buffer: Vec::new() }
    }

    #[inline]
    pub(crate) fn open<'m>(
        &'m mut self,
        ledger: &'m mut dyn Ledger,
        meter: &'m mut Meter<'a>,
        address: &'a Address,
        exists: bool,
    ) -> Store<'m, 'a> {
        Store { tree: Tree::new(self.heap, ledger, address), stores: self, meter, exists }
    }

    pub(crate) fn snapshot(&mut self) -> Snapshot {
        self.epoch += 1;
        Snapshot(self.undo.len())
    }

    /// Takes back writes and reads.
    pub(crate) fn rollback(&mut self, snapshot: Snapshot) {
        self.epoch += 1;
        for (name, register) in self.undo.drain(snapshot.0..).rev() {
            match register {
                Some(register) => _ = self.registers.insert(name, register),
                None => self.registers.remove(&name),
            }
        }
    }

    /// Writes and pays for the store of every contract that has a dirty register.
    pub(crate) fn commit(&mut self, ledger: &mut dyn Ledger, meter: &mut Meter<'a>) -> Result<(), Halt<'a>> {
        let mut registers = self.registers.take(self.heap);
        if registers.iter().all(|(_, register)| !register.is_dirty) {
            return Ok(());
        }
        registers.sort_unstable_by(|(a, _), (b, _)| a.cmp_as_registers(b));
        let mut dirty = self.heap.vec(registers.len());
        for &(name, Register { value, .. }) in registers.iter().filter(|(_, register)| register.is_dirty) {
            let survey = Survey::of(self.heap, value)?;
            match survey.filter(|_| !meter.is_lima()) {
                Some(survey) => meter.charge(survey.gas(Rate::ENCODING))?,
                None => self.open(ledger, meter, name.address, true).walk(value, Rate::ENCODING)?,
            }
            dirty.push(commit::Dirty { key: name.key, value, survey, encoded: None });
        }
        let mut dirty = &mut dirty[..];
        for touched in registers.chunk_by(|(a, _), (b, _)| a.address == b.address) {
            let count = touched.iter().filter(|(_, register)| register.is_dirty).count();
            if let Some(own @ [_, ..]) = dirty.split_off_mut(..count) {
                commit::write(&mut self.open(ledger, meter, touched[0].0.address, true), own, touched.len())?;
            }
        }
        Ok(())
    }

    #[inline]
    fn set(&mut self, name: Name<'a>, value: Value<'a>, is_dirty: bool) -> Result<(), Halt<'a>> {
        let old = self.registers.insert(name, Register { value, is_dirty, epoch: self.epoch });
        if old.map_or(0, |old| old.epoch) != self.epoch {
            self.undo.push((name, old));
            self.heap.set_aside(2 * size_of_val(&(name, old)))?;
        }
        Ok(())
    }
}

/// Registers.
impl<'a> Store<'_, 'a> {
    pub(crate) fn register(&mut self, key: Value<'a>) -> Result<Value<'a>, Halt<'a>> {
        let name = self.register_name(key)?;
        if !layout::is_readable_register(name.key) {
            return Err(Halt::Abort("a register's number is too large"));
        }
        if let Some(register) = self.stores.registers.get(&name) {
            return Ok(register.value);
        }
        let Some(Stored { value, .. }) = self.stored(name.key)? else {
            return Err(Halt::Abort("a register was read that has never been written"));
        };
        if !self.meter.is_lima() {
            self.meter.charge(REGISTER_GAS)?;
        }
        self.stores.set(name, value, false).map(|()| value)
    }

    pub(crate) fn set_register(&mut self, key: Value<'a>, value: Value<'a>) -> Result<(), Halt<'a>> {
        self.stores.set(self.register_name(key)?, value, true)
    }

    #[inline(always)]
    fn register_name(&self, key: Value<'a>) -> Result<Name<'a>, Halt<'a>> {
        let key = key.as_bytes().unwrap_or_default();
        self.stores.heap.spend(Work::Copying(key.len()))?;
        self.check_exists().map(|()| Name::new(self.tree.address(), key))
    }

    /// What a store key held before the transaction.
    fn stored(&mut self, key: &[u8]) -> Result<Option<Stored<'a>>, Halt<'a>> {
        let (address, heap) = (self.tree.address(), self.stores.heap);
        let name = Name::new(address, key);
        if let Some(known) = self.stores.read.find(|known| *known == name) {
            return Ok(known);
        }
        let value = self.tree.value(key)?;
        if !self.stores.read.is_full() && key.len() <= MAX_REMEMBERED_KEY_BYTES {
            self.stores.read.push(Name::new(address, heap.slice(key)), value);
        }
        Ok(value)
    }

    /// Lends `work` an empty buffer.
    #[inline(always)]
    fn with_buffer<T>(&mut self, work: impl FnOnce(&mut Self, &mut Vec<u8>) -> T) -> T {
        let mut buffer = std::mem::take(&mut self.stores.buffer);
        buffer.clear();
        buffer.reserve(512);
        let result = work(self, &mut buffer);
        std::mem::swap(&mut self.stores.buffer, &mut buffer);
        result
    }

    fn stored_entry(&mut self, raw_id: u32, key: Value<'a>) -> Result<Option<Value<'a>>, Halt<'a>> {
        self.with_buffer(|store, buffer| {
            layout::put_entry_key(store.stores.heap, raw_id, key, buffer)?;
            Ok(store.stored(buffer)?.map(|stored| stored.value))
        })
    }

    fn check_exists(&self) -> Result<(), Halt<'a>> {
        if self.exists { Ok(()) } else { Err(Halt::Rejected("contract_does_not_exist")) }
    }
}

/// Store maps.
impl<'a> Store<'_, 'a> {
    pub(crate) fn lookup(&mut self, map: StoreMap<'a>, key: Value<'a>) -> Result<Option<Value<'a>>, Halt<'a>> {
        if let Some(changed) = map.changes.get(self.stores.heap, key) {
            return Ok((!changed.is(Value::DELETED)).then_some(changed));
        }
        self.charge_entries(1)?;
        let raw_id = self.record(map.id)?.raw_id;
        self.stored_entry(raw_id, key)
    }

    pub(crate) fn len(&mut self, map: StoreMap<'a>) -> Result<i64, Halt<'a>> {
        self.charge_entries(map.changes.len() as u64)?;
        let Record { raw_id, mut size, .. } = self.record(map.id)?;
        for [key, value] in map.changes.entries() {
            let is_stored = self.with_buffer(|store, buffer| {
                layout::put_entry_key(store.stores.heap, raw_id, key, buffer)?;
                store.tree.contains(buffer)
            })?;
            size += i64::from(!value.is(Value::DELETED)) - i64::from(is_stored);
        }
        Ok(size)
    }

    /// The stored entries with the changes applied, at the price of listing them. Maps inside stay store maps.
    pub(crate) fn list(&mut self, map: StoreMap<'a>) -> Result<Map<'a>, Halt<'a>> {
        let stored = self.stored_len(map.id)?;
        self.charge_entries(stored)?;
        self.with_changes(map)
    }

    fn with_changes(&mut self, map: StoreMap<'a>) -> Result<Map<'a>, Halt<'a>> {
        let (heap, mut whole) = (self.stores.heap, self.stored_entries(map.id)?);
        for [key, value] in map.changes.entries() {
            heap.spend(Work::Replacing(whole.len()))?;
            heap.reserve(0)?;
            whole = if value.is(Value::DELETED) { whole.without(heap, key) } else { whole.with(heap, key, value) };
        }
        Ok(whole)
    }

    fn charge_entries(&mut self, count: u64) -> Result<(), Halt<'a>> {
        if self.stores.protocol >= Protocol::Ceres {
            self.meter.charge(ENTRY_GAS.saturating_mul(count))
        } else {
            Ok(())
        }
    }

    #[inline]
    fn metadata(&mut self) -> Result<Metadata<'a>, Halt<'a>> {
        self.check_exists()?;
        if let Some(known) = self.stores.metadata.get(&self.tree.address()) {
            return Ok(known);
        }
        let metadata = self.tree.metadata()?;
        self.stores.metadata.insert(self.tree.address(), metadata);
        Ok(metadata)
    }

    fn record(&mut self, id: Value<'a>) -> Result<Record, Halt<'a>> {
        self.metadata()?.get(counts::stored_id(id))
    }
}

/// Walks and scans, which may reach into the store.
impl<'a> Store<'_, 'a> {
    #[inline]
    pub(crate) fn walk(&mut self, value: Value<'a>, rate: Rate) -> Result<(), Halt<'a>> {
        if self.meter.is_lima() {
            return Ok(());
        }
        self.meter.charge(walk::price(self.stores.heap, value, rate, self.meter.counter(), None)?.gas)
    }

    /// Walks `value`, and replaces the store maps in it by their contents. `rate` is for that second part.
    #[inline]
    pub(crate) fn scan(&mut self, value: Value<'a>, rate: Rate) -> Result<Value<'a>, Halt<'a>> {
        let has_store_map = if self.meter.is_lima() {
            walk::inspect(self.stores.heap, value)?
        } else {
            let walked = walk::price(self.stores.heap, value, Rate::PLAIN, self.meter.counter(), None)?;
            self.meter.charge(walked.gas)?;
            walked.has_store_map
        };
        if has_store_map { unfold::unfold(self, value, rate) } else { Ok(value) }
    }
}

impl<'a> StoredMaps<'a> for Store<'_, 'a> {
    fn stored_len(&mut self, id: Value<'a>) -> Result<u64, Halt<'a>> {
        Ok(self.record(id)?.size.max(0) as u64)
    }

    fn stored_entries(&mut self, id: Value<'a>) -> Result<Map<'a>, Halt<'a>> {
        let name = (self.tree.address(), self.record(id)?.raw_id);
        if let Some(listed) = self.stores.listed.get(&name) {
            return Ok(listed);
        }
        let listed = self.tree.map(name.1)?;
        self.stores.listed.insert(name, listed);
        Ok(listed)
    }
}
