//! The shape of a function's control flow: order, predecessors, dominators and loops.
//!
//! Control flow is always reducible, so a jump to a block that is not later in the order closes a loop.

use smallvec::SmallVec;

use super::{BlockId, Exit, Function, Operation};

/// How often a loop is taken to go round.
const TURNS_PER_LOOP: f32 = 8.0;
/// The share of runs that is taken to go to a block that can only fail.
const FAILING_SHARE: f32 = 1.0 / 1024.0;

pub(crate) struct Flow {
    /// The reachable blocks in reverse post-order.
    pub(crate) order: Vec<BlockId>,
    nodes: Vec<Node>,
}

struct Node {
    rank: u32,
    predecessors: SmallVec<[BlockId; 2]>,
    dominator: BlockId,
    /// The blocks that it dominates are numbered from `first` on, itself first.
    first: u32,
    dominated: u32,
    /// The header of the innermost loop around it, not counting one that it heads itself.
    enclosing: Option<BlockId>,
    is_header: bool,
}

const UNREACHABLE: u32 = u32::MAX;

/// A depth-first post-order of the nodes that `roots` reach.
pub(super) fn post_order<I: Iterator<Item = usize>>(
    nodes: usize,
    roots: impl IntoIterator<Item = usize>,
    successors: impl Fn(usize) -> I,
) -> Vec<usize> {
    let mut seen = vec![false; nodes];
    let mut order = Vec::with_capacity(nodes);
    let mut path = Vec::with_capacity(nodes.min(16));
    for root in roots {
        if !std::mem::replace(&mut seen[root], true) {
            path.push((root, successors(root)));
        }
        while let Some((node, rest)) = path.last_mut() {
            match rest.find(|&next| !std::mem::replace(&mut seen[next], true)) {
                Some(next) => path.push((next, successors(next))),
                None => {
                    order.push(*node);
                    path.pop();
                }
            }
        }
    }
    order
}

impl Flow {
    pub(crate) fn new<O: Operation>(function: &Function<O>) -> Flow {
        let successors = |index: usize| function.blocks[index].exit.successors().rev().map(BlockId::index);
        let order = post_order(function.blocks.len(), [0], successors);
        let order: Vec<BlockId> = order.into_iter().rev().map(|index| BlockId(index as u32)).collect();
        let blank = |_| Node {
            rank: UNREACHABLE,
            predecessors: SmallVec::new(),
            dominator: BlockId::ENTRY,
            first: 0,
            dominated: 1,
            enclosing: None,
            is_header: false,
        };
        let mut nodes = function.blocks.iter().map(blank).collect::<Vec<_>>();
        for (rank, &block) in order.iter().enumerate() {
            nodes[block.index()].rank = rank as u32;
            for successor in function[block].exit.successors() {
                let successor = &mut nodes[successor.index()];
                successor.predecessors.push(block);
                successor.is_header |= successor.rank != UNREACHABLE;
            }
        }
        let mut flow = Flow { order, nodes };
        if flow.order.len() > 1 {
            flow.find_dominators();
            flow.find_loops();
        }
        flow
    }

    fn find_dominators(&mut self) {
        for rank in 1..self.order.len() {
            let block = self.order[rank];
            // Latest first, so that the many arms of one switch cost one walk up their tests.
            let mut forward = self.predecessors(block).iter().rev().copied().filter(|&from| self.rank(from) < rank);
            let mut common = forward.next().unwrap_or(BlockId::ENTRY);
            for mut other in forward {
                while common != other {
                    let later = if self.rank(common) > self.rank(other) { &mut common } else { &mut other };
                    *later = self.dominator(*later);
                }
            }
            self.nodes[block.index()].dominator = common;
        }
        for &block in self.order[1..].iter().rev() {
            let Node { dominator, dominated, .. } = self.nodes[block.index()];
            self.nodes[dominator.index()].dominated += dominated;
        }
        let mut numbered = vec![1; self.nodes.len()];
        for &block in &self.order[1..] {
            let Node { dominator, dominated, .. } = self.nodes[block.index()];
            self.nodes[block.index()].first = self.nodes[dominator.index()].first + numbered[dominator.index()];
            numbered[dominator.index()] += dominated;
        }
    }

    /// Inner loops come first, and count as their header alone afterwards.
    fn find_loops(&mut self) {
        let mut work = Vec::new();
        for rank in (0..self.order.len()).rev() {
            let header = self.order[rank];
            if !self.is_loop_header(header) {
                continue;
            }
            work.extend(self.predecessors(header).iter().copied().filter(|&from| self.rank(from) >= rank));
            while let Some(mut block) = work.pop() {
                while let Some(outer) = self.nodes[block.index()].enclosing {
                    block = outer;
                }
                if block != header {
                    self.nodes[block.index()].enclosing = Some(header);
                    work.extend(
                        self.predecessors(block).iter().copied().filter(|&from| self.rank(from) < self.rank(block)),
                    );
                }
            }
        }
    }

    /// The place in [`Flow::order`].
    pub(crate) fn rank(&self, block: BlockId) -> usize {
        self.nodes[block.index()].rank as usize
    }

    /// The reachable ones, in order.
    pub(crate) fn predecessors(&self, block: BlockId) -> &[BlockId] {
        &self.nodes[block.index()].predecessors
    }

    /// The nearest other block that every path to this one passes.
    pub(crate) fn dominator(&self, block: BlockId) -> BlockId {
        self.nodes[block.index()].dominator
    }

    /// A block dominates itself.
    pub(crate) fn dominates(&self, above: BlockId, below: BlockId) -> bool {
        let above = &self.nodes[above.index()];
        self.nodes[below.index()].first.wrapping_sub(above.first) < above.dominated
    }

    pub(crate) fn is_loop_header(&self, block: BlockId) -> bool {
        self.nodes[block.index()].is_header
    }

    /// The header of the innermost loop that the block is part of.
    pub(crate) fn innermost_loop(&self, block: BlockId) -> Option<BlockId> {
        if self.is_loop_header(block) { Some(block) } else { self.nodes[block.index()].enclosing }
    }

    /// The headers of the loops that the block is part of, innermost first.
    pub(crate) fn loops_around(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        std::iter::successors(self.innermost_loop(block), |inner| self.nodes[inner.index()].enclosing)
    }

    /// Whether `block` is part of every loop that `other` is part of.
    pub(crate) fn shares_loops_of(&self, block: BlockId, other: BlockId) -> bool {
        self.innermost_loop(other).is_none_or(|header| self.loops_around(block).any(|around| around == header))
    }

    /// For each block, whether the contract call is sure to fail once it gets there.
    pub(crate) fn doomed<O>(&self, function: &Function<O>) -> Vec<bool> {
        let mut doomed = vec![false; self.nodes.len()];
        for &block in self.order.iter().rev() {
            let exit = &function[block].exit;
            doomed[block.index()] = !matches!(exit, Exit::Return(_) | Exit::Finish(_))
                && exit.successors().all(|successor| doomed[successor.index()]);
        }
        doomed
    }

    /// A guess at how often each block runs in one call of the function.
    pub(crate) fn frequencies<O>(&self, function: &Function<O>, doomed: &[bool]) -> Vec<f32> {
        let mut frequencies = vec![0.0f32; self.nodes.len()];
        frequencies[BlockId::ENTRY.index()] = 1.0;
        for &block in &self.order {
            if self.is_loop_header(block) {
                frequencies[block.index()] = (frequencies[block.index()] * TURNS_PER_LOOP).min(1e12);
            }
            let weight = |successor: BlockId| match () {
                _ if doomed[successor.index()] => FAILING_SHARE,
                _ if !self.shares_loops_of(successor, block) => 1.0 / (TURNS_PER_LOOP - 1.0),
                _ => 1.0,
            };
            let exit = &function[block].exit;
            let total: f32 = exit.successors().map(weight).sum();
            for successor in exit.successors().filter(|&successor| self.rank(successor) > self.rank(block)) {
                frequencies[successor.index()] += frequencies[block.index()] * weight(successor) / total;
            }
        }
        frequencies
    }
}
