//! Programs for the tests.

pub(crate) use aevm_vm::testing::assemble;

/// A program that applies `body` to `start`, `rounds` times, and returns the result. The counter is the second item.
pub(crate) fn repeat(rounds: u64, start: &str, body: &str) -> Vec<u8> {
    assemble(&format!("{rounds} {start} loop: {body} SWAP1 1 SWAP1 SUB SWAP1 DUP2 @loop JUMPI 0 RETURN"))
}
