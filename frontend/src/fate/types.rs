//! Sophia's types on FATE, and how a state is spread over the registers of the store.

use aevm_abi::fate::{self, ObjectKind, Type, TypeRef};
use aevm_abi::text::Prefix;

use crate::interface::{Graph, TypeKind, ValueType};
use crate::limits::{MAX_LITERAL_BYTES, MAX_TYPE_DEPTH, MAX_TYPEREP_DEPTH, MAX_TYPEREP_PARTS, deeper};

/// A type counts the parts of a tuple, the constructors of a variant and its variables in one byte.
pub(super) const MAX_PARTS: usize = 255;

/// The types of one signature. They share their variables, which are numbered as they are met.
///
/// `None` if one is too large, or has more than [`MAX_PARTS`] of something.
pub(super) fn fate_types(types: &[ValueType]) -> Option<Vec<Type>> {
    let mut mapping = Mapping { variables: Vec::new(), enclosing: Vec::new(), parts: 0 };
    types.iter().map(|ty| mapping.ty(&ty.graph, ty.index)).collect()
}

struct Mapping {
    variables: Vec<usize>,
    enclosing: Vec<usize>,
    parts: usize,
}

impl Mapping {
    fn ty(&mut self, graph: &Graph, index: usize) -> Option<Type> {
        self.parts += 1;
        if self.parts > MAX_TYPEREP_PARTS || self.enclosing.len() >= MAX_TYPEREP_DEPTH {
            return None;
        }
        // FATE's types are finite, so a recursive one is checked down to where it recurs.
        if self.enclosing.contains(&index) {
            return Some(Type::any());
        }
        self.enclosing.push(index);
        let ty = deeper(|| self.expand(graph, index));
        self.enclosing.pop();
        ty
    }

    fn expand(&mut self, graph: &Graph, index: usize) -> Option<Type> {
        Some(match &graph.nodes[index].kind {
            TypeKind::Int | TypeKind::Char => Type::integer(),
            TypeKind::Bool => Type::boolean(),
            TypeKind::String => Type::string(),
            TypeKind::Bits => Type::bits(),
            &TypeKind::Bytes(length) => Type::bytes(Some(length as u64)),
            TypeKind::AnyBytes => Type::bytes(None),
            kind @ (TypeKind::Address | TypeKind::Contract(_) | TypeKind::Oracle | TypeKind::Query) => {
                Type::object(object_kind(kind.prefix()?))
            }
            TypeKind::Word => {
                if !self.variables.contains(&index) {
                    self.variables.push(index);
                }
                Type::variable(self.variables.iter().position(|&variable| variable == index)?.try_into().ok()?)
            }
            TypeKind::Tuple(parts) => self.tuple(graph, parts.iter().copied())?,
            &TypeKind::List(element) => Type::list(self.ty(graph, element)?),
            &TypeKind::Map(key, value) => Type::map(self.ty(graph, key)?, self.ty(graph, value)?),
            TypeKind::Record(fields) if fields.len() == 1 => self.ty(graph, fields[0].1)?,
            TypeKind::Record(fields) => self.tuple(graph, fields.iter().map(|&(_, ty)| ty))?,
            TypeKind::Variant(constructors) if constructors.len() > MAX_PARTS => return None,
            TypeKind::Variant(constructors) => {
                self.parts += constructors.len();
                let tuples = constructors.iter().map(|(_, fields)| self.tuple(graph, fields.iter().copied()));
                Type::variant(tuples.collect::<Option<Vec<_>>>()?)
            }
            // As the reference declares a function that is hidden in a record or a datatype.
            TypeKind::Opaque => Type::tuple([Type::string(), Type::any()]),
        })
    }

    fn tuple(&mut self, graph: &Graph, parts: impl ExactSizeIterator<Item = usize>) -> Option<Type> {
        (parts.len() <= MAX_PARTS).then_some(())?;
        Some(Type::tuple(parts.map(|part| self.ty(graph, part)).collect::<Option<Vec<_>>>()?))
    }
}

pub(super) fn object_kind(prefix: Prefix) -> ObjectKind {
    let kinds = [ObjectKind::Contract, ObjectKind::Oracle, ObjectKind::OracleQuery];
    kinds.into_iter().find(|kind| kind.prefix() == prefix).unwrap_or(ObjectKind::Address)
}

/// What a FATE type tells of the Sophia type that it came from.
pub(super) fn sophia_layer(ty: TypeRef<'_>) -> TypeKind<TypeRef<'_>> {
    match ty.kind() {
        fate::TypeKind::Integer => TypeKind::Int,
        fate::TypeKind::Boolean => TypeKind::Bool,
        fate::TypeKind::String => TypeKind::String,
        fate::TypeKind::Bits => TypeKind::Bits,
        fate::TypeKind::Object(kind) => TypeKind::with_prefix(kind.prefix()).unwrap_or(TypeKind::Opaque),
        fate::TypeKind::Bytes(None) => TypeKind::AnyBytes,
        fate::TypeKind::Bytes(Some(length)) => match length.to_u64() {
            Some(length) if length <= MAX_LITERAL_BYTES as u64 => TypeKind::Bytes(length as usize),
            _ => TypeKind::Opaque,
        },
        fate::TypeKind::Bytearray => TypeKind::Opaque,
        fate::TypeKind::Any | fate::TypeKind::Variable(_) => TypeKind::Word,
        fate::TypeKind::List(element) => TypeKind::List(element),
        fate::TypeKind::Map(key, value) => TypeKind::Map(key, value),
        fate::TypeKind::Tuple(parts) => TypeKind::Tuple(parts.collect()),
        fate::TypeKind::Variant(tuples) => TypeKind::anonymous_variant(tuples.map(|it| it.parts().collect()).collect()),
    }
}

/// Where a state, or a part of one, is kept. Tuples and records are taken apart, depth first from the left.
#[derive(Clone, Debug)]
pub(super) enum Layout {
    /// In this register, counted from 0.
    Register(u32),
    Tuple(Vec<Layout>),
}

impl Layout {
    /// The layout of a state, and how many registers it takes. `None` if the type is too large.
    pub(super) fn of(state: &ValueType) -> Option<(Layout, u32)> {
        let (mut registers, mut room) = (0, MAX_TYPEREP_PARTS);
        Some((Self::of_part(state, 0, &mut registers, &mut room)?, registers))
    }

    fn of_part(ty: &ValueType, depth: usize, registers: &mut u32, room: &mut usize) -> Option<Layout> {
        *room = room.checked_sub(1).filter(|_| depth <= MAX_TYPE_DEPTH)?;
        let mut part = |ty: &ValueType| deeper(|| Self::of_part(ty, depth + 1, registers, room));
        match ty.kind() {
            TypeKind::Record(fields) if fields.len() == 1 => part(&fields[0].1),
            TypeKind::Record(fields) => fields.iter().map(|(_, ty)| part(ty)).collect::<Option<_>>().map(Layout::Tuple),
            TypeKind::Tuple(parts) => parts.iter().map(part).collect::<Option<_>>().map(Layout::Tuple),
            _ => Some(Layout::Register(std::mem::replace(registers, *registers + 1))),
        }
    }
}
