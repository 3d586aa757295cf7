//! Registers, store maps and their commit.

use aevm_abi::{Protocol, fate::Value};
use aevm_vm::fate::{METADATA_KEY, Status, testing::PlainHost};

use crate::support::{ADDRESS, Program, result};

const KEEPER: &[(&str, usize, &str)] = &[
    ("set", 1, "STORE store1 arg0; RETURNR 0"),
    ("put", 2, "MAP_UPDATE store1 store1 arg0 arg1; RETURNR 0"),
    ("get", 1, "MAP_LOOKUP a store1 arg0; RETURN"),
    ("all", 0, "RETURNR store1"),
];

fn numbers(len: i64) -> Value {
    Value::Map((0..len).map(|key| (key.into(), (1000 + key).into())).collect())
}

fn holding(protocol: Protocol, value: Value) -> (Program, PlainHost, Status) {
    let (program, mut host) = (Program::new(protocol, KEEPER), PlainHost::default());
    let status = program.call(&mut host, "set", &[value]).status;
    (program, host, status)
}

#[test]
fn an_update_in_place_takes_a_new_id_and_keeps_its_entries() {
    let (program, mut host, _) = holding(Protocol::Ceres, numbers(30));
    assert_eq!(program.call(&mut host, "put", &[40.into(), 3.into()]).gas_used, 2107u64.into());
    let store = &host.state.stores[&ADDRESS];
    assert_eq!(Value::decode(&store[&[0, 1][..]]), Ok(Value::StoreMap(1u64.into())));
    let record = Value::Tuple(vec![0.into(), 1.into(), 31.into()]);
    assert_eq!(Value::decode(&store[METADATA_KEY]), Ok(Value::Map(vec![(1.into(), record)])));
    assert_eq!(store[&[1, 0, 0, 0, 0, 80][..]], [6]);
    let Value::Map(entries) = result(&program.call(&mut host, "all", &[])) else { panic!() };
    assert_eq!((entries.len(), &entries[30]), (31, &(40.into(), 3.into())));
}

#[test]
fn a_call_does_no_more_work_on_a_larger_map() {
    let work = |len| {
        let (program, mut host, _) = holding(Protocol::Ceres, numbers(len));
        let (put, got) =
            (program.call(&mut host, "put", &[5.into(), 6.into()]), program.call(&mut host, "get", &[5.into()]));
        assert_eq!(result(&got), 6.into());
        (put.unpriced_words, got.unpriced_words)
    };
    assert_eq!(work(500), work(20_000));
}

#[test]
fn ids_that_would_follow_a_hash_order_are_refused_but_on_dev() {
    let nested = |keys, large| {
        Value::Map((0..keys).map(|key: i64| (key.into(), numbers(if key < large { 30 } else { 1 }))).collect())
    };
    assert_eq!(holding(Protocol::Ceres, nested(32, 2)).2, Status::Ok);
    assert_eq!(holding(Protocol::Ceres, nested(33, 1)).2, Status::Ok);
    assert!(matches!(holding(Protocol::Ceres, nested(33, 2)).2, Status::Unspecified(_)));
    assert_eq!(holding(Protocol::Dev, nested(33, 2)).2, Status::Ok);
}

#[test]
fn lima_lists_no_large_map_that_it_has_no_table_for() {
    let status =
        |protocol, len| Program::new(protocol, &[("f", 1, "MAP_TO_LIST a arg0; RETURN")]).run(&[numbers(len)]).status;
    assert_eq!([status(Protocol::Lima, 32), status(Protocol::Iris, 33)], [Status::Ok; 2]);
    assert!(matches!(status(Protocol::Lima, 33), Status::Unspecified(_)));
}
