//! Taking transactions in, and making blocks of them.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aevm_chain::blockchain::{AddError, Added, InvalidBlock, KeyTemplate};
use aevm_chain::{BlockError, Chain, Env, Hash, Keypair, SignedTransaction, TransactionError};
use aevm_devkit::Error;
use aevm_devkit::text::grouped;
use parking_lot::MutexGuard;

use super::admission::{Refusal, check_size};
use super::explain::Happening;
use super::gas_prices::Usage;
use super::mempool::{Consequence, Pending};
use super::records::{self, Mined};
use super::selection::{Selection, select};
use super::store::block_error;
use super::{Node, Store, wording};
use crate::limits::MAX_KEY_BLOCKS;
use crate::wire;

/// How many rounds of a micro block and a key block an arrival sets off at most.
const MOST_ROUNDS: usize = 10;

/// A client that sends several transactions at once cannot fix their order of arrival. So one whose nonce is ahead waits
/// this long for the others, before its rounds use up its TTL.
const TIME_FOR_EARLIER_NONCES: Duration = Duration::from_millis(250);

/// The right to change the chain, and what has happened to transactions under it.
pub(super) struct Turn<'a> {
    pub(super) node: &'a Node,
    guard: MutexGuard<'a, ()>,
    happenings: Vec<Happening>,
}

impl Node {
    /// Does `work` while nobody else changes the chain, saves, and then tells what has happened.
    pub(super) fn in_turn<T, E: From<Error>>(&self, work: impl FnOnce(&mut Turn<'_>) -> Result<T, E>) -> Result<T, E> {
        let mut turn = Turn { node: self, guard: self.turn.lock(), happenings: Vec::new() };
        let result = work(&mut turn);
        let saved = self.store.write().save();
        let Turn { guard, happenings, .. } = turn;
        MutexGuard::unlock_fair(guard);
        saved.map_err(Error::from)?;
        happenings.into_iter().for_each(|happening| self.tell(happening));
        result
    }

    /// Takes a client's transaction into the mempool, and mines it if blocks are automatic.
    pub(crate) fn submit(&self, signed: SignedTransaction) -> Result<Hash, Refusal> {
        check_size(signed.size())?;
        self.in_turn(|turn| {
            let pending = turn.admit(signed, true)?;
            if self.schedule.emission().is_automatic {
                turn.wait_for_earlier_nonces(&pending)?;
                turn.mine([pending.hash])?;
            }
            Ok(pending.hash)
        })
    }

    /// Mines what is pending, as if it had just arrived.
    pub(crate) fn mine_pending(&self) -> Result<(), Error> {
        self.in_turn(|turn| {
            let hashes: Vec<Hash> = self.read().pool.iter().map(|pending| pending.hash).collect();
            turn.mine(hashes)
        })
    }

    pub(crate) fn emit_micro_block(&self) -> Result<(), Error> {
        self.in_turn(|turn| turn.micro_block(false))
    }

    pub(crate) fn emit_key_blocks(&self, count: u64) -> Result<(), Error> {
        if count > MAX_KEY_BLOCKS {
            return Err(Error::Input(format!("one request makes at most {} key blocks", grouped(MAX_KEY_BLOCKS))));
        }
        self.in_turn(|turn| {
            (0..count).try_for_each(|_| {
                // Transactions that arrive meanwhile need not wait for all the blocks.
                MutexGuard::bump(&mut turn.guard);
                turn.key_block(&mut self.store.write(), None)
            })
        })
    }
}

impl Turn<'_> {
    pub(super) fn admit(&mut self, signed: SignedTransaction, needs_signature: bool) -> Result<Arc<Pending>, Refusal> {
        let store = self.node.read();
        let pending = Arc::new(Pending::new(signed, store.height()));
        if let Err(refusal) = store.check(&pending, needs_signature) {
            self.happenings.push(Happening::Refused(pending, refusal.message()));
            return Err(refusal);
        }
        let env = store.chain.next_env(0);
        drop(store);
        let gas = pending.signed.block_gas(&env);
        if gas > env.block_gas_limit.into() {
            let why = format!(
                "it offers {} gas with its fee's, and a block holds {}",
                wording::number(&gas),
                grouped(env.block_gas_limit)
            );
            self.happenings.push(Happening::Stuck(pending.clone(), why));
        }
        let mut store = self.node.store.write();
        // A rollback may have left it reported as mined.
        records::delete_mined(store.chain.state_mut(), &pending.hash);
        records::put_pending(store.chain.state_mut(), &pending);
        store.pool.insert(pending.clone());
        self.node.arrival.notify_all();
        Ok(pending)
    }

    fn wait_for_earlier_nonces(&mut self, pending: &Pending) -> Result<(), Error> {
        let (node, end) = (self.node, Instant::now() + TIME_FOR_EARLIER_NONCES);
        let is_ahead = || {
            let store = node.read();
            let used = store.state().account(&pending.sender)?.unwrap_or_default().nonce;
            Ok::<_, Error>(store.pool.first_free_nonce(&pending.sender, &used) < pending.nonce)
        };
        if is_ahead()? {
            node.store.write().pool.set_excused(&pending.hash, true);
            while !node.arrival.wait_until(&mut self.guard, end).timed_out() && is_ahead().unwrap_or(false) {}
            node.store.write().pool.set_excused(&pending.hash, false);
        }
        Ok(())
    }

    /// Makes rounds of a micro block and a key block until those of these transactions that are pending are mined. As on
    /// æternity's node, one that is dropped meanwhile still takes all the rounds.
    pub(super) fn mine(&mut self, hashes: impl IntoIterator<Item = Hash>) -> Result<(), Error> {
        let mut awaited: HashSet<Hash> =
            hashes.into_iter().filter(|it| self.node.read().pool.get(it).is_some()).collect();
        for _ in 0..MOST_ROUNDS {
            if awaited.is_empty() {
                break;
            } else if self.node.read().needs_key_block {
                self.key_block(&mut self.node.store.write(), None)?;
                continue;
            }
            let earlier = self.happenings.len();
            self.micro_block(true)?;
            for happening in &self.happenings[earlier..] {
                if let Happening::Mined { pending, .. } = happening {
                    awaited.remove(&pending.hash);
                }
            }
        }
        Ok(())
    }

    /// Clients assume that the key block is there once the transaction is, so readers see neither without the other.
    fn micro_block(&mut self, with_key_block: bool) -> Result<(), Error> {
        let node = self.node;
        let mut candidates = node.read().pool.by_fee();
        let mut unfit = Vec::new();
        loop {
            let (mut state, env) = node.read().next_block();
            let Selection { taken, rejected } = select(candidates.clone(), &mut state, &env)?;
            let mut store = node.store.write();
            let leader = Keypair::from_seed(&records::leader(store.state(), env.height)?);
            let transactions = taken.iter().map(|pending| pending.signed.clone()).collect();
            match store.chain.produce_micro(&leader, env.timestamp, transactions) {
                // A few transactions apply alone, and yet no block can hold them.
                Err(AddError::Invalid(InvalidBlock::Transactions(BlockError::Transaction { index, error }))) => {
                    candidates.retain(|candidate| candidate.hash != taken[index].hash);
                    unfit.push((taken[index].clone(), error));
                }
                produced => {
                    self.note_mined(&mut store, produced.map_err(block_error)?, taken, &env)?;
                    self.note_rejected(&mut store, rejected.into_iter().chain(unfit), &state, &env);
                    node.schedule.note_micro_block();
                    return if with_key_block { self.key_block(&mut store, None) } else { Ok(()) };
                }
            }
        }
    }

    fn note_mined(
        &mut self,
        store: &mut Store,
        added: Added,
        taken: Vec<Arc<Pending>>,
        env: &Env,
    ) -> Result<(), Error> {
        let (block, height) = (added.hash, env.height);
        let key_block = store.key_hash(height)?.unwrap_or_default();
        let lowest_price = taken.iter().map(|pending| pending.signed.lowest_gas_price(env)).min();
        let mut gas_used = 0;
        for (pending, receipt) in taken.into_iter().zip(added.receipts) {
            gas_used += pending.signed.used_gas(env, &receipt).to_u64().unwrap_or_default();
            let info = wire::info(pending.signed.transaction(), &receipt);
            let mined = Mined { signed: pending.signed.clone(), block, key_block, height, info };
            records::put_mined(store.chain.state_mut(), &pending.hash, &mined);
            store.remove_pending(&pending.hash);
            self.happenings.push(Happening::Mined { pending, height, receipt: Box::new(receipt) });
        }
        store.recent.push(Usage { number: store.chain.top().number, time: env.timestamp, gas_used, lowest_price });
        Ok(())
    }

    fn note_rejected(
        &mut self,
        store: &mut Store,
        rejected: impl Iterator<Item = (Arc<Pending>, TransactionError)>,
        state: &Chain,
        env: &Env,
    ) {
        let mut scene = None;
        for (pending, error) in rejected {
            let consequence = store.pool.fail(&pending.hash, &error);
            let is_dropped = consequence == Consequence::Dropped;
            if is_dropped {
                drop_pending(store, &pending.hash);
            }
            if consequence != Consequence::None {
                let scene = scene.get_or_insert_with(|| Arc::new((state.fork(), env.clone()))).clone();
                self.happenings.push(Happening::Rejected { pending, error, scene, is_dropped });
            }
        }
    }

    /// `time` stands in for the clock's.
    pub(super) fn key_block(&mut self, store: &mut Store, time: Option<u64>) -> Result<(), Error> {
        let (settings, seed) = (&self.node.settings, rand::random());
        let version = settings.node_version().into_iter().fold(0, |digits, part| 10 * digits + part);
        let template = KeyTemplate {
            miner: Keypair::from_seed(&seed).address(),
            beneficiary: settings.beneficiary,
            time: time.unwrap_or_else(|| store.clock.now()),
            info: Some(version),
        };
        store.chain.produce_key(&template).map_err(block_error)?;
        let height = store.height();
        records::put_leader(store.chain.state_mut(), height, &seed);
        store.needs_key_block = false;
        self.node.schedule.note_key_block();
        let expired: Vec<Arc<Pending>> = store.pool.iter().filter(|it| it.has_expired(height)).cloned().collect();
        for pending in expired {
            drop_pending(store, &pending.hash);
            self.happenings.push(Happening::Expired(pending, height));
        }
        Ok(store.limit_unsaved()?)
    }
}

fn drop_pending(store: &mut Store, hash: &Hash) {
    store.remove_pending(hash);
    store.pool.remember_dropped(*hash, store.chain.top().number);
}
