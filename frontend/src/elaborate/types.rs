//! From the checker's types to the typed tree's.

use rustc_hash::FxHashMap;

use super::Elaborator;
use crate::check::{FunId, Head, NamedArguments, Ty, TypeKind};
use crate::limits::{MAX_TYPE_DEPTH, MAX_TYPE_SIZE, deeper};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Constructor, ContractId, Data, DataId, Field, Shape, Type, TypeId};

pub(super) const SIGNATURE_BYTES: usize = 64;
pub(super) const SIGNATURE: Type = Type::Bytes(SIGNATURE_BYTES as u32);

#[derive(Default)]
pub(super) struct Conversion {
    closed: FxHashMap<Ty, Converted>,
    /// Types that mention variables, which mean something else in each function.
    open: FxHashMap<Ty, Converted>,
    /// Whether a type without a definition may pass, because no code depends on it.
    pub(super) is_lenient: bool,
}

#[derive(Clone, Copy)]
struct Converted {
    ty: TypeId,
    depth: usize,
    /// As a tree.
    size: usize,
}

impl Converted {
    fn leaf(ty: TypeId) -> Self {
        Converted { ty, depth: 0, size: 1 }
    }
}

impl Elaborator<'_> {
    pub(super) fn declare_data(&mut self) {
        self.program.types.contract_names =
            self.contracts.iter().map(|&scope| self.model.scope_name(scope).into()).collect();
        self.conversion.is_lenient = true;
        for index in 0..self.model.data.len() {
            let data = &self.model.data[index];
            let (name, is_record) = (self.model.type_name(data.def).into(), data.is_record);
            let members: Vec<_> = data.members.iter().map(|member| (member.name, member.types.clone())).collect();
            let members = members.into_iter().map(|(name, types)| Constructor {
                name: self.ast.text(name.symbol).into(),
                fields: types.into_iter().map(|ty| self.convert(ty, name.span)).collect(),
            });
            let shape = match is_record {
                true => {
                    Shape::Record(members.map(|member| Field { name: member.name, ty: member.fields[0] }).collect())
                }
                false => Shape::Variant(members.collect()),
            };
            self.program.types.data.push(Data { name, shape });
        }
        self.conversion.is_lenient = false;
    }

    /// From now on, the generics of this function are the type parameters.
    pub(super) fn enter_function(&mut self, function: Option<FunId>) {
        // A new table, since clearing takes as long as the largest function ever made it.
        self.conversion.open = FxHashMap::default();
        let Some(scheme) = function.and_then(|id| self.model.functions[id.index()].scheme.as_ref()) else { return };
        for (index, &generic) in scheme.generics.iter().enumerate() {
            let generic = self.model.table.resolve(generic);
            if matches!(self.model.table.head(generic), None | Some(Head::Rigid(_))) {
                let param = self.program.types.intern(Type::Param(index as u32));
                self.conversion.open.entry(generic).or_insert(Converted::leaf(param));
            }
        }
    }

    pub(super) fn type_of(&mut self, expr: ast::ExprId) -> TypeId {
        self.convert(self.model[expr], self.ast[expr].span)
    }

    pub(super) fn convert(&mut self, ty: Ty, span: Span) -> TypeId {
        self.convert_part(ty, span, 0).ty
    }

    fn convert_part(&mut self, ty: Ty, span: Span, depth: usize) -> Converted {
        let ty = self.model.table.resolve(ty);
        let is_closed = self.model.table.is_closed(ty);
        if let Some(&known) = if is_closed { &self.conversion.closed } else { &self.conversion.open }.get(&ty) {
            return known;
        }
        let Some((head, arguments)) = self.model.table.view(ty) else { return Converted::leaf(TypeId::INT) };
        let (mut height, mut size) = (0, 1);
        let mut parts = Vec::new();
        if depth <= MAX_TYPE_DEPTH {
            for &argument in arguments.iter().skip(usize::from(head == Head::Function)) {
                let part = deeper(|| self.convert_part(argument, span, depth + 1));
                (height, size) = (height.max(part.depth + 1), size + part.size);
                parts.push(part.ty);
            }
        }
        let converted = if depth.max(height) > MAX_TYPE_DEPTH || size > MAX_TYPE_SIZE {
            let message = format!("this type has more than {MAX_TYPE_SIZE} parts or {MAX_TYPE_DEPTH} levels");
            self.refuse(span, message, "look for a type that doubles from step to step");
            Converted::leaf(TypeId::INT)
        } else {
            Converted { ty: self.assemble(head, &arguments, parts, span), depth: height, size }
        };
        if is_closed { &mut self.conversion.closed } else { &mut self.conversion.open }.insert(ty, converted);
        converted
    }

    fn assemble(&mut self, head: Head, arguments: &[Ty], parts: Vec<TypeId>, span: Span) -> TypeId {
        let ty = match head {
            Head::Int | Head::Rigid(_) | Head::Named(_) | Head::Alias(_) | Head::Error => Type::Int,
            Head::Bool => Type::Bool,
            Head::Char => Type::Char,
            Head::String => Type::String,
            Head::Address => Type::Address,
            Head::Bits => Type::Bits,
            Head::Void => Type::Void,
            Head::Bytes(length) => Type::Bytes(length),
            Head::AnyBytes => Type::AnyBytes,
            Head::Tuple => Type::Tuple(parts.into()),
            Head::List => Type::List(parts[0]),
            Head::Map => Type::Map(parts[0], parts[1]),
            Head::Oracle => Type::Oracle(parts[0], parts[1]),
            Head::Query => Type::Query(parts[0], parts[1]),
            Head::Data(data) => Type::Data(data, parts.into()),
            Head::Contract(scope) => Type::Contract(ContractId(self.contracts.partition_point(|&c| c < scope) as u32)),
            Head::Param(index) => Type::Param(index),
            // A function value takes its named arguments first, in their places.
            Head::Function => {
                let (mut params, result) = match self.named_arguments(arguments[0]) {
                    NamedArguments::None => (Vec::new(), parts[0]),
                    NamedArguments::Remote if self.protects_values => {
                        (vec![TypeId::INT, TypeId::INT, TypeId::BOOL], self.option_of(parts[0]))
                    }
                    NamedArguments::Remote => (vec![TypeId::INT, TypeId::INT], parts[0]),
                    NamedArguments::Signature => (vec![self.program.types.intern(SIGNATURE)], parts[0]),
                };
                params.extend(&parts[1..]);
                Type::Function(params.into(), result)
            }
            Head::Abstract(id) => match self.model.type_def(id).kind {
                TypeKind::Abstract(representation) => return self.convert(representation, span),
                _ => Type::Int,
            },
            Head::Undefined(name) => {
                if !self.conversion.is_lenient {
                    let message = format!("the type `{}` has no definition", self.ast.text(name));
                    self.refuse(span, message, "define it, or check its spelling");
                }
                Type::Int
            }
        };
        self.program.types.intern(ty)
    }

    pub(super) fn option_of(&mut self, ty: TypeId) -> TypeId {
        self.program.types.intern(Type::Data(DataId::OPTION, [ty].into()))
    }

    pub(super) fn named_arguments(&mut self, named: Ty) -> NamedArguments {
        if let Some(Head::Named(named)) = self.model.table.head(named) { named } else { NamedArguments::None }
    }
}
