//! Turning blocks into register code.

use aevm_abi::{
    Protocol,
    fate::{FunctionId, Opcode},
};

use super::op::{Kind, Op, RELATION_BITS, Start, WINDOW};
use crate::fate::{
    contract::{Function, Instruction, Operand, Program},
    instructions::{CONS_CELLS, ENTRY_CELLS, Relation, tuple_cells, variant_cells},
    value::Value,
    walk::LEAF_GAS,
};

/// A translation runs on into blocks that nothing jumps to, but never past a multiple of this. That bounds what
/// translations from different starts can repeat.
const MAX_BLOCKS: usize = 8;

/// The registers above the stack that an op may use, for its constants and its result.
const HEADROOM: usize = 4;

struct Translator<'t, 'a> {
    program: &'t Program<'a>,
    function: &'t Function<'a>,
    protocol: Protocol,
    ops: Vec<Op>,
    /// The op that is being made, the instruction that it is at, and the register above the stack's top there.
    op: Op,
    pc: usize,
    top: usize,
    /// The constants that it has had loaded.
    loaded: u8,
}

/// Whether the next instruction can be translated too.
enum Flow {
    GoesOn,
    Ends,
}

pub(super) fn translate<'a>(program: &Program<'a>, function: &Function<'a>, block: usize, start: Start) -> Box<[Op]> {
    let (pc, top) = (function.blocks[block].start, usize::from(start.top));
    let protocol = if start.is_lima { Protocol::Lima } else { Protocol::Iris };
    let mut translator =
        Translator { program, function, protocol, ops: Vec::new(), op: blank(pc, top), pc, top, loaded: 0 };
    while let Flow::GoesOn = translator.next() {}
    translator.ops.into()
}

fn blank(pc: usize, top: usize) -> Op {
    let (pc, top) = (pc as u32, top as u8);
    Op { kind: Kind::Step, to: 0, a: 0, b: 0, top, gas: 0, pops: 0, cells: 0, constant: Value::ZERO, extra: 0, pc }
}

impl<'a> Translator<'_, 'a> {
    /// Every translation ends with an op that does not go on to a next one.
    fn next(&mut self) -> Flow {
        let (pc, top, ops) = (self.pc, self.top, self.ops.len());
        let first = self.function.instructions[pc];
        (self.op, self.loaded) = (blank(pc, top), 0);
        let has_room = top + HEADROOM < WINDOW;
        let Some(kind) = (has_room && first.flaw.is_none()).then(|| self.instruction(first)).flatten() else {
            self.ops.truncate(ops);
            self.ops.push(blank(pc, top));
            self.pc = pc + 1;
            let height_after = (first.stack_effect()).and_then(|effect| {
                Some((top - self.function.slots.len()).checked_sub(effect.pops)? + usize::from(effect.pushes))
            });
            return match height_after.filter(|_| has_room) {
                Some(height) => {
                    self.top = self.function.slots.len() + height;
                    Flow::GoesOn
                }
                None => Flow::Ends,
            };
        };
        self.ops.push(Op { kind, ..self.op });
        let last = self.function.instructions[self.pc];
        self.pc += 1;
        if !last.opcode.ends_block() {
            return Flow::GoesOn;
        }
        if !matches!(kind, Kind::JumpIf | Kind::JumpCompare | Kind::JumpCompareK | Kind::JumpIfNil | Kind::Call) {
            return Flow::Ends;
        }
        let block = last.block as usize + 1;
        if block.is_multiple_of(MAX_BLOCKS) || self.function.blocks[block].is_target {
            self.ops.push(Op { kind: Kind::Continue, extra: block as u32, ..blank(self.pc, self.top) });
            return Flow::Ends;
        }
        Flow::GoesOn
    }

    /// Fills in the op, and gives its kind. `None` leaves the instruction to its definition.
    fn instruction(&mut self, i: Instruction<'a>) -> Option<Kind> {
        use Opcode::*;
        self.op.gas = i.opcode.base_gas(self.protocol).try_into().ok()?;
        let kind = match i.opcode {
            Push => return self.copy(i, Some(0), Operand::Stack),
            Pop => return self.copy(i, None, i.operands[0]),
            Store => return self.copy(i, Some(1), i.operands[0]),
            Nil => {
                self.op.constant = Value::NIL;
                Kind::MoveK
            }
            Inc | IncA | Dec | DecA => {
                let i = i.or_on_stack();
                self.op.a = self.source(i, 0)?;
                self.op.constant = Value::small(if matches!(i.opcode, Inc | IncA) { 1 } else { -1 });
                return self.destination(i.operands[0]).and(Some(Kind::Increment));
            }
            Add => self.arithmetic(i, [Kind::Add, Kind::AddK])?,
            Sub => self.arithmetic(i, [Kind::Sub, Kind::SubK])?,
            Mul => self.arithmetic(i, [Kind::Mul, Kind::MulK])?,
            Div => self.arithmetic(i, [Kind::Div, Kind::DivK])?,
            Mod => self.arithmetic(i, [Kind::Mod, Kind::ModK])?,
            Lt | Gt | Eq | Elt | Egt | Neq => {
                self.op.gas += if self.protocol == Protocol::Lima { 0 } else { 2 * LEAF_GAS as u8 };
                let has_constant = self.two_sources(i)?;
                let target = self.fused_jump(i);
                self.op.extra = target.unwrap_or(0) << RELATION_BITS | u32::from(Relation::of(i.opcode).0);
                match target {
                    Some(_) => return Some(if has_constant { Kind::JumpCompareK } else { Kind::JumpCompare }),
                    None if has_constant => Kind::CompareK,
                    None => Kind::Compare,
                }
            }
            IsNil => {
                self.op.a = self.source(i, 1)?;
                let Some(target) = self.fused_jump(i) else {
                    return self.destination(i.operands[0]).and(Some(Kind::IsNil));
                };
                self.op.extra = target;
                return Some(Kind::JumpIfNil);
            }
            Not => self.unary(i, Kind::Not)?,
            Hd => self.unary(i, Kind::Head)?,
            Tl => self.unary(i, Kind::Tail)?,
            And => self.binary(i, Kind::And)?,
            Or => self.binary(i, Kind::Or)?,
            Cons => {
                self.op.cells = CONS_CELLS as u8;
                self.binary(i, Kind::Cons)?
            }
            Element | SetElement => {
                (self.op.extra, self.op.a) = (count(i, 1)?, self.source(i, 2)?);
                if i.opcode == Element {
                    Kind::Element
                } else {
                    self.op.b = self.source(i, 3)?;
                    Kind::SetElement
                }
            }
            VariantTest | VariantElement => {
                self.op.extra = count(i, 2)?;
                self.unary(i, if i.opcode == VariantTest { Kind::VariantTest } else { Kind::VariantElement })?
            }
            MapEmpty => {
                (self.op.constant, self.op.cells) = (Value::EMPTY_MAP, ENTRY_CELLS as u8);
                Kind::MoveK
            }
            MapLookup | MapLookupD | MapMember | MapSize | MapUpdate | MapDelete => {
                let mut registers = [self.source(i, 1)?; 3];
                for (register, operand) in registers[1..].iter_mut().zip(2..i.operands.len()) {
                    *register = self.source(i, operand)?;
                }
                let [map, key, value] = registers;
                (self.op.a, self.op.b, self.op.extra) = (map, key, (i.opcode as u32) << 8 | u32::from(value));
                self.op.cells = if i.opcode == MapUpdate { ENTRY_CELLS as u8 } else { 0 };
                Kind::Map
            }
            Tuple => {
                let len = count(i, 1)? as usize;
                self.parts(len, tuple_cells(len)).and(Some(Kind::Tuple))?
            }
            Variant => {
                let (arities, tag, len) = (i.prepared.as_any_blob()?.1, count(i, 2)?, count(i, 3)? as usize);
                self.op.extra = Some(tag)
                    .filter(|&tag| arities.get(tag as usize).is_some_and(|&arity| usize::from(arity) == len))?;
                self.op.constant = Value::count(arities.len());
                self.parts(len, variant_cells(arities.len(), len)).and(Some(Kind::Variant))?
            }
            _ => return self.control(i),
        };
        self.destination(i.operands[0]).and(Some(kind))
    }

    fn control(&mut self, i: Instruction<'a>) -> Option<Kind> {
        use Opcode::*;
        let kind = match i.opcode {
            Jump => {
                self.op.extra = self.block(i.immediate(0)?)?;
                Kind::Jump
            }
            JumpIf => {
                (self.op.a, self.op.extra) = (self.source(i, 0)?, self.branch(i)?);
                Kind::JumpIf
            }
            SwitchV2 | SwitchV3 | SwitchVn => {
                i.prepared.as_tuple()?.iter().try_for_each(|&target| self.block(target).map(drop))?;
                self.op.a = self.source(i, 0)?;
                Kind::Switch
            }
            Return => {
                self.op.a = self.take(1)?;
                Kind::Return
            }
            ReturnR => {
                (self.op.a, self.op.cells) = (self.source(i, 0)?, 1);
                Kind::Return
            }
            Call | CallT => return self.call(i),
            _ => return None,
        };
        // Where a jump goes, the stack has this top.
        self.op.to = self.top as u8;
        Some(kind)
    }

    fn call(&mut self, i: Instruction<'a>) -> Option<Kind> {
        let is_tail = i.opcode == Opcode::CallT;
        if !is_tail {
            self.function.blocks.get(i.block as usize + 1)?;
        }
        let Some(id) = i.immediate(0) else {
            self.op.a = self.source(i, 0)?;
            self.op.to = self.top as u8;
            return Some(if is_tail { Kind::TailCallValue } else { Kind::CallValue });
        };
        let index = self.program.index_of(id.as_string()?)?;
        let callee = Some(&self.program.functions()[index]).filter(|callee| can_start(callee))?;
        (self.op.extra, self.op.to) = (index as u32, self.top as u8);
        self.take(callee.arity)?;
        if is_tail {
            return (self.top == self.function.slots.len()).then_some(Kind::TailCall);
        }
        self.top += 1;
        Some(Kind::Call)
    }

    /// A move from the operand with this index, or from the stack.
    fn copy(&mut self, i: Instruction<'a>, source: Option<usize>, destination: Operand<'a>) -> Option<Kind> {
        let constant = source.and_then(|source| i.immediate(source)?.detached());
        match (constant, source) {
            (Some(constant), _) => self.op.constant = constant,
            (None, Some(source)) => self.op.a = self.source(i, source)?,
            (None, None) => self.op.a = self.pop(1)?,
        }
        self.destination(destination).and(Some(if constant.is_some() { Kind::MoveK } else { Kind::Move }))
    }

    fn arithmetic(&mut self, i: Instruction<'a>, kinds: [Kind; 2]) -> Option<Kind> {
        self.op.cells = 1;
        Some(kinds[usize::from(self.two_sources(i)?)])
    }

    fn unary(&mut self, i: Instruction<'a>, kind: Kind) -> Option<Kind> {
        self.op.a = self.source(i, 1)?;
        Some(kind)
    }

    fn binary(&mut self, i: Instruction<'a>, kind: Kind) -> Option<Kind> {
        (self.op.a, self.op.b) = (self.source(i, 1)?, self.source(i, 2)?);
        Some(kind)
    }

    /// Tells whether the second is the op's constant.
    fn two_sources(&mut self, i: Instruction<'a>) -> Option<bool> {
        self.op.a = self.source(i, 1)?;
        let constant = i.immediate(2).and_then(Value::detached);
        match constant {
            Some(constant) => self.op.constant = constant,
            None => self.op.b = self.source(i, 2)?,
        }
        Some(constant.is_some())
    }

    /// Pops the parts of a tuple or variant: `b` of them, from register `a`.
    fn parts(&mut self, len: usize, cells: usize) -> Option<()> {
        (self.op.a, self.op.b, self.op.cells) = (self.pop(len)?, len as u8, u8::try_from(cells + 1).ok()? - 1);
        Some(())
    }

    /// If the test's result goes by the stack to a JUMPIF, takes that in too and gives its target.
    fn fused_jump(&mut self, test: Instruction<'a>) -> Option<u32> {
        let next = self.function.instructions[self.pc + 1];
        let is_jump = next.opcode == Opcode::JumpIf && next.flaw.is_none();
        if !is_jump || !matches!((test.operands[0], next.operands[0]), (Operand::Stack, Operand::Stack)) {
            return None;
        }
        let target = self.branch(next)?;
        self.op.gas += next.opcode.base_gas(self.protocol) as u8;
        self.op.cells += 1;
        self.op.to = self.top as u8;
        self.pc += 1;
        Some(target)
    }

    /// The target of a JUMPIF, if it exists and so does the block after it.
    fn branch(&self, jump: Instruction<'a>) -> Option<u32> {
        self.function.blocks.get(jump.block as usize + 1).and(self.block(jump.immediate(1)?))
    }

    fn block(&self, target: Value<'a>) -> Option<u32> {
        target.as_index().filter(|&block| block < self.function.blocks.len()).map(|block| block as u32)
    }

    fn source(&mut self, i: Instruction<'a>, index: usize) -> Option<u8> {
        match i.operands[index] {
            Operand::Stack => self.pop(1),
            Operand::Slot(slot) => slot.try_into().ok(),
            Operand::Register(_) => None,
            Operand::Immediate(_) => {
                let to = self.op.top + self.loaded;
                self.loaded += 1;
                self.ops.push(Op { kind: Kind::Load, to, extra: index as u32, ..blank(self.pc, self.op.top.into()) });
                Some(to)
            }
        }
    }

    /// Gives the register of the lowest of the items.
    fn pop(&mut self, count: usize) -> Option<u8> {
        self.take(count).inspect(|_| self.op.pops += count as u8)
    }

    /// As [`Self::pop`], but leaves the count of cells alone.
    fn take(&mut self, count: usize) -> Option<u8> {
        self.top = self.top.checked_sub(count).filter(|&top| top >= self.function.slots.len())?;
        Some(self.top as u8)
    }

    fn destination(&mut self, operand: Operand<'a>) -> Option<()> {
        self.op.to = match operand {
            Operand::Stack => {
                self.op.cells += 1;
                self.top += 1;
                self.top as u8 - 1
            }
            Operand::Slot(slot) => slot.try_into().ok()?,
            Operand::Register(_) | Operand::Immediate(_) => return None,
        };
        Some(())
    }
}

/// Whether register code can lay out this function's frame and go to its first block. Whether `init` may be called is
/// left to the definition.
#[inline(always)]
pub fn can_start(callee: &Function<'_>) -> bool {
    callee.slots.len() < WINDOW && !callee.blocks.is_empty() && callee.id != FunctionId::INIT
}

fn count(i: Instruction<'_>, operand: usize) -> Option<u32> {
    i.immediate(operand)?.as_small()?.try_into().ok()
}
