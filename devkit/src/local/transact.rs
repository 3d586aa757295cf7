//! The transactions of a local chain: deploying, calling and disabling.

use aevm_abi::text::Prefix;
use aevm_chain::{
    Address, ContractDisable, Hash, InvalidTransaction, Natural, Receipt, ReturnType, SignedTransaction, Transaction,
    TransactionError, contract_address,
};
use serde::Serialize;

use super::report::Print;
use super::{LocalChain, Report};
use crate::limits::MAX_EXPLAINED_GAS;
use crate::trace::{Observations, Observer, Watch};
use crate::{Error, Program, Sender, Vm, machine};

/// Where the deposit of a disabled contract went, in aettos.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Disabled {
    /// What its creator got back.
    pub refund: String,
    /// What the miner got.
    pub miner_share: String,
    /// How many enabled contracts still refer to it. With none, the next key block removes it.
    pub references: u64,
}

/// Makes a transaction for this sender on this chain.
type Build<'a> = &'a dyn Fn(&Sender, &LocalChain) -> Result<Transaction, Error>;

impl LocalChain {
    /// Creates a program's main contract, with literals as the arguments of its `init`.
    ///
    /// # Errors
    /// If the arguments do not fit, or the chain refuses the transaction. An `init` that fails is a report.
    pub fn deploy(
        &mut self,
        program: &Program,
        args: &[String],
        sender: &Sender,
        watch: Watch,
    ) -> Result<Report, Error> {
        let address = contract_address(&sender.account, &self.next_nonce(&sender.account)?);
        let code = program.main();
        let args = self.names.literals(code.interface.function("init")?, args)?;
        self.catalog.add(&mut self.chain, program, &address)?;
        let build = |sender: &Sender, on: &Self| sender.deploy(&on.chain, &on.env, code, &args, &on.names);
        self.transact(&build, code.vm, sender, watch, &|_, _| Ok("()".to_owned()))
    }

    /// As [`deploy`](Self::deploy), and gives the contract a name. Also returns the contract that had it before.
    ///
    /// # Errors
    /// As [`deploy`](Self::deploy), or if the name is malformed or that of an account.
    pub fn deploy_as(
        &mut self,
        name: Option<&str>,
        program: &Program,
        args: &[String],
        sender: &Sender,
        watch: Watch,
    ) -> Result<(Report, Option<Address>), Error> {
        let name = name.map(|name| name.strip_prefix('$').unwrap_or(name));
        name.map_or(Ok(()), |name| self.names.check_free(name))?;
        let report = self.deploy(program, args, sender, watch)?;
        let name = name.filter(|_| report.is_ok());
        let replaced = name.map_or(Ok(None), |name| self.names.name_contract(name, report.contract))?;
        Ok((report, replaced))
    }

    /// Calls an entrypoint, with literals as its arguments.
    ///
    /// # Errors
    /// If the function or the arguments do not fit, or the chain refuses the transaction. A call that fails is a report.
    pub fn call(
        &mut self,
        contract: &Address,
        function: &str,
        args: &[String],
        sender: &Sender,
        watch: Watch,
    ) -> Result<Report, Error> {
        let code = self.code_at(contract)?;
        self.next_nonce(&sender.account)?;
        let args = self.names.literals(code.interface.function(function)?, args)?;
        let build =
            |sender: &Sender, on: &Self| sender.call(&on.chain, &on.env, (contract, &code), function, &args, &on.names);
        let print = |this: &Self, result: &[u8]| Ok(code.interface.decode_result(function, result, &this.names)?);
        self.transact(&build, code.vm, sender, watch, &print)
    }

    /// Disables a contract, which only its creator can do.
    ///
    /// # Errors
    /// If there is no such contract, or the chain refuses the transaction.
    pub fn disable(&mut self, contract: &Address, from: &Address) -> Result<Disabled, Error> {
        self.code_at(contract)?;
        let balance = |this: &Self| Ok::<_, Error>(this.chain.account(from)?.unwrap_or_default().balance);
        let deposit = self.chain.contract(contract)?.map(|contract| contract.deposit).unwrap_or_default();
        let (nonce, before) = (self.next_nonce(from)?, balance(self)?);
        let disable = ContractDisable { owner: *from, nonce, contract: *contract, ..ContractDisable::default() };
        self.apply(Transaction::from(disable).with_minimum_fee(&self.env), None)?;
        let refund = balance(self)?.checked_sub(&before).unwrap_or_default();
        Ok(Disabled {
            miner_share: deposit.checked_sub(&refund).unwrap_or_default().to_string(),
            refund: refund.to_string(),
            references: self.chain.reference_count(contract)?,
        })
    }

    fn next_nonce(&self, sender: &Address) -> Result<Natural, Error> {
        let account = self.chain.account(sender)?.ok_or_else(|| {
            let sender = self.names.show(Prefix::Account, sender);
            Error::Refused(format!("the sender {sender} has no account on this chain until it is given coins"))
        })?;
        Ok(&account.nonce + 1)
    }

    fn apply(&mut self, body: Transaction, observer: Option<(&mut Observer, Vm)>) -> Result<Receipt, TransactionError> {
        let transaction = SignedTransaction::unsigned(body)?;
        match observer {
            Some((observer, vm)) => machine::apply_watched(&mut self.chain, &self.env, &transaction, vm, observer),
            None => self.chain.apply(&self.env, &transaction),
        }
    }

    /// Applies a transaction at full speed. Whatever needs watching is seen by running it again on a copy of the chain
    /// before it, so that watching changes no result, and a call that goes well pays nothing for the means to explain.
    fn transact(
        &mut self,
        build: Build<'_>,
        vm: Vm,
        sender: &Sender,
        watch: Watch,
        print: Print<'_>,
    ) -> Result<Report, Error> {
        let (before, gas) = (self.fork(), sender.gas);
        let build = |gas: u64| build(&Sender { gas, ..sender.clone() }, &before);
        let applied = self.apply(build(gas)?, None);
        let has_failed = match &applied {
            Ok(receipt) => receipt.call.as_ref().is_some_and(|call| call.return_type != ReturnType::Ok),
            Err(error) => matches!(error, TransactionError::Invalid(InvalidTransaction::Crash)),
        };
        let (mut failure, mut watched_gas) = (None, gas);
        if has_failed {
            let enough = gas.min(MAX_EXPLAINED_GAS);
            failure = before.observe(build(enough)?, vm, Watch::default(), None)?.failure;
            if let Some(unfinished) = failure.as_mut().filter(|failure| enough < gas && failure.is_lack_of_gas()) {
                unfinished.cut_short_at(enough);
                watched_gas = enough;
            }
        }
        let state_root =
            watch.steps.as_ref().map(|_| self.chain.fork().commit()).transpose()?.map(|roots| roots.state_root());
        let seen = if watch.is_on() {
            before.observe(build(watched_gas)?, vm, watch, state_root)?
        } else {
            Observations::default()
        };
        match (applied, failure) {
            (Ok(receipt), failure) => self.report(receipt, Observations { failure, ..seen }, print),
            (Err(error), Some(failure)) => Err(Error::Refused(format!("{}: {failure}", Error::from(error)))),
            (Err(error), None) => Err(error.into()),
        }
    }

    fn observe(
        &self,
        body: Transaction,
        vm: Vm,
        watch: Watch,
        state_root: Option<Hash>,
    ) -> Result<Observations, Error> {
        let mut observer = self.observer(watch);
        // The transaction's own run has reported whatever else is wrong with it.
        if let Err(TransactionError::Storage(error)) = self.fork().apply(body, Some((&mut observer, vm))) {
            return Err(error.into());
        }
        observer.finish(state_root)
    }
}
