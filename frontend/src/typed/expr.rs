//! Expressions and patterns of the typed tree. Lists of parts are in source order unless they say otherwise.

use num_bigint::BigInt;
use smallvec::{SmallVec, smallvec};

use super::{Builtin, ExprId, FunctionId, LocalId, PatternId, TypeId};
use crate::source::Span;

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub(crate) kind: ExprKind,
    pub(crate) ty: TypeId,
    pub(crate) span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Literal {
    /// Of any size: whether it fits a word is for code generation to say. Negative only in a pattern.
    Int(BigInt),
    Bool(bool),
    Char(u32),
    String(Box<[u8]>),
    /// Of type `bytes(n)`, with n bytes.
    Bytes(Box<[u8]>),
    /// An account, contract, oracle or query.
    Address([u8; 32]),
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Literal(Literal),
    Local(LocalId),
    /// A top-level function, with one type for each of its type parameters.
    Function(FunctionId, Box<[TypeId]>),
    /// A direct call when `callee` is a [`ExprKind::Function`].
    Call {
        callee: ExprId,
        args: Vec<ExprId>,
    },
    /// Arguments as the [`Builtin`] lists them. Their types and the expression's give any type that it needs.
    Builtin(Builtin, Vec<ExprId>),
    Lambda {
        params: Vec<LocalId>,
        body: ExprId,
    },
    Unary(UnaryOp, ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    /// Unit when empty.
    Tuple(Vec<ExprId>),
    List(Vec<ExprId>),
    /// A value of the expression's datatype.
    Construct {
        tag: u32,
        args: Vec<ExprId>,
    },
    /// Every field, in declared order.
    Record(Vec<ExprId>),
    /// A field of a record, or a component of a tuple.
    Field(ExprId, u32),
    /// Of a record or a tuple. Each field appears at most once.
    RecordUpdate(ExprId, Vec<FieldUpdate>),
    /// Keys with their values; empty for `{}`.
    Map(Vec<(ExprId, ExprId)>),
    MapGet {
        map: ExprId,
        key: ExprId,
        default: Option<ExprId>,
    },
    MapUpdate(ExprId, Vec<KeyUpdate>),
    /// A missing `else` is unit.
    If {
        condition: ExprId,
        then: ExprId,
        otherwise: ExprId,
    },
    /// The clauses of a function switch on a [`ExprKind::Tuple`] of its parameters, or on the only one.
    Switch(ExprId, Vec<Case>),
    Block(Vec<Statement>, ExprId),
    RemoteCall(Box<RemoteCall>),
    /// `Chain.create` of the contract that is the expression's type.
    Create {
        value: Option<ExprId>,
        args: Vec<ExprId>,
    },
    /// `Chain.clone`: a call of `init` on a copy of `contract`. The result of its `signature` is `void`.
    Clone(Box<RemoteCall>),
}

impl ExprKind {
    /// The expressions directly inside this one.
    pub(crate) fn parts(&self) -> SmallVec<[ExprId; 4]> {
        use std::iter::once;
        match self {
            Self::Literal(_) | Self::Local(_) | Self::Function(..) => SmallVec::new(),
            Self::Lambda { body: only, .. } | Self::Unary(_, only) | Self::Field(only, _) => smallvec![*only],
            Self::Binary(_, left, right) => smallvec![*left, *right],
            Self::Builtin(_, parts) | Self::Construct { args: parts, .. } => parts[..].into(),
            Self::Tuple(parts) | Self::List(parts) | Self::Record(parts) => parts[..].into(),
            Self::Call { callee, args } => once(callee).chain(args).copied().collect(),
            Self::RecordUpdate(record, updates) => once(*record).chain(updates.iter().map(|it| it.value)).collect(),
            Self::Map(entries) => entries.iter().flat_map(|&(key, value)| [key, value]).collect(),
            Self::MapGet { map, key, default } => [*map, *key].into_iter().chain(*default).collect(),
            Self::MapUpdate(map, updates) => {
                let parts = |update: &KeyUpdate| once(update.key).chain(update.default).chain([update.value]);
                once(*map).chain(updates.iter().flat_map(parts)).collect()
            }
            Self::If { condition, then, otherwise } => smallvec![*condition, *then, *otherwise],
            Self::Switch(subject, cases) => {
                let arms = cases.iter().flat_map(|case| &case.arms);
                once(subject).chain(arms.flat_map(|arm| arm.guards.iter().chain([&arm.body]))).copied().collect()
            }
            Self::Block(statements, last) => {
                let value = |&(Statement::Let(_, value) | Statement::Expr(value)): &Statement| value;
                statements.iter().map(value).chain([*last]).collect()
            }
            Self::RemoteCall(call) | Self::Clone(call) => {
                once(call.contract).chain(call.gas).chain(call.value).chain(call.args.iter().copied()).collect()
            }
            Self::Create { value, args } => value.iter().chain(args).copied().collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum UnaryOp {
    Negate,
    Not,
    BitNot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    /// `<<`, and dialect 1's `bsl`.
    ShiftLeft,
    /// `>>`, which keeps the sign, and dialect 1's `bsr`, which does not.
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
    Cons,
    Append,
}

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    /// Fails as a switch does if the pattern does not match.
    Let(PatternId, ExprId),
    Expr(ExprId),
}

/// `field = value`, or `field @ old = value`.
#[derive(Clone, Debug)]
pub(crate) struct FieldUpdate {
    pub(crate) field: u32,
    pub(crate) old: Option<LocalId>,
    pub(crate) value: ExprId,
}

/// `[key] = value`, or `[key = default] @ old = value`.
#[derive(Clone, Debug)]
pub(crate) struct KeyUpdate {
    pub(crate) span: Span,
    pub(crate) key: ExprId,
    /// Only with `old`.
    pub(crate) default: Option<ExprId>,
    pub(crate) old: Option<LocalId>,
    pub(crate) value: ExprId,
}

/// A pattern with its alternatives. If none is taken, matching goes on with the next case.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) pattern: PatternId,
    pub(crate) arms: Vec<Arm>,
}

/// Taken when all its guards hold; an ordinary case has one arm without guards.
#[derive(Clone, Debug)]
pub(crate) struct Arm {
    pub(crate) guards: Vec<ExprId>,
    pub(crate) body: ExprId,
}

#[derive(Clone, Debug)]
pub(crate) struct RemoteCall {
    pub(crate) contract: ExprId,
    pub(crate) name: Box<str>,
    /// The function type that the hash is made of. Its result is not wrapped in an option, even when `protected`.
    pub(crate) signature: TypeId,
    pub(crate) gas: Option<ExprId>,
    pub(crate) value: Option<ExprId>,
    pub(crate) protected: bool,
    pub(crate) args: Vec<ExprId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub(crate) kind: PatternKind,
    pub(crate) ty: TypeId,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum PatternKind {
    Wildcard,
    Bind(LocalId),
    /// `(name = pattern)`.
    Alias(LocalId, PatternId),
    Literal(Literal),
    /// A tuple, or a record with every field in declared order.
    Tuple(Vec<PatternId>),
    Nil,
    Cons(PatternId, PatternId),
    Construct {
        tag: u32,
        args: Vec<PatternId>,
    },
}
