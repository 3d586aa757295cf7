//! What a local chain keeps beside the state: its format, its height and its names.

use std::path::Path;

use aevm_chain::Chain;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::catalog::to_json;
use crate::limits::MAX_HEIGHT;
use crate::names::NameTable;

/// The version of all metadata whose keys start with `devkit`.
const FORMAT: u64 = 1;
const KEY: &[u8] = b"devkit";

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    format: u64,
    pub(super) height: u64,
    pub(super) names: NameTable,
}

impl Header {
    pub(super) fn new(height: u64, names: NameTable) -> Self {
        Self { format: FORMAT, height, names }
    }

    pub(super) fn load(chain: &Chain, path: &Path) -> Result<Option<Self>, Error> {
        let Some(stored) = chain.metadata(KEY)? else { return Ok(None) };
        let refusal = |problem: String| Error::Input(format!("{} {problem}", path.display()));
        let json: serde_json::Value = serde_json::from_slice(&stored).unwrap_or_default();
        if let Some(newer) = json["format"].as_u64().filter(|&format| format > FORMAT) {
            return Err(refusal(format!(
                "has local-chain format {newer}, but this release reads only format {FORMAT}"
            )));
        }
        let header = serde_json::from_value(json).ok().filter(|header: &Self| header.height <= MAX_HEIGHT);
        header.map(Some).ok_or_else(|| refusal("is damaged: its names and height cannot be read".into()))
    }

    pub(super) fn store(&self, chain: &mut Chain) {
        chain.set_metadata(KEY, &to_json(self));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Engine, LocalChain};

    #[test]
    fn a_newer_or_damaged_header_is_refused() {
        for (stored, complaint) in [(r#"{"format":2}"#, "local-chain format 2"), ("{", "is damaged")] {
            let folder = tempfile::tempdir().unwrap();
            let mut local = LocalChain::open(folder.path(), Engine::default()).unwrap();
            local.chain.set_metadata(KEY, stored.as_bytes());
            local.chain.commit().unwrap();
            drop(local);
            let error = LocalChain::open(folder.path(), Engine::default()).unwrap_err().to_string();
            assert!(error.contains(complaint), "{error}");
        }
    }

    #[test]
    fn a_nodes_state_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let mut local = LocalChain::open(folder.path(), Engine::default()).unwrap();
        local.chain.commit().unwrap();
        drop(local);
        let error = LocalChain::open(folder.path(), Engine::default()).unwrap_err().to_string();
        assert!(error.ends_with("holds a node's state, not a local chain"), "{error}");
    }
}
