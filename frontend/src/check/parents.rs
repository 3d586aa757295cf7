//! `contract C : Parent`: implementing an interface, and as an extension, inheriting a contract.

use rustc_hash::FxHashMap;

use super::unify::{Expected, Variance};
use super::{Checker, FunId, Head, ScopeId, ScopeKind, Term, Ty, error};
use crate::dialect::Feature;
use crate::limits::MAX_ANCESTORS;
use crate::syntax::Symbol;
use crate::syntax::ast::Name;

impl Checker<'_> {
    pub(super) fn link_parents(&mut self) {
        let decl = self.current().decl;
        for (index, &name) in decl.parents.iter().enumerate() {
            if decl.parents[..index].iter().any(|earlier| earlier.symbol == name.symbol) {
                return self.report(error(name.span, format!("`{}` is named twice", self.text(name.symbol))));
            }
            if self.is_done() {
                return;
            }
            let Some(parent) = self.parent(name) else { continue };
            self.note_use_of(parent, name.span);
            if self.model.scope(parent).decl.payable && !decl.payable {
                let (child, parent) = (self.text(decl.name.symbol), self.text(name.symbol));
                self.report(error(decl.name.span, format!("`{child}` must be payable, because `{parent}` is")));
            }
            for ancestor in self.model.scope(parent).ancestors.clone().into_iter().chain([parent]) {
                if self.current().ancestors.len() == MAX_ANCESTORS {
                    return self.report(error(name.span, format!("a contract has at most {MAX_ANCESTORS} ancestors")));
                }
                if !self.current().ancestors.contains(&ancestor) {
                    self.current().ancestors.push(ancestor);
                }
            }
        }
        self.check_inherited_names();
    }

    fn parent(&mut self, name: Name) -> Option<ScopeId> {
        let text = self.text(name.symbol);
        let found = self
            .contracts_by_name
            .get(&name.symbol)
            .or(self.scopes_by_name.get(&name.symbol))
            .copied()
            .filter(|&parent| parent != self.scope);
        let problem = match (found.map(|parent| self.model.scope(parent).kind), self.current().kind) {
            (Some(ScopeKind::Interface), _) => {
                self.require(Feature::Subtyping, name.span);
                return found;
            }
            (Some(ScopeKind::Contract), ScopeKind::Contract) if self.settings.extensions => return found,
            (Some(ScopeKind::Contract), ScopeKind::Contract) => {
                error(name.span, format!("`{text}` is a contract with code, not an interface"))
                    .hint("`--extensions` lets one contract inherit another")
            }
            (Some(ScopeKind::Contract), _) => {
                error(name.span, format!("an interface cannot inherit the contract `{text}`"))
            }
            (Some(ScopeKind::Namespace), _) => error(name.span, format!("`{text}` is a namespace, not an interface")),
            (None, _) if name.symbol == self.current().decl.name.symbol => {
                error(name.span, format!("`{text}` cannot be its own parent"))
            }
            (None, _) => {
                error(name.span, format!("unknown interface `{text}`")).hint_if(self.advice_on_scope(name.symbol))
            }
        };
        self.report(problem);
        None
    }

    fn inherited(&self) -> Vec<ScopeId> {
        let mut lineage = self.model.lineage(self.scope);
        lineage.pop();
        lineage
    }

    /// No name may come from two ancestors.
    fn check_inherited_names(&mut self) {
        let mut owners: FxHashMap<(Symbol, bool), ScopeId> = FxHashMap::default();
        for ancestor in self.inherited() {
            let scope = self.model.scope(ancestor);
            let is_shared = |&(&name, &term): &(&Symbol, &Term)| match term {
                Term::Function(id) => name != Symbol::INIT && !self.model.function(id).modifiers.private,
                _ => matches!(term, Term::Constructor(..)),
            };
            let terms = scope.terms.iter().filter(is_shared).map(|(&name, _)| (name, false));
            let types = scope.types.keys().filter(|&&name| !is_per_contract(name)).map(|&name| (name, true));
            let mut names: Vec<(Symbol, bool)> = terms.chain(types).collect();
            names.sort_unstable();
            if !self.table().spend(names.len(), 0) {
                return;
            }
            for key in names {
                if let Some(other) = owners.insert(key, ancestor) {
                    let [first, second] = [other, ancestor].map(|scope| self.model.scope_name(scope));
                    let message = format!("`{}` is inherited from both `{first}` and `{second}`", self.text(key.0));
                    let span = self.current().decl.name.span;
                    self.report(error(span, message).hint("rename one of the two, or make it private"));
                }
            }
        }
    }

    pub(super) fn check_not_inherited_type(&mut self, name: Name) {
        let owner =
            self.inherited().into_iter().find(|&scope| self.model.scope(scope).types.contains_key(&name.symbol));
        if let Some(owner) = owner.filter(|_| !is_per_contract(name.symbol)) {
            let message =
                format!("the type `{}` is inherited from `{}`", self.text(name.symbol), self.model.scope_name(owner));
            self.report(error(name.span, message).hint("nothing can be overridden; choose another name"));
        }
    }

    /// The interfaces named after the `:`. Each declares all that its own parents do.
    fn interfaces(&self) -> Vec<ScopeId> {
        let scope = self.model.scope(self.scope);
        let is_named = |ancestor: ScopeId| {
            let name = self.model.scope(ancestor).decl.name.symbol;
            scope.decl.parents.iter().any(|parent| parent.symbol == name)
        };
        let ancestors = scope.ancestors.iter().copied();
        ancestors
            .filter(|&ancestor| self.model.scope(ancestor).kind == ScopeKind::Interface && is_named(ancestor))
            .collect()
    }

    /// Lets a function take the types that it leaves open from the interface that declares it. What does not fit is
    /// reported later.
    pub(super) fn adopt_declared_type(&mut self, id: FunId) {
        let name = self.model.function(id).name.symbol;
        let declared = self.interfaces().into_iter().find_map(|interface| self.model.own_function(interface, name));
        if let Some(declared) = declared {
            let wanted = self.required_type(declared);
            _ = self.unify(self.model.function(id).ty, wanted, Variance::Covariant, 0);
        }
    }

    /// The result `void` allows any. An interface gives it to `init`, as it cannot name the state.
    fn required_type(&mut self, declared: FunId) -> Ty {
        let ty = self.model.function(declared).ty;
        let Some(mut parts) = self.table().arguments_of(ty, Head::Function) else { return ty };
        if self.table().head(parts[1]) == Some(Head::Void) {
            parts[1] = self.table().fresh();
        }
        self.table().apply(Head::Function, &parts)
    }

    pub(super) fn check_implementations(&mut self) {
        let contract = self.current().decl.name;
        let mut required: FxHashMap<Symbol, ScopeId> = FxHashMap::default();
        for interface in self.interfaces() {
            for declared in self.model.scope(interface).entrypoints.clone() {
                let Name { symbol, span } = self.model.function(declared).name;
                let (name, owner) = (self.text(symbol), self.model.scope_name(interface));
                let inherited = self.current().entrypoints_by_name.get(&symbol).copied();
                if let Some(other) = required.insert(symbol, interface) {
                    let message = format!("both `{}` and `{owner}` declare `{name}`", self.model.scope_name(other));
                    self.report(
                        error(contract.span, message).hint("a contract can take a name from one interface only"),
                    );
                } else if let Some(id) = self.model.own_function(self.scope, symbol).or(inherited) {
                    self.check_implementation(id, declared, owner);
                } else {
                    let message =
                        format!("`{}` lacks the entrypoint `{name}` of `{owner}`", self.text(contract.symbol));
                    self.report(error(contract.span, message).related(span, "declared here"));
                }
            }
        }
    }

    fn check_implementation(&mut self, id: FunId, declared: FunId, interface: &str) {
        let (function, declaration) = (self.model.function(id), self.model.function(declared));
        let (span, name, place) = (function.name.span, self.text(function.name.symbol), declaration.span);
        let (own, wanted) = (function.modifiers, declaration.modifiers);
        let message = if !own.entrypoint {
            format!("`{name}` must be an entrypoint, because `{interface}` declares it")
        } else if own.stateful && !wanted.stateful {
            format!("`{name}` cannot be stateful, because it is not in `{interface}`")
        } else if wanted.payable && !own.payable {
            format!("`{name}` must be payable, because it is in `{interface}`")
        } else {
            let actual = if function.scope == self.scope { function.ty } else { self.instantiate(id).0 };
            let wanted = self.required_type(declared);
            return self.expect(actual, Expected::because(wanted, place, "the interface declares it here"), span);
        };
        self.report(error(span, message).related(place, "declared here"));
    }
}

/// Each contract of a lineage has its own type of this name.
pub(super) fn is_per_contract(name: Symbol) -> bool {
    name == Symbol::STATE || name == Symbol::EVENT
}
