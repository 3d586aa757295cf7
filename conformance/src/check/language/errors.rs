//! The errors of VM 128 that stand for FATE's.

use aevm_vm::Error;

/// By how FATE's text starts. The first that fits counts.
const COUNTERPARTS: [(&str, Error); 18] = [
    ("Out of gas", Error::OutOfGas),
    ("Arithmetic error", Error::Arithmetic),
    ("Maps: Key does not exist", Error::Runtime),
    ("Illegal integer in log", Error::Runtime),
    ("Bad arguments to", Error::BadArgument),
    ("Reentrant call", Error::ReentrantCall),
    ("Function with hash ... is not payable", Error::FunctionIsNotPayable),
    ("Trying to call invalid contract", Error::UnknownContract),
    ("Trying to call undefined function", Error::UnknownFunction),
    ("Type of remote function does not match", Error::UnknownFunction),
    // A callee is found by its name and types together.
    ("Type error on call", Error::UnknownFunction),
    ("Error in call: insufficient_funds", Error::InsufficientFunds),
    ("Error in call: negative_value", Error::InsufficientFunds),
    ("Error in spend: insufficient_funds", Error::InsufficientFunds),
    ("Error in spend: account_is_not_payable", Error::AccountIsNotPayable),
    ("Error in oracle_query: insufficient_funds", Error::InsufficientFunds),
    ("Error in oracle_", Error::RefusedByChain),
    ("Error in aens_", Error::RefusedByChain),
];

/// Whether an error of VM 128, with any message after its name, is the one that FATE recorded.
pub(super) fn stands_for(found: &str, recorded: &str) -> bool {
    match COUNTERPARTS.iter().find(|(start, _)| recorded.starts_with(start)) {
        Some(&(_, error)) => is(found, error),
        // The text of an `exit` is the contract's own.
        None => found == format!("{}: {recorded}", Error::Exit),
    }
}

/// Whether an error of VM 128 is one that an operator or a lookup can give.
pub(super) fn is_of_operator(found: &str) -> bool {
    is(found, Error::Arithmetic) || is(found, Error::Runtime)
}

fn is(found: &str, error: Error) -> bool {
    found.split(':').next() == Some(&error.to_string())
}
