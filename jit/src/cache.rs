//! The code cache: what is known of each hot contract, by code hash and VM version, within a byte limit.

use std::{
    any::Any,
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
    },
    time::Instant,
};

use aevm_abi::Hash;
use parking_lot::{Condvar, Mutex, RwLock};
use rustc_hash::FxBuildHasher;

use crate::{Settings, Statistics, credit::Credit, worker};

/// A code hash, and the number of the VM that runs the code.
pub(crate) type Key = (Hash, u16);

/// What the cache needs of a machine's contract: its code, and what has been seen of it.
pub(crate) trait Profiled: Sized + Send + Sync + 'static {
    /// One compilation of it.
    type Native: Send + Sync + 'static;

    fn key(&self) -> Key;

    /// The memory that it takes, without native code.
    fn size_in_bytes(&self) -> usize;

    /// A count that rises whenever the profile learns something.
    fn facts(&self) -> u32;

    /// About the number of instructions that an optimising compilation would take on.
    fn instructions_reached(&self) -> u64;

    /// `None` if it is to be interpreted.
    fn compile(entry: &Arc<Entry<Self>>, mode: Mode, settings: &Settings) -> Option<Self::Native>;

    fn native_bytes(native: &Self::Native) -> usize;
}

/// How hard to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// All blocks, without speculation, and filling the profile as it runs.
    Baseline,
    /// The blocks that have run, for the values that they have met.
    Optimised,
}

pub(crate) struct Cache {
    pub(crate) settings: Settings,
    pub(crate) credit: Credit,
    contents: RwLock<Contents>,
    /// Advances with every change to the contents. It orders entries by their last use, closely enough.
    clock: AtomicU64,
    compiling: Mutex<usize>,
    idle: Condvar,
}

#[derive(Default)]
struct Contents {
    /// The keys are hashes already, so a weak hasher is safe.
    entries: HashMap<Key, Cached, FxBuildHasher>,
    statistics: Statistics,
}

/// The types behind these two follow from the VM's number in the key, so that all machines share one budget.
struct Cached {
    entry: Arc<dyn Any + Send + Sync>,
    native: Option<Arc<dyn Any + Send + Sync>>,
    bytes: usize,
    last_used: AtomicU64,
}

/// An entry, and its native code if it has any.
pub(crate) type Found<P> = (Arc<Entry<P>>, Option<Arc<<P as Profiled>::Native>>);

/// One hot contract.
pub(crate) struct Entry<P> {
    pub(crate) contract: P,
    /// The gas that has run outside optimised code since the last compilation.
    heat: AtomicU64,
    /// The heat below which no compilation can be due.
    next_look: AtomicU64,
    /// The profile's count of facts when it was last optimised.
    facts_compiled: AtomicU32,
    compilations: AtomicU32,
    is_compiling: AtomicBool,
}

impl<P: Profiled> Entry<P> {
    /// Whether the profile knows something that the optimised code does not.
    #[inline]
    pub(crate) fn has_news(&self) -> bool {
        self.contract.facts() != self.facts_compiled.load(Relaxed)
    }

    /// Whether a compilation can still follow, so that it is worth watching the interpreter.
    #[inline]
    pub(crate) fn can_improve(&self, settings: &Settings) -> bool {
        self.generation() < settings.max_compilations
    }

    /// A number that changes when there is new native code.
    #[inline]
    pub(crate) fn generation(&self) -> u32 {
        self.compilations.load(Relaxed)
    }
}

impl Cached {
    fn new<P: Profiled>(entry: Arc<Entry<P>>, native: Option<Arc<P::Native>>) -> Self {
        let bytes = entry.contract.size_in_bytes() + native.as_deref().map_or(0, P::native_bytes);
        Self { entry, native: native.map(|native| native as _), bytes, last_used: AtomicU64::new(0) }
    }
}

impl Cache {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            credit: Credit::new(settings.first_use_bytes),
            settings,
            contents: RwLock::default(),
            clock: AtomicU64::new(0),
            compiling: Mutex::new(0),
            idle: Condvar::new(),
        }
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let contents = self.contents.read();
        Statistics { contracts: contents.entries.len(), ..contents.statistics }
    }

    pub(crate) fn wait_for_compiler(&self) {
        self.idle.wait_while(&mut self.compiling.lock(), |count| *count > 0);
    }

    #[inline]
    pub(crate) fn find<P: Profiled>(&self, key: &Key) -> Option<Found<P>> {
        let contents = self.contents.read();
        let Cached { entry, native, last_used, .. } = contents.entries.get(key)?;
        let now = self.clock.load(Relaxed);
        if last_used.load(Relaxed) != now {
            last_used.store(now, Relaxed);
        }
        Some((entry.clone().downcast().ok()?, native.clone().and_then(|native| native.downcast().ok())))
    }

    /// The entry for `contract`, new unless another thread has just made one.
    pub(crate) fn admit<P: Profiled>(&self, contract: P) -> Arc<Entry<P>> {
        let entry = Arc::new(Entry {
            contract,
            heat: AtomicU64::new(0),
            next_look: AtomicU64::new(0),
            facts_compiled: AtomicU32::new(u32::MAX),
            compilations: AtomicU32::new(0),
            is_compiling: AtomicBool::new(false),
        });
        let mut contents = self.contents.write();
        let key = entry.contract.key();
        if let Some(known) = contents.entries.get(&key).and_then(|cached| cached.entry.clone().downcast().ok()) {
            return known;
        }
        self.insert(&mut contents, key, Cached::new(entry.clone(), None));
        entry
    }

    /// Adds heat to `entry`, and optimises it if that has been earned.
    pub(crate) fn warm<P: Profiled>(self: &Arc<Self>, entry: &Arc<Entry<P>>, gas: u64, background: bool) {
        let heat = entry.heat.fetch_add(gas, Relaxed).saturating_add(gas);
        if heat < entry.next_look.load(Relaxed)
            || entry.is_compiling.load(Relaxed)
            || !entry.has_news()
            || !entry.can_improve(&self.settings)
        {
            return;
        }
        let instructions = entry.contract.instructions_reached();
        let doubled = instructions.saturating_mul(2u64.saturating_pow(entry.generation().saturating_sub(1)));
        let price = self.settings.gas_per_instruction.saturating_mul(doubled);
        entry.next_look.store(price, Relaxed);
        if heat >= price {
            self.compile(entry, Mode::Optimised, background);
        }
    }

    pub(crate) fn compile<P: Profiled>(self: &Arc<Self>, entry: &Arc<Entry<P>>, mode: Mode, background: bool) {
        if entry.is_compiling.swap(true, Relaxed) {
            return;
        }
        *self.compiling.lock() += 1;
        let job = Job { cache: self.clone(), entry: entry.clone(), mode };
        if background { worker::submit(move || job.run()) } else { job.run() }
    }

    /// Puts `cached` in place of what its code has, and then evicts down to the limit.
    fn insert(&self, contents: &mut Contents, key: Key, cached: Cached) {
        let Contents { entries, statistics } = contents;
        cached.last_used.store(self.clock.fetch_add(1, Relaxed) + 1, Relaxed);
        statistics.bytes += cached.bytes;
        let replaced = entries.insert(key, cached);
        statistics.bytes -= replaced.map_or(0, |old| old.bytes);
        if statistics.bytes <= self.settings.cache_bytes {
            return;
        }
        let mut by_age: Vec<_> = entries.iter().map(|(&key, old)| (old.last_used.load(Relaxed), key)).collect();
        by_age.sort_unstable();
        // Going an eighth below the limit pays for the sorting.
        for (_, key) in by_age {
            if statistics.bytes > self.settings.cache_bytes / 8 * 7 {
                statistics.bytes -= entries.remove(&key).map_or(0, |old| old.bytes);
                statistics.evictions += 1;
            }
        }
    }
}

/// One compilation. Dropping it, run or not, lets the next one start.
struct Job<P: Profiled> {
    cache: Arc<Cache>,
    entry: Arc<Entry<P>>,
    mode: Mode,
}

impl<P: Profiled> Job<P> {
    fn run(self) {
        let (Self { cache, entry, mode }, started) = (&self, Instant::now());
        if *mode == Mode::Optimised {
            entry.facts_compiled.store(entry.contract.facts(), Relaxed);
        }
        let native = P::compile(entry, *mode, &cache.settings);
        if *mode == Mode::Baseline {
            cache.credit.spend(native.as_ref().map(P::native_bytes));
        }
        let mut contents = cache.contents.write();
        contents.statistics.compile_time += started.elapsed();
        entry.heat.store(0, Relaxed);
        match native {
            Some(native) => {
                contents.statistics.compilations += 1;
                cache.insert(&mut contents, entry.contract.key(), Cached::new(entry.clone(), Some(Arc::new(native))));
                entry.compilations.fetch_add(1, Relaxed);
            }
            None => {
                contents.statistics.failures += 1;
                entry.compilations.store(cache.settings.max_compilations.max(entry.generation() + 1), Relaxed);
            }
        }
    }
}

impl<P: Profiled> Drop for Job<P> {
    fn drop(&mut self) {
        self.entry.is_compiling.store(false, Relaxed);
        *self.cache.compiling.lock() -= 1;
        self.cache.idle.notify_all();
    }
}
