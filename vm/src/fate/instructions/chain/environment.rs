//! The call, its transaction and its block.

use aevm_abi::{
    Integer,
    fate::{FateVersion, ObjectKind, Opcode},
    gas,
};

use crate::fate::{contract::Instruction, halt::Halt, machine::Machine, value::Value};

/// How many key blocks, the current one included, have hashes that a contract can read.
const KNOWN_BLOCKS: u64 = 256;

/// The result of an instruction that has no source operand.
pub(super) fn read<'a>(machine: &mut Machine<'a>, opcode: Opcode) -> Result<Value<'a>, Halt<'a>> {
    let (heap, env) = (machine.heap(), machine.env());
    let address = |key| heap.object(ObjectKind::Address, key);
    Ok(match opcode {
        Opcode::Address => address(machine.running().address),
        Opcode::Caller => address(machine.running().caller),
        Opcode::Creator => address(machine.running().creator()),
        Opcode::Origin => address(&env.origin),
        Opcode::GasPrice => heap.integer(&env.gas_price),
        Opcode::Fee => heap.integer(&env.fee),
        Opcode::Beneficiary => address(&env.beneficiary),
        Opcode::Timestamp => heap.integer(&env.timestamp.into()),
        Opcode::Generation => heap.integer(&env.height.into()),
        Opcode::Difficulty => heap.integer(&Integer::from_be_bytes(&env.difficulty.to_be_bytes())),
        Opcode::GasLimit => heap.integer(&gas::BLOCK_LIMIT.into()),
        Opcode::NetworkId => machine.with_host(|host| heap.string(host.network_id()))?,
        _ => unreachable!("{opcode:?} does not read the chain"),
    })
}

pub(super) fn block_hash<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let [height] = machine.sources(instruction)?;
    let height = height.as_integer().ok_or_else(|| Halt::not_of_type(height, "integer"))?.to_integer().to_u64();
    let (heap, youngest) = (machine.heap(), u64::from(machine.vm() == FateVersion::Vm5));
    let is_known = |&height: &u64| {
        machine.env().height.checked_sub(height).is_some_and(|age| (youngest..KNOWN_BLOCKS).contains(&age))
    };
    let hash = height.filter(is_known).map(|height| machine.with_host(|host| host.block_hash(height))).transpose()?;
    Ok(heap.option(hash.map(|hash| heap.bytes(&hash))))
}
