//! `call`, `state`, `account` and `import` with `--url`.

use super::*;

#[test]
fn other_commands_talk_to_the_node() {
    let folder = folder_with_accounts(2);
    let node = Node::start(&folder, "");
    let safe = node.deploy_safe().address;
    let aevm = |line: &str| folder.aevm(&format!("{line} --url {}", node.url));

    let secret = text::encode(Prefix::SecretKey, &[2; 32]);
    aevm(&format!("call {safe} change 5 --from {secret}")).exits(0).prints("()\nevent: Changed(5)\ngas: ...");
    aevm(&format!("call {safe} change 6 --dry-run --trace"))
        .exits(0)
        .prints(&format!("Safe.change(6) from {}...", address(1)));
    aevm(&format!("state {safe}")).prints("{code = 5}");
    aevm(&format!("account {}", address(2))).prints("...nonce: 1");
    aevm("import --state copy").exits(0);
    assert_eq!(folder.aevm(&format!("account {} --state copy --json", address(2))).json()["nonce"], 1);

    aevm(&format!("call {safe} change 0")).exits(1).prints("aborted: ...contract.aes:12\n...check(code)\ngas: ...");
    assert_eq!(aevm(&format!("call {safe} change 7 --json")).json()["events"][0]["name"], "Changed");
    aevm(&format!("call {safe} chnage 7")).refuses("did you mean `change`");
    aevm(&format!("call {safe} change 7 --from bob")).exits(1).says("has never received coins");
    aevm("account bob --fund 1ae").prints("name: bob\n...balance: 1,000,000,000,000,000,000\n...");
    aevm(&format!("call {safe} change 8 --from bob")).exits(0);
    aevm(&format!("account {safe}")).prints("...contract: Safe on VM 8\n...entrypoint: change : (int) => unit\n...");
    assert_eq!(aevm("account --json").json()[1]["address"], address(2));
    aevm(&format!("state {safe} --state copy")).refuses("cannot be used with");
    let url = node.url.clone();
    drop(node);
    folder.aevm(&format!("account --url {url}")).refuses(&url);
}
