//! The primops that only VM 128 has.

mod contracts;
mod curves;
mod names;
mod strings;
mod transaction;
mod types;

use aevm_abi::{Primop, U256, Value, binary, blake2b};

pub(super) use types::operands_and_result;

use super::{MALFORMED, Request, chain::NO_ORACLE};
use crate::verify_ed25519;
use crate::{
    Error,
    aevm::{frame::Frame, halt::Halt, vm128::price},
};

/// How many heights the block hash primop knows, the current one among them.
const KNOWN_BLOCKS: u64 = 256;

impl Frame<'_> {
    /// Runs one of the new primops other than create and clone.
    pub(super) fn vm128_primop(&mut self, request: &Request<'_>) -> Result<(), Halt> {
        let (primop, first) = (request.primop, request.bytes32(0));
        let mut spent = primop.base_gas();
        if strings::handles(primop) {
            spent += price::CHARACTER * strings::length(request) as u64;
        }
        self.spend(request.offer, spent)?;
        let result = match primop {
            Primop::Exit | Primop::Fail => {
                self.output = Value::String(request.string(0).to_vec()).encode();
                return Err(match primop {
                    Primop::Exit => Halt::Error(Error::Exit, "the contract exits"),
                    _ => Halt::Error(Error::Runtime, "a check of the contract's own failed"),
                });
            }
            Primop::Fee => Value::Word(self.host.fee()),
            Primop::NetworkId => Value::String(self.host.network_id().to_vec()),
            Primop::BlockHash => option(self.recent_block_hash(request.word(0)).map(word)),
            Primop::AuthTx => option(self.env.auth_tx_hash.and_then(|_| self.host.auth_tx()).map(transaction::value)),
            Primop::OracleExpiry => Value::Word(self.host.oracle(&first).ok_or(NO_ORACLE)?.expires),
            Primop::NameLookup | Primop::NameLookupIds => {
                let name = self.host.name(request.string(0));
                option(name.map(|name| names::value(name, primop == Primop::NameLookup)))
            }
            Primop::BytecodeHash => {
                self.deployed(&first)?;
                let code = self.host.contract_code(&first, &self.call.address);
                self.machine.charge(price::reading(code.as_ref().map_or(0, Vec::len)))?;
                option(code.map(|code| word(blake2b(&[&code]))))
            }
            Primop::VerifyEd25519String => {
                flag(verify_ed25519(&request.bytes32(1), request.string(0), &request.flat(2)))
            }
            _ if strings::handles(primop) => strings::run(request)?,
            _ => curves::run(request)?,
        };
        self.push_binary(request.signature.result.root(), &result.encode()).ok_or(Halt::OUT_OF_GAS)
    }

    /// Pays for parsing the formats of the oracle whose address is in memory cell `cell`.
    pub(super) fn pay_for_formats(&mut self, cell: usize) -> Result<(), Halt> {
        let oracle = self.host.oracle(&self.machine.arena.value(self.machine.memory.get(cell)).to_be_bytes());
        self.machine.charge(oracle.map_or(0, |it| price::reading(it.query_format.len() + it.response_format.len())))
    }

    fn recent_block_hash(&mut self, height: U256) -> Option<[u8; 32]> {
        let height = u64::try_from(height).ok()?;
        let age = self.height.checked_sub(height)?;
        (age < KNOWN_BLOCKS).then(|| self.host.block_hash(height)).filter(|hash| *hash != [0; 32])
    }
}

impl Request<'_> {
    /// The operands as trees.
    fn operands(&self) -> Result<Vec<Value>, Halt> {
        match Value::decode(&self.signature.tuple, self.tuple) {
            Ok(Value::Tuple(mut operands)) => Ok(operands.split_off(1)),
            _ => Err(MALFORMED),
        }
    }

    /// The word, unless it is negative as a Sophia `int`. A stock VM takes any word as a natural number.
    pub(super) fn natural(&self, word: U256) -> Result<U256, Halt> {
        if self.vm.is_stock() || word.as_i256() >= 0 { Ok(word) } else { Err(bad_argument("a number is negative")) }
    }

    /// The elements of an operand of type `list(word)`.
    fn list(&self, index: usize) -> impl Iterator<Item = U256> {
        let cell_at = |slot: usize| binary::small_word_at(self.tuple, slot);
        let cells = std::iter::successors(cell_at(Self::slot(index)), move |&cell| cell_at(cell + 32));
        cells.filter_map(|cell| binary::word_at(self.tuple, cell)).map(|word| U256::from_be_bytes(*word))
    }
}

const fn bad_argument(why: &'static str) -> Halt {
    Halt::Error(Error::BadArgument, why)
}

fn word(bytes: [u8; 32]) -> Value {
    Value::Word(U256::from_be_bytes(bytes))
}

fn flag(flag: bool) -> Value {
    Value::Word(flag.into())
}

pub(super) fn option(value: Option<Value>) -> Value {
    Value::Variant(value.is_some().into(), value.into_iter().collect())
}
