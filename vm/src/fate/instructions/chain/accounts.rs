//! Balances, spending, and what stands at an address.

use aevm_abi::fate::Opcode;

use super::{Key, operands, perform};
use crate::{
    fate::{contract::Instruction, halt::Halt, machine::Machine, value::Value},
    ledger::Operation,
};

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
        let key = Key::address(value).ok_or_else(|| Halt::bad_arguments("balance_other", &[value]))?;
        key.to_look_up()?.map_or(Ok(None), |account| machine.with_host(|host| host.balance(&account)))
    })?;
    Ok(machine.heap().integer(&balance.unwrap_or_default()))
}

/// IS_CONTRACT, IS_ORACLE or IS_PAYABLE.
pub(super) fn is<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let key = operands(machine, instruction, |[address]| Key::address(address))?;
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
    let (recipient, amount) = operands(machine, instruction, |[to, amount]| Key::address(to).zip(amount.as_integer()))?;
    let (recipient, amount) = (recipient.exact()?, amount.to_integer());
    machine.trace_spend(&recipient, &amount);
    perform(machine, Opcode::Spend, Operation::Spend { recipient, amount }).map(drop)
}
