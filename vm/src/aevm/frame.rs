//! A frame from set-up to save.

use std::{borrow::Cow, cell::RefCell, sync::LazyLock};

use aevm_abi::{
    Kind, Protocol, TypeRef, TypeRep, U256, VmVersion,
    binary::{self, small_word_at, word_at},
    gas, opcode as op,
};

use crate::{
    Call, Env, Error, Host, Log, Outcome, Status, Step, Tracer,
    aevm::{
        code::Code,
        convert::{Binary, Bound, Converter, Direction, Heap, HeapPath},
        halt::Halt,
        machine::Machine,
        maps::{MapTable, TypeCache},
        store::{self, Store},
        word::Word,
    },
    allowance::{Allowance, GasCeiling, Work},
    limits::Limit,
};

/// A way of carrying out instructions. Only the clock can tell two tiers apart.
pub trait Tier: Sync {
    /// Runs the frame's instructions to their end.
    #[doc(hidden)]
    fn run(&self, frame: &mut Frame<'_>) -> Halt;
}

/// Runs one call, from the checks of its set-up to the save of its state.
///
/// Stores and other effects reach `host` as they happen. Roll them back unless the status is [`Status::Ok`].
pub fn execute(
    host: &mut dyn Host,
    tier: &dyn Tier,
    env: &Env,
    call: &Call<'_>,
    tracer: Option<&mut dyn Tracer>,
) -> Outcome {
    let ceiling = host.gas_ceiling();
    let words = host.unpriced_words().saturating_add(call.gas.min(ceiling));
    let mut allowance = Allowance::new(words);
    allowance.ceiling =
        (call.gas > ceiling).then(|| GasCeiling { left: ceiling.into(), hides_gas: call.gas > gas::MAX });
    let (outcome, _) = run_frame(host, tier, env, call, tracer.map(|tracer| tracer as _), &allowance);
    Outcome { unpriced_words: words - allowance.words_left(), ..outcome }
}

/// One running call.
pub struct Frame<'a> {
    /// Stack, memory, gas and program counter.
    pub machine: &'a mut Machine,
    /// The gas that native code has spent here and in callees.
    pub native_gas: u64,
    pub(crate) host: &'a mut dyn Host,
    pub(crate) tier: &'a dyn Tier,
    pub(crate) tracer: Option<&'a mut dyn Tracer>,
    pub(crate) env: &'a Env,
    /// Those of `env`, unless a test runner has moved them on.
    pub(crate) height: u64,
    pub(crate) timestamp: u64,
    pub(crate) call: &'a Call<'a>,
    pub(crate) allowance: &'a Allowance,
    pub(crate) maps: &'a mut MapTable,
    pub(crate) types: &'a mut TypeCache,
    pub(crate) buffers: &'a mut Vec<Vec<u8>>,
    heap_path: &'a mut HeapPath,
    pub(crate) logs: Vec<Log>,
    pub(crate) logged_bytes: usize,
    pub(crate) output: Vec<u8>,
    result_type: Cow<'a, TypeRep>,
    /// Known from set-up in the usual case, which spares the save a read.
    state_type: Option<&'a TypeRep>,
}

/// The allocations of a frame, which the thread's next frame takes over.
#[derive(Default)]
struct Workspace {
    machine: Machine,
    maps: MapTable,
    types: TypeCache,
    buffers: Vec<Vec<u8>>,
    heap_path: HeapPath,
}

/// A thread keeps this many workspaces, each of at most this many bytes.
const KEPT_WORKSPACES: usize = 8;
const KEPT_BYTES: usize = 4 << 20;

thread_local! {
    #[allow(clippy::vec_box, reason = "a workspace is large, and moves in and out on every call")]
    static WORKSPACES: RefCell<Vec<Box<Workspace>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) const NO_STATE_TYPE: Halt = Halt::failed("the contract has no state type");
pub(crate) const BAD_STATE: Halt = Halt::failed("the state is malformed or too large");
pub(crate) const BAD_FIRST_STATE: Halt = Halt::failed("init did not return a type and a state of that type");

pub(crate) static STRING: LazyLock<TypeRep> = LazyLock::new(TypeRep::string);

/// Runs a frame, and also gives the halt that its outcome came from.
pub(crate) fn run_frame<'a>(
    host: &'a mut dyn Host,
    tier: &'a dyn Tier,
    env: &'a Env,
    call: &'a Call<'a>,
    tracer: Option<&'a mut dyn Tracer>,
    allowance: &'a Allowance,
) -> (Outcome, Halt) {
    let mut workspace = WORKSPACES.with_borrow_mut(Vec::pop).unwrap_or_default();
    let Workspace { machine, maps, types, buffers, heap_path } = &mut *workspace;
    machine.reset(call.gas.min(gas::MAX));
    let mut frame = Frame {
        machine,
        native_gas: 0,
        host,
        tier,
        tracer: tracer.map(|tracer| tracer as _),
        env,
        height: env.height,
        timestamp: env.timestamp,
        call,
        allowance,
        maps,
        types,
        buffers,
        heap_path,
        logs: Vec::new(),
        logged_bytes: 0,
        output: Vec::new(),
        result_type: Cow::Borrowed(&STRING),
        state_type: None,
    };
    let ending = frame.run_to_end();
    workspace.maps.clear();
    workspace.buffers.retain(|buffer| buffer.capacity() <= KEPT_BYTES / 16);
    let Workspace { machine, maps, heap_path, .. } = &*workspace;
    if machine.capacity_bytes() + maps.capacity_bytes() + heap_path.capacity_bytes() <= KEPT_BYTES {
        WORKSPACES.with_borrow_mut(|kept| {
            if kept.len() < KEPT_WORKSPACES {
                kept.push(workspace);
            }
        });
    }
    ending
}

impl<'a> Frame<'a> {
    /// The running code.
    #[inline]
    pub fn code(&self) -> &'a std::sync::Arc<Code> {
        self.call.contract.code()
    }

    /// Its VM version.
    #[inline]
    pub fn vm(&self) -> VmVersion {
        self.call.contract.vm()
    }

    /// The gas limit, if no contract has made this call.
    #[inline]
    pub fn outermost_gas(&self) -> Option<u64> {
        self.call.callers.is_empty().then_some(self.call.gas)
    }

    fn run_to_end(&mut self) -> (Outcome, Halt) {
        if let Some(tracer) = &mut self.tracer {
            tracer.enter(self.call);
        }
        let mut halt = match self.set_up() {
            Err(halt) => halt,
            Ok(()) if self.tracer.as_ref().is_some_and(|it| it.wants_steps()) || self.allowance.ceiling.is_some() => {
                self.run_stepwise()
            }
            Ok(()) => self.tier.run(self),
        };
        if halt == Halt::Return {
            halt = self.save().err().unwrap_or(halt);
        }
        // From here on nothing is charged, and a failure keeps the gas and the logs (`quirk/init-bad-state`).
        let ran_well = halt == Halt::Return;
        if ran_well && self.call.init && self.vm().is_stock() {
            halt = self.write_first_store().err().unwrap_or(halt);
        }
        // On VM 128 the bounds on memory and logs are rules like any other.
        if let Halt::Outgrown(limit) = halt
            && (self.vm().is_stock() || !matches!(limit, Limit::Memory | Limit::Logs))
        {
            self.allowance.pass(limit);
        }
        let (limit, halt) = (self.allowance.passed(), halt.as_reported_by(self.vm()));
        let halt = if limit.is_some() && matches!(halt, Halt::Return | Halt::Revert) { Halt::PAST_LIMIT } else { halt };
        let spent = self.call.gas.min(gas::MAX) - self.machine.gas_left();
        let (status, gas_used) = match halt {
            Halt::Return => (Status::Ok, spent),
            Halt::Revert => (Status::Revert, spent),
            Halt::Error(error, _) if ran_well || self.spares_gas(error) => (Status::Error(error), spent),
            Halt::Error(error, _) => (Status::Error(error), self.call.gas),
            Halt::Outgrown(_) => (Status::Error(Error::OutOfGas), self.call.gas),
            Halt::CalleeError(error) => (Status::Error(error), spent),
            Halt::SaveShortOfGas | Halt::Abort(_) => (Status::Abort, 0),
        };
        let has_output = matches!(status, Status::Ok | Status::Revert | Status::Error(Error::Exit | Error::Runtime));
        let output = if has_output { std::mem::take(&mut self.output) } else { vec![] };
        let logs = if ran_well && status != Status::Abort { std::mem::take(&mut self.logs) } else { vec![] };
        let outcome = Outcome {
            status,
            output,
            gas_used,
            logs,
            native_gas: self.native_gas.min(gas_used),
            limit,
            unpriced_words: 0,
        };
        if let Some(tracer) = &mut self.tracer {
            match limit.map_or(halt, Halt::Outgrown) {
                Halt::Outgrown(limit) => tracer.fault(limit.cause()),
                Halt::Error(_, why) | Halt::Abort(why) => tracer.fault(why),
                Halt::SaveShortOfGas => tracer.fault("out of gas while saving the state"),
                Halt::Return | Halt::Revert | Halt::CalleeError(_) => {}
            }
            tracer.exit(&outcome);
        }
        (outcome, halt)
    }

    fn run_stepwise(&mut self) -> Halt {
        let ceiling = self.allowance.ceiling.as_ref().map(|ceiling| (ceiling, ceiling.left.get()));
        let (first_gas, mut previous) = (self.machine.gas_left(), op::STOP);
        loop {
            let opcode = self.code().bytes().get(self.machine.pc).copied().unwrap_or(op::STOP);
            if let Some((ceiling, at_start)) = ceiling {
                let Some(left) = at_start.checked_sub(first_gas.saturating_sub(self.machine.gas_left())) else {
                    return Halt::Outgrown(Limit::Gas);
                };
                ceiling.left.set(left);
                // Handing all the gas to a CALL is the one use of it that does not depend on the amount.
                let hands_on_all = opcode == op::CALL
                    && self.machine.height > 0
                    && self.machine.peek(0) == Word::small(self.machine.gas);
                if ceiling.hides_gas && hands_on_all != (previous == op::GAS) {
                    return Halt::Outgrown(Limit::UncountedGas);
                }
                previous = opcode;
            }
            if let Some(tracer) = &mut self.tracer {
                tracer.step(&Step { machine: self.machine, opcode });
            }
            if let Err(halt) = self.step() {
                return halt;
            }
        }
    }

    fn set_up(&mut self) -> Result<(), Halt> {
        let (call, vm) = (self.call, self.vm());
        let bad_data = Halt::Error(Error::BadCallData, "the calldata does not match the function's arguments");
        let unknown = Halt::Error(Error::UnknownFunction, "the contract has no function of this name and type");
        let hash = small_word_at(call.data, 0).and_then(|pair| word_at(call.data, pair)).ok_or(bad_data)?;
        let function = call.contract.function(hash).ok_or(unknown)?;
        // VM 128 keeps the entry for cloning.
        if !vm.is_stock() && !call.init && function.is_init() {
            return Err(unknown);
        }
        if call.value != 0 && !function.info.payable {
            return Err(Halt::Error(Error::FunctionIsNotPayable, "coins were sent to a function that is not payable"));
        }
        let signature = function.signature(vm, self.allowance).ok_or(unknown)?;
        self.result_type = match &signature {
            Cow::Borrowed(signature) => Cow::Borrowed(&signature.result),
            Cow::Owned(signature) => Cow::Owned(signature.result.clone()),
        };
        // VM 128 loads strictly enough to need no check of its own.
        if vm.is_stock() {
            let check = |budget: &mut usize| binary::check_within(signature.calldata.root(), call.data, vm, budget);
            self.allowance.parse(call.data, check).ok_or(bad_data)?;
        }
        if call.callers.contains(&call.address) {
            return Err(Halt::Error(Error::ReentrantCall, "the contract is already running"));
        }
        if vm.is_stock() { self.load_state() } else { self.load_priced_state() }?;
        if self.push_binary(signature.calldata.root(), call.data).is_none() {
            return Err(if self.machine.gas < 0 { Halt::OUT_OF_GAS } else { bad_data });
        }
        // The memory so far is free (`quirk/initial-memory-free`).
        self.machine.memory.settle();
        Ok(())
    }

    fn load_state(&mut self) -> Result<(), Halt> {
        let mut store = Store::new(self.host, self.call, self.allowance);
        let Some(encoded_type) = store.get(store::STATE_TYPE).filter(|_| !self.call.init) else {
            self.machine.memory.grow(1);
            return Ok(());
        };
        self.state_type = self.call.contract.state_type(encoded_type);
        let type_work = Work::Converting(encoded_type.len());
        let state = store.get(store::STATE).filter(|state| state.len() >= 32);
        let state = state.ok_or(Halt::Abort("the stored state is missing"))?;
        let counted = self.allowance.spend(type_work).and(self.allowance.spend(Work::Copying(state.len())));
        counted.ok_or(Halt::PAST_LIMIT)?;
        self.machine.memory.append(&mut self.machine.arena, state);
        self.maps.load(&mut store, self.types, self.call.contract.vm())
    }

    /// RETURN or REVERT of `value`.
    pub(crate) fn end_with(&mut self, byte: u8, value: Word) -> Halt {
        let result_type = std::mem::replace(&mut self.result_type, Cow::Borrowed(&STRING));
        let (ty, halt) = if byte == op::RETURN { (&*result_type, Halt::Return) } else { (&*STRING, Halt::Revert) };
        let mut output = Vec::with_capacity(if ty.root().is_word() { 32 } else { 256 });
        let encoded = self.encode(ty.root(), value, size_limit(self.machine.gas_left()), &mut output);
        // The whole binary is charged, whatever memory has been paid for (`quirk/return-price`).
        let price = encoded.map(|()| binary_price(&output)).ok_or(Halt::failed("the result is malformed or too large"));
        self.output = output;
        price.and_then(|price| self.machine.charge(price)).err().unwrap_or(halt)
    }

    fn save(&mut self) -> Result<(), Halt> {
        let (machine, vm) = (&mut *self.machine, self.call.contract.vm());
        if self.call.init && !vm.is_stock() {
            return self.save_first_state();
        }
        let cell = machine.memory.get(0);
        if cell == Word::ZERO {
            return Ok(());
        }
        // One more indirection than on entry (`quirk/state-cell`).
        let value = cell.index().map_or(U256::ZERO, |address| machine.memory.read(&machine.arena, address));
        let value = machine.arena.word(value);
        if !vm.is_stock() {
            return self.save_priced(value);
        }
        let parsed;
        let ty = match self.state_type {
            Some(ty) => ty,
            None => {
                let encoded = self.host.store_get(&self.call.address, store::STATE_TYPE).filter(|_| !self.call.init);
                parsed =
                    encoded.and_then(|encoded| self.types.state(encoded, vm, self.allowance)).ok_or(NO_STATE_TYPE)?;
                &parsed
            }
        };
        let limit = size_limit(self.machine.gas_left());
        let mut state = self.buffer();
        let (mut converter, memory) = self.converter(Direction::Save, limit);
        converter.write_binary(ty.root(), memory, value, &mut state).ok_or(BAD_STATE)?;
        let mut store = Store::new(self.host, self.call, self.allowance);
        store::update(&mut store, self.maps, &state, vm)?;
        let body = state.len() as u64 - 32;
        let mut price = gas::memory(body / 32);
        if self.env.protocol >= Protocol::Lima {
            price += gas::STORE_BYTE * (body + self.maps.reached_bytes());
        }
        self.buffers.push(state);
        self.machine.charge(price).map_err(|halt| if vm < VmVersion::Vm4 { Halt::SaveShortOfGas } else { halt })
    }

    /// Turns the (type, state) pair that `init` returned into the contract's store.
    fn write_first_store(&mut self) -> Result<(), Halt> {
        let (result, vm) = (std::mem::take(&mut self.output), self.vm());
        let (ty, value) = split_first_state(&result, vm, self.allowance).ok_or(BAD_FIRST_STATE)?;
        self.maps.clear();
        let mut state = Vec::new();
        let (mut converter, _) = self.converter(Direction::Load, Bound::unfolding(&result));
        converter.write_binary(ty.root(), Binary::new(&result), value, &mut state).ok_or(BAD_FIRST_STATE)?;
        self.maps.reach_all();
        let mut store = Store::new(self.host, self.call, self.allowance);
        store.put(store::STATE_TYPE, &ty.encode());
        store::update(&mut store, self.maps, &state, vm)
    }

    /// An empty buffer. Push it onto `buffers` afterwards, so that its allocation is used again.
    #[inline]
    pub(crate) fn buffer(&mut self) -> Vec<u8> {
        let mut buffer = self.buffers.pop().unwrap_or_default();
        buffer.clear();
        buffer
    }

    /// A conversion, and this frame's memory as a source for it.
    #[inline]
    pub(crate) fn converter(&mut self, direction: Direction, bound: Bound) -> (Converter<'_>, Heap<'_>) {
        let store = Store::new(self.host, self.call, self.allowance);
        self.maps.meter.limit = self.machine.gas_left();
        let heap = Heap::new(self.machine, self.heap_path);
        (Converter::new(direction, self.call.contract.vm(), self.maps, store, bound), heap)
    }

    /// Charges what work on maps has run up. Call it after each conversion that can fetch, list or load one.
    #[inline]
    pub(crate) fn pay_meter(&mut self) -> Result<(), Halt> {
        match self.maps.meter.take() {
            0 => Ok(()),
            owed => self.machine.charge(owed),
        }
    }

    /// Converts `value` from memory into a binary in `out`.
    #[inline]
    pub(crate) fn encode(&mut self, ty: TypeRef<'_>, value: Word, limit: Bound, out: &mut Vec<u8>) -> Option<()> {
        self.encode_as(Direction::Encode, ty, value, limit, out)
    }

    /// As [`Self::encode`], in a given direction.
    #[inline]
    pub(crate) fn encode_as(
        &mut self,
        direction: Direction,
        ty: TypeRef<'_>,
        value: Word,
        limit: Bound,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        if ty.is_word() {
            out.extend_from_slice(&self.machine.arena.value(value).to_be_bytes());
            return Some(());
        }
        let (mut converter, memory) = self.converter(direction, limit);
        let encoded = converter.write_binary(ty, memory, value, out);
        self.pay_meter().ok().and(encoded)
    }

    /// Places the value of `binary` at the end of memory, and pushes its word. The growth is paid when settled.
    pub(crate) fn push_binary(&mut self, ty: TypeRef<'_>, binary: &[u8]) -> Option<()> {
        if !self.vm().is_stock() {
            return self.push_priced_binary(ty, binary);
        }
        self.push_converted(Direction::Load, ty, binary, Bound::unfolding(binary))
    }

    /// As [`Self::push_binary`], in a given direction and under a limit.
    pub(crate) fn push_converted(
        &mut self,
        direction: Direction,
        ty: TypeRef<'_>,
        binary: &[u8],
        limit: Bound,
    ) -> Option<()> {
        let word = word_at(binary, 0)?;
        let mut value = U256::from_be_bytes(*word);
        if !matches!(ty.kind(), Kind::Word) {
            let (mut body, base) = (self.buffer(), 32 * self.machine.memory.len);
            let (mut converter, _) = self.converter(direction, limit.above(base));
            let placed = converter.write_body(ty, Binary::new(binary), word, base, &mut body);
            value = self.pay_meter().ok().and(placed)?;
            self.machine.memory.append(&mut self.machine.arena, &body);
            self.buffers.push(body);
        }
        self.machine.push_value(value);
        Some(())
    }
}

/// The type and the value word of the state in `init`'s result.
pub(crate) fn split_first_state<'r>(
    result: &'r [u8],
    vm: VmVersion,
    allowance: &Allowance,
) -> Option<(TypeRep, &'r [u8; 32])> {
    let header = allowance.canonical(TypeRep::tuple([TypeRep::typerep()]).root(), result, vm)?;
    let ty = TypeRep::decode(&[&header[32..64], &header[32..]].concat(), vm).ok()?;
    Some((ty, word_at(result, small_word_at(result, 0)? + 32)?))
}

/// `32·L(gas)`: the usual limit on a conversion's body, in bytes.
#[inline]
pub(crate) fn size_limit(gas: u64) -> Bound {
    Bound::priced(32 * gas::size_limit(gas) as usize)
}

/// The price of all the words of a binary.
#[inline]
pub(crate) fn binary_price(binary: &[u8]) -> u64 {
    gas::memory(binary.len() as u64 / 32)
}
