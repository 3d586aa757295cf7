//! Rewrites of one instruction. Each keeps a failure, and none brings in an instruction that VM 7 lacks.

use aevm_abi::fate::{self, ObjectKind, Opcode};
use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use super::constants::boolean;
use super::{Constant, Constants, Inst, Op, Operation, Query, Value};
use crate::codegen::ir;

type Folded = ir::Folded<Op>;
type Lookup<'a> = ir::Lookup<'a, Op>;

/// No larger number or string is computed while compiling. It bounds the work, and the code's growth.
const MAX_FOLDED_BYTES: usize = 128;

pub(super) fn fold(inst: &Inst, known: &Lookup, constants: &mut Constants) -> Option<Folded> {
    let args = &inst.args[..];
    let value = match (inst.op, args) {
        (Op::Tuple, _) => constants.build(args, || Constant::Tuple(args.into()))?,
        (Op::Variant { arities, tag }, _) => {
            constants.build(args, || Constant::Variant { arities, tag, fields: args.into() })?
        }
        (Op::Element(index), &[tuple]) => match known.inst(tuple).map(|inst| (inst.op, &inst.args[..])) {
            Some((Op::SetElement(set), &[_, element])) if set == index => element,
            Some((Op::SetElement(_), &[older, _])) => return rewrite(inst.op, &[older]),
            _ => *elements(tuple, known, constants)?.get(index as usize)?,
        },
        (Op::SetElement(index), &[tuple, element]) => {
            let mut elements = elements(tuple, known, constants)?.to_vec();
            *elements.get_mut(index as usize)? = element;
            return rewrite(Op::Tuple, &elements);
        }
        (Op::IsVariant { tag, .. }, &[value]) => boolean(variant(value, known, constants)?.0 == tag),
        (Op::VariantElement(index), &[value]) => *variant(value, known, constants)?.1.get(usize::from(index))?,
        (Op::LookUp { query, .. }, &[map, key, ref default @ ..]) => {
            match (query, operands(map, Opcode::MapUpdate, known)) {
                (Query::Member, Some(&[_, updated, _])) if updated == key => Op::TRUE,
                (_, Some(&[_, updated, value])) if updated == key => value,
                (Query::Member, _) if map == Op::EMPTY_MAP => Op::FALSE,
                (Query::Default, _) if map == Op::EMPTY_MAP => default[0],
                _ => return None,
            }
        }
        (Op::CallById(_), &[id, ref args @ ..]) => {
            let &Constant::Function { code, .. } = constants.get(id)? else { return None };
            return rewrite(Op::Call(code), args);
        }
        (Op::Machine(opcode), &[a]) => unary(opcode, a, known, constants)?,
        (Op::Machine(opcode), &[a, b]) => return binary(opcode, a, b, known, constants),
        _ => return None,
    };
    Some(Folded::Value(value))
}

fn rewrite(op: Op, args: &[Value]) -> Option<Folded> {
    Some(Folded::Inst(op, args.into()))
}

/// The operands, if `value` is the result of this opcode.
fn operands<'a>(value: Value, opcode: Opcode, known: &Lookup<'a>) -> Option<&'a [Value]> {
    known.inst(value).filter(|inst| inst.op == Op::Machine(opcode)).map(|inst| &inst.args[..])
}

fn elements<'a>(tuple: Value, known: &Lookup<'a>, constants: &'a Constants) -> Option<&'a [Value]> {
    match (known.inst(tuple), constants.get(tuple)) {
        (Some(Inst { op: Op::Tuple, args, .. }), _) => Some(args),
        (_, Some(Constant::Tuple(elements))) => Some(elements),
        _ => None,
    }
}

fn variant<'a>(value: Value, known: &Lookup<'a>, constants: &'a Constants) -> Option<(u8, &'a [Value])> {
    match (known.inst(value), constants.get(value)) {
        (Some(Inst { op: Op::Variant { tag, .. }, args, .. }), _) => Some((*tag, args)),
        (_, Some(Constant::Variant { tag, fields, .. })) => Some((*tag, fields)),
        _ => None,
    }
}

fn head_and_tail(list: Value, known: &Lookup, constants: &Constants) -> Option<(Value, Value)> {
    match (operands(list, Opcode::Cons, known), constants.get(list)) {
        (Some(&[head, tail]), _) | (_, Some(&Constant::Cons(head, tail))) => Some((head, tail)),
        _ => None,
    }
}

fn unary(opcode: Opcode, a: Value, known: &Lookup, constants: &mut Constants) -> Option<Value> {
    Some(match (opcode, constants.get(a)) {
        (Opcode::Not, Some(_)) => boolean(a == Op::FALSE),
        (Opcode::Not, None) => operands(a, Opcode::Not, known)?[0],
        (Opcode::IsNil, _) if a == Op::NIL => Op::TRUE,
        (Opcode::IsNil, _) => head_and_tail(a, known, constants).and(Some(Op::FALSE))?,
        (Opcode::Hd, _) => head_and_tail(a, known, constants)?.0,
        (Opcode::Tl, _) => head_and_tail(a, known, constants)?.1,
        (Opcode::ContractToAddress, None) => operands(a, Opcode::AddressToContract, known)?[0],
        (Opcode::AddressToContract, Some(Constant::Atom(fate::Value::Object(_, key)))) => {
            constants.atom(fate::Value::Object(ObjectKind::Contract, key.clone()))
        }
        _ => return None,
    })
}

fn binary(opcode: Opcode, a: Value, b: Value, known: &Lookup, constants: &mut Constants) -> Option<Folded> {
    use Opcode::*;
    use Value::Small;
    let is_constant = |value| matches!(value, Value::Small(_) | Value::Wide(_));
    let is_short = constants.bytes(a).max(constants.bytes(b)) <= MAX_FOLDED_BYTES;
    if is_short && let Some(value) = on_constants(opcode, a, b, constants) {
        return Some(Folded::Value(value));
    }
    let value = match (opcode, a, b) {
        (Eq | Lt, ..) if a == b => boolean(opcode == Eq),
        (Eq, ..) if is_constant(a) && is_constant(b) => Op::FALSE,
        // Constants go second, and equal expressions come to look alike.
        (Add | Mul | Eq, ..) if a > b => return rewrite(Op::Machine(opcode), &[b, a]),
        (Add, _, Small(0)) | (Mul | Div | Pow, _, Small(1)) | (Eq, _, Op::TRUE) | (Append, _, Op::NIL) => a,
        (Mul, _, Small(0)) => b,
        (Sub, _, Small(small)) => return rewrite(Op::Machine(Add), &[a, Small(small.checked_neg()?)]),
        (Pow, _, Small(2)) => return rewrite(Op::Machine(Mul), &[a, a]),
        (Eq, _, Op::FALSE) => return rewrite(Op::Machine(Not), &[a]),
        // A comparison walks both values, and unfolds any map of the store in them.
        (Eq, _, Op::NIL) => return rewrite(Op::Machine(IsNil), &[a]),
        (Eq, ..) => {
            let Constant::Variant { arities, tag, ref fields } = *constants.get(b)? else { return None };
            let constructors = constants.arities(arities).len() as u8;
            return rewrite(fields.is_empty().then_some(Op::IsVariant { tag, constructors })?, &[a]);
        }
        (Cons, ..) => constants.build(&[a, b], || Constant::Cons(a, b))?,
        (Append, Op::NIL, _) => b,
        (Append, ..) => {
            let (only, _) = head_and_tail(a, known, constants).filter(|&(_, tail)| tail == Op::NIL)?;
            return rewrite(Op::Machine(Cons), &[only, b]);
        }
        (StrJoin, ..) if constants.as_string(a) == Some(b"") => b,
        (StrJoin, ..) if constants.as_string(b) == Some(b"") => a,
        _ => return None,
    };
    Some(Folded::Value(value))
}

/// What an instruction makes of two short constants, unless it fails or the result is long.
fn on_constants(opcode: Opcode, a: Value, b: Value, constants: &mut Constants) -> Option<Value> {
    if opcode == Opcode::StrJoin {
        let joined = [constants.as_string(a)?, constants.as_string(b)?].concat();
        return Some(constants.string(&joined));
    }
    let (b, a): (BigInt, BigInt) = (constants.as_integer(b)?, constants.as_integer(a)?);
    let most_bits = 8 * MAX_FOLDED_BYTES as u64;
    let count = |bits_each: u64| b.to_u32().filter(|&count| u64::from(count) * bits_each <= most_bits);
    let result = match opcode {
        Opcode::Lt => return Some(boolean(a < b)),
        Opcode::Add => a + b,
        Opcode::Sub => a - b,
        Opcode::Mul => a * b,
        Opcode::Div if !b.is_zero() => a / b,
        Opcode::Mod if !b.is_zero() => a % b,
        Opcode::Pow => a.pow(count(a.bits().max(1))?),
        Opcode::Band => a & b,
        Opcode::Bor => a | b,
        Opcode::Bxor => a ^ b,
        Opcode::Bsl => a << count(1)?,
        Opcode::Bsr => a >> count(1)?,
        _ => return None,
    };
    Some(constants.integer(&result))
}
