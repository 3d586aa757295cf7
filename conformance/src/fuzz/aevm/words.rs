//! Words at and around the places where an engine changes its representation or its method.

use aevm_abi::U256;

use crate::fuzz::dice::Dice;

/// The bits of the largest word that the engines hold in a register.
const SMALL_BITS: u32 = 62;

const NARROW: [u32; 6] = [1, 3, 4, 6, 8, 16];
const NEARLY_WIDE: [u32; 6] = [30, 31, 32, 60, 61, 62];
const WIDE: [u32; 15] = [63, 64, 64, 65, 100, 126, 127, 128, 128, 129, 191, 192, 193, 254, 255];

/// The values that one place in a program usually meets. Native code is made for just those.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Range {
    Natural {
        bits: u32,
    },
    Signed {
        bits: u32,
    },
    /// Aligned addresses in the first few words of memory.
    Address,
}

impl Range {
    pub(crate) fn draw(dice: &mut Dice) -> Self {
        let bits = dice.weighted(&[(6, &NARROW[..]), (2, &NEARLY_WIDE), (5, &WIDE)]);
        let bits = dice.pick(bits);
        if dice.percent(if bits <= SMALL_BITS { 35 } else { 15 }) {
            Self::Signed { bits }
        } else {
            Self::Natural { bits }
        }
    }

    pub(crate) fn word(self, dice: &mut Dice) -> U256 {
        match self {
            Self::Address => U256::from(32 * dice.below(6) as u64),
            Self::Signed { bits } if dice.percent(50) => !natural(dice, bits),
            Self::Natural { bits } | Self::Signed { bits } => natural(dice, bits),
        }
    }
}

/// A number of at most `bits` bits, whose limbs tend to carry and to borrow.
fn natural(dice: &mut Dice, bits: u32) -> U256 {
    let (most, little) = (U256::MAX >> (256 - bits), U256::from(dice.below(3) as u64));
    let style = dice.below(10);
    let mut limb = || match if style < 5 { 0 } else { dice.below(7) } {
        0 | 1 => dice.bits(),
        2 | 3 => u64::MAX,
        _ => dice.pick(&[0, 0, 1, 1 << 63]),
    };
    let limbs = (0..4).fold(U256::ZERO, |word, _| word << 64 | U256::from(limb()));
    match style {
        0 => most.saturating_sub(little),
        1 => ((most >> 1u32) + little) & most,
        2 => (limbs & most) >> dice.below(bits as usize),
        _ => limbs & most,
    }
}

/// A power of two or a neighbour of one, of either sign.
pub(crate) fn boundary(dice: &mut Dice) -> U256 {
    let exponent = match dice.below(4) {
        0 => dice.below(256) as u32,
        1 => dice.pick(&[0, 0, 0, 1, 5, 8]),
        _ => dice.pick(&[30, 31, 32, 61, 62, 62, 62, 63, 64, 127, 128, 192, 254, 255, 255]),
    };
    let power = U256::ONE << exponent;
    let signed = if dice.percent(35) { power.wrapping_neg() } else { power };
    near(dice, signed)
}

/// The last value before a representation changes, from which almost any step leaves it.
pub(crate) fn extreme(dice: &mut Dice) -> U256 {
    let most = U256::MAX >> (256 - dice.weighted(&[(12, SMALL_BITS), (1, 64), (1, 128), (1, 192), (2, 255)]));
    if dice.percent(40) { !most } else { most }
}

/// `word`, or a close neighbour.
pub(crate) fn near(dice: &mut Dice, word: U256) -> U256 {
    word.as_i256().wrapping_add(dice.pick(&[-2, -1, -1, 0, 0, 0, 1, 1, 2]).into()).as_u256()
}

/// A word that makes something happen when it meets `constant`: it equals it, or their sum or product just overflows.
pub(crate) fn partner(dice: &mut Dice, constant: U256) -> U256 {
    let edge = U256::ONE << dice.pick(&[SMALL_BITS, SMALL_BITS, SMALL_BITS, 64, 128, 255]);
    let exact = match dice.below(7) {
        0 | 1 => return near(dice, constant),
        2 => return near(dice, constant.wrapping_neg()),
        3 => edge.wrapping_sub(constant),
        4 => edge.wrapping_add(constant),
        _ => edge / constant.max(U256::ONE),
    };
    let signed = if dice.percent(30) { exact.wrapping_neg() } else { exact };
    near(dice, signed)
}
