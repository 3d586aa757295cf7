//! Bodies: blocks of statements, with `let`, `if` and `switch`.

use super::expr::Arrows;
use super::{Parse, Parser};
use crate::diagnostic::DiagnosticKind;
use crate::diagnostic::wording::not_in_dialect;
use crate::dialect::Feature;
use crate::syntax::ast::{Arm, Case, ExprId, ExprKind, Let, Path, Statement};
use crate::syntax::token::Tok;

pub(super) const UNFINISHED_BLOCK: &str = "a block must end with an expression";

impl Parser<'_> {
    pub(super) fn body(&mut self) -> Parse<ExprId> {
        self.nested(|parser| {
            let start = parser.span();
            let in_block = parser.at_block();
            let mut last_start = start;
            let mut statements = parser.block_or_one(|parser| {
                last_start = parser.span();
                parser.statement(in_block)
            })?;

            let result = match statements.last() {
                Some(&Statement::Expr(result)) => {
                    statements.pop();
                    result
                }
                _ => {
                    let span = parser.since(last_start);
                    parser.misuse(span, UNFINISHED_BLOCK, "add a line with the block's value");
                    parser.add(ExprKind::Invalid, span)
                }
            };
            if statements.is_empty() {
                return Ok(result);
            }
            Ok(parser.add(ExprKind::Block(statements, result), parser.since(start)))
        })
    }

    fn statement(&mut self, in_block: bool) -> Parse<Statement> {
        Ok(match self.peek() {
            Tok::Let => Statement::Let(self.binding()?),
            Tok::Using => Statement::Using(Box::new(self.using()?)),
            Tok::Switch => Statement::Expr(self.switch()?),
            Tok::If => Statement::Expr(self.if_statement(in_block)?),
            keyword @ (Tok::Elif | Tok::Else) => {
                let error = self.error(self.span(), format!("this `{}` has no `if` before it", keyword.spelling()));
                return Err(self.fail(error.hint("start it in the same column as its `if`")));
            }
            _ => Statement::Expr(self.expr()?),
        })
    }

    /// `let pattern = body` or `let name(parameters) = body`.
    pub(super) fn binding(&mut self) -> Parse<Let> {
        self.advance();
        if self.peek() == Tok::Rec {
            let error = self.error(self.span(), "a local definition cannot be recursive");
            return Err(self.fail(error.hint("make it a function of the contract")));
        }
        if let (Tok::Lower(Path { qualifier: None, .. }), Tok::OpenParen) = (self.peek(), self.lookahead(1)) {
            let name = self.lower_name("a name")?;
            if !self.dialect.has(Feature::LocalFunctions) {
                self.report(not_in_dialect(DiagnosticKind::Type, name.span, Feature::LocalFunctions, self.dialect));
            }
            let binder = self.add(ExprKind::Name(Path::bare(name.symbol)), name.span);
            return Ok(Let::Function(binder, Box::new(self.clause(name)?)));
        }
        let pattern = self.let_pattern()?;
        self.expect(Tok::Equals)?;
        Ok(Let::Value(pattern, self.body()?))
    }

    pub(super) fn parenthesised(&mut self) -> Parse<ExprId> {
        let opened = self.span();
        self.expect(Tok::OpenParen)?;
        let inner = self.expr()?;
        self.close(Tok::CloseParen, opened)?;
        Ok(inner)
    }

    /// An `if` or `elif` with all that belongs to it. In a block, `elif` and `else` are items of their own.
    fn if_statement(&mut self, in_block: bool) -> Parse<ExprId> {
        let start = self.advance();
        let condition = self.parenthesised()?;
        let on_one_line = !self.at_block();
        let then = self.body()?;
        let otherwise = if on_one_line && self.eat(Tok::Else) {
            Some(self.expr()?)
        } else if in_block && self.continue_item(Tok::Elif) {
            Some(self.nested(|parser| parser.if_statement(in_block))?)
        } else if in_block && self.continue_item(Tok::Else) {
            self.advance();
            Some(self.body()?)
        } else {
            None
        };
        Ok(self.add(ExprKind::If(condition, then, otherwise), self.since(start)))
    }

    fn switch(&mut self) -> Parse<ExprId> {
        let start = self.advance();
        let subject = self.parenthesised()?;
        let cases =
            self.block_or_one(|parser| Ok(Case { pattern: parser.case_pattern()?, arms: parser.arms(Tok::Arrow)? }))?;
        Ok(self.add(ExprKind::Switch(subject, cases), self.since(start)))
    }

    /// `separator body`, or one or more of `| guards separator body`.
    pub(super) fn arms(&mut self, separator: Tok) -> Parse<Vec<Arm>> {
        if self.peek() != Tok::Bar {
            self.expect(separator)?;
            return Ok(vec![Arm { guards: Vec::new(), body: self.body()? }]);
        }
        self.require(Feature::Guards, self.span());
        self.block_or_one(|parser| {
            parser.expect(Tok::Bar)?;
            let guards = parser.separated(Tok::Comma, |parser| parser.expr_with(Arrows::Leave))?;
            parser.expect(separator)?;
            Ok(Arm { guards, body: parser.body()? })
        })
    }
}
