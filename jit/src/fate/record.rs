//! What native code keeps on its own stack.
//!
//! It keeps no frames. A call saves just the values that its caller will need, and then the number of its site. An exit
//! saves its own in the same way, and the interpreter's frames are rebuilt from all those records.

use super::liveness::Registers;

/// A place at which native code saves its values.
pub(super) struct Site {
    /// The frames whose values it saves: those of inlined callers first.
    pub(super) frames: Box<[FrameShape]>,
    /// The number of those values.
    pub(super) words: usize,
    /// For an exit, what has run and has not been paid for.
    pub(super) unpaid: Unpaid,
    /// For an exit, the places of the values that it has not boxed, each with its place among the registers' numbers.
    pub(super) unboxed: Box<[(usize, usize)]>,
}

#[derive(Clone, Copy)]
pub(super) struct FrameShape {
    pub(super) function: usize,
    /// The instruction that it goes on with.
    pub(super) pc: usize,
    /// The register above the top of its stack.
    pub(super) top: usize,
    /// The registers that are saved. No other is read again.
    pub(super) live: Registers,
}

/// The price of a straight path.
#[derive(Clone, Default)]
pub(super) struct Unpaid {
    /// Its gas apart from cells.
    pub(super) gas: i64,
    /// How far it moves the count of cells.
    pub(super) net_cells: i64,
    /// Each lot of cells that it makes: where that leaves the count, from where the path started, and their number.
    pub(super) charges: Vec<(i64, i64)>,
}

impl Unpaid {
    pub(super) fn make_cells(&mut self, count: i64) {
        self.net_cells += count;
        match self.charges.iter_mut().find(|(place, _)| *place == self.net_cells) {
            _ if count == 0 => {}
            Some((_, made)) => *made += count,
            None => self.charges.push((self.net_cells, count)),
        }
    }

    pub(super) fn cells_made(&self) -> i64 {
        self.charges.iter().map(|(_, count)| count).sum()
    }
}
