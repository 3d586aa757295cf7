//! The machine's integers and maps against plain ones.

use std::collections::BTreeMap;

use aevm_abi::{Protocol, fate::Value};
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
