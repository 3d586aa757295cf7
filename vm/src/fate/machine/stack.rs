//! The frames of local and remote calls, with their variables and stacks, in one array.

use super::interp::{Op, WINDOW};
use crate::{
    allowance::Work,
    fate::{
        contract::{Function, Instruction},
        halt::{Halt, Term},
        value::{Heap, Value},
    },
};

/// A frame is its function's [slots](Function::slots), and then its stack. A callee's frame starts at its arguments,
/// where its caller pushed them.
///
/// The reference's empty stack holds one void. Here it holds nothing, and so a lone void is always removed.
pub(super) struct Stack<'a> {
    /// It reaches at least a [`WINDOW`] past `top`, so that register code can name any slot of its frame.
    pub(super) values: Vec<Value<'a>>,
    pub(super) suspended: Vec<Suspended<'a>>,
    pub(super) function: &'a Function<'a>,
    /// The index of the next instruction.
    pub(super) pc: usize,
    pub(super) base: usize,
    pub(super) top: usize,
    /// Once a void is about, the height of a stack no longer follows from the code.
    pub(super) has_seen_void: bool,
}

/// A frame that waits for a callee. Its stack ends where the callee's frame starts.
#[derive(Clone, Copy)]
pub(super) struct Suspended<'a> {
    pub(super) function: &'a Function<'a>,
    /// The translation of what follows the call, if that was at hand.
    pub(super) ops: &'a [Op],
    pub(super) pc: u32,
    pub(super) base: u32,
}

impl<'a> Stack<'a> {
    /// Before the outermost function has been [entered](Self::enter).
    pub(super) fn new(function: &'a Function<'a>) -> Self {
        // Native code asks for this much, and should not have to move it.
        let mut values = Vec::with_capacity(3 * WINDOW);
        values.resize(WINDOW + WINDOW / 8, Value::UNSET);
        Self { values, suspended: Vec::new(), function, pc: 0, base: 0, top: 0, has_seen_void: false }
    }

    pub(super) fn size_in_bytes(&self) -> usize {
        size_of::<Value<'_>>() * self.values.capacity() + size_of::<Suspended<'_>>() * self.suspended.capacity()
    }

    #[inline]
    fn bottom(&self) -> usize {
        self.base + self.function.slots.len()
    }

    /// The running frame's stack, from the bottom.
    #[inline]
    pub(super) fn items(&self) -> &[Value<'a>] {
        &self.values[self.bottom()..self.top]
    }

    /// Void if the stack is empty.
    #[inline]
    pub(super) fn peek(&self) -> Value<'a> {
        self.items().last().copied().unwrap_or(Value::VOID)
    }

    #[inline]
    pub(super) fn push(&mut self, value: Value<'a>) {
        self.put(value);
        self.remove_lone_void();
    }

    /// Adds an item, even a void to an empty stack.
    #[inline]
    pub(super) fn put(&mut self, value: Value<'a>) {
        self.has_seen_void |= value.is(Value::VOID);
        self.values[self.top] = value;
        self.top += 1;
        self.make_room();
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Value<'a>> {
        let value = self.items().last().copied();
        self.has_seen_void |= value.is_none();
        self.top -= usize::from(value.is_some());
        self.remove_lone_void();
        value
    }

    #[inline]
    fn remove_lone_void(&mut self) {
        if self.has_seen_void && matches!(self.items(), [only] if only.is(Value::VOID)) {
            self.top -= 1;
        }
    }

    /// Removes up to `count` items, and gives them from the top. The void of an empty stack counts as an item.
    pub(super) fn take(&mut self, count: usize) -> Arguments<'a> {
        if self.items().is_empty() && count > 0 {
            self.has_seen_void = true;
            return smallvec::smallvec![Value::VOID];
        }
        let mut taken = Arguments::new();
        self.items().iter().rev().take(count).for_each(|&item| taken.push(item));
        self.top -= taken.len();
        self.remove_lone_void();
        taken
    }

    #[inline]
    fn make_room(&mut self) {
        if self.values.len() < self.top + WINDOW {
            self.values.resize(self.top + self.top / 4 + 2 * WINDOW, Value::UNSET);
        }
    }

    /// Sets the running frame aside, to go on after the instruction that is running.
    pub(super) fn suspend(&mut self) {
        if self.items().last().is_some_and(|top| top.is(Value::VOID)) {
            self.top -= 1;
        }
        let (pc, base) = (self.pc as u32, self.base as u32);
        self.suspended.push(Suspended { function: self.function, ops: &[], pc, base });
    }

    /// Starts a frame above the present top. Arguments that are missing stay unset.
    pub(super) fn enter(
        &mut self,
        heap: Heap<'a>,
        function: &'a Function<'a>,
        arguments: &[Value<'a>],
    ) -> Result<(), Halt<'a>> {
        self.lay_out(heap, function, self.top, arguments, 0)
    }

    /// Puts a new frame in place of the running one, whose stack it keeps.
    pub(super) fn replace(
        &mut self,
        heap: Heap<'a>,
        function: &'a Function<'a>,
        arguments: &[Value<'a>],
    ) -> Result<(), Halt<'a>> {
        self.lay_out(heap, function, self.base, arguments, self.items().len())
    }

    fn lay_out(
        &mut self,
        heap: Heap<'a>,
        function: &'a Function<'a>,
        base: usize,
        arguments: &[Value<'a>],
        kept: usize,
    ) -> Result<(), Halt<'a>> {
        let (old_bottom, bottom) = (self.top - kept, base + function.slots.len());
        let moved = if old_bottom == bottom { 0 } else { kept };
        heap.spend(Work::Copying(size_of::<Value<'_>>() * (function.slots.len() + moved).saturating_sub(WINDOW)))?;
        (self.function, self.base, self.top) = (function, base, bottom + kept);
        self.make_room();
        self.values.copy_within(old_bottom..old_bottom + moved, bottom);
        self.values[base..bottom].fill(Value::UNSET);
        for (slot, &argument) in self.values[base..base + function.arity].iter_mut().rev().zip(arguments) {
            *slot = argument;
        }
        self.jump(Value::ZERO)
    }

    /// Drops all frames but the outermost `depth`, and gives `result` to the innermost of those.
    pub(super) fn resume(&mut self, depth: usize, result: Value<'a>) -> Result<(), Halt<'a>> {
        self.top = self.suspended.get(depth).map_or(self.base, |callee| callee.base as usize);
        let Suspended { function, pc, base, .. } = self.suspended[depth - 1];
        self.suspended.truncate(depth - 1);
        (self.function, self.pc, self.base) = (function, pc as usize, base as usize);
        self.push(result);
        self.fall_through()
    }

    /// Whether the suspended frame with `depth` frames around it has nothing on its stack.
    pub(super) fn has_empty_stack(&self, depth: usize) -> bool {
        let top = self.suspended.get(depth + 1).map_or(self.base, |callee| callee.base as usize);
        let frame = &self.suspended[depth];
        frame.base as usize + frame.function.slots.len() == top
    }

    /// Takes over the place at which register code has stopped.
    #[inline]
    pub(super) fn move_to(&mut self, function: &'a Function<'a>, pc: usize, base: usize, top: usize) {
        (self.function, self.pc, self.base, self.top) = (function, pc, base, top);
        self.make_room();
    }

    /// The next instruction. It then counts as running.
    #[inline]
    pub(super) fn fetch(&mut self) -> Instruction<'a> {
        self.pc += 1;
        self.function.instructions[self.pc - 1]
    }

    #[inline]
    pub(super) fn jump(&mut self, target: Value<'a>) -> Result<(), Halt<'a>> {
        let block = target.as_index().and_then(|block| self.function.blocks.get(block));
        self.pc = block.ok_or_else(|| no_such_block(target))?.start;
        Ok(())
    }

    /// Goes on after an instruction that ends a block.
    #[inline]
    pub(super) fn fall_through(&self) -> Result<(), Halt<'a>> {
        if self.pc < self.function.instructions.len() {
            Ok(())
        } else {
            Err(no_such_block(Value::count(self.function.blocks.len())))
        }
    }
}

/// A call's arguments, from the first.
pub(crate) type Arguments<'a> = smallvec::SmallVec<[Value<'a>; 8]>;

/// It arises between instructions, where no protection reaches.
#[cold]
fn no_such_block(target: Value<'_>) -> Halt<'_> {
    Halt::error("Trying to jump to non existing bb: {}", [Term::Value(target)]).fatal()
}
