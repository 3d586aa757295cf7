//! `aevm run`.

use serde_json::json;

use crate::support::{ENGINES, Folder};

const TRANSFER: &str = "run examples/token.aes transfer bob 10 --init '\"Gold\"' --init 1000";

#[test]
fn every_engine_gives_the_same_result_and_only_the_jit_is_sure_to_run_natively() {
    let folder = Folder::new();
    let [interp, jit, tiered] =
        ENGINES.map(|engine| folder.aevm(&format!("run examples/fib.aes fib 15 --engine {engine}")));
    interp.exits(0).prints("610\ngas: ...").check(interp.err.is_empty(), "nothing native");
    assert_eq!([&jit.out, &tiered.out], [&interp.out; 2]);
    if !jit.err.contains("only interprets") {
        jit.says("gas ran as native code (9");
    }
}

#[test]
fn json_has_the_value_the_gas_and_the_events() {
    let folder = Folder::new();
    let mut report = folder.aevm(&format!("{TRANSFER} --json")).exits(0).json();
    assert!(report["gas_used"].take().as_u64().unwrap() > 1000);
    assert!(report["events"][0]["contract"].take().as_str().unwrap().starts_with("ct_"));
    let event = json!({ "contract": null, "name": "Transfer", "args": ["$alice", "$bob", "10"] });
    assert_eq!(report, json!({ "return_type": "ok", "value": "()", "gas_used": null, "events": [event], "sophia": 8 }));
    folder.aevm(TRANSFER).exits(0).prints("()\nevent: Transfer($alice, $bob, 10)\ngas: ...");
}

#[test]
fn literals_go_in_and_come_out_canonically() {
    let folder = Folder::with(
        "echo.aes",
        "contract C =\n  record r = { n : int, m : map(string, option(bytes(2))) }\n  entrypoint f(i : int, x : list(r)) = (i, x)",
    );
    let ran = folder.aevm(r#"run echo.aes f -5 '[{m = {["é"] = Some(#00FF), ["a"] = None}, n = 0x10}]'"#);
    assert_eq!(ran.value(), r#"(-5, [{n = 16, m = {["\x{e9}"] = Some(#00ff), ["a"] = None}}])"#);
}

#[test]
fn the_sender_the_coins_and_the_limit_are_the_calls() {
    let source =
        "contract C =\n  payable entrypoint f() = (Call.caller, Contract.creator, Call.value, Contract.balance)\n";
    let folder = Folder::with("c.aes", source);
    let ran = folder.aevm("run c.aes f --from bob --amount 1.5ae --init-amount 2");
    assert_eq!(ran.value(), "($bob, $alice, 1500000000000000000, 1500000000000000002)");
    folder
        .aevm("run examples/fib.aes fib 20 --gas 1000")
        .exits(1)
        .prints("failed: out of gas, ...\ngas: 1,000 (an error ...")
        .says("--gas");
    folder.aevm("run c.aes f --from miner").exits(1).says("$miner has no account");
    folder.aevm("run c.aes f --amount 2000000000000ae").exits(1).says("the balance is too low");
}

#[test]
fn an_abort_is_a_result_with_status_1() {
    let folder = Folder::new();
    let report = folder.aevm(&format!("{TRANSFER} --from bob --json")).exits(1).json();
    let fields = ["return_type", "value", "error", "events"].map(|field| &report[field]);
    assert_eq!(fields, [&json!("revert"), &json!("\"BALANCE_TOO_LOW\""), &json!("BALANCE_TOO_LOW"), &json!([])]);
    let failed_init = folder.aevm("run examples/token.aes name --init '\"Gold\"' --init -1");
    failed_init.exits(1).prints("aborted: \"NEGATIVE_AMOUNT\"...").says("`init` failed");
}

#[test]
fn dialects_targets_and_the_optimiser_can_be_chosen() {
    let folder = Folder::with("mod.aes", "contract C =\n  entrypoint f(x : int) = x mod 5\n");
    let value = |flags: &str| folder.aevm(&format!("run mod.aes f -2 {flags}")).value();
    assert_eq!([value(""), value("--target lima"), value("-O0"), value("--sophia 4")], ["-2", "-2", "-2", "4"]);
    let gas = |flags: &str| folder.aevm(&format!("{TRANSFER} --json {flags}")).exits(0).json()["gas_used"].as_u64();
    assert!(gas("-O0") > gas(""));
    folder.write("old.aes", "contract C =\n  function f(x : int) = x + 1\n");
    assert_eq!(folder.aevm("run old.aes f 1").value(), "2");
    folder.write("tree.aes", "contract C =\n  datatype t = L | N(t, t)\n  entrypoint f(x : t) = N(x, x)\n");
    folder.aevm("run tree.aes f L").exits(1).says("--extensions");
    assert_eq!(folder.aevm("run tree.aes f L --extensions").value(), "N(L, L)");
}

#[test]
fn a_container_runs_on_the_vm_that_it_was_made_for() {
    let folder = Folder::with("c.aes", "contract C =\n  entrypoint f(x : int) = x + 1\n");
    folder.write("old.aes", "contract C =\n  function f(x : int) = x + 1\n");
    for (source, vm) in
        [("old.aes --sophia 1", 1), ("old.aes", 3), ("c.aes --sophia 3", 4), ("c.aes --sophia 4", 6), ("c.aes", 128)]
    {
        folder.aevm(&format!("compile {source} -o c.aeb")).exits(0);
        assert_eq!(folder.aevm("run c.aeb f 41").value(), "42");
        assert_eq!(folder.aevm("disasm c.aeb --json").json()["vm"], vm);
    }
    assert_eq!(folder.aevm(&format!("run {} f 1", folder.read("c.aeb"))).value(), "2");
    assert_eq!(folder.aevm_reading("run - f 2", folder.read("c.aes").as_bytes()).value(), "3");
}

#[test]
fn bad_input_names_its_cause() {
    let folder = Folder::with("cut.aeb", "cb_+QJ2RgOg");
    folder.aevm("run missing.aes f").refuses("cannot read missing.aes");
    folder.aevm("run examples f").refuses("cannot read examples");
    folder.aevm("run cut.aeb f").refuses("cannot read the container: its checksum is wrong");
    folder.aevm("run examples/fib.aes fob 1").refuses("did you mean `fib`?");
    folder.aevm("run examples/fib.aes fib").refuses("takes 1 argument, but is given 0");
    folder.aevm("run examples/fib.aes fib true").refuses("expected a value of type `int`");
    folder.aevm("run examples/token.aes name").refuses("with --init");
    folder.aevm("run examples/fib.aes fib 1 --from alcie").refuses("the names are alice, bob");
    folder.aevm("run examples/fib.aes fib 1 --amount 1.5").refuses("1.5ae");
    folder.aevm("run examples/fib.aes fib 1 --engine fast").refuses("interp, jit, tiered");
    folder.aevm("run examples/fib.aes fib 1 --sophia 5").refuses("0, 1, 2, 3, 4, 6, 7 or 8");
    if cfg!(unix) {
        folder.aevm("run /dev/zero f").refuses("longer than 32 MiB");
    }
}

#[test]
fn a_call_past_a_limit_of_the_engine_fails_and_names_it() {
    let source = format!(
        "contract C =
           datatype event = Said(string)
           function say(text : string) : int =
             Chain.event(Said(text))
             say(text)
           entrypoint f() = say(\"{}\")",
        "x".repeat(100_000)
    );
    Folder::with("c.aes", source).aevm("run c.aes f --sophia 4").exits(1).says("more events in one call than");
}
