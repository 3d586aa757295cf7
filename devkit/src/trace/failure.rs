//! Why and where a call failed.

use std::fmt;

use aevm_abi::binary;
use aevm_frontend::{Location, Sources};
use aevm_vm::{Error, Outcome, Status};
use serde::Serialize;

use super::frame::Frame;
use crate::limits::MAX_FAILURE_PLACES;
use crate::program::BUILT_IN_FOLDER;
use crate::text::{abridged, grouped, printable};

const LACK_OF_GAS: &str = "out of gas";
const UNFINISHED: &str = "still running here";

/// The cause of a failed call. It displays as `key not in map, token.aes:17`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Failure {
    /// The message of an abort, or what went wrong.
    pub reason: String,
    /// The failing expression and then the calls that led to it, across contracts. Empty without source.
    pub stack: Vec<Place>,
    /// Whether the reason is the contract's own text.
    #[serde(skip)]
    pub is_abort: bool,
}

/// A place in the source. It displays as `file:line`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The function, qualified.
    pub function: String,
    /// The file.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column, from 1.
    pub col: u32,
    /// That line, without its indentation.
    #[serde(skip)]
    pub text: String,
    /// Whether the file comes with aevm.
    #[serde(skip)]
    pub in_library: bool,
}

impl Place {
    /// `None` in code that the compiler supplies.
    pub(crate) fn of(location: Location<'_>, sources: &Sources) -> Option<Self> {
        let span = location.span?;
        let (position, file) = (sources.position(span), sources.file(span.file));
        Some(Self {
            function: location.function.to_owned(),
            file: position.file.to_owned(),
            line: position.line,
            col: position.column,
            text: printable(&abridged(file.line(position.line).unwrap_or_default().trim())),
            in_library: file.in_library() || position.file.starts_with(BUILT_IN_FOLDER),
        })
    }
}

impl Failure {
    pub(crate) fn new(reason: String) -> Self {
        Self { reason, ..Self::default() }
    }

    pub(super) fn of(frame: &mut Frame, outcome: &Outcome) -> Self {
        let mut failure = frame.callee_failure.take().unwrap_or_else(|| Self {
            reason: reason(frame, outcome),
            stack: Vec::new(),
            is_abort: outcome.status == Status::Revert,
        });
        if let Some(origin) = frame.origin() {
            let mut offsets: Vec<usize> = frame.pc.iter().chain(frame.call_sites.iter().rev()).copied().collect();
            // Recursion would fill the list with one place.
            offsets.dedup();
            let locations = offsets.into_iter().flat_map(|offset| origin.map.locations(offset));
            let written = locations.filter(|location| !location.function.starts_with('$'));
            let room = MAX_FAILURE_PLACES - failure.stack.len();
            failure.stack.extend(written.filter_map(|location| Place::of(location, &origin.sources)).take(room));
            failure.stack.dedup_by(|a, b| (&a.function, &a.file, a.line) == (&b.function, &b.file, b.line));
        }
        failure
    }

    /// The innermost place in the user's own files, or else the innermost of all.
    pub fn place(&self) -> Option<&Place> {
        self.stack.iter().find(|place| !place.in_library).or(self.stack.first())
    }

    /// Whether more gas might have taken the call further.
    pub fn is_lack_of_gas(&self) -> bool {
        !self.is_abort && [LACK_OF_GAS, UNFINISHED].iter().any(|start| self.reason.starts_with(start))
    }

    /// Says that the call lacked gas only because it was watched with this much, and not with all that it had.
    pub(crate) fn cut_short_at(&mut self, gas: u64) {
        self.reason = format!("{UNFINISHED} after {} gas", grouped(gas));
    }
}

fn reason(frame: &Frame, outcome: &Outcome) -> String {
    let output = &outcome.output;
    let message = binary::small_word_at(output, 0).and_then(|address| binary::string_at(output, address));
    let message = message.map(String::from_utf8_lossy);
    let planned = frame.origin().zip(frame.pc).and_then(|(origin, pc)| origin.map.failure(pc));
    match (outcome.status, planned, message) {
        (Status::Revert, _, message) => message.unwrap_or_default().into_owned(),
        (Status::Error(Error::Exit), _, Some(message)) => format!("exit: {message}"),
        (_, _, Some(message)) => message.into_owned(),
        (_, Some(planned), None) => planned.to_string(),
        (Status::Error(Error::Arithmetic), ..) if frame.divides_by_zero => "division by zero".to_owned(),
        (Status::Error(Error::Arithmetic), ..) => "arithmetic overflow, or a negative shift or exponent".to_owned(),
        (Status::Error(error), ..) => frame.fault.map_or_else(|| error.to_string(), str::to_owned),
        (Status::Ok | Status::Abort, ..) => frame.fault.unwrap_or("the VM gave up").to_owned(),
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reason = printable(&self.reason);
        if self.is_abort { write!(f, "\"{reason}\"") } else { f.write_str(&reason) }?;
        self.place().map_or(Ok(()), |place| write!(f, ", {place}"))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", printable(&self.file), self.line)
    }
}
