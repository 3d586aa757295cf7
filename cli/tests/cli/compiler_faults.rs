//! Sources that the compiler once got wrong, and the mistakes that newcomers make.

use crate::support::{Folder, Ran};

/// Runs a command in a folder where `c.aes` holds this source.
fn with_source(source: &str, command: &str) -> Ran {
    Folder::with("c.aes", source).aevm(command)
}

/// A contract with one entrypoint `f`, whose body is these lines.
fn with_body(body: &str) -> String {
    let state = "  record state = {n : int}\n  entrypoint init() = {n = 0}\n";
    format!("contract C =\n{state}  stateful entrypoint f(x : int) =\n    {}\n", body.replace('\n', "\n    "))
}

#[test]
fn a_pragma_selects_the_dialect_that_has_such_a_release() {
    for (pragmas, dialect) in [("@compiler >= 7\n@compiler < 8", 7), ("@compiler =< 4.2", 4), ("@compiler == 5.0.0", 6)]
    {
        let source = format!("{pragmas}\ncontract C =\n  entrypoint one() = 1\n");
        assert_eq!(with_source(&source, "run c.aes one").value(), "1");
        let code = with_source(&source, "compile c.aes").value();
        with_source(&source, &format!("compile --compiled_by {code}")).prints(&format!("{dialect}..."));
    }
    with_source("@compiler > 9\ncontract C =\n  entrypoint one() = 1\n", "run c.aes one").says("this pragma rules out");
}

#[test]
fn sophia_2_takes_two_parameters_of_one_name() {
    let source = "contract Twice =\n  public function second(int, int) : int = int\n";
    assert_eq!(with_source(source, "run c.aes second 1 2").value(), "2");
    with_source("contract Twice =\n  entrypoint second(n, n) : int = n\n", "compile c.aes").says("bound twice");
}

#[test]
fn a_child_contract_needs_its_bodies() {
    let source = "contract Other =\n  entrypoint get : () => int\nmain contract Main =\n  entrypoint one() = 1\n";
    for command in ["run c.aes one", "run c.aes one --sophia 6"] {
        with_source(source, command).exits(1).says("`get` has a type but no body");
    }
}

#[test]
fn the_aevm_says_what_needs_fate() {
    let huge = format!("1{}", "0".repeat(80));
    for entrypoint in ["first(xs : list('a)) = xs", &format!("huge() = {huge}")] {
        let source = format!("contract Pick =\n  entrypoint {entrypoint}\n  entrypoint one() = 1\n");
        with_source(&source, "run c.aes one").exits(1).says("it needs FATE");
    }
}

#[test]
fn long_lists_take_no_stack() {
    let uses = [
        "[n * 2 | n <- xs]",
        "[n | n <- xs, if(n > 0)]",
        "List.map((n) => n, xs)",
        "List.flat_map((n) => [n], xs)",
        "Option.filter_options([Some(n) | n <- xs])",
    ];
    // Lima's stack holds 1,024 words.
    for list in uses {
        let source = format!(
            "include \"List.aes\"\ninclude \"Option.aes\"\n{}",
            with_body(&format!("let xs = [1..x]\nList.length({list})"))
        );
        assert_eq!(with_source(&source, "run c.aes f 2000 --target lima").value(), "2000", "{list}");
    }
    let source = format!("include \"List.aes\"\n{}", with_body("List.length([n * 2 | n <- [1..x]])"));
    assert_eq!(with_source(&source, "run c.aes f 100000").value(), "100000");
}

#[test]
fn controls_in_names_and_lines_do_not_reach_the_terminal() {
    let source = "include \"\\e[2J.aes\" // \u{1b}]0;title\u{7} \u{9b}2J \u{202e}\n";
    let name = if cfg!(unix) { "a\u{1b}[31m.aes" } else { "a.aes" };
    let ran = Folder::with(name, source).aevm(&format!("compile '{name}'"));
    ran.exits(1).says(r"cannot find the file `\u{1b}[2J.aes`").says(r"\u{1b}]0;title\u{7} \u{9b}2J \u{202e}");
    ran.check(!ran.err.contains(|character: char| character.is_control() && character != '\n'), "no control");
}

#[test]
fn what_solidity_would_take_gets_a_hint() {
    for (body, hint) in [
        ("state.n = x", "put(state{n = x})"),
        ("state.n += x", "put(state{n = x})"),
        ("x = 1", "there is no assignment"),
        ("return x", "there is no `return`"),
        ("return(x)", "there is no `return`"),
        ("\"a\" + \"b\"", "String.concat(a, b)"),
        ("msg.sender", "Call.caller"),
        ("Call.sender", "Call.caller"),
        ("block.timestamp", "Chain.timestamp"),
        ("(x : uint256)", "the one type of integers is `int`"),
        ("(#ff : bytes1)", "write `bytes(1)`"),
        ("abort('text')", "double quotes"),
        ("abort('two words')", "double quotes"),
        ("(0xff : bytes(1))", "bytes are written with `#`"),
    ] {
        with_source(&with_body(body), "compile c.aes").exits(1).says(hint);
    }
    with_source("contract C {\n  entrypoint f() = 1\n}\n", "compile c.aes").says("a body follows `=`");
    with_source(&format!("include \"List\"\n{}", with_body("x")), "compile c.aes").says("`include \"List.aes\"`");

    let source = "contract C =\n  entrypoint bytes(b : bytes(1)) = b\n  entrypoint all(to : list(address)) = to\n";
    with_source(source, "run c.aes bytes 0xff").says("bytes are written with `#`");
    with_source(source, "run c.aes all [bob]").says("write the name as `$bob`");
}

#[test]
fn a_syntax_error_in_a_let_comes_alone() {
    for (body, hint) in [("let y = 1;\ny", "not by `;`"), ("let y = if(x > 0) 1 elif(x < 0) 2 else 3\ny", "`else if`")]
    {
        let ran = with_source(&with_body(body), "compile c.aes");
        ran.says(hint).check(ran.err.matches("error:").count() == 1, "one error");
    }
    with_source(&with_body("let y = 1"), "compile c.aes").says("a block must end with an expression");
}

#[test]
fn the_aci_lists_the_library_as_aesophia_does() {
    let namespaces = |includes: &[&str], dialect: u8| {
        let includes: String = includes.iter().map(|name| format!("include \"{name}.aes\"\n")).collect();
        let aci = with_source(&(includes + &with_body("x")), &format!("aci c.aes --sophia {dialect}")).json();
        let names = aci.as_array().unwrap().iter().filter_map(|entry| entry["namespace"]["name"].as_str());
        names.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(namespaces(&["Option"], 8), "Option");
    assert_eq!(namespaces(&["Option", "Pair", "String"], 8), "Option Pair ListInternal List String");
    assert_eq!(namespaces(&["Option"], 6), "ListInternal List Option");
}

#[test]
fn operands_run_in_the_reference_order_and_a_warning_says_that_it_matters() {
    let source = |body: &str| {
        let note = "  stateful function t(k : int) =\n    put({n = state.n * 10 + k})\n    k\n";
        with_body(&format!("let _ = {body}\nstate.n")) + note
    };
    let pairs = source("Map.from_list([(t(1), t(2)), (t(3), t(x))])");
    for (dialect, order) in [(4, "4321"), (8, "1234")] {
        let ran = with_source(&pairs, &format!("run c.aes f 4 --sophia {dialect}"));
        assert_eq!(ran.value(), order);
    }
    with_source(&pairs, "compile c.aes").exits(0).says("depends on which operand runs first");
    let harmless = with_source(&source("t(x) + 1"), "compile c.aes");
    harmless.exits(0).check(!harmless.err.contains("warning"), "no warning");
}
