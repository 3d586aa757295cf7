//! The crowd-funding contract of the Sophia documents, compiled as printed and played through two campaigns.

use std::path::Path;

use aevm_devkit::Program;
use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::compile_and_play;
use crate::Tally;
use crate::check::Checker;

const FUNDS: u128 = 10u128.pow(30);

/// Two cases, for a Markdown document with `contract FundMe` in a code block.
pub(in crate::check) fn check_document(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let mut blocks = text.split("```").skip(1).step_by(2).filter_map(|block| Some(block.split_once('\n')?.1));
    let source = blocks.find(|block| block.contains("contract FundMe")).context("it has no contract `FundMe`")?;
    // One that defines its own `abort` does so by a failed match.
    let has_own_abort = source.contains("function abort(");
    let refusal =
        |message: &str| if has_own_abort { json!({ "error": "out_of_gas" }) } else { json!({ "abort": message }) };
    let campaigns = [("funded", funded(&refusal)), ("failed", failed(&refusal))];
    let case = |(name, steps): (&str, Vec<Value>)| {
        let flow = serde_json::from_value(json!({ "dialect": 0, "vm": "AEVM_SOPHIA_2", "steps": steps }))?;
        let problems =
            compile_and_play(checker, &flow, |name, options| Ok(Program::from_text(name, source, options)?))?;
        Ok(Tally::case(format_args!("{}, {name} campaign", path.display()), &problems))
    };
    campaigns.into_iter().map(case).sum()
}

/// Dave wants 100 by height 20. Alice gives 30 and then 20, and Bob gives `from_bob`.
fn until_the_deadline(from_bob: u128, refusal: &dyn Fn(&str) -> Value) -> Vec<Value> {
    let accepted = || json!({ "ok": "true" });
    vec![
        json!({
            "op": "deploy", "name": "$fund", "source": "FundMe", "contract": "FundMe", "args": ["$dave", "20", "100"],
            "caller": "$dave", "amount": "0", "result": { "ok": "()" },
        }),
        call("$alice", "contribute", 30, accepted(), &[("$alice", FUNDS - 30), ("$fund", 30)]),
        call("$alice", "contribute", 20, accepted(), &[("$alice", FUNDS - 50), ("$fund", 50)]),
        call("$bob", "contribute", from_bob, accepted(), &[("$bob", FUNDS - from_bob), ("$fund", 50 + from_bob)]),
        withdraw("$dave", refusal("Cannot withdraw before deadline"), &[]),
        json!({ "op": "advance", "height": 20 }),
        call("$carol", "contribute", 500, json!({ "ok": "false" }), &[]),
        withdraw("$carol", refusal("Not a contributor or beneficiary"), &[]),
    ]
}

fn funded(refusal: &dyn Fn(&str) -> Value) -> Vec<Value> {
    let ending = [
        withdraw("$alice", refusal("Project was funded"), &[]),
        withdraw("$dave", json!({ "ok": "()" }), &[("$dave", FUNDS + 110), ("$fund", 0)]),
        withdraw("$dave", refusal("Not a contributor or beneficiary"), &[]),
    ];
    until_the_deadline(60, refusal).into_iter().chain(ending).collect()
}

fn failed(refusal: &dyn Fn(&str) -> Value) -> Vec<Value> {
    let ending = [
        withdraw("$dave", refusal("Project was not funded"), &[]),
        withdraw("$alice", json!({ "ok": "()" }), &[("$alice", FUNDS), ("$fund", 49)]),
        withdraw("$alice", refusal("Not a contributor or beneficiary"), &[]),
        withdraw("$bob", json!({ "ok": "()" }), &[("$bob", FUNDS), ("$fund", 0)]),
    ];
    until_the_deadline(49, refusal).into_iter().chain(ending).collect()
}

fn withdraw(caller: &str, result: Value, balances: &[(&str, u128)]) -> Value {
    call(caller, "withdraw", 0, result, balances)
}

fn call(caller: &str, function: &str, amount: u128, result: Value, balances: &[(&str, u128)]) -> Value {
    let balances = Value::from_iter(balances.iter().map(|&(name, balance)| (name, balance.to_string())));
    json!({
        "op": "call", "target": "$fund", "function": function, "args": [], "caller": caller,
        "amount": amount.to_string(), "result": result, "balances": balances,
    })
}
