//! Run-time types: in the container, in hashes, and as values in memory.

use aevm_abi::{TypeRep, U256};
use rustc_hash::FxHashMap;

use super::{Body, Helper, Unit};
use crate::aevm::ir::Value;
use crate::limits::deeper;
use crate::source::Span;
use crate::typed::{Type, TypeId};

/// How a function inside a type is described.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Functions {
    /// As other contracts see it: a type without values.
    Opaque,
    /// As the datatype of this contract's lambdas, which must all be known.
    AsData,
}

// The tags of `TypeRep`'s encoding that have fields.
const LIST: usize = 2;
const TUPLE: usize = 3;
const VARIANT: usize = 4;
const MAP: usize = 6;
const ANCESTOR: usize = 9;

impl Unit<'_, '_> {
    /// Refuses the program, at `span`, if the target cannot have the type.
    pub(super) fn typerep(&mut self, ty: TypeId, functions: Functions, span: Span) -> TypeRep {
        let compilation = &mut *self.compilation;
        if !compilation.has_room(span) {
            return TypeRep::unit();
        }
        let mut has_functions = false;
        let typerep = compilation.types.typerep_with(ty, &mut |ty, types| {
            has_functions = true;
            (functions == Functions::AsData).then(|| self.closures.constructors(ty, types))
        });
        let typerep = typerep.unwrap_or_else(|error| {
            compilation.too_large(span, format!("this value cannot be stored or passed on: {error}"));
            TypeRep::unit()
        });
        compilation.instructions += typerep.size();
        if typerep.is_recursive() && compilation.target.is_stock() {
            let what = if has_functions { "a function that may hold another of its type" } else { "a recursive type" };
            compilation.lacks(span, &format!("{what} in the state, a map, a hash or a call"));
        }
        typerep
    }
}

impl Body<'_, '_, '_> {
    /// The description of a type as another contract or an oracle sees it.
    pub(super) fn public_typerep(&mut self, ty: TypeId) -> TypeRep {
        self.unit.typerep(ty, Functions::Opaque, self.span)
    }

    pub(super) fn tuple_type(&mut self, parts: impl IntoIterator<Item = TypeId>) -> TypeId {
        self.unit.types().intern(Type::Tuple(parts.into_iter().collect()))
    }

    pub(super) fn function_hash(&mut self, name: &[u8], args: &TypeRep, result: &TypeRep) -> Value {
        self.left_aligned(&aevm_abi::function_hash(name, args, result))
    }

    /// The address of the type's description.
    pub(super) fn typerep_value(&mut self, ty: TypeId) -> Value {
        self.call_helper(Helper::TypeRep(ty), &[])
    }

    /// The body of [`Helper::TypeRep`].
    pub(super) fn return_typerep(&mut self, ty: TypeId) {
        let binary = self.unit.typerep(ty, Functions::AsData, self.span).encode();
        let address = Copier { body: self, binary: &binary, leaves: FxHashMap::default() }.typerep(0);
        self.return_value(address);
    }
}

/// Builds the objects of an encoded typerep. Its methods take the address of the word that points to an object.
struct Copier<'a, 'u, 'c, 'p> {
    body: &'a mut Body<'u, 'c, 'p>,
    binary: &'a [u8],
    /// One object serves for all `word`s, and so on.
    leaves: FxHashMap<usize, Value>,
}

impl Copier<'_, '_, '_, '_> {
    /// `None` for the empty list.
    fn word(&self, at: usize) -> Option<usize> {
        usize::try_from(U256::from_be_bytes(*self.binary[at..].first_chunk()?)).ok()
    }

    fn typerep(&mut self, pointer: usize) -> Value {
        let object = self.word(pointer).unwrap_or_default();
        let (tag, field) = (self.word(object).unwrap_or_default(), object + 32);
        let mut fields = deeper(|| match tag {
            LIST => vec![self.typerep(field)],
            MAP => vec![self.typerep(field), self.typerep(field + 32)],
            TUPLE => vec![self.list(field, Self::typerep)],
            VARIANT => vec![self.list(field, |copier, types| copier.list(types, Self::typerep))],
            ANCESTOR => vec![self.body.number(self.word(field).unwrap_or_default())],
            _ => Vec::new(),
        });
        fields.insert(0, self.body.number(tag));
        if fields.len() == 1 {
            return *self.leaves.entry(tag).or_insert_with(|| self.body.code.alloc(&fields));
        }
        self.body.code.alloc(&fields)
    }

    fn list(&mut self, pointer: usize, element: fn(&mut Self, usize) -> Value) -> Value {
        let cells: Vec<usize> = std::iter::successors(self.word(pointer), |&cell| self.word(cell + 32)).collect();
        cells.into_iter().rev().fold(Value::NIL, |rest, cell| {
            let head = element(self, cell);
            self.body.code.alloc(&[head, rest])
        })
    }
}
