//! Names: one on each line, with its ASCII form or the reason why it has none.

use std::path::Path;

use aevm_chain::AsciiName;
use anyhow::{Result, bail};
use serde::Deserialize;

use super::check_lines;
use crate::Tally;

#[derive(Deserialize)]
struct Case {
    #[serde(with = "hex")]
    name: Vec<u8>,
    ascii: Option<String>,
    rejected: Option<String>,
}

pub(super) fn check(path: &Path, text: &str) -> Result<Tally> {
    check_lines(text, |line| {
        let case: Case = serde_json::from_str(line)?;
        let expected = match (&case.ascii, &case.rejected) {
            (Some(ascii), None) => Ok(ascii.as_str()),
            (None, Some(reason)) => Err(reason.as_str()),
            _ => bail!("the case needs either `ascii` or `rejected`"),
        };
        let name = AsciiName::new(&case.name);
        let found = name.as_ref().map(AsciiName::as_str).map_err(|reason| reason.reason());
        let wrong = (found != expected).then(|| format!("{found:?}, but expected {expected:?}"));
        Ok(Tally::case(format_args!("{}: {}", path.display(), hex::encode(&case.name)), wrong.as_slice()))
    })
}
