//! Imports that are killed, or run out of disk.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, UNIX_EPOCH};
use std::{fs, thread};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::sample::{bulky, sample};
use super::{ends_at_the_top, imported, with_chain_file};
use crate::support::{AEVM, Folder, Ran};

/// How many kills must strike a running import. `AEVM_KILLS` sets another number.
fn kills() -> usize {
    std::env::var("AEVM_KILLS").map_or(40, |count| count.parse().unwrap())
}

/// Kills an import up to `most_micros` from now. Gives whether it was still running.
fn kill_soon(mut child: Child, most_micros: u64, random: &mut ChaCha8Rng) -> bool {
    thread::sleep(Duration::from_micros(random.random_range(0..most_micros)));
    child.kill().unwrap();
    let ran = Ran::of("import", child.wait_with_output().unwrap());
    ran.check(ran.status.is_none_or(|status| status == 0), "no failure").status.is_none()
}

#[test]
fn a_killed_import_resumes_and_ends_at_the_same_root() {
    let (mut random, mut struck) = (ChaCha8Rng::seed_from_u64(16), 0);
    let whole = imported();
    whole.aevm("export stream").exits(0);
    for history in ["all", "20"].into_iter().cycle() {
        let (folder, mut blocks) = (with_chain_file(), 0);
        while blocks < sample().offered.len() {
            let line = format!("import chain.json --json --history {history} --batch {}", random.random_range(1..6));
            let mut child = folder.command(&line).spawn().unwrap();
            let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
            lines.by_ref().take(blocks).for_each(|line| assert!(line.unwrap().contains("\"top\"")));
            struck += usize::from(kill_soon(child, if blocks == 0 { 60_000 } else { 5000 }, &mut random));
            blocks += random.random_range(0..30) * usize::from(random.random_bool(0.8));
        }
        ends_at_the_top(&folder.aevm("import chain.json"));
        if history == "all" {
            folder.aevm("export stream").exits(0);
            assert!(fs::read(folder.path("stream")).unwrap() == fs::read(whole.path("stream")).unwrap());
        }
        if struck >= kills() {
            break;
        }
    }
}

/// No file of format 1 has blocks, so only an empty one can take an import. Its first commit changes the format.
#[test]
fn an_import_killed_while_it_changes_the_files_format_resumes() {
    let (mut random, mut format_1) = (ChaCha8Rng::seed_from_u64(17), Vec::new());
    let packed = include_bytes!("../fixtures/empty_format_1.aevm.gz");
    flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut format_1).unwrap();
    let line = "import examples/chain.json";
    let whole = Folder::new().aevm(line).out;
    for _ in 0..kills() / 4 {
        let folder = Folder::with(".aevm/chain.aevm", &format_1);
        let file = fs::File::options().write(true).open(folder.path(".aevm/chain.aevm")).unwrap();
        file.set_modified(UNIX_EPOCH).unwrap();
        let mut child = folder.command(line).spawn().unwrap();
        while file.metadata().unwrap().modified().unwrap() == UNIX_EPOCH && child.try_wait().unwrap().is_none() {
            thread::sleep(Duration::from_micros(100));
        }
        kill_soon(child, 10_000, &mut random);
        folder.aevm(line).exits(0).prints(&format!("...{}", &whole[whole.find("top:").unwrap()..]));
    }
}

/// Runs `aevm` where no file can grow past so many blocks of 512 bytes.
fn with_small_disk(folder: &Folder, blocks: u64, line: &str) -> Ran {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {line}"), AEVM]);
    Ran::of(line, shell.current_dir(folder.path("")).stdin(Stdio::null()).output().unwrap())
}

#[test]
fn a_full_disk_is_an_error_that_keeps_the_earlier_blocks() {
    let bulky = bulky();
    let folder = Folder::with("chain.json", bulky.file().to_string());
    with_small_disk(&folder, 8, "import chain.json").refuses("File too large");
    folder.aevm("import chain.json --until 2").exits(0);
    let (length, mut heights) = (fs::metadata(folder.path(".aevm/chain.aevm")).unwrap().len() / 512, vec![2]);
    for blocks in [64, length, 2 * length] {
        let ran = with_small_disk(&folder, blocks, "import chain.json --batch 3");
        ran.exits(2).says("chain.aevm: File too large");
        let top = folder.aevm("import --network chain.json").exits(0).out.lines().nth(2).unwrap().replace("top: ", "");
        assert!(
            ran.err.split_once("keeps the chain up to ").map_or(blocks < length, |(_, kept)| kept.starts_with(&top)),
            "{ran:?}"
        );
        heights.push(top.rsplit(' ').next().unwrap().parse().unwrap());
    }
    assert!(heights.is_sorted() && heights[3] > 2, "{heights:?}");
    folder.aevm("import chain.json").exits(0).prints(&format!("...{}", bulky.ending()));

    folder.write("stream", "earlier");
    with_small_disk(&folder, 8, "export stream").refuses("cannot write stream: File too large");
    assert_eq!(folder.read("stream"), "earlier");
    assert!(
        fs::read_dir(folder.path("")).unwrap().all(|entry| !entry
            .unwrap()
            .path()
            .to_string_lossy()
            .ends_with("partial"))
    );
}
