//! Saying what became of a transaction and why: as an event, and later by its hash.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use aevm_chain::blockchain::Block;
use aevm_chain::{
    Call, Chain, Env, Hash, InvalidTransaction, Receipt, ReturnType, SignedTransaction, TransactionError,
};
use aevm_devkit::trace::{Deadline, Watch};
use aevm_devkit::{Error, Explanation};

use super::mempool::Pending;
use super::{Event, Node, Standing, TransactionEvent, wording};
use crate::json::{Json, ToJson};
use crate::limits::{MAX_EXPLANATION_BYTES, MAX_EXPLANATIONS};
use crate::wire;

/// What has happened to a transaction while blocks were made. It is explained afterwards, when nobody waits for it.
pub(super) enum Happening {
    Refused(Arc<Pending>, String),
    /// It is pending, and no block can take it.
    Stuck(Arc<Pending>, String),
    Mined {
        pending: Arc<Pending>,
        height: u64,
        receipt: Box<Receipt>,
    },
    /// `scene` has the state after the block that rejected it.
    Rejected {
        pending: Arc<Pending>,
        error: TransactionError,
        scene: Arc<(Chain, Env)>,
        is_dropped: bool,
    },
    /// At this height.
    Expired(Arc<Pending>, u64),
}

/// The latest explanations of transactions that are in no block, oldest first. The others can be made again.
#[derive(Default)]
pub(super) struct Kept {
    explanations: VecDeque<(Hash, Json)>,
    bytes: usize,
}

impl Kept {
    fn get(&self, hash: &Hash) -> Option<Json> {
        self.explanations.iter().rfind(|(known, _)| known == hash).map(|(_, json)| json.clone())
    }

    fn remove(&mut self, hash: &Hash) {
        let place = self.explanations.iter().position(|(known, _)| known == hash);
        self.bytes -=
            place.and_then(|place| self.explanations.remove(place)).map_or(0, |(_, json)| json.as_str().len());
    }

    fn insert(&mut self, hash: Hash, json: Json) {
        self.remove(&hash);
        self.bytes += json.as_str().len();
        while (self.bytes > MAX_EXPLANATION_BYTES || self.explanations.len() >= MAX_EXPLANATIONS)
            && let Some((_, oldest)) = self.explanations.pop_front()
        {
            self.bytes -= oldest.as_str().len();
        }
        self.explanations.push_back((hash, json));
    }
}

pub(super) fn rejected_for(reason: String) -> Explanation {
    let mut explanation = Explanation::default();
    explanation.rejection = Some(reason);
    explanation
}

pub(super) fn has_failed(receipt: &Receipt) -> bool {
    receipt.inner_rejection.is_some() || receipt.call.as_ref().is_some_and(|call| call.return_type != ReturnType::Ok)
}

pub(super) fn json(hash: &Hash, standing: Standing, explanation: &Explanation) -> Json {
    let height = if let Standing::Mined(height) = standing { Some(height) } else { None };
    explanation
        .to_json()
        .to_json()
        .with("hash", wire::th(hash))
        .with("status", standing.name())
        .with_some("height", height)
}

impl Node {
    /// The explanation of a transaction that is mined, pending, or among the latest that failed otherwise.
    pub(crate) fn explanation(&self, hash: &Hash) -> Result<Option<Json>, Error> {
        if let Some((height, explanation)) = self.explain_mined(hash)? {
            return Ok(Some(json(hash, Standing::Mined(height), &explanation)));
        }
        let is_pending = self.read().pool.get(hash).is_some();
        let kept = self.explanations.lock().get(hash);
        Ok(kept.or_else(|| is_pending.then(|| json(hash, Standing::Pending, &Explanation::default()))))
    }

    /// Runs a transaction of the chain again, on the state that it met. Also gives its height.
    pub(super) fn explain_mined(&self, hash: &Hash) -> Result<Option<(u64, Explanation)>, Error> {
        let store = self.read();
        let Some(mined) = store.mined(hash)? else { return Ok(None) };
        let Some(Block::Micro(block)) = store.chain.block(&mined.block)? else { return Ok(None) };
        let scene = store.chain.state_at(&block.header.prev_hash)?.zip(store.chain.env_after(&mined.block)?);
        drop(store);
        let Some((mut state, mut env)) = scene else { return Ok(None) };
        env.check_signatures = false;
        for earlier in block.transactions().iter().take_while(|signed| **signed != mined.signed) {
            state.apply(&env, earlier)?;
        }
        Ok(Some((mined.height, self.watch(&mined.signed, state, env)?)))
    }

    /// Applies a transaction step by step, for no longer than a dry run may take.
    pub(super) fn watch(&self, signed: &SignedTransaction, state: Chain, env: Env) -> Result<Explanation, Error> {
        let mut watch = Watch::default();
        watch.calls = true;
        watch.deadline = Some(Deadline::at(Instant::now() + self.settings.dry_run_time));
        self.sources.over(state, env).explain(signed, watch)
    }

    /// Why the chain does not apply a transaction to `state`.
    pub(super) fn explain_rejection(
        &self,
        signed: &SignedTransaction,
        error: &TransactionError,
        state: &Chain,
        env: &Env,
    ) -> Explanation {
        let has_run_code = matches!(
            error,
            TransactionError::Unsupported(_)
                | TransactionError::Invalid(InvalidTransaction::AuthenticationFailed | InvalidTransaction::Crash)
        );
        let watched = has_run_code.then(|| self.watch(signed, state.fork(), env.clone()).ok()).flatten();
        let watched = watched.filter(|watched| watched.rejection.is_some());
        watched.unwrap_or_else(|| rejected_for(wording::rejection(signed.transaction(), error, state)))
    }

    pub(super) fn tell(&self, happening: Happening) {
        let (pending, standing, explanation, call) = match happening {
            Happening::Refused(pending, why) => (pending, Standing::Refused, rejected_for(why), None),
            Happening::Stuck(pending, why) => (pending, Standing::Pending, rejected_for(why), None),
            Happening::Expired(pending, height) => {
                (pending, Standing::Dropped, rejected_for(format!("it was still not mined at height {height}")), None)
            }
            Happening::Rejected { pending, error, scene, is_dropped } => {
                let explanation = self.explain_rejection(&pending.signed, &error, &scene.0, &scene.1);
                (pending, if is_dropped { Standing::Dropped } else { Standing::Pending }, explanation, None)
            }
            Happening::Mined { pending, height, receipt } => {
                let explanation = match has_failed(&receipt).then(|| self.explain_mined(&pending.hash)) {
                    Some(Ok(Some((_, explanation)))) => explanation,
                    Some(Err(error)) => rejected_for(format!("it failed, and cannot be explained: {error}")),
                    Some(Ok(None)) => rejected_for("it failed, and has been rolled back".to_owned()),
                    None => Explanation::default(),
                };
                (pending, Standing::Mined(height), explanation, receipt.call)
            }
        };
        self.announce(&pending.signed, standing, explanation, call.as_ref());
    }

    /// Sends the event, and keeps an explanation that could not be made again.
    pub(super) fn announce(
        &self,
        signed: &SignedTransaction,
        standing: Standing,
        explanation: Explanation,
        call: Option<&Call>,
    ) {
        let hash = signed.hash();
        // Sending a transaction twice must not hide why it failed the first time.
        let is_repeated = || {
            let store = self.read();
            store.pool.get(&hash).is_some() || store.pool.was_dropped(&hash)
        };
        match standing {
            Standing::Mined(_) => self.explanations.lock().remove(&hash),
            Standing::Refused if is_repeated() => {}
            Standing::Refused | Standing::Pending | Standing::Dropped | Standing::DryRun => {
                let json = json(&hash, standing, &explanation);
                self.explanations.lock().insert(hash, json);
            }
        }
        let summary = wording::summary(signed.transaction(), call.map(|call| &call.contract), || self.with_sources());
        let gas_used = call.map(|call| call.gas_used);
        let event = TransactionEvent { hash: wire::th(&hash), summary, standing, gas_used, explanation };
        self.events.send(Event::Transaction(Box::new(event)));
    }
}
