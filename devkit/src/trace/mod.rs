//! Watching a transaction: its call tree, its steps, its profile, and why and where it failed.

mod deadline;
mod failure;
mod frame;
mod observer;
mod profile;
mod progress;
mod steps;
mod tree;
mod visits;

use std::io::Write;

pub use self::deadline::Deadline;
pub use self::failure::Failure;
pub(crate) use self::failure::LACK_OF_GAS;
pub(crate) use self::frame::Frame;
pub(crate) use self::observer::Observer;
pub use self::profile::{FunctionGas, LineGas, Profile};
pub(crate) use self::progress::{CallEnd, CallStart, Effect, MachineState};
pub use self::tree::{CallTree, Entry, EntryKind};
pub(crate) use self::visits::Visits;
pub use crate::code::Place;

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
    /// When to stop a call on FATE that is still running.
    pub deadline: Option<Deadline>,
    pub(crate) visits: bool,
}

impl Watch {
    pub(crate) fn is_on(&self) -> bool {
        self.calls || self.profile || self.visits || self.steps.is_some()
    }
}

/// What an [`Observer`] saw.
#[derive(Default)]
pub(crate) struct Observations {
    pub(crate) failure: Option<Failure>,
    pub(crate) calls: Option<CallTree>,
    pub(crate) profile: Option<Profile>,
    pub(crate) visits: Option<Visits>,
}
