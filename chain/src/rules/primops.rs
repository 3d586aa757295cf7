//! The transactions that running contracts make: how they are built, priced and authorised.

use aevm_abi::VmVersion;
use aevm_vm::{Action, Applied, NameRef, Refusal, verify_ed25519};

use super::vm128::{chain_pointer, sanitised};
use super::{Context, Invalid};
use crate::objects::abi;
use crate::transaction::{BYTE_GAS, rent};
use crate::{
    Address, AsciiName, Delegation, Hash, Id, NameClaim, NamePreclaim, NameRevoke, NameTransfer, NameUpdate, Natural,
    OracleExtend, OracleQuery, OracleRegister, OracleResponse, Spend, Transaction, TransactionError, Ttl,
    interaction_id,
};

/// A primop's transaction, ready to be paid for.
struct Prepared {
    transaction: Transaction,
    /// Whether the primop pays for the transaction's bytes.
    pays_for_size: bool,
    /// For how many blocks it pays rent.
    rented_blocks: Natural,
    /// What the acting account must have signed, and the signature given.
    delegation: Option<(Delegation, [u8; 64])>,
    /// What the primop returns.
    id: Hash,
}

impl Prepared {
    fn new(transaction: impl Into<Transaction>) -> Self {
        let transaction = transaction.into();
        Self { transaction, pays_for_size: false, rented_blocks: Natural::ZERO, delegation: None, id: Hash::default() }
    }

    fn sized(self) -> Self {
        Self { pays_for_size: true, ..self }
    }

    fn renting(self, rented_blocks: Natural) -> Self {
        Self { rented_blocks, ..self }
    }

    fn delegated(self, delegation: Delegation, signature: [u8; 64]) -> Self {
        Self { delegation: Some((delegation, signature)), ..self }
    }

    fn returning(self, id: Hash) -> Self {
        Self { id, ..self }
    }
}

pub(super) fn refusal(error: impl Into<TransactionError>) -> Refusal {
    match error.into() {
        TransactionError::Invalid(Invalid::AccountIsNotPayable) => Refusal::NotPayable,
        TransactionError::Invalid(reason) => Refusal::Rejected(reason.reason()),
        TransactionError::Unsupported(_) | TransactionError::Storage(_) => Refusal::Rejected("not_supported"),
    }
}

fn ttl(ttl: aevm_vm::Ttl) -> Ttl {
    match ttl {
        aevm_vm::Ttl::Relative(blocks) => Ttl::Relative(blocks.into()),
        aevm_vm::Ttl::Absolute(height) => Ttl::Absolute(height.into()),
    }
}

fn relative(ttl: aevm_vm::Ttl) -> Result<Natural, Refusal> {
    match ttl {
        aevm_vm::Ttl::Relative(blocks) => Ok(blocks.into()),
        aevm_vm::Ttl::Absolute(_) => Err(Refusal::Rejected("ttl_must_be_relative")),
    }
}

fn name_hash(name: NameRef<'_>) -> Result<Hash, Refusal> {
    match name {
        NameRef::Hash(hash) => Ok(hash),
        NameRef::Text(text) => Ok(AsciiName::new(text).map_err(refusal)?.hash()),
    }
}

impl Context<'_, '_> {
    /// `vm` decides the form of delegation signatures, which is the same for all stock versions.
    pub(super) fn apply_action(
        &mut self,
        contract: &Address,
        vm: VmVersion,
        action: Action<'_>,
        gas: u64,
    ) -> Result<Applied, Refusal> {
        let Prepared { transaction, pays_for_size, rented_blocks, delegation, id } = self.prepare(contract, action)?;
        let size = if pays_for_size { transaction.encode().len() as u64 } else { 0 };
        let price = (&rent(&rented_blocks) + BYTE_GAS * size).to_u64().filter(|&price| price <= gas);
        let gas = price.ok_or(Refusal::OutOfGas)?;
        if let Some((delegation, signature)) = delegation {
            self.check_delegation(transaction.common().account, contract, vm, delegation, &signature)?;
        }
        self.apply_own_rules(&transaction).map_err(refusal)?;
        Ok(Applied { gas, id })
    }

    fn check_delegation(
        &self,
        account: &Address,
        contract: &Address,
        vm: VmVersion,
        delegation: Delegation,
        signature: &[u8; 64],
    ) -> Result<(), Refusal> {
        // A generalized account is turned away by the transaction's own nonce check, unless a meta transaction
        // around this call has authenticated it. Its old key must not count then either.
        let signed = || {
            let mut messages =
                delegation.and_wider().filter_map(|it| it.message(&self.env.network_id, account, contract, vm));
            self.state.account(account).is_some_and(|account| account.authenticator.is_none())
                && messages.any(|message| verify_ed25519(account, &message, signature))
        };
        if account == contract || signed() { Ok(()) } else { Err(refusal(Invalid::SignatureCheckFailed)) }
    }

    pub(super) fn next_nonce(&self, account: &Address) -> Result<Natural, Refusal> {
        Ok(&self.state.account(account).ok_or_else(|| refusal(Invalid::AccountNotFound))?.nonce + 1)
    }

    fn prepare(&self, contract: &Address, action: Action<'_>) -> Result<Prepared, Refusal> {
        let sender = *contract;
        let blocks_of = |ttl: &Ttl| ttl.blocks_from(self.env.height).map_err(refusal);
        Ok(match action {
            Action::Spend { recipient, amount } => {
                let (recipient, nonce) = (Id::account(recipient), self.next_nonce(contract)?);
                Prepared::new(Spend { sender, recipient, amount: amount.into(), nonce, ..Spend::default() })
            }
            Action::OracleRegister { account, signature, query_fee, ttl: given, query_format, response_format } => {
                let register = OracleRegister {
                    account,
                    nonce: self.next_nonce(&account)?,
                    query_format: query_format.to_vec(),
                    response_format: response_format.to_vec(),
                    query_fee: query_fee.into(),
                    oracle_ttl: ttl(given),
                    abi: abi::AEVM,
                    ..OracleRegister::default()
                };
                let blocks = blocks_of(&register.oracle_ttl)?;
                Prepared::new(register)
                    .sized()
                    .renting(blocks)
                    .delegated(Delegation::Oracle, signature)
                    .returning(account)
            }
            Action::OracleQuery { oracle, question, fee, query_ttl, response_ttl } => {
                let query = OracleQuery {
                    sender,
                    nonce: self.next_nonce(contract)?,
                    oracle: Id::oracle(oracle),
                    query: question.to_vec(),
                    query_fee: fee.into(),
                    query_ttl: ttl(query_ttl),
                    response_ttl: relative(response_ttl)?,
                    ..OracleQuery::default()
                };
                let (blocks, id) = (blocks_of(&query.query_ttl)?, interaction_id(contract, &query.nonce, &oracle));
                Prepared::new(query).sized().renting(blocks).returning(id)
            }
            Action::OracleRespond { oracle, query, signature, answer } => {
                let blocks =
                    self.state.query(&oracle, &query).ok_or_else(|| refusal(Invalid::NoMatchingQuery))?.response_ttl;
                let response = OracleResponse {
                    oracle,
                    nonce: self.next_nonce(&oracle)?,
                    query_id: query.to_vec(),
                    response: answer.to_vec(),
                    response_ttl: blocks.clone(),
                    ..OracleResponse::default()
                };
                Prepared::new(response).sized().renting(blocks).delegated(Delegation::OracleResponse(query), signature)
            }
            Action::OracleExtend { oracle, signature, ttl } => {
                let (blocks, nonce) = (relative(ttl)?, self.next_nonce(&oracle)?);
                let extend = OracleExtend { oracle, nonce, extension: blocks.clone(), ..OracleExtend::default() };
                Prepared::new(extend).renting(blocks).delegated(Delegation::Oracle, signature)
            }
            Action::NamePreclaim { account, commitment, signature } => {
                let nonce = self.next_nonce(&account)?;
                let preclaim = NamePreclaim { account, nonce, commitment, ..NamePreclaim::default() };
                Prepared::new(preclaim).sized().delegated(Delegation::Preclaim, signature)
            }
            Action::NameClaim { account, name, salt, name_fee, signature } => {
                let claim = NameClaim {
                    account,
                    nonce: self.next_nonce(&account)?,
                    name: name.to_vec(),
                    salt: salt.into(),
                    name_fee: name_fee.map(Natural::from),
                    ..NameClaim::default()
                };
                Prepared::new(claim).sized().delegated(Delegation::Name(name_hash(NameRef::Text(name))?), signature)
            }
            Action::NameUpdate { account, name, ttl: given, client_ttl, pointers, signature } => {
                let name = name_hash(NameRef::Text(name))?;
                let present = self.state.owned_name(&name, &account).map_err(refusal)?;
                // Unlike an oracle, a name may be set to expire with the current block.
                let name_ttl = match given.map_or(Ttl::Absolute(present.expires), ttl) {
                    Ttl::Relative(blocks) => blocks,
                    Ttl::Absolute(height) => {
                        height.checked_sub(&self.env.height.into()).ok_or(Refusal::Rejected("ttl_is_in_the_past"))?
                    }
                };
                let update = NameUpdate {
                    account,
                    nonce: self.next_nonce(&account)?,
                    name,
                    name_ttl,
                    pointers: pointers
                        .map_or_else(|| sanitised(present.pointers), |new| new.iter().map(chain_pointer).collect()),
                    client_ttl: client_ttl.map_or(present.client_ttl, Natural::from),
                    ..NameUpdate::default()
                };
                Prepared::new(update).sized().delegated(Delegation::Name(name), signature)
            }
            Action::NameTransfer { from: account, to, name, signature } => {
                let (name, nonce, recipient) = (name_hash(name)?, self.next_nonce(&account)?, Id::account(to));
                let transfer = NameTransfer { account, nonce, name, recipient, ..NameTransfer::default() };
                Prepared::new(transfer).delegated(Delegation::Name(name), signature)
            }
            Action::NameRevoke { account, name, signature } => {
                let (name, nonce) = (name_hash(name)?, self.next_nonce(&account)?);
                let revoke = NameRevoke { account, nonce, name, ..NameRevoke::default() };
                Prepared::new(revoke).delegated(Delegation::Name(name), signature)
            }
        })
    }
}
