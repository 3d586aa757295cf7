//! Telling the steps whose recorded answer comes from gas that was measured to the reference's code.

use aevm_chain::{Address, Chain, Env, Message, SignedTransaction, Status, Transaction};
use aevm_vm::{Call, Error, Outcome, Tracer};
use anyhow::Result;

/// What a block holds.
const AMPLE_GAS: u64 = 6_000_000;

/// Whether a call within the transaction runs out of gas, and succeeds when it is made again with more. Then our code
/// need not run out. `chain` holds the recorded code, in the state before the transaction.
pub(super) fn is_given_too_little(chain: &Chain, env: &Env, transaction: &Transaction) -> Result<bool> {
    let mut calls = Calls::default();
    // VM 1 and 3 reject the transaction when the gas runs out while they save the state, which is seen all the same.
    _ = chain.fork().apply_traced(env, &SignedTransaction::unsigned(transaction.clone())?, &mut calls);
    let Some(Frame { caller, contract, data }) = calls.first_to_run_out else { return Ok(false) };
    Ok(chain.dry_call(env, &Message::new(caller, contract, &data, AMPLE_GAS)).is_ok_and(|it| it.status == Status::Ok))
}

#[derive(Default)]
struct Calls {
    running: Vec<Frame>,
    first_to_run_out: Option<Frame>,
}

struct Frame {
    caller: Address,
    contract: Address,
    data: Vec<u8>,
}

impl Tracer for Calls {
    fn enter(&mut self, call: &Call<'_>) {
        self.running.push(Frame { caller: call.caller, contract: call.address, data: call.data.to_vec() });
    }

    fn exit(&mut self, outcome: &Outcome) {
        let frame = self.running.pop();
        if self.first_to_run_out.is_none() && matches!(outcome.status, Status::Error(Error::OutOfGas) | Status::Abort) {
            self.first_to_run_out = frame;
        }
    }
}
