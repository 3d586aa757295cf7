//! The mempool, the making of blocks, and the controls over time, balances and signatures.

use aevm_chain::GaMeta;

use super::*;

#[test]
fn a_block_takes_the_highest_fees_that_fit_and_then_the_rest() {
    let node = Node::start(&folder_with_accounts(3), "");
    let safe = node.deploy_safe();
    node.get("/auto_emit_mb?auto_emit=off");
    let call = |by: u8, function: &str, fee: u64| {
        let (caller, nonce) = (keys(by).address(), node.next_nonce(by));
        let call =
            ContractCall { caller, nonce, gas: 3_000_000.into(), fee: fee.into(), ..safe.call(function, &["1"]) };
        node.offer(&signed(by, call)).unwrap()
    };
    let hashes = [call(1, "change", FEE), call(2, "spin", 2 * FEE), call(3, "change", 3 * FEE)];
    let pending = node.get("/v3/debug/transactions/pending");
    assert_eq!([2, 1, 0].map(|index| pending["transactions"][index]["hash"].clone()), hashes.clone().map(Value::from));
    assert_eq!(node.get(&format!("/v3/debug/check-tx/pool/{}", hashes[0]))["status"], "includable");
    node.get("/emit_mb");
    assert_eq!(hashes.each_ref().map(|hash| node.block_height(hash)), [Some(-1), Some(2), Some(2)]);
    assert_eq!(node.get("/v3/recent-gas-prices")[0]["utilization"], 28);
    node.get("/auto_emit_mb?auto_emit=on");
    assert_eq!((node.block_height(&hashes[0]), node.height()), (Some(2), 3));
}

#[test]
fn of_two_with_one_nonce_the_higher_fee_wins() {
    let node = Node::start(&folder_with_accounts(1), "--auto-emit off");
    let [low, high] =
        [FEE, FEE + 1].map(|fee| node.offer(&signed(1, Spend { fee: fee.into(), ..spend(1, 1) })).unwrap());
    node.get("/emit_mb");
    assert_eq!((node.block_height(&low), node.block_height(&high)), (None, Some(1)));
}

#[test]
fn the_mempool_names_what_it_refuses() {
    let node = Node::start(&folder_with_accounts(1), "--protocol iris");
    let status = node.get("/v3/status");
    assert_eq!((&status["node_version"], &status["protocols"][0]["version"]), (&json!("6.8.1"), &json!(5)));
    let refusal = |signed: SignedTransaction| node.offer(&signed).unwrap_err();
    let call = ContractCall { caller: keys(1).address(), nonce: 1.into(), fee: FEE.into(), ..ContractCall::default() };
    assert_eq!(refusal(signed(1, call.clone())), "too_low_gas_price");
    assert_eq!(refusal(signed(1, ContractCall { contract: Id::name([1; 32]), ..call })), "invalid_at_protocol");
    assert_eq!(refusal(signed(1, Spend { payload: vec![0; 300_000], ..spend(1, 1) })), "too_large");
    let meta = |gas: u64, fee: u64| {
        let inner = Box::new(SignedTransaction::unsigned(Spend { fee: fee.into(), ..spend(1, 1) }).unwrap());
        let (account, gas_price) = (keys(1).address(), GAS_PRICE.into());
        let meta = GaMeta {
            account,
            auth_data: vec![],
            abi: 3,
            fee: FEE.into(),
            gas: gas.into(),
            gas_price,
            ttl: None,
            inner,
        };
        SignedTransaction::unsigned(meta).unwrap()
    };
    assert_eq!(refusal(meta(50_001, FEE)), "too_much_gas_for_auth_function");
    assert_eq!(refusal(meta(50_000, FEE / 1_000)), "too_low_gas_price_for_miner");
}

#[test]
fn a_full_mempool_refuses_more() {
    let node = Node::start(&folder_with_accounts(1), "--auto-emit off");
    let large =
        |amount: u64| Spend { amount: amount.into(), fee: (10 * FEE).into(), payload: vec![0; 290_000], ..spend(1, 1) };
    let refused =
        (0..).map(|amount| node.offer(&signed(1, large(amount)))).enumerate().find(|(_, answer)| answer.is_err());
    assert_eq!(refused, Some(((32 << 20) / 290_100, Err("mempool_full".to_owned()))));
}

#[test]
fn a_rollback_can_end_at_a_micro_block_or_at_the_start() {
    let node = Node::start(&folder_with_accounts(1), "--auto-emit off");
    let mine = |nonce: u64| {
        (node.offer(&signed(1, spend(1, nonce))).unwrap(), node.get("/emit_mb")["chain"]["top_hash"].take())
    };
    let [(first, block), (second, _)] = [1, 2].map(mine);
    node.get("/emit_kb?n=3");
    node.get("/auto_emit_mb?auto_emit=on");
    assert_eq!(node.get(&format!("/rollback?height=&hash={}", block.as_str().unwrap()))["chain"]["top_hash"], block);
    assert_eq!((node.block_height(&first), node.block_height(&second)), (Some(1), None));
    assert_eq!(node.get("/status")["devmode_settings"]["auto_emit_microblocks"], false);
    assert_eq!((mine(2).0, node.block_height(&second)), (second, Some(1)));
    assert_eq!(node.get("/rollback?height=0")["chain"]["height"], 1);
    assert_eq!((node.block_height(&first), node.balance(&address(1))), (None, Natural::new(BALANCE)));
}

#[test]
fn blocks_come_at_intervals() {
    let node = Node::start(&folder_with_accounts(1), "--auto-emit off --kb-interval 1");
    node.offer(&signed(1, spend(1, 1))).unwrap();
    node.get("/mb_interval?secs=1");
    node.printed(": spend 1 to");
    assert!((0..600).any(|_| node.height() > 1 || (std::thread::sleep(Duration::from_millis(100)), false).1));
}

#[test]
fn the_time_a_balance_and_the_signer_can_be_chosen() {
    let node = Node::start(&folder_with_accounts(1), "");
    let start = node.get("/aevm/set_time?ms=4000000000000");
    assert_eq!((&start["time"], &start["chain"]["height"]), (&json!(4_000_000_000_000u64), &json!(2)));
    assert!(node.get("/aevm/advance_time?secs=3600")["time"].as_u64() > Some(4_000_003_600_000));
    for refused in
        ["set_time?ms=4000000000000", "set_time?ms=soon", "advance_time?secs=99999999999999999999999", "set_time"]
    {
        assert_eq!(node.ask(&format!("/aevm/{refused}")).0, 400, "{refused}");
    }

    let (stranger, forged) = (address(9), signed(1, spend(9, 1)));
    node.get(&format!("/aevm/set_balance?account={stranger}&amount=2ae"));
    node.get(&format!("/aevm/set_balance?account={stranger}&amount=1ae"));
    assert_eq!(node.offer(&forged), Err("signature_check_failed".to_owned()));
    node.get(&format!("/aevm/impersonate?account={stranger}"));
    node.offer(&forged).unwrap();
    assert_eq!(node.balance(&stranger), (10u64.pow(18) - FEE - 1).into());
    node.get(&format!("/aevm/impersonate?account={stranger}&stop=true"));
    assert_eq!(node.offer(&signed(1, spend(9, 2))), Err("signature_check_failed".to_owned()));
    node.get(&format!("/spend?from={stranger}&to={}&amount=5", address(8)));
    assert_eq!(node.balance(&address(8)), 5.into());

    node.get("/rollback?height=1");
    assert_eq!(node.ask(&format!("/v3/accounts/{stranger}")).0, 404);
    node.get("/emit_kb");
    assert!(node.get("/v3/headers/top")["time"].as_u64() < Some(4_000_000_000_000));
}
