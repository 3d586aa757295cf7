//! The instructions that the VM runs for native code.

use aevm_abi::opcode as op;
use cranelift_codegen::ir::{InstBuilder, Value, condcodes::IntCC};

use super::{
    TRUSTED, Translator, plan, register,
    state::{MemoryState, State},
    value::Val,
};
use crate::aevm::runtime::{self, FAILED};

impl Translator<'_> {
    /// Runs an instruction that has no inline form. False if the path ends there.
    pub(super) fn host_instruction(&mut self, pc: usize, byte: u8) -> bool {
        let is_zero =
            |depth: usize| self.state.slots.iter().nth_back(depth).and_then(|slot| slot.value) == Some(Val::ZERO);
        if byte == op::CALL && is_zero(1) && is_zero(2) {
            self.call_directly();
            return true;
        }
        self.step(pc, byte)
    }

    /// A CALL to address 0 without coins. The stack stays in registers.
    fn call_directly(&mut self) {
        let [offered, _, _, arguments, type_hash, protection, _] = std::array::from_fn(|_| self.pop());
        let operands = [offered, arguments, type_hash, protection].map(|operand| self.word(operand));
        self.write_memory_len();
        let gas = self.pay();
        self.builder.ins().store(TRUSTED, gas, self.registers, register!(gas));
        let result = self.call(runtime::call_directly as _, &operands);
        let going_on = self.builder.ins().icmp_imm_s(IntCC::NotEqual, result, FAILED.0);
        self.stop_unless(going_on);
        self.state.gas = self.register(register!(gas));
        self.state.memory = MemoryState::default();
        self.state.checkpoint = None;
        // It takes the place of an operand, so there is room.
        self.put(Val::Word(result));
    }

    /// Has the VM run the instruction at `pc` on the real stack. False if the path ends there.
    pub(super) fn step(&mut self, pc: usize, byte: u8) -> bool {
        let (top, gas) = self.write_back(&[]);
        let pc = self.constant(pc as i64);
        self.set_position(top, gas, pc);
        let going_on = self.call(runtime::step as _, &[]);
        if plan::is_final(self.code, byte) {
            self.jump(self.stop, &[]);
            return false;
        }
        self.stop_unless(going_on);
        self.state = State::new(self.register(register!(top)), self.register(register!(gas)));
        true
    }

    fn stop_unless(&mut self, going_on: Value) {
        let next = self.builder.create_block();
        self.builder.ins().brif(going_on, next, &[], self.stop, &[]);
        self.builder.switch_to_block(next);
    }
}
