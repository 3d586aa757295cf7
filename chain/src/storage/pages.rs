//! Checks each of redb's pages against its checksum before redb sees it.
//!
//! redb keeps the checksum of every page in the page that points to it, but compares them only when it repairs a file.
//! Otherwise it trusts what it reads, so that one flipped bit can make it panic, recurse for ever or ask for terabytes.
//! The layouts below are those of its file format 3, in which numbers are little-endian.

use std::collections::BTreeMap;

use twox_hash::XxHash3_128;

pub(super) const PAGE_BYTES: u64 = 4096;
const REGION_PAGES: u64 = 1 << 20;

/// The database's header: flags and sizes, and two commits.
pub(super) const HEADER_BYTES: usize = 64 + 2 * COMMIT_BYTES;
const COMMIT_BYTES: usize = 128;
const MAGIC: &[u8] = b"redb\x1a\n\xa9\r\n";
const SECOND_COMMIT_IS_LATEST: u64 = 1;
const WAS_NOT_CLOSED: u64 = 2;
const LATEST_COMMIT_IS_WHOLE: u64 = 4;

const LEAF: u8 = 1;
const BRANCH: u8 = 2;

/// The pages that a checked page points to, and that have been neither read nor overwritten since; by offset.
#[derive(Debug, Default)]
pub(super) struct UncheckedPages(BTreeMap<u64, Expected>);

#[derive(Clone, Copy, Debug)]
struct Expected {
    checksum: u128,
    tree: TreeLayout,
}

/// What all pages of one B-tree share.
#[derive(Clone, Copy, Debug)]
struct TreeLayout {
    /// `None` if the lengths vary, in which case a page lists where each one ends.
    key_bytes: Option<usize>,
    value_bytes: Option<usize>,
    /// Whether the values describe tables, each with a tree of its own.
    lists_tables: bool,
}

const TABLE_LIST: TreeLayout = TreeLayout { key_bytes: None, value_bytes: None, lists_tables: true };

fn number(bytes: &[u8], at: usize, width: usize) -> Option<u64> {
    Some(bytes.get(at..at + width)?.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

fn checksum(bytes: &[u8], at: usize) -> Option<u128> {
    Some(u128::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

impl UncheckedPages {
    /// The root pages of a database that has this header and this length; `None` if the header is damaged.
    pub(super) fn from_header(header: &[u8; HEADER_BYTES], length: u64) -> Option<Self> {
        let flags = number(header, MAGIC.len(), 1)?;
        let [page_bytes, region_header_pages, region_pages, regions, further_pages] =
            [12, 16, 20, 24, 28].map(|at| number(header, at, 4).unwrap_or_default());
        let pages = regions * REGION_PAGES + further_pages;
        let promised = (1 + pages).checked_mul(PAGE_BYTES).filter(|_| pages > 0)?;
        let is_sound = header.starts_with(MAGIC)
            && (page_bytes, region_header_pages, region_pages) == (PAGE_BYTES, 0, REGION_PAGES)
            && (promised == length || promised < length && flags & WAS_NOT_CLOSED != 0);
        let mut unchecked = is_sound.then(Self::default)?;
        // Otherwise a writer has died, and redb checks every page itself to find the last whole commit.
        if flags & LATEST_COMMIT_IS_WHOLE != 0 {
            let commit = &header[64 + COMMIT_BYTES * (flags & SECOND_COMMIT_IS_LATEST) as usize..][..COMMIT_BYTES];
            (checksum(commit, 112)? == XxHash3_128::oneshot(&commit[..112])).then_some(())?;
            // The user's tables, and redb's own.
            for (has_root, root) in [(1, 8), (2, 40)] {
                if commit[has_root] != 0 {
                    unchecked.expect(number(commit, root, 8)?, checksum(commit, root + 8)?, TABLE_LIST);
                }
            }
        }
        Some(unchecked)
    }

    fn expect(&mut self, page_number: u64, checksum: u128, tree: TreeLayout) {
        // A page of order n is as large as 2^n plain ones.
        let (order, region) = (page_number >> 59, (page_number >> 20) % REGION_PAGES);
        let index = page_number & ((REGION_PAGES - 1) >> order);
        self.0.insert((1 + region * REGION_PAGES + (index << order)) * PAGE_BYTES, Expected { checksum, tree });
    }

    /// Whether the bytes that were read at `offset` can be trusted.
    pub(super) fn accept(&mut self, offset: u64, page: &[u8]) -> bool {
        let Some(&expected) = self.0.get(&offset) else { return true };
        let checked = match page.first() {
            Some(&LEAF) => self.check_leaf(page, expected),
            Some(&BRANCH) => self.check_branch(page, expected),
            _ => None,
        };
        checked.and_then(|()| self.0.remove(&offset)).is_some()
    }

    pub(super) fn overwritten(&mut self, offset: u64, length: usize) {
        while let Some((&page, _)) = self.0.range(offset..offset + length as u64).next() {
            self.0.remove(&page);
        }
    }

    /// A count, the children's checksums, their page numbers, where each key ends, and the keys.
    fn check_branch(&mut self, page: &[u8], Expected { checksum: wanted, tree }: Expected) -> Option<()> {
        let keys = number(page, 2, 2)? as usize;
        let (page_numbers, key_ends) = (8 + 16 * (keys + 1), 8 + 24 * (keys + 1));
        let end = match tree.key_bytes {
            Some(width) => key_ends + keys * width,
            None => number(page, key_ends + 4 * keys.checked_sub(1)?, 4)? as usize,
        };
        (XxHash3_128::oneshot(page.get(..end)?) == wanted).then_some(())?;
        for child in 0..=keys {
            self.expect(number(page, page_numbers + 8 * child, 8)?, checksum(page, 8 + 16 * child)?, tree);
        }
        Some(())
    }

    /// A count, where each key ends, where each value ends, the keys, and the values.
    fn check_leaf(&mut self, page: &[u8], Expected { checksum: wanted, tree }: Expected) -> Option<()> {
        let entries = number(page, 2, 2)? as usize;
        let last = entries.checked_sub(1)?;
        let listed = |width: Option<usize>| if width.is_none() { 4 * entries } else { 0 };
        let value_ends = 4 + listed(tree.key_bytes);
        let values = match tree.key_bytes {
            Some(width) => value_ends + listed(tree.value_bytes) + entries * width,
            None => number(page, 4 + 4 * last, 4)? as usize,
        };
        let end_of = |entry: usize| match tree.value_bytes {
            Some(width) => Some(values + (entry + 1) * width),
            None => Some(number(page, value_ends + 4 * entry, 4)? as usize),
        };
        (XxHash3_128::oneshot(page.get(..end_of(last)?)?) == wanted).then_some(())?;
        if tree.lists_tables {
            for entry in 0..entries {
                self.expect_table(page.get(entry.checked_sub(1).map_or(Some(values), end_of)?..)?)?;
            }
        }
        Some(())
    }

    /// A kind and a length; then the root, the width of keys and the width of values, each after a byte that says
    /// whether there is one.
    fn expect_table(&mut self, description: &[u8]) -> Option<()> {
        let width = |at: usize| Some((*description.get(at)? != 0).then_some(number(description, at + 1, 4)? as usize));
        if *description.get(9)? != 0 {
            let tree = TreeLayout { key_bytes: width(42)?, value_bytes: width(47)?, lists_tables: false };
            self.expect(number(description, 10, 8)?, checksum(description, 18)?, tree);
        }
        Some(())
    }
}
