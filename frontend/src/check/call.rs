//! Names in expressions, and calls: named arguments, remote calls, and the builtins with rules of their own.

use super::constraint::{Constraint, Demand};
use super::table::Tys;
use super::unify::Expected;
use super::{
    Checker, Definition, FunId, Head, Meaning, NamedArguments, Primitive, ScopeId, ScopeKind, Term, Ty, error,
};
use crate::diagnostic::WarningKind;
use crate::diagnostic::wording::{counted, listed};
use crate::dialect::Feature;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{Call, ExprId, ExprKind, Path};
use crate::typed::{Builtin, DataId, UnaryOp};

impl<'a> Checker<'a> {
    pub(super) fn name(&mut self, path: Path, at: ExprId) -> Ty {
        let ty = self.callee_name(path, at);
        if matches!(self.primitive(at), Some(Primitive::Create | Primitive::Clone)) {
            let message = format!("`{}` must be called where it is named", self.model.ast.path_text(path));
            self.report(error(self.model.ast[at].span, message).hint("its parameters depend on the contract"));
            return Ty::ERROR;
        }
        ty
    }

    fn callee_name(&mut self, path: Path, at: ExprId) -> Ty {
        let span = self.model.ast[at].span;
        if path == Path::bare(Symbol::UNDERSCORE) {
            self.report(error(span, "`_` can stand only in a pattern"));
            return Ty::ERROR;
        }
        if let Some(ty) = path.qualifier.is_none().then(|| self.variable(path.name, at)).flatten() {
            return ty;
        }
        let Some(term) = self.find_term(path, span) else { return Ty::ERROR };
        if let (Some(user), false) = (self.frame.function, matches!(term, Term::Constructor(..))) {
            self.model.functions[user.index()].mentions.push((term, span));
        }
        let (ty, arguments) = match term {
            Term::Function(id) => self.function_use(id, span),
            Term::Constructor(data, tag) => (self.constructor_type(data, tag), Tys::new()),
            Term::State(scope) => (self.model.scope(scope).state.unwrap_or(Ty::UNIT), Tys::new()),
            Term::Put(scope) => {
                self.need_stateful(span, |_| "`put`".to_owned());
                let state = self.model.scope(scope).state.unwrap_or(Ty::UNIT);
                (self.table().function(Ty::NO_NAMED, &[state], Ty::UNIT), Tys::new())
            }
            Term::Event(scope) => {
                self.frame.has_effect = true;
                let event = self.model.scope(scope).event.unwrap_or(Ty::ERROR);
                (self.table().function(Ty::NO_NAMED, &[event], Ty::UNIT), Tys::new())
            }
        };
        self.model.meanings[at.index()] = Meaning::Term(term, arguments.as_slice().into());
        ty
    }

    fn constructor_type(&mut self, data: DataId, tag: u32) -> Ty {
        let (result, arguments) = self.fresh_instance(data);
        let fields = &self.model.data[data.index()].members[tag as usize].types;
        let fields: Tys = fields.iter().map(|&field| self.model.table.substitute(field, &arguments)).collect();
        if fields.is_empty() { result } else { self.table().function(Ty::NO_NAMED, &fields, result) }
    }

    /// A record or datatype applied to unknowns, and those unknowns.
    pub(super) fn fresh_instance(&mut self, data: DataId) -> (Ty, Tys) {
        let def = &mut self.model.type_defs[self.model.data[data.index()].def.index()];
        def.used = true;
        let arguments = self.model.table.fresh_many(def.arity);
        (self.table().apply(Head::Data(data), &arguments), arguments)
    }

    fn function_use(&mut self, id: FunId, span: Span) -> (Ty, Tys) {
        let function = self.model.function(id);
        let (name, definition, in_contract) =
            (function.name, function.definition, self.model.scope(function.scope).kind != ScopeKind::Namespace);
        let is_constant = |id| matches!(self.model.function(id).definition, Definition::Constant(_));
        if function.scope == self.scope && !is_constant(id) && self.frame.function.is_some_and(is_constant) {
            self.report(error(span, format!("a constant cannot use the function `{}`", self.text(name.symbol))));
            return (Ty::ERROR, Tys::new());
        }
        if !function.has_code() {
            self.missing_body(name);
        } else if name.symbol == Symbol::INIT && in_contract && self.has(Feature::UncallableInit) {
            self.report(error(span, "`init` runs when the contract is created, and cannot be called"));
        } else if function.modifiers.stateful {
            self.need_stateful(span, |checker| format!("`{}`", checker.sources.text(span)));
        }
        let (ty, arguments) = self.instantiate(id);
        if let Definition::Builtin(_, Primitive::Plain(builtin) | Primitive::Signed(builtin)) = definition {
            self.constrain_builtin(builtin, ty, &arguments, span);
        }
        (ty, arguments)
    }

    /// What a builtin's signature cannot say about its generics.
    fn constrain_builtin(&mut self, builtin: Builtin, ty: Ty, generics: &[Ty], span: Span) {
        use Builtin::*;
        let demand = match builtin {
            BytesToInt | BytesToStr | BytesSize | CryptoVerifySig => Demand::Bytes,
            BytesToAnySize | BytesToFixedSize => Demand::FixedBytes,
            AddressToContract | ChainBytecodeHash => Demand::Contract,
            AensResolve => Demand::Pointee,
            OracleRegister | OracleQuery | OracleRespond | OracleGetQuestion | OracleGetAnswer => Demand::OracleData,
            OracleCheck | OracleCheckQuery => Demand::OracleData,
            BytesConcat | BytesSplit | MapFromList => {
                let Some(parts) = self.table().arguments_of(ty, Head::Function) else { return };
                let constraint = match (builtin, self.table().view(parts[1])) {
                    (MapFromList, Some((_, entry))) => return self.demand(Demand::MapKey, entry[0], span),
                    (BytesSplit, Some((_, halves))) => {
                        Constraint::Lengths { parts: [halves[0], halves[1], parts[2]], is_split: true, span }
                    }
                    (BytesConcat, _) => {
                        Constraint::Lengths { parts: [parts[2], parts[3], parts[1]], is_split: false, span }
                    }
                    _ => return,
                };
                return self.constraints.push(constraint);
            }
            _ => return,
        };
        generics.iter().for_each(|&generic| self.demand(demand, generic, span));
    }

    /// The builtin that an expression names, once it has been inferred.
    fn primitive(&self, expr: ExprId) -> Option<Primitive> {
        let Meaning::Term(Term::Function(id), _) = self.model.meanings[expr.index()] else { return None };
        if let Definition::Builtin(_, primitive) = self.model.function(id).definition { Some(primitive) } else { None }
    }

    pub(super) fn call(&mut self, call: &'a Call, id: ExprId, hint: Option<Expected>) -> Ty {
        let ast = self.model.ast;
        let callee = match ast[call.callee].kind {
            ExprKind::Name(path) => self.callee_name(path, call.callee),
            _ => self.infer(call.callee),
        };
        self.model.types[call.callee.index()] = callee;
        self.named_values(call);

        let result = match self.primitive(call.callee) {
            Some(Primitive::Create) => self.create(call, id),
            Some(Primitive::Clone) => self.clone_call(call, id),
            primitive => {
                if primitive == Some(Primitive::Plain(Builtin::ChainSpend)) {
                    self.warn_of_negative_spend(call, id);
                }
                self.apply(call, callee, id, hint)
            }
        };
        if ast.is_protected(call) { self.table().apply(Head::Data(DataId::OPTION), &[result]) } else { result }
    }

    fn apply(&mut self, call: &'a Call, callee: Ty, id: ExprId, hint: Option<Expected>) -> Ty {
        let span = self.model.ast[call.callee].span;
        let parts = match self.table().view(callee) {
            Some((Head::Function, parts)) if parts.len() == call.args.len() + 2 => parts,
            None => self.take_apart(callee, Head::Function, call.args.len() + 2, span),
            Some((head, parts)) => {
                if head != Head::Error {
                    self.report_bad_callee(call, callee, (head == Head::Function).then(|| parts.len() - 2), id);
                }
                call.args.iter().for_each(|&argument| self.check(argument, Ty::ERROR));
                return if head == Head::Function { parts[1] } else { Ty::ERROR };
            }
        };
        if matches!(self.model.ast[call.callee].kind, ExprKind::Constructor(_)) {
            self.adopt_hint(parts[1], hint);
        }
        for (&argument, &param) in call.args.iter().zip(&parts[2..]) {
            self.check(argument, param);
        }
        if !call.named.is_empty() {
            self.constraints.push(Constraint::Named { named: parts[0], call: id });
        }
        parts[1]
    }

    fn report_bad_callee(&mut self, call: &Call, callee: Ty, arity: Option<usize>, id: ExprId) {
        let ast = self.model.ast;
        let what = match ast[call.callee].kind {
            ExprKind::Name(path) | ExprKind::Constructor(path) => format!("`{}`", ast.path_text(path)),
            ExprKind::Field(_, name) => format!("`{}`", self.text(name.symbol)),
            _ => "this".to_owned(),
        };
        let shown = self.show(callee);
        self.report(match arity {
            Some(arity) => {
                let message = format!("{what} takes {}, but is given {}", counted(arity, "argument"), call.args.len());
                error(ast[id].span, message).hint(format!("its type is `{shown}`"))
            }
            None => error(ast[call.callee].span, format!("{what} is not a function, but a value of type `{shown}`"))
                .hint_if(call.args.is_empty().then(|| "remove the `()`".to_owned())),
        });
    }

    /// Checks the values of named arguments. Each name has one type, whatever the function.
    fn named_values(&mut self, call: &'a Call) {
        for (index, &(name, value)) in call.named.iter().enumerate() {
            if self.is_done() {
                return;
            }
            let span = self.model.ast[value].span;
            let wanted = match name.symbol {
                Symbol::GAS | Symbol::VALUE => Ty::INT,
                Symbol::PROTECTED => Ty::BOOL,
                Symbol::SIGNATURE => self.signature_type(),
                _ => {
                    self.infer(value);
                    continue;
                }
            };
            self.check(value, wanted);
            if call.named[..index].iter().any(|(earlier, _)| earlier.symbol == name.symbol) {
                self.report(error(name.span, format!("`{}` is given twice", self.text(name.symbol))));
            } else if name.symbol == Symbol::VALUE && !self.is_zero(value) {
                self.need_stateful(span, |_| "sending coins with a call".to_owned());
            } else if name.symbol == Symbol::PROTECTED && self.model.ast.truth(value).is_none() {
                let problem = error(span, "`protected` must be written as `true` or `false`");
                self.report(problem.hint("it changes the type of the call, so it must be known when compiling"));
            }
        }
    }

    pub(super) fn check_named(&mut self, call: &Call, named: NamedArguments) {
        self.check_names(
            call,
            match named {
                NamedArguments::None => &[],
                NamedArguments::Remote => &[Symbol::GAS, Symbol::VALUE, Symbol::PROTECTED],
                NamedArguments::Signature => &[Symbol::SIGNATURE],
            },
        );
    }

    fn check_names(&mut self, call: &Call, allowed: &[Symbol]) {
        for &(name, _) in &call.named {
            if !allowed.contains(&name.symbol) {
                let hint = match allowed {
                    [] => "this function takes none; to compare two values, write `==`".to_owned(),
                    _ => format!("this function takes {}", listed(allowed.iter().map(|&name| self.text(name)))),
                };
                self.report(
                    error(name.span, format!("unknown named argument `{}`", self.text(name.symbol))).hint(hint),
                );
            } else if name.symbol == Symbol::PROTECTED {
                self.require(Feature::ProtectedCalls, name.span);
            }
        }
    }

    fn create(&mut self, call: &'a Call, id: ExprId) -> Ty {
        self.check_names(call, &[Symbol::VALUE]);
        let contract = self.demanding(Demand::Code, self.model.ast[id].span);
        self.initialise(contract, call, id)
    }

    fn clone_call(&mut self, call: &'a Call, id: ExprId) -> Ty {
        self.check_names(call, &[Symbol::REF, Symbol::GAS, Symbol::VALUE, Symbol::PROTECTED]);
        let Some(original) = call.named(Symbol::REF) else {
            let problem = error(self.model.ast[id].span, "`Chain.clone` needs the contract to copy");
            self.report(problem.hint("pass it as `ref = …`"));
            return self.initialise(Ty::ERROR, call, id);
        };
        self.demand(Demand::Contract, self.model[original], self.model.ast[original].span);
        self.initialise(self.model[original], call, id)
    }

    fn initialise(&mut self, contract: Ty, call: &'a Call, id: ExprId) -> Ty {
        call.args.iter().for_each(|&argument| _ = self.infer(argument));
        self.constraints.push(Constraint::Init { contract, call: id });
        contract
    }

    /// Settles an unknown contract that is created or cloned, if only one has an `init` with that many parameters.
    pub(super) fn guess_contract(&mut self, pending: &[Constraint]) -> bool {
        let mut found = false;
        for &constraint in pending {
            let Constraint::Init { contract, call } = constraint else { continue };
            let ExprKind::Call(call) = &self.model.ast[call].kind else { continue };
            if self.table().head(contract).is_some() || !self.model.table.spend(self.model.scopes.len(), 0) {
                continue;
            }
            let earlier = (0..self.scope.0).map(ScopeId);
            let fits = |scope: &ScopeId| {
                let arities = self.model.initialisers(*scope).into_iter().map(|init| self.arity(init));
                arities.sum::<Option<usize>>() == Some(call.args.len())
                    && self.model.scope(*scope).kind != ScopeKind::Namespace
            };
            if let [only] = earlier.filter(fits).collect::<Vec<_>>()[..] {
                let ty = self.table().apply(Head::Contract(only), &[]);
                found |= self.table().bind(contract, ty);
            }
        }
        found
    }

    /// How many parameters a function has, which its text tells before inference does.
    pub(super) fn arity(&mut self, id: FunId) -> Option<usize> {
        match self.model.function(id).definition {
            Definition::Function(decl) if !decl.clauses.is_empty() => Some(decl.clauses[0].params.len()),
            _ => self.model.table.arity(self.model.functions[id.index()].ty),
        }
    }

    /// Checks the arguments of `Chain.create` or `Chain.clone`, now that the contract is known.
    pub(super) fn check_init_arguments(&mut self, contract: ScopeId, call: &'a Call, span: Span) {
        let mut params = Tys::new();
        for init in self.model.initialisers(contract) {
            let ty = self.remote_type(contract, init);
            params.extend(self.table().arguments_of(ty, Head::Function).into_iter().flatten().skip(2));
        }
        if params.len() != call.args.len() {
            let (name, wanted) = (self.model.scope_name(contract), counted(params.len(), "argument"));
            let message = format!("the `init` of `{name}` takes {wanted}, but is given {}", call.args.len());
            return self.report(error(span, message));
        }
        for (&argument, &param) in call.args.iter().zip(&params) {
            self.expect(self.model[argument], param, self.model.ast[argument].span);
        }
        self.model.types[call.callee.index()] = self.table().function(Ty::NO_NAMED, &params, Ty::UNIT);
    }

    fn warn_of_negative_spend(&mut self, call: &Call, id: ExprId) {
        let ast = self.model.ast;
        if let [_, amount] = call.args[..]
            && let ExprKind::Unary(UnaryOp::Negate, number) = ast[amount].kind
            && matches!(ast[number].kind, ExprKind::Literal(_))
            && !self.is_zero(number)
        {
            self.warn(WarningKind::NegativeSpend, ast[id].span, |_| "this spends a negative amount".to_owned());
        }
    }
}
