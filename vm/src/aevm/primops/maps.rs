//! The map primops. Contracts spend much of their time here, so their word arguments are read without a conversion.

use aevm_abi::{
    Primop, U256,
    binary::{push_word, word_at},
    gas,
};

use super::{MALFORMED, Request};
use crate::{
    aevm::{
        convert::{Binary, Bound, Converter, Direction, map_id},
        frame::{Frame, binary_price, size_limit},
        halt::Halt,
        maps::{Entry, MapId, MapTable, MapTypes, Record},
        remote::{Offer, call_price},
        store::Store,
        word::Word,
    },
    allowance::Work,
};

/// More than the look-up of a word costs, and than any limit on its result needs.
const AMPLE_GAS: i64 = 4000;

const UNKNOWN_MAP: &str = "there is no map with this id";
const BAD_RESULT: Halt = Halt::failed("a map's value is malformed or too large");

impl Frame<'_> {
    /// Runs a primop on an existing map, whose tuple starts at memory cell `cell`. `None` for any other primop.
    #[inline]
    pub(super) fn call_map_primop(&mut self, primop: Primop, cell: usize) -> Option<Result<(), Halt>> {
        let arity = match primop {
            Primop::MapSize | Primop::MapToList => 1,
            Primop::MapGet | Primop::MapDelete => 2,
            Primop::MapPut => 3,
            _ => return None,
        };
        Some(self.map_primop(primop, cell, arity))
    }

    fn map_primop(&mut self, primop: Primop, cell: usize, arity: usize) -> Result<(), Halt> {
        let [id, key, value] = [1, 2, 3].map(|index| self.machine.memory.get(cell + index));
        let id = map_id(self.machine.arena.value(id));
        let record = if self.vm().is_stock() { self.maps.get(id).cloned() } else { self.fetch_map(id)? };
        // These two need the map for their result type (`quirk/unknown-map-abort`).
        if record.is_none() && matches!(primop, Primop::MapGet | Primop::MapToList) {
            return Err(Halt::Abort(UNKNOWN_MAP));
        }
        let offer = self.offer(2 + arity)?;
        let record = record.ok_or(Halt::failed(UNKNOWN_MAP))?;
        match primop {
            Primop::MapGet => return self.map_get(&record, key, offer),
            Primop::MapToList => self.map_to_list(id, &record.types).ok_or(BAD_RESULT).and(self.pay_meter())?,
            Primop::MapSize => self.machine.push_value(record.size),
            _ => self.map_change(record, key, (primop == Primop::MapPut).then_some(value), offer)?,
        }
        Ok(())
    }

    /// The commonest primop by a short way: a word's look-up in a map of words that this frame has made, with gas to
    /// spare. `None`, with nothing changed, in every other case.
    #[inline(always)]
    pub(super) fn get_word_quickly(&mut self, offered: Word, arguments: Word) -> Option<Word> {
        let (stock, machine) = (self.call.contract.vm().is_stock(), &mut *self.machine);
        let &[number, id, key] = machine.memory.cells[..machine.memory.len].get(arguments.cell()..)?.first_chunk()?;
        let has_gas = machine.gas >= AMPLE_GAS && offered.index()? as i64 >= AMPLE_GAS;
        if number != Word::small(Primop::MapGet.number().into()) || !has_gas {
            return None;
        }
        let found = self.maps.made_word(id.index()? as MapId, machine.arena.value(key))?;
        machine.gas -= (call_price(4, stock) + gas::memory(1)) as i64;
        let found = found.map(|value| machine.arena.word(value));
        Some(machine.place_option(found))
    }

    fn fetch_map(&mut self, id: MapId) -> Result<Option<Record>, Halt> {
        self.maps.meter.limit = self.machine.gas_left();
        let record = self.maps.fetch(id, &mut Store::new(self.host, self.call, self.allowance));
        self.pay_meter().map(|()| record)
    }

    pub(super) fn map_empty(&mut self, request: &Request<'_>) -> Result<(), Halt> {
        let types = MapTypes::new(request.typerep(0, self.types)?, request.typerep(1, self.types)?);
        let id = self.maps.add_filled(types, Vec::new());
        self.machine.push_value(id.into());
        Ok(())
    }

    /// A buffer that holds the key's binary.
    #[inline]
    fn map_key(&mut self, types: &MapTypes, key: Word, offer: Offer) -> Result<Vec<u8>, Halt> {
        let mut binary = self.buffer();
        let limit = if types.key.root().is_word() { Bound::priced(0) } else { size_limit(offer.for_conversions) };
        let direction = if self.vm().is_stock() { Direction::Encode } else { Direction::Key };
        self.encode_as(direction, types.key.root(), key, limit, &mut binary).ok_or(MALFORMED)?;
        Ok(binary)
    }

    fn map_get(&mut self, record: &Record, key: Word, offer: Offer) -> Result<(), Halt> {
        let key = self.map_key(&record.types, key, offer)?;
        self.spend(offer, binary_price(&key))?;
        let mut store = Store::new(self.host, self.call, self.allowance);
        let found = self.maps.lookup(record, &key, &mut store);
        let mut buffer = key;
        let placed = match found.map(|binary| binary.split_first_chunk::<32>().ok_or(BAD_RESULT)).transpose()? {
            None => self.push_optional_word(None),
            Some((&word, _)) if record.types.value.root().is_word() => {
                self.push_optional_word(Some(U256::from_be_bytes(word)))
            }
            Some((word, body)) => {
                self.allowance.spend(Work::Copying(body.len())).ok_or(Halt::PAST_LIMIT)?;
                // The reference converts from the value's body with `Some(value)` put after it.
                buffer.clear();
                push_word(&mut buffer, 32 + body.len());
                buffer.extend_from_slice(body);
                push_word(&mut buffer, 1);
                buffer.extend_from_slice(word);
                let limit = self.copy_limit(self.machine.gas_left());
                self.maps.forget_reached();
                let placed = self.push_converted(Direction::Copy, record.types.lookup().root(), &buffer, limit);
                self.maps.keep_reached();
                placed.ok_or(BAD_RESULT)
            }
        };
        self.buffers.push(buffer);
        placed
    }

    /// Put, or without a value delete.
    fn map_change(&mut self, record: Record, key: Word, value: Option<Word>, offer: Offer) -> Result<(), Halt> {
        let mut entry = self.map_key(&record.types, key, offer)?;
        let (key_len, mut spent) = (entry.len(), binary_price(&entry));
        if let Some(value) = value {
            let ty = record.types.value.root();
            if ty.is_word() {
                entry.extend_from_slice(&self.machine.arena.value(value).to_be_bytes());
            } else {
                let limit = self.copy_limit(offer.for_conversions);
                let (mut converter, memory) = self.converter(Direction::Copy, limit);
                converter.write_binary(ty, memory, value, &mut entry).ok_or(MALFORMED)?;
                spent += gas::memory((entry.len() - key_len) as u64 / 32 - 1);
            }
        }
        self.spend(offer, spent)?;
        let mut store = Store::new(self.host, self.call, self.allowance);
        let id = self.maps.add_changed(record, Entry::from_joined(&entry, key_len), &mut store);
        self.buffers.push(entry);
        self.machine.push(Word::small(id as i64));
        Ok(())
    }

    fn map_to_list(&mut self, id: MapId, types: &MapTypes) -> Option<()> {
        let (vm, limit, base) = (self.vm(), self.copy_limit(self.machine.gas_left()), 32 * self.machine.memory.len);
        let mut body = self.buffer();
        let mut store = Store::new(self.host, self.call, self.allowance);
        self.maps.meter.limit = self.machine.gas_left();
        let contents = self.maps.contents(id, &mut store, limit.of_reference(), vm)?;
        let (mut loaded, mut thrown_away) = (Vec::new(), MapTable::default());
        self.maps.forget_reached();
        for (index, (entry, _)) in contents.iter().enumerate() {
            // Maps in a key get ids from 0 and are thrown away, so that the ids name other maps (`quirk/map-in-key`).
            // The keys of VM 128 are canonical and hold none.
            let key = if vm.is_stock() {
                loaded.clear();
                thrown_away.clear();
                Converter::new(Direction::Load, vm, &mut thrown_away, store.reborrow(), Bound::unfolding(entry.key()))
                    .write_again(types.key.root(), entry.key(), &mut loaded)?;
                &loaded
            } else {
                entry.key()
            };
            let cell = body.len();
            body.extend_from_slice(&[0; 128]);
            let mut words = [U256::from((base + cell + 64) as u64), U256::MAX, U256::ZERO, U256::ZERO];
            for (slot, ty, binary) in [(2, &types.key, key), (3, &types.value, entry.value())] {
                let bound = Bound::priced(limit.of_reference().checked_sub(body.len())?).above(base + body.len());
                let mut converter = Converter::new(Direction::Copy, vm, self.maps, store.reborrow(), bound);
                let (source, value) = (Binary::new(binary), word_at(binary, 0)?);
                words[slot] = converter.write_body(ty.root(), source, value, base + body.len(), &mut body)?;
            }
            if index + 1 < contents.len() {
                words[1] = U256::from((base + body.len()) as u64);
            }
            body[cell..cell + 128].copy_from_slice(words.map(U256::to_be_bytes).as_flattened());
        }
        self.maps.keep_reached();
        self.machine.memory.append(&mut self.machine.arena, &body);
        self.buffers.push(body);
        self.machine.push(if contents.is_empty() { Word::NIL } else { Word::small(base as i64) });
        Some(())
    }
}
