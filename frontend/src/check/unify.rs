//! Making two types agree. Subtyping arises only between contract types, and passes through others by variance.

use super::constraint::Constraint;
use super::{Checker, Head, ScopeId, Ty, error};
use crate::diagnostic::solidity;
use crate::limits::deeper;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variance {
    Covariant,
    Contravariant,
    Invariant,
    /// Either may be the subtype.
    Bivariant,
}

use Variance::{Bivariant, Contravariant, Covariant, Invariant};

impl Variance {
    /// The variance of a part at `inner`, within a type that is itself at this one.
    pub(super) fn then(self, inner: Variance) -> Variance {
        match (self, inner) {
            (Bivariant, _) | (Covariant | Contravariant, Bivariant) => Bivariant,
            (Invariant, _) | (_, Invariant) => Invariant,
            _ if self == inner => Covariant,
            _ => Contravariant,
        }
    }

    /// The variance of a parameter that occurs at both.
    pub(super) fn and(self, other: Variance) -> Variance {
        match (self, other) {
            (Bivariant, only) | (only, Bivariant) => only,
            _ if self == other => self,
            _ => Invariant,
        }
    }
}

/// The type that a place wants, and why.
#[derive(Clone, Copy)]
pub(super) struct Expected {
    pub(super) ty: Ty,
    pub(super) reason: Option<(Span, &'static str)>,
}

impl Expected {
    pub(super) fn because(ty: Ty, span: Span, reason: &'static str) -> Self {
        Expected { ty, reason: Some((span, reason)) }
    }

    /// What is expected of a part, for the same reason.
    pub(super) fn part(self, ty: Ty) -> Self {
        Expected { ty, ..self }
    }
}

impl From<Ty> for Expected {
    fn from(ty: Ty) -> Self {
        Expected { ty, reason: None }
    }
}

pub(super) enum Mismatch {
    /// The innermost parts that differ: the one found, then the one expected.
    Parts(Ty, Ty),
    /// A type would have to contain itself.
    Infinite,
}

impl Checker<'_> {
    /// Reports unless a value of type `actual` can stand where `expected` is wanted.
    pub(super) fn expect(&mut self, actual: Ty, expected: impl Into<Expected>, span: Span) {
        let expected = expected.into();
        if actual == expected.ty {
            return;
        }
        // Other values may flow into the same place, and then it needs an interface that they all implement.
        if let Some(Head::Contract(contract)) = self.table().head(actual)
            && !self.model.scope(contract).ancestors.is_empty()
            && self.table().head(expected.ty).is_none()
        {
            return self.constraints.push(Constraint::Subtype { contract, actual, expected, span });
        }
        if let Err(mismatch) = self.unify(actual, expected.ty, Covariant, 0) {
            self.report_mismatch(&mismatch, actual, expected, span);
        }
    }

    pub(super) fn report_mismatch(&mut self, mismatch: &Mismatch, actual: Ty, expected: Expected, span: Span) {
        if self.is_done() {
            return;
        }
        let (inner_actual, inner_expected) = match *mismatch {
            Mismatch::Parts(actual, expected) => (actual, expected),
            Mismatch::Infinite => (actual, expected.ty),
        };
        let [wanted, found, inner_wanted, inner_found] =
            [expected.ty, actual, inner_expected, inner_actual].map(|ty| self.show(ty));
        let mut problem =
            error(span, format!("expected `{wanted}`, but found `{found}`")).label(format!("this is `{found}`"));
        if let Some((place, reason)) = expected.reason.filter(|&(place, _)| place != span) {
            problem = problem.related(place, reason);
        }
        let is_inner = self.table().resolve(actual) != inner_actual;
        let is_hex = self.sources.text(span).starts_with("0x");
        let hint = match (mismatch, self.table().head(inner_actual), self.table().head(inner_expected)) {
            (Mismatch::Infinite, ..) => Some("a type cannot contain itself".to_owned()),
            (_, Some(Head::Named(_)), _) => {
                Some("only one of the two takes named arguments; wrap that function in a lambda".to_owned())
            }
            (_, Some(Head::Rigid(name)), _) | (_, _, Some(Head::Rigid(name))) => {
                Some(format!("`{}` stands for any type that the caller chooses", self.text(name)))
            }
            (_, Some(Head::Int), Some(Head::Bytes(_) | Head::AnyBytes)) if is_hex => {
                Some(solidity::BYTES_LITERAL.into())
            }
            (_, Some(Head::Int), Some(Head::Address)) if is_hex => Some(solidity::ADDRESS_LITERAL.into()),
            (_, Some(Head::Char), Some(Head::String)) => Some(solidity::DOUBLE_QUOTES.into()),
            (_, Some(Head::Address), Some(Head::Contract(_))) => Some("`Address.to_contract` converts it".to_owned()),
            (_, Some(Head::Contract(_)), Some(Head::Address)) => Some("add `.address`".to_owned()),
            (_, Some(Head::Function), Some(head)) if head != Head::Function && !is_inner => {
                Some("this is a function; did you mean to call it?".to_owned())
            }
            _ if is_inner => Some(format!("they differ where `{inner_wanted}` meets `{inner_found}`")),
            _ => None,
        };
        self.report(problem.hint_if(hint));
    }

    pub(super) fn unify(&mut self, actual: Ty, expected: Ty, variance: Variance, depth: usize) -> Result<(), Mismatch> {
        let (left, right) = (self.table().resolve(actual), self.table().resolve(expected));
        if left == right || !self.table().spend(1, depth) {
            return Ok(());
        }
        let finite = |bound: bool| if bound { Ok(()) } else { Err(Mismatch::Infinite) };
        let ((head, parts), (wanted_head, wanted_parts)) = match (self.table().view(left), self.table().view(right)) {
            (None, _) => return finite(self.table().bind(left, expected)),
            (_, None) => return finite(self.table().bind(right, actual)),
            (Some(left), Some(right)) => (left, right),
        };
        let fits = match (head, wanted_head) {
            (Head::Error, _) | (_, Head::Error) => true,
            (Head::Contract(a), Head::Contract(b)) => match variance {
                Covariant => self.is_subtype(a, b),
                Contravariant => self.is_subtype(b, a),
                Invariant => a == b,
                Bivariant => self.is_subtype(a, b) || self.is_subtype(b, a),
            },
            _ if head == wanted_head && parts.len() == wanted_parts.len() => {
                for (index, (&part, &wanted)) in parts.iter().zip(&wanted_parts).enumerate() {
                    let inner = variance.then(self.variance(head, index));
                    deeper(|| self.unify(part, wanted, inner, depth + 1))?;
                }
                true
            }
            _ => false,
        };
        if fits { Ok(()) } else { Err(Mismatch::Parts(left, right)) }
    }

    pub(super) fn is_subtype(&self, contract: ScopeId, of: ScopeId) -> bool {
        contract == of || self.model.scope(contract).ancestors.contains(&of)
    }

    /// The variance of a type in one of its arguments.
    pub(super) fn variance(&self, head: Head, argument: usize) -> Variance {
        match (head, argument) {
            (Head::Data(data), _) => self.model[data].variances[argument],
            (Head::Function, 2..) | (Head::Oracle, 0) => Contravariant,
            _ => Covariant,
        }
    }
}
