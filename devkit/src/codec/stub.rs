//! An ACI as Sophia declarations, for another contract to include.

use std::fmt::Write;

use aevm_abi::walk::with_room;
use aevm_frontend::{NoFiles, Options};
use serde_json::Value;

use crate::text::printable;

/// An ACI as Sophia: the types and entrypoints of each contract, for another contract to include.
pub fn render_aci(aci: &Value) -> String {
    let scopes = aci.as_array().map_or(std::slice::from_ref(aci), Vec::as_slice);
    // Sophia 6 gave interfaces their own keyword and stricter rules.
    let is_modern = scopes.iter().any(|entry| entry["contract"].get("kind").is_some());
    let rendered: Vec<String> = if is_modern {
        let (mut scopes, all) = (scopes.to_vec(), scopes);
        all.iter().enumerate().for_each(|(index, entry)| rename_state(&mut scopes, index, entry));
        scopes.iter().filter_map(|entry| as_include(entry).or_else(|| render_scope(entry))).collect()
    } else {
        scopes.iter().filter_map(render_scope).collect()
    };
    rendered.join("\n").lines().map(|line| printable(line) + "\n").collect()
}

/// aesophia wants an `init` with a body wherever a type is called `state`. So that type gets another name, or is left out
/// if nothing mentions it.
fn rename_state(scopes: &mut [Value], index: usize, original: &Value) {
    let Some(contract) = scopes[index].get_mut("contract").and_then(Value::as_object_mut) else { return };
    let Some(definition) = contract.shift_remove("state") else { return };
    let functions = contract.get_mut("functions").and_then(Value::as_array_mut).into_iter().flatten();
    functions.filter(|function| function["name"] == "init").for_each(|init| init["returns"] = "void".into());

    let original = &original["contract"];
    let is_free = |name: &String| typedefs(original).all(|other| other["name"] != *name);
    let name = (1..).map(|primes| format!("state{}", "'".repeat(primes))).find(is_free).unwrap_or_default();
    let [old, new] = ["state", &name].map(|ty| format!("{}.{ty}", text(&original["name"])));
    if scopes.iter_mut().fold(false, |is_mentioned, entry| rename(entry, &old, &new) | is_mentioned) {
        let contract = &mut scopes[index]["contract"];
        let key = if original.get("typedefs").is_some() { "typedefs" } else { "type_defs" };
        let renamed = serde_json::json!({ "name": name, "typedef": definition });
        contract[key] = items(&contract[key]).cloned().chain([renamed]).collect();
    }
}

/// Whether the name occurred.
fn rename(json: &mut Value, old: &str, new: &str) -> bool {
    let within = |has_occurred: bool, part: &mut Value| with_room(|| rename(part, old, new)) | has_occurred;
    match json {
        Value::String(name) if name == old => {
            *name = new.to_owned();
            true
        }
        Value::Array(parts) => parts.iter_mut().fold(false, within),
        Value::Object(fields) => fields.values_mut().fold(false, within),
        _ => false,
    }
}

/// A copy of one of the library's namespaces would clash with the includer's own include of it.
fn as_include(entry: &Value) -> Option<String> {
    let (own, include) = (render_scope(entry)?, format!("include \"{}.aes\"\n", entry["namespace"]["name"].as_str()?));
    let source = format!("{include}contract Includer =\n  entrypoint f() = ()\n");
    let library = aevm_frontend::check("", source.as_bytes(), &NoFiles, &Options::default()).ok()?;
    items(library.aci()).any(|known| render_scope(known).as_ref() == Some(&own)).then_some(include)
}

fn typedefs(scope: &Value) -> impl Iterator<Item = &Value> {
    items(&scope["type_defs"]).chain(items(&scope["typedefs"]))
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
    for definition in typedefs(scope) {
        let variables = items(&definition["vars"]).map(|variable| text(&variable["name"])).collect();
        define(text(&definition["name"]), variables, &definition["typedef"]);
    }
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
