//! Following a transaction on either machine, for whichever records were asked for.

use std::path::Path;
use std::sync::Arc;

use aevm_chain::{Address, Chain, Hash, ReturnType};

use super::{
    CallEnd, CallStart, Deadline, Effect, Failure, Frame, MachineState, Observations, Visits, Watch, profile, steps,
    tree,
};
use crate::catalog::Catalog;
use crate::names::NameTable;
use crate::text::printable;
use crate::{Code, Error};

pub(crate) struct Observer {
    /// For the sources that `catalog` finds in it.
    chain: Chain,
    catalog: Catalog,
    names: NameTable,
    frames: Vec<Frame>,
    /// Of the outermost frame, once that has ended.
    failure: Option<Failure>,
    /// Why a source could not be read.
    unreadable: Option<Error>,
    tree: Option<tree::Recorder>,
    profile: Option<profile::Recorder>,
    steps: Option<steps::Recorder>,
    visits: Option<Visits>,
    pub(crate) deadline: Option<Deadline>,
}

impl Observer {
    pub(crate) fn new(chain: Chain, names: NameTable, catalog: Catalog, watch: Watch) -> Self {
        Self {
            chain,
            catalog,
            names,
            frames: Vec::new(),
            failure: None,
            unreadable: None,
            tree: watch.calls.then(Default::default),
            profile: watch.profile.then(Default::default),
            steps: watch.steps.map(steps::Recorder::new),
            visits: watch.visits.then(Default::default),
            deadline: watch.deadline,
        }
    }

    /// As [`Catalog::find`]. An error waits for [`finish`](Self::finish).
    pub(crate) fn find_source(
        &mut self,
        address: &Address,
        bytecode: &[u8],
        fits: impl Fn(&Code) -> bool,
    ) -> Option<Arc<Code>> {
        let found = self.catalog.find(&self.chain, address, bytecode, fits);
        found.map_err(|error| self.unreadable = Some(error)).ok().flatten()
    }

    pub(crate) fn running(&mut self) -> Option<&mut Frame> {
        self.frames.last_mut()
    }

    pub(crate) fn begin_call(&mut self, frame: Frame, call: &CallStart<'_>) {
        if let Some(tree) = &mut self.tree {
            tree.enter(&frame, call, &self.names);
        }
        if let Some(profile) = &mut self.profile {
            profile.enter(&frame, call.gas);
        }
        if let Some(steps) = &mut self.steps {
            steps.enter(call.gas);
        }
        self.frames.push(frame);
    }

    /// `state` is asked only for a step trace, and is told how many stack items that shows. Returns the running frame.
    pub(crate) fn begin_instruction(
        &mut self,
        pc: usize,
        gas: u64,
        state: impl FnOnce(usize) -> MachineState,
    ) -> Option<&mut Frame> {
        let depth = self.frames.len();
        let frame = self.frames.last_mut()?;
        if let Some(visits) = &mut self.visits {
            visits.step(frame, pc);
        }
        let transfer = frame.step(pc);
        if let Some(profile) = &mut self.profile {
            profile.step(pc, gas, transfer);
        }
        if let Some(steps) = &mut self.steps {
            steps.step(frame, gas, depth, state);
        }
        Some(frame)
    }

    pub(crate) fn note(&mut self, effect: Effect) {
        if let Some(tree) = &mut self.tree {
            tree.note(effect, &self.names);
        }
    }

    /// The outermost call, or a protected one, has failed before its contract could start.
    pub(crate) fn refuse_call(&mut self, why: &str) {
        match self.frames.is_empty() {
            true => self.failure = Some(Failure::new(why.to_owned())),
            false => self.note(Effect::Operation(format!("a call could not start: {}", printable(why)))),
        }
    }

    pub(crate) fn end_call(&mut self, end: &CallEnd<'_>) {
        let Some(mut frame) = self.frames.pop() else { return };
        let is_abort = end.return_type == ReturnType::Revert;
        let failure = (end.return_type != ReturnType::Ok).then(|| Failure::of(&mut frame, &end.reason, is_abort));
        if let Some(tree) = &mut self.tree {
            tree.exit(&frame, end, failure.as_ref(), &self.names);
        }
        if let Some(profile) = &mut self.profile {
            profile.exit(end);
        }
        if let Some(steps) = &mut self.steps {
            steps.exit(end, failure.as_ref());
        }
        *self.frames.last_mut().map_or(&mut self.failure, |caller| &mut caller.callee_failure) = failure;
    }

    /// `state_root` is that after the transaction, for the summary of its steps.
    pub(crate) fn finish(self, state_root: Option<Hash>) -> Result<Observations, Error> {
        self.unreadable.map_or(Ok(()), Err)?;
        let written = self.steps.map(|steps| steps.finish(state_root)).transpose();
        written.map_err(Error::io("write", Path::new("the steps")))?;
        Ok(Observations {
            failure: self.failure,
            calls: self.tree.map(tree::Recorder::finish),
            profile: self.profile.map(profile::Recorder::finish),
            visits: self.visits,
        })
    }
}
