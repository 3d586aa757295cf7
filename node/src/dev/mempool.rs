//! The transactions that wait for a block, and when they are given up.

use std::cmp::Reverse;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use aevm_chain::{Address, Hash, InvalidTransaction, Natural, SignedTransaction, TransactionError};

use crate::limits::{MAX_DROPPED, MAX_PENDING, MAX_PENDING_BYTES};

/// For how many key blocks a transaction waits at most.
const LONGEST_STAY: u64 = 6_720;

pub(crate) struct Pending {
    pub(crate) signed: SignedTransaction,
    pub(crate) hash: Hash,
    /// The height at which it came.
    pub(super) arrived_at: u64,
    /// These two are the innermost transaction's.
    pub(super) sender: Address,
    pub(super) nonce: Natural,
}

#[derive(Default)]
pub(crate) struct Mempool {
    entries: HashMap<Hash, Entry>,
    bytes: usize,
    arrivals: u64,
    /// Oldest first, each with the number of the top block at the time.
    dropped: VecDeque<(Hash, u64)>,
}

struct Entry {
    pending: Arc<Pending>,
    /// Its place in the order of arrival.
    arrival: u64,
    failures: u32,
    /// Why it last failed.
    reason: Option<&'static str>,
    /// Set while its sender's earlier transactions may still be on their way.
    is_excused: bool,
}

/// What a failure means for a pending transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Consequence {
    /// It stays, and nothing new is known.
    None,
    /// It stays, and has not failed for this reason just before.
    NewReason,
    Dropped,
}

impl Pending {
    pub(super) fn new(signed: SignedTransaction, arrived_at: u64) -> Self {
        let innermost = signed.transaction().innermost();
        let (sender, nonce) =
            (innermost.signer().copied().unwrap_or_default(), innermost.nonce().cloned().unwrap_or_default());
        Self { hash: signed.hash(), signed, arrived_at, sender, nonce }
    }

    /// Whether the key block at `height` ends its stay.
    pub(super) fn has_expired(&self, height: u64) -> bool {
        let ttl = self.signed.transaction().ttl();
        (!ttl.is_zero() && *ttl <= height.into()) || height >= self.arrived_at + LONGEST_STAY
    }
}

/// The word for why a transaction was not applied.
pub(crate) fn reason(error: &TransactionError) -> &'static str {
    match error {
        TransactionError::Invalid(why) => why.reason(),
        TransactionError::Unsupported(_) | TransactionError::Storage(_) => "not_supported",
    }
}

/// How often a transaction may fail before it is dropped. What waiting cannot mend is dropped at once.
fn allowed_failures(error: &TransactionError) -> u32 {
    use InvalidTransaction as Why;
    let TransactionError::Invalid(why) = error else { return 1 };
    match why {
        Why::NonceAlreadyUsed
        | Why::Crash
        | Why::NameNotPreclaimed
        | Why::NameAlreadyTaken
        | Why::NameNotOwned
        | Why::NameRevoked
        | Why::InvalidNameFee
        | Why::IllegalNameFee
        | Why::TtlTooHigh
        | Why::InvalidPointers
        | Why::IllegalVmVersion
        | Why::IllegalContainerVersion
        | Why::BadSophiaCode
        | Why::BadInitFunction
        | Why::AlreadyAnOracle
        | Why::OracleDoesNotExist
        | Why::BadFormat
        | Why::BadQueryFormat
        | Why::BadResponseFormat
        | Why::BadAbiVersion
        | Why::QueryFeeTooLow
        | Why::TooLongTtl => 1,
        Why::NotAGeneralizedAccount => 15,
        Why::InsufficientFunds | Why::NoMatchingQuery => 20,
        Why::NonceTooHigh => 30,
        Why::CommitmentTooYoung => 50,
        _ => 5,
    }
}

impl Mempool {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn get(&self, hash: &Hash) -> Option<&Arc<Pending>> {
        self.entries.get(hash).map(|entry| &entry.pending)
    }

    pub(super) fn was_dropped(&self, hash: &Hash) -> bool {
        self.dropped.iter().any(|(dropped, _)| dropped == hash)
    }

    pub(super) fn has_room_for(&self, signed: &SignedTransaction) -> bool {
        self.len() < MAX_PENDING && self.bytes + signed.size() <= MAX_PENDING_BYTES
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<Pending>> {
        self.entries.values().map(|entry| &entry.pending)
    }

    /// Highest fee first, and then in the order of arrival.
    pub(crate) fn by_fee(&self) -> Vec<Arc<Pending>> {
        let mut entries: Vec<&Entry> = self.entries.values().collect();
        entries.sort_by_key(|entry| (Reverse(entry.pending.signed.transaction().fee()), entry.arrival));
        entries.into_iter().map(|entry| entry.pending.clone()).collect()
    }

    /// Those of one sender, by nonce.
    pub(crate) fn of_sender(&self, sender: &Address) -> Vec<Arc<Pending>> {
        let mut entries: Vec<&Entry> = self.entries.values().filter(|entry| entry.pending.sender == *sender).collect();
        entries.sort_by_key(|entry| (&entry.pending.nonce, entry.arrival));
        entries.into_iter().map(|entry| entry.pending.clone()).collect()
    }

    /// One more than the highest of `used` and the sender's pending nonces.
    pub(crate) fn nonce_after_all(&self, sender: &Address, used: &Natural) -> Natural {
        self.of_sender(sender).last().map_or(used, |last| used.max(&last.nonce)) + 1
    }

    /// The lowest nonce above `used` that is not pending.
    pub(crate) fn first_free_nonce(&self, sender: &Address, used: &Natural) -> Natural {
        self.of_sender(sender)
            .iter()
            .fold(used + 1, |free, pending| if pending.nonce == free { &free + 1 } else { free })
    }

    pub(super) fn insert(&mut self, pending: Arc<Pending>) {
        self.bytes += pending.signed.size();
        self.arrivals += 1;
        self.entries.insert(
            pending.hash,
            Entry { pending, arrival: self.arrivals, failures: 0, reason: None, is_excused: false },
        );
    }

    pub(super) fn remove(&mut self, hash: &Hash) {
        self.bytes -= self.entries.remove(hash).map_or(0, |entry| entry.pending.signed.size());
    }

    /// While it is excused, a transaction's failures do not count.
    pub(super) fn set_excused(&mut self, hash: &Hash, is_excused: bool) {
        self.entries.entry(*hash).and_modify(|entry| entry.is_excused = is_excused);
    }

    /// Counts a failure. The caller removes a transaction that is to be dropped.
    pub(super) fn fail(&mut self, hash: &Hash, error: &TransactionError) -> Consequence {
        let Some(entry) = self.entries.get_mut(hash).filter(|entry| !entry.is_excused) else {
            return Consequence::None;
        };
        entry.failures += 1;
        let is_new = entry.reason.replace(reason(error)) != Some(reason(error));
        match entry.failures >= allowed_failures(error) {
            true => Consequence::Dropped,
            false if is_new => Consequence::NewReason,
            false => Consequence::None,
        }
    }

    pub(super) fn remember_dropped(&mut self, hash: Hash, top_number: u64) {
        if self.dropped.len() == MAX_DROPPED {
            self.dropped.pop_front();
        }
        self.dropped.push_back((hash, top_number));
    }

    /// What was dropped after the block with this number may come again.
    pub(super) fn go_back_to(&mut self, number: u64) {
        self.dropped.truncate(self.dropped.partition_point(|&(_, dropped_at)| dropped_at <= number));
    }
}
