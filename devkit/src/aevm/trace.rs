//! The AEVM's steps, told to an [`Observer`].

use std::sync::Arc;

use aevm_abi::{Address, Hash, Primop, U256, binary, opcode};
use aevm_chain::ReturnType;
use aevm_vm::{Call, Error, Outcome, Status, Step, Tracer};

use super::{called_hash, types_only};
use crate::Code;
use crate::text::printable;
use crate::trace::{CallEnd, CallStart, Effect, Frame, MachineState, Observer};

/// Primops below this number change or read the chain. The others compute.
const FIRST_PURE_PRIMOP: u16 = 300;

impl Tracer for Observer {
    fn enter(&mut self, call: &Call<'_>) {
        let Call { address, caller, gas, data, .. } = *call;
        let bytecode = call.contract.bytecode();
        let info = called_hash(data).and_then(|hash| call.contract.function_info(hash));
        let has_function = |code: &Code| info.is_none_or(|info| code.container.functions.contains(info));
        let from_types = || Code::without_source(types_only(vec![info?.clone()]), call.contract.vm().into()).ok();
        let code = self.find_source(&address, bytecode, has_function).or_else(|| from_types().map(Arc::new));
        let function = info.map_or("?".to_owned(), |info| printable(&String::from_utf8_lossy(&info.name)));
        let start = CallStart { address, caller, amount: call.value.to_string(), gas, data };
        self.begin_call(Frame::new(code, bytecode, function), &start);
    }

    fn step(&mut self, step: &Step<'_>) {
        let state = |most_items: usize| MachineState {
            opcode: step.opcode(),
            name: opcode::name(step.opcode()),
            stack_from_top: step.stack().rev().take(most_items).map(|word| format!("{word:#x}")).collect(),
            memory_size: step.memory_size(),
        };
        let Some(frame) = self.begin_instruction(step.pc(), step.gas(), state) else { return };
        match step.opcode() {
            opcode::JUMP => {
                frame.transfer = frame.origin.as_ref().and_then(|origin| origin.source_map()?.transfer(step.pc()))
            }
            opcode::DIV | opcode::SDIV | opcode::MOD | opcode::SMOD => {
                frame.divides_by_zero = operand(step, 1) == Some(U256::ZERO);
            }
            _ => effect(step).into_iter().for_each(|effect| self.note(effect)),
        }
    }

    fn fault(&mut self, why: &'static str) {
        self.running().into_iter().for_each(|frame| frame.fault = Some(why));
    }

    fn exit(&mut self, outcome: &Outcome) {
        let Some(frame) = self.running() else { return };
        let (return_type, reason) = match outcome.status {
            Status::Ok => (ReturnType::Ok, String::new()),
            Status::Revert => (ReturnType::Revert, reason(frame, outcome)),
            Status::Error(_) | Status::Abort => (ReturnType::Error, reason(frame, outcome)),
        };
        let Outcome { ref output, gas_used, ref logs, .. } = *outcome;
        self.end_call(&CallEnd { return_type, reason, output, gas_used, logs });
    }
}

fn effect(step: &Step<'_>) -> Option<Effect> {
    if (opcode::LOG0..=opcode::LOG4).contains(&step.opcode()) {
        return Some(Effect::Log);
    }
    match primop(step)? {
        (Primop::Spend, operands) => {
            let (to, amount) = (step.memory_word(operands).to_be_bytes(), operand(step, 2)?.to_string());
            Some(Effect::Spend { to, amount })
        }
        (primop, _) => (primop.number() < FIRST_PURE_PRIMOP).then(|| Effect::Operation(format!("{primop:?}"))),
    }
}

fn reason(frame: &Frame, outcome: &Outcome) -> String {
    let output = &outcome.output;
    let message = binary::small_word_at(output, 0).and_then(|address| binary::string_at(output, address));
    let message = message.map(String::from_utf8_lossy);
    let planned = frame.origin.as_ref().zip(frame.pc).and_then(|(origin, pc)| origin.source_map()?.failure(pc));
    match (outcome.status, planned, message) {
        (Status::Revert, _, message) => message.unwrap_or_default().into_owned(),
        (Status::Error(Error::Exit), _, Some(message)) => format!("exit: {message}"),
        (_, _, Some(message)) => message.into_owned(),
        (_, Some(planned), None) => planned.to_string(),
        (Status::Error(Error::Arithmetic), ..) if frame.divides_by_zero => "division by zero".to_owned(),
        (Status::Error(Error::Arithmetic), ..) => "arithmetic overflow, or a negative shift or exponent".to_owned(),
        (Status::Error(error), ..) => frame.fault.map_or_else(|| error.to_string(), str::to_owned),
        (Status::Ok | Status::Abort, ..) => frame.fault.unwrap_or("the VM gave up").to_owned(),
    }
}

/// The stack item this far from the top.
fn operand(step: &Step<'_>, index: usize) -> Option<U256> {
    step.stack().rev().take(index + 1).nth(index)
}

/// For a CALL: its target, and the address of the tuple whose first word says what is wanted.
fn request(step: &Step<'_>) -> Option<(U256, usize)> {
    (step.opcode() == opcode::CALL)
        .then(|| Some((operand(step, 1)?, u32::try_from(operand(step, 3)?).ok()? as usize)))?
}

/// The contract that a step calls, and the hash of the function.
pub(crate) fn called_function(step: &Step<'_>) -> Option<(Address, Hash)> {
    request(step).map(|(contract, tuple)| (contract.to_be_bytes(), step.memory_word(tuple).to_be_bytes()))
}

/// The primop that a step asks for, and the address of its first operand.
pub(crate) fn primop(step: &Step<'_>) -> Option<(Primop, usize)> {
    let (_, tuple) = request(step).filter(|(target, _)| *target == 0)?;
    Some((Primop::from_number(step.memory_word(tuple).try_into().ok()?)?, tuple + 32))
}
