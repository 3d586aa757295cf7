//! The record that a contract call leaves.

use aevm_abi::{binary, rlp};
use aevm_vm::Log;

use crate::encoding::{
    ACCOUNT, Bin, CONTRACT, Codec, Fields, Fixed, Int, Key, ListOf, Object, OnlyIn, Small, item_codec,
};
use crate::{Address, DecodeError, Hash, Natural};

/// What a create, an attach, a call or an authentication did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call {
    /// The account that made it.
    pub caller: Address,
    /// The transaction's nonce.
    pub caller_nonce: Natural,
    /// The height at which it ran.
    pub height: u64,
    /// The contract that ran, or was to be created.
    pub contract: Address,
    /// The hash of the name by which the contract was called, if it was.
    pub name_hash: Option<Hash>,
    /// The transaction's gas price.
    pub gas_price: Natural,
    /// The gas paid for.
    pub gas_used: u64,
    /// As the chain stores it: the encoded result, which is empty for `init`; the encoded revert message; or the
    /// reason of an error, which is left out from Lima on.
    pub return_value: Vec<u8>,
    /// How it ended.
    pub return_type: ReturnType,
    /// Its events, oldest first.
    pub log: Vec<Log>,
    /// The reason of an error under every protocol. It is not stored, so only a receipt has it.
    pub error: Option<String>,
}

/// How a call ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ReturnType {
    /// Its effects stand.
    Ok = 0,
    /// The VM stopped it.
    Error = 1,
    /// It gave up with a message.
    Revert = 2,
}

/// Why a contract did not return. Its transaction is valid all the same, and has paid for the gas.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ContractFailure {
    /// The contract gave up with this message.
    #[error("the contract reverted: {}", String::from_utf8_lossy(.0))]
    Revert(Vec<u8>),
    /// The VM stopped it for this reason, such as `out_of_gas`.
    #[error("the contract failed: {0}")]
    Error(String),
}

impl ReturnType {
    /// `ok`, `error` or `revert`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Error => "error",
            Self::Revert => "revert",
        }
    }
}

impl Call {
    /// The encoded result.
    ///
    /// # Errors
    /// If the contract reverted or failed.
    pub fn result(&self) -> Result<&[u8], ContractFailure> {
        let value = &self.return_value;
        match self.return_type {
            ReturnType::Ok => Ok(value),
            ReturnType::Error => {
                Err(ContractFailure::Error(self.error.clone().unwrap_or_else(|| String::from_utf8_lossy(value).into())))
            }
            ReturnType::Revert => {
                let message = binary::small_word_at(value, 0).and_then(|address| binary::string_at(value, address));
                Err(ContractFailure::Revert(message.unwrap_or(value).to_vec()))
            }
        }
    }
}

impl Object for Call {
    const NAME: &'static str = "call";
    const TAG: u64 = 41;
    const VERSIONS: std::ops::RangeInclusive<u64> = 2..=3;

    fn version(&self) -> u64 {
        if self.name_hash.is_some() { 3 } else { 2 }
    }

    fn read(fields: &mut Fields<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            caller: Key::<ACCOUNT>::read(fields, "caller")?,
            caller_nonce: Int::read(fields, "caller_nonce")?,
            height: Small::read(fields, "height")?,
            contract: Key::<CONTRACT>::read(fields, "contract")?,
            name_hash: OnlyIn::<3, Fixed<32>>::read(fields, "name_hash")?,
            gas_price: Int::read(fields, "gas_price")?,
            gas_used: Small::read(fields, "gas_used")?,
            return_value: Bin::read(fields, "return_value")?,
            return_type: Ending::read(fields, "return_type")?,
            log: ListOf::<Event>::read(fields, "log")?,
            error: None,
        })
    }

    fn write(&self, out: &mut Vec<u8>) {
        let version = self.version();
        Key::<ACCOUNT>::write(&self.caller, out, version);
        Int::write(&self.caller_nonce, out, version);
        Small::write(&self.height, out, version);
        Key::<CONTRACT>::write(&self.contract, out, version);
        OnlyIn::<3, Fixed<32>>::write(&self.name_hash, out, version);
        Int::write(&self.gas_price, out, version);
        Small::write(&self.gas_used, out, version);
        Bin::write(&self.return_value, out, version);
        Ending::write(&self.return_type, out, version);
        ListOf::<Event>::write(&self.log, out, version);
    }
}

item_codec!(Ending for ReturnType, "is not 0, 1 or 2",
    |item| [ReturnType::Ok, ReturnType::Error, ReturnType::Revert].into_iter().find(|&it| item.u64() == Some(it as u64)),
    |value, out| rlp::put_u64(out, *value as u64));

struct Event;

impl Codec<Log> for Event {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Log, DecodeError> {
        let mut parts = fields.nested(field)?;
        let address = Fixed::read(&mut parts, field)?;
        let topics = ListOf::<Fixed<32>>::read(&mut parts, field)?;
        let data = Bin::read(&mut parts, field)?;
        parts.expect_end(field)?;
        Ok(Log { address, topics, data })
    }

    fn write(log: &Log, out: &mut Vec<u8>, version: u64) {
        rlp::put_list(out, |out| {
            Fixed::write(&log.address, out, version);
            ListOf::<Fixed<32>>::write(&log.topics, out, version);
            Bin::write(&log.data, out, version);
        });
    }
}
