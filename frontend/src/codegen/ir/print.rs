//! The intermediate form as text, which [`parse_function`](super::parse_function) reads back.

use std::fmt::{self, Display, Formatter};

use aevm_abi::opcode;

use super::{Block, BlockId, Exit, Flow, Function, Local, Module, Op, Role, Type, Value};

/// Prints the functions that the entries reach.
impl Display for Module {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.callees_first()
            .into_iter()
            .rev()
            .try_for_each(|id| writeln!(f, "{}", self.show(&self.functions[id.index()])))
    }
}

impl Module {
    pub(crate) fn show<'a>(&'a self, function: &'a Function) -> impl Display + 'a {
        Printer { module: self, function }
    }
}

struct Printer<'a> {
    module: &'a Module,
    function: &'a Function,
}

impl Display for Printer<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let function = self.function;
        let role = match function.role {
            Role::Ordinary => "fn",
            Role::Entry => "entry",
            Role::Raw => "raw",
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

impl Printer<'_> {
    fn body(&self, f: &mut Formatter<'_>, block: &Block) -> fmt::Result {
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

    fn op(&self, op: Op) -> String {
        match op {
            Op::Machine(code) => opcode::name(code).to_lowercase(),
            Op::Copy => "copy".into(),
            Op::Field(index) => format!("field.{index}"),
            Op::Alloc => "alloc".into(),
            Op::Blob(blob) => format!("blob.{}", blob.0),
            Op::Append => "append".into(),
            Op::State => "state".into(),
            Op::SetState => "set_state".into(),
            Op::Call(callee) => format!("@{}", self.module.sites.name(self.module.functions[callee.index()].site)),
            Op::Primop(primop) => format!("primop.{}", primop.number()),
            Op::CallWithAllGas => "call_with_all_gas".into(),
        }
    }

    fn params(&self, locals: &[Local]) -> String {
        let typed = |local: &Local| format!("v{}{}", local.0, annotation(self.function.types[local.index()]));
        locals.iter().map(typed).collect::<Vec<_>>().join(", ")
    }

    fn values(&self, values: &[Value]) -> String {
        let show = |&value: &Value| match value {
            Value::Local(local) => format!("v{}", local.0),
            Value::Small(small) => small.to_string(),
            Value::Wide(_) => format!("{:#x}", self.module.constants.word(value).unwrap_or_default()),
            Value::Context(code) => opcode::name(code),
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
