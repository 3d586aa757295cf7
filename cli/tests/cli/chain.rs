//! The local chain in a state folder.

use std::fs;

use serde_json::json;

use crate::support::{BOB, Folder};

pub(crate) fn with_token() -> Folder {
    let folder = Folder::new();
    folder.aevm("deploy examples/token.aes '\"Gold\"' 1000 --deposit 100").exits(0).prints("$token = ct_...\ngas: ...");
    folder
}

#[test]
fn calls_last_and_dry_runs_and_failures_do_not() {
    let folder = with_token();
    // The chain has its own copy of the source.
    fs::remove_file(folder.path("examples/token.aes")).unwrap();
    folder.aevm("call token transfer bob 10").exits(0).prints("()\nevent: Transfer($alice, $bob, 10)\ngas: ...");
    folder
        .aevm("call token transfer carol 4 --from bob --dry-run")
        .exits(0)
        .prints("()\nevent: Transfer($bob, $carol, 4)...");
    folder
        .aevm("call token transfer carol 11 --from bob")
        .exits(1)
        .prints("aborted: \"BALANCE_TOO_LOW\", examples/token.aes:...");
    assert_eq!(
        folder.aevm("state token").value(),
        "{name = \"Gold\", minter = $alice, supply = 1000, balances = {[$alice] = 990, [$bob] = 10}, allowances = {}}"
    );
    assert_eq!(folder.aevm(&format!("account {BOB} --json")).json()["nonce"], 1);
}

#[test]
fn the_state_shows_nested_maps_on_every_vm() {
    let source = "contract C =\n  record state = { m : map(int, map(string, list(int))) }\n  \
        entrypoint init() = { m = {[1] = {[\"a\"] = [1, 2]}} }\n  \
        stateful entrypoint set(k : int, s : string) = put(state{ m[k = {}][s] = [k] })\n";
    for flags in ["", "--sophia 4"] {
        let folder = Folder::with("c.aes", source);
        folder.aevm(&format!("deploy c.aes {flags}")).exits(0);
        folder.aevm("call c set 1 '\"b\"'").exits(0);
        folder.aevm("call c set 2 '\"c\"'").exits(0);
        let maps = r#"{[1] = {["a"] = [1, 2], ["b"] = [1]}, [2] = {["c"] = [2]}}"#;
        assert_eq!(folder.aevm("state c --json").json(), json!({ "state": format!("{{m = {maps}}}") }));
    }
}

#[test]
fn a_container_is_deployed_without_its_source() {
    let folder = Folder::with(
        "c.aes",
        "contract C =\n  type state = list(string)\n  entrypoint init(s) = [s]\n  entrypoint get() = state\n",
    );
    folder.aevm("compile c.aes --sophia 4 -o my-list.aeb").exits(0);
    let deployed = folder.aevm("deploy my-list.aeb --init '\"a\"' --state other --json").exits(0).json();
    assert_eq!(deployed["name"], "my_list");
    let address = deployed["address"].as_str().unwrap();
    assert_eq!(folder.aevm(&format!("call {address} get --state other")).value(), "[\"a\"]");
    assert_eq!(folder.aevm("state my_list --state other").value(), "[\"a\"]");
}

#[test]
fn a_contract_that_a_factory_made_has_its_source_too() {
    let folder = with_token();
    folder.aevm("deploy examples/token.aes '\"Silver\"' 1000 --name silver").exits(0);
    folder.aevm("deploy examples/exchange.aes").exits(0);
    let pool = folder.aevm("call exchange create_pool token silver").value();
    let account = folder.aevm(&format!("account {pool} --json")).json();
    assert_eq!((&account["contract"]["name"], &account["contract"]["owner"]), (&json!("Pool"), &json!("$exchange")));
    folder.aevm(&format!("state {pool}")).prints("{first = $token, second = $silver, reserves = (0, 0), ...");
    folder.aevm(&format!("call {pool} deposit 5 5")).exits(1).prints(
        "aborted: \"ALLOWANCE_TOO_LOW\", examples/token.aes:...in Token.transfer_from...in Pool.deposit at examples/exchange.aes:...",
    );
}

#[test]
fn accounts_need_no_set_up_and_can_be_added() {
    let folder = Folder::new();
    assert_eq!(folder.aevm("account bob --json").json()["balance"], format!("1{}", "0".repeat(30)));
    folder.aevm("account").exits(0).prints("name ...\nalice ...\nbob ...\ncarol ...\ndave ...\nminer ...");
    assert!(!folder.path(".aevm").exists());
    folder.aevm("account erin").refuses("neither an address nor a name");
    folder
        .aevm("account erin --fund 2ae")
        .exits(0)
        .prints("name: erin\naddress: ak_...\nbalance: 2,000,000,000,000,000,000\nnonce: 0");
    folder.aevm("deploy examples/fib.aes --from erin --amount 1ae").exits(0);
    assert_eq!(folder.aevm("account fib --json").json()["balance"], "1000000000000000000");
    folder.aevm("account Erin --fund 1").refuses("cannot be a name");
}

#[test]
fn a_name_moves_to_the_latest_contract_but_never_from_an_account() {
    let folder = with_token();
    let first = folder.aevm("account token --json").json()["address"].as_str().unwrap().to_owned();
    folder.aevm("deploy examples/token.aes '\"Tin\"' -1").exits(1);
    assert_eq!(folder.aevm("call token name").value(), "\"Gold\"");
    folder.aevm("deploy examples/token.aes '\"Tin\"' 1").exits(0).says(&format!("$token was {first}"));
    assert_eq!(folder.aevm("call '$token' name").value(), "\"Tin\"");
    assert_eq!(folder.aevm(&format!("call {first} name")).value(), "\"Gold\"");
    folder.aevm("deploy examples/fib.aes --name bob").refuses("`bob` is the name of an account");
}

#[test]
fn advancing_expires_an_oracle() {
    let folder = Folder::new();
    folder.aevm("deploy examples/oracle.aes 5 200").exits(0);
    assert_eq!(folder.aevm("call price_oracle expiry").value(), "210");
    assert_eq!(folder.aevm("advance 200 --json").json(), json!({ "height": 210, "timestamp": 1_600_036_000_000u64 }));
    assert_eq!(folder.aevm("call price_oracle fee").value(), "5");
    folder.aevm("advance").prints("height: 211");
    folder.aevm("call price_oracle fee").exits(1).prints("failed: ...in PriceOracle.fee...");
    folder.aevm("advance 18446744073709551615").refuses("the height cannot pass");
}

#[test]
fn disabling_splits_the_deposit_and_then_the_contract_goes() {
    let folder = with_token();
    folder.aevm("disable token --from bob").exits(1).says("only its creator");
    assert_eq!(
        folder.aevm("disable token --json").json(),
        json!({ "refund": "50", "miner_share": "50", "references": 0 })
    );
    assert_eq!(folder.aevm("account miner --json").json()["balance"], "50");
    folder.aevm("call token name").exits(1).says("the contract is disabled");
    folder.aevm("advance").exits(0);
    folder.aevm("call token name").refuses("there is no contract at $token");
    folder.aevm("deploy examples/fib.aes --deposit 3").exits(1).says("not an even number");
}
