//! Depth, and work that gas does not bound.

use aevm_abi::{
    Protocol::{self, Ceres, Lima},
    fate::{FunctionId, Value},
};
use aevm_vm::{
    fate::{Status, testing::PlainHost},
    limits::Limit,
};

use crate::support::{Program, result};

const PAST_WORK: Status = Status::PastLimit(Limit::UnpricedWork);

/// Leaves two equal values of 2^60 nodes in var0 and var1, and goes on in block 3.
const DOUBLING: &str = "STORE var0 1; STORE var1 1; STORE var2 60; JUMP 1;
    PUSH var0; PUSH var0; TUPLE var0 2; PUSH var1; PUSH var1; TUPLE var1 2; DEC var2; EQ a var2 0; JUMPIF a 3; JUMP 1;";

fn status(protocol: Protocol, text: &str) -> Status {
    Program::new(protocol, &[("f", 0, text)]).run(&[]).status
}

fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

#[test]
fn a_deep_value_is_matched_compared_hashed_stored_and_returned() {
    on_a_small_stack(|| {
        let deep = [vec![0x13; 100_000], vec![0x00]].concat();
        let data = [&[0x2b, 0x11][..], &FunctionId::of("f").0, &[0x1b], &deep].concat();
        let text = "EQ a arg0 arg0; SHA3 a arg0; STORE store1 arg0; MAP_EMPTY a; MAP_UPDATE a a arg0 1; RETURNR arg0";
        for protocol in [Lima, Ceres] {
            let outcome = Program::new(protocol, &[("f", 1, text)]).execute(&mut PlainHost::default(), &data, None);
            assert!(outcome.status == Status::Ok && outcome.output == deep, "{:?}", outcome.status);
        }
    });
}

#[test]
fn calls_nest_as_deep_as_gas_allows() {
    on_a_small_stack(|| {
        let outcome = Program::new(Ceres, &[("f", 0, "CALL @f; RETURN")]).run(&[]);
        assert_eq!((outcome.status, outcome.output), (Status::Error, b"Out of gas".into()));
    });
}

#[test]
fn shared_parts_cannot_make_a_call_endless() {
    let as_keys = "MAP_EMPTY a; MAP_UPDATE a a var0 1; MAP_MEMBER a a var1; RETURN";
    for ending in ["EQ a var0 var1; RETURN", "SHA3 a var0; RETURN", "RETURNR var0", "STORE store1 var0; RETURNR 0"] {
        assert_eq!(status(Lima, &format!("{DOUBLING} {ending}")), PAST_WORK, "{ending}");
        assert_eq!(status(Ceres, &format!("{DOUBLING} {ending}")), Status::Error, "{ending}");
    }
    assert_eq!(status(Ceres, &format!("{DOUBLING} {as_keys}")), PAST_WORK);
}

#[test]
fn work_on_huge_operands_is_bounded() {
    let on_huge = |body| {
        status(
            Ceres,
            &format!("BSL var0 1 2000000; BSL var1 3 1000000; INT_TO_BYTES var2 1 100000; JUMP 1; {body}; JUMP 1"),
        )
    };
    for body in ["MOD var3 var0 var1", "BXOR var3 var0 var0", "SHA3 var3 var2"] {
        assert_eq!(on_huge(body), PAST_WORK, "{body}");
    }
    assert_eq!(on_huge("INC var0"), Status::PastLimit(Limit::Memory));
}

#[test]
fn gas_that_lima_mints_cannot_make_a_call_endless() {
    assert_eq!(status(Lima, "BITS_ALL_N var0 -6400000000000; JUMP 1; JUMP 1"), PAST_WORK);
    assert!(matches!(status(Lima, "BITS_ALL_N a -1000000000000000000000000000000; RETURN"), Status::Abort(_)));
}

#[test]
fn maps_in_keys_are_followed_only_so_far() {
    let nest = "STORE var0 0; STORE var1 40; JUMP 1;
        PUSH var0; PUSH 0; TUPLE var2 2; PUSH var0; PUSH 1; TUPLE var3 2;
        MAP_EMPTY a; MAP_UPDATE a a var2 0; MAP_UPDATE var0 a var3 0; DEC var1; EQ a var1 0; JUMPIF a 3; JUMP 1;
        MAP_TO_LIST a var0; RETURNR 0";
    assert!(matches!(status(Ceres, nest), Status::PastLimit(Limit::KeyDepth | Limit::UnpricedWork)));
}

#[test]
fn a_call_may_be_offered_any_gas_and_stopped_at_a_ceiling() {
    let mut program = Program::new(Ceres, &[("f", 0, "GAS a; RETURN"), ("spin", 0, "JUMP 0")]);
    (program.gas, program.gas_ceiling) = ((1u128 << 70).into(), 1_000_000);
    assert_eq!(result(&program.run(&[])), Value::Integer(((1u128 << 70) - 10).into()));
    assert_eq!(program.call(&mut PlainHost::default(), "spin", &[]).status, Status::PastLimit(Limit::Gas));
    assert_eq!(program.call(&mut PlainHost::default(), "missing", &[]).gas_used, program.gas);
}
