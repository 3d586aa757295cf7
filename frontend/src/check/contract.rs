//! The rules about a contract as a whole: its entrypoints, its `init` and its state.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::unify::{Expected, Variance};
use super::{Checker, Definition, FunId, Head, ScopeKind, Term, Ty, error};
use crate::dialect::Feature;
use crate::source::Span;
use crate::syntax::Symbol;

impl Checker<'_> {
    pub(super) fn is_exported(&self, id: FunId) -> bool {
        let function = self.model.function(id);
        let modifiers = function.modifiers;
        match function.definition {
            Definition::Function(_) if self.has(Feature::Entrypoints) => modifiers.entrypoint,
            Definition::Function(_) => !function.has_code() || !(modifiers.private || modifiers.internal),
            Definition::Constant(_) | Definition::Builtin(..) => false,
        }
    }

    /// Gives the contract's type its fields.
    pub(super) fn list_entrypoints(&mut self) {
        let lineage = self.model.lineage(self.scope);
        let inherited = lineage.iter().flat_map(|&ancestor| self.model.scope(ancestor).entrypoints.iter().copied());
        let own = self.scope_functions().filter(|&id| {
            let function = self.model.function(id);
            self.is_exported(id) && !(function.name.symbol == Symbol::INIT && function.has_code())
        });
        let all: Vec<FunId> = inherited.chain(own).collect();
        self.table().spend(all.len(), 0);
        for id in all {
            let name = self.model.function(id).name.symbol;
            if self.current().entrypoints_by_name.insert(name, id).is_none() {
                self.current().entrypoints.push(id);
            }
        }
        if self.has(Feature::OwnContractType) {
            self.publish_fields();
        }
    }

    fn publish_fields(&mut self) {
        let names = self.model.scope(self.scope).entrypoints.iter().map(|&id| self.model.function(id).name.symbol);
        for name in names.chain([Symbol::ADDRESS]) {
            self.field_owners.entry(name).or_default().push(Head::Contract(self.scope));
        }
    }

    /// `is_compiled` is false for the contracts before the last in old dialects, which only lend their types.
    pub(super) fn check_contract(&mut self, is_compiled: bool) {
        if !self.has(Feature::OwnContractType) {
            self.publish_fields();
        }
        self.check_implementations();
        if self.current().kind != ScopeKind::Contract {
            return;
        }
        for id in self.scope_functions() {
            if self.is_exported(id) && !self.has(Feature::LooseSignatures) {
                self.check_first_order(id);
            }
        }
        let logs = |id: FunId| self.model.function(id).mentions.iter().any(|(term, _)| matches!(term, Term::Event(_)));
        if self.has(Feature::LateTypeNames) && self.scope_functions().any(logs) {
            self.check_events();
        }

        let inherits = self.model.lineage(self.scope).len() > 1;
        match self.model.own_init(self.scope) {
            Some(init) if inherits || self.has(Feature::CheckedStateful) => self.check_init_is_pure(init),
            None if is_compiled && self.settings.needs_code => self.check_no_state(),
            _ => {}
        }
    }

    fn check_first_order(&mut self, id: FunId) {
        let function = self.model.function(id);
        let (name, ty) = (function.name, function.ty);
        let Definition::Function(decl) = function.definition else { return };
        let (Some(clause), Some(parts)) = (decl.clauses.first(), self.table().arguments_of(ty, Head::Function)) else {
            return;
        };
        let params = clause.params.iter().map(|&param| self.model.ast[param].span).zip(parts[2..].iter().copied());
        // What `init` returns is stored, and never leaves the contract.
        let result = (name.symbol != Symbol::INIT).then_some((name.span, parts[1]));
        for (span, part) in params.chain(result).collect::<Vec<_>>() {
            // Sophia 8 looks only at the type as written.
            if self.mentions(part, !self.has(Feature::EarlyErrors), |head| head == Some(Head::Function)) {
                let (name, shown) = (self.text(name.symbol), self.show(part));
                let problem = self.late_error(span, format!("the entrypoint `{name}` cannot take or return `{shown}`"));
                self.report(problem.hint("a function cannot leave or enter a contract"));
            }
        }
    }

    /// Makes what `init` returns the state.
    pub(super) fn check_initial_state(&mut self, id: FunId, result: Ty) {
        let function = self.model.function(id);
        let span = function.span;
        if function.name.symbol != Symbol::INIT || self.current().kind != ScopeKind::Contract {
            return;
        }
        let state = self.current().state;
        if let Err(mismatch) = self.unify(result, state.unwrap_or(Ty::UNIT), Variance::Covariant, 0) {
            let declared =
                self.current().types.get(&Symbol::STATE).copied().and_then(|id| self.model.type_def(id).decl);
            if let (Some(state), Some(declared)) = (state, declared) {
                let expected = Expected::because(state, declared.span, "`init` must return the state");
                return self.report_mismatch(&mismatch, result, expected, span);
            }
            let message = format!("`init` returns `{}`, but the contract has no state", self.show(result));
            self.report(error(span, message).hint("declare a type called `state`"));
        }
    }

    fn check_no_state(&mut self) {
        let Some(state) = self.current().state else { return };
        if self.unify(state, Ty::UNIT, Variance::Invariant, 0).is_err() {
            let name = self.current().decl.name;
            let message = format!("`{}` has a state, but no `init` to give it a value", self.text(name.symbol));
            self.report(self.late_error(name.span, message));
        }
    }

    /// Reports each place in `init` that leads to `state` or `put`.
    fn check_init_is_pure(&mut self, init: FunId) {
        let mut visited = FxHashSet::from_iter([init]);
        let mentions = self.model.function(init).mentions.iter();
        let mut pending: VecDeque<(Span, Term, Span)> = mentions.map(|&(term, span)| (span, term, span)).collect();
        let mut reported = FxHashSet::default();
        while let Some((origin, term, span)) = pending.pop_front() {
            let verb = match term {
                Term::State(_) => "read",
                Term::Put(_) => "write",
                Term::Function(id) if visited.insert(id) => {
                    pending.extend(self.model.function(id).mentions.iter().map(|&(term, span)| (origin, term, span)));
                    continue;
                }
                _ => continue,
            };
            if reported.insert(origin) {
                let problem = error(origin, format!("`init` cannot {verb} the state, which does not exist yet"))
                    .hint("`init` gives the first state as its result");
                self.report(if span == origin { problem } else { problem.related(span, "reached from there") });
            }
        }
    }

    /// Tells the calls that a contract makes to its own type what its entrypoints turned out to be, as far as that fits.
    /// This comes after the ACI, in which the reference compiler leaves those types open.
    pub(super) fn settle_own_calls(&mut self) {
        for (id, used) in std::mem::take(&mut self.own_calls) {
            if self.errors.is_empty() {
                let actual = self.instantiate(id).0;
                _ = self.unify(actual, used, Variance::Covariant, 0);
            }
        }
    }
}
