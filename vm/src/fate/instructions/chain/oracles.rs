//! Oracles.

use aevm_abi::{
    Hash, Integer,
    fate::{self, FateVersion, ObjectKind, Opcode, Type},
};
use bumpalo::Bump;

use super::{Key, Ttl, delegated, failed, operands, perform};
use crate::{
    allowance::{Allowance, Work},
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::Machine,
        matching::Matcher,
        value::{
            Blob, Heap, Value,
            integer::{Arithmetic, Int},
        },
        walk::Rate,
    },
    ledger::{Lifetime, Operation, Performed, QueryRecord, Subject},
    limits::Limit,
};

/// The ABI of an oracle whose questions and answers are plain strings.
const STRING_ABI: u16 = 0;
const STRING_TYPE: &[u8] = &[0x77];

const NO_LIFETIME: Halt<'static> = Halt::Abort("an oracle or a query would last for no block");

/// Whether `value` is the encoding of one value that matches the encoded type `format`, as `vm` matches. The work is
/// taken from `unpriced_words`.
///
/// # Errors
/// If that does not reach, or the value takes too much memory.
pub fn fits(format: &[u8], value: &[u8], vm: FateVersion, unpriced_words: &mut u64) -> Result<bool, Limit> {
    let (memory, allowance) = (Bump::new(), Allowance::new(*unpriced_words));
    let heap = Heap::new(&memory, &allowance);
    let fits = heap.count_decoding(format).and(heap.count_decoding(value)).and_then(|()| {
        let (Ok(format), Ok(value)) = (Type::decode(format), heap.decode(value)) else { return Ok(false) };
        Matcher::new(heap, vm).matches(value, format.root())
    });
    *unpriced_words = allowance.words_left();
    allowance.passed().map_or(Ok(fits.unwrap_or(false)), Err)
}

/// The encoded types of questions and of answers that an instruction names. One of them need not be a type.
#[derive(Clone, Copy)]
struct Formats<'a>([Option<&'a [u8]>; 2]);

impl<'a> Formats<'a> {
    fn of(question: Value<'a>, answer: Value<'a>) -> Option<Self> {
        let formats = [question, answer].map(|format| format.as_blob(Blob::Type));
        (formats != [None; 2]).then_some(Self(formats))
    }
}

/// How an oracle that agrees with an instruction's types holds its questions and answers.
#[derive(Clone, Copy)]
enum Coding {
    Encoded,
    String,
}

impl Coding {
    /// The coding, or why the oracle does not agree.
    fn of<'a>(
        machine: &mut Machine<'a>,
        oracle: Key<'a>,
        formats: Formats<'_>,
    ) -> Result<Result<Self, &'static str>, Halt<'a>> {
        let oracle = oracle.to_look_up()?.map_or(Ok(None), |oracle| machine.with_host(|host| host.oracle(&oracle)))?;
        let Some(oracle) = oracle else { return Ok(Err("oracle_not_found")) };
        Ok(match oracle.abi {
            fate::ABI if formats.0 == [Some(&oracle.query_format[..]), Some(&oracle.response_format[..])] => {
                Ok(Self::Encoded)
            }
            STRING_ABI if formats.0 == [Some(STRING_TYPE); 2] => Ok(Self::String),
            fate::ABI => Err("wrong_oracle_types"),
            _ => Err("wrong_abi_version"),
        })
    }

    fn agreed<'a>(
        machine: &mut Machine<'a>,
        opcode: Opcode,
        oracle: Key<'a>,
        formats: Formats<'_>,
    ) -> Result<Self, Halt<'a>> {
        Self::of(machine, oracle, formats)?.map_err(|reason| failed(opcode, reason))
    }

    fn encode<'a>(self, heap: Heap<'a>, opcode: Opcode, value: Value<'a>) -> Result<Vec<u8>, Halt<'a>> {
        match (self, value.as_string()) {
            (Self::Encoded, _) => heap.encoded(value),
            (Self::String, Some(text)) => heap.spend(Work::Copying(text.len())).map(|()| text.to_vec()),
            (Self::String, None) => Err(failed(opcode, "no_vm_oracles_needs_strings")),
        }
    }

    fn decode<'a>(self, heap: Heap<'a>, bytes: &[u8]) -> Result<Value<'a>, Halt<'a>> {
        heap.count_decoding(bytes)?;
        match self {
            Self::Encoded => {
                heap.decode(bytes).or(Err(Halt::Unspecified("an oracle's question or answer does not decode")))
            }
            Self::String => Ok(heap.string(bytes)),
        }
    }
}

/// The blocks from now to the end of a ttl. It is an error if that lies in the past.
fn blocks<'a>(machine: &Machine<'a>, opcode: Opcode, ttl: Ttl<'a>) -> Result<Integer, Halt<'a>> {
    let (heap, number) = (machine.heap(), ttl.number.as_integer().ok_or_else(|| failed(opcode, "bad_ttl"))?);
    let start = if ttl.is_absolute { heap.int(&machine.env().height.into()) } else { Int::ZERO };
    heap.spend(Arithmetic::Sub.work(number, start))?;
    match heap.compute(Arithmetic::Sub, number, start) {
        blocks if !blocks.is_negative() => Ok(blocks.to_integer()),
        _ => Err(failed(opcode, if ttl.is_absolute { "too_low_ttl" } else { "negative_ttl" })),
    }
}

fn not_zero(blocks: Integer) -> Result<Integer, Halt<'static>> {
    if blocks == Integer::ZERO { Err(NO_LIFETIME) } else { Ok(blocks) }
}

/// The ttl that an operand holds, if it has a number and may be absolute.
fn as_ttl<'a>(opcode: Opcode, value: Value<'a>, may_be_absolute: bool) -> Result<Ttl<'a>, Halt<'a>> {
    let is_usable = |ttl: &Ttl<'_>| ttl.number.as_integer().is_some() && (may_be_absolute || !ttl.is_absolute);
    Ttl::of(value).filter(is_usable).ok_or_else(|| failed(opcode, "bad_ttl"))
}

/// A question or a response without store maps. Lima lets them out as their ids.
fn scanned<'a>(machine: &mut Machine<'a>, value: Value<'a>) -> Result<Value<'a>, Halt<'a>> {
    if machine.is_lima() { Ok(value) } else { machine.store().scan(value, Rate::ENCODING) }
}

/// Performs an operation, and then charges its rent and 1 gas for each of `bytes`.
fn perform_and_pay<'a>(
    machine: &mut Machine<'a>,
    opcode: Opcode,
    operation: Operation<'_>,
    bytes: usize,
) -> Result<Hash, Halt<'a>> {
    let Performed { id, rent } = perform(machine, opcode, operation)?;
    machine.meter().charge(rent.saturating_add(bytes as u64)).map(|()| id)
}

fn oracle_key(value: Value<'_>) -> Option<Key<'_>> {
    Key::of(value, ObjectKind::Oracle)
}

fn query_key(value: Value<'_>) -> Option<Key<'_>> {
    Key::of(value, ObjectKind::OracleQuery)
}

pub(super) fn register<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let opcode = instruction.opcode;
    let (signer, fee, ttl, query_format, response_format) =
        operands(machine, instruction, |[signature, account, fee, ttl, question, answer]| {
            let signer = (signature.as_array()?, Key::address(account)?);
            Some((signer, fee.as_integer()?, ttl, question.as_blob(Blob::Type)?, answer.as_blob(Blob::Type)?))
        })?;
    let ttl = as_ttl(opcode, ttl, true)?;
    let account = delegated(machine, opcode, signer, Subject::Oracle)?;
    let (ttl, query_fee) = (Lifetime::Relative(not_zero(blocks(machine, opcode, ttl)?)?), fee.to_integer());
    let register = Operation::OracleRegister { account, query_fee, ttl, query_format, response_format, abi: fate::ABI };
    let oracle = perform_and_pay(machine, opcode, register, query_format.len() + response_format.len())?;
    Ok(machine.heap().object(ObjectKind::Oracle, &oracle))
}

pub(super) fn query<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let (heap, opcode) = (machine.heap(), instruction.opcode);
    let (oracle, question, fee, ttls, formats) =
        operands(machine, instruction, |[oracle, question, fee, ttl, response_ttl, q, r]| {
            Some((oracle_key(oracle)?, question, fee.as_integer()?, [ttl, response_ttl], Formats::of(q, r)?))
        })?;
    let (ttl, response_ttl) = (as_ttl(opcode, ttls[0], true)?, as_ttl(opcode, ttls[1], false)?);
    let question = scanned(machine, question)?;
    let lifetime = blocks(machine, opcode, ttl)?;
    let question = Coding::agreed(machine, opcode, oracle, formats)?.encode(heap, opcode, question)?;
    let query = Operation::OracleQuery {
        oracle: oracle.exact()?,
        question: &question,
        fee: fee.to_integer(),
        query_ttl: Lifetime::Relative(not_zero(lifetime)?),
        response_ttl: response_ttl.number.as_integer().map(Int::to_integer).unwrap_or_default(),
    };
    Ok(heap.object(ObjectKind::OracleQuery, &perform_and_pay(machine, opcode, query, question.len())?))
}

pub(super) fn respond<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let (heap, opcode) = (machine.heap(), instruction.opcode);
    let (signer, query, answer, formats) =
        operands(machine, instruction, |[signature, oracle, query, answer, q, r]| {
            Some(((signature.as_array()?, oracle_key(oracle)?), query_key(query)?, answer, Formats::of(q, r)?))
        })?;
    let (answer, query) = (scanned(machine, answer)?, query.exact()?);
    let oracle = delegated(machine, opcode, signer, Subject::Query(query))?;
    let answer = Coding::agreed(machine, opcode, signer.1, formats)?.encode(heap, opcode, answer)?;
    perform_and_pay(machine, opcode, Operation::OracleRespond { oracle, query, answer: &answer }, answer.len())
        .map(drop)
}

pub(super) fn extend<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let opcode = instruction.opcode;
    let (signer, ttl) = operands(machine, instruction, |[signature, oracle, ttl]| {
        Some(((signature.as_array()?, oracle_key(oracle)?), ttl))
    })?;
    let ttl = as_ttl(opcode, ttl, false)?;
    let oracle = delegated(machine, opcode, signer, Subject::Oracle)?;
    let extension = not_zero(blocks(machine, opcode, ttl)?)?;
    perform_and_pay(machine, opcode, Operation::OracleExtend { oracle, extension }, 0).map(drop)
}

fn query_operands<'a>(
    machine: &mut Machine<'a>,
    instruction: Instruction<'a>,
) -> Result<(Key<'a>, Key<'a>, Formats<'a>), Halt<'a>> {
    operands(machine, instruction, |[oracle, query, q, r]| {
        Some((oracle_key(oracle)?, query_key(query)?, Formats::of(q, r)?))
    })
}

fn find_query<'a>(machine: &mut Machine<'a>, oracle: Key<'a>, query: Key<'a>) -> Result<Option<QueryRecord>, Halt<'a>> {
    let (oracle, query) = (oracle.exact()?, query.exact()?);
    machine.with_host(|host| host.query(&oracle, &query))
}

/// ORACLE_GET_QUESTION or ORACLE_GET_ANSWER.
pub(super) fn get<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let (heap, opcode) = (machine.heap(), instruction.opcode);
    let (oracle, query, formats) = query_operands(machine, instruction)?;
    let coding = Coding::agreed(machine, opcode, oracle, formats)?;
    let query = find_query(machine, oracle, query)?;
    if opcode == Opcode::OracleGetQuestion {
        return coding.decode(heap, &query.ok_or_else(|| failed(opcode, "query_not_found"))?.question);
    }
    let answer = query.and_then(|query| query.answer).map(|answer| coding.decode(heap, &answer));
    Ok(heap.option(answer.transpose()?))
}

pub(super) fn check<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let [oracle, question, answer] = machine.sources(instruction)?;
    let kinds = oracle_key(oracle).zip(Formats::of(question, answer));
    let (oracle, formats) = kinds.ok_or_else(|| failed(instruction.opcode, "bad_type"))?;
    Ok(Value::boolean(Coding::of(machine, oracle, formats)?.is_ok()))
}

pub(super) fn check_query<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let (oracle, query, formats) = query_operands(machine, instruction)?;
    Ok(Value::boolean(Coding::of(machine, oracle, formats)?.is_ok() && find_query(machine, oracle, query)?.is_some()))
}

/// ORACLE_QUERY_FEE or ORACLE_EXPIRY.
pub(super) fn fee_or_expiry<'a>(
    machine: &mut Machine<'a>,
    instruction: Instruction<'a>,
) -> Result<Value<'a>, Halt<'a>> {
    let key = operands(machine, instruction, |[oracle]| oracle_key(oracle))?;
    let oracle = key.to_look_up()?.map_or(Ok(None), |oracle| machine.with_host(|host| host.oracle(&oracle)))?;
    let oracle = oracle.ok_or_else(|| failed(instruction.opcode, "oracle_does_not_exist"))?;
    Ok(machine.heap().integer(if instruction.opcode == Opcode::OracleExpiry {
        &oracle.expires
    } else {
        &oracle.query_fee
    }))
}
