//! When an error is the one that FATE recorded.

use aevm_abi::Protocol;
use aevm_vm::Error;

/// The errors of VM 128, by how FATE's text starts. The first that fits counts.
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

/// Whether an error under `protocol` stands for the recorded one, though its text is another.
pub(super) fn agree(protocol: Protocol, found: &str, recorded: &str) -> bool {
    match protocol {
        Protocol::Dev => stands_for(found, recorded),
        Protocol::Iris | Protocol::Ceres => opening_words(recorded).is_some_and(|words| found.starts_with(words)),
        _ => false,
    }
}

/// What comes before the first value, if the record has one that it abridges or prints as Erlang does.
fn opening_words(recorded: &str) -> Option<&str> {
    ["...", "[", "{", "<<"].iter().filter_map(|start| recorded.find(start)).min().map(|end| &recorded[..end])
}

/// `found` is a name, with any message after it.
fn stands_for(found: &str, recorded: &str) -> bool {
    match COUNTERPARTS.iter().find(|(start, _)| recorded.starts_with(start)) {
        Some(&(_, error)) => is(found, error),
        // The text of an `exit` is the contract's own.
        None => found == format!("{}: {recorded}", Error::Exit),
    }
}

/// Whether an error is one that an operator or a lookup can give.
pub(super) fn is_of_operator(found: &str) -> bool {
    let on_vm_128 = is(found, Error::Arithmetic) || is(found, Error::Runtime);
    on_vm_128 || found.starts_with("Arithmetic error") || found.starts_with("Maps: Key does not exist")
}

fn is(found: &str, error: Error) -> bool {
    found.split(':').next() == Some(&error.to_string())
}
