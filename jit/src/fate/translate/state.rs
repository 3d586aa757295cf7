//! What is known at a point of a path, and the guards that add to it.

use aevm_vm::fate::seam::{Value as FateValue, layout};
use cranelift_codegen::ir::{Block, InstBuilder, Value, condcodes::IntCC};

use super::{Translator, limbs::Limbs};
use crate::fate::{record::Unpaid, runtime::Stretch};

/// A path remembers this many facts.
const MAX_FACTS: usize = 24;

/// What a register holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Val {
    /// These bits of a word.
    Constant(i64),
    Word(Value),
    /// The boolean that this condition gives.
    Test(Value),
    /// A natural number that has not been made a value yet. It may be small.
    Unboxed(Limbs),
}

impl Val {
    pub(super) fn of(value: FateValue<'_>) -> Self {
        Self::Constant(value.to_bits() as i64)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fact {
    Small,
    List,
    Cons,
    /// A tuple with at least this many elements.
    Tuple(u32),
    Variant,
}

#[derive(Clone)]
pub(super) struct State {
    /// The inlined call that the function runs in, if any, and the live values of the callers up to it.
    pub(super) context: Option<usize>,
    pub(super) saved: Vec<Val>,
    pub(super) function: usize,
    pub(super) registers: Vec<Val>,
    /// The address above the last record, the gas, and the place of the count of cells in its window.
    pub(super) records: Value,
    pub(super) gas: Value,
    pub(super) place: Value,
    pub(super) unpaid: Unpaid,
    /// What has been run up since the gas was last tested.
    pub(super) untested: Stretch,
    /// Whether the path has met wide operands. It then expects more wherever the profile has seen any.
    pub(super) is_wide: bool,
    /// How many more of them it may work on [unboxed](super::unboxed), and how many it has found small.
    pub(super) unboxed_ops_left: usize,
    pub(super) wide_ops_passed: usize,
    /// The words whose limbs it has loaded.
    pub(super) loaded: Vec<(Value, Limbs)>,
    pub(super) facts: Vec<(Value, Fact)>,
}

impl State {
    /// Until a label gives it values, it has `placeholder` for them.
    pub(super) fn new(placeholder: Value) -> Self {
        Self {
            context: None,
            saved: Vec::new(),
            function: 0,
            registers: Vec::new(),
            records: placeholder,
            gas: placeholder,
            place: placeholder,
            unpaid: Unpaid::default(),
            untested: Stretch::default(),
            is_wide: false,
            unboxed_ops_left: 0,
            wide_ops_passed: 0,
            loaded: Vec::new(),
            facts: Vec::new(),
        }
    }
}

impl Translator<'_> {
    pub(super) fn get(&self, register: u8) -> Val {
        self.state.registers.get(usize::from(register)).copied().unwrap_or(Val::of(FateValue::UNSET))
    }

    pub(super) fn set(&mut self, register: u8, value: Val) {
        let (registers, register) = (&mut self.state.registers, usize::from(register));
        registers.resize(registers.len().max(register + 1), Val::of(FateValue::UNSET));
        registers[register] = value;
    }

    pub(super) fn word(&mut self, value: Val) -> Value {
        match value {
            Val::Constant(bits) => self.constant(bits),
            Val::Word(word) => word,
            Val::Unboxed(limbs) => self.boxed_by_helper(limbs),
            Val::Test(truth) => {
                let [yes, no] = [FateValue::TRUE, FateValue::FALSE].map(|boolean| self.word(Val::of(boolean)));
                self.builder.ins().select(truth, yes, no)
            }
        }
    }

    pub(super) fn knows(&self, word: Value, holds: impl Fn(Fact) -> bool) -> bool {
        self.state.facts.iter().any(|&(known, fact)| known == word && holds(fact))
    }

    pub(super) fn learn(&mut self, word: Value, fact: Fact) -> Val {
        if self.state.facts.len() == MAX_FACTS {
            self.state.facts.remove(0);
        }
        self.state.facts.push((word, fact));
        Val::Word(word)
    }

    /// Goes on only if `condition` is not zero.
    pub(super) fn guard(&mut self, condition: Value) {
        let exit = self.exit_block();
        self.go_on_unless(condition, true, exit);
    }

    /// Goes on only if `condition` is zero.
    pub(super) fn guard_not(&mut self, condition: Value) {
        let exit = self.exit_block();
        self.go_on_unless(condition, false, exit);
    }

    pub(super) fn guard_compare(&mut self, condition: IntCC, value: Value, constant: i64) {
        let holds = self.compare(condition, value, constant);
        self.guard(holds);
    }

    pub(super) fn go_on_unless(&mut self, condition: Value, wanted: bool, otherwise: Block) {
        let next = self.builder.create_block();
        let [yes, no] = if wanted { [next, otherwise] } else { [otherwise, next] };
        self.builder.ins().brif(condition, yes, &[], no, &[]);
        self.builder.switch_to_block(next);
    }

    /// A register's value, of any kind.
    pub(super) fn any(&mut self, register: u8) -> Val {
        let (value, function) = (self.get(register), self.function());
        if !matches!(value, Val::Unboxed(_)) && self.analysis(function).may_be_unset(function, register.into()) {
            let word = self.word(value);
            let is_unset = self.is(word, FateValue::UNSET);
            self.guard_not(is_unset);
        }
        value
    }

    /// The condition that a register's boolean stands for.
    pub(super) fn boolean(&mut self, register: u8) -> Value {
        let word = match self.get(register) {
            Val::Test(truth) => return truth,
            value => self.word(value),
        };
        // The two differ in one bit.
        let either =
            self.builder.ins().bor_imm_u(word, (FateValue::TRUE.to_bits() ^ FateValue::FALSE.to_bits()) as i64);
        let is_boolean = self.is(either, FateValue::TRUE);
        self.guard(is_boolean);
        self.is(word, FateValue::TRUE)
    }

    /// Not zero unless the word has this tag.
    pub(super) fn other_tag(&mut self, word: Value, tag: u64) -> Value {
        let address = self.add_constant(word, -(tag as i64));
        self.builder.ins().band_imm_u(address, layout::TAG as i64)
    }

    pub(super) fn guard_tag(&mut self, word: Value, tag: u64) {
        let differs = self.other_tag(word, tag);
        self.guard_not(differs);
    }
}
