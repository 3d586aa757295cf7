//! Values as the machine holds them, and what can be done with them apart from any price.

pub(crate) mod codec;
pub(crate) mod cursor;
pub(crate) mod integer;
pub(crate) mod map;
pub(crate) mod order;
pub(crate) mod rewrite;
pub(crate) mod shallow;
mod short;
mod word;

use aevm_abi::{
    Address, Hash, Integer,
    fate::{ObjectKind, stream::Arities},
};
use bumpalo::Bump;
use smallvec::SmallVec;

pub use short::MAX_SHORT_WORDS;
pub(crate) use word::{Blob, Compound};
pub use word::{Value, layout};

use self::{integer::Int, layout::VARIANT_TAG_BITS, map::Map};
use super::halt::Halt;
use crate::{
    allowance::{Allowance, Work},
    limits::{Limit, MAX_FATE_BYTES},
};

/// Where values are made, and where work on them is counted. Nothing is freed before the whole heap is.
#[derive(Clone, Copy)]
pub struct Heap<'a> {
    bump: &'a Bump,
    allowance: &'a Allowance,
}

pub(crate) type HeapVec<'a, T> = allocator_api2::vec::Vec<T, &'a Bump>;

/// The outermost form of a value.
#[derive(Clone, Copy)]
pub(crate) enum View<'a> {
    Integer(Int<'a>),
    Boolean(bool),
    Bits(Int<'a>),
    Blob(Blob, &'a [u8]),
    Tuple(&'a [Value<'a>]),
    List,
    Map(Map<'a>),
    Variant(Variant<'a>),
    StoreMap(StoreMap<'a>),
    /// Void, or one of the other constants that are no values.
    NonValue,
}

#[derive(Clone, Copy)]
pub(crate) struct Variant<'a> {
    /// A blob of [`Blob::Arities`] or [`Blob::NegativeArities`].
    pub(crate) arities: Value<'a>,
    pub(crate) constructors: usize,
    pub(crate) tag: usize,
    pub(crate) values: &'a [Value<'a>],
}

/// A map in the running contract's store, with changes that the store has not seen.
#[derive(Clone, Copy)]
pub(crate) struct StoreMap<'a> {
    pub(crate) id: Value<'a>,
    /// A deleted key has [`Value::DELETED`].
    pub(crate) changes: Map<'a>,
}

/// The items of a list.
#[derive(Clone, Copy)]
pub(crate) struct Items<'a>(Value<'a>);

/// The memory that decoding takes for one level of nesting, which can be one byte.
const MAX_BYTES_PER_ENCODED_BYTE: usize = 64;

impl<'a> Value<'a> {
    #[inline(always)]
    pub(crate) fn view(self) -> View<'a> {
        if let Some(integer) = self.as_integer() {
            View::Integer(integer)
        } else if self.is_list() {
            View::List
        } else if let Some(parts) = self.as_tuple() {
            View::Tuple(parts)
        } else if let Some((kind, content)) = self.as_any_blob() {
            View::Blob(kind, content)
        } else if let Some(truth) = self.as_boolean() {
            View::Boolean(truth)
        } else if let Some(variant) = self.as_variant() {
            View::Variant(variant)
        } else if let Some(map) = self.as_map() {
            View::Map(map)
        } else if let Some(map) = self.as_store_map() {
            View::StoreMap(map)
        } else {
            self.as_bits().map_or(View::NonValue, View::Bits)
        }
    }

    #[inline(always)]
    pub(crate) fn boolean(truth: bool) -> Self {
        if truth { Self::TRUE } else { Self::FALSE }
    }

    #[inline(always)]
    pub(crate) fn as_boolean(self) -> Option<bool> {
        (self.is(Self::TRUE) || self.is(Self::FALSE)).then_some(self.is(Self::TRUE))
    }

    /// A length or a count, which always fits.
    #[inline(always)]
    pub(crate) fn count(count: usize) -> Self {
        Self::small(count as i64)
    }

    /// Its value, if it is an integer that can be an index.
    #[inline(always)]
    pub(crate) fn as_index(self) -> Option<usize> {
        usize::try_from(self.as_small()?).ok()
    }

    #[inline(always)]
    pub(crate) fn is_list(self) -> bool {
        self.is(Self::NIL) || self.as_cons().is_some()
    }

    #[inline]
    pub(crate) fn as_list(self) -> Option<Items<'a>> {
        self.is_list().then_some(Items(self))
    }

    #[inline]
    pub(crate) fn as_blob(self, kind: Blob) -> Option<&'a [u8]> {
        self.as_any_blob().filter(|&(found, _)| found == kind).map(|(_, content)| content)
    }

    #[inline]
    pub(crate) fn as_string(self) -> Option<&'a [u8]> {
        self.as_blob(Blob::String)
    }

    #[inline]
    pub(crate) fn as_bytes(self) -> Option<&'a [u8]> {
        self.as_blob(Blob::Bytes)
    }

    /// Its content, if it is bytes of exactly this length.
    #[inline]
    pub(crate) fn as_array<const N: usize>(self) -> Option<&'a [u8; N]> {
        self.as_bytes()?.try_into().ok()
    }

    /// The content of an object of this kind. It may have any length.
    #[inline]
    pub(crate) fn as_object(self, kind: ObjectKind) -> Option<&'a [u8]> {
        self.as_blob(kind.into())
    }

    #[inline]
    pub(crate) fn as_bits(self) -> Option<Int<'a>> {
        self.as_compound(Compound::Bits)?.first()?.as_integer()
    }

    #[inline(always)]
    pub(crate) fn as_variant(self) -> Option<Variant<'a>> {
        let [packed, arities, values @ ..] = self.as_compound(Compound::Variant)? else { return None };
        let packed = packed.as_small()?;
        let (constructors, tag) =
            ((packed >> VARIANT_TAG_BITS) as usize, (packed & ((1 << VARIANT_TAG_BITS) - 1)) as usize);
        Some(Variant { arities: *arities, constructors, tag, values })
    }

    #[inline]
    pub(crate) fn as_store_map(self) -> Option<StoreMap<'a>> {
        let &[id, changes] = self.as_compound(Compound::StoreMap)? else { return None };
        Some(StoreMap { id, changes: changes.as_map()? })
    }
}

impl<'a> Variant<'a> {
    #[inline]
    pub(crate) fn arities(self) -> Arities<'a> {
        match self.arities.as_any_blob() {
            Some((Blob::NegativeArities, encoded)) => Arities::Negative(encoded),
            plain => Arities::Plain(plain.map_or(&[], |(_, arities)| arities)),
        }
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Value<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Value<'a>> {
        let head;
        [head, self.0] = self.0.as_cons()?;
        Some(head)
    }
}

impl<'a> Heap<'a> {
    pub(crate) fn new(bump: &'a Bump, allowance: &'a Allowance) -> Self {
        Self { bump, allowance }
    }

    /// Counts work that gas does not pay for.
    #[inline]
    pub(crate) fn spend(self, work: Work) -> Result<(), Halt<'a>> {
        match self.allowance.spend(work) {
            Some(()) => Ok(()),
            None => Err(Halt::PastLimit(Limit::UnpricedWork)),
        }
    }

    /// Fails if the call has passed a limit, also one that was only noted where it was found.
    #[inline]
    pub(crate) fn check(self) -> Result<(), Halt<'a>> {
        match self.allowance.passed() {
            None => Ok(()),
            Some(limit) => Err(Halt::PastLimit(limit)),
        }
    }

    /// Fails unless there is room for `bytes` more. Ask before making something large, and now and then otherwise.
    #[inline]
    pub(crate) fn reserve(self, bytes: usize) -> Result<(), Halt<'a>> {
        let used = self.bump.allocated_bytes() - self.bump.chunk_capacity() + self.allowance.waiting_bytes.get();
        if used.saturating_add(bytes) > MAX_FATE_BYTES {
            self.allowance.pass(Limit::Memory);
        }
        self.check()
    }

    /// Tries `work` ahead of an instruction's definition. If that gives `None`, it has counted for nothing.
    #[inline]
    pub(crate) fn attempt<T>(self, work: impl FnOnce() -> Option<T>) -> Option<T> {
        let words_left = self.allowance.words_left();
        work().or_else(|| {
            self.allowance.restore(words_left);
            None
        })
    }

    /// Counts memory outside the heap that stays until the call ends.
    pub(crate) fn set_aside(self, bytes: usize) -> Result<(), Halt<'a>> {
        self.allowance.waiting_bytes.update(|held| held.saturating_add(bytes));
        self.reserve(0)
    }

    /// Counts the work and checks the memory for decoding these bytes.
    #[inline]
    pub(crate) fn count_decoding(self, encoded: &[u8]) -> Result<(), Halt<'a>> {
        self.spend(Work::Visiting(encoded.len() / 2))?;
        self.reserve(MAX_BYTES_PER_ENCODED_BYTE * encoded.len())
    }

    /// Counts a contract as read from the state and prepared, if the call has not met it yet.
    pub(crate) fn count_loading(
        self,
        address: &Address,
        code: &Hash,
        prepared_bytes: usize,
        stored_bytes: usize,
    ) -> Result<(), Halt<'a>> {
        self.allowance
            .load_code(address, code, prepared_bytes, stored_bytes)
            .ok_or(Halt::PastLimit(Limit::UnpricedWork))
    }

    /// An item that lives as long as the heap. It is never dropped.
    #[inline]
    pub(crate) fn keep<T>(self, item: T) -> &'a T {
        self.bump.alloc(item)
    }

    /// An empty vector whose memory is the heap's, and so costs next to nothing to get and to give back.
    #[inline]
    pub(crate) fn vec<T>(self, capacity: usize) -> HeapVec<'a, T> {
        HeapVec::with_capacity_in(capacity, self.bump)
    }

    #[inline]
    pub(crate) fn slice<T: Copy>(self, items: &[T]) -> &'a [T] {
        self.bump.alloc_slice_copy(items)
    }

    #[inline]
    pub(crate) fn blob(self, kind: Blob, content: &[u8]) -> Value<'a> {
        // Most are addresses and hashes, and a known length needs no calls.
        match <&[u8; 32]>::try_from(content) {
            Ok(word) => self.blob_with(kind, word.len(), |blob| blob.copy_from_slice(word)),
            Err(_) => self.blob_with(kind, content.len(), |blob| blob.copy_from_slice(content)),
        }
    }

    #[inline]
    pub(crate) fn string(self, content: &[u8]) -> Value<'a> {
        self.blob(Blob::String, content)
    }

    #[inline]
    pub(crate) fn bytes(self, content: &[u8]) -> Value<'a> {
        self.blob(Blob::Bytes, content)
    }

    #[inline]
    pub(crate) fn object(self, kind: ObjectKind, key: &Address) -> Value<'a> {
        self.blob(kind.into(), key)
    }

    #[inline(always)]
    pub(crate) fn integer(self, integer: &Integer) -> Value<'a> {
        match integer.to_i64().and_then(Value::try_small) {
            Some(small) => small,
            None => integer.with_limbs(|limbs| match *limbs {
                [low, high] => self.wide(integer.is_negative(), &[low, high]),
                _ => self.wide(integer.is_negative(), limbs),
            }),
        }
    }

    pub(crate) fn bits(self, integer: Value<'a>) -> Value<'a> {
        self.compound(Compound::Bits, &[&[integer]])
    }

    /// A tuple with one part replaced.
    #[inline]
    pub fn tuple_with(self, parts: &[Value<'a>], index: usize, value: Value<'a>) -> Value<'a> {
        self.joined_tuple(&[&parts[..index], &[value], &parts[index + 1..]])
    }

    /// The length of a list, with the work counted.
    pub(crate) fn len(self, list: Items<'a>) -> Result<usize, Halt<'a>> {
        let len = list.count();
        self.spend(Work::Visiting(len / 2)).map(|()| len)
    }

    /// The items of a list, with the work counted.
    pub(crate) fn items(self, list: Items<'a>) -> Result<SmallVec<[Value<'a>; 8]>, Halt<'a>> {
        let len = self.len(list)?;
        self.reserve(4 * size_of::<Value<'a>>() * len)?;
        let mut items = SmallVec::with_capacity(len);
        list.for_each(|item| items.push(item));
        Ok(items)
    }

    #[inline]
    pub(crate) fn list(self, items: &[Value<'a>]) -> Value<'a> {
        self.prepend(items, Value::NIL)
    }

    #[inline]
    pub(crate) fn prepend(self, items: &[Value<'a>], tail: Value<'a>) -> Value<'a> {
        items.iter().rev().fold(tail, |tail, &head| self.cons(head, tail))
    }

    #[inline(always)]
    pub(crate) fn variant(
        self,
        arities: Value<'a>,
        constructors: usize,
        tag: usize,
        values: &[Value<'a>],
    ) -> Value<'a> {
        let packed = Value::small((constructors as i64) << VARIANT_TAG_BITS | tag as i64);
        self.compound(Compound::Variant, &[&[packed, arities], values])
    }

    /// The variant of a type with these arities.
    #[inline]
    pub(crate) fn constructor(self, arities: &[u8], tag: usize, values: &[Value<'a>]) -> Value<'a> {
        self.variant(self.blob(Blob::Arities, arities), arities.len(), tag, values)
    }

    pub(crate) fn option(self, value: Option<Value<'a>>) -> Value<'a> {
        self.constructor(&[0, 1], value.is_some().into(), value.as_slice())
    }

    pub(crate) fn store_map(self, StoreMap { id, changes }: StoreMap<'a>) -> Value<'a> {
        self.compound(Compound::StoreMap, &[&[id, changes.into()]])
    }
}
