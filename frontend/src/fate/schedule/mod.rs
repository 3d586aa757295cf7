//! Turns each block into a row of steps, which are instructions whose variables have no names yet.
//!
//! Writing a variable is free and a push is not, so a value goes on the stack only where it has to be there anyway: an
//! argument, a part of a tuple, or a call's result.

mod order;
mod stack;

use aevm_abi::fate::Opcode;
use smallvec::{SmallVec, smallvec};

use self::order::Ordered;
pub(super) use self::order::opposite;
use self::stack::Row;
use super::ir::{
    Args, BlockId, Constants, Effects, Exit, FuncId, Function, Inst, Op, Operation, Query, Registers, Site, Value,
};
use crate::codegen::Failure;

/// `INC` and `DEC` make no cells, and in a loop cells grow dear. So a constant up to this is added one by one there.
const MOST_INCREMENTS: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Stack,
    Value(Value),
    /// Of the state, counted from 0.
    Register(u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    /// One that ends a block leaves its result on the stack, and it is popped if it is to go elsewhere.
    Machine(Opcode),
    /// Adds this much to its one source by `INC` or `DEC`.
    Increment(i32),
    /// Its result arrives on the stack too.
    Call(FuncId),
    /// The same, of the function whose id is its one source.
    CallById,
}

pub(super) struct Step {
    pub(super) action: Action,
    pub(super) result: Option<Place>,
    pub(super) sources: SmallVec<[Place; 3]>,
    /// The registers that it may write.
    pub(super) writes: Registers,
    /// Whether it gives the condition of the block's end, which nothing else reads.
    pub(super) is_test: bool,
    pub(super) site: Site,
}

pub(super) enum End {
    Jump(BlockId, Args),
    /// To the first block if the condition holds.
    Branch(Place, [BlockId; 2]),
    /// To the first block if the variant has this tag.
    Switch {
        variant: Place,
        tag: u8,
        constructors: u8,
        targets: [BlockId; 2],
    },
    Return(Place),
    TailCall(FuncId),
    TailCallById(Place),
    Revert(Place),
    Fail(Failure),
}

pub(super) struct Scheduled {
    pub(super) steps: Vec<Step>,
    pub(super) end: End,
    pub(super) site: Site,
}

/// What scheduling one function depends on.
pub(super) struct Context<'a> {
    pub(super) effects: &'a Effects,
    pub(super) constants: &'a Constants,
    pub(super) optimise: bool,
    /// Whether an unused result may stay on the stack. In VM 7 what lies there decides how a failing `init` ends.
    pub(super) may_litter: bool,
}

/// `is_hot` says of each block whether it may run many times in one transaction.
pub(super) fn schedule(function: &Function, is_hot: &[bool], context: &Context) -> Vec<Scheduled> {
    let uses = function.use_counts();
    let ordered = order::order(function, &uses, context);
    let mut row = Row::new(function.types.len());
    let mut wanted = vec![Wanted::Elsewhere; function.types.len()];
    let schedule = |(id, ordered): (BlockId, Ordered)| {
        let mut scheduler =
            Scheduler { row: &mut row, wanted: &mut wanted, uses: &uses, is_hot: is_hot[id.index()], context };
        scheduler.block(ordered, &function[id].exit, function[id].site)
    };
    function.block_ids().zip(ordered).map(schedule).collect()
}

/// How the block that computes a value uses it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Elsewhere,
    /// As an operand that may be the stack.
    AsSource,
    Pushed,
}

/// An instruction, with its operands sorted by how they get to it.
struct Form {
    action: Action,
    sources: Args,
    /// From the bottom up.
    pushed: Args,
}

impl Form {
    fn of(inst: &Inst, may_increment: bool) -> Form {
        let (args, none) = (&inst.args[..], &[][..]);
        let number = |number: usize| Value::Small(number as i32);
        let last_first = |args: &[Value]| args.iter().rev().copied().collect();
        let (opcode, sources, pushed): (_, Args, Args) = match inst.op {
            Op::Call(callee) => {
                return Form { action: Action::Call(callee), sources: none.into(), pushed: last_first(args) };
            }
            Op::CallById(_) => {
                return Form { action: Action::CallById, sources: args[..1].into(), pushed: last_first(&args[1..]) };
            }
            Op::Machine(Opcode::Add)
                if may_increment
                    && let [source, Value::Small(step)] = *args
                    && step.unsigned_abs() <= MOST_INCREMENTS =>
            {
                return Form { action: Action::Increment(step), sources: smallvec![source], pushed: none.into() };
            }
            Op::Machine(opcode) if opcode.ends_block() => {
                let (own, passed) = args.split_at(opcode.operand_count());
                (opcode, own.into(), last_first(passed))
            }
            Op::Machine(opcode) => (opcode, args.into(), none.into()),
            Op::Tuple => (Opcode::Tuple, smallvec![number(args.len())], args.into()),
            Op::Variant { arities, tag } => {
                (Opcode::Variant, smallvec![arities, number(tag.into()), number(args.len())], args.into())
            }
            Op::Element(index) => (Opcode::Element, smallvec![number(index as usize), args[0]], none.into()),
            Op::SetElement(index) => {
                (Opcode::SetElement, smallvec![number(index as usize), args[0], args[1]], none.into())
            }
            Op::IsVariant { tag, .. } => (Opcode::VariantTest, smallvec![args[0], number(tag.into())], none.into()),
            Op::VariantElement(index) => {
                (Opcode::VariantElement, smallvec![args[0], number(index.into())], none.into())
            }
            Op::LookUp { query: Query::Value, .. } => (Opcode::MapLookup, args.into(), none.into()),
            Op::LookUp { query: Query::Default, .. } => (Opcode::MapLookupD, args.into(), none.into()),
            Op::LookUp { query: Query::Member, .. } => (Opcode::MapMember, args.into(), none.into()),
            Op::Read(_) | Op::Write(_) => (Opcode::Store, args.into(), none.into()),
        };
        Form { action: Action::Machine(opcode), sources, pushed }
    }

    /// The sources that may be read from the stack. They would lie on top of what is pushed.
    fn poppable(&self) -> &[Value] {
        if self.pushed.is_empty() && !matches!(self.action, Action::Increment(_)) { &self.sources } else { &[] }
    }
}

impl Action {
    pub(super) fn ends_block(self) -> bool {
        match self {
            Action::Machine(opcode) => opcode.ends_block(),
            Action::Increment(_) => false,
            Action::Call(_) | Action::CallById => true,
        }
    }
}

struct Scheduler<'a> {
    row: &'a mut Row,
    /// By local. Only what the block being scheduled has said counts.
    wanted: &'a mut [Wanted],
    uses: &'a [u32],
    is_hot: bool,
    context: &'a Context<'a>,
}

impl Scheduler<'_> {
    fn block(&mut self, Ordered { mut insts, switch }: Ordered, exit: &Exit, mut site: Site) -> Scheduled {
        let returned = if let Exit::Return(value) | Exit::Finish(value) = *exit { Some(value) } else { None };
        let tail_call = insts.pop_if(|last| last.op.callee().is_some() && returned == Some(last.result.into()));
        let may_increment = self.is_hot && self.context.optimise;
        let forms: Vec<Form> = insts.iter().chain(&tail_call).map(|inst| Form::of(inst, may_increment)).collect();
        let read_at_end = match (&switch, exit) {
            (Some(test), _) => &test.args[..],
            (None, Exit::Jump(..)) => &[],
            (None, _) => exit.args(),
        };

        insts.iter().for_each(|inst| self.wanted[inst.result.index()] = Wanted::Elsewhere);
        let sources = forms.iter().flat_map(Form::poppable).chain(read_at_end).map(|value| (value, Wanted::AsSource));
        let pushed = forms.iter().flat_map(|form| &form.pushed).chain(&returned).map(|value| (value, Wanted::Pushed));
        for (value, wanted) in sources.chain(pushed) {
            value.local().into_iter().for_each(|local| self.wanted[local.index()] = wanted);
        }
        for (inst, form) in insts.iter().zip(&forms) {
            let is_test = matches!(*exit, Exit::Branch { condition, .. } if condition == inst.result.into());
            self.inst(inst, form, is_test && self.uses[inst.result.index()] == 1 && self.context.optimise);
        }

        let end = match (tail_call.as_ref().and_then(|call| call.op.callee()), exit) {
            (Some(callee), _) => {
                site = tail_call.map_or(site, |call| call.site);
                let Form { sources, pushed, .. } = &forms[insts.len()];
                self.row.push_all(pushed, site);
                sources.first().map_or(End::TailCall(callee), |&id| End::TailCallById(Place::Value(id)))
            }
            (_, &Exit::Branch { nonzero, zero, .. }) => {
                let (source, targets) = (self.row.take_sources(read_at_end).0[0], [nonzero, zero]);
                match switch.map(|test| test.op) {
                    Some(Op::IsVariant { tag, constructors }) => {
                        End::Switch { variant: source, tag, constructors, targets }
                    }
                    _ => End::Branch(source, targets),
                }
            }
            (_, Exit::Jump(target, args)) => End::Jump(*target, args.clone()),
            (_, Exit::Return(_) | Exit::Finish(_)) => End::Return(self.row.take_sources(read_at_end).0[0]),
            (_, Exit::Revert(_)) => End::Revert(self.row.take_sources(read_at_end).0[0]),
            (_, &Exit::Fail(failure)) => End::Fail(failure),
        };
        Scheduled { steps: self.row.finish(), end, site }
    }

    fn inst(&mut self, inst: &Inst, form: &Form, is_test: bool) {
        let (sources, start) = match inst.op {
            Op::Read(register) => (smallvec![Place::Register(register)], self.row.len()),
            _ if form.poppable().is_empty() => (
                form.sources.iter().map(|&value| Place::Value(value)).collect(),
                self.row.push_all(&form.pushed, inst.site),
            ),
            _ => self.row.take_sources(&form.sources),
        };
        let mut result = inst.op.has_result().then_some(Place::Value(inst.result.into()));
        if let Op::Write(register) = inst.op {
            let is_private = inst.args[0].local().is_some_and(|local| self.uses[local.index()] == 1);
            if is_private && self.context.optimise && self.row.redirect_last(sources[0], register) {
                return;
            }
            result = Some(Place::Register(register));
        }
        let is_litter = form.action.ends_block() && result.is_some() && self.uses[inst.result.index()] == 0;
        if is_litter && self.context.may_litter && !self.is_hot && self.row.has_nothing_waiting() {
            result = Some(Place::Stack);
        }
        let writes = self.context.effects.writes(inst.op);
        let step = Step { action: form.action, result, sources, writes, is_test, site: inst.site };
        self.row.add(step, inst.result, self.may_wait_on_stack(inst, form).then_some(start));
    }

    fn may_wait_on_stack(&self, inst: &Inst, form: &Form) -> bool {
        let is_worth_it = match (self.wanted[inst.result.index()], form.action) {
            (Wanted::Elsewhere, _) | (_, Action::Increment(_)) => false,
            (Wanted::AsSource, action) => action.ends_block(),
            // A register is as good a source as a variable.
            (Wanted::Pushed, _) => !matches!(inst.op, Op::Read(_)),
        };
        is_worth_it && self.uses[inst.result.index()] == 1 && self.context.optimise
    }
}
