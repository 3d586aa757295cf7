//! The one way to deploy and to call: a [`Sender`] makes the transaction, and [`send`] applies it.

use aevm_chain::{
    Address, Call, Chain, ContractCall, ContractCreate, CtVersion, Env, Id, Natural, SignedTransaction, Transaction,
};
use aevm_frontend::Names;

use crate::limits::DEFAULT_GAS;
use crate::names::{FUNDED, address_of};
use crate::{Code, Error};

/// Who sends a transaction, and what it carries. The default is `alice`, with nothing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sender {
    /// The account that sends it.
    pub account: Address,
    /// The coins for the contract.
    pub amount: Natural,
    /// The coins that a new contract holds back until it is disabled. Calls ignore it.
    pub deposit: Natural,
    /// The gas limit; by default [`DEFAULT_GAS`].
    pub gas: u64,
    /// By default the least that the protocol takes.
    pub gas_price: Option<Natural>,
    /// By default the least that the protocol takes.
    pub fee: Option<Natural>,
    /// By default the account's next. Set it to make transactions ahead of the chain.
    pub nonce: Option<Natural>,
}

impl Default for Sender {
    fn default() -> Self {
        Self::new(address_of(FUNDED[0]))
    }
}

impl Sender {
    /// This account, with the defaults.
    pub fn new(account: Address) -> Self {
        let (amount, deposit) = (Natural::ZERO, Natural::ZERO);
        Self { account, amount, deposit, gas: DEFAULT_GAS, gas_price: None, fee: None, nonce: None }
    }

    /// The transaction that creates a contract, with Sophia literals as the arguments of its `init`.
    ///
    /// # Errors
    /// If the arguments do not fit, or the storage fails.
    pub fn deploy(
        &self,
        chain: &Chain,
        env: &Env,
        code: &Code,
        args: &[impl AsRef<str>],
        names: &dyn Names,
    ) -> Result<Transaction, Error> {
        let call_data = code.interface.encode_call("init", args, names)?;
        self.deploy_encoded(chain, env, code.container.encode(), code.vm.into(), call_data)
    }

    /// The transaction that calls an entrypoint of the contract that has `code`, with Sophia literals as its arguments.
    ///
    /// # Errors
    /// If the function or the arguments do not fit, or the storage fails.
    pub fn call(
        &self,
        chain: &Chain,
        env: &Env,
        (contract, code): (&Address, &Code),
        function: &str,
        args: &[impl AsRef<str>],
        names: &dyn Names,
    ) -> Result<Transaction, Error> {
        self.call_encoded(chain, env, contract, code.vm.into(), code.interface.encode_call(function, args, names)?)
    }

    /// As [`deploy`](Self::deploy), from the bytes of a container and of calldata.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn deploy_encoded(
        &self,
        chain: &Chain,
        env: &Env,
        code: Vec<u8>,
        ct_version: CtVersion,
        call_data: Vec<u8>,
    ) -> Result<Transaction, Error> {
        let create = ContractCreate {
            owner: self.account,
            nonce: self.next_nonce(chain)?,
            code,
            ct_version,
            deposit: self.deposit.clone(),
            amount: self.amount.clone(),
            fee: self.fee.clone().unwrap_or_default(),
            gas: self.gas.into(),
            gas_price: self.gas_price(env),
            call_data,
            ..ContractCreate::default()
        };
        Ok(self.with_fee(create.into(), env))
    }

    /// As [`call`](Self::call), from the bytes of calldata.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn call_encoded(
        &self,
        chain: &Chain,
        env: &Env,
        contract: &Address,
        ct_version: CtVersion,
        call_data: Vec<u8>,
    ) -> Result<Transaction, Error> {
        let call = ContractCall {
            caller: self.account,
            nonce: self.next_nonce(chain)?,
            contract: Id::contract(*contract),
            abi: ct_version.abi.into(),
            amount: self.amount.clone(),
            fee: self.fee.clone().unwrap_or_default(),
            gas: self.gas.into(),
            gas_price: self.gas_price(env),
            call_data,
            ..ContractCall::default()
        };
        Ok(self.with_fee(call.into(), env))
    }

    /// The nonce that its transaction gets, from which a new contract's address follows.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn next_nonce(&self, chain: &Chain) -> Result<Natural, Error> {
        match &self.nonce {
            Some(nonce) => Ok(nonce.clone()),
            None => Ok(&chain.account(&self.account)?.unwrap_or_default().nonce + 1),
        }
    }

    fn gas_price(&self, env: &Env) -> Natural {
        self.gas_price.clone().unwrap_or_else(|| env.minimum_gas_price().into())
    }

    fn with_fee(&self, transaction: Transaction, env: &Env) -> Transaction {
        if self.fee.is_some() { transaction } else { transaction.with_minimum_fee(env) }
    }
}

/// Applies a transaction that runs code, without a signature. A contract that fails is no error here.
///
/// # Errors
/// If the chain refuses the transaction, or it runs no code.
pub fn send(chain: &mut Chain, env: &Env, transaction: Transaction) -> Result<Call, Error> {
    let unsigned = SignedTransaction::unsigned(transaction).map_err(aevm_chain::TransactionError::from)?;
    chain.apply(env, &unsigned)?.call.ok_or_else(Error::no_code_ran)
}
