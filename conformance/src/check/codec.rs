//! What the codec vectors of both machines share.

use std::collections::BTreeMap;
use std::fmt;

use aevm_frontend::{Dialect, Interface, NoFiles, NoNames, check};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::compiler::options_for;

/// A call and its calldata.
#[derive(Deserialize)]
pub(super) struct Call {
    contract: String,
    function: String,
    args: Vec<String>,
    hex: String,
}

impl Call {
    pub(super) fn source<'a>(&self, contracts: &'a BTreeMap<String, String>) -> Result<&'a String> {
        contracts.get(&self.contract).context("calldata names an unknown contract")
    }

    pub(super) fn check(&self, interface: &Interface) -> Result<()> {
        ensure_hex("calldata", &interface.encode_call(&self.function, &self.args, &NoNames)?, &self.hex)?;
        let (function, args) = interface.decode_call(&hex::decode(&self.hex)?, &NoNames)?;
        let again = interface.encode_call(&function.name, &args, &NoNames)?;
        ensure_hex("calldata of what it decodes to", &again, &self.hex)
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}({})", self.contract, self.function, self.args.join(", "))
    }
}

pub(super) fn interface(source: &str, dialect: Dialect) -> Result<Interface> {
    // The sources are shared between versions, and the word came only with Sophia 6.
    let source =
        if dialect < Dialect::V6 { source.replace("contract interface", "contract") } else { source.to_owned() };
    Ok(check("codec.aes", source.as_bytes(), &NoFiles, &options_for(dialect))?.interface()?)
}

pub(super) fn ensure_hex(what: &str, bytes: &[u8], expected: &str) -> Result<()> {
    ensure!(hex::encode(bytes) == expected, "{what}: expected {expected}, got {}", hex::encode(bytes));
    Ok(())
}
