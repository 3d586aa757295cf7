//! The containers that the reference compiler made, each with its source and its public functions.

use std::collections::BTreeMap;
use std::path::Path;

use aevm_abi::Container;
use aevm_abi::fate::{Code, FunctionId, Type};
use aevm_devkit::Input;
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::Tally;
use crate::check::{check_lines, find_above};

#[derive(Deserialize)]
pub(super) struct Recorded {
    /// The source's path from the top of the vectors.
    pub(super) file: String,
    payable: bool,
    #[serde(with = "hex")]
    source_hash: Vec<u8>,
    entrypoints: Vec<Entrypoint>,
    #[serde(with = "hex")]
    pub(super) container: Vec<u8>,
}

#[derive(Clone, Deserialize)]
pub(super) struct Entrypoint {
    #[serde(with = "hex")]
    id: [u8; 4],
    payable: bool,
    signature: String,
}

/// By id, whether each public function is payable, and its encoded types.
type Functions = BTreeMap<FunctionId, (bool, String)>;

/// One case for each container: it must encode as it decodes, and ours must have the same public functions.
pub(in crate::check) fn check(path: &Path, text: &str) -> Result<Tally> {
    check_lines(text, |line| {
        let recorded: Recorded = serde_json::from_str(line)?;
        Ok(Tally::outcome(format_args!("{}: {}", path.display(), recorded.file), recorded.check(path)))
    })
}

impl Recorded {
    /// Its source, which is looked for above `vector`.
    pub(super) fn source(&self, vector: &Path) -> Result<Input> {
        Ok(Input::read(&find_above(vector, &self.file)?)?)
    }

    fn check(&self, vector: &Path) -> Result<()> {
        let container = Container::decode(&self.container)?;
        let encoded =
            Container { bytecode: Code::decode(&container.bytecode)?.encode()?, ..container.clone() }.encode();
        ensure!(encoded == self.container, "it is encoded back differently");
        self.check_container(&container).context("as decoded")?;

        let ours = self.source(vector)?.compile(&super::options())?;
        self.check_container(&ours.main().container).context("as compiled")
    }

    /// The parts that do not depend on which compiler wrote the code.
    fn check_container(&self, container: &Container) -> Result<()> {
        ensure!(container.payable == self.payable, "the payable flag differs");
        ensure!(container.source_hash == self.source_hash, "the source hash differs");
        check_entrypoints(container, &self.entrypoints)
    }
}

/// Fails unless these are the container's public functions.
pub(super) fn check_entrypoints(container: &Container, entrypoints: &[Entrypoint]) -> Result<()> {
    let code = Code::decode(&container.bytecode)?;
    let public = code.functions.iter().filter(|(_, function)| !function.is_private);
    let described = public.map(|(&id, it)| Ok((id, (it.is_payable, signature(&it.arguments, &it.result)?))));
    let found: Functions = described.collect::<Result<_>>()?;
    let describe = |it: &Entrypoint| (FunctionId(it.id), (it.payable, it.signature.clone()));
    let expected: Functions = entrypoints.iter().map(describe).collect();
    for id in found.keys().chain(expected.keys()) {
        let (found, expected) = (found.get(id), expected.get(id));
        ensure!(found == expected, "function {id} is {found:?}, but expected {expected:?}");
    }
    Ok(())
}

fn signature(arguments: &Type, result: &Type) -> Result<String> {
    Ok(hex::encode([arguments.encode()?, result.encode()?].concat()))
}
