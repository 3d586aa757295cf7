//! Tests of everything before code generation, through the public interface.

mod aci;
mod checking;
mod codec;
mod declarations;
mod diagnostics;
mod dialects;
mod extensions;
mod fate_codec;
mod files;
mod library;
mod limits;
mod order;
mod syntax;

use crate::testing::sophia;
use crate::{Checked, NoFiles, Options, Rejection, check};

/// A contract whose members are these lines.
fn contract(members: &str) -> String {
    members.lines().fold("contract C =\n".to_owned(), |source, line| source + "  " + line + "\n")
}

fn try_check(source: &str, options: &Options) -> Result<Checked, Rejection> {
    check("test.aes", source.as_bytes(), &NoFiles, options)
}

#[track_caller]
fn accepted(source: &str, options: &Options) -> Checked {
    try_check(source, options).unwrap_or_else(|rejection| panic!("{rejection}"))
}

/// Each error as `line: message`.
fn errors(rejection: &Rejection) -> Vec<String> {
    let line = |error: &crate::Diagnostic| rejection.sources.position(error.primary.span).line;
    rejection.errors.iter().map(|error| format!("{}: {}", line(error), error.message)).collect()
}

/// Asserts that there is exactly one error, and that it holds this text.
#[track_caller]
fn rejected(source: &str, options: &Options, expected: &str) {
    let Err(rejection) = try_check(source, options) else { panic!("it should be refused:\n{source}") };
    assert!(
        matches!(&errors(&rejection)[..], [only] if only.contains(expected)),
        "expected {expected:?}:\n{rejection}"
    );
}

/// The type of the entrypoint `f` in a Sophia 8 program.
#[track_caller]
fn type_of_f(source: &str) -> String {
    accepted(source, &sophia(8)).interface().unwrap().function("f").unwrap().to_string()
}
