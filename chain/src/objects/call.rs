//! The record that a contract call leaves.

use aevm_abi::rlp;
use aevm_vm::Log;
use aevm_vm::fate::OddTopic;

use crate::encoding::{
    ACCOUNT, Bin, CONTRACT, Codec, Fields, Fixed, Int, Key, ListOf, Object, OnlyIn, Small, item_codec,
};
use crate::machine::Machine;
use crate::{Address, DecodeError, Hash, Natural};

/// What a create, an attach, a call, an authentication or a forced progress did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call {
    /// The account that made it.
    pub caller: Address,
    /// The transaction's nonce; in a forced progress, the round.
    pub caller_nonce: Natural,
    /// The height at which it ran; in a forced progress, the round.
    pub height: u64,
    /// The contract that ran, or was to be created; in a forced progress, the transaction's hash.
    pub contract: Address,
    /// The hash of the name by which the contract was called, if it was.
    pub name_hash: Option<Hash>,
    /// The transaction's gas price.
    pub gas_price: Natural,
    /// The gas paid for.
    pub gas_used: u64,
    /// As the chain stores it: the encoded result, which is empty for `init`; the encoded revert message; or the
    /// reason of an error, which is left out from Lima on unless the call was forced in a channel.
    pub return_value: Vec<u8>,
    /// How it ended.
    pub return_type: ReturnType,
    /// Its events: oldest first on the AEVM, newest first on FATE.
    pub log: Vec<Log>,
    /// The topics that do not have 32 bytes, in order. Only FATE can log one, and it is zero in `log`.
    pub odd_topics: Vec<OddTopic>,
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
    /// The topics of its `index`th event as the chain stores them, odd ones included.
    ///
    /// # Panics
    /// If there is no such event.
    pub fn topics(&self, index: usize) -> impl Iterator<Item = &[u8]> {
        self.log[index].topics.iter().enumerate().map(move |(at, word)| {
            let odd = self.odd_topics.binary_search_by_key(&(index, at), |odd| (odd.log, odd.topic));
            odd.map_or(&word[..], |odd| &self.odd_topics[odd].content)
        })
    }

    fn read_log(&mut self, fields: &mut Fields<'_>) -> Result<(), DecodeError> {
        let mut events = fields.nested("log")?;
        while !events.is_empty() {
            let (log, mut parts) = (self.log.len(), events.nested("log")?);
            let address = Fixed::read(&mut parts, "log")?;
            let stored = ListOf::<Bin>::read(&mut parts, "log")?;
            let data = Bin::read(&mut parts, "log")?;
            parts.expect_end("log")?;
            let word = |(topic, content): (usize, Vec<u8>)| {
                Hash::try_from(content).unwrap_or_else(|content| {
                    self.odd_topics.push(OddTopic { log, topic, content });
                    Hash::default()
                })
            };
            let topics = stored.into_iter().enumerate().map(word).collect();
            self.log.push(Log { address, topics, data });
        }
        Ok(())
    }

    fn write_log(&self, out: &mut Vec<u8>) {
        for (index, event) in self.log.iter().enumerate() {
            rlp::put_list(out, |out| {
                rlp::put_bytes(out, &event.address);
                rlp::put_list(out, |out| self.topics(index).for_each(|topic| rlp::put_bytes(out, topic)));
                rlp::put_bytes(out, &event.data);
            });
        }
    }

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
            ReturnType::Revert => Err(ContractFailure::Revert(Machine::revert_message(value))),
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
        let mut call = Self {
            caller: Key::<ACCOUNT>::read(fields, "caller")?,
            caller_nonce: Int::read(fields, "caller_nonce")?,
            height: Small::read(fields, "height")?,
            contract: Key::<CONTRACT>::read(fields, "contract")?,
            name_hash: OnlyIn::<3, Fixed<32>>::read(fields, "name_hash")?,
            gas_price: Int::read(fields, "gas_price")?,
            gas_used: Small::read(fields, "gas_used")?,
            return_value: Bin::read(fields, "return_value")?,
            return_type: Ending::read(fields, "return_type")?,
            log: Vec::new(),
            odd_topics: Vec::new(),
            error: None,
        };
        call.read_log(fields).map(|()| call)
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
        rlp::put_list(out, |out| self.write_log(out));
    }
}

item_codec!(Ending for ReturnType, "is not 0, 1 or 2",
    |item| [ReturnType::Ok, ReturnType::Error, ReturnType::Revert].into_iter().find(|&it| item.u64() == Some(it as u64)),
    |value, out| rlp::put_u64(out, *value as u64));
