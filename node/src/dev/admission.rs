//! What the mempool asks of a transaction, in the order of æternity's node. Nothing is run, and no balance is looked at.

use aevm_chain::{
    Account, Chain, Env, IdKind, InvalidTransaction, Natural, Pointee, Spend, StorageError, Transaction,
    TransactionError,
};
use aevm_devkit::text::grouped;

use super::Store;
use super::mempool::Pending;
use crate::limits::{MAX_PENDING, MAX_PENDING_BYTES, MAX_TRANSACTION_BYTES};

/// The least that a miner takes for a unit of gas.
pub(super) const MINER_GAS_PRICE: u64 = 1_000_000_000;
const MOST_NONCES_AHEAD: u64 = 5;
const MOST_AUTHENTICATION_GAS: u64 = 50_000;

/// Why a transaction does not enter the mempool.
#[derive(Debug)]
pub(crate) enum Refusal {
    /// With the word that clients are given, and a sentence for people.
    Invalid(&'static str, String),
    Full,
    Failed(aevm_devkit::Error),
}

impl<E: Into<aevm_devkit::Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

impl Refusal {
    pub(crate) fn message(&self) -> String {
        match self {
            Self::Invalid(code, why) => format!("{why} ({code})"),
            Self::Full => {
                format!(
                    "the mempool is full: it holds {} transactions or {} MiB",
                    grouped(MAX_PENDING),
                    MAX_PENDING_BYTES >> 20
                )
            }
            Self::Failed(error) => error.to_string(),
        }
    }
}

fn ensure(holds: bool, code: &'static str, why: impl FnOnce() -> String) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::Invalid(code, why())) }
}

impl Store {
    pub(super) fn check(&self, pending: &Pending, needs_signature: bool) -> Result<(), Refusal> {
        let Pending { signed, hash, .. } = pending;
        let (transaction, state) = (signed.transaction(), self.state());
        let mut env = self.chain.next_env(self.clock.now());
        env.check_signatures = true;

        let is_on_chain = self.mined(hash)?.map_or(Ok(false), |mined| self.chain.is_on_best_chain(&mined.block))?;
        ensure(!is_on_chain, "already_accepted", || "it is on the chain already".into())?;
        ensure(self.pool.get(hash).is_none(), "already_known", || "it is pending already".into())?;
        ensure(!self.pool.was_dropped(hash), "already_known", || "it was dropped earlier".into())?;
        ensure(transaction.exists_under(env.protocol), "invalid_at_protocol", || match transaction.innermost() {
            Transaction::GaAttach(_) => "only an account's first transaction can make it generalized".into(),
            _ => format!("{} does not have such a transaction", env.protocol),
        })?;
        if needs_signature && !transaction.signer().is_some_and(|signer| self.impersonated.contains(signer)) {
            match state.verify(&env, signed) {
                Err(TransactionError::Storage(error)) => return Err(error.into()),
                verdict => ensure(verdict.is_ok(), "signature_check_failed", || {
                    format!(
                        "a signature is missing or surplus, or is not the sender's for the network {}",
                        env.network_id
                    )
                })?,
            }
        }
        check_nonce(&pending.nonce, state.account(&pending.sender)?)?;
        check_prices(pending, &env)?;
        if let Transaction::Spend(spend) = transaction.innermost() {
            check_recipient(spend, state)?;
        }
        let ttl = transaction.ttl();
        ensure(ttl.is_zero() || *ttl >= env.height.into(), "ttl_expired", || {
            format!("its TTL is {ttl}, and the height is {}", env.height)
        })?;
        if self.pool.has_room_for(signed) { Ok(()) } else { Err(Refusal::Full) }
    }
}

pub(super) fn check_size(bytes: usize) -> Result<(), Refusal> {
    ensure(bytes <= MAX_TRANSACTION_BYTES, "too_large", || {
        format!("it has {} bytes, and no block holds more than {}", grouped(bytes), grouped(MAX_TRANSACTION_BYTES))
    })
}

fn check_nonce(nonce: &Natural, account: Option<Account>) -> Result<(), Refusal> {
    let Some(account) = account else {
        return ensure(*nonce <= 1.into(), "nonce_too_high", || {
            "its sender has no account, so its nonce must be 1".into()
        });
    };
    if account.authenticator.is_some() {
        return ensure(nonce.is_zero(), "generalized_account_cant_sign_non_meta_tx", || {
            "its sender is a generalized account, whose transactions have the nonce 0 inside a meta transaction".into()
        });
    }
    let next = || format!("the sender's next nonce is {}", &account.nonce + 1);
    ensure(*nonce > account.nonce, "nonce_too_low", next)?;
    ensure(*nonce <= &account.nonce + MOST_NONCES_AHEAD, "nonce_too_high", next)
}

fn check_prices(pending: &Pending, env: &Env) -> Result<(), Refusal> {
    if let Transaction::GaMeta(meta) = pending.signed.transaction() {
        ensure(meta.gas <= MOST_AUTHENTICATION_GAS.into(), "too_much_gas_for_auth_function", || {
            format!("authentication may be offered {} gas at most", grouped(MOST_AUTHENTICATION_GAS))
        })?;
    }
    let price = pending.signed.lowest_gas_price(env);
    let too_cheap =
        || format!("it pays {} for a unit of gas, and a miner takes {}", grouped(&price), grouped(MINER_GAS_PRICE));
    if let Err(why @ (InvalidTransaction::TooLowFee | InvalidTransaction::TooLowGasPrice)) =
        pending.signed.check_prices(env)
    {
        return Err(Refusal::Invalid(why.reason(), too_cheap()));
    }
    ensure(price >= MINER_GAS_PRICE.into(), "too_low_gas_price_for_miner", too_cheap)
}

fn check_recipient(spend: &Spend, state: &Chain) -> Result<(), Refusal> {
    let recipient = match spend.recipient.kind {
        IdKind::Name => account_of_name(spend, state)?.ok_or_else(|| {
            Refusal::Invalid("could_not_resolve_recipient", "the recipient is no name that points at an account".into())
        })?,
        _ => spend.recipient.key,
    };
    let is_payable = state.account(&recipient)?.is_none_or(|account| account.is_payable());
    ensure(is_payable, "account_is_not_payable", || "the recipient is a contract that is not payable".into())
}

fn account_of_name(spend: &Spend, state: &Chain) -> Result<Option<aevm_chain::Address>, StorageError> {
    let pointers = state.name(&spend.recipient.key)?.filter(|name| !name.revoked).map(|name| name.pointers);
    let pointer = pointers.into_iter().flatten().find(|pointer| pointer.key == b"account_pubkey");
    Ok(pointer.and_then(|pointer| if let Pointee::Id(id) = pointer.value { Some(id.key) } else { None }))
}
