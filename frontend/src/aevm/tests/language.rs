//! What the constructs of the language mean once compiled.

use aevm_abi::VmVersion;

use super::{Both, Deployed, on, refusal, sophia};
use crate::Options;

const TRACED: &str = "contract C =
  type state = list(int)
  datatype two = Two(int, int)
  entrypoint init() = []
  stateful function t(n : int) =
    put(state ++ [n])
    n
  function three(a : int, b : int, c : int) = a
  stateful function tail() = three(t(1), t(2), t(3))
  stateful function traced(run : () => 'a) =
    put([])
    run()
    state
  stateful entrypoint operands() = traced(() => t(1) - t(2) * t(3))
  stateful entrypoint call() = traced(() => 0 + three(t(1), t(2), t(3)))
  stateful entrypoint tail_call() = traced(tail)
  stateful entrypoint data() = traced(() => (t(1), Two(t(2), t(3))))
  stateful entrypoint list() = traced(() => [t(1), t(2), t(3)])
  entrypoint message() = require(true, abort(\"evaluated\"))";

#[test]
fn each_dialect_has_its_order_of_evaluation() {
    let expected = [
        ("operands", "[3, 2, 1]", "[3, 2, 1]"),
        ("call", "[3, 1, 2]", "[3, 2, 1]"),
        ("tail_call", "[1, 2, 3]", "[3, 2, 1]"),
        ("data", "[3, 2, 1]", "[1, 2, 3]"),
        ("list", "[3, 2, 1]", "[3, 2, 1]"),
        ("message", "abort: evaluated", "()"),
    ];
    let [mut aevm, mut fate] = [4, 8].map(|dialect| Both::new(TRACED, &sophia(dialect)));
    for (function, on_the_aevm, on_fate) in expected {
        aevm.check(function, &[], on_the_aevm);
        fate.check(function, &[], on_fate);
    }
}

#[test]
fn an_unused_operation_still_fails() {
    let source = "contract C =
      function ignore(x : int) = 0
      entrypoint divide(n : int) = ignore(1 / n)
      entrypoint overflow() = ignore(2 ^ 255)
      entrypoint look_up(m : map(int, int)) = ignore(m[1])
      function for_ever(n : int) : int = for_ever(n)
      entrypoint hang() = ignore(for_ever(1))";
    let mut contract = Both::new(source, &sophia(4));
    contract.check("divide", &["0"], "arithmetic_error");
    contract.check("overflow", &[], "arithmetic_error");
    contract.check("look_up", &["{}"], "out_of_gas");
    contract.check("hang", &[], "out_of_gas");
}

#[test]
fn tail_calls_take_no_stack() {
    let source = "contract C =
      function even(n : int) : bool = n == 0 || odd(n - 1)
      function odd(n : int) : bool = if(n == 0) false else apply(even, n - 1)
      function apply(f : int => bool, n : int) = f(n)
      entrypoint is_even(n : int) = even(n)
      entrypoint is_odd(n : int) = odd(n)";
    let mut contract = Both::new(source, &sophia(4));
    contract.check("is_even", &["3001"], "false");
    contract.check("is_odd", &["3001"], "true");
}

#[test]
fn a_case_that_fails_late_falls_to_the_next() {
    let source = r#"contract C =
      datatype shape = A | B(int) | C(int, string) | D | E | F(list(shape_kind))
      datatype shape_kind = Round | Flat
      entrypoint pick(s : shape, b : bool) = switch((s, b))
        (B(1), true) => 1
        (C(_, "two"), _) => 2
        (B(n), _) | n > 10, b => 3
        (_, false) => 4
        (F([Round, Flat]), _) => 5
        (F(Flat :: _), _) => 6
        (C(-7, ""), _) => 7
        (A, _) => 8
        (B(_), _) => 9
        (E, _) => 10"#;
    let mut contract = Both::new(source, &sophia(8));
    let taken =
        ["B(1)", "C(0, \"two\")", "B(11)", "", "F([Round, Flat])", "F([Flat])", "C(-7, \"\")", "A", "B(10)", "E"];
    for (case, shape) in taken.into_iter().enumerate().filter(|(_, shape)| !shape.is_empty()) {
        contract.check("pick", &[shape, "true"], &(case + 1).to_string());
        contract.check("pick", &[shape, "false"], if case == 1 { "2" } else { "4" });
    }
    for shape in ["D", "F([Round])", "F([Round, Flat, Flat])", "C(-7, \"twos\")"] {
        contract.check("pick", &[shape, "true"], "abort: Incomplete patterns");
    }
}

#[test]
fn the_variables_of_a_failed_guard_hide_outer_ones_as_on_fate() {
    let source = "contract C =
      entrypoint f(x : int, y : bool, xs : list(int)) = switch(xs)
        [] => (x, y)
        x :: y | x > 100 => (0, false)
        [_, x] | x > 100 => (1, false)
        [x, _, _] => (x + 1, y)
        _ => ((() => x)(), y)";
    let mut contract = Both::new(source, &sophia(8));
    for (list, expected) in [("[]", 7), ("[5]", 5), ("[5, 6]", 6), ("[5, 6, 0]", 6)] {
        contract.check("f", &["7", "true", list], &format!("({expected}, true)"));
    }
}

#[test]
fn a_call_that_cannot_change_the_state_does_not_pay_to_save_it() {
    let source = "contract C =
      type state = list(int)
      entrypoint init() = [1..50]
      stateful entrypoint clear(really : bool) = if(really) put([1..50])
      entrypoint first() = switch(state) n :: _ => n";
    let [mut optimised, mut plain] = Both::new(source, &sophia(4)).0;
    let saved_bytes = 5 * 100 * 32;
    for (function, args) in [("first", &[][..]), ("clear", &["false"])] {
        assert!(optimised.run(function, args, None).gas_used < 200);
        assert!(plain.run(function, args, None).gas_used > saved_bytes);
    }
    assert!(optimised.run("clear", &["true"], None).gas_used > saved_bytes);
    assert_eq!(optimised.call("first", &[]), "1");
}

const TREE: &str = "contract C =
  datatype tree = Leaf | Node(list(tree), int)
  type state = map(int, tree)
  entrypoint init() = {}
  stateful entrypoint plant(key : int, tree : tree) = put(state{[key] = Node([tree, state[key = Leaf]], key)})
  entrypoint get(key : int) = state[key]
  entrypoint less(a : tree, b : tree) = a < b";

#[test]
fn a_recursive_type_goes_into_calls_and_the_state() {
    let options = Options { extensions: true, ..sophia(8) };
    let mut contract = Both::new(TREE, &options);
    contract.check("plant", &["1", "Node([], 5)"], "()");
    contract.check("plant", &["1", "Leaf"], "()");
    contract.check("get", &["1"], "Node([Leaf, Node([Node([], 5), Leaf], 1)], 1)");
    contract.check("get", &["2"], "runtime_error");
    contract.check("less", &["Node([Leaf], 9)", "Node([Node([], 0)], 1)"], "true");
    assert!(refusal(TREE, &on(VmVersion::Vm6, options)).starts_with("VM 6 has no support for a recursive type"));
}

#[test]
fn functions_are_data() {
    let source = "contract C =
      record state = { named : map(string, int => int) }
      function double(n : int) = 2 * n
      function adder(k : int, m : map(int, int)) = (n) => n + k + Map.size(m)
      entrypoint init() = { named = {[\"double\"] = double} }
      stateful entrypoint learn(name : string, k : int) = put(state{ named[name] = adder(k, {[k] = k}) })
      entrypoint run(name : string, n : int) = state.named[name](n)
      entrypoint same(a : string, b : string) = state.named[a] == state.named[b]";
    for vm in [VmVersion::Vm6, VmVersion::Vm128] {
        let mut contract = Both::new(source, &on(vm, sophia(8)));
        for (name, k) in [("\"five\"", "5"), ("\"cinq\"", "5"), ("\"six\"", "6")] {
            contract.check("learn", &[name, k], "()");
        }
        contract.check("run", &["\"double\"", "4"], "8");
        contract.check("run", &["\"six\"", "4"], "11");
        contract.check("same", &["\"five\"", "\"cinq\""], "true");
        contract.check("same", &["\"five\"", "\"six\""], "false");
    }
}

#[test]
fn a_protected_call_of_the_zero_address_gives_none() {
    let source = "contract interface I = entrypoint f : () => int\nmain contract C = entrypoint f(i : I) = i.f(protected = true)";
    Both::new(source, &sophia(8)).check("f", &["ct_11111111111111111111111111111111273Yts"], "None");
}

#[test]
fn an_escaped_argument_is_not_normalised() {
    let source = "contract C = entrypoint f(s : string) = (s, \"e\\x{301}\")";
    Both::new(source, &sophia(8)).check("f", &[r#""e\x{301}""#], r#"("e\x{301}", "\x{e9}")"#);
}

#[test]
fn a_stock_target_names_what_it_lacks() {
    let lacked = |body: &str| {
        let source = format!(
            "include \"String.aes\"\ncontract interface I =\n  entrypoint f : () => int\n  entrypoint init : () => void\n\
             contract Child =\n  entrypoint f() = 1\n\
             main contract C =\n  stateful entrypoint f(i : I, s : string) = {body}"
        );
        refusal(&source, &on(VmVersion::Vm6, sophia(8))).replace("VM 6 has no support for ", "")
    };
    assert_eq!(lacked("i.f(protected = true)"), "protected calls");
    assert_eq!(lacked("Chain.create() : Child"), "`Chain.create`");
    assert_eq!(lacked("Chain.clone(ref = i)"), "`Chain.clone`");
    assert_eq!(lacked("Call.fee"), "`Call.fee`");
    assert_eq!(lacked("Crypto.poseidon(1, 2)"), "`Crypto.poseidon`");
    assert_eq!(lacked("String.length(s)"), "`String.length`");
    assert_eq!(lacked("AENSv2.update(Call.caller, s, None, None, None)"), "`AENSv2.update`");
    let too_old = refusal("contract C = entrypoint f() = 1", &on(VmVersion::Vm3, sophia(4)));
    assert_eq!(too_old, "Sophia 4 cannot be compiled for VM 3");
}

#[test]
fn a_literal_must_fit_a_word() {
    let source = |literal: &str| format!("contract C = entrypoint f() = {literal}");
    let (two_to_255, too_large) = (format!("0x8{}", "0".repeat(63)), "this number is too large for the AEVM");
    let least = "-57896044618658097711785492504343953926634992332820282019728792003956564819968";
    assert_eq!(Deployed::new(&source(&two_to_255), &sophia(4)).call("f", &[]), least);
    assert_eq!(Deployed::new(&source(least), &sophia(8)).call("f", &[]), least);
    assert_eq!(refusal(&source(&two_to_255), &sophia(8)), too_large);
    assert_eq!(refusal(&source(&format!("{two_to_255}0")), &sophia(4)), too_large);
}

#[test]
fn an_entrypoint_needs_a_type_for_its_arguments() {
    let polymorphic = "the entrypoint `f` is polymorphic, so it cannot be given an AEVM type";
    assert_eq!(refusal("contract C = entrypoint f(x) = x", &sophia(8)), polymorphic);
    assert_eq!(refusal("contract C = entrypoint f() = []", &sophia(4)), polymorphic);
    assert_eq!(Deployed::new("contract C = entrypoint f() = []", &sophia(8)).call("f", &[]), "[]");
    assert_eq!(Deployed::new("contract C = entrypoint f(x) = x", &sophia(3)).call("f", &["7"]), "7");
}
