//! Which dialect accepts what, and how one is detected.

use aevm_abi::{U256, VmVersion};

use super::{accepted, contract, errors, try_check};
use crate::testing::{ADDRESS, Deployed, sophia, try_compile};
use crate::{Dialect, Options};

/// The dialects that accept a contract. `export` stands for each one's way of exporting a function.
fn accepting(members: &str) -> String {
    let accepts = |dialect: &Dialect| {
        let members = members.replace("export", if *dialect < Dialect::V3 { "function" } else { "entrypoint" });
        try_check(&contract(&members), &sophia(dialect.number())).is_ok()
    };
    Dialect::all().filter(accepts).map(|dialect| dialect.to_string()).collect()
}

#[test]
fn each_form_is_accepted_by_its_own_dialects() {
    for (members, expected) in [
        ("export f() = 1", "01234678"),
        ("export f(p : (int, int)) = p", "0123"),
        ("export f(p : int * int) : unit = ()", "4678"),
        ("export f(b : bytes(2)) = b", "34678"),
        ("export f(b : bytes()) = b", "8"),
        ("export f() = 1 bsl 2", "01"),
        ("export f() = 1 band 2", "018"),
        ("export f(band : int) = band", "23467"),
        ("export main() = 1", "01234"),
        ("export f() : address = #1", "012"),
        ("export f() = [x * 2 | x <- [1..3]]", "4678"),
        ("export f(x) | x > 0 = 1", "678"),
        ("export f() = 1 |> Int.to_str", "78"),
        ("let c = 1\nexport f() = c", "78"),
        ("payable export f() = 1", "4678"),
        ("export f() = Chain.spend(Call.caller, 1)", "012"),
        ("export f(g : int => int) = g(1)", "0123"),
        ("export f(m : map(map(int, int), int)) = 1", "012"),
        ("record r = {}\nexport f() = 1", "012346"),
        ("datatype event = E(int)\nexport f() = Chain.event(E(1))", "34678"),
        ("export f() = String.length(\"\")", "01234"),
        ("export f() : int = String.sha3(\"\")", "01"),
        ("export f() : int = Chain.block_hash(1)", "012"),
        ("export f() : option(string) = AENS.resolve(\"a\", \"b\")", "0123467"),
        ("export f() = require(true, \"\") + 1", "3"),
        ("private function require(b) = b\nexport f() = require(1)", "012"),
        ("private function abort(s) = 0\nexport f() = abort(1)", "0"),
        ("export f(a, n : uint) = raw_spend(a, n)", "0"),
        ("export f(x, x) = x + 1", "012"),
        ("export f(c : C) = c.address", "78"),
    ] {
        assert_eq!(accepting(members), expected, "{members}");
    }
}

#[test]
fn the_latest_dialect_that_accepts_is_detected() {
    for (source, expected) in [
        (contract("entrypoint f() = 1"), 8),
        (contract("entrypoint f() : option(string) = AENS.resolve(\"a\", \"b\")"), 6),
        (contract("entrypoint main() = 1"), 4),
        (format!("@compiler < 5\n{}", contract("entrypoint f() = 1")), 4),
        (contract("entrypoint f() : () = ()"), 3),
        (contract("function f() = 1 // not an entrypoint"), 2),
        (contract("function f() = 1 bsr 1"), 1),
        (contract("function f(a) = Chain.get_balance(a)"), 0),
    ] {
        assert_eq!(accepted(&source, &Options::default()).dialect().number(), expected, "{source}");
    }
}

#[test]
fn the_errors_are_those_of_the_likeliest_dialect() {
    for (members, expected) in [
        ("entrypoint f() : int = true", 8),
        ("entrypoint main() : int = true", 4),
        ("entrypoint f(p : (int, int), q : ()) : int = true", 3),
        ("function f() : int = true", 2),
        ("function f() : int = 1 bsl 2 == 0", 1),
    ] {
        let rejection = try_check(&contract(members), &Options::default()).unwrap_err();
        assert_eq!(rejection.dialect.number(), expected, "{members}");
        assert_eq!(errors(&rejection), ["2: expected `int`, but found `bool`"]);
    }
}

#[test]
fn dialect_0_has_the_transactions_of_the_oldest_document() {
    let source = contract(
        "record payment = { recipient : address, amount : uint }\n\
         function own(n) = { recipient = Call.caller, amount = n }.amount\n\
         function pay(to, n) = transaction(SpendTx({ recipient = to, amount = n }))",
    );
    let mut deployed = Deployed::new(&source, &sophia(0));
    assert_eq!(deployed.call("own", &["3"]), "3");
    deployed.host.balances.insert(ADDRESS, U256::new(10));
    assert_eq!(deployed.call("pay", &["#0", "4"]), "()");
    assert_eq!([ADDRESS, [0; 32]].map(|account| deployed.host.balances[&account]), [6, 4]);
}

#[test]
fn dialect_2_needs_a_later_vm_for_the_hash_of_a_transaction() {
    let vm_of =
        |body: &str| try_compile(&contract(&format!("function f() = {body}")), &sophia(2)).unwrap().artifact.vm_version;
    assert_eq!([vm_of("1"), vm_of("Auth.tx_hash")], [VmVersion::Vm3, VmVersion::Vm4]);
}

#[test]
fn dialect_1_reads_another_contracts_signature_with_the_callers_types() {
    let source = "contract R =\n  function get : () => state\n\
                  contract C =\n  record state = { n : int }\n  function init(r : R) = r.get()\n";
    accepted(source, &sophia(1));
    assert_eq!(errors(&try_check(source, &sophia(2)).unwrap_err()), ["2: unknown type `state`"]);
}

#[test]
fn detection_lets_pragmas_ask_for_any_release_of_a_dialect() {
    let detected = |pragmas: &str| {
        let source = pragmas.split(", ").map(|it| format!("@compiler {it}\n")).collect::<String>();
        try_check(&(source + &contract("entrypoint f() = 1")), &Options::default()).ok().map(|it| it.dialect().number())
    };
    for (pragmas, expected) in [
        (">= 7, < 8", Some(7)),
        ("== 7.1", Some(7)),
        ("=< 4.2", Some(4)),
        ("> 4.1, < 4.2", Some(4)),
        ("== 5", Some(6)),
        ("== 8", Some(8)),
        ("< 6", Some(4)),
        (">= 6, < 8", Some(6)),
        ("> 4.2, < 4.1", None),
        ("> 8.0.1", None),
        ("< 4", None),
    ] {
        assert_eq!(detected(pragmas), expected, "{pragmas}");
    }
}

#[test]
fn what_was_accepted_before_is_read_again() {
    let bodiless = "contract Other =\n  entrypoint get : () => int\nmain contract Main =\n  entrypoint one() = 1\n";
    for source in [bodiless.to_owned(), format!("@compiler == 5\n{}", contract("entrypoint f() = 1"))] {
        assert!(try_check(&source, &sophia(6)).is_err());
        assert!(try_compile(&source, &Options { accepted_before: true, ..sophia(6) }).is_ok());
    }
}

#[test]
fn detection_tells_why_it_passed_over_sophia_8() {
    let account = |members: &str| {
        let detection = accepted(&contract(members), &Options::default()).detection()?.clone();
        Some((detection.dialect.number(), errors(&detection.sophia_8?), detection.missing_includes))
    };
    assert_eq!(account("entrypoint f() = 1"), None);
    let (no_entrypoints, unknown) = ("1: the contract `C` has no entrypoints", "2: unknown name `String.length`");
    assert_eq!(account("function f() = 1"), Some((2, vec![no_entrypoints.into()], vec![])));
    let length = "entrypoint f() = String.length(\"\")";
    assert_eq!(account(length), Some((4, vec![unknown.into()], vec!["String.aes"])));
    let resolve = "entrypoint g() : option(string) = AENS.resolve(\"a\", \"b\")";
    assert_eq!(account(&format!("{length}\n{resolve}")), Some((4, vec![unknown.into()], vec![])));
    assert!(accepted(&contract(length), &sophia(4)).detection().is_none());
}
