//! Pattern matching.
//!
//! Consecutive cases that test the same value share one test, and a case that fails falls to the next that may still
//! match. No case is ever copied, so the code is as long as the source.

use rustc_hash::FxHashMap;

use super::expr::Destination;
use super::{Body, Machine};
use crate::codegen::ir::{BlockId, Exit, Value};
use crate::codegen::source_map::Failure;
use crate::limits::deeper;
use crate::typed::{Case, ExprId, Literal, PatternId, PatternKind, TypeId};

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
type Matched<'m, 'u, 'c, 'p, M> = &'m mut dyn FnMut(&mut Body<'u, 'c, 'p, M>, usize, BlockId);

/// The parts of objects that have been loaded in the current block. The object's type belongs to the key, since on FATE
/// a record of one field is the same value as that field.
type Loaded = FxHashMap<(Value, TypeId, usize), Value>;

/// What sets a pattern apart from others of its type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Head<'p> {
    Tag(u32),
    Nil,
    Cons,
    Literal(&'p Literal),
}

impl<'u, 'c, 'p, M: Machine> Body<'u, 'c, 'p, M> {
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

    fn match_any(
        &mut self,
        value: Value,
        patterns: impl Iterator<Item = PatternId>,
        matched: Matched<'_, 'u, 'c, 'p, M>,
    ) {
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
            true => Exit::Revert(M::string(self, b"Incomplete patterns")),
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
            PatternKind::Tuple(ref parts) => self.expect_parts(row, value, pattern, parts, loaded),
            PatternKind::Literal(_) | PatternKind::Nil | PatternKind::Cons(..) | PatternKind::Construct { .. } => {
                row.tests.push((value, pattern));
            }
        }
    }

    fn expect_parts(
        &mut self,
        row: &mut Row,
        object: Value,
        pattern: PatternId,
        parts: &[PatternId],
        loaded: &mut Loaded,
    ) {
        let whole = self.specialised(self.program[pattern].ty);
        for (index, &part) in parts.iter().enumerate().rev() {
            if !matches!(self.program[part].kind, PatternKind::Wildcard) {
                let ty = self.specialised(self.program[part].ty);
                let value =
                    *loaded.entry((object, whole, index)).or_insert_with(|| M::part(self, object, pattern, index, ty));
                deeper(|| self.expect(row, value, part, loaded));
            }
        }
    }

    fn match_rows(&mut self, rows: Vec<Row>, unmatched: BlockId, matched: Matched<'_, 'u, 'c, 'p, M>) {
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
        matched: Matched<'_, 'u, 'c, 'p, M>,
    ) {
        let heads: Vec<(Head, BlockId)> = groups.iter().map(|(head, _)| (*head, self.code.block(&[]))).collect();
        M::test_heads(self, value, ty, &heads, unmatched);
        for ((_, group), (_, block)) in groups.into_iter().zip(heads) {
            self.code.enter(block);
            let mut loaded = Loaded::default();
            let mut rows = Vec::with_capacity(group.len());
            for (mut row, pattern) in group {
                match self.program[pattern].kind {
                    PatternKind::Cons(head, tail) => {
                        self.expect_parts(&mut row, value, pattern, &[head, tail], &mut loaded)
                    }
                    PatternKind::Construct { ref args, .. } => {
                        self.expect_parts(&mut row, value, pattern, args, &mut loaded)
                    }
                    _ => {}
                }
                rows.push(row);
            }
            deeper(|| self.match_rows(rows, unmatched, matched));
        }
    }

    pub(crate) fn branch_to(&mut self, condition: Value, nonzero: BlockId, zero: BlockId) {
        self.code.exit_if(condition, Exit::Jump(nonzero, Default::default()));
        self.code.jump(zero, &[]);
    }

    /// Goes to the block of the constant that equals `word`. The cases are sorted. Without `other`, one does.
    pub(crate) fn search(&mut self, word: Value, cases: &[(Value, BlockId)], other: Option<BlockId>) {
        if cases.len() > MAX_TESTS_IN_A_ROW {
            let (lower, upper) = cases.split_at(cases.len() / 2);
            let is_lower = M::is_below(self, word, upper[0].0);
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
            let is_equal = M::is_equal(self, word, constant);
            self.code.exit_if(is_equal, Exit::Jump(block, Default::default()));
        }
        self.code.jump(last, &[]);
    }

    /// Lowers `arm` once for each tag below `count`, in the block that runs when `tag` has that value.
    pub(crate) fn switch_on_tag(&mut self, tag: Value, count: usize, mut arm: impl FnMut(&mut Self, usize)) {
        let cases: Vec<(Value, BlockId)> =
            (0..count).map(|index| (Value::Small(index as i32), self.code.block(&[]))).collect();
        self.search(tag, &cases, None);
        for (index, (_, block)) in cases.into_iter().enumerate() {
            self.code.enter(block);
            arm(self, index);
        }
    }
}
