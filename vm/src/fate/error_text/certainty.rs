//! Which texts are the reference's to the byte, as they must be where a state channel stores them.

use crate::fate::{
    halt::{Fault, Term},
    value::{Value, View},
};

impl Fault<'_> {
    /// True of the fixed texts, and of those that show only words, small integers and ids. How a larger term is cut and
    /// laid out is only inferred, and so is the reason that most chain instructions give.
    pub(crate) fn has_certain_text(&self) -> bool {
        match (self.template, &self.terms[..]) {
            ("Error in {}: {}", [Term::Atom(operation), Term::Text(reason)]) => match *reason {
                b"insufficient_funds" | b"account_is_not_payable" => operation == "spend",
                b"not_supported" => operation != "auth_tx",
                _ => false,
            },
            ("Trying to call invalid contract: <<{}>>", [Term::Text(bytes)]) => {
                bytes.split(|&byte| byte == b',').count() == 32
            }
            ("Type error on return: {} is not of type {}", _) => false,
            (_, terms) => terms.iter().all(|term| match term {
                Term::Atom(_) | Term::Text(_) => true,
                Term::Value(value) => is_one_word(*value),
                Term::Numeric(value) => is_one_word(*value) || value.as_string().is_some_and(|id| id.len() == 4),
                Term::Values(_) | Term::Tagged(..) | Term::Type(_) | Term::Types(_) => false,
            }),
        }
    }
}

fn is_one_word(value: Value<'_>) -> bool {
    value.as_small().is_some() || matches!(value.view(), View::Boolean(_))
}
