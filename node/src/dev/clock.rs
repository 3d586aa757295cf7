//! The time that blocks get: the system's, shifted as far as a client has asked.

use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) struct Clock {
    /// Oldest first. The last is in force, and the others are kept for rollbacks.
    pub(super) shifts: Vec<Shift>,
}

pub(super) struct Shift {
    /// That of the first key block to have it.
    pub(super) height: u64,
    pub(super) millis: i64,
}

fn system_time() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}

impl Clock {
    /// Milliseconds since 1970.
    pub(crate) fn now(&self) -> u64 {
        (system_time() + self.shifts.last().map_or(0, |shift| shift.millis)).max(0) as u64
    }

    /// Lets it run on from `time`, which the key block at `height` has.
    pub(super) fn set(&mut self, height: u64, time: u64) {
        self.shifts.push(Shift { height, millis: time as i64 - system_time() });
    }

    pub(super) fn go_back_to(&mut self, height: u64) {
        self.shifts.retain(|shift| shift.height <= height);
    }
}
