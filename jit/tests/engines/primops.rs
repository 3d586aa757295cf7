//! Primops that the interpreter and native code call directly.

use aevm_abi::{Primop, U256, VmVersion};
use aevm_vm::{Error, Status};

use crate::{assemble::assemble, check, check_everywhere, word};

/// Calls `primop` with `gas`. Each operand is code that pushes it without looking at the stack.
fn call(primop: Primop, operands: &[&str], gas: &str) -> String {
    let stores: String = operands.iter().map(|operand| format!("{operand} MSIZE MSTORE ")).collect();
    format!("0 0 0 MSIZE {} MSIZE MSTORE {stores} 0 0 {gas} CALL", primop.number())
}

/// Puts `key` of the numbers from 12 down to 1 into a map of words, and adds up what look-ups of twice that find.
/// Cell 1 holds the map, cell 2 the number, cell 3 the sum, and cell 4 is the typerep of a word.
fn sum_of_lookups(key: &str, lookup_gas: &str) -> Vec<u8> {
    let empty = call(Primop::MapEmpty, &["128", "128"], "GAS");
    let put = call(Primop::MapPut, &["32 MLOAD", &format!("64 MLOAD {key}"), "64 MLOAD"], "GAS");
    let get = call(Primop::MapGet, &["32 MLOAD", &format!("64 MLOAD 2 MUL {key}")], lookup_gas);
    assemble(&format!(
        "12 64 MSTORE 0 96 MSTORE 0 128 MSTORE {empty} 32 MSTORE
         loop: {put} 32 MSTORE {get} DUP1 MLOAD ISZERO @none JUMPI DUP1 32 ADD MLOAD 96 MLOAD ADD 96 MSTORE
         none: POP 1 64 MLOAD SUB DUP1 64 MSTORE @loop JUMPI 96 MLOAD 0 RETURN"
    ))
}

#[test]
fn look_ups_find_narrow_wide_and_negative_keys_at_the_exact_price() {
    for vm in [VmVersion::Vm6, VmVersion::Vm128] {
        for key in ["", "0 SUB", &format!("{} ADD", U256::ONE << 200)] {
            let code = sum_of_lookups(key, "GAS");
            assert_eq!(word(&check_everywhere(&code, vm)), 2 + 4 + 6 + 8 + 10 + 12, "{key}");
        }
    }
}

#[test]
fn a_look_up_that_is_offered_too_little_fails() {
    let status = |gas, vm| check(&sum_of_lookups("", gas), vm, 0..0).status;
    assert_eq!(status("3", VmVersion::Vm6), Status::Ok);
    assert_eq!(status("2", VmVersion::Vm6), Status::Abort);
    assert_eq!(status("2", VmVersion::Vm128), Status::Error(Error::OutOfGas));
}
