//! Which lines ran, and which ways their conditional jumps went.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use crate::code::{Origin, Place};
use crate::outline::is_test_name;
use crate::text::printable;
use crate::trace::Visits;
use crate::{Code, machine};

/// The coverage of one of the user's files.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct FileCoverage {
    /// The file.
    pub file: String,
    /// For each line that has code, how often it ran.
    pub lines: BTreeMap<u32, u64>,
    /// In the order of the source.
    pub branches: Vec<Branch>,
}

/// A place where the code goes one of several ways.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Branch {
    /// Its line.
    pub line: u32,
    /// How often it went each way.
    pub ways: Vec<u64>,
}

/// Counts for each piece of code. One source may have been compiled into many.
#[derive(Default)]
pub(super) struct Tally(HashMap<usize, Counts>);

struct Counts {
    code: Arc<Code>,
    /// As in [`Visits`].
    steps: HashMap<(Option<usize>, usize), u64>,
}

impl Tally {
    fn counts(&mut self, code: &Arc<Code>) -> &mut Counts {
        self.0.entry(Arc::as_ptr(code) as usize).or_insert_with(|| Counts { code: code.clone(), steps: HashMap::new() })
    }

    pub(super) fn add_code(&mut self, code: &Arc<Code>) {
        self.counts(code);
    }

    pub(super) fn add_visits(&mut self, visits: &Visits) {
        for (code, steps) in &visits.0 {
            let counts = self.counts(code);
            steps.iter().for_each(|(step, count)| *counts.steps.entry(*step).or_default() += count);
        }
    }

    pub(super) fn by_file(&self) -> Vec<FileCoverage> {
        let mut files: BTreeMap<String, Sums> = BTreeMap::new();
        self.0.values().for_each(|counts| counts.add_to(&mut files));
        let file = |(file, Sums { lines, branches }): (String, Sums)| {
            let branches = branches.into_iter().map(|((line, ..), ways)| Branch { line, ways }).collect();
            FileCoverage { file, lines, branches }
        };
        files.into_iter().map(file).collect()
    }
}

#[derive(Default)]
struct Sums {
    lines: BTreeMap<u32, u64>,
    /// By line, column, and the jump's number among those that one function has there.
    branches: BTreeMap<(u32, u32, usize), Vec<u64>>,
}

/// Where an instruction was written, if that is in the user's code and outside a test.
fn place(origin: &Origin, pc: usize) -> Option<Place> {
    let place = origin.places(pc).next()?.1?;
    let is_counted =
        !place.in_library && !place.function.starts_with('$') && !place.function.split('.').any(is_test_name);
    is_counted.then(|| Place { file: without_detours(&place.file), ..place })
}

/// `Test.deploy` reaches a file from the test's folder, as in `test/../src/a.aes`.
pub(super) fn without_detours(file: &str) -> String {
    let mut direct = PathBuf::new();
    for part in Path::new(file).components().filter(|part| *part != Component::CurDir) {
        match (part, direct.components().next_back()) {
            (Component::ParentDir, Some(Component::Normal(_))) => _ = direct.pop(),
            _ => direct.push(part),
        }
    }
    direct.display().to_string()
}

impl Counts {
    fn add_to(&self, files: &mut BTreeMap<String, Sums>) {
        let Some((origin, map)) = self.code.origin.as_deref().and_then(|it| Some((it, it.source_map()?))) else {
            return;
        };
        let mut runs: HashMap<usize, u64> = HashMap::new();
        self.steps.iter().for_each(|(&(_, pc), count)| *runs.entry(pc).or_default() += count);
        let mut lines: BTreeMap<(String, u32), u64> = BTreeMap::new();
        let mut jumps_at: HashMap<(usize, u32, u32), usize> = HashMap::new();
        for (pc, ways) in machine::jumps(&self.code) {
            let Some(Place { file, line, col, .. }) = place(origin, pc) else { continue };
            let most = lines.entry((file.clone(), line)).or_default();
            *most = runs.get(&pc).copied().unwrap_or(0).max(*most);
            if ways.len() < 2 {
                continue;
            }
            let function = map.functions().partition_point(|function| function.range.start <= pc);
            let number = jumps_at.entry((function, line, col)).or_default();
            *number += 1;
            let sums = files.entry(file).or_default().branches.entry((line, col, *number)).or_default();
            sums.resize(ways.len().max(sums.len()), 0);
            for (sum, next) in sums.iter_mut().zip(ways) {
                *sum += self.steps.get(&(Some(pc), next)).copied().unwrap_or(0);
            }
        }
        for ((file, line), count) in lines {
            *files.entry(file).or_default().lines.entry(line).or_default() += count;
        }
    }
}

impl FileCoverage {
    /// How many lines ran, and how many have code.
    pub fn line_share(&self) -> [usize; 2] {
        [self.lines.values().filter(|&&count| count > 0).count(), self.lines.len()]
    }

    /// How many ways were taken, and how many there are.
    pub fn branch_share(&self) -> [usize; 2] {
        let ways = || self.branches.iter().flat_map(|branch| &branch.ways);
        [ways().filter(|&&count| count > 0).count(), ways().count()]
    }
}

/// The tracefile format that `genhtml` and coverage services read.
pub fn lcov(files: &[FileCoverage]) -> String {
    let mut out = String::new();
    for file in files {
        _ = writeln!(out, "SF:{}", printable(&file.file));
        for (number, Branch { line, ways }) in file.branches.iter().enumerate() {
            let was_reached = ways.iter().any(|&count| count > 0);
            for (way, count) in ways.iter().enumerate() {
                _ = writeln!(
                    out,
                    "BRDA:{line},{number},{way},{}",
                    if was_reached { count.to_string() } else { "-".into() }
                );
            }
        }
        let ([ways_taken, ways], [lines_run, lines]) = (file.branch_share(), file.line_share());
        _ = writeln!(out, "BRF:{ways}\nBRH:{ways_taken}");
        file.lines.iter().for_each(|(line, count)| _ = writeln!(out, "DA:{line},{count}"));
        _ = writeln!(out, "LF:{lines}\nLH:{lines_run}\nend_of_record");
    }
    out
}
