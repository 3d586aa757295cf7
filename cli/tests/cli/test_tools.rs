//! Invariants, and the helpers of `Test.aes` that print, sign, set the time and expect an event; on both machines.

use serde_json::json;

use crate::support::Folder;

pub(crate) const TARGETS: [&str; 2] = ["dev", "ceres"];

/// The lack of a check on the recipient makes coins out of nothing.
const LEDGER: &str = r#"include "Test.aes"
contract Ledger =
  record state = { total : int, held : map(address, int) }
  entrypoint init() = { total = 0, held = {} }
  payable stateful entrypoint deposit() = put(state{ total @ t = t + Call.value, held[Call.caller = 0] @ h = h + Call.value })
  stateful entrypoint move(to : address, amount : int) =
    let (mine, theirs) = (of(Call.caller), of(to))
    require(amount > 0 && amount =< mine, "NO")
    put(state{ held @ h = h{ [Call.caller] = mine - amount }{ [to] = theirs + amount } })
  entrypoint of(who : address) = state.held[who = 0]
  entrypoint total() = state.total
  entrypoint sum() = add(Map.to_list(state.held))
  function
    add([]) = 0
    add((_, held) :: rest) = held + add(rest)
contract Closed =
  stateful entrypoint open() : unit = abort("NEVER")
main contract T =
  record state = { ledger : Ledger }
  stateful entrypoint init() =
    let ledger : Ledger = Chain.create()
    // set-up
    { ledger = ledger }
  entrypoint invariant_adds_up() = Test.assert_eq(state.ledger.sum(), state.ledger.total())
  entrypoint invariant_is_backed() = Chain.balance(state.ledger.address) == state.ledger.total()
"#;

#[test]
fn an_invariant_is_broken_by_the_shortest_sequence() {
    for target in TARGETS {
        let folder = Folder::with("t.aes", LEDGER);
        let ran = folder.aevm(&format!("test t.aes --target {target} --runs 40"));
        ran.exits(1).prints(
            "t.aes
  FAIL invariant_adds_up (shrunk from run ... of seed 0)
       1. Ledger.deposit() from $... with 1
       2. Ledger.move($..., 1) from $...
       ...
  ok   invariant_is_backed (40 runs, 1,280 calls, of which ... failed)

1 passed, 1 failed",
        );
        ran.check(!ran.out.contains("3. "), "two calls");
        let labelled = LEDGER.replace("// set-up", "Test.label(ledger.address, \"bank\")");
        folder.write(
            "t.aes",
            labelled
                .replace("amount > 0 &&", "amount > 0 && to != Call.caller &&")
                .replace("== state.ledger.total()", "< 5"),
        );
        let json = folder.aevm(&format!("test t.aes --target {target} --runs 10 --depth 8 --json")).json();
        let tests = &json["files"][0]["tests"];
        assert_eq!((&tests[0]["passed"], &tests[0]["calls"]), (&json!(true), &json!(80)));
        assert_eq!(tests[1]["sequence"], json!(["$bank.deposit() from $alice with 5"]));
    }
}

#[test]
fn an_invariant_that_nothing_can_reach_says_so() {
    for target in TARGETS {
        let failure = |source: &str| {
            let json =
                Folder::with("t/t.aes", source).aevm(&format!("test t --target {target} --runs 2 --json")).json();
            json["files"][0]["tests"][0]["failure"]["reason"].as_str().unwrap().to_owned()
        };
        let closed =
            LEDGER.replace("// set-up", "let closed : Closed = Chain.create()\n    Test.target(closed.address)");
        assert_eq!(failure(&closed), "nothing can reach this invariant: all 64 calls that were tried have failed");
        assert!(
            failure("contract T =\n  entrypoint invariant_a() = true")
                .ends_with("creates no contract with a stateful or payable entrypoint")
        );
        assert!(
            failure("contract T =\n  entrypoint invariant_a(n : int) = n > 0")
                .starts_with("an invariant takes no arguments")
        );
    }
}

const HELPERS: &str = r#"include "Test.aes"
payable contract Agent =
  datatype event = Greeted(address, string)
  entrypoint greet() = Chain.event(Greeted(Call.caller, "hi"))
  entrypoint now() = Chain.timestamp
  entrypoint refuse() : unit =
    Test.print_address("refusing", Call.caller)
    abort("NO")
  stateful entrypoint register(who : address, s : signature) : oracle(int, int) = Oracle.register(signature = s, who, 0, RelativeTTL(50))
  stateful entrypoint respond(o : oracle(int, int), q : oracle_query(int, int), s : signature) = Oracle.respond(signature = s, o, q, 42)
  stateful entrypoint preclaim(who : address, commitment : hash, s : signature) = AENSv2.preclaim(signature = s, who, commitment)
  stateful entrypoint claim(who : address, name : string, s : signature) = AENSv2.claim(signature = s, who, name, 0, 10 ^ 19)
main contract T =
  stateful function agent() : Agent = Chain.create()
  stateful entrypoint test_prints() =
    let refused = agent().refuse(protected = true)
    Test.print("bell \e")
    Test.print_int("n is", -3)
    Test.assert_aborts(refused, "NO")
  stateful entrypoint test_time() =
    Test.set_time(5000)
    Test.advance(1)
    (Chain.timestamp, agent().now()) == (185000, 185000)
  entrypoint test_signs() =
    let (erin, message) = (Test.account("erin"), Crypto.blake2b(1))
    let signed = Test.sign(erin, message)
    Crypto.verify_sig(message, erin, signed) && !Crypto.verify_sig(message, Test.account("bob"), signed)
  stateful entrypoint test_delegates() =
    let (bob, a) = (Test.account("bob"), agent())
    let o = a.register(bob, Test.delegate_oracle(bob, a.address))
    let q = Oracle.query(o, 1, 0, RelativeTTL(5), RelativeTTL(5))
    a.respond(o, q, Test.delegate_response(bob, a.address, q))
    Test.assert_eq(Oracle.get_answer(o, q), Some(42))
    Test.assert_fails(a.preclaim(protected = true, bob, Crypto.blake2b(1), Test.delegate_oracle(bob, a.address)))
    a.preclaim(bob, Crypto.blake2b(1), Test.delegate_preclaim(bob, a.address))
    a.claim(bob, "a-long-enough-name.chain", Test.delegate_name(bob, a.address, "a-long-enough-name.chain"))
    a.claim(bob, "another-long-name.chain", Test.delegate_names(bob, a.address))
  stateful entrypoint test_event() =
    agent().greet()
    Test.assert_event("Greeted( $test,\"hi\" )")
  stateful entrypoint test_other_event() =
    agent().greet()
    Test.assert_event("Greeted($bob, \"hi\")")
  entrypoint test_contract_cannot_sign() = [Test.sign(Contract.address, Crypto.blake2b(1))]
"#;

#[test]
fn a_test_can_print_sign_set_the_time_and_expect_an_event() {
    for target in TARGETS {
        Folder::with("t.aes", HELPERS).aevm(&format!("test t.aes --target {target}")).exits(1).prints(
            r#"t.aes
  ok   test_prints (... gas)
       > refusing $test
       > bell \x{1b}
       > n is -3
  ok   test_time (... gas)
  ok   test_signs (... gas)
  ok   test_delegates (... gas)
  ok   test_event (... gas)
  FAIL test_other_event
       expected the event Greeted($bob, "hi"), but the latest call had Greeted($test, "hi"), t.aes:...
  FAIL test_contract_cannot_sign
       only an account from `Test.account` can sign, t.aes:...
5 passed, 2 failed"#,
        );
    }
}

#[test]
fn a_call_names_what_a_factory_makes_and_has_a_profile() {
    let source = "contract Cell =\n  entrypoint get() = 7\nmain contract Factory =\n  stateful entrypoint make() : Cell * Cell = (Chain.create(), Chain.create())\n";
    for target in TARGETS {
        let folder = Folder::with("f.aes", source);
        folder.aevm(&format!("deploy f.aes --target {target}")).exits(0);
        folder.aevm("call factory make --name bob").refuses("is the name of an account");
        folder.aevm("call factory make --name cell").exits(0).says("$cell = ct_").says("$cell_2 = ct_");
        folder
            .aevm("call cell_2 get --profile --name none")
            .says("created no contract")
            .prints("7\ngas: ...self ...Cell.get\n...");
        assert_eq!(folder.aevm("account factory --json").json()["nonce"], 2);
    }
}
