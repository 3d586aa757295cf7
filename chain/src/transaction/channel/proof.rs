//! Proofs of inclusion: the roots of an off-chain state, with some of the nodes below them.

use std::collections::BTreeMap;

use aevm_abi::rlp;

use crate::encoding::{Codec, Fields, Fixed, Object};
use crate::trie::{ProofNodes, proven_value};
use crate::{Account, Address, DecodeError, Hash, Roots, Tree};

/// A part of each of [`Tree::ALL`]; `None` for an empty one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Proof([Option<(Hash, ProofNodes)>; 6]);

impl Proof {
    pub(crate) fn state_hash(&self) -> Hash {
        Roots::new(self.0.each_ref().map(|tree| tree.as_ref().map_or_else(Hash::default, |(root, _)| *root)))
            .state_root()
    }

    pub(crate) fn account(&self, address: &Address) -> Option<Account> {
        let (root, nodes) = self.0[Tree::Accounts as usize].as_ref()?;
        Account::decode(proven_value(root, nodes, address)?).ok()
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
