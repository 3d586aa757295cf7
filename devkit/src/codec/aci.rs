//! The JSON ACI of a bare container, and any ACI as Sophia declarations.

use std::fmt::Write;

use aevm_abi::walk::with_room;
use aevm_frontend::{Signature, TypeKind, ValueType};
use serde_json::{Value, json};

use crate::Code;

/// A recursive type has no end, and a container has no name for it. Below this depth a part is called `unknown`.
const DEEPEST_TYPE: usize = 32;

/// The most parts that the types of one function are given.
const MOST_PARTS: usize = 2_000;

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

/// An ACI as Sophia: the types and entrypoints of each contract, for another contract to include.
pub fn render_aci(aci: &Value) -> String {
    let scopes = aci.as_array().map_or(std::slice::from_ref(aci), Vec::as_slice);
    let rendered: Vec<String> = scopes.iter().filter_map(render_scope).collect();
    rendered.join("\n")
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(name: &Value) -> &str {
    name.as_str().unwrap_or_default()
}

fn flag<'a>(object: &'a Value, key: &'a str) -> String {
    if object[key] == true { format!("{key} ") } else { String::new() }
}

fn render_scope(entry: &Value) -> Option<String> {
    let (keyword, scope) = entry.as_object()?.iter().next()?;
    let mut body = String::new();
    let mut define = |name: &str, variables: Vec<&str>, definition: &Value| {
        let keyword = match definition {
            _ if definition.get("record").is_some() => "record",
            _ if definition.get("variant").is_some() => "datatype",
            _ => "type",
        };
        _ = writeln!(body, "  {keyword} {} = {}", applied(name, &variables), render_type(definition));
    };
    for name in ["state", "event"] {
        scope.get(name).into_iter().for_each(|definition| define(name, Vec::new(), definition));
    }
    for definition in items(&scope["type_defs"]).chain(items(&scope["typedefs"])) {
        let variables = items(&definition["vars"]).map(|variable| text(&variable["name"])).collect();
        define(text(&definition["name"]), variables, &definition["typedef"]);
    }
    // Sophia 6 gave interfaces their own keyword, and their `init` the result `void`.
    let is_modern = scope.get("kind").is_some();
    for function in items(&scope["functions"]) {
        let (name, modifiers) = (text(&function["name"]), flag(function, "payable") + &flag(function, "stateful"));
        let params: Vec<String> = items(&function["arguments"]).map(|it| render_type(&it["type"])).collect();
        let result = if is_modern && name == "init" { "void".to_owned() } else { render_type(&function["returns"]) };
        let modifiers = if is_modern && name == "init" { "" } else { &modifiers };
        _ = writeln!(body, "  {modifiers}entrypoint {name} : ({}) => {result}", params.join(", "));
    }
    let keyword = if is_modern { "contract interface" } else { keyword };
    (!body.is_empty()).then(|| format!("{}{keyword} {} =\n{body}", flag(scope, "payable"), text(&scope["name"])))
}

fn applied(name: &str, arguments: &[impl std::borrow::Borrow<str>]) -> String {
    if arguments.is_empty() { name.to_owned() } else { format!("{name}({})", arguments.join(", ")) }
}

fn render_type(ty: &Value) -> String {
    let all = |list: &Value| with_room(|| items(list).map(render_type).collect::<Vec<_>>());
    let (name, parts) = match ty {
        Value::Object(object) if let Some((name, parts)) = object.iter().next() => (name.as_str(), parts),
        // Sophia 2 wraps the type of a parameter or a field in a list.
        Value::Array(_) => return all(ty).concat(),
        _ => return text(ty).to_owned(),
    };
    match name {
        "tuple" if items(parts).next().is_none() => "unit".to_owned(),
        "tuple" => format!("({})", all(parts).join(" * ")),
        "variant" => all(parts).join(" | "),
        "bytes" => format!("bytes({})", parts.as_u64().map_or(String::new(), |length| length.to_string())),
        "function" => format!("(({}) => {})", all(&parts["arguments"]).join(", "), render_type(&parts["returns"])),
        "record" => {
            let field = |field: &Value| format!("{} : {}", text(&field["name"]), render_type(&field["type"]));
            format!("{{{}}}", items(parts).map(field).collect::<Vec<_>>().join(", "))
        }
        _ => applied(name, &all(parts)),
    }
}
