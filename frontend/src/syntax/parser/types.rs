//! Written types.

use super::{Parse, Parser};
use crate::diagnostic::DiagnosticKind;
use crate::diagnostic::wording::not_in_dialect;
use crate::dialect::Feature;
use crate::limits::MAX_LITERAL_BYTES;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{Path, TypeExpr, TypeExprId, TypeExprKind};
use crate::syntax::token::Tok;

/// `(a, b)` is a parameter list or a tuple, depending on what follows it, and on how many parentheses it does not.
enum Operand {
    Type(TypeExprId),
    Group(Vec<TypeExprId>, Span),
}

impl Parser<'_> {
    pub(super) fn type_expr(&mut self) -> Parse<TypeExprId> {
        let operand = self.function_type()?;
        Ok(self.as_type(operand))
    }

    /// A type that leaves a following `=>` alone.
    pub(super) fn type_before_arrow(&mut self) -> Parse<TypeExprId> {
        let operand = self.tuple_type()?;
        Ok(self.as_type(operand))
    }

    fn add_type(&mut self, kind: TypeExprKind, start: Span) -> TypeExprId {
        self.ast.types.push(TypeExpr { kind, span: self.since(start) });
        TypeExprId(self.ast.types.len() as u32 - 1)
    }

    fn as_type(&mut self, operand: Operand) -> TypeExprId {
        match operand {
            Operand::Type(ty) => ty,
            Operand::Group(parts, span) => {
                if !self.dialect.has(Feature::CommaTuples) {
                    let mut error = not_in_dialect(DiagnosticKind::Type, span, Feature::CommaTuples, self.dialect);
                    let advice = if parts.is_empty() { "write `unit`" } else { "write `*` between the parts" };
                    error.hints.insert(0, advice.to_owned());
                    self.report(error);
                }
                self.add_type(TypeExprKind::Tuple(parts), span)
            }
        }
    }

    fn function_type(&mut self) -> Parse<Operand> {
        self.nested(|parser| {
            let start = parser.span();
            let domain = parser.tuple_type()?;
            if !parser.eat(Tok::Arrow) {
                return Ok(domain);
            }
            let params = match domain {
                Operand::Type(only) => vec![only],
                Operand::Group(params, _) => params,
            };
            let result = parser.type_expr()?;
            Ok(Operand::Type(parser.add_type(TypeExprKind::Function(params, result), start)))
        })
    }

    fn tuple_type(&mut self) -> Parse<Operand> {
        let start = self.span();
        let first = self.simple_type()?;
        if self.peek() != Tok::Star {
            return Ok(first);
        }
        self.require(Feature::StarTuples, self.span());
        let mut parts = vec![self.as_type(first)];
        while self.eat(Tok::Star) {
            let part = self.simple_type()?;
            parts.push(self.as_type(part));
        }
        Ok(Operand::Type(self.add_type(TypeExprKind::Tuple(parts), start)))
    }

    fn simple_type(&mut self) -> Parse<Operand> {
        let start = self.span();
        let kind = match self.peek() {
            Tok::OpenParen => {
                let mut parts = self.list(Tok::OpenParen, Tok::CloseParen, Self::function_type)?;
                if parts.len() == 1 {
                    return Ok(parts.remove(0));
                }
                let parts = parts.into_iter().map(|part| self.as_type(part)).collect();
                return Ok(Operand::Group(parts, self.since(start)));
            }
            Tok::TypeVariable(name) => {
                self.advance();
                if self.type_arguments()?.is_empty() {
                    TypeExprKind::Variable(name)
                } else {
                    self.misuse(start, "a type variable cannot take arguments", "Sophia has no higher-kinded types");
                    TypeExprKind::Invalid
                }
            }
            Tok::Lower(Path { qualifier: None, name: Symbol::UNDERSCORE }) => {
                self.advance();
                TypeExprKind::Wildcard
            }
            Tok::Lower(Path { qualifier: None, name: Symbol::BYTES })
                if self.lookahead(1) == Tok::OpenParen || self.dialect.has(Feature::AnyBytes) =>
            {
                self.bytes_type()?
            }
            Tok::Lower(path) | Tok::Upper(path) => {
                self.advance();
                TypeExprKind::Named(path, self.type_arguments()?)
            }
            _ => return Err(self.expected("a type")),
        };
        Ok(Operand::Type(self.add_type(kind, start)))
    }

    fn type_arguments(&mut self) -> Parse<Vec<TypeExprId>> {
        if self.peek() != Tok::OpenParen {
            return Ok(Vec::new());
        }
        self.list(Tok::OpenParen, Tok::CloseParen, Self::type_expr)
    }

    fn bytes_type(&mut self) -> Parse<TypeExprKind> {
        let start = self.advance();
        if !self.eat(Tok::OpenParen) || self.eat(Tok::CloseParen) {
            self.require(Feature::AnyBytes, self.since(start));
            return Ok(TypeExprKind::Bytes(None));
        }
        let length = self.small_number("a number of bytes")?;
        self.expect(Tok::CloseParen)?;
        self.require(Feature::FixedBytes, self.since(start));
        if length as usize > MAX_LITERAL_BYTES {
            let message = format!("`bytes(n)` holds at most {MAX_LITERAL_BYTES} bytes");
            self.report(self.error(self.since(start), message));
            return Ok(TypeExprKind::Invalid);
        }
        Ok(TypeExprKind::Bytes(Some(length)))
    }
}
