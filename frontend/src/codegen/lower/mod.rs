//! From the typed tree to the intermediate form, one contract at a time.
//!
//! Only what the entrypoints reach is lowered, and a polymorphic function once for each list of type arguments.

mod closure;
mod expr;
mod leak;
mod maps;
mod operands;
mod pattern;

use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

pub(crate) use self::operands::CallOperands;
pub(crate) use self::pattern::Head;
use super::ir::{BlockId, Builder, Exit, FuncId, Function, Module, Operation, Role, Site, Type as IrType, Value};
use super::{Artifact, Compilation};
use crate::dialect::Feature;
use crate::limits::MAX_SPECIALISATIONS;
use crate::source::Span;
use crate::typed::{ContractId, ExprId, FunctionId, LocalId, PatternId, Program, Type, TypeId, Types};

/// A back end. Control flow, variables, calls, closures, patterns and the order of evaluation are lowered here, and a
/// machine says how values are built and taken apart.
pub(crate) trait Machine: Sized {
    /// A version of the machine.
    type Target: Copy;
    type Op: Operation;
    /// A function that the back end supplies, once for each contract that needs it.
    type Helper: Clone + Eq + Hash;
    /// What else it keeps while it lowers one contract.
    type Tables: Default;

    /// Compiles one contract. `None` once there are errors.
    fn contract(compilation: &mut Compilation<Self>, id: ContractId) -> Option<Artifact>;

    fn ir_type(types: &Types, ty: TypeId) -> IrType;

    /// Its name, parameters and result.
    fn helper_signature(types: &Types, helper: &Self::Helper) -> (&'static str, Vec<IrType>, IrType);

    fn define_helper(body: &mut Body<Self>, helper: Self::Helper);

    /// The value of an expression whose operands [`Body::operands`] has evaluated.
    fn operate(body: &mut Body<Self>, expr: ExprId, operands: &[Value]) -> Value;

    /// The value of an event, a record update, or a call of another contract. It evaluates their operands itself.
    fn compute(body: &mut Body<Self>, expr: ExprId) -> Value;

    /// What a closure starts with, given its code and its place among the lambdas of its type.
    fn closure_tag(body: &mut Body<Self>, code: FuncId, place: usize) -> Value;

    /// Hands `args` to the one of `codes` that the tag names, and returns its result.
    fn dispatch(body: &mut Body<Self>, tag: Value, codes: &[FuncId], args: &[Value]);

    fn cons(body: &mut Body<Self>, head: Value, tail: Value) -> Value;

    fn empty_map(body: &mut Body<Self>, ty: TypeId) -> Value;

    fn put(body: &mut Body<Self>, map: Value, key: Value, value: Value) -> Value;

    /// Looks a key up in a map of type `ty`. It fails if the key is missing and there is no default.
    fn look_up(body: &mut Body<Self>, ty: TypeId, map: Value, key: Value, default: Option<Value>) -> Value;

    /// A part, of type `ty`, of a value that has the outer form of `pattern`.
    fn part(body: &mut Body<Self>, whole: Value, pattern: PatternId, index: usize, ty: TypeId) -> Value;

    /// Goes to the block of the head that the value has, or else to `other`.
    fn test_heads(body: &mut Body<Self>, value: Value, ty: TypeId, heads: &[(Head, BlockId)], other: BlockId);

    /// Whether a number is less than a constant, in the order that [`Body::search`] is given its cases in.
    fn is_below(body: &mut Body<Self>, number: Value, constant: Value) -> Value;

    fn is_equal(body: &mut Body<Self>, number: Value, constant: Value) -> Value;

    fn string(body: &mut Body<Self>, bytes: &[u8]) -> Value;
}

/// One contract while it is being lowered.
pub(crate) struct Unit<'c, 'p, M: Machine> {
    pub(crate) compilation: &'c mut Compilation<'p, M>,
    pub(crate) module: Module<M::Op>,
    pub(crate) tables: M::Tables,
    pub(crate) state: TypeId,
    declared: FxHashMap<Job<M::Helper>, FuncId>,
    /// Functions of the source that are declared but have no body yet.
    sources: Vec<(Job<M::Helper>, FuncId, Span)>,
    /// The same for helpers. They wait until all lambdas are known, and add none.
    helpers: Vec<(Job<M::Helper>, FuncId, Span)>,
    pub(crate) closures: closure::Closures,
}

/// A function that is generated once, when it is first needed.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Job<Helper> {
    Instance(FunctionId, Box<[TypeId]>),
    /// Calls a function value of this type.
    Apply(TypeId),
    Helper(Helper),
}

/// One function while it is being lowered.
pub(crate) struct Body<'u, 'c, 'p, M: Machine> {
    pub(crate) unit: &'u mut Unit<'c, 'p, M>,
    pub(crate) program: &'p Program,
    pub(crate) code: Builder<M::Op>,
    pub(crate) type_args: &'u [TypeId],
    pub(crate) locals: FxHashMap<LocalId, Value>,
    /// In a lambda, the variables from outside that it has used so far, each with the local that is to hold it.
    captures: Vec<(LocalId, Value)>,
    /// The enclosing switches that have guards, outermost first, each with the case being lowered.
    leaks: Vec<(Rc<leak::Leak<'p>>, usize)>,
    /// What errors point at. In the library, that is the place in the user's source that first needed the function.
    pub(crate) span: Span,
}

impl<'c, 'p, M: Machine> Unit<'c, 'p, M> {
    pub(crate) fn new(compilation: &'c mut Compilation<'p, M>, contract: ContractId) -> Self {
        let (module, tables, declared, sources, helpers, closures) = Default::default();
        Unit {
            state: compilation.program[contract].state,
            compilation,
            module,
            tables,
            declared,
            sources,
            helpers,
            closures,
        }
    }

    pub(crate) fn ir_type(&self, ty: TypeId) -> IrType {
        M::ir_type(&self.compilation.types, ty)
    }

    pub(crate) fn types(&mut self) -> &mut Types {
        &mut self.compilation.types
    }

    /// Adds a function without a body. Parameters beyond the limit travel together in an object.
    fn declare(&mut self, params: &[IrType], result: IrType, site: Site) -> FuncId {
        let packed;
        let params = if params.len() > M::Op::MAX_PARAMS {
            packed = [&params[..M::Op::MAX_PARAMS - 1], &[IrType::Ref]].concat();
            &packed
        } else {
            params
        };
        self.module.add(Function::new(Role::Ordinary, params, result, site))
    }

    /// The function for a job. `span` is where it is needed.
    fn request(&mut self, job: Job<M::Helper>, span: Span) -> FuncId {
        if let Some(&id) = self.declared.get(&job) {
            return id;
        }
        let (params, result, site) = self.signature(&job);
        let id = self.declare(&params, result, site);
        self.declared.insert(job.clone(), id);
        let queue = if matches!(job, Job::Instance(..)) { &mut self.sources } else { &mut self.helpers };
        queue.push((job, id, span));
        id
    }

    fn signature(&mut self, job: &Job<M::Helper>) -> (Vec<IrType>, IrType, Site) {
        let (name, params, result) = match *job {
            Job::Instance(function, ref type_args) => {
                let program = self.compilation.program;
                let function = &program[function];
                let mut ir_type = |ty| {
                    let ty = self.types().substitute(ty, type_args);
                    self.ir_type(ty)
                };
                let params = function.params.iter().map(|&param| ir_type(program[param].ty)).collect();
                return (
                    params,
                    ir_type(function.result),
                    self.module.sites.function(&*function.name, Some(function.span)),
                );
            }
            Job::Apply(ty) => {
                let (params, result) = self.closure_signature(ty);
                ("$apply", params, result)
            }
            Job::Helper(ref helper) => M::helper_signature(&self.compilation.types, helper),
        };
        (params, result, self.module.sites.function(name, None))
    }

    /// Gives every requested function its body, unless the contract grows past a limit.
    pub(crate) fn run_jobs(&mut self) {
        while let Some((job, id, span)) = self.sources.pop().or_else(|| self.helpers.pop()) {
            if self.declared.len() > MAX_SPECIALISATIONS {
                let problem = format!("the contract needs more than {MAX_SPECIALISATIONS} specialised functions");
                return self.compilation.too_large(span, problem);
            }
            if !self.compilation.has_room(span) {
                return;
            }
            let type_args = if let Job::Instance(_, type_args) = &job { &type_args[..] } else { &[] };
            self.define(id, type_args, span, |body| match job {
                Job::Instance(function, _) => {
                    let function = &body.program[function];
                    body.bind_params(0, &function.params);
                    body.deliver(function.body, expr::Destination::Return);
                }
                Job::Apply(ty) => body.apply(id, ty),
                Job::Helper(ref helper) => M::define_helper(body, helper.clone()),
            });
        }
    }

    /// Fills a declared function.
    pub(crate) fn define<R>(
        &mut self,
        id: FuncId,
        type_args: &[TypeId],
        span: Span,
        fill: impl FnOnce(&mut Body<'_, 'c, 'p, M>) -> R,
    ) -> R {
        let code = Builder::new(self.module.functions[id.index()].clone());
        let program = self.compilation.program;
        let mut body = Body {
            unit: self,
            program,
            code,
            type_args,
            locals: FxHashMap::default(),
            captures: Vec::new(),
            leaks: Vec::new(),
            span,
        };
        let result = fill(&mut body);
        let function = body.code.function;
        self.compilation.instructions += function.size();
        self.module.functions[id.index()] = function;
        result
    }
}

impl<M: Machine> Body<'_, '_, '_, M> {
    pub(crate) fn has(&self, feature: Feature) -> bool {
        self.program.dialect.has(feature)
    }

    pub(crate) fn is_fate(&self) -> bool {
        self.has(Feature::FateSemantics)
    }

    /// The type as it is in this specialisation.
    pub(crate) fn specialised(&mut self, ty: TypeId) -> TypeId {
        self.unit.compilation.types.substitute(ty, self.type_args)
    }

    pub(crate) fn type_of(&mut self, expr: ExprId) -> TypeId {
        self.specialised(self.program[expr].ty)
    }

    pub(crate) fn view(&self, ty: TypeId) -> &Type {
        &self.unit.compilation.types[ty]
    }

    /// Attributes what `lower` builds, and what it refuses, to `span`.
    pub(crate) fn at<R>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> R) -> R {
        let outer = (self.span, self.code.site);
        self.code.site = self.unit.module.sites.beside(self.code.site, span);
        if !self.unit.compilation.sources.file(span.file).in_library() {
            self.span = span;
        }
        let result = crate::limits::deeper(|| lower(self));
        (self.span, self.code.site) = outer;
        result
    }

    /// For the constructs whose code can be far longer than their source. Refuses the program once there is none.
    pub(crate) fn has_room(&mut self) -> bool {
        let (compilation, unfinished) = (&mut *self.unit.compilation, self.code.function.types.len());
        compilation.instructions += unfinished;
        let has_room = compilation.has_room(self.span);
        compilation.instructions -= unfinished;
        has_room
    }

    /// Rejects the program. Lowering goes on with the value that this gives, to find other errors.
    pub(crate) fn refuse(&mut self, problem: String, hint: &str) -> Value {
        self.unit.compilation.refuse(self.span, problem, hint);
        Value::Any
    }

    pub(crate) fn field(&mut self, object: Value, index: usize, ty: TypeId) -> Value {
        let ty = self.unit.ir_type(ty);
        self.code.field(object, index, ty)
    }

    pub(crate) fn call(&mut self, callee: FuncId, args: &[Value]) -> Value {
        let result = self.unit.module.functions[callee.index()].result;
        if args.len() <= M::Op::MAX_PARAMS {
            return self.code.inst(M::Op::call(callee), args, result);
        }
        let (direct, rest) = args.split_at(M::Op::MAX_PARAMS - 1);
        let rest = self.code.alloc(rest);
        self.code.inst(M::Op::call(callee), &[direct, &[rest]].concat(), result)
    }

    pub(crate) fn call_job(&mut self, job: Job<M::Helper>, args: &[Value]) -> Value {
        let callee = self.unit.request(job, self.span);
        self.call(callee, args)
    }

    pub(crate) fn return_value(&mut self, value: Value) {
        self.code.exit(Exit::Return(value));
    }

    pub(crate) fn param(&self, index: usize) -> Value {
        self.code.function.params()[index].into()
    }

    /// The argument at `index` of `count`, wherever [`Body::call`] has put it.
    fn argument(&mut self, index: usize, count: usize, ty: TypeId) -> Value {
        match index.checked_sub(M::Op::MAX_PARAMS - 1) {
            Some(place) if count > M::Op::MAX_PARAMS => self.field(self.param(M::Op::MAX_PARAMS - 1), place, ty),
            _ => self.param(index),
        }
    }

    /// Gives the variables the function's arguments from `first` on.
    fn bind_params(&mut self, first: usize, params: &[LocalId]) {
        for (index, &param) in params.iter().enumerate() {
            let ty = self.specialised(self.program[param].ty);
            let value = self.argument(first + index, first + params.len(), ty);
            self.locals.insert(param, value);
        }
    }
}
