//! Layout blocks: items that start in one column, each continued by whatever stands further right.

use super::statement::UNFINISHED_BLOCK;
use super::{Failed, Parse, Parser};
use crate::diagnostic::{Diagnostic, DiagnosticKind, WarningKind};
use crate::limits::MAX_ERRORS;
use crate::syntax::token::{Tok, Token};

#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    /// 0 outside any block.
    column: u32,
    /// Position of the token that starts the current item.
    item: usize,
}

impl Parser<'_> {
    pub(super) fn is_fenced(&self, token: Token) -> bool {
        token.column <= self.block.column && self.position != self.block.item
    }

    pub(super) fn at_block(&self) -> bool {
        let token = self.token();
        token.starts_line && token.column > self.block.column && !self.reads_value
    }

    /// A block of items if one starts here, or else a single item on the current line.
    pub(super) fn block_or_one<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parse<T>) -> Parse<Vec<T>> {
        if !self.at_block() {
            return Ok(vec![item(self)?]);
        }
        self.in_block(|parser| {
            let mut items = vec![item(parser)?];
            while parser.next_item() {
                items.push(item(parser)?);
            }
            Ok(items)
        })
    }

    /// A block in which a bad item is skipped, so that one run finds the errors of several.
    pub(super) fn recovering_block<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parse<Option<T>>) -> Vec<T> {
        let mut items = Vec::new();
        let (enclosing, column) = (self.block.column, self.token().column);
        _ = self.in_block(|parser| {
            while parser.diagnostics.len() < MAX_ERRORS {
                let (start, reported) = (parser.position, parser.diagnostics.len());
                match item(parser).and_then(|parsed| parser.end_of_item(enclosing).map(|()| parsed)) {
                    Ok(parsed) => items.extend(parsed),
                    Err(Failed) => {
                        // A block that a syntax error cut short only seems to lack its last line.
                        let own = parser.diagnostics.split_off(reported);
                        parser.diagnostics.extend(own.into_iter().filter(|error| error.message != UNFINISHED_BLOCK));
                        if parser.position == start {
                            parser.advance();
                        }
                        while parser.token().column > enclosing && !parser.resumes_at(column) {
                            parser.advance();
                        }
                    }
                }
                if !parser.next_item() {
                    return Ok(());
                }
            }
            parser.complete = false;
            parser.position = parser.tokens.len() - 1;
            Ok(())
        });
        items
    }

    /// Whether parsing can pick up here after an error: a closing bracket belongs to the item that failed.
    fn resumes_at(&self, column: u32) -> bool {
        let token = self.token();
        token.column == column && !matches!(token.kind, Tok::CloseParen | Tok::CloseBracket | Tok::CloseBrace)
    }

    fn in_block<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        self.check_tabs();
        let inner = Block { column: self.token().column, item: self.position };
        let outer = std::mem::replace(&mut self.block, inner);
        let result = parse(self);
        self.block = outer;
        result
    }

    fn next_item(&mut self) -> bool {
        self.check_tabs();
        let found = self.token().column == self.block.column;
        if found {
            self.block.item = self.position;
        }
        found
    }

    /// Moves on to the block's next item if it starts with this keyword.
    pub(super) fn continue_item(&mut self, keyword: Tok) -> bool {
        self.token().kind == keyword && self.next_item()
    }

    /// Nothing may follow a declaration but the next one, or one of an enclosing block.
    fn end_of_item(&mut self, enclosing: u32) -> Parse<()> {
        let token = self.token();
        if token.column == self.block.column || token.column <= enclosing {
            return Ok(());
        }
        if !token.starts_line {
            return Err(self.expected("the end of the line"));
        }
        let error = self
            .error(self.span(), "this line is indented like none of the blocks above it")
            .hint("start it in the same column as the statement or declaration that it follows");
        Err(self.fail_here(self.blame_tabs(error)))
    }

    /// The error for a line that starts too far left to continue the one before it.
    pub(super) fn unexpected_line(&self, expected: &str) -> Diagnostic {
        let error = self
            .error(self.span(), format!("expected {expected} before this line"))
            .related(self.span_of(self.previous()), "the previous line stops here")
            .hint("to continue a line, indent the rest further than its start");
        self.blame_tabs(error)
    }

    fn indentation(&self, token: Token) -> &str {
        let before = &self.text[..token.start as usize];
        let line = &before[before.rfind('\n').map_or(0, |newline| newline + 1)..];
        &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
    }

    /// Whether it takes the width of a tab to say how the next line stands to the current item.
    fn mixes_tabs(&self) -> bool {
        let token = self.token();
        if !self.has_tabs || !token.starts_line || token.kind == Tok::End || self.block.column == 0 {
            return false;
        }
        let (line, item) = (self.indentation(token), self.indentation(self.tokens[self.block.item]));
        !line.starts_with(item) && !item.starts_with(line)
    }

    pub(super) fn blame_tabs(&self, error: Diagnostic) -> Diagnostic {
        if self.mixes_tabs() { self.mixed_tabs(DiagnosticKind::Parse) } else { error }
    }

    /// The reference compiler accepts such a file, so it is only a warning until the layout goes wrong.
    fn check_tabs(&mut self) {
        if !self.warned_of_tabs && self.mixes_tabs() {
            self.warned_of_tabs = true;
            self.report(self.mixed_tabs(DiagnosticKind::Warning(WarningKind::MixedIndentation)));
        }
    }

    fn mixed_tabs(&self, kind: DiagnosticKind) -> Diagnostic {
        Diagnostic::new(kind, self.span(), "the indentation mixes tabs and spaces")
            .related(self.span_of(self.tokens[self.block.item]), "this line is indented differently")
            .hint("indent with spaces alone or with tabs alone; a tab counts as far as the next multiple of 8 columns")
    }
}
