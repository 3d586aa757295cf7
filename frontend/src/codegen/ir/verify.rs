//! Checks the rules of the intermediate form, to catch a faulty pass before its output is run.

use super::{BlockId, Exit, Flow, Function, Inst, Local, Module, Operation, Role, Type, Value};

type Checked = Result<(), String>;

/// Checks the functions that the entries reach.
pub(crate) fn verify<O: Operation>(module: &Module<O>) -> Checked {
    module.callees_first().into_iter().try_for_each(|id| {
        let function = &module.functions[id.index()];
        let mut verifier =
            Verifier { module, function, flow: Flow::new(function), homes: vec![None; function.types.len()] };
        verifier.function().map_err(|problem| format!("{problem}, in\n{}", module.show(function)))
    })
}

struct Verifier<'a, O: Operation> {
    module: &'a Module<O>,
    function: &'a Function<O>,
    flow: Flow,
    /// The block that defines each local met so far.
    homes: Vec<Option<BlockId>>,
}

fn ensure(holds: bool, problem: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(problem()) }
}

impl<O: Operation> Verifier<'_, O> {
    fn function(&mut self) -> Checked {
        ensure(self.function.params().len() <= O::MAX_PARAMS, || "too many parameters".into())?;
        ensure(self.flow.predecessors(BlockId::ENTRY).is_empty(), || "a jump to the entry block".into())?;
        for id in self.flow.order.clone() {
            let block = &self.function[id];
            block.params.iter().try_for_each(|&param| self.define(param, id))?;
            for inst in &block.insts {
                self.available(&inst.args, id)?;
                self.inst(inst).map_err(|problem| format!("v{}: {problem}", inst.result.0))?;
                if inst.op.has_result() {
                    self.define(inst.result, id)?;
                }
            }
            self.available(block.exit.args(), id)?;
            self.exit(id).map_err(|problem| format!("end of b{}: {problem}", id.0))?;
        }
        Ok(())
    }

    fn define(&mut self, local: Local, block: BlockId) -> Checked {
        ensure(self.homes[local.index()].replace(block).is_none(), || format!("v{} is defined twice", local.0))
    }

    fn available(&self, values: &[Value], block: BlockId) -> Checked {
        values.iter().filter_map(|value| value.local()).try_for_each(|local| {
            let is_defined = self.homes[local.index()].is_some_and(|home| self.flow.dominates(home, block));
            ensure(is_defined, || format!("v{} is not defined on every path to b{}", local.0, block.0))
        })
    }

    fn fits(&self, value: Value, ty: Type) -> Checked {
        let Some(local) = value.local() else { return Ok(()) };
        ensure(self.function.types[local.index()] == ty, || format!("v{} is not a {ty:?}", local.0))
    }

    fn passes(&self, args: &[Value], params: &[Local], owner: &Function<O>) -> Checked {
        ensure(args.len() == params.len(), || format!("{} arguments for {} parameters", args.len(), params.len()))?;
        args.iter().zip(params).try_for_each(|(&arg, param)| self.fits(arg, owner.types[param.index()]))
    }

    fn inst(&self, inst: &Inst<O>) -> Checked {
        O::verify(inst, self.function).map_err(str::to_owned)?;
        let Some(callee) = inst.op.callee() else { return Ok(()) };
        let callee = &self.module.functions[callee.index()];
        ensure(callee.role != Role::Entry, || "a call of an entry".into())?;
        self.passes(&inst.args, callee.params(), callee)?;
        self.fits(inst.result.into(), callee.result)
    }

    fn exit(&self, id: BlockId) -> Checked {
        let is_entry = self.function.role == Role::Entry;
        match &self.function[id].exit {
            Exit::Jump(target, args) => {
                let is_reducible = self.flow.rank(*target) > self.flow.rank(id) || self.flow.dominates(*target, id);
                ensure(is_reducible, || "a jump into the middle of a loop".into())?;
                self.passes(args, &self.function[*target].params, self.function)
            }
            exit @ Exit::Branch { .. } => exit.successors().try_for_each(|target| {
                let is_private = self.function[target].params.is_empty() && self.flow.predecessors(target).len() == 1;
                ensure(is_private, || format!("b{} has parameters or another predecessor", target.0))
            }),
            Exit::Return(value) => {
                ensure(!is_entry, || "an entry cannot return".into())?;
                self.fits(*value, self.function.result)
            }
            Exit::Finish(_) => ensure(is_entry, || "only an entry can finish".into()),
            Exit::Revert(message) => self.fits(*message, Type::Ref),
            Exit::Fail(_) => Ok(()),
        }
    }
}
