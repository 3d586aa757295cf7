//! What a transaction read and wrote, for telling whether it can run beside another.

use super::Space;
use crate::Address;
use crate::key::Key;

/// An account, a contract with its store, an oracle with its queries, a name, a channel, or a single call.
///
/// It is a short digest. Two things that share one only look like a conflict, which costs time and no more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Resource(u64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Access {
    pub(crate) resource: Resource,
    pub(crate) write: bool,
}

/// The accesses of one transaction after another.
#[derive(Default)]
pub(crate) struct Footprints {
    accesses: Vec<Access>,
    /// Where the current transaction's accesses start.
    start: usize,
}

impl Resource {
    #[inline]
    pub(super) fn of(space: Space, key: impl Key) -> Self {
        let (head, tail) = key.head_and_tail();
        let tail = match space {
            Space::Contracts | Space::Oracles | Space::Names => &[],
            // No transaction lists these trees, so each of their entries stands alone.
            Space::Accounts | Space::Calls | Space::Channels | Space::Expiry | Space::Metadata => tail,
        };
        let mix = |digest: u64, word: &[u8; 8]| {
            (digest ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
        };
        Self(tail.as_chunks().0.iter().fold(head.as_chunks().0.iter().fold(space as u64, mix), mix))
    }

    pub(crate) fn account(address: &Address) -> Self {
        Self::of(Space::Accounts, address)
    }

    pub(crate) fn contract(address: &Address) -> Self {
        Self::of(Space::Contracts, address)
    }

    pub(crate) fn channel(id: &Address) -> Self {
        Self::of(Space::Channels, id)
    }

    pub(crate) fn oracle(address: &Address) -> Self {
        Self::of(Space::Oracles, address)
    }
}

impl Footprints {
    #[inline]
    pub(super) fn record(&mut self, access: Access) {
        // A transaction keeps coming back to a few resources. A repeat that slips through does no harm.
        const LOOK_BACK: usize = 6;
        let mut recent = self.accesses[self.start..].iter_mut().rev().take(LOOK_BACK);
        match recent.find(|earlier| earlier.resource == access.resource) {
            Some(earlier) => earlier.write |= access.write,
            None => self.accesses.push(access),
        }
    }

    /// Ends the current transaction, and tells where its accesses are.
    pub(crate) fn finish_transaction(&mut self) -> std::ops::Range<usize> {
        std::mem::replace(&mut self.start, self.accesses.len())..self.accesses.len()
    }

    pub(crate) fn accesses(&self) -> &[Access] {
        &self.accesses
    }

    pub(crate) fn clear(&mut self) {
        self.accesses.clear();
        self.start = 0;
    }
}
