//! Contracts: their entrypoints, their `init`, and the state that an heir shares with its ancestors.

use rustc_hash::FxHashSet;

use super::Elaborator;
use crate::check::{FunId, ScopeId, ScopeKind};
use crate::dialect::Feature;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::typed::{Builtin, Contract, Entrypoint, ExprId, ExprKind, FieldUpdate, Function, FunctionId, Type, TypeId};

/// Where one contract's state lies within its host's.
enum StatePlace {
    /// It has none, so it is unit.
    Nowhere,
    Whole,
    Part(u32),
}

impl Elaborator<'_> {
    pub(super) fn contract(&mut self, scope: ScopeId, is_main: bool, needs_code: bool) -> Contract {
        let (dialect, decl) = (self.model.dialect, self.model.scope(scope).decl);
        let is_compiled = is_main || dialect.has(Feature::Interfaces);
        let has_code = is_main && needs_code || is_compiled && self.model.has_all_code(scope);
        self.host = Some(scope);
        self.conversion.is_lenient = !has_code;

        let mut exported = self.model.scope(scope).entrypoints.clone();
        if is_main && dialect.has(Feature::EveryContractExports) {
            let mut names: FxHashSet<Symbol> = self.model.scope(scope).entrypoints_by_name.keys().copied().collect();
            let others = self.contracts.iter().flat_map(|&other| &self.model.scope(other).entrypoints);
            let function = |id| self.model.function(id);
            exported.extend(others.filter(|&&id| function(id).has_code() && names.insert(function(id).name.symbol)));
        }
        exported.retain(|&id| !has_code || self.model.function(id).has_code());
        let mut entrypoints: Vec<Entrypoint> = exported.into_iter().map(|id| self.entrypoint(id, has_code)).collect();
        if has_code {
            entrypoints.push(self.init(scope, decl.span));
        } else if is_compiled && !needs_code {
            entrypoints.extend(self.declared_init(scope, decl.span));
        }

        let events: Vec<_> =
            self.model.lineage(scope).iter().filter_map(|&owner| self.model.scope(owner).event).collect();
        let contract = Contract {
            name: self.model.scope_name(scope).into(),
            span: decl.span,
            payable: decl.payable || !dialect.has(Feature::Payable),
            state: self.state_type(decl.span),
            events: events.into_iter().map(|event| self.convert(event, decl.span)).collect(),
            entrypoints,
        };
        self.conversion.is_lenient = false;
        contract
    }

    fn entrypoint(&mut self, id: FunId, has_code: bool) -> Entrypoint {
        self.enter_function(Some(id));
        let function = self.model.function(id);
        let (name, span, modifiers) = (self.ast.text(function.name.symbol).into(), function.span, function.modifiers);
        let scheme = function.scheme.as_ref().filter(|scheme| !scheme.generics.is_empty()).map(|scheme| scheme.ty);
        let (params, result) = self.signature(function.ty, span);
        let published = scheme.map(|ty| self.signature(ty, span));
        let payable = modifiers.payable || !self.model.dialect.has(Feature::Payable);
        let function = has_code.then(|| self.function_id(id));
        Entrypoint { name, span, params, result, published, payable, stateful: modifiers.stateful, function }
    }

    /// The `init` of a contract that lacks bodies, unless it is declared like any other entrypoint or cannot be known.
    fn declared_init(&mut self, contract: ScopeId, span: Span) -> Option<Entrypoint> {
        let scope = self.model.scope(contract);
        if scope.kind == ScopeKind::Interface || scope.entrypoints_by_name.contains_key(&Symbol::INIT) {
            return None;
        }
        match self.model.own_init(contract) {
            Some(own) => Some(self.entrypoint(own, false)),
            None => {
                (self.state_type(span) == TypeId::UNIT).then(|| Entrypoint::implicit_init(self.model.dialect, span))
            }
        }
    }

    /// The contract's own `init` if that is all there is to run. Otherwise one that runs each of its lineage's.
    fn init(&mut self, contract: ScopeId, span: Span) -> Entrypoint {
        let lineage = self.model.lineage(contract);
        if let (1, Some(own)) = (lineage.len(), self.model.own_init(contract)) {
            return self.entrypoint(own, true);
        }
        self.enter_function(None);
        let (mut params, mut statements, mut states) = (Vec::new(), Vec::new(), Vec::new());
        for owner in lineage {
            let state = match self.model.own_init(owner) {
                Some(init) => {
                    let (types, result) = self.signature(self.model.function(init).ty, span);
                    let own: Vec<_> = types.iter().map(|&ty| self.new_local(ty, span)).collect();
                    let args = own.iter().map(|&param| self.read(param, span)).collect();
                    params.extend(own);
                    let ty = self.function_type(&types, result);
                    let callee = self.function_value(init, &[], ty, span);
                    self.add(ExprKind::Call { callee, args }, result, span)
                }
                None => self.unit(span),
            };
            let (statement, local) = self.name_value(state, span);
            statements.push(statement);
            if self.model.scope(owner).state.is_some() {
                states.push(self.read(local, span));
            }
        }
        let result = self.state_type(span);
        let state = if let [only] = states[..] { only } else { self.add(ExprKind::Tuple(states), result, span) };
        let body = self.block(statements, state, span);

        let types = params.iter().map(|&param| self.program[param].ty).collect();
        let name = self.model.qualified(contract, Symbol::INIT).into();
        self.program.functions.push(Function { name, span, type_params: 0, params, result, body });
        let function = Some(FunctionId(self.program.functions.len() as u32 - 1));
        Entrypoint { params: types, result, function, ..Entrypoint::implicit_init(self.model.dialect, span) }
    }

    /// The members of the host's lineage that have a state. If there are several, the host's is a tuple of theirs.
    fn state_owners(&self) -> Vec<ScopeId> {
        let mut lineage = self.host.map_or(Vec::new(), |host| self.model.lineage(host));
        lineage.retain(|&owner| self.model.scope(owner).state.is_some());
        lineage
    }

    fn state_type(&mut self, span: Span) -> TypeId {
        let states: Vec<_> =
            self.state_owners().into_iter().filter_map(|owner| self.model.scope(owner).state).collect();
        let parts: Vec<TypeId> = states.into_iter().map(|state| self.convert(state, span)).collect();
        if let [only] = parts[..] { only } else { self.program.types.intern(Type::Tuple(parts.into())) }
    }

    fn state_place(&mut self, owner: ScopeId, span: Span) -> StatePlace {
        let owners = self.state_owners();
        match owners.iter().position(|&other| other == owner) {
            Some(_) if owners.len() == 1 => StatePlace::Whole,
            Some(index) => StatePlace::Part(index as u32),
            None => {
                if self.model.scope(owner).state.is_some() {
                    let message = format!(
                        "this uses the state of `{}`, which is not being compiled",
                        self.model.scope_name(owner)
                    );
                    self.refuse(
                        span,
                        message,
                        "Sophia 1 exports the functions of every contract; make this one private",
                    );
                }
                StatePlace::Nowhere
            }
        }
    }

    fn whole_state(&mut self, span: Span) -> ExprId {
        let ty = self.state_type(span);
        self.add(ExprKind::Builtin(Builtin::State, Vec::new()), ty, span)
    }

    pub(super) fn read_state(&mut self, owner: ScopeId, ty: TypeId, span: Span) -> ExprId {
        match self.state_place(owner, span) {
            StatePlace::Nowhere => self.unit(span),
            StatePlace::Whole => self.whole_state(span),
            StatePlace::Part(index) => {
                let whole = self.whole_state(span);
                self.add(ExprKind::Field(whole, index), ty, span)
            }
        }
    }

    pub(super) fn write_state(&mut self, owner: ScopeId, value: ExprId, span: Span) -> ExprId {
        let put = |this: &mut Self, state| this.add(ExprKind::Builtin(Builtin::Put, vec![state]), TypeId::UNIT, span);
        match self.state_place(owner, span) {
            StatePlace::Nowhere => value,
            StatePlace::Whole => put(self, value),
            // The new part comes first, since computing it may change the others.
            StatePlace::Part(field) => {
                let (statement, local) = self.name_value(value, span);
                let (whole, value) = (self.whole_state(span), self.read(local, span));
                let update = ExprKind::RecordUpdate(whole, vec![FieldUpdate { field, old: None, value }]);
                let state = self.add(update, self.program[whole].ty, span);
                let put = put(self, state);
                self.block(vec![statement], put, span)
            }
        }
    }
}
