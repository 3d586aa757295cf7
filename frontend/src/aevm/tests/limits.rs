//! Large and awkward programs, each on a small thread.

use super::{Both, refusal, sophia};
use crate::Options;

fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn a_function_may_have_hundreds_of_parameters_and_variables() {
    on_a_small_stack(|| {
        let count = 300;
        let params = joined(count, ", ", |index| format!("p{index}"));
        let rotated = joined(count, ", ", |index| format!("p{}", (index + 1) % count));
        let source = format!(
            "contract C =
               function turn(n, {params}) = if(n == 0) [{params}] else turn(n - 1, {rotated})
               entrypoint f(n : int) =
{}
                 let again = ({params}) => turn(n, {params})
                 (again({params}) == turn(n, {params}), again({params}))",
            joined(count, "\n", |index| format!("                 let p{index} = n * {index}")),
        );
        let expected = joined(count, ", ", |index| (7 * ((index + 7) % count)).to_string());
        Both::new(&source, &sophia(8)).check("f", &["7"], &format!("(true, [{expected}])"));
    });
}

#[test]
fn long_chains_compile() {
    on_a_small_stack(|| {
        let source = format!(
            "contract C =\n  entrypoint sum(n : int) = {}\n  entrypoint pick(n : int) = switch(n)\n{}\n\
             \x20 entrypoint list(n : int) = [{}] == []\n  entrypoint chain(n : int) = f0(n)\n{}\n  function f2000(n) = n",
            joined(1500, " + ", |_| "n".into()),
            joined(3000, "\n", |index| format!("    {index} => {}", 2 * index)),
            joined(3000, ", ", |index| format!("n + {index}")),
            joined(2000, "\n", |index| format!("  function f{index}(n) = f{}(n + 1)", index + 1)),
        );
        let mut contract = Both::new(&source, &sophia(4));
        contract.check("sum", &["2"], "3000");
        contract.check("pick", &["2999"], "5998");
        contract.check("list", &["2"], "false");
        contract.check("chain", &["2"], "2002");
        assert!(contract.0[0].compiled.artifact.container.bytecode.len() > 1 << 16, "it should need long labels");
    });
}

#[test]
fn a_list_of_ten_thousand_can_be_recursed_over() {
    let source = "include \"List.aes\"\ncontract C = entrypoint f() = List.foldr((x, sum) => x + sum, 0, List.map((x) => 2 * x, [1..10000]))";
    Both::new(source, &sophia(8)).check("f", &[], "100010000");
}

#[test]
fn exponentially_many_specialisations_are_refused() {
    on_a_small_stack(|| {
        let step = |index| format!("  function f{index}(x : 'a) : int = f{0}([x]) + f{0}(Some(x))", index + 1);
        let source =
            format!("contract C =\n  entrypoint f() = f0(1)\n{}\n  function f40(x : 'a) = 1", joined(40, "\n", step));
        assert_eq!(refusal(&source, &sophia(8)), "the contract needs more than 100000 specialised functions");
    });
}

#[test]
fn a_type_that_doubles_at_each_step_can_be_compared_but_not_hashed() {
    on_a_small_stack(|| {
        let source = |last: &str| {
            let step = |index| format!("  function f{index}(x : 'a) : bool = f{}(([x], [x]))", index + 1);
            format!(
                "contract C =\n  entrypoint f() = f0(1)\n{}\n  function f40(x : 'a) = {last}",
                joined(40, "\n", step)
            )
        };
        Both::new(&source("[x] == []"), &sophia(8)).check("f", &[], "false");
        Both::new(&source("Some(x) > None"), &sophia(8)).check("f", &[], "true");
        let refused = refusal(&source("Crypto.sha3(x) == Crypto.sha3(1)"), &sophia(8));
        assert!(
            refused.starts_with("this value cannot be stored or passed on: its run-time type has more"),
            "{refused}"
        );
    });
}

#[test]
fn one_function_cannot_grow_without_bound() {
    let fields = joined(2000, ", ", |index| format!("f{index} : int"));
    let source =
        format!("contract C =\n  record r = {{ {fields} }}\n  entrypoint f(r : r) = r{}", "{f0 = 1}".repeat(1500));
    assert_eq!(refusal(&source, &sophia(8)), "the program needs more than 1000000 instructions");
}

#[test]
fn children_that_double_at_each_step_are_refused() {
    let child = |index| {
        format!(
            "contract C{}  =\n  stateful entrypoint f() = (Chain.create() : C{}, Chain.create() : C{index})",
            index + 2,
            index + 1
        )
    };
    let source =
        format!("contract C0 = entrypoint f() = 0\ncontract C1 = entrypoint f() = 1\n{}", joined(60, "\n", child));
    let refused =
        refusal(&source.replace("contract C61", "main contract C61"), &Options { optimise: false, ..sophia(8) });
    assert!(refused.contains("more than") || refused.contains("longer than"), "{refused}");
}
