//! What the node reads at its start, and what it keeps.

use super::*;

#[test]
fn a_killed_node_goes_on_with_all_that_it_acknowledged() {
    let folder = folder_with_accounts(1);
    let node = Node::start(&folder, "--state chain");
    let failed = node.offer(&signed(1, node.deploy_safe().call("change", &["0"]))).unwrap();
    node.get("/aevm/set_time?ms=4000000000000");
    node.get("/auto_emit_mb?auto_emit=off");
    let pending = node.offer(&signed(1, spend(1, 3))).unwrap();
    let top = node.get("/v3/headers/top");
    let flags = "node --port 0 --compiler-port 0 --state chain";
    folder.aevm(&format!("{flags} --accounts accounts.json")).refuses("in use by another writer");
    drop(node);

    folder.aevm(flags).refuses("with another genesis; give the accounts and the protocol that it began with");
    let node = Node::start(&folder, "--state chain");
    assert_eq!((node.get("/v3/headers/top"), node.block_height(&pending)), (top, Some(-1)));
    assert_eq!(node.get(&format!("/aevm/explain/{failed}"))["failure"]["stack"][0]["line"], 12);
    node.get("/emit_mb");
    node.get("/emit_kb");
    assert!(node.get("/v3/headers/top")["time"].as_u64() > Some(4_000_000_000_000));
    assert_eq!(node.block_height(&pending), Some(4));
    node.get("/rollback?height=1");
    drop(node);
    let node = Node::start(&folder, "--state chain");
    assert_eq!((node.height(), node.block_height(&failed)), (1, None));
}

#[test]
fn a_file_of_accounts_is_read_as_people_save_it() {
    let [one, two, three] = [1, 2, 3].map(address);
    let large = format!("1{}", "0".repeat(90));
    let text = format!("\u{feff}{{\r\n\t\"{one}\": {large}.0,\r\n\t\"{two}\": 1e+32,\r\n\t\"{three}\": \"7\"\r\n}}");
    let folder = Folder::with("accounts.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let node = Node::start(&folder, "");
    let expected = [large.parse().unwrap(), Natural::new(10u128.pow(32)), 7.into()];
    assert_eq!([&one, &two, &three].map(|account| node.balance(account)), expected);

    for (contents, problem) in [
        (format!(r#"{{"{one}": 1, "{one}": 2}}"#), "is listed twice"),
        (format!(r#"{{"{one}": -1}}"#), "the balance of ak_"),
        (format!(r#"{{"{one}": 1.5}}"#), "the balance of ak_"),
        (r#"{"ak_1": 1}"#.to_owned(), "`ak_1` is not an account"),
        ("[]".to_owned(), r#"an object such as {"ak_…": 1000}"#),
        ("{} {}".to_owned(), "trailing characters"),
    ] {
        folder.write("bad.json", contents);
        folder.aevm("node --port 0 --compiler-port 0 --accounts bad.json").says("cannot use bad.json").refuses(problem);
    }
}

#[test]
fn a_project_for_fate_chooses_the_protocol_and_the_dialect() {
    let folder = folder_with_accounts(1);
    let versions = |project: &str, flags: &str| {
        folder.write("aevm.toml", project);
        let node = Node::start(&folder, flags);
        let compiler = String::from_utf8(node.compiler.get("/version").unwrap().body).unwrap();
        format!("{} {compiler}", node.get("/v3/status")["protocols"][0]["version"])
    };
    assert_eq!(versions("sophia = 6\ntarget = \"iris\"", ""), r#"5 {"version":"6.1.0"}"#);
    assert_eq!(versions("sophia = 8\ntarget = \"ceres\"", "--protocol iris"), r#"5 {"version":"7.4.1"}"#);
    assert_eq!(versions("sophia = 4\ntarget = \"lima\"", ""), r#"6 {"version":"8.0.0"}"#);
}
