//! Orders a block's work for a stack machine.
//!
//! A value with one use is computed right where that use needs it, if its effect allows the delay. So expressions become
//! trees again, and an operand that belongs under such a subtree is staged before the subtree starts. A block is planned
//! from its end backwards.

use aevm_abi::opcode;
use smallvec::smallvec;

use super::shuffle::Stack;
use super::spill::Frame;
use crate::aevm::ir::{
    Args, BlobId, BlockId, Constants, Effect, Effects, Exit, FuncId, Function, Inst, Local, Op, Operation, Role, Site,
    Value,
};

pub(super) struct Plan {
    pub(super) steps: Vec<Step>,
    pub(super) end: End,
}

pub(super) struct Step {
    pub(super) action: Action,
    /// Bottom first.
    pub(super) operands: Args,
    /// `None` also when it is pushed and never used, as [`Step::pushes`] tells.
    pub(super) result: Option<Local>,
    pub(super) pushes: bool,
    /// A bit for each operand that is not needed afterwards.
    pub(super) dying: u16,
    pub(super) site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    /// Only brings its operand to the top.
    Stage,
    Machine(u8),
    Field(u32),
    /// Stores the lower operand at this index of the object on top.
    SetField(u32),
    /// Allocates this many words.
    Reserve(u32),
    Append,
    Blob(BlobId),
    ReturnAddress(Local),
    Call(FuncId, Local),
    CallWithAllGas,
}

pub(super) enum End {
    /// With the arguments of the parameters that live on the stack.
    Jump(BlockId, Args),
    /// The last step has brought up the condition.
    Branch {
        nonzero: BlockId,
        zero: BlockId,
    },
    /// Returns, or makes a tail call, with exactly this stack.
    Leave(Args, Option<FuncId>),
    Halt,
}

impl End {
    pub(super) fn operands(&self) -> &[Value] {
        match self {
            End::Jump(_, operands) | End::Leave(operands, _) => operands,
            End::Branch { .. } | End::Halt => &[],
        }
    }
}

/// Jumps with up to this many computed arguments are tried in every order, and others in two.
const PERMUTED_ARGUMENTS: usize = 3;

pub(super) struct Planner<'a> {
    function: &'a Function,
    frame: Option<&'a Frame>,
    effects: Vec<Effect>,
    uses: Vec<u32>,
    /// Where in the block being planned each local is defined, until its instruction is placed.
    unplaced: Vec<Option<u32>>,
    /// By local, those made here too: whether it is computed for the very place that it will be used in.
    is_pending: Vec<bool>,
    return_address: Local,
    frame_address: Local,
    /// The rest is about the block being planned. `steps` is last first.
    insts: &'a [Inst],
    steps: Vec<Step>,
    tasks: Vec<Task>,
    /// The instructions that others may not be delayed past: the ordered ones, and those that only they hold up.
    ordered: Vec<Local>,
    sensitive: Vec<Local>,
}

enum Task {
    Emit(Step),
    /// Sees to it that an operand of the step with this index gets computed.
    Operand {
        step: usize,
        index: usize,
        nesting: Nesting,
    },
    /// Computes a value here if it can be.
    Nest(Value, Nesting),
    /// Plans the store of one field of an object.
    Append(Value, Site),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Nesting {
    Any,
    /// An object is being built at the end of memory.
    WithoutEffects,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        function: &'a Function,
        frame: Option<&'a Frame>,
        known: &Effects,
        constants: &Constants,
    ) -> Self {
        let locals = function.types.len();
        let mut effects = vec![Effect::None; locals];
        for inst in function.insts() {
            effects[inst.result.index()] = known.of(inst, function.role, constants);
        }
        Planner {
            function,
            frame,
            effects,
            uses: function.use_counts(),
            unplaced: vec![None; locals],
            is_pending: vec![false; locals + 2],
            return_address: Local(locals as u32),
            frame_address: Local(locals as u32 + 1),
            insts: &[],
            steps: Vec::new(),
            tasks: Vec::new(),
            ordered: Vec::new(),
            sensitive: Vec::new(),
        }
    }

    /// The stack that the function starts with, and which locals are pending.
    pub(super) fn finish(self) -> (Stack, Vec<bool>) {
        let return_address = (self.function.role != Role::Entry).then_some(self.return_address);
        (return_address.iter().chain(self.function.params()).map(|&local| local.into()).collect(), self.is_pending)
    }

    /// One plan, or for a hot block one for each promising order of computing what its exit passes on.
    pub(super) fn plans(&mut self, id: BlockId, is_hot: bool) -> Vec<Plan> {
        let block = &self.function[id];
        let passed = block.tail_call().map_or(block.exit.args(), |(_, args)| args);
        let mut order: Args = passed.into();
        if !is_hot || passed.len() < 2 || self.frame.is_some() {
            return vec![self.plan(id, &order)];
        }
        order.retain(|value| block.insts.iter().any(|inst| *value == inst.result.into()));
        let mut orders = vec![order.clone()];
        if order.len() == PERMUTED_ARGUMENTS {
            orders.extend([1, 2].map(|turn| order.iter().cycle().skip(turn).take(order.len()).copied().collect()));
        }
        if order.len() > 1 {
            orders.extend(orders.clone().into_iter().map(|order| order.into_iter().rev().collect()));
        }
        orders.iter().map(|order| self.plan(id, order)).collect()
    }

    fn plan(&mut self, id: BlockId, passing_order: &[Value]) -> Plan {
        let block = &self.function[id];
        self.insts = &block.insts[..block.insts.len() - usize::from(block.tail_call().is_some())];
        for (index, inst) in self.insts.iter().enumerate() {
            self.unplaced[inst.result.index()] = Some(index as u32);
            match self.effects[inst.result.index()] {
                Effect::Ordered => self.ordered.push(inst.result),
                Effect::Reads | Effect::MayFail => self.sensitive.push(inst.result),
                Effect::None | Effect::Allocates => {}
            }
        }
        self.steps.reserve(2 * self.insts.len() + 1);
        let end = self.end(id, passing_order);
        self.work();
        for inst in self.insts.iter().rev() {
            if self.unplaced[inst.result.index()].is_some() {
                self.spill(inst.result, inst.site);
                self.work();
                self.place(inst, Nesting::Any);
                self.work();
            }
        }
        if id == BlockId::ENTRY {
            self.prologue();
        }
        self.ordered.clear();
        self.sensitive.clear();
        self.steps.reverse();
        Plan { steps: std::mem::take(&mut self.steps), end }
    }

    fn prologue(&mut self) {
        let Some(frame) = self.frame.filter(|frame| frame.words() > 0) else { return };
        for &param in self.function.params() {
            self.spill(param, self.function.site);
        }
        self.steps.push(step(
            Action::Reserve(frame.words()),
            Args::new(),
            Some(self.frame_address),
            self.function.site,
        ));
    }

    fn end(&mut self, id: BlockId, passing_order: &[Value]) -> End {
        let block = &self.function[id];
        let (site, address) = (block.site, Value::from(self.return_address));
        let mut end = match (&block.exit, block.tail_call()) {
            (_, Some((callee, args))) => {
                End::Leave([address].into_iter().chain(args.iter().copied()).collect(), Some(callee))
            }
            (&Exit::Return(value), _) => End::Leave(smallvec![value, address], None),
            (Exit::Jump(target, args), _) => End::Jump(*target, args.clone()),
            (&Exit::Branch { condition, nonzero, zero }, _) => {
                self.operation(step(Action::Stage, smallvec![condition], None, site), Nesting::Any);
                return End::Branch { nonzero, zero };
            }
            (&(Exit::Finish(value) | Exit::Revert(value)), _) => {
                let code = if matches!(block.exit, Exit::Finish(_)) { opcode::RETURN } else { opcode::REVERT };
                self.operation(step(Action::Machine(code), smallvec![value, Value::Any], None, site), Nesting::Any);
                return End::Halt;
            }
            (Exit::Fail(_), _) => return End::Halt,
        };
        if self.frame.is_some() {
            self.pass_through_frame(&mut end, site);
        }
        self.tasks.extend(passing_order.iter().map(|&value| Task::Nest(value, Nesting::Any)));
        end
    }

    /// Loads the arguments that are in the frame, after storing those whose parameters are.
    fn pass_through_frame(&mut self, end: &mut End, site: Site) {
        let mut stores = Vec::new();
        if let End::Jump(target, args) = end {
            let mut params = self.function[*target].params.iter();
            args.retain(|arg| {
                let param = params.next().copied();
                let slot = param.and_then(|param| self.slot(param));
                stores.extend(slot.filter(|_| arg.local() != param).map(|slot| (slot, *arg)));
                slot.is_none()
            });
        }
        if let End::Jump(_, operands) | End::Leave(operands, _) = end {
            for operand in operands.iter_mut().rev() {
                *operand = self.reload(*operand, site).unwrap_or(*operand);
            }
        }
        for (slot, value) in stores {
            self.store(slot, value, site);
            let index = self.steps.len() - 1;
            self.steps[index].operands[0] = self.reload(value, site).unwrap_or(value);
        }
    }

    fn slot(&self, local: Local) -> Option<u32> {
        self.frame?.slot(local)
    }

    fn spill(&mut self, local: Local, site: Site) {
        if let Some(slot) = self.slot(local) {
            self.store(slot, local.into(), site);
        }
    }

    fn store(&mut self, slot: u32, value: Value, site: Site) {
        self.steps.push(step(Action::SetField(slot), smallvec![value, self.frame_address.into()], None, site));
    }

    /// Loads the value if it is in the frame.
    fn reload(&mut self, value: Value, site: Site) -> Option<Value> {
        let slot = self.slot(value.local()?)?;
        Some(self.temporary(Action::Field(slot), smallvec![self.frame_address.into()], site))
    }

    fn fresh(&mut self) -> Local {
        self.is_pending.push(true);
        Local(self.is_pending.len() as u32 - 1)
    }

    fn temporary(&mut self, action: Action, operands: Args, site: Site) -> Value {
        let result = self.fresh();
        self.steps.push(step(action, operands, Some(result), site));
        result.into()
    }

    fn work(&mut self) {
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Emit(step) => self.steps.push(step),
                Task::Operand { step, index, nesting } => self.operand(step, index, nesting),
                Task::Nest(value, nesting) => drop(self.nest(value, nesting)),
                Task::Append(value, site) => {
                    self.operation(step(Action::Append, smallvec![value], None, site), Nesting::WithoutEffects);
                }
            }
        }
    }

    fn place(&mut self, inst: &Inst, nesting: Nesting) {
        self.unplaced[inst.result.index()] = None;
        let result = inst.op.has_result().then_some(inst.result);
        let mut operands: Args = inst.args.iter().rev().copied().collect();
        let action = match inst.op {
            Op::Machine(code) => Action::Machine(code),
            Op::Copy => Action::Stage,
            Op::Field(index) => Action::Field(index),
            Op::Blob(blob) => Action::Blob(blob),
            Op::Append => Action::Append,
            Op::CallWithAllGas => Action::CallWithAllGas,
            Op::State | Op::SetState => {
                operands.push(Value::ZERO);
                Action::Machine(if inst.op == Op::State { opcode::MLOAD } else { opcode::MSTORE })
            }
            Op::Call(callee) => {
                let label = self.fresh();
                operands = [label.into()].into_iter().chain(inst.args.iter().copied()).collect();
                self.tasks.push(Task::Emit(step(Action::ReturnAddress(label), Args::new(), Some(label), inst.site)));
                Action::Call(callee, label)
            }
            Op::Alloc => return self.allocate(inst),
            Op::Primop(_) => unreachable!("primops are expanded before planning"),
        };
        self.operation(step(action, operands, result, inst.site), nesting);
    }

    /// The object's address is the size of memory, and each field is then stored at the new size.
    fn allocate(&mut self, inst: &Inst) {
        let mut computed_before = inst.args.clone();
        computed_before.sort_by_key(|&value| self.position(value));
        self.tasks.extend(computed_before.into_iter().map(|value| Task::Nest(value, Nesting::Any)));
        self.tasks.push(Task::Emit(step(Action::Machine(opcode::MSIZE), Args::new(), Some(inst.result), inst.site)));
        self.tasks.extend(inst.args.iter().map(|&value| Task::Append(value, inst.site)));
    }

    fn position(&self, value: Value) -> Option<u32> {
        *self.unplaced.get(value.local()?.index())?
    }

    fn operation(&mut self, operation: Step, nesting: Nesting) {
        if operation.mirrored().is_some() && self.frame.is_none() {
            // Either may be on top, so neither needs staging.
            let mut operands = operation.operands.clone();
            operands.sort_by_key(|&value| self.position(value));
            self.tasks.extend(operands.into_iter().map(|value| Task::Nest(value, nesting)));
        } else {
            let first = usize::from(matches!(operation.action, Action::Call(..)));
            let step = self.steps.len();
            self.tasks.extend((first..operation.operands.len()).map(|index| Task::Operand { step, index, nesting }));
        }
        self.steps.push(operation);
    }

    fn operand(&mut self, user: usize, index: usize, nesting: Nesting) {
        let (value, site) = (self.steps[user].operands[index], self.steps[user].site);
        let is_under_a_subtree = self.steps.len() > user + 1;
        if let Some(loaded) = self.reload(value, site) {
            self.steps[user].operands[index] = loaded;
        } else if !self.nest(value, nesting) && is_under_a_subtree {
            self.steps[user].operands[index] = self.temporary(Action::Stage, smallvec![value], site);
        }
    }

    /// Places the value's instruction here, if this is its only use and nothing in between forbids the delay.
    fn nest(&mut self, value: Value, nesting: Nesting) -> bool {
        let (Some(local), Some(position)) = (value.local(), self.position(value)) else { return false };
        let effect = self.effects[local.index()];
        if self.frame.is_some() || self.uses[local.index()] > 1 || (nesting != Nesting::Any && effect != Effect::None) {
            return false;
        }
        let is_last = |barriers: &mut Vec<Local>| {
            while barriers.pop_if(|last| self.unplaced[last.index()].is_none()).is_some() {}
            barriers.last().is_none_or(|last| self.unplaced[last.index()] <= Some(position))
        };
        let may_wait = effect.is_movable()
            || (is_last(&mut self.ordered) && (effect != Effect::Ordered || is_last(&mut self.sensitive)));
        if may_wait {
            self.is_pending[local.index()] = true;
            self.place(&self.insts[position as usize], nesting);
        }
        may_wait
    }
}

fn step(action: Action, operands: Args, result: Option<Local>, site: Site) -> Step {
    Step { action, operands, pushes: result.is_some(), result, dying: 0, site }
}

impl Step {
    /// The action that does the same with the two operands exchanged.
    pub(super) fn mirrored(&self) -> Option<Action> {
        let Action::Machine(code) = self.action else { return None };
        let Op::Machine(mirrored) = Op::Machine(code).mirrored()? else { return None };
        Some(Action::Machine(mirrored))
    }
}
