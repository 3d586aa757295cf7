//! Workloads made from Sophia source. The interpreter's answers stand in for recorded ones.

use std::path::Path;

use aevm_chain::{Address, Call, Chain, Engine, EngineKind, Env, Natural, Protocol, Transaction};
use aevm_devkit::{Input, Program, Sender, notes, scenario::Action, send};
use aevm_frontend::{NoNames, Options};
use anyhow::{Context, Result};

use crate::workload::{TimedCall, Workload};

/// Ample for any call worth timing, and few enough that an endless loop ends within seconds.
const GAS: u64 = 2_000_000_000;

/// Builds a workload by playing it once.
pub(crate) struct Script {
    chain: Chain,
    env: Env,
    workload: Workload,
}

/// A deployed contract.
pub(crate) struct Instance {
    /// Where it is.
    pub(crate) address: Address,
    program: Program,
}

impl Script {
    /// An empty script.
    pub(crate) fn new(name: &str) -> Self {
        let mut env = Env::new(Protocol::Dev, 1);
        env.check_signatures = false;
        let workload = Workload {
            name: name.to_owned(),
            files: Vec::new(),
            funded: Vec::new(),
            setup: Vec::new(),
            calls: Vec::new(),
        };
        Self { chain: Chain::in_memory(Engine::new(EngineKind::Interp)), env, workload }
    }

    /// Compiles and creates a contract.
    pub(crate) fn deploy(
        &mut self,
        owner: Address,
        file: &str,
        source: &[u8],
        options: &Options,
        arguments: &[String],
    ) -> Result<Instance> {
        let program = Input::Source { name: file.to_owned(), bytes: source.to_vec() }.compile(options)?;
        self.workload.files.extend(program.files().into_iter().map(Path::to_owned));
        let create = self.sender(owner)?.deploy(&self.chain, &self.env, program.main(), arguments, &NoNames)?;
        let (action, done) = self.play(create).context("init")?;
        self.workload.setup.push(action);
        Ok(Instance { address: done.contract, program })
    }

    /// Makes a call that builds the state.
    pub(crate) fn prepare(
        &mut self,
        caller: Address,
        contract: &Instance,
        function: &str,
        arguments: &[String],
    ) -> Result<()> {
        let (action, _) = self.call(caller, contract, function, arguments)?;
        self.workload.setup.push(action);
        Ok(())
    }

    /// Makes a call that is to be timed. No other kind may follow.
    pub(crate) fn time(
        &mut self,
        caller: Address,
        contract: &Instance,
        function: &str,
        arguments: &[String],
    ) -> Result<()> {
        let (_, call) = self.call(caller, contract, function, arguments)?;
        self.workload.calls.push(call);
        Ok(())
    }

    /// The workload so far.
    pub(crate) fn finish(self) -> Workload {
        self.workload
    }

    fn call(
        &mut self,
        caller: Address,
        contract: &Instance,
        function: &str,
        arguments: &[String],
    ) -> Result<(Action, TimedCall)> {
        let callee = (&contract.address, contract.program.main());
        let call = self.sender(caller)?.call(&self.chain, &self.env, callee, function, arguments, &NoNames)?;
        let Transaction::ContractCall(transaction) = call.clone() else { unreachable!("a sender calls with a call") };
        let (action, done) = self.play(call).context(function.to_owned())?;
        Ok((action, TimedCall { env: self.env.clone(), transaction, result: done.return_value, gas: done.gas_used }))
    }

    /// Fails unless the contract succeeds.
    fn play(&mut self, transaction: Transaction) -> Result<(Action, Call)> {
        let action = Action::Transaction { env: Box::new(self.env.clone()), rlp: transaction.encode() };
        let done = send(&mut self.chain, &self.env, transaction)?;
        done.result()?;
        Ok((action, done))
    }

    /// Funds the account on first sight.
    fn sender(&mut self, account: Address) -> Result<Sender> {
        if !self.workload.funded.contains(&account) {
            self.chain.mint(&account, &Natural::new(u128::MAX))?;
            self.workload.funded.push(account);
        }
        let mut sender = Sender::new(account);
        sender.gas = GAS;
        Ok(sender)
    }
}

impl Instance {
    /// What to tell its author if detection took an old dialect.
    pub(crate) fn note(&self) -> Option<String> {
        notes::detection(&self.program.compiled()?.checked)
    }

    /// The only entrypoint besides `init`, if it takes no arguments.
    pub(crate) fn obvious_call(&self) -> Option<&str> {
        let mut others = self.program.main().interface.functions().iter().filter(|function| function.name != "init");
        let only = others.next().filter(|only| only.params.is_empty() && others.next().is_none())?;
        Some(&only.name)
    }
}

/// The account with this number.
pub(crate) fn account(number: u8) -> Address {
    aevm_abi::blake2b(&[b"account", &[number]])
}
