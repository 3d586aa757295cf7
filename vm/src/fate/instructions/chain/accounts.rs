//! Balances, spending, and what stands at an address.

use aevm_abi::fate::Opcode;

use super::{Key, perform};
use crate::{
    fate::{contract::Instruction, halt::Halt, machine::Machine, value::Value},
    ledger::Operation,
};

fn address(value: Value<'_>) -> Result<Key<'_>, Halt<'_>> {
    Key::address(value).ok_or_else(|| Halt::not_of_type(value, "address"))
}

pub(super) fn balance<'a>(machine: &mut Machine<'a>) -> Result<Value<'a>, Halt<'a>> {
    let address = machine.running().address;
    let balance = machine.with_host(|host| host.balance(address))?;
    Ok(machine.heap().integer(&balance.unwrap_or_default()))
}

/// If there is no such account, the reference goes on from its state before it read the operand.
pub(super) fn balance_other<'a>(
    machine: &mut Machine<'a>,
    instruction: Instruction<'a>,
) -> Result<Value<'a>, Halt<'a>> {
    let balance = machine.read_tentatively(instruction.operands[1], |machine, value| {
        let key = address(value)?;
        key.to_look_up()?.map_or(Ok(None), |account| machine.with_host(|host| host.balance(&account)))
    })?;
    Ok(machine.heap().integer(&balance.unwrap_or_default()))
}

/// IS_CONTRACT, IS_ORACLE or IS_PAYABLE.
pub(super) fn is<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let [operand] = machine.sources(instruction)?;
    let key = address(operand)?;
    let (opcode, asker) = (instruction.opcode, machine.running().address);
    let Some(address) = key.to_look_up()? else { return Ok(Value::boolean(opcode == Opcode::IsPayable)) };
    let answer = machine.with_host(|host| match opcode {
        Opcode::IsContract => host.is_contract(&address, asker),
        Opcode::IsOracle => host.oracle(&address).is_some(),
        _ => host.is_payable(&address),
    });
    answer.map(Value::boolean)
}

pub(super) fn spend<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let [recipient, amount] = machine.sources(instruction)?;
    let recipient = address(recipient)?;
    let amount = amount.as_integer().ok_or_else(|| Halt::not_of_type(amount, "integer"))?.to_integer();
    let recipient = recipient.exact()?;
    machine.trace_spend(&recipient, &amount);
    perform(machine, Opcode::Spend, Operation::Spend { recipient, amount }).map(drop)
}
