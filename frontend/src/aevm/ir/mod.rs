//! The intermediate form with the AEVM's operations. Every value is one word.

mod constants;
mod fold;
mod op;
mod parse;

pub(super) use self::constants::{BlobId, Constants};
pub(super) use self::op::Op;
pub(super) use self::parse::parse_function;
use crate::codegen::ir;
pub(super) use crate::codegen::ir::{
    Args, BlockId, Effect, Effects, Exit, Flow, FuncId, Local, Operation, Role, Site, Type, Value,
};

pub(super) type Module = ir::Module<Op>;
pub(super) type Function = ir::Function<Op>;
pub(super) type Inst = ir::Inst<Op>;
pub(super) type Builder = ir::Builder<Op>;

impl Builder {
    /// A machine instruction on words.
    pub(super) fn machine(&mut self, code: u8, args: &[Value]) -> Value {
        self.inst(Op::Machine(code), args, Type::Word)
    }

    pub(super) fn is_zero(&mut self, value: Value) -> Value {
        self.machine(aevm_abi::opcode::ISZERO, &[value])
    }
}
