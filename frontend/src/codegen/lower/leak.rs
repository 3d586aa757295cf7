//! The reach of a guarded pattern's variables.
//!
//! The reference compiles the cases after a guard inside that guard's pattern. So once the pattern has matched and its
//! guards have failed, its variables hide outer ones of the same name in the later cases. `outer_name` in the language
//! vector `guards` pins this. It is copied where the two variables have the same type.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Body, Machine};
use crate::codegen::ir::Value;
use crate::source::Span;
use crate::typed::{Case, LocalId, PatternId, PatternKind};

/// The variables that the guarded cases of one switch bind.
pub(super) struct Leak<'p> {
    scrutinee: Value,
    /// From the first pattern to the last body.
    cases: Span,
    /// By name: each with its case's place and pattern.
    variables: FxHashMap<&'p str, Vec<(usize, PatternId, LocalId)>>,
}

impl<'p, M: Machine> Body<'_, '_, 'p, M> {
    fn name_of(&self, local: LocalId) -> &'p str {
        self.unit.compilation.sources.text(self.program[local].span)
    }

    pub(super) fn leak(&self, scrutinee: Value, cases: &[Case]) -> Option<Rc<Leak<'p>>> {
        let mut variables: FxHashMap<_, Vec<_>> = FxHashMap::default();
        let may_fail = |(_, case): &(usize, &Case)| case.arms.iter().all(|arm| !arm.guards.is_empty());
        for (place, case) in cases.iter().enumerate().filter(may_fail) {
            let mut work = vec![case.pattern];
            while let Some(pattern) = work.pop() {
                let kind = &self.program[pattern].kind;
                if let PatternKind::Bind(local) | PatternKind::Alias(local, _) = *kind {
                    variables.entry(self.name_of(local)).or_default().push((place, case.pattern, local));
                }
                match kind {
                    PatternKind::Alias(_, inner) => work.push(*inner),
                    PatternKind::Tuple(parts) | PatternKind::Construct { args: parts, .. } => work.extend(parts),
                    PatternKind::Cons(head, tail) => work.extend([head, tail]),
                    PatternKind::Wildcard | PatternKind::Bind(_) | PatternKind::Literal(_) | PatternKind::Nil => {}
                }
            }
        }
        let (first, last) = (cases.first()?.pattern, cases.last()?.arms.last()?.body);
        let cases = self.program[first].span.to(self.program[last].span);
        (!variables.is_empty()).then(|| Rc::new(Leak { scrutinee, cases, variables }))
    }

    /// What a variable with this value reads as here. An earlier case was left by its guards just if its pattern matches.
    pub(super) fn after_leaks(&mut self, local: LocalId, mut value: Value) -> Value {
        let (name, bound_at, ty) = (self.name_of(local), self.program[local].span, self.program[local].ty);
        for (leak, current) in self.leaks.clone() {
            if (leak.cases.start..leak.cases.end).contains(&bound_at.start) {
                continue;
            }
            let earlier = leak.variables.get(name).into_iter().flatten().take_while(|(place, ..)| *place < current);
            for &(_, pattern, hiding) in earlier {
                if self.program[hiding].ty == ty && self.has_room() {
                    value = self.rebound(leak.scrutinee, pattern, hiding, value);
                }
            }
        }
        value
    }

    /// What the pattern binds to `hiding` if it matches, and else `outer`.
    fn rebound(&mut self, scrutinee: Value, pattern: PatternId, hiding: LocalId, outer: Value) -> Value {
        let ty = self.specialised(self.program[hiding].ty);
        let (join, unmatched) = (self.code.block(&[self.unit.ir_type(ty)]), self.code.block(&[]));
        // The pattern's own case may be yet to be lowered, with the values that it has already been given.
        let locals = std::mem::take(&mut self.locals);
        self.try_pattern(pattern, scrutinee, unmatched);
        let bound = std::mem::replace(&mut self.locals, locals);
        self.code.jump(join, &[bound.get(&hiding).copied().unwrap_or(outer)]);
        self.code.enter(unmatched);
        self.code.jump(join, &[outer]);
        self.code.enter(join);
        self.code.param(join, 0)
    }
}
