//! What the reference knows of each code point. It derives from the data files of Unicode 11, © Unicode, Inc.
//!
//! `make_table.py` writes the table. A row holds for the code points up to the next row's, and has eight bytes: the
//! first code point (3), the [`Letter`] (1), an action (1) and its operand (3). Numbers are big-endian.

static ROWS: &[[u8; 8]] = include_bytes!("table.bin").as_chunks().0;
static REPLACEMENTS: &str = include_str!("replacements.txt");

const KEPT: u8 = 1;
/// The operand is added to the code point, modulo 2^24.
const SHIFTED: u8 = 2;
/// The operand is an offset in [`REPLACEMENTS`] (2 bytes) and a length (1).
const REPLACED: u8 = 3;

fn number(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u32::from(byte))
}

fn row(point: char) -> [u8; 8] {
    ROWS[ROWS.partition_point(|row| number(&row[..3]) <= point.into()) - 1]
}

/// Appends what stands for `point` in a name, which may be nothing. `None` if no name may hold it.
pub(super) fn push_mapped(point: char, out: &mut String) -> Option<()> {
    let [_, _, _, _, action, operand @ ..] = row(point);
    match action {
        KEPT => out.push(point),
        SHIFTED => out.push(char::from_u32((u32::from(point) + number(&operand)) % (1 << 24))?),
        REPLACED => out.push_str(&REPLACEMENTS[number(&operand[..2]) as usize..][..operand[2].into()]),
        _ => return None,
    }
    Some(())
}

/// A code point that a label may hold, at least beside certain others.
#[derive(Clone, Copy)]
pub(super) struct Letter {
    pub(super) point: char,
    pub(super) direction: Direction,
    pub(super) is_mark: bool,
    /// Whether it joins on the left or on both sides.
    pub(super) joins: bool,
    pub(super) script: Script,
}

/// The bidirectional classes, as far as the rules tell them apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    LeftToRight,
    RightToLeft,
    ArabicNumber,
    EuropeanNumber,
    NonspacingMark,
    Neutral,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Script {
    Other,
    Greek,
    Hebrew,
    /// Hiragana, Katakana or Han.
    Japanese,
}

impl Letter {
    pub(super) fn new(point: char) -> Option<Self> {
        use Direction::{ArabicNumber, EuropeanNumber, LeftToRight, Neutral, NonspacingMark, RightToLeft};
        let bits = usize::from(row(point)[3]);
        let directions = [LeftToRight, RightToLeft, ArabicNumber, EuropeanNumber, NonspacingMark, Neutral];
        Some(Self {
            point,
            direction: *directions.get((bits & 7).checked_sub(1)?)?,
            is_mark: bits >> 3 & 1 == 1,
            joins: bits >> 4 & 1 == 1,
            script: [Script::Other, Script::Greek, Script::Hebrew, Script::Japanese][bits >> 5 & 3],
        })
    }
}
