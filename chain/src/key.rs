//! Keys of the state trees. A call reads its store dozens of times, so those keys are used in their parts rather than
//! joined, and are hashed and compared without leaving the caller's code.

use std::hash::Hasher;

use crate::Address;

/// The byte between a contract's address and a key of its store.
pub(crate) const STORE_MARK: u8 = 0x10;
/// The length of an address and that mark.
pub(crate) const STORE_PREFIX: usize = 33;

/// Bytes that may not lie together in memory.
pub(crate) trait Key: Copy {
    fn len(self) -> usize;
    fn byte(self, at: usize) -> u8;
    fn equals(self, bytes: &[u8]) -> bool;
    fn append_to(self, out: &mut Vec<u8>);

    /// Its first bytes, up to an address's worth, and those that would be a store key.
    fn head_and_tail(&self) -> (&[u8], &[u8]);

    /// The same for equal keys, whichever way they are held.
    #[inline(always)]
    fn digest(self, mut hasher: impl Hasher) -> u64 {
        let (head, tail) = self.head_and_tail();
        for part in [head, tail] {
            let (chunks, rest) = part.as_chunks();
            chunks.iter().for_each(|chunk| hasher.write_u128(u128::from_le_bytes(*chunk)));
            // The length is hashed too, so bytes may be taken twice.
            match part.last_chunk() {
                _ if rest.is_empty() => {}
                Some(last) => hasher.write_u128(u128::from_le_bytes(*last)),
                None => hasher.write_u128(rest.iter().fold(0, |word, &byte| word << 8 | u128::from(byte))),
            }
        }
        let mark = if self.len() >= STORE_PREFIX { self.byte(STORE_PREFIX - 1) } else { 0 };
        hasher.write_u64((self.len() as u64) << 8 | u64::from(mark));
        hasher.finish()
    }

    fn to_vec(self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.len());
        self.append_to(&mut bytes);
        bytes
    }
}

/// `contract ‖ STORE_MARK ‖ key`.
#[derive(Clone, Copy)]
pub(crate) struct StoreKey<'a>(pub(crate) &'a Address, pub(crate) &'a [u8]);

/// Equality for short slices, where calling `memcmp` costs more than comparing.
#[inline(always)]
fn same(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len()
        && match a.last_chunk::<16>().zip(b.last_chunk()) {
            Some((a_last, b_last)) => {
                a_last == b_last && a.as_chunks::<16>().0.iter().zip(b.as_chunks().0).all(|(a, b)| a == b)
            }
            None => a.iter().zip(b).all(|(a, b)| a == b),
        }
}

impl<T: AsRef<[u8]> + ?Sized> Key for &T {
    #[inline(always)]
    fn len(self) -> usize {
        self.as_ref().len()
    }

    #[inline(always)]
    fn byte(self, at: usize) -> u8 {
        self.as_ref()[at]
    }

    #[inline(always)]
    fn equals(self, bytes: &[u8]) -> bool {
        same(self.as_ref(), bytes)
    }

    #[inline(always)]
    fn append_to(self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.as_ref());
    }

    #[inline(always)]
    fn head_and_tail(&self) -> (&[u8], &[u8]) {
        let bytes = (*self).as_ref();
        (bytes.get(..32).unwrap_or(bytes), bytes.get(STORE_PREFIX..).unwrap_or_default())
    }
}

impl Key for StoreKey<'_> {
    #[inline(always)]
    fn len(self) -> usize {
        STORE_PREFIX + self.1.len()
    }

    #[inline(always)]
    fn byte(self, at: usize) -> u8 {
        match at.checked_sub(STORE_PREFIX) {
            Some(at) => self.1[at],
            None => *self.0.get(at).unwrap_or(&STORE_MARK),
        }
    }

    #[inline(always)]
    fn equals(self, bytes: &[u8]) -> bool {
        matches!(bytes.split_first_chunk(), Some((head, [STORE_MARK, tail @ ..])) if head == self.0 && same(self.1, tail))
    }

    #[inline(always)]
    fn append_to(self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.0);
        out.push(STORE_MARK);
        out.extend_from_slice(self.1);
    }

    #[inline(always)]
    fn head_and_tail(&self) -> (&[u8], &[u8]) {
        (self.0, self.1)
    }
}

#[cfg(test)]
mod tests {
    use std::hash::{BuildHasher, RandomState};

    use super::*;

    #[test]
    fn a_store_key_is_its_joined_bytes() {
        let (hashers, bytes) = (RandomState::new(), std::array::from_fn::<u8, 100, _>(|at| at as u8));
        for length in 0..bytes.len() {
            let key = StoreKey(&[7; 32], &bytes[..length]);
            let joined = key.to_vec();
            assert_eq!((0..key.len()).map(|at| key.byte(at)).collect::<Vec<_>>(), joined);
            assert_eq!(key.digest(hashers.build_hasher()), joined.digest(hashers.build_hasher()));
            assert!(key.equals(&joined) && joined.equals(&joined) && !key.equals(&joined[1..]));
            for at in 0..joined.len() {
                let mut other = joined.clone();
                other[at] ^= 1;
                assert!(!key.equals(&other) && !joined.equals(&other));
            }
        }
    }
}
