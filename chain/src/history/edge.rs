//! How one version is made from its neighbour.

use aevm_abi::blake2b;

use super::Version;
use crate::state::{PerSpace, Step};
use crate::trie::{Entry, put_sized, read_entries, take_sized};
use crate::{Hash, StorageError};

pub(super) struct Edge<'a> {
    /// The next version on the way to the head.
    pub(super) neighbour: Version,
    digest: Hash,
    changes: &'a [u8],
}

/// What an edge does to one tree.
#[derive(Default)]
pub(super) struct Undo<'a> {
    pub(super) empties: bool,
    pub(super) entries: Vec<Entry<'a>>,
}

fn digest(roots: &PerSpace<Hash>) -> Hash {
    blake2b(&[roots.as_flattened()])
}

pub(super) fn damaged() -> StorageError {
    StorageError::corrupt("the history of the state is damaged")
}

impl<'a> Edge<'a> {
    /// The edge of a version with these roots, from which `step` has led to `neighbour`.
    pub(super) fn encode(roots: &PerSpace<Hash>, step: &Step, neighbour: Version) -> Vec<u8> {
        let mut out = Vec::with_capacity(80 + step.undo.iter().map(Vec::len).sum::<usize>());
        out.extend(neighbour.to_bytes());
        out.extend(digest(roots));
        step.undo.iter().for_each(|undo| put_sized(&mut out, undo));
        out
    }

    pub(super) fn decode(bytes: &'a [u8]) -> Result<Self, StorageError> {
        let (neighbour, rest) = bytes.split_first_chunk().ok_or_else(damaged)?;
        let (digest, changes) = rest.split_first_chunk().ok_or_else(damaged)?;
        Ok(Self { neighbour: Version::from_bytes(*neighbour), digest: *digest, changes })
    }

    pub(super) fn changes(&self) -> Result<PerSpace<Undo<'a>>, StorageError> {
        let (mut changes, mut rest) = (PerSpace::<Undo<'a>>::default(), self.changes);
        for undo in &mut changes {
            if let Some((&empties, entries)) = take_sized(&mut rest).ok_or_else(damaged)?.split_first() {
                *undo = Undo { empties: empties == 1, entries: read_entries(entries, &[]).ok_or_else(damaged)? };
            }
        }
        Ok(changes)
    }

    /// Makes sure that these are the roots that its version had.
    pub(super) fn check(&self, roots: &PerSpace<Hash>) -> Result<(), StorageError> {
        if digest(roots) == self.digest { Ok(()) } else { Err(damaged()) }
    }
}
