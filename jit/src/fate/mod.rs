//! Native code for FATE.

mod liveness;
mod native;
mod record;
mod runtime;
pub(crate) mod tiering;
mod translate;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use aevm_vm::fate::{
    Contract,
    seam::{Profile, Program},
};
use native::Native;

use crate::{
    Settings,
    cache::{Entry, Key, Mode, Profiled},
};

/// A contract that has earned a profile.
pub(crate) struct HotContract {
    key: Key,
    /// Native code points into the constants of this very copy.
    code: Contract,
    is_lima: bool,
    profile: Profile,
    /// Whether it has been compiled whole. What has run since is then missing from the profile, so it stays whole.
    is_whole: AtomicBool,
}

impl HotContract {
    fn new(key: Key, code: &Contract, is_lima: bool) -> Option<Self> {
        Some(Self { key, code: code.clone(), is_lima, profile: Profile::new(code.program()?), is_whole: false.into() })
    }

    fn program(&self) -> &Program<'_> {
        self.code.program().expect("a contract with a profile has decoded")
    }
}

/// `None` for code that has no encoding, which no transaction can create.
#[inline]
fn key(code: &Contract, is_lima: bool) -> Option<Key> {
    // Lima's prices are compiled in.
    Some((code.digest()?.0, code.vm().number() | u16::from(is_lima) << 8))
}

impl Profiled for HotContract {
    type Native = Native;

    fn key(&self) -> Key {
        self.key
    }

    fn size_in_bytes(&self) -> usize {
        self.code.size_in_bytes() + self.profile.size_in_bytes()
    }

    #[inline]
    fn facts(&self) -> u32 {
        self.profile.facts()
    }

    fn instructions_reached(&self) -> u64 {
        let is_whole = self.is_whole.load(Relaxed);
        let functions = self.program().functions().iter();
        let blocks = functions.flat_map(|function| function.blocks.iter().map(move |block| (function, block.start)));
        let reached = blocks.filter(|&(function, pc)| is_whole || self.profile.notes(function, pc).reached().is_some());
        // From a block that is jumped to, about this many of the AEVM's instructions would take as long to compile.
        32 * (reached.count() as u64 + 3)
    }

    fn compile(entry: &Arc<Entry<Self>>, mode: Mode, settings: &Settings) -> Option<Native> {
        entry.contract.is_whole.fetch_or(mode == Mode::Baseline, Relaxed);
        Native::compile(&entry.contract, mode, settings)
    }

    fn native_bytes(native: &Native) -> usize {
        native.size_in_bytes()
    }
}
