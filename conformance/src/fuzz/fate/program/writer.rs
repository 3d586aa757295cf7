//! Instructions with labels in place of the numbers of blocks.

use aevm_abi::fate::{Constant, Instruction, Opcode, Operand, Value};

#[derive(Clone, Copy)]
pub(super) struct Label(usize);

#[derive(Default)]
pub(super) struct Writer {
    /// Each with the labels that follow its other operands.
    lines: Vec<(Instruction, Vec<Label>)>,
    /// By label.
    blocks: Vec<i64>,
    ended_blocks: i64,
}

pub(super) fn immediate(value: &Value) -> Operand {
    Operand::Immediate(Constant::new(value).expect("generated values have encodings"))
}

impl Writer {
    pub(super) fn add(&mut self, opcode: Opcode, operands: impl IntoIterator<Item = Operand>) {
        self.branch(opcode, operands, &[]);
    }

    pub(super) fn branch(&mut self, opcode: Opcode, operands: impl IntoIterator<Item = Operand>, targets: &[Label]) {
        self.ended_blocks += i64::from(opcode.ends_block());
        self.lines.push((Instruction { opcode, operands: operands.into_iter().collect() }, targets.into()));
    }

    pub(super) fn jump(&mut self, target: Label) {
        self.branch(Opcode::Jump, [], &[target]);
    }

    pub(super) fn jump_if(&mut self, condition: Operand, target: Label) {
        self.branch(Opcode::JumpIf, [condition], &[target]);
    }

    pub(super) fn labels<const N: usize>(&mut self) -> [Label; N] {
        std::array::from_fn(|_| {
            self.blocks.push(0);
            Label(self.blocks.len() - 1)
        })
    }

    pub(super) fn place(&mut self, label: Label) {
        if self.lines.last().is_some_and(|(last, _)| !last.opcode.ends_block()) {
            self.jump(label);
        }
        self.blocks[label.0] = self.ended_blocks;
    }

    pub(super) fn finish(self) -> Vec<Instruction> {
        let resolve = |(mut instruction, targets): (Instruction, Vec<Label>)| {
            let targets = targets.iter().map(|label| Value::from(self.blocks[label.0]));
            match instruction.opcode {
                Opcode::SwitchVn if instruction.operands.len() == 1 => {
                    instruction.operands.push(immediate(&Value::List(targets.collect())));
                }
                _ => instruction.operands.extend(targets.map(|target| immediate(&target))),
            }
            instruction
        };
        self.lines.into_iter().map(resolve).collect()
    }
}
