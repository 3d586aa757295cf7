//! Native code for the AEVM.

mod attention;
mod native;
mod runtime;
pub(crate) mod tiering;
mod translate;
mod widths;

use std::sync::Arc;

use aevm_vm::seam::{Code, Profile};
use attention::Attention;
use native::Native;
use parking_lot::Mutex;
use widths::FirstWidths;

use crate::{
    Settings,
    cache::{Entry, Key, Mode, Profiled},
};

/// A contract that has earned a profile.
pub(crate) struct HotContract {
    code: Arc<Code>,
    profile: Profile,
    /// Only a compilation locks it.
    first_widths: Mutex<FirstWidths>,
    /// For the rests from native code. Before the first compilation everything is watched, so that it misses nothing.
    attention: Attention,
}

impl HotContract {
    fn new(code: &Arc<Code>) -> Self {
        Self {
            code: code.clone(),
            profile: Profile::new(code),
            first_widths: Mutex::default(),
            attention: Attention::default(),
        }
    }
}

#[inline]
fn key(code: &Code) -> Key {
    (*code.hash(), code.vm().number())
}

impl Profiled for HotContract {
    type Native = Native;

    fn key(&self) -> Key {
        key(&self.code)
    }

    fn size_in_bytes(&self) -> usize {
        self.code.size_in_bytes() + self.profile.size_in_bytes() + FirstWidths::size_in_bytes(&self.code)
    }

    #[inline]
    fn facts(&self) -> u32 {
        self.profile.facts()
    }

    fn instructions_reached(&self) -> u64 {
        let reached = (0..self.code.block_count()).filter(|&block| self.profile.is_reached(block));
        // A block averages about this many instructions, and any compilation has a fixed cost of a few blocks.
        12 * (reached.count() as u64 + 8)
    }

    fn compile(entry: &Arc<Entry<Self>>, mode: Mode, settings: &Settings) -> Option<Native> {
        Native::compile(entry, mode, settings)
    }

    fn native_bytes(native: &Native) -> usize {
        native.size_in_bytes()
    }
}
