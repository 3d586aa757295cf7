//! State channels: what the rules of their transactions share.

mod force;
mod mutual;
mod off_chain;
mod payload;
mod solo;

use aevm_abi::Protocol;

pub(crate) use self::off_chain::OffChain;
use self::payload::Payload;
use super::{Context, Invalid, Verdict, ensure};
use crate::objects::Channel;
use crate::state::{Space, State};
use crate::transaction::ChannelBody;
use crate::{Address, Hash, Natural, TransactionError};

/// From this height on, on every network, a payload ends a run of forced states.
const PAYLOAD_ENDS_SOLO_RUN: u64 = 168_300;

pub(super) fn exists_under(body: &ChannelBody, protocol: Protocol) -> bool {
    let has_kind = match body {
        ChannelBody::Create(create) => create.responder_delegates.is_some() == (protocol >= Protocol::Iris),
        ChannelBody::SetDelegates(_) => protocol >= Protocol::Iris,
        _ => true,
    };
    has_kind && !matches!(Payload::read(body.payload(), protocol), Err(TransactionError::Invalid(_)))
}

impl State<'_> {
    pub(super) fn channel(&self, id: &Hash) -> Result<Channel, Invalid> {
        self.object(Space::Channels, id).ok_or(Invalid::ChannelDoesNotExist)
    }

    fn put_channel(&mut self, id: &Hash, channel: &Channel) {
        self.put_object(Space::Channels, id, channel);
    }

    /// Pays the parties, locks what is left of `funds`, and deletes the channel. `None` if the funds fall short.
    fn pay_out(&mut self, id: &Hash, channel: &Channel, funds: &Natural, finals: [&Natural; 2]) -> Option<()> {
        let rest = funds.checked_sub(&(finals[0] + finals[1]))?;
        channel.parties.iter().zip(finals).for_each(|(party, amount)| self.credit(party, amount));
        if !rest.is_zero() {
            self.credit(&Address::default(), &rest);
        }
        self.delete(Space::Channels, id);
        Some(())
    }
}

impl Channel {
    fn check_active(&self) -> Result<(), Invalid> {
        ensure(self.is_active(), Invalid::ChannelNotActive)
    }

    /// Gives the side of the party.
    fn check_party(&self, account: &Address) -> Result<usize, Invalid> {
        self.side_of(account).ok_or(Invalid::AccountNotPeer)
    }

    /// The round that a state which both parties signed must exceed. It can replace a whole run of forced states.
    fn last_agreed_round(&self) -> Natural {
        self.solo_round.checked_sub(&1.into()).unwrap_or_else(|| self.round.clone())
    }

    fn covers(&self, amounts: &[Natural; 2]) -> bool {
        &amounts[0] + &amounts[1] <= self.total
    }

    /// Takes over a state that both parties signed.
    fn adopt(&mut self, state_hash: &[u8], round: &Natural) {
        (self.state_hash, self.round, self.solo_round) = (state_hash.into(), round.clone(), Natural::ZERO);
    }

    fn lock_from(&mut self, height: u64) {
        self.locked_until = &self.lock_period + height;
    }
}

fn check_round(round: &Natural, floor: &Natural) -> Result<(), Invalid> {
    ensure(round >= floor, Invalid::OldRound)?;
    ensure(round > floor, Invalid::SameRound)
}

impl Context<'_, '_> {
    pub(super) fn apply_to_channel(&mut self, body: &ChannelBody) -> Verdict {
        let payload = Payload::read(body.payload(), self.env.protocol)?;
        let payload = payload.as_ref();
        match body {
            ChannelBody::Create(create) => self.create_channel(create),
            ChannelBody::Deposit(deposit) => self.deposit(deposit),
            ChannelBody::Withdraw(withdrawal) => self.withdraw(withdrawal),
            ChannelBody::CloseMutual(close) => self.close_mutually(close),
            ChannelBody::SetDelegates(set) => self.set_delegates(set, payload),
            ChannelBody::Snapshot(snapshot) => self.snapshot_solo(snapshot, payload),
            ChannelBody::CloseSolo(close) => self.close_solo(close, payload),
            ChannelBody::Slash(slash) => self.slash(slash, payload),
            ChannelBody::Settle(settle) => self.settle(settle),
            ChannelBody::ForceProgress(force) => self.force_progress(force, payload),
            ChannelBody::OffChain(_) => Err(Invalid::TooLowAbsTtl.into()),
        }
    }

    /// Stands in for the usual nonce and payment in the transactions that can carry a payload. It changes nothing.
    fn check_sender(&self, from: &Address, nonce: &Natural, cost: &Natural) -> Result<(), Invalid> {
        let can_pay = |account: &Address| {
            let balance = self.state.account(account).unwrap_or_default().balance;
            ensure(!self.env.charge_fees || balance >= *cost, Invalid::InsufficientFunds)
        };
        let account = self.state.account(from).ok_or(Invalid::AccountNotFound)?;
        if self.payer.is_none() {
            can_pay(from)?;
        }
        if account.authenticator.is_some() {
            ensure(nonce.is_zero(), Invalid::NonceShouldBeZero)?;
            ensure(self.auth_id(from).is_some(), Invalid::BadGaTxEnv)?;
        } else {
            super::accounts::check_nonce(nonce, &(&account.nonce + 1))?;
        }
        self.payer.as_ref().map_or(Ok(()), can_pay)
    }

    /// Ends what [`check_sender`](Self::check_sender) began. It sets a generalized account's nonce too, to 0.
    fn bill_sender(&mut self, from: &Address, nonce: &Natural, cost: &Natural) -> Verdict {
        self.state.change_account(from, |account| account.nonce = nonce.clone());
        Ok(self.charge(from, cost)?)
    }
}
