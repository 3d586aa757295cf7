//! Where a conversion reads: a frame's memory, or a binary.

use aevm_abi::{
    U256,
    binary::{NIL, push_word, word_at},
    walk::Path,
};

use crate::aevm::{
    machine::Machine,
    word::{Arena, Word},
};

/// An address that lies beyond any memory and any binary.
const FAR: usize = 1 << 48;

/// Words by address, and the objects that enclose the one being read.
pub(crate) trait Source {
    /// A word as it lies there.
    type Word: Copy;

    fn read(&self, address: usize) -> Option<Self::Word>;

    /// Appends `count` words from `address` on. Those that cannot be read become zeros.
    fn copy(&self, address: usize, count: usize, out: &mut Vec<u8>);

    fn value(&self, word: Self::Word) -> U256;

    /// The word as a length or a tag.
    #[inline(always)]
    fn number(&self, word: Self::Word) -> Option<usize> {
        self.value(word).try_into().ok()
    }

    fn is_nil(word: Self::Word) -> bool;

    /// Where `pointer` leads.
    fn address(&self, pointer: Self::Word) -> Option<usize>;

    /// The same for an object that must not be one that encloses it (`quirk/cycle`).
    fn enter(&mut self, pointer: Self::Word) -> Option<usize>;

    /// A point that [`Self::leave`] can return to.
    fn here(&self) -> usize;

    fn leave(&mut self, point: usize);

    /// All the bytes, if it is a binary.
    fn as_binary(&self) -> Option<&[u8]>;
}

/// Any alignment; nothing below 32 or past the end.
pub(crate) struct Binary<'a> {
    bytes: &'a [u8],
    path: Path,
}

impl<'a> Binary<'a> {
    #[inline]
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, path: Path::default() }
    }
}

impl<'a> Source for Binary<'a> {
    type Word = &'a [u8; 32];

    #[inline(always)]
    fn read(&self, address: usize) -> Option<Self::Word> {
        word_at(self.bytes, address)
    }

    #[inline(always)]
    fn copy(&self, address: usize, count: usize, out: &mut Vec<u8>) {
        for index in 0..count {
            out.extend_from_slice(self.read(address + 32 * index).unwrap_or(&[0; 32]));
        }
    }

    #[inline(always)]
    fn value(&self, word: Self::Word) -> U256 {
        U256::from_be_bytes(*word)
    }

    #[inline(always)]
    fn is_nil(word: Self::Word) -> bool {
        *word == NIL
    }

    #[inline(always)]
    fn address(&self, pointer: Self::Word) -> Option<usize> {
        self.number(pointer).filter(|address| (32..FAR).contains(address))
    }

    #[inline(always)]
    fn enter(&mut self, pointer: Self::Word) -> Option<usize> {
        let address = self.address(pointer)?;
        self.path.enter(address).map(|()| address)
    }

    #[inline(always)]
    fn here(&self) -> usize {
        self.path.here()
    }

    #[inline(always)]
    fn leave(&mut self, point: usize) {
        self.path.leave(point);
    }

    fn as_binary(&self) -> Option<&[u8]> {
        Some(self.bytes)
    }
}

/// Aligned addresses only; zeros past the end.
pub(crate) struct Heap<'a> {
    cells: &'a [Word],
    arena: &'a Arena,
    path: &'a mut HeapPath,
}

/// The enclosing objects in a heap, as a sparse set: a test takes two loads, and nothing ever has to be cleared.
#[derive(Default)]
pub(crate) struct HeapPath {
    /// Their cells, outermost first.
    cells: Vec<u32>,
    /// For each cell of the memory, its place in `cells` if it is there. Anything otherwise.
    places: Vec<u32>,
    /// The places and addresses of those past the end of memory. All their pointers are 0, so a path has at most two.
    outside: Vec<(usize, U256)>,
}

impl HeapPath {
    const OUTSIDE: u32 = u32::MAX;

    pub(crate) fn capacity_bytes(&self) -> usize {
        size_of::<u32>() * (self.cells.capacity() + self.places.capacity())
    }
}

impl<'a> Heap<'a> {
    #[inline]
    pub(crate) fn new(machine: &'a Machine, path: &'a mut HeapPath) -> Self {
        let cells = &machine.memory.cells[..machine.memory.len];
        if path.places.len() < cells.len() {
            path.places.resize(cells.len().next_power_of_two(), 0);
        }
        path.cells.clear();
        Self { cells, arena: &machine.arena, path }
    }

    /// Everything past the end reads as zeros, so one address stands for all.
    #[cold]
    fn address_outside(&self, pointer: Word) -> Option<usize> {
        self.value(pointer).as_u8().is_multiple_of(32).then_some(FAR)
    }

    #[cold]
    fn enter_outside(&mut self, pointer: Word) -> Option<usize> {
        let (address, pointer) = (self.address_outside(pointer)?, self.value(pointer));
        let HeapPath { cells, outside, .. } = &mut *self.path;
        outside.retain(|&(place, _)| cells.get(place) == Some(&HeapPath::OUTSIDE));
        if outside.iter().any(|&(_, enclosing)| enclosing == pointer) {
            return None;
        }
        outside.push((cells.len(), pointer));
        cells.push(HeapPath::OUTSIDE);
        Some(address)
    }

    #[inline(always)]
    fn cell(&self, cell: usize) -> Word {
        self.cells.get(cell).copied().unwrap_or(Word::ZERO)
    }
}

impl Source for Heap<'_> {
    type Word = Word;

    #[inline(always)]
    fn read(&self, address: usize) -> Option<Word> {
        Some(self.cell(address / 32))
    }

    #[inline(always)]
    fn copy(&self, address: usize, count: usize, out: &mut Vec<u8>) {
        for index in 0..count {
            let word = self.cell(address / 32 + index);
            match word.index() {
                Some(number) => push_word(out, number),
                None => out.extend_from_slice(&self.value(word).to_be_bytes()),
            }
        }
    }

    #[inline(always)]
    fn value(&self, word: Word) -> U256 {
        self.arena.value(word)
    }

    #[inline(always)]
    fn number(&self, word: Word) -> Option<usize> {
        word.index().or_else(|| self.value(word).try_into().ok())
    }

    #[inline(always)]
    fn is_nil(word: Word) -> bool {
        word == Word::NIL
    }

    #[inline(always)]
    fn address(&self, pointer: Word) -> Option<usize> {
        if pointer.cell() < self.cells.len() { Some(32 * pointer.cell()) } else { self.address_outside(pointer) }
    }

    #[inline(always)]
    fn enter(&mut self, pointer: Word) -> Option<usize> {
        let cell = pointer.cell();
        if cell >= self.cells.len() {
            return self.enter_outside(pointer);
        }
        let HeapPath { cells, places, .. } = &mut *self.path;
        if cells.get(places[cell] as usize) == Some(&(cell as u32)) {
            return None;
        }
        places[cell] = cells.len() as u32;
        cells.push(cell as u32);
        Some(32 * cell)
    }

    #[inline(always)]
    fn here(&self) -> usize {
        self.path.cells.len()
    }

    #[inline(always)]
    fn leave(&mut self, point: usize) {
        self.path.cells.truncate(point);
    }

    fn as_binary(&self) -> Option<&[u8]> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heap_finds_cycles_inside_and_past_its_end_and_forgets_what_was_left() {
        let (mut machine, mut path) = (Machine::default(), HeapPath::default());
        machine.memory.grow(8);
        let wide = [0, 0].map(|_| machine.arena.word(U256::ONE << 200));
        let mut heap = Heap::new(&machine, &mut path);
        let [inside, near, other] = [64, 3200, 6400].map(Word::small);
        for pointer in [Word::ZERO, inside, near, wide[0]] {
            assert!(heap.enter(pointer).is_some());
        }
        for pointer in [Word::ZERO, inside, near, wide[1], Word::small(33), Word::small(3201)] {
            assert_eq!(heap.enter(pointer), None);
        }
        heap.leave(1);
        for pointer in [other, inside, wide[1], near] {
            assert!(heap.enter(pointer).is_some());
        }
        assert_eq!(heap.enter(other), None);
        assert_eq!(Heap::new(&machine, &mut path).enter(inside), Some(64));
    }
}
