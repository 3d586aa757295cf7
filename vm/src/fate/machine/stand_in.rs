//! Handing a call between contracts to a test runner, which reaches the machine as its tracer. No chain has one.

use aevm_abi::{
    Address, Integer,
    fate::{self, FunctionId, Type},
};

use super::Machine;
use crate::fate::{
    Env,
    halt::{Halt, Term},
    matching::Matcher,
    value::Value,
    walk::Rate,
};

/// What carries out calls in the machine's place.
pub trait StandIn {
    /// Nothing has been loaded, created or moved yet.
    fn call(&mut self, request: &Request<'_>) -> Reply;
}

/// A remote call, a creation or a cloning.
pub struct Request<'a> {
    /// What is to run.
    pub callee: Callee<'a>,
    /// With the entries of their store maps.
    pub arguments: Vec<fate::Value>,
    /// The coins for the callee.
    pub value: Integer,
    /// The most that it may spend.
    pub gas: u64,
}

/// What a [`Request`] runs.
#[derive(Clone, Copy)]
pub enum Callee<'a> {
    /// A function of a contract.
    Function(Address, FunctionId),
    /// The `init` of a new contract with this container.
    New(&'a [u8]),
    /// The `init` of a clone of this contract.
    CloneOf(Address),
}

/// What a [`StandIn`] has done.
pub struct Reply {
    /// How the callee has ended.
    pub verdict: Verdict,
    /// What the caller pays.
    pub gas_used: u64,
    /// The height that the caller goes on at.
    pub height: u64,
    /// The time that it goes on at.
    pub timestamp: u64,
}

/// How the callee of a [`Request`] has ended.
pub enum Verdict {
    /// With its result, or with the new contract.
    Ok(fate::Value),
    /// With its message.
    Revert(Vec<u8>),
    /// With the text of an error.
    Error(String),
    /// With the text of an error that not even a protected call catches.
    Fatal(String),
}

/// The operands of the instruction, besides its callee.
pub(crate) struct Terms<'a> {
    pub(crate) arguments: Type,
    /// `None` for a creation.
    pub(crate) result: Option<Type>,
    pub(crate) value: Value<'a>,
    pub(crate) cap: Option<Value<'a>>,
    pub(crate) is_protected: bool,
}

impl Machine<'_> {
    #[inline]
    pub(crate) fn has_stand_in(&mut self) -> bool {
        self.tracer.as_mut().is_some_and(|tracer| tracer.stand_in().is_some())
    }
}

/// `callee` is `None` if the operands name none.
#[cold]
pub(crate) fn call<'a>(
    machine: &mut Machine<'a>,
    callee: Option<Callee<'a>>,
    terms: Terms<'a>,
) -> Result<(), Halt<'a>> {
    const MALFORMED: Halt<'static> = Halt::Abort("a test's call has an operand or a result that cannot be passed on");
    let heap = machine.heap;
    let arguments = heap.tuple(&machine.take_arguments(terms.arguments.root().parts().len())?);
    let arguments = heap.encoded(machine.store().scan(arguments, Rate::PLAIN)?)?;
    let Ok(fate::Value::Tuple(arguments)) = fate::Value::decode(&arguments) else { return Err(MALFORMED) };
    let integer = |value: Value<'a>| value.as_integer().map(|integer| integer.to_integer()).ok_or(MALFORMED);
    let cap = terms
        .cap
        .map(integer)
        .transpose()?
        .map(|cap| if cap.is_negative() { 0 } else { cap.to_u64().unwrap_or(u64::MAX) });
    let gas = machine.meter.counter().min(cap.unwrap_or(u64::MAX));
    let request = Request { callee: callee.ok_or(MALFORMED)?, arguments, value: integer(terms.value)?, gas };

    let reply = machine.tracer.as_mut().and_then(|tracer| tracer.stand_in()).ok_or(MALFORMED)?.call(&request);
    if (reply.height, reply.timestamp) != (machine.env.height, machine.env.timestamp) {
        machine.env = heap.keep(Env { height: reply.height, timestamp: reply.timestamp, ..machine.env.clone() });
    }
    machine.meter.charge(reply.gas_used)?;
    let error = |text: String| Halt::error("{}", [Term::Text(heap.slice(text.as_bytes()))]);
    let ending = match reply.verdict {
        Verdict::Ok(result) => {
            Ok(result.encode().ok().and_then(|encoded| heap.decode(&encoded).ok()).ok_or(MALFORMED)?)
        }
        Verdict::Revert(message) => Err(Halt::Revert(heap.string(&message))),
        Verdict::Error(text) => Err(error(text)),
        Verdict::Fatal(text) => return Err(error(text)),
    };
    let ending = match (ending, terms.result) {
        (Ok(result), Some(declared)) if !Matcher::new(heap, machine.vm()).matches(result, declared.root())? => {
            Err(Halt::error("Type error on return: {} is not of type {}", [Term::Value(result), Term::Type(declared)]))
        }
        (ending, _) => ending,
    };
    machine.push(if terms.is_protected { heap.option(ending.ok()) } else { ending? })?;
    machine.fall_through()
}
