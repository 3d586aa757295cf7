//! Operations, and what the optimiser may assume about each.

use aevm_abi::{Primop, VmVersion, opcode};

use super::{BlobId, Constants, Effect, FuncId, Function, Inst, Role, Type, Value, fold};
use crate::codegen::ir::{Folded, Inlining, Lookup, Operation, StateAccess};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// One instruction of the machine, with its operands top first.
    Machine(u8),
    /// Its operand.
    Copy,
    /// The word at this index in an object. Objects never change.
    Field(u32),
    /// A new object that holds the operands.
    Alloc,
    /// A new string.
    Blob(BlobId),
    /// Grows memory by one word, the operand. Only for raw functions.
    Append,
    /// Word 0 of memory: the contract's state while it runs.
    State,
    SetState,
    Call(FuncId),
    /// Operands: the amount, the type hash, then the primop's own.
    Primop(Primop),
    /// `CALL` with all the gas. Its operands are those of `CALL` without the first. The machine treats the call as
    /// unlimited only if nothing comes between `GAS` and `CALL`.
    CallWithAllGas,
}

impl Operation for Op {
    type Constants = Constants;

    const UNIT: Value = Value::UNIT;
    const NIL: Value = Value::NIL;
    const FALSE: Value = Value::ZERO;
    const TRUE: Value = Value::ONE;
    const PACK: Op = Op::Alloc;
    /// With a return address and some working room they fit in the 16 stack items that an instruction can reach.
    const MAX_PARAMS: usize = 10;
    const HAS_VARIABLES: bool = false;
    /// A call costs about 27 gas, and a unit of size about 5 bytes. A larger caller would mostly gain values that no
    /// longer fit on the stack.
    const INLINING: Inlining = Inlining { everywhere: 12, in_loops: 40, caller: 1500, unrolled: 80 };

    fn element(index: u32) -> Op {
        Op::Field(index)
    }

    fn call(callee: FuncId) -> Op {
        Op::Call(callee)
    }

    fn closure_tag(value: Value, _: &Constants) -> Option<usize> {
        if let Value::Small(tag @ 0..) = value { Some(tag as usize) } else { None }
    }

    fn callee(self) -> Option<FuncId> {
        if let Op::Call(callee) = self { Some(callee) } else { None }
    }

    fn has_result(self) -> bool {
        match self {
            Op::Machine(code) => machine_shape(code).1 > 0,
            Op::Append | Op::SetState => false,
            _ => true,
        }
    }

    fn size(self, operands: usize) -> usize {
        match self {
            Op::Alloc => operands.max(1),
            Op::Primop(_) => operands + 3,
            _ => 1 + operands / 3,
        }
    }

    fn state_access(self) -> Option<StateAccess> {
        match self {
            Op::State => Some(StateAccess::Read(0)),
            Op::SetState => Some(StateAccess::Write(0)),
            _ => None,
        }
    }

    /// On any VM version.
    fn effect(inst: &Inst, constants: &Constants) -> Effect {
        match inst.op {
            Op::Machine(code) => machine_effect(code, &inst.args, constants),
            Op::Copy | Op::Field(_) => Effect::None,
            Op::Alloc | Op::Blob(_) => Effect::Allocates,
            Op::State => Effect::Reads,
            Op::Primop(primop) if is_total(primop) => Effect::Allocates,
            Op::Append | Op::SetState | Op::Call(_) | Op::Primop(_) | Op::CallWithAllGas => Effect::Ordered,
        }
    }

    fn fold(inst: &Inst, known: &Lookup<Op>, constants: &mut Constants) -> Option<Folded<Op>> {
        fold::fold(inst, known, constants)
    }

    /// Constant objects are mostly messages. Sharing one would build it on the path that does not fail, too.
    fn is_worth_reusing(inst: &Inst) -> bool {
        match inst.op {
            Op::Alloc => inst.args.iter().any(|arg| matches!(arg, Value::Local(_) | Value::Context(_))),
            Op::Blob(_) | Op::Primop(Primop::MapEmpty) => false,
            _ => true,
        }
    }

    fn negated(inst: &Inst) -> Option<Value> {
        (inst.op == Op::Machine(opcode::ISZERO)).then(|| inst.args[0])
    }

    fn truth(condition: Value, known: &Lookup<Op>, constants: &Constants) -> Option<bool> {
        constants.word(condition).map(|word| word != 0).or_else(|| known.tests_a_cell(condition).then_some(true))
    }

    fn verify(inst: &Inst, function: &Function) -> Result<(), &'static str> {
        let is_word = |value: Value| value.local().is_some_and(|local| function.types[local.index()] == Type::Word);
        let is_raw = function.role == Role::Raw;
        Err(match inst.op {
            _ if inst.op.arity().is_some_and(|arity| arity != inst.args.len()) => "wrong number of operands",
            Op::Field(_) if is_word(inst.args[0]) => "a word has no fields",
            Op::Alloc | Op::Blob(_) if is_raw => "a raw function must allocate by hand",
            Op::Alloc | Op::Blob(_) if is_word(inst.result.into()) => "an object is not a word",
            Op::Append if !is_raw => "only a raw function may append",
            Op::Primop(_) if inst.args.len() < 2 => "a primop needs an amount and a type hash",
            _ => return Ok(()),
        })
    }

    fn name(self) -> String {
        match self {
            Op::Machine(code) => opcode::name(code).to_lowercase(),
            Op::Copy => "copy".into(),
            Op::Field(index) => format!("field.{index}"),
            Op::Alloc => "alloc".into(),
            Op::Blob(blob) => format!("blob.{}", blob.0),
            Op::Append => "append".into(),
            Op::State => "state".into(),
            Op::SetState => "set_state".into(),
            Op::Call(_) => "call".into(),
            Op::Primop(primop) => format!("primop.{}", primop.number()),
            Op::CallWithAllGas => "call_with_all_gas".into(),
        }
    }

    fn show_constant(constant: Value, constants: &Constants) -> String {
        match constant {
            Value::Context(code) => opcode::name(code),
            _ => format!("{:#x}", constants.word(constant).unwrap_or_default()),
        }
    }
}

impl Op {
    /// The number of operands, where the operation alone decides it.
    pub(crate) fn arity(self) -> Option<usize> {
        match self {
            Op::Machine(code) => Some(machine_shape(code).0),
            Op::Blob(_) | Op::State => Some(0),
            Op::Copy | Op::Field(_) | Op::Append | Op::SetState => Some(1),
            Op::CallWithAllGas => Some(6),
            Op::Alloc | Op::Call(_) | Op::Primop(_) => None,
        }
    }

    /// The operation that gives the same result with the two operands exchanged.
    pub(crate) fn mirrored(self) -> Option<Op> {
        use opcode::*;
        let Op::Machine(code) = self else { return None };
        Some(Op::Machine(match code {
            ADD | MUL | EQ | AND | OR | XOR => code,
            LT => GT,
            GT => LT,
            SLT => SGT,
            SGT => SLT,
            _ => return None,
        }))
    }
}

/// Operands taken and results given.
fn machine_shape(code: u8) -> (usize, usize) {
    opcode::info(code, VmVersion::Vm128).map_or((0, 0), |info| (info.pops.into(), info.pushes.into()))
}

fn machine_effect(code: u8, args: &[Value], constants: &Constants) -> Effect {
    use opcode::*;
    let positive = |index: usize| constants.word(args[index]).is_some_and(|word| word.as_i256() > 0);
    match code {
        LT | GT | SLT | SGT | EQ | ISZERO | AND | OR | XOR | NOT | BYTE | SIGNEXTEND | BLOCKHASH => Effect::None,
        DIV | SDIV | MOD | SMOD if positive(1) => Effect::None,
        MULMOD if positive(2) => Effect::None,
        SHL | SHR | SAR if matches!(args[0], Value::Small(0..=255)) => Effect::None,
        ADD | SUB | MUL | DIV | SDIV | MOD | SMOD | MULMOD | EXP | SHL | SHR | SAR => Effect::MayFail,
        MLOAD | MSIZE | BALANCE | SHA3 | NUMBER | TIMESTAMP => Effect::Reads,
        _ => Effect::Ordered,
    }
}

/// Whether a primop is a function of its operands that succeeds on all well-typed ones.
fn is_total(primop: Primop) -> bool {
    use Primop::*;
    matches!(
        primop,
        MapEmpty
            | MapGet
            | MapPut
            | MapDelete
            | MapSize
            | MapToList
            | Keccak
            | Sha256
            | Blake2b
            | Sha256String
            | Blake2bString
    )
}
