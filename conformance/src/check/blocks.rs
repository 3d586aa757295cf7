//! Micro blocks: one on each line, with the two sums of its gas and its verdict.

use std::{num::NonZeroUsize, path::Path};

use aevm_chain::Chain;
use aevm_devkit::scenario::BlockCase;
use anyhow::Result;

use super::{Checker, check_lines};
use crate::Tally;

/// Each block on every engine, on one thread and on two.
pub(super) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    check_lines(text, |line| {
        let (case, mut wrong) = (BlockCase::parse(line)?, Vec::new());
        for engine in &checker.engines {
            for threads in [NonZeroUsize::MIN, NonZeroUsize::MIN.saturating_add(1)] {
                let mut chain = Chain::in_memory(engine.clone());
                chain.set_threads(threads)?;
                let differences = case.replay(&mut chain)?.differences(&case.expected);
                wrong.extend(differences.iter().map(|what| format!("{}, {threads} thread(s): {what}", engine.kind())));
            }
        }
        Ok(Tally::case(format_args!("{}: {}", path.display(), case.name), &wrong))
    })
}
