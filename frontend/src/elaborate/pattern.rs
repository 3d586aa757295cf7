//! Patterns, and the parameters and clauses that are made of them.

use super::Elaborator;
use crate::check::{Meaning, Term};
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{self, Clause};
use crate::typed::{Arm, Case, ExprId, ExprKind, LocalId, Pattern, PatternId, PatternKind, Statement, Type, TypeId};

impl Elaborator<'_> {
    pub(super) fn add_pattern(&mut self, kind: PatternKind, ty: TypeId, span: Span) -> PatternId {
        self.program.patterns.push(Pattern { kind, ty, span });
        PatternId(self.program.patterns.len() as u32 - 1)
    }

    /// The variable that a name, perhaps with a type, binds.
    pub(super) fn bind(&mut self, binder: ast::ExprId) -> LocalId {
        let binder = if let ast::ExprKind::Typed(name, _) = self.ast[binder].kind { name } else { binder };
        let ty = self.type_of(binder);
        self.locals[binder.index()] = self.new_local(ty, self.ast[binder].span);
        self.locals[binder.index()]
    }

    /// `let fresh = value`.
    pub(super) fn name_value(&mut self, value: ExprId, span: Span) -> (Statement, LocalId) {
        let ty = self.program[value].ty;
        let local = self.new_local(ty, span);
        (Statement::Let(self.add_pattern(PatternKind::Bind(local), ty, span), value), local)
    }

    pub(super) fn pattern(&mut self, id: ast::ExprId) -> PatternId {
        let span = self.ast[id].span;
        if self.is_full(span) {
            self.add_pattern(PatternKind::Wildcard, TypeId::UNIT, span)
        } else {
            deeper(|| self.pattern_kind(id))
        }
    }

    fn patterns(&mut self, parts: &[ast::ExprId]) -> Vec<PatternId> {
        parts.iter().map(|&part| self.pattern(part)).collect()
    }

    fn pattern_kind(&mut self, id: ast::ExprId) -> PatternId {
        let (span, ty) = (self.ast[id].span, self.type_of(id));
        let kind = match &self.ast[id].kind {
            ast::ExprKind::Name(path) if path.name != Symbol::UNDERSCORE => PatternKind::Bind(self.bind(id)),
            ast::ExprKind::Literal(literal) => PatternKind::Literal(super::expr::literal(literal)),
            &ast::ExprKind::Typed(inner, _) => return self.pattern(inner),
            &ast::ExprKind::Alias(name, inner) => PatternKind::Alias(self.bind(name), self.pattern(inner)),
            ast::ExprKind::Tuple(parts) => PatternKind::Tuple(self.patterns(parts)),
            ast::ExprKind::List(elements) => {
                let nil = self.add_pattern(PatternKind::Nil, ty, span);
                let elements = self.patterns(elements).into_iter();
                return elements.rfold(nil, |tail, head| self.add_pattern(PatternKind::Cons(head, tail), ty, span));
            }
            &ast::ExprKind::Infix(_, head, tail) => PatternKind::Cons(self.pattern(head), self.pattern(tail)),
            ast::ExprKind::Record(fields) => {
                let types = self.program.types.fields(ty).unwrap_or_default();
                let parts = self.in_declared_order(id, fields).into_iter().zip(types).map(|(given, ty)| match given {
                    Some(part) => self.pattern(part),
                    None => self.add_pattern(PatternKind::Wildcard, ty, span),
                });
                PatternKind::Tuple(parts.collect())
            }
            ast::ExprKind::Constructor(_) => PatternKind::Construct { tag: self.tag(id), args: Vec::new() },
            ast::ExprKind::Call(call) => {
                PatternKind::Construct { tag: self.tag(call.callee), args: self.patterns(&call.args) }
            }
            _ => PatternKind::Wildcard,
        };
        self.add_pattern(kind, ty, span)
    }

    fn tag(&self, constructor: ast::ExprId) -> u32 {
        if let Meaning::Term(Term::Constructor(_, tag), _) = self.model.meanings[constructor.index()] { tag } else { 0 }
    }

    pub(super) fn arms(&mut self, arms: &[ast::Arm]) -> Vec<Arm> {
        arms.iter().map(|arm| Arm { guards: self.exprs(&arm.guards), body: self.expr(arm.body) }).collect()
    }

    /// The parameters and the body of a function with these clauses.
    pub(super) fn clauses(
        &mut self,
        clauses: &[Clause],
        types: &[TypeId],
        result: TypeId,
        span: Span,
    ) -> (Vec<LocalId>, ExprId) {
        if let Some(clause) = self.ast.plain_clause(clauses) {
            return (clause.params.iter().map(|&param| self.bind(param)).collect(), self.expr(clause.arms[0].body));
        }
        let params: Vec<LocalId> = types.iter().map(|&ty| self.new_local(ty, span)).collect();
        let values: Vec<ExprId> = params.iter().map(|&param| self.read(param, span)).collect();
        let subject = match values[..] {
            [only] => only,
            _ => {
                let ty = self.program.types.intern(Type::Tuple(types.into()));
                self.add(ExprKind::Tuple(values), ty, span)
            }
        };
        let case = |clause: &Clause| {
            let parts = self.patterns(&clause.params);
            let pattern = match parts[..] {
                [only] => only,
                _ => self.add_pattern(PatternKind::Tuple(parts), self.program[subject].ty, clause.name.span),
            };
            Case { pattern, arms: self.arms(&clause.arms) }
        };
        let cases = clauses.iter().map(case).collect();
        (params, self.add(ExprKind::Switch(subject, cases), result, span))
    }

    /// Whether a pattern matches every value because it is made of names and tuples alone.
    pub(super) fn always_matches(&self, pattern: PatternId) -> bool {
        match &self.program[pattern].kind {
            PatternKind::Wildcard | PatternKind::Bind(_) => true,
            PatternKind::Tuple(parts) => deeper(|| parts.iter().all(|&part| self.always_matches(part))),
            _ => false,
        }
    }
}
