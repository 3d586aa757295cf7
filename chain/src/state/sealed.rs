//! Versions that are closed, and not hashed yet.

use super::{Layer, Space};
use crate::Version;

/// Past these, reading through the versions gets slower than hashing them. A scan passes over deletions at no charge.
const MOST_WRITES: usize = 1 << 14;
const MOST_DELETIONS: usize = 1 << 9;
const MOST_VERSIONS: usize = 1 << 10;

#[derive(Default)]
pub(super) struct Sealed {
    /// Each one with its own writes, the oldest first.
    pub(super) versions: Vec<(Version, Layer)>,
    /// The writes of them all, for reading.
    pub(super) merged: Layer,
    writes: usize,
    deletions: usize,
}

impl Sealed {
    pub(super) fn push(&mut self, version: Version, layer: Layer) {
        self.merged.absorb_one(&layer);
        self.writes += layer.len();
        self.deletions += layer.table(Space::Contracts).writes().filter(|(_, value)| value.is_empty()).count();
        self.versions.push((version, layer));
    }

    pub(super) fn is_full(&self) -> bool {
        self.writes >= MOST_WRITES || self.deletions >= MOST_DELETIONS || self.versions.len() >= MOST_VERSIONS
    }
}

impl Clone for Sealed {
    fn clone(&self) -> Self {
        let versions = self.versions.iter().map(|(version, layer)| (*version, layer.backup())).collect();
        Self { versions, merged: self.merged.backup(), ..*self }
    }
}
