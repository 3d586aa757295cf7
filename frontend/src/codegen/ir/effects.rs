//! What the optimiser may assume about an instruction, and about a call.

use super::{FuncId, Inst, Module, Operation, Role, StateAccess};

/// What an instruction does besides computing its result. Running out of gas or memory does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effect {
    None,
    /// Takes fresh memory.
    Allocates,
    /// Looks at something that may change.
    Reads,
    /// May end the call with the machine's one error for bad operands. Two of these can trade places unseen, but
    /// neither may be dropped.
    MayFail,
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

/// A set of the state's registers, a bit for each. The last bit stands for all from 63 on.
pub(crate) type Registers = u64;

pub(crate) fn register_bit(register: u32) -> Registers {
    1 << register.min(Registers::BITS - 1)
}

/// What each function of a module may do, its callees included.
pub(crate) struct Effects {
    summaries: Vec<Summary>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Summary {
    is_raw: bool,
    reads: Registers,
    writes: Registers,
}

impl Summary {
    fn of_access(op: impl Operation) -> Summary {
        match op.state_access() {
            Some(StateAccess::Read(register)) => Summary { reads: register_bit(register), ..Summary::default() },
            Some(StateAccess::Write(register)) => Summary { writes: register_bit(register), ..Summary::default() },
            None => Summary::default(),
        }
    }

    fn including(self, other: Summary) -> Summary {
        Summary { reads: self.reads | other.reads, writes: self.writes | other.writes, ..self }
    }
}

impl Effects {
    pub(crate) fn new<O: Operation>(module: &Module<O>) -> Effects {
        let mut callers = vec![Vec::new(); module.functions.len()];
        let mut summaries = Vec::with_capacity(callers.len());
        for (caller, function) in module.functions.iter().enumerate() {
            function.callees().for_each(|callee| callers[callee.index()].push(caller));
            let blank = Summary { is_raw: function.role == Role::Raw, ..Summary::default() };
            summaries.push(function.insts().map(|inst| Summary::of_access(inst.op)).fold(blank, Summary::including));
        }
        let mut changed: Vec<usize> = (0..summaries.len()).collect();
        while let Some(callee) = changed.pop() {
            for &caller in &callers[callee] {
                let wider = summaries[caller].including(summaries[callee]);
                if std::mem::replace(&mut summaries[caller], wider) != wider {
                    changed.push(caller);
                }
            }
        }
        Effects { summaries }
    }

    /// The effect of an instruction in a function of this role.
    pub(crate) fn of<O: Operation>(&self, inst: &Inst<O>, role: Role, constants: &O::Constants) -> Effect {
        let calls_raw = inst.op.callee().is_some_and(|callee| self.summaries[callee.index()].is_raw);
        if calls_raw && role != Role::Raw { Effect::Allocates } else { O::effect(inst, constants) }
    }

    /// Another contract reads none: the machines refuse to re-enter this one.
    pub(crate) fn reads(&self, op: impl Operation) -> Registers {
        self.summary(op).reads
    }

    pub(crate) fn writes(&self, op: impl Operation) -> Registers {
        self.summary(op).writes
    }

    fn summary(&self, op: impl Operation) -> Summary {
        op.callee().map_or_else(|| Summary::of_access(op), |callee: FuncId| self.summaries[callee.index()])
    }
}
