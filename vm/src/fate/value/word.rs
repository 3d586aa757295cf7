//! A value in one 64-bit word. All of FATE's `unsafe` is in this file.
//!
//! | low bits | the word |
//! |---|---|
//! | `0` | an integer of 63 bits |
//! | `001` | the address of a list's head and tail |
//! | `011` | the address of a header, `length << 8 \| kind`, and then values, bytes or limbs, as the kind says |
//! | `101` | the address of a tuple's length, and then its values |
//! | `111` | a constant |
//!
//! Only the constructors here make a word that is an address. Each points it at memory of a `Bump` that is borrowed for
//! `'a`, which it has filled and which is never written again. So every read that follows the tag and the header stays
//! within one live, unchanging allocation. Native code makes such words too, by the same rules.

#![allow(missing_docs, reason = "only `aevm-jit` sees these")]
#![allow(unsafe_code)]

use std::{alloc::Layout, marker::PhantomData, ptr, slice};

use aevm_abi::fate::ObjectKind;

use self::layout::{BOXED, CONS, KIND_BITS, POSITIVE, TAG, TUPLE};
use super::Heap;

/// The figures by which native code reads and makes values.
pub mod layout {
    pub const TAG: u64 = 7;
    pub const CONS: u64 = 1;
    pub const BOXED: u64 = 3;
    pub const TUPLE: u64 = 5;

    /// A header has its kind in this many bits.
    pub const KIND_BITS: u32 = 8;
    pub const STRING: u8 = super::Blob::String as u8;

    /// An integer that is not small holds the limbs of its magnitude, without a leading zero.
    pub const POSITIVE: u8 = 0x40;

    /// A variant holds a small integer, its arities, and then its values.
    pub const VARIANT: u8 = super::Compound::Variant as u8;

    /// That integer has the tag in this many bits, and the number of constructors above them.
    pub const VARIANT_TAG_BITS: u32 = 31;
}

const NEGATIVE: u8 = 0x41;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Value<'a>(u64, PhantomData<&'a u64>);

/// The kinds of boxed value that hold bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blob {
    String,
    Bytes,
    Address,
    Contract,
    Oracle,
    OracleQuery,
    Channel,
    /// An encoded type.
    Type,
    Bytearray,
    /// These two are parts of variants only.
    Arities,
    NegativeArities,
}

/// The kinds of boxed value that hold other values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compound {
    Variant = 0x20,
    Bits,
    Map,
    StoreMap,
}

impl Blob {
    /// By their numbers.
    const ALL: [Self; 11] = {
        use Blob::*;
        [String, Bytes, Address, Contract, Oracle, OracleQuery, Channel, Type, Bytearray, Arities, NegativeArities]
    };

    #[inline]
    pub(crate) fn object_kind(self) -> Option<ObjectKind> {
        ObjectKind::ALL.get((self as usize).wrapping_sub(Self::Address as usize)).copied()
    }
}

impl From<ObjectKind> for Blob {
    #[inline]
    fn from(kind: ObjectKind) -> Self {
        match kind {
            ObjectKind::Address => Self::Address,
            ObjectKind::Contract => Self::Contract,
            ObjectKind::Oracle => Self::Oracle,
            ObjectKind::OracleQuery => Self::OracleQuery,
            ObjectKind::Channel => Self::Channel,
        }
    }
}

impl<'a> Value<'a> {
    pub(crate) const ZERO: Self = Self::small(0);
    pub const FALSE: Self = Self::constant(0);
    pub const TRUE: Self = Self::constant(1);
    pub const NIL: Self = Self::constant(2);
    pub const UNIT: Self = Self::constant(3);
    pub(crate) const EMPTY_MAP: Self = Self::constant(4);
    /// What an empty stack yields.
    pub(crate) const VOID: Self = Self::constant(5);
    /// In a variable or argument that has not been written. No instruction ever reads it.
    pub const UNSET: Self = Self::constant(6);
    /// Among a store map's changes.
    pub(crate) const DELETED: Self = Self::constant(7);
    /// What AUTH_TX gives for a ttl of 0.
    pub(crate) const NO_TTL: Self = Self::constant(8);
    /// An object that holds an RLP list. Having no type, it gets no further than the check of a call's arguments.
    pub(crate) const LIST_OBJECT: Self = Self::constant(9);

    const fn constant(number: u64) -> Self {
        Self(number << 3 | TAG, PhantomData)
    }

    /// The number of a constant.
    pub(crate) fn constant_number(self) -> u8 {
        (self.0 >> 3) as u8
    }

    /// An integer that is known to fit 63 bits.
    #[inline(always)]
    pub const fn small(integer: i64) -> Self {
        Self((integer << 1) as u64, PhantomData)
    }

    #[inline(always)]
    pub(crate) fn try_small(integer: i64) -> Option<Self> {
        integer.checked_mul(2).map(|twice| Self(twice as u64, PhantomData))
    }

    #[inline(always)]
    pub fn as_small(self) -> Option<i64> {
        (self.0 & 1 == 0).then_some(self.0 as i64 >> 1)
    }

    /// Twice each of two small integers. They add, subtract and compare as the integers do.
    #[inline(always)]
    pub(crate) fn doubled(a: Self, b: Self) -> Option<(i64, i64)> {
        ((a.0 | b.0) & 1 == 0).then_some((a.0 as i64, b.0 as i64))
    }

    /// Half of an even number.
    #[inline(always)]
    pub(crate) fn halved(twice: i64) -> Self {
        Self(twice as u64 & !1, PhantomData)
    }

    /// Whether they are the same word. Identical values that are not small or constant may be different words.
    #[inline(always)]
    pub fn is(self, other: Value<'_>) -> bool {
        self.0 == other.0
    }

    /// The word itself.
    #[inline(always)]
    pub fn to_bits(self) -> u64 {
        self.0
    }

    /// Itself, if it needs no heap.
    #[inline(always)]
    pub(crate) fn detached(self) -> Option<Value<'static>> {
        (self.0 & 1 == 0 || self.0 & TAG == TAG).then_some(Value(self.0, PhantomData))
    }

    #[inline(always)]
    fn address(self, tag: u64) -> Option<*const u64> {
        let address = self.0.wrapping_sub(tag);
        (address & TAG == 0).then(|| ptr::with_exposed_provenance(address as usize))
    }

    /// The head and tail of a list that is not empty.
    #[inline(always)]
    pub(crate) fn as_cons(self) -> Option<[Self; 2]> {
        // SAFETY: `Heap::cons` alone makes this tag, for two values.
        self.address(CONS).map(|cell| unsafe { cell.cast::<[Self; 2]>().read() })
    }

    #[inline(always)]
    pub fn as_tuple(self) -> Option<&'a [Self]> {
        match self.address(TUPLE) {
            // SAFETY: `Heap::joined_tuple` alone makes this tag, for a length and that many values.
            Some(start) => Some(unsafe { slice::from_raw_parts(start.add(1).cast(), start.read() as usize) }),
            None => self.is(Self::UNIT).then_some(&[]),
        }
    }

    /// The kind and the length in the header, and the address after it.
    #[inline(always)]
    fn boxed(self) -> Option<(u8, usize, *const u64)> {
        let start = self.address(BOXED)?;
        // SAFETY: `Heap::allocate` has written a header at every address with this tag.
        let header = unsafe { start.read() };
        Some((header as u8, (header >> KIND_BITS) as usize, start.wrapping_add(1)))
    }

    #[inline(always)]
    pub(super) fn as_compound(self, kind: Compound) -> Option<&'a [Self]> {
        let (_, len, body) = self.boxed().filter(|&(found, ..)| found == kind as u8)?;
        // SAFETY: `Heap::compound` alone writes this kind, with that many values.
        Some(unsafe { slice::from_raw_parts(body.cast(), len) })
    }

    #[inline(always)]
    pub(crate) fn as_any_blob(self) -> Option<(Blob, &'a [u8])> {
        let (kind, len, body) = self.boxed()?;
        let kind = *Blob::ALL.get(usize::from(kind))?;
        // SAFETY: `Heap::blob_with` alone writes these kinds, with that many bytes.
        Some((kind, unsafe { slice::from_raw_parts(body.cast(), len) }))
    }

    /// Whether an integer that is not small is negative, and its limbs.
    #[inline(always)]
    pub(super) fn as_wide(self) -> Option<(bool, &'a [u64])> {
        let (kind, len, body) = self.boxed().filter(|&(kind, ..)| kind == POSITIVE || kind == NEGATIVE)?;
        // SAFETY: `Heap::wide` alone writes these kinds, with that many limbs.
        Some((kind == NEGATIVE, unsafe { slice::from_raw_parts(body, len) }))
    }
}

impl<'a> Heap<'a> {
    /// A new object: `header`, and then the words of `parts`, which are values or limbs.
    #[inline(always)]
    fn allocate<T: Copy>(self, tag: u64, header: u64, parts: &[&[T]]) -> Value<'a> {
        const { assert!(size_of::<T>() == 8 && align_of::<T>() <= 8) };
        let start = self.words(1 + parts.iter().map(|part| part.len()).sum::<usize>());
        // SAFETY: the allocation is new, aligned, and has a word for the header and for each item of each part.
        unsafe {
            start.write(header);
            let mut next = start.add(1).cast::<T>();
            for part in parts {
                for &item in *part {
                    next.write(item);
                    next = next.add(1);
                }
            }
        }
        Value(start.expose_provenance() as u64 | tag, PhantomData)
    }

    /// Memory for this many words, which nothing else uses.
    #[inline(always)]
    pub fn words(self, count: usize) -> *mut u64 {
        let layout = Layout::array::<u64>(count).expect("sizes are checked against the limit on memory");
        self.bump.alloc_layout(layout).as_ptr().cast()
    }

    #[inline(always)]
    pub(crate) fn cons(self, head: Value<'a>, tail: Value<'a>) -> Value<'a> {
        self.allocate(CONS, head.0, &[&[tail]])
    }

    #[inline(always)]
    pub(crate) fn tuple(self, parts: &[Value<'a>]) -> Value<'a> {
        if parts.is_empty() { Value::UNIT } else { self.joined_tuple(&[parts]) }
    }

    /// The tuple of the values of all the pieces, of which there must be some.
    #[inline(always)]
    pub(super) fn joined_tuple(self, pieces: &[&[Value<'a>]]) -> Value<'a> {
        self.allocate(TUPLE, pieces.iter().map(|piece| piece.len() as u64).sum(), pieces)
    }

    /// A compound that holds the values of all the parts.
    #[inline(always)]
    pub(super) fn compound(self, kind: Compound, parts: &[&[Value<'a>]]) -> Value<'a> {
        let len: usize = parts.iter().map(|part| part.len()).sum();
        self.allocate(BOXED, (len as u64) << KIND_BITS | kind as u64, parts)
    }

    /// The compound of `first` and then `rest`, in which one value is replaced.
    #[inline(always)]
    pub(super) fn compound_with(
        self,
        kind: Compound,
        first: Value<'a>,
        rest: &[Value<'a>],
        (index, value): (usize, Value<'a>),
    ) -> Value<'a> {
        assert!(index < rest.len());
        let compound = self.compound(kind, &[&[first], rest]);
        let start = ptr::with_exposed_provenance_mut::<Value<'a>>((compound.0 - BOXED) as usize);
        // SAFETY: that is one of the values after the header and `first`, and nothing has seen the compound yet.
        unsafe { start.add(2 + index).write(value) };
        compound
    }

    #[inline(always)]
    pub(super) fn wide(self, is_negative: bool, limbs: &[u64]) -> Value<'a> {
        let kind = if is_negative { NEGATIVE } else { POSITIVE };
        self.allocate(BOXED, (limbs.len() as u64) << KIND_BITS | u64::from(kind), &[limbs])
    }

    /// A blob of `len` zeros, as `fill` changes them.
    #[inline(always)]
    pub(crate) fn blob_with(self, kind: Blob, len: usize, fill: impl FnOnce(&mut [u8])) -> Value<'a> {
        let start = self.words(1 + len.div_ceil(8));
        // SAFETY: the allocation is new and aligned, has room for the header and `len` bytes, and no value refers to it.
        fill(unsafe {
            start.write((len as u64) << KIND_BITS | kind as u64);
            let body = start.add(1).cast::<u8>();
            body.write_bytes(0, len);
            slice::from_raw_parts_mut(body, len)
        });
        Value(start.expose_provenance() as u64 | BOXED, PhantomData)
    }
}
