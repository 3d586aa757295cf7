//! Expressions, by precedence climbing.

use super::{Parse, Parser};
use crate::dialect::Feature;
use crate::syntax::ast::{Call, ExprId, ExprKind, Key, Literal, Operator, Path, Qualifier};
use crate::syntax::token::Tok;
use crate::typed::{self, BinaryOp, UnaryOp};

/// Whether a `=>` at the top of an expression belongs to it, or ends the pattern or guard of a case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arrows {
    Take,
    Leave,
}

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Any,
    Pipe,
    Or,
    And,
    BitOr,
    BitXor,
    BitAnd,
    Compare,
    List,
    Shift,
    Sum,
    Negate,
    Product,
    Power,
}

impl Parser<'_> {
    pub(super) fn expr(&mut self) -> Parse<ExprId> {
        self.expr_with(Arrows::Take)
    }

    pub(super) fn expr_with(&mut self, arrows: Arrows) -> Parse<ExprId> {
        self.nested(|parser| match parser.peek() {
            Tok::OpenParen if arrows == Arrows::Take && parser.token().opens_lambda => parser.lambda(),
            Tok::If => {
                let start = parser.advance();
                let condition = parser.parenthesised()?;
                let then = parser.operators(Level::Any)?;
                parser.expect(Tok::Else)?;
                let otherwise = parser.expr_with(arrows)?;
                Ok(parser.add(ExprKind::If(condition, then, Some(otherwise)), parser.since(start)))
            }
            _ => {
                let value = parser.operators(Level::Any)?;
                if arrows == Arrows::Take && parser.peek() == Tok::Arrow && parser.ast.plain_binding(value).is_some() {
                    let error = parser.error(parser.ast[value].span, "a lambda's parameters need parentheses");
                    return Err(parser.fail(error.hint("write `(x) => …`")));
                }
                if !parser.eat(Tok::Colon) {
                    return Ok(value);
                }
                let ty = if arrows == Arrows::Take { parser.type_expr()? } else { parser.type_before_arrow()? };
                Ok(parser.add_from(value, ExprKind::Typed(value, ty)))
            }
        })
    }

    fn lambda(&mut self) -> Parse<ExprId> {
        let start = self.span();
        let params = self.list(Tok::OpenParen, Tok::CloseParen, |parser| {
            let param = parser.expr()?;
            if parser.ast.plain_binding(param).is_some() {
                return Ok(param);
            }
            let error = parser.error(parser.ast[param].span, "a lambda's parameter must be a name");
            Err(parser.fail(error.hint("take it apart in the body, with `let` or `switch`")))
        })?;
        self.expect(Tok::Arrow)?;
        let body = self.body()?;
        Ok(self.add(ExprKind::Lambda(params, body), self.since(start)))
    }

    fn infix(&self, token: Tok) -> Option<(Operator, Level)> {
        // Sophia 1 ranks its bit operators with the arithmetic ones.
        let rank = |old, new| if self.dialect.has(Feature::WordOperators) { old } else { new };
        let (operator, level) = match token {
            Tok::Pipe => return Some((Operator::Pipe, Level::Pipe)),
            Tok::OrOr => (BinaryOp::Or, Level::Or),
            Tok::AndAnd => (BinaryOp::And, Level::And),
            Tok::Bor => (BinaryOp::BitOr, rank(Level::Sum, Level::BitOr)),
            Tok::Bxor => (BinaryOp::BitXor, rank(Level::Sum, Level::BitXor)),
            Tok::Band => (BinaryOp::BitAnd, rank(Level::Product, Level::BitAnd)),
            Tok::Less => (BinaryOp::Less, Level::Compare),
            Tok::Greater => (BinaryOp::Greater, Level::Compare),
            Tok::LessOrEqual => (BinaryOp::LessOrEqual, Level::Compare),
            Tok::GreaterOrEqual => (BinaryOp::GreaterOrEqual, Level::Compare),
            Tok::Equal => (BinaryOp::Equal, Level::Compare),
            Tok::NotEqual => (BinaryOp::NotEqual, Level::Compare),
            Tok::Cons => (BinaryOp::Cons, Level::List),
            Tok::Append => (BinaryOp::Append, Level::List),
            Tok::ShiftLeft => (BinaryOp::ShiftLeft, Level::Shift),
            Tok::ShiftRight => (BinaryOp::ShiftRight, Level::Shift),
            Tok::Bsl => (BinaryOp::ShiftLeft, Level::Sum),
            Tok::Bsr => (BinaryOp::ShiftRight, Level::Sum),
            Tok::Plus => (BinaryOp::Add, Level::Sum),
            Tok::Minus => (BinaryOp::Subtract, Level::Sum),
            Tok::Star => (BinaryOp::Multiply, Level::Product),
            Tok::Slash => (BinaryOp::Divide, Level::Product),
            Tok::Mod => (BinaryOp::Modulo, Level::Product),
            Tok::Caret => (BinaryOp::Power, Level::Power),
            _ => return None,
        };
        Some((Operator::Binary(operator), level))
    }

    /// An expression whose operators all bind more tightly than `floor`.
    fn operators(&mut self, floor: Level) -> Parse<ExprId> {
        let depth = self.depth;
        let mut left = self.operand(floor)?;
        while let Some((operator, level)) = self.infix(self.peek()).filter(|&(_, level)| level > floor) {
            match self.peek() {
                Tok::Pipe => self.require(Feature::Pipes, self.span()),
                Tok::ShiftLeft | Tok::ShiftRight => self.require(Feature::BitOperators, self.span()),
                _ => {}
            }
            self.advance();
            // An operator that groups to the right takes in its own kind, by naming the level before its own.
            let right_floor = match level {
                Level::Or => Level::Pipe,
                Level::And => Level::Or,
                Level::List => Level::Compare,
                _ => level,
            };
            let right = self.nested(|parser| parser.operators(right_floor))?;
            if level == Level::Compare && self.infix(self.peek()).is_some_and(|(_, next)| next == level) {
                let error = self.error(self.span(), "comparisons cannot be chained");
                return Err(self.fail(error.hint("join them with `&&`, or add parentheses")));
            }
            left = self.add_from(left, ExprKind::Infix(operator, left, right));
            self.descend()?;
        }
        self.depth = depth;
        Ok(left)
    }

    fn operand(&mut self, floor: Level) -> Parse<ExprId> {
        let (operator, operand_floor) = match self.peek() {
            Tok::Minus if floor <= Level::Negate => (UnaryOp::Negate, Level::Negate),
            Tok::Bang => (UnaryOp::Not, Level::Power),
            Tok::Bnot => (UnaryOp::BitNot, Level::Power),
            _ => return self.postfix(),
        };
        let start = self.advance();
        let operand = self.nested(|parser| parser.operators(operand_floor))?;
        Ok(self.add(ExprKind::Unary(operator, operand), self.since(start)))
    }

    fn postfix(&mut self) -> Parse<ExprId> {
        let depth = self.depth;
        let mut value = self.atom()?;
        loop {
            let kind = match self.peek() {
                Tok::Dot => {
                    self.advance();
                    ExprKind::Field(value, self.lower_name("the name of a field")?)
                }
                Tok::OpenParen => self.call(value)?,
                Tok::OpenBracket => {
                    let Key { key, default, .. } = self.key()?;
                    ExprKind::Index { map: value, key, default }
                }
                Tok::OpenBrace => self.update(value)?,
                _ => break,
            };
            value = self.add_from(value, kind);
            self.descend()?;
        }
        self.depth = depth;
        Ok(value)
    }

    fn at_name_and_equals(&self, ahead: usize) -> bool {
        matches!(self.lookahead(ahead), Tok::Lower(Path { qualifier: None, .. }))
            && self.lookahead(ahead + 1) == Tok::Equals
    }

    fn call(&mut self, callee: ExprId) -> Parse<ExprKind> {
        let mut call = Call { callee, args: Vec::new(), named: Vec::new() };
        self.list(Tok::OpenParen, Tok::CloseParen, |parser| {
            if parser.at_name_and_equals(0) {
                let name = parser.lower_name("an argument")?;
                parser.expect(Tok::Equals)?;
                call.named.push((name, parser.expr()?));
            } else {
                call.args.push(parser.expr()?);
            }
            Ok(())
        })?;
        Ok(ExprKind::Call(Box::new(call)))
    }

    pub(super) fn key(&mut self) -> Parse<Key> {
        let start = self.advance();
        let key = self.expr()?;
        let default = if self.eat(Tok::Equals) { Some(self.expr()?) } else { None };
        self.close(Tok::CloseBracket, start)?;
        Ok(Key { span: self.since(start), key, default })
    }

    fn atom(&mut self) -> Parse<ExprId> {
        let kind = match self.peek() {
            Tok::OpenParen => return self.in_parentheses(),
            Tok::OpenBracket => return self.in_brackets(),
            Tok::OpenBrace => return self.record_or_map(),
            Tok::Lower(path) => ExprKind::Name(path),
            Tok::Upper(path) => ExprKind::Constructor(path),
            Tok::Literal(index) => {
                let spent = Literal::Plain(typed::Literal::Bool(false));
                ExprKind::Literal(std::mem::replace(&mut self.literals[index as usize], spent))
            }
            truth @ (Tok::True | Tok::False) => {
                ExprKind::Literal(Literal::Plain(typed::Literal::Bool(truth == Tok::True)))
            }
            Tok::Hole => {
                self.require(Feature::Holes, self.span());
                ExprKind::Hole
            }
            Tok::Placeholder(name) => ExprKind::Placeholder(name),
            _ => return Err(self.expected(if self.reads_value { "a value" } else { "an expression" })),
        };
        let span = self.advance();
        Ok(self.add(kind, span))
    }

    fn in_parentheses(&mut self) -> Parse<ExprId> {
        let start = self.span();
        let kind = if let Some(operator) = self.operator_value() {
            self.position += 3;
            self.require(Feature::OperatorValues, self.since(start));
            ExprKind::Operator(operator)
        } else if self.at_name_and_equals(1) {
            self.advance();
            let name = self.atom()?;
            self.expect(Tok::Equals)?;
            let pattern = self.expr()?;
            self.close(Tok::CloseParen, start)?;
            self.require(Feature::AliasPatterns, self.since(start));
            ExprKind::Alias(name, pattern)
        } else {
            let parts = self.list(Tok::OpenParen, Tok::CloseParen, Self::expr)?;
            if let [only] = parts[..] {
                return Ok(only);
            }
            ExprKind::Tuple(parts)
        };
        Ok(self.add(kind, self.since(start)))
    }

    /// `(+)` and its kin; the bit operators have no such form.
    fn operator_value(&self) -> Option<Operator> {
        let (operator, level) = self.infix(self.lookahead(1))?;
        let is_bitwise = matches!(level, Level::BitOr | Level::BitXor | Level::BitAnd | Level::Shift);
        (self.lookahead(2) == Tok::CloseParen && !is_bitwise).then_some(operator)
    }

    fn in_brackets(&mut self) -> Parse<ExprId> {
        let start = self.advance();
        let kind = if self.peek() == Tok::CloseBracket {
            ExprKind::List(Vec::new())
        } else {
            let first = self.expr()?;
            match self.peek() {
                Tok::DotDot => {
                    self.enter_list_sugar();
                    ExprKind::Range(first, self.expr()?)
                }
                Tok::Bar => {
                    self.enter_list_sugar();
                    let qualifiers = self.nested(|parser| parser.separated(Tok::Comma, Self::qualifier))?;
                    ExprKind::Comprehension(first, qualifiers)
                }
                _ => {
                    let mut elements = vec![first];
                    while self.eat(Tok::Comma) {
                        elements.push(self.expr()?);
                    }
                    ExprKind::List(elements)
                }
            }
        };
        self.close(Tok::CloseBracket, start)?;
        Ok(self.add(kind, self.since(start)))
    }

    fn enter_list_sugar(&mut self) {
        let span = self.advance();
        self.require(Feature::Comprehensions, span);
        self.needs_list_internal = true;
    }

    fn qualifier(&mut self) -> Parse<Qualifier> {
        self.descend()?;
        Ok(match self.peek() {
            Tok::Let => Qualifier::Let(self.binding()?),
            Tok::If => {
                self.advance();
                Qualifier::Filter(self.parenthesised()?)
            }
            _ => {
                let pattern = self.expr()?;
                self.expect(Tok::From)?;
                self.check_pattern(pattern)?;
                Qualifier::Generator(pattern, self.expr()?)
            }
        })
    }
}
