//! How FATE builds values and takes them apart.

mod builtin;
mod entry;
mod event;
mod expr;
mod maps;
mod pattern;
mod remote;
mod state;

use std::rc::Rc;

use aevm_abi::fate::{self, FateVersion, Opcode};
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use self::entry::{Declaration, Lowered, lower_contract};
use super::ir::{ANY, BlockId, Constant, Constants, Exit, FuncId, Function, Op, Operation, Query, Role, Value};
use super::types::Layout;
use super::{Compilation, Fate};
use crate::codegen::Artifact;
use crate::codegen::ir::{Builder, Type as IrType};
use crate::codegen::lower::{self, Head, Machine};
use crate::typed::{ContractId, ExprId, ExprKind, PatternId, PatternKind, TypeId, Types};

type Unit<'c, 'p> = lower::Unit<'c, 'p, Fate>;
type Body<'u, 'c, 'p> = lower::Body<'u, 'c, 'p, Fate>;

/// The function that logs an event of this type whose constructor is not known.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Logger(TypeId);

#[derive(Default)]
pub(crate) struct Tables {
    /// `None` if the state is too large, which has been reported.
    layout: Option<Rc<Layout>>,
    /// The types of the maps in the state.
    stored_maps: FxHashSet<TypeId>,
    /// By datatype.
    arities: FxHashMap<TypeId, Value>,
    /// By the types of a signature.
    typereps: FxHashMap<Vec<TypeId>, Vec<fate::Type>>,
    /// Whether any code logs an event.
    logs: bool,
}

impl Machine for Fate {
    type Target = FateVersion;
    type Op = Op;
    type Helper = Logger;
    type Tables = Tables;

    fn contract(compilation: &mut Compilation, id: ContractId) -> Option<Artifact> {
        compilation.contract(id)
    }

    fn ir_type(_: &Types, _: TypeId) -> IrType {
        ANY
    }

    fn helper_signature(_: &Types, _: &Logger) -> (&'static str, Vec<IrType>, IrType) {
        ("$log", vec![ANY], ANY)
    }

    fn define_helper(body: &mut Body, Logger(ty): Logger) {
        body.log_param(ty);
    }

    fn operate(body: &mut Body, expr: ExprId, operands: &[Value]) -> Value {
        body.operate(expr, operands)
    }

    fn compute(body: &mut Body, expr: ExprId) -> Value {
        match body.program[expr].kind {
            ExprKind::RecordUpdate(record, ref updates) => body.update_record(record, updates),
            ExprKind::RemoteCall(ref call) => body.remote_call(call),
            ExprKind::Create { value, ref args } => body.create(expr, value, args),
            ExprKind::Clone(ref call) => body.clone_contract(call),
            ref event => body.event(event.parts()[0]),
        }
    }

    fn closure_tag(body: &mut Body, code: FuncId, place: usize) -> Value {
        body.constants().add(Constant::Function { code, place })
    }

    fn dispatch(body: &mut Body, tag: Value, codes: &[FuncId], args: &[Value]) {
        if codes.len() < 2 {
            return body.dispatch_by_search(tag, codes, args);
        }
        let site = body.code.function.site;
        let mut table = Builder::new(Function::new(Role::Table, &vec![ANY; 1 + args.len()], ANY, site));
        let params: Vec<Value> = table.function.params()[1..].iter().map(|&param| param.into()).collect();
        codes.iter().for_each(|&code| _ = table.op(Op::Call(code), &params));
        table.exit(Exit::Return(Op::UNIT));
        let table = body.unit.module.add(table.function);
        let result = body.code.op(Op::CallById(table), &[&[tag], args].concat());
        body.return_value(result);
    }

    fn cons(body: &mut Body, head: Value, tail: Value) -> Value {
        body.code.instruction(Opcode::Cons, &[head, tail])
    }

    fn empty_map(_: &mut Body, _: TypeId) -> Value {
        Op::EMPTY_MAP
    }

    fn put(body: &mut Body, map: Value, key: Value, value: Value) -> Value {
        body.code.instruction(Opcode::MapUpdate, &[map, key, value])
    }

    fn look_up(body: &mut Body, ty: TypeId, map: Value, key: Value, default: Option<Value>) -> Value {
        match default {
            Some(default) => body.ask(Query::Default, ty, &[map, key, default]),
            None => body.ask(Query::Value, ty, &[map, key]),
        }
    }

    fn part(body: &mut Body, whole: Value, pattern: PatternId, index: usize, _: TypeId) -> Value {
        match body.program[pattern].kind {
            PatternKind::Construct { .. } => body.code.op(Op::VariantElement(index as u8), &[whole]),
            PatternKind::Tuple(ref parts) => body.element(whole, index, parts.len()),
            _ => body.code.instruction(if index == 0 { Opcode::Hd } else { Opcode::Tl }, &[whole]),
        }
    }

    fn test_heads(body: &mut Body, value: Value, ty: TypeId, heads: &[(Head, BlockId)], other: BlockId) {
        body.test_heads(value, ty, heads, other);
    }

    fn is_below(body: &mut Body, number: Value, constant: Value) -> Value {
        body.code.instruction(Opcode::Lt, &[number, constant])
    }

    fn is_equal(body: &mut Body, number: Value, constant: Value) -> Value {
        body.code.instruction(Opcode::Eq, &[number, constant])
    }

    fn string(body: &mut Body, bytes: &[u8]) -> Value {
        body.constants().string(bytes)
    }
}

impl Body<'_, '_, '_> {
    fn constants(&mut self) -> &mut Constants {
        &mut self.unit.module.constants
    }
}
