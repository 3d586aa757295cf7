//! Inference, and the rules that a well-typed program must also keep.

use aevm_abi::text;

use super::{accepted, contract, rejected, type_of_f};
use crate::testing::{Deployed, sophia};

#[track_caller]
fn refuses(members: &str, expected: &str) {
    rejected(&contract(members), &sophia(8), expected);
}

const ANIMALS: &str = "contract interface Animal =\n  entrypoint age : () => int\n\
                       contract interface Cat : Animal =\n  entrypoint age : () => int\n  entrypoint purr : () => int\n\
                       contract interface Dog : Animal =\n  entrypoint age : () => int\n";

fn with_animals(members: &str) -> String {
    ANIMALS.to_owned() + &contract(members)
}

#[test]
fn top_level_functions_are_polymorphic_in_any_order() {
    let source =
        contract("entrypoint f() = (id(1), twice(id, \"a\"))\nfunction twice(g, x) = g(g(x))\nfunction id(x) = x");
    assert_eq!(type_of_f(&source), "f : () => int * string");
    refuses("entrypoint f() =\n  let id(x) = x\n  (id(1), id(true))", "expected `int`, but found `bool`");
    refuses("function g(x : 'a) : int = x\nentrypoint f() = g(1)", "expected `int`, but found `'a`");
    refuses("function g(x) = x(x)\nentrypoint f() = 1", "expected");
}

#[test]
fn functions_that_recur_together_are_generalised_together() {
    let source = contract(
        "function\n  even([]) = true\n  even(_ :: t) = odd(t)\n\
         function odd(xs) = xs != [] && even(switch_tail(xs))\n\
         function switch_tail(_ :: t) = t\n\
         entrypoint f() = (even([1, 2]), odd([\"a\", \"b\"]))",
    );
    assert_eq!(Deployed::new(&source, &sophia(8)).call("f", &[]), "(true, false)");
}

#[test]
fn a_record_is_found_by_its_fields() {
    let records = "record a = { x : int, y : int }\nrecord b = { x : bool, z : int }\nrecord c = { x : string }\n";
    let type_of = |function: &str| type_of_f(&contract(&format!("{records}{function}")));
    assert_eq!(type_of("entrypoint f(r) = (r.x, r.z)"), "f : (C.b) => bool * int");
    assert_eq!(type_of("entrypoint f(v) = { x = v }"), "f : (string) => C.c");
    assert_eq!(type_of("entrypoint f({ y = n }) = n"), "f : (C.a) => int");
    refuses(&format!("{records}entrypoint f(r) = r.x"), "ambiguous");
    refuses(&format!("{records}entrypoint f() = {{ y = 1 }}"), "this `a` lacks `x`");
    refuses(&format!("{records}entrypoint f(r) = r.y + r.z"), "no record or contract has the fields `y` and `z`");
}

#[test]
fn byte_lengths_are_solved_from_any_two() {
    assert_eq!(
        type_of_f(&contract("entrypoint f(a) : bytes(5) = Bytes.concat(a, #0102)")),
        "f : (bytes(3)) => bytes(5)"
    );
    let split = contract("entrypoint f(a : bytes(5)) : bytes(1) * _ = Bytes.split(a)");
    assert_eq!(type_of_f(&split), "f : (bytes(5)) => bytes(1) * bytes(4)");
    refuses("entrypoint f(a) = Bytes.concat(a, a)", "cannot join");
    refuses("entrypoint f(a) = Bytes.to_int(a)", "expected a byte array");
}

#[test]
fn subtypes_flow_by_variance() {
    assert_eq!(type_of_f(&with_animals("entrypoint f(c : Cat, d : Dog) = [c, d]")), "f : (Cat, Dog) => list(Animal)");
    assert_eq!(type_of_f(&with_animals("entrypoint f(c : Cat) = Some(c)")), "f : (Cat) => option(Cat)");
    let check = |members: &str| super::try_check(&with_animals(members), &sophia(8)).is_ok();
    assert!(check("entrypoint f(c : list(Cat)) : list(Animal) = c"));
    assert!(!check("entrypoint f(a : Animal) : Cat = a"));
    assert!(!check("entrypoint f(a : Animal) = a.purr()"));
    let sink = "datatype sink('a) = Sink(list('a) => unit)\nentrypoint f() = 1\n";
    assert!(check(&format!("{sink}function g(s : sink(Animal)) : sink(Cat) = s")));
    assert!(!check(&format!("{sink}function g(s : sink(Cat)) : sink(Animal) = s")));
}

#[test]
fn an_implementation_keeps_its_interfaces_promises() {
    let implementing = |members: &str| {
        format!("contract interface I =\n  payable entrypoint f : (int) => list(int)\ncontract C : I =\n  {members}\n")
    };
    assert_eq!(type_of_f(&implementing("payable entrypoint f(_) = []")), "f : (int) => list(int)");
    for (members, expected) in [
        ("entrypoint g() = 1", "lacks the entrypoint `f`"),
        ("entrypoint f(_) = []", "must be payable"),
        ("payable stateful entrypoint f(_) = []", "cannot be stateful"),
        ("payable entrypoint f(_) = 1", "expected `(int) => list(int)`"),
    ] {
        rejected(&implementing(members), &sophia(8), expected);
    }
}

#[test]
fn effects_need_stateful() {
    refuses("entrypoint f() = put(())", "`put` is stateful, but `f` is not");
    refuses("stateful function g() = ()\nentrypoint f() = [1] == [(() => 1)()] && g() == ()", "`g` is stateful");
    refuses("entrypoint f(c : C) : int = c.f(value = 1, c)", "sending coins");
    refuses("stateful function g() = true\nstateful entrypoint f() | g() = 1", "a guard cannot be");
    accepted(&contract("entrypoint f(c : C) : int = c.f(value = 0, gas = 9, c)"), &sophia(8));
}

#[test]
fn init_makes_the_state_and_nothing_else_does() {
    refuses("type state = int\nentrypoint f() = state", "no `init`");
    refuses("type state = int\nentrypoint init() = \"\"", "expected `state`, but found `string`");
    refuses("type state = int\nfunction g() = state\nentrypoint init() = g()", "4: `init` cannot read the state");
    refuses("entrypoint init() = ()\nentrypoint f() = init()", "cannot be called");
}

#[test]
fn using_brings_names_into_scope() {
    let with = |members: &str| {
        "namespace A =\n  function one() = 1\n  function both() = 1\n  private function secret() = 0\n\
         namespace B =\n  function both() = true\n"
            .to_owned()
            + &contract(members)
    };
    assert_eq!(
        type_of_f(&with("using A hiding [both]\nusing B\nentrypoint f() = (one(), both())")),
        "f : () => int * bool"
    );
    assert_eq!(type_of_f(&with("entrypoint f() =\n  using B as X\n  X.both()")), "f : () => bool");
    rejected(&with("using A\nusing B\nentrypoint f() = both()"), &sophia(8), "ambiguous between `A.both` and `B.both`");
    rejected(&with("entrypoint f() =\n  using A\n  g()\nfunction g() = one()"), &sophia(8), "unknown name `one`");
    rejected(&with("entrypoint f() = A.secret()"), &sophia(8), "private to `A`");
}

#[test]
fn constants_are_made_of_constants() {
    let source = contract("let b = a * 2\nlet a : int = 21\nentrypoint f() =\n  let b = 0\n  b + C.b");
    assert_eq!(Deployed::new(&source, &sophia(8)).call("f", &[]), "42");
    refuses("let a = b\nlet b = a\nentrypoint f() = 1", "circular");
    refuses("let a = if(true) 1 else 2\nentrypoint f() = a", "not a constant");
}

#[test]
fn primitives_can_be_values() {
    let source = contract(
        "function apply(g, x) = g(x)\n\
         stateful function register() = Oracle.extend\n\
         entrypoint f() = (apply(Some, 1), apply(Int.to_str, 2), (::)(3, []))",
    );
    assert_eq!(Deployed::new(&source, &sophia(8)).call("f", &[]), "(Some(1), \"2\", [3])");
    refuses("stateful entrypoint f() =\n  let g = Chain.create\n  1", "must be called where it is named");
    refuses("function g(x : int) = x\nentrypoint f() = g(gas = 1, 2)", "unknown named argument `gas`");
}

#[test]
fn a_call_through_a_function_value_can_be_protected() {
    let source = "contract interface R =\n  entrypoint id : int => int\n".to_owned()
        + &contract(
            "function pick(r : R) = r.id\nentrypoint f(r : R) = pick(r)(protected = true, 1)\nentrypoint g(r : R) = pick(r)(1)",
        );
    let mut deployed = Deployed::new(&source, &sophia(8));
    let nobody = &text::encode(text::Prefix::Contract, &[7; 32]);
    assert_eq!(deployed.call("f", &[nobody]), "None");
    assert!(deployed.call("g", &[nobody]).parse::<i64>().is_err());
}

#[test]
fn a_contract_can_call_its_own_type() {
    let source = contract("entrypoint name() = \"c\"\nentrypoint f(other : C) = other.name()");
    assert_eq!(type_of_f(&source), "f : (C) => string");
}

#[test]
fn events_fit_a_log_entry() {
    refuses("datatype event = E(int, int, int, int)\nentrypoint f() = 1", "at most 3");
    refuses("datatype event = E(string, bytes(33))\nentrypoint f() = 1", "only one fits");
    refuses("datatype event = E(list(int))\nentrypoint f() = 1", "cannot carry `list(int)`");
}
