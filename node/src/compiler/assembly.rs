//! FATE code in the layout of aesophia_http's listing.

use std::fmt::Write;

use aevm_abi::fate::{Code, Operand, TypeKind, TypeRef, Value};
use aevm_devkit::Error;

pub(super) fn listing(bytecode: &[u8]) -> Result<String, Error> {
    let code = Code::decode(bytecode).map_err(|problem| Error::Input(format!("the bytecode is {problem}")))?;
    let (names, mut text) = (code.names(), String::new());
    for (id, function) in &code.functions {
        let name = names.get(id).map_or_else(|| id.to_string(), |name| String::from_utf8_lossy(name).into_owned());
        let arguments: Vec<String> = function.arguments.root().parts().map(type_term).collect();
        _ = writeln!(text, "FUNCTION {name}( {}) : {}", arguments.join(", "), type_term(function.result.root()));
        for (number, block) in function.blocks().enumerate() {
            _ = writeln!(text, "  ;; BB : {number}");
            for instruction in block {
                let operands: String = instruction.operands.iter().map(|it| format!(" {}", operand(it))).collect();
                _ = writeln!(text, "          {}{operands}", instruction.opcode);
            }
        }
    }
    Ok(text + "\n")
}

fn operand(operand: &Operand) -> String {
    match operand.constant().map(|constant| constant.to_value()) {
        Some(Ok(Value::Variant { arities, tag, values })) => {
            let arities: Vec<String> = arities.iter().map(u8::to_string).collect();
            format!("(| [ {} ]| {tag}| {} |)", arities.join(", "), Value::Tuple(values))
        }
        _ => operand.to_string(),
    }
}

/// A type as an Erlang term, such as `{list,{tuple,[integer,string]}}`.
fn type_term(ty: TypeRef<'_>) -> String {
    let mut text = String::new();
    // For each open bracket, the parts that are still to come and what closes it.
    let mut open: Vec<(usize, &str)> = Vec::new();
    for part in ty.descendants() {
        let (start, parts, end) = match part.kind() {
            TypeKind::List(_) => ("{list,".to_owned(), 1, "}"),
            TypeKind::Map(..) => ("{map,".to_owned(), 2, "}"),
            TypeKind::Tuple(parts) => ("{tuple,[".to_owned(), parts.len(), "]}"),
            TypeKind::Variant(parts) => ("{variant,[".to_owned(), parts.len(), "]}"),
            TypeKind::Bytes(length) => (length.map_or("{bytes,any".into(), |it| format!("{{bytes,{it}")), 0, "}"),
            TypeKind::Variable(number) => (format!("{{tvar,{number}"), 0, "}"),
            _ => (part.to_string(), 0, ""),
        };
        text += &start;
        open.push((parts, end));
        while let Some((_, end)) = open.pop_if(|(parts, _)| *parts == 0) {
            text += end;
            if let Some((parts, _)) = open.last_mut() {
                *parts -= 1;
                text += if *parts == 0 { "" } else { "," };
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use aevm_abi::fate::Type;

    use super::*;

    #[test]
    fn types_are_erlang_terms() {
        let ty = Type::map(Type::bytes(Some(2)), Type::list(Type::option(Type::variable(0))));
        assert_eq!(type_term(ty.root()), "{map,{bytes,2},{list,{variant,[{tuple,[]},{tuple,[{tvar,0}]}]}}}");
    }
}
