//! A bounded map that threads share.

use std::sync::atomic::{AtomicBool, Ordering};

use hashbrown::HashMap;
use parking_lot::Mutex;

use crate::Hash;

const SHARDS: usize = 16;
/// The most that a hash table with 2^14 places holds.
const ENTRIES_PER_SHARD: usize = 14_336;

/// Forgets a sixteenth of its keys at a time, once that part is full.
pub(super) struct Memory<T> {
    shards: [Mutex<HashMap<Hash, T>>; SHARDS],
    is_used: AtomicBool,
}

impl<T> Default for Memory<T> {
    fn default() -> Self {
        Self { shards: Default::default(), is_used: false.into() }
    }
}

impl<T: Copy> Memory<T> {
    fn shard(&self, key: &Hash) -> &Mutex<HashMap<Hash, T>> {
        &self.shards[usize::from(key[0]) % SHARDS]
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.is_used.load(Ordering::Relaxed)
    }

    pub(super) fn get(&self, key: &Hash) -> Option<T> {
        self.shard(key).lock().get(key).copied()
    }

    pub(super) fn insert(&self, key: Hash, value: T) {
        let mut shard = self.shard(&key).lock();
        if shard.len() == ENTRIES_PER_SHARD {
            shard.clear();
        }
        shard.insert(key, value);
        self.is_used.store(true, Ordering::Relaxed);
    }
}
