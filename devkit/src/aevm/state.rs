//! A contract's state, read from its store with the entries of its maps.

use aevm_abi::{Kind, TypeRef, TypeRep, Value, binary, walk::deeper};
use aevm_chain::{Address, Chain};
use aevm_frontend::{Names, ValueType};

use crate::limits::MAX_STATE_BYTES;
use crate::{Code, Error};

/// The store's keys for the state and for its type.
const STATE: &[u8] = &[0];
const STATE_TYPE: &[u8] = &[1];

/// The state of an AEVM contract, and the type that its store gives for it.
///
/// # Errors
/// If there is no such contract, or its state is malformed or larger than [`MAX_STATE_BYTES`].
pub fn read_state(chain: &Chain, contract: &Address) -> Result<(TypeRep, Value), Error> {
    let vm =
        chain.contract(contract)?.and_then(|contract| contract.ct_version.aevm()).ok_or_else(Error::malformed_state)?;
    let entry = |key| chain.store_entry(contract, key)?.ok_or_else(Error::malformed_state);
    let ty = TypeRep::decode(&entry(STATE_TYPE)?, vm).map_err(|_| Error::malformed_state())?;
    let state = Reader { chain, contract, room: MAX_STATE_BYTES }.binary(ty.root(), &entry(STATE)?, 0)?;
    Ok((ty, state))
}

pub(crate) fn print_state(chain: &Chain, contract: &Address, code: &Code, names: &dyn Names) -> Result<String, Error> {
    let (ty, state) = read_state(chain, contract)?;
    // The chain drops the `init` of a VM 6 contract, so without source only the store knows the type.
    let declared = code.interface.function("init").map(|init| init.result.clone());
    Ok(declared.unwrap_or_else(|_| ValueType::from_typerep(&ty)).print(&state, names)?)
}

/// Reads heap binaries, in which a map is the id of its info record.
struct Reader<'a> {
    chain: &'a Chain,
    contract: &'a Address,
    /// Shared maps are read once for each use, so the store's own size is no bound.
    room: usize,
}

impl Reader<'_> {
    fn binary(&mut self, ty: TypeRef<'_>, bytes: &[u8], depth: usize) -> Result<Value, Error> {
        self.value(ty, bytes, 0, depth)
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Error> {
        self.room = self.room.checked_sub(bytes).ok_or_else(Error::state_too_large)?;
        Ok(())
    }

    fn value(&mut self, ty: TypeRef<'_>, bytes: &[u8], slot: usize, depth: usize) -> Result<Value, Error> {
        self.spend(32)?;
        let word =
            binary::word_at(bytes, slot).filter(|_| depth <= Value::MAX_DEPTH).ok_or_else(Error::malformed_state)?;
        let address = || binary::small_word(word).ok_or_else(Error::malformed_state);
        let part = |this: &mut Self, ty, slot| deeper(depth, || this.value(ty, bytes, slot, depth + 1));
        let fields = |this: &mut Self, types: aevm_abi::Fields<'_>, start: usize| {
            let field = |(index, ty)| deeper(depth, || this.value(ty, bytes, start + 32 * index, depth + 1));
            types.enumerate().map(field).collect::<Result<Vec<_>, _>>()
        };
        Ok(match ty.kind() {
            Kind::Word | Kind::Function | Kind::TypeRep => Value::Word(aevm_abi::U256::from_be_bytes(*word)),
            Kind::String | Kind::ByteArray => {
                let string = binary::string_at(bytes, address()?).ok_or_else(Error::malformed_state)?;
                self.spend(string.len())?;
                Value::String(string.to_vec())
            }
            Kind::Tuple(types) => Value::Tuple(fields(self, types, address().unwrap_or(bytes.len()))?),
            Kind::Variant(constructors) => {
                let tag = binary::small_word_at(bytes, address()?).ok_or_else(Error::malformed_state)?;
                Value::Variant(
                    tag,
                    fields(self, constructors.get(tag).ok_or_else(Error::malformed_state)?, address()? + 32)?,
                )
            }
            Kind::List(element) => {
                let cells = std::iter::successors(address().ok(), |cell| binary::small_word_at(bytes, cell + 32));
                Value::List(cells.map(|cell| part(self, element, cell)).collect::<Result<_, _>>()?)
            }
            Kind::Map(key, value) => Value::Map(deeper(depth, || self.entries(word, key, value, depth + 1))?),
        })
    }

    fn entries(
        &mut self,
        id: &[u8; 32],
        key_type: TypeRef<'_>,
        value_type: TypeRef<'_>,
        depth: usize,
    ) -> Result<Vec<(Value, Value)>, Error> {
        let info = self.chain.store_entry(self.contract, id)?.unwrap_or_default();
        let real_id = binary::word_at(&info, 0).ok_or_else(Error::malformed_state)?;
        let (chain, mut entries) = (self.chain, Vec::new());
        let mut room = self.room;
        chain.scan_store(self.contract, real_id, |key, value| {
            entries.push((key[32..].to_vec(), value.to_vec()));
            // Once this much has been copied, reading it is sure to fail.
            room = room.saturating_sub((key.len() - 32 + value.len()) / 2);
            room > 0
        })?;
        if room == 0 {
            self.spend(usize::MAX)?;
        }
        let entry = |(key, value): (Vec<u8>, Vec<u8>)| {
            Ok((self.binary(key_type, &key, depth)?, self.binary(value_type, &value, depth)?))
        };
        entries.into_iter().map(entry).collect()
    }
}
