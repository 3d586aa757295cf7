//! Code that computes a value of a given kind.

use aevm_abi::fate::{FateVersion, Opcode, Operand, Value};

use super::{Maker, number, variable, writer::immediate};
use crate::fuzz::fate::values::{self, ARITIES, Kind};

const STACK: Operand = Operand::Stack;

impl Maker<'_> {
    /// Where an instruction that follows finds a value of this kind.
    pub(super) fn operand(&mut self, kind: Kind, depth: usize) -> Operand {
        let kind = if self.slips() { self.dice.pick(&Kind::ALL) } else { kind };
        if self.slips() {
            return STACK;
        }
        if self.dice.below(1000) < self.style.rare_slips * if kind == Kind::Int { 1 } else { 5 } {
            self.push_with_rare_slip(kind, depth.saturating_sub(1));
            return STACK;
        }
        if depth > 0 && self.dice.percent(70) {
            self.compute(STACK, kind, depth - 1);
            return STACK;
        }
        let known = match self.dice.below(10) {
            0..=1 => self.param(kind),
            2..=7 => self.place(kind),
            _ => None,
        };
        known.unwrap_or_else(|| self.constant(kind))
    }

    /// The first is read first, and so is pushed last.
    pub(super) fn operands(&mut self, kinds: &[Kind], depth: usize) -> Vec<Operand> {
        let mut operands = Vec::from_iter(kinds.iter().rev().map(|&kind| self.operand(kind, depth)));
        operands.reverse();
        operands
    }

    pub(super) fn push(&mut self, kind: Kind, depth: usize) {
        match self.operand(kind, depth) {
            STACK => {}
            operand => self.code.add(Opcode::Push, [operand]),
        }
    }

    fn apply(&mut self, opcode: Opcode, to: Operand, kinds: &[Kind], depth: usize) {
        let operands = self.operands(kinds, depth);
        self.code.add(opcode, [to].into_iter().chain(operands));
    }

    /// Moves the top of the stack to `to`.
    pub(super) fn pop_to(&mut self, to: Operand) {
        if to != STACK {
            self.code.add(Opcode::Pop, [to]);
        }
    }

    /// A divisor that is not zero.
    pub(super) fn modulus(&mut self) -> Operand {
        let wide = if self.dice.percent(50) { self.style.wide.with_chance(100) } else { self.style.wide };
        immediate(&Some(values::integer(self.dice, wide)).filter(|it| *it != 0.into()).unwrap_or(1_000_003.into()))
    }

    pub(super) fn compute(&mut self, to: Operand, kind: Kind, depth: usize) {
        match self.dice.below(if depth > 0 { 20 } else { 15 }) {
            _ if self.slips() => self.anything(to),
            15 => self.choose(to, kind, depth),
            16 if self.style.kinds.contains(&Kind::Choice) => self.switch(to, kind, depth),
            17..=19 if self.call(kind, depth) => self.pop_to(to),
            0..=4 if self.take_out(&to, kind, depth) => {}
            _ => self.build(to, kind, depth),
        }
    }

    /// Any instruction, on any operands.
    fn anything(&mut self, to: Operand) {
        let opcode = self.dice.pick(Opcode::ALL);
        let kinds = Vec::from_iter((0..opcode.operand_count()).map(|_| self.dice.pick(&Kind::ALL[..4])));
        let mut operands = self.operands(&kinds, 0);
        if let Some(first) = operands.first_mut().filter(|_| !opcode.ends_block()) {
            *first = to;
        }
        // Code with a list of targets that is none does not even encode.
        self.code.add(if opcode == Opcode::SwitchVn { Opcode::JumpIf } else { opcode }, operands);
    }

    fn choose(&mut self, to: Operand, kind: Kind, depth: usize) {
        let ([holds, end], condition) = (self.code.labels(), self.operand(Kind::Bool, depth));
        self.code.jump_if(condition, holds);
        self.compute(to.clone(), kind, depth - 1);
        self.code.jump(end);
        self.code.place(holds);
        self.compute(to, kind, depth - 1);
        self.code.place(end);
    }

    fn switch(&mut self, to: Operand, kind: Kind, depth: usize) {
        let (choice, [arms @ .., end]) = (variable(Kind::Choice, 0), self.code.labels::<4>());
        self.compute(choice.clone(), Kind::Choice, depth - 1);
        let opcode = self.dice.pick(&[Opcode::SwitchV3, Opcode::SwitchVn]);
        self.code.branch(opcode, [choice.clone()], &arms);
        for (arm, arity) in arms.into_iter().zip(ARITIES) {
            self.code.place(arm);
            for field in 0..arity {
                let operands = [variable(Kind::Int, field.into()), choice.clone(), number(field.into())];
                self.code.add(Opcode::VariantElement, operands);
            }
            self.compute(to.clone(), kind, depth - 1);
            self.code.jump(end);
        }
        self.code.place(end);
    }

    /// A key for a map of this kind. There are few, so that they meet.
    fn key(&mut self, map: Kind, depth: usize) -> Operand {
        if map == Kind::Ledger {
            self.code.add(Opcode::Push, [immediate(&values::address(self.dice))]);
        }
        let (value, count) = (self.operand(Kind::Int, depth.min(1)), self.dice.pick(&[2, 3, 5, 5, 40]));
        let any = self.dice.percent(8) && map == Kind::Map;
        if any {
            self.code.add(Opcode::Store, [STACK, value])
        } else {
            self.code.add(Opcode::Mod, [STACK, value, number(count)])
        }
        if map == Kind::Ledger {
            self.code.add(Opcode::Tuple, [STACK, number(2)]);
        }
        STACK
    }

    /// An instruction on a map and a key, and on a value if it is given its kind.
    fn on_map(&mut self, opcode: Opcode, to: Operand, map: Kind, value: Option<Kind>, depth: usize) {
        let value = value.map(|kind| self.operand(kind, depth));
        let (key, map) = (self.key(map, depth), self.operand(map, depth));
        self.code.add(opcode, [to, map, key].into_iter().chain(value));
    }

    /// Changes one entry of a stored map, or of a copy of it. The commit must then count the maps inside both.
    pub(super) fn edit_stored(&mut self, map: Kind, value: Kind) {
        let to = self.register_of(map);
        let from = if self.dice.percent(65) { to.clone() } else { self.register_of(map) };
        let value = self.dice.percent(60).then(|| self.operand(value, 1));
        let (opcode, key) = (if value.is_some() { Opcode::MapUpdate } else { Opcode::MapDelete }, self.key(map, 0));
        self.code.add(opcode, [to, from, key].into_iter().chain(value));
    }

    /// Takes the value out of one that holds it. False if the program has no such kind.
    fn take_out(&mut self, to: &Operand, kind: Kind, depth: usize) -> bool {
        let holds = |whole: &Kind| match whole {
            Kind::List => kind == Kind::Int,
            Kind::Pair => matches!(kind, Kind::Int | Kind::List),
            Kind::Holder => kind == Kind::Map,
            map => map.mapped() == Some(kind),
        };
        let wholes = Vec::from_iter(self.style.kinds.iter().copied().filter(holds));
        let (Some(whole), to) = (self.dice.pick_if_any(&wholes), to.clone()) else { return false };
        match whole {
            Kind::List => {
                let last = immediate(&Value::List(vec![5.into()]));
                let list = self.operand(whole, depth);
                self.code.add(Opcode::Append, [STACK, list, last]);
                self.code.add(Opcode::Hd, [to, STACK]);
            }
            Kind::Pair | Kind::Holder => {
                let tuple = self.operand(whole, depth);
                self.code.add(Opcode::Element, [to, number((kind == Kind::List).into()), tuple]);
            }
            _ if self.dice.percent(4) => self.on_map(Opcode::MapLookup, to, whole, None, depth),
            _ => self.on_map(Opcode::MapLookupD, to, whole, Some(kind), depth),
        }
        true
    }

    fn some_map(&mut self) -> Option<Kind> {
        self.dice.pick_if_any(&Vec::from_iter(self.style.kinds.iter().copied().filter(|kind| kind.mapped().is_some())))
    }

    fn build(&mut self, to: Operand, kind: Kind, depth: usize) {
        use Kind::*;
        match (kind, self.dice.below(12)) {
            (Int, _) => self.integer(to, depth),
            (Bool, _) => self.condition(to, depth),
            (_, 0) => self.apply(Opcode::Store, to, &[kind], depth),
            (Text, 1..=3) => {
                let tail = self.constant(Text);
                self.apply(Opcode::IntToStr, STACK, &[Int], depth);
                self.code.add(Opcode::StrJoin, [to, STACK, tail]);
            }
            (Text, _) => self.apply(Opcode::IntToStr, to, &[Int], depth),
            (List, 1) => self.code.add(Opcode::Nil, [to]),
            (List, 2..=4) => {
                self.apply(Opcode::Cons, STACK, &[Int, List], depth);
                self.code.add(Opcode::Tl, [to, STACK]);
            }
            (List, 5) => {
                let (back, front) = (self.operand(List, depth), self.constant(List));
                self.code.add(Opcode::Append, [to, front, back]);
            }
            (List, _) => self.apply(Opcode::Cons, to, &[Int, List], depth),
            (Pair | Holder, 1..=5) => {
                let operands = self.operands(&[kind, if kind == Pair { Int } else { Map }], depth);
                self.code.add(Opcode::SetElement, [to, number(0)].into_iter().chain(operands));
            }
            (Pair, _) => {
                [Int, List].into_iter().for_each(|part| self.push(part, depth));
                self.code.add(Opcode::Tuple, [to, number(2)]);
            }
            (Holder, _) => {
                self.push(Map, depth);
                let only = self.operand(Map, depth);
                self.code.add(Opcode::Cons, [STACK, only, immediate(&Value::List(Vec::new()))]);
                self.code.add(Opcode::Tuple, [to, number(2)]);
            }
            (Choice, roll) => {
                let (tag, arities) =
                    (roll as i64 % 3, Value::List(ARITIES.map(|arity| i64::from(arity).into()).into()));
                (0..tag).for_each(|_| self.push(Int, depth));
                self.code.add(Opcode::Variant, [to, immediate(&arities), number(tag), number(tag)]);
            }
            (_, 1) if self.dice.percent(30) => self.code.add(Opcode::MapEmpty, [to]),
            (_, 2) if self.dice.percent(30) => {
                self.apply(Opcode::MapToList, STACK, &[kind], depth);
                self.code.add(Opcode::MapFromList, [to, STACK]);
            }
            (_, 3 | 4) => self.on_map(Opcode::MapDelete, to, kind, None, depth),
            _ => self.on_map(Opcode::MapUpdate, to, kind, kind.mapped(), depth),
        }
    }

    fn integer(&mut self, to: Operand, depth: usize) {
        use Opcode::*;
        let both = &[Kind::Int; 2];
        match self.dice.below(40) {
            0..=19 => {
                let opcode = self.dice.pick(&[Add, Sub, Mul]);
                self.apply(opcode, to, both, depth);
            }
            20..=26 => {
                let (opcode, divisor) = (self.dice.pick(&[Div, Mod]), self.modulus());
                let dividend = self.operand(Kind::Int, depth);
                self.code.add(opcode, [to, dividend, divisor]);
            }
            27..=31 => {
                self.push(Kind::Int, depth);
                // Only now and then is that zero.
                self.code.add(Add, [STACK, STACK, number(12_345)]);
                let (opcode, dividend) = (self.dice.pick(&[Div, Mod]), self.operand(Kind::Int, depth));
                self.code.add(opcode, [to, dividend, STACK]);
            }
            32..=33 => {
                self.push(Kind::Int, depth);
                let opcode = self.dice.pick(&[IncA, DecA]);
                self.code.add(opcode, []);
                self.pop_to(to);
            }
            34 => self.code.add(Gas, [to]),
            35 if self.style.vm >= FateVersion::Vm8 => {
                let opcode = self.dice.pick(&[Band, Bor, Bxor]);
                self.apply(opcode, to, both, depth);
            }
            36 => {
                self.push(Kind::Int, depth);
                self.code.add(DupA, []);
                self.code.add(Add, [STACK, STACK, STACK]);
                self.code.add(Sub, [to, STACK, STACK]);
            }
            37 if self.style.kinds.contains(&Kind::Text) => self.apply(StrLength, to, &[Kind::Text], depth),
            _ => match self.some_map() {
                Some(map) => self.apply(MapSize, to, &[map], depth),
                None => self.apply(Store, to, &[Kind::Int], depth),
            },
        }
    }

    fn condition(&mut self, to: Operand, depth: usize) {
        use Opcode::*;
        let has = |kind| self.style.kinds.contains(&kind);
        match (self.dice.below(20), self.some_map()) {
            (0, _) => self.apply(Not, to, &[Kind::Bool], depth),
            (1, _) => self.apply(And, to, &[Kind::Bool; 2], depth),
            (2, _) => self.apply(Or, to, &[Kind::Bool; 2], depth),
            (3..=5, _) if has(Kind::List) => self.apply(IsNil, to, &[Kind::List], depth),
            (6..=7, _) if has(Kind::Choice) => {
                let (choice, tag) = (self.operand(Kind::Choice, depth), self.dice.below(ARITIES.len()));
                self.code.add(VariantTest, [to, choice, number(tag as i64)]);
            }
            (8..=9, Some(map)) => self.on_map(MapMember, to, map, None, depth),
            (roll, _) => {
                let kind = if roll < 12 { self.dice.pick(&self.style.kinds) } else { Kind::Int };
                let opcode = self.dice.pick(&[Lt, Gt, Eq, Neq, Elt, Egt]);
                self.apply(opcode, to, &[kind; 2], depth);
            }
        }
    }
}
