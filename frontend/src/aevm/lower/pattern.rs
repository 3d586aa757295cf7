//! The tests that patterns make.

use aevm_abi::opcode::{EQ, NOT};

use super::Body;
use super::compare::Relation;
use crate::aevm::ir::{BlockId, Exit, Type as IrType, Value};
use crate::codegen::lower::Head;
use crate::typed::{Literal, Shape, Type, TypeId};

impl Body<'_, '_, '_> {
    /// Goes to the block of the head that the value has.
    pub(super) fn test_heads(&mut self, value: Value, ty: TypeId, heads: &[(Head, BlockId)], other: BlockId) {
        let target = |wanted: Head| heads.iter().find(|(head, _)| *head == wanted).map_or(other, |&(_, block)| block);
        let types = &self.unit.compilation.types;
        let (word, is_exhaustive) = match types[ty] {
            Type::List(_) => {
                let is_cell = self.code.machine(NOT, &[value]);
                return self.branch_to(is_cell, target(Head::Cons), target(Head::Nil));
            }
            Type::Bool => {
                let [holds, fails] =
                    [&Literal::Bool(true), &Literal::Bool(false)].map(|truth| target(Head::Literal(truth)));
                return self.branch_to(value, holds, fails);
            }
            Type::Data(data, _) => {
                let is_exhaustive = matches!(&types[data].shape, Shape::Variant(all) if all.len() == heads.len());
                (self.head(value), is_exhaustive)
            }
            _ if self.unit.ir_type(ty) == IrType::Ref => return self.test_boxed_literals(value, ty, heads, other),
            _ => (value, false),
        };
        let constant = |&(head, block): &(Head, BlockId)| match head {
            Head::Tag(tag) => Some((self.number(tag as usize), block)),
            Head::Literal(literal) => Some((self.literal(literal), block)),
            Head::Nil | Head::Cons => None,
        };
        let cases = heads.iter().filter_map(constant).collect();
        self.switch_on_word(word, cases, (!is_exhaustive).then_some(other));
    }

    fn test_boxed_literals(&mut self, value: Value, ty: TypeId, heads: &[(Head, BlockId)], other: BlockId) {
        for &(head, block) in heads {
            let Head::Literal(literal) = head else { continue };
            let next = self.code.block(&[]);
            let differs = match literal {
                Literal::String(bytes) if bytes.len() <= 32 => self.differs_from_short_string(value, bytes, next),
                _ => {
                    let literal = self.literal(literal);
                    self.difference(Relation::Equality, ty, value, literal)
                }
            };
            self.branch_to(differs, next, block);
            self.code.enter(next);
        }
        self.code.jump(other, &[]);
    }

    /// Goes to `other` at once if the length is wrong.
    fn differs_from_short_string(&mut self, string: Value, bytes: &[u8], other: BlockId) -> Value {
        let length = self.head(string);
        if bytes.is_empty() {
            return length;
        }
        let lengths = [length, self.number(bytes.len())];
        let is_as_long = self.code.machine(EQ, &lengths);
        self.code.exit_unless(is_as_long, Exit::Jump(other, Default::default()));
        let words = [self.field(string, 1, TypeId::INT), self.left_aligned(bytes)];
        self.difference(Relation::Equality, TypeId::INT, words[0], words[1])
    }

    /// Goes to the block of the first constant that equals `word`. Without `other`, one does.
    fn switch_on_word(&mut self, word: Value, mut cases: Vec<(Value, BlockId)>, other: Option<BlockId>) {
        cases.sort_by_key(|&(constant, _)| self.unit.module.constants.word(constant));
        cases.dedup_by_key(|&mut (constant, _)| constant);
        self.search(word, &cases, other);
    }
}
