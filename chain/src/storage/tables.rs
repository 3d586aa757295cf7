//! The tables of the database, and the layouts of their keys and values.

use redb::{AccessGuard, ReadableTable, TableDefinition};

use crate::Hash;
use crate::state::{PerSpace, Space};
use crate::trie::pack;

pub(super) type Bytes = &'static [u8];
type Table = TableDefinition<'static, Bytes, Bytes>;

/// One entry, under the empty key: a [`Latest`].
pub(super) const LATEST: Table = Table::new("latest");
/// By [`node_key`] and the number of the save that wrote them.
pub(super) const NODES: Table = Table::new("nodes");
pub(super) const NOTES: Table = Table::new("notes");
/// The [`Saved`] states that are kept whole beside the latest, by version.
pub(super) const LANDMARKS: Table = Table::new("landmarks");
/// The keys of nodes that only landmarks need, after the number of the first save that did not.
pub(super) const RETIRED: Table = Table::new("retired");

pub(super) const FORMAT_1_ROOTS: TableDefinition<&str, Hash> = TableDefinition::new("roots");

pub(super) fn format_1_nodes(space: Space) -> Table {
    Table::new(space.name())
}

pub(super) fn format_1_key(place: &[u8]) -> Vec<u8> {
    [&pack(place)[..], &[place.len() as u8 % 2]].concat()
}

/// No such key is the start of another.
pub(super) fn node_key(space: Space, place: &[u8], hash: &Hash) -> Vec<u8> {
    [&[space as u8][..], &(place.len() as u32).to_be_bytes(), &pack(place), hash].concat()
}

/// The key and the record of a node. One that was retired and came back has several records, of which this is the last.
pub(super) fn find_node<'a>(
    nodes: &'a impl ReadableTable<Bytes, Bytes>,
    key: &[u8],
) -> Result<Option<[AccessGuard<'a, Bytes>; 2]>, redb::Error> {
    let last = [key, &u64::MAX.to_be_bytes()].concat();
    Ok(nodes.range(key..=&last[..])?.next_back().transpose()?.map(Into::into))
}

pub(super) fn malformed(what: &str) -> redb::Error {
    redb::Error::Corrupted(format!("{what} is malformed"))
}

/// A state whose nodes are all in the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Saved {
    /// Saves are numbered from 1.
    pub(super) number: u64,
    pub(super) roots: PerSpace<Hash>,
}

impl Saved {
    pub(super) fn encode(&self) -> Vec<u8> {
        [&self.number.to_be_bytes(), self.roots.as_flattened()].concat()
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self, redb::Error> {
        let read = || {
            let (number, roots) = bytes.split_first_chunk()?;
            Some(Self { number: u64::from_be_bytes(*number), roots: roots.as_chunks().0.try_into().ok()? })
        };
        read().ok_or_else(|| malformed("a list of roots"))
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Latest {
    /// The number of the save that made the newest landmark; 0 if there is none.
    pub(super) newest_landmark: u64,
    pub(super) saved: Saved,
}

impl Latest {
    pub(super) fn encode(&self) -> Vec<u8> {
        [&self.newest_landmark.to_be_bytes(), &self.saved.encode()[..]].concat()
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self, redb::Error> {
        let (newest, saved) = bytes.split_first_chunk().ok_or_else(|| malformed("the latest commit"))?;
        Ok(Self { newest_landmark: u64::from_be_bytes(*newest), saved: Saved::decode(saved)? })
    }
}
