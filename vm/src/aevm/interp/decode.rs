//! Turns a block's instructions into register code.

use aevm_abi::{U256, opcode as op};
use smallvec::SmallVec;

use super::block::{Block, Cold, Kind, Op, Origin, Slot};
use crate::aevm::{
    code::{Code, MAX_RUN},
    machine::WINDOW,
    word::Word,
};

/// Whether a block goes on after this instruction. Jumps end it, and so does whatever needs a step of its own.
pub const fn is_inline(byte: u8) -> bool {
    matches!(byte,
        op::ADD..=op::SMOD | op::EXP | op::SIGNEXTEND | op::LT..=op::SAR
        | op::CREATOR | op::ADDRESS | op::ORIGIN..=op::CALLVALUE | op::CODESIZE | op::GASPRICE
        | op::COINBASE..=op::GASLIMIT | op::POP..=op::MSTORE | op::PC..=op::JUMPDEST | op::PUSH1..=op::SWAP16)
}

/// A stack item during decoding.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Item {
    /// What this slot held when the block began.
    Input(Slot),
    /// The result of the op with this number.
    Result(usize),
    Small(i32),
}

/// An op whose operands have no slots yet.
#[derive(Clone, Copy)]
struct Pending {
    kind: Kind,
    operands: [Option<Item>; 2],
    imm: i32,
    origin: Origin,
}

struct Decoder<'a> {
    code: &'a Code,
    stack: SmallVec<[Item; 32]>,
    pending: Vec<Pending>,
    constants: Vec<U256>,
    origin: Origin,
    next: [u32; 2],
}

/// A block's straight run of instructions, which goes on through forward jumps.
struct Trace<'a> {
    instructions: SmallVec<[op::Instruction<'a>; 32]>,
    /// The last block that it takes in.
    last_block: usize,
    end: End,
}

enum End {
    /// It goes on at this block.
    Goto(usize),
    /// Its last instruction is a JUMPI to this block.
    Branch(usize),
    /// Its last instruction is a computed JUMP.
    Jump,
    /// The instruction at this offset is not part of it.
    Step(usize),
}

impl Block {
    #[cold]
    pub(crate) fn decode(code: &Code, block: usize) -> Self {
        let trace = trace(code, block);
        let infos = trace.instructions.iter().filter_map(|instruction| op::info(instruction.byte, code.vm()));
        let (mut level, mut lowest, mut highest) = (0, 0, 0);
        for info in infos {
            lowest = lowest.min(level - i32::from(info.pops));
            level += i32::from(info.pushes) - i32::from(info.pops);
            highest = highest.max(level);
        }
        let needs = -lowest as u8;
        let mut decoder = Decoder {
            code,
            stack: (0..needs).map(Item::Input).collect(),
            pending: Vec::with_capacity(trace.instructions.len() + 1),
            constants: Vec::new(),
            origin: Origin::default(),
            next: [0; 2],
        };
        let last = decoder.translate(&trace);
        let (ops, origins) = allocate(&decoder.pending, last, &decoder.stack);
        Self {
            gas: decoder.origin.gas,
            needs,
            peak: (highest - lowest) as u8,
            leaves: decoder.stack.len() as u8,
            next: decoder.next,
            ops: ops.into(),
            cold: Box::new(Cold { origins, constants: decoder.constants }),
        }
    }
}

// An instruction lowers the stack by at most two and makes at most two temporaries, never both in full; SWAP16 reaches
// 17 deep, and the final moves need three more temporaries.
const _: () = assert!(4 * MAX_RUN + 17 + 3 < WINDOW);

fn trace(code: &Code, first: usize) -> Trace<'_> {
    let mut trace = Trace { instructions: SmallVec::new(), last_block: first, end: End::Jump };
    loop {
        let kept = trace.instructions.len();
        let block = if let End::Goto(block) = trace.end { block } else { first };
        let end = run(code, block, &mut trace.instructions);
        if trace.instructions.len() > MAX_RUN {
            trace.instructions.truncate(kept);
            return trace;
        }
        (trace.last_block, trace.end) = (block, end);
        // Loops start blocks of their own, so that a compiled tier can take over there.
        if !matches!(trace.end, End::Goto(next) if next > block && next > first) {
            return trace;
        }
    }
}

/// Appends the instructions from a leader up to the next.
fn run<'a>(code: &'a Code, block: usize, out: &mut SmallVec<[op::Instruction<'a>; 32]>) -> End {
    let mut pc = code.block_start(block);
    let mut pushed = None;
    loop {
        let instruction = op::Instruction::at(code.bytes(), pc).filter(|next| op::info(next.byte, code.vm()).is_some());
        let Some(instruction) = instruction else { return End::Step(pc) };
        let target = || code.jump_target(Word::try_small(op::Instruction::immediate(&pushed?))?);
        let end = match (instruction.byte, matches!(instruction.byte, op::JUMP | op::JUMPI).then(target).flatten()) {
            (op::JUMP, Some(target)) => Some(End::Goto(target)),
            (op::JUMP, None) => Some(End::Jump),
            (op::JUMPI, Some(target)) => Some(End::Branch(target)),
            (byte, _) if !is_inline(byte) => return End::Step(pc),
            _ => code.block_at(instruction.next_pc().min(code.bytes().len())).map(End::Goto),
        };
        out.push(instruction);
        if let Some(end) = end {
            return end;
        }
        pushed = (op::data_len(instruction.byte) > 0).then_some(instruction);
        pc = instruction.next_pc();
    }
}

impl Decoder<'_> {
    /// Translates the trace, and gives the op that leaves it.
    fn translate(&mut self, trace: &Trace<'_>) -> Pending {
        let mut last_popped = [Item::Small(0); 2];
        for instruction in &trace.instructions {
            let (byte, pc) = (instruction.byte, instruction.pc as u32);
            let gas = op::info(byte, self.code.vm()).map_or(0, |info| u32::from(info.gas));
            self.origin = Origin { pc, byte, gas: self.origin.gas + gas };
            match byte {
                op::JUMP => last_popped[0] = self.pop(),
                op::JUMPI => last_popped = [self.pop(), self.pop()],
                _ => self.instruction(instruction),
            }
        }
        let origin = self.origin;
        let leave = |kind, operand, imm: usize| Pending { kind, operands: [operand, None], imm: imm as i32, origin };
        match trace.end {
            End::Goto(block) => {
                self.next = [block as u32; 2];
                leave(Kind::Goto, None, 0)
            }
            End::Step(pc) => leave(Kind::Step, None, pc),
            End::Jump => leave(Kind::Jump, Some(self.in_slot(last_popped[0])), trace.last_block),
            End::Branch(block) => {
                self.next = [block as u32, trace.last_block as u32 + 1];
                self.branch(last_popped[1])
            }
        }
    }

    /// The op that goes to `next[0]` if `condition` is not zero. It takes over the comparison that made the condition.
    fn branch(&mut self, condition: Item) -> Pending {
        let is_last = Item::Result(self.pending.len().wrapping_sub(1)) == condition && !self.stack.contains(&condition);
        if let Some(&compare) = self.pending.last().filter(|_| is_last) {
            let [a, b] = compare.operands;
            let fused = match (compare.kind, a) {
                (Kind::EqImm, Some(tested)) if compare.imm == 0 => {
                    self.pending.pop();
                    self.next.reverse();
                    return self.branch(tested);
                }
                (Kind::Eq, _) => Some((Kind::IfEq, [a, b])),
                (Kind::EqImm, _) => Some((Kind::IfEqImm, [a, b])),
                (Kind::Slt, _) => Some((Kind::IfSlt, [a, b])),
                (Kind::Sgt, _) => Some((Kind::IfSlt, [b, a])),
                (Kind::SltImm, _) => Some((Kind::IfSltImm, [a, b])),
                (Kind::SgtImm, _) => Some((Kind::IfSgtImm, [a, b])),
                _ => None,
            };
            if let Some((kind, operands)) = fused {
                self.pending.pop();
                return Pending { kind, operands, ..compare };
            }
        }
        self.next.reverse();
        Pending { kind: Kind::IfEqImm, operands: [Some(self.in_slot(condition)), None], imm: 0, origin: self.origin }
    }

    fn instruction(&mut self, instruction: &op::Instruction<'_>) {
        let (byte, height) = (instruction.byte, self.stack.len());
        let result = match byte {
            op::JUMPDEST => return,
            op::POP => return self.stack.truncate(height - 1),
            op::SWAP1..=op::SWAP16 => return self.stack.swap(height - 1, height - 2 - usize::from(byte - op::SWAP1)),
            op::DUP1..=op::DUP16 => self.stack[height - 1 - usize::from(byte - op::DUP1)],
            op::PUSH1..=op::PUSH32 => self.constant(instruction.immediate()),
            op::PC => self.constant(U256::from(instruction.pc as u64)),
            op::MSIZE => self.emit(Kind::Size, &[], 0),
            op::MSTORE => {
                let operands = [self.pop(), self.pop()];
                self.emit(Kind::Store, &operands, 0);
                return;
            }
            op::MLOAD | op::ISZERO | op::NOT => match (byte, self.pop()) {
                (op::MLOAD, address) => self.emit(Kind::Load, &[address], 0),
                (op::ISZERO, a) => self.emit(Kind::EqImm, &[a], 0),
                (_, Item::Small(word)) => Item::Small(word ^ !1),
                (_, a) => self.emit(Kind::Not, &[a], 0),
            },
            op::ADD..=op::SAR => {
                let operands = [self.pop(), self.pop()];
                self.binary(byte, operands)
            }
            _ => self.emit(Kind::Environment, &[], byte.into()),
        };
        self.stack.push(result);
    }

    fn binary(&mut self, byte: u8, [a, b]: [Item; 2]) -> Item {
        // With slots; with a constant second operand; with a constant first one, once the two are exchanged.
        let (slots, second, first) = match byte {
            op::ADD => (Kind::Add, Kind::AddImm, Some(Kind::AddImm)),
            op::MUL => (Kind::Mul, Kind::MulImm, Some(Kind::MulImm)),
            op::EQ => (Kind::Eq, Kind::EqImm, Some(Kind::EqImm)),
            op::SLT => (Kind::Slt, Kind::SltImm, Some(Kind::SgtImm)),
            op::SGT => (Kind::Sgt, Kind::SgtImm, Some(Kind::SltImm)),
            op::SUB => (Kind::Sub, Kind::SubImm, None),
            op::DIV => (Kind::Div, Kind::DivImm, None),
            op::SDIV => (Kind::SDiv, Kind::SDivImm, None),
            op::MOD => (Kind::Mod, Kind::ModImm, None),
            op::SHL => return self.emit(Kind::Shl, &[a, b], 0),
            op::SHR => return self.emit(Kind::Shr, &[a, b], 0),
            _ => return self.emit(Kind::Binary, &[a, b], byte.into()),
        };
        match (a, b, first) {
            (_, Item::Small(imm), _) => self.emit(second, &[a], imm),
            (Item::Small(imm), _, Some(kind)) => self.emit(kind, &[b], imm),
            _ => self.emit(slots, &[a, b], 0),
        }
    }

    fn constant(&mut self, value: U256) -> Item {
        if let Some(word) = Word::try_small(value).and_then(|word| i32::try_from(word.0).ok()) {
            return Item::Small(word);
        }
        self.constants.push(value);
        self.emit(Kind::Constant, &[], self.constants.len() as i32 - 1)
    }

    fn emit(&mut self, kind: Kind, operands: &[Item], imm: i32) -> Item {
        let operands = [0, 1].map(|index| operands.get(index).map(|&item| self.in_slot(item)));
        self.pending.push(Pending { kind, operands, imm, origin: self.origin });
        Item::Result(self.pending.len() - 1)
    }

    fn in_slot(&mut self, item: Item) -> Item {
        if let Item::Small(word) = item { self.emit(Kind::Small, &[], word) } else { item }
    }

    fn pop(&mut self) -> Item {
        self.stack.pop().expect("the stack starts with all that the block needs")
    }
}

/// Gives every result a slot, and adds the moves that turn the inputs and results into the stack `wanted`.
fn allocate(pending: &[Pending], last: Pending, wanted: &[Item]) -> (Vec<Op>, Vec<Origin>) {
    // For each input, how many ops must have started before its slot can be written.
    let mut busy_until = [0; WINDOW];
    let reads = pending.iter().enumerate().flat_map(|(index, op)| op.operands.map(|item| (index, item)));
    let final_reads = wanted.iter().copied().map(Some).chain(last.operands).map(|item| (usize::MAX, item));
    for (index, item) in reads.chain(final_reads) {
        if let Some(Item::Input(slot)) = item {
            busy_until[usize::from(slot)] = index;
        }
    }
    let mut temporaries = (0..=Slot::MAX).rev();
    let mut temporary = || temporaries.next().expect("a block's temporaries fit its window");
    let home =
        |index: usize| (0..wanted.len()).find(|&slot| wanted[slot] == Item::Result(index) && busy_until[slot] <= index);
    let homes: SmallVec<[Slot; 32]> = (0..pending.len())
        .map(|index| match home(index) {
            Some(slot) => slot as Slot,
            None if pending[index].kind == Kind::Store => 0,
            None => temporary(),
        })
        .collect();
    let slot_of = |item: Option<Item>| match item {
        Some(Item::Input(slot)) => slot,
        Some(Item::Result(index)) => homes[index],
        Some(Item::Small(_)) | None => 0,
    };
    let place = |op: &Pending, to: Slot| Op {
        kind: op.kind,
        to,
        a: slot_of(op.operands[0]),
        b: slot_of(op.operands[1]),
        imm: op.imm,
    };
    let mut ops: Vec<Op> = pending.iter().zip(&homes).map(|(op, &to)| place(op, to)).collect();

    let sources = wanted.iter().enumerate().filter(|(_, item)| !matches!(item, Item::Small(_)));
    let mut moves: Moves =
        sources.map(|(to, &item)| (to as Slot, slot_of(Some(item)))).filter(|(to, from)| to != from).collect();
    let mut leave = place(&last, 0);
    for (operand, item) in [&mut leave.a, &mut leave.b].into_iter().zip(last.operands) {
        let Some(input @ Item::Input(slot)) = item else { continue };
        if wanted.get(usize::from(slot)).is_some_and(|&item| item != input) {
            *operand = wanted.iter().position(|&item| item == input).map_or_else(&mut temporary, |slot| slot as Slot);
            if usize::from(*operand) >= wanted.len() {
                moves.push((*operand, slot));
            }
        }
    }
    for pair in order_moves(moves, temporary()).chunks(2) {
        ops.push(match *pair {
            [(to, a), (second, b)] => Op { kind: Kind::MoveTwo, to, a, b, imm: second.into() },
            _ => Op { kind: Kind::Move, to: pair[0].0, a: pair[0].1, b: 0, imm: 0 },
        });
    }
    for (to, &item) in wanted.iter().enumerate() {
        if let Item::Small(imm) = item {
            ops.push(Op { kind: Kind::Small, to: to as Slot, a: 0, b: 0, imm });
        }
    }
    ops.push(leave);
    let mut origins: Vec<Origin> = pending.iter().map(|op| op.origin).collect();
    origins.resize(ops.len(), last.origin);
    (ops, origins)
}

/// Pairs of a destination and a source.
type Moves = SmallVec<[(Slot, Slot); 16]>;

/// Orders moves that are meant to happen at once, breaking cycles through `scratch`.
fn order_moves(mut moves: Moves, scratch: Slot) -> Moves {
    let mut ordered = Moves::new();
    while let Some(&(blocked, _)) = moves.first() {
        if let Some(free) = moves.iter().position(|&(to, _)| moves.iter().all(|&(_, from)| from != to)) {
            ordered.push(moves.swap_remove(free));
        } else {
            ordered.push((scratch, blocked));
            moves.iter_mut().filter(|(_, from)| *from == blocked).for_each(|(_, from)| *from = scratch);
        }
    }
    ordered
}
