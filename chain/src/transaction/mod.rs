//! Transactions: their fields, their bytes, their signatures and their fees.

mod bodies;
pub(crate) mod channel;
mod fee;
mod gas;
mod keypair;
mod pool;
mod signed;
mod summary;

use smallvec::SmallVec;

pub use self::bodies::*;
pub(crate) use self::channel::ChannelBody;
pub use self::channel::ChannelTransaction;
use self::channel::bodies::OffChainState;
pub(crate) use self::fee::BYTE_GAS;
pub use self::keypair::Keypair;
use self::signed::Enclosed;
pub use self::signed::SignedTransaction;
pub(crate) use self::signed::{Form, Scope, TOO_DEEP};
use crate::encoding::{Fields, Object};
use crate::{Address, DecodeError, Hash, Natural};

macro_rules! transactions {
    ($($kind:ident),*) => {
        /// An unsigned transaction.
        #[derive(Clone, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Transaction {
            $(#[doc = concat!("See [`", stringify!($kind), "`].")] $kind($kind),)*
            /// The bytes of a state channel's transaction, to be signed. A [`SignedTransaction`] holds them as `Channel`.
            StateChannel(Vec<u8>),
            /// See [`ChannelTransaction`].
            Channel(ChannelTransaction),
        }

        $(impl From<$kind> for Transaction {
            fn from(body: $kind) -> Self {
                Self::$kind(body)
            }
        })*

        impl Transaction {
            /// Its canonical serialization, which is what gets signed.
            pub fn encode(&self) -> Vec<u8> {
                match self {
                    $(Self::$kind(body) => body.encode(),)*
                    Self::StateChannel(bytes) => bytes.clone(),
                    Self::Channel(transaction) => transaction.0.encode(),
                }
            }

            fn decode(bytes: &[u8], nesting: usize) -> Result<Self, DecodeError> {
                let (tag, mut fields) = Fields::open(bytes, "transaction")?;
                fields.nesting = nesting;
                let version = fields.version;
                let transaction = match tag {
                    $($kind::TAG => Self::$kind(fields.finish_as()?),)*
                    _ => {
                        let unknown = fields.error("tag", "is not that of a transaction");
                        Self::Channel(ChannelTransaction(Box::new(ChannelBody::read_tagged(tag, fields)?.ok_or(unknown)?)))
                    }
                };
                transaction.check_form(version).map(|()| transaction)
            }
        }
    };
}

transactions!(
    Spend,
    OracleRegister,
    OracleQuery,
    OracleResponse,
    OracleExtend,
    NameClaim,
    NamePreclaim,
    NameUpdate,
    NameRevoke,
    NameTransfer,
    ContractCreate,
    ContractCall,
    ContractDisable,
    GaAttach,
    GaMeta,
    PayingFor
);

/// The fields that most transactions share.
pub(crate) struct Common<'a> {
    /// The first id: the signer, or the account that a meta transaction authenticates.
    pub(crate) account: &'a Address,
    pub(crate) fee: &'a Natural,
    /// 0 where there is none.
    pub(crate) ttl: &'a Natural,
}

static ZERO: Natural = Natural::ZERO;

impl Common<'_> {
    fn none() -> Self {
        Self { account: &[0; 32], fee: &ZERO, ttl: &ZERO }
    }
}

/// No transaction has more than two signers.
pub(crate) type Accounts = SmallVec<[Address; 2]>;

/// Who must sign a transaction.
pub(crate) enum Signers<'a> {
    Named(Accounts),
    /// The two parties of this channel.
    PartiesOf(&'a Hash),
}

impl Transaction {
    /// What decoding asks beyond the form of each field.
    fn check_form(&self, version: u64) -> Result<(), DecodeError> {
        match self {
            Self::NameUpdate(update) if update.version() != version => Err(DecodeError {
                object: NameUpdate::NAME,
                field: "pointers",
                problem: "has no raw data for version 2",
            }),
            Self::PayingFor(_) if self.layers().skip(1).any(|layer| matches!(layer, Self::PayingFor(_))) => {
                Err(DecodeError { object: PayingFor::NAME, field: "inner", problem: "holds another paying-for" })
            }
            _ => Ok(()),
        }
    }

    /// Its `abi` field, and the position of that among the items of its serialization.
    fn abi_field(&self) -> Option<(u64, usize)> {
        match self {
            Self::GaMeta(meta) => Some((meta.abi, 4)),
            Self::ContractCall(call) => Some((call.abi, 5)),
            Self::OracleRegister(register) => Some((register.abi, 11)),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn common(&self) -> Common<'_> {
        macro_rules! common {
            ($body:ident, $account:ident) => {
                Common { account: &$body.$account, fee: &$body.fee, ttl: &$body.ttl }
            };
        }
        match self {
            Self::Spend(body) => common!(body, sender),
            Self::OracleRegister(body) => common!(body, account),
            Self::OracleQuery(body) => common!(body, sender),
            Self::OracleResponse(body) => common!(body, oracle),
            Self::OracleExtend(body) => common!(body, oracle),
            Self::NameClaim(body) => common!(body, account),
            Self::NamePreclaim(body) => common!(body, account),
            Self::NameUpdate(body) => common!(body, account),
            Self::NameRevoke(body) => common!(body, account),
            Self::NameTransfer(body) => common!(body, account),
            Self::ContractCreate(body) => common!(body, owner),
            Self::ContractCall(body) => common!(body, caller),
            Self::GaAttach(body) => common!(body, owner),
            Self::ContractDisable(body) => Common { account: &body.owner, fee: &ZERO, ttl: &body.ttl },
            Self::GaMeta(body) => {
                let ttl = body.ttl.as_ref().unwrap_or_else(|| body.inner.transaction().common().ttl);
                Common { account: &body.account, fee: &body.fee, ttl }
            }
            Self::PayingFor(body) => {
                let ttl = body.inner.transaction().common().ttl;
                Common { account: &body.payer, fee: &body.fee, ttl }
            }
            Self::Channel(transaction) => transaction.0.common(),
            Self::StateChannel(_) => Common::none(),
        }
    }

    /// The account that must sign it. A meta transaction has none. Where both parties of a channel sign, it is the one
    /// whose nonce is used.
    pub fn signer(&self) -> Option<&Address> {
        let has_none = matches!(self, Self::GaMeta(_) | Self::StateChannel(_)) || self.off_chain_state().is_some();
        (!has_none).then(|| self.common().account)
    }

    pub(crate) fn signers(&self) -> Signers<'_> {
        let named = || Signers::Named(self.signer().copied().into_iter().collect());
        self.channel_body().map_or_else(named, ChannelBody::signers)
    }

    #[inline]
    pub(crate) fn has_signers_in_state(&self) -> bool {
        self.channel_body().is_some_and(|body| matches!(body.signers(), Signers::PartiesOf(_)))
    }

    #[inline]
    pub(crate) fn channel_body(&self) -> Option<&ChannelBody> {
        if let Self::Channel(transaction) = self { Some(&transaction.0) } else { None }
    }

    #[inline]
    pub(crate) fn off_chain_state(&self) -> Option<&OffChainState> {
        if let ChannelBody::OffChain(state) = self.channel_body()? { Some(state) } else { None }
    }

    #[inline]
    pub(crate) fn forces_progress(&self) -> bool {
        matches!(self.channel_body(), Some(ChannelBody::ForceProgress(_)))
    }

    /// Its fee, not counting that of a transaction which it encloses.
    pub fn fee(&self) -> &Natural {
        self.common().fee
    }

    /// The gas that it offers and the price, if it runs code.
    #[inline]
    pub fn gas_and_price(&self) -> Option<(&Natural, &Natural)> {
        match self {
            Self::ContractCreate(body) => Some((&body.gas, &body.gas_price)),
            Self::ContractCall(body) => Some((&body.gas, &body.gas_price)),
            Self::GaAttach(body) => Some((&body.gas, &body.gas_price)),
            Self::GaMeta(body) => Some((&body.gas, &body.gas_price)),
            Self::Channel(transaction) => transaction.0.forced_call().map(|call| (&call.gas, &call.gas_price)),
            _ => None,
        }
    }

    /// The transaction that it encloses, if it is a meta or paying-for transaction.
    #[inline]
    pub fn inner(&self) -> Option<&SignedTransaction> {
        match self {
            Self::GaMeta(body) => Some(&body.inner),
            Self::PayingFor(body) => Some(&body.inner),
            _ => None,
        }
    }

    /// Itself, and then each transaction that it encloses.
    #[inline]
    pub fn layers(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |layer| layer.inner().map(SignedTransaction::transaction))
    }

    fn fee_mut(&mut self) -> Option<&mut Natural> {
        match self {
            Self::Spend(Spend { fee, .. })
            | Self::OracleRegister(OracleRegister { fee, .. })
            | Self::OracleQuery(OracleQuery { fee, .. })
            | Self::OracleResponse(OracleResponse { fee, .. })
            | Self::OracleExtend(OracleExtend { fee, .. })
            | Self::NameClaim(NameClaim { fee, .. })
            | Self::NamePreclaim(NamePreclaim { fee, .. })
            | Self::NameUpdate(NameUpdate { fee, .. })
            | Self::NameRevoke(NameRevoke { fee, .. })
            | Self::NameTransfer(NameTransfer { fee, .. })
            | Self::ContractCreate(ContractCreate { fee, .. })
            | Self::ContractCall(ContractCall { fee, .. })
            | Self::GaAttach(GaAttach { fee, .. })
            | Self::GaMeta(GaMeta { fee, .. })
            | Self::PayingFor(PayingFor { fee, .. }) => Some(fee),
            Self::Channel(transaction) => transaction.0.fee_mut(),
            Self::ContractDisable(_) | Self::StateChannel(_) => None,
        }
    }
}
