//! The typed tree of a generated contract.

use aevm_abi::{U256, VmVersion, fate::FateVersion};
use aevm_devkit::{Vm, exec::Decimal};
use serde::{Deserialize, Serialize};

/// A dialect, and the VM that it is compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Language {
    Sophia1,
    Sophia3,
    Sophia4,
    Sophia6,
    Sophia8OnLima,
    Sophia8,
    Sophia7OnIris,
    Sophia8OnCeres,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Contract {
    pub(super) language: Language,
    /// Each has one type parameter, and uses only those before it.
    pub(super) definitions: Vec<Definition>,
    pub(super) initial_state: Expr,
    /// Each calls only itself and those before it. The entrypoint calls the last.
    pub(super) functions: Vec<Function>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Definition {
    Record(Vec<Type>),
    Variant(Vec<Vec<Type>>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Function {
    pub(super) params: Vec<(Variable, Type)>,
    pub(super) body: Expr,
}

/// No two in a contract have the same number.
pub(super) type Variable = u32;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Type {
    Int,
    Bool,
    Text,
    /// The type parameter of the enclosing function or definition.
    Param,
    List(Box<Type>),
    Option(Box<Type>),
    Tuple(Vec<Type>),
    Map(Box<Type>, Box<Type>),
    Defined(usize, Box<Type>),
    Function(Vec<Type>, Box<Type>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Expr {
    pub(super) ty: Type,
    pub(super) form: Form,
    pub(super) parts: Vec<Expr>,
}

/// What an expression does with its parts, which are in the order of the source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Form {
    Int(Decimal),
    Bool(bool),
    Text(String),
    Variable(Variable),
    State,
    Operator(Operator),
    Builtin(Builtin),
    If,
    /// A list, a tuple, a record, or a map of at most one entry.
    Collection,
    Construct(usize),
    Field(usize),
    /// `record{field @ variable = value}`
    Update(usize, Variable),
    /// `map[key]` or `map[key = default]`
    Index,
    /// `map{[key] = value}`
    Insert,
    /// `map{[key = default] @ variable = value}`
    Alter(Variable),
    /// `[element | variable <- list, if (condition)]`
    Comprehension(Variable),
    Call(usize),
    Function(usize),
    Lambda(Vec<Variable>),
    /// The function, then the arguments.
    Apply,
    /// The subject, and then a guard and a body for each pattern. A guard of `true` is not written.
    Switch(Vec<Pattern>),
    /// One part for each statement, and then the result.
    Block(Vec<Statement>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Less,
    Greater,
    AtMost,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
    Cons,
    Append,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Builtin {
    Not,
    Negate,
    Abort,
    Concat,
    Length,
    IntToText,
    Lookup,
    Member,
    Delete,
    Size,
    ToList,
    FromList,
    ListMap,
    Fold,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Statement {
    Let(Pattern),
    Put,
    /// An event that carries a string.
    Emit,
    Require(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Pattern {
    Any,
    Bind(Variable),
    Int(i64),
    Bool(bool),
    Text(String),
    /// Of a list, a tuple or a record.
    Collection(Vec<Pattern>),
    Cons(Box<Pattern>, Box<Pattern>),
    Construct(usize, Vec<Pattern>),
}

impl Language {
    pub(super) fn dialect(self) -> u8 {
        match self {
            Self::Sophia1 => 1,
            Self::Sophia3 => 3,
            Self::Sophia4 => 4,
            Self::Sophia6 => 6,
            Self::Sophia7OnIris => 7,
            Self::Sophia8OnLima | Self::Sophia8 | Self::Sophia8OnCeres => 8,
        }
    }

    pub(super) fn vm(self) -> Vm {
        match self {
            Self::Sophia1 => Vm::Aevm(VmVersion::Vm1),
            Self::Sophia3 => Vm::Aevm(VmVersion::Vm4),
            Self::Sophia4 | Self::Sophia8OnLima => Vm::Aevm(VmVersion::Vm6),
            Self::Sophia6 | Self::Sophia8 => Vm::Aevm(VmVersion::Vm128),
            Self::Sophia7OnIris => Vm::Fate(FateVersion::Vm7),
            Self::Sophia8OnCeres => Vm::Fate(FateVersion::Vm8),
        }
    }

    /// Whether an overflow or a division by zero gives a number, as on the first VM.
    pub(super) fn wraps(self) -> bool {
        matches!(self.vm(), Vm::Aevm(vm) if !vm.is_checked())
    }

    /// Whether it means what it meant on FATE.
    pub(super) fn is_fate(self) -> bool {
        self.dialect() >= 6
    }
}

impl Type {
    pub(super) fn list(self) -> Self {
        Self::List(self.into())
    }

    pub(super) fn map_to(self, value: Self) -> Self {
        Self::Map(self.into(), value.into())
    }

    /// The types that it is written with.
    pub(super) fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Int | Self::Bool | Self::Text | Self::Param => Vec::new(),
            Self::List(part) | Self::Option(part) | Self::Defined(_, part) => vec![part],
            Self::Tuple(parts) => parts.iter().collect(),
            Self::Map(key, value) => vec![key, value],
            Self::Function(params, result) => params.iter().chain([&**result]).collect(),
        }
    }

    pub(super) fn mentions(&self, wanted: fn(&Self) -> bool) -> bool {
        wanted(self) || self.parts().iter().any(|part| part.mentions(wanted))
    }

    /// With `argument` for the type parameter.
    pub(super) fn given(&self, argument: &Self) -> Self {
        let one = |part: &Self| Box::new(part.given(argument));
        let all = |parts: &[Self]| parts.iter().map(|part| part.given(argument)).collect();
        match self {
            Self::Int | Self::Bool | Self::Text => self.clone(),
            Self::Param => argument.clone(),
            Self::List(element) => Self::List(one(element)),
            Self::Option(value) => Self::Option(one(value)),
            Self::Tuple(fields) => Self::Tuple(all(fields)),
            Self::Map(key, value) => Self::Map(one(key), one(value)),
            Self::Defined(index, own) => Self::Defined(*index, one(own)),
            Self::Function(params, result) => Self::Function(all(params), one(result)),
        }
    }

    /// How its values are built, if it is a tuple, a record, an option or a datatype.
    pub(super) fn shape(&self, definitions: &[Definition]) -> Option<Definition> {
        match self {
            Self::Tuple(fields) => Some(Definition::Record(fields.clone())),
            Self::Option(value) => Some(Definition::Variant(vec![Vec::new(), vec![(**value).clone()]])),
            Self::Defined(index, argument) => {
                let all = |fields: &Vec<Self>| fields.iter().map(|field| field.given(argument)).collect();
                Some(match &definitions[*index] {
                    Definition::Record(fields) => Definition::Record(all(fields)),
                    Definition::Variant(constructors) => Definition::Variant(constructors.iter().map(all).collect()),
                })
            }
            _ => None,
        }
    }
}

impl Expr {
    pub(super) fn new(ty: &Type, form: Form, parts: Vec<Self>) -> Self {
        Self { ty: ty.clone(), form, parts }
    }

    pub(super) fn int(word: U256) -> Self {
        Self::new(&Type::Int, Form::Int(Decimal(word)), Vec::new())
    }

    pub(super) fn bool(truth: bool) -> Self {
        Self::new(&Type::Bool, Form::Bool(truth), Vec::new())
    }

    /// Itself and all that is in it, outermost first.
    pub(super) fn nodes(&self) -> Vec<&Self> {
        std::iter::once(self).chain(self.parts.iter().flat_map(Self::nodes)).collect()
    }
}

impl Pattern {
    pub(super) fn variables(&self) -> Vec<Variable> {
        match self {
            Self::Any | Self::Int(_) | Self::Bool(_) | Self::Text(_) => Vec::new(),
            Self::Bind(variable) => vec![*variable],
            Self::Collection(parts) | Self::Construct(_, parts) => parts.iter().flat_map(Self::variables).collect(),
            Self::Cons(head, tail) => [head.variables(), tail.variables()].concat(),
        }
    }
}

impl Contract {
    pub(super) fn main(&self) -> &Function {
        self.functions.last().expect("a contract has a function")
    }
}
