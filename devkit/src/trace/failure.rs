//! Why and where a call failed.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::frame::Frame;
use crate::code::Place;
use crate::limits::MAX_FAILURE_PLACES;
use crate::text::{grouped, printable};

pub(crate) const LACK_OF_GAS: &str = "out of gas";
const UNFINISHED: &str = "still running here";

/// The cause of a failed call. It displays as `key not in map, token.aes:17`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// The message of an abort, or what went wrong.
    pub reason: String,
    /// The failing expression and then the calls that led to it, across contracts. Empty without source.
    pub stack: Vec<Place>,
    /// The same for FATE code without source, of which only the functions are known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub functions: Vec<String>,
    /// Whether the reason is the contract's own text.
    #[serde(default, skip_serializing)]
    pub is_abort: bool,
}

impl Failure {
    pub(crate) fn new(reason: String) -> Self {
        Self { reason, ..Self::default() }
    }

    pub(super) fn of(frame: &mut Frame, reason: &str, is_abort: bool) -> Self {
        let own = || Self { reason: reason.to_owned(), is_abort, ..Self::default() };
        let mut failure = frame.callee_failure.take().unwrap_or_else(own);
        if let Some(origin) = &frame.origin {
            let mut offsets: Vec<usize> = frame.pc.iter().chain(frame.call_sites.iter().rev()).copied().collect();
            // Recursion would fill the list with one place.
            offsets.dedup();
            let places = offsets.into_iter().flat_map(|offset| origin.places(offset));
            let written = places.filter(|(function, _)| !function.starts_with('$'));
            let room = MAX_FAILURE_PLACES - failure.stack.len() - failure.functions.len();
            for (function, place) in written.take(room) {
                match place {
                    Some(place) => failure.stack.push(place),
                    None => failure.functions.push(function.to_owned()),
                }
            }
            failure.functions.dedup();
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

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reason = printable(&self.reason);
        if self.is_abort { write!(f, "\"{reason}\"") } else { f.write_str(&reason) }?;
        self.place().map_or(Ok(()), |place| write!(f, ", {place}"))
    }
}
