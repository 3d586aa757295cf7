//! Patterns. They are read as expressions, and then checked to have a pattern's form.

use super::expr::Arrows;
use super::{Parse, Parser};
use crate::dialect::Feature;
use crate::syntax::ast::{ExprId, ExprKind, Literal, Operator, Path};
use crate::typed::{self, BinaryOp, UnaryOp};

impl Parser<'_> {
    pub(super) fn case_pattern(&mut self) -> Parse<ExprId> {
        let pattern = self.expr_with(Arrows::Leave)?;
        self.check_pattern(pattern)?;
        Ok(pattern)
    }

    /// The pattern of a `let` or a parameter, which old dialects allow to be only a name.
    pub(super) fn let_pattern(&mut self) -> Parse<ExprId> {
        let pattern = self.expr()?;
        if self.ast.plain_binding(pattern).is_none() {
            self.check_pattern(pattern)?;
            self.require(Feature::Clauses, self.ast[pattern].span);
        }
        Ok(pattern)
    }

    pub(super) fn check_pattern(&mut self, pattern: ExprId) -> Parse<()> {
        let mut parts = vec![pattern];
        while let Some(part) = parts.pop() {
            let span = self.ast[part].span;
            let hint = match &self.ast[part].kind {
                ExprKind::Literal(Literal::Plain(_))
                | ExprKind::Name(Path { qualifier: None, .. })
                | ExprKind::Constructor(_)
                | ExprKind::Invalid => continue,
                ExprKind::Tuple(inner) | ExprKind::List(inner) => {
                    parts.extend(inner);
                    continue;
                }
                ExprKind::Record(fields) => {
                    parts.extend(fields.iter().map(|&(_, inner)| inner));
                    continue;
                }
                &ExprKind::Infix(Operator::Binary(BinaryOp::Cons), head, tail) => {
                    parts.extend([head, tail]);
                    continue;
                }
                &(ExprKind::Typed(inner, _) | ExprKind::Alias(_, inner)) => {
                    parts.push(inner);
                    continue;
                }
                ExprKind::Call(call)
                    if call.named.is_empty() && matches!(self.ast[call.callee].kind, ExprKind::Constructor(_)) =>
                {
                    parts.extend(&call.args);
                    continue;
                }
                &ExprKind::Unary(UnaryOp::Negate, operand) => {
                    if let ExprKind::Literal(Literal::Plain(typed::Literal::Int(number))) = &self.ast[operand].kind {
                        let negative = ExprKind::Literal(Literal::Plain(typed::Literal::Int(-number)));
                        self.ast.exprs[part.index()].kind = negative;
                        self.require(Feature::NegativePatterns, span);
                        continue;
                    }
                    "only a number can be negated here"
                }
                // Before dialect 3 this is a `#` literal, which is a pattern like any other.
                ExprKind::Literal(Literal::Id(..)) if !self.dialect.has(Feature::IdLiterals) => continue,
                ExprKind::Literal(Literal::Id(..)) | ExprKind::Name(_) => "bind a variable and compare it with `==`",
                _ => "a pattern is made of variables, literals, constructors, tuples, lists and records",
            };
            let error = self.error(span, "this is not a pattern").hint(hint);
            return Err(self.fail(error));
        }
        Ok(())
    }
}
