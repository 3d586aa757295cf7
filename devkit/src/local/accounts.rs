//! Finding, naming, funding and describing accounts and contracts.

use std::path::Path;
use std::sync::Arc;

use aevm_abi::text::{self, Prefix};
use aevm_chain::{Address, Natural, Tree};
use aevm_frontend::Names;
use serde::{Deserialize, Serialize};

use super::LocalChain;
use crate::machine;
use crate::names::looks_like_id;
use crate::{Code, Error, Program};

/// An account, as `aevm account --json` prints it. Amounts are decimal strings of aettos.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AccountSummary {
    /// Its name, without `$`.
    pub name: Option<String>,
    /// `ak_…`, or `ct_…` for a contract.
    pub address: String,
    /// Its coins.
    pub balance: String,
    /// The nonce of its last transaction.
    pub nonce: u64,
    /// The contract at the address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contract: Option<ContractSummary>,
}

/// The contract behind an account.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContractSummary {
    /// Its name in the source; empty without one.
    pub name: String,
    /// Its creator.
    pub owner: String,
    /// Its VM's number.
    pub vm: u16,
    /// What its creator put down.
    pub deposit: String,
    /// False once it is disabled.
    pub active: bool,
    /// How many enabled contracts refer to it.
    pub references: u64,
    /// Each entrypoint with its type.
    pub entrypoints: Vec<String>,
}

impl LocalChain {
    /// The address for a name, with or without `$`, or for an `ak_`, `ct_` or `ok_` id.
    ///
    /// # Errors
    /// If the text is neither.
    pub fn address(&self, text: &str) -> Result<Address, Error> {
        self.names.find(text)
    }

    /// A name for a program's contract: its own in snake case, or without source that of its file. `None` if that
    /// cannot be used.
    pub fn default_name(&self, program: &Program, file: &Path) -> Option<String> {
        let own = Some(program.main().name.as_str()).filter(|name| !name.is_empty());
        let mut name = String::new();
        let mut follows_lower_case = false;
        for character in own.or_else(|| file.file_stem()?.to_str())?.chars() {
            name.extend((character.is_ascii_uppercase() && follows_lower_case).then_some('_'));
            name.push(if character == '-' { '_' } else { character.to_ascii_lowercase() });
            follows_lower_case = character.is_ascii_lowercase();
        }
        self.names.check_free(&name).is_ok().then_some(name)
    }

    /// Names the contracts that were created since the last commit and have no name: `name`, `name_2` and so on, in the
    /// order of their addresses. Gives each one's name and address.
    ///
    /// # Errors
    /// If the name is malformed or that of an account.
    pub fn name_new_contracts(&mut self, name: &str) -> Result<Vec<(String, Address)>, Error> {
        let name = name.strip_prefix('$').unwrap_or(name);
        self.names.check_free(name)?;
        let (mut before, mut named) = (self.chain.fork(), Vec::new());
        before.discard();
        for change in
            self.chain.pending_changes()?.into_iter().filter(|it| it.tree == Tree::Contracts && it.value.is_some())
        {
            if let Ok(address) = Address::try_from(change.key)
                && before.contract(&address)?.is_none()
                && self.names.name_of(&address).is_none()
            {
                let own = if named.is_empty() { name.to_owned() } else { format!("{name}_{}", named.len() + 1) };
                self.names.name_contract(&own, address)?;
                named.push((own, address));
            }
        }
        Ok(named)
    }

    /// Gives new coins to an address or a name. An unknown name becomes an account.
    ///
    /// # Errors
    /// If `account` is no address and no valid name.
    pub fn fund(&mut self, account: &str, amount: &Natural) -> Result<Address, Error> {
        let name = account.strip_prefix('$').unwrap_or(account);
        let address = if looks_like_id(name) { self.address(name)? } else { self.names.account(name)? };
        self.chain.mint(&address, amount)?;
        Ok(address)
    }

    /// Every named account, then every named contract.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn accounts(&self) -> Result<Vec<AccountSummary>, Error> {
        self.names.accounts_then_contracts().iter().map(|address| self.account(address)).collect()
    }

    /// The same without what describes a contract, for which its source must be compiled.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn balances(&self) -> Result<Vec<AccountSummary>, Error> {
        let balance = |address: &Address| self.balance(address, self.chain.contract(address)?.is_some());
        self.names.accounts_then_contracts().iter().map(balance).collect()
    }

    /// A contract's state as a Sophia literal.
    ///
    /// # Errors
    /// If there is no such contract, or its state is malformed or larger than
    /// [`MAX_STATE_BYTES`](crate::limits::MAX_STATE_BYTES).
    pub fn state(&self, contract: &Address) -> Result<String, Error> {
        machine::print_state(&self.chain, contract, &*self.code_at(contract)?, &self.names)
    }

    /// The account at an address. One that does not exist has no coins.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn account(&self, address: &Address) -> Result<AccountSummary, Error> {
        let contract = match self.chain.contract(address)? {
            None => None,
            Some(contract) => {
                let code = self.code_at(address)?;
                let callable = code.interface.functions().iter().filter(|function| function.name != "init");
                Some(ContractSummary {
                    name: code.name.clone(),
                    owner: self.names.show(Prefix::Account, &contract.owner),
                    vm: contract.ct_version.vm,
                    deposit: contract.deposit.to_string(),
                    active: contract.active,
                    references: self.chain.reference_count(address)?,
                    entrypoints: callable.map(ToString::to_string).collect(),
                })
            }
        };
        let balance = self.balance(address, contract.is_some())?;
        Ok(AccountSummary { contract, ..balance })
    }

    fn balance(&self, address: &Address, is_contract: bool) -> Result<AccountSummary, Error> {
        let account = self.chain.account(address)?.unwrap_or_default();
        Ok(AccountSummary {
            name: self.names.name_of(address),
            address: text::encode(if is_contract { Prefix::Contract } else { Prefix::Account }, address),
            balance: account.balance.to_string(),
            nonce: account.nonce.to_u64().unwrap_or(u64::MAX),
            contract: None,
        })
    }

    pub(crate) fn code_at(&self, address: &Address) -> Result<Arc<Code>, Error> {
        self.catalog.deployed(&self.chain, address)?.ok_or_else(|| {
            Error::Input(format!(
                "there is no contract at {} on this chain",
                self.names.show(Prefix::Contract, address)
            ))
        })
    }
}
