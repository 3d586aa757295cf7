//! Words as the engines hold them: 64 bits each, with wide values in an arena.

use aevm_abi::{I256, U256, arith, opcode as op};

/// A 256-bit word in one register.
///
/// With the low bit clear it is a signed 63-bit integer, doubled; with the bit set, the rest is an index into the
/// frame's [`Arena`]. A value that fits is always small, so a small word equals no wide one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Word(pub i64);

impl Word {
    /// 0.
    pub const ZERO: Self = Self(0);
    /// The empty list.
    pub const NIL: Self = Self::small(-1);
    /// How far an aligned address is shifted from its index in memory: five bits for the word, one for the tag.
    pub const CELL_SHIFT: u32 = 6;

    /// A value that is known to fit 63 bits.
    #[inline(always)]
    pub const fn small(value: i64) -> Self {
        Self(value << 1)
    }

    /// `value`, if it fits 63 bits.
    #[inline(always)]
    pub fn try_small(value: U256) -> Option<Self> {
        let (high, low) = value.into_words();
        let word = Self::small(low as i64);
        let extended = i128::from(word.0 >> 1);
        (low as i128 == extended && high as i128 == extended >> 127).then_some(word)
    }

    /// Whether it holds its value itself.
    #[inline(always)]
    pub const fn is_small(self) -> bool {
        self.0 & 1 == 0
    }

    /// Its value as an address or a length, unless it is negative or wide and so beyond any memory.
    #[inline(always)]
    pub fn index(self) -> Option<usize> {
        (self.is_small() && self.0 >= 0).then_some((self.0 >> 1) as usize)
    }

    /// The memory cell that it addresses. Unless it is small, aligned and not negative, this is beyond any memory.
    #[inline(always)]
    pub const fn cell(self) -> usize {
        (self.0 as u64).rotate_right(Self::CELL_SHIFT) as usize
    }
}

impl From<bool> for Word {
    #[inline(always)]
    fn from(value: bool) -> Self {
        Self::small(value.into())
    }
}

/// The result of a two-operand instruction when small arithmetic is enough, which holds in every VM alike.
///
/// Native code inlines at least these cases, so an instruction that gets `None` here is one to profile as wide.
#[inline(always)]
pub fn small_binary(byte: u8, a: Word, b: Word) -> Option<Word> {
    if byte == op::EQ && (a.is_small() || b.is_small()) {
        return Some((a == b).into());
    }
    let (a, b) = (a.0, b.0);
    if (a | b) & 1 != 0 {
        return None;
    }
    let shift = (0..63).contains(&(a >> 1)).then_some(a >> 1);
    Some(match byte {
        op::ADD => Word(a.checked_add(b)?),
        op::SUB => Word(a.checked_sub(b)?),
        op::MUL => Word((a >> 1).checked_mul(b)?),
        op::DIV if a >= 0 && b > 0 => Word::small((a as u64 / b as u64) as i64),
        op::MOD if a >= 0 && b > 0 => Word((a as u64 % b as u64) as i64),
        op::SDIV if b > 0 => Word::small(a / b),
        op::SMOD if b > 0 => Word(a % b),
        op::LT => ((a as u64) < b as u64).into(),
        op::GT => (a as u64 > b as u64).into(),
        op::SLT => (a < b).into(),
        op::SGT => (a > b).into(),
        op::AND => Word(a & b),
        op::OR => Word(a | b),
        op::XOR => Word(a ^ b),
        op::SHL if (b << shift?) >> shift? == b => Word(b << shift?),
        op::SHR if b >= 0 => Word(b >> shift? & !1),
        op::SAR => Word(b >> shift? & !1),
        _ => return None,
    })
}

/// The wide values of one frame. They are immutable, and unreachable ones are dropped between instructions.
pub struct Arena {
    values: Vec<U256>,
    /// The length at which a compaction is due.
    limit: usize,
    spare: Vec<U256>,
}

impl Default for Arena {
    fn default() -> Self {
        Self { values: Vec::new(), limit: Self::NURSERY, spare: Vec::new() }
    }
}

impl Arena {
    /// New values between compactions, at the least: what stays in a core's own cache.
    const NURSERY: usize = 4096;

    /// The value of `word`.
    #[inline(always)]
    pub fn value(&self, word: Word) -> U256 {
        if word.is_small() { I256::from(word.0 >> 1).as_u256() } else { self.values[(word.0 >> 1) as usize] }
    }

    /// The word for `value`.
    #[inline(always)]
    pub fn word(&mut self, value: U256) -> Word {
        Word::try_small(value).unwrap_or_else(|| {
            self.values.push(value);
            Word(2 * self.values.len() as i64 - 1)
        })
    }

    /// The word for a value in a binary, where most are addresses, tags and other short numbers.
    #[inline(always)]
    pub(crate) fn word_of_bytes(&mut self, bytes: &[u8; 32]) -> Word {
        let [top, high, middle, low] = std::array::from_fn(|index| u64::from_be_bytes(bytes.as_chunks().0[index]));
        if top | high | middle | low >> 62 == 0 {
            Word::small(low as i64)
        } else {
            self.word(U256::from_be_bytes(*bytes))
        }
    }

    /// The result of a two-operand instruction at any width; `None` is `arithmetic_error`.
    #[inline(always)]
    pub fn binary(&mut self, byte: u8, a: Word, b: Word, checked: bool) -> Option<Word> {
        let result = arith::binary(byte, self.value(a), self.value(b), checked)?;
        Some(self.word(result))
    }

    /// The values, in the order of their indexes.
    #[inline(always)]
    pub fn values(&self) -> &[U256] {
        &self.values
    }

    /// Whether it is time to compact.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.values.len() >= self.limit
    }

    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.limit = Self::NURSERY;
    }

    pub(crate) fn capacity_bytes(&self) -> usize {
        32 * (self.values.capacity() + self.spare.capacity())
    }

    /// Keeps only what `roots` refer to, and renumbers them.
    #[cold]
    pub(crate) fn compact(&mut self, roots: [&mut [Word]; 2]) {
        let root_count: usize = roots.iter().map(|words| words.len()).sum();
        self.spare.clear();
        for word in roots.into_iter().flatten().filter(|word| !word.is_small()) {
            let old = &mut self.values[(word.0 >> 1) as usize];
            // No wide value is small, so a small one can stand for the new index of a value that has moved.
            if Word::try_small(*old).is_none() {
                self.spare.push(*old);
                *old = U256::from(self.spare.len() as u64 - 1);
            }
            *word = Word(2 * old.as_i64() + 1);
        }
        std::mem::swap(&mut self.values, &mut self.spare);
        // Growing with the roots keeps the cost of compaction constant per allocation.
        self.limit = self.values.len() + Self::NURSERY.max(root_count / 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_arithmetic_agrees_with_wide() {
        let edge = 1 << 62;
        let values = [0, 1, 2, 3, 31, 62, 63, 64, 255, 256, 1 << 31, 1 << 61, edge - 1, -1, -2, -7, 1 - edge, -edge];
        let arena = Arena::default();
        let mut covered = 0;
        for (byte, checked) in (op::ADD..=op::SAR).flat_map(|byte| [(byte, false), (byte, true)]) {
            for (a, b) in values.iter().flat_map(|&a| values.map(|b| (Word::small(a), Word::small(b)))) {
                let Some(result) = small_binary(byte, a, b) else { continue };
                let wide = arith::binary(byte, arena.value(a), arena.value(b), checked);
                assert_eq!(Some(arena.value(result)), wide, "{} {a:?} {b:?}", op::name(byte));
                covered += 1;
            }
        }
        assert!(covered > 5000);
    }

    #[test]
    fn compaction_keeps_values_and_sharing() {
        let mut arena = Arena::default();
        let words: Vec<Word> = (0..10).map(|i| arena.word(U256::ONE << (100 + i))).collect();
        let (mut stack, mut memory) = ([words[7], Word::small(5)], [words[2], words[7]]);
        arena.compact([&mut stack, &mut memory]);
        assert_eq!(arena.values.len(), 2);
        assert_eq!(stack.map(|word| arena.value(word)), [U256::ONE << 107, U256::new(5)]);
        assert_eq!(memory.map(|word| arena.value(word)), [U256::ONE << 102, U256::ONE << 107]);
    }
}
