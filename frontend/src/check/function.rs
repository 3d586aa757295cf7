//! Functions and constants: inferring each when it is first named, and generalising those that recur together.

use rustc_hash::FxHashMap;

use super::annotation::Context;
use super::table::Tys;
use super::unify::Expected;
use super::{Checker, Definition, Fun, FunId, Head, NamedArguments, Primitive, Term, Ty, error};
use crate::diagnostic::WarningKind;
use crate::diagnostic::wording::{counted, listed};
use crate::dialect::Feature;
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::ast::{Arm, Clause, ConstantDecl, ExprId, ExprKind, FunctionDecl, Modifiers, Name, Operator};

/// What holds within the function being inferred.
#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    pub(super) function: Option<FunId>,
    /// Variables and imports before these belong to the functions that are waiting for this one.
    pub(super) first_variable: usize,
    pub(super) first_import: Option<usize>,
    pub(super) effects: Effects,
    /// Whether the body has done something that `stateful` is written for.
    pub(super) has_effect: bool,
    /// The lowest place in [`Recursion::open`] that the body reaches.
    reaches: usize,
}

/// Whether stateful things may be done here, or else why not.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Effects {
    Allowed,
    #[default]
    NotDeclared,
    InGuard,
    InLocalFunction,
}

/// Tarjan's search for strongly connected components, carried out by inference itself.
#[derive(Default)]
pub(super) struct Recursion {
    /// Functions whose inference has begun, and whose component is not yet complete.
    open: Vec<FunId>,
    places: FxHashMap<FunId, usize>,
}

impl<'a> Checker<'a> {
    pub(super) fn declare_function(&mut self, definition: Definition<'a>) {
        let (name, span, modifiers) = match definition {
            Definition::Function(decl) | Definition::Builtin(decl, _) => (decl.name, decl.span, decl.modifiers),
            Definition::Constant(decl) => {
                let span = self.model.ast[decl.pattern].span;
                let Some(symbol) = self.model.ast.plain_binding(decl.pattern) else {
                    return self.report(error(span, "a constant must be a single name, not a pattern"));
                };
                (Name { symbol, span }, decl.span, Modifiers::default())
            }
        };
        let (id, scope) = (FunId(self.model.functions.len() as u32), self.scope);
        let (ty, scheme, mentions) = (Ty::ERROR, None, Vec::new());
        self.model.functions.push(Fun { scope, name, span, modifiers, definition, ty, scheme, mentions });
        self.define(name.symbol, name.span, Term::Function(id));
    }

    pub(super) fn scope_functions(&self) -> impl Iterator<Item = FunId> + use<> {
        let first = self.model.functions.partition_point(|function| function.scope < self.scope);
        (first as u32..self.model.functions.len() as u32).map(FunId)
    }

    pub(super) fn infer_functions(&mut self) {
        for id in self.scope_functions() {
            if self.model.function(id).scheme.is_none() && !self.is_done() {
                self.infer_function(id);
            }
        }
    }

    /// The type of one use of a function, and the types given to its generics.
    pub(super) fn instantiate(&mut self, id: FunId) -> (Ty, Tys) {
        if self.model.function(id).scheme.is_none() {
            let reaches = match self.recursion.places.get(&id) {
                Some(&place) => place,
                None => deeper(|| self.infer_function(id)),
            };
            self.frame.reaches = self.frame.reaches.min(reaches);
        }
        let function = &self.model.functions[id.index()];
        let Some(scheme) = &function.scheme else { return (function.ty, Tys::new()) };
        let arguments = self.model.table.fresh_many(scheme.generics.len());
        (self.model.table.substitute(scheme.ty, &arguments), arguments)
    }

    /// Returns the lowest open function that it reaches.
    fn infer_function(&mut self, id: FunId) -> usize {
        let place = self.recursion.open.len();
        self.recursion.open.push(id);
        self.recursion.places.insert(id, place);
        let (first_constraint, errors) = (self.constraints.len(), self.errors.len());

        let Fun { modifiers, definition, span, .. } = *self.model.function(id);
        let may_act = modifiers.stateful || !self.has(Feature::CheckedStateful);
        let frame = Frame {
            function: Some(id),
            first_variable: self.variables.depth(),
            first_import: Some(self.imports.len()),
            effects: if may_act { Effects::Allowed } else { Effects::NotDeclared },
            has_effect: false,
            reaches: place,
        };
        let caller = std::mem::replace(&mut self.frame, frame);
        let first_binding = self.variables.begin_function();
        match definition {
            Definition::Function(decl) if decl.clauses.is_empty() => self.prototype(id, decl),
            Definition::Function(decl) => self.clauses(id, decl),
            Definition::Builtin(decl, primitive) => self.builtin(id, decl, primitive),
            Definition::Constant(decl) => self.constant(id, decl),
        }
        self.warn_of_unused_variables(first_binding);
        if modifiers.stateful && !self.frame.has_effect && self.model.function(id).has_code() {
            let name = self.text(self.model.function(id).name.symbol);
            self.warn(WarningKind::UnusedStateful, span, |_| format!("`{name}` does nothing that needs `stateful`"));
        }

        let reaches = self.frame.reaches;
        if reaches == place {
            self.solve(first_constraint, self.errors.len() > errors);
            let group = self.recursion.open.split_off(place);
            self.generalise(&group);
        }
        self.check_limits(span);
        self.frame = caller;
        reaches
    }

    fn generalise(&mut self, group: &[FunId]) {
        for &id in group {
            self.recursion.places.remove(&id);
            let function = &mut self.model.functions[id.index()];
            function.scheme = Some(self.model.table.generalise(function.ty));
        }
        let first = self.model.function(group[0]);
        let recurs = group.len() > 1 || first.mentions.iter().any(|&(term, _)| term == Term::Function(group[0]));
        if recurs && matches!(first.definition, Definition::Constant(_)) {
            let names = listed(group.iter().map(|&id| self.text(self.model.function(id).name.symbol)));
            self.report(error(first.span, format!("the definition of {names} is circular")));
        }
    }

    fn prototype(&mut self, id: FunId, decl: &'a FunctionDecl) {
        let mut ty = decl.signature.map_or(Ty::ERROR, |written| self.annotation(written, Context::Code));
        if !matches!(self.table().head(ty), Some(Head::Function | Head::Error)) {
            let (name, shown) = (self.text(decl.name.symbol), self.show(ty));
            let problem = error(decl.name.span, format!("`{name}` must have a function type, not `{shown}`"));
            self.report(problem.hint(format!("without parameters, write `() => {shown}`")));
            ty = Ty::ERROR;
        }
        self.model.functions[id.index()].ty = ty;
    }

    fn builtin(&mut self, id: FunId, decl: &'a FunctionDecl, primitive: Primitive) {
        let mut ty = decl.signature.map_or(Ty::ERROR, |written| self.annotation(written, Context::Code));
        if matches!(primitive, Primitive::Signed(_)) {
            ty = self.with_named(ty, NamedArguments::Signature);
        }
        self.model.functions[id.index()].ty = ty;
    }

    /// The same function type, taking these named arguments.
    pub(super) fn with_named(&mut self, function: Ty, named: NamedArguments) -> Ty {
        let Some(mut parts) = self.table().arguments_of(function, Head::Function) else { return function };
        parts[0] = self.table().apply(Head::Named(named), &[]);
        self.table().apply(Head::Function, &parts)
    }

    fn clauses(&mut self, id: FunId, decl: &'a FunctionDecl) {
        let first = &decl.clauses[0];
        let (params, result) = self.clause_type(first);
        let ty = self.table().function(Ty::NO_NAMED, &params, result.ty);
        self.model.functions[id.index()].ty = ty;
        if let Some(written) = decl.signature {
            let declared = self.annotation(written, Context::Code);
            self.expect(
                ty,
                Expected::because(declared, self.model.ast[written].span, "declared here"),
                first.name.span,
            );
        }

        for (index, clause) in decl.clauses.iter().enumerate() {
            if clause.params.len() != params.len() {
                let message = format!("this clause has {}", counted(clause.params.len(), "parameter"));
                let other = format!("the first has {}", params.len());
                self.report(error(clause.name.span, message).related(first.name.span, other));
                continue;
            }
            let own_result = if index == 0 { result } else { self.result_type(clause, result) };
            self.expect(own_result.ty, result, clause.name.span);
            self.clause(clause, &params, own_result);
        }
        self.check_initial_state(id, result.ty);
        self.adopt_declared_type(id);
    }

    /// The types of a clause's parameters and result, as far as they are written.
    pub(super) fn clause_type(&mut self, clause: &'a Clause) -> (Tys, Expected) {
        let params = clause.params.iter().map(|&param| self.written_type(param)).collect();
        let unknown = self.table().fresh();
        (params, self.result_type(clause, unknown.into()))
    }

    fn result_type(&mut self, clause: &'a Clause, otherwise: Expected) -> Expected {
        let Some(written) = clause.result else { return otherwise };
        let span = self.model.ast[written].span;
        Expected::because(self.annotation(written, Context::Code), span, "the declared result")
    }

    pub(super) fn clause(&mut self, clause: &'a Clause, params: &[Ty], result: Expected) {
        let depth = self.variables.depth();
        if self.has(Feature::RepeatedParameters) {
            clause.params.iter().zip(params).for_each(|(&param, &ty)| self.bind_patterns(&[param], &[ty]));
        } else {
            self.bind_patterns(&clause.params, params);
        }
        self.arms(&clause.arms, result);
        self.variables.unwind(depth);
    }

    pub(super) fn arms(&mut self, arms: &'a [Arm], result: Expected) {
        for arm in arms {
            let effects = std::mem::replace(&mut self.frame.effects, Effects::InGuard);
            arm.guards.iter().for_each(|&guard| self.check(guard, Ty::BOOL));
            self.frame.effects = effects;
            self.check(arm.body, result);
        }
    }

    fn constant(&mut self, id: FunId, decl: &'a ConstantDecl) {
        let ty = self.written_type(decl.pattern);
        self.model.functions[id.index()].ty = ty;
        if let Some(part) = self.not_constant(decl.value) {
            let name = self.model.function(id).name;
            let problem = error(name.span, format!("the value of `{}` is not a constant", self.text(name.symbol)))
                .related(part, "this needs to run")
                .hint("a constant is made of literals, other constants, operators and constructors");
            self.report(problem);
        }
        self.check(decl.value, ty);
    }

    /// A part of an expression that a constant may not have.
    fn not_constant(&self, value: ExprId) -> Option<Span> {
        let ast = self.model.ast;
        let mut pending = vec![value];
        while let Some(part) = pending.pop() {
            match &ast[part].kind {
                ExprKind::Literal(_) | ExprKind::Name(_) | ExprKind::Constructor(_) => {}
                ExprKind::Hole | ExprKind::Invalid => {}
                ExprKind::Tuple(parts) | ExprKind::List(parts) => pending.extend(parts),
                ExprKind::Unary(_, inner) | ExprKind::Typed(inner, _) | ExprKind::Field(inner, _) => {
                    pending.push(*inner)
                }
                ExprKind::Infix(Operator::Binary(_), left, right) | ExprKind::Range(left, right) => {
                    pending.extend([left, right]);
                }
                ExprKind::Record(fields) => pending.extend(fields.iter().map(|&(_, value)| value)),
                ExprKind::Map(entries) => pending.extend(entries.iter().flat_map(|&(key, value)| [key, value])),
                // The reference compiler takes any arguments here.
                ExprKind::Call(call) if matches!(ast[call.callee].kind, ExprKind::Constructor(_)) => {}
                _ => return Some(ast[part].span),
            }
        }
        None
    }

    /// Reports something stateful in a place that may not be.
    pub(super) fn need_stateful(&mut self, span: Span, describe: impl FnOnce(&Self) -> String) {
        self.frame.has_effect = true;
        if self.frame.effects == Effects::Allowed || !self.has(Feature::CheckedStateful) {
            return;
        }
        let (what, Some(id)) = (describe(self), self.frame.function) else { return };
        let function = self.model.function(id);
        let name = self.text(function.name.symbol);
        self.report(match self.frame.effects {
            Effects::InGuard => error(span, format!("{what} is stateful, and a guard cannot be")),
            Effects::InLocalFunction => error(span, format!("{what} is stateful, and a local function cannot be"))
                .hint("a lambda can: write `let f = (x) => …`"),
            _ if matches!(function.definition, Definition::Constant(_)) => {
                error(span, format!("{what} is stateful, and a constant cannot be"))
            }
            _ => error(span, format!("{what} is stateful, but `{name}` is not"))
                .related(function.span, "write `stateful` before this"),
        });
    }
}
