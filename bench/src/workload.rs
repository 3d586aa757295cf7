//! A workload: a state to build, and calls to time on it.

use std::path::{Path, PathBuf};

use aevm_chain::{
    Address, Chain, ContractCall, Engine, Env, Message, Natural, SignedTransaction, Status, Transaction, Tree,
};
use aevm_devkit::scenario::{Action, Answer, Scenario, ScenarioStep};
use anyhow::{Context, Result, bail, ensure};

use crate::machine::{Kernel, Machine};

/// A call that changes its contract's store is timed as a series of up to this many, so that it meets a used state.
const MAX_SERIES: usize = 20;

/// What to measure.
#[derive(Clone)]
pub struct Workload {
    /// The name in tables.
    pub name: String,
    /// The files that it was made from.
    pub files: Vec<PathBuf>,
    /// Accounts to fund first.
    pub funded: Vec<Address>,
    /// What builds the state.
    pub setup: Vec<Action>,
    /// The calls to time, in order. There is at least one.
    pub calls: Vec<TimedCall>,
}

/// One call, with the answer that every engine must give.
#[derive(Clone)]
pub struct TimedCall {
    /// The block around it.
    pub env: Env,
    /// The call.
    pub transaction: ContractCall,
    /// The encoded result.
    pub result: Vec<u8>,
    /// The gas that it uses.
    pub gas: u64,
}

impl Workload {
    /// The last call of a recorded scenario, or its last series of calls to one function that changes a store.
    ///
    /// # Errors
    /// If the file is no scenario, or does not end in a successful call with its answer.
    pub fn from_scenario(name: String, path: &Path) -> Result<Self> {
        let steps = Scenario::read(path)?.steps;
        let last = steps.last().context("the scenario has no steps")?;
        let changes_store = matches!(&last.expected,
            Some(Answer::Applied(applied)) if applied.diff.iter().any(|change| change.tree == Tree::Contracts));
        let series = steps.iter().rev().take(if changes_store { MAX_SERIES } else { 1 });
        let mut calls: Vec<_> =
            series.take_while(|step| step.function == last.function).map_while(recorded_call).collect();
        ensure!(!calls.is_empty(), "the last step is not a successful contract call with a recorded answer");
        calls.reverse();
        let setup = steps[..steps.len() - calls.len()].iter().map(|step| step.action.clone()).collect();
        Ok(Self { name, files: vec![path.to_owned()], funded: Vec::new(), setup, calls })
    }

    /// What runs the timed calls.
    pub fn machine(&self) -> Machine {
        Machine::of_abi(self.calls[0].transaction.abi)
    }

    /// Its name, fit for a terminal, and telling the machines apart.
    pub fn label(&self) -> String {
        self.machine().label(&self.name)
    }

    /// Its numbers, if it is one call that takes a number and gives one.
    pub(crate) fn kernel(&self) -> Option<Kernel> {
        let [call] = self.calls.as_slice() else { return None };
        self.machine().kernel(&call.transaction.call_data, &call.result)
    }

    /// The same state with only one of the calls, which must not depend on those before it.
    pub(crate) fn only(&self, call: usize) -> Self {
        Self { calls: vec![self.calls[call].clone()], ..self.clone() }
    }

    /// The mean gas of a call.
    pub fn gas(&self) -> u64 {
        self.calls.iter().map(|call| call.gas).sum::<u64>() / self.calls.len() as u64
    }

    /// A chain in the state just before the timed calls.
    ///
    /// # Errors
    /// If a step cannot be played.
    pub fn prepare(&self, engine: Engine) -> Result<Chain> {
        let mut chain = Chain::in_memory(engine);
        for account in &self.funded {
            chain.mint(account, &Natural::new(u128::MAX))?;
        }
        for action in &self.setup {
            action.replay(&mut chain)?;
        }
        chain.commit()?;
        Ok(chain)
    }

    /// Makes the calls, from calldata to result and store writes, checks them, and drops their changes again.
    ///
    /// # Errors
    /// If a result or its gas is not the expected one.
    #[inline]
    pub fn run(&self, chain: &mut Chain) -> Result<()> {
        for call in &self.calls {
            let outcome = chain.call(&call.env, &call.message())?;
            if outcome.status != Status::Ok || outcome.output != call.result || outcome.gas_used != call.gas {
                bail!(
                    "{} gave a wrong answer: {outcome:?}, where {:?} and {} gas are right",
                    chain.engine().kind(),
                    call.result,
                    call.gas
                );
            }
        }
        chain.discard();
        Ok(())
    }
}

impl TimedCall {
    /// The call without the transaction around it.
    #[inline]
    pub fn message(&self) -> Message<'_> {
        let ContractCall { caller, contract, call_data, gas, gas_price, amount, fee, .. } = &self.transaction;
        let mut message = Message::new(*caller, contract.key, call_data, gas.to_u64().unwrap_or(u64::MAX));
        message.amount = amount.clone();
        message.gas_price = gas_price.to_word();
        message.fee = fee.to_word();
        message
    }
}

fn recorded_call(step: &ScenarioStep) -> Option<TimedCall> {
    let (Action::Transaction { env, rlp }, Some(Answer::Applied(applied))) = (&step.action, &step.expected) else {
        return None;
    };
    let signed = SignedTransaction::decode_unsigned(rlp).ok()?;
    let Transaction::ContractCall(transaction) = signed.transaction() else { return None };
    let call = applied.call.as_ref().filter(|call| call.return_type == aevm_chain::ReturnType::Ok)?;
    Some(TimedCall {
        env: (**env).clone(),
        transaction: transaction.clone(),
        result: call.return_value.clone(),
        gas: call.gas_used,
    })
}
