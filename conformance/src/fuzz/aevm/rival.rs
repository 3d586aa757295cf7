//! Another implementation, behind the protocol of `aevm exec`.

use std::{process::Command, time::Duration};

use aevm_abi::{TypeRep, VmVersion};
use aevm_devkit::exec::{Answer, Case};
use anyhow::{Result, anyhow};

use super::generate;
use crate::fuzz::peer::Peer;

/// How long one answer may take, the start of the command included.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Rival(Peer);

impl Rival {
    /// `command` is run by the shell.
    pub(crate) fn new(command: &str) -> Self {
        let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
        let mut process = Command::new(shell);
        process.args([flag, command]);
        Self(Peer::new(process))
    }

    /// Makes sure that `command` speaks the protocol at all, so that a mistyped one is not taken for a finding.
    pub(crate) fn greet(command: &str) -> Result<()> {
        let mut case = generate::blank_case(Vec::new(), VmVersion::Vm6, TypeRep::unit(), TypeRep::word());
        case.calldata = generate::calldata(&case, Vec::new());
        Self::new(command).answer(&case).map(drop).map_err(|why| {
            anyhow!("cannot compare with `{command}`: {why}\nIt must answer each line as `aevm exec` does, and flush its output.")
        })
    }

    pub(crate) fn answer(&mut self, case: &Case) -> Result<Answer, String> {
        let line = serde_json::to_string(&Case { expect: None, ..case.clone() }).map_err(|error| error.to_string())?;
        self.0.ask(line, PATIENCE, |answer| serde_json::from_slice(answer)).map_err(|what| format!("it {what}"))
    }
}
