//! Our bytecode in the place of the recorded.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use aevm_abi::{Address, Container, Hash, blake2b, rlp};
use aevm_chain::{Chain, Transaction, Tree};
use aevm_devkit::scenario::Source;
use aevm_frontend::{Dialect, Options};
use anyhow::{Context, Result, anyhow, ensure};

use crate::check::compile_file;

/// Compiled sources, since hundreds of scenarios share a few dozen.
#[derive(Default)]
pub(in crate::check) struct Compilations(Mutex<HashMap<(PathBuf, Dialect, bool), Arc<Container>>>);

impl Compilations {
    fn get(&self, path: PathBuf, dialect: Dialect, optimise: bool) -> Result<Arc<Container>> {
        let key = (path, dialect, optimise);
        let known = || self.0.lock().map_err(|_| anyhow!("another case has panicked"));
        if let Some(container) = known()?.get(&key) {
            return Ok(container.clone());
        }
        let mut options = Options::default();
        (options.dialect, options.optimise) = (Some(dialect), optimise);
        let container = Arc::new(compile_file(&key.0, &options)?.artifact.container);
        Ok(known()?.entry(key).or_insert(container).clone())
    }
}

/// Our bytecode, by the recorded bytecode that it stands in for.
pub(super) struct Replacements(BTreeMap<Vec<u8>, Arc<Container>>);

impl Replacements {
    /// Compiles the source of each container that a transaction deploys.
    pub(super) fn new<'a>(
        scenario: &Path,
        sources: &BTreeMap<Hash, Source>,
        transactions: impl Iterator<Item = &'a Transaction>,
        compilations: &Compilations,
        optimise: bool,
    ) -> Result<Self> {
        let mut replacements = BTreeMap::new();
        for outermost in transactions {
            let layers = std::iter::successors(Some(outermost), |layer| Some(layer.inner()?.transaction()));
            for code in layers.filter_map(|layer| code_of(&mut layer.clone()).cloned()) {
                let (Some(source), Ok(recorded)) = (sources.get(&blake2b(&[&code])), Container::decode(&code)) else {
                    continue;
                };
                let major = source.compiler.split('.').next().unwrap_or_default();
                let ours = compilations.get(find_source(scenario, &source.path)?, major.parse()?, optimise)?;
                same_interface(&ours, &recorded).with_context(|| source.path.clone())?;
                replacements.insert(recorded.bytecode, ours);
            }
        }
        Ok(Self(replacements))
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Every second one, so that our contracts and the reference's call each other.
    pub(super) fn alternate(&self, first: usize) -> Self {
        Self(self.0.iter().skip(first).step_by(2).map(|(recorded, ours)| (recorded.clone(), ours.clone())).collect())
    }

    /// Whether the contract at this address runs our bytecode.
    pub(super) fn is_at(&self, chain: &Chain, address: &Address) -> Result<bool> {
        Ok(chain.contract(address)?.is_some_and(|contract| self.is_ours(&contract.code)))
    }

    fn is_ours(&self, code: &[u8]) -> bool {
        Container::decode(code).is_ok_and(|found| self.0.values().any(|ours| ours.bytecode == found.bytecode))
    }

    /// Only the bytecode changes, since some scenarios test the container's version. Other bytes stay as they are.
    fn replaced(&self, code: &[u8]) -> Vec<u8> {
        let replace = |container: Container| {
            Some(Container { bytecode: self.0.get(&container.bytecode)?.bytecode.clone(), ..container }.encode())
        };
        Container::decode(code).ok().and_then(replace).unwrap_or_else(|| code.to_vec())
    }

    /// Tells whether it now deploys our bytecode. One that another encloses is left alone, since it is signed.
    pub(super) fn in_transaction(&self, transaction: &mut Transaction) -> bool {
        code_of(transaction).is_some_and(|code| {
            *code = self.replaced(code);
            self.is_ours(code)
        })
    }

    pub(super) fn in_chain(&self, chain: &mut Chain) -> Result<()> {
        let mut contracts = Vec::new();
        chain.scan(Tree::Contracts, &[], |key, entry| {
            contracts.extend(Address::try_from(key).ok().map(|address| (address, entry.to_vec())));
            true
        })?;
        for (address, entry) in contracts {
            let fields = rlp::decode(&entry)?.list().context("a contract is a list")?;
            let mut replaced = Vec::new();
            rlp::put_list(&mut replaced, |out| {
                for field in fields.flatten() {
                    match field.bytes() {
                        Some(bytes) => rlp::put_bytes(out, &self.replaced(bytes)),
                        // The referrers, of which there are never any.
                        None => rlp::put_list(out, |_| {}),
                    }
                }
            });
            chain.set_entry(Tree::Contracts, &address, Some(&replaced))??;
        }
        Ok(())
    }
}

fn code_of(transaction: &mut Transaction) -> Option<&mut Vec<u8>> {
    match transaction {
        Transaction::ContractCreate(create) => Some(&mut create.code),
        Transaction::GaAttach(attach) => Some(&mut attach.code),
        _ => None,
    }
}

/// Beside the scenario, or in a folder `contracts` beside it or its folder.
fn find_source(scenario: &Path, source: &str) -> Result<PathBuf> {
    let folder = scenario.parent().unwrap_or(Path::new("."));
    let places = ["", "contracts", "../contracts"].map(|place| folder.join(place).join(source));
    places.iter().find_map(|path| path.canonicalize().ok()).with_context(|| format!("cannot find the source {source}"))
}

fn same_interface(ours: &Container, recorded: &Container) -> Result<()> {
    let has_flags = ours.version >= 3 && recorded.version >= 3;
    let interface = |container: &Container| {
        let mut functions = container.functions.clone();
        functions.iter_mut().for_each(|function| function.payable &= has_flags);
        (functions, container.payable && has_flags)
    };
    ensure!(interface(ours) == interface(recorded), "our container's functions are not the recorded ones");
    Ok(())
}
