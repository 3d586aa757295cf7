//! The commands on FATE: with source, with a container and its ACI, and with a container alone.

use aevm_abi::fate::{Code, Constant, Function, FunctionId, Instruction, Opcode, Operand, Type, Value};
use serde_json::json;

use crate::support::{BOB, Folder, json_lines};

const GOLD: &str = "'\"Gold\"' 1000";

fn with_containers() -> Folder {
    let folder = Folder::new();
    folder.aevm("build examples --target ceres").exits(0);
    folder
}

/// As another compiler would write it: `share(n)` has a private function divide 10 by n.
fn foreign_container() -> String {
    let immediate = |value: Value| Operand::Immediate(Constant::new(&value).unwrap());
    let function = |is_private, arity, code: Vec<(Opcode, Vec<Operand>)>| Function {
        is_private,
        is_payable: false,
        arguments: Type::tuple(vec![Type::integer(); arity]),
        result: if arity == 0 { Type::tuple([]) } else { Type::integer() },
        instructions: code.into_iter().map(|(opcode, operands)| Instruction { opcode, operands }).collect(),
    };
    let (n, names) = (Operand::Argument(0.into()), ["init", "share", ".C.divide"]);
    let [init, share, divide] = names.map(FunctionId::of);
    let keep = vec![Operand::Variable((-1).into()), immediate(Value::Tuple(vec![7.into(), Value::Boolean(true)]))];
    let call =
        [(Opcode::Push, vec![n.clone()]), (Opcode::Call, vec![immediate(divide.to_value())]), (Opcode::Return, vec![])];
    let functions = [
        (init, function(false, 0, vec![(Opcode::Store, keep), (Opcode::ReturnR, vec![immediate(Value::UNIT)])])),
        (share, function(false, 1, call.into())),
        (
            divide,
            function(
                true,
                1,
                vec![(Opcode::Div, vec![Operand::Stack, immediate(10.into()), n]), (Opcode::Return, vec![])],
            ),
        ),
    ];
    let map = |entries| Constant::new(&Value::Map(entries)).unwrap();
    let symbols = map(names.map(|name| (FunctionId::of(name).to_value(), Value::String(name.into()))).into());
    let bytecode = Code { functions: functions.into(), symbols, annotations: map(Vec::new()) }.encode().unwrap();
    let (source_hash, functions) = Default::default();
    let container = aevm_abi::Container {
        version: 3,
        source_hash,
        functions,
        bytecode,
        compiler_version: "8.0.1".into(),
        payable: false,
    };
    aevm_devkit::text::encode_bytes(&container.encode())
}

#[test]
fn another_compilers_container_is_run_and_inspected_by_its_symbols() {
    let folder = Folder::with("c.aeb", foreign_container());
    assert_eq!(folder.aevm("run c.aeb share 5").value(), "2");
    folder
        .aevm("run c.aeb share 0")
        .exits(1)
        .prints("failed: Arithmetic error: division by zero\n  in C.divide\n  in share\ngas: ...");
    folder
        .aevm("run c.aeb share 5 --amount 1")
        .exits(1)
        .prints("failed: Function with hash ... is not payable\ngas: ...");
    folder.aevm("run c.aeb share 5 --gas 25").exits(1).prints("failed: out of gas...").says("--gas");
    folder.aevm("deploy c.aeb").exits(0);
    assert_eq!(folder.aevm("state c").value(), "(7, true)");
    folder.aevm("account c").prints("...contract: on VM 8...entrypoint: share : (int) => int");
    folder.aevm("disasm c.aeb").prints(
        "; contract for VM 8...share:\n block 0:\n...PUSH arg0\n...CALL ... ; C.divide\n block 1:\n...RETURN...",
    );
    let profile = folder.aevm("profile c.aeb share 5 --json").json();
    let divide =
        profile["profile"]["functions"].as_array().unwrap().iter().find(|it| it["name"] == "C.divide").unwrap();
    assert!(
        divide["self_gas"].as_u64() >= Some(20) && profile["profile"]["gas_used"] == profile["gas_used"],
        "{profile}"
    );
    let steps = json_lines(&folder.aevm("call c share 5 --trace-steps").exits(0).err);
    let names: Vec<_> = steps.iter().filter_map(|step| step["opName"].as_str()).collect();
    assert_eq!((names, &steps[1]["stack"]), (vec!["PUSH", "CALL", "DIV", "RETURN", "RETURN"], &json!(["5"])));
    assert_eq!(folder.aevm("disasm c.aeb --target iris --json").json()["vm"], 7);
    folder.aevm("run c.aeb share 5 --target lima").refuses("the container holds FATE code");
    folder
        .aevm("compile examples/fib.aes --validate c.aeb")
        .exits(1)
        .says("another compiler, `8.0.1`, so aevm cannot vouch");
}

#[test]
fn the_state_has_its_store_maps_and_its_names_if_there_are_any() {
    let folder = with_containers();
    folder.write("all.json", &folder.aevm("compile examples/token.aes -b fate --json").out);
    let balances = "{[$alice] = 997, [$bob] = 1, [$carol] = 1, [$dave] = 1}";
    let named =
        format!("{{name = \"Gold\", minter = $alice, supply = 1000, balances = {balances}, allowances = {{}}}}");
    let bare = format!("(\"Gold\", $alice, 1000, {balances}, {{}})");
    for (what, state, event) in [
        // First, since a chain knows the names of any bytecode that it has had with them.
        ("build/Token.aeb", &bare, "Log(#...)"),
        ("examples/token.aes --target ceres", &named, "Transfer($alice, $dave, 1)"),
        ("build/Token.aeb --aci build/Token.json", &named, "Transfer($alice, $dave, 1)"),
        ("build/Token.aeb --aci examples/token.aes", &named, "Transfer($alice, $dave, 1)"),
        ("all.json", &named, "Transfer($alice, $dave, 1)"),
    ] {
        folder.aevm(&format!("deploy {what} {GOLD} --name t")).exits(0);
        ["bob", "carol"].into_iter().for_each(|to| _ = folder.aevm(&format!("call t transfer {to} 1")).exits(0));
        folder.aevm("call t transfer dave 1").prints(&format!("()\nevent: {event}\ngas: ..."));
        assert_eq!(&folder.aevm("state t").value(), state, "{what}");
        folder.aevm("call t transfer dave 2 --from bob").exits(1).prints("aborted: \"BALANCE_TOO_LOW\"...");
    }
    folder.aevm("deploy build/Token.aeb --aci build/Fib.json").refuses("the ACI of `Fib` is not this container's");
    folder.aevm("deploy examples/fib.aes --aci build/Fib.json").refuses("--aci is for a container");
}

#[test]
fn calls_between_contracts_are_traced_and_children_have_their_names() {
    for exchange in ["examples/exchange.aes --target ceres", "build/Exchange.aeb --aci build/Exchange.json"] {
        let folder = with_containers();
        for name in ["a", "b"] {
            folder.aevm(&format!("deploy examples/token.aes '\"T\"' 9000 --name {name} --target ceres")).exits(0);
        }
        folder.aevm(&format!("deploy {exchange}")).exits(0);
        let pool = folder.aevm("call exchange create_pool a b").value();
        let deposit = format!("call {pool} deposit 1000 1000");
        folder.aevm(&deposit).exits(1).prints(
            "aborted: \"ALLOWANCE_TOO_LOW\", examples/token.aes:...in Token.transfer_from...in Pool.deposit...",
        );
        ["a", "b"].into_iter().for_each(|name| {
            _ = folder.aevm(&format!("call {name} approve {} 9000", pool.replace("ct_", "ak_"))).exits(0)
        });
        folder.aevm(&deposit).exits(0);
        folder.aevm(&format!("call {pool} swap a 100 0 --trace")).exits(0).prints(crate::insight::SWAP);
        folder.aevm(&format!("state {pool}")).prints("{first = $a, second = $b, reserves = (1100, 910), ...");
    }
}

#[test]
fn a_failure_and_a_profile_have_source_lines() {
    let folder = Folder::with("f.aes", crate::insight::FAULTS);
    for flags in ["--target ceres", "--target ceres -O0"] {
        let fails =
            |call: &str, pattern: &str| _ = folder.aevm(&format!("run f.aes {call} {flags}")).exits(1).prints(pattern);
        fails(
            "key 5",
            "failed: Maps: Key does not exist, f.aes:4\n  in Faults.look_up at f.aes:4: ...\n  in Faults.key at f.aes:2: ...",
        );
        fails("deep 100", "aborted: \"bottom\", f.aes:8...");
        assert_eq!(folder.aevm(&format!("run f.aes square 1e50 {flags}")).value(), format!("1{}", "0".repeat(100)));
        let report = folder.aevm(&format!("profile examples/fib.aes fib 12 --json {flags}")).json();
        let profile = &report["profile"];
        assert_eq!(
            [&profile["gas_used"], &profile["functions"][0]["name"], &profile["lines"][0]["line"]],
            [&report["gas_used"], &json!("Fib.fib"), &json!(4)]
        );
    }
    folder
        .aevm("disasm examples/fib.aes --target ceres")
        .prints("; contract Fib for VM 8...; examples/fib.aes:4  if (n < 2)...");
    folder.write("one.aes", "contract One = entrypoint one() = 1");
    folder.aevm("disasm one.aes --target ceres").prints("...\none:...");
    folder
        .aevm("deploy examples/oracle.aes 5 200 --amount 7 --trace --target ceres")
        .prints("PriceOracle.init(5, 200)...\n│ OracleRegister\n...");
    folder.aevm("call price_oracle collect --trace").prints("...\n│ spend 7 to $alice\n...");
}

#[test]
fn calldata_results_and_events_are_the_same_from_every_description() {
    let folder = with_containers();
    let transfer = FunctionId::of("transfer");
    let bob = aevm_abi::text::decode(BOB).unwrap().1;
    let arguments = [Value::Object(aevm_abi::fate::ObjectKind::Address, bob), 10.into()];
    let calldata = aevm_devkit::text::encode_bytes(&aevm_abi::fate::encode_calldata(transfer, &arguments).unwrap());
    let gold = aevm_devkit::text::encode_bytes(b"\x11Gold");
    folder.write("bare.json", &folder.aevm("aci build/Token.aeb").exits(0).out);
    for file in [
        "examples/token.aes --target ceres",
        "build/Token.json --target ceres",
        "build/Token.aeb",
        "bare.json --target ceres",
    ] {
        assert_eq!(folder.aevm(&format!("encode {file} transfer bob 10")).value(), calldata);
        assert_eq!(folder.aevm(&format!("decode {file} {calldata}")).value(), format!("transfer({BOB}, 10)"));
        assert_eq!(folder.aevm(&format!("encode {file} name --result '\"Gold\"'")).value(), gold);
        assert_eq!(
            folder.aevm(&format!("decode {file} {gold} --result name --return-type revert")).value(),
            "abort(\"Gold\")"
        );
    }
    assert_eq!(folder.aevm(&format!("decode examples/token.aes {calldata}")).value(), format!("transfer({BOB}, 10)"));
    let event = folder.aevm("encode build/Token.aeb --aci build/Token.json --event 'Mint($bob, 10)'").value();
    assert_eq!(
        folder.aevm(&format!("decode examples/token.aes --target ceres {event}")).value(),
        format!("Mint({BOB}, 10)")
    );
}

#[test]
fn scripts_for_aesophia_cli_8_work() {
    let source =
        "contract C =\n    record point = { x : int, y : int }\n    entrypoint f(p : point, unused : int) = p.x\n";
    let folder = Folder::with("c.aes", source);
    let value = |line: &str| folder.aevm(&format!("compile {line}")).value();
    assert_eq!(value("c.aes --backend fate"), value("c.aes --target ceres"));
    assert!(value("--version").starts_with("Sophia compiler version 8.0.1"));
    assert_eq!(value(&format!("c.aes --validate {}", value("c.aes -b fate"))), "Validation successful");
    folder.aevm("compile --no_code --create_json_aci c.aes").exits(0).prints("[{\"contract\"...");
    folder.aevm("compile --no_code c.aes").exits(0).prints("").says("unused");

    let calldata = value("--create_calldata c.aes -b fate --call 'f({x = 1, y = 2}, 3)'");
    assert_eq!(value(&format!("--decode_calldata {calldata} --calldata_fun f c.aes")), "f({x = 1, y = 2}, 3)");
    folder.aevm(&format!("compile --decode_calldata {calldata} --calldata_fun g c.aes")).refuses("is for `f`, not `g`");
    let pair = aevm_devkit::text::encode_bytes(b"\x2b\x02\x04");
    assert_eq!(value("--encode_value '{x = 1, y = 2}' --value_type point c.aes"), pair);
    assert_eq!(value(&format!("--decode_value {pair} --value_type C.point c.aes")), "{x = 1, y = 2}");
    assert_eq!(value(&format!("--decode_value {pair} --value_type 'int * int'")), "(1, 2)");
    folder.aevm("compile --encode_value 1 --value_type pint c.aes").refuses("`pint` is not a type here");

    folder.aevm("compile c.aes -b fate -e --oneline_errors").exits(1).prints("").says("c.aes:3:29: warning: ");
    for quiet in ["-wunused_variables", "-w all", "--no_warning unused_variable"] {
        folder.aevm(&format!("compile c.aes -b fate -e {quiet}")).exits(0).is_quiet();
    }
    folder.aevm("compile c.aes -w unused").refuses("is no warning");
    folder.aevm("compile c.aes -b fate -v").exits(0).says("C in Sophia 8 for VM 8, from c.aes");
    folder.aevm("compile c.aes -b fate --target lima").refuses("different machines");
    let rejected = folder.aevm_reading("compile - --oneline_errors", b"contract C =\n  entrypoint f() : int = true\n");
    rejected
        .exits(1)
        .check(rejected.err.starts_with("-:2:26: error: ") && rejected.err.lines().count() == 1, "one line");
}
