//! `aevm compile`, with its own flags and with aesophia_cli's.

use serde_json::json;

use crate::support::Folder;

const IDENTITY: &str = "contract Identity =\n  entrypoint same(x : int) = x\n";
const FORTY_TWO: &str = "cb_AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACr8s/aY";

#[test]
fn the_container_goes_to_standard_output_or_to_a_file() {
    let folder = Folder::with("id.aes", IDENTITY);
    let container = folder.aevm("compile id.aes").prints("cb_...").value();
    folder.aevm("compile id.aes -o id.aeb").exits(0).prints("");
    assert_eq!(folder.read("id.aeb"), container);
    let json = folder.aevm("compile id.aes --json").exits(0).json();
    assert_eq!((&json["bytecode"], &json["warnings"]), (&json!(container), &json!([])));
    assert_eq!(json["aci"][0]["contract"]["name"], "Identity");
    let keys: Vec<&String> = json["functions"][0].as_object().unwrap().keys().collect();
    assert_eq!(keys, ["name", "fun_hash", "arg", "out", "payable"]);
}

#[test]
fn a_rejection_shows_the_place() {
    let folder = Folder::with("bad.aes", "contract C =\n  entrypoint f() : int = \"one\"\n");
    folder.aevm("compile bad.aes").exits(1).prints("").says("bad.aes:2:26").says("entrypoint f() : int = \"one\"");
    for command in ["compile bad.aes", "run bad.aes f", "aci bad.aes", "deploy bad.aes"] {
        let error = folder.aevm(&format!("{command} --json")).exits(1).json()["errors"][0].take();
        assert_eq!(
            (&error["type"], &error["pos"]),
            (&json!("type_error"), &json!({ "file": "bad.aes", "line": 2, "col": 26 }))
        );
    }
    folder.aevm("compile examples/exchange.aes --target lima").exits(1).says("Chain.create");
}

#[test]
fn warnings_go_to_standard_error() {
    let folder = Folder::with("w.aes", "contract C =\n  entrypoint f(unused : int) = 1\n");
    folder.aevm("compile w.aes").exits(0).prints("cb_...").says("warning").says("w.aes:2:16");
    assert_eq!(folder.aevm("compile w.aes --no-warnings").exits(0).err, "");
    assert_eq!(folder.aevm("compile w.aes --json").json()["warnings"][0]["kind"], "unused_variable");
}

#[test]
fn includes_are_found_under_the_given_folders() {
    let folder = Folder::with("c.aes", "include \"n.aes\"\ncontract C =\n  entrypoint f() = N.one()\n");
    folder.write("lib/n.aes", "namespace N =\n  function one() = 1\n");
    folder.aevm("compile c.aes").exits(1).says("cannot find the file `n.aes`");
    assert_eq!(
        folder.aevm("compile c.aes -i other -i lib").value(),
        folder.aevm("compile c.aes --include_path lib").value()
    );
}

#[test]
fn scripts_for_aesophia_cli_work() {
    let folder = Folder::with("id.aes", IDENTITY);
    let value = |line: &str| folder.aevm(&format!("compile {line}")).value();
    folder.aevm("compile id.aes -b aevm -o id.aeb").exits(0);
    assert_eq!(value("id.aes --sophia 4"), folder.read("id.aeb"));
    assert!(value("--compiled_by id.aeb").starts_with("4.3.0+aevm"));
    assert!(value(&format!("--compiled_by {}", value("id.aes"))).starts_with("8.0.1+aevm"));

    folder.aevm("compile --create_json_aci id.aes --backend aevm -o id.json").exits(0);
    assert!(
        folder.read("id.json").starts_with(r#"[{"contract":{"functions":[{"arguments":[{"name":"x","type":"int"}]"#)
    );
    folder
        .aevm("compile --create_stub_aci id.aes -b aevm")
        .prints("contract Identity =\n  entrypoint same : (int) => int");

    let calldata = folder.aevm("encode id.aes same -42").value();
    assert_eq!(value("--create_calldata id.aes --call 'same(-42)'"), calldata);
    assert_eq!(value("--create_calldata id.aes --calldata_fun same --calldata_args -42"), calldata);
    assert_eq!(value(&format!("id.aes -b aevm --call_result {FORTY_TWO} --call_result_fun same")), "42");
    let error = format!(
        "id.aes --call_result {} --call_result_fun same --call_result_type error",
        aevm_devkit::text::encode_bytes(b"out_of_gas")
    );
    assert_eq!(value(&error), "error(\"out_of_gas\")");
    assert_eq!(value(&format!("-b aevm --decode_data {FORTY_TWO} --decode_type int")), "42");
    folder
        .aevm("compile id.aes --pp_asm --pp_size")
        .exits(0)
        .prints("; contract Identity...RETURN...Bytecode size: ...\ncb_...");

    folder.aevm("compile --create_calldata id.aes").refuses("--call");
    folder.aevm("compile --create_calldata id.aes --call same").refuses("is not a call");
    folder.aevm("compile --compiled_by id.aes").refuses("does not hold a cb_");
}

#[test]
fn validation_ignores_comments_and_notices_changes() {
    let folder = Folder::with("id.aes", IDENTITY);
    let validate = format!("compile --validate {} id.aes", folder.aevm("compile id.aes").value());
    folder.write("id.aes", format!("// Reviewed.\n{IDENTITY}"));
    folder.aevm(&validate).exits(0).prints("Validation successful");
    folder.write("id.aes", IDENTITY.replace("= x", "= x + 1"));
    folder.aevm(&validate).exits(1).says("the instructions differ");
    folder.write("id.aes", IDENTITY.replace(": int", ": string"));
    folder.aevm(&validate).exits(1).says("the entrypoints or their types differ");
}
