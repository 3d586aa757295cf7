//! Telling the steps whose recorded answer rests on the reference's exact code: on its gas, or on its hash.

use aevm_abi::fate::Opcode;
use aevm_chain::{Address, Chain, ContractCall, ContractCreate, Env, Message, SignedTransaction, Status, Transaction};
use aevm_vm::{Call, Error, Outcome, Tracer, fate};
use anyhow::Result;

/// What a block holds.
const AMPLE_GAS: u64 = 6_000_000;

/// The text of FATE's error.
pub(super) const OUT_OF_GAS: &str = "Out of gas";

/// What a transaction was seen to do.
pub(super) struct Watched<'a> {
    chain: &'a Chain,
    env: &'a Env,
    aevm: Calls,
    fate: Calls,
}

impl<'a> Watched<'a> {
    /// `chain` is in the state before the transaction.
    pub(super) fn new(chain: &'a Chain, env: &'a Env, transaction: &Transaction) -> Result<Self> {
        let (mut aevm, mut fate) = (Calls::default(), Calls::default());
        let signed = SignedTransaction::unsigned(transaction.clone())?;
        // VM 1 and 3 reject the transaction when the gas runs out while they save the state, which is seen all the same.
        _ = chain.fork().apply_with_tracers(env, &signed, Some(&mut aevm), Some(&mut fate));
        Ok(Self { chain, env, aevm, fate })
    }

    /// Whether a call within it runs out of gas, and returns or reverts when it is made again with more.
    pub(super) fn is_given_too_little(&self) -> bool {
        let succeeds = |Frame { caller, contract, data }: &Frame| {
            let outcome = self.chain.dry_call(self.env, &Message::new(*caller, *contract, data, AMPLE_GAS));
            outcome.is_ok_and(|it| matches!(it.status, Status::Ok | Status::Revert))
        };
        self.aevm.first_to_run_out.iter().chain(&self.fate.first_to_run_out).any(succeeds)
    }

    /// Whether it takes the hash of some code, or asks for its gas with no call to pass that on to.
    pub(super) fn looks_at_its_code(&self) -> bool {
        self.fate.hashes_code || self.fate.reads_gas && self.fate.entered == 1
    }
}

/// The same transaction where gas is no object: it costs nothing, and an outermost call or creation has plenty.
pub(super) fn without_thrift(env: &Env, transaction: &Transaction) -> (Env, Transaction) {
    let (mut env, mut transaction) = (env.clone(), transaction.clone());
    (env.charge_fees, env.block_gas_limit) = (false, u64::MAX);
    if let Transaction::ContractCall(ContractCall { gas, .. })
    | Transaction::ContractCreate(ContractCreate { gas, .. }) = &mut transaction
    {
        *gas = &(&*gas * &4.into()) + &AMPLE_GAS.into();
    }
    (env, transaction)
}

#[derive(Default)]
struct Calls {
    running: Vec<Frame>,
    first_to_run_out: Option<Frame>,
    entered: usize,
    reads_gas: bool,
    hashes_code: bool,
}

struct Frame {
    caller: Address,
    contract: Address,
    data: Vec<u8>,
}

impl Calls {
    fn leave(&mut self, has_run_out: bool) {
        let frame = self.running.pop();
        if self.first_to_run_out.is_none() && has_run_out {
            self.first_to_run_out = frame;
        }
    }
}

impl Tracer for Calls {
    fn enter(&mut self, call: &Call<'_>) {
        self.running.push(Frame { caller: call.caller, contract: call.address, data: call.data.to_vec() });
    }

    fn exit(&mut self, outcome: &Outcome) {
        self.leave(matches!(outcome.status, Status::Error(Error::OutOfGas) | Status::Abort));
    }
}

impl fate::Tracer for Calls {
    fn enter(&mut self, start: &fate::CallStart<'_>) {
        self.running.push(Frame { caller: start.caller, contract: start.address, data: start.calldata.to_vec() });
        self.entered += 1;
    }

    fn step(&mut self, machine: &fate::MachineView<'_, '_>) {
        self.reads_gas |= machine.opcode() == Opcode::Gas;
        self.hashes_code |= machine.opcode() == Opcode::BytecodeHash;
    }

    fn exit(&mut self, end: &fate::CallEnd<'_>) {
        self.leave(end.status == fate::Status::Error && end.output == OUT_OF_GAS.as_bytes());
    }
}
