//! Values in the two JSON forms of aesophia_http.
//!
//! Numbers have 256 bits, more than a JSON tree holds, so these functions give text.

use aevm_abi::Value;
use aevm_abi::walk::with_room;
use aevm_frontend::{NoNames, TypeKind, ValueType};

pub(crate) fn string(bytes: impl AsRef<[u8]>) -> String {
    serde_json::Value::from(String::from_utf8_lossy(bytes.as_ref())).to_string()
}

pub(crate) fn array(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(","))
}

pub(crate) fn object<'a>(fields: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let fields: Vec<String> = fields.into_iter().map(|(key, value)| format!("{}:{value}", string(key))).collect();
    format!("{{{}}}", fields.join(","))
}

/// The form that goes with an ACI: records are objects, maps are lists of pairs, and `Some(1)` is `{"Some": [1]}`.
pub(crate) fn by_source(ty: &ValueType, value: &Value) -> String {
    let all = |types: &[ValueType], values: &[Value]| array(types.iter().zip(values).map(|(ty, it)| by_source(ty, it)));
    let literal = || ty.print(value, &NoNames).unwrap_or_default();
    with_room(|| match (ty.kind(), value) {
        (TypeKind::Int | TypeKind::Word | TypeKind::Char, Value::Word(word)) => word.as_i256().to_string(),
        (TypeKind::Bool, _) => literal(),
        (TypeKind::String, Value::String(bytes)) => string(bytes),
        (TypeKind::Tuple(types), Value::Tuple(values)) => all(&types, values),
        (TypeKind::List(element), Value::List(values)) => array(values.iter().map(|it| by_source(&element, it))),
        (TypeKind::Record(fields), Value::Tuple(values)) => {
            object(fields.iter().zip(values).map(|((name, ty), value)| (name.as_str(), by_source(ty, value))))
        }
        (TypeKind::Map(key_type, value_type), Value::Map(entries)) => {
            array(entries.iter().map(|(key, value)| array([by_source(&key_type, key), by_source(&value_type, value)])))
        }
        (TypeKind::Variant(ref cases), Value::Variant(tag, values)) if let Some((name, types)) = cases.get(*tag) => {
            if values.is_empty() {
                string(name)
            } else {
                object([(name.as_str(), all(types, values))])
            }
        }
        _ => string(literal()),
    })
}

/// The form for a value whose source is not known: `{"type": "word", "value": 1}`. Words have no sign.
pub(crate) fn by_shape(value: &Value) -> String {
    let (shape, contents) = with_room(|| match value {
        Value::Word(word) => ("word", word.to_string()),
        Value::String(bytes) => ("string", string(bytes)),
        Value::TypeRep(ty) => ("typerep", string(ty.to_string())),
        Value::List(values) => ("list", array(values.iter().map(by_shape))),
        Value::Tuple(values) => ("tuple", array(values.iter().map(by_shape))),
        Value::Variant(tag, values) => {
            ("variant", array([tag.to_string()].into_iter().chain(values.iter().map(by_shape))))
        }
        Value::Map(entries) => (
            "map",
            array(entries.iter().map(|(key, value)| object([("key", by_shape(key)), ("val", by_shape(value))]))),
        ),
    });
    object([("type", string(shape)), ("value", contents)])
}
