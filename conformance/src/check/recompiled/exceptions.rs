//! The steps whose answer depends on the exact code, by kind. None depends on the code's bytes; all depend on its gas.

use aevm_devkit::scenario::{Answer, Step};

/// Each as the source's file name and the function.
const GIVEN_TOO_LITTLE_GAS: [(&str, &str); 2] = [
    // The transaction offers just less than the recorded bytecode needs.
    ("counter.aes", "tick"),
    // The contract passes on as much gas as its argument says, which is too little for the recorded callee.
    ("remote_call.aes", "gas_limit_call"),
];

/// Whether the recorded call ran out of gas that was measured to the reference's code, so that ours need not.
pub(super) fn depends_on_exact_gas(step: &Step, recorded: &Answer) -> bool {
    let ran_out = match recorded {
        Answer::Applied(applied) => {
            applied.call.as_ref().is_some_and(|call| call.error.as_deref() == Some("out_of_gas"))
        }
        // VM 1 and 3 crash when the gas runs out while they save the state.
        Answer::Rejected(reason) => reason == "crash",
        Answer::Unsupported(_) => false,
    };
    let file = step.source.as_deref().and_then(|path| path.rsplit('/').next());
    ran_out && file.zip(step.function.as_deref()).is_some_and(|called| GIVEN_TOO_LITTLE_GAS.contains(&called))
}
