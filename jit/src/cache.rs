//! The code cache: what is known of each hot contract, by code hash and VM version, within a byte limit.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use aevm_abi::{Hash, VmVersion};
use aevm_vm::seam::{Code, Profile};
use parking_lot::{Condvar, Mutex, RwLock};
use rustc_hash::FxBuildHasher;

use crate::{Settings, credit::Credit, native::Native, translate::Mode, worker};

/// An engine's work so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The contracts in the cache.
    pub contracts: usize,
    /// The bytes that they take.
    pub bytes: usize,
    /// Compilations that gave native code.
    pub compilations: u64,
    /// Compilations that did not. Their contracts are interpreted.
    pub failures: u64,
    /// The time that all compilations took.
    pub compile_time: Duration,
    /// Contracts dropped to stay within the limit.
    pub evictions: u64,
}

pub(crate) struct Cache {
    pub(crate) settings: Settings,
    pub(crate) credit: Credit,
    shelf: RwLock<Shelf>,
    /// Advances with every change to the shelf. It orders entries by their last use, closely enough.
    clock: AtomicU64,
    compiling: Mutex<usize>,
    idle: Condvar,
}

#[derive(Default)]
struct Shelf {
    /// The keys are hashes already, so a weak hasher is safe.
    entries: HashMap<(Hash, VmVersion), Shelved, FxBuildHasher>,
    statistics: Statistics,
}

struct Shelved {
    entry: Arc<Entry>,
    native: Option<Arc<Native>>,
    bytes: usize,
}

/// One hot contract.
pub(crate) struct Entry {
    pub(crate) code: Arc<Code>,
    pub(crate) profile: Profile,
    /// The gas that has run outside optimised code since the last compilation.
    heat: AtomicU64,
    /// The heat below which no compilation can be due.
    next_look: AtomicU64,
    /// The profile's count of facts when it was last optimised.
    facts_compiled: AtomicU32,
    compilations: AtomicU32,
    is_compiling: AtomicBool,
    last_used: AtomicU64,
}

impl Entry {
    /// Whether the profile knows something that the optimised code does not.
    #[inline]
    pub(crate) fn has_news(&self) -> bool {
        self.profile.facts() != self.facts_compiled.load(Relaxed)
    }

    /// A number that changes when there is new native code.
    #[inline]
    pub(crate) fn generation(&self) -> u32 {
        self.compilations.load(Relaxed)
    }
}

impl Shelved {
    fn new(entry: Arc<Entry>, native: Option<Arc<Native>>) -> Self {
        let bytes = entry.code.size_in_bytes()
            + entry.profile.size_in_bytes()
            + native.as_ref().map_or(0, |native| native.size_in_bytes());
        Self { entry, native, bytes }
    }
}

impl Cache {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            credit: Credit::new(settings.first_use_bytes),
            settings,
            shelf: RwLock::default(),
            clock: AtomicU64::new(0),
            compiling: Mutex::new(0),
            idle: Condvar::new(),
        }
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let shelf = self.shelf.read();
        Statistics { contracts: shelf.entries.len(), ..shelf.statistics }
    }

    pub(crate) fn wait_for_compiler(&self) {
        self.idle.wait_while(&mut self.compiling.lock(), |count| *count > 0);
    }

    #[inline]
    pub(crate) fn find(&self, code: &Code) -> Option<(Arc<Entry>, Option<Arc<Native>>)> {
        let shelf = self.shelf.read();
        let Shelved { entry, native, .. } = shelf.entries.get(&(*code.hash(), code.vm()))?;
        let now = self.clock.load(Relaxed);
        if entry.last_used.load(Relaxed) != now {
            entry.last_used.store(now, Relaxed);
        }
        Some((entry.clone(), native.clone()))
    }

    /// The entry for `code`, new unless another thread has just made one.
    pub(crate) fn admit(&self, code: &Arc<Code>) -> Arc<Entry> {
        let entry = Arc::new(Entry {
            code: code.clone(),
            profile: Profile::new(code),
            heat: AtomicU64::new(0),
            next_look: AtomicU64::new(0),
            facts_compiled: AtomicU32::new(u32::MAX),
            compilations: AtomicU32::new(0),
            is_compiling: AtomicBool::new(false),
            last_used: AtomicU64::new(0),
        });
        let mut shelf = self.shelf.write();
        if let Some(shelved) = shelf.entries.get(&(*code.hash(), code.vm())) {
            return shelved.entry.clone();
        }
        self.shelve(&mut shelf, Shelved::new(entry.clone(), None));
        entry
    }

    /// Adds heat to `entry`, and optimises it if that has been earned.
    pub(crate) fn warm(self: &Arc<Self>, entry: &Arc<Entry>, gas: u64, background: bool) {
        let heat = entry.heat.fetch_add(gas, Relaxed).saturating_add(gas);
        if heat < entry.next_look.load(Relaxed)
            || entry.is_compiling.load(Relaxed)
            || !entry.has_news()
            || entry.generation() >= self.settings.max_compilations
        {
            return;
        }
        let reached = (0..entry.code.block_count()).filter(|&block| entry.profile.is_reached(block));
        // A block averages about this many instructions, and any compilation has a fixed cost of a few blocks.
        let instructions = 12 * (reached.count() as u64 + 8);
        let doubled = instructions.saturating_mul(2u64.saturating_pow(entry.generation().saturating_sub(1)));
        let price = self.settings.gas_per_instruction.saturating_mul(doubled);
        entry.next_look.store(price, Relaxed);
        if heat >= price {
            self.compile(entry, Mode::Optimised, background);
        }
    }

    pub(crate) fn compile(self: &Arc<Self>, entry: &Arc<Entry>, mode: Mode, background: bool) {
        if entry.is_compiling.swap(true, Relaxed) {
            return;
        }
        *self.compiling.lock() += 1;
        let job = Job { cache: self.clone(), entry: entry.clone(), mode };
        if background { worker::submit(move || job.run()) } else { job.run() }
    }

    /// Puts `shelved` in place of what its code has, and then evicts down to the limit.
    fn shelve(&self, shelf: &mut Shelf, shelved: Shelved) {
        let Shelf { entries, statistics } = shelf;
        shelved.entry.last_used.store(self.clock.fetch_add(1, Relaxed) + 1, Relaxed);
        statistics.bytes += shelved.bytes;
        let replaced = entries.insert((*shelved.entry.code.hash(), shelved.entry.code.vm()), shelved);
        statistics.bytes -= replaced.map_or(0, |old| old.bytes);
        if statistics.bytes <= self.settings.cache_bytes {
            return;
        }
        let mut by_age: Vec<_> = entries.iter().map(|(&key, old)| (old.entry.last_used.load(Relaxed), key)).collect();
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
struct Job {
    cache: Arc<Cache>,
    entry: Arc<Entry>,
    mode: Mode,
}

impl Job {
    fn run(self) {
        let (Self { cache, entry, mode }, started) = (&self, Instant::now());
        if *mode == Mode::Optimised {
            entry.facts_compiled.store(entry.profile.facts(), Relaxed);
        }
        let native = Native::compile(entry, *mode, &cache.settings);
        if *mode == Mode::Baseline {
            cache.credit.spend(native.as_ref().map(Native::size_in_bytes));
        }
        let mut shelf = cache.shelf.write();
        shelf.statistics.compile_time += started.elapsed();
        entry.heat.store(0, Relaxed);
        match native {
            Some(native) => {
                shelf.statistics.compilations += 1;
                cache.shelve(&mut shelf, Shelved::new(entry.clone(), Some(Arc::new(native))));
                entry.compilations.fetch_add(1, Relaxed);
            }
            None => {
                shelf.statistics.failures += 1;
                entry.compilations.store(cache.settings.max_compilations.max(entry.generation() + 1), Relaxed);
            }
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.entry.is_compiling.store(false, Relaxed);
        *self.cache.compiling.lock() -= 1;
        self.cache.idle.notify_all();
    }
}
