//! The optimiser, on functions written in the intermediate form.

use insta::assert_snapshot;

use crate::aevm::ir::{FuncId, Function, Module, Role, Type, parse_function};
use crate::codegen::ir::verify;

/// Reads functions that are separated by empty lines. They may call those above, and themselves.
fn read(text: &str) -> Module {
    let mut module = Module::default();
    for text in text.split("\n\n") {
        let site = module.sites.function(text.split_whitespace().nth(1).unwrap().split('(').next().unwrap(), None);
        let id = module.add(Function::new(Role::Ordinary, &[], Type::Word, site));
        let mut callee = |name: &str, module: &mut Module| {
            let is_named = |id: &FuncId| module.sites.name(module.functions[id.index()].site) == name;
            module.function_ids().find(is_named).ok_or(format!("no function `{name}`"))
        };
        module.functions[id.index()] = parse_function(text, &mut module, &mut callee).unwrap();
    }
    module
}

/// The last function is an entry of a contract with a state.
fn optimised(text: &str) -> String {
    let mut module = read(text);
    verify(&module).unwrap();
    let entry = module.function_ids().last().unwrap();
    crate::codegen::optimise::optimise(&mut module, &[entry], crate::aevm::save::save_if_changed);
    verify(&module).unwrap();
    module.to_string()
}

#[test]
fn folds_what_cannot_fail_and_keeps_the_rest() {
    assert_snapshot!(optimised(
        "entry main(call: ref)
           n = field.1(call)
           harmless = sdiv(n, 3)
           may_fail = sdiv(3, n)
           always_fails = exp(2, 255)
           finish mod(n, mul(4, 8))"
    ), @r"
    entry main(v0: ref)
      v1 = field.1(v0)
      v3 = sdiv(3, v1)
      v4 = exp(2, 255)
      v6 = and(v1, 31)
      set_state(0)
      finish v6
    ");
}

#[test]
fn an_object_that_is_only_taken_apart_is_never_built() {
    assert_snapshot!(optimised(
        "fn pair(a, b): ref
           return alloc(b, a)

         entry main(call: ref)
           finish field.0(@pair(field.0(call), field.1(call)))"
    ), @r"
    entry main(v0: ref)
      v2 = field.1(v0)
      set_state(0)
      finish v2
    ");
}

#[test]
fn a_tail_call_becomes_a_loop_without_its_constant_parameters() {
    assert_snapshot!(optimised(
        "fn count(n, step, total)
           branch n, more(), done()
         more():
           return @count(sub(n, 1), step, add(total, step))
         done():
           return total

         entry main(call: ref)
           finish @count(field.1(call), 7, 0)"
    ), @r"
    entry main(v0: ref)
      v1 = field.1(v0)
      jump b3(v1, 0)
    b3(v6, v7):
      branch v6, b1(), b2()
    b1():
      v8 = sub(v6, 1)
      v9 = add(v7, 7)
      jump b3(v8, v9)
    b2():
      set_state(0)
      finish v7
    ");
}

#[test]
fn a_repeated_look_up_and_its_test_are_done_once() {
    assert_snapshot!(optimised(
        "entry main(call: ref)
           first: ref = primop.301(0, _, state(), CALLER)
           branch field.0(first), again(), missing()
         again():
           second: ref = primop.301(0, _, state(), CALLER)
           branch field.0(second), found(), missing()
         found():
           finish field.1(second)
         missing():
           fail KeyNotInMap"
    ), @r"
    entry main(v0: ref)
      v1 = state()
      v2: ref = primop.301(0, _, v1, CALLER)
      v3 = field.0(v2)
      branch v3, b1(), b2()
    b1():
      v7 = field.1(v2)
      set_state(0)
      finish v7
    b2():
      fail KeyNotInMap
    ");
}

#[test]
fn the_state_is_saved_only_where_it_may_have_changed() {
    assert_snapshot!(optimised(
        "entry main(call: ref)
           branch field.1(call), change(), done(0)
         change():
           set_state(1)
           set_state(not(state()))
           jump done(1)
         done(result):
           finish result"
    ), @r"
    entry main(v0: ref)
      v1 = field.1(v0)
      branch v1, b1(), b2()
    b1():
      v8: ref = alloc(-2)
      set_state(v8)
      finish 1
    b2():
      set_state(0)
      finish 0
    ");
}

#[test]
fn a_message_is_built_only_when_it_is_needed() {
    assert_snapshot!(optimised(
        "entry main(call: ref)
           message = alloc(1, 0x2100000000000000000000000000000000000000000000000000000000000000)
           branch field.1(call), fine(), abort()
         fine():
           finish 0
         abort():
           revert message"
    ), @r"
    entry main(v0: ref)
      v2 = field.1(v0)
      branch v2, b1(), b2()
    b1():
      set_state(0)
      finish 0
    b2():
      v1: ref = alloc(1, 0x2100000000000000000000000000000000000000000000000000000000000000)
      revert v1
    ");
}

#[test]
fn printed_text_reads_back() {
    let text =
        "entry main(call: ref)\n branch field.1(call), done(-1), done(0x123456789)\ndone(result):\n finish result";
    let printed = read(text).to_string();
    assert_eq!(optimised(printed.trim()).lines().count(), optimised(text).lines().count());
    assert!(printed.contains("(0x123456789)") && printed.contains("(-1)"), "{printed}");
}

#[test]
fn the_verifier_names_each_broken_rule() {
    let fault = |text: &str| verify(&read(text)).unwrap_err().split(", in\n").next().unwrap().to_owned();
    assert_eq!(fault("entry main(n)\n finish field.0(n)"), "v1: a word has no fields");
    assert_eq!(fault("entry main(n)\n finish add(n)"), "v1: wrong number of operands");
    assert_eq!(fault("entry main(n)\n return n"), "end of b0: an entry cannot return");
    assert_eq!(fault("entry main(n)\n jump b(n)\nb():\n finish 0"), "end of b0: 1 arguments for 0 parameters");
    let skipped = "entry main(n)\n branch n, a(), b()\na():\n x = not(n)\n jump b()\nb():\n finish x";
    assert_eq!(fault(skipped), "v1 is not defined on every path to b4");
}
