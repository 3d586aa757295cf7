//! FATE's operations, and what the optimiser may assume about each.

use aevm_abi::fate::Opcode;
use num_bigint::Sign;

use super::{Constant, Constants, FuncId, Function, Inst, Operation, Value, fold};
use crate::codegen::ir::{Effect, Folded, Inlining, Lookup, StateAccess};
use crate::fate::types::MAX_PARTS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// One instruction, without its destination. A call of another contract has that call's arguments after its own.
    ///
    /// Of the comparisons only `LT` and `EQ` occur, so that equal tests look alike.
    Machine(Opcode),
    Tuple,
    Element(u32),
    /// Operands: the tuple, and the new element.
    SetElement(u32),
    Variant {
        arities: Value,
        tag: u8,
    },
    /// `constructors` is 0 where the operand may be of two datatypes.
    IsVariant {
        tag: u8,
        constructors: u8,
    },
    VariantElement(u8),
    /// Operands: the map, the key, and for [`Query::Default`] the default. `absent` is given for a map that may be in
    /// the store, where each look-up is dear. It is a constant that can be told cheaply from every value of the map.
    LookUp {
        query: Query,
        absent: Option<Value>,
    },
    /// A register of the state.
    Read(u32),
    Write(u32),
    Call(FuncId),
    /// Operands: the id of one of the functions of this table, and its arguments.
    CallById(FuncId),
}

/// What is asked of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Query {
    /// Its value. It fails if there is none.
    Value,
    /// Its value, or else a default.
    Default,
    /// Whether it has a value.
    Member,
}

impl Op {
    pub(in crate::fate) const EMPTY_MAP: Value = Value::Wide(4);

    /// The test for a constructor. With two constructors it is always that for the second, and the flag says whether to
    /// negate it.
    pub(in crate::fate) fn is_variant(tag: u8, constructors: u8) -> (Op, bool) {
        let is_negated = (tag, constructors) == (0, 2);
        (Op::IsVariant { tag: tag + u8::from(is_negated), constructors }, is_negated)
    }
}

impl Operation for Op {
    type Constants = Constants;

    const FALSE: Value = Value::Wide(0);
    const TRUE: Value = Value::Wide(1);
    const UNIT: Value = Value::Wide(2);
    const NIL: Value = Value::Wide(3);
    const PACK: Op = Op::Tuple;
    const MAX_PARAMS: usize = MAX_PARTS;
    const HAS_VARIABLES: bool = true;
    /// A call costs 20 gas, 10 more and a cell for each argument, and about 12 bytes. A unit of size is about 5 bytes.
    const INLINING: Inlining = Inlining { everywhere: 7, in_loops: 24, caller: 1500, unrolled: 30 };

    fn element(index: u32) -> Op {
        Op::Element(index)
    }

    fn call(callee: FuncId) -> Op {
        Op::Call(callee)
    }

    fn closure_tag(value: Value, constants: &Constants) -> Option<usize> {
        if let Constant::Function { place, .. } = *constants.get(value)? { Some(place) } else { None }
    }

    fn callee(self) -> Option<FuncId> {
        if let Op::Call(callee) | Op::CallById(callee) = self { Some(callee) } else { None }
    }

    fn has_result(self) -> bool {
        use Opcode::*;
        let is_log = matches!(self, Op::Machine(Log0 | Log1 | Log2 | Log3 | Log4));
        let is_on_names =
            matches!(self, Op::Machine(AensPreclaim | AensClaim | AensUpdate | AensTransfer | AensRevoke));
        !is_log
            && !is_on_names
            && !matches!(self, Op::Machine(Spend | OracleRespond | OracleExtend | Exit) | Op::Write(_))
    }

    fn size(self, operands: usize) -> usize {
        match self {
            // These two are mostly operands of other instructions.
            Op::Read(_) | Op::Write(_) => 0,
            // The hash of the event's name.
            Op::Machine(Opcode::Log1 | Opcode::Log2 | Opcode::Log3 | Opcode::Log4) => 8,
            Op::Machine(opcode) if opcode.ends_block() => operands,
            Op::Tuple | Op::Variant { .. } | Op::Call(_) | Op::CallById(_) => 1 + operands.div_ceil(2),
            _ => 1 + operands / 4,
        }
    }

    fn state_access(self) -> Option<StateAccess> {
        match self {
            Op::Read(register) => Some(StateAccess::Read(register)),
            Op::Write(register) => Some(StateAccess::Write(register)),
            _ => None,
        }
    }

    fn effect(inst: &Inst, constants: &Constants) -> Effect {
        match inst.op {
            Op::Machine(opcode) => machine_effect(opcode, &inst.args, constants),
            Op::LookUp { query: Query::Value, .. } => Effect::MayFail,
            Op::Tuple | Op::Element(_) | Op::SetElement(_) | Op::LookUp { .. } => Effect::None,
            Op::Variant { .. } | Op::IsVariant { .. } | Op::VariantElement(_) => Effect::None,
            Op::Read(_) => Effect::Reads,
            Op::Write(_) | Op::Call(_) | Op::CallById(_) => Effect::Ordered,
        }
    }

    fn fold(inst: &Inst, known: &Lookup<Op>, constants: &mut Constants) -> Option<Folded<Op>> {
        fold::fold(inst, known, constants)
    }

    fn is_worth_reusing(_: &Inst) -> bool {
        true
    }

    fn negated(inst: &Inst) -> Option<Value> {
        (inst.op == Op::Machine(Opcode::Not)).then(|| inst.args[0])
    }

    fn truth(condition: Value, _: &Lookup<Op>, _: &Constants) -> Option<bool> {
        [Op::FALSE, Op::TRUE].contains(&condition).then_some(condition == Op::TRUE)
    }

    fn verify(inst: &Inst, _: &Function) -> Result<(), &'static str> {
        let count = inst.args.len();
        let fits = match inst.op {
            Op::Machine(opcode) if opcode.ends_block() => count >= opcode.operand_count(),
            Op::Machine(opcode) => count + usize::from(inst.op.has_result()) == opcode.operand_count(),
            Op::Tuple | Op::Variant { .. } | Op::Call(_) | Op::CallById(_) => true,
            Op::Read(_) => count == 0,
            Op::Element(_) | Op::IsVariant { .. } | Op::VariantElement(_) | Op::Write(_) => count == 1,
            Op::LookUp { query: Query::Default, .. } => count == 3,
            Op::SetElement(_) | Op::LookUp { .. } => count == 2,
        };
        if fits { Ok(()) } else { Err("wrong number of operands") }
    }

    fn name(self) -> String {
        if let Op::Machine(opcode) = self { opcode.name().to_lowercase() } else { format!("{self:?}") }
    }

    fn show_constant(constant: Value, constants: &Constants) -> String {
        constants.expand(constant).to_string()
    }
}

/// On well-typed operands.
fn machine_effect(opcode: Opcode, args: &[Value], constants: &Constants) -> Effect {
    use Opcode::*;
    let last_sign = || args.last().and_then(|&last| constants.as_integer(last)).map(|number| number.sign());
    match opcode {
        Add | Sub | Mul | Band | Bor | Bxor | Bnot | Bsl | Bsr | Lt | Eq | Not | Store => Effect::None,
        Cons | Append | Hd | Tl | IsNil | MapUpdate | MapDelete | MapSize | MapToList | MapFromList => Effect::None,
        StrJoin | StrToBytes | IntToStr | AddrToStr | AddressToBytes | ContractToAddress | AddressToContract => {
            Effect::None
        }
        BytesToInt | BytesToStr | BytesConcat | BytesSplit | BytesSplitAny | BytesSize | BytesToFixedSize => {
            Effect::None
        }
        BitsOr | BitsAnd | BitsDiff | Sha3 | Sha256 | Blake2b => Effect::None,
        Address | Creator | Origin | Caller | CallValue | GasPrice | Fee | AuthTxHash | AuthTx => Effect::None,
        Beneficiary | Difficulty | GasLimit | NetworkId => Effect::None,
        Div | Mod | MulMod if matches!(last_sign(), Some(Sign::Plus | Sign::Minus)) => Effect::None,
        Pow | BitsSet | BitsClear | BitsTest if matches!(last_sign(), Some(Sign::Plus | Sign::NoSign)) => Effect::None,
        Div | Mod | MulMod | Pow | BitsSet | BitsClear | BitsTest | BitsSum | StrLength | StrToList => Effect::MayFail,
        // A test can advance the chain while it runs.
        Balance | BalanceOther | Timestamp | Generation | BlockHash => Effect::Reads,
        _ => Effect::Ordered,
    }
}
