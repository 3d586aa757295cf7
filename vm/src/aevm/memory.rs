//! A frame's memory: an array of words, on which unaligned access is emulated.

use aevm_abi::{U256, gas};

use crate::aevm::word::{Arena, Word};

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

    /// Grows to hold the 32 bytes at `address` if there is room for them, and gives the address. The growth is owed.
    #[inline]
    pub fn reach(&mut self, address: Word) -> Option<usize> {
        let address = address.index().filter(|address| address + 32 <= 32 * self.cells.len())?;
        self.grow((address + 32).div_ceil(32));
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
            self.write_bytes(arena, address, &arena.value(value).to_be_bytes());
        }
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
            *cell = arena.word(U256::from_be_bytes(*word));
        }
        self.len += words.len();
        if !rest.is_empty() {
            self.grow(self.len + 1);
            self.write_bytes(arena, 32 * (self.len - 1), rest);
        }
    }
}
