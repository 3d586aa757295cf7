//! What each transaction does to the state.
//!
//! A rule returns at its first failed check and cleans up nothing: whoever started it rolls back.

mod accounts;
mod calls;
mod channels;
mod creation;
mod expiry;
mod generalized;
mod ledger;
mod lifetime;
mod message;
mod names;
mod operations;
mod oracles;
mod run;
mod signatures;
mod unpriced;

use aevm_abi::Protocol;
use aevm_jit::Engine;
use aevm_vm::ledger::Enclosed;
use aevm_vm::{Tracer, fate};

use self::channels::OffChain;
pub(crate) use self::creation::Creation;
pub(crate) use self::expiry::Expiring;
pub use self::message::Message;
pub(crate) use self::run::{Invocation, Purpose, Running};
use self::unpriced::Unpriced;
use crate::InvalidTransaction as Invalid;
use crate::state::{Checkpoint, State};
use crate::{Address, Call, Env, Hash, IdKind, Pointer, SignedTransaction, Transaction, TransactionError, Unsupported};

pub(crate) type Verdict<T = ()> = Result<T, TransactionError>;

/// What a valid transaction did beyond changing the state.
#[derive(Clone, Debug, Default, Eq)]
#[non_exhaustive]
pub struct Receipt {
    /// The call of a create, attach, call or force progress transaction, also when another transaction encloses it.
    pub call: Option<Call>,
    /// The authentications of meta transactions, outermost first.
    pub auth_calls: Vec<Call>,
    /// Why the transaction inside the last of those was not applied, if it was not.
    pub inner_rejection: Option<Invalid>,
    /// The part of its calls' gas that native code spent. It depends on the engine, so `==` leaves it out.
    pub native_gas: u64,
    /// What it took from [`Env::unpriced_reserve`]; nearly always 0. Whoever builds a block with
    /// [`apply`](crate::Chain::apply) lowers the reserve by this for the next transaction. It depends a little on what
    /// is committed, so `==` leaves it out.
    pub reserve_used: u64,
    /// With [`Env::records_operations`], the transactions that its contracts made and that stand, in order. Coins sent
    /// along with a call appear as a spend whose nonce is 0.
    pub operations: Vec<Transaction>,
}

impl PartialEq for Receipt {
    fn eq(&self, other: &Self) -> bool {
        let Self { call, auth_calls, inner_rejection, operations, reserve_used: _, native_gas: _ } = self;
        (call, auth_calls, inner_rejection, operations)
            == (&other.call, &other.auth_calls, &other.inner_rejection, &other.operations)
    }
}

/// The state, and all else that the rules consult while they apply one transaction.
pub(crate) struct Context<'a, 't> {
    pub(crate) state: State<'a>,
    pub(crate) env: &'a Env,
    pub(crate) engine: &'a Engine,
    pub(crate) tracer: Option<&'t mut dyn Tracer>,
    pub(crate) fate_tracer: Option<&'t mut dyn fate::Tracer>,
    /// Who covers fees and gas, inside a paying-for transaction.
    payer: Option<Address>,
    /// The generalized accounts that the enclosing meta transactions authenticated, each with its auth id.
    authenticated: Vec<(Address, Hash)>,
    pub(crate) running: Option<Running>,
    /// What the latest outcome's events lack.
    pub(crate) odd_topics: Vec<fate::OddTopic>,
    /// What an operation of the running contract could not do.
    unsupported: Option<Unsupported>,
    /// What the nearest enclosing meta transaction holds, and the size of that in bytes.
    enclosed: Option<Box<(Enclosed, usize)>>,
    /// The whole transaction, if it has wrappers and the protocol has VM 128.
    pub(crate) outermost: Option<Box<Enclosed>>,
    /// The states to which the running contract may return, each with the number of operations recorded by then.
    snapshots: Vec<(Checkpoint, usize)>,
    pub(crate) unpriced: Unpriced,
    /// The gas limit of a block whose transactions offer more. No call goes on after it has used that much.
    pub(crate) block_gas_limit: Option<u64>,
    /// Whether to check those outermost signatures that only the state can check.
    pub(crate) checks_signatures: bool,
    /// The hash of the whole signed transaction, if it forces progress in a channel.
    forcing_hash: Hash,
    /// Where the running contract's store is, while it authenticates a channel's payload.
    frozen_store: Option<Address>,
    /// Set if `state` is a channel's.
    pub(crate) off_chain: Option<OffChain<'a>>,
    receipt: Receipt,
}

pub(crate) fn ensure(condition: bool, otherwise: Invalid) -> Result<(), Invalid> {
    if condition { Ok(()) } else { Err(otherwise) }
}

impl<'a, 't> Context<'a, 't> {
    #[inline]
    pub(crate) fn new(state: State<'a>, env: &'a Env, engine: &'a Engine) -> Self {
        Self {
            state,
            env,
            engine,
            tracer: None,
            fate_tracer: None,
            payer: None,
            authenticated: Vec::new(),
            running: None,
            odd_topics: Vec::new(),
            unsupported: None,
            enclosed: None,
            outermost: None,
            snapshots: Vec::new(),
            unpriced: Unpriced::new(env.unpriced_reserve),
            block_gas_limit: None,
            checks_signatures: env.check_signatures,
            forcing_hash: Hash::default(),
            frozen_store: None,
            off_chain: None,
            receipt: Receipt::default(),
        }
    }

    /// Applies a transaction wholly or not at all. Its outermost signatures have been dealt with, unless that needs
    /// the state.
    pub(crate) fn apply_transaction(&mut self, signed: &SignedTransaction) -> Verdict<Receipt> {
        let (before, reserve) = (self.state.checkpoint(), self.unpriced.reserve);
        self.unpriced = Unpriced::new(reserve);
        if self.env.protocol == Protocol::Dev && signed.transaction().inner().is_some() {
            self.outermost = Some(Box::new(signed.transaction().summary()));
        }
        if signed.transaction().layers().any(Transaction::forces_progress) {
            self.forcing_hash = signed.hash();
        }
        let verdict = self.verify_by_state(signed).map_err(Into::into);
        let verdict = verdict.and_then(|()| self.check_and_apply(signed.transaction(), signed.size()));
        let receipt = Receipt { reserve_used: reserve - self.unpriced.reserve, ..std::mem::take(&mut self.receipt) };
        self.payer = None;
        self.odd_topics.clear();
        (self.enclosed, self.outermost) = (None, None);
        self.authenticated.clear();
        self.state.take_fault().map_err(Into::into).and(verdict).inspect_err(|_| self.state.roll_back(&before))?;
        Ok(receipt)
    }

    /// The checks that all transactions share, then the transaction's own rules. Its fee pays for `size` bytes.
    fn check_and_apply(&mut self, transaction: &Transaction, size: usize) -> Verdict {
        let (env, common) = (self.env, transaction.common());
        let fee_gas = transaction.fee_gas(size, env)?;
        self.unpriced.earn(fee_gas.to_u64().unwrap_or(u64::MAX));
        transaction.check_prices_for(&fee_gas, env)?;
        ensure(common.ttl.is_zero() || *common.ttl >= env.height.into(), Invalid::TtlExpired)?;
        ensure(transaction.exists_under(env.protocol), Invalid::InvalidAtProtocol)?;
        self.apply_own_rules(transaction)
    }

    fn apply_own_rules(&mut self, transaction: &Transaction) -> Verdict {
        match transaction {
            Transaction::Spend(body) => self.spend(body),
            Transaction::OracleRegister(body) => self.register_oracle(body),
            Transaction::OracleQuery(body) => self.query_oracle(body),
            Transaction::OracleResponse(body) => self.respond_to_query(body),
            Transaction::OracleExtend(body) => self.extend_oracle(body),
            Transaction::NameClaim(body) => self.claim_name(body),
            Transaction::NamePreclaim(body) => self.preclaim_name(body, names::COMMITMENT_LIFETIME),
            Transaction::NameUpdate(body) => self.update_name(body),
            Transaction::NameRevoke(body) => self.revoke_name(body),
            Transaction::NameTransfer(body) => self.transfer_name(body),
            Transaction::ContractCreate(body) => self.create_contract(body),
            Transaction::ContractCall(body) => self.call_contract(body),
            Transaction::ContractDisable(body) => self.disable_contract(body),
            Transaction::GaAttach(body) => self.attach(body),
            Transaction::GaMeta(body) => self.meta(body),
            Transaction::PayingFor(body) => self.pay_for(body),
            Transaction::Channel(transaction) => self.apply_to_channel(&transaction.0),
            // Only a decoded transaction gets here, and decoding never gives this.
            Transaction::StateChannel(_) => Err(Unsupported::StateChannel.into()),
        }
    }
}

impl Transaction {
    /// Whether `protocol` has this kind and version of transaction, and of each one inside it.
    pub fn exists_under(&self, protocol: Protocol) -> bool {
        self.layers().all(|layer| layer_exists_under(layer, protocol))
    }
}

fn layer_exists_under(transaction: &Transaction, protocol: Protocol) -> bool {
    match transaction {
        Transaction::GaAttach(attach) => {
            protocol >= Protocol::Fortuna && (protocol < Protocol::Ceres || attach.nonce <= 1.into())
        }
        Transaction::GaMeta(meta) => protocol >= Protocol::Fortuna && meta.ttl.is_some() == (protocol < Protocol::Iris),
        Transaction::PayingFor(_) => protocol >= Protocol::Iris,
        Transaction::OracleQuery(query) if query.oracle.kind == IdKind::Name => protocol >= Protocol::Iris,
        Transaction::NameClaim(claim) if claim.name_fee.is_some() => protocol >= Protocol::Lima,
        Transaction::ContractCall(call) if call.contract.kind == IdKind::Name => protocol >= Protocol::Ceres,
        Transaction::NameUpdate(update) if Pointer::version_of(&update.pointers) == 2 => protocol >= Protocol::Ceres,
        Transaction::ContractDisable(_) => protocol == Protocol::Dev,
        Transaction::Channel(transaction) => channels::exists_under(&transaction.0, protocol),
        _ => true,
    }
}
