//! The savings that the optimiser is there for.

use aevm_abi::fate::Opcode::{self, *};

use super::{Deployed, ceres};

fn opcodes(members: &str) -> Vec<Opcode> {
    Deployed::new(&format!("contract C =\n  {}", members.replace('\n', "\n  ")), &ceres(8)).opcodes("f")
}

#[test]
fn a_key_of_a_stored_map_is_looked_up_once() {
    for body in [
        "if(Map.member(k, state)) state[k] else 0",
        "switch(Map.lookup(k, state))\n    None => 0\n    Some(n) => n + state[k]",
        "state[k = 0] + state[k = 0]",
    ] {
        let members =
            format!("type state = map(int, int)\nentrypoint init() = {{}}\nentrypoint f(k : int) =\n  {body}");
        let found = opcodes(&members);
        assert_eq!(found.iter().filter(|it| [MapMember, MapLookup, MapLookupD].contains(it)).count(), 1, "{found:?}");
    }
}

#[test]
fn a_field_of_the_state_is_changed_where_it_is() {
    let members = "record state = { n : int, other : string }\nentrypoint init() = { n = 0, other = \"\" }\n\
                   stateful entrypoint f(by : int) = put(state{ n = state.n + by })";
    assert_eq!(opcodes(members), [Add, ReturnR]);
}

#[test]
fn small_functions_and_their_tuples_leave_no_trace() {
    let members = "function pair(a : int) = (a, a + 2 * 3)\nentrypoint f(a : int) =\n  let (x, y) = pair(a)\n  x * y";
    assert_eq!(opcodes(members), [Add, Mul, Return]);
}

#[test]
fn a_loop_makes_no_calls_and_pushes_nothing() {
    let found = opcodes("entrypoint f(n : int, sum : int) : int = if(n == 0) sum else f(n - 1, sum + n)");
    assert!(!found.iter().any(|it| [Call, CallT, Push, Store, Sub].contains(it)), "{found:?}");
}

#[test]
fn a_field_that_is_changed_and_then_read_is_not_copied() {
    let members = "record state = { n : int, other : string }\nentrypoint init() = { n = 0, other = \"\" }\n\
                   stateful entrypoint f(by : int) =\n  put(state{ n = state.n + by })\n  state.n * 2";
    assert_eq!(opcodes(members), [Add, Mul, Return]);
}

#[test]
fn an_unknown_closure_is_called_without_a_search() {
    let members = "type state = int => int\nentrypoint init() = (x) => x\n\
                   stateful entrypoint add(n : int) = put((x) => x + n)\n\
                   stateful entrypoint scale(n : int) = put((x) => x * n)\nentrypoint f(x : int) = state(x)";
    assert_eq!(opcodes(members), [Element, Push, Push, CallT]);
}

#[test]
fn a_closure_that_a_function_returns_is_inlined() {
    let members = "function adder(n : int) = (x) => x + n\nentrypoint other(x : int) = ((y) => y * x)(2)\n\
                   entrypoint f(n : int, x : int) = adder(n)(x)";
    assert_eq!(opcodes(members), [Add, Return]);
}

#[test]
fn what_is_only_pushed_is_computed_onto_the_stack() {
    assert_eq!(opcodes("entrypoint f(a : int, b : int) = (a < b, a >= b)"), [Lt, Egt, Tuple, Return]);
    assert_eq!(opcodes("entrypoint f() = (Call.value, Contract.balance)"), [CallValue, Balance, Tuple, Return]);
}

#[test]
fn a_balance_is_read_before_it_is_spent() {
    let found = opcodes(
        "stateful entrypoint f(to : address) =\n  let before = Contract.balance\n  Chain.spend(to, 1)\n  before",
    );
    assert_eq!(found[..2], [Balance, Spend]);
}
