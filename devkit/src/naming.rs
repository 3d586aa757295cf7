//! Giving a container the names that its ACI has: of records, fields, constructors and events.

use std::collections::HashSet;

use aevm_abi::Container;
use aevm_frontend::Interface;
use serde_json::Value;

use crate::limits::MAX_NAMED_CHILDREN;
use crate::{Code, Error, Program, Vm, codec, machine};

/// A container with the ACI's main contract, or the one named, and with the ACI's contracts for those that it creates.
pub(crate) fn with_aci(container: Container, vm: Vm, aci: &Value, contract: Option<&str>) -> Result<Program, Error> {
    let interface = |name: Option<&str>| vm.speaking(Interface::from_aci(aci, name)?);
    let mut codes = vec![named(Code::without_source(container, vm)?, interface(contract)?)?];
    let scopes = codec::aci_within(aci).as_array().into_iter().flatten().map(|entry| &entry["contract"]);
    let child_names =
        scopes.filter(|scope| scope["kind"] == "contract_child").filter_map(|scope| scope["name"].as_str());
    let interfaces: Vec<_> =
        child_names.take(MAX_NAMED_CHILDREN).map(|name| interface(Some(name))).collect::<Result<_, _>>()?;

    let (mut waiting, mut seen) = (machine::children(&codes[0])?, HashSet::new());
    while let Some(child) = waiting.pop().filter(|_| seen.len() < MAX_NAMED_CHILDREN) {
        let Some(Ok(bare)) = seen.insert(child.bytecode.clone()).then(|| Code::without_source(child, vm)) else {
            continue;
        };
        waiting.extend(machine::children(&bare)?);
        // Of two contracts with the same entrypoints, either name could be the wrong one.
        let mut fitting = interfaces.iter().filter_map(|interface| named(bare.clone(), interface.clone()).ok());
        codes.extend(fitting.next().filter(|_| fitting.next().is_none()));
    }
    Ok(Program::without_source(codes, Some(aci)))
}

fn named(bare: Code, interface: Interface) -> Result<Code, Error> {
    let misfit =
        |problem: String| Error::Input(format!("the ACI of `{}` is not this container's: {problem}", interface.name()));
    let present = machine::has_functions(&bare.container, &interface)?;
    if let Some((function, _)) = interface.functions().iter().zip(present).find(|(_, is_present)| !is_present) {
        return Err(misfit(format!("the container has no `{function}`")));
    }
    let declared: HashSet<_> = interface.functions().iter().map(|function| function.fate_id()).collect();
    if let Some(function) = bare.interface.functions().iter().find(|function| !declared.contains(&function.fate_id())) {
        return Err(misfit(format!("only the container has `{function}`")));
    }
    Ok(Code::new(bare.container, bare.vm, interface))
}
