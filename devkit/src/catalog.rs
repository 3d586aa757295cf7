//! From a contract on the chain back to its source.
//!
//! The chain's metadata holds the source of each deployed program, and two indexes into those: by address, and by
//! bytecode for the contracts that other contracts create. A node learns a source when it compiles it, and keeps the same
//! entries among the chain's records, which going back does not undo.

use std::collections::{HashMap, hash_map};
use std::sync::{Arc, Mutex, PoisonError};

use aevm_abi::{Container, blake2b};
use aevm_chain::{Address, Chain, Hash};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::program::Stored;
use crate::{Code, Error, Program, Vm};

const SOURCE: &[u8] = b"devkit/recipe/";
const BY_ADDRESS: &[u8] = b"devkit/address/";
const BY_BYTECODE: &[u8] = b"devkit/bytecode/";

/// How many different contracts with the very same bytecode are remembered.
const MAX_TWINS: usize = 16;

/// How many programs a node keeps compiled. Others are compiled again when they are needed.
const MAX_KEPT_PROGRAMS: usize = 64;

/// The programs that have been compiled so far. Clones share them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    /// `None` for a source that this release refuses.
    programs: Arc<Mutex<HashMap<Hash, Option<Program>>>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Entry {
    #[serde(rename = "recipe", with = "hex")]
    source: Hash,
    contract: String,
}

pub(crate) fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("metadata has only strings for keys")
}

fn load<T: DeserializeOwned>(chain: &Chain, index: &[u8], key: &Hash) -> Result<Option<T>, Error> {
    let damaged = |_| Error::Input("the local chain is damaged: a contract's source cannot be read".into());
    let key = [index, key].concat();
    let stored = chain.metadata(&key)?.map_or_else(|| chain.record(&key), |stored| Ok(Some(stored)))?;
    stored.map(|stored| serde_json::from_slice(&stored).map_err(damaged)).transpose()
}

impl Catalog {
    /// Remembers a program whose main contract is, or is about to be, at `address`.
    pub(crate) fn add(&self, chain: &mut Chain, program: &Program, address: &Address) -> Result<(), Error> {
        let Some(stored) = program.stored().map(to_json) else {
            // A create that failed may have left an entry here.
            chain.set_metadata(&[BY_ADDRESS, address].concat(), &[]);
            return Ok(());
        };
        let source = blake2b(&[&stored]);
        chain.set_metadata(&[SOURCE, &source].concat(), &stored);
        let entry = |code: &Code| Entry { source, contract: code.name.clone() };
        chain.set_metadata(&[BY_ADDRESS, address].concat(), &to_json(&entry(program.main())));
        for code in program.contracts() {
            let key = blake2b(&[&code.container.bytecode]);
            let mut twins: Vec<Entry> = load(chain, BY_BYTECODE, &key)?.unwrap_or_default();
            twins.retain(|twin| *twin != entry(code));
            twins.insert(0, entry(code));
            twins.truncate(MAX_TWINS);
            chain.set_metadata(&[BY_BYTECODE, &key].concat(), &to_json(&twins));
        }
        self.programs.lock().unwrap_or_else(PoisonError::into_inner).insert(source, Some(program.clone()));
        Ok(())
    }

    /// Remembers a program by its bytecode alone. Of those with the same bytecode, the latest counts.
    pub(crate) fn add_compiled(&self, chain: &mut Chain, program: &Program) {
        let Some(stored) = program.stored().map(to_json) else { return };
        let source = blake2b(&[&stored]);
        chain.set_record(&[SOURCE, &source].concat(), &stored);
        for code in program.contracts() {
            let entries = [Entry { source, contract: code.name.clone() }];
            chain.set_record(&[BY_BYTECODE, &blake2b(&[&code.container.bytecode])].concat(), &to_json(&entries));
        }
        let mut programs = self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        if programs.len() >= MAX_KEPT_PROGRAMS {
            programs.clear();
        }
        programs.insert(source, Some(program.clone()));
    }

    /// The likeliest contract with source that `fits` the one at `address`. A later release may compile a source to
    /// other bytecode than was deployed, so only its interface can be trusted unseen.
    pub(crate) fn find(
        &self,
        chain: &Chain,
        address: &Address,
        bytecode: &[u8],
        fits: impl Fn(&Code) -> bool,
    ) -> Result<Option<Arc<Code>>, Error> {
        let twins: Vec<Entry> = load(chain, BY_BYTECODE, &blake2b(&[bytecode]))?.unwrap_or_default();
        let mut programs = self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        for Entry { source, contract } in load(chain, BY_ADDRESS, address)?.into_iter().chain(twins) {
            let program = match programs.entry(source) {
                hash_map::Entry::Occupied(known) => known.into_mut(),
                hash_map::Entry::Vacant(place) => {
                    place.insert(load::<Stored>(chain, SOURCE, &source)?.and_then(|source| source.restore()))
                }
            };
            let mut codes = program.iter().flat_map(Program::contracts);
            if let Some(code) = codes.find(|code| code.name == contract && fits(code)) {
                return Ok(Some(code.clone()));
            }
        }
        Ok(None)
    }

    /// The best description of the contract at `address`; `None` if there is no contract.
    pub(crate) fn deployed(&self, chain: &Chain, address: &Address) -> Result<Option<Arc<Code>>, Error> {
        let Some(contract) = chain.contract(address)? else { return Ok(None) };
        let vm = Vm::from_number(contract.ct_version.vm)
            .ok_or_else(|| Error::Input("the contract is for an unknown VM".into()))?;
        let code = chain.container(address)?.unwrap_or_default();
        let container = Container::decode(&code).map_err(|error| Error::Input(error.to_string()))?;
        let fits = |code: &Code| {
            code.vm.is_fate() == vm.is_fate()
                && container.functions.iter().all(|function| code.container.functions.contains(function))
        };
        match self.find(chain, address, &container.bytecode, fits)? {
            None => Ok(Some(Arc::new(Code::without_source(container, vm)?))),
            known => Ok(known),
        }
    }
}
