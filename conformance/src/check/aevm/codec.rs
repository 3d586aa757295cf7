//! The AEVM's codec vectors: literals and their binaries, calldata, containers, and the text form of ids.

use std::collections::BTreeMap;

use aevm_abi::{
    Container,
    text::{self, Prefix},
};
use aevm_frontend::{Dialect, NoFiles, NoNames, compile};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::Tally;
use crate::check::codec::{Call, ensure_hex, interface};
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
    #[serde(flatten)]
    call: Call,
    versions: Vec<String>,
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
    let mut cases = Vec::new();
    for value in &codec.values {
        for version in &value.versions {
            let name = format!("{} : {} under {version}", value.literal, value.ty);
            cases.push(Tally::outcome(name, value.check(&codec.prelude, dialect_of(version)?)));
        }
    }
    for CallCase { call, versions } in &codec.calldata {
        let source = call.source(&codec.contracts)?;
        for version in versions {
            let checked = interface(source, dialect_of(version)?).and_then(|interface| call.check(&interface));
            cases.push(Tally::outcome(format_args!("{call} under {version}"), checked));
        }
    }
    let containers = codec.containers.iter().zip(1..);
    cases
        .extend(containers.map(|(container, number)| Tally::outcome(format!("container {number}"), container.check())));
    cases.extend(codec.ids.iter().chain(&codec.bad_ids).map(|id| Tally::outcome(id.text.clone(), id.check())));
    Ok(cases.into_iter().sum())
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
