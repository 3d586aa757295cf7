//! Executable code: making it, entering it and freeing it. All of the crate's `unsafe` is in this file.

#![allow(unsafe_code)]

mod effort;
mod perf;
pub(crate) mod runtime;

use std::{
    mem::ManuallyDrop,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, LazyLock},
};

use aevm_abi::walk;
use aevm_vm::seam::{Frame, Halt};
use cranelift_codegen::{
    isa::{self, OwnedTargetIsa},
    settings::{self, Configurable},
};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use parking_lot::Mutex;
use runtime::Registers;
use target_lexicon::{Endianness, PointerWidth, Triple};

use crate::{
    Settings,
    cache::Entry,
    translate::{Mode, translate},
};

/// Cranelift, set up for one machine.
pub(crate) struct Backend {
    /// Makes the code of a function as it stands.
    emitter: OwnedTargetIsa,
    /// Only runs the optimiser, so that its output can be looked at first.
    optimiser: OwnedTargetIsa,
}

impl Backend {
    /// The back end for this machine, or why there is none.
    pub(crate) fn host() -> Result<&'static Self, &'static str> {
        static HOST: LazyLock<Result<Backend, String>> = LazyLock::new(|| Backend::new(&Triple::host()));
        HOST.as_ref().map_err(String::as_str)
    }

    fn new(triple: &Triple) -> Result<Self, String> {
        let unsupported = || format!("Cranelift cannot make code for this {} processor", triple.architecture);
        // The layout of words and limbs in native code assumes both.
        if (triple.pointer_width(), triple.endianness()) != (Ok(PointerWidth::U64), Ok(Endianness::Little)) {
            return Err(unsupported());
        }
        let mut builder = isa::lookup(triple.clone()).map_err(|_| unsupported())?;
        cranelift_native::infer_native_flags(&mut builder).map_err(|_| unsupported())?;
        let isa = |opt_level: &str| {
            let mut flags = settings::builder();
            let verify = if cfg!(debug_assertions) { "true" } else { "false" };
            // Probes make a frame of any size hit the guard page rather than skip it.
            let probes = [("enable_probestack", "true"), ("probestack_strategy", "inline")];
            for (name, value) in [("opt_level", opt_level), ("enable_verifier", verify), ("unwind_info", "false")]
                .into_iter()
                .chain(probes)
            {
                flags.set(name, value).map_err(|error| error.to_string())?;
            }
            builder.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
        };
        Ok(Self { emitter: isa("none")?, optimiser: isa("speed")? })
    }
}

/// One compilation of one contract.
pub(crate) struct Native {
    function: unsafe extern "C" fn(&mut Registers<'_, '_>, u64),
    /// For each block, the number by which the function starts there; zero if it cannot.
    starts: Box<[u32]>,
    mode: Mode,
    code_bytes: usize,
    /// Baseline code writes to this entry's profile by address.
    entry: Arc<Entry>,
    /// Only there to be freed. The lock makes it shareable.
    _pages: Mutex<Pages>,
}

/// A module that frees its code when dropped, which `JITModule` itself does not.
struct Pages(ManuallyDrop<JITModule>);

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the module is not used again. The only pointer into its code is in the `Native` that owns it, and
        // `Native::run` borrows that for as long as the code runs.
        unsafe { ManuallyDrop::take(&mut self.0).free_memory() }
    }
}

impl Native {
    /// `None` if the machine is not supported, the function would take too long, or Cranelift fails in any way.
    pub(crate) fn compile(entry: &Arc<Entry>, mode: Mode, settings: &Settings) -> Option<Self> {
        let backend = Backend::host().ok()?;
        let compile = || Self::emit(backend, entry, mode, settings);
        // The caller may be deep in a chain of calls, on a small thread.
        stacker::maybe_grow(1 << 20, 4 << 20, || catch_unwind(AssertUnwindSafe(compile))).ok()?
    }

    fn emit(backend: &Backend, entry: &Arc<Entry>, mode: Mode, settings: &Settings) -> Option<Self> {
        let builder = JITBuilder::with_isa(backend.emitter.clone(), default_libcall_names());
        let mut pages = Pages(ManuallyDrop::new(JITModule::new(builder)));
        let module = &mut *pages.0;
        let mut context = module.make_context();
        let starts = translate(&mut context.func, module.target_config(), &entry.code, &entry.profile, mode, settings);
        effort::prepare(&mut context, (mode == Mode::Optimised).then_some(&*backend.optimiser))?;
        let id = module.declare_anonymous_function(&context.func.signature).ok()?;
        module.define_function(id, &mut context).ok()?;
        // This turns the pages from writable to executable; they are never both.
        module.finalize_definitions().ok()?;
        let (address, compiled) = (module.get_finalized_function(id), context.compiled_code()?);
        if settings.perf_map {
            perf::name(address.addr(), compiled, &entry.code, mode);
        }
        // SAFETY: `translate` gave the function these two parameters and the platform's C calling convention.
        let function =
            unsafe { std::mem::transmute::<*const u8, unsafe extern "C" fn(&mut Registers<'_, '_>, u64)>(address) };
        let code_bytes = compiled.code_buffer().len();
        Some(Self { function, starts, mode, code_bytes, entry: entry.clone(), _pages: Mutex::new(pages) })
    }

    pub(crate) fn mode(&self) -> Mode {
        self.mode
    }

    pub(crate) fn size_in_bytes(&self) -> usize {
        /// Whole pages, and about one more for the module's own records.
        const PAGE: usize = 4096;
        self.code_bytes.next_multiple_of(PAGE) + PAGE + size_of_val(&*self.starts)
    }

    #[inline]
    pub(crate) fn starts_at(&self, block: usize) -> bool {
        self.starts[block] != 0
    }

    /// Runs the frame from where it is, if the code can start there, until it needs the interpreter or the gas falls
    /// below `floor`. The frame must be running the same bytes on the same VM, and be settled; it is settled after.
    pub(crate) fn run(&self, frame: &mut Frame<'_>, floor: i64) -> Result<(), Halt> {
        let start = frame.code().block_at(frame.machine.pc).map_or(0, |block| self.starts[block]);
        let mut registers = Registers::new(frame, &self.entry.profile, &self.starts, floor);
        if start == 0 || !registers.load() {
            return Ok(());
        }
        // Spill slots grow with the code, at a few bytes for each hundred.
        let needs_room = self.code_bytes > 256 << 10;
        // SAFETY: `self` keeps the code and the profile alive. The code reads and writes only the registers, stack
        // slots that it has tested against `stack_base` and `stack_ceiling`, memory cells that it has tested against
        // `memory_len` or `memory_room`, and arena values that words of this frame refer to. `load` has just taken
        // those bounds and pointers from the live vectors, and every helper that can move a vector renews them.
        let mut call = || unsafe { (self.function)(&mut registers, start.into()) };
        if needs_room {
            walk::with_room(call)
        } else {
            call()
        }
        registers.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unsupported_processor_is_named() {
        let reason = Backend::new(&"powerpc64le-unknown-linux-gnu".parse().unwrap()).err().unwrap();
        assert_eq!(reason, "Cranelift cannot make code for this powerpc64le processor");
    }
}
