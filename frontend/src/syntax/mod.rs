//! From text to a syntax tree. One lexer and one parser read every dialect.

pub(crate) mod ast;
mod escape;
mod lexer;
mod parser;
mod symbol;
mod token;

pub(crate) use escape::exact_string;
pub(crate) use parser::{parse_file, parse_value};
pub(crate) use symbol::{Symbol, Symbols};
pub(crate) use token::keyword_dialects;
