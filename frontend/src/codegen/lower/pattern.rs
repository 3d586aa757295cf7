//! Pattern matching.
//!
//! Consecutive cases that test the same value share one test, and a case that fails falls to the next that may still
//! match. No case is ever copied, so the code is as long as the source.

use aevm_abi::opcode::{EQ, LT, NOT};
use rustc_hash::FxHashMap;

use super::Body;
use super::compare::Relation;
use super::expr::Destination;
use crate::codegen::ir::{BlockId, Exit, Type as IrType, Value};
use crate::codegen::source_map::Failure;
use crate::limits::deeper;
use crate::typed::{Case, ExprId, Literal, PatternId, PatternKind, Shape, Type, TypeId};

/// Up to this many values are tried one after the other; more are halved first.
const MAX_TESTS_IN_A_ROW: usize = 4;

/// How far into a case to look for a test that it shares with the one before.
const MAX_TESTS_SKIPPED: usize = 32;

/// A case, and what is still to be tested of it: the last first.
struct Row {
    case: usize,
    tests: Vec<(Value, PatternId)>,
}

/// Lowers a case whose pattern has matched. It goes to the given block if its guards fail.
type Matched<'m, 'u, 'c, 'p> = &'m mut dyn FnMut(&mut Body<'u, 'c, 'p>, usize, BlockId);

/// The parts of objects that have been loaded in the current block.
type Loaded = FxHashMap<(Value, usize), Value>;

/// What sets a pattern apart from others of its type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Head<'p> {
    Tag(u32),
    Nil,
    Cons,
    Literal(&'p Literal),
}

impl<'u, 'c, 'p> Body<'u, 'c, 'p> {
    pub(super) fn switch(&mut self, scrutinee: ExprId, cases: &[Case], to: Destination) {
        let value = self.value(scrutinee);
        let leak = self.leak(value, cases);
        self.match_any(value, cases.iter().map(|case| case.pattern), &mut |body, case, next_case| {
            body.leaks.extend(leak.clone().map(|leak| (leak, case)));
            for arm in &cases[case].arms {
                if arm.guards.is_empty() {
                    body.deliver(arm.body, to);
                    break;
                }
                let next_arm = body.code.block(&[]);
                for &guard in &arm.guards {
                    let (holds, fails) = body.test(guard);
                    body.code.enter(fails);
                    body.code.jump(next_arm, &[]);
                    body.code.enter(holds);
                }
                body.deliver(arm.body, to);
                body.code.enter(next_arm);
            }
            body.code.jump(next_case, &[]);
            body.leaks.pop_if(|_| leak.is_some());
        });
    }

    /// Binds the pattern's variables, and fails if it does not match.
    pub(super) fn destructure(&mut self, pattern: PatternId, value: Value) {
        if let PatternKind::Bind(local) = self.program[pattern].kind {
            self.locals.insert(local, value);
            return;
        }
        let matched = self.code.block(&[]);
        self.at(self.program[pattern].span, |body| {
            body.match_any(value, [pattern].into_iter(), &mut |body, _, _| body.code.jump(matched, &[]));
        });
        self.code.enter(matched);
    }

    /// Goes on if the pattern matches, with its variables bound, and otherwise to `unmatched`.
    pub(super) fn try_pattern(&mut self, pattern: PatternId, value: Value, unmatched: BlockId) {
        let mut row = Row { case: 0, tests: Vec::new() };
        self.expect(&mut row, value, pattern, &mut Loaded::default());
        let matched = self.code.block(&[]);
        self.match_rows(vec![row], unmatched, &mut |body, _, _| body.code.jump(matched, &[]));
        self.code.enter(matched);
    }

    fn match_any(&mut self, value: Value, patterns: impl Iterator<Item = PatternId>, matched: Matched<'_, 'u, 'c, 'p>) {
        let mut loaded = Loaded::default();
        let mut rows = Vec::new();
        for (case, pattern) in patterns.enumerate() {
            let mut row = Row { case, tests: Vec::new() };
            self.expect(&mut row, value, pattern, &mut loaded);
            rows.push(row);
        }
        let unmatched = self.code.block(&[]);
        self.match_rows(rows, unmatched, matched);
        self.code.enter(unmatched);
        let exit = match self.is_fate() {
            true => Exit::Revert(self.string(b"Incomplete patterns")),
            false => Exit::Fail(Failure::NoPatternMatched),
        };
        self.code.exit(exit);
    }

    /// Binds what can be bound without a test, and adds the tests to the row.
    fn expect(&mut self, row: &mut Row, value: Value, pattern: PatternId, loaded: &mut Loaded) {
        match self.program[pattern].kind {
            PatternKind::Wildcard => {}
            PatternKind::Bind(local) => drop(self.locals.insert(local, value)),
            PatternKind::Alias(local, inner) => {
                self.locals.insert(local, value);
                deeper(|| self.expect(row, value, inner, loaded));
            }
            PatternKind::Tuple(ref parts) => self.expect_parts(row, value, 0, parts, loaded),
            PatternKind::Literal(_) | PatternKind::Nil | PatternKind::Cons(..) | PatternKind::Construct { .. } => {
                row.tests.push((value, pattern));
            }
        }
    }

    fn expect_parts(&mut self, row: &mut Row, object: Value, first: usize, parts: &[PatternId], loaded: &mut Loaded) {
        for (index, &part) in parts.iter().enumerate().rev() {
            if !matches!(self.program[part].kind, PatternKind::Wildcard) {
                let ty = self.specialised(self.program[part].ty);
                let value = *loaded.entry((object, index)).or_insert_with(|| self.field(object, first + index, ty));
                deeper(|| self.expect(row, value, part, loaded));
            }
        }
    }

    fn match_rows(&mut self, rows: Vec<Row>, unmatched: BlockId, matched: Matched<'_, 'u, 'c, 'p>) {
        let mut rows = rows.into_iter().peekable();
        while let Some(first) = rows.peek() {
            let next = self.code.block(&[]);
            if let Some(&(value, pattern)) = first.tests.last() {
                let mut groups: Vec<(Head, Vec<(Row, PatternId)>)> = Vec::new();
                let mut places = FxHashMap::default();
                let test_in = |row: &Row| {
                    (0..row.tests.len()).rev().take(MAX_TESTS_SKIPPED).find(|&test| row.tests[test].0 == value)
                };
                while let Some(test) = rows.peek().and_then(test_in)
                    && let Some(mut row) = rows.next()
                {
                    let (_, pattern) = row.tests.remove(test);
                    let head = self.head_of(pattern);
                    let place =
                        *places.entry(head).or_insert_with(|| (groups.len(), groups.push((head, Vec::new()))).0);
                    groups[place].1.push((row, pattern));
                }
                let ty = self.specialised(self.program[pattern].ty);
                self.match_groups(value, ty, groups, next, matched);
            } else if let Some(row) = rows.next() {
                matched(self, row.case, next);
            }
            self.code.enter(next);
        }
        self.code.jump(unmatched, &[]);
    }

    fn head_of(&self, pattern: PatternId) -> Head<'p> {
        match &self.program[pattern].kind {
            PatternKind::Construct { tag, .. } => Head::Tag(*tag),
            PatternKind::Literal(literal) => Head::Literal(literal),
            PatternKind::Cons(..) => Head::Cons,
            _ => Head::Nil,
        }
    }

    fn match_groups(
        &mut self,
        value: Value,
        ty: TypeId,
        groups: Vec<(Head, Vec<(Row, PatternId)>)>,
        unmatched: BlockId,
        matched: Matched<'_, 'u, 'c, 'p>,
    ) {
        let heads: Vec<(Head, BlockId)> = groups.iter().map(|(head, _)| (*head, self.code.block(&[]))).collect();
        self.test_heads(value, ty, &heads, unmatched);
        for ((_, group), (_, block)) in groups.into_iter().zip(heads) {
            self.code.enter(block);
            let mut loaded = Loaded::default();
            let mut rows = Vec::with_capacity(group.len());
            for (mut row, pattern) in group {
                match self.program[pattern].kind {
                    PatternKind::Cons(head, tail) => self.expect_parts(&mut row, value, 0, &[head, tail], &mut loaded),
                    PatternKind::Construct { ref args, .. } => self.expect_parts(&mut row, value, 1, args, &mut loaded),
                    _ => {}
                }
                rows.push(row);
            }
            deeper(|| self.match_rows(rows, unmatched, matched));
        }
    }

    /// Goes to the block of the head that the value has.
    fn test_heads(&mut self, value: Value, ty: TypeId, heads: &[(Head, BlockId)], other: BlockId) {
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

    fn branch_to(&mut self, condition: Value, nonzero: BlockId, zero: BlockId) {
        self.code.exit_if(condition, Exit::Jump(nonzero, Default::default()));
        self.code.jump(zero, &[]);
    }

    /// Goes to the block of the first constant that equals `word`. Without `other`, one does.
    pub(super) fn switch_on_word(&mut self, word: Value, mut cases: Vec<(Value, BlockId)>, other: Option<BlockId>) {
        cases.sort_by_key(|&(constant, _)| self.unit.module.constants.word(constant));
        cases.dedup_by_key(|&mut (constant, _)| constant);
        self.search(word, &cases, other);
    }

    fn search(&mut self, word: Value, cases: &[(Value, BlockId)], other: Option<BlockId>) {
        if cases.len() > MAX_TESTS_IN_A_ROW {
            let (lower, upper) = cases.split_at(cases.len() / 2);
            let is_lower = self.code.machine(LT, &[word, upper[0].0]);
            let (below, above) = self.code.branch(is_lower);
            for (block, half) in [(below, lower), (above, upper)] {
                self.code.enter(block);
                self.search(word, half, other);
            }
            return;
        }
        let (tested, last) = match (other, cases.split_last()) {
            (Some(other), _) => (cases, other),
            (None, Some((&(_, last), tested))) => (tested, last),
            (None, None) => return self.code.exit(Exit::Fail(Failure::Unreachable)),
        };
        for &(constant, block) in tested {
            let is_equal = self.code.machine(EQ, &[word, constant]);
            self.code.exit_if(is_equal, Exit::Jump(block, Default::default()));
        }
        self.code.jump(last, &[]);
    }

    /// Lowers `arm` once for each tag below `count`, in the block that runs when `tag` has that value.
    pub(super) fn switch_on_tag(&mut self, tag: Value, count: usize, mut arm: impl FnMut(&mut Self, usize)) {
        let cases: Vec<(Value, BlockId)> = (0..count).map(|index| (self.number(index), self.code.block(&[]))).collect();
        self.search(tag, &cases, None);
        for (index, (_, block)) in cases.into_iter().enumerate() {
            self.code.enter(block);
            arm(self, index);
        }
    }
}
