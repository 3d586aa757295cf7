//! From steps to instructions.

use aevm_abi::fate::{self, FunctionId, Instruction, Opcode, Operand};
use rustc_hash::FxHashMap;

use super::layout::{Exit, Line, Node};
use crate::codegen::{Failure, Transfer};
use crate::fate::ir::{BlockId, Constants, FuncId, Function, Op, Site, Value};
use crate::fate::schedule::{Action, End, Place, Scheduled, Step, opposite};
use crate::fate::variables::{SCRATCH, Slot};

/// What the functions of one contract share while they are written.
pub(super) struct Selector<'a> {
    pub(super) constants: &'a Constants,
    pub(super) ids: &'a FxHashMap<FuncId, FunctionId>,
    pub(super) immediates: FxHashMap<Value, fate::Constant>,
    /// How many more bytes of constants the contract may have. Past that they are written as 0, and it is refused.
    pub(super) room: Option<usize>,
}

/// A source or a destination.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Location {
    Stack,
    Slot(Slot),
    Constant(Value),
}

impl Selector<'_> {
    /// By block.
    pub(super) fn nodes(
        &mut self,
        function: &Function,
        blocks: Vec<Scheduled>,
        slots: &[Slot],
        frequencies: &[f32],
    ) -> Vec<Node> {
        let node = |(block, &frequency): (Scheduled, &f32)| {
            let mut writer = Writer { selector: self, slots, lines: Vec::new(), site: block.site, test: None };
            block.steps.iter().for_each(|step| writer.step(step));
            writer.site = block.site;
            let exit = writer.end(block.end, function, frequencies);
            Node { lines: writer.lines, exit, site: block.site, frequency }
        };
        blocks.into_iter().zip(frequencies).map(node).collect()
    }

    fn operand(&mut self, location: Location) -> Operand {
        match location {
            Location::Stack => Operand::Stack,
            Location::Slot(Slot::Argument(index)) => Operand::Argument(i64::from(index).into()),
            Location::Slot(Slot::Variable(name)) => Operand::Variable(i64::from(name).into()),
            Location::Slot(Slot::Register(register)) => Operand::Variable((-1 - i64::from(register)).into()),
            Location::Constant(Value::Small(small)) => Operand::Immediate(i64::from(small).into()),
            Location::Constant(value) => Operand::Immediate(self.immediate(value).unwrap_or_else(|| 0.into())),
        }
    }

    fn immediate(&mut self, value: Value) -> Option<fate::Constant> {
        self.room = self.room?.checked_sub(self.constants.bytes(value));
        if !self.immediates.contains_key(&value) {
            let encoded = fate::Constant::new(&self.constants.expand(value)).ok();
            self.room = self.room.filter(|_| encoded.is_some());
            self.immediates.insert(value, encoded?);
        }
        self.immediates.get(&value).cloned()
    }
}

/// Writes one block.
struct Writer<'w, 'a> {
    selector: &'w mut Selector<'a>,
    slots: &'w [Slot],
    lines: Vec<Line>,
    site: Site,
    /// The line of a comparison that only the block's branch reads.
    test: Option<usize>,
}

impl Writer<'_, '_> {
    fn locate(&self, place: Place) -> Location {
        match place {
            Place::Stack => Location::Stack,
            Place::Register(register) => Location::Slot(Slot::Register(register)),
            Place::Value(Value::Local(local)) => Location::Slot(self.slots[local.index()]),
            Place::Value(constant) => Location::Constant(constant),
        }
    }

    fn write(&mut self, opcode: Opcode, locations: impl IntoIterator<Item = Location>) -> &mut Line {
        let operands = locations.into_iter().map(|location| self.selector.operand(location)).collect();
        self.lines.push_mut(Line::new(Instruction { opcode, operands }, self.site))
    }

    fn call(&mut self, opcode: Opcode, callee: FuncId, transfer: Transfer) {
        let id = fate::Constant::new(&self.selector.ids[&callee].to_value()).ok();
        let line = self.write(opcode, []);
        line.instruction.operands.extend(id.map(Operand::Immediate));
        line.transfer = Some(transfer);
    }

    fn copy(&mut self, to: Location, from: Location) {
        if to != from {
            self.write(Opcode::Store, [to, from]);
        }
    }

    fn step(&mut self, step: &Step) {
        self.site = step.site;
        let result = step.result.map(|place| self.locate(place));
        let sources: Vec<Location> = step.sources.iter().map(|&place| self.locate(place)).collect();
        match (step.action, result, &sources[..]) {
            (Action::Increment(count), Some(result), &[source]) => self.increment(result, source, count),
            (
                Action::Machine(Opcode::Add),
                Some(result @ Location::Slot(_)),
                &[source, Location::Constant(Value::Small(count @ (-1 | 1)))],
            ) if result == source => {
                self.increment(result, source, count);
            }
            (Action::Machine(Opcode::Store), Some(result @ Location::Slot(_)), &[source]) => self.copy(result, source),
            (Action::Call(callee), ..) => self.call(Opcode::Call, callee, Transfer::Call),
            (Action::CallById, ..) => self.write(Opcode::Call, sources).transfer = Some(Transfer::Call),
            (Action::Machine(opcode), ..) => {
                if step.is_test && opposite(opcode).is_some() {
                    self.test = Some(self.lines.len());
                }
                let line = self.write(opcode, result.filter(|_| !opcode.ends_block()).into_iter().chain(sources));
                line.failure = match opcode {
                    Opcode::MapLookup => Some(Failure::KeyNotInMap),
                    Opcode::Exit => Some(Failure::Exit),
                    _ => None,
                };
            }
            (Action::Increment(_), ..) => {}
        }
        if let Some(result @ Location::Slot(_)) = result.filter(|_| step.action.ends_block()) {
            self.write(Opcode::Pop, [result]);
        }
    }

    fn increment(&mut self, result: Location, source: Location, count: i32) {
        self.copy(result, source);
        for _ in 0..count.abs() {
            self.write(if count > 0 { Opcode::Inc } else { Opcode::Dec }, [result]);
        }
    }

    fn end(&mut self, end: End, function: &Function, frequencies: &[f32]) -> Exit {
        let edge = |id: BlockId| (id.index(), frequencies[id.index()]);
        match end {
            End::Jump(target, args) => {
                let params = function[target].params.iter().map(|param| Location::Slot(self.slots[param.index()]));
                self.copy_at_once(params.zip(args.iter().map(|&arg| self.locate(Place::Value(arg)))).collect());
                return Exit::Jump(target.index());
            }
            End::Branch(condition, targets) => {
                let condition = self.selector.operand(self.locate(condition));
                return Exit::Branch { condition, edges: targets.map(edge), test: self.test };
            }
            End::Switch { variant, tag, constructors, targets: [matched, other] } => {
                let targets = (0..constructors).map(|each| if each == tag { matched } else { other }.index()).collect();
                return Exit::Switch(self.selector.operand(self.locate(variant)), targets);
            }
            End::Return(Place::Stack) => self.write(Opcode::Return, []).transfer = Some(Transfer::Return),
            End::Return(value) => self.write(Opcode::ReturnR, [self.locate(value)]).transfer = Some(Transfer::Return),
            End::TailCall(callee) => self.call(Opcode::CallT, callee, Transfer::TailCall),
            End::TailCallById(id) => self.write(Opcode::CallT, [self.locate(id)]).transfer = Some(Transfer::TailCall),
            End::Revert(message) => _ = self.write(Opcode::Abort, [self.locate(message)]),
            End::Fail(_) if self.lines.last().is_some_and(|line| line.instruction.opcode == Opcode::Exit) => {}
            // A look-up that fails has the error text that clients know for a missing key. Whatever else gets here
            // cannot happen, and any error will do.
            End::Fail(failure) => {
                let [map, key] = [Op::EMPTY_MAP, Value::Small(0)].map(Location::Constant);
                self.write(Opcode::MapLookup, [Location::Stack, map, key]).failure = Some(failure);
                self.write(Opcode::Return, []);
            }
        }
        Exit::Leave
    }

    /// Makes the copies as if all sources were read before any destination is written.
    fn copy_at_once(&mut self, mut copies: Vec<(Location, Location)>) {
        copies.retain(|(to, from)| to != from);
        while let Some(&(blocked, _)) = copies.first() {
            match copies.iter().position(|&(to, _)| copies.iter().all(|&(_, from)| from != to)) {
                Some(free) => {
                    let (to, from) = copies.remove(free);
                    self.copy(to, from);
                }
                None => {
                    self.copy(Location::Slot(SCRATCH), blocked);
                    copies
                        .iter_mut()
                        .filter(|(_, from)| *from == blocked)
                        .for_each(|(_, from)| *from = Location::Slot(SCRATCH));
                }
            }
        }
    }
}
