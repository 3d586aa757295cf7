//! Declarations.

use std::cmp::Ordering;

use num_traits::ToPrimitive;

use super::{Parse, Parser};
use crate::diagnostic::DiagnosticKind;
use crate::diagnostic::wording::not_in_dialect;
use crate::dialect::Feature;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{
    Clause, ConstantDecl, ConstructorDecl, ConstructorField, Decl, FunctionDecl, Literal, Modifiers, Name, Path,
    Pragma, ScopeDecl, ScopeKeyword, TypeBody, TypeDecl, TypeExprId, Using,
};
use crate::syntax::token::Tok;
use crate::typed;

/// One line of a function's block.
enum FunctionItem {
    Signature(Name, TypeExprId),
    Clause(Clause),
}

impl FunctionItem {
    fn name(&self) -> Name {
        match self {
            FunctionItem::Signature(name, _) | FunctionItem::Clause(Clause { name, .. }) => *name,
        }
    }
}

impl Parser<'_> {
    pub(super) fn file(&mut self) -> Vec<Decl> {
        if self.peek() == Tok::End { Vec::new() } else { self.recovering_block(Self::top_level) }
    }

    fn top_level(&mut self) -> Parse<Option<Decl>> {
        let decl = self.decl()?;
        let span = match &decl {
            Decl::Scope(_) | Decl::Include { .. } | Decl::Using(_) | Decl::Pragma(_) => return Ok(Some(decl)),
            Decl::Type(TypeDecl { span, .. })
            | Decl::Function(FunctionDecl { span, .. })
            | Decl::Constant(ConstantDecl { span, .. }) => *span,
        };
        self.misuse(span, "this definition stands outside any contract or namespace", "indent it under one");
        Ok(None)
    }

    fn member(&mut self) -> Parse<Option<Decl>> {
        let (span, what) = match self.nested(Self::decl)? {
            Decl::Scope(ScopeDecl { span, keyword: ScopeKeyword::Namespace, .. }) => (span, "a namespace"),
            Decl::Scope(ScopeDecl { span, .. }) => (span, "a contract"),
            Decl::Include { span, .. } => (span, "an include"),
            Decl::Pragma(Pragma { span, .. }) => (span, "a pragma"),
            decl => return Ok(Some(decl)),
        };
        self.misuse(span, format!("{what} can stand only at the top level of a file"), "move it out of this block");
        Ok(None)
    }

    fn decl(&mut self) -> Parse<Decl> {
        let start = self.span();
        Ok(match (self.peek(), self.lookahead(1)) {
            (Tok::Contract | Tok::Namespace | Tok::Main, _) | (Tok::Payable, Tok::Contract | Tok::Main) => {
                Decl::Scope(self.scope()?)
            }
            (Tok::Include, _) => self.include()?,
            (Tok::Using, _) => Decl::Using(self.using()?),
            (Tok::At, _) => Decl::Pragma(self.pragma()?),
            (Tok::Type | Tok::Record | Tok::Datatype, _) => Decl::Type(self.type_decl()?),
            (Tok::Let, _) => {
                self.advance();
                let pattern = self.let_pattern()?;
                let span = self.since(start);
                if !self.dialect.has(Feature::Constants) {
                    self.report(not_in_dialect(DiagnosticKind::Type, span, Feature::Constants, self.dialect));
                }
                self.expect(Tok::Equals)?;
                Decl::Constant(ConstantDecl { span, pattern, value: self.body()? })
            }
            _ => Decl::Function(self.function()?),
        })
    }

    fn scope(&mut self) -> Parse<ScopeDecl> {
        let start = self.span();
        let payable = self.eat(Tok::Payable);
        let keyword = if self.eat(Tok::Namespace) {
            ScopeKeyword::Namespace
        } else if self.eat(Tok::Main) {
            self.expect(Tok::Contract)?;
            ScopeKeyword::MainContract
        } else {
            self.expect(Tok::Contract)?;
            if self.eat(Tok::Interface) { ScopeKeyword::Interface } else { ScopeKeyword::Contract }
        };
        let name = self.upper_name("a name")?;
        let span = self.since(start);

        let has_parents = keyword != ScopeKeyword::Namespace && self.eat(Tok::Colon) && self.peek() != Tok::Equals;
        let parent = |parser: &mut Self| parser.upper_name("the name of an interface");
        let parents = if has_parents { self.separated(Tok::Comma, parent)? } else { Vec::new() };
        self.expect(Tok::Equals)?;
        let members =
            if self.at_block() { self.recovering_block(Self::member) } else { Vec::from_iter(self.member()?) };
        Ok(ScopeDecl { span, keyword, payable, name, parents, members })
    }

    fn include(&mut self) -> Parse<Decl> {
        let start = self.advance();
        let Some(typed::Literal::String(name)) = self.peek_plain() else {
            return Err(self.expected("a file name in double quotes"));
        };
        let file = String::from_utf8_lossy(name).into_owned();
        Ok(Decl::Include { span: start.to(self.advance()), file })
    }

    /// The next token, if it is a literal other than an address.
    pub(super) fn peek_plain(&self) -> Option<&typed::Literal> {
        let Tok::Literal(index) = self.peek() else { return None };
        if let Literal::Plain(literal) = &self.literals[index as usize] { Some(literal) } else { None }
    }

    pub(super) fn small_number(&mut self, what: &str) -> Parse<u32> {
        let Some(typed::Literal::Int(number)) = self.peek_plain() else { return Err(self.expected(what)) };
        let number = number.to_u32().unwrap_or(u32::MAX);
        self.advance();
        Ok(number)
    }

    pub(super) fn using(&mut self) -> Parse<Using> {
        let start = self.advance();
        let namespace = self.upper_name("the name of a namespace")?;
        let alias = if self.eat(Tok::As) { Some(self.upper_name("a name for the namespace")?) } else { None };
        let only = self.eat(Tok::For);
        let names = if only || self.eat(Tok::Hiding) {
            self.list(Tok::OpenBracket, Tok::CloseBracket, |parser| parser.lower_name("the name of a function"))?
        } else {
            Vec::new()
        };
        Ok(Using { span: self.since(start), namespace, alias, only, names })
    }

    fn pragma(&mut self) -> Parse<Pragma> {
        let start = self.advance();
        if !self.eat(Tok::Lower(Path::bare(Symbol::COMPILER))) {
            return Err(self.expected("`compiler`"));
        }
        let holds = match self.peek() {
            Tok::Less => Ordering::is_lt,
            Tok::LessOrEqual => Ordering::is_le,
            Tok::Equal => Ordering::is_eq,
            Tok::GreaterOrEqual => Ordering::is_ge,
            Tok::Greater => Ordering::is_gt,
            _ => return Err(self.expected("one of `<`, `=<`, `==`, `>=` and `>`")),
        };
        self.advance();
        let version = self.separated(Tok::Dot, |parser| parser.small_number("a version number"))?;
        let span = self.since(start);
        self.require(Feature::Pragmas, span);
        Ok(Pragma { span, holds, version })
    }

    fn type_decl(&mut self) -> Parse<TypeDecl> {
        let keyword = self.peek();
        let start = self.advance();
        let name = self.lower_name("the name of a type")?;
        let span = self.since(start);
        let param = |parser: &mut Self| match parser.peek() {
            Tok::TypeVariable(symbol) => Ok(Name { symbol, span: parser.advance() }),
            _ => Err(parser.expected("a type variable such as `'a`")),
        };
        let has_params = self.peek() == Tok::OpenParen;
        let params = if has_params { self.list(Tok::OpenParen, Tok::CloseParen, param)? } else { Vec::new() };
        if keyword == Tok::Type && self.peek() != Tok::Equals {
            return Ok(TypeDecl { span, name, params, body: TypeBody::Missing });
        }
        self.expect(Tok::Equals)?;
        let body = match keyword {
            Tok::Type => TypeBody::Alias(self.type_expr()?),
            Tok::Record => TypeBody::Record(self.list(Tok::OpenBrace, Tok::CloseBrace, |parser| {
                let field = parser.lower_name("the name of a field")?;
                parser.expect(Tok::Colon)?;
                Ok((field, parser.type_expr()?))
            })?),
            _ => TypeBody::Variant(self.separated(Tok::Bar, Self::constructor)?),
        };
        Ok(TypeDecl { span, name, params, body })
    }

    fn constructor(&mut self) -> Parse<ConstructorDecl> {
        let name = self.upper_name("the name of a constructor")?;
        let field =
            |parser: &mut Self| Ok(ConstructorField { indexed: parser.eat(Tok::Indexed), ty: parser.type_expr()? });
        let has_fields = self.peek() == Tok::OpenParen;
        let fields = if has_fields { self.list(Tok::OpenParen, Tok::CloseParen, field)? } else { Vec::new() };
        Ok(ConstructorDecl { name, fields })
    }

    fn function(&mut self) -> Parse<FunctionDecl> {
        let start = self.span();
        let modifiers = self.modifiers(start)?;
        let items = if self.dialect.has(Feature::Clauses) {
            self.block_or_one(Self::function_item)?
        } else {
            vec![self.function_item()?]
        };

        let name = items[0].name();
        let mut function =
            FunctionDecl { span: start.to(name.span), modifiers, name, signature: None, clauses: vec![] };
        for (index, item) in items.into_iter().enumerate() {
            match item {
                FunctionItem::Signature(_, ty) if index == 0 => function.signature = Some(ty),
                FunctionItem::Clause(clause) if clause.name.symbol == name.symbol => function.clauses.push(clause),
                other => {
                    let message = format!("expected another clause of `{}`", self.ast.text(name.symbol));
                    self.misuse(other.name().span, message, "each function needs its own `function` or `entrypoint`");
                }
            }
        }
        Ok(function)
    }

    /// The modifiers, up to and including `function` or `entrypoint`.
    fn modifiers(&mut self, start: Span) -> Parse<Modifiers> {
        let mut modifiers = Modifiers::default();
        loop {
            match self.peek() {
                Tok::Stateful => modifiers.stateful = true,
                Tok::Payable => modifiers.payable = true,
                Tok::Public => modifiers.public = true,
                Tok::Private => modifiers.private = true,
                Tok::Internal => modifiers.internal = true,
                keyword @ (Tok::Function | Tok::Entrypoint) => {
                    self.advance();
                    return Ok(Modifiers { entrypoint: keyword == Tok::Entrypoint, ..modifiers });
                }
                _ if self.span() == start => return Err(self.expected("a declaration")),
                _ if self.dialect.has(Feature::Entrypoints) => return Err(self.expected("`function` or `entrypoint`")),
                _ => return Err(self.expected("`function`")),
            }
            self.advance();
        }
    }

    fn function_item(&mut self) -> Parse<FunctionItem> {
        let name = self.lower_name("the name of a function")?;
        if self.eat(Tok::Colon) {
            return Ok(FunctionItem::Signature(name, self.type_expr()?));
        }
        self.clause(name).map(FunctionItem::Clause)
    }

    /// What follows a function's name: parameters, perhaps a result type, and the body or guarded bodies.
    pub(super) fn clause(&mut self, name: Name) -> Parse<Clause> {
        let params = self.list(Tok::OpenParen, Tok::CloseParen, Self::let_pattern)?;
        let result = if self.eat(Tok::Colon) { Some(self.type_expr()?) } else { None };
        Ok(Clause { name, params, result, arms: self.arms(Tok::Equals)? })
    }
}
