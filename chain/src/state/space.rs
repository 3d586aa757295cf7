//! The trees of the state, and the keys within them.

use aevm_abi::blake2b;

use crate::key::STORE_PREFIX;
use crate::{Address, Hash};

/// One of the six trees that the state root covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tree {
    /// Accounts.
    Accounts,
    /// The calls of the current generation.
    Calls,
    /// State channels.
    Channels,
    /// Contracts and their stores.
    Contracts,
    /// Names, commitments and auctions.
    Names,
    /// Oracles and queries.
    Oracles,
}

impl Tree {
    /// All of them, in the order in which the state root takes them.
    pub const ALL: [Self; 6] =
        [Self::Accounts, Self::Calls, Self::Channels, Self::Contracts, Self::Names, Self::Oracles];

    /// The name that æternity gives it.
    pub fn name(self) -> &'static str {
        Space::from(self).name()
    }
}

/// The roots of the six trees. That of an empty tree is all zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Roots([Hash; 6]);

impl Roots {
    /// From those of [`Tree::ALL`].
    pub(crate) fn new(roots: [Hash; 6]) -> Self {
        Self(roots)
    }

    pub(crate) fn of_spaces(roots: &PerSpace<Hash>) -> Self {
        Self(Tree::ALL.map(|tree| roots[tree as usize]))
    }

    /// The root of one tree.
    pub fn of(&self, tree: Tree) -> Hash {
        self.0[tree as usize]
    }

    /// The state root that a block header carries.
    pub fn state_root(&self) -> Hash {
        blake2b(&[&1u64.to_be_bytes(), self.0.as_flattened()])
    }
}

/// A [`Tree`], or one of the two that are stored like one but are no part of the state root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    Accounts,
    Calls,
    Channels,
    Contracts,
    Names,
    Oracles,
    /// What each key block has to look at.
    Expiry,
    /// The embedder's own entries.
    Metadata,
}

pub(crate) type PerSpace<T> = [T; Space::ALL.len()];

impl Space {
    pub(crate) const ALL: [Self; 8] = [
        Self::Accounts,
        Self::Calls,
        Self::Channels,
        Self::Contracts,
        Self::Names,
        Self::Oracles,
        Self::Expiry,
        Self::Metadata,
    ];

    pub(crate) fn name(self) -> &'static str {
        ["accounts", "calls", "channels", "contracts", "ns", "oracles", "expiry", "metadata"][self as usize]
    }

    pub(super) fn grouping(self) -> Grouping {
        match self {
            Self::Contracts => Grouping::StoreMaps,
            Self::Oracles => Grouping::Fixed(32),
            Self::Expiry => Grouping::Fixed(8),
            Self::Accounts | Self::Calls | Self::Channels | Self::Names | Self::Metadata => Grouping::None,
        }
    }
}

/// The prefixes under which a tree's entries get listed: a map's, an oracle's, a height's.
#[derive(Clone, Copy, Default)]
pub(super) enum Grouping {
    #[default]
    None,
    Fixed(usize),
    /// In a store, a FATE map has the byte 1 and an id of 4 bytes. An AEVM map has an id of 32.
    StoreMaps,
}

impl Grouping {
    /// The group of all keys that are longer than `start` and begin with it, if they have one in common.
    #[inline]
    pub(super) fn group(self, start: &[u8]) -> Option<&[u8]> {
        start.get(
            ..match self {
                Self::None => return None,
                Self::Fixed(length) => length,
                Self::StoreMaps => STORE_PREFIX + if *start.get(STORE_PREFIX)? == 1 { 5 } else { 32 },
            },
        )
    }

    /// The group of `key`, which is longer than that.
    #[inline]
    pub(super) fn group_of(self, key: &[u8]) -> Option<&[u8]> {
        self.group(key.split_last()?.1)
    }
}

impl From<Tree> for Space {
    fn from(tree: Tree) -> Self {
        Self::ALL[tree as usize]
    }
}

/// The key of a call or a query: what it was made to, and its id.
#[inline]
pub(crate) fn pair_key(target: &Address, id: &Hash) -> [u8; 64] {
    let mut key = [0; 64];
    key[..32].copy_from_slice(target);
    key[32..].copy_from_slice(id);
    key
}

pub(crate) fn auction_key(name: &Hash) -> [u8; 33] {
    let mut key = [0; 33];
    key[..32].copy_from_slice(name);
    key
}
