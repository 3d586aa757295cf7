//! Codec vectors: literals and their binaries, calldata, containers, and the text form of ids.

use std::collections::BTreeMap;

use aevm_abi::{
    Container,
    text::{self, Prefix},
};
use aevm_frontend::{Dialect, Interface, NoFiles, NoNames, check as check_source, compile};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::Tally;
use crate::check::compiler::{RecordedFunction, dialect_of, differing_functions, options_for};

#[derive(Deserialize)]
struct Codec {
    prelude: String,
    values: Vec<ValueCase>,
    contracts: BTreeMap<String, String>,
    calldata: Vec<CallCase>,
    containers: Vec<ContainerCase>,
    ids: Vec<IdCase>,
    bad_ids: Vec<IdCase>,
}

#[derive(Deserialize)]
struct ValueCase {
    #[serde(rename = "type")]
    ty: String,
    literal: String,
    versions: Vec<String>,
    typerep_hex: String,
    hex: String,
}

#[derive(Deserialize)]
struct CallCase {
    contract: String,
    function: String,
    args: Vec<String>,
    versions: Vec<String>,
    hex: String,
}

#[derive(Deserialize)]
struct ContainerCase {
    compiler: String,
    backend: String,
    source: String,
    hex: String,
    cb: String,
    vsn: u8,
    source_hash: String,
    compiler_version: Option<String>,
    payable: Option<bool>,
    functions: Vec<RecordedFunction>,
    byte_code: String,
}

#[derive(Deserialize)]
struct IdCase {
    text: String,
    /// Absent if the text must not decode.
    hex: Option<String>,
}

pub(in crate::check) fn check(text: &str) -> Result<Tally> {
    let codec: Codec = serde_json::from_str(text)?;
    let case = |name: String, outcome: Result<()>| {
        Tally::case(name, &Vec::from_iter(outcome.err().map(|error| format!("{error:#}"))))
    };
    let mut cases = Vec::new();
    for value in &codec.values {
        for version in &value.versions {
            let name = format!("{} : {} under {version}", value.literal, value.ty);
            cases.push(case(name, value.check(&codec.prelude, dialect_of(version)?)));
        }
    }
    for call in &codec.calldata {
        let source = codec.contracts.get(&call.contract).context("calldata names an unknown contract")?;
        for version in &call.versions {
            let name = format!("{}.{}({}) under {version}", call.contract, call.function, call.args.join(", "));
            cases.push(case(name, call.check(source, dialect_of(version)?)));
        }
    }
    let containers = codec.containers.iter().zip(1..);
    cases.extend(containers.map(|(container, number)| case(format!("container {number}"), container.check())));
    cases.extend(codec.ids.iter().chain(&codec.bad_ids).map(|id| case(id.text.clone(), id.check())));
    Ok(cases.into_iter().sum())
}

fn interface(source: &str, dialect: Dialect) -> Result<Interface> {
    // The sources are shared between versions, and the word came only with Sophia 6.
    let source =
        if dialect < Dialect::V6 { source.replace("contract interface", "contract") } else { source.to_owned() };
    Ok(check_source("codec.aes", source.as_bytes(), &NoFiles, &options_for(dialect))?.interface()?)
}

fn ensure_hex(what: &str, bytes: &[u8], expected: &str) -> Result<()> {
    ensure!(hex::encode(bytes) == expected, "{what}: expected {expected}, got {}", hex::encode(bytes));
    Ok(())
}

impl ValueCase {
    fn check(&self, prelude: &str, dialect: Dialect) -> Result<()> {
        let interface = interface(&format!("{prelude}  entrypoint echo(value : {}) = value\n", self.ty), dialect)?;
        let echo = interface.function("echo")?;
        ensure_hex("typerep", &echo.info().out_type, &self.typerep_hex)?;
        ensure_hex("binary", &echo.result.parse(&self.literal, &NoNames)?.encode(), &self.hex)?;
        let printed = interface.decode_result("echo", &hex::decode(&self.hex)?, &NoNames)?;
        ensure_hex(&format!("binary of `{printed}`"), &echo.result.parse(&printed, &NoNames)?.encode(), &self.hex)
    }
}

impl CallCase {
    fn check(&self, source: &str, dialect: Dialect) -> Result<()> {
        let interface = interface(source, dialect)?;
        ensure_hex("calldata", &interface.encode_call(&self.function, &self.args, &NoNames)?, &self.hex)?;
        let (function, args) = interface.decode_call(&hex::decode(&self.hex)?, &NoNames)?;
        ensure_hex(
            "calldata of what it decodes to",
            &interface.encode_call(&function.name, &args, &NoNames)?,
            &self.hex,
        )
    }
}

impl ContainerCase {
    fn check(&self) -> Result<()> {
        let container = Container::decode(&text::decode_as(Prefix::ContractBytes, &self.cb)?)?;
        ensure_hex("container", &container.encode(), &self.hex)?;
        ensure!(text::encode(Prefix::ContractBytes, &container.encode()) == self.cb, "the `cb_` text differs");
        ensure_hex("bytecode", &container.bytecode, &self.byte_code)?;
        let version = self.compiler_version.as_deref().unwrap_or("");
        ensure!(container.compiler_version == version.as_bytes(), "the compiler version differs");
        self.check_header(&container).context("as decoded")?;
        if self.backend == "aevm" {
            let options = options_for(dialect_of(&self.compiler)?);
            let compiled = compile("codec.aes", self.source.as_bytes(), &NoFiles, &options)?;
            self.check_header(&compiled.artifact.container).context("as compiled")?;
        }
        Ok(())
    }

    /// The fields that do not depend on which compiler wrote the code.
    fn check_header(&self, container: &Container) -> Result<()> {
        ensure!(container.version == self.vsn, "the version is {}", container.version);
        ensure!(container.payable == self.payable.unwrap_or(true), "the payable flag differs");
        let differing = differing_functions(&self.functions, &container.functions);
        ensure!(differing.is_empty(), "the type info of {differing:?} differs");
        ensure_hex("source hash", &container.source_hash, &self.source_hash)
    }
}

impl IdCase {
    fn check(&self) -> Result<()> {
        let Some(expected) = &self.hex else {
            ensure!(text::decode(&self.text).is_err(), "it decodes");
            return Ok(());
        };
        let (prefix, payload) = text::decode(&self.text)?;
        ensure!(text::encode(prefix, &payload) == self.text, "it is written back differently");
        ensure_hex("payload", &payload, expected)
    }
}
