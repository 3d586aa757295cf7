//! The tests that patterns make.

use aevm_abi::fate::Opcode;

use super::Body;
use crate::codegen::lower::Head;
use crate::fate::ir::{BlockId, Op, Value};
use crate::typed::{Literal, Type, TypeId};

impl Body<'_, '_, '_> {
    pub(super) fn test_heads(&mut self, value: Value, ty: TypeId, heads: &[(Head, BlockId)], other: BlockId) {
        let target = |wanted: Head| heads.iter().find(|(head, _)| *head == wanted).map_or(other, |&(_, block)| block);
        let literals = heads.iter().filter_map(|&(head, block)| match head {
            Head::Literal(literal) => Some((literal, block)),
            Head::Tag(_) | Head::Nil | Head::Cons => None,
        });
        match self.view(ty) {
            Type::List(_) => {
                let is_nil = self.code.instruction(Opcode::IsNil, &[value]);
                self.branch_to(is_nil, target(Head::Nil), target(Head::Cons));
            }
            Type::Bool => {
                let [holds, fails] = [&Literal::Bool(true), &Literal::Bool(false)].map(|it| target(Head::Literal(it)));
                self.branch_to(value, holds, fails);
            }
            Type::Data(..) => {
                let tagged = |&(head, block): &(Head, BlockId)| {
                    if let Head::Tag(tag) = head { Some((tag, block)) } else { None }
                };
                self.test_tags(value, ty, &Vec::from_iter(heads.iter().filter_map(tagged)), other);
            }
            Type::Int | Type::Char => {
                let mut cases: Vec<_> = literals.map(|(literal, block)| (self.literal(literal, ty), block)).collect();
                cases.sort_by_cached_key(|&(constant, _)| self.unit.module.constants.as_integer(constant));
                self.search(value, &cases, Some(other));
            }
            _ => {
                for (literal, block) in literals {
                    let (literal, next) = (self.literal(literal, ty), self.code.block(&[]));
                    self.search(value, &[(literal, block)], Some(next));
                    self.code.enter(next);
                }
                self.code.jump(other, &[]);
            }
        }
    }

    /// The tests follow one another here, and become one `SWITCH` in the code.
    pub(super) fn test_tags(&mut self, value: Value, ty: TypeId, cases: &[(u32, BlockId)], other: BlockId) {
        let arities = self.arities(ty);
        let count = self.constants().arities(arities).len();
        let (tested, last) = match cases.split_last() {
            Some((&(_, last), tested)) if cases.len() == count => (tested, last),
            _ => (cases, other),
        };
        for &(tag, block) in tested {
            let (op, is_negated) = Op::is_variant(tag as u8, count as u8);
            let (holds, next) = (self.code.op(op, &[value]), self.code.block(&[]));
            if is_negated {
                self.branch_to(holds, next, block)
            } else {
                self.branch_to(holds, block, next)
            }
            self.code.enter(next);
        }
        self.code.jump(last, &[]);
    }
}
