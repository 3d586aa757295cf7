//! A node as it is stored on disk; `docs/storage.md` gives the format.

use std::sync::OnceLock;

use super::NodeSource;
use super::node::{Branch, Leaf, Link, Node, Reference, nibbles, pack};
use crate::StorageError;

const LEAF: u8 = 0;
const BRANCH: u8 = 1;

/// The database key of the node at `path`.
pub(super) fn place(path: &[u8]) -> Vec<u8> {
    let mut place = pack(path);
    place.push(path.len() as u8 % 2);
    place
}

pub(super) fn encode(node: &Node) -> Vec<u8> {
    let sized = |bytes: &[u8]| (bytes.len() as u32).to_be_bytes();
    match node {
        Node::Leaf(leaf) => [&[LEAF], &sized(leaf.key())[..], leaf.key(), leaf.value()].concat(),
        Node::Branch(branch) => {
            let mut record = Vec::with_capacity(7 + 33 * branch.children.len());
            record.push(BRANCH);
            record.extend(sized(branch.extension()));
            record.extend(branch.extension());
            record.extend(branch.mask().to_be_bytes());
            for child in branch.children.iter() {
                record.push(child.reference.bytes().len() as u8);
                record.extend(child.reference.bytes());
            }
            record.extend(branch.value());
            record
        }
    }
}

/// Reads the node at `path`, and makes sure that it is the one its parent refers to.
#[cold]
pub(super) fn fetch(path: &[u8], expected: Reference, source: &impl NodeSource) -> Result<Node, StorageError> {
    let record = source.record(&place(path))?.ok_or_else(|| StorageError::corrupt("a tree node is missing"))?;
    decode(&record, path)
        .filter(|node| node.reference(path.len(), &mut Vec::new()).hash() == expected.hash())
        .ok_or_else(|| StorageError::corrupt("a tree node does not match its hash"))
}

fn decode(record: &[u8], path: &[u8]) -> Option<Node> {
    let (&kind, rest) = record.split_first()?;
    let (size, rest) = rest.split_first_chunk()?;
    let (first, rest) = rest.split_at_checked(u32::from_be_bytes(*size) as usize)?;
    match kind {
        // A leaf's hash leaves out the part of its key that its place spells.
        LEAF if nibbles(first).take(path.len()).eq(path.iter().copied()) => {
            Some(Node::Leaf(Leaf::new(first, rest, &mut Vec::new())))
        }
        BRANCH if first.iter().all(|&nibble| nibble < 16) => {
            let (mask, mut rest) = rest.split_first_chunk()?;
            let mask = u16::from_be_bytes(*mask);
            let mut children = Vec::new();
            for _ in 0..mask.count_ones() {
                let size = *rest.split_off_first().filter(|&&size| size > 0)?;
                let reference = Reference::new(rest.split_off(..usize::from(size))?)?;
                children.push(Link { reference, node: OnceLock::new() });
            }
            let entry = (!rest.is_empty()).then(|| Leaf::new(&pack(&[path, first].concat()), rest, &mut Vec::new()));
            Some(Node::Branch(Branch::new(path.len() + first.len(), first, entry, mask, children.into())))
        }
        _ => None,
    }
}
