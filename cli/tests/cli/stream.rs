//! `aevm exec` and `aevm replay`.

use std::io::{BufRead, BufReader, Write};

use aevm_abi::{TypeRep, U256, Value, function_hash};
use aevm_chain::{Id, Spend, Transaction};
use flate2::write::GzEncoder;
use serde_json::json;

use crate::support::{ENGINES, Folder, Ran, json_lines};

/// A case whose code is this hex, and whose function takes nothing and gives a word.
pub(crate) fn case(code: &str) -> String {
    let hash = U256::from_be_bytes(function_hash(b"f", &TypeRep::unit(), &TypeRep::word()));
    let calldata = hex::encode(Value::Tuple(vec![Value::Word(hash), Value::Tuple(vec![])]).encode());
    json!({ "vm": 6, "protocol": 4, "code": code, "arg_type": { "tuple": [] }, "ret_type": "word", "calldata": calldata, "gas": 100 })
        .to_string()
}

/// PUSH1 2, PUSH1 3, ADD, PUSH1 0, RETURN.
pub(crate) const ADDITION: &str = "60026003016000f3";

/// An account, and twice the same spend from it.
pub(crate) fn scenario() -> String {
    let recipient = Id::account([2; 32]);
    let spend =
        Spend { sender: [1; 32], recipient, amount: 5.into(), fee: 20_000.into(), nonce: 1.into(), ..Spend::default() };
    let step = json!({ "env": { "protocol": "roma", "height": 1 }, "tx": { "rlp": hex::encode(Transaction::from(spend).encode()) } });
    let genesis = json!({ "set": { "accounts": { hex::encode([1; 32]): "c60a0100824e27" } } });
    format!("{:#}", json!({ "name": "tiny", "network_id": "test", "steps": [genesis, step, step] }))
}

#[test]
fn exec_answers_each_line_before_the_next_arrives() {
    let five = json!({ "return_type": "ok", "return_value": format!("{:064x}", 5), "gas_used": 15, "logs": [] });
    let illegal = json!({ "return_type": "error", "error": "illegal_instruction_FE", "gas_used": 100 });
    for engine in ENGINES {
        let folder = Folder::new();
        let mut child = folder.command(&format!("exec --engine {engine}")).spawn().unwrap();
        let (mut input, mut output) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        for (code, answer) in [(ADDITION, &five), ("fe", &illegal)] {
            writeln!(input, "{}", case(code)).unwrap();
            assert_eq!(json_lines(&output.next().unwrap().unwrap()), std::slice::from_ref(answer));
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn exec_stops_at_a_malformed_line_and_names_it() {
    let input = [case(ADDITION), String::new(), case("6g"), case(ADDITION)].join("\n");
    let ran = Folder::new().aevm_reading("exec", input.as_bytes());
    assert_eq!(json_lines(&ran.exits(2).says("line 3: code").out).len(), 1);
    Folder::new().aevm_reading("exec", b"\x1f\x8b\x08").refuses("gzipped");
}

#[test]
fn replay_prints_a_line_for_each_step() {
    let folder = Folder::with("plain.json", scenario());
    let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(scenario().as_bytes()).unwrap();
    folder.write("packed.json.gz", packed.finish().unwrap());

    let ran = folder.aevm("replay plain.json");
    let answers = json_lines(&ran.exits(0).out);
    assert_eq!(answers[1]["diff"]["accounts"][hex::encode([2; 32])], "c40a010005");
    assert_ne!(answers[0]["state_root"], answers[1]["state_root"]);
    assert_eq!(answers[2], json!({ "rejected": "tx_nonce_already_used_for_account" }));
    assert_eq!(folder.aevm("replay packed.json.gz --engine jit").exits(0).out, ran.out);
    assert_eq!(folder.aevm_reading("replay -", scenario().as_bytes()).exits(0).out, ran.out);
}

#[test]
fn replay_names_the_field_that_is_wrong() {
    let folder = Folder::with("bad.json", scenario().replace("roma", "rome"));
    folder.aevm("replay bad.json").refuses("steps[1].env.protocol");
    folder.aevm("replay missing.json").refuses("missing.json");
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let folder = Folder::with("s.json", scenario());
    for line in [
        "exec",
        "replay s.json",
        "disasm examples/token.aes",
        "completions bash",
        "run examples/fib.aes fib 9 --trace-steps",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(line);
        if line.contains("--trace-steps") {
            command.stderr(writer.try_clone().unwrap());
        }
        let mut child = command.stdout(writer).spawn().unwrap();
        _ = writeln!(child.stdin.take().unwrap(), "{}", case(ADDITION));
        assert_eq!(Ran::of(line, child.wait_with_output().unwrap()).exits(0).err, "");
    }
}

#[test]
fn exec_says_when_an_answer_comes_from_a_limit_of_the_engine() {
    // PUSH4 2^30, MLOAD.
    let line = case("634000000051").replace(r#""gas":100"#, r#""gas":10000000000000"#);
    let ran = Folder::new().aevm_reading("exec", line.as_bytes());
    ran.exits(0).says("line 1 asks for more memory in one call than the engine allows (512 MiB)");
    assert_eq!(json_lines(&ran.out)[0]["error"], "out_of_gas");
}

#[test]
fn exec_takes_both_machines_in_one_stream() {
    let increment = |protocol: u8, calldata: &str| {
        let code = "8ffee0befc6100370107071434000200822f00822f00";
        json!({ "vm_version": 7, "protocol": protocol, "code": code, "calldata": calldata, "gas": 100 }).to_string()
    };
    let lines = [increment(5, "2b11e0befc611b52"), case(ADDITION), increment(6, "2b11e0befc611bff"), increment(4, "")];
    let ran = Folder::new().aevm_reading("exec", lines.join("\n").as_bytes());
    ran.exits(2).says("line 4: vm_version: VM 7 does not exist in lima");
    let answers = json_lines(&ran.out);
    assert_eq!(answers[0], json!({ "return_type": "ok", "return_value": "54", "gas_used": 25 }));
    assert_eq!(answers[1]["gas_used"], 15);
    assert_eq!(answers[2]["error"], "Type error on call: [true] is not of type [integer]");
}
