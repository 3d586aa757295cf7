//! How often each instruction ran, and after which.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Frame;
use crate::Code;

/// How often the instruction at an offset ran right after that at another, or as the first of its call.
pub(crate) type Steps = FxHashMap<(Option<usize>, usize), u64>;

/// The steps of each contract whose source is known.
#[derive(Clone, Debug, Default)]
pub(crate) struct Visits(pub(crate) Vec<(Arc<Code>, Steps)>);

impl Visits {
    /// `frame` has not moved on to `pc` yet.
    pub(super) fn step(&mut self, frame: &Frame, pc: usize) {
        let has_source = frame.origin.as_ref().is_some_and(|origin| origin.source_map().is_some());
        let Some(code) = frame.code.as_ref().filter(|_| has_source) else { return };
        let index = self.0.iter().position(|(known, _)| Arc::ptr_eq(known, code)).unwrap_or(self.0.len());
        if index == self.0.len() {
            self.0.push((code.clone(), Steps::default()));
        }
        *self.0[index].1.entry((frame.pc, pc)).or_default() += 1;
    }
}
