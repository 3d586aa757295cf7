//! The commands that other programs drive line by line: `exec` and `replay`.

use std::path::{Path, PathBuf};

use aevm_chain::Chain;
use aevm_devkit::Error;
use aevm_devkit::exec::AnyCase;
use aevm_devkit::input::Lines;
use aevm_devkit::scenario::{Scenario, ScenarioError};
use clap::Args;

use super::Ending;
use crate::Verdict;
use crate::console::{Console, progress};
use crate::flags::EngineFlag;

/// Run raw bytecode: a JSON case per line of standard input, an answer per line of output
#[derive(Args)]
#[command(after_help = "\
Each line is answered as soon as it has arrived. A malformed line ends the run, with status 2.

Examples:
  aevm exec --engine jit < cases.jsonl")]
pub(crate) struct Exec {
    #[command(flatten)]
    engine: EngineFlag,
}

impl Exec {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let engine = self.engine.start(console);
        for line in Lines::new(std::io::stdin().lock()) {
            let (number, text) = line?;
            // The parser counts each line as its first.
            let in_line = |problem: String| {
                Error::Input(format!("line {number}: {}", problem.replace(" line 1 column", " column")))
            };
            match AnyCase::parse(&text).map_err(|problem| in_line(problem.to_string()))? {
                AnyCase::Aevm(case) => {
                    let (answer, outcome) = case.run_traced(&engine, None);
                    if let Some(limit) = outcome.limit {
                        console.note(format_args!(
                            "line {number} asks for {limit}, so the reference might answer otherwise"
                        ));
                    }
                    console.json_line(&answer);
                }
                AnyCase::Fate(case) => console.json_line(&case.run(&engine, None)),
            }
            if !console.is_open() {
                break;
            }
        }
        Ok(Verdict::Done)
    }
}

/// Apply a scenario of transactions, and print each step's call, changes and roots as a line of JSON
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm replay scenario.json.gz --engine jit")]
pub(crate) struct Replay {
    /// The scenario, gzipped or not; `-` for standard input
    file: PathBuf,

    #[command(flatten)]
    engine: EngineFlag,
}

impl Replay {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let in_file = |problem: ScenarioError| Error::Input(format!("{}: {problem}", self.file.display()));
        let is_piped = self.file == Path::new("-");
        let scenario = if is_piped { Scenario::from_reader(std::io::stdin()) } else { Scenario::read(&self.file) };
        let steps = scenario.map_err(in_file)?.steps;
        let mut chain = Chain::in_memory(self.engine.start(console));
        let bar = progress("replaying", Some(steps.len()));
        for step in &steps {
            let answer = step.action.replay(&mut chain).map_err(in_file)?;
            bar.suspend(|| console.json_line(&answer.to_json()));
            bar.inc(1);
            if !console.is_open() {
                break;
            }
        }
        Ok(Verdict::Done)
    }
}
