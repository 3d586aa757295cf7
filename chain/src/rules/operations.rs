//! The transactions that running contracts make: how they are built and authorised.

use aevm_abi::Integer;
use aevm_vm::ledger::{Lifetime, Operation, SignatureForm, Subject};
use aevm_vm::verify_ed25519;

use super::{Context, Invalid, Verdict};
use crate::{
    Address, Delegation, Hash, Id, NameClaim, NamePreclaim, NameRevoke, NameTransfer, NameUpdate, Natural,
    OracleExtend, OracleQuery, OracleRegister, OracleResponse, Pointer, Spend, Transaction, TransactionError, Ttl,
    Unsupported, interaction_id,
};

/// The reference crashes on building a transaction with a negative number.
fn natural(number: &Integer) -> Result<Natural, Invalid> {
    Natural::from_integer(number).ok_or(Invalid::Crash)
}

fn ttl(lifetime: &Lifetime) -> Result<Ttl, Invalid> {
    match lifetime {
        Lifetime::Relative(blocks) => natural(blocks).map(Ttl::Relative),
        Lifetime::Absolute(height) => natural(height).map(Ttl::Absolute),
    }
}

impl Context<'_, '_> {
    /// The transaction that an operation of `contract` stands for: fee 0, no TTL, and its account's next nonce.
    pub(crate) fn transaction_for(&self, contract: &Address, operation: &Operation<'_>) -> Verdict<Transaction> {
        let sender = *contract;
        let next_nonce = |account: Address| &self.state.account(&account).unwrap_or_default().nonce + 1;
        Ok(match *operation {
            Operation::Spend { recipient, ref amount } => {
                let (recipient, amount) = (Id::account(recipient), natural(amount)?);
                Spend { sender, nonce: next_nonce(sender), recipient, amount, ..Spend::default() }.into()
            }
            Operation::OracleRegister {
                account,
                ref query_fee,
                ttl: ref given,
                query_format,
                response_format,
                abi,
            } => Transaction::from(OracleRegister {
                account,
                nonce: next_nonce(account),
                query_format: query_format.to_vec(),
                response_format: response_format.to_vec(),
                query_fee: natural(query_fee)?,
                oracle_ttl: ttl(given)?,
                abi: abi.into(),
                ..OracleRegister::default()
            }),
            Operation::OracleQuery { oracle, question, ref fee, ref query_ttl, ref response_ttl } => {
                Transaction::from(OracleQuery {
                    sender,
                    nonce: next_nonce(sender),
                    oracle: Id::oracle(oracle),
                    query: question.to_vec(),
                    query_fee: natural(fee)?,
                    query_ttl: ttl(query_ttl)?,
                    response_ttl: natural(response_ttl)?,
                    ..OracleQuery::default()
                })
            }
            Operation::OracleRespond { oracle, query, answer } => Transaction::from(OracleResponse {
                oracle,
                nonce: next_nonce(oracle),
                query_id: query.to_vec(),
                response: answer.to_vec(),
                response_ttl: self.state.query(&oracle, &query).ok_or(Invalid::NoMatchingQuery)?.response_ttl,
                ..OracleResponse::default()
            }),
            Operation::OracleExtend { oracle, ref extension } => {
                let extension = natural(extension)?;
                OracleExtend { oracle, nonce: next_nonce(oracle), extension, ..OracleExtend::default() }.into()
            }
            Operation::NamePreclaim { account, commitment, .. } => {
                NamePreclaim { account, nonce: next_nonce(account), commitment, ..NamePreclaim::default() }.into()
            }
            Operation::NameClaim { account, name, ref salt, ref name_fee } => Transaction::from(NameClaim {
                account,
                nonce: next_nonce(account),
                name: name.to_vec(),
                salt: natural(salt)?,
                name_fee: name_fee.as_ref().map(natural).transpose()?,
                ..NameClaim::default()
            }),
            Operation::NameUpdate { account, name, ttl: ref given, ref client_ttl, pointers } => {
                let present = self.state.owned_name(&name, &account)?;
                // Unlike an oracle, a name may be set to expire with the current block.
                let name_ttl = match given.as_ref().map_or(Ok(Ttl::Absolute(present.expires.clone())), ttl)? {
                    Ttl::Relative(blocks) => blocks,
                    Ttl::Absolute(end) => end.checked_sub(&self.env.height.into()).ok_or(Invalid::TtlInThePast)?,
                };
                let client_ttl = client_ttl.as_ref().map_or(Ok(present.client_ttl.clone()), natural)?;
                let pointers = pointers.map_or_else(|| present.into_record().clean_pointers(), <[_]>::to_vec);
                let (nonce, pointers) = (next_nonce(account), pointers.into_iter().map(Pointer::from_record).collect());
                NameUpdate { account, nonce, name, name_ttl, pointers, client_ttl, ..NameUpdate::default() }.into()
            }
            Operation::NameTransfer { account, recipient, name } => {
                let (nonce, recipient) = (next_nonce(account), Id::account(recipient));
                NameTransfer { account, nonce, name, recipient, ..NameTransfer::default() }.into()
            }
            Operation::NameRevoke { account, name } => {
                NameRevoke { account, nonce: next_nonce(account), name, ..NameRevoke::default() }.into()
            }
            _ => return Err(Unsupported::Unspecified("an operation that this chain does not know").into()),
        })
    }

    /// Applies the [transaction](Self::transaction_for) of an operation, and gives the id of what it makes.
    pub(crate) fn apply_operation(&mut self, operation: &Operation<'_>, transaction: &Transaction) -> Verdict<Hash> {
        let applied = match (operation, transaction) {
            (Operation::NamePreclaim { expires_at_once: true, .. }, Transaction::NamePreclaim(preclaim)) => {
                self.preclaim_name(preclaim, 0)
            }
            _ => self.apply_own_rules(transaction),
        };
        // The contract sees a failure, which must not pass for the reference's answer.
        if let Err(TransactionError::Unsupported(what)) = applied {
            self.unsupported.get_or_insert(what);
        }
        applied.map(|()| match transaction {
            Transaction::OracleRegister(register) => register.account,
            Transaction::OracleQuery(query) => interaction_id(&query.sender, &query.nonce, &query.oracle.key),
            _ => Hash::default(),
        })
    }

    /// Whether `account` has signed that `contract` may act for it. The old key of a generalized account never counts.
    pub(crate) fn has_delegated(
        &self,
        account: &Address,
        contract: &Address,
        subject: Subject,
        form: SignatureForm,
        signature: &[u8; 64],
    ) -> bool {
        let mut messages = Delegation::covering(subject)
            .filter_map(|delegation| delegation.message_in(form, &self.env.network_id, account, contract));
        self.state.account(account).is_none_or(|account| account.authenticator.is_none())
            && messages.any(|message| verify_ed25519(account, &message, signature))
    }
}
