//! Puts a function's blocks in order, and writes the jumps between them.
//!
//! A block ends only at an instruction that ends one, so code cannot run on into a block that is also jumped to. The
//! way to save a `JUMP` is to repeat the block that it leads to, if that is short.

use aevm_abi::fate::{self, Instruction, Opcode, Operand};

use crate::codegen::{Failure, Transfer};
use crate::fate::ir::Site;
use crate::fate::schedule::opposite;

/// The most instructions that are repeated to save a jump in a loop.
const MAX_REPEATED: usize = 2;

/// An instruction, with what the source map says of it.
#[derive(Clone)]
pub(super) struct Line {
    pub(super) instruction: Instruction,
    pub(super) site: Site,
    pub(super) failure: Option<Failure>,
    pub(super) transfer: Option<Transfer>,
}

impl Line {
    pub(super) fn new(instruction: Instruction, site: Site) -> Line {
        Line { instruction, site, failure: None, transfer: None }
    }
}

/// Code that is entered only at its start. A call in it ends one of FATE's blocks, and the next goes on from there.
#[derive(Clone)]
pub(super) struct Node {
    pub(super) lines: Vec<Line>,
    pub(super) exit: Exit,
    /// Of the exit.
    pub(super) site: Site,
    pub(super) frequency: f32,
}

/// Targets are places in the list of nodes.
#[derive(Clone)]
pub(super) enum Exit {
    Jump(usize),
    Branch {
        condition: Operand,
        /// Where it goes if the condition holds and if not, each with how often.
        edges: [(usize, f32); 2],
        /// The line of a comparison that can be turned into its opposite.
        test: Option<usize>,
    },
    /// By tag.
    Switch(Operand, Vec<usize>),
    /// The last line has left the function.
    Leave,
}

impl Exit {
    fn targets(&mut self) -> Vec<&mut usize> {
        match self {
            Exit::Jump(target) => vec![target],
            Exit::Branch { edges, .. } => edges.iter_mut().map(|(target, _)| target).collect(),
            Exit::Switch(_, targets) => targets.iter_mut().collect(),
            Exit::Leave => Vec::new(),
        }
    }
}

/// `order` has the nodes that can be reached, the entry first, and each before those it leads to, loops aside.
pub(super) fn lay_out(mut nodes: Vec<Node>, order: &[usize], is_hot: &[bool], optimise: bool) -> Vec<Line> {
    if optimise {
        skip_empty_nodes(&mut nodes, order);
        repeat_short_nodes(&mut nodes, order, is_hot);
        join_nodes(&mut nodes, order);
        start_at_first_target(&mut nodes);
    }
    let arrivals = count_arrivals(&mut nodes);
    let order: Vec<usize> = order.iter().copied().filter(|&node| arrivals[node] > 0).collect();
    let order = chain(&nodes, &order);
    write(&mut nodes, &order)
}

/// By node: the ways into it. The entry has one more.
fn count_arrivals(nodes: &mut [Node]) -> Vec<usize> {
    let (mut arrivals, mut pending) = (vec![0; nodes.len()], vec![0]);
    while let Some(node) = pending.pop() {
        arrivals[node] += 1;
        if arrivals[node] == 1 {
            pending.extend(nodes[node].exit.targets().into_iter().map(|target| *target));
        }
    }
    arrivals
}

/// Goes straight to where an empty node leads. That also merges a chain of switches on one variant.
fn skip_empty_nodes(nodes: &mut [Node], order: &[usize]) {
    for &node in order.iter().rev() {
        let mut exit = std::mem::replace(&mut nodes[node].exit, Exit::Leave);
        let switched = if let Exit::Switch(variant @ (Operand::Argument(_) | Operand::Variable(_)), _) = &exit {
            Some(variant.clone())
        } else {
            None
        };
        for (tag, target) in exit.targets().into_iter().enumerate() {
            match &nodes[*target].exit {
                _ if !nodes[*target].lines.is_empty() => {}
                Exit::Jump(next) => *target = *next,
                Exit::Switch(variant, targets) if Some(variant) == switched.as_ref() => *target = targets[tag],
                _ => {}
            }
        }
        nodes[node].exit = exit;
    }
}

/// A loop whose test is repeated at its end goes round with one jump less.
fn repeat_short_nodes(nodes: &mut [Node], order: &[usize], is_hot: &[bool]) {
    for &node in order.iter().rev() {
        let Exit::Jump(target) = nodes[node].exit else { continue };
        let Node { lines, exit, frequency, .. } = &nodes[target];
        let is_usual = is_hot[node] && nodes[node].frequency * 4.0 >= *frequency;
        let is_short = is_usual && lines.len() <= MAX_REPEATED;
        let is_worth_it = match exit {
            Exit::Leave => lines.iter().map(|line| line.instruction.opcode).eq([Opcode::ReturnR]) && is_hot[node],
            // Without an opposite, the way round would be the one that is not taken, and need a jump after all.
            Exit::Branch { test: None, edges: [_, (otherwise, _)], .. } => is_short && *otherwise != node,
            Exit::Branch { .. } | Exit::Switch(..) => is_short,
            Exit::Jump(_) => false,
        };
        if is_worth_it {
            let copy = nodes[target].clone();
            nodes[node].append(copy);
        }
    }
}

/// Moves each node that only one jump leads to into the place of that jump.
fn join_nodes(nodes: &mut [Node], order: &[usize]) {
    let mut arrivals = count_arrivals(nodes);
    for &node in order {
        while let Exit::Jump(target) = nodes[node].exit
            && arrivals[node] > 0
            && arrivals[target] == 1
        {
            arrivals[target] = 0;
            let blank = Node { lines: Vec::new(), exit: Exit::Leave, ..nodes[target] };
            let moved = std::mem::replace(&mut nodes[target], blank);
            nodes[node].append(moved);
        }
    }
}

/// A function that starts with a loop can jump to its own first block.
fn start_at_first_target(nodes: &mut [Node]) {
    if let (Exit::Jump(target), []) = (&nodes[0].exit, &nodes[0].lines[..]) {
        let target = *target;
        nodes.swap(0, target);
        nodes.iter_mut().flat_map(|node| node.exit.targets()).filter(|to| **to == target).for_each(|to| *to = 0);
    }
}

impl Node {
    fn append(&mut self, mut next: Node) {
        if let Exit::Branch { edges, test, .. } = &mut next.exit {
            *test = test.map(|line| line + self.lines.len());
            let share = (self.frequency / next.frequency).min(1.0);
            edges.iter_mut().for_each(|(_, frequency)| *frequency *= share);
        }
        self.lines.append(&mut next.lines);
        (self.exit, self.site) = (next.exit, next.site);
    }

    /// Whether a call has just ended a block, so that the next node can follow without a jump.
    fn ends_block(&self) -> bool {
        self.lines.last().is_some_and(|line| line.instruction.opcode.ends_block())
    }
}

/// An order in which the nodes that are run into most often follow the ones that they come from.
fn chain(nodes: &[Node], order: &[usize]) -> Vec<usize> {
    // Each with how often a jump is saved if `to` follows `from`.
    let mut wishes: Vec<(f32, usize, usize)> = Vec::new();
    for &from in order {
        match nodes[from].exit {
            Exit::Branch { edges: [(holds, often), (fails, otherwise)], test: Some(_), .. } => {
                wishes.extend([fails, holds].map(|to| (often.min(otherwise), from, to)));
            }
            Exit::Branch { edges: [_, (fails, frequency)], .. } => wishes.push((frequency, from, fails)),
            Exit::Jump(to) if nodes[from].ends_block() => wishes.push((nodes[from].frequency, from, to)),
            Exit::Jump(_) | Exit::Switch(..) | Exit::Leave => {}
        }
    }
    wishes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut next, mut is_first) = (vec![None; nodes.len()], vec![true; nodes.len()]);
    // For the first and the last node of each chain, the other of the two.
    let mut other_end: Vec<usize> = (0..nodes.len()).collect();
    for (_, from, to) in wishes {
        if next[from].is_none() && is_first[to] && to != 0 && other_end[from] != to {
            (next[from], is_first[to]) = (Some(to), false);
            let (first, last) = (other_end[from], other_end[to]);
            (other_end[first], other_end[last]) = (last, first);
        }
    }
    let firsts = order.iter().filter(|&&node| is_first[node]);
    firsts.flat_map(|&first| std::iter::successors(Some(first), |&node| next[node])).collect()
}

fn write(nodes: &mut [Node], order: &[usize]) -> Vec<Line> {
    // By node: the jump that follows its exit, if one is needed, and the number of its first block.
    let (mut jumps, mut numbers, mut blocks) = (vec![None; nodes.len()], vec![0; nodes.len()], 0);
    for (place, &id) in order.iter().enumerate() {
        let node = &mut nodes[id];
        jumps[id] = node.face(order.get(place + 1).copied());
        numbers[id] = blocks;
        let tests = usize::from(matches!(node.exit, Exit::Branch { .. } | Exit::Switch(..)));
        let ends = node.lines.iter().filter(|line| line.instruction.opcode.ends_block()).count();
        blocks += (ends + tests + usize::from(jumps[id].is_some())) as i64;
    }
    let label = |target: usize| Operand::Immediate(numbers[target].into());
    let mut lines = Vec::new();
    for &id in order {
        let node = &mut nodes[id];
        lines.append(&mut node.lines);
        let test = match std::mem::replace(&mut node.exit, Exit::Leave) {
            Exit::Branch { condition, edges: [(holds, _), _], .. } => {
                Some((Opcode::JumpIf, vec![condition, label(holds)]))
            }
            Exit::Switch(variant, targets) if targets.len() > 3 => {
                let labels = fate::Value::List(targets.iter().map(|&target| numbers[target].into()).collect());
                Some((
                    Opcode::SwitchVn,
                    [variant].into_iter().chain(fate::Constant::new(&labels).map(Operand::Immediate)).collect(),
                ))
            }
            Exit::Switch(variant, targets) => {
                let opcode = if targets.len() == 2 { Opcode::SwitchV2 } else { Opcode::SwitchV3 };
                Some((opcode, [variant].into_iter().chain(targets.into_iter().map(label)).collect()))
            }
            Exit::Jump(_) | Exit::Leave => None,
        };
        let jump = jumps[id].map(|target| (Opcode::Jump, vec![label(target)]));
        lines.extend(
            test.into_iter()
                .chain(jump)
                .map(|(opcode, operands)| Line::new(Instruction { opcode, operands }, node.site)),
        );
    }
    lines
}

impl Node {
    /// Turns a branch to suit the node that follows. Gives the node that must still be jumped to.
    fn face(&mut self, next: Option<usize>) -> Option<usize> {
        let may_run_on = self.ends_block();
        match &mut self.exit {
            &mut Exit::Jump(target) => (!may_run_on || next != Some(target)).then_some(target),
            Exit::Branch { edges, test, .. } => {
                let [(holds, often), (fails, otherwise)] = *edges;
                if let Some(line) = test.filter(|_| next != Some(fails) && (next == Some(holds) || otherwise > often)) {
                    let opcode = &mut self.lines[line].instruction.opcode;
                    *opcode = opposite(*opcode).unwrap_or(*opcode);
                    edges.reverse();
                }
                Some(edges[1].0).filter(|&fails| next != Some(fails))
            }
            Exit::Switch(..) | Exit::Leave => None,
        }
    }
}
