//! The public functions of a contract.

use aevm_abi::fate;

use super::{Body, Unit};
use crate::codegen::lower::Job;
use crate::fate::Compilation;
use crate::fate::ir::{ANY, Args, Exit, FuncId, Function, Module, Role};
use crate::fate::types::Layout;
use crate::interface::ValueType;
use crate::limits::{MAX_TYPE_DEPTH, MAX_TYPEREP_PARTS};
use crate::source::Span;
use crate::typed::{Contract, ContractId, Entrypoint, Type, TypeId};

/// A contract in the intermediate form.
pub(in crate::fate) struct Lowered {
    pub(in crate::fate) module: Module,
    pub(in crate::fate) entries: Vec<(Declaration, FuncId)>,
    /// The type of the events, if the contract logs any.
    pub(in crate::fate) event: Option<fate::Type>,
}

/// What callers know of a public function.
pub(in crate::fate) struct Declaration {
    pub(in crate::fate) name: Box<str>,
    pub(in crate::fate) span: Span,
    pub(in crate::fate) is_payable: bool,
    pub(in crate::fate) arguments: fate::Type,
    pub(in crate::fate) result: fate::Type,
}

pub(in crate::fate) fn lower_contract(compilation: &mut Compilation, id: ContractId) -> Lowered {
    let contract = &compilation.program[id];
    let mut unit = Unit::new(compilation, id);
    unit.lay_out_state(contract);
    unit.find_stored_maps();
    let entries = contract.entrypoints.iter().map(|entrypoint| unit.entry(entrypoint)).collect();
    unit.run_jobs();
    let event = contract.events.last().filter(|_| unit.tables.logs);
    let event = event.map(|&event| unit.typereps(&[event], contract.span).remove(0));
    Lowered { module: unit.module, entries, event }
}

impl Unit<'_, '_> {
    fn lay_out_state(&mut self, contract: &Contract) {
        let dialect = self.compilation.program.dialect;
        let state = ValueType::from_types(self.types(), &[contract.state], dialect);
        self.tables.layout = state.and_then(|state| Layout::of(&state[0])).map(|(layout, _)| layout.into());
        if self.tables.layout.is_none() {
            let problem = format!("the state has more than {MAX_TYPEREP_PARTS} parts or {MAX_TYPE_DEPTH} levels");
            self.compilation.too_large(contract.span, problem);
        }
    }

    fn entry(&mut self, entrypoint: &Entrypoint) -> (Declaration, FuncId) {
        let Entrypoint { ref name, span, ref params, .. } = *entrypoint;
        let (published, result) = entrypoint.published.as_ref().map_or((params, entrypoint.result), |it| (&it.0, it.1));
        let result = if entrypoint.is_init() { TypeId::UNIT } else { result };
        let [arguments, result] = self.function_typereps(published, result, span);
        // Any value can be compared, hashed or passed on, so a type variable may stay one.
        let type_params = entrypoint.function.map_or(0, |function| self.compilation.program[function].type_params);
        let type_args: Vec<TypeId> = (0..type_params).map(|index| self.types().intern(Type::Param(index))).collect();
        let site = self.module.sites.function(format!("$entry.{name}"), Some(span));
        let id = self.module.add(Function::new(Role::Entry, &vec![ANY; params.len()], ANY, site));
        self.define(id, &type_args, span, |body| body.run_entrypoint(entrypoint));
        (Declaration { name: name.clone(), span, is_payable: entrypoint.payable, arguments, result }, id)
    }
}

impl Body<'_, '_, '_> {
    fn run_entrypoint(&mut self, entrypoint: &Entrypoint) {
        let Some(function) = entrypoint.function else { return };
        let args: Args = (0..entrypoint.params.len()).map(|index| self.param(index)).collect();
        let result = self.call_job(Job::Instance(function, self.type_args.into()), &args);
        let result = if entrypoint.is_init() { self.put_state(result) } else { result };
        self.code.exit(Exit::Finish(result));
    }
}
