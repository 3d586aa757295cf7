//! Wide values of either sign, and bytes.

use aevm_abi::{I256, U256, VmVersion};
use aevm_vm::{Error, Status};

use crate::{
    assemble::{assemble, repeat},
    assert_native, check, check_everywhere, word,
};

#[test]
fn every_instruction_agrees_on_wide_values_of_either_sign() {
    // The first operand walks from about 2^130 to about -2^130, and the second is made from the round's number.
    let (start, step) = (U256::ONE << 130u32, (U256::ONE << 126u32) + 12345);
    let seconds = [format!("{} MUL", U256::new(0x9e37_79b9_7f4a_7c15_f39c)), "58 MUL".into(), "0 SUB".into()];
    for name in ["ADD", "SUB", "MUL", "DIV", "SDIV", "MOD", "SMOD", "SLT", "SGT"] {
        for second in seconds.iter().filter(|second| name != "MOD" || second.ends_with("MUL")) {
            let body = format!("DUP2 {second} DUP2 {name} 32 MLOAD XOR 32 MSTORE {step} SWAP1 SUB");
            let code = assemble(&format!(
                "0 32 MSTORE 32 {start} loop: {body} SWAP1 1 SWAP1 SUB SWAP1 DUP2 @loop JUMPI 32 MLOAD 0 RETURN"
            ));
            assert_native(&check(&code, VmVersion::Vm6, 0..0));
        }
    }
}

#[test]
fn a_wide_difference_overflows_below_the_least_number() {
    let step = U256::ONE << 250u32;
    let code = |rounds| repeat(rounds, "0", &format!("{step} SWAP1 SUB"));
    assert_eq!(word(&check_everywhere(&code(32), VmVersion::Vm6)), I256::MIN.as_u256());
    assert_eq!(check_everywhere(&code(33), VmVersion::Vm6).status, Status::Error(Error::Arithmetic));
    assert_eq!(word(&check_everywhere(&code(33), VmVersion::Vm1)), step * 31);
}

#[test]
fn a_quotient_and_a_remainder_of_one_pair_give_its_digits() {
    let number = U256::MAX - 987_654_321;
    let body = "58 DUP2 MOD 58 DUP3 DIV SWAP2 POP 32 MLOAD ADD 32 MSTORE";
    let code = assemble(&format!("0 32 MSTORE {number} loop: {body} DUP1 @loop JUMPI 32 MLOAD 0 RETURN"));
    let digits = std::iter::successors(Some(number), |rest| Some(rest / 58)).take(44).map(|rest| rest % 58);
    let outcome = check_everywhere(&code, VmVersion::Vm6);
    assert_eq!(word(&outcome), digits.sum::<U256>());
    assert_native(&outcome);
}

#[test]
fn bytes_are_read_and_written_one_by_one() {
    let bytes: [u8; 32] = std::array::from_fn(|index| 255 - 7 * index as u8);
    // Round n writes byte n - 5 of the word to address 1060 - n, so indexes on both sides of the word come too.
    let body = format!("{} 5 DUP4 SUB BYTE DUP3 1060 SUB MSTORE8", U256::from_be_bytes(bytes));
    let read = |address| {
        let source = format!("40 0 loop: {body} SWAP1 1 SWAP1 SUB SWAP1 DUP2 @loop JUMPI {address} MLOAD 0 RETURN");
        check_everywhere(&assemble(&source), VmVersion::Vm6)
    };
    assert_eq!(word(&read(1024)), U256::from_le_bytes(bytes));
    assert_eq!([992, 1056].map(|address| word(&read(address))), [U256::ZERO; 2]);
    assert_native(&read(1024));
}
