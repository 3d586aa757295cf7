//! Merkle proofs: the roots of a state, with some of the nodes below them.

use std::collections::BTreeMap;

use aevm_abi::rlp;

use crate::encoding::{Codec, Fields, Fixed, Object};
use crate::key::{Key, StoreKey};
use crate::trie::{ProofNodes, proven_value};
use crate::{Account, Address, DecodeError, Hash, Roots, Tree};

/// Shows, to someone who knows only a state root, what an entry holds or that it is absent.
///
/// It is æternity's proof of inclusion, which state channels also use. [`Chain::prove_account`](crate::Chain::prove_account)
/// and [`Chain::prove_store_entry`](crate::Chain::prove_store_entry) make one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Proof(
    /// A part of each of [`Tree::ALL`]; `None` for an empty one.
    [Option<(Hash, ProofNodes)>; 6],
);

/// Why a [`Proof`] gives no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// It belongs to another state root.
    #[error("the proof is of another state")]
    OtherState,
    /// A node on the way to the entry is missing or wrong.
    #[error("the proof does not cover this entry")]
    NotCovered,
    /// The state has something else where an account should be.
    #[error(transparent)]
    Malformed(#[from] DecodeError),
}

impl Proof {
    pub(crate) fn new(roots: Roots, tree: Tree, nodes: ProofNodes) -> Self {
        let root_of = |tree| Some((roots.of(tree), ProofNodes::new())).filter(|(root, _)| *root != Hash::default());
        let mut parts = Tree::ALL.map(root_of);
        if let Some((_, shown)) = &mut parts[tree as usize] {
            *shown = nodes;
        }
        Self(parts)
    }

    /// Reads a serialized proof.
    ///
    /// # Errors
    /// If it is malformed.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode(bytes)
    }

    /// Its serialization.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode()
    }

    /// The account that the state with this root has at `address`.
    ///
    /// # Errors
    /// If the proof does not tell.
    pub fn account(&self, state_root: &Hash, address: &Address) -> Result<Option<Account>, ProofError> {
        Ok(self.entry(state_root, Tree::Accounts, address)?.map(Account::decode).transpose()?)
    }

    /// What a contract's store has under `key`, in the state with this root.
    ///
    /// # Errors
    /// If the proof does not tell.
    pub fn store_entry(&self, state_root: &Hash, contract: &Address, key: &[u8]) -> Result<Option<&[u8]>, ProofError> {
        Ok(self.entry(state_root, Tree::Contracts, &StoreKey(contract, key).to_vec())?.filter(|_| !key.is_empty()))
    }

    fn entry(&self, state_root: &Hash, tree: Tree, key: &[u8]) -> Result<Option<&[u8]>, ProofError> {
        match &self.0[tree as usize] {
            _ if self.state_hash() != *state_root => Err(ProofError::OtherState),
            None => Ok(None),
            Some((root, nodes)) => {
                let value = proven_value(root, nodes, key).ok_or(ProofError::NotCovered)?;
                Ok(Some(value).filter(|value| !value.is_empty()))
            }
        }
    }

    pub(crate) fn state_hash(&self) -> Hash {
        Roots::new(self.0.each_ref().map(|tree| tree.as_ref().map_or_else(Hash::default, |(root, _)| *root)))
            .state_root()
    }
}

/// Of two nodes with one hash the later counts.
fn read_nodes(mut list: Fields<'_>, field: &'static str) -> Result<ProofNodes, DecodeError> {
    let mut nodes = BTreeMap::new();
    while !list.is_empty() {
        let mut pair = list.nested(field)?;
        let (hash, mut strings) = (pair.bytes(field)?, pair.nested(field)?);
        pair.expect_end(field)?;
        let (mut content, mut node) = (Vec::new(), Vec::new());
        while !strings.is_empty() {
            rlp::put_bytes(&mut content, strings.bytes(field)?);
        }
        rlp::put_list(&mut node, |out| out.extend(content));
        nodes.insert(hash.to_vec(), node);
    }
    Ok(nodes)
}

fn write_nodes(nodes: &ProofNodes, out: &mut Vec<u8>) {
    for (hash, node) in nodes {
        rlp::put_list(out, |out| {
            rlp::put_bytes(out, hash);
            out.extend(node);
        });
    }
}

impl Object for Proof {
    const NAME: &'static str = "proof of inclusion";
    const TAG: u64 = 60;
    const VERSIONS: std::ops::RangeInclusive<u64> = 1..=1;

    fn version(&self) -> u64 {
        1
    }

    fn read(fields: &mut Fields<'_>) -> Result<Self, DecodeError> {
        let mut proof = Self::default();
        for (part, field) in proof.0.iter_mut().zip(Tree::ALL.map(Tree::name)) {
            let mut list = fields.nested(field)?;
            if !list.is_empty() {
                let mut pair = list.nested(field)?;
                *part = Some((Fixed::read(&mut pair, field)?, read_nodes(pair.nested(field)?, field)?));
                pair.expect_end(field)?;
                list.expect_end(field)?;
            }
        }
        Ok(proof)
    }

    fn write(&self, out: &mut Vec<u8>) {
        for part in &self.0 {
            rlp::put_list(out, |out| {
                if let Some((root, nodes)) = part {
                    rlp::put_list(out, |out| {
                        rlp::put_bytes(out, root);
                        rlp::put_list(out, |out| write_nodes(nodes, out));
                    });
                }
            });
        }
    }
}
