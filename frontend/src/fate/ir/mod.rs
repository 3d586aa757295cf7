//! The intermediate form with FATE's operations.

mod constants;
mod fold;
mod op;

pub(super) use self::constants::{Constant, Constants};
pub(super) use self::op::{Op, Query};
use crate::codegen::ir;
pub(super) use crate::codegen::ir::{
    Args, BlockId, Effects, Exit, Flow, FuncId, Local, Operation, Registers, Role, Site, Value, register_bit,
};

pub(super) type Module = ir::Module<Op>;
pub(super) type Function = ir::Function<Op>;
pub(super) type Inst = ir::Inst<Op>;
pub(super) type Builder = ir::Builder<Op>;

/// The one type of the intermediate form here, since a FATE value carries its own kind.
pub(super) const ANY: ir::Type = ir::Type::Ref;

impl Builder {
    pub(super) fn op(&mut self, op: Op, args: &[Value]) -> Value {
        self.inst(op, args, ANY)
    }

    pub(super) fn instruction(&mut self, opcode: aevm_abi::fate::Opcode, args: &[Value]) -> Value {
        self.op(Op::Machine(opcode), args)
    }
}

impl Function {
    /// Puts what `replacement` gives in the place of each operand. It is told the block that the operand is used in.
    pub(super) fn replace_values(&mut self, replacement: impl Fn(BlockId, Value) -> Option<Value>) {
        for (id, block) in self.block_ids().zip(&mut self.blocks) {
            for value in block.insts.iter_mut().flat_map(|inst| &mut inst.args).chain(block.exit.args_mut()) {
                *value = replacement(id, *value).unwrap_or(*value);
            }
        }
    }
}
