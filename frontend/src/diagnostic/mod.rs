//! Errors and warnings as data.

mod render;
pub(crate) mod solidity;
pub(crate) mod wording;

pub use render::Colour;

use crate::source::Span;

/// The stage that refused a program, or the kind of a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum DiagnosticKind {
    /// The text is not Sophia, or an include cannot be read.
    Parse,
    /// The program is ill-typed, or breaks a rule of its dialect.
    Type,
    /// The program is well-typed, but cannot be compiled for the target.
    Code,
    /// The program is accepted, but probably does not say what was meant.
    Warning(WarningKind),
}

/// What a warning is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// Nothing of an included file is used.
    UnusedInclude,
    /// A `stateful` function does nothing that needs it.
    UnusedStateful,
    /// A variable is never read.
    UnusedVariable,
    /// A constant is never read.
    UnusedConstant,
    /// A type is never mentioned.
    UnusedTypedef,
    /// A statement computes a value and drops it.
    UnusedReturnValue,
    /// A function is never called.
    UnusedFunction,
    /// A definition hides another of the same name.
    Shadowing,
    /// The divisor is the literal 0.
    DivisionByZero,
    /// `Chain.spend` is given a negative literal.
    NegativeSpend,
    /// A line's place in the layout depends on how wide a tab is.
    MixedIndentation,
    /// What an expression does depends on which of two operands runs first, and Sophia promises no order.
    EvaluationOrder,
    /// Name pointers of Sophia 6 or 7 are used on Ceres, whose own have one more constructor.
    NamePointers,
}

/// A marked piece of source, with what it has to do with the problem.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    /// The piece.
    pub span: Span,
    /// A few words to print beside the mark; may be empty.
    pub text: String,
}

/// One error or warning.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Who complains.
    pub kind: DiagnosticKind,
    /// What is wrong, in one line that makes sense without the source.
    pub message: String,
    /// Where it is wrong.
    pub primary: Label,
    /// Other places that explain it.
    pub related: Vec<Label>,
    /// What to try.
    pub hints: Vec<String>,
    /// The library file whose include would mend it.
    pub(crate) missing_include: Option<&'static str>,
    pub(crate) needs_fate: bool,
}

impl Diagnostic {
    pub(crate) fn new(kind: DiagnosticKind, span: Span, message: impl Into<String>) -> Self {
        let primary = Label { span, text: String::new() };
        Diagnostic {
            kind,
            message: message.into(),
            primary,
            related: Vec::new(),
            hints: Vec::new(),
            missing_include: None,
            needs_fate: false,
        }
    }

    /// Whether it is only a warning.
    pub fn is_warning(&self) -> bool {
        matches!(self.kind, DiagnosticKind::Warning(_))
    }

    /// Whether it refuses, for the AEVM, something that FATE can run.
    pub fn needs_fate(&self) -> bool {
        self.needs_fate
    }

    /// Sets the words beside the primary mark.
    pub(crate) fn label(mut self, text: impl Into<String>) -> Self {
        self.primary.text = text.into();
        self
    }

    pub(crate) fn related(mut self, span: Span, text: impl Into<String>) -> Self {
        self.related.push(Label { span, text: text.into() });
        self
    }

    pub(crate) fn hint(mut self, text: impl Into<String>) -> Self {
        self.hints.push(text.into());
        self
    }

    pub(crate) fn hint_if(mut self, text: Option<String>) -> Self {
        self.hints.extend(text);
        self
    }
}
