//! How the AEVM builds values and takes them apart.

mod builtin;
mod bytes;
mod chain;
mod compare;
mod entry;
mod event;
mod expr;
mod maps;
mod pattern;
mod remote;
mod typerep;

use aevm_abi::{Primop, VmVersion, opcode};
use rustc_hash::FxHashMap;

pub(super) use self::entry::{Entry, lower_contract};
use super::ir::{Args, BlobId, BlockId, FuncId, Op, Type as IrType, Value};
use super::runtime::Runtime;
use super::{Aevm, Compilation};
use crate::codegen::lower::{self, Head, Job, Machine};
use crate::codegen::{Artifact, COMPILER_FAULT};
use crate::typed::{ContractId, ExprId, ExprKind, PatternId, PatternKind, Shape, Type, TypeId, Types};

type Unit<'c, 'p> = lower::Unit<'c, 'p, Aevm>;
type Body<'u, 'c, 'p> = lower::Body<'u, 'c, 'p, Aevm>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Helper {
    Compare(compare::Relation, TypeId),
    /// Builds the type's description in memory.
    TypeRep(TypeId),
    /// Logs an event whose constructor is not known.
    Log(TypeId),
}

#[derive(Default)]
pub(crate) struct Tables {
    runtime: Runtime,
    blobs: FxHashMap<Box<[u8]>, BlobId>,
}

impl Machine for Aevm {
    type Target = VmVersion;
    type Op = Op;
    type Helper = Helper;
    type Tables = Tables;

    fn contract(compilation: &mut Compilation, id: ContractId) -> Option<Artifact> {
        compilation.contract(id)
    }

    fn ir_type(types: &Types, ty: TypeId) -> IrType {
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

    fn helper_signature(types: &Types, helper: &Helper) -> (&'static str, Vec<IrType>, IrType) {
        match *helper {
            Helper::Compare(_, ty) => ("$compare", vec![Self::ir_type(types, ty); 2], IrType::Word),
            Helper::TypeRep(_) => ("$typerep", Vec::new(), IrType::Ref),
            Helper::Log(_) => ("$log", vec![IrType::Ref], IrType::Word),
        }
    }

    fn define_helper(body: &mut Body, helper: Helper) {
        match helper {
            Helper::Compare(relation, ty) => body.compare_params(relation, ty),
            Helper::TypeRep(ty) => body.return_typerep(ty),
            Helper::Log(ty) => body.log_param(ty),
        }
    }

    fn operate(body: &mut Body, expr: ExprId, operands: &[Value]) -> Value {
        body.operate(expr, operands)
    }

    fn compute(body: &mut Body, expr: ExprId) -> Value {
        match body.program[expr].kind {
            ExprKind::RecordUpdate(record, ref updates) => body.update_record(record, updates),
            ExprKind::RemoteCall(ref call) => body.remote_call(call, expr),
            ExprKind::Create { value, ref args } => body.create(expr, value, args),
            ExprKind::Clone(ref call) => body.clone_contract(call),
            ref event => body.event(event.parts()[0]),
        }
    }

    fn closure_tag(_: &mut Body, _: FuncId, place: usize) -> Value {
        Value::Small(place as i32)
    }

    fn dispatch(body: &mut Body, tag: Value, codes: &[FuncId], args: &[Value]) {
        body.dispatch_by_search(tag, codes, args);
    }

    fn cons(body: &mut Body, head: Value, tail: Value) -> Value {
        body.code.alloc(&[head, tail])
    }

    fn empty_map(body: &mut Body, ty: TypeId) -> Value {
        body.empty_map(ty)
    }

    fn put(body: &mut Body, map: Value, key: Value, value: Value) -> Value {
        body.put(map, key, value)
    }

    fn look_up(body: &mut Body, ty: TypeId, map: Value, key: Value, default: Option<Value>) -> Value {
        body.look_up(body.key_and_value(ty).1, map, key, default)
    }

    fn part(body: &mut Body, whole: Value, pattern: PatternId, index: usize, ty: TypeId) -> Value {
        let has_tag = matches!(body.program[pattern].kind, PatternKind::Construct { .. });
        body.field(whole, usize::from(has_tag) + index, ty)
    }

    fn test_heads(body: &mut Body, value: Value, ty: TypeId, heads: &[(Head, BlockId)], other: BlockId) {
        body.test_heads(value, ty, heads, other);
    }

    fn is_below(body: &mut Body, number: Value, constant: Value) -> Value {
        body.code.machine(opcode::LT, &[number, constant])
    }

    fn is_equal(body: &mut Body, number: Value, constant: Value) -> Value {
        body.code.machine(opcode::EQ, &[number, constant])
    }

    fn string(body: &mut Body, bytes: &[u8]) -> Value {
        body.string(bytes)
    }
}

impl Body<'_, '_, '_> {
    fn call_helper(&mut self, helper: Helper, args: &[Value]) -> Value {
        self.call_job(Job::Helper(helper), args)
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
        let Unit { tables, module, .. } = &mut *self.unit;
        let blob = *tables.blobs.entry(bytes.into()).or_insert_with(|| {
            module.constants.blobs.push(bytes.into());
            BlobId(module.constants.blobs.len() as u32 - 1)
        });
        self.code.inst(Op::Blob(blob), &[], IrType::Ref)
    }

    /// A tuple or a record; unit if it has no parts.
    fn tuple(&mut self, parts: &[Value]) -> Value {
        if parts.is_empty() { Value::UNIT } else { self.code.alloc(parts) }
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

    fn routine(&mut self, name: &str, args: &[Value]) -> Value {
        match self.unit.tables.runtime.routine(name, &mut self.unit.module) {
            Ok(routine) => self.call(routine, args),
            Err(problem) => self.refuse(problem, COMPILER_FAULT),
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
