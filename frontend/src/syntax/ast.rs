//! The syntax tree. Expressions and types live in arenas that all files of a compilation share.

use std::cmp::Ordering;

use aevm_abi::text::Prefix;

use super::{Symbol, Symbols};
use crate::source::Span;
use crate::typed::{self, BinaryOp, UnaryOp, index_type, indexed_by};

index_type! {
    /// An expression or a pattern: a pattern is an expression of a restricted form.
    ExprId;
    /// A written type.
    TypeExprId;
}

#[derive(Debug, Default)]
pub(crate) struct Ast {
    pub(crate) symbols: Symbols,
    pub(crate) exprs: Vec<Expr>,
    pub(crate) types: Vec<TypeExpr>,
}

indexed_by!(Ast {
    ExprId => exprs: Expr,
    TypeExprId => types: TypeExpr,
});

impl Ast {
    pub(crate) fn text(&self, symbol: Symbol) -> &str {
        self.symbols.text(symbol)
    }

    pub(crate) fn path_text(&self, path: Path) -> String {
        match path.qualifier {
            Some(qualifier) => format!("{}.{}", self.text(qualifier), self.text(path.name)),
            None => self.text(path.name).to_owned(),
        }
    }

    /// The name that a parameter or a `let` binds, if its pattern is only that and perhaps a type.
    pub(crate) fn plain_binding(&self, pattern: ExprId) -> Option<Symbol> {
        let bare = if let ExprKind::Typed(inner, _) = self[pattern].kind { inner } else { pattern };
        match self[bare].kind {
            ExprKind::Name(Path { qualifier: None, name }) => Some(name),
            _ => None,
        }
    }

    /// The only clause of a function, if it has no guards and its parameters are plain names.
    pub(crate) fn plain_clause<'c>(&self, clauses: &'c [Clause]) -> Option<&'c Clause> {
        let [only] = clauses else { return None };
        let has_names = only.params.iter().all(|&param| self.plain_binding(param).is_some());
        (has_names && only.arms[0].guards.is_empty()).then_some(only)
    }

    /// The value of a literal `true` or `false`.
    pub(crate) fn truth(&self, expr: ExprId) -> Option<bool> {
        let ExprKind::Literal(Literal::Plain(typed::Literal::Bool(truth))) = self[expr].kind else { return None };
        Some(truth)
    }

    pub(crate) fn is_protected(&self, call: &Call) -> bool {
        call.named(Symbol::PROTECTED).and_then(|value| self.truth(value)) == Some(true)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Name {
    pub(crate) symbol: Symbol,
    pub(crate) span: Span,
}

/// `name` or `Qualifier.name`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) qualifier: Option<Symbol>,
    pub(crate) name: Symbol,
}

impl Path {
    pub(crate) fn bare(name: Symbol) -> Path {
        Path { qualifier: None, name }
    }
}

#[derive(Debug)]
pub(crate) enum Decl {
    Scope(ScopeDecl),
    Include { span: Span, file: String },
    Using(Using),
    Pragma(Pragma),
    Type(TypeDecl),
    Function(FunctionDecl),
    Constant(ConstantDecl),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScopeKeyword {
    Namespace,
    Contract,
    MainContract,
    Interface,
}

/// A contract, an interface or a namespace.
#[derive(Debug)]
pub(crate) struct ScopeDecl {
    /// From the first keyword to the name.
    pub(crate) span: Span,
    pub(crate) keyword: ScopeKeyword,
    pub(crate) payable: bool,
    pub(crate) name: Name,
    pub(crate) parents: Vec<Name>,
    /// Never a scope or an include: the parser refuses those here.
    pub(crate) members: Vec<Decl>,
}

impl ScopeDecl {
    pub(crate) fn functions(&self) -> impl Iterator<Item = &FunctionDecl> {
        self.members.iter().filter_map(|decl| if let Decl::Function(function) = decl { Some(function) } else { None })
    }
}

#[derive(Debug)]
pub(crate) struct Using {
    pub(crate) span: Span,
    pub(crate) namespace: Name,
    pub(crate) alias: Option<Name>,
    /// With `for`, only `names` are visible; otherwise all but them.
    pub(crate) only: bool,
    pub(crate) names: Vec<Name>,
}

/// `@compiler >= 4.1`.
#[derive(Debug)]
pub(crate) struct Pragma {
    pub(crate) span: Span,
    /// Whether it holds, given how the compiler's version compares with `version`.
    pub(crate) holds: fn(Ordering) -> bool,
    pub(crate) version: Vec<u32>,
}

#[derive(Debug)]
pub(crate) struct TypeDecl {
    /// From the keyword to the name.
    pub(crate) span: Span,
    pub(crate) name: Name,
    pub(crate) params: Vec<Name>,
    pub(crate) body: TypeBody,
}

#[derive(Debug)]
pub(crate) enum TypeBody {
    Missing,
    Alias(TypeExprId),
    Record(Vec<(Name, TypeExprId)>),
    Variant(Vec<ConstructorDecl>),
}

#[derive(Debug)]
pub(crate) struct ConstructorDecl {
    pub(crate) name: Name,
    pub(crate) fields: Vec<ConstructorField>,
}

#[derive(Debug)]
pub(crate) struct ConstructorField {
    pub(crate) indexed: bool,
    pub(crate) ty: TypeExprId,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Modifiers {
    pub(crate) entrypoint: bool,
    pub(crate) stateful: bool,
    pub(crate) payable: bool,
    pub(crate) public: bool,
    pub(crate) private: bool,
    pub(crate) internal: bool,
}

#[derive(Debug)]
pub(crate) struct FunctionDecl {
    /// From the first modifier to the name.
    pub(crate) span: Span,
    pub(crate) modifiers: Modifiers,
    pub(crate) name: Name,
    pub(crate) signature: Option<TypeExprId>,
    /// Empty for a declaration without code.
    pub(crate) clauses: Vec<Clause>,
}

#[derive(Debug)]
pub(crate) struct Clause {
    pub(crate) name: Name,
    pub(crate) params: Vec<ExprId>,
    pub(crate) result: Option<TypeExprId>,
    pub(crate) arms: Vec<Arm>,
}

#[derive(Debug)]
pub(crate) struct Arm {
    pub(crate) guards: Vec<ExprId>,
    pub(crate) body: ExprId,
}

#[derive(Debug)]
pub(crate) struct ConstantDecl {
    pub(crate) span: Span,
    pub(crate) pattern: ExprId,
    pub(crate) value: ExprId,
}

#[derive(Debug)]
pub(crate) struct TypeExpr {
    pub(crate) kind: TypeExprKind,
    pub(crate) span: Span,
}

#[derive(Debug)]
pub(crate) enum TypeExprKind {
    Wildcard,
    Variable(Symbol),
    Named(Path, Vec<TypeExprId>),
    /// `bytes()` has no length.
    Bytes(Option<u32>),
    Tuple(Vec<TypeExprId>),
    Function(Vec<TypeExprId>, TypeExprId),
    /// Already reported.
    Invalid,
}

#[derive(Debug)]
pub(crate) struct Expr {
    pub(crate) kind: ExprKind,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Literal {
    /// One whose form gives its type.
    Plain(typed::Literal),
    /// `ak_…`, `ct_…`, `ok_…` or `oq_…`; before dialect 3, `#…` as an account.
    Id(Prefix, [u8; 32]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Binary(BinaryOp),
    Pipe,
}

#[derive(Debug)]
pub(crate) enum ExprKind {
    Literal(Literal),
    /// A variable or a function; in a pattern, also `_`.
    Name(Path),
    Constructor(Path),
    /// `???`.
    Hole,
    /// `$name`, in a value given from outside.
    Placeholder(Symbol),
    /// `(+)`.
    Operator(Operator),
    Unary(UnaryOp, ExprId),
    Infix(Operator, ExprId, ExprId),
    Tuple(Vec<ExprId>),
    List(Vec<ExprId>),
    Range(ExprId, ExprId),
    Comprehension(ExprId, Vec<Qualifier>),
    Typed(ExprId, TypeExprId),
    Call(Box<Call>),
    Field(ExprId, Name),
    Index {
        map: ExprId,
        key: ExprId,
        default: Option<ExprId>,
    },
    Record(Vec<(Name, ExprId)>),
    Map(Vec<(ExprId, ExprId)>),
    /// Nested paths are already spelt out as updates of old values.
    RecordUpdate(ExprId, Vec<Update<Name>>),
    MapUpdate(ExprId, Vec<Update<Key>>),
    Lambda(Vec<ExprId>, ExprId),
    If(ExprId, ExprId, Option<ExprId>),
    Switch(ExprId, Vec<Case>),
    Block(Vec<Statement>, ExprId),
    /// The pattern `(name = pattern)`.
    Alias(ExprId, ExprId),
    /// Already reported.
    Invalid,
}

#[derive(Debug)]
pub(crate) struct Call {
    pub(crate) callee: ExprId,
    pub(crate) args: Vec<ExprId>,
    pub(crate) named: Vec<(Name, ExprId)>,
}

impl Call {
    pub(crate) fn named(&self, name: Symbol) -> Option<ExprId> {
        self.named.iter().find(|(given, _)| given.symbol == name).map(|&(_, value)| value)
    }
}

/// `place = value` or `place @ old = value`.
#[derive(Debug)]
pub(crate) struct Update<Place> {
    pub(crate) place: Place,
    pub(crate) old: Option<ExprId>,
    pub(crate) value: ExprId,
}

/// `[key]` or `[key = default]`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Key {
    pub(crate) span: Span,
    pub(crate) key: ExprId,
    pub(crate) default: Option<ExprId>,
}

#[derive(Debug)]
pub(crate) struct Case {
    pub(crate) pattern: ExprId,
    pub(crate) arms: Vec<Arm>,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Let(Let),
    Using(Box<Using>),
    Expr(ExprId),
}

#[derive(Debug)]
pub(crate) enum Let {
    Value(ExprId, ExprId),
    /// The function's name as a pattern, and its definition.
    Function(ExprId, Box<Clause>),
}

#[derive(Debug)]
pub(crate) enum Qualifier {
    /// `pattern <- list`.
    Generator(ExprId, ExprId),
    Filter(ExprId),
    Let(Let),
}
