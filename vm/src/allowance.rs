//! The bound on work that gas does not pay for, and the record of which limit a call has passed.
//!
//! For 733 gas a put can convert every value of a large map again, and a few hundred bytes of shared pointers can
//! unfold to megabytes. A block of such calls would take minutes and gigabytes, as it would on the reference.
//!
//! Work is counted in words: one is about the time that converting 32 bytes takes. The VM's count depends on no cache
//! and no engine, and all of its weights are in this file. The host adds what only it can see.

use std::cell::{Cell, RefCell};

use aevm_abi::{Address, Hash};
use rustc_hash::FxHashSet;

use crate::limits::Limit;

/// Something that takes time without costing gas for it.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    /// Converting or parsing this many bytes.
    Converting(usize),
    /// Copying this many bytes.
    Copying(usize),
    /// Making this many nodes of a type.
    MakingType(usize),
    /// Comparing this many nodes of a type.
    ComparingType(usize),
    /// Going past this many entries of maps.
    Passing(usize),
    /// Replacing a value in a map of this many entries, which copies the path to it.
    Replacing(usize),
    /// Making or searching an entry of this many bytes.
    Entry(usize),
    /// Writing such an entry to the store, or deleting it. Hashing and the disk come on top.
    Storing(usize),
    /// Reading a map's record or an entry of this many bytes.
    Record(usize),
    /// Going through this many nodes of a value.
    Visiting(usize),
    /// This many steps of arithmetic on 64-bit limbs. The few that ordinary numbers take are free.
    Limbs(usize),
    /// Hashing this many bytes.
    Hashing(usize),
    /// Whatever was done for this much gas, which has then been given back.
    Refunded(u64),
    /// This many words, by the host's count.
    OfHost(u64),
}

impl Work {
    #[inline(always)]
    fn words(self) -> u64 {
        let words = match self {
            Self::Converting(bytes) => bytes / 32,
            Self::Copying(bytes) => bytes / 256,
            Self::MakingType(nodes) => nodes,
            Self::ComparingType(nodes) => nodes / 4,
            Self::Passing(entries) => entries,
            Self::Replacing(entries) => 4 * entries.max(1).ilog2() as usize,
            Self::Entry(bytes) => 8 + bytes / 32,
            Self::Storing(bytes) => 16 + bytes / 32,
            Self::Record(bytes) => 4 + bytes / 256,
            Self::Visiting(nodes) => nodes / 4,
            Self::Limbs(steps) => steps.saturating_sub(128) / 32,
            Self::Hashing(bytes) => bytes / 16,
            Self::OfHost(words) | Self::Refunded(words) => return words,
        };
        words as u64
    }
}

/// What all the frames of one outermost call share.
#[derive(Debug, Default)]
pub(crate) struct Allowance {
    words_left: Cell<u64>,
    passed: Cell<Option<Limit>>,
    /// The addresses and the code hashes whose loading has been counted.
    loaded: RefCell<FxHashSet<[u8; 32]>>,
    /// On the AEVM, the memory and the maps of the frames that wait for a callee. On FATE, the memory outside the heap.
    pub(crate) waiting_bytes: Cell<usize>,
    /// Set if the call is offered more gas than it may use.
    pub(crate) ceiling: Option<GasCeiling>,
}

/// Lets a call use less gas than it is offered, without its code being able to tell.
#[derive(Debug)]
pub(crate) struct GasCeiling {
    /// What the running frame may still use.
    pub(crate) left: Cell<u64>,
    /// Whether the offer is more than the VM counts, so that the gas which a frame sees is not the true one.
    pub(crate) hides_gas: bool,
}

impl Allowance {
    pub(crate) fn new(words: u64) -> Self {
        Self { words_left: Cell::new(words), ..Self::default() }
    }

    pub(crate) fn words_left(&self) -> u64 {
        self.words_left.get()
    }

    /// Takes back what has been counted since [`Self::words_left`] gave this.
    pub(crate) fn restore(&self, words_left: u64) {
        self.words_left.set(words_left);
    }

    /// The first limit that the call has passed. It ends every frame, whatever the protection.
    #[inline]
    pub(crate) fn passed(&self) -> Option<Limit> {
        self.passed.get()
    }

    #[cold]
    pub(crate) fn pass(&self, limit: Limit) {
        self.passed.set(self.passed().or(Some(limit)));
    }

    /// `None` if the allowance does not reach.
    #[inline]
    pub(crate) fn spend(&self, work: Work) -> Option<()> {
        let left = self.words_left.get().checked_sub(work.words());
        self.words_left.set(left.unwrap_or(0));
        if left.is_none() {
            self.pass(Limit::UnpricedWork);
        }
        left.map(drop)
    }

    /// Counts a contract as read from the state and prepared, if the call has not met it yet. Code that it has met at
    /// another address is only read.
    pub(crate) fn load_code(
        &self,
        address: &Address,
        code: &Hash,
        prepared_bytes: usize,
        stored_bytes: usize,
    ) -> Option<()> {
        let mut loaded = self.loaded.borrow_mut();
        if loaded.insert(*address) {
            self.spend(Work::Converting(if loaded.insert(*code) { prepared_bytes } else { stored_bytes }))?;
        }
        Some(())
    }
}
