//! The same bytecode on revm's interpreter, where it is also ordinary EVM code.

use aevm_abi::{U256, opcode as op};
use aevm_chain::{Engine, EngineKind, SignedTransaction, Step, Tracer};
use anyhow::{Result, ensure};
use revm_interpreter::{
    GasTable, InputsImpl, InstructionResult, InstructionTable, Interpreter, SharedMemory,
    bytecode::Bytecode,
    context_interface::DummyHost,
    instruction_table,
    instructions::gas_table_spec,
    interpreter::{EthInterpreter, ExtBytecode},
    primitives::{self, hardfork::SpecId},
};

use crate::workload::Workload;

/// The first fork with shifts, and with the AEVM's price for EXP.
const SPEC: SpecId = SpecId::PETERSBURG;
const EVM_STACK_LIMIT: usize = 1024;

/// A call, set up for revm from the machine that the AEVM starts it with. It runs up to the RETURN.
pub struct Revm {
    bytecode: Bytecode,
    start: Recording,
    expected: U256,
    interpreter: Interpreter<EthInterpreter>,
    instructions: InstructionTable<EthInterpreter, DummyHost>,
    prices: GasTable,
    host: DummyHost,
}

/// What one traced run of the call showed.
#[derive(Default)]
struct Recording {
    code: Vec<u8>,
    memory: Vec<u8>,
    stack: Vec<U256>,
    gas: u64,
    gas_at_end: u64,
    is_foreign: bool,
}

impl Tracer for Recording {
    fn enter(&mut self, call: &aevm_vm::Call<'_>) {
        self.code = call.contract.bytecode().to_vec();
    }

    fn step(&mut self, step: &Step<'_>) {
        if self.memory.is_empty() {
            self.memory =
                (0..step.memory_size()).step_by(32).flat_map(|at| step.memory_word(at).to_be_bytes()).collect();
            (self.stack, self.gas) = (step.stack().collect(), step.gas());
        }
        self.gas_at_end = step.gas();
        let is_shared = matches!(step.opcode(), op::ADD..=op::SHA3 | op::POP..=op::SWAP16 | op::RETURN);
        self.is_foreign |= !is_shared || step.stack().len() >= EVM_STACK_LIMIT;
    }
}

impl Revm {
    /// `None` unless the workload is one call that returns a word and needs nothing of the chain.
    ///
    /// # Errors
    /// If the workload cannot be played.
    pub fn new(workload: &Workload) -> Result<Option<Self>> {
        let [call] = workload.calls.as_slice() else { return Ok(None) };
        let (mut start, mut env) = (Recording::default(), call.env.clone());
        env.check_signatures = false;
        let mut chain = workload.prepare(Engine::new(EngineKind::Interp))?;
        chain.apply_traced(&env, &SignedTransaction::unsigned(call.transaction.clone())?, &mut start)?;
        let (Ok(expected), false) = (call.result.as_slice().try_into(), start.is_foreign) else { return Ok(None) };
        let mut code = start.code.clone();
        for instruction in op::instructions(&start.code).filter(|instruction| instruction.byte == op::RETURN) {
            code[instruction.pc] = op::STOP;
        }
        Ok(Some(Self {
            bytecode: Bytecode::new_legacy(code.into()),
            start,
            expected: U256::from_be_bytes(expected),
            interpreter: Interpreter::default_ext(),
            instructions: instruction_table(),
            prices: gas_table_spec(SPEC),
            host: DummyHost::new(SPEC),
        }))
    }

    /// Runs the call once, reusing revm's buffers and its analysis of the code.
    ///
    /// # Errors
    /// If the result, or the gas up to the RETURN, differs from the AEVM's.
    pub fn run(&mut self) -> Result<()> {
        let (start, interpreter) = (&self.start, &mut self.interpreter);
        let mut memory = std::mem::replace(&mut interpreter.memory, SharedMemory::invalid());
        memory.resize(start.memory.len());
        memory.set(0, &start.memory);
        interpreter.clear(
            memory,
            ExtBytecode::new(self.bytecode.clone()),
            InputsImpl::default(),
            false,
            SPEC,
            start.gas,
            0,
        );
        let words = start.memory.len() / 32;
        interpreter.gas.memory_mut().set_words_num(words, aevm_abi::gas::memory(words as u64));
        for item in &start.stack {
            ensure!(
                interpreter.stack.push(primitives::U256::from_be_bytes(item.to_be_bytes())),
                "revm's stack is full"
            );
        }
        let action = interpreter.run_plain(&self.instructions, &self.prices, &mut self.host);
        let result = interpreter.stack.peek(1).map(|word| U256::from_be_bytes(word.to_be_bytes()));
        let stopped = action.instruction_result() == Some(InstructionResult::Stop);
        ensure!(stopped && result == Ok(self.expected), "revm gave {result:?} where {} is right", self.expected);
        ensure!(interpreter.gas.remaining() == start.gas_at_end, "revm used other gas than the AEVM");
        Ok(())
    }
}
