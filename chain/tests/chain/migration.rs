//! A state file of format 1, which release 0.1.0 wrote.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use aevm_chain::*;

use crate::support::FUNDS;

fn format_1() -> Vec<u8> {
    let (packed, mut bytes) = (include_bytes!("../../../cli/tests/cli/fixtures/first_release.aevm.gz"), Vec::new());
    flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut bytes).unwrap();
    bytes
}

fn open(path: &Path, read_only: bool) -> Chain {
    let mut options = DiskOptions::default();
    options.read_only = read_only;
    Chain::open_with(path, Engine::new(EngineKind::Interp), &options).unwrap()
}

fn format_of(path: &Path) -> u8 {
    fs::read(path).unwrap()[15]
}

/// The roots, and how many entries lie below them. Reading those checks each against its root.
fn survey(chain: &Chain) -> (Roots, usize) {
    let mut count = 0;
    for tree in Tree::ALL {
        let count_one = |_: &[u8], _: &[u8]| {
            count += 1;
            true
        };
        chain.scan(tree, &[], count_one).unwrap();
    }
    (chain.roots(), count)
}

fn go_on(chain: &mut Chain) {
    chain.set_history(History::All);
    chain.mint(&[9; 32], &FUNDS).unwrap();
    chain.commit().unwrap();
}

#[test]
fn it_is_read_as_it_is_and_converted_by_its_first_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    fs::write(&path, format_1()).unwrap();
    let before = survey(&open(&path, true));
    assert!(before.1 > 20 && fs::read(&path).unwrap() == format_1());
    open(&path, false).commit().unwrap();
    assert_eq!(format_of(&path), 1);

    let mut chain = open(&path, false);
    let (fork, first) = (chain.fork(), chain.version());
    go_on(&mut chain);
    let after = survey(&chain);
    assert_eq!((format_of(&path), after.1, survey(&fork)), (2, before.1 + 1, before));
    drop((chain, fork));
    let chain = open(&path, true);
    assert_eq!((survey(&chain), survey(&chain.at(first).unwrap())), (after, before));
}

/// Runs itself as the writer that it kills.
#[test]
fn a_kill_leaves_it_whole_in_one_format_or_the_other() {
    const WRITER: &str = "AEVM_TEST_CONVERT";
    const KILLS: u32 = 60;
    if let Some(path) = env::var_os(WRITER) {
        let mut chain = open(path.as_ref(), false);
        println!("\nstarted");
        go_on(&mut chain);
        return println!("done");
    }
    let folder = tempfile::tempdir().unwrap();
    let (path, old) = (folder.path().join("state"), format_1());
    // Tells how long the writer ran.
    let convert = |allowed: Option<Duration>| {
        fs::write(&path, &old).unwrap();
        let mut writer = Command::new(env::current_exe().unwrap())
            .args(["--exact", "migration::a_kill_leaves_it_whole_in_one_format_or_the_other", "--nocapture"])
            .env(WRITER, &path)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(writer.stdout.take().unwrap()).lines().map(Result::unwrap);
        lines.find(|line| line == "started").expect("the writer runs");
        let start = Instant::now();
        match allowed {
            Some(time) => std::thread::sleep(time),
            None => drop(lines.find(|line| line == "done").expect("the writer finishes")),
        }
        let time = start.elapsed();
        writer.kill().unwrap();
        writer.wait().unwrap();
        time
    };
    fs::write(&path, &old).unwrap();
    let before = survey(&open(&path, true));
    let (whole_time, after) = (convert(None), survey(&open(&path, true)));
    for kill in 0..KILLS {
        convert(Some(whole_time * kill / KILLS));
        let found = survey(&open(&path, true));
        assert!(found == after || (found, format_of(&path)) == (before, 1), "kill {kill}");
        if found == before {
            go_on(&mut open(&path, false));
            assert_eq!(survey(&open(&path, true)), after, "kill {kill}");
        }
    }
}
