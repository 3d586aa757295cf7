//! The steps marked `quirk` on which our compiler follows the Sophia documents and not the reference.
//!
//! A mark says in words how the reference departs, and the right answer is worked out from that. With any other mark
//! the recorded answer stands.

use anyhow::{Context, Result};
use num_bigint::BigInt;

use super::errors;
use super::format::{Event, Invocation, Outcome};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quirk {
    NoCharacter,
    NoneIsDocumented,
    WrongProduct,
    RangeOvershoots,
    /// The reference's optimiser drops an operation whose result is unused, even if it would fail.
    UnusedFailureIsDropped,
    /// The reference keeps the events of a protected call that fails.
    FailedCalleeIsLogged,
}

impl Quirk {
    pub(super) fn of(call: &Invocation) -> Option<Self> {
        Some(match call.quirk.as_deref()?.split_once(": ")?.1 {
            "None is documented for a non-character" => Self::NoCharacter,
            "None is documented for a negative index" => Self::NoneIsDocumented,
            "List.product multiplies the head by the sum of the tail" => Self::WrongProduct,
            "the result holds an element above the upper bound" => Self::RangeOvershoots,
            "evaluation order or strictness" => Self::UnusedFailureIsDropped,
            "events of a failed protected call stay in the log" => Self::FailedCalleeIsLogged,
            _ => return None,
        })
    }

    /// Whether the machine decides, so that no compiler for FATE can follow the documents.
    pub(super) fn is_of_fate_itself(self) -> bool {
        matches!(self, Self::NoCharacter | Self::FailedCalleeIsLogged)
    }

    /// The outcome that the documents ask for. Where they leave a choice, `found` makes it.
    pub(super) fn outcome(self, call: &Invocation, found: &Outcome) -> Result<Outcome> {
        Ok(match (self, &call.result, found) {
            (Self::NoCharacter | Self::NoneIsDocumented, ..) => Outcome::Ok("None".into()),
            (Self::WrongProduct, ..) => {
                let factors = integers(call.args.first().context("a product needs a list")?)?;
                Outcome::Ok(factors.iter().product::<BigInt>().to_string())
            }
            (Self::RangeOvershoots, Outcome::Ok(range), _) => {
                let mut kept: Vec<String> = integers(range)?.iter().map(BigInt::to_string).collect();
                kept.pop();
                Outcome::Ok(format!("[{}]", kept.join(", ")))
            }
            (Self::UnusedFailureIsDropped, Outcome::Ok(_), Outcome::Error(error)) if errors::is_of_operator(error) => {
                found.clone()
            }
            _ => call.result.clone(),
        })
    }

    /// Whether the documents want a recorded event of a call to `target` gone.
    pub(super) fn drops(self, event: &Event, target: &str) -> bool {
        self == Self::FailedCalleeIsLogged && event.contract != target
    }
}

fn integers(list: &str) -> Result<Vec<BigInt>> {
    let items = list.trim_matches(['[', ']']).split_terminator(", ");
    items.map(str::parse).collect::<Result<_, _>>().with_context(|| format!("{list} is no list of integers"))
}
