//! Calls, protected or not, and the errors that end them.

use aevm_vm::testing::run_code;
use aevm_vm::{Host, Interpreter};

use crate::support::*;

const CALLEE: Address = [0xc1; 32];
const FURTHER: Address = [0xc2; 32];
const OFFER: u64 = 1_000_000;

fn call(address: Address, value: usize, protected: bool) -> Code {
    let (to, x) = (push(U256::from_be_bytes(address)), small(protected.into()));
    apply(op::CALL, [push(OFFER), to, small(value), plain_calldata(), small(0), x, small(0)])
}

fn event(topic: usize) -> Code {
    apply(op::LOG0 + 1, [small(0), small(0), small(topic)])
}

fn topics(outcome: &Outcome) -> Vec<(Address, u8)> {
    outcome.logs.iter().map(|log| (log.address, log.topics[0][31])).collect()
}

fn message() -> Code {
    tuple([small(2), push(U256::from(u16::from_be_bytes(*b"no")) << 240u32)])
}

fn division_by_zero() -> Code {
    apply(op::SDIV, [small(1), field(tuple([small(0)]), 0)])
}

/// A stock VM aborts on this.
fn unknown_map() -> Code {
    primop(Primop::MapGet, [small(9), small(0)])
}

fn world_with(callee: &Function) -> World {
    let mut world = World::default();
    world.host.balances.insert(MAIN, U256::new(100));
    world.init(CALLEE, callee.vm, &TypeRep::word(), number(1));
    world.deploy(CALLEE, callee);
    world
}

fn protected_caller(value: usize) -> Function {
    let result = set_register(FIRST_FREE_REGISTER, call(CALLEE, value, true));
    Function::new(
        &[],
        &TypeRep::option(TypeRep::word()),
        &[event(1), result, event(3), finish(register(FIRST_FREE_REGISTER))],
    )
}

#[test]
fn a_callee_of_any_version_keeps_its_effects_and_events() {
    for &vm in VmVersion::ALL {
        let mut world =
            world_with(&Function::plain(&[event(2), put_state(small(5)), finish(vec![op::GASPRICE])]).on(vm));
        let outcome = world.run(&protected_caller(10), &[]);
        assert_eq!(outcome.output, some(number(if vm.is_stock() { 0 } else { 7 })).encode());
        assert_eq!(topics(&outcome), [(MAIN, 1), (CALLEE, 2), (MAIN, 3)]);
        assert_eq!(world.host.stores[&CALLEE][&vec![0]], number(5).encode());
        assert_eq!(world.host.balance(&CALLEE), 10);
    }
}

#[test]
fn each_failure_is_undone_by_protection_and_passed_on_without_it() {
    use VmVersion::{Vm6, Vm128};
    let error = Status::Error;
    let cases = [
        (Vm128, apply(op::REVERT, [small(0), message()]), Status::Revert, false),
        (Vm128, division_by_zero(), error(Error::Arithmetic), false),
        (Vm128, primop(Primop::Fail, [message()]), error(Error::Runtime), false),
        (Vm128, call([9; 32], 0, false), error(Error::UnknownContract), false),
        (Vm128, call([0; 32], 0, false), error(Error::UnknownContract), false),
        (Vm128, call(FURTHER, 1000, false), error(Error::InsufficientFunds), false),
        (Vm128, call(CALLEE, 0, false), error(Error::ReentrantCall), false),
        (Vm128, primop(Primop::OracleExpiry, [small(1)]), error(Error::RefusedByChain), false),
        (Vm128, primop(Primop::IntToFp, [push(U256::MAX)]), error(Error::BadArgument), false),
        (Vm128, primop(Primop::Exit, [message()]), error(Error::Exit), true),
        (Vm128, apply(op::MLOAD, [push(U256::MAX)]), error(Error::OutOfGas), true),
        (Vm128, unknown_map(), error(Error::OutOfGas), true),
        (Vm128, vec![op::CALL], error(Error::Unknown), true),
        (Vm128, vec![op::STOP], error(Error::OutOfGas), false),
        (Vm6, apply(op::REVERT, [small(0), message()]), Status::Revert, false),
        (Vm6, division_by_zero(), error(Error::Arithmetic), true),
        (Vm6, unknown_map(), error(Error::OutOfGas), true),
    ];
    for (vm, failure, status, takes_the_offer) in cases {
        let effects = [event(2), drop_value(call(FURTHER, 4, false)), put_state(small(5))].concat();
        let mut world = world_with(&Function::plain(&[effects, failure]).on(vm));
        world.init(FURTHER, vm, &TypeRep::word(), number(1));
        world.deploy(FURTHER, &Function::plain(&[event(4), put_state(small(6)), finish(small(0))]).on(vm));
        let before = (world.host.stores.clone(), world.host.balances.clone());

        let outcome = world.run(&protected_caller(10), &[]);
        assert_eq!((outcome.status, &outcome.output), (Status::Ok, &NONE.encode()), "{vm} {status:?}");
        assert_eq!(topics(&outcome), [(MAIN, 1), (MAIN, 3)]);
        assert_eq!((&world.host.stores, &world.host.balances), (&before.0, &before.1));
        assert_eq!(outcome.gas_used / OFFER, takes_the_offer.into(), "{vm} {status:?}");

        let outcome = world.run(&Function::plain(&[finish(call(CALLEE, 10, false))]), &[]);
        let has_message = matches!(status, Status::Revert | Status::Error(Error::Exit | Error::Runtime));
        assert_eq!((outcome.status, outcome.gas_used == GAS), (status, status != Status::Revert));
        assert_eq!(outcome.output, if has_message { text("no").encode() } else { vec![] });
    }
}

#[test]
fn an_arithmetic_error_costs_the_instructions_before_it() {
    let cost = |before: usize, after: usize| {
        let padding = |count: usize| drop_value(vec![op::MSIZE]).repeat(count);
        let callee = Function::plain(&[padding(before), division_by_zero(), padding(after)]);
        world_with(&callee).run(&protected_caller(0), &[]).gas_used
    };
    assert_eq!([cost(3, 0), cost(0, 3)], [cost(0, 0) + 3 * 4, cost(0, 0)]);
}

#[test]
fn a_call_that_cannot_start_is_caught_cheaply() {
    let good = Function::plain(&[finish(small(1))]);
    let other_type = Function::new(&[], &TypeRep::string(), &[finish(message())]);
    let (mut forged, mut not_payable) = (other_type.clone(), good.clone());
    forged.info.hash.clone_from(&good.info.hash);
    not_payable.info.payable = false;
    for (mut world, value) in [
        (World::default(), 0),
        (world_with(&other_type), 0),
        (world_with(&forged), 0),
        (world_with(&not_payable), 1),
        (world_with(&good), 101),
    ] {
        let outcome = world.run(&protected_caller(value), &[]);
        assert_eq!(outcome.output, NONE.encode());
        assert!(outcome.gas_used < 20_000);
    }
}

#[test]
fn a_stock_vm_has_none_of_this() {
    let unknown = |height: usize, number: u16| {
        // The tuple's operands are unaligned pointers, which would fail as the new primop's arguments.
        let operands = [
            vec![op::GAS],
            small(0),
            small(0),
            tuple([push(number), small(1), small(1)]),
            small(0),
            small(0),
            small(0),
        ];
        run_code(
            &Interpreter,
            &[vec![op::POP], apply(op::CALL, operands[..height].to_vec())].concat(),
            VmVersion::Vm6,
            GAS,
        )
    };
    for primop in Primop::ALL.iter().filter(|primop| !primop.since().is_stock()) {
        assert_eq!([5, 7].map(|height| unknown(height, primop.number())), [5, 7].map(|height| unknown(height, 999)));
    }
    let caller = Function::plain(&[finish(call(CALLEE, 0, true))]).on(VmVersion::Vm6);
    let callee = Function::plain(&[finish(small(3))]);
    assert_eq!(world_with(&callee.clone().on(VmVersion::Vm6)).result(&caller, &[]), Ok(number(3)));
    assert_eq!(world_with(&callee).result(&caller, &[]), Err(Status::Error(Error::OutOfGas)));
}

#[test]
fn the_deepest_chain_of_calls_fits_a_small_thread() {
    let chain = |length: u64| {
        let address = |index: u64| (U256::from_be_bytes(MAIN) + U256::from(index)).to_be_bytes();
        let next = apply(op::ADD, [vec![op::ADDRESS], small(1)]);
        let forward = apply(op::CALL, [vec![op::GAS], next, small(0), plain_calldata(), small(0), small(0), small(0)]);
        let (link, mut world) = (Function::plain(&[finish(forward)]), World::default());
        (1..length - 1).for_each(|index| world.deploy(address(index), &link));
        world.deploy(address(length - 1), &Function::plain(&[finish(small(0))]));
        world.run_raw(&link, &link.calldata(&[]), 1 << 50).status
    };
    let thread = std::thread::Builder::new().stack_size(2 << 20).spawn(move || [1024, 1025].map(chain));
    assert_eq!(thread.unwrap().join().unwrap(), [Status::Ok, Status::Error(Error::OutOfGas)]);
}

#[test]
fn block_hashes_reach_from_the_current_height_back_255() {
    let hash =
        |height: u128| evaluate(Primop::BlockHash, &[number(height)], &TypeRep::option(TypeRep::word())).unwrap();
    assert_eq!([744, 1001].map(hash), [NONE, NONE]);
    assert_eq!([745, 1000].map(hash), [745, 1000].map(|height| some(Value::Word(U256::from_words(1 << 127, height)))));
}
