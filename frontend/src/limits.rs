//! Every bound that the front end puts on its input.

/// Bytes of source in one compilation, includes counted. Checked as each file is read.
pub const MAX_SOURCE_BYTES: usize = 4 << 20;

/// Bytes of source that detection reads, in one dialect after another, before it stops trying more of them. A
/// dialect in which inference reaches a limit counts as half of this.
pub const MAX_DETECTION_BYTES: usize = 6 << 20;

/// How deep expressions, patterns and blocks may nest. Each operator of a chain and each `elif` is one level.
pub const MAX_NESTING: usize = 2_000;

/// Bytes in a name, qualifier included. Messages and the ACI repeat names.
pub const MAX_NAME_BYTES: usize = 255;

/// Digits in a number. Converting them takes quadratic time.
pub const MAX_NUMBER_DIGITS: usize = 2_000;

/// Bytes in a string or byte-array literal, and the largest n of `bytes(n)`.
pub const MAX_LITERAL_BYTES: usize = 1 << 20;

/// The highest bit that a `bits` literal for FATE may name. A few characters would otherwise stand for gigabytes.
pub const MAX_LITERAL_BIT: u64 = 1 << 12;

/// How long a chain of includes may be.
pub const MAX_INCLUDE_DEPTH: usize = 100;

/// Files in one compilation.
pub const MAX_FILES: usize = 2_000;

/// How deep a type may nest, whether written or inferred.
pub const MAX_TYPE_DEPTH: usize = 200;

/// Parts of one type, written out as a tree. A few lines of source can double this again and again.
pub const MAX_TYPE_SIZE: usize = 50_000;

/// Parts of the ACI, and of the typereps of all entrypoints of one contract.
pub const MAX_INTERFACE_SIZE: usize = 1_000_000;

/// Steps of type inference for any source; [`INFERENCE_STEPS_PER_EXPRESSION`] adds to it.
pub const MAX_INFERENCE_STEPS: usize = 3_000_000;

/// Steps of type inference that each expression earns. Ordinary code takes fewer than ten.
pub const INFERENCE_STEPS_PER_EXPRESSION: usize = 20;

/// Contracts that one contract inherits from or implements, directly or not.
pub const MAX_ANCESTORS: usize = 64;

/// Expressions and patterns in the checked program. Inherited code counts for each heir, and a record pattern has a
/// part for every field.
pub const MAX_EXPRESSIONS: usize = 3_000_000;

/// Warnings reported by one run.
pub const MAX_WARNINGS: usize = 1_000;

/// Parts of one run-time type. Specialisation can double a type at each step.
pub const MAX_TYPEREP_PARTS: usize = 1 << 16;

/// How deep a run-time type may nest, which is as far out as a recursive one can refer.
pub const MAX_TYPEREP_DEPTH: usize = 1024;

/// Functions generated for one contract. Polymorphic functions that call each other can need exponentially many.
pub const MAX_SPECIALISATIONS: usize = 100_000;

/// Instructions of the intermediate form in one compilation, before inlining. A contract of 130 KB has about 30,000.
pub const MAX_INSTRUCTIONS: usize = 1_000_000;

/// Bytes of code in one contract.
pub const MAX_BYTECODE_BYTES: usize = 16 << 20;

/// Errors reported by one run.
pub const MAX_ERRORS: usize = 100;

/// Runs one level of a recursive walk, on a fresh piece of stack if the thread's own is nearly used up.
pub(crate) fn deeper<R>(walk: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(128 * 1024, 4 * 1024 * 1024, walk)
}
