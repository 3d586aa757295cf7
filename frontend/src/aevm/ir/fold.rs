//! Rewrites of one instruction. Each holds on every VM version, since old code may be deployed on a later one, and each
//! keeps a failure.

use aevm_abi::opcode::*;
use aevm_abi::{I256, U256, VmVersion};

use super::{Constants, Inst, Op, Value};
use crate::codegen::ir;

type Folded = ir::Folded<Op>;
type Lookup<'a> = ir::Lookup<'a, Op>;

impl<'a> Lookup<'a> {
    /// The operands, if `value` is the result of this opcode.
    fn machine(&self, value: Value, code: u8) -> Option<&'a [Value]> {
        self.inst(value).filter(|inst| inst.op == Op::Machine(code)).map(|inst| &inst.args[..])
    }

    /// Whether it is sure to be 0 or 1. A `bool` from outside is not: the machine lets any word through.
    fn is_bit(&self, value: Value) -> bool {
        self.inst(value).is_some_and(|inst| match inst.op {
            Op::Machine(LT | GT | SLT | SGT | EQ | ISZERO) => true,
            Op::Machine(AND) => inst.args[1] == Value::ONE,
            _ => false,
        })
    }

    /// Whether it is the test for the empty list, of a list that was just given a cell.
    pub(super) fn tests_a_cell(&self, condition: Value) -> bool {
        self.machine(condition, NOT).and_then(|list| self.inst(list[0])).is_some_and(|inst| inst.op == Op::Alloc)
    }
}

pub(super) fn fold(inst: &Inst, known: &Lookup, constants: &mut Constants) -> Option<Folded> {
    match (inst.op, &inst.args[..]) {
        (Op::Copy, &[value]) => Some(Folded::Value(value)),
        (Op::Field(index), &[object]) => {
            let fields = &known.inst(object).filter(|inst| inst.op == Op::Alloc)?.args;
            fields.get(index as usize).copied().map(Folded::Value)
        }
        (Op::Machine(code), &[a]) => unary(code, a, known, constants),
        (Op::Machine(code), &[a, b]) => match (constants.word(a), constants.word(b), inst.op.mirrored()) {
            (Some(a), Some(b), _) => Some(Folded::Value(constants.value(evaluate(code, a, b)?))),
            // Constants go second, and equal expressions come to look alike.
            (_, _, Some(Op::Machine(mirrored))) if a > b => machine(mirrored, &[b, a]),
            _ => binary(code, a, b, known, constants),
        },
        _ => None,
    }
}

fn machine(code: u8, args: &[Value]) -> Option<Folded> {
    Some(Folded::Inst(Op::Machine(code), args.into()))
}

/// What a checked VM computes without failing, the first VM computes too.
fn evaluate(code: u8, a: U256, b: U256) -> Option<U256> {
    aevm_abi::arith::evaluate(code, &[a, b], VmVersion::Vm6)
}

fn unary(code: u8, a: Value, known: &Lookup, constants: &mut Constants) -> Option<Folded> {
    let value = match (code, constants.word(a)) {
        (ISZERO, Some(word)) => (word == 0).into(),
        (NOT, Some(word)) => constants.value(!word),
        (ISZERO, None) => return negation(known.inst(a)?, known, constants),
        (NOT, None) => known.machine(a, NOT)?[0],
        _ => return None,
    };
    Some(Folded::Value(value))
}

/// A way to say that `test` gives zero without an `ISZERO`.
fn negation(test: &Inst, known: &Lookup, constants: &mut Constants) -> Option<Folded> {
    let (code, step) = match test.op {
        Op::Machine(ISZERO) if known.is_bit(test.args[0]) => return Some(Folded::Value(test.args[0])),
        Op::Machine(SLT) => (SGT, I256::MINUS_ONE),
        Op::Machine(SGT) => (SLT, I256::ONE),
        _ => return None,
    };
    let bound = constants.word(test.args[1])?.as_i256().checked_add(step)?;
    machine(code, &[test.args[0], constants.value(bound.as_u256())])
}

fn binary(code: u8, a: Value, b: Value, known: &Lookup, constants: &mut Constants) -> Option<Folded> {
    use Value::Small;
    let value = match (code, a, b) {
        (ADD | SUB | OR | XOR, _, Small(0)) | (MUL | DIV | SDIV | EXP, _, Small(1)) | (AND, _, Small(-1)) => a,
        (SHL | SHR | SAR, Small(0), _) => b,
        (MUL | AND | LT, _, Small(0)) => Value::ZERO,
        (EQ, ..) if a == b => Value::ONE,
        (SUB | XOR | LT | GT | SLT | SGT, ..) if a == b => Value::ZERO,
        (AND | OR, ..) if a == b => a,
        (EQ | AND, _, Small(1)) if known.is_bit(a) => a,
        (EQ, _, Small(0)) => return machine(ISZERO, &[a]),
        (MUL, _, Small(2)) | (EXP, _, Small(2)) => return machine(if code == MUL { ADD } else { MUL }, &[a, a]),
        (MOD, ..) => return machine(AND, &[a, mask_for(b, constants)?]),
        _ => return None,
    };
    Some(Folded::Value(value))
}

/// The bits that an unsigned remainder by this power of two keeps.
fn mask_for(divisor: Value, constants: &mut Constants) -> Option<Value> {
    let divisor = constants.word(divisor).filter(|divisor| divisor.is_power_of_two())?;
    Some(constants.value(divisor - 1))
}
