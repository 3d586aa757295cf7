//! Collecting the nodes on the way to a key, and looking a key up among nodes that a stranger supplies.

use std::collections::BTreeMap;

use aevm_abi::{blake2b, rlp};

use super::node::{Node, nibbles};
use super::{NodeSource, Trie};
use crate::{Hash, StorageError};

/// Nodes in their consensus encoding, each under the hash that it is claimed to have.
pub(crate) type ProofNodes = BTreeMap<Vec<u8>, Vec<u8>>;

impl Trie {
    /// The nodes from which [`proven_value`] can tell about `key`.
    pub(crate) fn prove(&self, key: &[u8], source: &impl NodeSource) -> Result<ProofNodes, StorageError> {
        let path: Vec<u8> = nibbles(key).collect();
        let (mut link, mut depth, mut nodes) = (self.root.as_ref(), 0, ProofNodes::new());
        let mut show = |encoding: Vec<u8>| nodes.insert(blake2b(&[&encoding]).to_vec(), encoding);
        while let Some(next) = link.take() {
            let (node, mut encoding) = (next.load(&path[..depth], source)?, Vec::new());
            node.encode(depth, &mut encoding);
            // A parent holds a shorter one itself.
            if depth == 0 || encoding.len() >= 32 {
                show(encoding);
            }
            if let Node::Branch(branch) = node
                && path[depth..].starts_with(branch.extension())
            {
                if !branch.extension().is_empty() {
                    let mut below_extension = Vec::new();
                    branch.encode_children(&mut below_extension);
                    show(below_extension);
                }
                (link, depth) = (path.get(branch.depth()).and_then(|&step| branch.child(step)), branch.depth() + 1);
            }
        }
        Ok(nodes)
    }
}

/// The value of `key` in the tree with this root, which is empty if there is none; `None` if `nodes` prove neither.
/// No node is visited twice, since each holds the next or its hash.
pub(crate) fn proven_value<'a>(root: &'a Hash, nodes: &'a ProofNodes, key: &[u8]) -> Option<&'a [u8]> {
    let path: Vec<u8> = nibbles(key).collect();
    let (mut reference, mut path) = (&root[..], &path[..]);
    Some(loop {
        let node = match reference.len() {
            0 => break &[],
            1..32 => reference,
            _ => nodes.get(reference).filter(|node| blake2b(&[node]) == reference)?,
        };
        let strings = rlp::decode(node).ok()?.list()?.take(18).map(|item| item.ok()?.bytes());
        match strings.collect::<Option<Vec<_>>>()?[..] {
            [steps, next] => {
                let (flag, padding) = (steps.first()? >> 4, steps.first()? & 15);
                let is_odd = flag & 1 == 1;
                let mut steps = nibbles(steps).skip(if is_odd { 1 } else { 2 });
                let leads_on = steps.all(|step| path.split_off_first() == Some(&step));
                match flag {
                    _ if flag > 3 || !is_odd && padding != 0 => return None,
                    0 | 1 if leads_on => reference = next,
                    2 | 3 if leads_on && path.is_empty() => break next,
                    _ => break &[],
                }
            }
            [ref children @ .., value] if children.len() == 16 => match path.split_off_first() {
                Some(&step) => reference = children[usize::from(step)],
                None => break value,
            },
            _ => return None,
        }
    })
}
