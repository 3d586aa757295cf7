//! Hashes and signatures.

use std::borrow::Cow;

use aevm_abi::{
    Integer, blake2b,
    fate::{FateVersion, ObjectKind, Opcode},
};

use super::{Done, bad_arguments};
use crate::{
    allowance::Work,
    crypto,
    fate::{contract::Instruction, halt::Halt, machine::Machine, value::Value, walk::Rate},
};

pub(super) fn hash<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let ([value], heap) = (m.sources(i)?, m.heap());
    let value = m.store().scan(value, Rate::ENCODING)?;
    let content = match value.as_string().or(value.as_bytes()) {
        Some(content) => Cow::Borrowed(content),
        None => Cow::Owned(heap.encoded(value)?),
    };
    heap.spend(Work::Hashing(content.len()))?;
    let digest = match i.opcode {
        Opcode::Sha3 => crypto::keccak256(&content),
        Opcode::Sha256 => crypto::sha256(&content),
        _ => blake2b(&[&content]),
    };
    m.write(i, heap.bytes(&digest))
}

pub(super) fn verify_sig<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [message, address, signature] = m.sources(i)?;
    let takes_any_message = m.vm() >= FateVersion::Vm8;
    let message = message.as_bytes().filter(|message| message.len() == 32 || takes_any_message);
    let (Some(message), Some(key), Some(signature)) =
        (message, address.as_object(ObjectKind::Address), signature.as_array())
    else {
        return Err(Halt::bad_arguments(
            if takes_any_message { "verify_sig" } else { "verify_sig_of_hash" },
            &operands,
        ));
    };
    let key = key.try_into().or(Err(Halt::Abort("a signer's address does not have 32 bytes")))?;
    m.heap().spend(Work::Hashing(message.len()))?;
    m.write(i, Value::boolean(crypto::verify_ed25519(key, message, signature)))
}

pub(super) fn verify_sig_secp256k1<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [digest, key, signature] = m.sources(i)?;
    let (Some(digest), Some(key), Some(signature)) = (digest.as_array(), key.as_array(), signature.as_array()) else {
        return Err(bad_arguments(i, &operands));
    };
    let is_valid =
        crypto::verify_secp256k1(digest, key, signature).ok_or(Halt::Abort("a public key is not on the curve"))?;
    m.write(i, Value::boolean(is_valid))
}

pub(super) fn ecverify<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [digest, address, signature] = m.sources(i)?;
    let (Some(digest), Some(address), Some(signature)) = (digest.as_array(), address.as_array(), signature.as_array())
    else {
        return Err(bad_arguments(i, &operands));
    };
    m.write(i, Value::boolean(crypto::recover_ethereum_address(digest, signature) == Some(*address)))
}

pub(super) fn ecrecover<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let (operands @ [digest, signature], heap) = (m.sources(i)?, m.heap());
    let (digest, signature) = digest.as_array().zip(signature.as_array()).ok_or_else(|| bad_arguments(i, &operands))?;
    m.write(i, heap.option(crypto::recover_ethereum_address(digest, signature).map(|address| heap.bytes(&address))))
}

pub(super) fn poseidon<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands = m.sources(i)?;
    let [left, right] = operands.map(|operand| operand.as_integer()?.to_array());
    let digest = left.zip(right).and_then(|(left, right)| aevm_curves::fate::poseidon(&left, &right));
    m.write(i, m.heap().integer(&Integer::from_be_bytes(&digest.ok_or_else(|| bad_arguments(i, &operands))?)))
}
