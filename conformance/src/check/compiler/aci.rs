//! Comparing ACIs.
//!
//! Two things are left out of the comparison. The library's namespaces are ours. And the reference names the type
//! variables that it infers from one counter over the whole program, in an order that its hash tables decide, so a
//! function's variables are compared up to renaming.

use aevm_frontend::Checked;
use serde_json::Value;

/// Where our ACI first differs from the recorded one.
pub(in crate::check) fn difference(recorded: &Value, checked: &Checked) -> Option<String> {
    let library = checked.sources().files().iter().filter(|file| file.in_library());
    let skipped: Vec<&str> = library.filter_map(|file| file.name().strip_suffix(".aes")).collect();
    let [recorded, ours] = [recorded, checked.aci()].map(|aci| comparable(aci, &skipped));
    first_difference(&recorded, &ours, "ACI")
}

/// Whether the main contract has a function of this name whose description holds this text.
pub(super) fn mentions(aci: &Value, function: &str, text: &str) -> bool {
    let functions = entries(aci).last().and_then(|main| main["contract"]["functions"].as_array());
    functions.into_iter().flatten().any(|entry| entry["name"] == function && entry.to_string().contains(text))
}

fn entries(aci: &Value) -> &[Value] {
    aci.as_array().map_or(std::slice::from_ref(aci), Vec::as_slice)
}

fn comparable(aci: &Value, skipped: &[&str]) -> Value {
    let mut kept: Vec<Value> = entries(aci).to_vec();
    kept.retain(|entry| !skipped.iter().any(|name| entry["namespace"]["name"] == *name));
    for entry in &mut kept {
        entry.sort_all_objects();
        let functions = entry.pointer_mut("/contract/functions").and_then(Value::as_array_mut);
        functions.into_iter().flatten().for_each(|function| number_variables(function, &mut Vec::new()));
    }
    if aci.is_array() { Value::Array(kept) } else { kept.pop().into() }
}

fn number_variables(value: &mut Value, seen: &mut Vec<String>) {
    match value {
        Value::String(name) if name.starts_with('\'') => {
            if !seen.contains(name) {
                seen.push(name.clone());
            }
            *name = format!("'{}", seen.iter().position(|other| other == name).unwrap_or(0));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| number_variables(item, seen)),
        Value::Object(entries) => entries.values_mut().for_each(|item| number_variables(item, seen)),
        _ => {}
    }
}

fn first_difference(recorded: &Value, ours: &Value, path: &str) -> Option<String> {
    match (recorded, ours) {
        _ if recorded == ours => None,
        (Value::Array(theirs), Value::Array(own)) if theirs.len() == own.len() => {
            let mut pairs = theirs.iter().zip(own).enumerate();
            pairs.find_map(|(index, (theirs, own))| first_difference(theirs, own, &format!("{path}[{index}]")))
        }
        (Value::Object(theirs), Value::Object(own)) if theirs.keys().eq(own.keys()) => {
            theirs.iter().find_map(|(key, theirs)| first_difference(theirs, &own[key], &format!("{path}.{key}")))
        }
        _ => Some(format!("{path}: expected {recorded}, got {ours}")),
    }
}
