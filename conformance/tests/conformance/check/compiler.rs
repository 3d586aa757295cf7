//! Compiler vectors.

use serde_json::{Value, json};

use super::{assert_fails, assert_passes, check};
use crate::support::Run;

/// Checks a contract of one line, which aesophia 8 accepted as `recorded` says.
fn compile(line: &str, mut recorded: Value) -> Run {
    recorded["verdict"] = "accept".into();
    let file = json!({ "file": "c.aes", "home": ["8.0.1"], "results": { "8.0.1": recorded } });
    check(&[], &json!({ "versions": [], "files": [file] }), &[("c.aes", &format!("contract C =\n  {line}\n"))])
}

#[test]
fn warnings_are_counted() {
    let warnings = |kind: &str, count| json!({ "warnings": vec![json!({ "kind": kind, "line": 2, "col": 3, "message": "" }); count] });
    let divisions = "entrypoint f(x : int) = (x / 0, x / 0)";
    assert_passes(&compile(divisions, warnings("division_by_zero", 2)));
    assert_fails(&compile(divisions, warnings("division_by_zero", 3)), "has 2 warnings `division_by_zero`");
    assert_fails(&compile(divisions, warnings("division_by_zero", 1)), "but expected 1");
    // The file checks without `x`, which shows that the reference has overlooked it.
    assert_passes(&compile("entrypoint f(x : int) = 1", warnings("unused_variable", 0)));
}

#[test]
fn only_the_record_can_excuse_a_refusal() {
    let aci = |argument: &str| {
        let arguments = json!([{ "name": "x", "type": argument }]);
        let f =
            json!({ "name": "f", "arguments": arguments, "returns": argument, "stateful": false, "payable": false });
        let contract =
            json!({ "name": "C", "kind": "contract_main", "payable": false, "typedefs": [], "functions": [f] });
        json!({ "aci": [{ "contract": contract }] })
    };
    assert_passes(&compile("entrypoint f(x) = x", aci("'a")));
    assert_fails(&compile("entrypoint f(x) = x", aci("int")), "rejected, but the reference accepts it");
}
