//! Oversized and damaged input gets an answer or a refusal, on a thread with a small stack.

use std::collections::BTreeMap;
use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{accepted, contract, errors, try_check};
use crate::limits::*;
use crate::testing::{sophia, try_compile};
use crate::{Colour, NoNames, Options, check};

fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(256 * 1024).spawn(test).unwrap().join().unwrap();
}

#[track_caller]
fn refused(source: &str, expected: &str) {
    let rejection = try_check(source, &Options { extensions: true, ..sophia(8) }).expect_err("it should be refused");
    assert!(rejection.render(Colour::Off).contains(expected), "{:?}", errors(&rejection));
}

/// Lines made from the numbers 1 to `count`.
fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|number| line(number) + "\n").collect()
}

fn entrypoint(body: &str) -> String {
    contract(&format!("entrypoint f(x : int) = {body}"))
}

#[test]
fn source_size() {
    refused(&" ".repeat(MAX_SOURCE_BYTES + 1), "larger than 4 MiB");
    let half = |_: &Path| Ok(vec![b' '; MAX_SOURCE_BYTES / 2]);
    let rejection = check("main.aes", b"include \"a.aes\"\ninclude \"b.aes\"\n", &half, &sophia(8)).unwrap_err();
    assert!(errors(&rejection)[0].contains("includes counted"));
}

#[test]
fn nesting() {
    on_small_stack(|| {
        let shapes: [fn(usize) -> String; 8] = [
            |n| format!("{}x{}", "(".repeat(n), ")".repeat(n)),
            |n| format!("x{}", " + x".repeat(n)),
            |n| format!("{}[]", "x :: ".repeat(n)),
            |n| format!("{}true", "! ".repeat(n)),
            |n| format!("{}0", "if(x == 1) 1 else ".repeat(n)),
            |n| format!("\n  if(x == 0) 0\n{}  else 1", "  elif(x == 1) 1\n".repeat(n)),
            |n| format!("[x | x <- [x]{}]", ", if(true)".repeat(n)),
            |n| format!("x : {}int{}", "(".repeat(n), ")".repeat(n)),
        ];
        for shape in shapes {
            try_compile(&entrypoint(&shape(MAX_NESTING - 10)), &sophia(8))
                .unwrap_or_else(|why| panic!("{:?}", errors(&why)));
            refused(&entrypoint(&shape(20 * MAX_NESTING)), "levels deep");
        }
        refused(&entrypoint(&format!("x{{ a{} = 1 }}", ".a".repeat(20 * MAX_NESTING))), "levels deep");
        refused(&"contract C = ".repeat(20 * MAX_NESTING), "levels deep");
    });
}

#[test]
fn long_flat_programs_are_not_nested() {
    on_small_stack(|| {
        let count = 5 * MAX_NESTING;
        accepted(&entrypoint(&format!("\n{}  x", lines(count, |_| "  let x = x + 1".to_owned()))), &sophia(8));
        let calls = lines(count, |n| format!("function g{}(x) = g{n}(x)", n - 1));
        accepted(&contract(&format!("entrypoint f() = g0(1)\n{calls}function g{count}(x) = x")), &sophia(8));
        let aliases = lines(count, |n| format!("type t{} = t{n}", n - 1));
        accepted(&contract(&format!("{aliases}type t{count} = int\nentrypoint f(x : t0) = x")), &sophia(8));
    });
}

#[test]
fn literals_and_names() {
    refused(&entrypoint(&"9".repeat(MAX_NUMBER_DIGITS + 1)), "digits");
    refused(&entrypoint(&format!("\"{}\"", "a".repeat(MAX_LITERAL_BYTES + 1))), "longer than");
    refused(&entrypoint(&format!("#{}", "ab".repeat(MAX_LITERAL_BYTES + 1))), "longer than");
    refused(&entrypoint("(y : bytes(99999999999999999999)) => 1"), "holds at most");
    refused(&entrypoint(&"a".repeat(MAX_NAME_BYTES + 1)), "this name is longer");
}

#[test]
fn includes() {
    let main = b"include \"0\"\ncontract C =\n  entrypoint f() = 1\n";
    let endless = |path: &Path| Ok(format!("include \"{}1\"", path.display()).into_bytes());
    assert!(errors(&check("main", main, &endless, &sophia(8)).unwrap_err())[0].contains("nested more than"));

    let mut many: BTreeMap<String, String> = (1..=MAX_FILES).map(|n| (n.to_string(), String::new())).collect();
    many.insert("0".to_owned(), lines(MAX_FILES, |n| format!("include \"{n}\"")));
    assert!(errors(&check("main", main, &many, &sophia(8)).unwrap_err())[0].contains("files"));
}

#[test]
fn types_that_grow() {
    on_small_stack(|| {
        let pairs = |name: &str| lines(60, |n| format!("  let {name}{n} = ({name}{0}, {name}{0})", n - 1));
        let start = "\n  let (a0, b0) = (x, x)\n";
        refused(&entrypoint(&format!("{start}{}  0", pairs("a"))), "parts or");
        refused(&entrypoint(&format!("{start}{}  a60", pairs("a"))), "too large");
        refused(&entrypoint(&format!("{start}{}{}  a60 == b60", pairs("a"), pairs("b"))), "too large");

        let doubling = lines(40, |n| format!("function g{n}(x) = g{0}(g{0}(x))", n - 1));
        refused(&contract(&format!("function g0(x) = [x]\n{doubling}entrypoint f() = 1")), "too large");
        let aliases = lines(40, |n| format!("type t{n}('a) = t{0}(t{0}('a))", n - 1));
        refused(&contract(&format!("type t0('a) = 'a * 'a\n{aliases}entrypoint f() = 1")), "too large");
        refused(
            &entrypoint(&format!("{}x{}", "[".repeat(2 * MAX_TYPE_DEPTH), "]".repeat(2 * MAX_TYPE_DEPTH))),
            "too large",
        );

        let records = lines(60, |n| format!("record r{n} = {{ a{n} : r{0}, b{n} : r{0} }}", n - 1));
        let source = contract(&format!("type r0 = int\n{records}entrypoint f(r : r60) = 1"));
        assert!(accepted(&source, &sophia(8)).interface().is_err());
        assert!(try_compile(&source, &sophia(8)).is_err());
    });
}

#[test]
fn record_patterns_that_expand() {
    let fields: String = (1..=20_000).map(|n| format!(", a{n} : int")).collect();
    let matches = lines(MAX_EXPRESSIONS / 20_000 + 1, |_| "  let { a0 = _ } = r".to_owned());
    refused(
        &contract(&format!("record r = {{ a0 : int{fields} }}\nentrypoint f(r : r) =\n{matches}  1")),
        "expressions and patterns",
    );
}

#[test]
fn detection_stops_when_it_has_read_enough() {
    let padded = |bytes: usize| format!("//{}\n{}", "-".repeat(bytes), contract("entrypoint f() : () = ()"));
    assert_eq!(accepted(&padded(MAX_DETECTION_BYTES / 4), &Options::default()).dialect().number(), 3);
    let rejection = try_check(&padded(MAX_DETECTION_BYTES / 2), &Options::default()).unwrap_err();
    assert!(rejection.errors[0].hints.iter().any(|hint| hint.contains("--sophia 3")));
}

#[test]
fn ancestors() {
    let chain = lines(MAX_ANCESTORS + 1, |n| format!("contract C{n} : C{} =\n  entrypoint f{n}() = 1", n - 1));
    refused(&format!("contract C0 =\n  entrypoint f() = 1\n{chain}"), "at most 64 ancestors");
}

#[test]
fn errors_and_warnings() {
    let source = |body: &str| contract(&lines(2 * MAX_WARNINGS, |n| format!("entrypoint f{n}(x : int) = {body}")));
    for body in ["unknown", ")", "`"] {
        assert_eq!(try_check(&source(body), &Options::default()).unwrap_err().errors.len(), MAX_ERRORS, "{body}");
    }
    assert_eq!(accepted(&source("1"), &sophia(8)).warnings().len(), MAX_WARNINGS);
}

#[test]
fn deep_values() {
    on_small_stack(|| {
        let source = contract("datatype nat = Z | S(nat)\nentrypoint f(n : nat) = n");
        let interface = accepted(&source, &Options { extensions: true, ..sophia(8) }).interface().unwrap();
        let number = |n: usize| format!("{}Z{}", "S(".repeat(n), ")".repeat(n));
        let calldata = interface.encode_call("f", &[number(500)], &NoNames).unwrap();
        assert_eq!(interface.decode_call(&calldata, &NoNames).unwrap().1, [number(500)]);
        assert!(
            interface
                .encode_call("f", &[number(50 * MAX_NESTING)], &NoNames)
                .unwrap_err()
                .to_string()
                .contains("levels deep")
        );
    });
}

const SEED_PROGRAM: &str = r#"
include "Option.aes"
contract interface R =
  entrypoint init : (int) => void
  payable entrypoint get : (int, 'a) => option('a)
namespace N =
  let limit = 2 ^ 8
  datatype t('a) = A | B('a, list(t('a)))
contract Base =
  type state = int
  entrypoint init(n) = n
  stateful function bump() = put(state + 1)
main contract C : Base =
  using N for [limit]
  record state = { m : map(int * string, bytes(2)), r : R }
  datatype event = E(indexed int, string)
  entrypoint init(r : R) = { m = {[(1, "é")] = #cafe}, r = r }
  function
    size : N.t('a) => int
    size(N.A) = 0
    size((b = N.B(_, h :: _))) | b != h = 1 + size(h)
  stateful entrypoint f(x, c : char) =
    let g(y) = state.r.get(gas = 9, protected = true, y, c)
    put(state{ m[(x, "") = #0000] @ b = b, r = Chain.clone(ref = state.r, 1) })
    if(x < limit) Chain.event(E(-x, "a"))
    elif(x |> ((z) => z mod 2 == 0)) bump()
    switch([Bytes.concat(b, #01) | (_, b) <- Map.to_list(state.m), if(true)])
      [] => (size(N.A), Option.is_some(g(1)))
      _  => ((+)(1, 2), false)
"#;

#[test]
fn damaged_programs_never_panic() {
    let options = Options { extensions: true, ..sophia(8) };
    try_compile(SEED_PROGRAM, &options).unwrap();
    let pieces: Vec<&str> = SEED_PROGRAM.split_inclusive(|c: char| !c.is_alphanumeric()).collect();
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let mut compiled = 0;
    for _ in 0..300 {
        let mut damaged = pieces.clone();
        let place = random.random_range(0..pieces.len());
        damaged[place] = if random.random() { "" } else { pieces.choose(&mut random).unwrap() };
        match try_compile(&damaged.concat(), &options) {
            Ok(_) => compiled += 1,
            Err(rejection) => assert!(rejection.render(Colour::Off).starts_with("error")),
        }
    }
    assert!(compiled > 0, "some damage should be harmless, so that the later stages are reached");
}
