//! The transactions that both parties sign.

use aevm_abi::{Protocol, blake2b};

use super::check_round;
use super::payload::{Payload, Senders};
use crate::objects::Channel;
use crate::rules::{Context, Invalid, Verdict, ensure};
use crate::transaction::channel::bodies::{CloseMutual, Create, SetDelegates, Transfer};
use crate::{Address, IdKind, Natural, interaction_id};

impl Context<'_, '_> {
    pub(super) fn create_channel(&mut self, create: &Create) -> Verdict {
        let Create { from: initiator, responder, initiator_amount, responder_amount, reserve, nonce, .. } = create;
        let auth_id = self.auth_id(initiator);
        ensure(auth_id.is_some() == nonce.is_zero() && self.payer.is_none(), Invalid::Crash)?;
        self.use_nonce_and_charge(initiator, nonce, &create.fee)?;
        self.state.debit(initiator, initiator_amount)?;
        self.state.account(responder).ok_or(Invalid::AccountNotFound)?;
        self.state.debit(responder, responder_amount)?;
        ensure(initiator_amount >= reserve, Invalid::InsufficientInitiatorAmount)?;
        ensure(responder_amount >= reserve, Invalid::InsufficientResponderAmount)?;
        ensure(initiator != responder, Invalid::InitiatorIsResponder)?;
        self.check_other_party(responder)?;
        let id = match auth_id {
            Some(auth_id) => blake2b(&[initiator, &auth_id, responder]),
            None => interaction_id(initiator, nonce, responder),
        };
        ensure(self.state.channel(&id).is_err(), Invalid::ChannelExists)?;
        let channel = Channel {
            version: match self.env.protocol {
                Protocol::Roma | Protocol::Minerva => 1,
                Protocol::Fortuna | Protocol::Lima => 2,
                _ => 3,
            },
            parties: [*initiator, *responder],
            total: initiator_amount + responder_amount,
            amounts: [initiator_amount.clone(), responder_amount.clone()],
            reserve: reserve.clone(),
            delegates: [create.delegates.clone(), create.responder_delegates.clone().unwrap_or_default()],
            state_hash: create.state_hash.into(),
            round: 1.into(),
            solo_round: Natural::ZERO,
            lock_period: create.lock_period.clone(),
            locked_until: Natural::ZERO,
            authenticators: [self.freeze_authenticator(&id, initiator)?, self.freeze_authenticator(&id, responder)?],
        };
        self.state.put_channel(&id, &channel);
        Ok(())
    }

    pub(super) fn deposit(&mut self, deposit: &Transfer) -> Verdict {
        self.use_nonce_and_charge(&deposit.from, &deposit.nonce, &deposit.fee)?;
        self.state.debit(&deposit.from, &deposit.amount)?;
        let channel = self.channel_to_fund(deposit)?;
        let total = &channel.total + &deposit.amount;
        self.set_total(deposit, channel, total)
    }

    pub(super) fn withdraw(&mut self, withdrawal: &Transfer) -> Verdict {
        self.use_nonce_and_charge(&withdrawal.from, &withdrawal.nonce, &withdrawal.fee)?;
        let channel = self.channel_to_fund(withdrawal)?;
        let total = channel.total.checked_sub(&withdrawal.amount).filter(|left| *left >= &channel.reserve * 2);
        self.state.credit(&withdrawal.from, &withdrawal.amount);
        self.set_total(withdrawal, channel, total.ok_or(Invalid::NotEnoughChannelFunds)?)
    }

    fn channel_to_fund(&self, transfer: &Transfer) -> Result<Channel, Invalid> {
        let channel = self.state.channel(&transfer.channel)?;
        channel.check_active()?;
        self.check_parties(&channel, &transfer.from)?;
        Ok(channel)
    }

    fn set_total(&mut self, transfer: &Transfer, mut channel: Channel, total: Natural) -> Verdict {
        check_round(&transfer.round, &channel.last_agreed_round())?;
        channel.total = total;
        channel.adopt(&transfer.state_hash, &transfer.round);
        self.state.put_channel(&transfer.channel, &channel);
        Ok(())
    }

    pub(super) fn close_mutually(&mut self, close: &CloseMutual) -> Verdict {
        let from = &close.from.key;
        ensure(close.from.kind == IdKind::Account, Invalid::Crash)?;
        // The fee comes out of the channel, unless a payer covers it.
        let no_fee = &Natural::ZERO;
        let is_paid_by_channel = self.payer.is_none() && self.env.charge_fees;
        let (of_channel, of_payer) = if is_paid_by_channel { (&close.fee, no_fee) } else { (no_fee, &close.fee) };
        self.use_nonce_and_charge(from, &close.nonce, of_payer)?;
        let channel = self.state.channel(&close.channel)?;
        self.check_parties(&channel, from)?;
        if self.env.protocol < Protocol::Lima {
            channel.check_active()?;
        }
        let funds = channel.total.checked_sub(of_channel).ok_or(Invalid::WrongAmounts)?;
        let finals = [&close.initiator_final, &close.responder_final];
        Ok(self.state.pay_out(&close.channel, &channel, &funds, finals).ok_or(Invalid::WrongAmounts)?)
    }

    pub(super) fn set_delegates(&mut self, set: &SetDelegates, payload: Option<&Payload>) -> Verdict {
        let mut channel = self.state.channel(&set.channel)?;
        self.check_sender(&set.from, &set.nonce, &set.fee)?;
        self.adopt_while_active(&set.channel, &mut channel, &set.from, payload, Senders::Parties)?;
        ensure(set.state_hash == channel.state_hash, Invalid::UnexpectedStateHash)?;
        ensure(set.round == channel.round, Invalid::UnexpectedRound)?;
        channel.delegates = [set.initiator_delegates.clone(), set.responder_delegates.clone()];
        let are_accounts = channel.delegates.iter().flatten().all(|delegate| delegate.kind == IdKind::Account);
        ensure(are_accounts && channel.has_delegates_by_party(), Invalid::Crash)?;
        self.state.put_channel(&set.channel, &channel);
        self.bill_sender(&set.from, &set.nonce, &set.fee)
    }

    fn check_parties(&self, channel: &Channel, from: &Address) -> Result<(), Invalid> {
        self.check_other_party(&channel.parties[1 - channel.check_party(from)?])
    }

    /// Before Lima the old key of a generalized account could still sign as the other party.
    fn check_other_party(&self, party: &Address) -> Result<(), Invalid> {
        let is_basic = || self.state.account(party).is_none_or(|account| account.authenticator.is_none());
        let may_sign = self.env.protocol < Protocol::Lima || self.auth_id(party).is_some() || is_basic();
        ensure(may_sign, Invalid::GaUsingSignature)
    }
}
