//! The standard library, in each dialect that has it.

use super::{accepted, contract, rejected};
use crate::testing::{Deployed, sophia};
use crate::{Dialect, library};

/// Evaluates each expression with one module included.
#[track_caller]
fn evaluates(dialect: u8, module: &str, cases: &[(&str, &str)]) {
    let members: String =
        cases.iter().enumerate().map(|(index, (expr, _))| format!("entrypoint f{index}() = {expr}\n")).collect();
    let mut deployed = Deployed::new(&format!("include \"{module}.aes\"\n{}", contract(&members)), &sophia(dialect));
    for (index, (expr, expected)) in cases.iter().enumerate() {
        assert_eq!(deployed.call(&format!("f{index}"), &[]), *expected, "Sophia {dialect}: {expr}");
    }
}

#[test]
fn every_module_checks_in_each_of_its_dialects() {
    for module in library::names().filter_map(library::find) {
        for dialect in Dialect::all().filter(|dialect| module.dialects.contains(dialect)) {
            accepted(
                &format!("include \"{}\"\n{}", module.name, contract("entrypoint f() = 1")),
                &sophia(dialect.number()),
            );
        }
    }
}

#[test]
fn members_come_and_go_with_the_dialects() {
    let using = |module: &str, expr: &str| {
        format!("include \"{module}.aes\"\n{}", contract(&format!("entrypoint f() = {expr}")))
    };
    evaluates(4, "List", &[("List.zip_with((a, b) => a + b, [1, 2], [10])", "[11]")]);
    rejected(&using("List", "List.zip_with"), &sophia(6), "unknown name");
    rejected(&using("List", "List.contains(1, [])"), &sophia(4), "unknown name");
    accepted(&using("Option", "List.length([1])"), &sophia(6));
    rejected(&using("Option", "List.length([1])"), &sophia(8), "unknown name");
    rejected(&using("Bitwise", "1"), &sophia(8), "cannot find the file");
}

#[test]
fn lists_may_be_longer_than_the_stock_stack_is_deep() {
    let cases = [
        ("List.sum(List.map((x) => x * 2, List.filter((x) => x > 0, [1..1500])))", "2251500"),
        ("List.length([y | x <- [1..1500], y <- [x, x]])", "3000"),
        ("List.take(3, List.sort((a, b) => a > b, [1..1200]))", "[1200, 1199, 1198]"),
        ("List.foldr((x, sum) => x - sum, 0, [1..1500])", "-750"),
    ];
    evaluates(4, "List", &cases);
    evaluates(8, "List", &cases);
}

#[test]
fn lists_follow_the_documents_where_the_reference_does_not() {
    evaluates(8, "List", &[("List.product([2, -3, 4])", "-24"), ("List.from_to_step(5, 4, 2)", "[]")]);
    evaluates(8, "String", &[("String.at(-1, \"abc\")", "None")]);
}

#[test]
fn the_ends_of_int_do_not_overflow() {
    let smallest = (-(num_bigint::BigInt::from(1) << 255u32)).to_string();
    let parsed = format!("String.to_int(\"{smallest}\") == Some({smallest})");
    evaluates(8, "String", &[(&parsed, "true"), (&format!("List.length([{smallest}..{smallest}])"), "1")]);
}

#[test]
fn fractions_are_the_same_under_unsigned_mod() {
    let cases = [
        ("Frac.to_str(Frac.add(Frac.make_frac(-1, 2), Frac.make_frac(1, -3)))", "\"-5/6\""),
        ("[Frac.round(Frac.make_frac(n, 2)) | n <- [-7, -5, 5, 7]]", "[-4, -2, 2, 4]"),
        ("(Frac.floor(Frac.make_frac(-8, 3)), Frac.ceil(Frac.make_frac(-8, 3)))", "(-3, -2)"),
        ("Frac.int_exp(Frac.make_frac(-2, 3), -3)", "Neg(27, 8)"),
    ];
    evaluates(4, "Frac", &cases);
    evaluates(8, "Frac", &cases);
}

#[test]
fn bitwise_agrees_with_twos_complement() {
    let numbers: [i64; 6] = [0, -1, 12, -10, 0x5a5a_1234, -0x7fff_0001];
    let members = "entrypoint f(a, b) = [Bitwise.band(a, b), Bitwise.bor(a, b), Bitwise.bxor(a, b), Bitwise.bnot(a)]\n\
                   entrypoint g(a) = [Bitwise.bsl(3, a), Bitwise.bsr(3, a), Bitwise.bsr(300, a), Bitwise.bsli(3, a, 6)]";
    let mut deployed = Deployed::new(&format!("include \"Bitwise.aes\"\n{}", contract(members)), &sophia(6));
    for a in numbers {
        assert_eq!(deployed.call("g", &[&a.to_string()]), format!("{:?}", [a << 3, a >> 3, a >> 63, (a << 3) % 64]));
        for b in numbers {
            assert_eq!(
                deployed.call("f", &[&a.to_string(), &b.to_string()]),
                format!("{:?}", [a & b, a | b, a ^ b, !a])
            );
        }
    }
}
