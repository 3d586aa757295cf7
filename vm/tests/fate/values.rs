//! The machine's integers and maps against plain ones.

use std::collections::BTreeMap;

use aevm_abi::{
    Protocol,
    fate::{FateVersion, Value},
};
use aevm_vm::fate::{
    Contract,
    testing::{Assembly, PlainHost},
};
use num_bigint::BigInt;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use crate::support::{Program, result};

#[test]
fn arithmetic_agrees_with_num_bigint() {
    let text = "ADD a arg0 arg1; SUB a arg0 arg1; MUL a arg0 arg1; DIV a arg0 arg1; MOD a arg0 arg1; TUPLE a 5; RETURN";
    let (program, mut rng) = (Program::new(Protocol::Ceres, &[("f", 2, text)]), ChaCha8Rng::seed_from_u64(1));
    let mut number = || {
        let limbs = *[1, 1, 1, 2, 2, 3, 4, 5, 9, 60].choose(&mut rng).unwrap();
        let mut limb =
            || *[0, 1, 1 << 62, (1 << 62) - 1, 1 << 63, u64::MAX, rng.random(), rng.random()].choose(&mut rng).unwrap();
        let magnitude = (0..limbs).fold(BigInt::ZERO, |high, _| (high << 64) + limb());
        if rng.random() { -magnitude } else { magnitude }
    };
    let value = |number: &BigInt| Value::Integer(number.into());
    for (a, b) in (0..3000).map(|_| (number(), number())).filter(|(_, b)| *b != BigInt::ZERO) {
        let expected = [&a + &b, &a - &b, &a * &b, &a / &b, &a % &b];
        assert_eq!(
            result(&program.run(&[value(&a), value(&b)])),
            Value::Tuple(expected.iter().map(value).collect()),
            "{a}, {b}"
        );
    }
}

#[test]
fn maps_agree_with_a_plain_one() {
    // It puts each key of the first list and deletes each of the second, in turn.
    let text = "IS_NIL a arg1; JUMPIF a 2;
        HD a arg1; MAP_UPDATE arg0 arg0 a 1; HD a arg2; MAP_DELETE arg0 arg0 a; TL arg1 arg1; TL arg2 arg2; JUMP 0;
        MAP_TO_LIST a arg0; MAP_SIZE a arg0; MAP_MEMBER a arg0 arg3; TUPLE a 3; RETURN";
    let (program, mut rng) = (Program::new(Protocol::Ceres, &[("f", 4, text)]), ChaCha8Rng::seed_from_u64(1));
    for round in 0..60 {
        // Integers have a quick path of their own, and tuples have none.
        let key = |&key: &i64| if round % 2 == 0 { key.into() } else { Value::Tuple(vec![key.into()]) };
        let (range, steps) = (rng.random_range(1..700), rng.random_range(0..900));
        let mut keys = |count, range| Vec::from_iter((0..count).map(|_| rng.random_range(0..range)));
        let (first, put) = (keys(range as usize, range), keys(steps, if round % 3 == 0 { 3 } else { range }));
        let (deleted, asked) = (keys(steps, range), keys(1, range)[0]);
        let mut model: BTreeMap<i64, i64> = first.into_iter().map(|key| (key, 0)).collect();
        let map = Value::Map(model.iter().map(|(at, &value)| (key(at), value.into())).collect());
        for (&put, deleted) in put.iter().zip(&deleted) {
            model.insert(put, 1);
            model.remove(deleted);
        }
        let [put, deleted] = [put, deleted].map(|keys| Value::List(keys.iter().map(key).collect()));
        let listed = Value::List(model.iter().map(|(at, &value)| Value::Tuple(vec![key(at), value.into()])).collect());
        let expected =
            Value::Tuple(vec![listed, (model.len() as i64).into(), Value::Boolean(model.contains_key(&asked))]);
        assert_eq!(result(&program.run(&[map, put, deleted, key(&asked)])), expected);
    }
}

#[test]
fn errors_have_the_texts_of_the_reference() {
    let text = |code, argument| {
        String::from_utf8(Program::new(Protocol::Ceres, &[("f", 1, code)]).run(&[argument]).output).unwrap()
    };
    let bytes = Value::Bytes(b"abcdefghijkl".into());
    assert_eq!(text("DIV a 1 arg0; RETURN", 0.into()), "Arithmetic error: division by zero");
    assert_eq!(text("DIV a arg0 true; RETURN", bytes), "Bad arguments to 'div': [{bytes,<<\"abcdefgh\"...>>},true]");
    assert_eq!(text("RETURNR var3", 0.into()), "Undefined var: {var,3}");
}

/// A value whose keys can be compared, nested up to `depth` deep.
fn any_value(rng: &mut ChaCha8Rng, depth: u32) -> Value {
    let bytes = |rng: &mut ChaCha8Rng| {
        let len = *[0, 1, 7, 8, 31, 32, 33, 63, 64, 200].choose(rng).unwrap();
        Vec::from_iter((0..len).map(|_| rng.random_range(0..3u8) * 127))
    };
    let number = |rng: &mut ChaCha8Rng| {
        let magnitude: BigInt = (BigInt::from(1) << rng.random_range(0..140)) + rng.random_range(-2..67);
        (&if rng.random() { -magnitude } else { magnitude }).into()
    };
    let parts = |rng: &mut ChaCha8Rng| {
        let len = if depth > 2 { 1 } else { *[0, 1, 2, 3, 9, 17].choose(rng).unwrap() };
        Vec::from_iter((0..len).map(|_| any_value(rng, depth - 1)))
    };
    match rng.random_range(if depth > 2 {
        6..10
    } else if depth > 0 {
        0..10
    } else {
        0..6
    }) {
        0 | 1 => Value::Integer(number(rng)),
        2 => Value::Boolean(rng.random()),
        3 => Value::String(bytes(rng)),
        4 => Value::Bytes(bytes(rng)),
        5 => Value::Bits(number(rng)),
        6 => Value::Tuple(parts(rng)),
        7 => Value::List(parts(rng)),
        8 => {
            let values = parts(rng);
            Value::Variant { arities: vec![0, values.len() as u8], tag: 1, values }
        }
        _ => {
            let (kind, values) = (rng.random_range(0..3), parts(rng));
            let key = |index: usize| match kind {
                0 => (index as i64 * 60 - 100).into(),
                1 => Value::String(vec![index as u8; 1 + index / 2]),
                _ => Value::Tuple(vec![Value::List(vec![(index as i64).into()]), Value::Boolean(true)]),
            };
            Value::Map(values.into_iter().enumerate().map(|(index, value)| (key(index), value)).collect())
        }
    }
}

#[test]
fn shallow_and_deep_values_come_back_from_the_store_as_they_went_in() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for round in 0..400 {
        let value = any_value(&mut rng, if round % 4 == 0 { 12 + round / 4 % 10 } else { 2 });
        let code = Assembly::default().function("set", 0, "STORE store1 $0; RETURNR 0", std::slice::from_ref(&value));
        let contract = Contract::new(&code.function("get", 0, "RETURNR store1", &[]).bytecode(), FateVersion::Vm8);
        let (program, mut host) = (Program { contract, ..Program::new(Protocol::Ceres, &[]) }, PlainHost::default());
        assert_eq!(result(&program.call(&mut host, "set", &[])), 0.into());
        assert_eq!(program.call(&mut host, "get", &[]).output, value.encode().unwrap(), "{value}");
    }
}
