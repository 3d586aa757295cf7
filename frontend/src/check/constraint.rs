//! What had to wait for the rest of a function, and the solving of it.

use super::record::Use;
use super::unify::Expected;
use super::{Checker, Head, NamedArguments, ScopeId, Ty, error};
use crate::dialect::Feature;
use crate::limits::MAX_LITERAL_BYTES;
use crate::source::Span;
use crate::syntax::ast::{ExprId, ExprKind, Name};

#[derive(Clone, Copy)]
pub(super) enum Constraint {
    Field(FieldUse),
    /// A record literal gives every field.
    Complete {
        record: Ty,
        literal: ExprId,
    },
    /// A contract with parents flows into a place whose type is not known yet.
    Subtype {
        contract: ScopeId,
        actual: Ty,
        expected: Expected,
        span: Span,
    },
    /// A call's named arguments are among those that the function takes.
    Named {
        named: Ty,
        call: ExprId,
    },
    /// The arguments of `Chain.create` or `Chain.clone` fit the contract's `init`.
    Init {
        contract: Ty,
        call: ExprId,
    },
    /// The first two byte arrays are as long together as the third.
    Lengths {
        parts: [Ty; 3],
        is_split: bool,
        span: Span,
    },
    Demand(Demand, Ty, Span),
}

#[derive(Clone, Copy)]
pub(super) struct FieldUse {
    pub(super) record: Ty,
    pub(super) name: Name,
    pub(super) field: Ty,
    pub(super) how: Use,
}

/// Something that a type must turn out to be. It helps to infer nothing, so it is checked last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Demand {
    Bytes,
    FixedBytes,
    Contract,
    /// A contract that can be created.
    Code,
    /// What a name can resolve to.
    Pointee,
    /// An oracle's question or answer.
    OracleData,
    MapKey,
    /// Always reported, with the type.
    Hole,
}

impl Checker<'_> {
    pub(super) fn demand(&mut self, demand: Demand, ty: Ty, span: Span) {
        let is_met = match demand {
            Demand::MapKey => self.has(Feature::MapsInKeys) || [Ty::INT, Ty::STRING, Ty::ADDRESS].contains(&ty),
            Demand::OracleData => self.has(Feature::LooseSignatures),
            _ => false,
        };
        if !is_met {
            self.constraints.push(Constraint::Demand(demand, ty, span));
        }
    }

    /// An unknown type that must meet a demand.
    pub(super) fn demanding(&mut self, demand: Demand, span: Span) -> Ty {
        let ty = self.table().fresh();
        self.demand(demand, ty, span);
        ty
    }

    /// Solves the constraints from `first` on. After an error, `quiet` keeps silent about what it left unknown.
    pub(super) fn solve(&mut self, first: usize, quiet: bool) {
        let errors = self.errors.len();
        let mut pending = Vec::new();
        loop {
            pending.extend(self.constraints.drain(first..));
            let before = pending.len();
            if before == 0 || self.is_done() || !self.table().spend(before, 0) {
                return;
            }
            pending.retain(|&constraint| !self.try_constraint(constraint));
            let progressed = pending.len() < before
                || self.join_subtypes(&pending)
                || self.guess_records(&pending)
                || self.guess_contract(&pending)
                || self.give_up_on_record(&pending, quiet || self.errors.len() > errors);
            if !progressed {
                break;
            }
        }
        let quiet = quiet || self.errors.len() > errors;
        pending.into_iter().for_each(|constraint| self.conclude(constraint, quiet));
    }

    /// Deals with a constraint if enough is known, and says whether it did.
    fn try_constraint(&mut self, constraint: Constraint) -> bool {
        let ast = self.model.ast;
        match constraint {
            _ if self.is_done() => {}
            Constraint::Field(FieldUse { record, name, field, how }) if self.table().head(record).is_some() => {
                let declared = self.known_field(record, name, how);
                match how {
                    _ if self.table().head(field).is_none() => self.expect(field, declared, name.span),
                    Use::Read | Use::Match => self.expect(declared, field, name.span),
                    Use::Write | Use::Build(_) => self.expect(field, declared, name.span),
                }
            }
            Constraint::Subtype { actual, expected, span, .. } if self.table().head(expected.ty).is_some() => {
                self.expect(actual, expected, span);
            }
            Constraint::Init { contract, call } => match (self.table().head(contract), &ast[call].kind) {
                (None, _) => return false,
                (Some(Head::Contract(contract)), ExprKind::Call(inner)) => {
                    self.check_init_arguments(contract, inner, ast[call].span);
                }
                _ => {}
            },
            Constraint::Lengths { parts, is_split, span } => return self.add_lengths(parts, is_split, span),
            _ => return false,
        }
        true
    }

    fn add_lengths(&mut self, parts: [Ty; 3], is_split: bool, span: Span) -> bool {
        use Head::{AnyBytes, Bytes};
        let heads = parts.map(|part| self.table().head(part));
        let (unknown, head) = match heads {
            _ if heads.contains(&Some(Head::Error)) => return true,
            [Some(Bytes(left)), Some(Bytes(right)), _] => {
                if (left + right) as usize > MAX_LITERAL_BYTES {
                    self.report(error(span, format!("`bytes(n)` holds at most {MAX_LITERAL_BYTES} bytes")));
                    return true;
                }
                (2, Bytes(left + right))
            }
            [Some(Bytes(left)), None, Some(Bytes(whole))] if whole >= left => (1, Bytes(whole - left)),
            [None, Some(Bytes(right)), Some(Bytes(whole))] if whole >= right => (0, Bytes(whole - right)),
            [Some(Bytes(_) | AnyBytes), Some(Bytes(_) | AnyBytes), _] if !is_split => (2, AnyBytes),
            _ => return false,
        };
        let found = self.table().apply(head, &[]);
        if is_split {
            self.expect(parts[unknown], found, span)
        } else {
            self.expect(found, parts[unknown], span)
        }
        true
    }

    /// Gives each place that only contracts flow into the nearest type that they all have.
    fn join_subtypes(&mut self, pending: &[Constraint]) -> bool {
        let mut flows: Vec<(Ty, ScopeId)> = Vec::new();
        for constraint in pending {
            if let &Constraint::Subtype { contract, expected, .. } = constraint {
                flows.push((self.table().resolve(expected.ty), contract));
            }
        }
        flows.sort_by_key(|&(place, _)| place);
        for group in flows.chunk_by(|a, b| a.0 == b.0) {
            let (place, first) = group[0];
            let mut choices = std::iter::once(first).chain(self.model.scope(first).ancestors.iter().rev().copied());
            let common = choices.find(|&choice| group.iter().all(|&(_, contract)| self.is_subtype(contract, choice)));
            let ty = self.table().apply(Head::Contract(common.unwrap_or(first)), &[]);
            if self.table().head(place).is_none() {
                self.table().bind(place, ty);
            }
        }
        !flows.is_empty()
    }

    /// Judges a constraint once nothing more can be inferred.
    fn conclude(&mut self, constraint: Constraint, quiet: bool) {
        let ast = self.model.ast;
        match constraint {
            Constraint::Complete { record, literal } => {
                if let ExprKind::Record(fields) = &ast[literal].kind {
                    self.check_complete(record, fields, ast[literal].span);
                }
            }
            Constraint::Named { named, call } => match (self.table().head(named), &ast[call].kind) {
                (Some(Head::Named(named)), ExprKind::Call(call)) => self.check_named(call, named),
                (None, ExprKind::Call(call)) if !quiet => self.check_named(call, NamedArguments::None),
                _ => {}
            },
            Constraint::Lengths { parts, is_split, span } => {
                if quiet && parts.iter().any(|&part| self.table().head(part).is_none()) {
                    return;
                }
                let [left, right, whole] = parts.map(|part| self.show(part));
                let message = match is_split {
                    true => format!("cannot split `{whole}` into `{left}` and `{right}`"),
                    false => format!("cannot join `{left}` and `{right}` into `{whole}`"),
                };
                self.report(error(span, message).hint("two of the three must be byte arrays of known length"));
            }
            Constraint::Demand(demand, ty, span) => self.check_demand(demand, ty, span, quiet),
            Constraint::Field(_) | Constraint::Subtype { .. } | Constraint::Init { .. } => {}
        }
    }

    fn check_demand(&mut self, demand: Demand, ty: Ty, span: Span, quiet: bool) {
        let head = self.table().head(ty);
        let wanted = match (demand, head) {
            (Demand::Hole, _) => {
                let shown = self.show(ty);
                return self.report(error(span, format!("found a hole of type `{shown}`")));
            }
            (_, Some(Head::Error)) => return,
            (_, None) if quiet => return,
            (Demand::MapKey, _) if !self.mentions(ty, true, |head| head == Some(Head::Map)) => return,
            (Demand::MapKey, _) => "a map key, which cannot hold a map",
            (Demand::Bytes, Some(Head::Bytes(_) | Head::AnyBytes)) | (Demand::FixedBytes, Some(Head::Bytes(_))) => {
                return;
            }
            (Demand::Bytes, _) => "a byte array",
            (Demand::FixedBytes, _) => "a byte array of known length",
            (Demand::Code, Some(Head::Contract(contract))) if !self.model.has_all_code(contract) => {
                "a contract that has code, not an interface"
            }
            (Demand::Code, Some(Head::Contract(contract))) if contract == self.scope => {
                "a contract defined earlier, since no contract can hold its own code"
            }
            (Demand::Contract | Demand::Code, Some(Head::Contract(_))) => return,
            (Demand::Contract | Demand::Code, _) => "a contract type",
            (Demand::Pointee, Some(Head::String | Head::Address | Head::Contract(_) | Head::Oracle | Head::Query)) => {
                return;
            }
            (Demand::Pointee, _) => "a string, an address, a contract, an oracle or a query",
            (Demand::OracleData, _) => {
                if !self.mentions(ty, true, |head| matches!(head, None | Some(Head::Rigid(_) | Head::Function))) {
                    return;
                }
                "an oracle's question or answer, which holds neither functions nor type variables"
            }
        };
        let found =
            if head.is_some() { format!("found `{}`", self.show(ty)) } else { "the type is not known".to_owned() };
        let message = format!("expected {wanted}, but {found}");
        let is_late = matches!(demand, Demand::Pointee | Demand::OracleData);
        let problem = if is_late { self.late_error(span, message) } else { error(span, message) };
        self.report(problem.hint_if(head.is_none().then(|| "add a type annotation".to_owned())));
    }
}
