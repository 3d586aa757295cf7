//! Fills a function block by block.

use super::{BlockId, Exit, Function, Inst, Operation, Site, Type, Value};

/// Appends to the current block. After an exit there is none, and whatever is built goes to a block that nothing
/// reaches, so callers need not ask whether an operand has already ended the call.
pub(crate) struct Builder<O> {
    pub(crate) function: Function<O>,
    /// Given to all that is built.
    pub(crate) site: Site,
    current: Option<BlockId>,
}

impl<O: Operation> Builder<O> {
    pub(crate) fn new(function: Function<O>) -> Builder<O> {
        Builder { site: function.site, function, current: Some(BlockId::ENTRY) }
    }

    pub(crate) fn block(&mut self, params: &[Type]) -> BlockId {
        self.function.add_block(params, self.site)
    }

    /// Makes `block` the current one.
    pub(crate) fn enter(&mut self, block: BlockId) {
        self.current = Some(block);
    }

    pub(crate) fn param(&self, block: BlockId, index: usize) -> Value {
        self.function[block].params[index].into()
    }

    /// `None` for an operand that fits any type.
    pub(crate) fn type_of(&self, value: Value) -> Option<Type> {
        value.local().map(|local| self.function.types[local.index()])
    }

    fn current(&mut self) -> BlockId {
        let block = self.current.unwrap_or_else(|| self.function.add_block(&[], self.site));
        *self.current.insert(block)
    }

    pub(crate) fn inst(&mut self, op: O, args: &[Value], ty: Type) -> Value {
        let (block, result) = (self.current(), self.function.add_local(ty));
        self.function[block].insts.push(Inst { result, op, args: args.into(), site: self.site });
        if op.has_result() { result.into() } else { O::UNIT }
    }

    /// Adds an instruction that has its result already.
    pub(crate) fn append(&mut self, inst: Inst<O>) {
        let block = self.current();
        self.function[block].insts.push(inst);
    }

    pub(crate) fn field(&mut self, object: Value, index: usize, ty: Type) -> Value {
        self.inst(O::element(index as u32), &[object], ty)
    }

    pub(crate) fn alloc(&mut self, fields: &[Value]) -> Value {
        self.inst(O::PACK, fields, Type::Ref)
    }

    /// Ends the current block.
    pub(crate) fn exit(&mut self, exit: Exit) {
        if let Some(block) = self.current.take() {
            let block = &mut self.function[block];
            (block.exit, block.site) = (exit, self.site);
        }
    }

    pub(crate) fn jump(&mut self, target: BlockId, args: &[Value]) {
        self.exit(Exit::Jump(target, args.into()));
    }

    /// Ends the current block with a branch to two new ones: for a condition that is not zero, and for zero.
    pub(crate) fn branch(&mut self, condition: Value) -> (BlockId, BlockId) {
        let (nonzero, zero) = (self.block(&[]), self.block(&[]));
        self.exit(Exit::Branch { condition, nonzero, zero });
        (nonzero, zero)
    }

    /// Takes `exit` if the condition is not zero, and otherwise goes on.
    pub(crate) fn exit_if(&mut self, condition: Value, exit: Exit) {
        let (nonzero, zero) = self.branch(condition);
        self.exit_from(nonzero, exit, zero);
    }

    /// Takes `exit` if the condition is zero, and otherwise goes on.
    pub(crate) fn exit_unless(&mut self, condition: Value, exit: Exit) {
        let (nonzero, zero) = self.branch(condition);
        self.exit_from(zero, exit, nonzero);
    }

    fn exit_from(&mut self, leaving: BlockId, exit: Exit, staying: BlockId) {
        self.enter(leaving);
        self.exit(exit);
        self.enter(staying);
    }

    /// Goes on in a new block, to which `arms` jumps with a value; gives that value.
    pub(crate) fn merge(&mut self, ty: Type, arms: impl FnOnce(&mut Builder<O>, BlockId)) -> Value {
        let join = self.block(&[ty]);
        arms(self, join);
        self.enter(join);
        self.param(join, 0)
    }
}
