//! Hashing the nodes that an update has changed, a level at a time, since four hashes take little longer than one.

use std::ops::Range;
use std::sync::Arc;

use blake2b_simd::Params;
use blake2b_simd::many::{HashManyJob, hash_many};
use rayon::prelude::*;

use super::node::{Link, Node, Reference};
use crate::stack::with_stack;

/// As many nodes as stay in the processor's cache while those below them are hashed.
const AT_ONCE: usize = 32;

/// A link without a reference, and how many nibbles down it lies.
type Changed<'a> = (&'a mut Link, usize);

/// Gives a reference to `link`, which lies `depth` nibbles down, and to every link below it that lacks one.
pub(super) fn hash(link: &mut Link, depth: usize, parallel: bool) {
    hash_level(&mut [(link, depth)], &mut Vec::with_capacity(1 << 10), parallel);
}

fn hash_level(level: &mut [Changed<'_>], scratch: &mut Vec<u8>, parallel: bool) {
    let mut below: Vec<Changed<'_>> = Vec::with_capacity(AT_ONCE);
    for (link, _) in level.iter_mut() {
        // Children that another tree shares have not changed.
        if let Some(Node::Branch(branch)) = link.node.get_mut()
            && let depth = branch.depth() + 1
            && let Some(children) = Arc::get_mut(&mut branch.children)
        {
            below.extend(children.iter_mut().filter(|child| child.is_changed()).map(|child| (child, depth)));
        }
    }
    if parallel && below.len() > 4 * AT_ONCE {
        below.par_chunks_mut(AT_ONCE).for_each(|part| with_stack(|| hash_level(part, &mut Vec::new(), true)));
    } else {
        below.chunks_mut(AT_ONCE).for_each(|part| with_stack(|| hash_level(part, scratch, parallel)));
    }
    drop(below);
    hash_together(level, scratch);
}

fn hash_together(level: &mut [Changed<'_>], encodings: &mut Vec<u8>) {
    encodings.clear();
    let mut long: Vec<(&mut Reference, Range<usize>)> = Vec::with_capacity(level.len());
    for (Link { reference, node }, depth) in level {
        let start = encodings.len();
        node.get().inspect(|node| node.encode(*depth, encodings));
        match Reference::inline(&encodings[start..]) {
            Some(inline) => *reference = inline,
            None => long.push((reference, start..encodings.len())),
        }
    }
    let mut params = Params::new();
    params.hash_length(32);
    let mut jobs: Vec<_> = long.iter().map(|(_, span)| HashManyJob::new(&params, &encodings[span.clone()])).collect();
    hash_many(&mut jobs);
    for ((reference, _), job) in long.into_iter().zip(&jobs) {
        *reference = Reference::new(job.to_hash().as_bytes()).unwrap_or_default();
    }
}
