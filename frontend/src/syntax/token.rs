//! Tokens, and which words are keywords in which dialect.

use std::ops::RangeInclusive;

use super::Symbol;
use super::ast::Path;
use crate::dialect::{Dialect, Feature};

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub(super) kind: Tok,
    pub(super) start: u32,
    pub(super) end: u32,
    /// From 1, with tab stops every 8 columns as in the reference compiler.
    pub(super) column: u32,
    pub(super) starts_line: bool,
    /// For `(`: whether `=>` follows its `)`.
    pub(super) opens_lambda: bool,
}

macro_rules! tokens {
    (
        keywords { $($keyword:ident $word:literal $($feature:ident)*;)* }
        symbols { $($symbol:ident $text:literal)* }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Tok {
            /// A name that starts in lower case, perhaps qualified.
            Lower(Path),
            /// A name that starts in upper case, perhaps qualified.
            Upper(Path),
            TypeVariable(Symbol),
            Placeholder(Symbol),
            /// An index into the lexer's literals.
            Literal(u32),
            /// A run of operator characters that means nothing.
            UnknownOperator,
            /// Already reported.
            Invalid,
            /// Made by the parser, for a token that is too far left to continue what is being read.
            Fence,
            End,
            $($keyword,)*
            $($symbol,)*
        }

        /// A keyword, with the features that each reserve it; none if it is always reserved.
        fn any_keyword(word: &str) -> Option<(Tok, &'static [Feature])> {
            match word {
                $($word => Some((Tok::$keyword, &[$(Feature::$feature),*])),)*
                _ => None,
            }
        }

        pub(super) fn symbol(text: &str) -> Option<Tok> {
            match text {
                $($text => Some(Tok::$symbol),)*
                _ => None,
            }
        }

        impl Tok {
            /// The text of a keyword or a symbol.
            pub(super) fn spelling(self) -> &'static str {
                match self {
                    $(Tok::$keyword => $word,)*
                    $(Tok::$symbol => $text,)*
                    _ => "",
                }
            }
        }
    };
}

tokens! {
    keywords {
        Contract "contract"; Let "let"; Switch "switch"; Type "type"; Record "record"; Datatype "datatype";
        If "if"; Elif "elif"; Else "else"; Function "function"; Stateful "stateful"; True "true"; False "false";
        Mod "mod"; Public "public"; Private "private"; Indexed "indexed";
        Import "import" Imports;
        Bsl "bsl" WordOperators;
        Bsr "bsr" WordOperators;
        Band "band" WordOperators BitOperators;
        Bor "bor" WordOperators BitOperators;
        Bxor "bxor" WordOperators BitOperators;
        Bnot "bnot" WordOperators BitOperators;
        Rec "rec" LetRec;
        And "and" LetRec;
        Internal "internal" InternalModifier;
        Include "include" Namespaces;
        Namespace "namespace" Namespaces;
        Entrypoint "entrypoint" Entrypoints;
        Payable "payable" Payable;
        Interface "interface" Interfaces;
        Main "main" Interfaces;
        Using "using" Using;
        As "as" Using;
        For "for" Using;
        Hiding "hiding" Using;
    }
    symbols {
        OpenParen "(" CloseParen ")" OpenBracket "[" CloseBracket "]" OpenBrace "{" CloseBrace "}"
        Comma "," Dot "." DotDot ".." Semicolon ";" Colon ":" Equals "=" Arrow "=>" Bar "|" At "@" From "<-" Hole "???"
        Plus "+" Minus "-" Star "*" Slash "/" Caret "^" Bang "!" AndAnd "&&" OrOr "||" Pipe "|>" Cons "::" Append "++"
        Less "<" Greater ">" LessOrEqual "=<" GreaterOrEqual ">=" Equal "==" NotEqual "!="
        ShiftLeft "<<" ShiftRight ">>"
    }
}

pub(super) fn keyword(word: &str, dialect: Dialect) -> Option<Tok> {
    let (token, features) = any_keyword(word)?;
    (features.is_empty() || features.iter().any(|&feature| dialect.has(feature))).then_some(token)
}

/// The latest dialects that reserve a word which others do not.
pub(crate) fn keyword_dialects(word: &str) -> Option<RangeInclusive<Dialect>> {
    Some(any_keyword(word)?.1.last()?.dialects())
}
