//! Watching a transaction: its call tree, its steps, its profile, and why and where it failed.

mod failure;
mod frame;
mod profile;
mod steps;
mod tree;

use std::io::Write;
use std::path::Path;

use aevm_abi::Hash;
use aevm_vm::{Call, Outcome, Status, Step, Tracer};

pub use self::failure::{Failure, Place};
use self::frame::Frame;
pub(crate) use self::frame::{called_function, primop};
pub use self::profile::{FunctionGas, LineGas, Profile};
pub use self::tree::{CallTree, Entry, EntryKind};
use crate::{Error, LocalChain};

/// What to record, in a second run of the transaction that is interpreted step by step.
#[derive(Default)]
#[non_exhaustive]
pub struct Watch {
    /// The call tree.
    pub calls: bool,
    /// The gas of each function and line.
    pub profile: bool,
    /// Where to write one line of JSON for each instruction, in the style of EIP-3155.
    pub steps: Option<Box<dyn Write>>,
}

impl Watch {
    pub(crate) fn is_on(&self) -> bool {
        self.calls || self.profile || self.steps.is_some()
    }
}

/// What an [`Observer`] saw.
#[derive(Default)]
pub(crate) struct Observations {
    pub(crate) failure: Option<Failure>,
    pub(crate) calls: Option<CallTree>,
    pub(crate) profile: Option<Profile>,
}

pub(crate) struct Observer {
    /// For its names and sources.
    chain: LocalChain,
    frames: Vec<Frame>,
    /// Of the outermost frame, once that has ended.
    failure: Option<Failure>,
    /// Why a source could not be read.
    unreadable: Option<Error>,
    tree: Option<tree::Recorder>,
    profile: Option<profile::Recorder>,
    steps: Option<steps::Recorder>,
}

impl Observer {
    pub(crate) fn new(chain: LocalChain, watch: Watch) -> Self {
        Self {
            chain,
            frames: Vec::new(),
            failure: None,
            unreadable: None,
            tree: watch.calls.then(Default::default),
            profile: watch.profile.then(Default::default),
            steps: watch.steps.map(steps::Recorder::new),
        }
    }

    /// `state_root` is that after the transaction, for the summary of its steps.
    pub(crate) fn finish(self, state_root: Option<Hash>) -> Result<Observations, Error> {
        self.unreadable.map_or(Ok(()), Err)?;
        self.steps
            .map(|steps| steps.finish(state_root))
            .transpose()
            .map_err(Error::io("write", Path::new("the steps")))?;
        Ok(Observations {
            failure: self.failure,
            calls: self.tree.map(tree::Recorder::finish),
            profile: self.profile.map(profile::Recorder::finish),
        })
    }
}

impl Tracer for Observer {
    fn enter(&mut self, call: &Call<'_>) {
        let frame = Frame::new(&self.chain, call, &mut self.unreadable);
        if let Some(tree) = &mut self.tree {
            tree.enter(&frame, call, &self.chain.book);
        }
        if let Some(profile) = &mut self.profile {
            profile.enter(&frame, call.gas);
        }
        if let Some(steps) = &mut self.steps {
            steps.enter(call.gas);
        }
        self.frames.push(frame);
    }

    fn step(&mut self, step: &Step<'_>) {
        let depth = self.frames.len();
        let Some(frame) = self.frames.last_mut() else { return };
        let transfer = frame.step(step);
        if let Some(tree) = &mut self.tree {
            tree.step(step, &self.chain.book);
        }
        if let Some(profile) = &mut self.profile {
            profile.step(step, transfer);
        }
        if let Some(steps) = &mut self.steps {
            steps.step(step, frame, depth);
        }
    }

    fn fault(&mut self, why: &'static str) {
        if let Some(frame) = self.frames.last_mut() {
            frame.fault = Some(why);
        }
    }

    fn exit(&mut self, outcome: &Outcome) {
        let Some(mut frame) = self.frames.pop() else { return };
        let failure = (outcome.status != Status::Ok).then(|| Failure::of(&mut frame, outcome));
        if let Some(tree) = &mut self.tree {
            tree.exit(&frame, outcome, failure.as_ref(), &self.chain.book);
        }
        if let Some(profile) = &mut self.profile {
            profile.exit(outcome);
        }
        if let Some(steps) = &mut self.steps {
            steps.exit(outcome, failure.as_ref());
        }
        *self.frames.last_mut().map_or(&mut self.failure, |caller| &mut caller.callee_failure) = failure;
    }
}
