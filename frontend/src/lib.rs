//! A Sophia compiler for the AEVM.

mod codegen;
mod diagnostic;
mod dialect;
mod limits;
mod source;
mod typed;

pub use codegen::{Artifact, Failure, FunctionCode, Location, SourceMap, Transfer};
pub use diagnostic::{Diagnostic, DiagnosticKind, Label, WarningKind};
pub use dialect::{Dialect, UnknownDialect};
pub use source::{FileId, Position, SourceFile, Sources, Span};
