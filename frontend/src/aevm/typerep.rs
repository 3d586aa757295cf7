//! From a Sophia type to the run-time type that the machine converts its values by.

use aevm_abi::TypeRep;

use crate::limits::{MAX_TYPEREP_DEPTH, MAX_TYPEREP_PARTS, deeper};
use crate::typed::{Type, TypeId, Types};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("its run-time type has more than {MAX_TYPEREP_PARTS} parts, or is more than {MAX_TYPEREP_DEPTH} levels deep")]
pub(super) struct TypeRepError;

/// Gives the constructors of a datatype that stands for a function type, or `None` for the opaque tag 7.
pub(super) type FunctionData<'a> = &'a mut dyn FnMut(TypeId, &mut Types) -> Option<Vec<Vec<TypeId>>>;

impl Types {
    /// A type parameter is a word, and a function is opaque.
    pub(super) fn typerep(&mut self, ty: TypeId) -> Result<TypeRep, TypeRepError> {
        self.typerep_with(ty, &mut |_, _| None)
    }

    pub(super) fn typerep_with(&mut self, ty: TypeId, functions: FunctionData) -> Result<TypeRep, TypeRepError> {
        Mapping { types: self, functions, enclosing: Vec::new(), parts: 0 }.typerep(ty)
    }
}

struct Mapping<'a, 'f> {
    types: &'a mut Types,
    functions: FunctionData<'f>,
    enclosing: Vec<TypeId>,
    parts: usize,
}

impl Mapping<'_, '_> {
    fn typerep(&mut self, ty: TypeId) -> Result<TypeRep, TypeRepError> {
        self.count(1)?;
        if let Some(levels) = self.enclosing.iter().rev().position(|&outer| outer == ty) {
            return Ok(TypeRep::ancestor(levels as u32));
        }
        self.enclosing.push(ty);
        let typerep = deeper(|| self.expand(ty));
        self.enclosing.pop();
        typerep
    }

    fn count(&mut self, parts: usize) -> Result<(), TypeRepError> {
        self.parts += parts;
        if self.parts > MAX_TYPEREP_PARTS || self.enclosing.len() >= MAX_TYPEREP_DEPTH {
            Err(TypeRepError)
        } else {
            Ok(())
        }
    }

    fn expand(&mut self, ty: TypeId) -> Result<TypeRep, TypeRepError> {
        Ok(match self.types[ty] {
            Type::Int | Type::Bool | Type::Char | Type::Address | Type::Bits | Type::Bytes(..=32) => TypeRep::word(),
            Type::Oracle(..) | Type::Query(..) | Type::Contract(_) | Type::Param(_) => TypeRep::word(),
            Type::String | Type::AnyBytes => TypeRep::string(),
            Type::Void => TypeRep::unit(),
            Type::Bytes(length) => {
                let words = length.div_ceil(32) as usize;
                self.count(words)?;
                TypeRep::tuple(vec![TypeRep::word(); words])
            }
            Type::List(element) => TypeRep::list(self.typerep(element)?),
            Type::Map(key, value) => TypeRep::map(self.typerep(key)?, self.typerep(value)?),
            Type::Function(..) => match (self.functions)(ty, self.types) {
                Some(constructors) => self.variant(&constructors)?,
                None => TypeRep::function(),
            },
            Type::Tuple(_) | Type::Data(..) => match self.types.constructors(ty) {
                Some(constructors) => self.variant(&constructors)?,
                None => {
                    let fields = self.types.fields(ty).unwrap_or_default();
                    TypeRep::tuple(self.all(&fields)?)
                }
            },
        })
    }

    fn variant(&mut self, constructors: &[Vec<TypeId>]) -> Result<TypeRep, TypeRepError> {
        self.count(constructors.len())?;
        Ok(TypeRep::variant(constructors.iter().map(|fields| self.all(fields)).collect::<Result<Vec<_>, _>>()?))
    }

    fn all(&mut self, types: &[TypeId]) -> Result<Vec<TypeRep>, TypeRepError> {
        types.iter().map(|&ty| self.typerep(ty)).collect()
    }
}
