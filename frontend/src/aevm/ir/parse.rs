//! Reads the text of the intermediate form: the run-time library, and tests.
//!
//! It accepts what the printer writes, and for comfort also any names, `;` comments, operations as operands, and
//! branches to blocks that take arguments.

use aevm_abi::{Primop, U256, VmVersion, opcode};
use rustc_hash::FxHashMap;

use super::{Args, BlockId, Builder, Exit, FuncId, Function, Module, Op, Role, Type, Value};
use crate::codegen::source_map::Failure;

type Parsed<T> = Result<T, String>;

/// Reads one function. `callee` finds the function that `@name` means.
pub(crate) fn parse_function(
    text: &str,
    module: &mut Module,
    callee: &mut dyn FnMut(&str, &mut Module) -> Parsed<FuncId>,
) -> Parsed<Function> {
    let mut lines = text.lines().map(Tokens::new).filter(|line| line.peek().is_some());
    let mut header = lines.next().ok_or("no function")?;
    let role = match header.next()? {
        "fn" => Role::Ordinary,
        "entry" => Role::Entry,
        "raw" => Role::Raw,
        other => return Err(format!("`{other}` does not start a function")),
    };
    let site = module.sites.function(header.next()?, None);
    let (names, types) = header.params()?;
    let builder = Builder::new(Function::new(role, &types, header.annotation().unwrap_or(Type::Word), site));
    let mut parser = Parser { module, callee, builder, blocks: FxHashMap::default(), values: FxHashMap::default() };
    parser.enter(BlockId::ENTRY, &names);
    for mut line in lines {
        let whole = line.0;
        parser.line(&mut line).map_err(|problem| format!("{problem}, in `{whole}`"))?;
    }
    Ok(parser.builder.function)
}

/// What is left of a line.
struct Tokens<'a>(&'a str);

impl<'a> Tokens<'a> {
    fn new(line: &'a str) -> Self {
        Tokens(line.split(';').next().unwrap_or("").trim())
    }

    fn peek(&self) -> Option<&'a str> {
        let length = self.0.find(|c: char| "(),:= ".contains(c)).unwrap_or(self.0.len());
        self.0.get(..length.max(1))
    }

    fn next(&mut self) -> Parsed<&'a str> {
        let token = self.peek().ok_or("the line ends too soon")?;
        self.0 = self.0[token.len()..].trim_start();
        Ok(token)
    }

    fn eat(&mut self, token: &str) -> bool {
        self.peek() == Some(token) && self.next().is_ok()
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(format!("expected `{token}`")) }
    }

    fn annotation(&mut self) -> Option<Type> {
        self.eat(":").then(|| if self.next() == Ok("ref") { Type::Ref } else { Type::Word })
    }

    fn params(&mut self) -> Parsed<(Vec<&'a str>, Vec<Type>)> {
        let mut params = (Vec::new(), Vec::new());
        self.expect("(")?;
        while !self.eat(")") {
            params.0.push(self.next()?);
            params.1.push(self.annotation().unwrap_or(Type::Word));
            self.eat(",");
        }
        Ok(params)
    }
}

struct Parser<'a, 'm> {
    module: &'m mut Module,
    callee: &'m mut dyn FnMut(&str, &mut Module) -> Parsed<FuncId>,
    builder: Builder,
    blocks: FxHashMap<&'a str, BlockId>,
    values: FxHashMap<&'a str, Value>,
}

impl<'a> Parser<'a, '_> {
    fn line(&mut self, line: &mut Tokens<'a>) -> Parsed<()> {
        if line.0.ends_with("):") {
            let block = self.block(line.next()?);
            let (names, types) = line.params()?;
            let function = &mut self.builder.function;
            function[block].params = types.into_iter().map(|ty| function.add_local(ty)).collect();
            self.enter(block, &names);
            return Ok(());
        }
        if line.0.contains('=') {
            let (name, ty) = (line.next()?, line.annotation());
            line.expect("=")?;
            let value = self.value(line, ty)?;
            self.values.insert(name, value);
            return Ok(());
        }
        let exit = match () {
            _ if line.eat("jump") => return self.jump(line),
            _ if line.eat("branch") => return self.branch(line),
            _ if line.eat("return") => Exit::Return(self.value(line, Some(self.builder.function.result))?),
            _ if line.eat("finish") => Exit::Finish(self.value(line, None)?),
            _ if line.eat("revert") => Exit::Revert(self.value(line, None)?),
            _ if line.eat("fail") => Exit::Fail(Failure::named(line.next()?).ok_or("unknown failure")?),
            _ => return self.value(line, None).map(drop),
        };
        self.builder.exit(exit);
        Ok(())
    }

    fn block(&mut self, name: &'a str) -> BlockId {
        *self.blocks.entry(name).or_insert_with(|| self.builder.block(&[]))
    }

    fn enter(&mut self, block: BlockId, names: &[&'a str]) {
        self.builder.enter(block);
        self.values.extend(names.iter().enumerate().map(|(index, &name)| (name, self.builder.param(block, index))));
    }

    fn jump(&mut self, line: &mut Tokens<'a>) -> Parsed<()> {
        let target = self.block(line.next()?);
        let args = self.args(line)?;
        self.builder.jump(target, &args);
        Ok(())
    }

    fn branch(&mut self, line: &mut Tokens<'a>) -> Parsed<()> {
        let condition = self.value(line, None)?;
        let (nonzero, zero) = self.builder.branch(condition);
        for edge in [nonzero, zero] {
            line.expect(",")?;
            self.builder.enter(edge);
            self.jump(line)?;
        }
        Ok(())
    }

    fn args(&mut self, line: &mut Tokens<'a>) -> Parsed<Args> {
        let mut args = Args::new();
        line.expect("(")?;
        while !line.eat(")") {
            args.push(self.value(line, None)?);
            line.eat(",");
        }
        Ok(args)
    }

    fn value(&mut self, line: &mut Tokens<'a>, ty: Option<Type>) -> Parsed<Value> {
        let token = line.next()?;
        if line.peek() == Some("(") {
            let (op, args) = (self.op(token)?, self.args(line)?);
            let ty = ty.unwrap_or_else(|| self.natural_type(op, &args));
            return Ok(self.builder.inst(op, &args, ty));
        }
        let number = token.parse().map(Value::Small).ok();
        let wide = || U256::from_str_prefixed(token).ok().map(|word| self.module.constants.value(word));
        let named = || self.values.get(token).copied().or((token == "_").then_some(Value::Any));
        let context = || machine_code(token).map(Value::Context);
        number.or_else(wide).or_else(named).or_else(context).ok_or_else(|| format!("unknown value `{token}`"))
    }

    fn op(&mut self, token: &str) -> Parsed<Op> {
        if let Some(name) = token.strip_prefix('@') {
            return (self.callee)(name, self.module).map(Op::Call);
        }
        let op = match token.split_once('.').unwrap_or((token, "")) {
            ("copy", "") => Some(Op::Copy),
            ("alloc", "") => Some(Op::Alloc),
            ("append", "") => Some(Op::Append),
            ("state", "") => Some(Op::State),
            ("set_state", "") => Some(Op::SetState),
            ("call_with_all_gas", "") => Some(Op::CallWithAllGas),
            ("field", index) => index.parse().ok().map(Op::Field),
            ("blob", index) => index.parse().ok().map(|index| Op::Blob(super::BlobId(index))),
            ("primop", number) => number.parse().ok().and_then(Primop::from_number).map(Op::Primop),
            _ => machine_code(token).map(Op::Machine),
        };
        op.ok_or_else(|| format!("unknown operation `{token}`"))
    }

    /// The type of a result that is not annotated.
    fn natural_type(&self, op: Op, args: &[Value]) -> Type {
        let refs = args.iter().filter(|&&arg| self.builder.type_of(arg) == Some(Type::Ref)).count();
        match op {
            Op::Alloc | Op::Blob(_) | Op::Machine(opcode::MSIZE) => Type::Ref,
            Op::Machine(opcode::ADD | opcode::SUB) if refs == 1 => Type::Ref,
            Op::Call(callee) => self.module.functions[callee.index()].result,
            _ => Type::Word,
        }
    }
}

fn machine_code(name: &str) -> Option<u8> {
    (0..=u8::MAX)
        .find(|&code| opcode::info(code, VmVersion::Vm128).is_some_and(|info| info.family.eq_ignore_ascii_case(name)))
}
