//! Why a frame stops running instructions.

use aevm_abi::VmVersion;

use crate::{Error, Refusal, limits::Limit};

/// The end of a frame's instructions. Texts say why, for tracers; they are not consensus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// STOP, or RETURN with its result in the frame's output. The save is still to come.
    Return,
    /// REVERT here or in a callee, with the message in the frame's output.
    Revert,
    /// An error that takes all the gas.
    Error(Error, &'static str),
    /// A limited call failed, which leaves the frame some gas.
    CalleeError(Error),
    /// A VM 1 or 3 save ran short of gas. What that means depends on who called.
    SaveShortOfGas,
    /// The reference crashes.
    Abort(&'static str),
    /// The frame has grown past a bound of the engine's. It ends as `out_of_gas`.
    Outgrown(Limit),
}

impl Halt {
    pub(crate) const OUT_OF_GAS: Self = Self::failed("out of gas");
    pub(crate) const UNDERFLOW: Self = Self::Error(Error::Unknown, "too few items on the stack");
    pub(crate) const BAD_JUMP: Self = Self::Error(Error::Unknown, "the jump's target is not a JUMPDEST");
    pub(crate) const ARITHMETIC: Self = Self::Error(Error::Arithmetic, "overflow, division by zero or a bad shift");
    /// For when the allowance has said no, and has noted why.
    pub(crate) const PAST_LIMIT: Self = Self::failed("the call has passed a limit of the engine");

    /// The reference's catch-all.
    pub(crate) const fn failed(why: &'static str) -> Self {
        Self::Error(Error::OutOfGas, why)
    }

    /// The frame's end as `vm` reports it: a stock VM has fewer errors, and VM 128 never aborts.
    #[inline]
    pub(crate) const fn as_reported_by(self, vm: VmVersion) -> Self {
        match self {
            Self::Error(error, why) if vm.is_stock() => Self::Error(error.on_stock_vm(), why),
            Self::Abort(why) if !vm.is_stock() => Self::failed(why),
            _ => self,
        }
    }
}

impl From<Refusal> for Halt {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::NotPayable => Self::Error(Error::AccountIsNotPayable, "the recipient is not payable"),
            Refusal::OffChain => Self::Error(Error::NotAllowedOffChain, "a state channel does not allow this"),
            Refusal::OutOfGas => Self::OUT_OF_GAS,
            Refusal::Rejected(why) => Self::Error(Error::RefusedByChain, why),
        }
    }
}
