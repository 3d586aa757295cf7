//! Forced progress: one call of a channel's contract, run on the chain.

use aevm_abi::{Container, Protocol};
use aevm_vm::Status;

use super::off_chain::{OffChain, Workspace, unless_unreadable};
use super::payload::{Payload, Senders};
use super::{PAYLOAD_ENDS_SOLO_RUN, check_round};
use crate::machine::Machine;
use crate::objects::Channel;
use crate::rules::calls::Offer;
use crate::rules::creation::accepts_container;
use crate::rules::{Context, Invalid, Invocation, Purpose, Verdict, ensure};
use crate::state::{Space, State, pair_key};
use crate::transaction::channel::bodies::ForceProgress;
use crate::transaction::channel::{CallUpdate, Update};
use crate::{Address, Call, Contract, Hash, Natural, Unsupported, interaction_id};

/// What a forced call leaves in the off-chain trees.
struct Progress {
    call: Call,
    state_hash: Hash,
    /// Those of the parties, if both have an account.
    balances: Option<[Natural; 2]>,
}

impl Context<'_, '_> {
    pub(super) fn force_progress(&mut self, force: &ForceProgress, payload: Option<&Payload>) -> Verdict {
        let ForceProgress { channel: id, from, round, nonce, fee, .. } = force;
        let mut channel = self.state.channel(id)?;
        if let Some(payload) = payload {
            payload.check_succession(id, &channel.round)?;
            self.check_authority(&channel, from, payload, Senders::delegates_from_iris(self.env.protocol))?;
        }
        let Update::Call(update) = &force.update else { return Err(Invalid::UpdateNotCall.into()) };
        check_round(round, &channel.round)?;
        check_caller(&channel, from, &update.caller, self.env.protocol)?;
        let (base_round, base_hash) =
            payload.map_or((&channel.round, &channel.state_hash), |it| (&it.state.round, &it.state.state_hash));
        ensure(*round == base_round + 1, Invalid::WrongRound)?;
        let mut trees = Workspace::load(&force.offchain_trees, &self.state);
        ensure(*base_hash == trees.state_hash()?, Invalid::InvalidPoiHash)?;
        let mut state = trees.state()?;
        let machine = check_contract(&state, update, self.env.protocol);
        let machine = unless_unreadable(&mut state, machine)?;
        let offer = Offer { sender: from, nonce, fee, gas: &update.gas, gas_price: &update.gas_price };
        self.check_sender(from, nonce, &offer.cost(&update.gas))?;

        let Progress { call, state_hash, balances } = self.run_forced(&mut trees, &channel, machine, update, round)?;
        self.bill_sender(from, nonce, &offer.cost(&call.gas_used.into()))?;
        self.record_call(Call { contract: self.forcing_hash, ..call });

        if force.state_hash != state_hash {
            return Ok(());
        }
        channel.amounts = balances.ok_or(Invalid::Crash)?;
        if !channel.is_active() {
            if !channel.covers(&channel.amounts) {
                return Ok(());
            }
            channel.lock_from(self.env.height);
        }
        if channel.solo_round.is_zero() || payload.is_some() && self.env.height >= PAYLOAD_ENDS_SOLO_RUN {
            channel.solo_round = round.clone();
        }
        (channel.state_hash, channel.round) = (state_hash.into(), round.clone());
        self.state.put_channel(id, &channel);
        Ok(())
    }

    fn run_forced(
        &mut self,
        trees: &mut Workspace,
        channel: &Channel,
        machine: Machine,
        update: &CallUpdate,
        round: &Natural,
    ) -> Verdict<Progress> {
        let callers: Vec<_> = update.call_stack.iter().map(as_address).collect();
        trees.empty_calls();
        let mut inner = Context::new(trees.state()?, self.env, self.engine);
        inner.off_chain = Some(OffChain::new(&self.state, &callers));
        inner.tracer = self.tracer.as_mut().map(|tracer| &mut **tracer as _);
        inner.fate_tracer = self.fate_tracer.as_mut().map(|tracer| &mut **tracer as _);
        (inner.enclosed, inner.authenticated) = (self.enclosed.clone(), self.authenticated.clone());
        (inner.unpriced, inner.block_gas_limit) = (self.unpriced, self.block_gas_limit);
        let call = inner.call_off_chain(machine, update, round, &channel.reserve);
        let [initiator, responder] = channel.parties.map(|party| inner.state.account(&party));
        self.unpriced = inner.unpriced;
        self.receipt.native_gas += inner.receipt.native_gas;
        let call = unless_unreadable(&mut inner.state, call)?;
        let balances = initiator.zip(responder).map(|(first, second)| [first.balance, second.balance]);
        Ok(Progress { call, state_hash: trees.state_hash()?, balances })
    }

    /// Runs the update on this context's state, which is the off-chain one.
    fn call_off_chain(
        &mut self,
        machine: Machine,
        update: &CallUpdate,
        round: &Natural,
        reserve: &Natural,
    ) -> Verdict<Call> {
        let CallUpdate { caller, contract, amount, gas, gas_price, call_data, .. } = update;
        let height = round.to_u64().ok_or(Unsupported::Unspecified("a forced progress in a round of 2^64 or more"))?;
        let mut sender = self.state.account(caller).ok_or(Invalid::Crash)?;
        sender.balance = sender.balance.checked_sub(amount).filter(|left| left >= reserve).ok_or(Invalid::Crash)?;
        self.state.put_account(caller, &sender);
        self.state.account(contract).ok_or(Invalid::Crash)?;
        self.state.credit(contract, amount);

        let before = self.state.checkpoint();
        let offer = Offer { sender: caller, nonce: round, fee: &Natural::ZERO, gas, gas_price };
        let invocation = Invocation { amount, ..offer.invocation(contract, call_data, Purpose::Call) };
        let outcome = self.run_loaded(&*self.callable(contract, None)?, &invocation)?;
        if outcome.status != Status::Ok {
            self.state.roll_back(&before);
            if self.env.protocol >= Protocol::Iris {
                self.state.transfer(contract, caller, amount)?;
            }
        }
        let call = Call { height, ..self.call_object(&offer, machine, *contract, outcome) };
        self.state.put_object(Space::Calls, &pair_key(contract, &interaction_id(caller, round, contract)), &call);
        Ok(call)
    }
}

/// A number too large to be an address still takes a place in the call stack. No contract can call address 0.
fn as_address(number: &Natural) -> Address {
    let word = number.to_word();
    if Natural::from(word) == *number { word.to_be_bytes() } else { Address::default() }
}

fn check_caller(channel: &Channel, from: &Address, caller: &Address, protocol: Protocol) -> Result<(), Invalid> {
    if caller == from {
        return channel.check_party(from).map(drop);
    }
    ensure(protocol >= Protocol::Iris, Invalid::NotCaller)?;
    ensure(!channel.is_active(), Invalid::ChannelNotClosing)?;
    ensure(channel.side_of(caller).is_some_and(|side| channel.is_delegate_of(side, from)), Invalid::NotCallerOrDelegate)
}

/// Gives the machine of the contract that the update calls.
fn check_contract(state: &State<'_>, update: &CallUpdate, protocol: Protocol) -> Verdict<Machine> {
    let contract: Contract = state.object(Space::Contracts, &update.contract).ok_or(Invalid::ContractMissing)?;
    ensure(update.abi == u64::from(contract.ct_version.abi).into(), Invalid::WrongAbiVersion)?;
    let machine = Machine::of(contract.ct_version).filter(|machine| machine.can_be_called(protocol));
    let machine = machine.ok_or(Invalid::UnknownVmVersion)?;
    if contract.code_ref.is_some() || !machine.runs_in_channels() {
        return Err(Unsupported::Unspecified("a forced call of a clone, or of a contract on VM 128").into());
    }
    let container = Container::decode(&contract.code).map_err(|_| Invalid::Crash)?;
    ensure(accepts_container(protocol, container.version), Invalid::IllegalContainerVersion)?;
    Ok(machine)
}
