//! Stopping a call on FATE when its time is up.

use std::time::Instant;

use aevm_vm::fate::Tracer;

/// Reading the clock takes longer than most instructions.
const STEPS_BETWEEN_LOOKS: u32 = 64;

/// A tracer that does nothing but end a call which runs past a moment.
#[derive(Clone, Copy, Debug)]
pub struct Deadline {
    end: Instant,
    steps: u32,
}

impl Deadline {
    /// One that ends calls at `end`.
    pub fn at(end: Instant) -> Self {
        Self { end, steps: 0 }
    }
}

impl Tracer for Deadline {
    fn is_out_of_time(&mut self) -> bool {
        self.steps = (self.steps + 1) % STEPS_BETWEEN_LOOKS;
        self.steps == 0 && Instant::now() >= self.end
    }
}
