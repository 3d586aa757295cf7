//! Nodes as they are stored on disk; `docs/storage.md` gives the formats.
//!
//! A small subtree is one record, a *bucket*, that lists its entries and holds no hash. Each larger branch is a record
//! of its own. The contents alone decide which, so equal subtrees at one place are always stored alike.

use std::sync::OnceLock;

use super::entries::{EntryWriter, as_writes, put_sized, read_entries, take_sized};
use super::node::{Branch, Leaf, Link, Node, Reference, nibbles, pack};
use super::{NodeSource, update};
use crate::StorageError;

/// Only format 1 has the first two.
const LEAF_1: u8 = 0;
const BRANCH_1: u8 = 1;
const BUCKET: u8 = 2;
const BRANCH: u8 = 3;

/// Reading one entry of a bucket hashes them all.
const BUCKET_ENTRIES: usize = 48;
const BUCKET_BYTES: usize = 3 << 10;

/// The record of `node` as a bucket, if it is one. `path` is its place.
pub(super) fn encode_bucket(
    node: &Node,
    path: &[u8],
    source: &impl NodeSource,
) -> Result<Option<Vec<u8>>, StorageError> {
    let Some(mut leaves) = leaves_if_few(node, path, source)? else { return Ok(None) };
    leaves.sort_unstable_by_key(|leaf| leaf.key());
    let mut record = Vec::with_capacity(leaves.iter().map(|leaf| leaf.size() + 4).sum());
    record.push(BUCKET);
    let mut writer = EntryWriter::new(&mut record, pack(path));
    leaves.iter().for_each(|leaf| writer.push((leaf.key(), leaf.value())));
    Ok(Some(record))
}

/// Fetches as little as it can before it says no.
fn leaves_if_few<'a>(
    top: &'a Node,
    path: &[u8],
    source: &impl NodeSource,
) -> Result<Option<Vec<&'a Leaf>>, StorageError> {
    let (mut leaves, mut bytes) = (Vec::new(), 0);
    let (mut branches, mut unfetched) = (Vec::new(), Vec::new());
    match top {
        Node::Leaf(leaf) => return Ok(Some(vec![leaf])),
        Node::Branch(branch) => branches.push((branch, path.to_vec())),
    }
    let mut counted = 0;
    loop {
        if let Some((branch, mut place)) = branches.pop() {
            leaves.extend(branch.entry());
            place.extend_from_slice(branch.extension());
            for (step, child) in branch.steps() {
                let place = || [&place[..], &[step]].concat();
                match child.node.get() {
                    Some(Node::Leaf(leaf)) => leaves.push(leaf),
                    Some(Node::Branch(branch)) => branches.push((branch, place())),
                    None => unfetched.push((child, place())),
                }
            }
        } else if let Some((link, place)) = unfetched.pop() {
            match link.load(&place, source)? {
                Node::Leaf(leaf) => leaves.push(leaf),
                Node::Branch(branch) => branches.push((branch, place)),
            }
        } else {
            return Ok(Some(leaves));
        }
        bytes += leaves[counted..].iter().map(|leaf| leaf.size() - path.len() / 2).sum::<usize>();
        counted = leaves.len();
        if leaves.len() + 2 * branches.len() + unfetched.len() > BUCKET_ENTRIES || bytes > BUCKET_BYTES {
            return Ok(None);
        }
    }
}

pub(super) fn encode_branch(branch: &Branch) -> Vec<u8> {
    let mut record = Vec::with_capacity(4 + 33 * branch.children.len());
    record.push(BRANCH);
    put_sized(&mut record, branch.extension());
    record.extend(branch.mask().to_be_bytes());
    branch.children.iter().for_each(|child| put_sized(&mut record, child.reference.bytes()));
    record.extend(branch.value());
    record
}

/// The branch that a record holds, with none of its children fetched; `None` for a bucket.
pub(super) fn branch_of(record: &[u8], path: &[u8]) -> Result<Option<Branch>, StorageError> {
    match record.split_first() {
        Some((&BUCKET, _)) => Ok(None),
        _ => match decode(record, path) {
            Some(Node::Branch(branch)) => Ok(Some(branch)),
            _ => Err(mismatch()),
        },
    }
}

/// Reads the node at `path`, and makes sure that it is the one its parent refers to.
#[cold]
pub(super) fn fetch(path: &[u8], expected: Reference, source: &impl NodeSource) -> Result<Node, StorageError> {
    let hash = expected.hash();
    decode(&source.record(path, &hash)?.ok_or_else(missing)?, path)
        .filter(|node| node.reference(path.len()).hash() == hash)
        .ok_or_else(mismatch)
}

pub(super) fn missing() -> StorageError {
    StorageError::corrupt("a tree node is missing")
}

fn mismatch() -> StorageError {
    StorageError::corrupt("a tree node does not match its hash")
}

fn decode(record: &[u8], path: &[u8]) -> Option<Node> {
    // A leaf's hash leaves out the part of its key that its place spells.
    let belongs = |key: &[u8]| nibbles(key).take(path.len()).eq(path.iter().copied());
    let (&kind, mut rest) = record.split_first()?;
    match kind {
        BUCKET => {
            let entries = read_entries(rest, &pack(path))?;
            entries.iter().all(|(key, _)| belongs(key)).then(|| update::build(path, &as_writes(&entries)))?
        }
        BRANCH => decode_branch(take_sized(&mut rest)?, rest, path),
        LEAF_1 | BRANCH_1 => {
            let (size, rest) = rest.split_first_chunk()?;
            let (first, rest) = rest.split_at_checked(u32::from_be_bytes(*size) as usize)?;
            match kind {
                LEAF_1 => belongs(first).then(|| Node::Leaf(Leaf::new(first, rest, &mut Vec::new()))),
                _ => decode_branch(first, rest, path),
            }
        }
        _ => None,
    }
}

fn decode_branch(extension: &[u8], rest: &[u8], path: &[u8]) -> Option<Node> {
    let (mask, mut rest) = rest.split_first_chunk().filter(|_| extension.iter().all(|&nibble| nibble < 16))?;
    let mask = u16::from_be_bytes(*mask);
    let mut children = Vec::new();
    for _ in 0..mask.count_ones() {
        let reference = Reference::new(take_sized(&mut rest).filter(|reference| !reference.is_empty())?)?;
        children.push(Link { reference, node: OnceLock::new() });
    }
    let entry = (!rest.is_empty()).then(|| Leaf::new(&pack(&[path, extension].concat()), rest, &mut Vec::new()));
    Some(Node::Branch(Branch::new(path.len() + extension.len(), extension, entry, mask, children.into())))
}
