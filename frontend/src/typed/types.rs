//! Types of the typed tree. They are interned, so equal types have equal ids.

use rustc_hash::FxHashMap;

use super::{ContractId, index_type, indexed_by};

index_type! {
    /// An interned [`Type`].
    TypeId;
    /// A record or datatype declaration.
    DataId;
}

impl TypeId {
    pub(crate) const UNIT: TypeId = TypeId(0);
    pub(crate) const INT: TypeId = TypeId(1);
    pub(crate) const BOOL: TypeId = TypeId(2);
    pub(crate) const STRING: TypeId = TypeId(3);
    pub(crate) const ADDRESS: TypeId = TypeId(4);
}

impl DataId {
    /// `option('a)`: `None` has tag 0 and `Some` tag 1.
    pub(crate) const OPTION: DataId = DataId(0);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Int,
    Bool,
    Char,
    String,
    Address,
    Bits,
    /// Has no values.
    Void,
    /// `bytes(n)`. Also `hash` (32) and `signature` (64) of every dialect, and BLS12-381's `fr` (32) and `fp` (48).
    Bytes(u32),
    /// `bytes()`.
    AnyBytes,
    /// Unit when empty; never of one element.
    Tuple(Box<[TypeId]>),
    List(TypeId),
    Map(TypeId, TypeId),
    Oracle(TypeId, TypeId),
    Query(TypeId, TypeId),
    /// A record or datatype with its arguments. `option`, `Chain.ttl` and the other built-in ones are declared like any.
    Data(DataId, Box<[TypeId]>),
    /// Because of subtyping, a value may be passed where another contract type is expected.
    Contract(ContractId),
    Function(Box<[TypeId]>, TypeId),
    /// A type parameter of the enclosing function or declaration.
    Param(u32),
}

/// A record or datatype declaration. Its types mention `Param(i)` for its i-th parameter.
#[derive(Clone, Debug)]
pub(crate) struct Data {
    /// Qualified, as in `Chain.ttl`.
    pub(crate) name: Box<str>,
    pub(crate) shape: Shape,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Record(Vec<Field>),
    /// A constructor's tag is its position. Under `extensions` a constructor may hold its own type, directly or not,
    /// but always with the same arguments, so a type has finitely many parts.
    Variant(Vec<Constructor>),
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) name: Box<str>,
    pub(crate) ty: TypeId,
}

#[derive(Clone, Debug)]
pub(crate) struct Constructor {
    /// Unqualified.
    pub(crate) name: Box<str>,
    pub(crate) fields: Vec<TypeId>,
}

/// The types and declarations of a program.
#[derive(Clone, Debug)]
pub(crate) struct Types {
    nodes: Vec<Type>,
    generic: Vec<bool>,
    ids: FxHashMap<Type, TypeId>,
    pub(crate) data: Vec<Data>,
    /// By [`ContractId`].
    pub(crate) contract_names: Vec<Box<str>>,
}

indexed_by!(Types {
    TypeId => nodes: Type,
    DataId => data: Data,
});

impl Types {
    pub(crate) fn new() -> Self {
        let mut types = Types {
            nodes: Vec::new(),
            generic: Vec::new(),
            ids: FxHashMap::default(),
            data: Vec::new(),
            contract_names: Vec::new(),
        };
        // In the order of the constants of `TypeId`.
        for ty in [Type::Tuple(Box::new([])), Type::Int, Type::Bool, Type::String, Type::Address] {
            types.intern(ty);
        }
        types
    }

    pub(crate) fn intern(&mut self, ty: Type) -> TypeId {
        if let Some(&id) = self.ids.get(&ty) {
            return id;
        }
        let id = TypeId(self.nodes.len() as u32);
        self.generic.push(matches!(ty, Type::Param(_)) || ty.arguments().any(|part| self.is_generic(part)));
        self.nodes.push(ty.clone());
        self.ids.insert(ty, id);
        id
    }

    /// Whether the type mentions a [`Type::Param`].
    pub(crate) fn is_generic(&self, ty: TypeId) -> bool {
        self.generic[ty.index()]
    }

    /// Replaces each `Param(i)` by `arguments[i]`.
    pub(crate) fn substitute(&mut self, ty: TypeId, arguments: &[TypeId]) -> TypeId {
        self.substitute_shared(ty, arguments, &mut FxHashMap::default())
    }

    /// Remembers the parts it has done, since a type that shares parts can be exponentially larger as a tree.
    fn substitute_shared(&mut self, ty: TypeId, arguments: &[TypeId], done: &mut FxHashMap<TypeId, TypeId>) -> TypeId {
        if !self.is_generic(ty) {
            return ty;
        }
        if let Type::Param(index) = self[ty] {
            return arguments.get(index as usize).copied().unwrap_or(ty);
        }
        if let Some(&result) = done.get(&ty) {
            return result;
        }
        let node = self[ty].clone().map(|part| crate::limits::deeper(|| self.substitute_shared(part, arguments, done)));
        let result = self.intern(node);
        done.insert(ty, result);
        result
    }

    /// The field types of a tuple or a record, in order; `None` for any other type.
    pub(crate) fn fields(&mut self, ty: TypeId) -> Option<Vec<TypeId>> {
        match self[ty].clone() {
            Type::Tuple(parts) => Some(parts.into()),
            Type::Data(data, arguments) => {
                let Shape::Record(fields) = &self[data].shape else { return None };
                let declared: Vec<TypeId> = fields.iter().map(|field| field.ty).collect();
                Some(self.substitute_all(&declared, &arguments))
            }
            _ => None,
        }
    }

    /// The field types of each constructor of a datatype, by tag; `None` for any other type.
    pub(crate) fn constructors(&mut self, ty: TypeId) -> Option<Vec<Vec<TypeId>>> {
        let Type::Data(data, arguments) = self[ty].clone() else { return None };
        let Shape::Variant(constructors) = &self[data].shape else { return None };
        let declared: Vec<Vec<TypeId>> = constructors.iter().map(|constructor| constructor.fields.clone()).collect();
        Some(declared.iter().map(|fields| self.substitute_all(fields, &arguments)).collect())
    }

    pub(crate) fn substitute_all(&mut self, types: &[TypeId], arguments: &[TypeId]) -> Vec<TypeId> {
        types.iter().map(|&ty| self.substitute(ty, arguments)).collect()
    }
}

impl Type {
    /// The types that this one is applied to; not the fields of a declaration.
    pub(crate) fn arguments(&self) -> impl Iterator<Item = TypeId> + '_ {
        let (many, few): (&[TypeId], _) = match self {
            Type::Tuple(parts) | Type::Data(_, parts) => (parts, [None, None]),
            Type::Function(params, result) => (params, [Some(*result), None]),
            Type::List(element) => (&[], [Some(*element), None]),
            Type::Map(a, b) | Type::Oracle(a, b) | Type::Query(a, b) => (&[], [Some(*a), Some(*b)]),
            _ => (&[], [None, None]),
        };
        many.iter().copied().chain(few.into_iter().flatten())
    }

    pub(crate) fn map(mut self, mut change: impl FnMut(TypeId) -> TypeId) -> Type {
        let mut update = |part: &mut TypeId| *part = change(*part);
        match &mut self {
            Type::Tuple(parts) | Type::Data(_, parts) => parts.iter_mut().for_each(update),
            Type::Function(params, result) => params.iter_mut().chain([result]).for_each(update),
            Type::List(element) => update(element),
            Type::Map(a, b) | Type::Oracle(a, b) | Type::Query(a, b) => [a, b].into_iter().for_each(update),
            _ => {}
        }
        self
    }
}
