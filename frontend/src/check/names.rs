//! Finding what a name stands for: in the scope, its ancestors, the builtins and the namespaces in use.

use smallvec::SmallVec;

use super::{Checker, Definition, Scope, ScopeId, ScopeKind, Term, TypeDefId, error, prelude};
use crate::diagnostic::wording::{did_you_mean, listed, other_dialect};
use crate::diagnostic::{Diagnostic, solidity};
use crate::dialect::Feature;
use crate::library;
use crate::source::Span;
use crate::syntax::ast::{Path, Using};
use crate::syntax::{Symbol, keyword_dialects};

/// A `using` declaration whose namespace has been found.
#[derive(Clone, Copy)]
pub(super) struct Import<'a> {
    scope: ScopeId,
    using: &'a Using,
}

/// Types and terms have separate names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sort {
    Type,
    Term,
}

impl Scope<'_> {
    fn defines(&self, sort: Sort, name: Symbol) -> bool {
        match sort {
            Sort::Type => self.types.contains_key(&name),
            Sort::Term => self.terms.contains_key(&name),
        }
    }

    fn names(&self, sort: Sort) -> Vec<Symbol> {
        match sort {
            Sort::Type => self.types.keys().copied().collect(),
            Sort::Term => self.terms.keys().copied().collect(),
        }
    }
}

impl<'a> Checker<'a> {
    pub(super) fn import(&mut self, using: &'a Using) {
        let name = using.namespace;
        let found = self.scopes_by_name.get(&name.symbol).copied();
        let Some(scope) = found.filter(|&scope| self.model.scope(scope).kind == ScopeKind::Namespace) else {
            let problem = error(name.span, format!("there is no namespace `{}`", self.text(name.symbol)));
            let hint = match found {
                Some(_) => Some("it is a contract, and `using` takes only namespaces".to_owned()),
                None => self.advice_on_scope(name.symbol),
            };
            return self.report(problem.hint_if(hint));
        };
        for member in &using.names {
            if !self.model.scope(scope).defines(Sort::Term, member.symbol) {
                self.unknown(Sort::Term, Path { qualifier: Some(name.symbol), name: member.symbol }, member.span);
            }
        }
        self.imports.push(Import { scope, using });
    }

    fn imports_in_force(&self) -> impl Iterator<Item = &Import<'a>> {
        let in_function = self.frame.first_import.map_or(&[][..], |first| &self.imports[first..]);
        self.imports[self.scope_imports.clone()].iter().chain(in_function)
    }

    /// Whether the current scope may name this member of another.
    fn is_visible(&self, scope: ScopeId, sort: Sort, name: Symbol) -> bool {
        let owner = self.model.scope(scope);
        if scope == self.scope || sort == Sort::Type {
            return owner.defines(sort, name);
        }
        let shares_code = owner.kind == ScopeKind::Namespace
            || owner.kind == ScopeKind::Contract && self.model.scope(self.scope).ancestors.contains(&scope);
        match owner.terms.get(&name) {
            Some(&Term::Function(id)) => {
                let is_init = owner.kind == ScopeKind::Contract && name == Symbol::INIT;
                shares_code && !is_init && !self.model.function(id).modifiers.private
            }
            Some(Term::Constructor(..)) => true,
            Some(Term::State(_) | Term::Put(_) | Term::Event(_)) | None => false,
        }
    }

    /// The scopes that an unqualified name is looked for in, nearest first.
    fn enclosing(&self) -> impl Iterator<Item = ScopeId> + '_ {
        let ancestors = self.model.scope(self.scope).ancestors.iter().rev().copied();
        let inherited = ancestors.filter(|&scope| self.model.scope(scope).kind == ScopeKind::Contract);
        std::iter::once(self.scope).chain(inherited).chain([ScopeId::ROOT])
    }

    /// The scopes whose member a path could mean. More than one is an ambiguity.
    fn owners(&mut self, sort: Sort, path: Path) -> SmallVec<[ScopeId; 2]> {
        let mut owners = SmallVec::new();
        let (mut is_alias, mut steps) = (false, 0);
        for import in self.imports_in_force() {
            steps += 1 + import.using.names.len();
            if import.using.alias.map(|alias| alias.symbol) != path.qualifier {
                continue;
            }
            is_alias = true;
            let is_listed = import.using.names.iter().any(|name| name.symbol == path.name);
            let is_offered = is_listed == import.using.only && self.is_visible(import.scope, sort, path.name);
            if is_offered && !owners.contains(&import.scope) {
                owners.push(import.scope);
            }
        }
        self.table().spend(steps / 4, 0);

        let has_it = |&scope: &ScopeId| self.is_visible(scope, sort, path.name);
        let direct = match path.qualifier {
            None => self.enclosing().find(has_it),
            Some(_) if is_alias => None,
            Some(qualifier) => self.scopes_by_name.get(&qualifier).copied().filter(has_it),
        };
        if let Some(direct) = direct.filter(|direct| !owners.contains(direct)) {
            owners.insert(0, direct);
        }
        owners
    }

    fn find(&mut self, sort: Sort, path: Path, span: Span) -> Option<ScopeId> {
        let owners = self.owners(sort, path);
        if owners.len() > 1 {
            let choices = listed(owners.iter().map(|&owner| self.model.qualified(owner, path.name)));
            let message = format!("`{}` is ambiguous between {choices}", self.model.ast.path_text(path));
            let mut problem = error(span, message).hint("write the full name");
            for import in self.imports_in_force().filter(|import| owners.contains(&import.scope)) {
                problem = problem.related(import.using.span, "brought into scope here");
            }
            self.report(problem);
        }
        let owner = *owners.first()?;
        self.note_use_of(owner, span);
        Some(owner)
    }

    pub(super) fn note_use_of(&mut self, scope: ScopeId, span: Span) {
        let file = self.model.scope(scope).decl.span.file;
        if file != span.file {
            self.used_files.insert(file);
        }
    }

    pub(super) fn find_type(&mut self, path: Path, span: Span) -> Option<TypeDefId> {
        let owner = self.find(Sort::Type, path, span)?;
        Some(self.model.scope(owner).types[&path.name])
    }

    /// Reports the name if it is unknown.
    pub(super) fn find_term(&mut self, path: Path, span: Span) -> Option<Term> {
        if path == EVENT && self.current().event.is_some() {
            return Some(Term::Event(self.scope));
        }
        let owner = self.find(Sort::Term, path, span);
        if owner.is_none() {
            self.unknown(Sort::Term, path, span);
        }
        Some(self.model.scope(owner?).terms[&path.name])
    }

    /// Adds a term to the current scope. Its name must not already mean something there.
    pub(super) fn define(&mut self, name: Symbol, span: Span, term: Term) {
        let owner = self.owners(Sort::Term, Path::bare(name)).first().copied();
        if let Some(owner) = owner {
            let earlier = self.model.scope(owner).terms[&name];
            let is_builtin = owner == ScopeId::ROOT || matches!(earlier, Term::State(_) | Term::Put(_));
            if !(is_builtin && self.has(Feature::ShadowedBuiltins)) {
                let problem = self.duplicate(name, span, owner, earlier, is_builtin);
                self.report(problem);
            }
        }
        self.current().terms.insert(name, term);
    }

    fn duplicate(&self, name: Symbol, span: Span, owner: ScopeId, earlier: Term, is_builtin: bool) -> Diagnostic {
        let text = self.text(name);
        if is_builtin {
            return error(span, format!("`{text}` is built in, and cannot be redefined")).hint("choose another name");
        }
        let problem = match self.model.scope(owner).kind {
            _ if owner == self.scope => error(span, format!("`{text}` is defined twice")),
            ScopeKind::Namespace => {
                error(span, format!("`{text}` already comes from `{}`", self.model.scope_name(owner)))
                    .hint(format!("add `hiding [{text}]` to its `using`, or choose another name"))
            }
            _ => error(span, format!("`{text}` is inherited from `{}`", self.model.scope_name(owner)))
                .hint("nothing can be overridden; choose another name"),
        };
        match self.place_of(earlier) {
            Some(place) => problem.related(place, "first defined here"),
            None => problem,
        }
    }

    pub(super) fn place_of(&self, term: Term) -> Option<Span> {
        match term {
            Term::Function(id) => Some(self.model.function(id).name.span),
            Term::Constructor(data, tag) => Some(self.model[data].members[tag as usize].name.span),
            Term::State(_) | Term::Put(_) | Term::Event(_) => None,
        }
    }

    pub(super) fn unknown(&mut self, sort: Sort, path: Path, span: Span) {
        if self.is_done() {
            return;
        }
        let name = self.model.ast.path_text(path);
        let problem = self.out_of_reach(sort, path, span).unwrap_or_else(|| {
            let noun = match sort {
                Sort::Type => "type",
                Sort::Term if self.text(path.name).starts_with(char::is_uppercase) => "constructor",
                Sort::Term => "name",
            };
            let missing_include = path.qualifier.and_then(|scope| self.missing_include(scope));
            let advice = solidity::advice_on_name(&name, sort == Sort::Type).or_else(|| self.advice(sort, path));
            Diagnostic { missing_include, ..error(span, format!("unknown {noun} `{name}`")).hint_if(advice) }
        });
        self.report(problem);
    }

    /// The error for a term that exists, but not for the current scope.
    fn out_of_reach(&self, sort: Sort, path: Path, span: Span) -> Option<Diagnostic> {
        let has_it = |&scope: &ScopeId| sort == Sort::Term && self.model.scope(scope).defines(sort, path.name);
        let owner = match path.qualifier {
            Some(qualifier) => self.scopes_by_name.get(&qualifier).copied().filter(has_it)?,
            None => self.enclosing().find(has_it)?,
        };
        let (scope, name) = (self.model.scope_name(owner), self.text(path.name));
        Some(match self.model.scope(owner).terms[&path.name] {
            Term::Function(id) if self.model.function(id).modifiers.private => {
                error(span, format!("`{name}` is private to `{scope}`"))
                    .related(self.model.function(id).span, "declared here")
            }
            Term::Function(id) if self.model.scope(owner).entrypoints.contains(&id) => {
                error(span, format!("`{scope}` is a contract, so `{name}` must be called on a value of that type"))
                    .hint(format!("write `c.{name}(…)`, where `c : {scope}`"))
            }
            Term::Function(id) if matches!(self.model.function(id).definition, Definition::Builtin(..)) => return None,
            Term::Function(_) if self.model.scope(owner).kind != ScopeKind::Namespace => {
                error(span, format!("`{name}` can be used only inside the contract `{scope}`"))
            }
            Term::State(_) | Term::Put(_) => error(span, format!("only `{scope}` itself can reach its state"))
                .hint(format!("call a function of `{scope}` that does it")),
            _ => return None,
        })
    }

    fn advice(&self, sort: Sort, path: Path) -> Option<String> {
        let name = self.text(path.name);
        let in_contract = self.model.scope(self.scope).kind == ScopeKind::Contract;
        if path == EVENT && in_contract {
            return Some("declare the contract's events first, as in `datatype event = Paid(int)`".to_owned());
        }
        if sort == Sort::Term && [EVENT, Path::bare(Symbol::STATE), Path::bare(Symbol::PUT)].contains(&path) {
            return Some("only a contract has a state and events; pass what is needed as an argument".to_owned());
        }
        if sort == Sort::Type && path == Path::bare(Symbol::UNIT) {
            return Some(other_dialect(&Feature::StarTuples.dialects()));
        }
        let elsewhere = || {
            let dialects = prelude::dialects_with(path.qualifier.map(|qualifier| self.text(qualifier)), name);
            dialects.filter(|dialects| !dialects.contains(&self.settings.dialect)).as_ref().map(other_dialect)
        };
        let Some(qualifier) = path.qualifier else {
            if sort == Sort::Type && self.declared.contains_key(&path.name) {
                return self.advice_on_scope(path.name);
            }
            let scopes = self.enclosing().chain(self.imports_in_force().map(|import| import.scope));
            let mut known: Vec<Symbol> = scopes.flat_map(|scope| self.model.scope(scope).names(sort)).collect();
            match sort {
                Sort::Term => known.extend(self.variables.names_from(self.frame.first_variable)),
                Sort::Type => known.extend(self.contracts_by_name.keys()),
            }
            return elsewhere()
                .or_else(|| keyword_dialects(name).as_ref().map(other_dialect))
                .or_else(|| did_you_mean(name, known.into_iter().map(|symbol| self.text(symbol))))
                .or_else(|| self.advice_on_qualifying(sort, path.name));
        };
        let aliased = self.imports_in_force().find(|import| import.using.alias.is_some_and(|a| a.symbol == qualifier));
        match aliased.map(|import| import.scope).or(self.scopes_by_name.get(&qualifier).copied()) {
            Some(scope) => {
                let members = self.model.scope(scope).names(sort);
                elsewhere().or_else(|| did_you_mean(name, members.into_iter().map(|symbol| self.text(symbol))))
            }
            None => self.advice_on_scope(qualifier).or_else(elsewhere),
        }
    }

    fn advice_on_qualifying(&self, sort: Sort, name: Symbol) -> Option<String> {
        let owner = (0..self.scope.0).rev().map(ScopeId).find(|&scope| self.is_visible(scope, sort, name))?;
        Some(format!("did you mean `{}`?", self.model.qualified(owner, name)))
    }

    /// The library file that would define a namespace which the program lacks.
    fn missing_include(&self, scope: Symbol) -> Option<&'static str> {
        let module = library::find(&format!("{}.aes", self.text(scope)))?;
        let is_known = self.declared.contains_key(&scope) || self.scopes_by_name.contains_key(&scope);
        (!is_known && module.dialects.contains(&self.settings.dialect)).then_some(module.name)
    }

    /// What to do about a contract or namespace that is not in scope.
    pub(super) fn advice_on_scope(&self, scope: Symbol) -> Option<String> {
        let name = self.text(scope);
        if self.model.scope(self.scope).decl.name.symbol == scope && !self.has(Feature::OwnContractType) {
            return Some(other_dialect(&Feature::OwnContractType.dialects()));
        }
        if let Some(declared) = self.declared.get(&scope) {
            return Some(if self.scopes_by_name.contains_key(&scope) {
                format!("`{name}` is a namespace")
            } else {
                let line = self.sources.position(declared.span).line;
                format!("`{name}`, at line {line}, must be defined before what uses it")
            });
        }
        if let Some(file) = self.missing_include(scope) {
            return Some(format!("add `include \"{file}\"` at the top of the file"));
        }
        match library::find(&format!("{name}.aes")) {
            Some(module) => Some(other_dialect(&module.dialects)),
            None => did_you_mean(name, self.scopes_by_name.keys().map(|&symbol| self.text(symbol))),
        }
    }
}

const EVENT: Path = Path { qualifier: Some(Symbol::CHAIN), name: Symbol::EVENT };
