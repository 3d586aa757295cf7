//! From offsets in the bytecode back to the source.

use std::fmt;
use std::ops::Range;

use super::ir::{Site, Sites};
use crate::source::Span;

macro_rules! failures {
    ($($name:ident $text:literal,)*) => {
        /// Why compiled code ends a call with an error on purpose. The machine itself reports only `out_of_gas` or
        /// `arithmetic_error`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Failure {
            $(#[doc = $text] $name,)*
        }

        impl Failure {
            /// The failure that prints as `name` with `{:?}`.
            pub(crate) fn named(name: &str) -> Option<Failure> {
                match name {
                    $(stringify!($name) => Some(Failure::$name),)*
                    _ => None,
                }
            }

            pub(crate) fn message(self) -> &'static str {
                match self { $(Failure::$name => $text,)* }
            }
        }
    };
}

failures! {
    KeyNotInMap "key not in map",
    NoPatternMatched "no pattern matched",
    Exit "the contract called `exit`",
    NegativeInEvent "an event cannot hold a negative number",
    IntTooLarge "the result does not fit in 256 bits",
    BitOutOfRange "the bit's index is out of range",
    InfiniteBits "`Bits.sum` of a field with infinitely many bits set",
    NegativeSize "the size is negative",
    Unreachable "a value that does not belong to its type",
}

impl Failure {
    /// Whether the machine reports it as `arithmetic_error`.
    pub(crate) fn is_arithmetic(self) -> bool {
        matches!(self, Failure::IntTooLarge | Failure::BitOutOfRange | Failure::InfiniteBits | Failure::NegativeSize)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

/// A place in a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Location<'a> {
    /// Qualified, as in `List.map`. The names of functions that the compiler supplies start with `$`.
    pub function: &'a str,
    /// `None` in a function that the compiler supplies.
    pub span: Option<Span>,
}

/// A function that has code of its own in the bytecode.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FunctionCode {
    /// As in [`Location::function`]. Each specialisation of a polymorphic function has the same name.
    pub name: String,
    /// Its offsets. It is entered at the first.
    pub range: Range<usize>,
}

/// What a jump does to the stack of running functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transfer {
    /// Enters a function, which will return to the instruction after the jump.
    Call,
    /// Enters a function in place of the running one.
    TailCall,
    /// Leaves a function.
    Return,
}

/// Says where each instruction of a contract's bytecode comes from.
///
/// On the AEVM an offset counts bytes. On FATE it counts instructions, through all functions in the order of their ids.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    pub(crate) sites: Sites,
    /// These three are sorted by offset. A run lasts until the next.
    pub(crate) runs: Vec<(usize, Site)>,
    pub(crate) failures: Vec<(usize, Failure)>,
    pub(crate) transfers: Vec<(usize, Transfer)>,
    pub(crate) functions: Vec<FunctionCode>,
    pub(crate) code_length: usize,
}

impl SourceMap {
    /// Where the instruction at `offset` was written, and then each call that it was inlined at, innermost first.
    /// Empty past the instructions.
    pub fn locations(&self, offset: usize) -> impl Iterator<Item = Location<'_>> {
        let run = self.runs.partition_point(|&(start, _)| start <= offset).checked_sub(1);
        let innermost = run.filter(|_| offset < self.code_length).map(|run| self.runs[run].1);
        std::iter::successors(innermost, |&site| self.sites[site].caller)
            .map(|site| Location { function: self.sites.name(site), span: self.sites[site].span })
    }

    /// Why the instruction at `offset` fails, if failing is what it is there for.
    pub fn failure(&self, offset: usize) -> Option<Failure> {
        at(&self.failures, offset)
    }

    /// Whether the instruction at `offset` is a jump between functions.
    pub fn transfer(&self, offset: usize) -> Option<Transfer> {
        at(&self.transfers, offset)
    }

    /// The functions in the order of their offsets.
    pub fn functions(&self) -> &[FunctionCode] {
        &self.functions
    }

    /// Where the instructions end. The rest of the bytecode is data: long strings and child contracts.
    pub fn code_length(&self) -> usize {
        self.code_length
    }
}

fn at<T: Copy>(marks: &[(usize, T)], offset: usize) -> Option<T> {
    marks.binary_search_by_key(&offset, |&(marked, _)| marked).ok().map(|index| marks[index].1)
}
