//! Language vectors.

use serde_json::{Value, json};

use super::{assert_fails, assert_passes, check};
use crate::support::Run;

/// Calls `f(argument)`, where `f(x)` is `body`. `recorded` has the step's result and any mark.
fn play(body: &str, argument: &str, recorded: Value) -> Run {
    let source = format!(
        "include \"List.aes\"\ncontract C =\n  function spin(n : int) : int = spin(n)\n  entrypoint f(x) : int = {body}\n"
    );
    let step = |mut fields: Value| {
        (fields["caller"], fields["amount"]) = ("$alice".into(), "0".into());
        fields
    };
    let deploy = json!({ "op": "deploy", "name": "$c", "source": "c.aes", "contract": "C", "args": [], "result": { "ok": "()" } });
    let mut call = json!({ "op": "call", "target": "$c", "function": "f", "args": [argument] });
    call.as_object_mut().unwrap().extend(recorded.as_object().unwrap().clone());
    let vector = json!({ "name": "any", "dialect": 8, "vm": "FATE_SOPHIA_3", "steps": [step(deploy), step(call)] });
    check(&[], &vector, &[("c.aes", &source)])
}

#[test]
fn an_error_must_be_of_the_recorded_kind() {
    let error = |text: &str| json!({ "result": { "error": text } });
    let division = || error("Arithmetic error: division by zero");
    assert_passes(&play("1 / x", "0", division()));
    assert_fails(&play("spin(x)", "0", division()), "out_of_gas");
    assert_fails(&play("{[1] = 2}[x]", "0", division()), "runtime_error");
    assert_passes(&play("exit(x)", "\"gone\"", error("gone")));
    assert_fails(&play("exit(x)", "\"here\"", error("gone")), "exit: here");
}

#[test]
fn the_answer_to_a_quirk_follows_from_its_mark() {
    let mark = "differs from the documentation: List.product multiplies the head by the sum of the tail";
    let marked = || json!({ "result": { "ok": "60" }, "quirk": mark });
    assert_passes(&play("List.product(x)", "[5, 5, 7]", marked()));
    assert_fails(&play("List.sum(x) + 43", "[5, 5, 7]", marked()), "but expected Ok(\"175\")");
    assert_fails(&play("List.product(x)", "[5, 5, 7]", json!({ "result": { "ok": "60" } })), "but expected Ok(\"60\")");
}

#[test]
fn strictness_excuses_only_the_failure_of_an_operator() {
    let marked = || json!({ "result": { "ok": "1" }, "quirk": "unspecified: evaluation order or strictness" });
    assert_passes(&play("\n    let unused = 1 / x\n    1", "0", marked()));
    assert_fails(&play("exit(x)", "\"gone\"", marked()), "but expected Ok(\"1\")");
}
