//! Tuples, lists and variants, in the [layout] that the machine gives them, and maps.

use aevm_abi::fate::Opcode;
use aevm_vm::fate::seam::{
    Kind, Op, Value as FateValue,
    layout::{self, BOXED, CONS, TUPLE, VARIANT_TAG_BITS},
    tuple_cells,
};
use cranelift_codegen::ir::{InstBuilder, Value, condcodes::IntCC, types::I64};
use cranelift_frontend::Switch;

use super::{
    Next, TRUSTED, Translator,
    flow::Task,
    register,
    state::{Fact, Val},
};
use crate::fate::runtime;

/// The interpreter replaces an element of a longer tuple, and switches over more constructors.
const MAX_PARTS: usize = 256;

/// A variant's values start at this word, after its header, its tag and its arities.
const VARIANT_VALUES: usize = 3;

impl<'a> Translator<'a> {
    /// The word with this index of what a value with this tag points at.
    pub(super) fn field(&mut self, word: Value, tag: u64, index: usize) -> Value {
        self.builder.ins().load(I64, TRUSTED, word, 8 * index as i32 - tag as i32)
    }

    pub(super) fn allocate(&mut self, tag: u64, words: &[Val]) -> Value {
        self.translated.allocates = true;
        let (top, bottom) = (self.register(register!(heap_top)), self.register(register!(heap_bottom)));
        let address = self.add_constant(top, -8 * words.len() as i64);
        let is_full = self.builder.ins().icmp(IntCC::UnsignedLessThan, address, bottom);
        self.guard_not(is_full);
        self.set_register(register!(heap_top), address);
        self.save(address, words);
        self.add_constant(address, tag as i64)
    }

    fn parts(&self, op: &Op) -> impl Iterator<Item = Val> {
        (op.a..op.a + op.b).map(|register| self.get(register))
    }

    pub(super) fn tuple(&mut self, op: &Op) -> Val {
        if op.b == 0 {
            return Val::of(FateValue::UNIT);
        }
        let words = Vec::from_iter([Val::Constant(op.b.into())].into_iter().chain(self.parts(op)));
        let tuple = self.allocate(TUPLE, &words);
        self.learn(tuple, Fact::Tuple(op.b.into()))
    }

    /// The tuple in register `a`, which must have element `extra`.
    fn tuple_operand(&mut self, op: &Op) -> Value {
        let tuple = self.word(self.get(op.a));
        if !self.knows(tuple, |fact| matches!(fact, Fact::Tuple(_))) {
            self.guard_tag(tuple, TUPLE);
        }
        // Unit has a tag of its own, so every tuple here has a first element.
        if op.extra > 0 && !self.knows(tuple, |fact| matches!(fact, Fact::Tuple(len) if len > op.extra)) {
            let len = self.field(tuple, TUPLE, 0);
            self.guard_compare(IntCC::UnsignedGreaterThan, len, op.extra.into());
        }
        self.learn(tuple, Fact::Tuple(op.extra.saturating_add(1)));
        tuple
    }

    pub(super) fn element(&mut self, op: &Op) -> Val {
        let tuple = self.tuple_operand(op);
        self.part(tuple, TUPLE, 1 + op.extra as usize)
    }

    /// As [`Self::field`], for an index of any size.
    fn part(&mut self, word: Value, tag: u64, index: usize) -> Val {
        let (far, near) = (index / MAX_PARTS * MAX_PARTS, index % MAX_PARTS);
        let word = self.add_constant(word, 8 * far as i64);
        Val::Word(self.field(word, tag, near))
    }

    pub(super) fn set_element(&mut self, op: &Op) {
        let (tuple, value) = (self.tuple_operand(op), self.any(op.b));
        let len = self.field(tuple, TUPLE, 0);
        self.guard_compare(IntCC::UnsignedLessThanOrEqual, len, MAX_PARTS as i64 / 4);
        self.charge_before_cells(op);
        let cells = self.add_constant(len, tuple_cells(0) as i64);
        self.pay_and_make_cells(cells, tuple_cells(MAX_PARTS / 4));
        self.state.unpaid.make_cells(op.cells.into());
        let arguments = [tuple, self.constant(op.extra.into()), self.word(value)];
        let changed = self.call_helper(runtime::set_element as _, &arguments);
        let changed = self.learn(changed, Fact::Tuple(op.extra.saturating_add(1)));
        self.set(op.to, changed);
    }

    fn list_operand(&mut self, register: u8) -> Value {
        let (value, list) = (self.get(register), self.word(self.get(register)));
        if value != Val::of(FateValue::NIL) && !self.knows(list, |fact| matches!(fact, Fact::List | Fact::Cons)) {
            let (other_tag, checked) = (self.other_tag(list, CONS), self.builder.create_block());
            self.go_on_unless(other_tag, true, checked);
            let is_nil = self.is(list, FateValue::NIL);
            self.guard(is_nil);
            self.jump(checked, &[]);
            self.builder.switch_to_block(checked);
            self.learn(list, Fact::List);
        }
        list
    }

    pub(super) fn is_nil(&mut self, op: &Op) -> Val {
        let list = self.list_operand(op.a);
        Val::Test(self.is(list, FateValue::NIL))
    }

    pub(super) fn jump_if_nil(&mut self, op: &Op, rest: &'a [Op]) -> Next<'a> {
        let list = self.word(self.get(op.a));
        let (other_tag, is_cons) = (self.other_tag(list, CONS), self.builder.create_block());
        self.go_on_unless(other_tag, true, is_cons);
        let is_nil = self.is(list, FateValue::NIL);
        self.guard(is_nil);
        // The JUMPIF pops the result.
        self.charge(op);
        self.state.unpaid.net_cells -= 1;
        self.learn(list, Fact::List);
        let taken = self.defer(Task::Block { block: op.extra as usize, top: op.to });
        self.jump(taken, &[]);
        self.builder.switch_to_block(is_cons);
        self.learn(list, Fact::Cons);
        Some(rest)
    }

    pub(super) fn head_or_tail(&mut self, op: &Op) -> Val {
        let list = self.word(self.get(op.a));
        if !self.knows(list, |fact| fact == Fact::Cons) {
            self.guard_tag(list, CONS);
            self.learn(list, Fact::Cons);
        }
        let part = self.field(list, CONS, usize::from(op.kind == Kind::Tail));
        if op.kind == Kind::Tail { self.learn(part, Fact::List) } else { Val::Word(part) }
    }

    pub(super) fn cons(&mut self, op: &Op) -> Val {
        let (head, tail) = (self.any(op.a), self.list_operand(op.b));
        let list = self.allocate(CONS, &[head, Val::Word(tail)]);
        self.learn(list, Fact::Cons)
    }

    pub(super) fn variant(&mut self, op: &Op, arities: FateValue<'_>) -> Val {
        let header = (VARIANT_VALUES as i64 - 1 + i64::from(op.b)) << layout::KIND_BITS | i64::from(layout::VARIANT);
        let tag = tag_word(op.constant.as_small().unwrap_or(0) as usize, op.extra as usize);
        let words = Vec::from_iter(
            [Val::Constant(header), Val::Constant(tag), Val::of(arities)].into_iter().chain(self.parts(op)),
        );
        let variant = self.allocate(BOXED, &words);
        self.learn(variant, Fact::Variant)
    }

    /// A map in memory goes to a helper, and one in the store to the instruction's definition.
    pub(super) fn map(&mut self, op: &Op, rest: &'a [Op]) -> Next<'a> {
        if self.notes(op).is_odd() {
            return self.step().then_some(rest);
        }
        let (opcode, registers) = op.map_operands();
        let helper = match opcode {
            Opcode::MapLookup => runtime::on_map::<{ Opcode::MapLookup as u8 }> as *const u8,
            Opcode::MapLookupD => runtime::on_map::<{ Opcode::MapLookupD as u8 }> as _,
            Opcode::MapMember => runtime::on_map::<{ Opcode::MapMember as u8 }> as _,
            Opcode::MapUpdate => runtime::on_map::<{ Opcode::MapUpdate as u8 }> as _,
            Opcode::MapDelete => runtime::on_map::<{ Opcode::MapDelete as u8 }> as _,
            _ => runtime::on_map::<{ Opcode::MapSize as u8 }> as _,
        };
        let operands = registers.map(|register| self.word(self.get(register)));
        let result = self.call_helper(helper, &operands);
        let is_refused = self.is(result, FateValue::UNSET);
        self.guard_not(is_refused);
        self.charge(op);
        self.set(op.to, Val::Word(result));
        Some(rest)
    }

    fn variant_operand(&mut self, op: &Op) -> Value {
        let variant = self.word(self.get(op.a));
        if !self.knows(variant, |fact| fact == Fact::Variant) {
            self.guard_tag(variant, BOXED);
            let header = self.field(variant, BOXED, 0);
            let kind = self.builder.ins().band_imm_u(header, (1 << layout::KIND_BITS) - 1);
            self.guard_compare(IntCC::Equal, kind, layout::VARIANT.into());
            self.learn(variant, Fact::Variant);
        }
        variant
    }

    pub(super) fn variant_test(&mut self, op: &Op) -> Val {
        let variant = self.variant_operand(op);
        let word = self.field(variant, BOXED, 1);
        let tag = self.builder.ins().band_imm_u(word, tag_word(1, 0) - 1);
        Val::Test(self.compare(IntCC::Equal, tag, FateValue::small(op.extra.into()).to_bits() as i64))
    }

    pub(super) fn variant_element(&mut self, op: &Op) -> Val {
        let (variant, index) = (self.variant_operand(op), VARIANT_VALUES + op.extra as usize);
        let header = self.field(variant, BOXED, 0);
        self.guard_compare(IntCC::UnsignedGreaterThanOrEqual, header, (index as i64) << layout::KIND_BITS);
        self.part(variant, BOXED, index)
    }

    pub(super) fn switch(&mut self, op: &Op, targets: FateValue<'_>) -> Next<'a> {
        let Some(targets) = targets.as_tuple().filter(|targets| targets.len() <= MAX_PARTS) else {
            return self.give_up();
        };
        let variant = self.variant_operand(op);
        let word = self.field(variant, BOXED, 1);
        // A variant of another number of constructors has no entry.
        let (twice_tag, exit) = (self.add_constant(word, -tag_word(targets.len(), 0)), self.exit_block());
        let (tag, mut switch) = (self.builder.ins().ushr_imm_u(twice_tag, 1), Switch::new());
        self.charge(op);
        let blocks = Vec::from_iter(
            targets
                .iter()
                .map(|target| target.as_small().unwrap_or(0) as usize)
                .map(|block| self.defer(Task::Block { block, top: op.to })),
        );
        if blocks.len() <= 4 {
            for (number, block) in blocks.into_iter().enumerate() {
                let is_it = self.compare(IntCC::Equal, twice_tag, 2 * number as i64);
                self.go_on_unless(is_it, false, block);
            }
            self.jump(exit, &[]);
        } else {
            (0..).zip(blocks).for_each(|(number, block)| switch.set_entry(number, block));
            switch.emit(&mut self.builder, tag, exit);
        }
        None
    }
}

/// The word in which a variant has its tag.
fn tag_word(constructors: usize, tag: usize) -> i64 {
    FateValue::small((constructors as i64) << VARIANT_TAG_BITS | tag as i64).to_bits() as i64
}
