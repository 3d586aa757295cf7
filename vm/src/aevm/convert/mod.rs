//! Conversions between heaps and binaries: one procedure, whose directions differ only in what they do with a map.

mod bound;
mod maps;
mod vm128;

use std::rc::Rc;

use aevm_abi::{
    Fields, Kind, TypeRef, U256, VmVersion,
    binary::{self, NIL, push_word, word_at},
    walk::{Path, deeper},
};
use rustc_hash::FxHashMap;

pub(crate) use self::bound::Bound;
use crate::{
    aevm::{
        machine::Machine,
        maps::{MapId, MapTable, MapTypes},
        store::Store,
    },
    allowance::Work,
    limits::{Limit, MAX_VALUE_DEPTH},
};

/// What a conversion does with maps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    /// Binary to heap: each map gets a new id.
    Load,
    /// Heap to binary: each id becomes the map's contents.
    Encode,
    /// Heap to heap: ids stay, and must be in the table.
    Copy,
    /// As `Copy`, and every map on the way is noted as reached.
    Save,
    /// Heap to heap, only to list the ids, which need not be in the table.
    ListIds,
    /// A key on VM 128, in which a map fails.
    Key,
}

/// Where a conversion reads.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    /// Aligned addresses only; zeros past the end.
    Memory(&'a Machine),
    /// Any alignment; nothing below 32 or past the end.
    Binary(&'a [u8]),
}

impl Source<'_> {
    #[inline(always)]
    fn word(self, address: usize) -> Option<U256> {
        match self {
            Self::Memory(machine) => Some(machine.arena.value(machine.memory.get(address / 32))),
            Self::Binary(bytes) => word_at(bytes, address).map(|word| U256::from_be_bytes(*word)),
        }
    }
}

/// One conversion, with those of the map entries inside it. All failures are alike.
pub(crate) struct Converter<'a> {
    direction: Direction,
    vm: VmVersion,
    maps: &'a mut MapTable,
    store: Store<'a>,
    bound: Bound,
    /// What [`Direction::ListIds`] found.
    pub(crate) ids: Vec<MapId>,
    /// The types of the maps loaded so far, by the position of their V in the converted type.
    loaded_types: FxHashMap<usize, Rc<MapTypes>>,
}

/// The reading and writing of one heap or binary.
struct Walk<'a> {
    source: Source<'a>,
    path: Path,
    out: &'a mut Vec<u8>,
    /// The address of `out[0]`, modulo 2^64.
    base: usize,
    /// Stand-ins for memory addresses too large to count with. All read zeros, but equal ones still form a cycle.
    far: FxHashMap<U256, usize>,
}

impl Walk<'_> {
    const FAR: usize = 1 << 48;

    #[inline(always)]
    fn address(&mut self, pointer: U256) -> Option<usize> {
        let near = (pointer < Self::FAR as u128).then(|| pointer.as_usize());
        match self.source {
            Source::Binary(_) => near.filter(|&address| address >= 32),
            Source::Memory(_) if !pointer.as_u8().is_multiple_of(32) => None,
            Source::Memory(_) => near.or_else(|| Some(self.far_address(pointer))),
        }
    }

    #[cold]
    fn far_address(&mut self, pointer: U256) -> usize {
        let next = Self::FAR + 32 * self.far.len();
        *self.far.entry(pointer).or_insert(next)
    }

    /// The address of an object that must not be one that encloses it (`quirk/cycle`).
    #[inline(always)]
    fn enter(&mut self, pointer: U256) -> Option<usize> {
        let address = self.address(pointer)?;
        self.path.enter(address)?;
        Some(address)
    }

    #[inline(always)]
    fn next_address(&self) -> U256 {
        U256::from(self.base.wrapping_add(self.out.len()) as u64)
    }

    #[inline(always)]
    fn set(&mut self, slot: usize, value: U256) {
        self.out[slot..slot + 32].copy_from_slice(&value.to_be_bytes());
    }
}

impl<'a> Converter<'a> {
    #[inline]
    pub(crate) fn new(
        direction: Direction,
        vm: VmVersion,
        maps: &'a mut MapTable,
        store: Store<'a>,
        bound: Bound,
    ) -> Self {
        if direction == Direction::Save {
            maps.forget_reached();
        }
        Self { direction, vm, maps, store, bound, ids: Vec::new(), loaded_types: FxHashMap::default() }
    }

    /// Appends a whole binary or heap binary to `out`.
    #[inline]
    pub(crate) fn write_binary(
        &mut self,
        ty: TypeRef<'_>,
        source: Source<'_>,
        value: U256,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        let written = self.binary(ty, source, value, out, 0);
        self.count_unfolding().and(written)
    }

    /// Appends a body laid out from address `base` to `out`, and gives the value word.
    #[inline]
    pub(crate) fn write_body(
        &mut self,
        ty: TypeRef<'_>,
        source: Source<'_>,
        value: U256,
        base: usize,
        out: &mut Vec<u8>,
    ) -> Option<U256> {
        let written = self.body(ty, source, value, base, out, 0);
        self.count_unfolding().and(written)
    }

    /// Converts a binary of its own, and appends the new one to `out`.
    pub(crate) fn write_again(&mut self, ty: TypeRef<'_>, binary: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let written = self.rebuild(ty, binary, out, 0);
        self.count_unfolding().and(written)
    }

    #[inline]
    fn count_unfolding(&self) -> Option<()> {
        self.store.allowance.spend(Work::Converting(self.bound.unfolded()))
    }

    fn rebuild(&mut self, ty: TypeRef<'_>, binary: &[u8], out: &mut Vec<u8>, depth: usize) -> Option<()> {
        self.binary(ty, Source::Binary(binary), U256::from_be_bytes(*word_at(binary, 0)?), out, depth)
    }

    fn binary(
        &mut self,
        ty: TypeRef<'_>,
        source: Source<'_>,
        value: U256,
        out: &mut Vec<u8>,
        depth: usize,
    ) -> Option<()> {
        let start = out.len();
        out.extend_from_slice(&[0; 32]);
        let value = self.body(ty, source, value, 32, out, depth)?;
        out[start..start + 32].copy_from_slice(&value.to_be_bytes());
        Some(())
    }

    #[inline]
    fn body(
        &mut self,
        ty: TypeRef<'_>,
        source: Source<'_>,
        value: U256,
        base: usize,
        out: &mut Vec<u8>,
        depth: usize,
    ) -> Option<U256> {
        let base = base.wrapping_sub(out.len());
        self.value(&mut Walk { source, path: Path::default(), out, base, far: FxHashMap::default() }, ty, value, depth)
    }

    #[inline(always)]
    fn value(&mut self, walk: &mut Walk<'_>, ty: TypeRef<'_>, value: U256, depth: usize) -> Option<U256> {
        if ty.is_word() {
            return Some(value);
        }
        if depth >= MAX_VALUE_DEPTH {
            return self.stop_at(Some(Limit::Depth));
        }
        let point = walk.path.here();
        let value = deeper(depth, || self.object(walk, ty, value, depth + 1))?;
        walk.path.leave(point);
        Some(value)
    }

    fn object(&mut self, walk: &mut Walk<'_>, ty: TypeRef<'_>, pointer: U256, depth: usize) -> Option<U256> {
        let start = walk.next_address();
        match ty.kind() {
            Kind::Word => return Some(pointer),
            Kind::Function | Kind::ByteArray => return None,
            Kind::String => self.string(walk, pointer)?,
            Kind::Tuple(fields) if fields.len() == 0 => return Some(U256::ZERO),
            Kind::Tuple(fields) => {
                let address = walk.enter(pointer)?;
                self.fields(walk, fields, address, depth)?;
            }
            Kind::List(_) if pointer == U256::MAX => return Some(pointer),
            Kind::List(element) => self.list(walk, element, pointer, depth)?,
            Kind::Variant(constructors) => self.tagged(walk, pointer, depth, |tag| constructors.get(tag))?,
            Kind::TypeRep => {
                let vm = self.vm;
                // The parser knows tags 7 and 8, but no conversion does.
                self.tagged(walk, pointer, depth, |tag| {
                    binary::typerep_fields(tag, vm).filter(|_| !matches!(tag, 7 | 8))
                })?;
            }
            Kind::Map(key, value) => match self.direction {
                Direction::Key => return None,
                Direction::Copy if !self.vm.is_stock() => {
                    return self.maps.has_handed_out(map_id(pointer)).then_some(pointer);
                }
                Direction::Load => return self.load_map(walk, key, value, pointer, depth).map(U256::from),
                Direction::Encode => self.encode_map(walk, value, map_id(pointer), depth)?,
                Direction::Copy | Direction::Save => {
                    return self.copy_map(value, map_id(pointer), depth).map(|()| pointer);
                }
                Direction::ListIds => {
                    self.ids.push(map_id(pointer));
                    return Some(pointer);
                }
            },
        }
        Some(start)
    }

    /// Strings are copied as whole words, and a stock VM leaves their padding as it is (`quirk/string-padding`).
    fn string(&mut self, walk: &mut Walk<'_>, pointer: U256) -> Option<()> {
        let address = walk.address(pointer)?;
        let length = usize::try_from(walk.source.word(address)?).ok()?;
        let words = 1 + length.div_ceil(32);
        let bytes = words.checked_mul(32)?;
        // A length that lies is a malformed value, not a large one.
        walk.source.word(address.checked_add(bytes - 32)?)?;
        self.spend(bytes)?;
        for index in 0..words {
            walk.out.extend_from_slice(&walk.source.word(address + 32 * index)?.to_be_bytes());
        }
        if !self.vm.is_stock() {
            let end = walk.out.len();
            walk.out[end - length.wrapping_neg() % 32..].fill(0);
        }
        Some(())
    }

    fn tagged<'t>(
        &mut self,
        walk: &mut Walk<'_>,
        pointer: U256,
        depth: usize,
        fields_of: impl FnOnce(usize) -> Option<Fields<'t>>,
    ) -> Option<()> {
        let address = walk.enter(pointer)?;
        let tag = usize::try_from(walk.source.word(address)?).ok()?;
        self.spend(32)?;
        push_word(walk.out, tag);
        self.fields(walk, fields_of(tag)?, address + 32, depth)
    }

    fn fields(&mut self, walk: &mut Walk<'_>, fields: Fields<'_>, address: usize, depth: usize) -> Option<()> {
        let start = self.reserve(walk, fields.len())?;
        for (index, field) in fields.enumerate() {
            let value = self.value(walk, field, walk.source.word(address + 32 * index)?, depth)?;
            walk.set(start + 32 * index, value);
        }
        Some(())
    }

    fn list(&mut self, walk: &mut Walk<'_>, element: TypeRef<'_>, mut pointer: U256, depth: usize) -> Option<()> {
        loop {
            let address = walk.enter(pointer)?;
            let cell = self.reserve(walk, 2)?;
            let head = self.value(walk, element, walk.source.word(address)?, depth)?;
            walk.set(cell, head);
            pointer = walk.source.word(address + 32)?;
            if pointer == U256::MAX {
                walk.out[cell + 32..cell + 64].copy_from_slice(&NIL);
                return Some(());
            }
            walk.set(cell + 32, walk.next_address());
        }
    }

    /// Fails, and notes the engine's `limit` if that is why. On VM 128 those on depth and memory are the VM's own.
    #[cold]
    fn stop_at<T>(&self, limit: Option<Limit>) -> Option<T> {
        self.store.allowance.pass(limit.filter(|_| self.vm.is_stock())?);
        None
    }

    #[inline(always)]
    fn spend(&mut self, bytes: usize) -> Option<()> {
        let Some(left) = self.bound.left.checked_sub(bytes) else {
            return self.stop_at(self.bound.engine_limit(bytes));
        };
        self.bound.left = left;
        Some(())
    }

    /// Makes room for an object's own words, and gives their offset in the output.
    #[inline(always)]
    fn reserve(&mut self, walk: &mut Walk<'_>, words: usize) -> Option<usize> {
        self.spend(32 * words)?;
        let start = walk.out.len();
        walk.out.resize(start + 32 * words, 0);
        Some(start)
    }
}

/// A word as a map id. One too large to be handed out becomes an id that is in no table.
#[inline]
pub(crate) fn map_id(word: U256) -> MapId {
    MapId::try_from(word).unwrap_or(MapId::MAX)
}
