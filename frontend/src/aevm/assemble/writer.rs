//! Bytes with labels, and the source map that goes with them.

use aevm_abi::U256;
use aevm_abi::opcode::{JUMPDEST, PUSH1};

use crate::aevm::ir::Site;
use crate::codegen::source_map::SourceMap;

#[derive(Clone, Copy)]
pub(super) struct Label(usize);

pub(super) struct Writer {
    pub(super) map: SourceMap,
    bytes: Vec<u8>,
    label_bytes: usize,
    /// By label.
    offsets: Vec<usize>,
    /// Where each label is to be written.
    holes: Vec<(usize, Label)>,
}

impl Writer {
    pub(super) fn new(label_bytes: usize, first_site: Site) -> Writer {
        let map = SourceMap { runs: vec![(0, first_site)], ..SourceMap::default() };
        Writer { map, bytes: Vec::new(), label_bytes, offsets: Vec::new(), holes: Vec::new() }
    }

    pub(super) fn offset(&self) -> usize {
        self.bytes.len()
    }

    /// What is written from now on comes from this site.
    pub(super) fn at(&mut self, site: Site) {
        self.map.runs.pop_if(|&mut (start, _)| start == self.bytes.len());
        if self.map.runs.last().is_none_or(|&(_, last)| last != site) {
            self.map.runs.push((self.bytes.len(), site));
        }
    }

    pub(super) fn ops(&mut self, codes: &[u8]) {
        self.bytes.extend_from_slice(codes);
    }

    pub(super) fn push(&mut self, word: U256) {
        let length = (32 - word.leading_zeros() as usize / 8).max(1);
        self.push_bytes(&word.to_be_bytes()[32 - length..]);
    }

    fn push_bytes(&mut self, bytes: &[u8]) {
        self.bytes.push(PUSH1 + bytes.len() as u8 - 1);
        self.bytes.extend_from_slice(bytes);
    }

    pub(super) fn label(&mut self) -> Label {
        self.offsets.push(0);
        Label(self.offsets.len() - 1)
    }

    pub(super) fn push_label(&mut self, label: Label) {
        self.holes.push((self.offset() + 1, label));
        self.push_bytes(&[0; 8][..self.label_bytes]);
    }

    /// `code` is `JUMP` or `JUMPI`.
    pub(super) fn jump(&mut self, label: Label, code: u8) {
        self.push_label(label);
        self.bytes.push(code);
    }

    pub(super) fn destination(&mut self, label: Label) {
        self.data(label, &[JUMPDEST]);
    }

    pub(super) fn data(&mut self, label: Label, bytes: &[u8]) {
        self.offsets[label.0] = self.offset();
        self.bytes.extend_from_slice(bytes);
    }

    /// `None` if the labels are too short for this much code.
    pub(super) fn finish(mut self) -> Option<(Vec<u8>, SourceMap)> {
        if self.bytes.len() >> (8 * self.label_bytes) > 0 {
            return None;
        }
        for (hole, label) in self.holes {
            let offset = (self.offsets[label.0] as u64).to_be_bytes();
            self.bytes[hole..hole + self.label_bytes].copy_from_slice(&offset[8 - self.label_bytes..]);
        }
        Some((self.bytes, self.map))
    }
}
