//! The intermediate form: monomorphic, first-order functions in SSA form, whose blocks take parameters.
//!
//! Each machine brings its own set of [`Operation`]s. The successors of a branch have no parameters and no other
//! predecessor, so only a jump ever has to bring values into agreed places.

mod builder;
mod effects;
mod flow;
mod operation;
mod print;
mod site;
mod value;
mod verify;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) use builder::Builder;
pub(crate) use effects::{Effect, Effects, Registers, register_bit};
pub(crate) use flow::Flow;
pub(crate) use operation::{Definitions, Folded, Inlining, Lookup, Operation, StateAccess};
pub(crate) use site::{Origin, Site, Sites};
pub(crate) use value::Value;
pub(crate) use verify::verify;

use super::source_map::Failure;
use crate::typed::index_type;

index_type! {
    /// A function of a [`Module`].
    FuncId;
    /// A block of a [`Function`].
    BlockId;
    /// A parameter of a block, or the result of an instruction.
    Local;
}

impl BlockId {
    /// Its parameters are the function's, and nothing jumps to it.
    pub(crate) const ENTRY: BlockId = BlockId(0);
}

pub(crate) type Args = SmallVec<[Value; 3]>;

/// The code of one contract.
pub(crate) struct Module<O: Operation> {
    pub(crate) functions: Vec<Function<O>>,
    pub(crate) constants: O::Constants,
    pub(crate) sites: Sites,
    /// The functions that only hand their arguments on to one of these, chosen by the first word of the first.
    pub(crate) dispatchers: FxHashMap<FuncId, Vec<FuncId>>,
}

impl<O: Operation> Default for Module<O> {
    fn default() -> Self {
        let (functions, constants, sites, dispatchers) = Default::default();
        Module { functions, constants, sites, dispatchers }
    }
}

/// How a value is held. On a machine whose values carry their kind, all are references.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    /// A number, an address, a map id and the like.
    Word,
    /// The address of an object in memory, or the empty list.
    Ref,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Is called, and returns.
    Ordinary,
    /// Is entered from outside, and ends the contract call.
    Entry,
    /// An ordinary function that writes to memory by hand. It has no effect but to allocate, and never fails. It is
    /// never inlined, so that no allocation is moved into the middle of the object that it is building.
    Raw,
    /// Stands for the functions that it calls, in a call that names one of them by an operand. It never runs itself,
    /// and they keep their parameters.
    Table,
}

#[derive(Clone, Debug)]
pub(crate) struct Function<O> {
    pub(crate) role: Role,
    pub(crate) result: Type,
    pub(crate) blocks: Vec<Block<O>>,
    /// By [`Local`].
    pub(crate) types: Vec<Type>,
    /// Where it is defined, and under which name.
    pub(crate) site: Site,
}

#[derive(Clone, Debug)]
pub(crate) struct Block<O> {
    pub(crate) params: Vec<Local>,
    pub(crate) insts: Vec<Inst<O>>,
    pub(crate) exit: Exit,
    /// Of the exit.
    pub(crate) site: Site,
}

#[derive(Clone, Debug)]
pub(crate) struct Inst<O> {
    /// Never used if the operation gives no value.
    pub(crate) result: Local,
    pub(crate) op: O,
    pub(crate) args: Args,
    pub(crate) site: Site,
}

/// How a block ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Jump(BlockId, Args),
    Branch {
        condition: Value,
        nonzero: BlockId,
        zero: BlockId,
    },
    Return(Value),
    /// Ends the contract call with this result.
    Finish(Value),
    /// Ends the contract call with this message.
    Revert(Value),
    /// Ends the contract call with an error.
    Fail(Failure),
}

impl<O: Operation> Module<O> {
    pub(crate) fn function_ids(&self) -> impl DoubleEndedIterator<Item = FuncId> + use<O> {
        (0..self.functions.len() as u32).map(FuncId)
    }

    pub(crate) fn add(&mut self, function: Function<O>) -> FuncId {
        self.functions.push(function);
        FuncId(self.functions.len() as u32 - 1)
    }

    /// The functions that the entries reach, each after those it calls, as far as recursion allows.
    pub(crate) fn callees_first(&self) -> Vec<FuncId> {
        let entries = self.function_ids().filter(|id| self.functions[id.index()].role == Role::Entry);
        flow::post_order(self.functions.len(), entries.map(FuncId::index), |index| {
            self.functions[index].callees().map(FuncId::index)
        })
        .into_iter()
        .map(|index| FuncId(index as u32))
        .collect()
    }
}

impl<O: Operation> Function<O> {
    /// A function whose entry block takes `params`, and is yet to be filled.
    pub(crate) fn new(role: Role, params: &[Type], result: Type, site: Site) -> Function<O> {
        let mut function = Function { role, result, blocks: Vec::new(), types: Vec::new(), site };
        function.add_block(params, site);
        function
    }

    /// Moves the function out, and leaves it without blocks.
    pub(crate) fn take(&mut self) -> Function<O> {
        Function { blocks: std::mem::take(&mut self.blocks), types: std::mem::take(&mut self.types), ..*self }
    }

    pub(crate) fn params(&self) -> &[Local] {
        &self[BlockId::ENTRY].params
    }

    pub(crate) fn add_local(&mut self, ty: Type) -> Local {
        self.types.push(ty);
        Local(self.types.len() as u32 - 1)
    }

    pub(crate) fn add_block(&mut self, params: &[Type], site: Site) -> BlockId {
        let params = params.iter().map(|&ty| self.add_local(ty)).collect();
        self.blocks.push(Block { params, insts: Vec::new(), exit: Exit::Fail(Failure::Unreachable), site });
        BlockId(self.blocks.len() as u32 - 1)
    }

    pub(crate) fn block_ids(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<O> {
        (0..self.blocks.len() as u32).map(BlockId)
    }

    pub(crate) fn insts(&self) -> impl Iterator<Item = &Inst<O>> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    /// One for each call.
    pub(crate) fn callees(&self) -> impl Iterator<Item = FuncId> {
        self.insts().filter_map(|inst| inst.op.callee())
    }

    /// A rough measure of the code that it becomes.
    pub(crate) fn size(&self) -> usize {
        self.blocks
            .iter()
            .map(|block| block.insts.iter().map(|inst| inst.op.size(inst.args.len())).sum::<usize>() + 1)
            .sum()
    }

    /// How often each local is an operand.
    pub(crate) fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.types.len()];
        for local in self.blocks.iter().flat_map(Block::uses) {
            counts[local.index()] += 1;
        }
        counts
    }
}

impl<O> std::ops::Index<BlockId> for Function<O> {
    type Output = Block<O>;

    fn index(&self, id: BlockId) -> &Block<O> {
        &self.blocks[id.index()]
    }
}

impl<O> std::ops::IndexMut<BlockId> for Function<O> {
    fn index_mut(&mut self, id: BlockId) -> &mut Block<O> {
        &mut self.blocks[id.index()]
    }
}

impl<O: Operation> Block<O> {
    pub(crate) fn uses(&self) -> impl Iterator<Item = Local> {
        self.insts.iter().flat_map(|inst| &inst.args).chain(self.exit.args()).filter_map(|value| value.local())
    }

    /// The call that ends the block, if the block returns its result.
    pub(crate) fn tail_call(&self) -> Option<(FuncId, &Args)> {
        let last = self.insts.last().filter(|last| self.exit == Exit::Return(last.result.into()))?;
        Some((last.op.callee()?, &last.args))
    }
}

impl Exit {
    pub(crate) fn args(&self) -> &[Value] {
        match self {
            Exit::Jump(_, args) => args,
            Exit::Branch { condition: value, .. } | Exit::Return(value) | Exit::Finish(value) | Exit::Revert(value) => {
                std::slice::from_ref(value)
            }
            Exit::Fail(_) => &[],
        }
    }

    pub(crate) fn args_mut(&mut self) -> &mut [Value] {
        match self {
            Exit::Jump(_, args) => args,
            Exit::Branch { condition: value, .. } | Exit::Return(value) | Exit::Finish(value) | Exit::Revert(value) => {
                std::slice::from_mut(value)
            }
            Exit::Fail(_) => &mut [],
        }
    }

    pub(crate) fn successors(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        let targets = match *self {
            Exit::Jump(target, _) => [Some(target), None],
            Exit::Branch { nonzero, zero, .. } => [Some(nonzero), Some(zero)],
            Exit::Return(_) | Exit::Finish(_) | Exit::Revert(_) | Exit::Fail(_) => [None, None],
        };
        targets.into_iter().flatten()
    }

    pub(crate) fn rename_successors(&mut self, rename: impl Fn(BlockId) -> BlockId) {
        match self {
            Exit::Jump(target, _) => *target = rename(*target),
            Exit::Branch { nonzero, zero, .. } => (*nonzero, *zero) = (rename(*nonzero), rename(*zero)),
            Exit::Return(_) | Exit::Finish(_) | Exit::Revert(_) | Exit::Fail(_) => {}
        }
    }
}
