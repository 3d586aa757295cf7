//! What is kept of each block, in the state's side table.

use std::ops::RangeInclusive;

use super::{BlockInfo, Header, Network, OpenError, RawBlock};
use crate::encoding::{Bin, Bool, Fixed, Int, Object, Small, record};
use crate::{Chain, Hash, Natural, StorageError, Version};

/// The version of all these records.
const FORMAT: u64 = 1;

#[derive(Clone, Copy)]
#[repr(u8)]
enum Table {
    Format = b'f',
    Network = b'n',
    Ends = b'e',
    /// By hash.
    Info = b'i',
    /// By height and hash, for every branch. The first byte tells whether a proof of fraud is unseen. A key block has
    /// no more, since its header is in its info.
    Body = b'b',
    /// The hashes of the best chain, by number.
    Best = b'p',
    /// Those of its key blocks, by height.
    BestKey = b'k',
}

fn key(table: Table, parts: &[&[u8]]) -> Vec<u8> {
    [&b"blk"[..], &[table as u8], &parts.concat()].concat()
}

fn position(table: Table, at: u64) -> Vec<u8> {
    key(table, &[&at.to_be_bytes()])
}

fn body_key(height: u64, hash: &Hash) -> Vec<u8> {
    key(Table::Body, &[&height.to_be_bytes(), hash])
}

record! {
    pub(super) struct Ends: "record of the chain's ends", tag 9010; {
        genesis: Hash => Fixed<32>,
        top: Hash => Fixed<32>,
        oldest_height: u64 => Small,
    }
}

record! {
    struct StoredInfo: "record of a block", tag 9011; {
        header: Vec<u8> => Bin,
        number: u64 => Small,
        state: [u8; 16] => Fixed<16>,
        total_difficulty: Natural => Int,
        fees: Natural => Int,
        has_fraud: bool => Bool,
    }
}

pub(super) fn missing() -> StorageError {
    StorageError::corrupt("the record of a block is missing")
}

fn load<T: Object>(state: &Chain, key: &[u8]) -> Result<Option<T>, StorageError> {
    state.record(key)?.map(|bytes| T::decode(&bytes).map_err(StorageError::corrupt)).transpose()
}

/// `None` if the state has no blocks.
pub(super) fn network(state: &Chain) -> Result<Option<Network>, OpenError> {
    let Some(format) = state.record(&key(Table::Format, &[]))? else { return Ok(None) };
    match u64::from_be_bytes(format.try_into().map_err(|_| missing())?) {
        FORMAT => Ok(Some(load(state, &key(Table::Network, &[]))?.ok_or_else(missing)?)),
        later => Err(OpenError::NewerFormat(later)),
    }
}

pub(super) fn put_network(state: &mut Chain, network: &Network) {
    state.set_record(&key(Table::Format, &[]), &FORMAT.to_be_bytes());
    state.set_record(&key(Table::Network, &[]), &network.encode());
}

pub(super) fn ends(state: &Chain) -> Result<Ends, StorageError> {
    load(state, &key(Table::Ends, &[]))?.ok_or_else(missing)
}

pub(super) fn put_ends(state: &mut Chain, ends: &Ends) {
    state.set_record(&key(Table::Ends, &[]), &ends.encode());
}

pub(super) fn info(state: &Chain, hash: &Hash) -> Result<Option<BlockInfo>, StorageError> {
    let Some(stored) = load(state, &key(Table::Info, &[hash]))? else { return Ok(None) };
    let StoredInfo { header, number, state, total_difficulty, fees, has_fraud } = stored;
    let header = Header::decode(&header).map_err(StorageError::corrupt)?;
    let version = Version::from_bytes(state);
    Ok(Some(BlockInfo { hash: *hash, header, number, version, total_difficulty, fees, has_fraud }))
}

pub(super) fn raw_block(state: &Chain, info: &BlockInfo) -> Result<Option<RawBlock>, StorageError> {
    if info.header.is_key() {
        return Ok(Some(info.header.encode().into()));
    }
    let stored = state.record(&body_key(info.header.height(), &info.hash))?;
    let split = |stored: &[u8]| stored.split_first().map(|(&flag, bytes)| RawBlock::new(bytes.to_vec(), flag == 1));
    Ok(stored.as_deref().and_then(split))
}

pub(super) fn put_block(state: &mut Chain, info: &BlockInfo, block: &RawBlock) {
    let stored = StoredInfo {
        header: info.header.encode(),
        number: info.number,
        state: info.version.to_bytes(),
        total_difficulty: info.total_difficulty.clone(),
        fees: info.fees.clone(),
        has_fraud: info.has_fraud,
    };
    state.set_record(&key(Table::Info, &[&info.hash]), &stored.encode());
    let bytes = if info.header.is_key() { &[][..] } else { &block.bytes };
    state.set_record(&body_key(info.header.height(), &info.hash), &[&[block.has_unseen_proof.into()], bytes].concat());
}

/// The blocks of all branches at `height`.
pub(super) fn blocks_at(state: &Chain, height: u64) -> Result<Vec<BlockInfo>, StorageError> {
    let (prefix, mut hashes) = (position(Table::Body, height), Vec::<Hash>::new());
    state.scan_records(&prefix, |key, _| {
        let hash = key.strip_prefix(&prefix[..]).and_then(|hash| Hash::try_from(hash).ok());
        hashes.extend(hash);
        hash.is_some()
    })?;
    hashes.iter().map(|hash| info(state, hash)?.ok_or_else(missing)).collect()
}

pub(super) fn delete_body(state: &mut Chain, block: &BlockInfo) {
    state.set_record(&body_key(block.header.height(), &block.hash), &[]);
}

pub(super) fn delete_info(state: &mut Chain, hash: &Hash) {
    state.set_record(&key(Table::Info, &[hash]), &[]);
}

fn hash_at(state: &Chain, table: Table, at: u64) -> Result<Option<Hash>, StorageError> {
    state.record(&position(table, at))?.map(|hash| hash.try_into().map_err(|_| missing())).transpose()
}

pub(super) fn best(state: &Chain, number: u64) -> Result<Option<Hash>, StorageError> {
    hash_at(state, Table::Best, number)
}

pub(super) fn best_key(state: &Chain, height: u64) -> Result<Option<Hash>, StorageError> {
    hash_at(state, Table::BestKey, height)
}

pub(super) fn put_best(state: &mut Chain, block: &BlockInfo) {
    state.set_record(&position(Table::Best, block.number), &block.hash);
    if block.header.is_key() {
        state.set_record(&position(Table::BestKey, block.header.height()), &block.hash);
    }
}

pub(super) fn delete_best(state: &mut Chain, numbers: RangeInclusive<u64>) {
    numbers.for_each(|number| state.set_record(&position(Table::Best, number), &[]));
}

pub(super) fn delete_best_keys(state: &mut Chain, heights: RangeInclusive<u64>) {
    heights.for_each(|height| state.set_record(&position(Table::BestKey, height), &[]));
}
