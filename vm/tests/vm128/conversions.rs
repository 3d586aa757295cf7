//! Conversions are strict, and paid for.

use aevm_abi::{FunctionInfo, binary};

use crate::support::*;

const BAD_CALL_DATA: Status = Status::Error(Error::BadCallData);
const OUT_OF_GAS: Status = Status::Error(Error::OutOfGas);

fn words(values: &[usize]) -> Vec<u8> {
    values.iter().flat_map(|&value| binary::word(value)).collect()
}

fn echo(ty: &TypeRep) -> Function {
    Function::new(std::slice::from_ref(ty), ty, &[finish(argument(0))])
}

/// Calldata for one argument whose objects are `body`, which starts at address 128.
fn raw_calldata(function: &Function, body: &[u8]) -> Vec<u8> {
    [&words(&[32]), &function.info.hash, &words(&[96, 128]), body].concat()
}

fn map_object(entries: &[(Vec<u8>, Vec<u8>)]) -> Vec<u8> {
    let mut object = Vec::new();
    binary::push_map(&mut object, entries.iter().map(|(key, value)| (key.as_slice(), value.as_slice())));
    object
}

#[test]
fn padding_is_cleared_and_keys_become_canonical() {
    let function = echo(&TypeRep::map(TypeRep::string(), TypeRep::string()));
    let dirty = [words(&[64, 99, 1]), vec![b'k'; 32]].concat();
    let data =
        raw_calldata(&function, &map_object(&[(text("k").encode(), text("first").encode()), (dirty.clone(), dirty)]));
    assert_eq!(
        World::default().run_raw(&function, &data, GAS).output,
        Value::Map(vec![(text("k"), text("k"))]).encode()
    );
}

#[test]
fn a_wrong_count_a_bad_key_or_a_map_in_a_key_is_refused() {
    let word_map = TypeRep::map(TypeRep::word(), TypeRep::word());
    let entry = |key: Vec<u8>| map_object(&[(key, words(&[1]))]);
    for (key, object) in [
        (TypeRep::word(), [words(&[2]), entry(words(&[1]))[32..].to_vec()].concat()),
        (TypeRep::word(), entry(Vec::new())),
        (word_map, entry(Value::Map(vec![]).encode())),
    ] {
        let function = echo(&TypeRep::map(key, TypeRep::word()));
        assert_eq!(World::default().run_raw(&function, &raw_calldata(&function, &object), GAS).status, BAD_CALL_DATA);
    }
}

#[test]
fn shared_pointers_cannot_unfold_past_their_binary() {
    // A typerep map(T, T) whose two sides are the same object, ten levels deep.
    let doubling = |base: usize| -> Vec<u8> {
        (1..=10).flat_map(|level| words(&[6, base + 96 * level, base + 96 * level])).chain(words(&[0])).collect()
    };
    let function = Function::new(&[TypeRep::typerep()], &TypeRep::word(), &[finish(small(0))]);
    let data = raw_calldata(&function, &doubling(128));
    assert_eq!(World::default().run_raw(&function, &data, GAS).status, BAD_CALL_DATA);

    let mut function = Function::plain(&[vec![op::STOP]]);
    function.info.out_type = [words(&[32]), doubling(32)].concat();
    assert_eq!(World::default().run(&function, &[]).status, Status::Error(Error::UnknownFunction));
    assert_eq!(World::default().run(&function.on(VmVersion::Vm6), &[]).status, Status::Ok);
}

#[test]
fn calldata_state_and_map_types_are_paid_for_at_set_up() {
    let stop = |ty: &TypeRep| Function {
        vm: VmVersion::Vm128,
        info: FunctionInfo::new("f", &TypeRep::tuple([ty.clone()]), &TypeRep::word(), true),
        code: apply(op::MSTORE, [small(0), small(0)]),
    };
    let (instructions, mut world) = (9, World::default());
    assert_eq!(world.run(&stop(&TypeRep::word()), &[number(0)]).gas_used, instructions + 3 * 4);
    // Four words to an entry, and five to the pair (word, word) once however many maps there are.
    let maps = Value::List(vec![Value::Map((0..10).map(|key| (number(key), number(0))).collect()); 2]);
    let function = stop(&TypeRep::list(TypeRep::map(TypeRep::word(), TypeRep::word())));
    let price = instructions + 3 * (4 + 2 * (2 + 1 + 4 * 10)) + 3 * 5;
    let data = function.calldata(&[maps]);
    assert_eq!(world.run_raw(&function, &data, price).status, Status::Ok);
    for short in [1, instructions + 1, price] {
        assert_eq!(world.run_raw(&function, &data, price - short).status, OUT_OF_GAS);
    }
    world.init(MAIN, VmVersion::Vm128, &TypeRep::string(), text([0; 3200]));
    assert_eq!(world.run_raw(&function, &data, GAS).gas_used, price + 3 * 102);
}

#[test]
fn a_map_type_that_unrolls_without_end_runs_out_of_gas() {
    // Each of forty nested variants refers to all that enclose it.
    let ancestors = |levels: u32| (0..=levels).map(TypeRep::ancestor);
    let innermost = TypeRep::map(TypeRep::word(), TypeRep::tuple(ancestors(40)));
    let ty = (0..40).rev().fold(innermost, |inner, depth| TypeRep::variant([vec![inner], ancestors(depth).collect()]));
    let value = (0..40).fold(Value::Map(vec![]), |inner, _| Value::Variant(0, vec![inner]));
    assert_eq!(World::default().run(&echo(&ty), &[value]).status, OUT_OF_GAS);
}

#[test]
fn a_large_value_is_limited_by_the_gas_offered() {
    // Memory reads as zeros past its end, so a length makes a whole string.
    let (string_type, long) = (tuple([small(1)]), tuple([small(32 * 20_000)]));
    let function = Function::plain(&[finish(primop(Primop::Blake2b, [string_type, long]))]);
    assert_eq!(World::default().run(&function, &[]).status, Status::Ok);
    assert_eq!(World::default().run(&function.clone().on(VmVersion::Vm6), &[]).status, OUT_OF_GAS);
    // Between what the limit lets through and what the gas pays for, a stock VM would abort.
    assert_eq!(World::default().run_raw(&function, &function.calldata(&[]), 800_000).status, OUT_OF_GAS);
}

#[test]
fn init_runs_only_once() {
    let mut function = Function::plain(&[finish(small(0))]);
    function.info.name = b"init".into();
    assert_eq!(World::default().run(&function, &[]).status, Status::Error(Error::UnknownFunction));
}
