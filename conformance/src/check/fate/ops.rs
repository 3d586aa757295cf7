//! FATE's instruction-level vectors: programs, encodings and orders, one on each line.

use std::{cmp::Ordering, path::Path, sync::OnceLock};

use aevm_abi::fate::{Code, DecodeError, TypeKind, TypeRef, Value};
use aevm_devkit::exec::{
    Bytes,
    fate::{Answer, Case},
};
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::fate::{Interpreter, Tracer, testing};
use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::{
    Tally,
    check::{Checker, check_lines, read_text},
};

/// Makes the machine take one instruction at a time, as it does for traces.
struct Stepping;

impl Tracer for Stepping {}

#[derive(Deserialize)]
struct Line {
    name: String,
    kind: Option<String>,
    #[serde(default)]
    bytes: Bytes,
    #[serde(default)]
    a: Bytes,
    #[serde(default)]
    b: Bytes,
    expect: Json,
}

pub(in crate::check) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let map_orders = OnceLock::new();
    check_lines(text, |text| {
        let line: Line = serde_json::from_str(text)?;
        let found = match line.kind.as_deref() {
            None => None,
            Some("value") => Some(value_answer(&line.bytes.0, &line.expect)),
            Some("code") => Some(validity(Code::decode(&line.bytes.0).ok().map(|code| code.encode().ok()))),
            Some("order") => {
                let [old, new] = testing::old_and_new_order(&line.a.0, &line.b.0)?;
                Some(json!({ "old": old.map(|order| order as i8), "new": new.map(|order: Ordering| order as i8) }))
            }
            Some(kind) => anyhow::bail!("there is no kind of case named {kind}"),
        };
        let wrong = match found {
            Some(found) => {
                Vec::from_iter((found != line.expect).then(|| format!("expected {}, found {found}", line.expect)))
            }
            None => check_program(checker, Case::parse(text)?, || {
                map_orders.get_or_init(|| networks_map_orders(path)).clone()
            })?,
        };
        Ok(Tally::case(format_args!("{}: {}", path.display(), line.name), &wrong))
    })
}

fn check_program(
    checker: &Checker,
    mut case: Case,
    map_orders: impl FnOnce() -> Vec<(Bytes, Bytes)>,
) -> Result<Vec<String>> {
    let expected = case.expect.take().context("the case has no `expect`")?.without_terms();
    let mut traced = case.run(&Interpreter, Some(&mut Stepping));
    if matches!(traced, Answer::Unsupported { .. }) {
        case.env.lima_map_order.extend(map_orders());
        traced = case.run(&Interpreter, Some(&mut Stepping));
    }
    let mut answers = vec![("traced", traced)];
    answers.extend(checker.engines.iter().map(|engine| (engine.kind().name(), case.run(engine, None))));
    // No case is long enough to get hot. An eager engine profiles the first run, and runs the second optimised.
    if checker.engines.iter().any(|engine| engine.kind() == EngineKind::Tiered) {
        let eager = Engine::with_settings(EngineKind::Tiered, Settings::eager());
        answers.extend([("profiled", case.run(&eager, None)), ("optimised", case.run(&eager, None))]);
    }
    let complaints = |(engine, answer): (_, Answer)| {
        expected.differences(&answer.without_terms()).into_iter().map(move |what| format!("{engine}: {what}"))
    };
    Ok(answers.into_iter().flat_map(complaints).collect())
}

/// Lima's order of large maps is data of each network, which the vectors keep in `blocks/networks/`.
fn networks_map_orders(path: &Path) -> Vec<(Bytes, Bytes)> {
    #[derive(Deserialize)]
    struct Network {
        lima_map_order: Vec<(Bytes, Bytes)>,
    }
    let path = std::path::absolute(path).unwrap_or_default();
    let folder = path.ancestors().map(|above| above.join("blocks/networks")).find(|folder| folder.is_dir());
    let files = folder.into_iter().flat_map(|folder| ["mainnet.json", "testnet.json"].map(|name| folder.join(name)));
    let networks = files.filter_map(|file| serde_json::from_str::<Network>(&read_text(&file).ok()?).ok());
    networks.flat_map(|network| network.lima_map_order).collect()
}

/// `None` if the bytes do not decode, and otherwise their encoding if they have one.
fn validity(encoded: Option<Option<Vec<u8>>>) -> Json {
    encoded.map_or(json!({ "valid": false }), |encoded| json!({ "valid": true, "encoded": encoded.map(hex::encode) }))
}

/// The machine's own values decide, and the trees that tools use must agree with them.
fn value_answer(bytes: &[u8], expected: &Json) -> Json {
    let encoded = testing::encode_again(bytes);
    let mut answer = validity(encoded.clone().ok());
    match (Value::decode(bytes), encoded) {
        (Ok(tree), Ok(encoded)) if tree.encode().ok() == encoded => answer["value"] = value_json(&tree),
        // No tree holds an address whose content is an RLP list, so only its having no encoding is checked.
        (Err(DecodeError::Malformed(_)), Ok(None)) => answer["value"] = expected["value"].clone(),
        (Err(_), Err(_)) => {}
        (tree, _) => answer["as a tree"] = format!("{tree:?}").into(),
    }
    answer
}

fn value_json(value: &Value) -> Json {
    let all = |values: &[Value]| Json::from_iter(values.iter().map(value_json));
    match value {
        Value::Integer(integer) => integer.to_string().into(),
        Value::Boolean(truth) => (*truth).into(),
        Value::String(content) => json!({ "string": hex::encode(content) }),
        Value::Bytes(content) => json!({ "bytes": hex::encode(content) }),
        Value::Bits(bits) => json!({ "bits": bits.to_string() }),
        Value::Object(kind, content) => json!({ kind.name(): hex::encode(content) }),
        Value::Tuple(parts) => json!({ "tuple": all(parts) }),
        Value::List(items) => all(items),
        Value::Map(entries) => {
            json!({ "map": Json::from_iter(entries.iter().map(|(key, value)| json!([value_json(key), value_json(value)]))) })
        }
        Value::Variant { arities, tag, values } => json!({ "variant": arities, "tag": tag, "values": all(values) }),
        Value::Type(ty) => json!({ "type": type_json(ty.root()) }),
        Value::Bytearray(content) => json!({ "contract_bytearray": hex::encode(content) }),
        Value::StoreMap(id) => json!({ "store_map": id.to_string() }),
    }
}

pub(in crate::check) fn type_json(ty: TypeRef<'_>) -> Json {
    let parts = || Json::from_iter(ty.parts().map(type_json));
    match ty.kind() {
        TypeKind::List(element) => json!({ "list": type_json(element) }),
        TypeKind::Map(..) => json!({ "map": parts() }),
        TypeKind::Tuple(_) => json!({ "tuple": parts() }),
        TypeKind::Variant(_) => json!({ "variant": parts() }),
        TypeKind::Bytes(len) => json!({ "bytes": len.map_or("any".to_owned(), ToString::to_string) }),
        TypeKind::Variable(number) => json!({ "tvar": number.to_string() }),
        TypeKind::Bytearray => "contract_bytearray".into(),
        _ => ty.to_string().into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_case_can_fail() {
        let program = |gas: u64, expect| {
            let code = "8ffee0befc6100370107071434000200822f00822f00";
            json!({ "name": "", "vm_version": 8, "protocol": 6, "code": code, "calldata": "2b11e0befc611b52", "gas": gas, "expect": expect })
        };
        let ok = |gas_used| program(25, json!({ "return_type": "ok", "return_value": "54", "gas_used": gas_used }));
        let error = |text| program(24, json!({ "return_type": "error", "error": text, "gas_used": 24 }));
        let value = |value| json!({ "name": "", "kind": "value", "bytes": "02", "expect": { "valid": true, "encoded": "02", "value": value } });
        let code = |valid| json!({ "name": "", "kind": "code", "bytes": "00", "expect": { "valid": valid } });
        let order = |old| json!({ "name": "", "kind": "order", "a": "096161", "b": "0562", "expect": { "old": old, "new": 1 } });
        let failures = |case: Json| check(&Checker::new(&[]), Path::new(""), &case.to_string()).unwrap().failures.len();
        for (right, wrong) in [
            (ok(25), ok(24)),
            (error("Out of gas"), error("Head on empty list")),
            (value("1"), value("2")),
            (code(false), code(true)),
            (order(-1), order(1)),
        ] {
            assert_eq!([failures(right), failures(wrong.clone())], [0, 1], "{wrong}");
        }
    }
}
