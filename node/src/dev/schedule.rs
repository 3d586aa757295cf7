//! Blocks at intervals.

use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::{Emission, Node};

pub(crate) struct Schedule {
    times: Mutex<Times>,
    changed: Condvar,
}

struct Times {
    emission: Emission,
    last_key_block: Instant,
    last_micro_block: Instant,
}

impl Schedule {
    pub(super) fn new(emission: Emission) -> Self {
        let now = Instant::now();
        Self {
            times: Mutex::new(Times { emission, last_key_block: now, last_micro_block: now }),
            changed: Condvar::new(),
        }
    }

    pub(crate) fn emission(&self) -> Emission {
        self.times.lock().emission
    }

    pub(crate) fn change(&self, change: impl FnOnce(&mut Emission)) {
        change(&mut self.times.lock().emission);
        self.changed.notify_one();
    }

    pub(super) fn note_key_block(&self) {
        self.times.lock().last_key_block = Instant::now();
    }

    pub(super) fn note_micro_block(&self) {
        self.times.lock().last_micro_block = Instant::now();
    }

    /// Waits until a block is due, and tells whether that is a key block.
    fn wait(&self) -> bool {
        let mut times = self.times.lock();
        loop {
            let due =
                |last: Instant, seconds: u64| last.checked_add(Duration::from_secs(seconds)).filter(|_| seconds > 0);
            let micro = due(times.last_micro_block, times.emission.micro_interval).map(|at| (at, false));
            let key = due(times.last_key_block, times.emission.key_interval).map(|at| (at, true));
            match micro.into_iter().chain(key).min() {
                None => self.changed.wait(&mut times),
                Some((at, _)) if at > Instant::now() => _ = self.changed.wait_until(&mut times, at),
                Some((_, is_key)) => {
                    // Also if the block cannot be made, the next attempt is an interval away.
                    *(if is_key { &mut times.last_key_block } else { &mut times.last_micro_block }) = Instant::now();
                    return is_key;
                }
            }
        }
    }
}

impl Node {
    /// Makes each block when it is due, until the process ends.
    pub(crate) fn keep_schedule(&self) -> ! {
        loop {
            let made = if self.schedule.wait() { self.emit_key_blocks(1) } else { self.emit_micro_block() };
            if let Err(error) = made {
                self.note(format!("a block that was due could not be made: {error}"));
            }
        }
    }
}
