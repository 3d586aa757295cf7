//! The primops that apply a transaction: how they are priced and authorised.

use aevm_abi::Integer;
use aevm_vm::ledger::{Lifetime, Operation, SignatureForm, Subject};
use aevm_vm::{Action, Applied, NameRef, Refusal};

use super::host::integer;
use crate::InvalidTransaction as Invalid;
use crate::objects::abi;
use crate::rules::Context;
use crate::transaction::BYTE_GAS;
use crate::{Address, AsciiName, Hash, Transaction, TransactionError};

/// What the acting account must have signed, and the signature given.
type Authority = Option<(Subject, [u8; 64])>;

fn refusal(error: impl Into<TransactionError>) -> Refusal {
    match error.into() {
        TransactionError::Invalid(Invalid::AccountIsNotPayable) => Refusal::NotPayable,
        TransactionError::Invalid(reason) => Refusal::Rejected(reason.reason()),
        TransactionError::Unsupported(_) | TransactionError::Storage(_) => Refusal::Rejected("not_supported"),
    }
}

impl Context<'_, '_> {
    pub(super) fn apply_action(
        &mut self,
        contract: &Address,
        form: SignatureForm,
        action: Action<'_>,
        gas: u64,
    ) -> Result<Applied, Refusal> {
        if self.chain_outside().is_some() && !matches!(action, Action::Spend { .. }) {
            return self.check_before_refusing(action).and(Err(Refusal::OffChain));
        }
        let (operation, authority) = operation(action)?;
        let transaction = self.transaction_for(contract, &operation).map_err(refusal)?;
        let account = transaction.common().account;
        self.state.account(account).ok_or_else(|| refusal(Invalid::AccountNotFound))?;
        let size = if pays_for_size(&transaction) { transaction.encode().len() as u64 } else { 0 };
        let price = &transaction.rent(self.env).map_err(refusal)? + BYTE_GAS * size;
        let gas = price.to_u64().filter(|&price| price <= gas).ok_or(Refusal::OutOfGas)?;
        if let Some((subject, signature)) = authority
            && account != contract
            && !self.has_delegated(account, contract, subject, form, &signature)
        {
            return Err(refusal(Invalid::SignatureCheckFailed));
        }
        Ok(Applied { gas, id: self.apply_operation(&operation, &transaction).map_err(refusal)? })
    }

    /// What can fail in a primop before a channel refuses it.
    fn check_before_refusing(&self, action: Action<'_>) -> Result<(), Refusal> {
        match action {
            Action::OracleRegister { ttl, .. }
            | Action::OracleQuery { query_ttl: ttl, .. }
            | Action::OracleExtend { ttl, .. } => match ttl {
                aevm_vm::Ttl::Absolute(end) if end < u128::from(self.env.height) => Err(refusal(Invalid::TooLowAbsTtl)),
                _ => Ok(()),
            },
            Action::OracleRespond { oracle, query, .. } => {
                self.public_state().query(&oracle, &query).map(drop).ok_or_else(|| refusal(Invalid::NoMatchingQuery))
            }
            Action::NameTransfer { name, .. } | Action::NameRevoke { name, .. } => name_hash(name).map(drop),
            _ => Ok(()),
        }
    }
}

fn pays_for_size(transaction: &Transaction) -> bool {
    use Transaction::{NameRevoke, NameTransfer, OracleExtend, Spend};
    !matches!(transaction, Spend(_) | OracleExtend(_) | NameTransfer(_) | NameRevoke(_))
}

fn operation(action: Action<'_>) -> Result<(Operation<'_>, Authority), Refusal> {
    Ok(match action {
        Action::Spend { recipient, amount } => (Operation::Spend { recipient, amount: integer(amount) }, None),
        Action::OracleRegister { account, signature, query_fee, ttl, query_format, response_format } => {
            let (query_fee, ttl, abi) = (integer(query_fee), lifetime(ttl), abi::AEVM as u16);
            let register = Operation::OracleRegister { account, query_fee, ttl, query_format, response_format, abi };
            (register, Some((Subject::Oracle, signature)))
        }
        Action::OracleQuery { oracle, question, fee, query_ttl, response_ttl } => {
            let (fee, query_ttl, response_ttl) = (integer(fee), lifetime(query_ttl), relative(response_ttl)?);
            (Operation::OracleQuery { oracle, question, fee, query_ttl, response_ttl }, None)
        }
        Action::OracleRespond { oracle, query, signature, answer } => {
            (Operation::OracleRespond { oracle, query, answer }, Some((Subject::Query(query), signature)))
        }
        Action::OracleExtend { oracle, signature, ttl } => {
            (Operation::OracleExtend { oracle, extension: relative(ttl)? }, Some((Subject::Oracle, signature)))
        }
        Action::NamePreclaim { account, commitment, signature } => {
            let preclaim = Operation::NamePreclaim { account, commitment, expires_at_once: false };
            (preclaim, Some((Subject::Preclaim, signature)))
        }
        Action::NameClaim { account, name, salt, name_fee, signature } => {
            let claim = Operation::NameClaim { account, name, salt: integer(salt), name_fee: name_fee.map(integer) };
            (claim, Some((Subject::Name(name_hash(NameRef::Text(name))?), signature)))
        }
        Action::NameUpdate { account, name, ttl, client_ttl, pointers, signature } => {
            let (name, ttl, client_ttl) = (name_hash(NameRef::Text(name))?, ttl.map(lifetime), client_ttl.map(integer));
            (Operation::NameUpdate { account, name, ttl, client_ttl, pointers }, Some((Subject::Name(name), signature)))
        }
        Action::NameTransfer { from: account, to: recipient, name, signature } => {
            let name = name_hash(name)?;
            (Operation::NameTransfer { account, recipient, name }, Some((Subject::Name(name), signature)))
        }
        Action::NameRevoke { account, name, signature } => {
            let name = name_hash(name)?;
            (Operation::NameRevoke { account, name }, Some((Subject::Name(name), signature)))
        }
    })
}

fn lifetime(ttl: aevm_vm::Ttl) -> Lifetime {
    match ttl {
        aevm_vm::Ttl::Relative(blocks) => Lifetime::Relative(integer(blocks)),
        aevm_vm::Ttl::Absolute(height) => Lifetime::Absolute(integer(height)),
    }
}

fn relative(ttl: aevm_vm::Ttl) -> Result<Integer, Refusal> {
    match lifetime(ttl) {
        Lifetime::Relative(blocks) => Ok(blocks),
        Lifetime::Absolute(_) => Err(Refusal::Rejected("ttl_must_be_relative")),
    }
}

fn name_hash(name: NameRef<'_>) -> Result<Hash, Refusal> {
    match name {
        NameRef::Hash(hash) => Ok(hash),
        NameRef::Text(text) => Ok(AsciiName::new(text).map_err(refusal)?.hash()),
    }
}
