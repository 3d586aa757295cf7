//! The entries of a contract: what runs between the dispatcher and an entrypoint's function.

use aevm_abi::{FunctionInfo, TypeRep};

use super::typerep::Functions;
use super::{Body, Unit};
use crate::aevm::Compilation;
use crate::aevm::ir::{Args, Exit, FuncId, Function, Module, Op, Role, Type as IrType, Value};
use crate::codegen::lower::Job;
use crate::dialect::Feature;
use crate::typed::{ContractId, Entrypoint, Type, TypeId};

pub(in crate::aevm) struct Entry {
    pub(in crate::aevm) info: FunctionInfo,
    pub(in crate::aevm) code: FuncId,
    /// Whether it must still be told to save the state, or not to.
    pub(in crate::aevm) may_save: bool,
}

pub(in crate::aevm) fn lower_contract(compilation: &mut Compilation, id: ContractId) -> (Module, Vec<Entry>) {
    let contract = &compilation.program[id];
    let mut unit = Unit::new(compilation, id);
    let codes: Vec<FuncId> = contract.entrypoints.iter().map(|entrypoint| unit.entry(entrypoint)).collect();
    unit.run_jobs();
    let entries = contract.entrypoints.iter().zip(codes).map(|(entrypoint, code)| {
        // Without a state, word 0 of memory is zero from the start.
        Entry { info: unit.info(entrypoint), code, may_save: !entrypoint.is_init() && contract.state != TypeId::UNIT }
    });
    let entries = entries.collect();
    (unit.module, entries)
}

impl Unit<'_, '_> {
    fn entry(&mut self, entrypoint: &Entrypoint) -> FuncId {
        self.refuse_if_polymorphic(entrypoint);
        let program = self.compilation.program;
        let type_params = entrypoint.function.map_or(0, |function| program[function].type_params);
        let type_args = vec![TypeId::INT; type_params as usize];
        let site = self.module.sites.function(format!("$entry.{}", entrypoint.name), Some(entrypoint.span));
        let id = self.module.add(Function::new(Role::Entry, &[IrType::Ref], IrType::Word, site));
        self.define(id, &type_args, entrypoint.span, |body| body.run_entrypoint(entrypoint));
        id
    }

    /// The oldest dialects take a type variable for a word. FATE's can have one that no argument gives a value of.
    fn refuse_if_polymorphic(&mut self, entrypoint: &Entrypoint) {
        let dialect = self.compilation.program.dialect;
        let may_return_anything = dialect.has(Feature::FateSemantics);
        let types = &self.compilation.types;
        let is_polymorphic = entrypoint.params.iter().any(|&param| types.is_generic(param))
            || (types.is_generic(entrypoint.result) && !may_return_anything);
        if is_polymorphic && dialect.has(Feature::MonomorphicEntrypoints) {
            let problem =
                format!("the entrypoint `{}` is polymorphic, so it cannot be given an AEVM type", entrypoint.name);
            let hint = "for the AEVM, annotate it with types that have no type variables";
            self.compilation.needs_fate(entrypoint.span, problem, hint);
        }
    }

    fn info(&mut self, entrypoint: &Entrypoint) -> FunctionInfo {
        let args = self.types().intern(Type::Tuple(entrypoint.params[..].into()));
        let args = self.typerep(args, Functions::Opaque, entrypoint.span);
        let result = match entrypoint.is_init() {
            true => TypeRep::tuple([TypeRep::typerep(), self.typerep(self.state, Functions::AsData, entrypoint.span)]),
            false => self.typerep(entrypoint.result, Functions::Opaque, entrypoint.span),
        };
        FunctionInfo::new(&entrypoint.name, &args, &result, entrypoint.payable)
    }
}

impl Body<'_, '_, '_> {
    fn run_entrypoint(&mut self, entrypoint: &Entrypoint) {
        let tuple = self.code.field(self.param(0), 1, IrType::Ref);
        let argument = |(index, &param): (usize, &TypeId)| {
            let ty = self.specialised(param);
            self.field(tuple, index, ty)
        };
        let args: Args = entrypoint.params.iter().enumerate().map(argument).collect();
        let instance = entrypoint.function.map(|function| Job::Instance(function, self.type_args.into()));
        let mut result = instance.map_or(Value::UNIT, |instance| self.call_job(instance, &args));
        if entrypoint.is_init() {
            // Before VM 6 `init` can be called again, and must then leave the state alone.
            self.put_state(Value::ZERO);
            let pair = [self.typerep_value(self.unit.state), result];
            result = self.code.alloc(&pair);
        }
        self.code.exit(Exit::Finish(result));
    }

    pub(super) fn state(&mut self) -> Value {
        let ty = self.unit.state;
        if ty == TypeId::UNIT { Value::UNIT } else { self.code.inst(Op::State, &[], self.unit.ir_type(ty)) }
    }

    pub(super) fn put_state(&mut self, state: Value) -> Value {
        if self.unit.state == TypeId::UNIT { Value::UNIT } else { self.code.inst(Op::SetState, &[state], IrType::Word) }
    }
}
