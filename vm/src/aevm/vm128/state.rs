//! Loading and saving, with a price on every step.

use aevm_abi::{TypeRef, TypeRep, VmVersion, binary, gas};

use super::price;
use crate::aevm::{
    convert::{Binary, Bound, Direction},
    frame::{BAD_FIRST_STATE, BAD_STATE, Frame, NO_STATE_TYPE, size_limit, split_first_state},
    halt::Halt,
    maps::MapId,
    store::{self, Store},
    word::Word,
};

impl Frame<'_> {
    /// Lays the stored state out in memory. Its maps are fetched when they are used.
    pub(crate) fn load_priced_state(&mut self) -> Result<(), Halt> {
        let mut store = Store::new(self.host, self.call, self.allowance);
        let Some(state) = store.get(store::STATE).filter(|_| !self.call.init) else {
            self.machine.memory.grow(1);
            return Ok(());
        };
        self.machine.charge(price::reading(state.len()))?;
        self.machine.memory.append(&mut self.machine.arena, state);
        self.maps.open(&mut store).ok_or(Halt::failed("the store's next map id is malformed"))
    }

    /// As [`Self::push_binary`]. The value may not be larger than its binary, so it can be paid for in advance.
    pub(crate) fn push_priced_binary(&mut self, ty: TypeRef<'_>, binary: &[u8]) -> Option<()> {
        self.machine.charge(price::reading(binary.len())).ok()?;
        self.push_converted(Direction::Load, ty, binary, Bound::priced(binary.len()))
    }

    /// Turns the (type, state) pair that `init` returned into the contract's store.
    pub(crate) fn save_first_state(&mut self) -> Result<(), Halt> {
        let result = std::mem::take(&mut self.output);
        self.machine.charge(price::reading(result.len()))?;
        let header = TypeRep::tuple([TypeRep::typerep()]);
        binary::check_unshared(header.root(), &result, VmVersion::Vm128).map_err(|_| BAD_FIRST_STATE)?;
        let (ty, value) = split_first_state(&result, VmVersion::Vm128, self.allowance).ok_or(BAD_FIRST_STATE)?;
        let encoded_type = ty.encode();
        self.machine.charge(price::storing(encoded_type.len()))?;
        self.maps.clear();
        let mut state = Vec::new();
        let (mut converter, _) = self.converter(Direction::Load, Bound::priced(result.len()));
        let loaded = converter.write_binary(ty.root(), Binary::new(&result), value, &mut state);
        self.pay_meter()?;
        loaded.ok_or(BAD_FIRST_STATE)?;
        let mut store = Store::new(self.host, self.call, self.allowance);
        store.put(store::STATE_TYPE, &encoded_type);
        let roots = store.map_ids(&ty, &state, VmVersion::Vm128).ok_or(BAD_FIRST_STATE)?;
        self.write_state(&state, roots)
    }

    /// Saves the state whose value word is `value`.
    pub(crate) fn save_priced(&mut self, value: Word) -> Result<(), Halt> {
        let encoded_type = self.host.store_get(&self.call.address, store::STATE_TYPE).ok_or(NO_STATE_TYPE)?;
        self.machine.charge(price::reading(encoded_type.len()))?;
        let ty = self.types.state(encoded_type, VmVersion::Vm128, self.allowance).ok_or(NO_STATE_TYPE)?;
        let (mut state, limit) = (self.buffer(), size_limit(self.machine.gas_left()));
        let (mut converter, memory) = self.converter(Direction::ListIds, limit);
        converter.write_binary(ty.root(), memory, value, &mut state).ok_or(BAD_STATE)?;
        let roots = converter.ids;
        self.write_state(&state, roots)?;
        self.buffers.push(state);
        Ok(())
    }

    /// Writes the heap binary `state`, which holds the maps `roots`.
    fn write_state(&mut self, state: &[u8], roots: Vec<MapId>) -> Result<(), Halt> {
        let body = state.len() - 32;
        self.machine.charge(gas::memory(body as u64 / 32))?;
        let mut store = Store::new(self.host, self.call, self.allowance);
        // Maps never change under their ids, so an equal state reaches equal maps.
        if store.get(store::STATE) == Some(state) {
            return Ok(());
        }
        self.machine.charge(price::storing(body))?;
        store.put(store::STATE, state);
        self.maps.meter.limit = self.machine.gas_left();
        let written = store::write_maps(store, self.maps, roots);
        self.pay_meter()?;
        written.ok_or(Halt::failed("the state holds a map that does not exist"))
    }
}
