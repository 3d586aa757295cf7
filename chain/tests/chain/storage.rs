//! The state file: reopening, refusals, and crashes.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use aevm_chain::*;
use rand::{Rng, SeedableRng};

use crate::support::{FUNDS, key, spend};

fn open(path: &Path) -> Result<Chain, StorageError> {
    Chain::open(path, Engine::new(EngineKind::Interp))
}

fn height(chain: &Chain) -> u64 {
    chain.metadata(b"height").unwrap().map_or(0, |bytes| u64::from_be_bytes(bytes.try_into().unwrap()))
}

/// Commits the next block of one endless sequence, and its height with it.
fn commit_next_block(chain: &mut Chain) -> Roots {
    let (number, sender) = (height(chain), key(0));
    let mut env = Env::new(Protocol::Ceres, number + 1);
    (env.check_signatures, env.charge_fees) = (false, false);
    let transaction = |index: u64| {
        let recipient = abi::blake2b(&[&(index % 5000).to_be_bytes()]);
        SignedTransaction::unsigned(spend(&sender, recipient, index, index + 1)).unwrap()
    };
    let block: Vec<_> = (20 * number..20 * env.height).map(transaction).collect();
    chain.key_block(env.protocol, env.height).unwrap();
    chain.mint(&sender.address(), &FUNDS).unwrap();
    chain.set_metadata(b"height", &env.height.to_be_bytes());
    chain.apply_block(&env, &block).unwrap().roots
}

#[test]
fn a_file_keeps_what_was_committed_and_no_more() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let mut options = DiskOptions::default();
    (options.sync, options.cache_bytes) = (false, 1 << 16);
    let mut memory = Chain::in_memory(Engine::default());
    for _ in 0..4 {
        let mut chain = Chain::open_with(&path, Engine::default(), &options).unwrap();
        assert_eq!(chain.roots(), memory.roots());
        let (mut fork, mut fork_in_memory) = (chain.fork(), memory.fork());
        for _ in 0..10 {
            assert_eq!(commit_next_block(&mut chain), commit_next_block(&mut memory));
        }
        assert_eq!(commit_next_block(&mut fork), commit_next_block(&mut fork_in_memory));
        chain.mint(&[9; 32], &FUNDS).unwrap();
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_second_writer_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let _first = open(&path).unwrap();
    assert!(open(&path).unwrap_err().to_string().ends_with("state is in use by another writer"));
}

#[test]
fn other_files_are_refused_and_left_untouched() {
    let folder = tempfile::tempdir().unwrap();
    commit_next_block(&mut open(&folder.path().join("good")).unwrap());
    let good = fs::read(folder.path().join("good")).unwrap();
    let newer = [&good[..12], &3u32.to_be_bytes(), &good[16..]].concat();
    let mut cases = vec![
        (&b"a shopping list"[..], "is not an aevm state file"),
        (&good[4096..], "is not an aevm state file"),
        (&newer, "has storage format 3, but this release reads only formats up to 2"),
    ];
    cases
        .extend([0, 5, 20, 4096, 5000, good.len() / 2, good.len() - 1].map(|length| (&good[..length], "is truncated")));
    for (at, (bytes, expected)) in cases.into_iter().enumerate() {
        let path = folder.path().join(at.to_string());
        fs::write(&path, bytes).unwrap();
        let error = open(&path).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
        assert!(fs::read(&path).unwrap() == bytes);
    }
    assert!(matches!(open(folder.path()), Err(StorageError::Io { .. })));
    assert!(matches!(open(&folder.path().join("no/such/folder")), Err(StorageError::Io { .. })));
}

#[test]
fn a_damaged_entry_is_a_storage_error_and_never_an_answer() {
    let folder = tempfile::tempdir().unwrap();
    let (path, damaged) = (folder.path().join("state"), folder.path().join("damaged"));
    let (alice, marker) = (key(0), [0x5a; 12]);
    let mut chain = open(&path).unwrap();
    chain.mint(&alice.address(), &Natural::from_be_bytes(&marker)).unwrap();
    // Enough for many pages, since opening the file reads the first.
    (0..500u32).for_each(|other| chain.mint(&abi::blake2b(&[&other.to_be_bytes()]), &FUNDS).unwrap());
    let roots = chain.commit().unwrap();
    drop(chain);
    let mut bytes = fs::read(&path).unwrap();
    let at = bytes.windows(marker.len()).position(|window| window == marker).unwrap();
    bytes[at] ^= 1;
    fs::write(&damaged, bytes).unwrap();

    let mut chain = open(&damaged).unwrap();
    let env = Env::new(Protocol::Roma, 1);
    let signed = alice.sign(Transaction::from(spend(&alice, [1; 32], 1, 1)).with_minimum_fee(&env), &env).unwrap();
    assert!(matches!(chain.account(&alice.address()), Err(StorageError::Corrupt(_))));
    assert!(matches!(chain.apply(&env, &signed), Err(TransactionError::Storage(_))));
    assert!(matches!(chain.apply_block(&env, &[signed]), Err(BlockError::Storage(_))));
    assert_eq!((chain.roots(), chain.pending_changes().unwrap()), (roots, vec![]));
}

/// Runs itself as the writer that it kills.
#[test]
fn a_killed_writer_leaves_a_whole_block() {
    const WRITER: &str = "AEVM_TEST_WRITE_BLOCKS_TO";
    const CACHE: &str = "AEVM_TEST_CACHE_BYTES";
    if let Some(path) = env::var_os(WRITER) {
        println!("\nstarted");
        // With a small cache every commit counts as large, and is written in another way.
        let mut options = DiskOptions::default();
        options.cache_bytes = env::var(CACHE).unwrap().parse().unwrap();
        let mut chain = Chain::open_with(path, Engine::new(EngineKind::Interp), &options).unwrap();
        chain.set_history(History::Last(50));
        // Printing fails once the parent is gone, so this cannot outlive it.
        loop {
            commit_next_block(&mut chain);
            println!("committed {}", height(&chain));
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(5);
    let mut memory = Chain::in_memory(Engine::default());
    let mut roots = vec![memory.roots()];
    for kill in 0..100 {
        let mut writer = Command::new(env::current_exe().unwrap())
            .args(["--exact", "storage::a_killed_writer_leaves_a_whole_block", "--nocapture"])
            .env(WRITER, &path)
            .env(CACHE, ["1000000000", "200000"][kill % 2])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(writer.stdout.take().unwrap()).lines().map(Result::unwrap);
        // Most kills fall among the commits; every fifth may hit the opening or the creation instead.
        let cue = if kill % 5 == 0 { "started" } else { "committed" };
        let first = lines.find(|line| line.starts_with(cue)).expect("the writer runs");
        std::thread::sleep(Duration::from_micros(random.random_range(0..20_000)));
        writer.kill().unwrap();
        writer.wait().unwrap();
        let reported =
            [first].into_iter().chain(lines).filter_map(|line| line.strip_prefix("committed ")?.parse().ok()).last();

        let chain = open(&path).unwrap();
        let reached = height(&chain);
        assert!(reported.is_none_or(|reported: u64| (reported..=reported + 1).contains(&reached)));
        roots.resize_with(roots.len().max(reached as usize + 1), || commit_next_block(&mut memory));
        assert_eq!(chain.roots(), roots[reached as usize], "kill {kill}, at block {reached}");
        // Reading every account checks each node against its hash.
        let mut accounts = 0;
        let count = |_: &[u8], _: &[u8]| {
            accounts += 1;
            true
        };
        chain.scan(Tree::Accounts, &[], count).unwrap();
        assert_eq!(accounts, (20 * reached).min(5000) + reached.min(1));
        drop(chain);
        if kill % 20 == 19 {
            fs::remove_file(&path).unwrap();
        }
    }
}

/// Runs itself as a writer whose files may not grow past a limit, which it meets as it would a full disk.
#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_that_keeps_every_earlier_block() {
    const WRITER: &str = "AEVM_TEST_FILL";
    if let Some(path) = env::var_os(WRITER) {
        let mut chain = open(path.as_ref()).unwrap();
        chain.set_history(History::All);
        for _ in 0..1000 {
            let (roots, version) = (commit_next_block(&mut chain), chain.version());
            println!("\ncommitted {}", height(&chain));
            chain.mint(&[9; 32], &FUNDS).unwrap();
            let sealed = chain.seal();
            chain.set_record(&sealed.to_bytes(), &[1; 300_000]);
            let Err(error) = chain.flush() else {
                chain.roll_back(version).unwrap();
                continue;
            };
            println!("{error}");
            assert_eq!((chain.version(), chain.roots()), (version, roots));
            assert!(chain.flush().is_ok() && chain.mint(&[9; 32], &FUNDS).and_then(|()| chain.commit()).is_err());
            break;
        }
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let output = Command::new("sh")
        .args(["-c", "trap '' XFSZ; ulimit -f 10000; exec \"$@\"", "sh"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", "storage::a_full_disk_is_an_error_that_keeps_every_earlier_block", "--nocapture"])
        .env(WRITER, &path)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && said.contains("state: File too large"), "{output:?}");
    let reported: u64 = said.lines().filter_map(|line| line.strip_prefix("committed ")?.parse().ok()).max().unwrap();

    let (mut chain, mut memory) = (open(&path).unwrap(), Chain::in_memory(Engine::default()));
    assert!(reported > 2 && height(&chain) == reported);
    (0..reported).for_each(|_| _ = commit_next_block(&mut memory));
    assert_eq!(commit_next_block(&mut chain), commit_next_block(&mut memory));
    assert_eq!(chain.at(Version::default()).unwrap().roots(), Roots::default());
}

#[test]
fn a_flipped_bit_in_the_history_gives_the_right_state_or_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let mut chain = open(&path).unwrap();
    chain.set_history(History::All);
    let first = (commit_next_block(&mut chain), chain.version());
    (0..20).for_each(|_| _ = commit_next_block(&mut chain));
    drop(chain);
    let whole = fs::read(&path).unwrap();
    let used: Vec<usize> = (4096..whole.len()).filter(|&at| whole[at] != 0).collect();
    let (mut random, mut options) = (rand_chacha::ChaCha8Rng::seed_from_u64(6), DiskOptions::default());
    options.read_only = true;
    let is_refused = |_: &u32| {
        let mut damaged = whole.clone();
        damaged[used[random.random_range(0..used.len())]] ^= 1 << random.random_range(0..8);
        fs::write(&path, damaged).unwrap();
        let past = Chain::open_with(&path, Engine::new(EngineKind::Interp), &options).and_then(|it| it.at(first.1));
        match past.and_then(|past| Ok((past.roots(), past.account(&key(0).address())?.unwrap().nonce))) {
            Ok(found) => assert_eq!(found, (first.0, 20u64.into())),
            Err(StorageError::Corrupt(_)) => return true,
            Err(other) => panic!("{other}"),
        }
        false
    };
    let refusals = (0..200).filter(is_refused).count();
    assert!(refusals > 20, "{refusals}");
}
