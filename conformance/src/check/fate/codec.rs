//! FATE's codec vectors: literals with their types and encodings, calldata, and states.

use std::collections::BTreeMap;
use std::path::Path;

use aevm_abi::Address;
use aevm_chain::{Chain, Engine, Tree};
use aevm_devkit::{Program, machine::print_state};
use aevm_frontend::{Dialect, Interface, NoNames};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::Tally;
use crate::check::codec::{Call, ensure_hex, interface};
use crate::check::read_text;

/// The file, from the folder of this one, that holds the sources which the calldata is for.
const CONTRACTS: &str = "../../compiler/codec.json";

#[derive(Deserialize)]
struct Codec {
    prelude: String,
    values: Vec<ValueCase>,
    calldata: Vec<Call>,
    states: Vec<StateCase>,
}

#[derive(Deserialize)]
struct Contracts {
    contracts: BTreeMap<String, String>,
}

#[derive(Deserialize)]
struct ValueCase {
    #[serde(rename = "type")]
    ty: String,
    literal: String,
    fate_type_hex: String,
    calldata: String,
    /// `None` if the machine refuses the argument.
    result: Option<String>,
}

#[derive(Deserialize)]
struct StateCase {
    #[serde(rename = "type")]
    ty: String,
    literal: String,
    store: BTreeMap<String, String>,
}

pub(in crate::check) fn check(path: &Path, text: &str) -> Result<Tally> {
    let codec: Codec = serde_json::from_str(text)?;
    let mut cases = Vec::new();
    for value in &codec.values {
        cases.push(Tally::outcome(format_args!("{} : {}", value.literal, value.ty), value.check(&codec.prelude)));
    }
    if !codec.calldata.is_empty() {
        let text = read_text(&path.with_file_name(CONTRACTS)).context(CONTRACTS)?;
        let Contracts { contracts } = serde_json::from_str(&text).context(CONTRACTS)?;
        for call in &codec.calldata {
            let source = call.source(&contracts)?;
            cases.push(Tally::outcome(call, on_fate(source).and_then(|interface| call.check(&interface))));
        }
    }
    for state in &codec.states {
        cases.push(Tally::outcome(format_args!("the state {}", state.literal), state.check(&codec.prelude)));
    }
    Ok(cases.into_iter().sum())
}

fn on_fate(source: &str) -> Result<Interface> {
    Ok(interface(source, Dialect::V8)?.on_fate()?)
}

impl ValueCase {
    fn check(&self, prelude: &str) -> Result<()> {
        let interface = on_fate(&format!("{prelude}  entrypoint f(x : {0}) : {0} = x\n", self.ty))?;
        ensure_hex("type", &interface.function("f")?.fate_types()?.1.encode()?, &self.fate_type_hex)?;
        ensure_hex("calldata", &interface.encode_call("f", &[&self.literal], &NoNames)?, &self.calldata)?;
        let Some(result) = &self.result else { return Ok(()) };
        let printed = interface.decode_result("f", &hex::decode(result)?, &NoNames)?;
        ensure_hex(&format!("encoding of `{printed}`"), &interface.encode_result("f", &printed, &NoNames)?, result)
    }
}

impl StateCase {
    /// The store must read as the literal.
    fn check(&self, prelude: &str) -> Result<()> {
        const CONTRACT: Address = [1; 32];
        const STORE: u8 = 0x10;
        let Self { ty, literal, store } = self;
        let source = format!("{prelude}  type state = {ty}\n  entrypoint init() : state = {literal}\n");
        let program = Program::from_text("codec.aes", &source, &super::options())?;
        let code = program.main();
        let state = &code.interface.function("init")?.result;
        let expected = state.print_fate(&state.parse_fate(literal, &NoNames)?, &NoNames)?;

        let mut chain = Chain::in_memory(Engine::default());
        for (key, value) in store {
            let key = [&CONTRACT[..], &[STORE], &hex::decode(key)?].concat();
            chain.set_entry(Tree::Contracts, &key, Some(&hex::decode(value)?))??;
        }
        let found = print_state(&chain, &CONTRACT, code, &NoNames)?;
        ensure!(found == expected, "the store reads as {found}");
        Ok(())
    }
}
