//! The key and value types of maps, and a cache that spares parsing a store's types on every call.

use std::{cell::OnceCell, rc::Rc};

use aevm_abi::{
    TypeRep, Value, VmVersion,
    binary::{self, BinaryError},
};
use rustc_hash::FxHashMap;

use crate::allowance::Allowance;

/// K and V of a map, with the types that primops derive from them.
#[derive(Debug)]
pub(crate) struct MapTypes {
    pub(crate) key: TypeRep,
    pub(crate) value: TypeRep,
    pub(super) are_words: bool,
    encoded: OnceCell<Vec<u8>>,
    lookup: OnceCell<TypeRep>,
}

impl MapTypes {
    pub(crate) fn new(key: TypeRep, value: TypeRep) -> Rc<Self> {
        let are_words = key.root().is_word() && value.root().is_word();
        Rc::new(Self { key, value, are_words, encoded: OnceCell::new(), lookup: OnceCell::new() })
    }

    /// The canonical binary of the pair (K, V), as an info record holds it.
    pub(crate) fn encoded(&self) -> &[u8] {
        self.encoded
            .get_or_init(|| Value::Tuple([&self.key, &self.value].map(|ty| Value::TypeRep(ty.clone())).into()).encode())
    }

    pub(crate) fn nodes(&self) -> usize {
        self.key.size() + self.value.size()
    }

    /// About the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        256 + 24 * self.nodes()
    }

    /// `option(V)`.
    pub(crate) fn lookup(&self) -> &TypeRep {
        self.lookup.get_or_init(|| TypeRep::option(self.value.clone()))
    }

    fn decode(pair: &[u8], vm: VmVersion, budget: &mut usize) -> Result<Rc<Self>, BinaryError> {
        let ty = TypeRep::tuple([TypeRep::typerep(), TypeRep::typerep()]);
        let pair = binary::canonical_within(ty.root(), pair, vm, budget)?;
        let field = |slot| typerep_field(&pair, slot, vm).ok_or(BinaryError::OutOfBounds);
        Ok(Self::new(field(32)?, field(64)?))
    }
}

/// The typerep whose value word is at `slot` of a binary.
fn typerep_field(binary: &[u8], slot: usize, vm: VmVersion) -> Option<TypeRep> {
    TypeRep::decode(&refocus(binary, slot)?, vm).ok()
}

/// A binary of the value whose word is at `slot` of `binary`. It keeps all the objects, so their addresses hold.
pub(crate) fn refocus(binary: &[u8], slot: usize) -> Option<Vec<u8>> {
    Some([binary::word_at(binary, slot)?, &binary[32..]].concat())
}

/// Parsed types by their encoding.
#[derive(Default)]
pub(crate) struct TypeCache {
    /// Indexed by whether the VM is a stock one, since only VM 128 reads recursive types.
    states: [Parsed<Rc<TypeRep>>; 2],
    maps: [Parsed<Rc<MapTypes>>; 2],
    /// By the end of a primop's tuple from the typerep on, and with the address at which that starts.
    operands: [Parsed<(usize, TypeRep)>; 2],
}

impl TypeCache {
    /// The type in store key `01`.
    pub(crate) fn state(&mut self, encoded: &[u8], vm: VmVersion, allowance: &Allowance) -> Option<Rc<TypeRep>> {
        let parse = |budget: &mut usize| TypeRep::decode_within(encoded, vm, budget).map(|ty| (ty.size(), Rc::new(ty)));
        self.states[usize::from(vm.is_stock())].get(encoded, allowance, parse)
    }

    /// The typerep whose value word is at `slot` of a canonical binary. Its conversion has paid for parsing it.
    #[inline]
    pub(crate) fn operand(&mut self, tuple: &[u8], slot: usize, vm: VmVersion) -> Option<TypeRep> {
        let (parsed, address) = (&mut self.operands[usize::from(vm.is_stock())], binary::small_word_at(tuple, slot)?);
        let encoded = tuple.get(address..)?;
        if let Some((_, known)) = parsed.by_encoding.get(encoded).filter(|(start, _)| *start == address) {
            return Some(known.clone());
        }
        let ty = typerep_field(tuple, slot, vm)?;
        parsed.keep(encoded, ty.size(), (address, ty.clone()));
        Some(ty)
    }

    /// The types in an info record.
    pub(crate) fn map(&mut self, encoded: &[u8], vm: VmVersion, allowance: &Allowance) -> Option<Rc<MapTypes>> {
        let parse = |budget: &mut usize| MapTypes::decode(encoded, vm, budget).map(|types| (types.nodes(), types));
        self.maps[usize::from(vm.is_stock())].get(encoded, allowance, parse)
    }
}

struct Parsed<T> {
    by_encoding: FxHashMap<Box<[u8]>, T>,
    bytes: usize,
}

impl<T> Default for Parsed<T> {
    fn default() -> Self {
        Self { by_encoding: FxHashMap::default(), bytes: 0 }
    }
}

impl<T: Clone> Parsed<T> {
    /// Past this size the cache starts afresh, which also bounds what colliding keys can cost.
    const MAX_BYTES: usize = 256 << 10;

    /// `parse` gives the number of nodes beside the type.
    fn get(
        &mut self,
        encoded: &[u8],
        allowance: &Allowance,
        parse: impl Fn(&mut usize) -> Result<(usize, T), BinaryError>,
    ) -> Option<T> {
        if let Some(known) = self.by_encoding.get(encoded) {
            return Some(known.clone());
        }
        let (nodes, parsed) = match parse(&mut encoded.len()) {
            // What unfolds is counted each time, since the count must not depend on this cache.
            Err(BinaryError::TooLarge) => return allowance.parse(encoded, parse).map(|(_, parsed)| parsed),
            parsed => parsed.ok()?,
        };
        self.keep(encoded, nodes, parsed.clone());
        Some(parsed)
    }

    fn keep(&mut self, encoded: &[u8], nodes: usize, parsed: T) {
        if self.bytes > Self::MAX_BYTES {
            *self = Self::default();
        }
        self.bytes += encoded.len() + 128 * nodes;
        self.by_encoding.insert(encoded.into(), parsed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_bytes_at_another_address_are_another_operand() {
        let words = |values: &[usize]| values.iter().flat_map(|&value| binary::word(value)).collect::<Vec<u8>>();
        let (mut cache, vm) = (TypeCache::default(), VmVersion::Vm6);
        // A list of what lies at 128, which is `word` in the first and `string` in the second.
        let (first, second) = (words(&[32, 2, 128, 1, 0]), words(&[64, 0, 2, 128, 1, 0]));
        for _ in 0..2 {
            assert_eq!(cache.operand(&first, 0, vm), Some(TypeRep::list(TypeRep::word())));
            assert_eq!(cache.operand(&second, 0, vm), Some(TypeRep::list(TypeRep::string())));
        }
    }
}
