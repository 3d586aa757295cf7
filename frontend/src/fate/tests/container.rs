//! What is compiled and what is refused, and what tools are told about the code.

use aevm_abi::fate::{FateVersion, FunctionId, ObjectKind, Opcode, Type};

use super::{Deployed, ceres};
use crate::testing::{refusal, try_compile};
use crate::{Dialect, Options};

const PLAIN: &str = "contract C =\n  entrypoint f() = 1\n";

#[test]
fn each_vm_takes_the_dialects_that_were_made_for_it() {
    let iris = |dialect| Options { fate: Some(FateVersion::Vm7), dialect, ..Options::default() };
    assert_eq!(try_compile(PLAIN, &iris(None)).unwrap().checked.dialect(), Dialect::V7);
    assert!(refusal(PLAIN, &iris(Some(Dialect::V8))).contains("Sophia 8 cannot be compiled for FATE's"));
    assert!(refusal(PLAIN, &ceres(4)).contains("Sophia 4 cannot be compiled for FATE's"));
}

#[test]
fn two_entrypoints_may_not_share_an_id() {
    let mut seen = std::collections::HashMap::new();
    let clash = |name: String| Some((seen.insert(FunctionId::of(&name), name.clone())?, name));
    let (a, b) = (0..).map(|number| format!("f{number}")).find_map(clash).unwrap();
    let source = format!("contract C =\n  entrypoint {a}() = 1\n  entrypoint {b}() = 2\n");
    assert!(refusal(&source, &ceres(8)).contains("have the same function id"));
}

#[test]
fn any_contract_of_a_file_can_be_chosen() {
    let source = "contract A =\n  entrypoint f() = 1\ncontract B =\n  entrypoint f() = 2\n";
    for (name, result) in [("A", "1"), ("B", "2")] {
        let options = Options { contract: Some(name.into()), ..ceres(8) };
        assert_eq!(Deployed::new(source, &options).call("f", &[]), result);
    }
    assert!(refusal(source, &Options { contract: Some("D".into()), ..ceres(8) }).contains("`D`"));
}

#[test]
fn old_name_pointers_on_ceres_are_warned_of() {
    let source = "contract C =\n  entrypoint f(name : string) = AENS.lookup(name)\n";
    let warnings =
        |fate| try_compile(source, &Options { fate: Some(fate), ..ceres(7) }).unwrap().checked.warnings().len();
    assert_eq!([FateVersion::Vm7, FateVersion::Vm8].map(warnings), [0, 1]);
}

#[test]
fn the_source_map_leads_from_an_instruction_through_inlined_calls() {
    let source = "contract C =\n  function half(n : int) =\n    100 / n\n  entrypoint f(n : int) =\n    half(n) + 1\n";
    let deployed = Deployed::new(source, &ceres(8));
    let code = deployed.code();
    let mut instructions = code.functions.values().flat_map(|function| &function.instructions);
    let offset = instructions.position(|instruction| instruction.opcode == Opcode::Div).unwrap();
    let locations = deployed.compiled.artifact.source_map.locations(offset);
    let texts: Vec<&str> =
        locations.filter_map(|it| it.span).map(|span| deployed.compiled.checked.sources().text(span)).collect();
    assert_eq!(texts[..2], ["100 / n", "half(n)"]);
}

#[test]
fn an_entrypoint_has_the_types_that_its_aci_has() {
    let source = "contract C =\n  entrypoint g(n) = n + 1\n  entrypoint f(other, n) : int = other.g(n)\n";
    let deployed = Deployed::new(source, &ceres(8));
    assert_eq!(deployed.compiled.checked.aci()[0]["contract"]["functions"][1]["arguments"][1]["type"], "'a");
    let arguments = &deployed.code().functions[&FunctionId::of("f")].arguments;
    assert_eq!(*arguments, Type::tuple([Type::object(ObjectKind::Contract), Type::variable(0)]));
}
