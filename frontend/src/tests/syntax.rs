//! Layout, precedence and literals, judged by what programs compute.

use super::{contract, rejected};
use crate::testing::{Deployed, sophia};

#[track_caller]
fn evaluates(dialect: u8, expr: &str, expected: &str) {
    let keyword = if dialect < 3 { "function" } else { "entrypoint" };
    let body: String = expr.lines().map(|line| format!("\n  {line}")).collect();
    let mut deployed = Deployed::new(&contract(&format!("{keyword} f() ={body}")), &sophia(dialect));
    assert_eq!(deployed.call("f", &[]), expected, "{expr}");
}

#[track_caller]
fn does_not_parse(expr: &str, expected: &str) {
    rejected(&contract(&format!("entrypoint f(a : int) = {expr}")), &sophia(8), expected);
}

#[test]
fn operators_bind_as_each_dialect_ranks_them() {
    evaluates(8, "2 + 3 * 4 ^ 2", "50");
    evaluates(8, "2 ^ 3 ^ 2", "64");
    evaluates(8, "-2 ^ 2", "-4");
    evaluates(8, "10 - 3 - 2", "5");
    evaluates(8, "1 + - 2 * 3", "-5");
    evaluates(8, "1 :: [2] ++ [3]", "[1, 2, 3]");
    evaluates(8, "true || false && false", "true");
    evaluates(8, "1 bor 2 band 3 << 1 + 1", "1");
    evaluates(1, "1 bor 2 band 3 bsl 1 + 1", "7");
    evaluates(8, "1 + 2 |> ((x) => x * 2) |> Int.to_str", "\"6\"");
}

#[test]
fn some_operators_do_not_combine() {
    does_not_parse("1 < a < 3", "cannot be chained");
    does_not_parse("a * -1", "expected an expression, but found `-`");
    does_not_parse("a+-1", "no operator `+-`");
    does_not_parse("a <= 1", "no operator `<=`");
}

#[test]
fn layout_groups_statements() {
    evaluates(8, "let x = 1\nx\n + 2", "3");
    evaluates(8, "if(false) 1\nelif(false) 2\nelse\n  let y = 3\n  y", "3");
    evaluates(8, "if(false) 1\n  else 2", "2");
    evaluates(8, "let f = ((x) =>\n    let y = x + 1\n    y + y)\nf(4)", "10");
    evaluates(8, "switch((1, 2))\n  (a, b)\n    | a > b => 0\n    | (a < b), true => 1", "1");
    evaluates(8, "switch(5)\n  x : int => x", "5");
    evaluates(8, "if(true)\n  if(false) abort(\"inner\")\nelse abort(\"outer\")\n7", "7");
}

#[test]
fn nested_updates_of_one_field_are_merged() {
    let source = contract(
        "record point = { x : int, y : int }\n\
         record shape = { at : point, marks : map(int, point) }\n\
         entrypoint f(s : shape) = s{ at.x = 1, marks[0 = s.at].y @ y = y + 1, at.y @ y = y * 2 }",
    );
    let moved = Deployed::new(&source, &sophia(8)).call("f", &["{at = {x = 5, y = 6}, marks = {}}"]);
    assert_eq!(moved, "{at = {x = 1, y = 12}, marks = {[0] = {x = 5, y = 7}}}");
}

#[test]
fn literals_mean_what_their_dialect_says() {
    evaluates(8, "(0xff_00, 1_000, #abc, '\\'', '\"')", "(65280, 1000, #0abc, '\\'', '\"')");
    evaluates(4, r#""\xe9\e""#, r#""\xe9\x{1b}""#);
    evaluates(8, r#""\xe9" == "e\x{301}""#, "true");
    evaluates(2, "#1", &format!("#{:064}", 1));
    evaluates(8, "/* a /* nested */ comment */ 1 // and another", "1");
}

#[test]
fn malformed_literals_are_named() {
    does_not_parse(r#""\q""#, "unknown escape");
    does_not_parse(r#""\x{d800}""#, "not a Unicode code point");
    does_not_parse("'AB'", "exactly one character");
    does_not_parse("\"open", "never ends");
    does_not_parse("#", "hexadecimal digits");
}

#[test]
fn forms_out_of_place_are_refused() {
    does_not_parse("switch(a) b + 1 => 0", "not a pattern");
    does_not_parse("((b, c) :: d) => 0", "must be a name");
    does_not_parse("{ x.y = 1 }", "only an update");
    does_not_parse("(b = 1)", "only in a pattern");
    does_not_parse("_", "only in a pattern");
    does_not_parse("let b = 1", "must end with an expression");
}
