use std::io::Write;

use aevm_chain::{Engine, Id, Spend, Transaction};
use serde_json::{Value, json};

use super::*;

fn scenario(steps: &Value) -> String {
    json!({ "name": "tiny", "network_id": "test", "steps": steps }).to_string()
}

fn answers(steps: &Value) -> Vec<Result<Value, String>> {
    let mut chain = Chain::in_memory(Engine::default());
    let steps = Scenario::parse(&scenario(steps)).unwrap().steps;
    steps
        .iter()
        .map(|step| step.action.replay(&mut chain).map(|it| it.to_json()).map_err(|it| it.to_string()))
        .collect()
}

#[test]
fn steps_give_their_answers() {
    let (sender, env) = (hex::encode([1; 32]), json!({ "protocol": "roma", "height": 1 }));
    let spend = Spend {
        sender: [1; 32],
        recipient: Id::account([2; 32]),
        amount: 5.into(),
        fee: 20_000.into(),
        nonce: 1.into(),
        ..Spend::default()
    };
    let spend = json!({ "env": env, "tx": { "rlp": hex::encode(Transaction::from(spend).encode()) } });
    let answers = answers(&json!([
        { "set": { "accounts": { &sender: "c60a0100824e27" } } },
        spend,
        spend,
        { "env": env, "tx": { "rlp": "c20c01" } },
        { "env": env, "tx": { "rlp": "c23201" } },
        { "set": { "accounts": { &sender: null, hex::encode([3; 32]): "c30a0100" } } },
        { "key_block": env },
    ]));
    let diff = json!({ "accounts": { &sender: "c40a010102", hex::encode([2; 32]): "c40a010005" } });
    let applied = answers[1].as_ref().unwrap();
    assert_eq!(applied["diff"], diff);
    assert_eq!(answers[2], Ok(json!({ "rejected": "tx_nonce_already_used_for_account" })));
    assert_eq!(
        answers[3],
        Ok(json!({ "rejected": "malformed: the field `sender` of the spend transaction is missing" }))
    );
    assert_eq!(
        answers[4],
        Ok(json!({ "rejected": "malformed: the field `from` of the channel create transaction is missing" }))
    );
    assert!(answers[5].as_ref().unwrap_err().ends_with("0303: the field `balance` of the account is missing"));
    assert_eq!(answers[6].as_ref().unwrap()["state_root"], applied["state_root"], "the bad step left nothing behind");
}

#[test]
fn errors_name_the_field() {
    let check = |text: &str, expected: &str| {
        let error = Scenario::parse(text).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    };
    check("{}", "the scenario: missing field `steps`");
    check("", "the scenario: EOF");
    check(&scenario(&json!([{ "set": {} }, { "tx": { "rlp": "" } }])), "steps[1]: missing field `env`");
    check(&scenario(&json!([{ "tx": { "rlp": "0g" } }])), "steps[0].tx.rlp: expected an even number");
    check(&scenario(&json!([{ "env": { "protocol": "rome" } }])), "steps[0].env.protocol: expected roma,");
    check(&scenario(&json!([{ "key_block": { "height": -1 } }])), "steps[0].key_block.height: invalid value");
    check(&scenario(&json!([{ "set": { "names": {} } }])), "steps[0].set.names: expected accounts,");
}

#[test]
fn every_encoding_reads_alike() {
    let plain = scenario(&json!([]));
    let marked = format!("\u{feff}{plain}");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(marked.as_bytes()).unwrap();
    let packed = packed.finish().unwrap();
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let wide = [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), utf16(&plain, u16::to_le_bytes)];
    for bytes in wide.iter().chain([&packed, &marked.clone().into()]) {
        assert_eq!(Scenario::from_reader(&bytes[..]).unwrap().name, "tiny");
    }
    assert!(matches!(Scenario::from_reader(&packed[..packed.len() - 9]), Err(ScenarioError::Io(_))));
    assert!(matches!(Scenario::from_reader(&[0xc3, 0x28][..]), Err(ScenarioError::NotText(_))));
    assert!(matches!(Scenario::from_reader(std::io::repeat(b' ')), Err(ScenarioError::TooLarge)));
}

#[test]
fn rejections_agree_by_the_name_of_their_reason() {
    let difference = |found: &str, expected: &str| {
        Answer::Rejected(found.into()).first_difference(&Answer::Rejected(expected.into()))
    };
    assert_eq!(difference("bad_label", "{bad_label,{context,1}}"), None);
    assert_eq!(difference("malformed: the field `fee` is missing", "malformed"), None);
    assert_eq!(difference("crash", "too_low_fee").unwrap(), "rejected (crash), but expected rejected (too_low_fee)");
}

#[test]
fn the_text_of_an_error_counts_on_the_aevm_only_and_an_odd_topic_always() {
    let answer = |error: &str, topic: &str, is_fate| {
        let word = hex::encode([0; 32]);
        let log = json!([{ "address": word, "topics": [topic], "data": "" }]);
        let call = json!({ "contract": word, "return_type": "error", "return_value": "", "gas_used": 1, "log": log, "error": error });
        let roots: Value = aevm_chain::Tree::ALL.iter().map(|tree| (tree.name(), word.as_str())).collect();
        let step = json!({ "set": {}, "call": call, "roots": roots, "state_root": word });
        let Some(Answer::Applied(applied)) =
            Scenario::parse(&scenario(&json!([step]))).unwrap().steps.remove(0).expected
        else {
            panic!("the step has an answer");
        };
        Answer::Applied(Box::new(Applied { is_fate, ..*applied }))
    };
    let recorded = answer("theirs", "01", false);
    assert!(answer("ours", "01", false).first_difference(&recorded).unwrap().starts_with("call.error is"));
    assert_eq!(answer("ours", "01", true).first_difference(&recorded), None);
    assert!(answer("ours", "02", true).first_difference(&recorded).unwrap().starts_with("call.log is"));
}
