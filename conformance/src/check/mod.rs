//! `check`: finds vector files, tells their kinds by their contents, and runs them.

mod aevm;
mod blocks;
mod chains;
mod codec;
mod compiler;
mod fate;
mod kind;
mod language;
mod names;
mod order;
mod recompiled;
mod scenario;

use std::{
    fs,
    path::{Path, PathBuf},
};

use aevm_devkit::Target;
use aevm_devkit::scenario::{ScenarioError, decode_text};
use aevm_frontend::{Compiled, Options};
use aevm_jit::{Engine, EngineKind, Settings};
use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use serde_json::Value;

use self::kind::Kind;
use crate::Tally;

/// The most bytes that a vector file may unpack to.
const MAX_FILE_BYTES: usize = 1 << 30;

/// What every kind of vector is run with.
pub struct Checker {
    /// Every case runs on each of these.
    pub engines: Vec<Engine>,
    /// With `tiered` among them, one that optimises as soon as it has a little profile, and ever less often after.
    eager: Option<Engine>,
    /// Whether scenarios are played with our compiler's output in the place of the recorded bytecode. Vectors that
    /// compile nothing are then no cases.
    pub recompile: bool,
    /// What the flows that were recorded on FATE are compiled for.
    pub target: Target,
    compilations: recompiled::Compilations,
}

impl Checker {
    /// A checker for these engines.
    pub fn new(kinds: &[EngineKind]) -> Self {
        let mut settings = Settings::eager();
        settings.gas_per_instruction = 1;
        Self {
            eager: kinds.contains(&EngineKind::Tiered).then(|| Engine::with_settings(EngineKind::Tiered, settings)),
            engines: kinds.iter().copied().map(Engine::new).collect(),
            recompile: false,
            target: Target::Dev,
            compilations: Default::default(),
        }
    }

    /// Runs the vectors in a file, or in a folder and those below it. Finding none is a failure.
    ///
    /// # Errors
    /// If a file cannot be read, or is malformed.
    pub fn check(&self, path: &Path) -> Result<Tally> {
        let mut files = Vec::new();
        find_files(path, &mut files).with_context(|| format!("cannot read {}", path.display()))?;
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} files")?;
        let progress = ProgressBar::new(files.len() as u64).with_style(style);
        let check = |file: &PathBuf| self.check_file(file).with_context(|| file.display().to_string());
        let tally: Result<Tally> = files.par_iter().map(check).inspect(|_| progress.inc(1)).sum();
        progress.finish_and_clear();
        let tally = tally?;
        Ok(if tally.total() > 0 { tally } else { Tally::case(path.display(), &["it holds no cases".to_owned()]) })
    }

    fn check_file(&self, path: &Path) -> Result<Tally> {
        let text = read_text(path)?;
        if order::is_table(path) {
            return order::check(path, &text);
        }
        if path.extension().is_some_and(|extension| extension == "md") {
            return language::check_document(self, path, &text);
        }
        let Some(first) = serde_json::Deserializer::from_str(&text).into_iter::<Value>().next().transpose()? else {
            return Ok(Tally::default());
        };
        let kind = Kind::of(&first, self.recompile).context("it is no kind of vector that this runner knows")?;
        if self.recompile && !kind.compiles {
            eprintln!("{} has nothing to recompile, so it is no case", aevm_devkit::text::shown(path));
            return Ok(Tally::default());
        }
        (kind.check)(self, path, &text)
    }
}

/// Runs a file that has one case on each line.
fn check_lines(text: &str, check: impl Fn(&str) -> Result<Tally> + Sync) -> Result<Tally> {
    let lines: Vec<(usize, &str)> = text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()).collect();
    lines.par_iter().map(|&(index, line)| check(line).with_context(|| format!("line {}", index + 1))).sum()
}

fn compile_file(path: &Path, options: &Options) -> Result<Compiled> {
    let source = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(aevm_frontend::compile(&path.to_string_lossy(), &source, &|path: &Path| fs::read(path), options)?)
}

/// The file at `path` from the top of the vectors, which is some folder above `vector`.
fn find_above(vector: &Path, path: &str) -> Result<PathBuf> {
    let vector = vector.canonicalize()?;
    let mut places = vector.ancestors().skip(1).map(|folder| folder.join(path));
    places.find(|place| place.is_file()).with_context(|| format!("no folder above it holds {path}"))
}

fn find_files(path: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if !fs::metadata(path)?.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.collect::<Result<Vec<_>, _>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_vector = [".json", ".jsonl"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending));
        // Links to folders are not followed, since they can form a loop.
        if is_vector || order::is_table(&entry.path()) || entry.file_type()?.is_dir() {
            find_files(&entry.path(), files)?;
        }
    }
    Ok(())
}

fn read_text(path: &Path) -> Result<String> {
    match decode_text(fs::File::open(path)?, MAX_FILE_BYTES) {
        Err(ScenarioError::TooLarge) => anyhow::bail!("it is larger than {} MiB, unpacked", MAX_FILE_BYTES >> 20),
        text => Ok(text?),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failures(text: &serde_json::Value) -> Vec<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, text.to_string()).unwrap();
        Checker::new(&[EngineKind::Interp]).check(file.path()).unwrap().failures
    }

    #[test]
    fn a_wrong_reason_name_or_sum_of_gas_fails() {
        use serde_json::json;
        let spend = aevm_chain::SignedTransaction::unsigned(aevm_chain::Spend::default()).unwrap();
        let env = json!({ "protocol": "roma", "height": 1 });
        let scenario = |reason| {
            let tx = json!({ "rlp": hex::encode(spend.transaction().encode()) });
            json!({ "network_id": "test", "steps": [{ "env": env, "tx": tx, "rejected": reason }] })
        };
        let block = |gas, reason| {
            let (transactions, expect) =
                ([hex::encode(spend.encode())], json!({ "static_gas": gas, "rejected": reason }));
            json!({ "name": "", "network_id": "", "state": {}, "env": env, "transactions": transactions, "expect": expect })
        };
        let name = |key: &str, answer| json!({ "name": hex::encode("A.chain"), key: answer });
        let (gas, unsigned) = (15_000 + 20 * spend.size(), "signature_check_failed");
        for (right, wrong, complaint) in [
            (scenario("too_low_fee"), scenario("crash"), "rejected (too_low_fee), but expected rejected (crash)"),
            (block(gas, unsigned), block(gas, "crash"), "the verdict is signature_check_failed, but expected crash"),
            (block(gas, unsigned), block(gas + 1, unsigned), "static_gas is"),
            (name("ascii", "a.chain"), name("rejected", "bad_label"), "but expected Err(\"bad_label\")"),
        ] {
            assert_eq!(failures(&right), [""; 0]);
            assert!(failures(&wrong)[0].contains(complaint), "{wrong}");
        }
    }

    #[test]
    fn a_file_with_a_byte_order_mark_reads_as_a_clean_one() {
        let (text, file) = (r#"{"name":"é"}"#, tempfile::NamedTempFile::new().unwrap());
        let marked = format!("\u{feff}{text}");
        for saved in [marked.as_bytes().to_vec(), marked.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
            fs::write(&file, saved).unwrap();
            assert_eq!(read_text(file.path()).unwrap(), text);
        }
    }
}
