//! The outline of a program: which contract is the main one, and what each scope holds.

use rustc_hash::{FxHashMap, FxHashSet};

use super::prelude::Role;
use super::{Checker, Definition, Scope, ScopeId, ScopeKind, Term, error};
use crate::diagnostic::wording::{listed, other_dialect};
use crate::dialect::{Dialect, Feature};
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{Decl, FunctionDecl, Name, ScopeDecl, ScopeKeyword};

impl<'a> Checker<'a> {
    /// Checks every scope, the main contract last, and returns that one.
    pub(super) fn program(&mut self, decls: &'a [Decl]) -> Option<ScopeId> {
        let scopes: Vec<&ScopeDecl> =
            decls.iter().filter_map(|decl| if let Decl::Scope(scope) = decl { Some(scope) } else { None }).collect();
        self.declared.extend(scopes.iter().map(|&scope| (scope.name.symbol, scope)));
        let parents: FxHashSet<Symbol> =
            scopes.iter().flat_map(|scope| &scope.parents).map(|parent| parent.symbol).collect();
        let main = self.main_contract(&scopes, &parents);

        for decl in decls {
            match decl {
                Decl::Using(using) => {
                    self.scope_imports = 0..self.imports.len();
                    self.import(using);
                }
                Decl::Scope(scope) if !main.is_some_and(|main| std::ptr::eq(main, scope)) => {
                    let place = if parents.contains(&scope.name.symbol) { Place::Parent } else { Place::Other };
                    self.user_scope(scope, place);
                }
                _ => {}
            }
        }
        self.user_scope(main?, Place::Main);
        Some(self.scope)
    }

    fn main_contract(&mut self, scopes: &[&'a ScopeDecl], parents: &FxHashSet<Symbol>) -> Option<&'a ScopeDecl> {
        let with = |keyword| scopes.iter().copied().filter(move |scope| scope.keyword == keyword);
        let marked: Vec<_> = with(ScopeKeyword::MainContract).collect();
        let mut unmarked: Vec<_> = with(ScopeKeyword::Contract).collect();
        if self.settings.extensions && unmarked.iter().any(|scope| !parents.contains(&scope.name.symbol)) {
            unmarked.retain(|scope| !parents.contains(&scope.name.symbol));
        }
        let last = scopes.iter().copied().rfind(|scope| !self.in_library(scope.span));

        let problem = match (&marked[..], &unmarked[..], last) {
            (_, _, Some(last)) if !self.has(Feature::Interfaces) => {
                if last.keyword == ScopeKeyword::Contract {
                    return Some(last);
                }
                self.late_error(last.span, "the last declaration must be the contract to compile")
            }
            (&[main], _, _) | (&[], &[main], _) => return Some(main),
            (&[], &[.., last], _) if self.settings.names_main => return Some(last),
            (&[first, second, ..], _, _) => {
                error(first.span, "there is more than one main contract").related(second.span, "this is another")
            }
            (&[], &[first, ..], _) => {
                let names = listed(unmarked.iter().map(|scope| self.text(scope.name.symbol)));
                error(first.span, format!("it is not clear which of {names} is the main contract"))
                    .hint("write `main contract` for that one, and `contract interface` for any that has no code")
            }
            (&[], &[], _)
                if !self.settings.needs_code
                    && let Some(last) = with(ScopeKeyword::Interface).next_back() =>
            {
                return Some(last);
            }
            (&[], &[], _) => {
                error(last.map_or_else(Span::default, |last| last.span), "there is no contract to compile")
                    .hint("a program needs a `contract` that has code")
            }
        };
        self.report(problem);
        None
    }

    fn open_scope(&mut self, decl: &'a ScopeDecl, kind: ScopeKind) {
        self.scope = ScopeId(self.model.scopes.len() as u32);
        self.model.scopes.push(Scope {
            decl,
            kind,
            is_partial: decl.functions().any(|function| function.clauses.is_empty()),
            types: FxHashMap::default(),
            terms: FxHashMap::default(),
            ancestors: Vec::new(),
            entrypoints: Vec::new(),
            entrypoints_by_name: FxHashMap::default(),
            state: None,
            event: None,
        });
        if self.scope == ScopeId::ROOT {
            return self.declare_primitive_types();
        }
        let name = decl.name;
        let twin =
            if kind == ScopeKind::Namespace { None } else { self.contracts_by_name.insert(name.symbol, self.scope) };
        let earlier = *self.scopes_by_name.entry(name.symbol).or_insert(self.scope);
        if twin.is_some() || earlier != self.scope && self.has(Feature::Namespaces) {
            let earlier = self.model.scope(twin.unwrap_or(earlier)).decl.name.span;
            let problem = error(name.span, format!("the name `{}` is already taken", self.text(name.symbol)));
            self.report(match self.in_library(earlier) {
                true => problem.hint("a built-in or library namespace has it"),
                false => problem.related(earlier, "by this"),
            });
        }
    }

    pub(super) fn builtin_namespace(&mut self, decl: &'a ScopeDecl, roles: &[Role]) {
        self.open_scope(decl, ScopeKind::Namespace);
        self.declare_types(&decl.members, |position| matches!(roles[position], Role::Abstract));
        for (member, role) in decl.members.iter().zip(roles) {
            if let (Decl::Function(function), &(Role::Pure(primitive) | Role::Stateful(primitive))) = (member, role) {
                self.declare_function(Definition::Builtin(function, primitive));
            }
        }
        // The constructors of `Chain.ttl` go without its qualifier.
        if decl.name.symbol == Symbol::CHAIN {
            for name in [Symbol::RELATIVE_TTL, Symbol::FIXED_TTL] {
                let constructor = self.current().terms.remove_entry(&name);
                self.model.scopes[ScopeId::ROOT.index()].terms.extend(constructor);
            }
        }
        self.infer_functions();
    }

    fn user_scope(&mut self, decl: &'a ScopeDecl, place: Place) {
        if self.is_done() {
            return;
        }
        let has_code = decl.functions().any(|function| !function.clauses.is_empty());
        let kind = match decl.keyword {
            ScopeKeyword::Namespace => ScopeKind::Namespace,
            ScopeKeyword::Interface => ScopeKind::Interface,
            _ if has_code || place == Place::Main || self.has(Feature::Interfaces) => ScopeKind::Contract,
            _ => ScopeKind::Interface,
        };
        self.open_scope(decl, kind);
        self.link_parents();
        self.check_outline(decl, kind, place);

        // The library must not see what a user has brought into scope for the whole file.
        let file_imports = self.imports.len();
        let first = if self.in_library(decl.span) { file_imports } else { 0 };
        for member in &decl.members {
            if let Decl::Using(using) = member {
                self.import(using);
            }
        }
        self.scope_imports = first..self.imports.len();

        self.declare_types(&decl.members, |_| false);
        if kind == ScopeKind::Contract {
            self.declare_state();
        }
        for member in &decl.members {
            match member {
                Decl::Function(function) => self.declare_function(Definition::Function(function)),
                Decl::Constant(constant) => self.declare_function(Definition::Constant(constant)),
                _ => {}
            }
        }
        if kind != ScopeKind::Namespace {
            self.list_entrypoints();
        }
        self.infer_functions();
        if kind != ScopeKind::Namespace && !self.is_done() {
            self.check_contract(place != Place::Other || self.has(Feature::Interfaces));
        }
        self.describe_scope(place == Place::Main);
        self.settle_own_calls();
        self.check_limits(decl.span);
        self.imports.truncate(file_imports);
    }

    fn declare_state(&mut self) {
        let (scope, span) = (self.scope, self.current().decl.name.span);
        self.current().state = self.own_type(Symbol::STATE);
        self.current().event = self.own_type(Symbol::EVENT);
        self.define(Symbol::STATE, span, Term::State(scope));
        self.define(Symbol::PUT, span, Term::Put(scope));
    }

    /// The rules about modifiers, and about what kind of scope may have code.
    fn check_outline(&mut self, decl: &'a ScopeDecl, kind: ScopeKind, place: Place) {
        let first_with_code = decl.functions().find(|function| !function.clauses.is_empty());
        let shares_code =
            self.settings.extensions && (place == Place::Parent || self.model.lineage(self.scope).len() > 1);
        if let Some(function) = first_with_code.filter(|_| kind != ScopeKind::Namespace) {
            let has_entrypoints = decl.functions().any(|function| function.modifiers.entrypoint);
            if self.has(Feature::Entrypoints) && !has_entrypoints && !shares_code {
                let message = format!("the contract `{}` has no entrypoints", self.text(decl.name.symbol));
                let problem = error(decl.name.span, message)
                    .hint("write `entrypoint` instead of `function` for what can be called from outside");
                self.report(problem.hint(other_dialect(&Feature::InternalModifier.dialects())));
            } else if kind == ScopeKind::Interface {
                let problem = error(function.span, "an interface cannot have code");
                self.report(problem.hint("give only the type, as in `entrypoint f : (int) => int`"));
            } else if place != Place::Main && !shares_code && !self.has(Feature::Interfaces) {
                self.require(Feature::UnusedBodies, function.span);
            }
        }
        for member in &decl.members {
            match member {
                Decl::Function(function) => self.check_modifiers(function, kind, place),
                Decl::Constant(constant) if kind == ScopeKind::Interface => {
                    self.report(error(constant.span, "an interface cannot define a constant"));
                }
                _ => {}
            }
        }
    }

    fn check_modifiers(&mut self, function: &FunctionDecl, kind: ScopeKind, place: Place) {
        let (modifiers, name) = (function.modifiers, self.text(function.name.symbol));
        let in_contract = kind != ScopeKind::Namespace;
        let has_code = !function.clauses.is_empty();
        let is_init = in_contract && function.name.symbol == Symbol::INIT;
        let is_old_child =
            place == Place::Other && self.settings.dialect == Dialect::V6 && self.settings.accepted_before;
        let may_lack_body = kind == ScopeKind::Interface
            || self.has(Feature::UnusedPrototypes)
            || in_contract && (!self.settings.needs_code || is_old_child);
        let lacks_entrypoint = self.has(Feature::Entrypoints) && in_contract && !modifiers.entrypoint;

        let (message, hint) = if function.name.symbol == Symbol::ADDRESS && has_code {
            ("a function cannot be called `address`".to_owned(), "`c.address` is the address of the contract `c`")
        } else if modifiers.entrypoint && !in_contract {
            ("a namespace cannot have entrypoints".to_owned(), "write `function`")
        } else if modifiers.private && modifiers.entrypoint {
            (format!("the entrypoint `{name}` cannot be private"), "write `function`")
        } else if modifiers.private && modifiers.public {
            (format!("`{name}` cannot be both public and private"), "remove one of the two")
        } else if lacks_entrypoint && (is_init || modifiers.public || !has_code) {
            (format!("`{name}` must be declared with `entrypoint`"), "`function` is for code inside the contract")
        } else if is_init && modifiers.payable {
            ("`init` cannot be payable".to_owned(), "a contract can always be given coins when it is created")
        } else if !has_code && !may_lack_body {
            return self.missing_body(function.name);
        } else {
            return;
        };
        self.report(error(function.span, message).hint(hint));
    }

    pub(super) fn missing_body(&mut self, name: Name) {
        let problem = self.late_error(name.span, format!("`{}` has a type but no body", self.text(name.symbol)));
        let hint = "to describe another contract, write `contract interface`";
        self.report(problem.hint_if(self.has(Feature::Interfaces).then(|| hint.to_owned())));
    }
}

/// What a scope is to the program.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Main,
    /// Another contract names it after its `:`.
    Parent,
    Other,
}
