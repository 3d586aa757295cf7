//! Which variables a function may still read, and the shape of its jumps.

use aevm_abi::fate::Opcode;
use aevm_vm::fate::seam::{Function, Instruction, Operand, WINDOW};

/// A set of registers.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Registers([u64; WINDOW / 64]);

impl Registers {
    #[inline]
    pub(super) fn contains(&self, register: usize) -> bool {
        self.0.get(register / 64).is_some_and(|bits| bits >> (register % 64) & 1 == 1)
    }

    pub(super) fn set(&mut self, register: usize, is_member: bool) {
        if let Some(bits) = self.0.get_mut(register / 64) {
            *bits = *bits & !(1 << (register % 64)) | u64::from(is_member) << (register % 64);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.0.iter().map(|bits| bits.count_ones() as usize).sum()
    }

    pub(super) fn iter(self) -> impl Iterator<Item = usize> {
        (0..WINDOW / 64).flat_map(move |word| {
            let rests = std::iter::successors(Some(self.0[word]), |bits| Some(bits & bits.wrapping_sub(1)));
            rests.take_while(|&bits| bits != 0).map(move |bits| 64 * word + bits.trailing_zeros() as usize)
        })
    }

    fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

pub(super) struct Analysis {
    /// For each instruction, the slots that are read from there on before they are written.
    live: Vec<Registers>,
    /// For each block, the number of ways into it.
    pub(super) ways_in: Vec<usize>,
    /// For each block, whether a jump goes back to it.
    pub(super) is_loop: Vec<bool>,
    pub(super) returns: usize,
    pub(super) has_tail_calls: bool,
}

impl Analysis {
    /// The function's slots must fit a [`WINDOW`].
    pub(super) fn new(function: &Function<'_>) -> Self {
        let (blocks, instructions) = (&function.blocks, &function.instructions);
        let end = |block: usize| blocks.get(block + 1).map_or(instructions.len(), |next| next.start);
        let successors: Vec<_> =
            (0..blocks.len()).map(|block| successors(instructions[end(block) - 1], blocks.len())).collect();
        let (mut predecessors, mut is_loop) = (vec![Vec::new(); blocks.len()], vec![false; blocks.len()]);
        for (block, successors) in successors.iter().enumerate() {
            for &successor in successors {
                predecessors[successor].push(block);
                is_loop[successor] |= successor <= block;
            }
        }
        let mut live = vec![Registers::default(); instructions.len()];
        let (mut waiting, mut is_waiting) = (Vec::from_iter(0..blocks.len()), vec![true; blocks.len()]);
        while let Some(block) = waiting.pop() {
            is_waiting[block] = false;
            let (start, before) = (blocks[block].start, live[blocks[block].start]);
            let mut slots = successors[block]
                .iter()
                .fold(Registers::default(), |slots, &next| slots.union(live[blocks[next].start]));
            for pc in (start..end(block)).rev() {
                let (destination, sources) = instructions[pc].destination_and_sources();
                for (operand, is_read) in
                    destination.iter().map(|written| (written, false)).chain(sources.iter().map(|read| (read, true)))
                {
                    if let Operand::Slot(slot) = *operand {
                        slots.set(slot as usize, is_read);
                    }
                }
                live[pc] = slots;
            }
            if slots != before {
                waiting.extend(
                    predecessors[block].iter().filter(|&&earlier| !std::mem::replace(&mut is_waiting[earlier], true)),
                );
            }
        }
        let count = |opcodes: &[Opcode]| {
            instructions.iter().filter(|instruction| opcodes.contains(&instruction.opcode)).count()
        };
        Self {
            live,
            ways_in: predecessors
                .iter()
                .enumerate()
                .map(|(block, ways)| ways.len() + usize::from(block == 0))
                .collect(),
            is_loop,
            returns: count(&[Opcode::Return, Opcode::ReturnR]),
            has_tail_calls: count(&[Opcode::CallT]) > 0,
        }
    }

    /// The live slots and the whole stack before instruction `pc`, when the stack ends at register `top`.
    pub(super) fn live(&self, function: &Function<'_>, pc: usize, top: usize) -> Registers {
        let mut live = self.live[pc];
        (function.slot_count()..top).for_each(|item| live.set(item, true));
        live
    }

    /// Whether a path may read this slot without anything having been written to it.
    pub(super) fn may_be_unset(&self, function: &Function<'_>, slot: usize) -> bool {
        slot >= function.arity && self.live[0].contains(slot)
    }
}

fn successors(last: Instruction<'_>, blocks: usize) -> Vec<usize> {
    use Opcode::*;
    let goes_on =
        !matches!(last.opcode, Return | ReturnR | CallT | Jump | SwitchV2 | SwitchV3 | SwitchVn | Abort | Exit);
    let targets = last.targets().into_iter().filter_map(|target| usize::try_from(target.as_small()?).ok());
    let mut successors: Vec<_> =
        targets.chain(goes_on.then_some(last.block as usize + 1)).filter(|&block| block < blocks).collect();
    successors.sort_unstable();
    successors.dedup();
    successors
}
