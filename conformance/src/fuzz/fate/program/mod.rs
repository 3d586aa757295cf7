//! Random programs with loops, calls of every kind and a store. They are well typed but for a chosen share of slips.

mod calls;
mod expression;
mod surprises;
mod writer;

use aevm_abi::fate::{Code, FateVersion, Function, FunctionId, Opcode, Operand, Type, Value};
use aevm_vm::fate::testing::Assembly;

use self::writer::{Writer, immediate};
use super::{
    audit::MIRROR,
    values::{Kind, Widths},
};
use crate::fuzz::dice::Dice;

/// The function to call, with two integers and a number of rounds.
pub(super) const MAIN: &str = "main";

/// The function that gives the registers their first values.
pub(super) const SET_UP: &str = "set_up";

/// Each function has this many variables of each kind.
const VARIABLES: usize = 2;

/// What one program is made of. Programs of few features combine them in more ways.
struct Style {
    vm: FateVersion,
    kinds: Vec<Kind>,
    /// By register, from 1.
    registers: Vec<Kind>,
    has_twin: bool,
    wide: Widths,
    /// The chance in a thousand of an expression to be of the wrong kind, or any instruction at all.
    slips: usize,
    /// The same for an integer to be something else in a few calls only. Other kinds are so more often.
    rare_slips: usize,
}

#[derive(Clone)]
struct Signature {
    id: FunctionId,
    params: Vec<Kind>,
    result: Kind,
    /// Whether its first argument counts down the depth of its calls of itself.
    is_recursive: bool,
}

/// Writes one function.
struct Maker<'m> {
    dice: &'m mut Dice,
    style: &'m Style,
    /// Those that it may call.
    earlier: &'m [Signature],
    params: &'m [Kind],
    code: Writer,
    /// How many loops the code is in.
    loops: usize,
}

/// With `has_world`, the program keeps its store between calls and may call its twin. Also tells whether it has
/// a store at all.
pub(super) fn generate(dice: &mut Dice, vm: FateVersion, has_world: bool, wide: Widths) -> (Code, bool) {
    // Native code has the most to get wrong in arithmetic, and the commit in maps that share others. Each would crowd
    // the other out.
    let (is_plain, maps) = (dice.percent(40), [Kind::Map, Kind::Nested, Kind::Nested, Kind::Holder]);
    let (kinds, registers) = if is_plain {
        (dice.palette(&Kind::ALL[..7], 18), Vec::new())
    } else if dice.percent(45) {
        let stored = [dice.pick(&maps), dice.pick(&maps)];
        (vec![Kind::Int], Vec::from_iter((0..dice.within(2..=3)).map(|_| dice.pick(&stored))))
    } else {
        let kinds = dice.palette(&Kind::ALL, 35);
        let registers = Vec::from_iter((0..dice.below(3)).map(|_| dice.pick(&kinds)));
        (kinds, registers)
    };
    let style = &Style {
        vm,
        kinds: [kinds, registers.clone()].concat(),
        registers,
        has_twin: has_world && !is_plain && dice.percent(40),
        wide: wide.with_chance(dice.pick(&[0, 0, 10, 40])),
        slips: dice.pick(&[0, 0, 0, 0, 10, 60]),
        rare_slips: if is_plain { dice.pick(&[0, 20, 50]) } else { dice.pick(&[0, 0, 0, 20]) },
    };
    let (mut code, mut earlier) = (Assembly::default().code, Vec::new());
    for number in 0..dice.within(usize::from(style.has_twin)..=3) {
        let is_recursive = dice.percent(25);
        let mut params = Vec::from_iter((0..dice.below(3)).map(|_| dice.pick(&style.kinds)));
        params.extend(dice.percent(40).then_some(Kind::Int));
        params.splice(0..0, is_recursive.then_some(Kind::Int));
        let own = Signature {
            id: FunctionId::of(&format!("g{number}")),
            params,
            result: dice.pick(&style.kinds),
            is_recursive,
        };
        let function = Maker::new(dice, style, &earlier, &own.params).helper(&own);
        code.functions.insert(own.id, function);
        earlier.push(own);
    }
    code.functions.insert(FunctionId::of(MAIN), Maker::new(dice, style, &earlier, &[Kind::Int; 3]).main(has_world));
    code.functions.insert(FunctionId::of(SET_UP), Maker::new(dice, style, &[], &[]).set_up());
    (code, !style.registers.is_empty())
}

impl<'m> Maker<'m> {
    fn new(dice: &'m mut Dice, style: &'m Style, earlier: &'m [Signature], params: &'m [Kind]) -> Self {
        Self { dice, style, earlier, params, code: Writer::default(), loops: 0 }
    }

    fn set_up(mut self) -> Function {
        self.fill_registers();
        self.code.add(Opcode::ReturnR, [immediate(&Value::UNIT)]);
        self.finish(Type::any())
    }

    fn main(mut self, has_world: bool) -> Function {
        // The cells start around a step of their price, so that the loop crosses it.
        let cells = self.dice.pick(&[0, 0, 1024, 1024, 2048, 5120]) - self.dice.below(40) as i64;
        if cells > 0 {
            self.code.add(Opcode::BitsAllN, [Operand::Variable(0.into()), number(64 * cells)]);
        }
        if !has_world {
            self.fill_registers();
        }
        self.fill_variables();
        if self.style.has_twin {
            self.set_up_twin();
        }
        let statements = self.dice.within(1..=4);
        self.repeat(Operand::Argument(2.into()), |maker| (0..statements).for_each(|_| maker.statement(2)));
        let kinds = self.style.kinds.clone();
        if self.style.registers.is_empty() || self.dice.percent(40) {
            (0..VARIABLES).for_each(|index| self.code.add(Opcode::Push, [variable(Kind::Int, index)]));
            kinds.iter().for_each(|&kind| self.push(kind, 1));
            self.code.add(Opcode::Tuple, [Operand::Stack, number((VARIABLES + kinds.len()) as i64)]);
        } else {
            self.code.add(Opcode::Push, [immediate(&Value::String(MIRROR.into()))]);
            (0..self.style.registers.len()).for_each(|index| self.code.add(Opcode::Push, [register(index)]));
            self.code.add(Opcode::Tuple, [Operand::Stack, number(1 + self.style.registers.len() as i64)]);
        }
        self.code.add(Opcode::Return, []);
        self.finish(Type::any())
    }

    fn helper(mut self, own: &Signature) -> Function {
        self.fill_variables();
        if self.dice.percent(6) {
            self.read_of_unset();
        }
        // The twin's store should come to differ from this one's.
        (0..self.dice.below(2) + usize::from(self.style.has_twin)).for_each(|_| self.statement(1));
        if own.is_recursive {
            self.recursion(own);
        } else {
            self.give(own.result);
        }
        let result = self.declared(own.result);
        self.finish(result)
    }

    fn finish(mut self, result: Type) -> Function {
        let arguments = Type::tuple(Vec::from_iter(self.params.iter().map(|&kind| self.declared(kind))));
        Function { is_private: self.slips(), is_payable: true, arguments, result, instructions: self.code.finish() }
    }

    /// Nothing checks a signature inside its contract, so it may well lie.
    fn declared(&mut self, kind: Kind) -> Type {
        match self.dice.below(10) {
            _ if self.slips() => self.dice.pick(&Kind::ALL).declared(),
            0 => Type::any(),
            1 => Type::variable(kind as u8),
            _ => kind.declared(),
        }
    }

    fn slips(&mut self) -> bool {
        self.dice.below(1000) < self.style.slips
    }

    fn constant(&mut self, kind: Kind) -> Operand {
        immediate(&kind.constant(self.dice, self.style.wide))
    }

    fn fill_registers(&mut self) {
        for (index, &kind) in self.style.registers.iter().enumerate() {
            let value = self.constant(kind);
            self.code.add(Opcode::Store, [register(index), value]);
        }
    }

    fn fill_variables(&mut self) {
        for kind in Kind::ALL.into_iter().filter(|kind| self.style.kinds.contains(kind)) {
            for index in 0..VARIABLES {
                let value = self.param(kind).filter(|_| self.dice.percent(70)).unwrap_or_else(|| self.constant(kind));
                if !self.slips() {
                    self.code.add(Opcode::Store, [variable(kind, index), value]);
                }
            }
        }
    }

    fn param(&mut self, kind: Kind) -> Option<Operand> {
        let fitting = Vec::from_iter((0..).zip(self.params).filter(|&(_, &param)| param == kind));
        self.dice.pick_if_any(&fitting).map(|(index, _): (i64, _)| Operand::Argument(index.into()))
    }

    /// A variable or a register that holds this kind, if there is one.
    fn place(&mut self, kind: Kind) -> Option<Operand> {
        let registers = (0..).zip(&self.style.registers).filter(|&(_, &stored)| stored == kind);
        let mut places = Vec::from_iter(registers.flat_map(|(index, _)| [register(index), register(index)]));
        places.extend((0..VARIABLES).filter(|_| self.style.kinds.contains(&kind)).map(|index| variable(kind, index)));
        self.dice.pick_if_any(&places)
    }

    /// There must be one of this kind.
    fn register_of(&mut self, kind: Kind) -> Operand {
        let fitting = (0..).zip(&self.style.registers).filter(|&(_, &stored)| stored == kind);
        register(self.dice.pick(&Vec::from_iter(fitting)).0)
    }

    /// Runs `body` as often as `rounds` says.
    fn repeat(&mut self, rounds: Operand, body: impl FnOnce(&mut Self)) {
        let (counter, [start, end]) = (Operand::Variable((100 + self.loops as i64).into()), self.code.labels());
        self.code.add(Opcode::Store, [counter.clone(), rounds]);
        self.code.place(start);
        self.code.add(Opcode::Lt, [Operand::Stack, counter.clone(), number(1)]);
        self.code.jump_if(Operand::Stack, end);
        self.loops += 1;
        body(self);
        self.loops -= 1;
        self.code.add(Opcode::Dec, [counter]);
        self.code.jump(start);
        self.code.place(end);
    }

    fn statement(&mut self, depth: usize) {
        let kind = if self.dice.percent(20) { Kind::Int } else { self.dice.pick(&self.style.kinds) };
        let place = self.place(kind).unwrap_or(Operand::Stack);
        match self.dice.below(if depth > 0 { 40 } else { 30 }) {
            0 => {
                let (counter, opcode) = (variable(Kind::Int, 0), self.dice.pick(&[Opcode::Inc, Opcode::Dec]));
                self.code.add(opcode, [counter]);
            }
            1 if self.dice.percent(30) => {
                let operands = self.operands(&[Kind::Text, Kind::Bool], 1);
                self.code.add(Opcode::Log1, operands);
            }
            3..=11 if kind == Kind::Int => self.formula(place),
            3..=7 if self.style.registers.is_empty() || kind.mapped().is_none() => self.comparison_of_twins(kind),
            8..=20 if let Some(value) = kind.mapped().filter(|_| self.style.registers.contains(&kind)) => {
                self.edit_stored(kind, value);
            }
            21..=29 if self.style.has_twin && self.call_any() => {}
            30..=35 => {
                let ([end], condition) = (self.code.labels(), self.operand(Kind::Bool, 2));
                self.code.jump_if(condition, end);
                if self.dice.percent(4) {
                    let (opcode, message) = (self.dice.pick(&[Opcode::Abort, Opcode::Exit]), self.constant(Kind::Text));
                    self.code.add(opcode, [message]);
                } else {
                    self.statement(depth - 1);
                }
                self.code.place(end);
            }
            36..=39 => {
                let rounds = number(self.dice.below(4) as i64);
                self.repeat(rounds, |maker| maker.statement(depth - 1));
            }
            // Products would otherwise double their length in each round.
            _ if kind == Kind::Int && self.dice.percent(60) => {
                let (value, modulus) = (self.operand(kind, 3), self.modulus());
                self.code.add(Opcode::Mod, [place, value, modulus]);
            }
            _ => self.compute(place, kind, 3),
        }
    }
}

fn number(number: i64) -> Operand {
    Operand::Immediate(number.into())
}

fn variable(kind: Kind, index: usize) -> Operand {
    Operand::Variable(((1 + VARIABLES * kind as usize + index) as i64).into())
}

fn register(index: usize) -> Operand {
    Operand::Variable((-1 - index as i64).into())
}
