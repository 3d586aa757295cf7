//! A Sophia compiler for the AEVM and for FATE, for every dialect from the first to Sophia 8.
//!
//! [`compile`] turns source into a container, and [`check`] stops after type checking. Both give the JSON ACI, and an
//! [`Interface`] that translates between Sophia literals and calldata, results, events and state. The crate does no
//! input or output: included files arrive through [`Files`], and the standard library is embedded.
//!
//! ```
//! use aevm_frontend::{NoFiles, NoNames, Options, compile};
//!
//! let source = "contract Adder =\n  entrypoint add(a : int, b : int) = a + b\n";
//! let compiled = compile("adder.aes", source.as_bytes(), &NoFiles, &Options::default())?;
//! let calldata = compiled.interface()?.encode_call("add", &["1", "2"], &NoNames)?;
//! assert!(!calldata.is_empty() && compiled.artifact.container.function("add").is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The stages are `load`, `syntax`, `check`, `elaborate`, which yields the `typed` tree, and `codegen`, with its two
//! back ends `aevm` and `fate`.

mod aevm;
mod check;
mod codegen;
mod compile;
mod detection;
mod diagnostic;
mod dialect;
mod elaborate;
mod fate;
mod interface;
mod library;
pub mod limits;
mod load;
mod order;
mod source;
mod syntax;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod text;
mod typed;

pub use codegen::{Artifact, Failure, FunctionCode, Location, SourceMap, Transfer};
pub use compile::{Checked, Compiled, Options, Rejection, check, check_declarations, compile};
pub use detection::Detection;
pub use diagnostic::{Colour, Diagnostic, DiagnosticKind, Label, WarningKind};
pub use dialect::{Dialect, UnknownDialect};
pub use interface::{CodecError, Event, Interface, Names, NoNames, Signature, TypeKind, ValueType, readable};
pub use load::{Files, NoFiles};
pub use source::{FileId, Position, SourceFile, Sources, Span};
pub use text::{DecodeError, decode};
