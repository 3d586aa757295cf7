//! Binaries: a value word followed by the objects that it points to. Parsing checks one against a type.

use std::{collections::BTreeMap, sync::LazyLock};

use crate::{
    Fields, Kind, TypeRef, TypeRep, VmVersion,
    aevm::typerep::Tag,
    walk::{Path, deeper},
};

/// How many bytes larger than its binary a value may be once shared pointers are unfolded.
///
/// The reference has no such limit and no price, so a few hundred bytes can ask for more than any machine holds.
pub const MAX_EXPANSION: usize = 8 << 20;

/// The value word of the empty list.
pub const NIL: [u8; 32] = [0xff; 32];

/// Why a binary does not hold a value of its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BinaryError {
    /// A read fell outside the binary.
    #[error("a pointer or a length reaches past the end of the data")]
    OutOfBounds,
    /// An object contains itself.
    #[error("a pointer leads back to an object that contains it")]
    Cycle,
    /// A variant's or a typerep's tag is out of range.
    #[error("a constructor tag is out of range")]
    BadTag,
    /// The type has no values.
    #[error("a function cannot be a value in a binary")]
    Function,
    /// See [`MAX_EXPANSION`] and [`check_unshared`].
    #[error("shared pointers unfold to more than the limit of {} MiB, or of none on VM 128", MAX_EXPANSION >> 20)]
    TooLarge,
    /// See [`crate::Value::MAX_DEPTH`].
    #[error("the value is nested more than {} levels deep", crate::Value::MAX_DEPTH)]
    TooDeep,
}

/// Checks `binary` against `ty` without building anything.
///
/// # Errors
/// If it does not parse.
pub fn check(ty: TypeRef<'_>, binary: &[u8], vm: VmVersion) -> Result<(), BinaryError> {
    check_within(ty, binary, vm, &mut (MAX_EXPANSION + binary.len()))
}

/// As [`check`], and takes the bytes that it goes through from `budget`.
#[doc(hidden)]
pub fn check_within(ty: TypeRef<'_>, binary: &[u8], vm: VmVersion, budget: &mut usize) -> Result<(), BinaryError> {
    Parser::<false>::run(ty, binary, vm, budget, 0).map(drop)
}

/// As [`check`], for VM 128's rule that a value may not be larger than its binary once shared pointers are unfolded.
///
/// # Errors
/// If it does not parse, or is larger.
pub fn check_unshared(ty: TypeRef<'_>, binary: &[u8], vm: VmVersion) -> Result<(), BinaryError> {
    check_within(ty, binary, vm, &mut binary.len())
}

/// Parses `binary` and encodes its value again: no sharing, zero padding, sorted canonical keys.
///
/// # Errors
/// If it does not parse.
pub fn canonical(ty: TypeRef<'_>, binary: &[u8], vm: VmVersion) -> Result<Vec<u8>, BinaryError> {
    canonical_within(ty, binary, vm, &mut (MAX_EXPANSION + binary.len()))
}

/// As [`canonical`], and takes the bytes that it goes through from `budget`.
#[doc(hidden)]
pub fn canonical_within(
    ty: TypeRef<'_>,
    binary: &[u8],
    vm: VmVersion,
    budget: &mut usize,
) -> Result<Vec<u8>, BinaryError> {
    Parser::<true>::run(ty, binary, vm, budget, 0)
}

/// The 32 bytes at `address`.
#[inline]
pub fn word_at(binary: &[u8], address: usize) -> Option<&[u8; 32]> {
    binary.get(address..)?.first_chunk()
}

/// The word at `address`, if it is small enough to be an address or a length.
#[inline]
pub fn small_word_at(binary: &[u8], address: usize) -> Option<usize> {
    small_word(word_at(binary, address)?)
}

/// The word's value, if it is below 2^32. No binary is that long, and sums of such values cannot overflow.
#[inline]
pub fn small_word(word: &[u8; 32]) -> Option<usize> {
    let (high, low) = word.split_last_chunk::<4>()?;
    (*high == [0; 28]).then(|| u32::from_be_bytes(*low) as usize)
}

/// A length or an address as a word.
#[inline]
pub fn word(value: usize) -> [u8; 32] {
    let mut word = [0; 32];
    word[24..].copy_from_slice(&(value as u64).to_be_bytes());
    word
}

/// Appends a length or an address.
#[inline]
pub fn push_word(out: &mut Vec<u8>, value: usize) {
    out.extend_from_slice(&word(value));
}

/// Appends a string object: the length, then the bytes padded to whole words.
pub fn push_string(out: &mut Vec<u8>, bytes: &[u8]) {
    let end = out.len() + 32 + bytes.len().next_multiple_of(32);
    push_word(out, bytes.len());
    out.extend_from_slice(bytes);
    out.resize(end, 0);
}

/// Appends a map object. The entries are binaries, in key order.
pub fn push_map<'a>(out: &mut Vec<u8>, entries: impl ExactSizeIterator<Item = (&'a [u8], &'a [u8])>) {
    push_word(out, entries.len());
    for part in entries.flat_map(|(key, value)| [key, value]) {
        push_word(out, part.len());
        out.extend_from_slice(part);
    }
}

/// The entries of the map object at `address`, as key and value binaries: its count, but no more than `most`.
pub fn map_entries(binary: &[u8], address: usize, most: usize) -> Option<Vec<(&[u8], &[u8])>> {
    let count = small_word(word_at(binary, address)?).map_or(most, |count| count.min(most));
    let mut next = address + 32;
    let mut part = || {
        let bytes = binary.get(next + 32..)?.get(..small_word_at(binary, next)?)?;
        next += 32 + bytes.len();
        Some(bytes)
    };
    (0..count).map(|_| Some((part()?, part()?))).collect()
}

/// The bytes of the string object at `address`.
pub fn string_at(binary: &[u8], address: usize) -> Option<&[u8]> {
    let length = small_word_at(binary, address)?;
    binary.get(address + 32..)?.get(..length)
}

#[inline]
pub(crate) fn set_word(out: &mut [u8], address: usize, value: usize) {
    out[address..address + 32].copy_from_slice(&word(value));
}

/// The types of the fields that follow a typerep's tag, or `None` if this VM's parser does not know the tag.
pub fn typerep_fields(tag: usize, vm: VmVersion) -> Option<Fields<'static>> {
    static LAYOUT: LazyLock<TypeRep> = LazyLock::new(|| {
        let (ty, list) = (TypeRep::typerep, TypeRep::list);
        TypeRep::variant((0..).map_while(Tag::from_number).map(|tag| match tag {
            Tag::List => vec![ty()],
            Tag::Tuple => vec![list(ty())],
            Tag::Variant => vec![list(list(ty()))],
            Tag::Map => vec![ty(), ty()],
            Tag::Ancestor => vec![TypeRep::word()],
            _ => vec![],
        }))
    });
    match LAYOUT.kind() {
        Kind::Variant(tags) if tag != Tag::Ancestor as usize || !vm.is_stock() => tags.get(tag),
        _ => None,
    }
}

struct Parser<'a, const WRITE: bool> {
    binary: &'a [u8],
    vm: VmVersion,
    /// Bytes that the unfolded value may still take.
    budget: &'a mut usize,
    path: Path,
    out: Vec<u8>,
}

impl<'a, const WRITE: bool> Parser<'a, WRITE> {
    fn run(
        ty: TypeRef<'_>,
        binary: &'a [u8],
        vm: VmVersion,
        budget: &'a mut usize,
        depth: usize,
    ) -> Result<Vec<u8>, BinaryError> {
        let mut parser = Self { binary, vm, budget, path: Path::default(), out: Vec::new() };
        parser.reserve(32)?;
        parser.value(ty, 0, 0, depth)?;
        Ok(parser.out)
    }

    /// Parses the value whose word is at `from`; its new word goes to `slot`.
    #[inline]
    fn value(&mut self, ty: TypeRef<'_>, from: usize, slot: usize, depth: usize) -> Result<(), BinaryError> {
        let word = word_at(self.binary, from).ok_or(BinaryError::OutOfBounds)?;
        if ty.is_word() {
            self.set(slot, word);
            return Ok(());
        }
        let point = self.path.here();
        deeper(depth, || self.object(ty, word, slot, depth + 1))?;
        self.path.leave(point);
        Ok(())
    }

    fn object(&mut self, ty: TypeRef<'_>, value: &[u8; 32], slot: usize, depth: usize) -> Result<(), BinaryError> {
        let address = || small_word(value).ok_or(BinaryError::OutOfBounds);
        let tag_at = |address: usize| {
            small_word(word_at(self.binary, address).ok_or(BinaryError::OutOfBounds)?).ok_or(BinaryError::BadTag)
        };
        let start = self.out.len();
        match ty.kind() {
            Kind::Tuple(fields) if fields.len() == 0 => return Ok(()),
            Kind::List(element) => return self.list(element, value, slot, depth),
            Kind::Word | Kind::Function => return Err(BinaryError::Function),
            Kind::String | Kind::ByteArray => {
                let bytes = string_at(self.binary, address()?).ok_or(BinaryError::OutOfBounds)?;
                self.spend(32 + bytes.len())?;
                if WRITE {
                    push_string(&mut self.out, bytes);
                }
            }
            Kind::Tuple(fields) => {
                self.enter(address()?)?;
                self.fields(fields, address()?, depth)?;
            }
            Kind::Variant(constructors) => {
                let tag = tag_at(address()?)?;
                let fields = constructors.get(tag).ok_or(BinaryError::BadTag)?;
                // The reference marks the variant without testing it, and then tests its fields as a tuple.
                self.path.mark(address()?);
                if fields.len() > 0 {
                    self.enter(address()? + 32)?;
                }
                self.tagged(tag, fields, address()?, depth)?;
            }
            Kind::TypeRep => {
                let tag = tag_at(address()?)?;
                self.enter(address()?)?;
                self.tagged(tag, typerep_fields(tag, self.vm).ok_or(BinaryError::BadTag)?, address()?, depth)?;
                // A `TypeRep` could not hold more levels, and so would encode to other bytes than it was read from.
                if tag == Tag::Ancestor as usize && u32::try_from(tag_at(address()? + 32)?).is_err() {
                    return Err(BinaryError::BadTag);
                }
            }
            Kind::Map(key, value) => self.map(key, value, address()?, depth)?,
        }
        self.set(slot, &word(start));
        Ok(())
    }

    fn tagged(&mut self, tag: usize, fields: Fields<'_>, address: usize, depth: usize) -> Result<(), BinaryError> {
        let slot = self.reserve(32)?;
        self.set(slot, &word(tag));
        self.fields(fields, address + 32, depth)
    }

    fn fields(&mut self, fields: Fields<'_>, address: usize, depth: usize) -> Result<(), BinaryError> {
        let start = self.reserve(32 * fields.len())?;
        fields.enumerate().try_for_each(|(i, field)| self.value(field, address + 32 * i, start + 32 * i, depth))
    }

    fn list(
        &mut self,
        element: TypeRef<'_>,
        first: &[u8; 32],
        mut slot: usize,
        depth: usize,
    ) -> Result<(), BinaryError> {
        let mut next = *first;
        while next != NIL {
            let address = small_word(&next).ok_or(BinaryError::OutOfBounds)?;
            self.enter(address)?;
            let cell = self.reserve(64)?;
            self.set(slot, &word(cell));
            self.value(element, address, cell, depth)?;
            next = *word_at(self.binary, address + 32).ok_or(BinaryError::OutOfBounds)?;
            slot = cell + 32;
        }
        self.set(slot, &NIL);
        Ok(())
    }

    fn map(&mut self, key: TypeRef<'_>, value: TypeRef<'_>, address: usize, depth: usize) -> Result<(), BinaryError> {
        let entries = map_entries(self.binary, address, self.binary.len() / 64).ok_or(BinaryError::OutOfBounds)?;
        self.spend(32 + 64 * entries.len())?;
        let mut sorted = BTreeMap::new();
        for (key_binary, value_binary) in entries {
            let key = Parser::<WRITE>::run(key, key_binary, self.vm, self.budget, depth)?;
            let value = Parser::<WRITE>::run(value, value_binary, self.vm, self.budget, depth)?;
            if WRITE {
                sorted.insert(key, value);
            }
        }
        if WRITE {
            push_map(&mut self.out, sorted.iter().map(|(key, value)| (key.as_slice(), value.as_slice())));
        }
        Ok(())
    }

    fn enter(&mut self, address: usize) -> Result<(), BinaryError> {
        self.path.enter(address).ok_or(BinaryError::Cycle)
    }

    fn spend(&mut self, bytes: usize) -> Result<(), BinaryError> {
        *self.budget = self.budget.checked_sub(bytes).ok_or(BinaryError::TooLarge)?;
        Ok(())
    }

    fn reserve(&mut self, bytes: usize) -> Result<usize, BinaryError> {
        self.spend(bytes)?;
        let start = self.out.len();
        if WRITE {
            self.out.resize(start + bytes, 0);
        }
        Ok(start)
    }

    fn set(&mut self, slot: usize, word: &[u8; 32]) {
        if WRITE {
            self.out[slot..slot + 32].copy_from_slice(word);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(values: &[usize]) -> Vec<u8> {
        values.iter().flat_map(|&value| word(value)).collect()
    }

    #[test]
    fn an_ancestor_that_would_not_encode_as_it_was_read_is_refused() {
        let read = |levels| TypeRep::decode(&words(&[32, 9, levels]), VmVersion::Vm128).map(|ty| ty.encode());
        assert_eq!(read(u32::MAX as usize), Ok(words(&[32, 9, u32::MAX as usize])));
        assert_eq!(read(1 << 32), Err(BinaryError::BadTag));
    }

    #[test]
    fn a_cyclic_list_is_refused() {
        let ty = TypeRep::list(TypeRep::word());
        assert_eq!(check(ty.root(), &words(&[32, 7, 32]), VmVersion::Vm6), Err(BinaryError::Cycle));
    }

    #[test]
    fn sharing_is_unfolded() {
        let one = TypeRep::tuple([TypeRep::word()]);
        let ty = TypeRep::tuple([one.clone(), one]);
        assert_eq!(canonical(ty.root(), &words(&[32, 96, 96, 7]), VmVersion::Vm6), Ok(words(&[32, 96, 128, 7, 7])));
    }

    #[test]
    fn exponential_sharing_is_refused() {
        // A typerep map(T, T) whose two sides are the same object, sixty levels deep.
        let mut binary = words(&[32]);
        (1..=60).for_each(|level| binary.extend(words(&[6, 32 + 96 * level, 32 + 96 * level])));
        binary.extend(words(&[0]));
        assert_eq!(TypeRep::decode(&binary, VmVersion::Vm6), Err(BinaryError::TooLarge));
    }
}
