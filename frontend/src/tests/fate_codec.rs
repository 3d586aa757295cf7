//! Literals and JSON to and from FATE's calldata, results, events and registers.

use aevm_abi::U256;
use aevm_abi::fate::Value;

use super::{accepted, contract};
use crate::testing::sophia;
use crate::{Interface, NoNames};

const TYPES: &str = "record one = { only : int }\nrecord point = { x : int, y : one }\n\
                     datatype shape = Dot | Box(point, bool)\n";
const ZERO: &str = "ak_11111111111111111111111111111111273Yts";

fn interface(members: &str) -> Interface {
    accepted(&contract(&format!("{TYPES}{members}")), &sophia(8)).interface().unwrap().on_fate().unwrap()
}

#[test]
fn literals_and_json_come_back_from_their_encoding() {
    let huge = format!("-1{}", "0".repeat(100));
    for (ty, literal, encoding, json) in [
        ("int", "41", "52", "41"),
        ("int", &huge, "", &huge),
        ("one", "{only = 1}", "02", r#"{"only":1}"#),
        (
            "shape",
            "Box({x = 1, y = {only = 2}}, true)",
            "af820002012b2b0204ff",
            r#"{"Box":[{"x":1,"y":{"only":2}},true]}"#,
        ),
        ("map(string, shape)", r#"{["a"] = Dot}"#, "2f010561af820002003f", r#"[["a","Dot"]]"#),
        (
            "bits * char * bytes()",
            "(Bits.clear(Bits.all, 4), 'a', #ff)",
            "3bcf116f219f0105ff",
            r##"["Bits.clear(Bits.all, 4)",97,"#ff"]"##,
        ),
        ("list(address)", &format!("[{ZERO}]"), "", &format!("[\"{ZERO}\"]")),
    ] {
        let interface = interface(&format!("entrypoint f(v : {ty}) = v"));
        let binary = interface.encode_result("f", literal, &NoNames).unwrap();
        assert!(encoding.is_empty() || hex::encode(&binary) == encoding, "{literal}: {}", hex::encode(&binary));
        assert_eq!(interface.decode_result("f", &binary, &NoNames).unwrap(), literal);
        let calldata = interface.encode_call("f", &[literal], &NoNames).unwrap();
        assert_eq!(hex::encode(&calldata), format!("2b11e0befc611b{}", hex::encode(&binary)));
        assert_eq!(interface.decode_call(&calldata, &NoNames).unwrap().1, [literal]);

        let (ty, value) = (&interface.function("f").unwrap().result, Value::decode(&binary).unwrap());
        assert_eq!(ty.json_fate(&value).unwrap(), json);
        match ty.literal_of_json(&serde_json::from_str(json).unwrap()) {
            Ok(literal) => assert_eq!(ty.parse_fate(&literal, &NoNames).unwrap(), value),
            Err(error) => assert!(json == huge && error.to_string().contains("as a string"), "{error}"),
        }
    }
}

#[test]
fn a_type_variable_takes_any_literal_that_tells_its_type() {
    let interface = interface("entrypoint f(a : 'b, b : list('a)) = a");
    let (arguments, result) = interface.function("f").unwrap().fate_types().unwrap();
    assert_eq!(format!("{arguments} {result}"), "tuple('0, list('1)) '0");
    let args = [r#"(Some(-1), {["k"] = [#00]}, Bits.none)"#, "[true]"];
    let calldata = interface.encode_call("f", &args, &NoNames).unwrap();
    assert_eq!(interface.decode_call(&calldata, &NoNames).unwrap().1, args);
    let refusal = interface.encode_call("f", &["Dot", "[]"], &NoNames).unwrap_err();
    assert!(refusal.to_string().contains("its form must tell its type"), "{refusal}");
}

#[test]
fn topics_have_no_sign() {
    let interface = interface("datatype event = Paid(int, string, bytes(1))\nentrypoint f() = ()");
    let event = format!("Paid({}, \"why\", #07)", U256::MAX);
    let (topics, data) = interface.encode_event(&event, &NoNames).unwrap();
    assert_eq!((&topics[1..], &data[..]), (&[U256::MAX, U256::new(7)][..], &b"why"[..]));
    assert_eq!(interface.decode_event(&topics, &data, &NoNames).unwrap().to_string(), event);
    assert!(interface.encode_event("Paid(-1, \"\", #07)", &NoNames).is_err());
}

#[test]
fn a_state_is_gathered_from_its_registers() {
    let interface = interface("type state = point * unit * list(int)\nentrypoint init() = abort(\"\")");
    let registers = [Value::from(1), Value::from(2), Value::List(Vec::new())];
    assert_eq!(interface.decode_registers(&registers, &NoNames).unwrap(), "({x = 1, y = {only = 2}}, (), [])");
    assert!(interface.decode_registers(&registers[1..], &NoNames).is_err());
}

#[test]
fn the_older_dialects_have_no_fate_interface() {
    assert!(accepted(&contract("entrypoint f() = ()"), &sophia(4)).interface().unwrap().on_fate().is_err());
}
