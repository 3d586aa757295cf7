//! From the typed tree to the intermediate form, one contract at a time.
//!
//! Only what the entrypoints reach is lowered, and a polymorphic function once for each list of type arguments.

mod builtin;
mod bytes;
mod chain;
mod closure;
mod compare;
mod entry;
mod event;
mod expr;
mod leak;
mod maps;
mod order;
mod pattern;
mod remote;
mod typerep;

use std::rc::Rc;

use aevm_abi::{Primop, opcode};
use rustc_hash::FxHashMap;

pub(super) use self::entry::{Entry, lower_contract};
use super::Compilation;
use super::ir::{
    Args, BlobId, Builder, Exit, FuncId, Function, MAX_PARAMS, Module, Op, Role, Site, Type as IrType, Value,
};
use super::runtime::Runtime;
use crate::dialect::Feature;
use crate::limits::MAX_SPECIALISATIONS;
use crate::source::Span;
use crate::typed::{ExprId, FunctionId, LocalId, Program, Shape, Type, TypeId, Types};

/// One contract while it is being lowered.
struct Unit<'c, 'p> {
    compilation: &'c mut Compilation<'p>,
    module: Module,
    runtime: Runtime,
    state: TypeId,
    declared: FxHashMap<Job, FuncId>,
    /// Functions of the source that are declared but have no body yet.
    sources: Vec<(Job, FuncId, Span)>,
    /// The same for helpers. They wait until all lambdas are known, and add none.
    helpers: Vec<(Job, FuncId, Span)>,
    closures: closure::Closures,
    blobs: FxHashMap<Box<[u8]>, BlobId>,
}

/// A function that is generated once, when it is first needed.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Job {
    Instance(FunctionId, Box<[TypeId]>),
    /// Calls a function value of this type.
    Apply(TypeId),
    Compare(compare::Relation, TypeId),
    /// Builds the type's description in memory.
    TypeRep(TypeId),
    /// Logs an event whose constructor is not known.
    Log(TypeId),
}

/// One function while it is being lowered.
struct Body<'u, 'c, 'p> {
    unit: &'u mut Unit<'c, 'p>,
    program: &'p Program,
    code: Builder,
    type_args: &'u [TypeId],
    locals: FxHashMap<LocalId, Value>,
    /// In a lambda, the variables from outside that it has used so far, each with the local that is to hold it.
    captures: Vec<(LocalId, Value)>,
    /// The enclosing switches that have guards, outermost first, each with the case being lowered.
    leaks: Vec<(Rc<leak::Leak<'p>>, usize)>,
    /// What errors point at. In the library, that is the place in the user's source that first needed the function.
    span: Span,
}

impl<'c, 'p> Unit<'c, 'p> {
    fn types(&mut self) -> &mut Types {
        &mut self.compilation.types
    }

    fn ir_type(&self, ty: TypeId) -> IrType {
        let types = &self.compilation.types;
        let is_boxed = match &types[ty] {
            Type::String | Type::AnyBytes | Type::List(_) | Type::Function(..) => true,
            Type::Bytes(length) => *length > 32,
            Type::Tuple(parts) => !parts.is_empty(),
            Type::Data(data, _) => !matches!(&types[*data].shape, Shape::Record(fields) if fields.is_empty()),
            Type::Int | Type::Bool | Type::Char | Type::Address | Type::Bits | Type::Void | Type::Param(_) => false,
            Type::Map(..) | Type::Oracle(..) | Type::Query(..) | Type::Contract(_) => false,
        };
        if is_boxed { IrType::Ref } else { IrType::Word }
    }

    /// Adds a function without a body. Parameters beyond the limit travel together in an object.
    fn declare(&mut self, params: &[IrType], result: IrType, site: Site) -> FuncId {
        let packed;
        let params = if params.len() > MAX_PARAMS {
            packed = [&params[..MAX_PARAMS - 1], &[IrType::Ref]].concat();
            &packed
        } else {
            params
        };
        self.module.add(Function::new(Role::Ordinary, params, result, site))
    }

    /// The function for a job. `span` is where it is needed.
    fn request(&mut self, job: Job, span: Span) -> FuncId {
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

    fn signature(&mut self, job: &Job) -> (Vec<IrType>, IrType, Site) {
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
            Job::Compare(_, ty) => ("$compare", vec![self.ir_type(ty); 2], IrType::Word),
            Job::TypeRep(_) => ("$typerep", Vec::new(), IrType::Ref),
            Job::Log(_) => ("$log", vec![IrType::Ref], IrType::Word),
        };
        (params, result, self.module.sites.function(name, None))
    }

    /// Gives every requested function its body, unless the contract grows past a limit.
    fn run_jobs(&mut self) {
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
                Job::Compare(relation, ty) => body.compare_params(relation, ty),
                Job::TypeRep(ty) => body.return_typerep(ty),
                Job::Log(ty) => body.log_param(ty),
            });
        }
    }

    /// Fills a declared function.
    fn define<R>(
        &mut self,
        id: FuncId,
        type_args: &[TypeId],
        span: Span,
        fill: impl FnOnce(&mut Body<'_, 'c, 'p>) -> R,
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

impl Body<'_, '_, '_> {
    fn has(&self, feature: Feature) -> bool {
        self.program.dialect.has(feature)
    }

    fn is_fate(&self) -> bool {
        self.has(Feature::FateSemantics)
    }

    /// The type as it is in this specialisation.
    fn specialised(&mut self, ty: TypeId) -> TypeId {
        self.unit.compilation.types.substitute(ty, self.type_args)
    }

    fn type_of(&mut self, expr: ExprId) -> TypeId {
        self.specialised(self.program[expr].ty)
    }

    fn view(&self, ty: TypeId) -> &Type {
        &self.unit.compilation.types[ty]
    }

    /// Attributes what `lower` builds, and what it refuses, to `span`.
    fn at<R>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> R) -> R {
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
    fn has_room(&mut self) -> bool {
        let (compilation, unfinished) = (&mut *self.unit.compilation, self.code.function.types.len());
        compilation.instructions += unfinished;
        let has_room = compilation.has_room(self.span);
        compilation.instructions -= unfinished;
        has_room
    }

    /// Rejects the program. Lowering goes on with the value that this gives, to find other errors.
    fn refuse(&mut self, problem: String, hint: &str) -> Value {
        self.unit.compilation.refuse(self.span, problem, hint);
        Value::Any
    }

    fn number(&mut self, number: usize) -> Value {
        self.unit.module.constants.number(number)
    }

    /// Up to 32 bytes at the left end of a word.
    fn left_aligned(&mut self, bytes: &[u8]) -> Value {
        let mut word = [0; 32];
        word[..bytes.len()].copy_from_slice(bytes);
        self.unit.module.constants.value(aevm_abi::U256::from_be_bytes(word))
    }

    fn string(&mut self, bytes: &[u8]) -> Value {
        /// Longer strings are cheaper to copy from behind the code.
        const MAX_PUSHED_BYTES: usize = 64;
        if bytes.len() <= MAX_PUSHED_BYTES {
            let mut words: Args = [self.number(bytes.len())][..].into();
            words.extend(bytes.chunks(32).map(|chunk| self.left_aligned(chunk)));
            return self.code.alloc(&words);
        }
        let Unit { blobs, module, .. } = &mut *self.unit;
        let blob = *blobs.entry(bytes.into()).or_insert_with(|| {
            module.blobs.push(bytes.into());
            BlobId(module.blobs.len() as u32 - 1)
        });
        self.code.inst(Op::Blob(blob), &[], IrType::Ref)
    }

    /// A tuple or a record; unit if it has no parts.
    fn tuple(&mut self, parts: &[Value]) -> Value {
        if parts.is_empty() { Value::UNIT } else { self.code.alloc(parts) }
    }

    fn field(&mut self, object: Value, index: usize, ty: TypeId) -> Value {
        let ty = self.unit.ir_type(ty);
        self.code.field(object, index, ty)
    }

    /// The tag of a variant, or the length of a string.
    fn head(&mut self, object: Value) -> Value {
        self.code.field(object, 0, IrType::Word)
    }

    /// The address this many bytes further on.
    fn offset(&mut self, address: Value, bytes: usize) -> Value {
        let bytes = self.number(bytes);
        self.code.inst(Op::Machine(opcode::ADD), &[address, bytes], IrType::Ref)
    }

    fn call(&mut self, callee: FuncId, args: &[Value]) -> Value {
        let result = self.unit.module.functions[callee.index()].result;
        if args.len() <= MAX_PARAMS {
            return self.code.inst(Op::Call(callee), args, result);
        }
        let (direct, rest) = args.split_at(MAX_PARAMS - 1);
        let rest = self.code.alloc(rest);
        self.code.inst(Op::Call(callee), &[direct, &[rest]].concat(), result)
    }

    fn call_job(&mut self, job: Job, args: &[Value]) -> Value {
        let callee = self.unit.request(job, self.span);
        self.call(callee, args)
    }

    fn routine(&mut self, name: &str, args: &[Value]) -> Value {
        match self.unit.runtime.routine(name, &mut self.unit.module) {
            Ok(routine) => self.call(routine, args),
            Err(problem) => self.refuse(problem, super::COMPILER_FAULT),
        }
    }

    fn return_value(&mut self, value: Value) {
        self.code.exit(Exit::Return(value));
    }

    fn param(&self, index: usize) -> Value {
        self.code.function.params()[index].into()
    }

    /// The argument at `index` of `count`, wherever [`Body::call`] has put it.
    fn argument(&mut self, index: usize, count: usize, ty: TypeId) -> Value {
        match index.checked_sub(MAX_PARAMS - 1) {
            Some(place) if count > MAX_PARAMS => self.field(self.param(MAX_PARAMS - 1), place, ty),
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

    /// A primop that moves no coins and checks no type hash.
    fn primop(&mut self, primop: Primop, operands: &[Value], result: IrType) -> Value {
        self.primop_with(primop, Value::ZERO, Value::Any, operands, result)
    }

    fn primop_with(
        &mut self,
        primop: Primop,
        amount: Value,
        type_hash: Value,
        operands: &[Value],
        result: IrType,
    ) -> Value {
        if self.unit.compilation.target < primop.since() {
            return self.unavailable();
        }
        self.code.inst(Op::Primop(primop), &[&[amount, type_hash], operands].concat(), result)
    }

    /// Refuses the expression being lowered, for which the target has no instruction.
    fn unavailable(&mut self) -> Value {
        let text = self.unit.compilation.sources.text(self.span);
        let name = text.split(['(', ' ', '\n']).next().unwrap_or(text);
        self.lacks(&format!("`{name}`"))
    }

    fn lacks(&mut self, feature: &str) -> Value {
        self.unit.compilation.lacks(self.span, feature);
        Value::Any
    }
}
