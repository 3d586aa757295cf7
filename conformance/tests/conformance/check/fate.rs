//! The vectors of the reference's FATE compiler.

use aevm_devkit::{Options, Program, Target};
use serde_json::{Value, json};

use super::{assert_fails, assert_passes, check};

const SOURCE: &str = "contract C =\n  entrypoint f(x : int) = x\n";

/// The line of `containers.jsonl.gz` for [`SOURCE`].
fn container() -> Value {
    let mut options = Options::default();
    Target::Ceres.set(&mut options);
    let program = Program::from_text("c.aes", SOURCE, &options).unwrap();
    let entrypoint = |id, signature| json!({ "id": id, "payable": false, "signature": signature });
    json!({
        "file": "c.aes", "payable": false, "source_hash": hex::encode(aevm_abi::blake2b(&[SOURCE.as_bytes()])),
        "entrypoints": [entrypoint("44d6441f", "37003700"), entrypoint("e0befc61", "37010707")],
        "container": hex::encode(program.main().container.encode()),
    })
}

#[test]
fn our_container_must_have_the_recorded_functions() {
    assert_passes(&check(&[], &container(), &[("c.aes", SOURCE)]));
    let mut other = container();
    other["entrypoints"][1]["signature"] = "37011717".into();
    assert_fails(&check(&[], &other, &[("c.aes", SOURCE)]), "as decoded: function");
    assert_fails(&check(&[], &container(), &[("c.aes", &SOURCE.replace(": int", ": bool"))]), "as compiled");
}

#[test]
fn a_flow_must_give_the_recorded_result_and_gas() {
    let play_source = |source: &str, result: &str, gas: [u64; 2]| {
        let flow = json!({ "dialect": 8, "vm": "FATE_SOPHIA_3", "steps": [
            { "op": "deploy", "name": "$c", "source": "c.aes", "contract": "C", "args": [], "caller": "$bob",
              "amount": "0", "result": { "ok": "()" } },
            { "op": "call", "target": "$c", "function": "f", "args": ["1"], "caller": "$bob", "amount": "0",
              "result": { "ok": result } },
        ] });
        let costs = json!({ "gas_limit": 10_000, "flows": { "flow.json": { "gas": gas } } });
        let (flow, container) = (flow.to_string(), container().to_string());
        check(&[], &costs, &[("c.aes", source), ("flow.json", &flow), ("containers.jsonl.gz", &container)])
    };
    let play = |result, gas| play_source(SOURCE, result, gas);
    // The gas is that of our compiler's code, so the first complaint about each step tells it.
    let mut gas = [0; 2];
    for step in 0..2 {
        let complaint = format!("step {step}: the gas is Some(");
        let run = play("1", gas);
        assert_fails(&run, &complaint);
        gas[step] = run.results.split(&complaint).nth(1).unwrap().split(')').next().unwrap().parse().unwrap();
    }
    let run = play("1", gas);
    assert_eq!((run.status, &*run.results), (Some(0), "1 passed, 0 failed\n"), "{}", run.remarks);
    let dearer = "contract C =\n  entrypoint f(x : int) = x * x * x * x";
    assert_fails(&play_source(dearer, "1", gas), "gas on our code");
    assert_fails(&play("1", [gas[0], gas[1] + 1]), "step 1: the gas is");
    assert_fails(&play("2", gas), "but expected Ok(\"2\")");
}

#[test]
fn a_value_and_a_state_must_be_encoded_as_recorded() {
    let codec = |values: Value, states: Value| {
        check(&[], &json!({ "prelude": "contract C =\n", "values": values, "calldata": [], "states": states }), &[])
    };
    let value = |literal| json!([{ "type": "int", "literal": literal, "fate_type_hex": "07", "calldata": "2b11e0befc611b54", "result": "54" }]);
    assert_passes(&codec(value("42"), json!([])));
    assert_fails(&codec(value("43"), json!([])), "calldata: expected");
    let state = |literal| json!([{ "type": "int", "literal": literal, "store": { "0000": "2f00", "0001": "54" } }]);
    assert_passes(&codec(json!([]), state("42")));
    assert_fails(&codec(json!([]), state("43")), "the store reads as 42");
}
