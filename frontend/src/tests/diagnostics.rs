//! What people read: errors and warnings as they are rendered.

use insta::assert_snapshot;
use serde_json::json;

use super::{accepted, contract, try_check};
use crate::testing::sophia;
use crate::{Colour, Options};

fn report(source: &str, options: &Options) -> String {
    try_check(source, options).expect_err("it should be refused").render(Colour::Off)
}

fn report_of(members: &str) -> String {
    report(&contract(members), &sophia(8))
}

#[test]
fn mismatches() {
    assert_snapshot!(report_of(
        "record point = { x : int, y : int }\n\
         entrypoint result() : list(int) = [1, \"two\"]\n\
         entrypoint branches(b) =\n  if(b) 1\n  else \"one\"\n\
         entrypoint inner(m : map(int, string)) : map(int, point) = m\n\
         entrypoint no_else(b) = if(b) 1\n\
         entrypoint arity() = Map.lookup(1)\n\
         entrypoint value() = Call.caller()\n\
         entrypoint hole(p : point) = p.x + ???(p)"
    ));
}

#[test]
fn misspellings() {
    assert_snapshot!(report_of(
        "record account = { balance : int }\n\
         datatype colour = Green | Blue\n\
         entrypoint variable(amount : int) = amuont\n\
         entrypoint field(a : account) = a.balanse\n\
         entrypoint constructor() = Grean\n\
         entrypoint kind(a : adress) = a\n\
         entrypoint member() = Chain.block_heigth\n\
         entrypoint library() = List.length([])"
    ));
}

#[test]
fn rules() {
    assert_snapshot!(report_of(
        "type state = int\n\
         entrypoint init() = next()\n\
         function next() = state + 1\n\
         entrypoint set(n) = put(n)\n\
         entrypoint set(n : int) = n\n\
         function require(b) = b\n\
         entrypoint log() = Chain.event(1)"
    ));
}

#[test]
fn syntax_errors_in_several_declarations() {
    assert_snapshot!(report_of(
        "entrypoint compare(a) = a <= 1\n\
         entrypoint unclosed(a) = [a,\n  a\n\
         entrypoint lambda() = x => x\n\
         entrypoint fine() = 1\n\
         entrypoint dedent() =\n    let a = 1\n  a\n\
         entrypoint Capital() = 1"
    ));
}

#[test]
fn other_dialects() {
    let in_8 = report_of("entrypoint f(p : (int, int)) = Crypto.ecverify");
    let keyword = report_of("entrypoint g(main : int) = 1");
    let in_2 = report(&contract("entrypoint f() = 1"), &sophia(2));
    let in_4 = report(&contract("entrypoint f(x) | x > 0 = exit(\"no\")"), &sophia(4));
    assert_snapshot!([in_8, keyword, in_2, in_4].join("\n"));
}

#[test]
fn warnings() {
    let source = "include \"Pair.aes\"\n".to_owned()
        + &contract(
            "type unused = int\n\
             let limit = 10\n\
             function helper() = 1\n\
             function one() = 1\n\
             stateful entrypoint idle(ignored : int) = 1 / 0\n\
             stateful entrypoint pay(to) =\n  let to = to\n  one()\n  Chain.spend(to, -1)",
        );
    let checked = accepted(&source, &sophia(8));
    let rendered: Vec<_> =
        checked.warnings().iter().map(|warning| warning.render(checked.sources(), Colour::Off)).collect();
    assert_eq!(rendered.len(), 10);
    assert_snapshot!(rendered.join("\n"));
}

#[test]
fn json_gives_the_stage_and_the_place() {
    let rejection = try_check(&contract("entrypoint f() = \"é\" * count"), &sophia(8)).unwrap_err();
    let error = |col: u32, message: &str| json!({ "type": "type_error", "pos": { "file": "test.aes", "line": 2, "col": col }, "message": message });
    let expected = [error(20, "expected `int`, but found `string`"), error(26, "unknown name `count`")];
    assert_eq!(rejection.to_json(), json!({ "errors": expected }));
}

#[test]
fn a_very_long_line_is_only_referred_to() {
    let rendered = report_of(&format!("entrypoint f() = [{}true]", "1, ".repeat(1000)));
    assert_eq!(rendered, "error: expected `int`, but found `bool`\n--> test.aes:2:3021\n");
}

#[test]
fn colour_is_optional() {
    let rejection = try_check("contract", &sophia(8)).unwrap_err();
    assert!(rejection.render(Colour::On).contains('\x1b'));
    assert!(!rejection.render(Colour::Off).contains('\x1b'));
}
