//! Source past each limit of the front end, compiled with the dialect left to detection, as users do.

use std::path::Path;

use aevm_abi::fate::FateVersion;
use aevm_frontend::{Colour, NoFiles, Options, Rejection, compile, limits::*};

use super::capped;

fn options() -> Options {
    let mut options = Options::default();
    options.extensions = true;
    options
}

fn for_fate() -> Options {
    let mut options = options();
    options.fate = Some(FateVersion::Vm8);
    options
}

fn rejection(source: &str, options: &Options) -> Rejection {
    compile("main.aes", source.as_bytes(), &NoFiles, options).map(drop).expect_err("it should be refused")
}

#[track_caller]
fn assert_names(rejection: &Rejection, cause: &str) {
    let message = rejection.render(Colour::Off);
    assert!(message.contains(cause), "{cause}: {message:.600}");
}

/// Lines made from the numbers 1 to `count`.
fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|number| line(number) + "\n").collect()
}

/// A contract with these declarations and one entrypoint.
fn contract(declarations: &str, body: &str) -> String {
    format!("contract C =\n{declarations} entrypoint f(a0 : int) =\n{body}\n")
}

fn expression(text: &str) -> String {
    contract("", &format!("  {text}"))
}

/// The records `r1` to `rN`, each a pair of the one before.
fn doubling_records(levels: usize) -> String {
    " type r0 = int\n".to_owned() + &lines(levels, |n| format!(" record r{n} = {{a{n} : r{0}, b{n} : r{0}}}", n - 1))
}

/// The aliases `t1` to `t13`, likewise.
fn doubling_aliases(t: &str) -> String {
    format!(" type {t}0 = int\n") + &lines(13, |n| format!(" type {t}{n} = {t}{0} * {t}{0}", n - 1))
}

/// Functions that each need two instances of the next.
fn doubling_instances() -> String {
    let functions = lines(50, |n| format!(" function g{}(x : 'a) : int = g{n}([x]) + g{n}(Some(x))", n - 1));
    contract(&(functions + " function g50(x : 'a) = 1\n"), "  g0(1)")
}

/// Contracts that each create the two before them.
fn doubling_children() -> String {
    let create = |name, child| format!(" stateful entrypoint {name}() : D{child} = Chain.create()");
    let parent = |n| {
        let main = if n == 80 { "main " } else { "" };
        format!("{main}contract D{} =\n{}\n{}", n + 1, create("g", n), create("h", n - 1))
    };
    lines(2, |n| format!("contract D{} =\n entrypoint g() = 1", n - 1)) + &lines(80, parent)
}

macro_rules! refused {
    ($options:expr; $($name:ident: $cause:literal, $source:expr;)*) => {$(
        #[test]
        fn $name() {
            capped(|| assert_names(&rejection(&$source, &$options), $cause));
        }
    )*};
}

refused! {
    options();
    size: "larger than 4 MiB", " ".repeat(MAX_SOURCE_BYTES + 1);
    nested_expressions: "levels deep", expression(&"(".repeat(1 << 20));
    nested_patterns: "levels deep", expression(&format!("let {}x = 1", "_ :: ".repeat(100_000)));
    nested_blocks: "levels deep", expression(&"switch(a0) _ => ".repeat(100_000));
    name: "this name is longer", expression(&"a".repeat(1 << 20));
    number: "digits", expression(&"9".repeat(1 << 20));
    string: "longer than", expression(&format!("\"{}\"", "x".repeat(MAX_LITERAL_BYTES + 1)));
    bytes: "longer than", expression(&format!("#{}", "ab".repeat(MAX_LITERAL_BYTES + 1)));
    bytes_type: "holds at most", expression("(y : bytes(1000000)) => Bytes.concat(y, y)");
    deep_type: "too large", expression(&format!("{}a0{}", "[".repeat(1000), "]".repeat(1000)));
    doubling_inferred_type: "too large",
        contract("", &(lines(50, |n| format!("  let a{n} = (a{0}, a{0})", n - 1)) + "  a50"));
    doubling_written_type: "too large",
        contract(&(lines(40, |n| format!(" type t{n}('a) = t{0}(t{0}('a))", n - 1)) + " type t0('a) = 'a * 'a\n"), "  1");
    inference_steps: "too large", contract(
        &(doubling_aliases("t") + &doubling_aliases("u") + &lines(2000, |n| format!(" function g{n}(x : t13) : u13 = x"))),
        "  1",
    );
    interface: "too large",
        contract(&(doubling_aliases("t") + &lines(1000, |n| format!(" entrypoint f{n}(x : t13) = x"))), "  1");
    wide_run_time_type: "run-time type has more than",
        contract(&(doubling_records(60) + " entrypoint g(x : r60) = 1\n"), "  1");
    deep_run_time_type: "run-time type has more than", contract(
        &(lines(2000, |n| format!(" record r{n} = {{a{n} : r{}, b{n} : int}}", n - 1))
            + " type r0 = int\n entrypoint g(x : r2000) = 1\n"),
        "  1",
    );
    ancestors: "at most 64 ancestors", "contract C0 =\n entrypoint f() = 1\n".to_owned()
        + &lines(1000, |n| format!("contract C{n} : C{} =\n entrypoint f{n}() = 1", n - 1));
    expressions: "expressions and patterns", contract(
        &format!(" record r = {{a0 : int{}}}\n", lines(20_000, |n| format!(", a{n} : int")).replace('\n', "")),
        &(lines(1000, |_| "  let {a0 = _} = abort(\"\") : r".to_owned()) + "  1"),
    );
    specialisations: "specialised functions", doubling_instances();
    instructions: "instructions", contract(
        &format!(" record r = {{a0 : int{}}}\n", lines(2000, |n| format!(", a{n} : int")).replace('\n', "")),
        &format!("  let g(r : r) =\n{}   r\n  g(abort(\"\")).a0", lines(1000, |n| format!("   let r = r{{a{n} = 1}}"))),
    );
    bytecode: "longer than 16 MiB", doubling_children();
}

refused! {
    for_fate();
    wide_type_on_fate: "a whole type at most", contract(&(doubling_records(60) + " entrypoint g(x : r60) = 1\n"), "  1");
    wide_state_on_fate: "more than",
        contract(&(doubling_records(60) + " type state = r60\n entrypoint init() = abort(\"\") : state\n"), "  1");
    arguments_on_fate: "255",
        contract(&format!(" entrypoint g(x0 : int{}) = 1\n", lines(300, |n| format!(", x{n} : int")).replace('\n', "")), "  1");
    specialisations_on_fate: "specialised functions", doubling_instances();
    children_on_fate: "longer than 16 MiB", doubling_children();
}

/// Folding these would fill the memory. They are left to the machine, which charges for them.
#[test]
fn huge_constants_are_not_folded_on_fate() {
    capped(|| {
        let doubling = |first: &str, step: &str| {
            let steps = lines(100, |n| format!("  let b{n} = {}", step.replace('_', &format!("b{}", n - 1))));
            format!("  let b0 = {first}\n{steps}  b100 == b100")
        };
        let bodies = [
            "  2 ^ 1000000000 + (1 << 1000000000000)".to_owned(),
            doubling("3", "_ * _"),
            doubling("[1]", "_ ++ _"),
            doubling("\"ab\"", "StringInternal.concat(_, _)"),
        ];
        for body in bodies {
            let compiled = compile("main.aes", contract("", &body).as_bytes(), &NoFiles, &for_fate());
            let bytes = compiled.unwrap_or_else(|it| panic!("{it}")).artifact.container.bytecode.len();
            assert!(bytes < 100_000, "{bytes} bytes for {body:.60}");
        }
    });
}

#[test]
fn includes() {
    capped(|| {
        let including = |source: &str, files: &dyn Fn(&Path) -> String| {
            let read = |path: &Path| Ok(files(path).into_bytes());
            compile("main.aes", source.as_bytes(), &read, &options()).err().unwrap()
        };
        let many = lines(10 * MAX_FILES, |n| format!("include \"{n}\""));
        assert_names(&including(&many, &|path| format!("include \"{}1\"", path.display())), "nested more than");
        assert_names(&including(&many, &|_| String::new()), "more than 2000 files");
        assert_names(&including(&many, &|_| " ".repeat(1 << 20)), "includes counted");
    });
}

#[test]
fn errors_and_warnings() {
    capped(|| {
        let source =
            |body: &str| contract(&lines(10 * MAX_WARNINGS, |n| format!(" entrypoint f{n}(x : int) = {body}")), "  1");
        assert_eq!(rejection(&source("unknown"), &options()).errors.len(), MAX_ERRORS);
        let compiled = compile("main.aes", source("1").as_bytes(), &NoFiles, &options()).unwrap();
        assert_eq!(compiled.to_json()["warnings"].as_array().unwrap().len(), MAX_WARNINGS);
    });
}

#[test]
fn the_largest_source_compiles() {
    capped(|| {
        let line = "  let a0 = a0 + a0 // padded to forty..\n";
        let source = contract("", &(line.repeat(MAX_SOURCE_BYTES / line.len() - 2) + "  a0"));
        for options in [options(), for_fate()] {
            let compiled = compile("main.aes", source.as_bytes(), &NoFiles, &options).unwrap();
            assert!(compiled.artifact.container.bytecode.len() > MAX_SOURCE_BYTES / line.len());
        }
    });
}
