//! Looking a key up among nodes that a stranger supplies.

use std::collections::BTreeMap;

use aevm_abi::{blake2b, rlp};

use super::node::nibbles;
use crate::Hash;

/// Nodes in their consensus encoding, each under the hash that it is claimed to have.
pub(crate) type ProofNodes = BTreeMap<Vec<u8>, Vec<u8>>;

/// The value of `key` in the tree with this root, if `nodes` prove one. No node is visited twice, since each holds the
/// next or its hash.
pub(crate) fn proven_value<'a>(root: &'a Hash, nodes: &'a ProofNodes, key: &[u8]) -> Option<&'a [u8]> {
    let path: Vec<u8> = nibbles(key).collect();
    let (mut reference, mut path) = (&root[..], &path[..]);
    let value = loop {
        let node = match reference.len() {
            ..32 => reference,
            _ => nodes.get(reference).filter(|node| blake2b(&[node]) == reference)?,
        };
        let strings = rlp::decode(node).ok()?.list()?.take(18).map(|item| item.ok()?.bytes());
        match strings.collect::<Option<Vec<_>>>()?[..] {
            [steps, next] => {
                let (flag, padding) = (steps.first()? >> 4, steps.first()? & 15);
                let is_odd = flag & 1 == 1;
                let mut steps = nibbles(steps).skip(if is_odd { 1 } else { 2 });
                if !is_odd && padding != 0 || !steps.all(|step| path.split_off_first() == Some(&step)) {
                    return None;
                }
                match flag {
                    0 | 1 => reference = next,
                    2 | 3 if path.is_empty() => break next,
                    _ => return None,
                }
            }
            [ref children @ .., value] if children.len() == 16 => match path.split_off_first() {
                Some(&step) => reference = children[usize::from(step)],
                None => break value,
            },
            _ => return None,
        }
    };
    (!value.is_empty()).then_some(value)
}
