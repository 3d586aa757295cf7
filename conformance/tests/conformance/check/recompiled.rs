//! `check --recompile`.

use aevm_chain::{Chain, Engine, Env, Protocol, contract_address};
use aevm_devkit::scenario::Action;
use aevm_devkit::{Options, Program, Sender};
use aevm_frontend::NoNames;
use serde_json::{Value, json};

use super::{assert_fails, assert_passes, check};

fn counter(tick: &str) -> String {
    format!(
        "contract C =\n  type state = map(int, int)\n  entrypoint init() = {{}}\n  stateful entrypoint tick() = {tick}\n"
    )
}

/// A scenario that deploys `source` and calls `tick` with this much gas.
fn record(source: &str, gas: u64) -> Value {
    let mut options = Options::default();
    (options.dialect, options.optimise) = (Some("4".parse().unwrap()), false);
    let program = Program::from_text("c.aes", source, &options).unwrap();
    let (code, owner) = (program.main(), [1; 32]);
    let mut env = Env::new(Protocol::Lima, 1);
    env.check_signatures = false;
    let sources = json!({
        hex::encode(aevm_abi::blake2b(&[&code.container.encode()])): { "path": "c.aes", "compiler": "4.3.0" },
    });

    let mut chain = Chain::in_memory(Engine::default());
    chain.mint(&owner, &u64::MAX.into()).unwrap();
    let mut funding = Action::Set(chain.pending_changes().unwrap()).replay(&mut chain).unwrap().to_json();
    funding["set"] = funding["diff"].take();
    let mut steps = vec![funding];
    let mut sender = Sender::new(owner);
    sender.gas = 100_000;
    // Enough for longer code too.
    sender.fee = Some(10u64.pow(15).into());
    let create = sender.deploy(&chain, &env, code, &[""; 0], &NoNames).unwrap();
    sender.gas = gas;
    sender.nonce = Some(2.into());
    let call = sender.call(&chain, &env, (&contract_address(&owner, &1.into()), code), "tick", &[""; 0], &NoNames);
    for rlp in [create.encode(), call.unwrap().encode()] {
        let action = Action::Transaction { env: Box::new(env.clone()), rlp: rlp.clone() };
        let mut step = action.replay(&mut chain).unwrap().to_json();
        (step["env"], step["tx"]) = (json!({ "protocol": "lima", "height": 1 }), json!({ "rlp": hex::encode(rlp) }));
        steps.push(step);
    }
    json!({ "network_id": env.network_id, "sources": sources, "steps": steps })
}

#[test]
fn the_state_must_be_the_recorded_one() {
    let source = counter("put(state{ [1] = 2 })");
    let scenario = record(&source, 100_000);
    assert_passes(&check(&["--recompile"], &scenario, &[("c.aes", &source)]));
    // A map that is built anew gets another id, but is the same state.
    assert_passes(&check(
        &["--recompile"],
        &scenario,
        &[("c.aes", &counter("put(Map.delete(3, { [1] = 2, [3] = 4 }))"))],
    ));
    let wrong = counter("put(state{ [1] = 3 })");
    assert_fails(&check(&["--recompile"], &scenario, &[("c.aes", &wrong)]), "the state of contract");
}

#[test]
fn it_fails_when_nothing_is_recompiled() {
    let source = counter("()");
    let mut scenario = record(&source, 100_000);
    for sources in [json!({}), json!({ "00".repeat(32): { "path": "c.aes", "compiler": "4.3.0" } })] {
        scenario["sources"] = sources;
        assert_passes(&check(&[], &scenario, &[]));
        assert_fails(&check(&["--recompile"], &scenario, &[("c.aes", &source)]), "it holds no cases");
    }
    let name = json!({ "name": hex::encode("A.chain"), "ascii": "a.chain" });
    assert_passes(&check(&[], &name, &[]));
    assert_fails(&check(&["--recompile"], &name, &[]), "it holds no cases");
}

#[test]
fn running_out_of_gas_is_excused_only_if_more_would_have_done() {
    let recompile = |recorded: &str| {
        let scenario = record(&counter(recorded), 5_000);
        check(&["--recompile"], &scenario, &[("c.aes", &counter("()"))])
    };
    let looping = |until| format!("spin(0)\n  function spin(n : int) = if(n == {until}) () else spin(n + 1)");
    assert_passes(&recompile(&looping(1000)));
    assert_fails(&recompile(&looping(-1)), "out_of_gas");
}
