//! Counting gas by call path and instruction while a transaction runs.

use std::sync::Arc;

use aevm_chain::ReturnType;
use aevm_frontend::Transfer;
use rustc_hash::FxHashMap;

use super::{Profile, Totals};
use crate::code::{Origin, Place};
use crate::limits::MAX_PROFILE_PATHS;
use crate::trace::{CallEnd, Frame};

#[derive(Default)]
pub(in crate::trace) struct Recorder {
    /// Each entrypoint that ran: its label, and its source map if it has one.
    entrypoints: Vec<(String, Option<Arc<Origin>>)>,
    paths: Vec<Path>,
    /// Where each call has led.
    followed: FxHashMap<Path, usize>,
    gas: FxHashMap<(usize, Work), u64>,
    running: Vec<Running>,
}

/// A way of reaching a function. Recursion leads back to the path on which the function was first entered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Path {
    /// The caller's path, and the offset of its call.
    caller: Option<(usize, usize)>,
    entrypoint: usize,
    /// The function's offset; `None` for the start of the contract.
    start: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Work {
    Instruction(usize),
    SetUp,
    Ending,
    Forfeit,
}

struct Running {
    limit: u64,
    /// The gas before the latest work, less what that has given to callees.
    gas: u64,
    work: Work,
    entrypoint: usize,
    path: usize,
    return_paths: Vec<usize>,
}

impl Recorder {
    fn follow(&mut self, call: Path) -> usize {
        if let Some(&known) = self.followed.get(&call) {
            return known;
        }
        let caller = call.caller.map(|(path, _)| path);
        let mut enclosing = std::iter::successors(caller, |&path| Some(self.paths[path].caller?.0));
        let is_same =
            |&path: &usize| (self.paths[path].entrypoint, self.paths[path].start) == (call.entrypoint, call.start);
        let path = enclosing.find(is_same).unwrap_or(self.paths.len());
        if path == self.paths.len() {
            match caller {
                Some(caller) if path >= MAX_PROFILE_PATHS && call.start.is_some() => return caller,
                _ => self.paths.push(call),
            }
        }
        self.followed.insert(call, path);
        path
    }

    pub(in crate::trace) fn enter(&mut self, frame: &Frame, gas: u64) {
        let label = frame.contract_name().map_or(frame.function.clone(), |name| format!("{name}.{}", frame.function));
        let origin = frame.origin.clone();
        let is_same = |(other, known): &(String, Option<Arc<Origin>>)| {
            *other == label && known.as_ref().map(Arc::as_ptr) == origin.as_ref().map(Arc::as_ptr)
        };
        let entrypoint = self.entrypoints.iter().position(is_same).unwrap_or(self.entrypoints.len());
        if entrypoint == self.entrypoints.len() {
            self.entrypoints.push((label, origin));
        }
        let path = self.follow(Path { caller: self.running.last().and_then(Running::site), entrypoint, start: None });
        self.running.push(Running { limit: gas, gas, work: Work::SetUp, entrypoint, path, return_paths: Vec::new() });
    }

    pub(in crate::trace) fn step(&mut self, pc: usize, gas: u64, transfer: Option<Transfer>) {
        let Some(mut running) = self.running.pop() else { return };
        *self.gas.entry((running.path, running.work)).or_default() += running.gas.saturating_sub(gas);
        match transfer {
            Some(Transfer::Return) => running.path = running.return_paths.pop().unwrap_or(running.path),
            Some(transfer) => {
                running.return_paths.extend((transfer == Transfer::Call).then_some(running.path));
                running.path =
                    self.follow(Path { caller: running.site(), entrypoint: running.entrypoint, start: Some(pc) });
            }
            None => {}
        }
        (running.gas, running.work) = (gas, Work::Instruction(pc));
        self.running.push(running);
    }

    pub(in crate::trace) fn exit(&mut self, end: &CallEnd<'_>) {
        let Some(running) = self.running.pop() else { return };
        let work = if end.return_type == ReturnType::Error { Work::Forfeit } else { Work::Ending };
        let left = running.limit.saturating_sub(end.gas_used);
        *self.gas.entry((running.path, work)).or_default() += running.gas.saturating_sub(left);
        if let Some(caller) = self.running.last_mut() {
            caller.gas = caller.gas.saturating_sub(end.gas_used);
        }
    }

    pub(in crate::trace) fn finish(self) -> Profile {
        // A path is numbered after its caller's, so each stack extends one that is known.
        let mut stacks: Vec<Stack> = Vec::new();
        for path in &self.paths {
            let caller = |(caller, site): (usize, usize)| self.extend(&stacks[caller], caller, Work::Instruction(site));
            let mut stack = path.caller.map(caller).unwrap_or_default();
            if path.start.is_none() {
                stack.push(&self.entrypoints[path.entrypoint].0);
            }
            stacks.push(stack);
        }
        let mut totals = Totals::default();
        for (&(path, work), &gas) in self.gas.iter().filter(|(_, gas)| **gas > 0) {
            let stack = self.extend(&stacks[path], path, work);
            totals.add(stack.names, stack.place.as_ref().filter(|_| matches!(work, Work::Instruction(_))), gas);
        }
        totals.into_profile()
    }

    /// The stack of some work on a path, with the functions that were inlined there.
    fn extend(&self, stack: &Stack, path: usize, work: Work) -> Stack {
        let mut stack = stack.clone();
        let origin = self.entrypoints[self.paths[path].entrypoint].1.as_ref();
        match (work, origin) {
            (Work::SetUp, _) => stack.push("(load state and arguments)"),
            (Work::Ending, _) => stack.push("(return and save state)"),
            (Work::Forfeit, _) => stack.push("(gas forfeited by the failure)"),
            (Work::Instruction(_), None) => {}
            (Work::Instruction(pc), Some(origin)) => {
                for (function, place) in origin.places(pc).collect::<Vec<_>>().into_iter().rev() {
                    match function.strip_prefix('$') {
                        Some(supplied) if supplied == "dispatch" || supplied.starts_with("entry.") => {}
                        Some(supplied) => stack.push(&format!("({supplied})")),
                        None => stack.push(function),
                    }
                    stack.place = place.filter(|place| !place.in_library).or(stack.place);
                }
            }
        }
        stack
    }
}

impl Running {
    fn site(&self) -> Option<(usize, usize)> {
        if let Work::Instruction(pc) = self.work { Some((self.path, pc)) } else { None }
    }
}

#[derive(Clone, Default)]
struct Stack {
    names: Vec<String>,
    /// The innermost line in the user's own files.
    place: Option<Place>,
}

impl Stack {
    fn push(&mut self, name: &str) {
        if self.names.last().is_none_or(|last| last != name) {
            self.names.push(name.to_owned());
        }
    }
}
