//! A recursive-descent parser for all dialects. This file holds the token cursor and the messages.
//!
//! A form that the dialect lacks is parsed all the same, and reported as such.

mod decl;
mod expr;
mod layout;
mod pattern;
mod statement;
mod types;
mod update;

use super::ast::{Ast, Decl, Expr, ExprId, ExprKind, Literal, Name, Path};
use super::lexer::{Reading, lex};
use super::token::{Tok, Token, keyword_dialects};
use crate::diagnostic::wording::{not_in_dialect, other_dialect};
use crate::diagnostic::{Diagnostic, DiagnosticKind, solidity};
use crate::dialect::{Dialect, Feature};
use crate::limits::{MAX_ERRORS, MAX_NESTING, deeper};
use crate::source::{FileId, Span};

pub(crate) struct ParsedFile {
    pub(crate) decls: Vec<Decl>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// False if a syntax error cost part of the tree, so that checking the rest would mislead.
    pub(crate) complete: bool,
    /// Whether it has a range or a comprehension, which the library implements.
    pub(crate) needs_list_internal: bool,
}

pub(crate) fn parse_file(text: &str, file: FileId, dialect: Dialect, ast: &mut Ast) -> ParsedFile {
    let mut parser = Parser::new(text, file, dialect, Reading::Source, ast);
    let decls = parser.file();
    let Parser { diagnostics, complete, needs_list_internal, .. } = parser;
    ParsedFile { decls, diagnostics, complete, needs_list_internal }
}

/// Parses a value given from outside: one expression, in which layout means nothing.
pub(crate) fn parse_value(text: &str, dialect: Dialect, ast: &mut Ast) -> Result<ExprId, Box<Diagnostic>> {
    let mut parser = Parser::new(text, FileId::MAIN, dialect, Reading::Value, ast);
    let value = parser.expr().and_then(|value| match parser.peek() {
        Tok::End => Ok(value),
        _ => Err(parser.expected("the end of the value")),
    });
    match (parser.diagnostics.into_iter().next(), value) {
        (None, Ok(value)) => Ok(value),
        (first, _) => Err(Box::new(
            first.unwrap_or_else(|| Diagnostic::new(DiagnosticKind::Parse, Span::default(), "this is not a value")),
        )),
    }
}

/// A syntax error has been reported.
struct Failed;

type Parse<T> = Result<T, Failed>;

struct Parser<'a> {
    text: &'a str,
    file: FileId,
    dialect: Dialect,
    ast: &'a mut Ast,
    tokens: Vec<Token>,
    literals: Vec<Literal>,
    position: usize,
    /// The innermost layout block.
    block: layout::Block,
    has_tabs: bool,
    warned_of_tabs: bool,
    depth: usize,
    reads_value: bool,
    diagnostics: Vec<Diagnostic>,
    complete: bool,
    needs_list_internal: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, file: FileId, dialect: Dialect, reading: Reading, ast: &'a mut Ast) -> Self {
        let lexed = lex(text, file, dialect, reading, &mut ast.symbols);
        Parser {
            text,
            file,
            dialect,
            ast,
            tokens: lexed.tokens,
            literals: lexed.literals,
            position: 0,
            block: layout::Block::default(),
            has_tabs: text.contains('\t'),
            warned_of_tabs: false,
            depth: 0,
            reads_value: reading == Reading::Value,
            complete: lexed.errors.is_empty(),
            diagnostics: lexed.errors,
            needs_list_internal: false,
        }
    }

    fn token(&self) -> Token {
        self.tokens[self.position]
    }

    fn peek(&self) -> Tok {
        let token = self.token();
        if self.is_fenced(token) && token.kind != Tok::End { Tok::Fence } else { token.kind }
    }

    /// The token `ahead` places on, whatever the layout.
    fn lookahead(&self, ahead: usize) -> Tok {
        self.tokens.get(self.position + ahead).map_or(Tok::End, |token| token.kind)
    }

    fn span_of(&self, token: Token) -> Span {
        Span { file: self.file, start: token.start, end: token.end }
    }

    fn span(&self) -> Span {
        self.span_of(self.token())
    }

    fn previous(&self) -> Token {
        self.tokens[self.position.saturating_sub(1)]
    }

    /// From `start` to the last token consumed.
    fn since(&self, start: Span) -> Span {
        start.to(self.span_of(self.previous()))
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        span
    }

    fn eat(&mut self, wanted: Tok) -> bool {
        let found = self.peek() == wanted;
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, wanted: Tok) -> Parse<()> {
        if self.eat(wanted) { Ok(()) } else { Err(self.expected(&format!("`{}`", wanted.spelling()))) }
    }

    fn lower_name(&mut self, what: &str) -> Parse<Name> {
        match self.peek() {
            Tok::Lower(Path { qualifier: None, name }) => Ok(Name { symbol: name, span: self.advance() }),
            Tok::Upper(_) => Err(self.expected(&format!("{what}, starting with a small letter"))),
            _ => Err(self.expected(what)),
        }
    }

    fn upper_name(&mut self, what: &str) -> Parse<Name> {
        match self.peek() {
            Tok::Upper(Path { qualifier: None, name }) => Ok(Name { symbol: name, span: self.advance() }),
            Tok::Lower(_) => Err(self.expected(&format!("{what}, starting with a capital letter"))),
            _ => Err(self.expected(what)),
        }
    }

    /// `open item, …, item close`.
    fn list<T>(&mut self, open: Tok, close: Tok, item: impl FnMut(&mut Self) -> Parse<T>) -> Parse<Vec<T>> {
        let opened = self.span();
        self.expect(open)?;
        let items = if self.peek() == close { Vec::new() } else { self.separated(Tok::Comma, item)? };
        self.close(close, opened)?;
        Ok(items)
    }

    fn separated<T>(&mut self, separator: Tok, mut item: impl FnMut(&mut Self) -> Parse<T>) -> Parse<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn close(&mut self, close: Tok, opened: Span) -> Parse<()> {
        if self.eat(close) {
            return Ok(());
        }
        let error = self.unexpected(&format!("`{}`", close.spelling()));
        Err(self.fail_here(error.related(opened, "opened here")))
    }

    fn add(&mut self, kind: ExprKind, span: Span) -> ExprId {
        self.ast.exprs.push(Expr { kind, span });
        ExprId(self.ast.exprs.len() as u32 - 1)
    }

    /// Adds an expression that starts with `first` and ends with the last token consumed.
    fn add_from(&mut self, first: ExprId, kind: ExprKind) -> ExprId {
        self.add(kind, self.since(self.ast[first].span))
    }

    /// Parses something one level further in. Levels that it takes with [`Self::descend`] end with it.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        let depth = self.depth;
        let result = self.descend().and_then(|()| deeper(|| parse(self)));
        self.depth = depth;
        result
    }

    fn descend(&mut self) -> Parse<()> {
        self.depth += 1;
        if self.depth <= MAX_NESTING {
            return Ok(());
        }
        let error = self.error(self.span(), format!("this is nested more than {MAX_NESTING} levels deep"));
        Err(self.fail(error.hint("name some of the parts with `let`")))
    }

    fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(DiagnosticKind::Parse, span, message)
    }

    /// Reports something that does not keep the rest from being parsed and checked.
    fn report(&mut self, diagnostic: Diagnostic) {
        if self.diagnostics.len() < MAX_ERRORS {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Reports a form that parses, and that the reference compiler refuses as a type error.
    fn misuse(&mut self, span: Span, message: impl Into<String>, hint: &str) {
        self.report(Diagnostic::new(DiagnosticKind::Type, span, message).hint(hint));
    }

    fn require(&mut self, feature: Feature, span: Span) {
        if !self.dialect.has(feature) {
            self.report(not_in_dialect(DiagnosticKind::Parse, span, feature, self.dialect));
        }
    }

    fn fail(&mut self, diagnostic: Diagnostic) -> Failed {
        self.complete = false;
        self.report(diagnostic);
        Failed
    }

    /// Fails on the next token, unless the lexer has already complained about it.
    fn fail_here(&mut self, diagnostic: Diagnostic) -> Failed {
        if self.token().kind == Tok::Invalid { Failed } else { self.fail(diagnostic) }
    }

    fn expected(&mut self, what: &str) -> Failed {
        let error = self.unexpected(what);
        self.fail_here(error)
    }

    fn source(&self, token: Token) -> &'a str {
        &self.text[token.start as usize..token.end as usize]
    }

    fn unexpected(&self, expected: &str) -> Diagnostic {
        let token = self.token();
        let found = match self.peek() {
            Tok::End if self.reads_value => "the end of the value".to_owned(),
            Tok::End => "the end of the file".to_owned(),
            Tok::Fence => return self.unexpected_line(expected),
            _ if token.end - token.start > 40 => "a long token".to_owned(),
            _ => format!("`{}`", self.source(token).lines().next().unwrap_or("")),
        };
        let message = match token.kind {
            Tok::UnknownOperator => format!("there is no operator {found}"),
            _ => format!("expected {expected}, but found {found}"),
        };
        let error = self.error(self.span(), message);
        self.blame_tabs(error.hint_if(self.advice()))
    }

    /// Whether what was read as a type variable has a closing quote on its line.
    fn is_in_single_quotes(&self, token: Token) -> bool {
        self.text[token.start as usize + 1..].lines().next().is_some_and(|rest| rest.contains('\''))
    }

    /// What the writer probably meant by the next token.
    fn advice(&self) -> Option<String> {
        let (token, previous) = (self.token(), self.previous());
        let text = self.source(token);
        let line_start = self.tokens[..=self.position].iter().rfind(|token| token.starts_line).unwrap_or(&token);
        let before = if token.starts_line { "" } else { self.source(previous) };
        if let Some(advice) = solidity::advice_on_syntax(text, before, self.source(*line_start)) {
            return Some(advice.to_owned());
        }
        let advice = match (token.kind, text) {
            (Tok::TypeVariable(_), _) if self.is_in_single_quotes(token) => solidity::DOUBLE_QUOTES,
            (Tok::Equals, _) if matches!(line_start.kind, Tok::Lower(_) | Tok::If) && !self.reads_value => {
                "there is no assignment: `let` names a new value, and `==` compares"
            }
            (Tok::Elif, _) if !token.starts_line => "`elif` starts a line of its own; within a line, write `else if`",
            (Tok::UnknownOperator, "<=") => "less-than-or-equal is written `=<`",
            (Tok::UnknownOperator, "->") => "the arrow is written `=>`",
            (Tok::UnknownOperator, _) => "operator characters in a row are read as one token; put a space between two",
            (Tok::Semicolon, _) => "statements are separated by line breaks, not by `;`",
            (Tok::Minus, _) => "put the negative operand in parentheses",
            (Tok::Switch | Tok::Let, _) => "this can only start a statement; bind its value with `let` first",
            (Tok::CloseParen | Tok::CloseBracket | Tok::CloseBrace, _) if previous.kind == Tok::Comma => {
                "remove the comma before it"
            }
            (Tok::Lower(_), _) => return keyword_dialects(text).as_ref().map(other_dialect),
            _ if keyword_dialects(text).is_some() => {
                return Some(format!("`{text}` is a keyword in Sophia {}; `--sophia` selects a dialect", self.dialect));
            }
            _ => return None,
        };
        Some(advice.to_owned())
    }
}
