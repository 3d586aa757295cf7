//! What a compiled tier may learn from watching the interpreter. It steers speculation and never an answer.

use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, Ordering::Relaxed};

use aevm_abi::opcode as op;

use crate::aevm::{
    code::Code,
    memory::Memory,
    word::{Arena, Word, small_binary},
};

/// What one instruction has met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Seen(u16);

impl Seen {
    const IRREGULAR: u16 = 1 << 15;
    /// A store has no widths, so it borrows their bits.
    const GROWTH: u16 = 1;

    /// Whether it has left the fast path of small values, or of aligned addresses inside or just past the memory.
    pub fn is_irregular(self) -> bool {
        self.0 & Self::IRREGULAR != 0
    }

    /// Whether a store has made the memory grow.
    pub fn has_grown(self) -> bool {
        self.0 & Self::GROWTH != 0
    }

    /// The widths of the top operand, the second one and the result.
    pub fn widths(self) -> [Width; 3] {
        [0, 1, 2].map(|index| Width(self.0 >> (Width::BITS * index) & Width::ANY))
    }
}

/// A bound on the values seen in one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Width(u16);

impl Width {
    const BITS: u16 = 5;
    const WIDE: u16 = 1 << 3;
    const NEGATIVE: u16 = 1 << 4;
    const ANY: u16 = (1 << Self::BITS) - 1;

    /// The low three bits count the limbs above the first in unary, so that bounds join by a bitwise or.
    #[inline(always)]
    fn of(word: Word, arena: &Arena) -> u16 {
        if word.is_small() {
            return if word.0 < 0 { Self::NEGATIVE | 7 } else { 0 };
        }
        let (high, low) = arena.value(word).into_words();
        let upper_limbs = match (high >> 64, high, low >> 64) {
            (1.., _, _) => 7,
            (_, 1.., _) => 3,
            (_, _, 1..) => 1,
            _ => 0,
        };
        upper_limbs | Self::WIDE | if (high as i128) < 0 { Self::NEGATIVE } else { 0 }
    }

    /// Whether all were small words.
    pub fn is_small(self) -> bool {
        self.0 & Self::WIDE == 0
    }

    /// The bits that held them, read unsigned: 64, 128, 192, 255, or 256 if one was negative.
    pub fn bits(self) -> u32 {
        if self.0 & Self::NEGATIVE != 0 { 256 } else { (64 * (1 + (self.0 & 7).count_ones())).min(255) }
    }
}

/// Facts about runs of one [`Code`]. They only accumulate, and threads may add them at once.
pub struct Profile {
    /// Per offset: a [`Seen`].
    seen: Box<[AtomicU16]>,
    /// Per block: whether it has run.
    reached: Box<[AtomicU8]>,
    /// Per block that ends in a computed jump: the first few blocks it went to, each plus one.
    targets: Box<[[AtomicU32; Self::MAX_TARGETS]]>,
    facts: AtomicU32,
}

impl Profile {
    /// The targets remembered for one computed jump.
    pub const MAX_TARGETS: usize = 8;

    /// An empty profile.
    pub fn new(code: &Code) -> Self {
        fn zeros<T: Default>(count: usize) -> Box<[T]> {
            (0..count).map(|_| T::default()).collect()
        }
        Self {
            seen: zeros(code.bytes().len()),
            reached: zeros(code.block_count()),
            targets: zeros(code.block_count()),
            facts: AtomicU32::new(0),
        }
    }

    /// A count that rises whenever something is learnt.
    pub fn facts(&self) -> u32 {
        self.facts.load(Relaxed)
    }

    /// Its size in memory.
    pub fn size_in_bytes(&self) -> usize {
        size_of_val(&*self.seen) + size_of_val(&*self.reached) + size_of_val(&*self.targets)
    }

    /// Works out the two-operand instruction at `pc` and notes its widths. NOT counts as an XOR with all ones.
    #[inline(always)]
    pub fn binary(&self, pc: usize, byte: u8, [a, b]: [Word; 2], arena: &mut Arena, checked: bool) -> Option<Word> {
        let Some(result) = small_binary(byte, a, b) else { return self.wide_binary(pc, byte, [a, b], arena, checked) };
        if Self::is_worth_noting([a, b, result]) {
            self.note_small(pc, byte, [a, b, result], arena);
        }
        Some(result)
    }

    /// The same where [`small_binary`] has no answer.
    #[inline(always)]
    pub(crate) fn wide_binary(
        &self,
        pc: usize,
        byte: u8,
        [a, b]: [Word; 2],
        arena: &mut Arena,
        checked: bool,
    ) -> Option<Word> {
        let result = arena.binary(byte, a, b, true);
        // Where checked arithmetic fails, VM 1 wraps: as unusual as a negative result.
        let of_result = result.map_or(Width::ANY, |result| Width::of(result, arena));
        self.note_widths(pc, byte, [Width::of(a, arena), Width::of(b, arena), of_result], Seen::IRREGULAR);
        if result.is_some() || checked { result } else { wrapping(byte, a, b, arena) }
    }

    /// Whether operands and a result of [`small_binary`] say more than an empty profile does.
    #[inline(always)]
    pub(crate) fn is_worth_noting([a, b, result]: [Word; 3]) -> bool {
        (a.0 | b.0 | result.0) < 0
    }

    /// Notes the operands and the result of [`small_binary`].
    #[inline(never)]
    pub(crate) fn note_small(&self, pc: usize, byte: u8, words: [Word; 3], arena: &Arena) {
        self.note_widths(pc, byte, words.map(|word| Width::of(word, arena)), 0);
    }

    #[inline(always)]
    fn note_widths(&self, pc: usize, byte: u8, [mut a, mut b, result]: [u16; 3], flags: u16) {
        // The interpreter may have exchanged these operands.
        if matches!(byte, op::ADD | op::MUL | op::EQ | op::SLT | op::SGT) {
            (a, b) = (a | b, a | b);
        }
        self.add(pc, a | b << Width::BITS | result << (2 * Width::BITS) | flags);
    }

    /// Notes the address of the MLOAD or MSTORE at `pc`, before it runs.
    #[inline(always)]
    pub fn note_access(&self, pc: usize, byte: u8, address: Word, memory: &Memory) {
        if address.cell() >= memory.len {
            let is_near = byte == op::MSTORE && address.cell() < memory.len + Memory::NEAR_GROWTH;
            self.add(pc, if is_near { Seen::GROWTH } else { Seen::IRREGULAR });
        }
    }

    /// What has been noted of the instruction at `pc`.
    pub fn seen(&self, pc: usize) -> Seen {
        Seen(self.seen[pc].load(Relaxed))
    }

    /// Notes that `block` ran.
    #[inline]
    pub fn note_reached(&self, block: usize) {
        if !self.is_reached(block) {
            self.reached[block].store(1, Relaxed);
            self.facts.fetch_add(1, Relaxed);
        }
    }

    /// Whether that has been noted.
    pub fn is_reached(&self, block: usize) -> bool {
        self.reached[block].load(Relaxed) != 0
    }

    /// The byte that native code sets to 1 to note the same.
    pub fn reached_flag(&self, block: usize) -> &AtomicU8 {
        &self.reached[block]
    }

    /// Notes that the computed jump which ends `block` went to `target`.
    #[inline]
    pub fn note_jump(&self, block: usize, target: usize) {
        let target = target as u32 + 1;
        for slot in &self.targets[block] {
            match slot.load(Relaxed) {
                0 => {
                    self.facts.fetch_add(1, Relaxed);
                    return slot.store(target, Relaxed);
                }
                known if known == target => return,
                _ => {}
            }
        }
    }

    /// The targets noted for the jump that ends `block`, in the order first seen.
    pub fn targets(&self, block: usize) -> impl Iterator<Item = usize> {
        self.targets[block].iter().map_while(|slot| (slot.load(Relaxed) as usize).checked_sub(1))
    }

    #[inline]
    fn add(&self, pc: usize, bits: u16) {
        // Writing only what is new keeps the cache line shared between threads.
        if self.seen(pc).0 & bits != bits {
            self.seen[pc].fetch_or(bits, Relaxed);
            self.facts.fetch_add(1, Relaxed);
        }
    }
}

#[cold]
fn wrapping(byte: u8, a: Word, b: Word, arena: &mut Arena) -> Option<Word> {
    arena.binary(byte, a, b, false)
}
