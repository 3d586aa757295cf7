//! What a node has to tell whoever watches it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use aevm_devkit::Explanation;

use crate::limits::MAX_WAITING_EVENTS;

/// Something that has happened.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// To a transaction.
    Transaction(Box<TransactionEvent>),
    /// To the chain or the node.
    Note(String),
}

/// What has become of a transaction.
#[derive(Debug)]
#[non_exhaustive]
pub struct TransactionEvent {
    /// Its `th_…`, under which it can be explained again.
    pub hash: String,
    /// What it is and who sent it, in a few words that may hold text of the sender's.
    pub summary: String,
    /// Where it stands now.
    pub standing: Standing,
    /// The gas that its code used, if it ran any to the end.
    pub gas_used: Option<u64>,
    /// What went wrong. It is empty if nothing did.
    pub explanation: Explanation,
}

/// Where a transaction stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It is in a block at this height.
    Mined(u64),
    /// It is in the mempool.
    Pending,
    /// The mempool has given it up.
    Dropped,
    /// The mempool did not take it.
    Refused,
    /// It was only tried.
    DryRun,
}

impl Standing {
    /// Its word in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mined(_) => "mined",
            Self::Pending => "pending",
            Self::Dropped => "dropped",
            Self::Refused => "refused",
            Self::DryRun => "dry_run",
        }
    }
}

/// A node's events in order. Taking the next one waits for it.
#[derive(Debug)]
pub struct Events {
    receiver: Receiver<Event>,
    left_out: Arc<AtomicU64>,
}

pub(super) struct Sender {
    sender: SyncSender<Event>,
    left_out: Arc<AtomicU64>,
}

pub(super) fn channel() -> (Sender, Events) {
    let ((sender, receiver), left_out) = (mpsc::sync_channel(MAX_WAITING_EVENTS), Arc::<AtomicU64>::default());
    (Sender { sender, left_out: left_out.clone() }, Events { receiver, left_out })
}

impl Sender {
    pub(super) fn send(&self, event: Event) {
        if self.sender.try_send(event).is_err() {
            self.left_out.fetch_add(1, Ordering::Relaxed);
        }
    }
}

impl Iterator for Events {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        self.receiver.try_recv().ok().or_else(|| match self.left_out.swap(0, Ordering::Relaxed) {
            0 => self.receiver.recv().ok(),
            count => Some(Event::Note(format!("{count} events are left out, since they were not read in time"))),
        })
    }
}
