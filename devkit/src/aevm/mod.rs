//! All that the tools know of the AEVM: its binaries, its instructions, its store and its steps.

mod binary;
mod disasm;
mod jumps;
mod state;
mod trace;

use aevm_abi::{Container, VmVersion};
use aevm_frontend::{Dialect, Signature};

pub use self::binary::{argument_values, result_value};
pub(crate) use self::binary::{called_hash, revert_message, types_only};
pub(crate) use self::disasm::disassemble;
pub(crate) use self::jumps::jumps;
pub(crate) use self::state::print_state;
pub use self::state::read_state;
pub(crate) use self::trace::{called_function, primop};

/// A container does not name its VM, but the compiler that wrote it had only one.
pub(crate) fn intended_vm(container: &Container) -> VmVersion {
    let compiler = String::from_utf8_lossy(&container.compiler_version);
    let dialect = compiler.split('.').next().and_then(|major| major.parse::<Dialect>().ok());
    match (container.version, dialect) {
        (_, Some(dialect @ (Dialect::V6 | Dialect::V7 | Dialect::V8))) if compiler.contains("+aevm") => {
            dialect.default_target()
        }
        (1, _) => VmVersion::Vm1,
        (2, Some(Dialect::V3)) => VmVersion::Vm4,
        (2, _) => VmVersion::Vm3,
        _ => VmVersion::Vm6,
    }
}

/// Whether the container has a function of this name and type.
pub(crate) fn has_function(container: &Container, function: &Signature) -> bool {
    container.function(&function.name).is_some_and(|own| own.hash == function.hash)
}
