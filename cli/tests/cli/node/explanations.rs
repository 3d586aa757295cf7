//! What the node prints, what it explains by hash, and what dry runs show.

use super::*;

#[test]
fn a_failed_call_is_explained_with_its_line_and_its_calls() {
    let node = Node::start(&folder_with_accounts(1), "");
    node.printed(&address(1));
    let safe = node.deploy_safe();
    node.printed(&format!("height 1: create Safe at {} from {}", safe.address, address(1)));

    let hash = node.offer(&signed(1, safe.call("change", &["0"]))).unwrap();
    assert!(node.printed("height 2: call Safe.change").ends_with(&hash));
    assert_eq!(node.printed("aborted"), r#"  aborted: "not \u{1b}[2Jpositive", contract.aes:12"#);
    assert_eq!(node.printed("in Safe.change"), "    in Safe.change at contract.aes:8: check(code)");
    node.printed("  Safe.change(0) from");
    let explained = node.get(&format!("/aevm/explain/{hash}"));
    assert_eq!((&explained["status"], &explained["height"]), (&json!("mined"), &json!(2)));
    assert_eq!(explained["failure"]["stack"][1]["text"], "check(code)");

    let good = node.offer(&signed(1, safe.call("change", &["5"]))).unwrap();
    assert_eq!(node.get(&format!("/aevm/explain/{good}"))["events"][0]["args"], json!(["5"]));

    node.post("/v3/dry-run", json!({ "txs": [{ "tx": unsigned_text(safe.call("change", &["-1"])) }] }));
    let line = node.printed("dry run: call Safe.change");
    let explained = node.get(&format!("/aevm/explain/{}", line.rsplit(' ').next().unwrap()));
    assert_eq!((&explained["status"], &explained["trace"]["entries"][0]["args"]), (&json!("dry_run"), &json!(["-1"])));
}

#[test]
fn a_transaction_that_cannot_be_mined_is_explained() {
    let node = Node::start(&folder_with_accounts(1), "");
    let explained = |signed: SignedTransaction| {
        _ = node.offer(&signed);
        let json = node.get(&format!("/aevm/explain/{}", hash_text(&signed)));
        format!("{}: {}", json["status"].as_str().unwrap(), json["rejection"].as_str().unwrap())
    };
    assert_eq!(explained(signed(1, spend(1, 9))), "refused: the sender's next nonce is 1 (nonce_too_high)");
    let never_funded =
        format!("dropped: the account does not exist (account_not_found); {} has never received coins", address(2));
    assert_eq!(explained(signed(2, spend(2, 1))), never_funded);
    // Sending it again must not replace the reason.
    assert_eq!(explained(signed(2, spend(2, 1))), never_funded);
    let too_much = explained(signed(1, Spend { amount: Natural::new(BALANCE), ..spend(1, 1) }));
    assert!(
        too_much.starts_with("pending: the balance is too low")
            && too_much.ends_with("has 1,000,000,000,000,000,000,000,000")
    );
    node.printed("not applied: the balance is too low");
    let greedy = ContractCall {
        caller: keys(1).address(),
        nonce: 1.into(),
        fee: FEE.into(),
        gas: 6_000_000.into(),
        gas_price: GAS_PRICE.into(),
        ..Default::default()
    };
    assert!(explained(signed(1, greedy)).ends_with("and a block holds 6,000,000"));
    assert_eq!(node.ask(&format!("/aevm/explain/{}", hash_text(&signed(1, spend(1, 2))))).0, 404);
}

#[test]
fn a_dry_run_lists_only_the_operations_that_stand() {
    let node = Node::start(&folder_with_accounts(1), "");
    let other = node.deploy("payable contract Other =\n  payable entrypoint take(ok : bool) = require(ok, \"no\")\n");
    let call = node.deploy_safe().call("pay", &[&other.address]);
    let (_, answer) = node.post("/v3/dry-run", json!({ "txs": [{ "tx": unsigned_text(call) }], "tx_events": true }));
    let events = answer["tx_events"].as_array().unwrap().iter();
    let events: Vec<_> = events.map(|event| (event["key"].clone(), event["info"]["amount"].clone())).collect();
    assert_eq!(events, [(json!("Call.amount"), json!(3))]);
}

#[test]
fn a_call_request_can_pose_as_an_authentication() {
    let node = Node::start(&folder_with_accounts(1), "");
    let safe = node.deploy_safe();
    let context = json!({ "tx_hash": text::encode(Prefix::TransactionHash, &[0xab; 32]) });
    let call = json!({ "contract": safe.address, "calldata": node.calldata(&safe.source, "auth", &[]), "abi_version": "3", "context": context });
    let (_, answer) = node.post("/v3/dry-run", json!({ "txs": [{ "call_req": call }] }));
    assert!(bytes(&answer["results"][0]["call_obj"]["return_value"]).ends_with(&[0xab; 32]));
}

#[test]
fn an_endless_dry_run_is_stopped_and_holds_up_nothing() {
    let node = Node::start(&folder_with_accounts(2), "--dry-run-gas 1e16 --dry-run-time 1");
    let endless = ContractCall { gas: 10u64.pow(14).into(), ..node.deploy_safe().call("spin", &["1"]) };
    let endless = ContractCall { caller: keys(2).address(), nonce: 1.into(), ..endless };
    let body = json!({ "txs": [{ "tx": unsigned_text(endless) }] });
    std::thread::scope(|scope| {
        let dry_run = scope.spawn(|| node.post("/v3/dry-run", body));
        let mut nonce = 1;
        while !dry_run.is_finished() {
            nonce += 1;
            node.offer(&signed(1, spend(1, nonce))).unwrap();
            std::thread::sleep(Duration::from_millis(20));
        }
        assert_eq!(dry_run.join().unwrap(), (400, json!({ "reason": "Bad request: dry-run exceeded time limit" })));
    });
}
