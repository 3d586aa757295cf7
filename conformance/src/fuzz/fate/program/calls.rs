//! Calls and returns: local, by a value, in tail position, recursive and remote.

use aevm_abi::fate::{FateVersion, FunctionId, ObjectKind, Opcode, Operand, Type, Value};

use super::{Maker, SET_UP, Signature, number, writer::immediate};
use crate::fuzz::fate::{TWIN, values::Kind};

const STACK: Operand = Operand::Stack;

impl Maker<'_> {
    fn callee(&mut self, result: Kind) -> Option<Signature> {
        self.dice.pick_if_any(&Vec::from_iter(self.earlier.iter().filter(|callee| callee.result == result).cloned()))
    }

    /// Leaves the result of a call on the stack. False if no function gives this kind.
    pub(super) fn call(&mut self, kind: Kind, depth: usize) -> bool {
        let Some(callee) = self.callee(kind) else { return false };
        self.push_arguments(&callee, depth);
        if self.style.has_twin && self.dice.percent(50) {
            self.remote_call(&callee);
        } else {
            let id = self.id_of(&callee);
            self.code.add(Opcode::Call, [id]);
        }
        true
    }

    /// Calls a function for what it does. False if there is none.
    pub(super) fn call_any(&mut self) -> bool {
        let Some(Signature { result, .. }) = self.dice.pick_if_any(self.earlier) else { return false };
        self.call(result, 1);
        self.pop_to(Operand::Variable(0.into()));
        true
    }

    /// Ends the function with a value of this kind.
    pub(super) fn give(&mut self, kind: Kind) {
        if let Some(callee) = self.callee(kind).filter(|_| self.dice.percent(40)) {
            self.push_arguments(&callee, 2);
            let id = self.id_of(&callee);
            return self.code.add(Opcode::CallT, [id]);
        }
        // With nothing on the stack, the caller gets a void.
        match if self.slips() { STACK } else { self.operand(kind, 3) } {
            STACK => self.code.add(Opcode::Return, []),
            operand => self.code.add(Opcode::ReturnR, [operand]),
        }
    }

    /// The body of a function that calls itself, as often as its first argument says.
    pub(super) fn recursion(&mut self, own: &Signature) {
        let ([bottom], counter) = (self.code.labels(), Operand::Argument(0.into()));
        self.code.add(Opcode::Lt, [STACK, counter.clone(), number(1)]);
        self.code.jump_if(STACK, bottom);
        own.params[1..].iter().rev().for_each(|&kind| self.push(kind, usize::from(kind != Kind::Int)));
        self.code.add(Opcode::Sub, [STACK, counter.clone(), number(1)]);
        let is_tail = self.dice.percent(30);
        self.code.add(if is_tail { Opcode::CallT } else { Opcode::Call }, [immediate(&own.id.to_value())]);
        match own.result {
            _ if is_tail => {}
            Kind::Int => self.code.add(Opcode::Add, [STACK, counter, STACK]),
            Kind::List => self.code.add(Opcode::Cons, [STACK, counter, STACK]),
            _ => {}
        }
        self.code.add(Opcode::Return, []);
        self.code.place(bottom);
        self.give(own.result);
    }

    fn push_arguments(&mut self, callee: &Signature, depth: usize) {
        callee.params[usize::from(callee.is_recursive)..].iter().rev().for_each(|&kind| self.push(kind, depth - 1));
        if callee.is_recursive {
            // Now and then deeper than native code's own stack.
            let depth = if self.loops == 1 && self.dice.percent(2) { 3000 } else { self.dice.below(7) };
            self.code.add(Opcode::Push, [number(depth as i64)]);
        }
    }

    /// The callee's id as an operand, or that of another with its signature, as a value decides.
    fn id_of(&mut self, callee: &Signature) -> Operand {
        let id = immediate(&callee.id.to_value());
        if self.dice.percent(65) {
            return id;
        }
        let is_alike = |other: &&Signature| {
            (&other.params, other.result, other.is_recursive) == (&callee.params, callee.result, callee.is_recursive)
        };
        let alike = self.earlier.iter().filter(is_alike).map(|other| other.id.to_value());
        let table = Value::Map((0..).map(i64::into).zip(alike).collect());
        let chosen = self.operand(Kind::Int, 0);
        self.code.add(Opcode::Mod, [STACK, chosen, number(3)]);
        self.code.add(Opcode::MapLookupD, [STACK, immediate(&table), STACK, id]);
        STACK
    }

    pub(super) fn set_up_twin(&mut self) {
        let ([end], set_up) = (self.code.labels(), FunctionId::of(SET_UP));
        // Only a call without rounds does it, so that the twin's store lasts through the others.
        self.code.add(Opcode::Gt, [STACK, Operand::Argument(2.into()), number(0)]);
        self.code.jump_if(STACK, end);
        self.code.add(Opcode::CallR, remote_operands(set_up, Type::tuple([]), Type::any()));
        self.code.add(Opcode::Pop, [Operand::Variable(0.into())]);
        self.code.place(end);
    }

    fn remote_call(&mut self, callee: &Signature) {
        let arguments = Type::tuple(Vec::from_iter(callee.params.iter().map(|&kind| self.declared(kind))));
        let operands = remote_operands(callee.id, arguments, self.declared(callee.result)).into_iter();
        let cap = number(self.dice.pick(&[40, 300, 2500, 9000, 1_000_000]));
        match self.dice.below(8) {
            0 => self.code.add(Opcode::CallGr, operands.chain([cap])),
            1..=4 if self.style.vm >= FateVersion::Vm7 => {
                let (option, [none, some, end]) = (Operand::Variable(0.into()), self.code.labels());
                self.code.add(Opcode::CallPgr, operands.chain([cap, immediate(&Value::Boolean(true))]));
                self.code.add(Opcode::Pop, [option.clone()]);
                self.code.branch(Opcode::SwitchV2, [option.clone()], &[none, some]);
                self.code.place(none);
                self.push(callee.result, 0);
                self.code.jump(end);
                self.code.place(some);
                self.code.add(Opcode::VariantElement, [STACK, option, number(0)]);
                self.code.place(end);
            }
            _ => self.code.add(Opcode::CallR, operands),
        }
    }
}

fn remote_operands(function: FunctionId, arguments: Type, result: Type) -> [Operand; 5] {
    let twin = Value::Object(ObjectKind::Contract, TWIN.into());
    [twin, function.to_value(), Value::Type(arguments), Value::Type(result), 0.into()].map(|value| immediate(&value))
}
