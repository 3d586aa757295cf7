//! `aevm new` and `aevm test`.

use serde_json::{Value, json};

use crate::support::{ENGINES, Folder, xml_parts};

const PROBE: &str = "payable contract Probe =
  datatype event = Seen(int)
  payable entrypoint who() = (Call.caller, Call.origin, Contract.creator, Call.value, Chain.block_height)
  entrypoint refuse(why : string) : unit = abort(why)
  entrypoint look_up(k : int) : int = {[1] = 2}[k]
  entrypoint leave() : unit = exit(\"bye\")
  entrypoint log(n : int) = Chain.event(Seen(n))
";

/// A test file with these entrypoints, and a `probe()` that creates a contract to call.
fn suite(entrypoints: &str) -> Folder {
    let head = "include \"Test.aes\"\ninclude \"probe.aes\"\nmain contract T =\n  stateful function probe() : Probe = Chain.create()";
    let folder = Folder::with("t/t.aes", format!("{head}\n{entrypoints}"));
    folder.write("t/probe.aes", PROBE);
    folder
}

fn results(folder: &Folder, flags: &str) -> Vec<Value> {
    let ran = folder.aevm(&format!("test t --json {flags}"));
    let tests = ran.json()["files"][0]["tests"].as_array().unwrap().clone();
    ran.check(!tests.is_empty(), "tests").exits(tests.iter().any(|test| test["passed"] == false).into());
    tests
}

fn reasons(tests: &[Value]) -> Vec<&str> {
    tests.iter().map(|test| test["failure"]["reason"].as_str().unwrap_or("passed")).collect()
}

#[test]
fn a_new_project_passes_its_tests() {
    let folder = Folder::new();
    folder.aevm("new hello").exits(0).prints("...created hello/src/counter.aes...");
    let ran = folder.aevm("test hello");
    ran.exits(0).prints(
        "hello/test/counter_test.aes\n  ok   test_add (... gas)\n...(256 runs, median ... gas)\n\n3 passed, 0 failed",
    );
    assert_eq!(ran.err, "");
    folder.write("hello/src/counter.aes", folder.read("hello/src/counter.aes").replace("c + n", "c - n"));
    folder.aevm("new hello").refuses("exists already");
    folder
        .aevm("test hello")
        .exits(1)
        .prints("...FAIL test_add\n       expected 15, but got 5, hello/test/counter_test.aes:...1 passed, 2 failed");
}

#[test]
fn the_examples_pass_their_tests_alike_on_every_engine() {
    let folder = Folder::new();
    let [interp, jit, tiered] = ENGINES.map(|engine| folder.aevm(&format!("test --runs 24 --engine {engine}")));
    interp.exits(0).prints("examples/test/exchange_test.aes...oracle_test.aes...token_test.aes...14 passed, 0 failed");
    assert_eq!([&jit.out, &tiered.out, &interp.err], [&interp.out, &interp.out, ""]);
    for flags in ["-O0 --jobs 1", "--target ceres", "--target ceres -O0"] {
        folder.aevm(&format!("test --runs 24 {flags}")).exits(0).prints("...14 passed, 0 failed");
    }
    folder.aevm("test examples -f Oracle").exits(0).prints("examples/test/oracle_test.aes...4 passed, 0 failed");
}

#[test]
fn a_test_chooses_its_caller_its_funds_and_its_height() {
    let folder = suite(
        "  stateful entrypoint test_callers() =
    let (erin, me) = (Test.account(\"erin\"), Contract.address)
    let own = probe()
    Test.assert_eq(own.who(value = 1), (me, me, me, 1, 10))
    Test.act_as(erin)
    Test.assert_fails(own.who(value = 1, protected = true))
    Test.fund(erin, 10)
    let (height, time) = (Chain.block_height, Chain.timestamp)
    Test.advance(5)
    Test.assert_eq((Chain.block_height - height, Chain.timestamp - time), (5, 900000))
    Test.assert_eq(probe().who(value = 3), (erin, erin, erin, 3, 15))
    Chain.spend(own.address, 2)
    Test.assert_eq((Chain.balance(erin), Chain.balance(own.address)), (5, 3))
    own.log(7)
    Test.assert_eq(Test.events(), [\"Seen(7)\"])
  entrypoint test_the_chain_is_fresh() = Chain.block_height == 10 && Chain.balance(Test.account(\"erin\")) == 0
  stateful entrypoint test_errors_leave_gas() =
    let p = probe()
    [Test.assert_fails(p.leave(protected = true)) | _ <- [1..20]] != []
",
    );
    for flags in
        ["--engine interp --jobs 1", "--engine jit", "-O0", "--target ceres", "--sophia 6", "--sophia 6 --target iris"]
    {
        if flags == "--sophia 6" {
            folder.write("t/probe.aes", PROBE.replace("exit(\"bye\")", "leave()"));
            folder.write("t/t.aes", folder.read("t/t.aes").replace("[1..20]", "[1]"));
        }
        assert_eq!(reasons(&results(&folder, &format!("{flags} --gas 200000000"))), ["passed"; 3], "{flags}");
    }
}

#[test]
fn every_kind_of_failure_fails_and_says_why() {
    let cases = [
        ("false", "the test returned false"),
        ("require(false, \"no\")", "no"),
        ("Test.assert(1 > 2, \"order\")", "order"),
        (
            "Test.assert_eq((Call.caller, [\"a\"]), (Contract.address, []))",
            "expected ($test, []), but got ($alice, [\"a\"])",
        ),
        ("Test.assert_eq({[1] = 1}, {})", "expected {}, but got {[1] = 1}"),
        ("probe().look_up(5)", "key not in map"),
        ("Test.expect_abort(\"a\")", "expected the abort \"a\", but there was none"),
        ("(Test.expect_abort(\"a\"), probe().refuse(\"b\"))", "expected the abort \"a\", but it was \"b\""),
        ("(Test.expect_abort(\"a\"), probe().refuse(\"a\"))", "passed"),
        ("(Test.expect_abort(\"a\"), Test.assert(false, \"a\"))", "a"),
        ("Test.assert_aborts(probe().log(1, protected = true), \"a\")", "expected the abort \"a\", but there was none"),
        (
            "Test.assert_aborts(probe().refuse(\"b\", protected = true), \"a\")",
            "expected the abort \"a\", but it was \"b\"",
        ),
        (
            "Test.assert_aborts(probe().leave(protected = true), \"bye\")",
            "expected the abort \"bye\", but the call failed with exit",
        ),
        ("Test.assert_fails(probe().log(1, protected = true))", "expected the call to fail, but it returned"),
        ("Test.fund(Call.caller, -1)", "the amount is negative"),
        ("Test.assume(false)", "`Test.assume` does not hold, and there are no other arguments to try"),
    ];
    let entrypoint =
        |(index, (body, _)): (usize, &(&str, &str))| format!("  stateful entrypoint test_{index}() = {body}\n");
    let folder = suite(&cases.iter().enumerate().map(entrypoint).collect::<String>());
    assert_eq!(reasons(&results(&folder, "")), cases.map(|(_, reason)| reason));
    let on_fate =
        |reason: &str| reason.replace("key not in map", "Maps: Key does not exist").replace("with exit", "with bye");
    assert_eq!(reasons(&results(&folder, "--target ceres")), cases.map(|(_, reason)| on_fate(reason)));
    folder.aevm("test t -f test_5").exits(1).prints(
        "t/t.aes\n  FAIL test_5\n       key not in map, t/probe.aes:5\n...in T.test_5 at t/t.aes:10...│ Probe.look_up(5) from $test failed: key not in map...",
    );
}

#[test]
fn a_failed_comparison_shows_sophia_literals() {
    let hash = |byte: &str| format!("#{}", byte.repeat(32));
    let pairs = [
        ["Open", "Shut"],
        ["#01ff", "#02ff"],
        [&hash("ff"), &hash("80")],
        ["'a'", "'b'"],
        ["{watts = 1, lit = true}", "{watts = 1, lit = false}"],
        ["{[1] = {[\"a\"] = Some(Open)}}", "{[1] = {}}"],
    ];
    let mut source = "  datatype door = Open | Shut
  record lamp = { watts : int, lit : bool }
  function twice(a : 'a, b : 'a) = Test.assert_eq([a], [b])
"
    .to_owned();
    let mut expected = Vec::new();
    for (index, [actual, wanted]) in pairs.iter().enumerate() {
        source += &format!(
            "  entrypoint test_{index}() =\n    Test.assert_eq(true, true)\n    Test.assert_eq({actual}, {wanted})\n"
        );
        source += &format!("  entrypoint test_wrapped_{index}() =\n    twice(1, 1)\n    twice({actual}, {wanted})\n");
        expected.extend([
            format!("expected {wanted}, but got {actual}"),
            format!("expected [{wanted}], but got [{actual}]"),
        ]);
    }
    let folder = suite(&source);
    for flags in ["", "-O0", "--target ceres", "--target ceres -O0"] {
        assert_eq!(reasons(&results(&folder, flags)), expected, "{flags}");
    }
    let long = results(&suite("  entrypoint test_long() = Test.assert_eq([1..300], [1..299] ++ [0])\n"), "");
    assert!(crate::support::matches("expected …..., 299, 0], but got …..., 299, 300]", reasons(&long)[0]), "{long:?}");
}

#[test]
fn bound_takes_any_range() {
    let folder = suite(
        "  function most() = 2^254 - 1 + 2^254
  function within(n, low, high) = Test.bound(n, low, high) >= low && Test.bound(n, low, high) =< high
  entrypoint test_natural(n : int) = within(n, 0, most())
  entrypoint test_signed(n : int) = within(n, -(2^254), 2^254)
  entrypoint test_any(n : int, a : int, b : int) = if (a < b) within(n, a, b) else within(n, b, a)
  entrypoint test_edges() =
    let least = -most() - 1
    [Test.bound(least, 0, most()), Test.bound(most(), least, -1), Test.bound(least, least, most())] == [0, -1, least]
",
    );
    assert_eq!(reasons(&results(&folder, "")), ["passed"; 4]);
    assert_eq!(reasons(&results(&folder, "--target ceres")), ["passed"; 4]);
}

#[test]
fn on_fate_a_test_clones_deploys_and_shrinks_and_cannot_be_called_back() {
    let folder = suite(
        "  stateful entrypoint test_clone() =
    let original = probe()
    Test.act_as(Test.account(\"bob\"))
    let copy : Old = Chain.clone(ref = Address.to_contract(original.address) : Old, value = 3)
    let (_, _, creator, _, _) = (Address.to_contract(copy.address) : Probe).who()
    (creator, Chain.balance(copy.address)) == (Test.account(\"bob\"), 3)
  entrypoint test_deploy() = (Address.to_contract(Test.deploy(\"old.aes\", [\"40\"])) : Old).add(2) == 42
  entrypoint add(n : int) = n
  entrypoint test_back() =
    let me : Old = Address.to_contract(Contract.address)
    me.add(1, protected = true) == None
  entrypoint test_shrunk(m : map(string, int), n : int) = Map.size(m) < 1 || n < 1000
",
    );
    let old = "contract interface Old =\n  entrypoint init : () => void\n  entrypoint add : (int) => int\n";
    folder.write("t/probe.aes", format!("{old}{PROBE}"));
    folder.write(
        "t/old.aes",
        "contract Old =\n  type state = int\n  entrypoint init(n) = n\n  entrypoint add(n) = state + n\n",
    );
    let tests = results(&folder, "--target ceres");
    assert_eq!(reasons(&tests), ["passed", "passed", "passed", "the test returned false"]);
    assert_eq!(tests[3]["counterexample"], json!(["{[\"\"] = 0}", "1000"]));
}

#[test]
fn a_property_that_fails_is_shrunk() {
    let folder = suite(
        "  record point = { x : int, label : string }
  datatype tree = Leaf | Node(tree, int, tree)
  entrypoint test_int(n : int) = n < 1000
  entrypoint test_two(a : int, flag : bool) = !(flag && a < -7)
  entrypoint test_list(xs : list(int)) = switch (xs)
                                           _ :: _ :: _ :: _ => false
                                           _ => true
  entrypoint test_record(p : option(point)) = switch (p)
                                                Some(q) => q.x < 5 || q.label == \"\"
                                                None => true
  entrypoint test_map(m : map(int, bool)) = Map.size(m) < 2
  entrypoint test_tree(t : tree) = t == Leaf
  entrypoint test_bytes(b : bytes(33), h : hash, c : char, any : bytes()) = b != b || h != h || c != c || any != any
  entrypoint test_holds(a : int, who : address) = Test.bound(a, -3, 3) =< 3 && Test.bound(a, -3, 3) >= -3 && who == who
  entrypoint test_picky(a : int) = Test.assume(a == 123456789)
",
    );
    let tests = results(&folder, "--extensions --runs 64");
    let found: Vec<&Value> = tests.iter().map(|test| &test["counterexample"]).collect();
    let zeros = |bytes: usize| format!("#{}", "00".repeat(bytes));
    let simplest = [
        json!(["1000"]),
        json!(["-8", "true"]),
        json!(["[0, 0, 0]"]),
        json!(["Some({x = 5, label = \"a\"})"]),
        json!(["{[0] = false, [1] = false}"]),
        json!(["Node(Leaf, 0, Leaf)"]),
        json!([zeros(33), zeros(32), "'a'", "#"]),
    ];
    assert_eq!(found[..7], simplest.iter().collect::<Vec<_>>());
    assert_eq!((&tests[7]["passed"], &tests[7]["runs"]), (&json!(true), &json!(64)));
    assert!(reasons(&tests)[8].starts_with("`Test.assume` kept only 0 of"));
    assert_eq!(results(&folder, "--extensions --runs 64 --jobs 1"), tests);
    assert_ne!(results(&folder, "--extensions --runs 64 --seed 1"), tests);
}

#[test]
fn older_dialects_are_tested_directly_or_deployed() {
    let folder = suite(
        "  entrypoint test_deploy() =
    let old : Old = Address.to_contract(Test.deploy(\"old.aes\", [\"40\"]))
    old.add(2) == 42
  entrypoint test_missing() = Test.deploy(\"missing.aes\", [])
",
    );
    folder.write("t/probe.aes", format!("{PROBE}contract interface Old =\n  entrypoint add : (int) => int\n"));
    folder.write(
        "t/old.aes",
        "contract Old =\n  type state = int\n  function init(n) = n\n  function add(n) = state + n\n",
    );
    let tests = results(&folder, "");
    assert!(tests[0]["passed"] == true && reasons(&tests)[1].starts_with("cannot read t/missing.aes"), "{tests:?}");
    folder.write("old/t.aes", "contract T =\n  type state = int\n  function init() = 7\n  function test_a() = state == 7\n  function test_b(n) = n < state\n");
    folder.aevm("test old").exits(1).prints("...ok   test_a...FAIL test_b(7)...1 passed, 1 failed");
}

#[test]
fn what_cannot_run_is_a_failure() {
    let folder = suite("  entrypoint init() = require(false, \"no set-up\")\n  entrypoint test_a() = true\n");
    assert_eq!(reasons(&results(&folder, "")), ["no set-up"]);
    folder.write("t/t.aes", "contract T =\n  entrypoint test_a() = 1 + true\n");
    folder.aevm("test t").exits(1).prints("...0 passed, 1 failed").says("t/t.aes:2:");
    folder.aevm("test examples -f no_such_test").refuses("found no tests");
    folder.aevm("test examples/fib.aes").refuses("found no tests");
    folder.aevm("test nowhere").refuses("cannot read nowhere");
}

#[test]
fn junit_keeps_users_text_as_text() {
    let folder =
        suite("  entrypoint test_a() = true\n  entrypoint test_b(n : int) = require(n < 3, \"<b>\\\"&]]>\\x01\")\n");
    folder.write("t/u.aes", "contract U =\n  entrypoint test_c() = <\n");
    folder.aevm("test t --junit out.xml").exits(1);
    let parts = xml_parts(&folder.read("out.xml"));
    assert_eq!(parts[1..6], ["<testsuites>", "name=aevm test", "tests=3", "failures=1", "errors=1"]);
    assert!(
        parts.contains(&"message=\"<b>\"&]]>\\u{1}\", t/t.aes:6".to_owned()) && !parts.contains(&"<b>".to_owned()),
        "{parts:?}"
    );
    assert!(parts.iter().any(|part| part.starts_with("counterexample: test_b(3)")));
}
