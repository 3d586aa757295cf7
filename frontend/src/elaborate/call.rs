//! Names and calls. Whatever is not an ordinary function is always applied, and becomes a lambda where it is a value.

use num_bigint::BigInt;

use super::Elaborator;
use super::types::{SIGNATURE, SIGNATURE_BYTES};
use crate::check::{Definition, FunId, Head, Meaning, NamedArguments, Primitive, Term, Ty};
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{self, Name};
use crate::typed::{Builtin, ExprId, ExprKind, Literal, LocalId, PatternKind, RemoteCall, Statement, Type, TypeId};

/// The tag of `Some`.
const SOME: u32 = 1;

#[derive(Default)]
struct Arguments {
    plain: Vec<ExprId>,
    gas: Option<ExprId>,
    value: Option<ExprId>,
    signature: Option<ExprId>,
    /// What `Chain.clone` copies.
    original: Option<ExprId>,
    protected: bool,
}

impl Elaborator<'_> {
    pub(super) fn name(&mut self, id: ast::ExprId, ty: TypeId) -> ExprId {
        let span = self.ast[id].span;
        let is_function = matches!(self.program.types[ty], Type::Function(..));
        match self.model.meanings[id.index()].clone() {
            Meaning::Local(binder) => self.add(ExprKind::Local(self.locals[binder.index()]), ty, span),
            Meaning::Term(Term::State(owner), _) => self.read_state(owner, ty, span),
            Meaning::Term(Term::Function(function), type_args) if !self.is_builtin(function) => {
                if matches!(self.model.function(function).definition, Definition::Function(_)) {
                    return self.function_value(function, &type_args, ty, span);
                }
                let callee_type = self.function_type(&[], ty);
                let callee = self.function_value(function, &type_args, callee_type, span);
                self.add(ExprKind::Call { callee, args: Vec::new() }, ty, span)
            }
            _ if is_function => self.expand(ty, span, |this, args, result| {
                let arguments = this.spread(id, args);
                this.apply(id, arguments, result, span)
            }),
            _ => self.apply(id, Arguments::default(), ty, span),
        }
    }

    fn is_builtin(&self, function: FunId) -> bool {
        matches!(self.model.function(function).definition, Definition::Builtin(..))
    }

    /// Without `type_args`, the function was inferred together with the current one, and shares its variables.
    pub(super) fn function_value(&mut self, function: FunId, type_args: &[Ty], ty: TypeId, span: Span) -> ExprId {
        let own = self.model.function(function).scheme.as_ref().filter(|_| type_args.is_empty());
        let type_args = own.map_or(type_args, |scheme| &scheme.generics).to_vec();
        let type_args = type_args.into_iter().map(|argument| self.convert(argument, span)).collect();
        let id = self.function_id(function);
        self.add(ExprKind::Function(id, type_args), ty, span)
    }

    /// A lambda of type `ty`, whose body is made from its parameters and its result type.
    pub(super) fn expand(
        &mut self,
        ty: TypeId,
        span: Span,
        body: impl FnOnce(&mut Self, Vec<ExprId>, TypeId) -> ExprId,
    ) -> ExprId {
        let Type::Function(types, result) = self.program.types[ty].clone() else { return self.unit(span) };
        let params: Vec<_> = types.iter().map(|&ty| self.new_local(ty, span)).collect();
        let args = params.iter().map(|&param| self.read(param, span)).collect();
        let body = body(self, args, result);
        self.add(ExprKind::Lambda { params, body }, ty, span)
    }

    fn named_of(&mut self, function: ast::ExprId) -> NamedArguments {
        let parts = self.model.table.arguments_of(self.model[function], Head::Function);
        parts.map_or(NamedArguments::None, |parts| self.named_arguments(parts[0]))
    }

    /// Sorts the parameters of a function value, whose named ones come first.
    fn spread(&mut self, function: ast::ExprId, args: Vec<ExprId>) -> Arguments {
        let mut args = args.into_iter();
        let named = match self.named_of(function) {
            NamedArguments::None => Arguments::default(),
            NamedArguments::Remote => Arguments { gas: args.next(), value: args.next(), ..Arguments::default() },
            NamedArguments::Signature => Arguments { signature: args.next(), ..Arguments::default() },
        };
        Arguments { plain: args.collect(), ..named }
    }

    /// The contract and the entrypoint that an expression names, if it is `c.f`.
    fn remote(&mut self, expr: ast::ExprId) -> Option<(ast::ExprId, Name)> {
        let ast::ExprKind::Field(contract, name) = self.ast[expr].kind else { return None };
        matches!(self.model.table.head(self.model[contract]), Some(Head::Contract(_))).then_some((contract, name))
    }

    pub(super) fn field(&mut self, id: ast::ExprId, record: ast::ExprId, name: Name) -> ExprId {
        let (span, ty, value) = (self.ast[id].span, self.type_of(id), self.expr(record));
        if self.remote(id).is_none() {
            let position = self.position(record, name);
            return self.add(ExprKind::Field(value, position), ty, span);
        }
        if name.symbol == Symbol::ADDRESS {
            return self.add(ExprKind::Builtin(Builtin::AddressOfContract, vec![value]), ty, span);
        }
        let (statement, contract) = self.name_value(value, span);
        let function = self.expand(ty, span, |this, mut args, result| {
            let protected = this.protects_values.then(|| args.remove(2));
            let call = |this: &mut Self, protected, ty| {
                // Each call needs expressions of its own, and these only read the lambda's parameters.
                let args = args
                    .iter()
                    .map(|&arg| this.add(this.program[arg].kind.clone(), this.program[arg].ty, span))
                    .collect();
                let (contract, arguments) =
                    (this.read(contract, span), Arguments { protected, ..this.spread(id, args) });
                let call = this.remote_call(contract, name.symbol, id, arguments);
                this.add(ExprKind::RemoteCall(call), ty, span)
            };
            let Some(condition) = protected else { return call(this, false, result) };
            let plain = this.signature(this.model[id], span).1;
            let (then, unprotected) = (call(this, true, result), call(this, false, plain));
            let otherwise = this.add(ExprKind::Construct { tag: SOME, args: vec![unprotected] }, result, span);
            this.add(ExprKind::If { condition, then, otherwise }, result, span)
        });
        self.block(vec![statement], function, span)
    }

    pub(super) fn has_protected_value_call(&mut self) -> bool {
        self.ast.exprs.iter().any(|expr| {
            let ast::ExprKind::Call(call) = &expr.kind else { return false };
            self.ast.is_protected(call) && call.named(Symbol::REF).is_none() && self.remote(call.callee).is_none()
        })
    }

    fn remote_call(
        &mut self,
        contract: ExprId,
        name: Symbol,
        callee: ast::ExprId,
        arguments: Arguments,
    ) -> Box<RemoteCall> {
        let (params, mut result) = self.signature(self.model[callee], self.ast[callee].span);
        if arguments.original.is_some() {
            result = self.program.types.intern(Type::Void);
        }
        let Arguments { plain: args, gas, value, protected, .. } = arguments;
        let (name, signature) = (self.ast.text(name).into(), self.function_type(&params, result));
        Box::new(RemoteCall { contract, name, signature, gas, value, protected, args })
    }

    pub(super) fn call(&mut self, call: &ast::Call, ty: TypeId, span: Span) -> ExprId {
        let [gas, value, signature, original] = [Symbol::GAS, Symbol::VALUE, Symbol::SIGNATURE, Symbol::REF]
            .map(|name| call.named(name).map(|value| self.expr(value)));
        let protected = self.ast.is_protected(call);
        let arguments = Arguments { plain: self.exprs(&call.args), gas, value, signature, original, protected };
        self.apply(call.callee, arguments, ty, span)
    }

    pub(super) fn pipe(&mut self, value: ast::ExprId, function: ast::ExprId, ty: TypeId, span: Span) -> ExprId {
        let arguments = Arguments { plain: vec![self.expr(value)], ..Arguments::default() };
        self.apply(function, arguments, ty, span)
    }

    fn apply(&mut self, callee: ast::ExprId, arguments: Arguments, ty: TypeId, span: Span) -> ExprId {
        if let Some((contract, name)) = self.remote(callee) {
            let contract = self.expr(contract);
            let call = self.remote_call(contract, name.symbol, callee, arguments);
            return self.add(ExprKind::RemoteCall(call), ty, span);
        }
        let kind = match self.model.meanings[callee.index()] {
            Meaning::Term(Term::Constructor(_, tag), _) => ExprKind::Construct { tag, args: arguments.plain },
            Meaning::Term(Term::Event(_), _) => ExprKind::Builtin(Builtin::ChainEvent, arguments.plain),
            Meaning::Term(Term::Put(owner), _) => return self.write_state(owner, arguments.plain[0], span),
            Meaning::Term(Term::Function(function), _) => match self.model.function(function).definition {
                Definition::Builtin(_, primitive) => self.primitive(primitive, callee, arguments, span),
                _ => self.ordinary_call(callee, arguments, ty, span),
            },
            _ => self.ordinary_call(callee, arguments, ty, span),
        };
        self.add(kind, ty, span)
    }

    fn ordinary_call(&mut self, callee: ast::ExprId, arguments: Arguments, ty: TypeId, span: Span) -> ExprKind {
        let named = self.named_of(callee);
        let mut args = match named {
            NamedArguments::None => Vec::new(),
            NamedArguments::Signature => vec![self.signature_or_zero(arguments.signature, span)],
            NamedArguments::Remote => {
                let all_gas = ExprKind::Builtin(Builtin::CallGasLeft, Vec::new());
                let no_coins = ExprKind::Literal(Literal::Int(BigInt::ZERO));
                let given = [(arguments.gas, all_gas), (arguments.value, no_coins)];
                given.map(|(given, default)| given.unwrap_or_else(|| self.add(default, TypeId::INT, span))).into()
            }
        };
        let gives_option = named == NamedArguments::Remote && self.protects_values;
        if gives_option {
            args.push(self.add(ExprKind::Literal(Literal::Bool(arguments.protected)), TypeId::BOOL, span));
        }
        args.extend(arguments.plain);
        let call = ExprKind::Call { callee: self.expr(callee), args };
        if !gives_option || arguments.protected {
            return call;
        }
        let option = self.option_of(ty);
        let call = self.add(call, option, span);
        let (statement, result) = self.unwrap(call, SOME, ty, span);
        ExprKind::Block(vec![statement], self.read(result, span))
    }

    /// `let Constructor(fresh) = value`, for the constructor with this tag and a field of this type.
    fn unwrap(&mut self, value: ExprId, tag: u32, field: TypeId, span: Span) -> (Statement, LocalId) {
        let local = self.new_local(field, span);
        let args = vec![self.add_pattern(PatternKind::Bind(local), field, span)];
        let pattern = self.add_pattern(PatternKind::Construct { tag, args }, self.program[value].ty, span);
        (Statement::Let(pattern, value), local)
    }

    fn signature_or_zero(&mut self, given: Option<ExprId>, span: Span) -> ExprId {
        given.unwrap_or_else(|| {
            let ty = self.program.types.intern(SIGNATURE);
            self.add(ExprKind::Literal(Literal::Bytes([0; SIGNATURE_BYTES].into())), ty, span)
        })
    }

    fn primitive(
        &mut self,
        primitive: Primitive,
        callee: ast::ExprId,
        mut arguments: Arguments,
        span: Span,
    ) -> ExprKind {
        match primitive {
            Primitive::Plain(builtin) => ExprKind::Builtin(builtin, arguments.plain),
            Primitive::Signed(builtin) => {
                arguments.plain.insert(0, self.signature_or_zero(arguments.signature, span));
                ExprKind::Builtin(builtin, arguments.plain)
            }
            Primitive::Create => ExprKind::Create { value: arguments.value, args: arguments.plain },
            Primitive::Clone => {
                let original = arguments.original.unwrap_or_else(|| self.unit(span));
                ExprKind::Clone(self.remote_call(original, Symbol::INIT, callee, arguments))
            }
            Primitive::Transaction => self.transaction(arguments.plain[0], span),
        }
    }

    /// `let SpendTx(spend) = transaction`, then `Chain.spend(spend.recipient, spend.amount)`.
    fn transaction(&mut self, transaction: ExprId, span: Span) -> ExprKind {
        let ty = self.program[transaction].ty;
        let record = self.program.types.constructors(ty).map_or(ty, |constructors| constructors[0][0]);
        let (statement, spend) = self.unwrap(transaction, 0, record, span);
        let fields = [(0, TypeId::ADDRESS), (1, TypeId::INT)].map(|(position, ty)| {
            let record = self.read(spend, span);
            self.add(ExprKind::Field(record, position), ty, span)
        });
        let result = self.add(ExprKind::Builtin(Builtin::ChainSpend, fields.into()), TypeId::UNIT, span);
        ExprKind::Block(vec![statement], result)
    }
}
