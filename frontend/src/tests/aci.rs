//! The shape of the ACI in each dialect.

use insta::assert_snapshot;

use super::accepted;
use crate::testing::sophia;

const SOURCE: &str = "\
namespace Units =
  type amount = int
contract INTERFACE Remote =
  EXPORT quote : (Units.amount) => hash
contract Shop =
  record state = { prices : map(string, Units.amount) }
  datatype event = Sold(indexed int, string)
  datatype box('a) = Empty | Full('a)
  EXPORT init() : state = { prices = {} }
  EXPORT declared(r : Remote, n : Units.amount) : hash = r.quote(n)
  stateful EXPORT inferred(name) = Full(state.prices[name])
";

/// One line for each contract's keys, and one for each of its functions.
fn aci(dialect: u8) -> String {
    let source = SOURCE
        .replace("EXPORT", if dialect < 3 { "function" } else { "entrypoint" })
        .replace("INTERFACE ", if dialect < 6 { "" } else { "interface " });
    accepted(&source, &sophia(dialect))
        .aci()
        .to_string()
        .replace("{\"arguments\"", "\n  {\"arguments\"")
        .replace("}},{", "}},\n{")
}

#[test]
fn shapes() {
    assert_snapshot!([2, 3, 4, 6, 8].map(|dialect| format!("Sophia {dialect}\n{}\n", aci(dialect))).join("\n"));
}

#[test]
fn inferred_variables_avoid_written_ones() {
    let checked = accepted("contract C =\n  entrypoint f(x, y : 'a, (p, _) : int * int) = (x, y, p)\n", &sophia(8));
    let arguments = &checked.aci()[0]["contract"]["functions"][0]["arguments"];
    assert_eq!(arguments[0], serde_json::json!({ "name": "x#1", "type": "'b" }));
    assert_eq!(arguments[1]["type"], "'a");
}
