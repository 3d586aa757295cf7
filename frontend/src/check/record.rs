//! Fields: of records, and of contracts, whose fields are their entrypoints and their address.

use rustc_hash::{FxHashMap, FxHashSet};

use super::annotation::Context;
use super::constraint::{Constraint, FieldUse};
use super::unify::Expected;
use super::{Checker, Definition, FunId, Head, NamedArguments, ScopeId, Ty, error};
use crate::diagnostic::WarningKind;
use crate::diagnostic::wording::{did_you_mean, listed};
use crate::dialect::Feature;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{ExprId, Name};

/// What is done with a field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    Read,
    Match,
    Write,
    /// In a record literal with this many fields.
    Build(usize),
}

impl<'a> Checker<'a> {
    pub(super) fn record(&mut self, fields: &'a [(Name, ExprId)], id: ExprId, hint: Option<Expected>) -> Ty {
        let count = self.check_repeated_fields(fields);
        let is_record = |checker: &mut Self, ty| matches!(checker.table().head(ty), Some(Head::Data(data)) if checker.model[data].is_record);
        let record = match hint {
            Some(hint) if is_record(self, hint.ty) => hint.ty,
            _ => self.table().fresh(),
        };
        for &(name, value) in fields {
            let ty = self.field(record, name, Use::Build(count));
            self.check(value, ty);
        }
        self.constraints.push(Constraint::Complete { record, literal: id });
        record
    }

    /// Counts the distinct fields. The reference compiler lets a repeated one pass, and uses the first.
    pub(super) fn check_repeated_fields(&mut self, fields: &[(Name, ExprId)]) -> usize {
        let mut seen = FxHashSet::default();
        for &(name, _) in fields.iter().filter(|(name, _)| !seen.insert(name.symbol)) {
            let text = self.text(name.symbol);
            self.warn(WarningKind::Shadowing, name.span, |_| format!("`{text}` is given twice, and the first counts"));
        }
        seen.len()
    }

    pub(super) fn check_complete(&mut self, record: Ty, fields: &[(Name, ExprId)], span: Span) {
        let Some(Head::Data(data)) = self.table().head(record).filter(|_| !self.is_done()) else { return };
        let given: FxHashSet<Symbol> = fields.iter().map(|(name, _)| name.symbol).collect();
        let data = &self.model[data];
        // A misspelt field has been reported, and need not be missing as well.
        if data.is_record
            && given.len() < data.members.len()
            && given.iter().all(|name| data.positions.contains_key(name))
        {
            let missing = data.members.iter().map(|member| member.name.symbol).filter(|name| !given.contains(name));
            let missing = listed(missing.map(|name| self.text(name)));
            self.report(error(span, format!("this `{}` lacks {missing}", self.short_name(data.def))));
        }
    }

    /// The type of a field. If the record is not known yet, that waits as a constraint.
    pub(super) fn field(&mut self, record: Ty, name: Name, how: Use) -> Ty {
        if self.is_done() {
            return Ty::ERROR;
        }
        if self.table().head(record).is_some() {
            return self.known_field(record, name, how);
        }
        let field = self.table().fresh();
        self.constraints.push(Constraint::Field(FieldUse { record, name, field, how }));
        field
    }

    pub(super) fn known_field(&mut self, record: Ty, name: Name, how: Use) -> Ty {
        let text = self.text(name.symbol);
        let problem = match self.table().view(record) {
            None | Some((Head::Error, _)) => return Ty::ERROR,
            Some((Head::Data(data), arguments)) if self.model[data].is_record => {
                let def = self.model[data].def;
                if let Some(&position) = self.model[data].positions.get(&name.symbol) {
                    self.model.type_defs[def.index()].used = true;
                    let declared = self.model[data].members[position as usize].types[0];
                    return self.table().substitute(declared, &arguments);
                }
                let names = self.model[data].members.iter().map(|member| self.text(member.name.symbol));
                let hint = did_you_mean(text, names.clone()).unwrap_or_else(|| format!("it has {}", listed(names)));
                error(name.span, format!("the record `{}` has no field `{text}`", self.short_name(def))).hint(hint)
            }
            Some((Head::Contract(contract), _)) if how == Use::Read => {
                if name.symbol == Symbol::ADDRESS {
                    return Ty::ADDRESS;
                }
                if let Some(&id) = self.model.scope(contract).entrypoints_by_name.get(&name.symbol) {
                    self.frame.has_effect = true;
                    let ty = self.remote_type(contract, id);
                    return self.with_named(ty, NamedArguments::Remote);
                }
                let entrypoints = self.model.scope(contract).entrypoints.iter();
                let names = entrypoints.map(|&id| self.text(self.model.function(id).name.symbol));
                error(name.span, format!("`{}` has no entrypoint `{text}`", self.model.scope_name(contract)))
                    .hint_if(did_you_mean(text, names))
            }
            Some((head, _)) => {
                let hint = match head {
                    Head::Address => Some("to call a contract, the value must have that contract's type"),
                    Head::Map => Some("a map is read with `m[key]`"),
                    _ => None,
                };
                error(name.span, format!("`{}` is not a record, so it has no field `{text}`", self.show(record)))
                    .hint_if(hint.map(str::to_owned))
            }
        };
        self.report(problem);
        Ty::ERROR
    }

    /// The type of an entrypoint, for one call from outside.
    pub(super) fn remote_type(&mut self, contract: ScopeId, id: FunId) -> Ty {
        let Definition::Function(decl) = self.model.function(id).definition else { return Ty::ERROR };
        match (decl.clauses.first(), decl.signature) {
            // As in the reference compiler, a contract sees of itself only the parameter types that it has written.
            (Some(clause), _) if contract == self.scope && self.model.function(id).scope == contract => {
                let params: Vec<Ty> = clause.params.iter().map(|&param| self.written_type(param)).collect();
                let result = self.table().fresh();
                let written = self.table().function(Ty::NO_NAMED, &params, result);
                let ty = self.fresh_copy(written);
                self.own_calls.push((id, ty));
                ty
            }
            (None, Some(written)) if self.has(Feature::LateTypeNames) => {
                let ty = self.annotation(written, Context::Borrowed(contract));
                self.fresh_copy(ty)
            }
            _ => self.instantiate(id).0,
        }
    }

    fn fresh_copy(&mut self, ty: Ty) -> Ty {
        let scheme = self.table().generalise(ty);
        let arguments = self.table().fresh_many(scheme.generics.len());
        self.table().substitute(scheme.ty, &arguments)
    }

    /// Finds the unknown records that their fields identify, and says whether there was one.
    pub(super) fn guess_records(&mut self, pending: &[Constraint]) -> bool {
        let mut found = false;
        for (record, uses) in self.unknown_records(pending) {
            if let [head] = self.candidates(&uses, true)[..] {
                self.settle_record(record, head);
                found = true;
            }
        }
        found
    }

    fn settle_record(&mut self, record: Ty, head: Head) {
        let ty = if let Head::Data(data) = head { self.fresh_instance(data).0 } else { self.table().apply(head, &[]) };
        self.table().bind(record, ty);
    }

    fn unknown_records(&mut self, pending: &[Constraint]) -> Vec<(Ty, Vec<FieldUse>)> {
        let mut groups: Vec<(Ty, Vec<FieldUse>)> = Vec::new();
        let mut positions = FxHashMap::default();
        for constraint in pending {
            if let Constraint::Field(field) = constraint
                && self.table().head(field.record).is_none()
            {
                let record = self.table().resolve(field.record);
                let position = *positions.entry(record).or_insert(groups.len());
                if position == groups.len() {
                    groups.push((record, Vec::new()));
                }
                groups[position].1.push(*field);
            }
        }
        groups
    }

    /// The types that have all these fields. With `exact`, only those that a literal among the uses fills, and
    /// whose fields take as many arguments as they are given.
    fn candidates(&mut self, uses: &[FieldUse], exact: bool) -> Vec<Head> {
        let owners = |field: &FieldUse| self.field_owners.get(&field.name.symbol).map_or(&[][..], Vec::as_slice);
        let mut heads = uses.iter().map(owners).min_by_key(|owners| owners.len()).unwrap_or_default().to_vec();
        self.table().spend(heads.len() * uses.len() / 4, 0);
        heads.retain(|&head| uses.iter().all(|field| self.could_have(head, field, exact)));
        // Sophia 0 has records of its own, which must not get in the way of a contract's.
        let is_builtin = |head: &Head| matches!(*head, Head::Data(data) if self.model.type_def(self.model[data].def).scope == ScopeId::ROOT);
        if !heads.iter().all(is_builtin) {
            heads.retain(|head| !is_builtin(head));
        }
        heads
    }

    fn could_have(&mut self, head: Head, field: &FieldUse, exact: bool) -> bool {
        let name = field.name.symbol;
        let declared_arity = match head {
            Head::Data(data) => {
                let data = &self.model[data];
                let Some(&position) = data.positions.get(&name) else { return false };
                if exact && matches!(field.how, Use::Build(count) if count != data.members.len()) {
                    return false;
                }
                let declared = data.members[position as usize].types[0];
                if matches!(self.table().head(declared), Some(Head::Param(_) | Head::Error)) {
                    return true;
                }
                self.table().arity(declared)
            }
            Head::Contract(contract) if field.how == Use::Read => {
                match self.model.scope(contract).entrypoints_by_name.get(&name) {
                    Some(&id) => self.arity(id),
                    None if name == Symbol::ADDRESS => None,
                    None => return false,
                }
            }
            _ => return false,
        };
        let is_unknown = matches!(self.table().head(field.field), None | Some(Head::Error));
        !exact || is_unknown || self.table().arity(field.field) == declared_arity
    }

    /// For the first record that stays unknown: settles it on the nearest type, whose errors then tell what is amiss,
    /// or reports it. Says whether there was one.
    pub(super) fn give_up_on_record(&mut self, pending: &[Constraint], quiet: bool) -> bool {
        let Some((record, uses)) = self.unknown_records(pending).into_iter().next() else { return false };
        let (exact, loose) = (self.candidates(&uses, true), self.candidates(&uses, false));
        if let ([], [nearest, ..]) = (&exact[..], &loose[..]) {
            self.settle_record(record, *nearest);
            return true;
        }
        let mut names: Vec<&str> = uses.iter().map(|field| self.text(field.name.symbol)).collect();
        names.sort_unstable();
        names.dedup();
        let fields = format!("the field{} {}", if names.len() == 1 { "" } else { "s" }, listed(names));

        if exact.is_empty() {
            let unknown = uses.iter().find(|field| !self.field_owners.contains_key(&field.name.symbol));
            let known = self.field_owners.keys().map(|&name| self.text(name));
            let hint = unknown.and_then(|field| did_you_mean(self.text(field.name.symbol), known));
            let span = unknown.unwrap_or(&uses[0]).name.span;
            self.report(error(span, format!("no record or contract has {fields}")).hint_if(hint));
        } else if !quiet {
            let choices = listed(exact.iter().map(|&head| match head {
                Head::Data(data) => self.short_name(self.model[data].def),
                Head::Contract(contract) => self.model.scope_name(contract).to_owned(),
                _ => String::new(),
            }));
            let problem = error(uses[0].name.span, format!("{choices} all have {fields}, so the type is ambiguous"));
            self.report(problem.hint("add a type annotation"));
        }
        self.table().bind(record, Ty::ERROR);
        true
    }
}
