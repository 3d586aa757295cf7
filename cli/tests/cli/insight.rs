//! Seeing what a contract does: failures, traces, profiles and listings.

use serde_json::{Value, json};

use crate::support::{Folder, json_lines, xml_parts};

pub(crate) const FAULTS: &str = "contract Faults =
  entrypoint key(k : int) = 1 + look_up(k)
  function look_up(k : int) : int =
    {[1] = 2}[k]
  entrypoint divide(n : int) = 1 / n
  entrypoint square(n : int) = n * n
  entrypoint unmatched(x : option(int)) = switch (x) Some(n) => n
  entrypoint deep(n : int) : int = if (n == 0) abort(\"bottom\") else 1 + deep(n - 1)
";

pub(crate) const SWAP: &str = "Pool.swap($a, 100, 0) from $alice = 90 [... gas]
│ $a.transfer_from($alice, ak_..., 100) = () [... gas]
│ │ event Transfer($alice, ak_..., 100)
│ $b.transfer($alice, 90) = () [... gas]
│ │ event Transfer(ak_..., $alice, 90)
│ event Swap($alice, 100, 90)

90
event: Transfer($alice, ak_..., 100) from $a
...";

/// A pool with reserves, and the command that swaps in it.
fn with_pool() -> (Folder, String) {
    let folder = Folder::new();
    let setup = ["deploy examples/token.aes '\"A\"' 9000 --name a", "deploy examples/token.aes '\"B\"' 9000 --name b"];
    setup.iter().chain(&["deploy examples/exchange.aes"]).for_each(|line| _ = folder.aevm(line).exits(0));
    let pool = folder.aevm("call exchange create_pool a b").value();
    let account = pool.replace("ct_", "ak_");
    for line in [
        format!("call a approve {account} 9000"),
        format!("call b approve {account} 9000"),
        format!("call {pool} deposit 1000 1000"),
    ] {
        folder.aevm(&line).exits(0);
    }
    (folder, format!("call {pool} swap a 100 0 --dry-run"))
}

#[test]
fn a_failure_says_why_and_where() {
    let folder = Folder::with("f.aes", FAULTS);
    for flags in ["", "-O0", "--sophia 4", "--sophia 4 -O0", "--engine jit"] {
        let fails =
            |call: &str, pattern: &str| _ = folder.aevm(&format!("run f.aes {call} {flags}")).exits(1).prints(pattern);
        fails(
            "key 5",
            "failed: key not in map, f.aes:4 (...)\n  in Faults.look_up at f.aes:4: {[1] = 2}[k]\n  in Faults.key at f.aes:2: ...",
        );
        fails("divide 0", "failed: division by zero, f.aes:5 (the chain says arithmetic_error)...");
        fails(&format!("square 1{}", "0".repeat(40)), "failed: arithmetic overflow...f.aes:6 ...");
        fails("unmatched None", "...pattern...f.aes:7...");
        fails("deep 100", "aborted: \"bottom\", f.aes:8...");
    }
    let report = folder.aevm("run f.aes key 5 --sophia 4 --json").json();
    assert_eq!((&report["error"], &report["failure"]["reason"]), (&json!("out_of_gas"), &json!("key not in map")));
    assert_eq!(report["failure"]["stack"][0]["line"], 4);
    folder
        .aevm("run f.aes key 1 --amount 1")
        .exits(1)
        .prints("failed: coins were sent to a function that is not payable...");
}

#[test]
fn an_endless_call_is_followed_only_so_far() {
    // A spend is dear in gas and quick to run.
    let source = "contract C =\n  stateful entrypoint f() : int =\n    Chain.spend(Call.caller, 0)\n    f()\n";
    let report = Folder::with("c.aes", source).aevm("profile c.aes f --gas 300000000 --json").exits(1).json();
    assert_eq!((&report["gas_used"], &report["profile"]["gas_used"]), (&json!(300_000_000), &json!(200_000_000)));
    assert_eq!(report["failure"]["reason"], "still running here after 200,000,000 gas");
}

#[test]
fn the_call_tree_has_arguments_results_events_and_gas() {
    let (folder, swap) = with_pool();
    folder.aevm(&format!("{swap} --trace")).exits(0).prints(SWAP);
    let (plain, mut traced) =
        (folder.aevm(&format!("{swap} --json")).json(), folder.aevm(&format!("{swap} --json --trace")).json());
    let trace = traced.as_object_mut().unwrap().shift_remove("trace").unwrap();
    assert_eq!(traced, plain);
    assert_eq!((&trace["entries"][0]["gas_used"], &trace["entries"][2]["depth"]), (&plain["gas_used"], &json!(2)));

    folder
        .aevm("deploy examples/oracle.aes 5 200 --amount 7 --trace")
        .prints("PriceOracle.init(5, 200)...\n│ OracleRegister\n...");
    folder.aevm("call price_oracle collect --trace").prints("...\n│ spend 7 to $alice\n...");
}

#[test]
fn steps_follow_eip_3155() {
    let hex = |value: &Value| u64::from_str_radix(&value.as_str().unwrap()[2..], 16).unwrap();
    let folder = Folder::new();
    let ran = folder.aevm("run examples/fib.aes fib 3 --sophia 4 --gas 5000 --trace-steps --json");
    let mut steps = json_lines(&ran.exits(0).err);
    let summary = steps.pop().unwrap();
    let [root, gas] = ["stateRoot", "gasUsed"].map(|field| &summary[field]);
    assert_eq!(summary, json!({ "stateRoot": root, "output": format!("0x{:064x}", 2), "gasUsed": gas, "pass": true }));
    assert!(steps.iter().all(|step| step["returnData"] == "0x"));
    assert_eq!(ran.json()["gas_used"], hex(&summary["gasUsed"]));
    assert_eq!(steps.iter().map(|step| hex(&step["gasCost"])).sum::<u64>(), hex(&summary["gasUsed"]));
    assert_eq!([&steps[0]["pc"], &steps[0]["gas"], &steps[0]["depth"]], [&json!(0), &json!("0x1388"), &json!(1)]);
    assert_eq!((&steps[steps.len() - 1]["opName"], &steps[steps.len() - 1]["op"]), (&json!("RETURN"), &json!(0xf3)));
    assert!(steps.iter().any(|step| step["source"] == "examples/fib.aes:4"));

    folder.write("f.aes", FAULTS);
    folder.aevm("run f.aes divide 0 --trace-steps=steps.jsonl").exits(1);
    let steps = json_lines(&folder.read("steps.jsonl"));
    assert_eq!(
        (&steps[steps.len() - 2]["error"], &steps[steps.len() - 1]["pass"]),
        (&json!("division by zero"), &json!(false))
    );
}

#[test]
fn steps_have_the_callees_result_and_the_state_root() {
    let (folder, swap) = with_pool();
    let steps = json_lines(&folder.aevm(&format!("{} --trace-steps", swap.replace("--dry-run", ""))).exits(0).err);
    let chain = aevm_chain::Chain::open(folder.path(".aevm/chain.aevm"), aevm_chain::Engine::default()).unwrap();
    assert_eq!(steps[steps.len() - 1]["stateRoot"], format!("0x{}", hex::encode(chain.roots().state_root())));
    let returned = steps.windows(2).find(|pair| pair[0]["depth"] == 2 && pair[1]["depth"] == 1).unwrap();
    let unit = format!("0x{}", hex::encode(aevm_abi::Value::Tuple(Vec::new()).encode()));
    assert_eq!([&returned[0]["returnData"], &returned[1]["returnData"]], ["0x", &unit]);
}

#[test]
fn a_profile_accounts_for_all_the_gas() {
    let source = "include \"List.aes\"
contract Child =
  entrypoint work(n : int) : int = if (n == 0) 0 else 1 + work(n - 1)
main contract P =
  stateful entrypoint go(n : int) =
    let child : Child = Chain.create()
    let sorted = List.sort((a, b) => a > b, [1..n])
    child.work(List.length(sorted)) / (n - 1)
";
    let folder = Folder::with("p.aes", source);
    for arguments in ["40", "40 -O0", "1 --gas 100000"] {
        let report = folder.aevm(&format!("profile p.aes go {arguments} --json")).json();
        let functions = report["profile"]["functions"].as_array().unwrap();
        assert_eq!(report["gas_used"], functions.iter().map(|it| it["self_gas"].as_u64().unwrap()).sum::<u64>());
        let total = |name: &str| &functions.iter().find(|it| it["name"] == name).unwrap()["total_gas"];
        assert_eq!(total("P.go"), &report["gas_used"]);
        assert!(total("Child.work").as_u64() > Some(0) && total("List.sort").as_u64() > Some(0));
        assert!(report["profile"]["lines"].as_array().unwrap().iter().all(|line| line["file"] == "p.aes"));
    }
    folder.aevm("profile examples/fib.aes fib 15 --top 1").exits(0).prints(
        "...self...function\n...Fib.fib\n\n...line\n...examples/fib.aes:4  if (n < 2) n else fib(n - 1) + fib(n - 2)\n\ngas: ...",
    );
}

#[test]
fn the_flame_graph_keeps_users_text_as_text() {
    let folder = Folder::with("s.aes", "contract S =\n  entrypoint f'(s : string) = s\n");
    folder.aevm(r#"profile s.aes "f'" '"</text><img src=x onerror=alert(1)>]]>&"' --svg out.svg"#).exits(0);
    let parts = xml_parts(&folder.read("out.svg"));
    assert!(parts.contains(&"<svg>".to_owned()) && !parts.contains(&"<img>".to_owned()));
    assert!(parts.iter().any(|part| part.contains("img src=x")) && parts.iter().any(|part| part.starts_with("S.f")));
}

#[test]
fn a_listing_has_function_names_and_source_lines() {
    let folder = Folder::with("f.aes", FAULTS);
    folder.aevm("disasm examples/fib.aes -O0").exits(0).prints(
        "; contract Fib for VM 128\n...fib : (int) => int...\nFib.fib:\n...; examples/fib.aes:4  if (n < 2) n else ...PUSH2 0x... ; Fib.fib\n...",
    );
    folder.aevm("disasm f.aes").prints("...; fails: key not in map...");
    folder.aevm("disasm examples/exchange.aes --contract Pool").prints("; contract Pool for VM 128...");
    folder.aevm("disasm examples/exchange.aes --contract Token").refuses("only for Exchange, Pool");
    folder.aevm("compile examples/fib.aes -o fib.aeb").exits(0);
    let texts = |file: &str| -> Vec<Value> {
        let listing = folder.aevm(&format!("disasm {file} --json")).json();
        listing["instructions"].as_array().unwrap().iter().map(|it| it["text"].clone()).collect()
    };
    assert_eq!(texts("fib.aeb"), texts("examples/fib.aes"));
}
