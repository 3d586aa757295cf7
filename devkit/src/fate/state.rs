//! A contract's state, read from its registers with the entries of its store maps.

use std::collections::HashMap;

use aevm_abi::fate::{MAX_DEPTH, Type, Value};
use aevm_abi::{Integer, walk::deeper};
use aevm_chain::{Address, Chain};
use aevm_frontend::{Names, ValueType};

use crate::limits::MAX_STATE_BYTES;
use crate::{Code, Error};

/// The first byte of a store key. Register 0 holds the metadata of the maps.
const REGISTERS: u8 = 0;
const MAP_ENTRIES: u8 = 1;

/// What a decoded value takes in memory, however short its encoding.
const BYTES_PER_VALUE: usize = size_of::<Value>();

/// The registers of a FATE contract that have been written, by their number, with every store map unfolded.
///
/// # Errors
/// If its store is malformed or larger than [`MAX_STATE_BYTES`].
pub fn read_registers(chain: &Chain, contract: &Address) -> Result<Vec<(Integer, Value)>, Error> {
    let mut reader = Reader { chain, contract, raw_ids: HashMap::new(), room: MAX_STATE_BYTES };
    let mut stored = reader.scan(&[REGISTERS])?;
    stored.sort_by_key(|[number, _]| Integer::from_be_bytes(number));
    let mut registers = Vec::new();
    for [number, encoded] in stored {
        match (Integer::from_be_bytes(&number), reader.value(&encoded, 0)?) {
            (number, metadata) if number == Integer::ZERO => {
                reader.raw_ids = raw_ids(metadata).ok_or_else(Error::malformed_state)?
            }
            register => registers.push(register),
        }
    }
    Ok(registers)
}

/// Without the state's type, or in another layout than compilers use, the registers print as a tuple.
pub(crate) fn print_state(chain: &Chain, contract: &Address, code: &Code, names: &dyn Names) -> Result<String, Error> {
    let (numbers, mut values): (Vec<Integer>, Vec<Value>) = read_registers(chain, contract)?.into_iter().unzip();
    let state = if !numbers.iter().zip(1u64..).all(|(number, place)| *number == Integer::from(place)) {
        Value::Map(numbers.into_iter().map(Value::Integer).zip(values).collect())
    } else if let Ok(declared) = code.interface.decode_registers(&values, names) {
        return Ok(declared);
    } else if values.len() == 1 {
        values.remove(0)
    } else {
        Value::Tuple(values)
    };
    Ok(ValueType::from_fate_type(&Type::any()).print_fate(&state, names)?)
}

/// The metadata maps the id of each store map to its raw id, which says where its entries are, and two counts.
fn raw_ids(metadata: Value) -> Option<HashMap<Integer, u32>> {
    let Value::Map(entries) = metadata else { return None };
    let raw_id = |entry: &(Value, Value)| match entry {
        (Value::Integer(id), Value::Tuple(fields)) if let Some(Value::Integer(raw)) = fields.first() => {
            Some((id.clone(), raw.to_u64()?.try_into().ok()?))
        }
        _ => None,
    };
    entries.iter().map(raw_id).collect()
}

struct Reader<'a> {
    chain: &'a Chain,
    contract: &'a Address,
    raw_ids: HashMap<Integer, u32>,
    /// Shared maps are read once for each use, so the store's own size is no bound.
    room: usize,
}

impl Reader<'_> {
    fn spend(&mut self, bytes: usize) -> Result<(), Error> {
        self.room = self.room.checked_sub(bytes).ok_or_else(Error::state_too_large)?;
        Ok(())
    }

    /// Each key that goes on after `prefix`, without that, and its value.
    fn scan(&mut self, prefix: &[u8]) -> Result<Vec<[Vec<u8>; 2]>, Error> {
        let (mut entries, mut bytes) = (Vec::new(), 0);
        self.chain.scan_store(self.contract, prefix, |key, value| {
            entries.push([key[prefix.len()..].to_vec(), value.to_vec()]);
            bytes += key.len() + value.len();
            bytes <= self.room
        })?;
        self.spend(bytes).map(|()| entries)
    }

    fn value(&mut self, encoded: &[u8], depth: usize) -> Result<Value, Error> {
        let mut value = Value::decode(encoded).map_err(|_| Error::malformed_state())?;
        self.unfold(&mut value, depth).map(|()| value)
    }

    fn unfold(&mut self, value: &mut Value, depth: usize) -> Result<(), Error> {
        self.spend(BYTES_PER_VALUE)?;
        if depth > MAX_DEPTH {
            return Err(Error::malformed_state());
        }
        deeper(depth, || match value {
            Value::Tuple(parts) | Value::List(parts) | Value::Variant { values: parts, .. } => {
                parts.iter_mut().try_for_each(|part| self.unfold(part, depth + 1))
            }
            Value::Map(entries) => entries.iter_mut().try_for_each(|(_, part)| self.unfold(part, depth + 1)),
            // The chain can collect a map that is still referred to. Its id is then all that there is to show.
            Value::StoreMap(id) if let Some(raw_id) = self.raw_ids.get(id) => {
                let stored = self.scan(&[&[MAP_ENTRIES][..], &raw_id.to_be_bytes()].concat())?;
                let entry =
                    |[key, value]: &[Vec<u8>; 2]| Ok((self.value(key, depth + 1)?, self.value(value, depth + 1)?));
                *value = Value::Map(stored.iter().map(entry).collect::<Result<_, Error>>()?);
                Ok(())
            }
            _ => Ok(()),
        })
    }
}
