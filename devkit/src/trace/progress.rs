//! What either machine tells an observer.

use aevm_chain::{Address, Log, ReturnType};

/// A contract starts to run.
pub(crate) struct CallStart<'a> {
    pub(crate) address: Address,
    pub(crate) caller: Address,
    pub(crate) amount: String,
    pub(crate) gas: u64,
    pub(crate) data: &'a [u8],
}

/// The machine before an instruction, as a step trace shows it.
pub(crate) struct MachineState {
    pub(crate) opcode: u8,
    pub(crate) name: String,
    pub(crate) stack_from_top: Vec<String>,
    pub(crate) memory_size: usize,
}

/// What an instruction is about to do that a call tree shows.
pub(crate) enum Effect {
    /// Its contents come with the end of the call.
    Log,
    Spend {
        to: Address,
        amount: String,
    },
    /// On an oracle or a name.
    Operation(String),
}

/// The running contract has ended.
pub(crate) struct CallEnd<'a> {
    pub(crate) return_type: ReturnType,
    /// Why it failed, if it did.
    pub(crate) reason: String,
    pub(crate) output: &'a [u8],
    pub(crate) gas_used: u64,
    /// Oldest first.
    pub(crate) logs: &'a [Log],
}
