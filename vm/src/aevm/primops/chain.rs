//! The primops that read the chain or apply a transaction to it.

use aevm_abi::{
    Address, Kind, Primop, TypeRep, U256, Value, VmVersion,
    text::{self, Prefix},
};

use super::{
    Request,
    types::{STRING_ABI, Side},
};
use crate::{
    Action, Deployed, Error, NameRef, Oracle, Pointer,
    aevm::{frame::Frame, halt::Halt},
};

pub(super) const NO_ORACLE: Halt = Halt::Error(Error::RefusedByChain, "there is no such oracle");
const BAD_ORACLE_DATA: Halt = Halt::failed("the oracle's data does not match its format");

impl Frame<'_> {
    pub(super) fn chain_primop(&mut self, request: &Request<'_>) -> Result<(), Halt> {
        self.machine.charge(request.primop.base_gas())?;
        let first = request.bytes32(0);
        let word = |word: U256| word.to_be_bytes().to_vec();
        let flag = |flag: bool| word(flag.into());
        let result = match request.primop {
            Primop::OracleGetAnswer | Primop::OracleGetQuestion => self.read_query(request)?,
            Primop::OracleQueryFee => match self.host.oracle(&first) {
                Some(oracle) => word(oracle.query_fee),
                // The address of a `None` that was meant to be an error (`quirk/vm1-query-fee`).
                None if request.vm == VmVersion::Vm1 => word(U256::new(32)),
                None => return Err(NO_ORACLE),
            },
            Primop::OracleCheck => flag(self.check_oracle(request, 1)?),
            Primop::OracleCheckQuery => {
                flag(self.host.oracle_query(&first, &request.bytes32(1)).is_some() && self.check_oracle(request, 2)?)
            }
            Primop::NameResolve => self.resolve(request)?,
            Primop::AuthTxHash => optional(self.env.auth_tx_hash.map(|hash| Value::Word(U256::from_be_bytes(hash)))),
            Primop::IsOracle => flag(self.host.oracle(&first).is_some()),
            Primop::IsContract => flag(match self.host.is_contract_outside_channel(&first, &self.call.address) {
                Some(answer) => answer,
                None => !matches!(self.deployed(&first)?, Deployed::Missing),
            }),
            Primop::IsPayable => flag(self.host.is_payable(&first)),
            _ => self.transact(request)?.to_vec(),
        };
        self.push_binary(request.signature.result.root(), &result).ok_or(BAD_ORACLE_DATA)
    }

    /// Applies the primop's transaction, charges its extra gas, and gives the id that it made.
    fn transact(&mut self, request: &Request<'_>) -> Result<[u8; 32], Halt> {
        let (first, new_names) = (request.bytes32(0), request.vm >= VmVersion::Vm6);
        let name = |index| {
            if new_names { NameRef::Text(request.string(index)) } else { NameRef::Hash(request.bytes32(index)) }
        };
        let (data, more_data, mut pointers);
        let action = match request.primop {
            Primop::Spend => Action::Spend { recipient: first, amount: request.offer.value },
            Primop::OracleRegister => {
                (data, more_data) =
                    (request.typerep(4, self.types)?.encode(), request.typerep(5, self.types)?.encode());
                Action::OracleRegister {
                    account: first,
                    signature: request.flat(1),
                    query_fee: request.natural(request.word(2))?,
                    ttl: request.ttl(3),
                    query_format: &data,
                    response_format: &more_data,
                }
            }
            Primop::OracleQuery => {
                data = self.oracle_data(request, 1, Side::Question)?;
                let (query_ttl, response_ttl) = (request.ttl(2), request.ttl(3));
                Action::OracleQuery {
                    oracle: first,
                    question: &data,
                    fee: request.offer.value,
                    query_ttl,
                    response_ttl,
                }
            }
            Primop::OracleRespond => {
                data = self.oracle_data(request, 3, Side::Answer)?;
                Action::OracleRespond {
                    oracle: first,
                    query: request.bytes32(1),
                    signature: request.flat(2),
                    answer: &data,
                }
            }
            Primop::OracleExtend => {
                Action::OracleExtend { oracle: first, signature: request.flat(1), ttl: request.ttl(2) }
            }
            Primop::NamePreclaim => {
                Action::NamePreclaim { account: first, commitment: request.bytes32(1), signature: request.flat(2) }
            }
            Primop::NameClaim => Action::NameClaim {
                account: first,
                name: request.string(1),
                salt: request.natural(request.word(2))?,
                name_fee: new_names.then(|| request.word(3)),
                signature: request.flat(if new_names { 4 } else { 3 }),
            },
            Primop::NameTransfer => {
                Action::NameTransfer { from: first, to: request.bytes32(1), name: name(2), signature: request.flat(3) }
            }
            Primop::NameRevoke => Action::NameRevoke { account: first, name: name(1), signature: request.flat(2) },
            Primop::NameUpdate if !request.vm.is_stock() => {
                pointers = Vec::new();
                request.name_update(&mut pointers)?
            }
            _ => return Err(Halt::failed("no stock VM can update a name")),
        };
        let (contract, gas) = (&self.call.address, request.offer.cap - request.primop.base_gas());
        let applied = if request.vm.is_stock() {
            self.host.apply(contract, action, gas)
        } else {
            self.host.apply_with_ceres_signatures(contract, action, gas)
        }?;
        self.machine.charge(applied.gas)?;
        Ok(applied.id)
    }

    fn oracle(&mut self, request: &Request<'_>) -> Result<Oracle, Halt> {
        self.host.oracle(&request.bytes32(0)).ok_or(NO_ORACLE)
    }

    /// A question or an answer, as the chain stores it.
    fn oracle_data(&mut self, request: &Request<'_>, index: usize, side: Side) -> Result<Vec<u8>, Halt> {
        let oracle = self.oracle(request)?;
        if oracle.abi == STRING_ABI {
            return Ok(request.string(index).to_vec());
        }
        request.canonical(index, &self.oracle_type(&oracle, side)?, self.allowance)
    }

    fn read_query(&mut self, request: &Request<'_>) -> Result<Vec<u8>, Halt> {
        let oracle = self.oracle(request)?;
        let query = self.host.oracle_query(&request.bytes32(0), &request.bytes32(1));
        let parse = |data: Vec<u8>, side: Side| {
            let data = if oracle.abi == STRING_ABI { Value::String(data).encode() } else { data };
            let ty = self.oracle_type(&oracle, side)?;
            self.allowance.canonical(ty.root(), &data, request.vm).ok_or(BAD_ORACLE_DATA)
        };
        if request.primop == Primop::OracleGetQuestion {
            return parse(
                query.ok_or(Halt::Error(Error::RefusedByChain, "there is no such query"))?.question,
                Side::Question,
            );
        }
        let Some(answer) = query.and_then(|query| query.answer) else { return Ok(optional(None)) };
        // `Some(answer)`, with the option's object after the answer's own.
        let answer = parse(answer, Side::Answer)?;
        let word = aevm_abi::binary::word;
        Ok([&word(answer.len()), &answer[32..], &word(1), &answer[..32]].concat())
    }

    /// Whether the oracle exists with the two types that start at argument `index`.
    fn check_oracle(&mut self, request: &Request<'_>, index: usize) -> Result<bool, Halt> {
        let Some(oracle) = self.host.oracle(&request.bytes32(0)) else { return Ok(false) };
        let types = (self.oracle_type(&oracle, Side::Question)?, self.oracle_type(&oracle, Side::Answer)?);
        Ok(types == (request.typerep(index, self.types)?, request.typerep(index + 1, self.types)?))
    }

    fn resolve(&mut self, request: &Request<'_>) -> Result<Vec<u8>, Halt> {
        let (name, ty): (_, TypeRep) = (request.string(0), request.typerep(2, self.types)?);
        let pointer = if !name.contains(&b'.') {
            literal_id(name).map_or(Pointer::Missing, Pointer::Id)
        } else if request.vm.is_stock() {
            self.host.try_resolve_name(name, request.string(1))?
        } else {
            self.host.resolve_name(name, request.string(1))
        };
        Ok(optional(match (pointer, ty.kind()) {
            (Pointer::Missing, _) => None,
            (Pointer::Id(id), Kind::Word) => Some(Value::Word(U256::from_be_bytes(id))),
            (Pointer::Id(id), Kind::String) => Some(Value::String(id.to_vec())),
            (Pointer::Data(data), Kind::String) if !request.vm.is_stock() => Some(Value::String(data)),
            (Pointer::Data(_), _) if !request.vm.is_stock() => None,
            _ => return Err(Halt::failed("the name's pointer does not have the expected type")),
        }))
    }
}

/// Text without a dot resolves to the id that it spells (`quirk/resolve-literal`).
fn literal_id(name: &[u8]) -> Option<Address> {
    match text::decode(str::from_utf8(name).ok()?).ok()? {
        (Prefix::Account | Prefix::Oracle | Prefix::Contract | Prefix::Channel, id) => id.try_into().ok(),
        _ => None,
    }
}

fn optional(value: Option<Value>) -> Vec<u8> {
    super::vm128::option(value).encode()
}
