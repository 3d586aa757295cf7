//! The warning for two operands whose order can change what an expression does.
//!
//! Which of two failures comes first is not counted: the call is undone either way.

use rustc_hash::FxHashMap;

use super::effects::{BALANCES, EVENTS, Effects, STATE, function_effects, own_effects, visible_parts};
use crate::diagnostic::{Diagnostic, DiagnosticKind, WarningKind};
use crate::dialect::Feature;
use crate::limits::{MAX_WARNINGS, deeper};
use crate::source::Sources;
use crate::typed::{BinaryOp, Builtin, ExprId, ExprKind, LocalId, PatternKind, Program, Statement, Type};

pub(crate) fn warnings(program: &Program, sources: &Sources) -> Vec<Diagnostic> {
    let own = own_effects(program);
    let mut search = Search {
        program,
        functions: function_effects(program, &own),
        own,
        found: vec![Found::default(); program.exprs.len()],
        variables: FxHashMap::default(),
        warnings: Vec::new(),
    };
    for function in program.functions.iter().filter(|function| !sources.file(function.span.file).in_library()) {
        search.visit(function.body);
    }
    search.warnings
}

#[derive(Clone, Copy, Default)]
struct Found {
    /// Of evaluating the expression.
    now: Effects,
    /// Of calling the functions in its value. They count where that value is called, or given to a call.
    when_called: Effects,
}

struct Search<'p> {
    program: &'p Program,
    /// By expression.
    own: Vec<Effects>,
    functions: Vec<Effects>,
    /// By expression.
    found: Vec<Found>,
    /// The effects of calling what a `let` has named.
    variables: FxHashMap<LocalId, Effects>,
    warnings: Vec<Diagnostic>,
}

impl Search<'_> {
    fn visit(&mut self, expr: ExprId) {
        let program = self.program;
        let kind = &program[expr].kind;
        let parts = kind.parts();
        for (index, &part) in parts.iter().enumerate() {
            deeper(|| self.visit(part));
            if let ExprKind::Block(statements, _) = kind
                && let Some(&Statement::Let(pattern, _)) = statements.get(index)
                && let PatternKind::Bind(local) = program[pattern].kind
            {
                self.variables.insert(local, self.found[part.index()].when_called);
            }
        }
        if !self.has_fixed_order(kind) {
            self.compare(&parts);
        }

        let (mut now, mut when_called) = (self.own[expr.index()], Effects::default());
        for part in visible_parts(program, expr) {
            now |= self.found[part.index()].now;
            when_called |= self.found[part.index()].when_called;
        }
        let is_function = matches!(program.types[program[expr].ty], Type::Function(..));
        (now, when_called) = match kind {
            ExprKind::Local(local) => (now, self.variables.get(local).copied().unwrap_or_default()),
            ExprKind::Function(function, _) => (now, self.functions[function.index()]),
            ExprKind::Lambda { .. } => (Effects::default(), now | when_called),
            ExprKind::Call { .. } => (now | when_called, if is_function { when_called } else { Effects::default() }),
            _ => (now, when_called),
        };
        self.found[expr.index()] = Found { now, when_called };
    }

    fn has_fixed_order(&self, kind: &ExprKind) -> bool {
        match kind {
            ExprKind::Builtin(Builtin::Require, _) => self.program.dialect.has(Feature::FateSemantics),
            ExprKind::Binary(op, ..) => matches!(op, BinaryOp::And | BinaryOp::Or),
            _ => matches!(kind, ExprKind::If { .. } | ExprKind::Switch(..) | ExprKind::Block(..)),
        }
    }

    /// Warns of the first two operands that conflict.
    fn compare(&mut self, operands: &[ExprId]) {
        let effects = |expr: ExprId| self.found[expr.index()].now;
        let conflicts = |a: Effects, b: Effects| a.disturbs(b) | b.disturbs(a) != 0;
        let mut so_far = Effects::default();
        for &later in operands {
            if conflicts(so_far, effects(later))
                && let Some(&earlier) = operands.iter().find(|&&earlier| conflicts(effects(earlier), effects(later)))
            {
                let is_first = effects(earlier).disturbs(effects(later)) != 0;
                return if is_first { self.warn(earlier, later) } else { self.warn(later, earlier) };
            }
            so_far |= effects(later);
        }
    }

    fn warn(&mut self, changer: ExprId, other: ExprId) {
        if self.warnings.len() >= MAX_WARNINGS {
            return;
        }
        let other_effects = self.found[other.index()].now;
        let places = self.found[changer.index()].now.disturbs(other_effects);
        let what = match places {
            _ if places & STATE != 0 => "the state",
            EVENTS => "the log of events",
            BALANCES => "a balance",
            _ => "the chain",
        };
        let verb = if places & other_effects.writes != 0 { "changes it too" } else { "reads it" };
        let kind = DiagnosticKind::Warning(WarningKind::EvaluationOrder);
        let warning =
            Diagnostic::new(kind, self.program[changer].span, "the result depends on which operand runs first")
                .label(format!("this changes {what}"))
                .related(self.program[other].span, format!("this {verb}"))
                .hint("Sophia promises no order, and its versions differ; name one of the two with `let` beforehand");
        self.warnings.push(warning);
    }
}
