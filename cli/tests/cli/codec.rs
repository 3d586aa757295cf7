//! `aevm aci`, `encode` and `decode`.

use aevm_abi::{U256, blake2b};
use serde_json::json;

use crate::support::{BOB, Folder};

#[test]
fn calldata_is_the_same_from_source_and_from_a_container() {
    let folder = Folder::new();
    folder.aevm("compile examples/token.aes -o token.aeb").exits(0);
    let calldata = folder.aevm("encode examples/token.aes transfer bob 10").value();
    assert_eq!(
        folder.aevm(&format!("encode token.aeb transfer {BOB} 10 --json")).json(),
        json!({ "calldata": calldata })
    );
    assert_eq!(folder.aevm(&format!("decode examples/token.aes {calldata}")).value(), format!("transfer({BOB}, 10)"));
    let decoded = folder.aevm(&format!("decode token.aeb {calldata} --json")).json();
    assert_eq!((&decoded["function"], &decoded["args"][1]), (&json!("transfer"), &json!("10")));
    folder.aevm(&format!("decode examples/fib.aes {calldata}")).refuses("has no entrypoint");
    folder.aevm(&format!("decode examples/token.aes {}", &calldata[..43])).refuses("checksum");
}

#[test]
fn results_and_reverts_are_decoded() {
    let folder = Folder::new();
    let gold = folder.aevm("encode examples/token.aes name --result '\"Gold\"'").value();
    assert_eq!(folder.aevm(&format!("decode examples/token.aes {gold} --result name")).value(), "\"Gold\"");
    let revert = folder.aevm(&format!("decode examples/token.aes {gold} --result mint --return-type revert"));
    assert_eq!(revert.value(), "abort(\"Gold\")");
    let reserves = folder.aevm("encode examples/exchange.aes reserves --contract Pool --result '(1, -2)'").value();
    assert_eq!(
        folder.aevm(&format!("decode examples/exchange.aes {reserves} --contract Pool --result reserves")).value(),
        "(1, -2)"
    );
    folder.aevm("decode examples/token.aes cb_Xfbg4g== --result name").refuses("not a value of type `string`");
}

#[test]
fn events_are_decoded_from_their_topics() {
    let folder = Folder::with("e.aes", "contract C =\n  datatype event = Said(int, string)\n  entrypoint f() = ()\n");
    let name = U256::from_be_bytes(blake2b(&[b"Said"]));
    let data = aevm_devkit::text::encode_bytes(b"hi");
    assert_eq!(folder.aevm(&format!("decode e.aes {data} --topic {name} --topic 0x10")).value(), "Said(16, \"hi\")");
    folder.aevm("decode e.aes --topic 1 --topic 2").refuses("none of the contract's events");
    folder.aevm("decode e.aes --topic one").refuses("`one` is not a number");
    folder.aevm("compile e.aes -o e.aeb").exits(0);
    folder.aevm(&format!("decode e.aeb --topic {name}")).refuses("give the source");
}

#[test]
fn an_event_is_encoded_as_the_contract_logs_it() {
    let event = format!("E($bob, #00ff, #{}, true)", "ab".repeat(40));
    let body = event.replace("$bob", BOB);
    let source = format!(
        "contract C =\n  datatype event = E(address, bytes(2), bytes(40), bool)\n  entrypoint f() = Chain.event({body})\n"
    );
    let folder = Folder::with("e.aes", source);
    let encoded = folder.aevm(&format!("encode e.aes --event '{event}'")).value();
    assert_eq!(folder.aevm(&format!("decode e.aes {encoded}")).value(), body);

    // Without its source, a contract's log prints raw.
    folder.aevm("compile e.aes -o e.aeb").exits(0);
    let logged = folder.aevm("run e.aeb f --json").json()["events"][0]["args"].take();
    let topics = folder.aevm(&format!("encode e.aes --event '{event}' --json")).json()["topics"].take();
    let as_hex =
        |topic: &serde_json::Value| json!(format!("#{:064x}", topic.as_str().unwrap().parse::<U256>().unwrap()));
    assert_eq!(topics.as_array().unwrap().iter().map(as_hex).collect::<Vec<_>>(), logged.as_array().unwrap()[..4]);
    folder.aevm("encode e.aes --event 'F(1)'").refuses("has no constructor `F`");
}

#[test]
fn an_aci_comes_from_source_or_from_typereps() {
    let folder = Folder::with("c.aes", "contract C =\n  payable entrypoint f(who : address) : option(string) = None\n");
    let function = |file: &str| {
        let aci = folder.aevm(&format!("aci {file}")).exits(0).json();
        let f = aci[0]["contract"]["functions"].as_array().unwrap().iter().find(|it| it["name"] == "f").unwrap();
        json!([f["arguments"][0]["type"], f["returns"], f["payable"]])
    };
    assert_eq!(function("c.aes"), json!(["address", { "option": ["string"] }, true]));
    folder.aevm("compile c.aes -o c.aeb").exits(0);
    assert_eq!(function("c.aeb"), json!(["int", { "option": ["string"] }, true]));
}

#[test]
fn a_stub_is_enough_to_encode() {
    let source = "contract C =\n  type state = list(int)\n  entrypoint init(n : int) : state = [n]\n  entrypoint f(s : string) = s\n";
    let folder = Folder::with("c.aes", source);
    for (flags, stub) in [("--sophia 4", "old.aes"), ("", "new.aes")] {
        folder.write(stub, &folder.aevm(&format!("aci c.aes --stub {flags}")).exits(0).out);
        assert_eq!(
            folder.aevm(&format!("encode {stub} f '\"a\"'")).value(),
            folder.aevm("encode c.aes f '\"a\"'").value()
        );
    }
    assert_eq!(folder.aevm("encode old.aes init 1").value(), folder.aevm("encode c.aes init 1").value());
    folder.aevm("encode new.aes init 1").refuses("give the contract's source");
}

const TILL: &str = "include \"Set.aes\"
contract Till =
  record state = { sum : int }
  datatype event = Added(int)
  entrypoint init() = { sum = 0 }
  entrypoint add(n : int) = state.sum + n
";

#[test]
fn aesophias_stub_and_a_json_aci_are_enough_too() {
    let folder = Folder::with("till.aes", TILL);
    let stub = "main contract Till =\n  record state = {sum : int}\n  datatype event = Added(int)\n  \
        entrypoint init : () => Till.state\n  entrypoint add : (int) => int\n";
    folder.write("stub.aes", stub);
    folder.write("aci.json", &folder.aevm("aci till.aes").out);
    folder.write("all.json", &folder.aevm("compile till.aes --json").out);
    for file in ["stub.aes", "aci.json", "all.json"] {
        for what in ["add 1", "init", "add --result 2", "--event 'Added(3)'"] {
            let [found, expected] =
                [file, "till.aes"].map(|file| folder.aevm(&format!("encode {file} {what}")).value());
            assert_eq!(found, expected, "{file} {what}");
        }
        folder.aevm(&format!("aci {file} --stub")).exits(0).prints("...contract interface Till =...");
    }
    folder.aevm("run aci.json add 1").refuses("an ACI holds no code");
    folder
        .aevm_reading("encode - add 1", b"[{\n\"contract\"")
        .refuses("is not valid JSON: EOF while parsing an object at line 2");
    folder.write("aci.json", "// Till\n[]");
    folder.aevm("aci aci.json").refuses("aci.json is not valid JSON: expected value at line 1");
    folder.aevm_reading("aci -", b"{\"name\": \"package\"}").refuses("ACI");
}

#[test]
fn a_stub_has_no_type_called_state_and_no_copy_of_the_library() {
    let folder = Folder::with("till.aes", TILL);
    let start = "include \"Set.aes\"\n\ncontract interface Till =\n  datatype event = Added(int)\n";
    let functions = "  entrypoint init : () => void\n  entrypoint add : (int) => int\n";
    folder.aevm("aci till.aes --stub").prints(&format!("{start}{functions}"));
    folder.write("till.aes", format!("{TILL}  entrypoint all(s : Set.set(int)) : state = state\n"));
    let stub = folder.aevm("aci till.aes --stub");
    stub.prints(&format!(
        "{start}  record state' = {{sum : int}}\n{functions}  entrypoint all : (Set.set(int)) => Till.state'"
    ));
    folder.write("stub.aes", &stub.out);
    assert_eq!(folder.aevm("aci stub.aes --stub").is_quiet().out, stub.out);
    let user =
        "include \"Set.aes\"\ninclude \"stub.aes\"\ncontract User =\n  entrypoint f(t : Till) = t.all(Set.new()).sum\n";
    folder.write("user.aes", user);
    folder.aevm("deploy till.aes").exits(0);
    folder.aevm("deploy user.aes --sophia 8").exits(0);
    assert_eq!(folder.aevm("call user f till").value(), "0");
}

#[test]
fn a_stub_lets_another_contract_call() {
    let folder = Folder::new();
    folder.write("token_interface.aes", &folder.aevm("aci examples/token.aes --stub").exits(0).out);
    folder
        .write("user.aes", "include \"token_interface.aes\"\ncontract User =\n  entrypoint f(t : Token) = t.name()\n");
    folder.aevm("deploy examples/token.aes '\"Gold\"' 1").exits(0);
    folder.aevm("deploy user.aes").exits(0);
    assert_eq!(folder.aevm("call user f token").value(), "\"Gold\"");
}
