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

/// An ACI in the shape of Sophia 4's, as far as typereps tell it: every word is an `int`, and nothing has a name.
pub(crate) fn aci_of_container(code: &Code) -> Value {
    let (interface, payable) = (&code.interface, code.container.payable);
    let function = |signature: &Signature| {
        let mut room = MOST_PARTS;
        let argument = |(ty, number)| json!({ "name": format!("_{number}"), "type": type_json(ty, 0, &mut room) });
        json!({
            "arguments": Value::from_iter(signature.params.iter().zip(1..).map(argument)),
            "name": signature.name,
            "payable": signature.payable,
            "returns": type_json(&signature.result, 0, &mut room),
            // A container does not say, and a client that assumes so loses nothing.
            "stateful": true,
        })
    };
    let functions = Value::from_iter(interface.functions().iter().map(function));
    json!([{ "contract": { "functions": functions, "name": "Contract", "payable": payable, "type_defs": [] } }])
}

fn type_json(ty: &ValueType, depth: usize, room: &mut usize) -> Value {
    *room = room.saturating_sub(1);
    if depth > DEEPEST_TYPE || *room == 0 {
        return "unknown".into();
    }
    let mut all = |parts: &[ValueType]| Value::from_iter(parts.iter().map(|part| type_json(part, depth + 1, room)));
    match ty.kind() {
        TypeKind::Word => "int".into(),
        TypeKind::String => "string".into(),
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
