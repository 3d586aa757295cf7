//! Statements aimed at what native code assumes: the widths that it has met, and what it knows of a value.

use aevm_abi::fate::{Opcode, Operand, Value};

use super::{Maker, number, variable, writer::immediate};
use crate::fuzz::fate::values::{self, Kind};

const STACK: Operand = Operand::Stack;

/// No other statement uses this variable.
const SOMETIMES_UNSET: i64 = 99;

impl Maker<'_> {
    /// Arithmetic whose results wait on the stack, where native code keeps them unboxed, while it may have to stop.
    pub(super) fn formula(&mut self, to: Operand) {
        use Opcode::*;
        let mut waiting = 0;
        for _ in 0..self.dice.within(2..=7) {
            let goes_on = waiting > 0 && self.dice.percent(45);
            let a = if goes_on { STACK } else { self.plain_integer() };
            let (opcode, b) = match self.dice.pick(&[Add, Add, Add, Mul, Mul, Sub, Div, Div, Mod]) {
                opcode @ (Div | Mod) if self.dice.percent(50) => (opcode, self.modulus()),
                opcode if goes_on && self.dice.percent(50) => (opcode, number(self.dice.pick(&[1, 2, 7, 1000]))),
                opcode => (opcode, self.plain_integer()),
            };
            self.code.add(opcode, [STACK, a, b]);
            waiting += usize::from(!goes_on);
        }
        if self.dice.percent(60) {
            let [end] = self.code.labels();
            let operands = [STACK, self.subject(), number(self.rare_value())];
            self.code.add(Neq, operands);
            self.code.jump_if(STACK, end);
            self.code.add(IncA, []);
            self.code.place(end);
        }
        (1..waiting).for_each(|_| self.code.add(Add, [STACK; 3]));
        let modulus = self.modulus();
        self.code.add(Mod, [to, STACK, modulus]);
    }

    /// Copies a variable that only some calls have set. Native code does not start in such a function, so it is for callees.
    pub(super) fn read_of_unset(&mut self) {
        let ([read], unset) = (self.code.labels(), Operand::Variable(SOMETIMES_UNSET.into()));
        let (subject, modulus) = (self.subject(), number(self.rare_value() + 1));
        self.code.add(Opcode::Mod, [STACK, subject, modulus]);
        self.code.add(Opcode::Eq, [STACK, STACK, number(1)]);
        self.code.jump_if(STACK, read);
        self.compute(unset.clone(), Kind::Int, 0);
        self.code.place(read);
        self.code.add(Opcode::Store, [variable(Kind::Int, 0), unset]);
    }

    /// Compares two values that the same code has made, and so are usually equal without being one and the same.
    pub(super) fn comparison_of_twins(&mut self, kind: Kind) {
        let ([end], same_choices) = (self.code.labels(), self.dice.clone());
        self.compute(STACK, kind, 1);
        *self.dice = same_choices;
        self.compute(STACK, kind, 1);
        self.code.add(self.dice.pick(&[Opcode::Eq, Opcode::Neq, Opcode::Lt, Opcode::Egt]), [STACK; 3]);
        self.code.jump_if(STACK, end);
        self.code.add(Opcode::Inc, [variable(Kind::Int, 0)]);
        self.code.place(end);
    }

    /// Pushes a value of this kind, but in a few calls something else. No jump shows the difference to a profile.
    pub(super) fn push_with_rare_slip(&mut self, kind: Kind, depth: usize) {
        let odd = if self.dice.percent(60) { kind } else { self.dice.pick(&Kind::ALL) };
        let odd = values::near_miss(odd.constant(self.dice, self.style.wide), self.dice);
        let (rarely, subject) = (immediate(&Value::Map(vec![(self.rare_value().into(), odd)])), self.subject());
        self.compute(STACK, kind, depth);
        self.code.add(Opcode::MapLookupD, [STACK, rarely, subject, STACK]);
    }

    /// An integer that takes no instruction to get.
    fn plain_integer(&mut self) -> Operand {
        self.param(Kind::Int).filter(|_| self.dice.percent(60)).unwrap_or_else(|| self.operand(Kind::Int, 0))
    }

    /// The last parameter that is an integer. In `main` that is the number of rounds.
    fn subject(&self) -> Operand {
        let last = (0..).zip(self.params).filter(|&(_, &kind)| kind == Kind::Int).last();
        last.map_or(number(0), |(index, _): (i64, _)| Operand::Argument(index.into()))
    }

    /// A value that the [subject](Self::subject) has in about one call of five.
    fn rare_value(&mut self) -> i64 {
        self.dice.within(1..=5) as i64
    }
}
