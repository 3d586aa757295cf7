//! The state of a running call, and all that an instruction can do with it.

mod code_table;
mod driver;
mod interp;
mod meter;
mod outermost;
mod profile;
pub(crate) mod remote;
mod stack;
pub mod stand_in;
mod unwind;
mod view;

use aevm_abi::{
    Address,
    fate::{FateVersion, FunctionId, Opcode},
};

pub use driver::{Ended, INSTRUCTION_HEAT, Interpreter, Tier, Watch};
pub(crate) use interp::Translations;
pub use interp::{Kind, Op, Start, WINDOW, can_start, ops_at};
pub(crate) use meter::Meter;
pub use meter::{BAND, cell_price};
pub use outermost::{execute, execute_on};
pub use profile::{Notes, Profile};
pub use view::MachineView;

use self::{
    code_table::{CodeTable, Loaded},
    driver::GasLimits,
    interp::Bookmark,
    remote::Link,
    stack::{Arguments, Stack},
};
use super::{
    Env, Host, OddTopic, Tracer,
    contract::{Function, Instruction, Name, Operand, Program},
    halt::{Halt, Term},
    store::{Store, Stores},
    value::{Heap, Value},
};
use crate::{Log, allowance::Work};

/// One outermost call, with all its remote calls.
pub struct Machine<'a> {
    heap: Heap<'a>,
    env: &'a Env<'a>,
    host: &'a mut dyn Host,
    tracer: Option<&'a mut dyn Tracer>,
    meter: Meter<'a>,
    stack: Stack<'a>,
    stores: Stores<'a>,
    code: CodeTable<'a>,
    /// Oldest first.
    logs: Vec<Log>,
    odd_topics: Vec<OddTopic>,
    running: Activation<'a>,
    /// The contracts that wait for a remote call, from the outermost.
    waiting: Vec<Activation<'a>>,
    gas_limits: GasLimits,
    bookmark: Bookmark<'a>,
    heat: u64,
    native_gas: u64,
    /// How an instruction that native code asked for has failed, and the meter before it.
    failure: Option<(Halt<'a>, Meter<'a>)>,
    ending: Option<Halt<'a>>,
}

/// One contract's part in a call.
pub(crate) struct Activation<'a> {
    pub(crate) address: &'a Address,
    pub(crate) caller: &'a Address,
    /// The coins that it was sent.
    pub(crate) value: Value<'a>,
    code: Loaded<'a>,
    /// False for a contract that a rollback has removed, but whose code is still loaded.
    has_store: bool,
    /// The number of frames around its first.
    depth: usize,
    /// How it was called, unless it is the outermost.
    link: Option<Link<'a>>,
}

impl<'a> Activation<'a> {
    pub(crate) fn creator(&self) -> &Address {
        &self.code.creator
    }

    fn program(&self) -> &'a Program<'a> {
        self.code.program
    }
}

/// What is around an instruction.
impl<'a> Machine<'a> {
    #[inline]
    pub(crate) fn env(&self) -> &'a Env<'a> {
        self.env
    }

    #[inline]
    pub(crate) fn running(&self) -> &Activation<'a> {
        &self.running
    }

    #[inline]
    pub(crate) fn function(&self) -> &'a Function<'a> {
        self.stack.function
    }

    /// The running contract's version.
    #[inline]
    pub(crate) fn vm(&self) -> FateVersion {
        self.running.code.contract.vm()
    }

    #[inline]
    pub(crate) fn meter(&mut self) -> &mut Meter<'a> {
        &mut self.meter
    }

    /// Lends the chain to `work`, and counts what it did there out of sight.
    pub(crate) fn with_host<T>(&mut self, work: impl FnOnce(&mut dyn Host) -> T) -> Result<T, Halt<'a>> {
        let result = work(self.host);
        self.heap.spend(Work::OfHost(self.host.take_unpriced_work())).map(|()| result)
    }

    /// The running contract's store.
    #[inline]
    pub(crate) fn store(&mut self) -> Store<'_, 'a> {
        let Activation { address, has_store, .. } = self.running;
        self.stores.open(self.host, &mut self.meter, address, has_store)
    }

    /// `error`, except that Lima crashes on it.
    #[cold]
    pub(crate) fn abort_in_lima(&self, error: Halt<'a>) -> Halt<'a> {
        if self.is_lima() { Halt::Abort("Lima crashes on this instruction or operand") } else { error }
    }

    pub(crate) fn trace_spend(&mut self, recipient: &Address, amount: &aevm_abi::Integer) {
        self.tracer.iter_mut().for_each(|tracer| tracer.spend(recipient, amount));
    }

    pub(crate) fn log(&mut self, topics: &[&[u8]], data: &[u8]) -> Result<(), Halt<'a>> {
        let bytes = data.len() + topics.iter().map(|topic| topic.len()).sum::<usize>();
        self.heap.spend(Work::Converting(bytes))?;
        self.heap.set_aside(size_of::<Log>() + bytes)?;
        let mut log =
            Log { address: *self.running.address, topics: Vec::with_capacity(topics.len()), data: data.into() };
        for (topic, content) in topics.iter().enumerate() {
            log.topics.push(content[..].try_into().unwrap_or_else(|_| {
                self.odd_topics.push(OddTopic { log: self.logs.len(), topic, content: content.to_vec() });
                [0; 32]
            }));
        }
        if let Some(tracer) = &mut self.tracer {
            tracer.log(&log);
        }
        self.logs.push(log);
        Ok(())
    }
}

/// Operands and the stack.
impl<'a> Machine<'a> {
    #[inline(always)]
    pub(crate) fn read(&mut self, operand: Operand<'a>) -> Result<Value<'a>, Halt<'a>> {
        match operand {
            Operand::Stack => self.pop(),
            Operand::Slot(slot) => match self.stack.values[self.stack.base + slot as usize] {
                value if value.is(Value::UNSET) => Err(undefined(self.stack.function.slots[slot as usize])),
                value => Ok(value),
            },
            Operand::Register(key) => self.read_register(key),
            Operand::Immediate(value) => Ok(value),
        }
    }

    #[inline(never)]
    fn read_register(&mut self, key: Value<'a>) -> Result<Value<'a>, Halt<'a>> {
        self.store().register(key)
    }

    /// Reads an instruction's last `N` operands, from left to right.
    #[inline]
    pub(crate) fn sources<const N: usize>(&mut self, instruction: Instruction<'a>) -> Result<[Value<'a>; N], Halt<'a>> {
        let mut values = [Value::UNSET; N];
        for (value, &operand) in values.iter_mut().zip(&instruction.operands[instruction.operands.len() - N..]) {
            *value = self.read(operand)?;
        }
        Ok(values)
    }

    /// Reads an operand for `work`. If that gives `None`, it is as if the operand had not been read.
    pub(crate) fn read_tentatively<T>(
        &mut self,
        operand: Operand<'a>,
        work: impl FnOnce(&mut Self, Value<'a>) -> Result<Option<T>, Halt<'a>>,
    ) -> Result<Option<T>, Halt<'a>> {
        let (meter, top, stores) = (self.meter, self.stack.top, self.stores.snapshot());
        let value = self.read(operand)?;
        let result = work(self, value)?;
        if result.is_none() {
            (self.meter, self.stack.top) = (meter, top);
            self.stores.rollback(stores);
        }
        Ok(result)
    }

    /// Writes to an instruction's first operand.
    #[inline]
    pub(crate) fn write(&mut self, instruction: Instruction<'a>, value: impl Into<Value<'a>>) -> Result<(), Halt<'a>> {
        match instruction.operands[0] {
            Operand::Stack => return self.push(value.into()),
            Operand::Slot(slot) => self.stack.values[self.stack.base + slot as usize] = value.into(),
            Operand::Register(key) => return self.store().set_register(key, value.into()),
            Operand::Immediate(_) => return Err(Halt::Abort("an instruction's destination is an immediate")),
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn push(&mut self, value: Value<'a>) -> Result<(), Halt<'a>> {
        self.stack.push(value);
        self.meter.cells(1)
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Result<Value<'a>, Halt<'a>> {
        self.meter.release_cells(1);
        match self.stack.pop() {
            Some(value) => Ok(value),
            None if self.is_lima() => Ok(Value::VOID),
            None => Err(too_few_items(1)),
        }
    }

    /// The item that is `depth` below the top. The void of an empty stack counts as one.
    pub(crate) fn item(&self, depth: usize) -> Option<Value<'a>> {
        if depth == 0 { Some(self.stack.peek()) } else { self.stack.items().iter().rev().nth(depth).copied() }
    }

    /// Adds a second copy of the top, and `over` on top of that, for no charge.
    pub(crate) fn duplicate_top(&mut self, over: Value<'a>) {
        let top = self.stack.peek();
        if self.stack.items().is_empty() {
            self.stack.put(top);
        }
        self.stack.put(top);
        self.stack.put(over);
    }

    /// Takes a call's arguments off the stack. In Lima there may be fewer than `count`.
    fn take_arguments(&mut self, count: usize) -> Result<Arguments<'a>, Halt<'a>> {
        let arguments = self.stack.take(count);
        self.meter.release_cells(count);
        if arguments.len() < count && !self.is_lima() { Err(too_few_items(count)) } else { Ok(arguments) }
    }
}

/// Jumps and local calls.
impl<'a> Machine<'a> {
    #[inline]
    pub(crate) fn jump(&mut self, target: Value<'a>) -> Result<(), Halt<'a>> {
        self.stack.jump(target)
    }

    /// Goes on with the next block.
    #[inline]
    pub(crate) fn fall_through(&self) -> Result<(), Halt<'a>> {
        self.stack.fall_through()
    }

    /// CALL or CALL_T.
    pub(crate) fn call(&mut self, opcode: Opcode, id: Value<'a>) -> Result<(), Halt<'a>> {
        let function = find_function(self.running.program(), id)?;
        let arguments = self.take_arguments(function.arity)?;
        if !may_call_locally(self.vm(), function) {
            return Err(init_is_not_allowed());
        }
        if opcode == Opcode::CallT {
            return self.stack.replace(self.heap, function, &arguments);
        }
        self.stack.suspend();
        self.stack.enter(self.heap, function, &arguments)
    }

    /// Returns the top of the stack.
    pub(crate) fn return_top(&mut self) -> Result<(), Halt<'a>> {
        let (result, depth) = (self.stack.peek(), self.stack.suspended.len());
        if depth > self.running.depth { self.stack.resume(depth, result) } else { remote::come_back(self, result) }
    }
}

fn find_function<'a>(program: &'a Program<'a>, id: Value<'a>) -> Result<&'a Function<'a>, Halt<'a>> {
    let function = id.as_string().and_then(|id| program.function(id));
    function.ok_or_else(|| Halt::error("Trying to call undefined function: {}", [Term::Numeric(id)]))
}

#[inline]
fn may_call_locally(vm: FateVersion, function: &Function<'_>) -> bool {
    vm == FateVersion::Vm5 || function.id != FunctionId::INIT
}

#[cold]
fn init_is_not_allowed() -> Halt<'static> {
    Halt::error("Calling init is not allowed in this context", [])
}

#[cold]
fn too_few_items(count: usize) -> Halt<'static> {
    Halt::error("Stack overflow when pop:ing {} elements", [Term::Value(Value::count(count))])
}

#[cold]
fn undefined(name: Name<'_>) -> Halt<'_> {
    let term = match name {
        Name::Argument(name) => Term::Tagged("arg", name),
        Name::Variable(name) => Term::Tagged("var", name),
    };
    Halt::error("Undefined var: {}", [term])
}
