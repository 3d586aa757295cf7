//! The transactions of state channels, and the objects that they carry.

pub(crate) mod bodies;
mod trees;
mod update;

use aevm_vm::ledger::{ChannelAction, EnclosedBody};

use self::bodies::{
    CloseMutual, Closing, Create, ForceProgress, OffChainState, SetDelegates, Settle, Snapshot, Transfer,
};
pub(crate) use self::trees::OffChainTrees;
pub(crate) use self::update::{CallUpdate, Update};
use super::{Common, Signers};
use crate::encoding::{Object, tagged_union};
use crate::{Hash, Natural};

/// A transaction of a state channel.
///
/// The parties' own software builds these, so they come from decoding and their fields are not shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChannelTransaction(pub(crate) Box<ChannelBody>);

tagged_union! {
    pub(crate) enum ChannelBody {
        50 Create(Create),
        51 Deposit(Transfer),
        52 Withdraw(Transfer),
        53 CloseMutual(CloseMutual),
        54 CloseSolo(Closing),
        55 Slash(Closing),
        56 Settle(Settle),
        57 OffChain(OffChainState),
        59 Snapshot(Snapshot),
        501 SetDelegates(SetDelegates),
        521 ForceProgress(ForceProgress),
    }
}

impl ChannelBody {
    pub(super) fn common(&self) -> Common<'_> {
        match self {
            Self::Create(Create { from: account, fee, ttl, .. })
            | Self::Deposit(Transfer { from: account, fee, ttl, .. })
            | Self::Withdraw(Transfer { from: account, fee, ttl, .. })
            | Self::CloseMutual(CloseMutual { from: crate::Id { key: account, .. }, fee, ttl, .. })
            | Self::CloseSolo(Closing { from: account, fee, ttl, .. })
            | Self::Slash(Closing { from: account, fee, ttl, .. })
            | Self::Settle(Settle { from: account, fee, ttl, .. })
            | Self::Snapshot(Snapshot { from: account, fee, ttl, .. })
            | Self::SetDelegates(SetDelegates { from: account, fee, ttl, .. })
            | Self::ForceProgress(ForceProgress { from: account, fee, ttl, .. }) => Common { account, fee, ttl },
            Self::OffChain(_) => Common::none(),
        }
    }

    pub(super) fn fee_mut(&mut self) -> Option<&mut Natural> {
        match self {
            Self::Create(Create { fee, .. })
            | Self::Deposit(Transfer { fee, .. })
            | Self::Withdraw(Transfer { fee, .. })
            | Self::CloseMutual(CloseMutual { fee, .. })
            | Self::CloseSolo(Closing { fee, .. })
            | Self::Slash(Closing { fee, .. })
            | Self::Settle(Settle { fee, .. })
            | Self::Snapshot(Snapshot { fee, .. })
            | Self::SetDelegates(SetDelegates { fee, .. })
            | Self::ForceProgress(ForceProgress { fee, .. }) => Some(fee),
            Self::OffChain(_) => None,
        }
    }

    /// The channel that it names. A create names none.
    pub(crate) fn channel(&self) -> Option<&Hash> {
        match self {
            Self::Deposit(Transfer { channel, .. })
            | Self::Withdraw(Transfer { channel, .. })
            | Self::CloseMutual(CloseMutual { channel, .. })
            | Self::CloseSolo(Closing { channel, .. })
            | Self::Slash(Closing { channel, .. })
            | Self::Settle(Settle { channel, .. })
            | Self::Snapshot(Snapshot { channel, .. })
            | Self::SetDelegates(SetDelegates { channel, .. })
            | Self::ForceProgress(ForceProgress { channel, .. })
            | Self::OffChain(OffChainState { channel, .. }) => Some(channel),
            Self::Create(_) => None,
        }
    }

    pub(super) fn signers(&self) -> Signers<'_> {
        match self {
            Self::Create(create) => Signers::Named([create.from, create.responder].into()),
            Self::Deposit(Transfer { channel, .. })
            | Self::Withdraw(Transfer { channel, .. })
            | Self::CloseMutual(CloseMutual { channel, .. })
            | Self::SetDelegates(SetDelegates { channel, .. })
            | Self::OffChain(OffChainState { channel, .. }) => Signers::PartiesOf(channel),
            _ => Signers::Named([*self.common().account][..].into()),
        }
    }

    /// Empty if it has none.
    pub(crate) fn payload(&self) -> &[u8] {
        match self {
            Self::CloseSolo(Closing { payload, .. })
            | Self::Slash(Closing { payload, .. })
            | Self::Snapshot(Snapshot { payload, .. })
            | Self::SetDelegates(SetDelegates { payload, .. })
            | Self::ForceProgress(ForceProgress { payload, .. }) => payload,
            _ => &[],
        }
    }

    /// The call that it forces.
    pub(crate) fn forced_call(&self) -> Option<&CallUpdate> {
        if let Self::ForceProgress(ForceProgress { update: Update::Call(call), .. }) = self { Some(call) } else { None }
    }

    /// What an authentication function is shown of it.
    pub(super) fn summary(&self) -> EnclosedBody {
        let (action, address, amount) = match self {
            Self::Create(body) => (ChannelAction::Create, body.responder, None),
            Self::Deposit(body) => (ChannelAction::Deposit, body.channel, Some(&body.amount)),
            Self::Withdraw(body) => (ChannelAction::Withdraw, body.channel, Some(&body.amount)),
            Self::ForceProgress(body) => (ChannelAction::ForceProgress, body.channel, None),
            Self::CloseMutual(body) => (ChannelAction::CloseMutual, body.channel, None),
            Self::CloseSolo(body) => (ChannelAction::CloseSolo, body.channel, None),
            Self::Slash(body) => (ChannelAction::Slash, body.channel, None),
            Self::Settle(body) => (ChannelAction::Settle, body.channel, None),
            Self::Snapshot(body) => (ChannelAction::SnapshotSolo, body.channel, None),
            Self::SetDelegates(_) | Self::OffChain(_) => return EnclosedBody::Other,
        };
        EnclosedBody::Channel { action, address, amount: amount.map(Natural::to_integer) }
    }
}
