//! Conversions between heaps and binaries: one procedure, whose directions differ only in what they do with a map.

mod bound;
mod maps;
mod source;
mod vm128;

use std::rc::Rc;

use aevm_abi::{
    Fields, Kind, TypeRef, U256, VmVersion,
    binary::{self, push_word, word_at},
    walk::deeper,
};
use rustc_hash::FxHashMap;

use self::source::Source;
pub(crate) use self::{
    bound::Bound,
    source::{Binary, Heap, HeapPath},
};
use crate::{
    aevm::{
        maps::{MapId, MapTable, MapTypes},
        store::Store,
    },
    allowance::Work,
    limits::{Limit, MAX_VALUE_DEPTH},
};

/// The depth up to which neither the limit on depth nor the native stack needs a look.
const SHALLOW: usize = 15;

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
struct Walk<'a, S> {
    source: S,
    out: &'a mut Vec<u8>,
    /// The address of `out[0]`, modulo 2^64.
    base: usize,
}

/// What becomes of a value's word.
#[derive(Clone, Copy)]
enum NewWord {
    Same,
    /// An address, or a map's id.
    Number(u64),
}

impl<S> Walk<'_, S> {
    #[inline(always)]
    fn next_address(&self) -> NewWord {
        NewWord::Number(self.base.wrapping_add(self.out.len()) as u64)
    }

    /// Mends the word that was copied to `slot`.
    #[inline(always)]
    fn set(&mut self, slot: usize, word: NewWord) {
        if let NewWord::Number(number) = word {
            self.out[slot..slot + 32].copy_from_slice(&U256::from(number).to_be_bytes());
        }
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
    pub(crate) fn write_binary<S: Source>(
        &mut self,
        ty: TypeRef<'_>,
        source: S,
        value: S::Word,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        let written = self.binary(ty, source, value, out, 0);
        self.count_unfolding().and(written)
    }

    /// Appends a body laid out from address `base` to `out`, and gives the value word.
    #[inline]
    pub(crate) fn write_body<S: Source>(
        &mut self,
        ty: TypeRef<'_>,
        source: S,
        value: S::Word,
        base: usize,
        out: &mut Vec<u8>,
    ) -> Option<U256> {
        let mut walk = Walk { source, base: base.wrapping_sub(out.len()), out };
        let written = self.value(&mut walk, ty, value, 0);
        self.count_unfolding()?;
        Some(match written? {
            NewWord::Same => walk.source.value(value),
            NewWord::Number(number) => number.into(),
        })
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
        self.binary(ty, Binary::new(binary), word_at(binary, 0)?, out, depth)
    }

    #[inline(always)]
    fn binary<S: Source>(
        &mut self,
        ty: TypeRef<'_>,
        source: S,
        value: S::Word,
        out: &mut Vec<u8>,
        depth: usize,
    ) -> Option<()> {
        let slot = out.len();
        out.extend_from_slice(&source.value(value).to_be_bytes());
        let mut walk = Walk { source, out, base: slot.wrapping_neg() };
        self.value(&mut walk, ty, value, depth).map(|word| walk.set(slot, word))
    }

    #[inline(always)]
    fn value<S: Source>(
        &mut self,
        walk: &mut Walk<'_, S>,
        ty: TypeRef<'_>,
        word: S::Word,
        depth: usize,
    ) -> Option<NewWord> {
        if ty.is_word() {
            return Some(NewWord::Same);
        }
        let point = walk.source.here();
        let word = if depth < SHALLOW {
            self.object(walk, ty, word, depth + 1)
        } else {
            self.deep_object(walk, ty, word, depth)
        }?;
        walk.source.leave(point);
        Some(word)
    }

    #[cold]
    #[inline(never)]
    fn deep_object<S: Source>(
        &mut self,
        walk: &mut Walk<'_, S>,
        ty: TypeRef<'_>,
        word: S::Word,
        depth: usize,
    ) -> Option<NewWord> {
        if depth >= MAX_VALUE_DEPTH {
            return self.stop_at(Some(Limit::Depth));
        }
        deeper(depth, || self.object(walk, ty, word, depth + 1))
    }

    fn object<S: Source>(
        &mut self,
        walk: &mut Walk<'_, S>,
        ty: TypeRef<'_>,
        pointer: S::Word,
        depth: usize,
    ) -> Option<NewWord> {
        let start = walk.next_address();
        let (fields, address) = match ty.kind() {
            Kind::Word => return Some(NewWord::Same),
            Kind::Function | Kind::ByteArray => return None,
            Kind::String => return self.string(walk, pointer).map(|()| start),
            Kind::List(_) if S::is_nil(pointer) => return Some(NewWord::Same),
            Kind::List(element) => return self.list(walk, element, pointer, depth).map(|()| start),
            Kind::Map(key, value) => return self.map(walk, key, value, pointer, depth),
            Kind::Tuple(fields) if fields.len() == 0 => return Some(NewWord::Number(0)),
            Kind::Tuple(fields) => (fields, walk.source.enter(pointer)?),
            Kind::Variant(constructors) => {
                let (tag, address) = self.tag(walk, pointer)?;
                (constructors.get(tag)?, address)
            }
            Kind::TypeRep => {
                let (tag, address) = self.tag(walk, pointer)?;
                // The parser knows tags 7 and 8, but no conversion does.
                (binary::typerep_fields(tag, self.vm).filter(|_| !matches!(tag, 7 | 8))?, address)
            }
        };
        self.fields(walk, fields, address, depth).map(|()| start)
    }

    #[inline(never)]
    fn map<S: Source>(
        &mut self,
        walk: &mut Walk<'_, S>,
        key: TypeRef<'_>,
        value: TypeRef<'_>,
        word: S::Word,
        depth: usize,
    ) -> Option<NewWord> {
        let (id, start) = (map_id(walk.source.value(word)), walk.next_address());
        match self.direction {
            Direction::Key => None,
            Direction::Copy if !self.vm.is_stock() => self.maps.has_handed_out(id).then_some(NewWord::Same),
            Direction::Load => {
                let (binary, address) = (walk.source.as_binary()?, walk.source.address(word)?);
                self.load_map(binary, address, key, value, depth).map(NewWord::Number)
            }
            Direction::Encode => self.encode_map(walk.out, value, id, depth).map(|()| start),
            Direction::Copy | Direction::Save => self.copy_map(value, id, depth).map(|()| NewWord::Same),
            Direction::ListIds => {
                self.ids.push(id);
                Some(NewWord::Same)
            }
        }
    }

    /// Strings are copied as whole words, and a stock VM leaves their padding as it is (`quirk/string-padding`).
    #[inline(never)]
    fn string<S: Source>(&mut self, walk: &mut Walk<'_, S>, pointer: S::Word) -> Option<()> {
        let address = walk.source.address(pointer)?;
        let length = walk.source.number(walk.source.read(address)?)?;
        let words = 1 + length.div_ceil(32);
        let bytes = words.checked_mul(32)?;
        // A length that lies is a malformed value, not a large one.
        walk.source.read(address.checked_add(bytes - 32)?)?;
        self.copy(walk, address, words)?;
        if !self.vm.is_stock() {
            let end = walk.out.len();
            walk.out[end - length.wrapping_neg() % 32..].fill(0);
        }
        Some(())
    }

    /// Copies the tag of a variant or a typerep. Gives it, and the address of the fields.
    #[inline(always)]
    fn tag<S: Source>(&mut self, walk: &mut Walk<'_, S>, pointer: S::Word) -> Option<(usize, usize)> {
        let address = walk.source.enter(pointer)?;
        let tag = walk.source.number(walk.source.read(address)?)?;
        self.spend(32)?;
        push_word(walk.out, tag);
        Some((tag, address + 32))
    }

    #[inline(always)]
    fn fields<S: Source>(
        &mut self,
        walk: &mut Walk<'_, S>,
        fields: Fields<'_>,
        address: usize,
        depth: usize,
    ) -> Option<()> {
        let start = self.copy(walk, address, fields.len())?;
        for (index, field) in fields.enumerate() {
            let word = self.value(walk, field, walk.source.read(address + 32 * index)?, depth)?;
            walk.set(start + 32 * index, word);
        }
        Some(())
    }

    #[inline(never)]
    fn list<S: Source>(
        &mut self,
        walk: &mut Walk<'_, S>,
        element: TypeRef<'_>,
        mut pointer: S::Word,
        depth: usize,
    ) -> Option<()> {
        loop {
            let address = walk.source.enter(pointer)?;
            let cell = self.copy(walk, address, 2)?;
            let head = self.value(walk, element, walk.source.read(address)?, depth)?;
            walk.set(cell, head);
            pointer = walk.source.read(address + 32)?;
            if S::is_nil(pointer) {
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

    /// Copies an object's own words as they are, and gives their offset in the output.
    #[inline(always)]
    fn copy<S: Source>(&mut self, walk: &mut Walk<'_, S>, address: usize, words: usize) -> Option<usize> {
        self.spend(32 * words)?;
        let start = walk.out.len();
        walk.source.copy(address, words, walk.out);
        Some(start)
    }
}

/// A word as a map id. One too large to be handed out becomes an id that is in no table.
#[inline]
pub(crate) fn map_id(word: U256) -> MapId {
    MapId::try_from(word).unwrap_or(MapId::MAX)
}
