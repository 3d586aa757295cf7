//! The whole off-chain state, as a forced progress brings it.

use std::collections::BTreeMap;

use aevm_abi::rlp;

use crate::encoding::{Bin, Codec, Fields, ListOf, Object, Serialized, put_object, record};
use crate::objects::Commitment;
use crate::{Auction, DecodeError, Name, Oracle, Query, Tree};

/// The trees in the order of their serialization, each with the tag of the object that wraps it.
const ORDER: [(Tree, u64); 6] = [
    (Tree::Contracts, 621),
    (Tree::Calls, 622),
    (Tree::Channels, 623),
    (Tree::Names, 624),
    (Tree::Oracles, 625),
    (Tree::Accounts, 626),
];

/// The entries of each of [`Tree::ALL`]. No key or value is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct OffChainTrees([BTreeMap<Vec<u8>, Vec<u8>>; 6]);

record! {
    struct Listing: "off-chain tree", tag 63; {
        entries: Vec<Entry> => ListOf<Serialized>,
    }
}

record! {
    struct Entry: "off-chain entry", tag 64; {
        key: Vec<u8> => Bin,
        value: Vec<u8> => Bin,
    }
}

impl OffChainTrees {
    pub(crate) fn entries(&self, tree: Tree) -> impl DoubleEndedIterator<Item = (&[u8], &[u8])> {
        self.0[tree as usize].iter().map(|(key, value)| (&key[..], &value[..]))
    }
}

/// Only names and oracles are looked at before they are used.
fn belongs_in(tree: Tree, value: &[u8]) -> bool {
    match tree {
        Tree::Names => {
            Name::decode(value).is_ok() || Commitment::decode(value).is_ok() || Auction::decode(value).is_ok()
        }
        Tree::Oracles => Oracle::decode(value).is_ok() || Query::decode(value).is_ok(),
        _ => true,
    }
}

impl Object for OffChainTrees {
    const NAME: &'static str = "off-chain trees";
    const TAG: u64 = 62;
    const VERSIONS: std::ops::RangeInclusive<u64> = 0..=0;

    fn version(&self) -> u64 {
        0
    }

    fn read(fields: &mut Fields<'_>) -> Result<Self, DecodeError> {
        let mut trees = Self::default();
        for (tree, expected_tag) in ORDER {
            let (field, entries) = (tree.name(), &mut trees.0[tree as usize]);
            let (tag, mut wrapper) = Fields::open(fields.bytes(field)?, Self::NAME)?;
            if (tag, wrapper.version) != (expected_tag, 1) {
                return Err(fields.error(field, "has the tag or the version of another object"));
            }
            let listing: Listing = Serialized::read(&mut wrapper, field)?;
            wrapper.expect_end(field)?;
            for Entry { key, value } in listing.entries {
                if !value.is_empty() && !belongs_in(tree, &value) {
                    return Err(fields.error(field, "holds an object of another tree"));
                } else if key.is_empty() || entries.insert(key, value).is_some() {
                    return Err(fields.error(field, "has an empty or a repeated key"));
                }
            }
            entries.retain(|_, value| !value.is_empty());
        }
        Ok(trees)
    }

    fn write(&self, out: &mut Vec<u8>) {
        for (tree, tag) in ORDER {
            let entries = self.entries(tree).rev().map(|(key, value)| Entry { key: key.into(), value: value.into() });
            let (listing, mut wrapper) = (Listing { entries: entries.collect() }, Vec::new());
            put_object(&mut wrapper, tag, 1, |out| Serialized::write(&listing, out, 1));
            rlp::put_bytes(out, &wrapper);
        }
    }
}
