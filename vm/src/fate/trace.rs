//! Watching a call, instruction by instruction.

use aevm_abi::{Address, Integer, fate::FunctionId};
use bumpalo::Bump;

use super::{
    Contract, MachineView, Status, error_text,
    halt::Halt,
    value::{Heap, Value},
};
use crate::{Log, allowance::Allowance, limits::UNPRICED_WORDS};

/// The work that showing one item of a stack may take: about 2,000 nodes.
pub(super) const SHOWN_WORDS: u64 = 1 << 10;

/// An observer of a call. With one attached the machine takes one instruction at a time, and gives the same outcome.
pub trait Tracer {
    /// A contract starts. Each `enter` gets its `exit`, and those of callees come between their caller's.
    fn enter(&mut self, _start: &CallStart<'_>) {}

    /// An instruction is about to run.
    fn step(&mut self, _machine: &MachineView<'_, '_>) {}

    /// The running contract has emitted an event.
    fn log(&mut self, _log: &Log) {}

    /// The running contract is about to send coins.
    fn spend(&mut self, _recipient: &Address, _amount: &Integer) {}

    /// The outermost call, or a protected one, has failed before its contract could start.
    fn refused(&mut self, _why: &str) {}

    /// The running contract has ended.
    fn exit(&mut self, _end: &CallEnd<'_>) {}

    /// Whether [`step`](Self::step) is to be called. If not, the code runs at full speed.
    fn wants_steps(&self) -> bool {
        true
    }

    /// Asked after each [`step`](Self::step). True ends the outermost call with [`Limit::Time`](crate::limits::Limit::Time).
    fn is_out_of_time(&mut self) -> bool {
        false
    }

    /// The test runner that carries out calls between contracts in the machine's place.
    #[doc(hidden)]
    fn stand_in(&mut self) -> Option<&mut dyn super::stand_in::StandIn> {
        None
    }
}

/// How a contract is entered.
#[derive(Debug)]
#[non_exhaustive]
pub struct CallStart<'a> {
    /// Its code.
    pub contract: &'a Contract,
    /// Its address.
    pub address: Address,
    /// The calling account or contract.
    pub caller: Address,
    /// The coins that it is sent.
    pub value: Integer,
    /// The gas that it may spend, or 2^59 if that is less.
    pub gas: u64,
    /// The function that is called.
    pub function: FunctionId,
    /// The function and its arguments as calldata; empty if they have no encoding or are too large to show.
    pub calldata: &'a [u8],
    /// Whether its caller goes on if it fails.
    pub is_protected: bool,
}

/// How a contract has ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct CallEnd<'a> {
    /// Which end it was.
    pub status: Status,
    /// As [`Outcome::output`](super::Outcome::output).
    pub output: &'a [u8],
    /// What it and its callees have been charged.
    pub gas_used: u64,
}

pub(super) fn end(tracer: &mut dyn Tracer, halt: &Halt<'_>, gas_used: u64) {
    let (status, output) = status_and_output(halt);
    tracer.exit(&CallEnd { status, output: &output, gas_used });
}

pub(super) fn status_and_output(halt: &Halt<'_>) -> (Status, Vec<u8>) {
    match *halt {
        Halt::Return(result) => (Status::Ok, encoded(result).unwrap_or_default()),
        Halt::Revert(message) => (Status::Revert, encoded_within(message, u64::MAX).unwrap_or_default()),
        Halt::OutOfGas => (Status::Error, Halt::OUT_OF_GAS.into()),
        Halt::Error(ref fault) | Halt::Fatal(ref fault) => (Status::Error, error_text::of(fault)),
        Halt::Abort(why) => (Status::Abort(why), Vec::new()),
        Halt::Rejected(reason) => (Status::Rejected(reason), Vec::new()),
        Halt::PastLimit(limit) => (Status::PastLimit(limit), Vec::new()),
        Halt::Unspecified(why) => (Status::Unspecified(why), Vec::new()),
    }
}

pub(super) fn describe(halt: &Halt<'_>) -> String {
    match status_and_output(halt) {
        (Status::Abort(why) | Status::Rejected(why) | Status::Unspecified(why), _) => why.into(),
        (Status::PastLimit(limit), _) => limit.to_string(),
        (Status::Ok | Status::Revert | Status::Error, text) => String::from_utf8_lossy(&text).into(),
    }
}

pub(super) fn encoded(value: Value<'_>) -> Option<Vec<u8>> {
    encoded_within(value, UNPRICED_WORDS / 16)
}

/// Encodes on a heap of its own, so that being watched costs the call none of its allowance.
pub(super) fn encoded_within(value: Value<'_>, words: u64) -> Option<Vec<u8>> {
    let (memory, allowance) = (Bump::new(), Allowance::new(words));
    Heap::new(&memory, &allowance).encoded(value).ok()
}
