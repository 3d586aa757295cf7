//! The file of a local chain: sharing it, damage to it, and one from an earlier release.

use std::io::Read;
use std::process::Child;
use std::{fs, thread};

use aevm_devkit::{Engine, LocalChain};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::chain::with_token;
use crate::support::{Folder, Ran};

const CHAIN_FILE: &str = ".aevm/chain.aevm";

fn bytes(folder: &Folder) -> Vec<u8> {
    fs::read(folder.path(CHAIN_FILE)).unwrap()
}

fn finish(child: Child) -> Ran {
    Ran::of("one of several", child.wait_with_output().unwrap())
}

/// Release 0.1.0 wrote it, with the commands in `first_release.sh`.
pub(crate) fn from_first_release() -> Folder {
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&include_bytes!("fixtures/first_release.aevm.gz")[..])
        .read_to_end(&mut unpacked)
        .unwrap();
    Folder::with(CHAIN_FILE, unpacked)
}

pub(crate) const SHOP: &str = "{owner = $alice, stock = {[\"jam\"] = 2, [\"tea\"] = 7}, till = Some($till)}";

#[test]
fn a_chain_of_the_first_release_opens_whole_and_goes_on() {
    let folder = from_first_release();
    assert_eq!(folder.aevm("state shop").value(), SHOP);
    assert_eq!(folder.aevm("state till").value(), "{sum = 12}");
    assert_eq!(folder.aevm("state bare").value(), "5");
    assert_eq!(folder.aevm("state lenient").value(), "{door = Open}");
    folder.aevm("advance 0").prints("height: 15");
    assert_eq!(folder.aevm("account erin --json").json()["balance"], "3000000000000000000");
    folder.aevm("call shop sell '\"tea\"' --from erin").exits(0).prints("6\nevent: Sold($erin, \"tea\")\ngas: ...");
    folder.aevm("call shop sell '\"oat\"'").exits(1).prints("aborted: \"UNKNOWN\"...");
    assert_eq!(folder.aevm("state till").value(), "{sum = 13}");
    folder.aevm("deploy examples/fib.aes").exits(0);
}

#[test]
fn writers_wait_their_turn() {
    let folder = Folder::new();
    let all_at_once = |line: &str| {
        let children: Vec<Child> = (0..6).map(|_| folder.command(line).spawn().unwrap()).collect();
        children.into_iter().for_each(|child| _ = finish(child).exits(0));
    };
    all_at_once("advance 2");
    folder.aevm("advance 0").prints("height: 22");
    folder.aevm("deploy examples/token.aes '\"Gold\"' 1000").exits(0);
    all_at_once("call token transfer bob 1");
    assert_eq!(folder.aevm("call token balance bob").value(), "6");
}

#[test]
fn readers_share_the_file_and_change_no_byte() {
    let folder = with_token();
    let before = bytes(&folder);
    let mut reader = LocalChain::read(&folder.path(".aevm"), Engine::default()).unwrap();
    let writer = folder.command("call token transfer bob 1").spawn().unwrap();
    for line in ["state token", "account", "account token", "advance 0", "call token transfer bob 5 --dry-run"] {
        folder.aevm(line).exits(0);
    }
    reader.advance(1).unwrap();
    assert!(reader.commit().unwrap_err().to_string().ends_with("it was opened only for reading"));
    assert!(bytes(&folder) == before);
    drop(reader);
    finish(writer).exits(0);
    assert_eq!(folder.aevm("call token balance bob").value(), "1");
}

#[test]
fn a_reader_gets_the_last_commit_of_a_writer_that_died() {
    let folder = with_token();
    let mut writer = LocalChain::open(&folder.path(".aevm"), Engine::default()).unwrap();
    writer.advance(7).unwrap();
    writer.commit().unwrap();
    let unclosed = Folder::with(CHAIN_FILE, bytes(&folder));
    unclosed.aevm("advance 0").prints("height: 17");
    assert!(bytes(&unclosed) == bytes(&folder));
}

#[test]
fn a_state_that_cannot_be_used_is_refused_and_left_alone() {
    let folder = with_token();
    folder.aevm("call token name --state nowhere").refuses("there is no local chain in nowhere");
    folder.aevm("advance --state examples/fib.aes").refuses("cannot create the state folder");
    let whole = bytes(&folder);
    let mut newer = whole.clone();
    newer[15] += 1;
    for (contents, complaint) in
        [(&whole[..whole.len() / 2], "truncated"), (b"notes", "not an aevm state"), (&newer, "format 3")]
    {
        folder.write(CHAIN_FILE, contents);
        folder.aevm("deploy examples/fib.aes").refuses(complaint);
        assert!(bytes(&folder) == contents);
    }
}

#[test]
fn a_flipped_bit_gives_the_right_answer_or_a_clean_refusal() {
    const THREADS: u64 = 4;
    const FLIPS: u64 = 2_000;
    let whole = bytes(&from_first_release());
    // Most of the file is zeros that nothing reads. The headers and the starts of pages steer all reading.
    let used: Vec<usize> = (0..whole.len()).filter(|&at| whole[at & !15..][..16] != [0; 16]).collect();
    let starts: Vec<usize> = used.iter().copied().filter(|at| at % 4096 < 64).collect();
    let headers: Vec<usize> = (0..24).chain(4096..4096 + 320).collect();
    let commands = [("state till", "{sum = 12}\n"), ("advance 3", "height: 18\n")];
    let count_refusals = |seed: u64| {
        let (folder, mut random) = (Folder::new(), rand_chacha::ChaCha8Rng::seed_from_u64(seed));
        let is_refused = |flip: &u64| {
            let at = *[&used, &used, &starts, &headers].choose(&mut random).unwrap().choose(&mut random).unwrap();
            let mut damaged = whole.clone();
            damaged[at] ^= 1 << random.random_range(0..8);
            folder.write(CHAIN_FILE, damaged);
            // A writer waits for the device, so there are fewer of those.
            let (line, right) = commands[usize::from(flip.is_multiple_of(8))];
            let ran = folder.aevm(line);
            let is_right = (ran.status, &*ran.out, &*ran.err) == (Some(0), right, "");
            let is_clean = ran.status == Some(2) && ran.err.starts_with("error: ") && ran.err.lines().count() == 1;
            ran.check(is_right || is_clean && ran.out.is_empty(), &format!("no harm from a flip in byte {at}"));
            is_clean
        };
        (0..FLIPS / THREADS).filter(is_refused).count() as u64
    };
    let refusals: u64 = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|seed| scope.spawn(move || count_refusals(seed))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert!((FLIPS / 10..FLIPS * 9 / 10).contains(&refusals), "{refusals} refusals");
}
