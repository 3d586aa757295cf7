//! Text to tokens. Layout is the parser's business; a token only says which column it stands in.

use aevm_abi::text::{self, Prefix};
use num_bigint::BigInt;

use super::Symbols;
use super::ast::{Literal, Path};
use super::escape::{BadEscape, unescape};
use super::token::{self, Tok, Token};
use crate::diagnostic::wording::not_in_dialect;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::dialect::{Dialect, Feature};
use crate::limits::{MAX_ERRORS, MAX_LITERAL_BYTES, MAX_NAME_BYTES, MAX_NUMBER_DIGITS};
use crate::source::{FileId, Span};
use crate::typed;

const TAB_WIDTH: u32 = 8;

pub(super) struct Lexed {
    /// The last one is [`Tok::End`].
    pub(super) tokens: Vec<Token>,
    pub(super) literals: Vec<Literal>,
    pub(super) errors: Vec<Diagnostic>,
}

/// What a text is, and so which forms of literal it may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reading {
    /// Source, with those of its dialect.
    Source,
    /// A value given from outside, with those of any dialect. Its own decides only what `\xHH` means.
    Value,
}

pub(super) fn lex(text: &str, file: FileId, dialect: Dialect, reading: Reading, symbols: &mut Symbols) -> Lexed {
    let out = Lexed { tokens: Vec::with_capacity(text.len() / 4), literals: Vec::new(), errors: Vec::new() };
    let mut lexer = Lexer { text, file, dialect, reading, symbols, start: 0, position: 0, out };
    let (mut column, mut counted) = (1u32, 0);
    let mut open_parens = Vec::new();
    let mut just_closed: Option<usize> = None;

    while lexer.skip_blanks() && lexer.out.errors.len() < MAX_ERRORS {
        let mut starts_line = lexer.out.tokens.is_empty();
        for &byte in &text.as_bytes()[counted..lexer.position] {
            match byte {
                b'\n' => (column, starts_line) = (1, true),
                b'\t' => column = column.div_ceil(TAB_WIDTH) * TAB_WIDTH + 1,
                0x80..0xc0 => {}
                _ => column += 1,
            }
        }
        (counted, lexer.start) = (lexer.position, lexer.position);
        let kind = lexer.token().and_then(|kind| lexer.check_name(kind)).unwrap_or_else(|error| {
            lexer.out.errors.push(*error);
            Tok::Invalid
        });

        let tokens = &mut lexer.out.tokens;
        match (kind, just_closed.take()) {
            (Tok::OpenParen, _) => open_parens.push(tokens.len()),
            (Tok::CloseParen, _) => just_closed = open_parens.pop(),
            (Tok::Arrow, Some(open)) => tokens[open].opens_lambda = true,
            _ => {}
        }
        let (start, end) = (lexer.start as u32, lexer.position as u32);
        tokens.push(Token { kind, start, end, column, starts_line, opens_lambda: false });
    }

    let end = lexer.out.tokens.last().map_or(0, |last| last.end);
    lexer.out.tokens.push(Token { kind: Tok::End, start: end, end, column: 0, starts_line: true, opens_lambda: false });
    lexer.out
}

type Lexing = Result<Tok, Box<Diagnostic>>;

struct Lexer<'a> {
    text: &'a str,
    file: FileId,
    dialect: Dialect,
    reading: Reading,
    symbols: &'a mut Symbols,
    /// Where the token being read starts.
    start: usize,
    position: usize,
    out: Lexed,
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.position..]
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let start = self.position;
        self.position += self.rest().iter().take_while(|&&byte| wanted(byte)).count();
        &self.text[start..self.position]
    }

    fn span(&self) -> Span {
        Span { file: self.file, start: self.start as u32, end: self.position as u32 }
    }

    fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(DiagnosticKind::Parse, self.span(), message)
    }

    fn allows(&self, feature: Feature) -> bool {
        self.reading == Reading::Value || self.dialect.has(feature)
    }

    fn require(&self, feature: Feature) -> Result<(), Box<Diagnostic>> {
        if self.allows(feature) {
            return Ok(());
        }
        Err(not_in_dialect(DiagnosticKind::Parse, self.span(), feature, self.dialect).into())
    }

    /// Moves to the next token, and says whether there is one.
    fn skip_blanks(&mut self) -> bool {
        loop {
            match self.rest() {
                [] => return false,
                [0..=b' ', ..] => self.position += 1,
                [b'/', b'/', ..] => _ = self.take_while(|byte| byte != b'\n'),
                [b'/', b'*', ..] => self.skip_block_comment(),
                _ => return true,
            }
        }
    }

    /// As in the reference compiler, the end of the file closes a comment too.
    fn skip_block_comment(&mut self) {
        let mut depth = 0;
        loop {
            match self.rest() {
                [] => return,
                [b'/', b'*', ..] => (depth, self.position) = (depth + 1, self.position + 2),
                [b'*', b'/', ..] => (depth, self.position) = (depth - 1, self.position + 2),
                _ => self.position += 1,
            }
            if depth == 0 {
                return;
            }
        }
    }

    fn token(&mut self) -> Lexing {
        match self.rest() {
            [b'a'..=b'z' | b'_', ..] => Ok(self.lower()),
            [b'A'..=b'Z', ..] => Ok(self.upper()),
            [b'0', b'x', digit, ..] if digit.is_ascii_hexdigit() => self.number(2, 16),
            [b'0'..=b'9', ..] => self.number(0, 10),
            [b'#', ..] => self.bytes(),
            [b'"', ..] => self.string(),
            [b'\'', ..] => self.character_or_type_variable(),
            [b'$', next, ..] if is_word_byte(*next) && self.reading == Reading::Value => {
                self.position += 1;
                let name = self.take_while(is_word_byte);
                Ok(Tok::Placeholder(self.symbols.intern(name)))
            }
            // On a command line people leave out the space in `{x=-1}`.
            [b'=', b'-', ..] if self.reading == Reading::Value => Ok(self.symbol(1)),
            [b'.', b'.', ..] => Ok(self.symbol(2)),
            [b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b'.' | b';', ..] => Ok(self.symbol(1)),
            rest => match rest.iter().take_while(|byte| b"=!<>+-*/:&|?~@^".contains(byte)).count() {
                0 => Err(self.stray_character().into()),
                length => Ok(self.symbol(length)),
            },
        }
    }

    fn check_name(&self, kind: Tok) -> Lexing {
        let is_name = matches!(kind, Tok::Lower(_) | Tok::Upper(_) | Tok::TypeVariable(_) | Tok::Placeholder(_));
        if is_name && self.position - self.start > MAX_NAME_BYTES {
            return Err(self.error(format!("this name is longer than {MAX_NAME_BYTES} characters")).into());
        }
        Ok(kind)
    }

    fn symbol(&mut self, length: usize) -> Tok {
        self.position += length;
        token::symbol(&self.text[self.start..self.position]).unwrap_or(Tok::UnknownOperator)
    }

    fn literal(&mut self, literal: Literal) -> Tok {
        self.out.literals.push(literal);
        Tok::Literal(self.out.literals.len() as u32 - 1)
    }

    fn plain(&mut self, literal: typed::Literal) -> Tok {
        self.literal(Literal::Plain(literal))
    }

    fn lower(&mut self) -> Tok {
        let word = self.take_while(is_name_byte);
        if let Some(keyword) = token::keyword(word, self.dialect) {
            return keyword;
        }
        match self.id_literal(word) {
            Some(literal) => self.literal(literal),
            None => Tok::Lower(Path::bare(self.symbols.intern(word))),
        }
    }

    /// A word such as `ak_…` is an ordinary name unless it decodes.
    fn id_literal(&self, word: &str) -> Option<Literal> {
        let plausible = (30..120).contains(&word.len()) && word.as_bytes()[2] == b'_';
        if !plausible || !self.allows(Feature::IdLiterals) {
            return None;
        }
        match text::decode(word).ok()? {
            (prefix @ (Prefix::Account | Prefix::Contract | Prefix::Oracle | Prefix::OracleQuery), key) => {
                Some(Literal::Id(prefix, key.try_into().ok()?))
            }
            (Prefix::Signature, bytes) if self.allows(Feature::SignatureLiterals) => {
                Some(Literal::Plain(typed::Literal::Bytes(bytes.into())))
            }
            _ => None,
        }
    }

    fn upper(&mut self) -> Tok {
        let mut name = self.take_while(is_word_byte);
        let mut is_lower = false;
        while let (false, [b'.', first @ (b'a'..=b'z' | b'_' | b'A'..=b'Z'), ..]) = (is_lower, self.rest()) {
            self.position += 1;
            is_lower = !first.is_ascii_uppercase();
            name = self.take_while(if is_lower { is_name_byte } else { is_word_byte });
        }
        let qualifier = self.text[self.start..self.position - name.len()].strip_suffix('.');
        let path = Path { qualifier: qualifier.map(|text| self.symbols.intern(text)), name: self.symbols.intern(name) };
        if is_lower { Tok::Lower(path) } else { Tok::Upper(path) }
    }

    /// Digits, without the single underscores that may stand between them.
    fn digits(&mut self, radix: u32) -> Result<String, Box<Diagnostic>> {
        let is_digit = |byte: u8| char::from(byte).is_digit(radix);
        let mut digits = self.take_while(is_digit).to_owned();
        let ungrouped = digits.len();
        while !digits.is_empty() && matches!(self.rest(), [b'_', next, ..] if is_digit(*next)) {
            self.position += 1;
            digits += self.take_while(is_digit);
        }
        if digits.len() > ungrouped {
            self.require(Feature::DigitSeparators)?;
        }
        Ok(digits)
    }

    fn number(&mut self, prefix: usize, radix: u32) -> Lexing {
        self.position += prefix;
        let digits = self.digits(radix)?;
        if digits.len() > MAX_NUMBER_DIGITS {
            return Err(self.error(format!("this number has more than {MAX_NUMBER_DIGITS} digits")).into());
        }
        let small = u64::from_str_radix(&digits, radix).ok().map(BigInt::from);
        let value = small.or_else(|| BigInt::parse_bytes(digits.as_bytes(), radix)).unwrap_or_default();
        Ok(self.plain(typed::Literal::Int(value)))
    }

    fn bytes(&mut self) -> Lexing {
        self.position += 1;
        let digits = self.digits(16)?;
        if digits.is_empty() && self.reading == Reading::Source {
            return Err(self.error("expected hexadecimal digits after `#`").into());
        }
        if self.allows(Feature::FixedBytes) {
            let bytes = left_padded(&digits, digits.len().div_ceil(2));
            self.check_length(&bytes)?;
            return Ok(self.plain(typed::Literal::Bytes(bytes.into())));
        }
        match digits.len() {
            0..=64 => {
                let key = left_padded(&digits, 32).try_into().unwrap_or_default();
                Ok(self.literal(Literal::Id(Prefix::Account, key)))
            }
            65..=128 => Ok(self.plain(typed::Literal::Bytes(left_padded(&digits, 64).into()))),
            _ => Err(self.error("this literal is longer than a signature, which has 128 digits").into()),
        }
    }

    fn check_length(&self, bytes: &[u8]) -> Result<(), Box<Diagnostic>> {
        if bytes.len() > MAX_LITERAL_BYTES {
            return Err(self.error(format!("this literal is longer than {MAX_LITERAL_BYTES} bytes")).into());
        }
        Ok(())
    }

    /// The offset in `rest` of the next `quote` that no backslash escapes.
    fn closing(rest: &[u8], quote: u8) -> Option<usize> {
        let mut offset = 1;
        while *rest.get(offset)? != quote {
            offset += if rest[offset] == b'\\' { 2 } else { 1 };
        }
        Some(offset)
    }

    fn string(&mut self) -> Lexing {
        let Some(close) = Self::closing(self.rest(), b'"') else {
            self.position += 1;
            let error = self.error("this string never ends").hint("close it with a straight double quote: \"");
            self.position = self.text.len();
            return Err(error.into());
        };
        let bytes = self.quoted(close, '"')?;
        self.check_length(&bytes)?;
        Ok(self.plain(typed::Literal::String(bytes.into())))
    }

    /// Consumes a literal whose closing quote is at this offset.
    fn quoted(&mut self, close: usize, quote: char) -> Result<Vec<u8>, Box<Diagnostic>> {
        let inside = self.position + 1;
        self.position += close + 1;
        unescape(&self.text[inside..self.position - 1], quote, self.dialect, |feature| self.allows(feature)).map_err(
            |bad| {
                let (BadEscape::Unknown(range) | BadEscape::NotACodePoint(range) | BadEscape::Needs(_, range)) = &bad;
                let span =
                    Span { file: self.file, start: (inside + range.start) as u32, end: (inside + range.end) as u32 };
                let error = |message| Diagnostic::new(DiagnosticKind::Parse, span, message);
                Box::new(match bad {
                    BadEscape::Unknown(_) => error("unknown escape").hint("write a backslash itself as `\\\\`"),
                    BadEscape::NotACodePoint(_) => error("this escape is not a Unicode code point"),
                    BadEscape::Needs(feature, _) => not_in_dialect(DiagnosticKind::Parse, span, feature, self.dialect),
                })
            },
        )
    }

    fn character_or_type_variable(&mut self) -> Lexing {
        const LONGEST_CHARACTER: usize = 16;
        let rest = self.rest();
        let close = Self::closing(&rest[..rest.len().min(LONGEST_CHARACTER)], b'\'');
        let starts_name = matches!(rest, [_, b'a'..=b'z' | b'_', ..]);
        let is_letter_with_accent = rest.get(2).is_some_and(|byte| !byte.is_ascii());
        if starts_name && close != Some(2) && !is_letter_with_accent {
            let name = self.take_while(is_name_byte);
            return Ok(Tok::TypeVariable(self.symbols.intern(name)));
        }
        let not_one = |lexer: &Self| {
            lexer.error("a character literal must hold exactly one character").hint("strings take double quotes")
        };
        let Some(close) = close else {
            self.position += 1;
            return Err(not_one(self).into());
        };
        let is_raw = !rest[1].is_ascii();
        let bytes = self.quoted(close, '\'')?;
        self.require(if is_raw { Feature::UnicodeLiterals } else { Feature::Chars })?;
        let code_point = match (bytes.as_slice(), str::from_utf8(&bytes).map(str::parse::<char>)) {
            ([byte], _) => u32::from(*byte),
            (_, Ok(Ok(character))) => u32::from(character),
            _ => return Err(not_one(self).into()),
        };
        Ok(self.plain(typed::Literal::Char(code_point)))
    }

    fn stray_character(&mut self) -> Diagnostic {
        let character = self.text[self.position..].chars().next().unwrap_or_default();
        self.position += character.len_utf8();
        let (name, hint) = match character {
            '\u{201c}' | '\u{201d}' | '\u{201e}' | '\u{ab}' | '\u{bb}' => {
                ("typographic quote", "replace it with a straight double quote: \"")
            }
            '\u{2018}' | '\u{2019}' | '\u{b4}' => ("typographic quote", "replace it with a straight apostrophe: '"),
            '\u{a0}' | '\u{202f}' | '\u{2007}' => ("no-break space", "replace it with an ordinary space"),
            '\u{2010}'..='\u{2015}' | '\u{2212}' => ("typographic dash", "replace it with a hyphen: -"),
            '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{ad}' => ("invisible character", "delete it"),
            '%' => ("character", "the remainder operator is `mod`"),
            _ if character.is_whitespace() => ("kind of space", "replace it with an ordinary space"),
            _ if character.is_ascii() => ("character", "it can stand only in a string or a comment"),
            _ => ("character", "outside strings and comments, Sophia is written in ASCII"),
        };
        let shown = match character {
            '!'..='~' => format!("`{character}`"),
            _ => format!("(U+{:04X})", u32::from(character)),
        };
        self.error(format!("unexpected {name} {shown}")).hint(hint)
    }
}

fn left_padded(hex_digits: &str, length: usize) -> Vec<u8> {
    hex::decode("0".repeat(2 * length - hex_digits.len()) + hex_digits).unwrap_or_default()
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn is_name_byte(byte: u8) -> bool {
    is_word_byte(byte) || byte == b'\''
}
