//! Workloads made from Sophia source. The interpreter's answers stand in for recorded ones.

use std::{io, path::Path};

use aevm_chain::{
    Address, Chain, ContractCall, ContractCreate, Engine, EngineKind, Env, Id, Natural, Protocol, SignedTransaction,
    Transaction, contract_address,
};
use aevm_devkit::scenario::Action;
use aevm_frontend::{Files, Interface, NoNames, Options, compile};
use anyhow::{Context, Result, anyhow};

use crate::workload::{TimedCall, Workload};

/// Ample for any call worth timing, and few enough that an endless loop ends within seconds.
const GAS: u64 = 2_000_000_000;

/// Builds a workload by playing it once.
pub struct Script {
    chain: Chain,
    env: Env,
    workload: Workload,
}

/// A deployed contract.
pub struct Deployed {
    /// Where it is.
    pub address: Address,
    interface: Interface,
}

struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        std::fs::read(path)
    }
}

impl Script {
    /// An empty script.
    pub fn new(name: &str) -> Self {
        let mut env = Env::new(Protocol::Dev, 1);
        env.check_signatures = false;
        let workload = Workload { name: name.to_owned(), funded: Vec::new(), setup: Vec::new(), calls: Vec::new() };
        Self { chain: Chain::in_memory(Engine::new(EngineKind::Interp)), env, workload }
    }

    /// Compiles and creates a contract.
    ///
    /// # Errors
    /// If the source is rejected, or `init` fails on these literals.
    pub fn deploy(
        &mut self,
        owner: Address,
        file: &str,
        source: &[u8],
        options: &Options,
        arguments: &[String],
    ) -> Result<Deployed> {
        let compiled = compile(file, source, &Disk, options).map_err(|rejection| anyhow!("{rejection}"))?;
        let (interface, nonce) = (compiled.interface()?, self.next_nonce(&owner)?);
        let create = ContractCreate {
            owner,
            nonce: nonce.clone(),
            code: compiled.artifact.container.encode(),
            ct_version: compiled.artifact.vm_version.into(),
            gas: GAS.into(),
            gas_price: self.env.minimum_gas_price().into(),
            call_data: interface.encode_call("init", arguments, &NoNames)?,
            ..ContractCreate::default()
        };
        let (action, ..) = self.play(create.into()).context("init")?;
        self.workload.setup.push(action);
        Ok(Deployed { address: contract_address(&owner, &nonce), interface })
    }

    /// Makes a call that builds the state.
    ///
    /// # Errors
    /// If the call fails.
    pub fn prepare(
        &mut self,
        caller: Address,
        contract: &Deployed,
        function: &str,
        arguments: &[String],
    ) -> Result<()> {
        let (action, _) = self.call(caller, contract, function, arguments)?;
        self.workload.setup.push(action);
        Ok(())
    }

    /// Makes a call that is to be timed. No other kind may follow.
    ///
    /// # Errors
    /// If the call fails.
    pub fn time(&mut self, caller: Address, contract: &Deployed, function: &str, arguments: &[String]) -> Result<()> {
        let (_, call) = self.call(caller, contract, function, arguments)?;
        self.workload.calls.push(call);
        Ok(())
    }

    /// The workload so far.
    pub fn finish(self) -> Workload {
        self.workload
    }

    fn call(
        &mut self,
        caller: Address,
        contract: &Deployed,
        function: &str,
        arguments: &[String],
    ) -> Result<(Action, TimedCall)> {
        let call = ContractCall {
            caller,
            nonce: self.next_nonce(&caller)?,
            contract: Id::contract(contract.address),
            gas: GAS.into(),
            gas_price: self.env.minimum_gas_price().into(),
            call_data: contract.interface.encode_call(function, arguments, &NoNames)?,
            ..ContractCall::default()
        };
        let Transaction::ContractCall(transaction) = Transaction::from(call).with_minimum_fee(&self.env) else {
            unreachable!("a fee does not change the kind of a transaction")
        };
        let (action, result, gas) = self.play(transaction.clone().into()).context(function.to_owned())?;
        Ok((action, TimedCall { env: self.env.clone(), transaction, result, gas }))
    }

    fn play(&mut self, transaction: Transaction) -> Result<(Action, Vec<u8>, u64)> {
        let transaction = transaction.with_minimum_fee(&self.env);
        let action = Action::Transaction { env: Box::new(self.env.clone()), rlp: transaction.encode() };
        let call =
            self.chain.apply(&self.env, &SignedTransaction::unsigned(transaction)?)?.call.context("nothing ran")?;
        Ok((action, call.result()?.to_vec(), call.gas_used))
    }

    /// Funds the account on first sight.
    fn next_nonce(&mut self, account: &Address) -> Result<Natural> {
        if !self.workload.funded.contains(account) {
            self.chain.mint(account, &Natural::new(u128::MAX))?;
            self.workload.funded.push(*account);
        }
        Ok(&self.chain.account(account)?.unwrap_or_default().nonce + &Natural::from(1))
    }
}

impl Deployed {
    /// The only entrypoint besides `init`, if it takes no arguments.
    pub fn obvious_call(&self) -> Option<&str> {
        let mut others = self.interface.functions().iter().filter(|function| function.name != "init");
        let only = others.next().filter(|only| only.params.is_empty() && others.next().is_none())?;
        Some(&only.name)
    }
}

/// The account with this number.
pub fn account(number: u8) -> Address {
    aevm_abi::blake2b(&[b"account", &[number]])
}
