//! Function values.
//!
//! A function type becomes a datatype with one constructor for each lambda of that type in the contract, which holds
//! what the lambda captures. So every call has known targets, and a function can be compared and stored like any data.

use rustc_hash::FxHashMap;

use super::expr::Destination;
use super::{Body, Job, Machine, Unit};
use crate::codegen::ir::{Args, BlockId, FuncId, Inst, Operation, Type as IrType, Value};
use crate::limits::deeper;
use crate::typed::{ExprId, LocalId, Type, TypeId, Types};

#[derive(Default)]
pub(crate) struct Closures {
    /// By the erased type; a lambda's place gives its tag.
    lambdas: FxHashMap<TypeId, Vec<Lambda>>,
    /// The tags of top-level functions.
    tags: FxHashMap<FuncId, Value>,
    erased: FxHashMap<TypeId, TypeId>,
}

struct Lambda {
    /// Takes the closure, then the arguments.
    code: FuncId,
    captured: Vec<TypeId>,
}

impl Closures {
    /// The type with each contract as an address. By subtyping, a function value can pass between types that differ there.
    fn erase(&mut self, ty: TypeId, types: &mut Types) -> TypeId {
        if let Some(&erased) = self.erased.get(&ty) {
            return erased;
        }
        let node = match types[ty].clone() {
            Type::Contract(_) => Type::Address,
            node => node.map(|part| deeper(|| self.erase(part, types))),
        };
        *self.erased.entry(ty).or_insert(types.intern(node))
    }

    fn add(&mut self, ty: TypeId, lambda: Lambda, types: &mut Types) -> usize {
        let erased = self.erase(ty, types);
        let lambdas = self.lambdas.entry(erased).or_default();
        lambdas.push(lambda);
        lambdas.len() - 1
    }

    /// The datatype that stands for a function type. Complete only once all source functions are lowered.
    pub(crate) fn constructors(&mut self, ty: TypeId, types: &mut Types) -> Vec<Vec<TypeId>> {
        let erased = self.erase(ty, types);
        self.lambdas.get(&erased).into_iter().flatten().map(|lambda| lambda.captured.clone()).collect()
    }
}

impl<M: Machine> Unit<'_, '_, M> {
    fn function_type(&self, ty: TypeId) -> (Vec<TypeId>, TypeId) {
        match &self.compilation.types[ty] {
            Type::Function(params, result) => (params.to_vec(), *result),
            _ => (Vec::new(), ty),
        }
    }

    /// Of the code of a closure of this type.
    pub(super) fn closure_signature(&self, ty: TypeId) -> (Vec<IrType>, IrType) {
        let (params, result) = self.function_type(ty);
        let params = [IrType::Ref].into_iter().chain(params.into_iter().map(|param| self.ir_type(param)));
        (params.collect(), self.ir_type(result))
    }
}

impl<M: Machine> Body<'_, '_, '_, M> {
    pub(super) fn variable(&mut self, local: LocalId) -> Value {
        let value = self.bound_or_captured(local);
        if self.leaks.is_empty() { value } else { self.after_leaks(local, value) }
    }

    /// A variable that the function has not bound is one that it captures.
    fn bound_or_captured(&mut self, local: LocalId) -> Value {
        if let Some(&value) = self.locals.get(&local) {
            return value;
        }
        let ty = self.specialised(self.program[local].ty);
        let value = self.code.function.add_local(self.unit.ir_type(ty)).into();
        self.locals.insert(local, value);
        self.captures.push((local, value));
        value
    }

    fn declare_closure(&mut self, ty: TypeId, name: String) -> FuncId {
        let (params, result) = self.unit.closure_signature(ty);
        let sites = &mut self.unit.module.sites;
        let site = sites.function(name, sites[self.code.site].span);
        self.unit.declare(&params, result, site)
    }

    pub(super) fn lambda(&mut self, expr: ExprId, params: &[LocalId], result: ExprId) -> Value {
        let ty = self.type_of(expr);
        let outer = self.unit.module.sites.name(self.code.function.site);
        let code = self.declare_closure(ty, format!("{}.lambda", outer.trim_end_matches(".lambda")));
        let captures = self.unit.define(code, self.type_args, self.span, |body| {
            body.bind_params(1, params);
            body.deliver(result, Destination::Return);
            body.load_captures()
        });
        if !self.has_room() {
            return Value::Any;
        }
        let captured = captures.iter().map(|&local| self.specialised(self.program[local].ty)).collect();
        let place = self.unit.closures.add(ty, Lambda { code, captured }, &mut self.unit.compilation.types);
        let mut fields: Args = captures.into_iter().map(|local| self.variable(local)).collect();
        fields.insert(0, M::closure_tag(self, code, place));
        self.code.alloc(&fields)
    }

    /// Starts a finished lambda with the loads of what it turned out to capture.
    fn load_captures(&mut self) -> Vec<LocalId> {
        let (closure, site) = (self.param(0), self.code.function.site);
        let loads = self.captures.iter().zip(1..).filter_map(|((_, value), index)| {
            Some(Inst { result: value.local()?, op: M::Op::element(index), args: [closure][..].into(), site })
        });
        self.code.function[BlockId::ENTRY].insts.splice(0..0, loads);
        self.captures.iter().map(|&(local, _)| local).collect()
    }

    /// A top-level function as a value.
    pub(super) fn function_value(&mut self, expr: ExprId) -> Value {
        let Some(instance) = self.instance(expr) else { return Value::Any };
        let function = self.unit.request(instance, self.span);
        let tag = self.unit.closures.tags.get(&function).copied().unwrap_or_else(|| {
            let ty = self.type_of(expr);
            let (params, _) = self.unit.function_type(ty);
            let code = self.declare_closure(ty, "$closure".into());
            self.unit.define(code, &[], self.span, |body| {
                let args: Args =
                    params.iter().zip(1..).map(|(&ty, index)| body.argument(index, params.len() + 1, ty)).collect();
                let result = body.call(function, &args);
                body.return_value(result);
            });
            let place =
                self.unit.closures.add(ty, Lambda { code, captured: Vec::new() }, &mut self.unit.compilation.types);
            let tag = M::closure_tag(self, code, place);
            *self.unit.closures.tags.entry(function).or_insert(tag)
        });
        self.code.alloc(&[tag])
    }

    pub(super) fn call_closure(&mut self, call: ExprId, callee: ExprId, args: &[ExprId]) -> Value {
        let early = self.order().has_callee_first().then(|| self.value(callee));
        let args = self.values(args, self.order().call(call));
        let (ty, closure) = (self.type_of(callee), early.unwrap_or_else(|| self.value(callee)));
        let erased = self.unit.closures.erase(ty, &mut self.unit.compilation.types);
        self.call_job(Job::Apply(erased), &[&[closure], &args[..]].concat())
    }

    /// The body of [`Job::Apply`]: hands its arguments to the code that the tag names.
    pub(super) fn apply(&mut self, id: FuncId, erased: TypeId) {
        let codes: Vec<FuncId> =
            self.unit.closures.lambdas.get(&erased).into_iter().flatten().map(|lambda| lambda.code).collect();
        let args: Args = self.code.function.params().iter().map(|&param| param.into()).collect();
        let tag = self.field(args[0], 0, TypeId::INT);
        M::dispatch(self, tag, &codes, &args);
        self.unit.module.dispatchers.insert(id, codes);
    }

    /// Dispatches on a tag that is the lambda's place.
    pub(crate) fn dispatch_by_search(&mut self, tag: Value, codes: &[FuncId], args: &[Value]) {
        self.switch_on_tag(tag, codes.len(), |body, tag| {
            let result = body.call(codes[tag], args);
            body.return_value(result);
        });
    }
}
