//! Arithmetic, comparisons and booleans.
//!
//! Every op first tries small integers, inline. Where the profile has seen others, a failed guard goes to a second
//! translation of the op, which takes those too. So wide values never cost small ones their speed.

use aevm_abi::{Protocol, fate::Opcode};
use aevm_vm::fate::seam::{Arithmetic, Kind, Op, Relation, Value as FateValue};
use cranelift_codegen::ir::{InstBuilder, Value, condcodes::IntCC};

use super::{
    Next, Translator,
    flow::Task,
    state::{Fact, Val},
};

impl<'a> Translator<'a> {
    pub(super) fn on_integers(&mut self, op: &'a Op, rest: &'a [Op], is_general: bool) -> Next<'a> {
        let (notes, operation) = (self.notes(op), operation(op.kind));
        let has_constant = !matches!(
            op.kind,
            Kind::Add | Kind::Sub | Kind::Mul | Kind::Div | Kind::Mod | Kind::Compare | Kind::JumpCompare
        );
        let (a, b) = (self.get(op.a), if has_constant { Val::of(op.constant) } else { self.get(op.b) });
        let is_large =
            |operand| matches!(operand, Val::Constant(bits) if bits & 1 == 1) || matches!(operand, Val::Test(_));
        let is_never_small = is_large(a) || is_large(b);
        let is_by_definition = notes.is_odd() || op.kind == Kind::Increment;
        let suits_limbs = notes.has_met_integers()
            && !is_by_definition
            && operation.is_none_or(|operation| self.fits_limbs(op, operation));
        if is_never_small && suits_limbs && !self.state.is_wide && self.may_start_unboxed() {
            self.start_unboxed();
        }
        if suits_limbs && self.state.unboxed_ops_left > 0 {
            let Some(operation) = operation else {
                let truth = self.unboxed_comparison(op, [a, b]);
                return self.after_comparison(op, truth, rest);
            };
            self.unboxed_arithmetic(op, operation, [a, b]);
            return Some(rest);
        }
        if is_general || is_never_small {
            return match operation {
                _ if is_by_definition => self.by_definition(op, rest),
                Some(operation) => {
                    self.wide_arithmetic(op, operation, a, b);
                    Some(rest)
                }
                None => {
                    let truth = self.wide_comparison(op, a, b);
                    self.after_comparison(op, truth, rest)
                }
            };
        }
        if notes.is_wide() || notes.is_odd() {
            if self.state.is_wide {
                return self.go_to_label(self.here, true);
            }
            let is_unboxed = suits_limbs && self.may_start_unboxed();
            self.exit = Some(self.defer(if is_unboxed { Task::Unbox(self.here) } else { Task::Widen(self.here) }));
            self.state.wide_ops_passed += usize::from(suits_limbs);
        }
        let [x, y] = self.smalls([a, b]);
        let Some(operation) = operation else {
            let truth = self.builder.ins().icmp(condition(op.relation()), x, y);
            return self.after_comparison(op, truth, rest);
        };
        let result = self.small_arithmetic(operation, (x, a), (y, b));
        let result = self.learn(result, Fact::Small);
        self.charge(op);
        self.set(op.to, result);
        Some(rest)
    }

    fn smalls(&mut self, operands: [Val; 2]) -> [Value; 2] {
        let operands = operands.map(|operand| {
            let Val::Unboxed(limbs) = operand else { return operand };
            let [twice, excess] = self.as_small(limbs);
            self.guard_not(excess);
            self.learn(twice, Fact::Small)
        });
        let words = operands.map(|operand| self.word(operand));
        let is_unknown =
            |&operand: &Val| matches!(operand, Val::Word(word) if !self.knows(word, |fact| fact == Fact::Small));
        let unknown =
            Vec::from_iter(operands.iter().zip(words).filter(|(operand, _)| is_unknown(operand)).map(|(_, word)| word));
        if let Some(both) = unknown.iter().copied().reduce(|a, b| self.builder.ins().bor(a, b)) {
            let tag = self.builder.ins().band_imm_u(both, 1);
            self.guard_not(tag);
        }
        for word in unknown {
            self.learn(word, Fact::Small);
        }
        words
    }

    /// As [`Arithmetic::on_small`], on words that are twice their integers.
    fn small_arithmetic(&mut self, operation: Arithmetic, (x, a): (Value, Val), (y, b): (Value, Val)) -> Value {
        let (result, overflowed) = match (operation, b) {
            (Arithmetic::Add, _) => self.builder.ins().sadd_overflow(x, y),
            (Arithmetic::Sub, _) => self.builder.ins().ssub_overflow(x, y),
            (Arithmetic::Mul, _) => {
                let (doubled, halved) = if matches!(a, Val::Constant(_)) { (y, x) } else { (x, y) };
                let halved = self.builder.ins().sshr_imm_u(halved, 1);
                self.builder.ins().smul_overflow(doubled, halved)
            }
            (Arithmetic::Mod, Val::Constant(2..)) => return self.builder.ins().srem(x, y),
            (Arithmetic::Div, Val::Constant(2..)) => {
                let quotient = self.builder.ins().sdiv(x, y);
                return self.builder.ins().iadd(quotient, quotient);
            }
            // A divisor is even, so it is never the -1 that the processor faults on.
            (Arithmetic::Mod, _) => {
                self.guard(y);
                return self.builder.ins().srem(x, y);
            }
            (Arithmetic::Div, _) => {
                self.guard(y);
                let quotient = self.builder.ins().sdiv(x, y);
                self.builder.ins().sadd_overflow(quotient, quotient)
            }
        };
        self.guard_not(overflowed);
        result
    }

    fn after_comparison(&mut self, op: &Op, truth: Value, rest: &'a [Op]) -> Next<'a> {
        self.charge(op);
        if matches!(op.kind, Kind::Compare | Kind::CompareK) {
            self.set(op.to, Val::Test(truth));
            return Some(rest);
        }
        // The JUMPIF pops the result.
        self.state.unpaid.net_cells -= 1;
        self.branch(truth, op.compare_target(), op.to, rest)
    }

    fn by_definition(&mut self, op: &Op, rest: &'a [Op]) -> Next<'a> {
        self.step().then_some(())?;
        if !matches!(op.kind, Kind::JumpCompare | Kind::JumpCompareK) {
            return Some(rest);
        }
        let result = self.word(self.get(op.to));
        let truth = self.is(result, FateValue::TRUE);
        self.state.unpaid.gas +=
            Opcode::JumpIf.base_gas(if self.contract.is_lima { Protocol::Lima } else { Protocol::Iris }) as i64;
        self.state.unpaid.net_cells -= 1;
        self.branch(truth, op.compare_target(), op.to, rest)
    }

    pub(super) fn logic(&mut self, op: &Op) -> Val {
        let a = self.boolean(op.a);
        if op.kind == Kind::Not {
            return Val::Test(self.compare(IntCC::Equal, a, 0));
        }
        let b = self.boolean(op.b);
        Val::Test(if op.kind == Kind::And { self.builder.ins().band(a, b) } else { self.builder.ins().bor(a, b) })
    }
}

/// `None` for a comparison.
fn operation(kind: Kind) -> Option<Arithmetic> {
    Some(match kind {
        Kind::Add | Kind::AddK | Kind::Increment => Arithmetic::Add,
        Kind::Sub | Kind::SubK => Arithmetic::Sub,
        Kind::Mul | Kind::MulK => Arithmetic::Mul,
        Kind::Div | Kind::DivK => Arithmetic::Div,
        Kind::Mod | Kind::ModK => Arithmetic::Mod,
        _ => return None,
    })
}

pub(super) fn condition(relation: Relation) -> IntCC {
    use std::cmp::Ordering::*;
    match [Less, Equal, Greater].map(|ordering| relation.holds_for(ordering)) {
        [true, false, false] => IntCC::SignedLessThan,
        [true, true, false] => IntCC::SignedLessThanOrEqual,
        [false, true, false] => IntCC::Equal,
        [false, true, true] => IntCC::SignedGreaterThanOrEqual,
        [false, false, true] => IntCC::SignedGreaterThan,
        _ => IntCC::NotEqual,
    }
}
