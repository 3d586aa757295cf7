//! From written types to the checker's.

use std::ops::RangeInclusive;

use super::constraint::Demand;
use super::names::Sort;
use super::table::Tys;
use super::{Checker, Head, ScopeId, Ty, TypeDef, TypeDefId, TypeKind, error};
use crate::diagnostic::wording::counted;
use crate::dialect::Dialect::{self, V0, V2, V3, V6, V8};
use crate::dialect::Feature;
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::ast::{Name, Path, TypeBody, TypeExprId, TypeExprKind};
use crate::syntax::{Symbol, Symbols};

/// The types that no declaration could express: name, number of arguments, dialects.
static PRIMITIVES: [(&str, Head, usize, RangeInclusive<Dialect>); 12] = [
    ("int", Head::Int, 0, V0..=V8),
    ("bool", Head::Bool, 0, V0..=V8),
    ("char", Head::Char, 0, V3..=V8),
    ("string", Head::String, 0, V0..=V8),
    ("address", Head::Address, 0, V0..=V8),
    ("bits", Head::Bits, 0, V2..=V8),
    ("void", Head::Void, 0, V6..=V8),
    ("unit", Head::Tuple, 0, V0..=V8),
    ("list", Head::List, 1, V0..=V8),
    ("map", Head::Map, 2, V0..=V8),
    ("oracle", Head::Oracle, 2, V0..=V8),
    ("oracle_query", Head::Query, 2, V0..=V8),
];

pub(super) fn intern_primitive_names(symbols: &mut Symbols) {
    for (name, ..) in &PRIMITIVES {
        symbols.intern(name);
    }
}

pub(super) fn primitive_name(head: Head) -> &'static str {
    PRIMITIVES.iter().find(|primitive| primitive.1 == head).map_or("_", |primitive| primitive.0)
}

/// Where a type is written, which decides what its variables mean.
#[derive(Clone, Copy)]
pub(super) enum Context<'a> {
    /// Variables are rigid, and `_` is left to inference.
    Code,
    /// Variables must be among these parameters.
    Declaration(&'a [Name]),
    /// A signature of this other contract, read as Sophia 1 does: with the caller's types of the same names.
    Borrowed(ScopeId),
}

impl<'a> Checker<'a> {
    pub(super) fn declare_primitive_types(&mut self) {
        for (name, head, arity, dialects) in &PRIMITIVES {
            let Some(name) = self.model.ast.symbols.find(name) else { continue };
            if dialects.contains(&self.settings.dialect) {
                let kind = if *head == Head::Tuple { TypeKind::Alias(Ty::UNIT) } else { TypeKind::Head(*head) };
                self.add_type(TypeDef { scope: self.scope, name, decl: None, arity: *arity, kind, used: true });
            }
        }
    }

    /// The prelude says `unit` in every dialect, but the old ones write only `()`.
    pub(super) fn hide_unit_if_unnamed(&mut self) {
        if !self.has(Feature::StarTuples) {
            self.model.scopes[ScopeId::ROOT.index()].types.remove(&Symbol::UNIT);
        }
    }

    pub(super) fn add_type(&mut self, def: TypeDef<'a>) -> TypeDefId {
        let id = TypeDefId(self.model.type_defs.len() as u32);
        self.current().types.insert(def.name, id);
        self.model.type_defs.push(def);
        id
    }

    pub(super) fn annotation(&mut self, written: TypeExprId, context: Context<'a>) -> Ty {
        let ast = self.model.ast;
        let span = ast[written].span;
        let mut each = |parts: &[TypeExprId]| -> Tys {
            deeper(|| parts.iter().map(|&part| self.annotation(part, context)).collect())
        };
        match &ast[written].kind {
            TypeExprKind::Invalid => Ty::ERROR,
            TypeExprKind::Wildcard if matches!(context, Context::Declaration(_)) => {
                self.report(error(span, "a type definition cannot leave a part out with `_`"));
                Ty::ERROR
            }
            TypeExprKind::Wildcard => self.table().fresh(),
            &TypeExprKind::Variable(name) => self.type_variable(name, span, context),
            TypeExprKind::Bytes(length) => self.table().apply(length.map_or(Head::AnyBytes, Head::Bytes), &[]),
            TypeExprKind::Tuple(parts) => {
                let parts = each(parts);
                self.table().apply(Head::Tuple, &parts)
            }
            TypeExprKind::Function(params, result) => {
                let (params, result) = (each(params), each(&[*result])[0]);
                self.table().function(Ty::NO_NAMED, &params, result)
            }
            TypeExprKind::Named(path, arguments) => {
                let arguments = each(arguments);
                self.named_type(*path, &arguments, span, context)
            }
        }
    }

    fn type_variable(&mut self, name: Symbol, span: Span, context: Context<'a>) -> Ty {
        let Context::Declaration(params) = context else {
            let table = &mut self.model.table;
            return *self.rigid_types.entry(name).or_insert_with(|| table.apply(Head::Rigid(name), &[]));
        };
        self.table().spend(params.len(), 0);
        match params.iter().position(|param| param.symbol == name) {
            Some(index) => self.table().apply(Head::Param(index as u32), &[]),
            None => {
                let name = self.text(name);
                let problem = error(span, format!("unknown type variable `{name}`"));
                self.report(problem.hint(format!("list it after the name of the type, as in `t({name})`")));
                Ty::ERROR
            }
        }
    }

    fn named_type(&mut self, path: Path, arguments: &[Ty], span: Span, context: Context<'a>) -> Ty {
        if let Some(contract) = self.contract_named(path) {
            self.note_use_of(contract, span);
            if self.has_arity(path, 0, arguments, span) {
                return self.table().apply(Head::Contract(contract), &[]);
            }
            return Ty::ERROR;
        }
        let lender = if let Context::Borrowed(scope) = context { Some(scope) } else { None };
        let found = self.find_type(path, span).or_else(|| self.model.scope(lender?).types.get(&path.name).copied());
        let Some(id) = found else {
            if self.has(Feature::LateTypeNames) {
                return self.table().apply(Head::Undefined(path.name), arguments);
            }
            self.unknown(Sort::Type, path, span);
            return Ty::ERROR;
        };
        if !self.has_arity(path, self.model.type_def(id).arity, arguments, span) {
            return Ty::ERROR;
        }
        self.model.type_defs[id.index()].used = true;
        let ty = self.apply_definition(id, arguments, span);
        if let Some(entry) = self.table().arguments_of(ty, Head::Map) {
            self.demand(Demand::MapKey, entry[0], span);
        }
        ty
    }

    fn contract_named(&self, path: Path) -> Option<ScopeId> {
        let scope = *self.contracts_by_name.get(&path.name).filter(|_| path.qualifier.is_none())?;
        (scope != self.scope || self.has(Feature::OwnContractType)).then_some(scope)
    }

    fn has_arity(&mut self, path: Path, arity: usize, arguments: &[Ty], span: Span) -> bool {
        if arguments.len() != arity {
            let (name, expected) = (self.model.ast.path_text(path), counted(arity, "argument"));
            self.report(error(span, format!("the type `{name}` takes {expected}, but is given {}", arguments.len())));
        }
        arguments.len() == arity
    }

    pub(super) fn apply_definition(&mut self, id: TypeDefId, arguments: &[Ty], span: Span) -> Ty {
        self.read_alias(id);
        match self.model.type_def(id).kind {
            TypeKind::Head(head) => self.table().apply(head, arguments),
            TypeKind::Abstract(_) => self.table().apply(Head::Abstract(id), &[]),
            TypeKind::Alias(body) => {
                let expansion = self.table().substitute(body, arguments);
                let parts: Tys = std::iter::once(self.table().resolve(expansion)).chain(arguments.to_vec()).collect();
                self.table().apply(Head::Alias(id), &parts)
            }
            TypeKind::OpenAlias | TypeKind::UnreadAlias => {
                let name = self.text(self.model.type_def(id).name);
                let problem = error(span, format!("the alias `{name}` is defined in terms of itself"));
                self.report(problem.hint("only a `datatype` or a `record` can be recursive, with `--extensions`"));
                Ty::ERROR
            }
        }
    }

    /// An alias is read when it is first needed, so that a type may be used before its definition.
    pub(super) fn read_alias(&mut self, id: TypeDefId) {
        let def = &mut self.model.type_defs[id.index()];
        if let (TypeKind::UnreadAlias, Some(decl)) = (def.kind, def.decl)
            && let TypeBody::Alias(written) = decl.body
        {
            def.kind = TypeKind::OpenAlias;
            let body = deeper(|| self.annotation(written, Context::Declaration(&decl.params)));
            self.model.type_defs[id.index()].kind = TypeKind::Alias(body);
        }
    }

    /// The type `state` or `event`, if the current contract declares it.
    pub(super) fn own_type(&mut self, name: Symbol) -> Option<Ty> {
        let id = *self.current().types.get(&name)?;
        let span = self.model.type_def(id).decl?.name.span;
        self.model.type_defs[id.index()].used = true;
        if self.model.type_def(id).arity > 0 {
            self.report(self.late_error(span, format!("the type `{}` cannot have parameters", self.text(name))));
            return Some(Ty::ERROR);
        }
        Some(self.apply_definition(id, &[], span))
    }

    /// The type of a delegation signature.
    pub(super) fn signature_type(&mut self) -> Ty {
        let id = self.model.scope(ScopeId::ROOT).types[&Symbol::SIGNATURE];
        self.apply_definition(id, &[], Span::default())
    }
}
