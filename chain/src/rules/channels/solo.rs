//! The transactions by which one party records a state, or closes the channel.

use super::PAYLOAD_ENDS_SOLO_RUN;
use super::payload::{Payload, Senders};
use crate::Natural;
use crate::objects::Channel;
use crate::rules::{Context, Invalid, Verdict, ensure};
use crate::transaction::channel::bodies::{Closing, Settle, Snapshot};

impl Context<'_, '_> {
    pub(super) fn snapshot_solo(&mut self, snapshot: &Snapshot, payload: Option<&Payload>) -> Verdict {
        let Snapshot { channel: id, from, nonce, fee, .. } = snapshot;
        let mut channel = self.state.channel(id)?;
        ensure(payload.is_some(), Invalid::SnapshotMustHavePayload)?;
        self.check_sender(from, nonce, fee)?;
        self.adopt_while_active(id, &mut channel, from, payload, Senders::delegates_from_iris(self.env.protocol))?;
        self.state.put_channel(id, &channel);
        self.bill_sender(from, nonce, fee)
    }

    pub(super) fn close_solo(&mut self, close: &Closing, payload: Option<&Payload>) -> Verdict {
        let mut channel = self.state.channel(&close.channel)?;
        self.check_sender(&close.from, &close.nonce, &close.fee)?;
        let solo_round = channel.solo_round.clone();
        self.adopt_while_active(&close.channel, &mut channel, &close.from, payload, Senders::Parties)?;
        self.start_closing(close, channel, solo_round)
    }

    pub(super) fn slash(&mut self, slash: &Closing, payload: Option<&Payload>) -> Verdict {
        let mut channel = self.state.channel(&slash.channel)?;
        let payload = payload.ok_or(Invalid::SlashMustHavePayload)?;
        self.check_sender(&slash.from, &slash.nonce, &slash.fee)?;
        ensure(!channel.is_active(), Invalid::ChannelNotClosing)?;
        let solo_round = channel.solo_round.clone();
        self.adopt_payload(&slash.channel, &mut channel, &slash.from, payload, Senders::PartiesAndDelegates)?;
        self.start_closing(slash, channel, solo_round)
    }

    /// `channel` has adopted the payload, if there is one, and had `solo_round` before.
    fn start_closing(&mut self, close: &Closing, mut channel: Channel, solo_round: Natural) -> Verdict {
        let mismatch =
            if close.payload.is_empty() { Invalid::InvalidPoiHashInChannel } else { Invalid::InvalidPoiHash };
        let state_hash = close.poi.state_hash();
        ensure(channel.state_hash == state_hash, mismatch)?;
        let accounts = channel.parties.map(|party| close.poi.account(&state_hash, &party));
        let [Ok(Some(initiator)), Ok(Some(responder))] = accounts else {
            return Err(Invalid::WrongChannelPeers.into());
        };
        channel.amounts = [initiator.balance, responder.balance];
        ensure(channel.covers(&channel.amounts), Invalid::PoiAmountsChangeFunds)?;
        if self.env.height < PAYLOAD_ENDS_SOLO_RUN {
            channel.solo_round = solo_round;
        }
        channel.lock_from(self.env.height);
        self.state.put_channel(&close.channel, &channel);
        self.bill_sender(&close.from, &close.nonce, &close.fee)
    }

    pub(super) fn settle(&mut self, settle: &Settle) -> Verdict {
        self.use_nonce_and_charge(&settle.from, &settle.nonce, &settle.fee)?;
        let channel = self.state.channel(&settle.channel)?;
        channel.check_party(&settle.from)?;
        ensure(!channel.is_active() && channel.locked_until <= self.env.height.into(), Invalid::ChannelNotClosed)?;
        let finals = [&settle.initiator_final, &settle.responder_final];
        self.state
            .pay_out(&settle.channel, &channel, &channel.total, finals)
            .ok_or(Invalid::InsufficientChannelFunds)?;
        Ok(ensure(finals == channel.amounts.each_ref(), Invalid::WrongFinalAmounts)?)
    }
}
