//! The warning about the order of evaluation.

use super::{accepted, contract};
use crate::testing::sophia;
use crate::{DiagnosticKind, WarningKind};

const PRELUDE: &str = "include \"List.aes\"
contract interface Other =
  entrypoint get : () => int
  stateful entrypoint set : () => int
";

const MEMBERS: &str = "record state = {a : int, b : int, m : map(int, int)}
datatype event = Seen(int)
entrypoint init() = {a = 0, b = 0, m = {}}
stateful function bump() =
  put(state{a @ a = a + 1})
  1
stateful function indirect(n) = if(n == 0) bump() else indirect(n - 1)
function log() =
  Chain.event(Seen(1))
  1
stateful function pay() =
  Chain.spend(Call.caller, 1)
  1
function positive(n) =
  require(n > 0, \"not positive\")
  n
";

/// The labels of the warnings about this body.
fn warnings(body: &str) -> Vec<String> {
    let members = format!("{MEMBERS}stateful entrypoint f(o : Other) =\n  {}", body.replace('\n', "\n  "));
    let checked = accepted(&(PRELUDE.to_owned() + &contract(&members)), &sophia(8));
    let own = checked.warnings().iter().filter(|it| it.kind == DiagnosticKind::Warning(WarningKind::EvaluationOrder));
    own.map(|warning| format!("{}; {}", warning.primary.text, warning.related[0].text)).collect()
}

#[test]
fn operands_that_can_tell_their_order_get_a_warning() {
    for (body, expected) in [
        ("state.a + bump()", "this changes the state; this reads it"),
        ("(bump(), indirect(3))", "this changes the state; this changes it too"),
        ("put(state{b = bump()})", "this changes the state; this reads it"),
        ("state.m{[state.a] = bump()}", "this changes the state; this reads it"),
        ("let next = () => bump()\nnext() - state.a", "this changes the state; this reads it"),
        ("state.a :: List.map((_) => bump(), [1])", "this changes the state; this reads it"),
        ("[log(), log()]", "this changes the log of events; this changes it too"),
        ("Contract.balance - pay()", "this changes a balance; this reads it"),
        ("o.get() == o.set()", "this changes the chain; this reads it"),
    ] {
        assert_eq!(warnings(body), [expected], "{body}");
    }
}

#[test]
fn harmless_operands_get_none() {
    for body in [
        "state.b + bump()",
        "put(state{a = bump()})",
        "put(state{b = state.a + o.set()})",
        "let first = bump()\nfirst + state.a",
        "bump() > 0 && state.a > 0",
        "if(bump() > 0) state.a else bump()",
        "(bump(), log(), pay(), positive(1), positive(2))",
        "pay() + pay()",
        "o.get() + o.get()",
        "List.foldl((sum, n) => sum + n * bump(), state.a, [1])",
        "(List.map((n) => n + 1, [1]), state.a, (() => bump()))\n1",
    ] {
        assert_eq!(warnings(body), [""; 0], "{body}");
    }
}
