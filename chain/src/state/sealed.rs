//! Versions that are closed, and not hashed yet.

use super::Layer;
use crate::Version;

/// Past these, reading through the versions gets slower than hashing them.
const MOST_WRITES: usize = 1 << 14;
const MOST_VERSIONS: usize = 1 << 10;

#[derive(Default)]
pub(super) struct Sealed {
    /// Each one with its own writes, the oldest first.
    pub(super) versions: Vec<(Version, Layer)>,
    /// The writes of them all, once there are several.
    merged: Option<Layer>,
    writes: usize,
}

impl Sealed {
    pub(super) fn push(&mut self, version: Version, layer: Layer) {
        if let Some((_, first)) = self.versions.first() {
            self.merged.get_or_insert_with(|| first.backup()).absorb_one(&layer);
        }
        self.writes += layer.len();
        self.versions.push((version, layer));
    }

    /// What they all write together.
    #[inline]
    pub(super) fn writes(&self) -> Option<&Layer> {
        self.merged.as_ref().or(self.versions.first().map(|(_, only)| only))
    }

    pub(super) fn is_full(&self) -> bool {
        self.writes >= MOST_WRITES || self.versions.len() >= MOST_VERSIONS
    }
}

impl Clone for Sealed {
    fn clone(&self) -> Self {
        let versions = self.versions.iter().map(|(version, layer)| (*version, layer.backup())).collect();
        Self { versions, merged: self.merged.as_ref().map(Layer::backup), writes: self.writes }
    }
}
