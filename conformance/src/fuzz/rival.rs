//! Another implementation, behind the protocol of `aevm exec`.

use std::{process::Command, time::Duration};

use anyhow::{Result, anyhow};
use serde::{Serialize, de::DeserializeOwned};

use super::peer::Peer;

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
    pub(crate) fn greet<C: Question>(command: &str, trivial: &C) -> Result<()> {
        Self::new(command).answer(trivial).map(drop).map_err(|why| {
            anyhow!("cannot compare with `{command}`: {why}\nIt must answer each line as `aevm exec` does, and flush its output.")
        })
    }

    pub(crate) fn answer<C: Question>(&mut self, case: &C) -> Result<C::Answer, String> {
        let line = serde_json::to_string(&case.without_answer()).map_err(|error| error.to_string())?;
        self.0.ask(line, PATIENCE, |answer| serde_json::from_slice(answer)).map_err(|what| format!("it {what}"))
    }
}

/// A line for `aevm exec`.
pub(crate) trait Question: Serialize {
    type Answer: DeserializeOwned;

    fn without_answer(&self) -> Self;
}
