//! What a FATE container says about itself.

use std::collections::BTreeMap;

use aevm_abi::Container;
use aevm_abi::fate::{Code, FateVersion, FunctionId, Value};
use aevm_frontend::Signature;

use crate::Error;
use crate::text::{abridged, printable};

pub(super) fn decode(bytecode: &[u8]) -> Result<Code, Error> {
    Code::decode(bytecode)
        .map_err(|problem| Error::Input(format!("the container lists no AEVM functions, and is {problem}")))
}

/// A container does not name its VM, but each release of aesophia was written for one.
pub(crate) fn intended_vm(container: &Container) -> Result<FateVersion, Error> {
    decode(&container.bytecode)?;
    Ok(match String::from_utf8_lossy(&container.compiler_version).split('.').next() {
        Some("4") => FateVersion::Vm5,
        Some("5" | "6" | "7") => FateVersion::Vm7,
        _ => FateVersion::Vm8,
    })
}

/// For each of these functions, whether the container has a public one of that name and type.
pub(crate) fn has_functions(container: &Container, functions: &[Signature]) -> Result<Vec<bool>, Error> {
    let code = decode(&container.bytecode)?;
    let has = |function: &Signature| {
        let own = code.functions.get(&function.fate_id()).filter(|own| !own.is_private);
        let (arguments, result) = function.fate_types()?;
        // aesophia 4 declared the state as the result of `init`.
        Ok(own.is_some_and(|own| own.arguments == arguments && (own.result == result || function.name == "init")))
    };
    functions.iter().map(has).collect()
}

/// The containers that it can create contracts from.
pub(crate) fn children(container: &Container) -> Result<Vec<Container>, Error> {
    let code = decode(&container.bytecode)?;
    let instructions = code.functions.values().flat_map(|function| &function.instructions);
    let operands = instructions.flat_map(|instruction| &instruction.operands);
    let as_container = |value| if let Value::Bytearray(bytes) = value { Container::decode(&bytes).ok() } else { None };
    Ok(operands.filter_map(|operand| as_container(operand.constant()?.to_value().ok()?)).collect())
}

/// A function, as listings, failures and profiles know it.
pub(super) struct Symbol {
    /// The number of its first instruction, counted through all functions.
    pub(super) start: usize,
    /// Its symbol, or else `#` and its id.
    pub(super) name: String,
}

pub(super) fn symbols(code: &Code) -> BTreeMap<FunctionId, Symbol> {
    let (names, mut count) = (code.names(), 0);
    let symbol = |(&id, function): (&FunctionId, &aevm_abi::fate::Function)| {
        let written = names.get(&id).map(|name| String::from_utf8_lossy(name));
        // The name of a private function starts with a dot.
        let name = written.map_or(format!("#{id}"), |name| printable(&abridged(name.trim_start_matches(['.', '$']))));
        let start = count;
        count += function.instructions.len();
        (id, Symbol { start, name })
    };
    code.functions.iter().map(symbol).collect()
}
