//! What goes into a call and what comes out of it.

use std::fmt;

use aevm_abi::{Address, Hash, Protocol, U256};

use crate::{Contract, Log, limits::Limit};

/// What all frames of one transaction share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Env {
    /// The protocol in force.
    pub protocol: Protocol,
    /// The current height.
    pub height: u64,
    /// In milliseconds.
    pub timestamp: u64,
    /// The generation's difficulty.
    pub difficulty: U256,
    /// The generation's beneficiary.
    pub beneficiary: Address,
    /// The transaction's sender.
    pub origin: Address,
    /// Set while a generalized account authenticates a transaction.
    pub auth_tx_hash: Option<Hash>,
}

/// One call of a contract.
#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    /// The code to run.
    pub contract: &'a Contract,
    /// Where it runs; also whose store it uses.
    pub address: Address,
    /// The contract's owner.
    pub creator: Address,
    /// The calling account or contract.
    pub caller: Address,
    /// The contracts that are already running.
    pub callers: &'a [Address],
    /// The coins sent, already credited; 0 for `init`.
    pub value: U256,
    /// The gas limit.
    pub gas: u64,
    /// What GASPRICE pushes.
    pub gas_price: U256,
    /// The calldata.
    pub data: &'a [u8],
    /// Whether this creates the contract, so that the result becomes its first store.
    pub init: bool,
}

/// How a call ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// Which of the four ends it was.
    pub status: Status,
    /// The encoded result, or the message of a revert, of [`Error::Exit`] or of [`Error::Runtime`]. Otherwise, and for
    /// `init`, empty.
    pub output: Vec<u8>,
    /// The gas to pay for; 0 for an abort.
    pub gas_used: u64,
    /// Empty unless ok, or an `init` that ran well but gave no usable state.
    pub logs: Vec<Log>,
    /// The part of the gas that native code spent. The one field that depends on the engine.
    pub native_gas: u64,
    /// Set if the call was stopped at one of the engine's own [limits](crate::limits). The status is then a failure,
    /// but the reference, given time, might answer otherwise: keep no such outcome in a block.
    pub limit: Option<Limit>,
    /// The work done that gas does not pay for, in the unit of [`UNPRICED_WORDS`](crate::limits::UNPRICED_WORDS).
    pub unpriced_words: u64,
}

impl Outcome {
    /// The outcome of a call for which a host stands in.
    #[doc(hidden)]
    pub fn without_running(status: Status, output: Vec<u8>) -> Self {
        Self { status, output, gas_used: 0, logs: Vec::new(), native_gas: 0, limit: None, unpriced_words: 0 }
    }
}

/// The four ends of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Its effects stand.
    Ok,
    /// It gave up with a message.
    Revert,
    /// It failed.
    Error(Error),
    /// The reference crashes here, which makes the whole transaction invalid.
    Abort,
}

/// The reason of a failed call. Its `Display` text is consensus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Lack of gas, and the catch-all for failed conversions, primops and call targets.
    OutOfGas,
    /// A push onto a full stack.
    OutOfStack,
    /// Stack underflow, a bad jump, or some errors of a callee.
    Unknown,
    /// Overflow, division by zero or a bad shift.
    Arithmetic,
    /// This byte is no instruction.
    IllegalInstruction(u8),
    /// The calldata does not parse.
    BadCallData,
    /// No function has the calldata's hash.
    UnknownFunction,
    /// Coins were sent to a function that is not payable.
    FunctionIsNotPayable,
    /// The contract is already running.
    ReentrantCall,
    /// A spend to a non-payable account.
    AccountIsNotPayable,
    /// A primop that a state channel does not allow.
    NotAllowedOffChain,
    /// VM 128: the called or cloned address has no contract that it can run.
    UnknownContract,
    /// VM 128: the contract has fewer coins than it sends.
    InsufficientFunds,
    /// VM 128: a spend, an oracle or name operation, or a creation broke a rule of the chain.
    RefusedByChain,
    /// VM 128: a primop's operand is outside its domain.
    BadArgument,
    /// VM 128: Sophia's `exit`, with a message.
    Exit,
    /// VM 128: a check in the contract's code failed, with a message.
    Runtime,
}

impl Error {
    /// What a stock VM says instead.
    pub(crate) const fn on_stock_vm(self) -> Self {
        match self {
            Self::UnknownContract | Self::InsufficientFunds | Self::RefusedByChain | Self::BadArgument => {
                Self::OutOfGas
            }
            _ => self,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutOfGas => "out_of_gas",
            Self::OutOfStack => "out_of_stack",
            Self::Unknown => "unknown_error",
            Self::Arithmetic => "arithmetic_error",
            Self::IllegalInstruction(byte) => return write!(f, "illegal_instruction_{byte:02X}"),
            Self::BadCallData => "bad_call_data",
            Self::UnknownFunction => "unknown_function",
            Self::FunctionIsNotPayable => "function_is_not_payable",
            Self::ReentrantCall => "reentrant_call",
            Self::AccountIsNotPayable => "account_is_not_payable",
            Self::NotAllowedOffChain => "not_allowed_off_chain",
            Self::UnknownContract => "unknown_contract",
            Self::InsufficientFunds => "insufficient_funds",
            Self::RefusedByChain => "refused_by_chain",
            Self::BadArgument => "bad_argument",
            Self::Exit => "exit",
            Self::Runtime => "runtime_error",
        })
    }
}
