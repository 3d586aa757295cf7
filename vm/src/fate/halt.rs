//! Why instructions stop running.

use aevm_abi::fate::Type;

use super::value::Value;
use crate::limits::Limit;

pub(crate) enum Halt<'a> {
    /// The outermost function has returned this.
    Return(Value<'a>),
    /// ABORT, with its string.
    Revert(Value<'a>),
    OutOfGas,
    Error(Box<Fault<'a>>),
    /// An error that no protected call catches.
    Fatal(Box<Fault<'a>>),
    /// The reference crashes. The text is for tracers.
    Abort(&'static str),
    /// The transaction is invalid, for this reason of the reference's.
    Rejected(&'static str),
    PastLimit(Limit),
    /// Nobody can say what the reference does here.
    Unspecified(&'static str),
}

/// The text of an error. It is put together only if the error ends the call.
pub(crate) struct Fault<'a> {
    /// Each `{}` stands for a term.
    pub(crate) template: &'static str,
    pub(crate) terms: Vec<Term<'a>>,
}

/// Something that an error's text shows, in Erlang's syntax as the reference does.
pub(crate) enum Term<'a> {
    Value(Value<'a>),
    /// A value on one line, with all its bytes and characters as numbers.
    Numeric(Value<'a>),
    Values(Vec<Value<'a>>),
    /// A word that Erlang would write without quotes, or with them where it must.
    Atom(String),
    Tagged(&'static str, Value<'a>),
    Type(Type),
    /// The parts of a tuple type, as a list.
    Types(Type),
    /// Bytes that go in as they are.
    Text(&'a [u8]),
}

impl<'a> Halt<'a> {
    #[cold]
    pub(crate) fn error(template: &'static str, terms: impl Into<Vec<Term<'a>>>) -> Self {
        Self::Error(Box::new(Fault { template, terms: terms.into() }))
    }

    /// An operand of `operation` is of the wrong kind or out of range.
    #[cold]
    pub(crate) fn bad_arguments(operation: &str, operands: &[Value<'a>]) -> Self {
        Self::error("Bad arguments to {}: {}", [Term::Atom(operation.into()), Term::Values(operands.into())])
    }

    #[cold]
    pub(crate) fn not_of_type(value: Value<'a>, name: &'static str) -> Self {
        Self::error("Type error on call: {} is not of type {}", [Term::Value(value), Term::Text(name.as_bytes())])
    }

    #[cold]
    pub(crate) fn arithmetic(cause: &'static str) -> Self {
        Self::error("Arithmetic error: {}", [Term::Text(cause.as_bytes())])
    }

    /// `operation` has failed for a reason such as `insufficient_funds`.
    #[cold]
    pub(crate) fn failed(operation: &str, reason: &'a str) -> Self {
        Self::error("Error in {}: {}", [Term::Atom(operation.into()), Term::Text(reason.as_bytes())])
    }

    /// The same failure, but past any protection.
    #[cold]
    pub(crate) fn fatal(self) -> Self {
        match self {
            Self::OutOfGas => Self::Fatal(Box::new(Fault { template: Self::OUT_OF_GAS, terms: Vec::new() })),
            Self::Error(fault) => Self::Fatal(fault),
            other => other,
        }
    }

    /// Whether a protected call catches it.
    pub(crate) fn is_catchable(&self) -> bool {
        matches!(self, Self::Revert(_) | Self::OutOfGas | Self::Error(_))
    }

    pub(crate) const OUT_OF_GAS: &'static str = "Out of gas";
}
