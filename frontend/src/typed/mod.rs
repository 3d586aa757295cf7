//! The typed tree: a checked program with every name resolved and all sugar removed. Code generation starts here.
//!
//! - Every expression, pattern and local has a type, free of aliases. Inside a function it may mention that function's
//!   [`Type::Param`]s. Local definitions are monomorphic, and recursion is never polymorphic.
//! - A type that inference left open and no signature mentions is `int`.
//! - Builtins, constructors, operators and remote calls are always fully applied; used as values they are lambdas.
//! - Clauses, constants (functions without parameters), local functions, `|>`, ranges, comprehensions, named
//!   arguments, nested update paths and inheritance are spelt out with the forms below.

mod builtin;
mod expr;
mod types;

pub(crate) use builtin::Builtin;
pub(crate) use expr::*;
pub(crate) use types::*;

use crate::dialect::{Dialect, Feature};
use crate::source::Span;

/// Declares an index type for one table.
macro_rules! index_type {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name(pub(crate) u32);

        impl $name {
            pub(crate) fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}
pub(crate) use index_type;

/// Lets `$owner[id]` read one of the owner's tables.
macro_rules! indexed_by {
    ($owner:ty { $($id:ty => $table:ident: $item:ty,)* }) => {$(
        impl std::ops::Index<$id> for $owner {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$table[id.index()]
            }
        }
    )*};
}
pub(crate) use indexed_by;

index_type! {
    /// A contract or a contract interface.
    ContractId;
    /// A top-level function or constant.
    FunctionId;
    /// A variable. Each binding in the program has its own id, so there is no shadowing.
    LocalId;
    /// An expression. Each has one parent.
    ExprId;
    /// A pattern.
    PatternId;
}

/// A whole compilation unit, includes and library too.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) dialect: Dialect,
    pub(crate) types: Types,
    pub(crate) contracts: Vec<Contract>,
    /// The contract to compile.
    pub(crate) main: ContractId,
    pub(crate) functions: Vec<Function>,
    pub(crate) locals: Vec<Local>,
    pub(crate) exprs: Vec<Expr>,
    pub(crate) patterns: Vec<Pattern>,
}

indexed_by!(Program {
    ContractId => contracts: Contract,
    FunctionId => functions: Function,
    LocalId => locals: Local,
    ExprId => exprs: Expr,
    PatternId => patterns: Pattern,
});

/// A contract that can be compiled, or an interface to one.
#[derive(Clone, Debug)]
pub(crate) struct Contract {
    pub(crate) name: Box<str>,
    pub(crate) span: Span,
    /// True for every contract of a dialect without `payable`.
    pub(crate) payable: bool,
    /// Unit when the source declares none.
    pub(crate) state: TypeId,
    /// The datatypes that it can log: its own `event`, and those it inherits.
    pub(crate) events: Vec<TypeId>,
    /// What other contracts see. A contract that has code always has `init` here: a missing one is supplied.
    pub(crate) entrypoints: Vec<Entrypoint>,
}

/// A function that can be called from outside.
#[derive(Clone, Debug)]
pub(crate) struct Entrypoint {
    /// The unqualified name, which goes into the function hash.
    pub(crate) name: Box<str>,
    pub(crate) span: Span,
    /// These and `result` mention [`Type::Param`] if the entrypoint is polymorphic.
    pub(crate) params: Vec<TypeId>,
    /// For `init`, the state type, or in an interface `void`.
    pub(crate) result: TypeId,
    /// The parameters and the result as the ACI has them, if it has type variables. Like the reference, the checker can
    /// publish a variable that a call through a contract of inferred type then binds.
    pub(crate) published: Option<(Vec<TypeId>, TypeId)>,
    /// True for every entrypoint of a dialect without `payable`.
    pub(crate) payable: bool,
    /// As written; dialects 0 to 2 do not check it.
    pub(crate) stateful: bool,
    /// The code; `None` in an interface.
    pub(crate) function: Option<FunctionId>,
}

impl Entrypoint {
    /// The `init` of a contract that has no state and writes none.
    pub(crate) fn implicit_init(dialect: Dialect, span: Span) -> Self {
        let (name, params, payable) = ("init".into(), Vec::new(), !dialect.has(Feature::Payable));
        Entrypoint {
            name,
            span,
            params,
            result: TypeId::UNIT,
            published: None,
            payable,
            stateful: false,
            function: None,
        }
    }

    pub(crate) fn is_init(&self) -> bool {
        &*self.name == "init"
    }
}

/// A function of a contract or a namespace.
#[derive(Clone, Debug)]
pub(crate) struct Function {
    /// Qualified, as in `List.map`.
    pub(crate) name: Box<str>,
    pub(crate) span: Span,
    /// The function's types mention `Param(0)` to `Param(type_params - 1)`.
    pub(crate) type_params: u32,
    pub(crate) params: Vec<LocalId>,
    pub(crate) result: TypeId,
    pub(crate) body: ExprId,
}

/// A parameter or a variable.
#[derive(Clone, Debug)]
pub(crate) struct Local {
    /// Where it is bound; the text there is its name, unless the compiler made it up.
    pub(crate) span: Span,
    pub(crate) ty: TypeId,
}
