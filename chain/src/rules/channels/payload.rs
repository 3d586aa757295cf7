//! Payloads: off-chain states that both parties have signed, or authenticated by the stores that the channel froze.

use aevm_abi::{Protocol, blake2b};

use super::check_round;
use crate::key::{Key, STORE_PREFIX, StoreKey};
use crate::machine::Machine;
use crate::objects::Channel;
use crate::rules::calls::Offer;
use crate::rules::{Context, Invalid, Purpose, Verdict, ensure, layer_exists_under};
use crate::state::Space;
use crate::transaction::channel::bodies::OffChainState;
use crate::transaction::{Accounts, Scope, TOO_DEEP};
use crate::{Address, Authenticator, GaMeta, Hash, Natural, ReturnType, SignedTransaction, Transaction, Unsupported};

/// What each meta transaction adds to the gas of those around it, besides its own gas.
const META_GAS: u64 = 75_000;
/// The unpriced work of copying an entry of a store, besides a word for every 32 of its bytes.
const WORDS_PER_FROZEN_ENTRY: u64 = 16;

/// A well-formed payload.
pub(super) struct Payload {
    whole: SignedTransaction,
    pub(super) state: OffChainState,
}

/// Who may bring a payload.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Senders {
    Parties,
    PartiesAndDelegates,
}

impl Senders {
    pub(super) fn delegates_from_iris(protocol: Protocol) -> Self {
        if protocol >= Protocol::Iris { Self::PartiesAndDelegates } else { Self::Parties }
    }
}

impl Payload {
    /// `None` for no bytes.
    pub(super) fn read(bytes: &[u8], protocol: Protocol) -> Verdict<Option<Self>> {
        let whole = match SignedTransaction::decode(bytes) {
            _ if bytes.is_empty() => return Ok(None),
            Err(Invalid::Malformed(error)) if error.problem == TOO_DEEP => {
                return Err(Unsupported::Unspecified("a payload with more than 100 meta transactions").into());
            }
            decoded => decoded.map_err(|_| Invalid::InvalidAtProtocol)?,
        };
        let is_meta =
            |layer: &&Transaction| matches!(layer, Transaction::GaMeta(_)) && layer_exists_under(layer, protocol);
        let state = whole.transaction().layers().find(|layer| !is_meta(layer)).and_then(Transaction::off_chain_state);
        let state = state.filter(|state| match state.updates {
            Some(_) => protocol < Protocol::Lima,
            None => protocol >= Protocol::Fortuna,
        });
        Ok(Some(Self { state: state.ok_or(Invalid::InvalidAtProtocol)?.clone(), whole }))
    }

    /// Checks that it is a state of this channel, and a later one than `floor`.
    pub(super) fn check_succession(&self, channel: &Hash, floor: &Natural) -> Result<(), Invalid> {
        ensure(self.state.channel == *channel, Invalid::BadStateChannel)?;
        check_round(&self.state.round, floor)
    }

    /// Outermost first.
    fn metas(&self) -> impl Iterator<Item = &GaMeta> {
        let layers = self.whole.transaction().layers();
        layers.filter_map(|layer| if let Transaction::GaMeta(meta) = layer { Some(meta) } else { None })
    }

    fn signed_state(&self) -> &SignedTransaction {
        self.metas().last().map_or(&self.whole, |meta| &meta.inner)
    }
}

/// The address under which a party's frozen store lies.
fn frozen_store(channel: &Hash, party: &Address) -> Address {
    blake2b(&[channel, party])
}

impl Context<'_, '_> {
    /// Gives the authenticator of a new channel's party, and copies the store of its contract as it is now.
    pub(super) fn freeze_authenticator(&mut self, channel: &Hash, party: &Address) -> Verdict<Option<Authenticator>> {
        let Some(authenticator) = self.state.account(party).and_then(|account| account.authenticator) else {
            return Ok(None);
        };
        let copy = frozen_store(channel, party);
        ensure(self.state.get(Space::Contracts, StoreKey(&copy, &[])).is_none(), Invalid::Crash)?;
        let (mut entries, mut paid) = (vec![(Vec::new(), vec![0])], Ok(()));
        self.state.scan(Space::Contracts, &StoreKey(&authenticator.contract, &[]).to_vec(), |key, value| {
            entries.push((key[STORE_PREFIX..].to_vec(), value.to_vec()));
            paid = self.unpriced.spend(WORDS_PER_FROZEN_ENTRY + (key.len() + value.len()) as u64 / 32);
            paid.is_ok()
        });
        paid?;
        entries.iter().for_each(|(key, value)| self.state.put(Space::Contracts, StoreKey(&copy, key), value));
        Ok(Some(*authenticator))
    }

    /// Adopts the payload into an active channel. Without one, a party may rely on the state that the channel has.
    pub(super) fn adopt_while_active(
        &mut self,
        id: &Hash,
        channel: &mut Channel,
        from: &Address,
        payload: Option<&Payload>,
        senders: Senders,
    ) -> Verdict {
        if payload.is_none() {
            channel.check_party(from)?;
        }
        channel.check_active()?;
        payload.map_or(Ok(()), |payload| self.adopt_payload(id, channel, from, payload, senders))
    }

    pub(super) fn adopt_payload(
        &mut self,
        id: &Hash,
        channel: &mut Channel,
        from: &Address,
        payload: &Payload,
        senders: Senders,
    ) -> Verdict {
        payload.check_succession(id, &channel.last_agreed_round())?;
        self.check_authority(channel, from, payload, senders)?;
        channel.adopt(&payload.state.state_hash, &payload.state.round);
        Ok(())
    }

    /// Checks that `from` may bring the payload, and that both parties stand behind it.
    pub(super) fn check_authority(
        &mut self,
        channel: &Channel,
        from: &Address,
        payload: &Payload,
        senders: Senders,
    ) -> Verdict {
        match channel.check_party(from) {
            Err(_) if senders == Senders::PartiesAndDelegates => {
                ensure((0..2).any(|side| channel.is_delegate_of(side, from)), Invalid::AccountNotPeerOrDelegate)?;
            }
            side => _ = side?,
        }
        let (metas, state): (Vec<_>, _) = (payload.metas().collect(), payload.signed_state());
        for (at, meta) in metas.iter().enumerate() {
            let gas = metas[at + 1..].iter().fold(meta.gas.clone(), |gas, below| &(&gas + META_GAS) + &below.gas);
            self.authenticate_in_payload(&payload.state.channel, channel, meta, &gas, state)?;
        }
        let mut signers = Accounts::new();
        for (party, authenticator) in channel.parties.iter().zip(&channel.authenticators) {
            if metas.iter().all(|meta| meta.account != *party) {
                ensure(authenticator.is_none() || self.env.protocol < Protocol::Lima, Invalid::GaUsingSignature)?;
                signers.push(*party);
            }
        }
        Ok(state.verify_for(&signers, Scope::Alone, self.env)?)
    }

    /// Nobody pays for this call, so its gas counts as unpriced work.
    fn authenticate_in_payload(
        &mut self,
        id: &Hash,
        channel: &Channel,
        meta: &GaMeta,
        gas: &Natural,
        state: &SignedTransaction,
    ) -> Verdict {
        let GaMeta { account, fee, gas_price, auth_data, .. } = meta;
        let side = channel.side_of(account).ok_or(Invalid::NotAParticipant)?;
        let Authenticator { contract, function } =
            channel.authenticators[side].as_ref().ok_or(Invalid::MetaForBasicAccount)?;
        Machine::of_abi(meta.abi).ok_or(Invalid::Crash)?.check_auth_data(auth_data, function)?;
        let authenticator = self.callable(contract, None)?;
        let machine = authenticator.machine()?;
        let offer = Offer { sender: account, nonce: &Natural::ZERO, fee, gas, gas_price };
        self.unpriced.spend(state.size() as u64 / 32)?;
        let purpose = Purpose::UnpaidAuthentication(meta.auth_hash_of(state, self.env));

        let before = self.state.checkpoint();
        self.frozen_store = Some(frozen_store(id, account));
        let outcome = self.run_loaded(&authenticator, &offer.invocation(contract, auth_data, purpose));
        self.frozen_store = None;
        self.state.roll_back(&before);

        let call = self.call_object(&offer, machine, *contract, outcome?);
        // A failure can burn gas that it never worked for. It ends the transaction, unless a meta encloses that.
        if call.return_type == ReturnType::Ok || !self.authenticated.is_empty() {
            self.unpriced.spend(call.gas_used)?;
        }
        ensure(call.return_type == ReturnType::Ok, Invalid::PayloadAuthenticationError)?;
        Ok(ensure(machine.authenticates(&call) == Ok(true), Invalid::PayloadAuthenticationFalse)?)
    }
}
