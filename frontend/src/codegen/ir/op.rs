//! Operations, and what the optimiser may assume about each.

use aevm_abi::{Primop, VmVersion, opcode};

use super::flow::post_order;
use super::{BlobId, Constants, FuncId, Function, Inst, Module, Role, Value};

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

/// What an instruction does besides computing its result. Running out of gas or memory does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effect {
    None,
    /// Takes fresh memory.
    Allocates,
    /// Looks at something that may change.
    Reads,
    /// May raise `arithmetic_error`. Two of these can trade places unseen, but neither may be dropped.
    MayOverflow,
    /// Changes something, or may fail in some other way.
    Ordered,
}

impl Effect {
    /// Whether the instruction may run later than written, or not at all.
    pub(crate) fn is_movable(self) -> bool {
        self <= Effect::Allocates
    }

    /// Whether the instruction may be dropped if its result is unused.
    pub(crate) fn is_droppable(self) -> bool {
        self <= Effect::Reads
    }
}

impl Op {
    pub(crate) fn callee(self) -> Option<FuncId> {
        if let Op::Call(callee) = self { Some(callee) } else { None }
    }

    pub(crate) fn has_result(self) -> bool {
        match self {
            Op::Machine(code) => machine_shape(code).1 > 0,
            Op::Append | Op::SetState => false,
            _ => true,
        }
    }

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

/// What each function of a module may do, its callees included.
pub(crate) struct Effects {
    summaries: Vec<Summary>,
}

#[derive(Clone, Copy)]
struct Summary {
    is_raw: bool,
    reads_state: bool,
    writes_state: bool,
}

impl Effects {
    pub(crate) fn new(module: &Module) -> Effects {
        let mut callers = vec![Vec::new(); module.functions.len()];
        for (caller, function) in module.functions.iter().enumerate() {
            function.callees().for_each(|callee| callers[callee.index()].push(caller));
        }
        let reaching = |op: Op| {
            let users = (0..callers.len()).filter(|&index| module.functions[index].insts().any(|inst| inst.op == op));
            let mut reaches = vec![false; callers.len()];
            for index in post_order(callers.len(), users, |index| callers[index].iter().copied()) {
                reaches[index] = true;
            }
            reaches
        };
        let (reads, writes) = (reaching(Op::State), reaching(Op::SetState));
        let summary = |(index, function): (usize, &Function)| Summary {
            is_raw: function.role == Role::Raw,
            reads_state: reads[index],
            writes_state: writes[index],
        };
        Effects { summaries: module.functions.iter().enumerate().map(summary).collect() }
    }

    /// The effect, on any VM version, of an instruction in a function of this role.
    pub(crate) fn of(&self, inst: &Inst, role: Role, constants: &Constants) -> Effect {
        match inst.op {
            Op::Machine(code) => machine_effect(code, &inst.args, constants),
            Op::Copy | Op::Field(_) => Effect::None,
            Op::Alloc | Op::Blob(_) => Effect::Allocates,
            Op::State => Effect::Reads,
            Op::Call(callee) if role != Role::Raw && self.summaries[callee.index()].is_raw => Effect::Allocates,
            Op::Primop(primop) if is_total(primop) => Effect::Allocates,
            Op::Append | Op::SetState | Op::Call(_) | Op::Primop(_) | Op::CallWithAllGas => Effect::Ordered,
        }
    }

    /// Another contract never can: the machine refuses to re-enter this one.
    pub(crate) fn may_read_state(&self, op: Op) -> bool {
        op == Op::State || op.callee().is_some_and(|callee| self.summaries[callee.index()].reads_state)
    }

    pub(crate) fn may_write_state(&self, op: Op) -> bool {
        op == Op::SetState || op.callee().is_some_and(|callee| self.summaries[callee.index()].writes_state)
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
        ADD | SUB | MUL | DIV | SDIV | MOD | SMOD | MULMOD | EXP | SHL | SHR | SAR => Effect::MayOverflow,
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
