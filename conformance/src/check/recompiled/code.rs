//! Our bytecode in the place of the recorded.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use aevm_abi::fate::FateVersion;
use aevm_abi::{Address, Container, Hash, blake2b, rlp};
use aevm_chain::{Chain, Transaction, Tree};
use aevm_devkit::scenario::Source;
use aevm_frontend::{Dialect, Options};
use anyhow::{Context, Result, anyhow, ensure};

use crate::check::compile_file;
use crate::check::compiler::dialect_of;

/// Compiled sources, since hundreds of scenarios share a few dozen.
#[derive(Default)]
pub(in crate::check) struct Compilations(Mutex<HashMap<Recipe, Arc<Ours>>>);

struct Ours {
    container: Container,
    /// Whether it declares a type that holds a function. Each compiler stores those in its own way.
    has_function_types: bool,
}

#[derive(PartialEq, Eq, Hash)]
struct Recipe {
    path: PathBuf,
    dialect: Dialect,
    fate: Option<FateVersion>,
    optimise: bool,
}

impl Compilations {
    fn get(&self, recipe: Recipe) -> Result<Arc<Ours>> {
        let known = || self.0.lock().map_err(|_| anyhow!("another case has panicked"));
        if let Some(ours) = known()?.get(&recipe) {
            return Ok(ours.clone());
        }
        let mut options = Options::default();
        (options.dialect, options.fate, options.optimise) = (Some(recipe.dialect), recipe.fate, recipe.optimise);
        let compiled = compile_file(&recipe.path, &options)?;
        let has_function_types = compiled.checked.aci().to_string().contains(r#"{"function":"#);
        let ours = Arc::new(Ours { container: compiled.artifact.container, has_function_types });
        Ok(known()?.entry(recipe).or_insert(ours).clone())
    }
}

/// Our bytecode, by the recorded bytecode that it stands in for.
pub(super) struct Replacements {
    by_recorded: BTreeMap<Vec<u8>, Arc<Ours>>,
    pub(super) is_optimised: bool,
}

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
                let dialect = dialect_of(&source.compiler)?;
                // Only the AEVM's containers list their functions.
                let fate = match (recorded.functions.is_empty(), dialect) {
                    (false, _) => None,
                    (true, Dialect::V8) => Some(FateVersion::Vm8),
                    (true, Dialect::V6 | Dialect::V7) => Some(FateVersion::Vm7),
                    // We compile nothing for Lima's FATE.
                    (true, _) => continue,
                };
                let path = find_source(scenario, &source.path)?;
                let ours = compilations.get(Recipe { path, dialect, fate, optimise })?;
                same_interface(&ours.container, &recorded).with_context(|| source.path.clone())?;
                replacements.insert(recorded.bytecode, ours);
            }
        }
        Ok(Self { by_recorded: replacements, is_optimised: optimise })
    }

    pub(super) fn len(&self) -> usize {
        self.by_recorded.len()
    }

    /// Every second one, so that our contracts and the reference's call each other.
    pub(super) fn alternate(&self, first: usize) -> Self {
        let half = self.by_recorded.iter().skip(first).step_by(2);
        Self { by_recorded: half.map(|(recorded, ours)| (recorded.clone(), ours.clone())).collect(), ..*self }
    }

    /// Whether the contract at this address runs our bytecode.
    pub(super) fn is_at(&self, chain: &Chain, address: &Address) -> Result<bool> {
        Ok(chain.container(address)?.is_some_and(|code| self.find(&code).is_some()))
    }

    /// Whether the contract at this address runs our bytecode, and may have a function in its state.
    pub(super) fn may_store_functions(&self, chain: &Chain, address: &Address) -> Result<bool> {
        Ok(chain.container(address)?.and_then(|code| self.find(&code)).is_some_and(|ours| ours.has_function_types))
    }

    fn find(&self, code: &[u8]) -> Option<&Ours> {
        let found = Container::decode(code).ok()?;
        self.by_recorded.values().map(Arc::as_ref).find(|ours| ours.container.bytecode == found.bytecode)
    }

    /// Only the bytecode changes, since some scenarios test the container's version. Other bytes stay as they are.
    fn replaced(&self, code: &[u8]) -> Vec<u8> {
        let replace = |container: Container| {
            Some(
                Container {
                    bytecode: self.by_recorded.get(&container.bytecode)?.container.bytecode.clone(),
                    ..container
                }
                .encode(),
            )
        };
        Container::decode(code).ok().and_then(replace).unwrap_or_else(|| code.to_vec())
    }

    /// Tells whether it now deploys our bytecode. One that another encloses is left alone, since it is signed.
    pub(super) fn in_transaction(&self, transaction: &mut Transaction) -> bool {
        code_of(transaction).is_some_and(|code| {
            *code = self.replaced(code);
            self.find(code).is_some()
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
                        // Addresses: the referrers, or a clone's original.
                        None => rlp::put_list(out, |out| {
                            let items = field.list().into_iter().flatten().flatten();
                            items.filter_map(rlp::Item::bytes).for_each(|bytes| rlp::put_bytes(out, bytes));
                        }),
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
