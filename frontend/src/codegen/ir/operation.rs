//! What the intermediate form and its optimiser need to know of a machine's operations.

use std::fmt::Debug;
use std::hash::Hash;

use super::{Args, BlockId, Effect, FuncId, Function, Inst, Value};

pub(crate) trait Operation: Copy + Eq + Hash + Debug {
    /// The table that [`Value::Wide`] counts in. Equal constants must be equal values.
    type Constants: Default;

    const UNIT: Value;
    const NIL: Value;
    const FALSE: Value;
    const TRUE: Value;

    /// Makes an object of its operands. Closures, and arguments beyond [`Self::MAX_PARAMS`], travel in one.
    const PACK: Self;

    /// The most parameters that a function may have.
    const MAX_PARAMS: usize;

    /// Whether a value costs nothing while it waits to be used. On a stack it is in the way.
    const HAS_VARIABLES: bool;

    const INLINING: Inlining;

    /// Takes a part out of what [`Self::PACK`] has made.
    fn element(index: u32) -> Self;

    fn call(callee: FuncId) -> Self;

    /// The place among the lambdas of its type, if this is what a closure starts with.
    fn closure_tag(value: Value, constants: &Self::Constants) -> Option<usize>;

    fn callee(self) -> Option<FuncId>;

    fn has_result(self) -> bool;

    /// A rough measure of the code that it becomes with this many operands.
    fn size(self, operands: usize) -> usize;

    fn state_access(self) -> Option<StateAccess>;

    /// A call counts as [`Effect::Ordered`].
    fn effect(inst: &Inst<Self>, constants: &Self::Constants) -> Effect;

    /// A rewrite that gives the same result, or the same failure.
    fn fold(inst: &Inst<Self>, known: &Lookup<Self>, constants: &mut Self::Constants) -> Option<Folded<Self>>;

    /// Whether an earlier result of the same instruction should be kept for it, given that this would be right.
    fn is_worth_reusing(inst: &Inst<Self>) -> bool;

    /// The condition that this instruction gives the opposite of.
    fn negated(inst: &Inst<Self>) -> Option<Value>;

    /// Whether a condition holds, if the way it was computed tells.
    fn truth(condition: Value, known: &Lookup<Self>, constants: &Self::Constants) -> Option<bool>;

    /// Checks the machine's own rules for an instruction of this function.
    fn verify(inst: &Inst<Self>, function: &Function<Self>) -> Result<(), &'static str>;

    /// For printing; a call is printed by its callee.
    fn name(self) -> String;

    fn show_constant(constant: Value, constants: &Self::Constants) -> String;
}

/// The contract's state is held in registers, which are counted from 0.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum StateAccess {
    /// The result is the register's value.
    Read(u32),
    /// The one operand becomes the register's value.
    Write(u32),
}

/// Up to which [size](Function::size) a function is inlined.
pub(crate) struct Inlining {
    pub(crate) everywhere: usize,
    /// Also in recursive functions.
    pub(crate) in_loops: usize,
    /// A caller stops growing here.
    pub(crate) caller: usize,
    /// A function that calls itself more than once is inlined into itself up to this size.
    pub(crate) unrolled: usize,
}

pub(crate) enum Folded<O> {
    Value(Value),
    /// A cheaper or more canonical instruction.
    Inst(O, Args),
}

/// Where the instructions swept so far are.
pub(crate) struct Definitions(Vec<Option<(BlockId, u32)>>);

impl Definitions {
    pub(crate) fn new(locals: usize) -> Definitions {
        Definitions(vec![None; locals])
    }

    pub(crate) fn record<O>(&mut self, inst: &Inst<O>, block: BlockId, index: usize) {
        self.0[inst.result.index()] = Some((block, index as u32));
    }

    pub(crate) fn of<'a, O>(&'a self, function: &'a Function<O>) -> Lookup<'a, O> {
        Lookup { definitions: self, function }
    }
}

/// Finds the instruction that gave a value.
pub(crate) struct Lookup<'a, O> {
    definitions: &'a Definitions,
    function: &'a Function<O>,
}

impl<'a, O> Lookup<'a, O> {
    pub(crate) fn inst(&self, value: Value) -> Option<&'a Inst<O>> {
        let (block, index) = self.definitions.0[value.local()?.index()]?;
        Some(&self.function[block].insts[index as usize])
    }
}
