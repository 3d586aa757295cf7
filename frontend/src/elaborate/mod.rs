//! From a checked syntax tree to the typed tree. Only the functions that some entrypoint reaches are carried over.

mod call;
mod contract;
mod expr;
mod pattern;
mod types;

use rustc_hash::FxHashMap;

use crate::check::{Definition, FunId, Model, ScopeId, ScopeKind, Ty};
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::library;
use crate::limits::{MAX_ERRORS, MAX_EXPRESSIONS};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    ContractId, Expr, ExprId, ExprKind, Function, FunctionId, Local, LocalId, Program, Statement, Type, TypeId, Types,
};

/// Without `needs_code`, a contract that lacks bodies is carried over as an interface.
pub(crate) fn elaborate(model: Model<'_>, main: ScopeId, needs_code: bool) -> Result<Program, Vec<Diagnostic>> {
    let contracts: Vec<ScopeId> = (0..model.scopes.len() as u32)
        .map(ScopeId)
        .filter(|&scope| model.scope(scope).kind != ScopeKind::Namespace)
        .collect();
    let program = Program {
        dialect: model.dialect,
        types: Types::new(),
        contracts: Vec::new(),
        main: ContractId(contracts.partition_point(|&scope| scope < main) as u32),
        functions: Vec::new(),
        locals: Vec::new(),
        exprs: Vec::with_capacity(model.ast.exprs.len()),
        patterns: Vec::new(),
    };
    let namespace = library::LIST_INTERNAL.trim_end_matches(".aes");
    let mut elaborator = Elaborator {
        ast: model.ast,
        locals: vec![LocalId(0); model.ast.exprs.len()],
        list_internal: (0..model.scopes.len() as u32).map(ScopeId).find(|&scope| model.scope_name(scope) == namespace),
        protects_values: false,
        model,
        program,
        contracts,
        instances: FxHashMap::default(),
        pending: Vec::new(),
        host: None,
        conversion: types::Conversion::default(),
        errors: Vec::new(),
    };
    elaborator.protects_values = elaborator.has_protected_value_call();
    elaborator.declare_data();
    for scope in elaborator.contracts.clone() {
        let contract = elaborator.contract(scope, scope == main, needs_code);
        elaborator.program.contracts.push(contract);
    }
    while let Some((instance, id)) = elaborator.pending.pop() {
        elaborator.define(instance, id);
    }
    if elaborator.errors.is_empty() { Ok(elaborator.program) } else { Err(elaborator.errors) }
}

/// A function, as part of the contract that hosts it. An inherited function is made anew for each heir, since the
/// state lies differently in each. A namespace's function has no host.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Instance {
    function: FunId,
    host: Option<ScopeId>,
}

struct Elaborator<'a> {
    model: Model<'a>,
    ast: &'a ast::Ast,
    program: Program,
    /// By [`ContractId`].
    contracts: Vec<ScopeId>,
    instances: FxHashMap<Instance, FunctionId>,
    pending: Vec<(Instance, FunctionId)>,
    host: Option<ScopeId>,
    list_internal: Option<ScopeId>,
    /// Whether some protected call goes through a function value. Then every such value takes `protected` too, and
    /// gives an option whichever it is.
    protects_values: bool,
    /// By the pattern that binds it.
    locals: Vec<LocalId>,
    conversion: types::Conversion,
    errors: Vec<Diagnostic>,
}

impl Elaborator<'_> {
    fn refuse(&mut self, span: Span, message: String, hint: &str) {
        if self.errors.len() < MAX_ERRORS && self.errors.iter().all(|error| error.message != message) {
            self.errors.push(Diagnostic::new(DiagnosticKind::Code, span, message).hint(hint));
        }
    }

    /// Refuses the program if it has grown too large. What is made from then on is never used.
    fn is_full(&mut self, span: Span) -> bool {
        let is_full = self.program.exprs.len() + self.program.patterns.len() > MAX_EXPRESSIONS;
        if is_full && self.errors.is_empty() {
            let message = format!("the program has more than {MAX_EXPRESSIONS} expressions and patterns");
            self.refuse(span, message, "inherited code counts for each heir, and a record pattern for each field");
        }
        is_full
    }

    /// The function's place in the program. Its body follows later.
    fn function_id(&mut self, function: FunId) -> FunctionId {
        let declared = self.model.function(function);
        let in_namespace = self.model.scope(declared.scope).kind == ScopeKind::Namespace;
        let instance = Instance { function, host: self.host.filter(|_| !in_namespace) };
        *self.instances.entry(instance).or_insert_with(|| {
            let id = FunctionId(self.program.functions.len() as u32);
            self.program.functions.push(Function {
                name: self.model.qualified(declared.scope, declared.name.symbol).into(),
                span: declared.span,
                type_params: declared.scheme.as_ref().map_or(0, |scheme| scheme.generics.len() as u32),
                params: Vec::new(),
                result: TypeId::UNIT,
                body: ExprId(0),
            });
            self.pending.push((instance, id));
            id
        })
    }

    fn define(&mut self, instance: Instance, id: FunctionId) {
        self.host = instance.host;
        self.enter_function(Some(instance.function));
        let function = self.model.function(instance.function);
        let (ty, span) = (function.ty, function.span);
        let (params, result, body) = match function.definition {
            Definition::Constant(constant) => (Vec::new(), self.convert(ty, span), self.expr(constant.value)),
            Definition::Function(decl) | Definition::Builtin(decl, _) => {
                let (params, result) = self.signature(ty, span);
                let (params, body) = self.clauses(&decl.clauses, &params, result, span);
                (params, result, body)
            }
        };
        let function = &mut self.program.functions[id.index()];
        (function.params, function.result, function.body) = (params, result, body);
    }

    /// The parameters and result of a function type, without any named arguments.
    fn signature(&mut self, function: Ty, span: Span) -> (Vec<TypeId>, TypeId) {
        let parts = self.model.table.view(function).map(|(_, parts)| parts).unwrap_or_default();
        let mut parts = parts.iter().skip(1).map(|&part| self.convert(part, span));
        let result = parts.next().unwrap_or(TypeId::UNIT);
        (parts.collect(), result)
    }

    fn function_type(&mut self, params: &[TypeId], result: TypeId) -> TypeId {
        self.program.types.intern(Type::Function(params.into(), result))
    }

    fn add(&mut self, kind: ExprKind, ty: TypeId, span: Span) -> ExprId {
        self.program.exprs.push(Expr { kind, ty, span });
        ExprId(self.program.exprs.len() as u32 - 1)
    }

    fn unit(&mut self, span: Span) -> ExprId {
        self.add(ExprKind::Tuple(Vec::new()), TypeId::UNIT, span)
    }

    fn block(&mut self, statements: Vec<Statement>, result: ExprId, span: Span) -> ExprId {
        self.add(ExprKind::Block(statements, result), self.program[result].ty, span)
    }

    fn new_local(&mut self, ty: TypeId, span: Span) -> LocalId {
        self.program.locals.push(Local { span, ty });
        LocalId(self.program.locals.len() as u32 - 1)
    }

    fn read(&mut self, local: LocalId, span: Span) -> ExprId {
        self.add(ExprKind::Local(local), self.program[local].ty, span)
    }
}
