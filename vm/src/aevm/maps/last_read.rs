//! Remembers the last entry read from the store, since an update reads its key and then puts it.

use crate::aevm::store::Store;

/// A larger entry is read again rather than copied.
const MAX_ENTRY_BYTES: usize = 256;

/// Valid within one frame, whose store does not change before its save.
#[derive(Default)]
pub(super) struct LastRead {
    real_id: [u8; 32],
    /// Empty if there is none, which is right: no entry has an empty key.
    key: Vec<u8>,
    /// Empty if the entry is absent.
    value: Vec<u8>,
}

impl LastRead {
    pub(super) fn forget(&mut self) {
        self.key.clear();
        self.value.clear();
    }

    #[inline]
    pub(super) fn entry<'a>(
        &'a mut self,
        real_id: &[u8; 32],
        key: &[u8],
        store: &'a mut Store<'_>,
    ) -> Option<&'a [u8]> {
        if self.key == key && self.real_id == *real_id {
            return Some(self.value.as_slice()).filter(|value| !value.is_empty());
        }
        let found = store.entry(real_id, key);
        let value = found.unwrap_or_default();
        if key.len() + value.len() <= MAX_ENTRY_BYTES {
            self.forget();
            self.real_id = *real_id;
            self.key.extend_from_slice(key);
            self.value.extend_from_slice(value);
        }
        found
    }
}
