//! What the checker learns about a program. The typed tree and the ACI are read off it.

use rustc_hash::FxHashMap;

use super::prelude::Primitive;
use super::table::{Head, Scheme, Table, Ty};
use super::unify::Variance;
use crate::dialect::Dialect;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{Ast, ConstantDecl, ExprId, FunctionDecl, Modifiers, Name, ScopeDecl, TypeDecl};
use crate::typed::{DataId, index_type, indexed_by};

index_type! {
    /// A contract, an interface or a namespace, in the order in which they are checked.
    ScopeId;
    /// A named type.
    TypeDefId;
    /// A function or a constant.
    FunId;
}

impl ScopeId {
    /// The built-in names that need no qualifier.
    pub(crate) const ROOT: ScopeId = ScopeId(0);
}

pub(crate) struct Model<'a> {
    pub(crate) ast: &'a Ast,
    pub(crate) dialect: Dialect,
    pub(crate) table: Table,
    pub(crate) scopes: Vec<Scope<'a>>,
    pub(crate) type_defs: Vec<TypeDef<'a>>,
    pub(crate) data: Vec<DataDef>,
    pub(crate) functions: Vec<Fun<'a>>,
    /// By expression or pattern.
    pub(crate) types: Vec<Ty>,
    /// By expression or pattern; only names have one.
    pub(crate) meanings: Vec<Meaning>,
}

indexed_by!(Model<'_> {
    ExprId => types: Ty,
    DataId => data: DataDef,
});

impl<'a> Model<'a> {
    pub(crate) fn scope(&self, id: ScopeId) -> &Scope<'a> {
        &self.scopes[id.index()]
    }

    pub(crate) fn function(&self, id: FunId) -> &Fun<'a> {
        &self.functions[id.index()]
    }

    pub(crate) fn type_def(&self, id: TypeDefId) -> &TypeDef<'a> {
        &self.type_defs[id.index()]
    }

    pub(crate) fn scope_name(&self, id: ScopeId) -> &'a str {
        self.ast.text(self.scope(id).decl.name.symbol)
    }

    /// A member's name as it is written outside its scope.
    pub(crate) fn qualified(&self, scope: ScopeId, name: Symbol) -> String {
        match scope {
            ScopeId::ROOT => self.ast.text(name).to_owned(),
            _ => format!("{}.{}", self.scope_name(scope), self.ast.text(name)),
        }
    }

    pub(crate) fn type_name(&self, id: TypeDefId) -> String {
        self.qualified(self.type_def(id).scope, self.type_def(id).name)
    }

    /// The contracts whose code and state a contract is made of: those it inherits, then itself.
    pub(crate) fn lineage(&self, contract: ScopeId) -> Vec<ScopeId> {
        let inherited = self.scope(contract).ancestors.iter().copied();
        inherited.filter(|&scope| self.scope(scope).kind == ScopeKind::Contract).chain([contract]).collect()
    }

    /// The function of this name that a scope itself defines.
    pub(crate) fn own_function(&self, scope: ScopeId, name: Symbol) -> Option<FunId> {
        if let Term::Function(id) = self.scope(scope).terms.get(&name)? { Some(*id) } else { None }
    }

    /// Whether a scope is a contract whose entrypoints all have code.
    pub(crate) fn has_all_code(&self, contract: ScopeId) -> bool {
        self.scope(contract).kind == ScopeKind::Contract && !self.scope(contract).is_partial
    }

    /// A contract's own `init`, if it has code.
    pub(crate) fn own_init(&self, contract: ScopeId) -> Option<FunId> {
        self.own_function(contract, Symbol::INIT).filter(|&init| self.function(init).has_code())
    }

    /// The `init` functions that creating a contract runs. Its arguments are theirs, one after the other.
    pub(crate) fn initialisers(&self, contract: ScopeId) -> Vec<FunId> {
        self.lineage(contract).into_iter().filter_map(|scope| self.own_function(scope, Symbol::INIT)).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScopeKind {
    Namespace,
    Interface,
    /// One that has code.
    Contract,
}

pub(crate) struct Scope<'a> {
    pub(crate) decl: &'a ScopeDecl,
    pub(crate) kind: ScopeKind,
    /// Whether one of its functions has only a type.
    pub(crate) is_partial: bool,
    pub(crate) types: FxHashMap<Symbol, TypeDefId>,
    pub(crate) terms: FxHashMap<Symbol, Term>,
    /// What it implements or inherits, directly or not, each after its own ancestors.
    pub(crate) ancestors: Vec<ScopeId>,
    /// What a value of its type can be asked, inherited functions included, `init` only where it is a mere declaration.
    pub(crate) entrypoints: Vec<FunId>,
    pub(crate) entrypoints_by_name: FxHashMap<Symbol, FunId>,
    /// Its own state and event types, if it declares them.
    pub(crate) state: Option<Ty>,
    pub(crate) event: Option<Ty>,
}

/// What a name in an expression can stand for, other than a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    Function(FunId),
    Constructor(DataId, u32),
    State(ScopeId),
    Put(ScopeId),
    /// `Chain.event`.
    Event(ScopeId),
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Meaning {
    #[default]
    None,
    /// The variable that this pattern binds.
    Local(ExprId),
    /// With the types given to its generics. There are none in a call between functions that are inferred together.
    Term(Term, Box<[Ty]>),
}

pub(crate) struct TypeDef<'a> {
    pub(crate) scope: ScopeId,
    pub(crate) name: Symbol,
    /// `None` for the types that no declaration could express.
    pub(crate) decl: Option<&'a TypeDecl>,
    pub(crate) arity: usize,
    pub(crate) kind: TypeKind,
    pub(crate) used: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum TypeKind {
    /// Applied to its arguments as it is.
    Head(Head),
    UnreadAlias,
    /// Its definition is being read, so meeting it again is a cycle.
    OpenAlias,
    Alias(Ty),
    Abstract(Ty),
}

pub(crate) struct DataDef {
    pub(crate) def: TypeDefId,
    pub(crate) is_record: bool,
    /// Constructors, or fields with one type each.
    pub(crate) members: Vec<Member>,
    pub(crate) positions: FxHashMap<Symbol, u32>,
    pub(crate) variances: Vec<Variance>,
}

pub(crate) struct Member {
    pub(crate) name: Name,
    pub(crate) types: Vec<Ty>,
}

#[derive(Clone, Copy)]
pub(crate) enum Definition<'a> {
    Function(&'a FunctionDecl),
    Constant(&'a ConstantDecl),
    Builtin(&'a FunctionDecl, Primitive),
}

pub(crate) struct Fun<'a> {
    pub(crate) scope: ScopeId,
    pub(crate) name: Name,
    pub(crate) span: Span,
    pub(crate) modifiers: Modifiers,
    pub(crate) definition: Definition<'a>,
    /// Its type within its own body, with aliases where its annotations have them.
    pub(crate) ty: Ty,
    /// Once inference is done with it.
    pub(crate) scheme: Option<Scheme>,
    /// The functions and the state that its body names, and where.
    pub(crate) mentions: Vec<(Term, Span)>,
}

impl Fun<'_> {
    pub(crate) fn has_code(&self) -> bool {
        !matches!(self.definition, Definition::Function(decl) if decl.clauses.is_empty())
    }
}
