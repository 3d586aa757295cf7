//! The typereps that transactions carry, and the values that must fit them.

use aevm_abi::binary::{self, BinaryError};
use aevm_abi::{TypeRep, VmVersion};
use aevm_vm::limits::{Limit, MAX_EXPANSION};

use crate::rules::{Context, Verdict};
use crate::{InvalidTransaction, Unsupported};

/// Parses a typerep that no fee pays for.
pub(super) fn parse(context: &mut Context<'_, '_>, vm: VmVersion, encoded: &[u8]) -> Verdict<Option<TypeRep>> {
    let most = MAX_EXPANSION + encoded.len();
    let mut budget = most;
    let parsed = TypeRep::decode_within(encoded, vm, &mut budget);
    // For a primop's transaction the VM has counted the same format.
    if context.running.is_none() {
        context.unpriced.spend((most - budget) as u64 / 32)?;
    }
    match parsed {
        Err(BinaryError::TooLarge) => Err(Unsupported::PastLimit(Limit::Expansion).into()),
        parsed => Ok(parsed.ok()),
    }
}

pub(in crate::machine) fn is_type(vm: VmVersion, format: &[u8]) -> bool {
    is_canonical(vm, &TypeRep::typerep(), format)
}

pub(in crate::machine) fn fits(
    context: &mut Context<'_, '_>,
    vm: VmVersion,
    format: &[u8],
    value: &[u8],
) -> Verdict<bool> {
    // Roma let an oracle register any bytes as its formats.
    let format = parse(context, vm, format)?.ok_or(InvalidTransaction::Crash)?;
    Ok(is_canonical(vm, &format, value))
}

/// What unfolds to more than its own bytes is not canonical, so parsing can stop there.
fn is_canonical(vm: VmVersion, ty: &TypeRep, value: &[u8]) -> bool {
    binary::canonical_within(ty.root(), value, vm, &mut value.len()).is_ok_and(|it| it == value)
}
