//! Executable code: making it and freeing it.

#![allow(unsafe_code)]

mod effort;
mod perf;

use std::{
    mem::ManuallyDrop,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::LazyLock,
};

use aevm_abi::Hash;
use cranelift_codegen::{
    ir::Function,
    isa::{self, OwnedTargetIsa, TargetFrontendConfig},
    settings::{self, Configurable},
};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use parking_lot::Mutex;
use target_lexicon::{Endianness, PointerWidth, Triple};

use crate::{Settings, cache::Mode};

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
            // Probes make a frame of any size hit the guard page rather than skip it.
            let probes = [("enable_probestack", "true"), ("probestack_strategy", "inline")];
            for (name, value) in [("opt_level", opt_level), ("enable_verifier", "false"), ("unwind_info", "false")]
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

/// One function as machine code.
pub(crate) struct Executable {
    address: usize,
    code_bytes: usize,
    /// Only there to be freed. The lock makes it shareable.
    _pages: Mutex<Pages>,
}

/// A module that frees its code when dropped, which `JITModule` itself does not.
struct Pages(ManuallyDrop<JITModule>);

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the module is not used again. The only pointer into its code comes from the `Executable` that owns
        // it, which callers borrow for as long as the code runs.
        unsafe { ManuallyDrop::take(&mut self.0).free_memory() }
    }
}

impl Executable {
    /// Compiles the function that `translate` fills in for the contract with this code hash, and passes on what it
    /// gives. `None` if the processor is not supported, the function would take too long, or Cranelift fails in any way.
    pub(crate) fn compile<T>(
        code_hash: &Hash,
        mode: Mode,
        settings: &Settings,
        translate: impl FnOnce(&mut Function, TargetFrontendConfig) -> T,
    ) -> Option<(Self, T)> {
        let backend = Backend::host().ok()?;
        let mut flaws = None;
        let compile = || {
            let builder = JITBuilder::with_isa(backend.emitter.clone(), default_libcall_names());
            let mut pages = Pages(ManuallyDrop::new(JITModule::new(builder)));
            let module = &mut *pages.0;
            let mut context = module.make_context();
            let translated = translate(&mut context.func, module.target_config());
            // Cranelift's own setting would verify again after each of its passes, for a third of the time.
            if cfg!(debug_assertions) {
                flaws = cranelift_codegen::verify_function(&context.func, &*backend.emitter).err();
            }
            effort::prepare(&mut context, (mode == Mode::Optimised).then_some(&*backend.optimiser))?;
            let id = module.declare_anonymous_function(&context.func.signature).ok()?;
            module.define_function(id, &mut context).ok()?;
            // This turns the pages from writable to executable; they are never both.
            module.finalize_definitions().ok()?;
            let (address, compiled) = (module.get_finalized_function(id).expose_provenance(), context.compiled_code()?);
            if settings.perf_map {
                perf::name(address, compiled, code_hash, mode);
            }
            Some((Self { address, code_bytes: compiled.code_buffer().len(), _pages: Mutex::new(pages) }, translated))
        };
        // The caller may be deep in a chain of calls, on a small thread.
        let compiled = stacker::maybe_grow(1 << 20, 4 << 20, || catch_unwind(AssertUnwindSafe(compile)));
        assert!(flaws.is_none(), "the translation is not valid: {flaws:?}");
        compiled.ok()?
    }

    /// Where the function starts. It is valid while `self` lives.
    pub(crate) fn address(&self) -> *const u8 {
        std::ptr::with_exposed_provenance(self.address)
    }

    pub(crate) fn size_in_bytes(&self) -> usize {
        /// Whole pages, and about one more for the module's own records.
        const PAGE: usize = 4096;
        self.code_bytes.next_multiple_of(PAGE) + PAGE
    }

    /// Whether its frame may be large. Spill slots grow with the code, at a few bytes for each hundred.
    #[inline]
    pub(crate) fn needs_stack_room(&self) -> bool {
        self.code_bytes > 256 << 10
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
