//! The JSON ACI of a bare container.

use aevm_frontend::{Signature, TypeKind, ValueType};
use serde_json::{Value, json};

use crate::Code;

/// A recursive type has no end, and a container has no name for it. Below this depth a part is called `unknown`.
const DEEPEST_TYPE: usize = 32;

/// The most parts that the types of one function are given.
const MOST_PARTS: usize = 2_000;

/// The ACI itself, where JSON has it among a compiler's other answers.
pub(crate) fn aci_within(json: &Value) -> &Value {
    json.get("aci").or(json.get("encoded_aci")).unwrap_or(json)
}

/// An ACI as far as a container tells it, so that no type has a name. The AEVM's is in the shape of Sophia 4's, and every
/// word in it is an `int`. FATE's is in the shape of Sophia 8's.
pub(crate) fn aci_of_container(code: &Code) -> Value {
    let (interface, payable) = (&code.interface, code.container.payable);
    let function = |signature: &Signature| {
        let mut room = MOST_PARTS;
        let argument = |(ty, number)| json!({ "name": format!("_{number}"), "type": type_json(ty, interface.is_fate(), 0, &mut room) });
        json!({
            "arguments": Value::from_iter(signature.params.iter().zip(1..).map(argument)),
            "name": signature.name,
            "payable": signature.payable,
            "returns": type_json(&signature.result, interface.is_fate(), 0, &mut room),
            // A container does not say, and a client that assumes so loses nothing.
            "stateful": true,
        })
    };
    let functions = Value::from_iter(interface.functions().iter().map(function));
    let mut contract = json!({ "functions": functions, "name": "Contract", "payable": payable });
    if interface.is_fate() {
        contract["kind"] = "contract_main".into();
    }
    contract[if interface.is_fate() { "typedefs" } else { "type_defs" }] = json!([]);
    json!([{ "contract": contract }])
}

fn type_json(ty: &ValueType, on_fate: bool, depth: usize, room: &mut usize) -> Value {
    *room = room.saturating_sub(1);
    if depth > DEEPEST_TYPE || *room == 0 {
        return "unknown".into();
    }
    let mut all =
        |parts: &[ValueType]| Value::from_iter(parts.iter().map(|part| type_json(part, on_fate, depth + 1, room)));
    match ty.kind() {
        TypeKind::Word if on_fate => "'a".into(),
        TypeKind::Word | TypeKind::Int => "int".into(),
        TypeKind::Bool | TypeKind::String | TypeKind::Bits | TypeKind::Address => ty.to_string().into(),
        TypeKind::Bytes(length) => json!({ "bytes": length }),
        TypeKind::AnyBytes => json!({ "bytes": "any" }),
        TypeKind::Contract(_) => "Contract".into(),
        TypeKind::Oracle => json!({ "oracle": ["'a", "'b"] }),
        TypeKind::Query => json!({ "oracle_query": ["'a", "'b"] }),
        TypeKind::Tuple(parts) => json!({ "tuple": all(&parts) }),
        TypeKind::List(element) => json!({ "list": all(&[element]) }),
        TypeKind::Map(key, value) => json!({ "map": all(&[key, value]) }),
        TypeKind::Variant(ref cases)
            if let [_, (some, value)] = &cases[..]
                && some == "Some" =>
        {
            json!({ "option": all(value) })
        }
        TypeKind::Variant(cases) => {
            json!({ "variant": Value::from_iter(cases.iter().map(|(name, fields)| json!({ name: all(fields) }))) })
        }
        _ => "unknown".into(),
    }
}
