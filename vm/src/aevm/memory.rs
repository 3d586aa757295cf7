//! A frame's memory: an array of words, on which unaligned access is emulated.

use aevm_abi::{U256, gas, limbs};

use crate::aevm::word::{Arena, Word};

/// For each count, the mask of that many bytes at the end of a word.
static LAST_BYTES: [U256; 33] = {
    let (mut masks, mut count) = ([U256::MAX; 33], 0);
    while count < 16 {
        let half = (1 << (8 * count)) - 1;
        masks[count] = U256::from_words(0, half);
        masks[16 + count] = U256::from_words(half, u128::MAX);
        count += 1;
    }
    masks
};

/// Byte-addressed memory whose size is a whole number of words.
#[derive(Default)]
pub struct Memory {
    /// Room for the words. What lies at `len` and beyond is garbage.
    pub cells: Vec<Word>,
    /// The size in words.
    pub len: usize,
    /// The price of the size that has been paid for. Prices of growth add up to the price of the whole, so the fast
    /// engines grow freely inside `cells` and settle later.
    pub paid: u64,
}

impl Memory {
    /// A store fewer than this many words past the end is ordinary allocation.
    pub const NEAR_GROWTH: usize = 64;

    /// The gas owed for growth since the last call.
    #[inline]
    pub(crate) fn settle(&mut self) -> u64 {
        let price = gas::memory(self.len as u64);
        price - std::mem::replace(&mut self.paid, price)
    }

    /// Makes room for at least `words`.
    #[inline]
    pub fn reserve(&mut self, words: usize) {
        if words > self.cells.len() {
            self.cells.resize(words.next_power_of_two(), Word::ZERO);
        }
    }

    /// Raises the size to at least `words`.
    #[inline]
    pub(crate) fn grow(&mut self, words: usize) {
        if words > self.len {
            self.reserve(words);
            self.cells[self.len..words].fill(Word::ZERO);
            self.len = words;
        }
    }

    /// Grows to hold the `length` bytes at `address` if there is room for them, and gives the address. The growth is
    /// owed.
    #[inline(always)]
    pub fn reach(&mut self, address: Word, length: usize) -> Option<usize> {
        let address = address.index().filter(|address| address + length <= 32 * self.cells.len())?;
        // The few cells of an access near the end are not worth a call to `memset`.
        let last = (address + length - 1) / 32;
        if last >= self.len {
            self.zero_up_to(last);
            self.cells[last] = Word::ZERO;
        }
        Some(address)
    }

    /// The word at any `address` inside the present size.
    #[inline]
    pub fn load(&self, arena: &mut Arena, address: usize) -> Word {
        if address.is_multiple_of(32) { self.cells[address / 32] } else { arena.word(self.read(arena, address)) }
    }

    /// Writes a word at any `address` inside the present size.
    #[inline]
    pub fn store(&mut self, arena: &mut Arena, address: usize, value: Word) {
        if address.is_multiple_of(32) {
            self.cells[address / 32] = value;
        } else {
            self.store_across(arena, address, arena.value(value));
        }
    }

    /// Writes a value at an unaligned `address` inside the present size.
    fn store_across(&mut self, arena: &mut Arena, address: usize, value: U256) {
        let (cell, offset) = (address / 32, address % 32);
        let (turned, covered) = (rotate_right(value, offset), LAST_BYTES[32 - offset]);
        self.cells[cell] = arena.word(arena.value(self.cells[cell]) & !covered | turned & covered);
        self.cells[cell + 1] = arena.word(turned & !covered | arena.value(self.cells[cell + 1]) & covered);
    }

    /// Writes one byte inside the present size.
    #[inline(always)]
    pub fn store_byte(&mut self, arena: &mut Arena, address: usize, byte: u8) {
        let (cell, offset) = (&mut self.cells[address / 32], address % 32);
        let covered = LAST_BYTES[32 - offset] ^ LAST_BYTES[31 - offset];
        let repeated = u64::from(byte) * 0x0101_0101_0101_0101;
        let repeated = u128::from(repeated) << 64 | u128::from(repeated);
        *cell = arena.word(arena.value(*cell) & !covered | U256::from_words(repeated, repeated) & covered);
    }

    /// Makes `cell`, which there is room for and which the caller then writes, the last one.
    #[inline(always)]
    pub(crate) fn zero_up_to(&mut self, cell: usize) {
        // Gaps are a word or two, for which a call to `memset` costs more than it saves.
        self.cells[self.len] = Word::ZERO;
        if cell > self.len + 1 {
            self.cells[self.len..cell].fill(Word::ZERO);
        }
        self.len = cell + 1;
    }

    /// The word in `cell`; zero past the end.
    #[inline]
    pub(crate) fn get(&self, cell: usize) -> Word {
        if cell < self.len { self.cells[cell] } else { Word::ZERO }
    }

    /// The 32 bytes at any `address`; zeros past the end.
    pub(crate) fn read(&self, arena: &Arena, address: usize) -> U256 {
        let first = arena.value(self.get(address / 32));
        match 8 * (address % 32) as u32 {
            0 => first,
            shift => first << shift | arena.value(self.get(address / 32 + 1)) >> (256 - shift),
        }
    }

    /// Shows `visit` the `length` bytes at `address`, piece by piece.
    pub(crate) fn read_bytes(&self, arena: &Arena, address: usize, length: usize, mut visit: impl FnMut(&[u8])) {
        for offset in (0..length).step_by(32) {
            visit(&self.read(arena, address + offset).to_be_bytes()[..32.min(length - offset)]);
        }
    }

    /// Writes `bytes` at `address`, inside the present size.
    pub(crate) fn write_bytes(&mut self, arena: &mut Arena, mut address: usize, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (cell, offset) = (&mut self.cells[address / 32], address % 32);
            let (piece, rest) = bytes.split_at(bytes.len().min(32 - offset));
            let mut word = arena.value(*cell).to_be_bytes();
            word[offset..offset + piece.len()].copy_from_slice(piece);
            *cell = arena.word(U256::from_be_bytes(word));
            (address, bytes) = (address + piece.len(), rest);
        }
    }

    /// Adds `bytes` at the end, padded to whole words.
    #[inline]
    pub(crate) fn append(&mut self, arena: &mut Arena, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks::<32>();
        self.reserve(self.len + words.len());
        for (cell, word) in self.cells[self.len..].iter_mut().zip(words) {
            *cell = arena.word_of_bytes(word);
        }
        self.len += words.len();
        if !rest.is_empty() {
            self.grow(self.len + 1);
            self.write_bytes(arena, 32 * (self.len - 1), rest);
        }
    }
}

/// Turns a word by whole bytes, without the branches of a general rotation.
#[inline(always)]
fn rotate_right(value: U256, bytes: usize) -> U256 {
    let (limbs, skipped, bits) = (limbs::split(value), bytes / 8, 8 * (bytes % 8));
    let limb = |index: usize| u128::from(limbs[(index + skipped) % 4]);
    limbs::join(std::array::from_fn(|index| ((limb(index + 1) << 64 | limb(index)) >> bits) as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stores_at_every_offset_agree_with_an_array_of_bytes() {
        let (mut memory, mut arena, mut model) = (Memory::default(), Arena::default(), [0; 96]);
        memory.grow(3);
        for (step, address) in (0..=64).chain((0..=64).rev()).enumerate() {
            let bytes: [u8; 32] = std::array::from_fn(|index| (37 * step + 11 * index) as u8);
            let word = arena.word(U256::from_be_bytes(bytes));
            memory.store(&mut arena, address, word);
            model[address..address + 32].copy_from_slice(&bytes);
            memory.store_byte(&mut arena, 95 - address, bytes[5]);
            model[95 - address] = bytes[5];
            assert_eq!([0, 32, 64].map(|address| memory.read(&arena, address).to_be_bytes()).as_flattened(), model);
        }
    }
}
