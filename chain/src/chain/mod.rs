//! The embedder's handle on a state.

mod read;
mod versions;

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Protocol, VmVersion};
use aevm_jit::Engine;
use aevm_vm::{Host, Outcome, Tracer, fate};
use rayon::{ThreadPool, ThreadPoolBuilder};

pub use self::read::Change;
use crate::block::{AppliedBlock, Block, Lanes};
use crate::machine::Machine;
use crate::rules::Context;
use crate::signature::{Fault, Verifier, check_signature};
use crate::state::{Committed, Layer, Space, State};
use crate::transaction::Scope;
use crate::{
    Address, BlockError, DecodeError, DiskOptions, Env, Message, Natural, Receipt, Roots, SignedTransaction,
    StorageError, TransactionError, Tree,
};

/// A state, with the engine that runs its contracts.
///
/// Changes are *pending* until [`commit`](Self::commit) or [`apply_block`](Self::apply_block) hashes and stores them.
/// Every read sees them, except [`roots`](Self::roots). A method that returns an error has changed nothing.
pub struct Chain {
    committed: Committed,
    pending: Layer,
    engine: Engine,
    threads: Threads,
    lanes: Lanes,
    /// Shared with forks.
    pub(crate) verifier: Arc<Verifier>,
}

#[derive(Clone)]
enum Threads {
    /// Those of the rayon pool that the caller is in, or of the global one.
    Ambient,
    One,
    Pool(Arc<ThreadPool>),
}

impl Threads {
    /// Runs `work`, telling it how many threads it has.
    fn run<T: Send>(&self, worth_sharing: bool, work: impl FnOnce(usize) -> T + Send) -> T {
        match self {
            Self::Ambient if worth_sharing => rayon::scope(|_| work(rayon::current_num_threads())),
            Self::Pool(pool) if worth_sharing => pool.install(|| work(pool.current_num_threads())),
            _ => work(1),
        }
    }
}

impl Chain {
    /// An empty state that lasts as long as the value.
    pub fn in_memory(engine: Engine) -> Self {
        Self::over(Committed::default(), engine)
    }

    /// The state in the file at `path`, which is created empty if it is missing. The file stays locked until the
    /// value and its forks are dropped.
    ///
    /// # Errors
    /// If the file is in use, unreadable, foreign, truncated or of a newer format. It is then left as it was.
    pub fn open(path: impl AsRef<Path>, engine: Engine) -> Result<Self, StorageError> {
        Self::open_with(path, engine, &DiskOptions::default())
    }

    /// As [`open`](Self::open), with other options than the default ones.
    ///
    /// # Errors
    /// As [`open`](Self::open).
    pub fn open_with(path: impl AsRef<Path>, engine: Engine, options: &DiskOptions) -> Result<Self, StorageError> {
        Ok(Self::over(Committed::open(path.as_ref(), options)?, engine))
    }

    fn over(committed: Committed, engine: Engine) -> Self {
        let (pending, lanes, verifier) = Default::default();
        Self { committed, pending, engine, threads: Threads::Ambient, lanes, verifier }
    }

    /// An independent copy that lives in memory, at a cost that depends on the pending changes alone.
    #[must_use]
    pub fn fork(&self) -> Self {
        self.sibling(self.committed.fork(), self.pending.backup())
    }

    fn sibling(&self, committed: Committed, pending: Layer) -> Self {
        let (engine, threads, verifier) = (self.engine.clone(), self.threads.clone(), self.verifier.clone());
        Self { committed, pending, engine, threads, lanes: Lanes::default(), verifier }
    }

    /// The engine that runs the contracts.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Sets how many threads blocks and commits use. Until then they use rayon's current pool. No result depends on it.
    ///
    /// # Errors
    /// If the threads cannot be started.
    pub fn set_threads(&mut self, threads: NonZeroUsize) -> std::io::Result<()> {
        self.threads = match threads.get() {
            1 => Threads::One,
            count => {
                let builder = ThreadPoolBuilder::new().num_threads(count).thread_name(|at| format!("aevm-block-{at}"));
                Threads::Pool(Arc::new(builder.build().map_err(std::io::Error::other)?))
            }
        };
        Ok(())
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.run(true, |threads| threads)
    }

    pub(crate) fn check_signatures(&self, transactions: &[SignedTransaction], env: &Env) -> Result<(), Fault> {
        self.threads.run(transactions.len() > 1, |threads| self.verifier.check(transactions, env, threads))
    }

    /// Applies one transaction. A contract that fails is no error here: see [`Call::result`](crate::Call::result).
    ///
    /// # Errors
    /// If the transaction is invalid or not supported, or the storage fails.
    pub fn apply(&mut self, env: &Env, transaction: &SignedTransaction) -> Result<Receipt, TransactionError> {
        self.apply_with_tracers(env, transaction, None, None)
    }

    /// As [`apply`](Self::apply), with `tracer` shown every step of the AEVM.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn apply_traced(
        &mut self,
        env: &Env,
        transaction: &SignedTransaction,
        tracer: &mut dyn Tracer,
    ) -> Result<Receipt, TransactionError> {
        self.apply_with_tracers(env, transaction, Some(tracer), None)
    }

    /// As [`apply`](Self::apply), with each tracer shown every step that its machine takes.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn apply_with_tracers(
        &mut self,
        env: &Env,
        transaction: &SignedTransaction,
        aevm: Option<&mut dyn Tracer>,
        fate: Option<&mut dyn fate::Tracer>,
    ) -> Result<Receipt, TransactionError> {
        check_signature(transaction, env)?;
        let mut context = self.context(env);
        context.tracer = aevm.map(|tracer| tracer as _);
        context.fate_tracer = fate.map(|tracer| tracer as _);
        context.apply_transaction(transaction)
    }

    #[inline]
    fn context<'a, 't>(&'a mut self, env: &'a Env) -> Context<'a, 't> {
        self.committed.trim_cache();
        self.pending.forget_history();
        Context::new(State::new(&mut self.pending, None, &self.committed), env, &self.engine)
    }

    /// Lends the state as a running contract sees it, to a test runner that drives the VM itself. Changes are pending,
    /// and none is undone.
    #[doc(hidden)]
    pub fn with_host<T>(&mut self, env: &Env, work: impl FnOnce(&mut dyn Host) -> T) -> T {
        work(&mut self.context(env).lent_to(Machine::Aevm(VmVersion::Vm128)))
    }

    /// As [`with_host`](Self::with_host), for FATE.
    #[doc(hidden)]
    pub fn with_fate_host<T>(&mut self, env: &Env, work: impl FnOnce(&mut dyn fate::Host) -> T) -> T {
        work(&mut self.context(env).lent_to(Machine::Fate(FateVersion::Vm8)))
    }

    /// What applying a transaction would give. Its outermost signature is not looked at, and nothing changes.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn dry_run(&self, env: &Env, transaction: &SignedTransaction) -> Result<Receipt, TransactionError> {
        self.with_scratch(|state| {
            let mut context = Context::new(state, env, &self.engine);
            context.checks_signatures = false;
            context.apply_transaction(transaction)
        })
    }

    /// As [`SignedTransaction::verify`], and also for a transaction that the parties of a channel must sign. A good
    /// signature is remembered, so that a block need not check it again.
    ///
    /// # Errors
    /// If a signature is missing, wrong or surplus, there is no such channel, or the storage fails.
    pub fn verify(&self, env: &Env, transaction: &SignedTransaction) -> Result<(), TransactionError> {
        self.read(|state| state.verify(transaction, Scope::Alone, env))??;
        self.verifier.remember(transaction, env);
        Ok(())
    }

    /// Runs a contract outside any transaction, and keeps its changes if it ends well.
    ///
    /// A FATE contract's error is `OutOfGas` or `Runtime`, and its text is the outcome's output.
    ///
    /// # Errors
    /// If a transaction could not make the call, the caller lacks the coins, or the storage fails.
    pub fn call(&mut self, env: &Env, message: &Message<'_>) -> Result<Outcome, TransactionError> {
        self.context(env).send(message)
    }

    /// As [`call`](Self::call), but the changes are made and then dropped.
    ///
    /// # Errors
    /// As [`call`](Self::call).
    pub fn dry_call(&self, env: &Env, message: &Message<'_>) -> Result<Outcome, TransactionError> {
        self.with_scratch(|state| Context::new(state, env, &self.engine).send(message))
    }

    /// Lends the state with a layer on top that is then wiped.
    #[inline]
    fn with_scratch<T>(&self, work: impl FnOnce(State<'_>) -> T) -> T {
        thread_local! {
            static SPARE: Cell<Option<Box<Layer>>> = const { Cell::new(None) };
        }
        let mut scratch = SPARE.take().unwrap_or_default();
        let result = work(State::new(&mut scratch, Some(&self.pending), &self.committed));
        scratch.clear();
        SPARE.set(Some(scratch));
        result
    }

    /// Applies a micro block and commits it, together with whatever was pending.
    ///
    /// The declared gas is checked first, then every signature, then each transaction in turn with the gas used so far.
    ///
    /// # Errors
    /// If any of those fails, or the storage does.
    pub fn apply_block(&mut self, env: &Env, transactions: &[SignedTransaction]) -> Result<AppliedBlock, BlockError> {
        let Self { committed, pending, engine, threads, lanes, verifier } = self;
        let (before, version) = (pending.backup(), committed.version());
        let applied = threads.run(transactions.len() > 1, |threads| {
            let (receipts, schedule) =
                Block { committed, engine, verifier, env, transactions }.execute(pending, lanes, threads)?;
            committed.commit(&lanes.last_writes().chain([&*pending]).collect::<Vec<_>>(), threads > 1)?;
            Ok(AppliedBlock { receipts, roots: committed.roots(), schedule })
        });
        match applied {
            Err(_) if committed.version() == version => *pending = before,
            _ => pending.clear(),
        }
        applied
    }

    /// As [`apply_block`](Self::apply_block), but the changes stay pending.
    ///
    /// # Errors
    /// As [`apply_block`](Self::apply_block).
    pub fn execute_block(&mut self, env: &Env, transactions: &[SignedTransaction]) -> Result<Vec<Receipt>, BlockError> {
        let Self { committed, pending, engine, threads, lanes, verifier } = self;
        let before = pending.backup();
        let block = Block { committed, engine, verifier, env, transactions };
        let is_worth_sharing = block.is_worth_sharing() || env.check_signatures && transactions.len() > 1;
        let executed = threads.run(is_worth_sharing, |threads| {
            let (receipts, _) = block.execute(pending, lanes, threads)?;
            lanes.merge_into(pending);
            Ok(receipts)
        });
        executed.inspect_err(|_| *pending = before)
    }

    /// Does what the key block at `height` does before its generation's transactions: empties the calls tree and
    /// expires oracles, queries, names, commitments and auctions. It must be called for every height in turn.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn key_block(&mut self, protocol: Protocol, height: u64) -> Result<(), StorageError> {
        self.key_blocks(protocol, height..=height)
    }

    /// As [`key_block`](Self::key_block) for each of `heights`, quickly however many they are.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn key_blocks(&mut self, protocol: Protocol, heights: RangeInclusive<u64>) -> Result<(), StorageError> {
        if !heights.is_empty() {
            self.change(|state| state.expire(heights, protocol))?;
            self.pending.empty_calls();
        }
        Ok(())
    }

    /// Adds new coins to an account, creating it if it is missing: a genesis balance, a block reward, a test's funds.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn mint(&mut self, account: &Address, amount: &Natural) -> Result<(), StorageError> {
        self.change(|state| state.credit(account, amount))
    }

    /// Gives an account this balance, creating it if it is missing. No rule does that, but a development node does.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn set_balance(&mut self, account: &Address, balance: Natural) -> Result<(), StorageError> {
        self.change(|state| state.change_account(account, |account| account.balance = balance))
    }

    /// Writes an entry in its consensus serialization, or deletes it: for importing a state, and for hard forks.
    ///
    /// # Errors
    /// The outer one if the storage fails; the inner one if the entry does not belong in that tree.
    pub fn set_entry(
        &mut self,
        tree: Tree,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<Result<(), DecodeError>, StorageError> {
        self.change(|state| state.import(tree, key, value.unwrap_or_default()))
    }

    /// Keeps a value of the embedder's own, such as the height, which is committed atomically with the state and is no
    /// part of its root. An empty value deletes the key.
    pub fn set_metadata(&mut self, key: &[u8], value: &[u8]) {
        State::new(&mut self.pending, None, &self.committed).put(Space::Metadata, key, value);
    }

    fn change<T>(&mut self, work: impl FnOnce(&mut State<'_>) -> T) -> Result<T, StorageError> {
        self.committed.trim_cache();
        self.pending.forget_history();
        let mut state = State::new(&mut self.pending, None, &self.committed);
        let before = state.checkpoint();
        let result = work(&mut state);
        state.take_fault().inspect_err(|_| state.roll_back(&before))?;
        Ok(result)
    }

    /// Hashes the pending changes into the trees and, if there is a file, writes them to it atomically. That is
    /// [`seal`](Self::seal), if anything is pending, and then [`flush`](Self::flush).
    ///
    /// # Errors
    /// If the storage fails. The changes then stay pending, unless they lie on versions that the failure has undone.
    pub fn commit(&mut self) -> Result<Roots, StorageError> {
        self.hashing(|committed, pending, parallel| committed.commit(&[pending], parallel))?;
        self.pending.clear();
        Ok(self.roots())
    }

    /// Drops the pending changes.
    pub fn discard(&mut self) {
        self.pending.clear();
    }

    /// The roots of the last version that was committed or [settled](Self::settle).
    pub fn roots(&self) -> Roots {
        self.committed.roots()
    }
}

impl std::fmt::Debug for Chain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Chain").field("roots", &self.roots()).finish_non_exhaustive()
    }
}
