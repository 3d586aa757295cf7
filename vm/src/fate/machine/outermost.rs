//! The outermost call, from its calldata to its outcome.

use std::cell::Cell;

use aevm_abi::Integer;
use bumpalo::Bump;

use super::{
    Activation, Interpreter, Machine, Meter, Tier,
    code_table::{CodeTable, Loaded, Retained},
    driver::GasLimits,
    interp::Bookmark,
    remote::{self, Entry},
    stack::Stack,
};
use crate::{
    allowance::{Allowance, Work},
    fate::{
        Call, Env, Host, Outcome, Status, Tracer,
        contract::Function,
        halt::Halt,
        store::Stores,
        trace::{self, CallEnd},
        value::{
            Heap, Value,
            integer::{Arithmetic, Int},
        },
        walk::Rate,
    },
};

/// A thread keeps the memory of its last call for the next, up to this much.
const KEPT_BYTES: usize = 16 << 20;

/// About the gas of the instructions that take as long as one word of unpriced work.
const GAS_PER_WORD: u64 = 10;

thread_local! {
    static MEMORY: Cell<Option<Bump>> = const { Cell::new(None) };
}

/// Runs one call, with all its remote calls, from the checks of its calldata to the commit of its stores.
///
/// Effects reach `host` as they happen. Roll them back unless the status is [`Status::Ok`].
pub fn execute(host: &mut dyn Host, env: &Env<'_>, call: &Call<'_>, tracer: Option<&mut dyn Tracer>) -> Outcome {
    execute_on(&Interpreter, host, env, call, tracer)
}

/// As [`execute`], on any tier. With a tracer every tier interprets.
pub fn execute_on(
    tier: &dyn Tier,
    host: &mut dyn Host,
    env: &Env<'_>,
    call: &Call<'_>,
    tracer: Option<&mut dyn Tracer>,
) -> Outcome {
    let tier = if tracer.as_ref().is_some_and(|tracer| tracer.wants_steps()) { &Interpreter } else { tier };
    let paid_for = call.gas.to_u64().unwrap_or(u64::MAX).min(call.gas_ceiling);
    let reserve = host.unpriced_words();
    let words = reserve.saturating_add(paid_for);
    let (mut memory, allowance, retained) = (MEMORY.take().unwrap_or_default(), Allowance::new(words), Retained::new());
    let heap = Heap::new(&memory, &allowance);
    let with_minting = paid_for.saturating_add(reserve.saturating_mul(GAS_PER_WORD));
    let gas_limits = GasLimits { ceiling: call.gas_ceiling, with_minting };
    let outcome = run((heap, &retained), tier, host, env, call, gas_limits, tracer.map(|tracer| tracer as _));
    if memory.allocated_bytes() <= KEPT_BYTES {
        memory.reset();
        MEMORY.set(Some(memory));
    }
    Outcome { unpriced_words: words - allowance.words_left(), ..outcome }
}

fn run<'a>(
    (heap, retained): (Heap<'a>, &'a Retained),
    tier: &dyn Tier,
    host: &'a mut dyn Host,
    env: &'a Env<'a>,
    call: &'a Call<'a>,
    gas_limits: GasLimits,
    mut tracer: Option<&'a mut dyn Tracer>,
) -> Outcome {
    let meter = Meter::new(heap, env.protocol, heap.int(&call.gas));
    let (code, entry, function) = match admit(heap, call) {
        Ok(admitted) => admitted,
        Err(halt) => {
            if let Some(tracer) = &mut tracer {
                tracer.refused(&trace::describe(&halt));
            }
            return outcome(heap, env, call, &meter, Err(halt));
        }
    };
    let (address, caller, value) = (&call.address, &call.caller, heap.integer(&call.value));
    let mut machine = Machine {
        heap,
        env,
        host,
        tracer,
        meter,
        stack: Stack::new(function),
        stores: Stores::new(heap, env.protocol),
        code: CodeTable::new(retained, address, code),
        logs: Vec::new(),
        odd_topics: Vec::new(),
        running: Activation { address, caller, value, code, has_store: true, depth: 0, link: None },
        waiting: Vec::new(),
        gas_limits,
        bookmark: Bookmark::default(),
        heat: 0,
        native_gas: 0,
        failure: None,
        ending: None,
    };
    remote::trace_start(&mut machine, function.id, entry.arguments);
    let started = machine.stack.enter(heap, function, entry.arguments).map_err(|halt| machine.end(halt));
    let Err(ended) = started.and_then(|()| tier.run_fate(&mut machine));
    let halt = machine.ending(ended);
    let ending = if let Halt::Return(result) = halt { finish(&mut machine, result) } else { Err(halt) };
    if let Err(halt) = &ending {
        while !machine.waiting.is_empty() {
            let gas_used = remote::gas_used(&machine);
            machine.tracer.iter_mut().for_each(|tracer| trace::end(*tracer, halt, gas_used));
            remote::leave(&mut machine);
        }
    }
    let mut outcome = outcome(heap, env, call, &machine.meter, ending);
    outcome.native_gas = machine.native_gas.min(outcome.gas_used.to_u64().unwrap_or(u64::MAX));
    if outcome.status == Status::Ok {
        outcome.logs = std::mem::take(&mut machine.logs);
        outcome.logs.reverse();
        outcome.odd_topics = std::mem::take(&mut machine.odd_topics);
        outcome.odd_topics.iter_mut().for_each(|odd| odd.log = outcome.logs.len() - 1 - odd.log);
    }
    if let Some(tracer) = &mut machine.tracer {
        let gas_used = outcome.gas_used.to_u64().unwrap_or(u64::MAX);
        tracer.exit(&CallEnd { status: outcome.status, output: &outcome.output, gas_used });
    }
    outcome
}

type Admitted<'a> = (Loaded<'a>, Entry<'a, 'a>, &'a Function<'a>);

fn admit<'a>(heap: Heap<'a>, call: &'a Call<'a>) -> Result<Admitted<'a>, Halt<'a>> {
    heap.count_decoding(call.data)?;
    let pair = heap.decode(call.data).ok().and_then(Value::as_tuple);
    let Some((id, arguments)) = pair.and_then(|pair| match *pair {
        [id, arguments] => id.as_string().and(arguments.as_tuple()).map(|arguments| (id, arguments)),
        _ => None,
    }) else {
        return Err(Halt::error("bad_call_data", []));
    };
    let program = call.contract.program().ok_or(Halt::Abort("the contract's code does not decode"))?;
    let code = Loaded { contract: call.contract, program, creator: call.creator };
    let entry = Entry { id, arguments, carries_coins: call.value > Integer::ZERO, may_be_init: call.init };
    let (function, _) = entry.check(heap, code)?;
    Ok((code, entry, function))
}

fn finish<'a>(machine: &mut Machine<'a>, result: Value<'a>) -> Result<Vec<u8>, Halt<'a>> {
    let result = machine.store().scan(result, Rate::PLAIN)?;
    machine.stores.commit(machine.host, &mut machine.meter)?;
    machine.store().walk(result, Rate::RESULT)?;
    machine.heap.spend(Work::OfHost(machine.host.take_unpriced_work()))?;
    machine.heap.encoded(result)
}

fn outcome<'a>(
    heap: Heap<'a>,
    env: &Env<'_>,
    call: &Call<'_>,
    meter: &Meter<'a>,
    ending: Result<Vec<u8>, Halt<'a>>,
) -> Outcome {
    let (mut status, mut output) = match heap.check().and(ending) {
        Ok(output) => (Status::Ok, output),
        Err(Halt::Error(fault) | Halt::Fatal(fault)) if env.off_chain && !fault.has_certain_text() => (
            Status::Unspecified("a call in a state channel fails with a text that is not known to the byte"),
            Vec::new(),
        ),
        Err(halt) => trace::status_and_output(&halt),
    };
    let unspent = if status == Status::Error { Int::ZERO } else { meter.left() };
    let not_held = heap.compute(Arithmetic::Sub, heap.int(&call.gas), meter.held());
    let mut gas_used = heap.compute(Arithmetic::Sub, not_held, unspent).to_integer();
    match status {
        Status::Ok | Status::Revert if gas_used.is_negative() => {
            status = Status::Abort("the call ended with more gas than it began with")
        }
        Status::Error if gas_used.is_negative() => {
            status = Status::Unspecified("more gas is held back than the call began with")
        }
        _ => {}
    }
    if !matches!(status, Status::Ok | Status::Revert | Status::Error) {
        (output, gas_used) = (Vec::new(), Integer::ZERO);
    }
    Outcome { status, output, gas_used, logs: Vec::new(), odd_topics: Vec::new(), native_gas: 0, unpriced_words: 0 }
}
