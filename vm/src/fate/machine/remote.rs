//! Going into another contract, and coming back.

use std::borrow::Cow;

use aevm_abi::{
    Address,
    fate::{FunctionId, ObjectKind, Type},
};

use super::{
    Activation, Machine,
    code_table::{self, Loaded},
    find_function, init_is_not_allowed,
};
use crate::fate::{
    Contract,
    contract::Function,
    halt::{Halt, Term},
    matching::Matcher,
    store,
    trace::{self, CallStart},
    value::{Heap, Value, integer::Int},
    walk::Rate,
};

/// A remote call whose operands have been read.
pub(crate) struct Request<'a> {
    pub(crate) target: Value<'a>,
    pub(crate) function: Value<'a>,
    /// The types that the caller declares. The first is a tuple type.
    pub(crate) arguments: Cow<'a, Type>,
    pub(crate) result: Cow<'a, Type>,
    pub(crate) value: Value<'a>,
    pub(crate) cap: Option<Value<'a>>,
    pub(crate) is_protected: bool,
    pub(crate) creation: Option<Creation<'a>>,
}

/// A contract whose `init` is being called.
#[derive(Clone, Copy)]
pub(crate) struct Creation<'a> {
    pub(crate) address: &'a Address,
    /// The coins that have been moved to it.
    pub(crate) endowment: Int<'a>,
}

/// What the way back from a remote call needs.
pub(super) struct Link<'a> {
    result: Cow<'a, Type>,
    /// It holds the bindings of the caller's type variables.
    matcher: Matcher<'a>,
    /// All that was held back before this call's cap, and after it.
    pub(super) held_outside: Int<'a>,
    pub(super) held_inside: Int<'a>,
    pub(super) protection: Option<Snapshot>,
    pub(super) creation: Option<Creation<'a>>,
    /// The gas spent before the callee started. Only a tracer asks.
    spent_before: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Snapshot {
    ledger: usize,
    stores: store::Snapshot,
}

pub(crate) fn call<'a>(machine: &mut Machine<'a>, request: Request<'a>) -> Result<(), Halt<'a>> {
    let mut arguments = machine.take_arguments(request.arguments.root().parts().len())?;
    let list = machine.heap.list(&arguments);
    let unfolded = machine.store().scan(list, Rate::PLAIN)?;
    if !unfolded.is(list) {
        arguments = unfolded.as_list().into_iter().flatten().collect();
    }

    let (is_protected, creation, meter) = (request.is_protected, request.creation, machine.meter);
    let target = request.target.as_object(ObjectKind::Contract).and_then(|target| <&Address>::try_from(target).ok());
    let unloaded = target.filter(|target| machine.code.get(target).is_none());
    machine.code.has_created |= creation.is_some();
    match admit(machine, request, &arguments) {
        Ok((mut callee, function)) => {
            machine.stack.suspend();
            callee.depth = machine.stack.suspended.len();
            machine.waiting.push(std::mem::replace(&mut machine.running, callee));
            trace_start(machine, function.id, &arguments);
            machine.stack.enter(machine.heap, function, &arguments)
        }
        Err(halt) if is_protected && (halt.is_catchable() || matches!(halt, Halt::Abort(_))) => {
            machine.meter = meter;
            if let Some(address) = unloaded {
                machine.code.unload(address);
            }
            if let Some(Creation { address, endowment }) = creation {
                remove_clone(machine, address);
                machine.host.transfer(address, machine.running.address, &endowment.to_integer());
            }
            if let Some(tracer) = &mut machine.tracer {
                tracer.refused(&trace::describe(&halt));
            }
            machine.push(machine.heap.option(None))?;
            machine.fall_through()
        }
        Err(halt) => Err(halt),
    }
}

/// Makes all the checks of going in, and moves the coins.
fn admit<'a>(
    machine: &mut Machine<'a>,
    request: Request<'a>,
    arguments: &[Value<'a>],
) -> Result<(Activation<'a>, &'a Function<'a>), Halt<'a>> {
    let Request { target, value, creation, .. } = request;
    let held_outside = machine.meter.held();
    if let Some(cap) = request.cap {
        let gas = cap.as_integer().ok_or_else(|| Halt::not_of_type(cap, "integer"))?;
        let positive = Some(gas).filter(|cap| !cap.is_negative() && !cap.is_zero());
        machine
            .meter
            .cap(positive.ok_or_else(|| Halt::error("Error in call: {}", [Term::Tagged("bad_gas_cap", cap)]))?);
    }
    let address = target.as_object(ObjectKind::Contract).ok_or_else(|| Halt::not_of_type(target, "contract"))?;
    if machine.waiting.iter().chain([&machine.running]).any(|caller| caller.address == address) {
        return Err(Halt::error("Reentrant call", []));
    }
    let (Some(code), Ok(address)) = (code_table::load(machine, address)?, <&Address>::try_from(address)) else {
        // The reference does not cut an address of the usual length short here.
        let bytes = address.iter().take(64).map(u8::to_string).collect::<Vec<_>>().join(",");
        return Err(Halt::error(
            "Trying to call invalid contract: <<{}>>",
            [Term::Text(machine.heap.slice(bytes.as_bytes()))],
        ));
    };
    let carries_coins = value.as_integer().is_some_and(|value| !value.is_negative() && !value.is_zero());
    let entry = Entry { id: request.function, arguments, carries_coins, may_be_init: creation.is_some() };
    let (function, mut matcher) = entry.check(machine.heap, code)?;
    if !matcher.signatures_agree([&request.arguments, &request.result], [&function.arguments, &function.result])? {
        return Err(Halt::error("Type of remote function does not match expected type", []));
    }
    let protection =
        request.is_protected.then(|| Snapshot { ledger: machine.host.snapshot(), stores: machine.stores.snapshot() });
    let (caller, coins) =
        (machine.running.address, value.as_integer().ok_or_else(|| Halt::not_of_type(value, "integer"))?);
    if coins.is_negative() {
        return Err(Halt::failed("call", "negative_value"));
    }
    if carries_coins && !machine.with_host(|host| host.transfer(caller, address, &coins.to_integer()))? {
        return Err(Halt::failed("call", "insufficient_funds"));
    }
    let has_store = !machine.code.has_created || machine.with_host(|host| host.contract(address, caller))?.is_some();
    let (held_inside, spent_before) = (machine.meter.held(), machine.meter.spent());
    let link = Link { result: request.result, matcher, held_outside, held_inside, protection, creation, spent_before };
    Ok((Activation { address, caller, value, code, has_store, depth: 0, link: Some(link) }, function))
}

/// A call of a function from outside its contract.
pub(super) struct Entry<'s, 'a> {
    pub(super) id: Value<'a>,
    pub(super) arguments: &'s [Value<'a>],
    pub(super) carries_coins: bool,
    pub(super) may_be_init: bool,
}

impl<'a> Entry<'_, 'a> {
    /// The function, if it may be called so, and what that binds its type variables to.
    pub(super) fn check(&self, heap: Heap<'a>, code: Loaded<'a>) -> Result<(&'a Function<'a>, Matcher<'a>), Halt<'a>> {
        let function = find_function(code.program, self.id)?;
        if self.carries_coins && !function.is_payable {
            return Err(Halt::error("Function with hash {} is not payable", [Term::Numeric(self.id)]));
        }
        if function.is_private {
            return Err(Halt::error("Function with hash {} is private", [Term::Numeric(self.id)]));
        }
        if function.id == FunctionId::INIT && !self.may_be_init {
            return Err(init_is_not_allowed());
        }
        if self.arguments.len() != function.arity {
            let counts = [function.arity, self.arguments.len()].map(|count| Term::Value(Value::count(count)));
            return Err(Halt::error("Expected {} arguments, got {}", counts));
        }
        let mut matcher = Matcher::new(heap, code.contract.vm());
        if !matcher.matches(heap.tuple(self.arguments), function.arguments.root())? {
            let terms = [Term::Values(self.arguments.into()), Term::Types(function.arguments.clone())];
            return Err(Halt::error("Type error on call: {} is not of type {}", terms));
        }
        Ok((function, matcher))
    }
}

/// Hands `result` from the running contract's first frame to its caller.
pub(super) fn come_back<'a>(machine: &mut Machine<'a>, result: Value<'a>) -> Result<(), Halt<'a>> {
    let Some(&Link { held_outside, protection, creation, .. }) = machine.running.link.as_ref() else {
        return Err(Halt::Return(result));
    };
    let meter = machine.meter;
    match check_result(machine, result) {
        Err(halt) if protection.is_some() && halt.is_catchable() => {
            machine.meter = meter;
            return give_none(machine, &halt);
        }
        checked => checked?,
    }
    let mut handed = result;
    if let Some(Creation { address, .. }) = creation {
        machine.meter.release_cells(1);
        machine.meter.cells(1)?;
        handed = machine.heap.object(ObjectKind::Contract, address);
    }
    if protection.is_some() {
        handed = machine.heap.option(Some(handed));
    }
    let gas_used = gas_used(machine);
    machine.meter.uncap(held_outside);
    let handed = machine.store().scan(handed, Rate::PLAIN)?;
    if let Some(tracer) = &mut machine.tracer {
        let unwrapped =
            handed.as_variant().filter(|_| protection.is_some()).and_then(|some| some.values.first().copied());
        let shown = if creation.is_some() { result } else { unwrapped.unwrap_or(handed) };
        trace::end(*tracer, &Halt::Return(shown), gas_used);
    }
    let depth = leave(machine);
    machine.stack.resume(depth, handed)
}

fn check_result<'a>(machine: &mut Machine<'a>, result: Value<'a>) -> Result<(), Halt<'a>> {
    machine.store().walk(result, Rate::PLAIN)?;
    let Some(Link { result: declared, matcher, .. }) = &mut machine.running.link else { return Ok(()) };
    if matcher.matches(result, declared.root())? {
        return Ok(());
    }
    Err(Halt::error(
        "Type error on return: {} is not of type {}",
        [Term::Value(result), Term::Type(Type::clone(declared))],
    ))
}

/// Ends the protected call of the running contract, which has failed with `cause`.
pub(super) fn give_none<'a>(machine: &mut Machine<'a>, cause: &Halt<'a>) -> Result<(), Halt<'a>> {
    let Some(&Link { held_outside, protection: Some(snapshot), creation, .. }) = machine.running.link.as_ref() else {
        return Ok(());
    };
    if creation.is_some() {
        machine.meter.release_cells(1);
        machine.meter.cells(1)?;
    }
    let (none, gas_used) = (machine.heap.option(None), gas_used(machine));
    machine.meter.uncap(held_outside);
    machine.store().walk(none, Rate::PLAIN)?;
    machine.host.rollback(snapshot.ledger);
    machine.stores.rollback(snapshot.stores);
    if let Some(creation) = creation {
        // Once `init` has started, the coins do not come back (`own_deploy`).
        remove_clone(machine, creation.address);
    }
    if let Some(tracer) = &mut machine.tracer {
        trace::end(*tracer, cause, gas_used);
    }
    let depth = leave(machine);
    machine.stack.resume(depth, none)
}

/// The creator's raised nonce and the clone's account stay.
fn remove_clone(machine: &mut Machine<'_>, address: &Address) {
    machine.host.remove_contract(address);
    machine.code.unload(address);
}

/// Makes the running contract's caller the running one, and gives the number of frames that are then left.
pub(super) fn leave(machine: &mut Machine<'_>) -> usize {
    let depth = machine.running.depth;
    if let Some(caller) = machine.waiting.pop() {
        machine.running = caller;
    }
    depth
}

/// What the running contract has spent, if it was called by another.
pub(super) fn gas_used(machine: &Machine<'_>) -> u64 {
    machine.running.link.as_ref().map_or(0, |link| machine.meter.spent().saturating_sub(link.spent_before))
}

pub(super) fn trace_start<'a>(machine: &mut Machine<'a>, function: FunctionId, arguments: &[Value<'a>]) {
    let Some(tracer) = &mut machine.tracer else { return };
    let Activation { address, caller, value, code, link, .. } = &machine.running;
    let calldata = machine.heap.tuple(&[machine.heap.string(&function.0), machine.heap.tuple(arguments)]);
    tracer.enter(&CallStart {
        contract: code.contract,
        address: **address,
        caller: **caller,
        value: value.as_integer().map(Int::to_integer).unwrap_or_default(),
        gas: machine.meter.counter(),
        function,
        calldata: &trace::encoded(calldata).unwrap_or_default(),
        is_protected: link.as_ref().is_some_and(|link| link.protection.is_some()),
    });
}

/// The FATE contract at `address`, loaded as a remote call would. If there is none, the price is not taken.
pub(crate) fn load<'a>(machine: &mut Machine<'a>, address: &[u8]) -> Result<Option<&'a Contract>, Halt<'a>> {
    let meter = machine.meter;
    let code = code_table::load(machine, address)?;
    if code.is_none() {
        machine.meter = meter;
    }
    Ok(code.map(|code| code.contract))
}
