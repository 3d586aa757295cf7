//! Running many cases on worker processes, and shrinking and saving those that fail.

use std::{
    fs,
    io::IsTerminal,
    num::NonZeroUsize,
    ops::Range,
    path::PathBuf,
    process::Command,
    str::FromStr,
    sync::Mutex,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::{
    Case, Generator, Plan,
    peer::Peer,
    statistics::Statistics,
    worker::{Reply, Request},
};
use crate::Tally;

/// The cases that a worker takes at a time.
const BATCH: u64 = 64;

/// A worker that is silent for this long hangs.
const PATIENCE: Duration = Duration::from_secs(60);

/// The time spent on shrinking one case, and on one attempt of it.
const SHRINKING_TIME: Duration = Duration::from_secs(20);
const ATTEMPT_PATIENCE: Duration = Duration::from_secs(15);

/// How often progress is printed where there is no terminal to draw a bar on.
const PROGRESS_LINE_EVERY: Duration = Duration::from_secs(30);

const MAX_JOBS: usize = 1024;

/// The hidden subcommand by which this program becomes a worker.
pub const WORKER_COMMAND: &str = "fuzz-worker";

/// A run of the fuzzer.
#[derive(Clone, Debug, clap::Args)]
pub struct Campaign {
    /// The same seed gives the same cases
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many cases to run, over all shards. A case is one program with all its calls, or one chain of blocks
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..))]
    cases: u64,
    /// Use only this generator; may be repeated
    #[arg(long = "generator", value_name = "NAME", value_delimiter = ',')]
    generators: Vec<Generator>,
    /// Also compare with this shell command, which must answer each line as `aevm exec` does
    #[arg(long, value_name = "COMMAND")]
    against: Option<String>,
    /// Run only part I of N equal parts, counting from 1
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// Worker processes [default: one per core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// The folder for the cases that fail
    #[arg(long, value_name = "DIR", default_value = "fuzz-failures")]
    save: PathBuf,
    /// Stop after this many failures
    #[arg(long, value_name = "N", default_value = "5")]
    max_failures: NonZeroUsize,
}

#[derive(Clone, Copy, Debug)]
struct Shard {
    index: u64,
    count: u64,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let parts = parts.filter(|&(index, count)| (1..=count).contains(&index));
        parts.map(|(index, count)| Self { index, count }).ok_or("expected I/N with I from 1 to N, such as 2/8")
    }
}

impl Shard {
    fn part_of(self, cases: u64) -> Range<u64> {
        let end_of = |index: u64| (u128::from(cases) * u128::from(index) / u128::from(self.count)) as u64;
        end_of(self.index - 1)..end_of(self.index)
    }
}

/// What the threads of a campaign share.
struct Progress {
    waiting: Range<u64>,
    passed: u64,
    /// The number of each case that failed, and what was wrong.
    failed: Vec<(u64, Vec<String>)>,
    statistics: Statistics,
    bar: ProgressBar,
    last_line: Instant,
}

impl Campaign {
    /// Runs it. Progress and coverage go to standard error.
    ///
    /// # Errors
    /// If the flags contradict each other, or a worker or the other implementation does not start.
    pub fn run(&self) -> Result<Tally> {
        let plan = Plan::new(self.seed, &self.generators, self.against.clone())?;
        let jobs = self.jobs.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
        ensure!(jobs <= MAX_JOBS, "--jobs must not exceed {MAX_JOBS}");
        plan.greet_rival()?;
        let (started, waiting) = (Instant::now(), self.shard.part_of(self.cases));
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len}, {msg}")?;
        let bar = ProgressBar::new(waiting.end - waiting.start).with_style(style);
        let statistics = Statistics::default();
        let progress = Mutex::new(Progress { waiting, passed: 0, failed: vec![], statistics, bar, last_line: started });
        let mut workers = (0..jobs).map(|_| Worker::start(&plan)).collect::<Result<Vec<_>>>()?;
        thread::scope(|scope| {
            for worker in &mut workers {
                scope.spawn(|| self.work(worker, &progress));
            }
        });
        let Progress { passed, mut failed, statistics, bar, .. } =
            progress.into_inner().expect("no thread has panicked");
        let (done, seconds) = (bar.position(), started.elapsed().as_secs_f64());
        bar.finish_and_clear();
        eprintln!("{statistics}{done} cases in {seconds:.1} s, {:.0} per second", done as f64 / seconds);
        failed.sort();
        let failures = failed.into_iter().map(|(number, wrong)| {
            let name = format!("{}-{}-{number}", plan.generator(number), self.seed);
            Tally::case(&name, &self.investigate(&mut workers[0], number, &name, wrong))
        });
        Ok(Tally { passed: passed as usize, ..failures.sum() })
    }

    fn work(&self, worker: &mut Worker, progress: &Mutex<Progress>) {
        let lock = || progress.lock().expect("no thread has panicked");
        let (mut numbers, mut is_careful) = (0..0, false);
        loop {
            let mut progress = lock();
            if numbers.is_empty() {
                let Range { start, end } = progress.waiting;
                (numbers, is_careful) = (start..end.min(start.saturating_add(BATCH)), false);
                progress.waiting.start = numbers.end;
            }
            if numbers.is_empty() || progress.failed.len() >= self.max_failures.get() {
                return;
            }
            drop(progress);
            // After a crash the batch is run one case at a time, to see whose it was.
            let end = if is_careful { numbers.start + 1 } else { numbers.end };
            let reply = match worker.ask(&Request::Run(numbers.start..end), PATIENCE) {
                Ok(reply) => reply,
                Err(why) if is_careful => Reply { wrong: vec![why], ..Reply::default() },
                Err(_) => {
                    is_careful = true;
                    continue;
                }
            };
            numbers.start = lock().note(numbers.start, reply, self.max_failures.get());
        }
    }

    /// Shrinks, explains and saves a case that failed.
    fn investigate(&self, worker: &mut Worker, number: u64, name: &str, wrong: Vec<String>) -> Vec<String> {
        let Some(case) = worker.ask(&Request::Generate(number), PATIENCE).ok().and_then(|reply| reply.case) else {
            return [wrong, vec!["this happens while the case is generated".to_owned()]].concat();
        };
        eprintln!("shrinking {name}");
        let started = Instant::now();
        let case = case.shrink(&mut |smaller| {
            started.elapsed() < SHRINKING_TIME
                && match worker.ask(&Request::Check(smaller.clone()), ATTEMPT_PATIENCE) {
                    Ok(reply) => !reply.wrong.is_empty(),
                    Err(_) => true,
                }
        });
        let (mut lines, case) = match worker.ask(&Request::Explain(case.clone()), PATIENCE) {
            Ok(Reply { wrong, case: Some(recorded), .. }) if !wrong.is_empty() => (wrong, recorded),
            Ok(_) => ([wrong, vec!["it did not fail when it was run again".to_owned()]].concat(), case),
            Err(why) => (vec![why], case),
        };
        lines.extend(case.to_string().lines().map(str::to_owned));
        lines.push(self.keep(&case, name).unwrap_or_else(|error| format!("{error:#}")));
        lines
    }

    fn keep(&self, case: &Case, name: &str) -> Result<String> {
        let path = self.save.join(format!("{name}.json"));
        let json = serde_json::to_string(case)? + "\n";
        let written = fs::create_dir_all(&self.save).and_then(|()| fs::write(&path, json));
        written.with_context(|| format!("cannot save {}", path.display()))?;
        Ok(format!("replay: aevm-conformance check {}", path.display()))
    }
}

impl Progress {
    /// Counts the reply to a run from case `first`, and gives the case to go on with.
    fn note(&mut self, first: u64, reply: Reply, max_failures: usize) -> u64 {
        let has_failed = !reply.wrong.is_empty();
        if has_failed && self.failed.len() < max_failures {
            self.failed.push((first + reply.passed, reply.wrong));
        }
        self.passed += reply.passed;
        self.statistics.add(reply.statistics);
        let done = reply.passed + u64::from(has_failed);
        self.bar.inc(done);
        let rate = self.bar.position() as f64 / self.bar.elapsed().as_secs_f64();
        let message = format!("{rate:.0} per second, {}, {} failed", self.statistics.brief(), self.failed.len());
        if !std::io::stderr().is_terminal() && self.last_line.elapsed() > PROGRESS_LINE_EVERY {
            eprintln!("{} cases, {message}", self.bar.position());
            self.last_line = Instant::now();
        }
        self.bar.set_message(message);
        first + done
    }
}

struct Worker(Peer);

impl Worker {
    fn start(plan: &Plan) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe().context("cannot find this program's own file")?);
        command.args([WORKER_COMMAND, &serde_json::to_string(plan)?]);
        let mut worker = Self(Peer::new(command));
        worker.ask(&Request::Run(0..0), PATIENCE).map_err(anyhow::Error::msg)?;
        Ok(worker)
    }

    fn ask(&mut self, request: &Request, patience: Duration) -> Result<Reply, String> {
        let line = serde_json::to_string(request).map_err(|error| error.to_string())?;
        self.0
            .ask(line, patience, |reply| serde_json::from_slice(reply))
            .map_err(|what| format!("the worker process {what}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_cover_every_case_once() {
        let parts = ["1/3", "2/3", "3/3"].map(|text| text.parse::<Shard>().unwrap().part_of(10));
        assert_eq!(parts, [0..3, 3..6, 6..10]);
        assert!(["0/3", "4/3", "1/0", "3", "a/b"].iter().all(|text| text.parse::<Shard>().is_err()));
    }
}
