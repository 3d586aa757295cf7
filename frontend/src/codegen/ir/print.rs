//! The intermediate form as text.

use std::fmt::{self, Display, Formatter};

use super::{Block, BlockId, Exit, Flow, FuncId, Function, Local, Module, Operation, Role, Type, Value};

/// Prints the functions that the entries reach.
impl<O: Operation> Display for Module<O> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.callees_first()
            .into_iter()
            .rev()
            .try_for_each(|id| writeln!(f, "{}", self.show(&self.functions[id.index()])))
    }
}

impl<O: Operation> Module<O> {
    pub(crate) fn show<'a>(&'a self, function: &'a Function<O>) -> impl Display + 'a {
        Printer { module: self, function }
    }
}

struct Printer<'a, O: Operation> {
    module: &'a Module<O>,
    function: &'a Function<O>,
}

impl<O: Operation> Display for Printer<'_, O> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let function = self.function;
        let role = match function.role {
            Role::Ordinary => "fn",
            Role::Entry => "entry",
            Role::Raw => "raw",
            Role::Table => "table",
        };
        let name = self.module.sites.name(function.site);
        writeln!(f, "{role} {name}({}){}", self.params(function.params()), annotation(function.result))?;
        for id in Flow::new(function).order {
            if id != BlockId::ENTRY {
                writeln!(f, "b{}({}):", id.0, self.params(&function[id].params))?;
            }
            self.body(f, &function[id])?;
        }
        Ok(())
    }
}

impl<O: Operation> Printer<'_, O> {
    fn body(&self, f: &mut Formatter<'_>, block: &Block<O>) -> fmt::Result {
        for inst in &block.insts {
            let result =
                if inst.op.has_result() { format!("{} = ", self.params(&[inst.result])) } else { String::new() };
            writeln!(f, "  {result}{}({})", self.op(inst.op), self.values(&inst.args))?;
        }
        let args = self.values(block.exit.args());
        match block.exit {
            Exit::Jump(target, _) => writeln!(f, "  jump b{}({args})", target.0),
            Exit::Branch { nonzero, zero, .. } => writeln!(f, "  branch {args}, b{}(), b{}()", nonzero.0, zero.0),
            Exit::Return(_) => writeln!(f, "  return {args}"),
            Exit::Finish(_) => writeln!(f, "  finish {args}"),
            Exit::Revert(_) => writeln!(f, "  revert {args}"),
            Exit::Fail(failure) => writeln!(f, "  fail {failure:?}"),
        }
    }

    fn op(&self, op: O) -> String {
        let name = |callee: FuncId| format!("@{}", self.module.sites.name(self.module.functions[callee.index()].site));
        op.callee().map_or_else(|| op.name(), name)
    }

    fn params(&self, locals: &[Local]) -> String {
        let typed = |local: &Local| format!("v{}{}", local.0, annotation(self.function.types[local.index()]));
        locals.iter().map(typed).collect::<Vec<_>>().join(", ")
    }

    fn values(&self, values: &[Value]) -> String {
        let show = |&value: &Value| match value {
            Value::Local(local) => format!("v{}", local.0),
            Value::Small(small) => small.to_string(),
            Value::Wide(_) | Value::Context(_) => O::show_constant(value, &self.module.constants),
            Value::Any => "_".into(),
        };
        values.iter().map(show).collect::<Vec<_>>().join(", ")
    }
}

fn annotation(ty: Type) -> &'static str {
    match ty {
        Type::Word => "",
        Type::Ref => ": ref",
    }
}
