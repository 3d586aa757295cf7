//! What a node stores beside its blocks. Each record is an RLP list of byte strings.

use aevm_abi::rlp;
use aevm_chain::{Chain, Hash, SignedTransaction, StorageError};

use super::clock::{Clock, Shift};
use super::mempool::Pending;
use crate::json::Json;

/// The version of all records, those of sources included.
const FORMAT: u64 = 1;

const FORMAT_KEY: &[u8] = b"node/format";
const CLOCK_KEY: &[u8] = b"node/clock";
const MINED: &[u8] = b"node/mined/";
const PENDING: &[u8] = b"node/pending/";
const LEADER: &[u8] = b"node/leader/";

/// A transaction in a block.
pub(crate) struct Mined {
    pub(crate) signed: SignedTransaction,
    pub(crate) block: Hash,
    pub(super) key_block: Hash,
    pub(crate) height: u64,
    /// What its code gave. The state holds that only until the next key block.
    pub(crate) info: Option<Json>,
}

fn damaged() -> StorageError {
    StorageError::Corrupt("a record of the node cannot be read".into())
}

fn pack(fields: &[&[u8]]) -> Vec<u8> {
    let mut record = Vec::new();
    rlp::put_list(&mut record, |out| fields.iter().for_each(|field| rlp::put_bytes(out, field)));
    record
}

fn unpack<const N: usize>(record: &[u8]) -> Option<[&[u8]; N]> {
    let fields: Option<Vec<&[u8]>> = rlp::decode(record).ok()?.list()?.map(|item| item.ok()?.bytes()).collect();
    fields?.try_into().ok()
}

fn number(bytes: &[u8]) -> Option<u64> {
    bytes.try_into().ok().map(u64::from_be_bytes)
}

fn read<T, const N: usize>(
    state: &Chain,
    key: &[u8],
    parse: impl FnOnce([&[u8]; N]) -> Option<T>,
) -> Result<Option<T>, StorageError> {
    state.record(key)?.map(|record| unpack(&record).and_then(parse).ok_or_else(damaged)).transpose()
}

/// The inner error says why this release cannot read the records.
pub(super) fn check_format(state: &Chain) -> Result<Result<(), String>, StorageError> {
    Ok(match read(state, FORMAT_KEY, |[format]| number(format))? {
        None | Some(FORMAT) => Ok(()),
        Some(later) => Err(format!("it is stored in the node's format {later}, which only a later release reads")),
    })
}

pub(super) fn put_format(state: &mut Chain) {
    state.set_record(FORMAT_KEY, &pack(&[&FORMAT.to_be_bytes()]));
}

pub(super) fn mined(state: &Chain, hash: &Hash) -> Result<Option<Mined>, StorageError> {
    read(state, &[MINED, hash].concat(), |[signed, block, key_block, height, info]| {
        let info = String::from_utf8(info.to_vec()).ok()?;
        Some(Mined {
            signed: SignedTransaction::decode(signed).ok()?,
            block: block.try_into().ok()?,
            key_block: key_block.try_into().ok()?,
            height: number(height)?,
            info: (!info.is_empty()).then(|| Json::from_text(info)),
        })
    })
}

pub(super) fn put_mined(state: &mut Chain, hash: &Hash, mined: &Mined) {
    let info = mined.info.as_ref().map_or("", Json::as_str).as_bytes();
    let record = pack(&[&mined.signed.encode(), &mined.block, &mined.key_block, &mined.height.to_be_bytes(), info]);
    state.set_record(&[MINED, hash].concat(), &record);
}

pub(super) fn delete_mined(state: &mut Chain, hash: &Hash) {
    state.set_record(&[MINED, hash].concat(), &[]);
}

pub(super) fn pending(state: &Chain) -> Result<Vec<Pending>, StorageError> {
    let parse =
        |[signed, height]: [&[u8]; 2]| Some(Pending::new(SignedTransaction::decode(signed).ok()?, number(height)?));
    let mut found = Vec::new();
    state.scan_records(PENDING, |key, record| {
        found.extend(key.starts_with(PENDING).then(|| unpack(record).and_then(parse)));
        key.starts_with(PENDING)
    })?;
    found.into_iter().collect::<Option<_>>().ok_or_else(damaged)
}

pub(super) fn put_pending(state: &mut Chain, pending: &Pending) {
    let record = pack(&[&pending.signed.encode(), &pending.arrived_at.to_be_bytes()]);
    state.set_record(&[PENDING, &pending.hash].concat(), &record);
}

pub(super) fn delete_pending(state: &mut Chain, hash: &Hash) {
    state.set_record(&[PENDING, hash].concat(), &[]);
}

/// The seed of the key that signs the micro blocks at `height`.
pub(super) fn leader(state: &Chain, height: u64) -> Result<[u8; 32], StorageError> {
    read(state, &[LEADER, &height.to_be_bytes()].concat(), |[seed]| seed.try_into().ok())?.ok_or_else(damaged)
}

pub(super) fn put_leader(state: &mut Chain, height: u64, seed: &[u8; 32]) {
    state.set_record(&[LEADER, &height.to_be_bytes()].concat(), &pack(&[seed]));
}

pub(super) fn clock(state: &Chain) -> Result<Clock, StorageError> {
    let shifts = read(state, CLOCK_KEY, |[shifts]| {
        let ([], pairs) = shifts.as_rchunks::<8>() else { return None };
        let shift = |&[height, millis]: &[[u8; 8]; 2]| Shift {
            height: u64::from_be_bytes(height),
            millis: i64::from_be_bytes(millis),
        };
        Some(pairs.as_chunks().0.iter().map(shift).collect())
    })?;
    Ok(Clock { shifts: shifts.unwrap_or_default() })
}

pub(super) fn put_clock(state: &mut Chain, clock: &Clock) {
    let shifts = clock.shifts.iter().flat_map(|shift| [shift.height.to_be_bytes(), shift.millis.to_be_bytes()]);
    state.set_record(CLOCK_KEY, &pack(&[&shifts.flatten().collect::<Vec<u8>>()]));
}
