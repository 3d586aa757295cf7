//! Looking up and updating a name with all its pointers.

use aevm_abi::{U256, Value};

use super::{MALFORMED, Request, word};
use crate::{Action, Name, Pointee, Ttl, aevm::halt::Halt};

/// The name as a value of Sophia's `AENSv2.name`, or without data pointers of `AENS.name`.
pub(super) fn value(name: Name, with_data: bool) -> Value {
    let pointer = |(key, pointee)| {
        let (tag, field) = match pointee {
            Pointee::Account(id) => (0, word(id)),
            Pointee::Oracle(id) => (1, word(id)),
            Pointee::Contract(id) => (2, word(id)),
            Pointee::Channel(id) => (3, word(id)),
            Pointee::Data(data) if with_data => (4, Value::String(data)),
            Pointee::Data(_) => return None,
        };
        Some((Value::String(key), Value::Variant(tag, vec![field])))
    };
    let expires = Value::Variant(1, vec![Value::Word(name.expires)]);
    Value::Variant(
        0,
        vec![word(name.owner), expires, Value::Map(name.pointers.into_iter().filter_map(pointer).collect())],
    )
}

impl<'a> Request<'a> {
    /// The action of a name update, whose pointers are kept in `storage`.
    pub(in crate::aevm::primops) fn name_update(
        &self,
        storage: &'a mut Vec<(Vec<u8>, Pointee)>,
    ) -> Result<Action<'a>, Halt> {
        let operands = self.operands()?;
        let given = |index: usize| field(&operands[index]).map(|(_, value)| value);
        let ttl = given(2).and_then(field).and_then(|(tag, blocks)| {
            Some(if tag == 0 { Ttl::Relative(number(blocks)?) } else { Ttl::Absolute(number(blocks)?) })
        });
        let pointers = match given(4) {
            Some(Value::Map(entries)) => {
                *storage = entries.iter().map(pointer).collect::<Option<_>>().ok_or(MALFORMED)?;
                Some(storage.as_slice())
            }
            _ => None,
        };
        Ok(Action::NameUpdate {
            account: self.bytes32(0),
            name: self.string(1),
            ttl,
            client_ttl: given(3).and_then(number).map(|blocks| self.natural(blocks)).transpose()?,
            pointers,
            signature: self.flat(5),
        })
    }
}

fn pointer((key, pointee): &(Value, Value)) -> Option<(Vec<u8>, Pointee)> {
    let Value::String(key) = key else { return None };
    let pointee = match field(pointee)? {
        (_, Value::String(data)) => Pointee::Data(data.clone()),
        (tag, id) => {
            let kinds = [Pointee::Account, Pointee::Oracle, Pointee::Contract, Pointee::Channel];
            kinds.get(tag)?(number(id)?.to_be_bytes())
        }
    };
    Some((key.clone(), pointee))
}

/// The tag and the field of a constructor that has one.
fn field(value: &Value) -> Option<(usize, &Value)> {
    if let Value::Variant(tag, fields) = value { Some((*tag, fields.first()?)) } else { None }
}

fn number(value: &Value) -> Option<U256> {
    if let Value::Word(number) = value { Some(*number) } else { None }
}
