//! Interfaces from what has no code: stubs, files of interfaces, and ACIs.

use serde_json::{Value, json};

use super::{accepted, try_check};
use crate::testing::sophia;
use crate::{Interface, NoFiles, NoNames, Options, check_declarations};

const SOURCE: &str = "\
namespace Units =
  type amount = int
  datatype box('a) = Empty | Full('a, amount)
contract INTERFACE Remote =
  EXPORT quote : (Units.amount) => hash
contract Shop =
  record point = { x : int, tag : option(string) }
  record state = { prices : map(string, point) }
  datatype event = Sold(indexed int, string)
  EXPORT init() : state = { prices = {} }
  EXPORT sell(r : Remote, b : Units.box(point), ttl : Chain.ttl, s : signature) : hash = r.quote(1)
";

fn hashes(interface: &Interface) -> Vec<(String, [u8; 32], bool)> {
    let mut hashes: Vec<_> = interface.functions().iter().map(|it| (it.name.clone(), it.hash, it.payable)).collect();
    hashes.sort();
    hashes
}

#[test]
fn an_aci_of_any_dialect_gives_the_interface_of_its_source() {
    for dialect in [2, 3, 4, 6, 7, 8] {
        let source = SOURCE
            .replace("EXPORT", if dialect < 3 { "function" } else { "entrypoint" })
            .replace("INTERFACE ", if dialect < 6 { "" } else { "interface " });
        // Sophia 2 lists the main contract alone.
        let source = if dialect == 2 { source.replace("Units.box(point)", "point") } else { source };
        let checked = accepted(&source, &sophia(dialect));
        let (own, read) = (checked.interface().unwrap(), Interface::from_aci(checked.aci(), None).unwrap());
        assert_eq!(hashes(&read), hashes(&own), "Sophia {dialect}");
        let event = |interface: &Interface| interface.encode_event("Sold(1, \"a\")", &NoNames).unwrap();
        assert_eq!(event(&read), event(&own), "Sophia {dialect}");
    }
}

#[test]
fn a_bad_aci_is_refused_with_its_cause() {
    let with = |typedefs: Value, ty: Value| {
        let function = json!({ "name": "f", "arguments": [], "returns": ty });
        let aci = json!([{ "contract": { "name": "C", "typedefs": typedefs, "functions": [function] } }]);
        Interface::from_aci(&aci, None).unwrap_err().to_string()
    };
    assert!(with(json!([]), json!("C.gone")).contains("in `f`, the type `C.gone` is unknown"));
    assert!(with(json!([]), json!({ "list": [] })).contains("wrong arguments"));
    assert!(with(json!([]), json!("\u{1b}[2J")).contains(r#""\u{1b}[2J" is not a Sophia name"#));
    assert!(with(json!([{ "name": "t", "typedef": { "list": ["C.t"] } }]), json!("C.t")).contains("200 levels"));
    assert!(Interface::from_aci(&json!({ "name": "x" }), None).unwrap_err().to_string().contains("`contract`"));
}

#[test]
fn declarations_are_enough_for_an_interface() {
    let state = "  record state = {sum : int}\n";
    let till = format!("contract Till =\n{state}  entrypoint init() = {{sum = 0}}\n  entrypoint add(n : int) = n\n");
    let expected = hashes(&accepted(&till, &sophia(8)).interface().unwrap());
    let described = |source: &str| {
        assert!(try_check(source, &sophia(8)).is_err());
        let checked = check_declarations("stub.aes", source.as_bytes(), &NoFiles, &Options::default()).unwrap();
        (hashes(&checked.interface().unwrap()), checked.aci()[0]["contract"]["kind"].clone())
    };
    let add = "  entrypoint add : (int) => int\n";
    for init in ["  entrypoint init : () => Till.state\n", "  entrypoint init() = {sum = 0}\n"] {
        assert_eq!(
            described(&format!("main contract Till =\n{state}{init}{add}")),
            (expected.clone(), json!("contract_main"))
        );
    }
    assert_eq!(
        described(&format!("contract interface Till =\n{add}")),
        (expected[..1].to_vec(), json!("contract_interface"))
    );
}
