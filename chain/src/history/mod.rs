//! Earlier versions of the state, and side branches.
//!
//! Only the present version, the *head*, has trees. Each other one has an *edge*: the name of its neighbour on the way
//! to the head, and the writes that turn that neighbour into it. Moving the head turns the edges that it passes
//! around. A file also keeps some versions whole, as *landmarks*, so that reading far back need not start at the head.

mod edge;
mod journal;
mod notes;
mod travel;

pub(crate) use self::journal::Journal;
pub(crate) use self::notes::Notes;
pub(crate) use self::travel::Leaving;

/// The name of one state of a [`Chain`](crate::Chain), on any branch.
///
/// It means the same to a fork that was made later, and after the file has been opened again. The name of a version
/// that was never flushed can be given out anew.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version {
    depth: u64,
    /// Tells apart the versions of one depth.
    serial: u64,
}

impl Version {
    /// How many versions lie before it on its branch.
    pub fn depth(self) -> u64 {
        self.depth
    }

    /// A form for storing it, which sorts as versions do.
    pub fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.depth) << 64 | u128::from(self.serial)).to_be_bytes()
    }

    /// The reverse of [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        let number = u128::from_be_bytes(bytes);
        Self { depth: (number >> 64) as u64, serial: number as u64 }
    }
}

/// Which versions a flush keeps beside the present one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum History {
    /// Those whose depth is at most this much less than the present one's.
    Last(u64),
    /// Every one.
    All,
}

impl History {
    fn reach(self) -> u64 {
        match self {
            Self::Last(count) => count,
            Self::All => u64::MAX,
        }
    }

    fn with_reach(reach: u64) -> Self {
        if reach == u64::MAX { Self::All } else { Self::Last(reach) }
    }
}
