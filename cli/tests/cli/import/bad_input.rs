//! Input that is cut short, out of order, too large or wrong. The blocks before the fault are kept.

use std::fs;

use aevm_chain::blockchain::Block;
use serde_json::json;

use super::sample::{key, network, sample};
use super::{ends_at_the_top, gzipped, imported, with_chain_file};
use crate::state_file::{SHOP, from_first_release};
use crate::support::{Folder, json_lines};

/// Checks the error, and that exactly the blocks which were accepted before it are known to the next import.
#[track_caller]
fn keeps_what_came_before(input: &[u8], status: i32, complaint: &str) -> usize {
    let folder = with_chain_file();
    folder.write("bad", input);
    let ran = folder.aevm("import bad --json");
    ran.exits(status).says(complaint).says("keeps the chain up to");
    let accepted = json_lines(&ran.out).iter().filter(|line| line["hash"].is_string()).count();
    let resumed = folder.aevm("import chain.json");
    ends_at_the_top(resumed.prints(&format!("blocks: ... new, {accepted} known\n...")));
    accepted
}

/// The start of an exported stream, and its frames.
fn stream() -> (Vec<u8>, Vec<Vec<u8>>) {
    let folder = imported();
    folder.aevm("export stream").exits(0);
    let bytes = fs::read(folder.path("stream")).unwrap();
    let (start, mut rest) = bytes.split_at(16);
    let frames = std::iter::from_fn(|| {
        let length = u32::from_be_bytes(rest.get(1..5)?.try_into().unwrap());
        Some(rest.split_off(..length as usize + 9)?.to_vec())
    });
    (start.to_vec(), frames.collect())
}

#[test]
fn a_chain_file_that_breaks_off() {
    let text = sample().file().to_string().into_bytes();
    assert!(keeps_what_came_before(&text[..text.len() / 2], 2, "the text ends too soon") > 50);
    let packed = gzipped(&text);
    assert!(keeps_what_came_before(&packed[..packed.len() / 2], 2, "bad: it is cut short") > 20);
    let mut file = sample().file();
    file["blocks"][9]["block"] = "xyz".into();
    assert_eq!(keeps_what_came_before(file.to_string().as_bytes(), 2, "bad: blocks[9].block: "), 9);
}

#[test]
fn a_stream_that_is_cut_short_damaged_out_of_order_or_too_large() {
    let (start, frames) = stream();
    let changed = |change: fn(&mut Vec<Vec<u8>>), status, complaint| {
        let mut frames = frames.clone();
        change(&mut frames);
        keeps_what_came_before(&[&start[..], &frames.concat()].concat(), status, complaint)
    };
    assert_eq!(changed(|frames| frames.truncate(11), 2, "it is cut short"), 10);
    assert_eq!(
        changed(|frames| frames[11][50] ^= 1, 2, "damaged after 10 blocks: the next part has a wrong checksum"),
        10
    );
    assert_eq!(
        changed(|frames| frames.swap(11, 12), 1, "is invalid (illegal_orphan): the block before it is not known"),
        10
    );
    assert_eq!(changed(|frames| frames[11][1] = 0xff, 2, "the next part is longer than 2 MiB"), 10);
    assert_eq!(changed(|frames| frames.push(vec![0]), 2, "more bytes follow its end"), sample().best().len());
    let later = [&start[..15], &[2], &frames.concat()].concat();
    Folder::with("later", later).aevm("import later").refuses("a block stream of version 2");
}

#[test]
fn a_chain_file_goes_on_after_invalid_blocks() {
    let mut file = sample().file();
    let Block::Micro(mut wrong) = sample().offered[4].0.clone() else { unreachable!() };
    wrong.header.state_hash = [1; 32];
    wrong.header.sign(&key());
    let entries = file["blocks"].as_array_mut().unwrap();
    let extra = [
        entries[9].clone(),
        json!({ "block": "00".repeat(3 << 20) }),
        json!({ "block": hex::encode(Block::Micro(wrong.clone()).encode()) }),
        json!({ "block": hex::encode(Block::Micro(wrong.clone()).encode()), "roots": { "calls": "00" } }),
    ];
    entries.splice(4..4, extra);
    let ran = Folder::with("chain.json", file.to_string()).aevm("import chain.json --json");
    let lines = json_lines(&ran.exits(1).out);
    let reasons = ["illegal_orphan", "malformed", "root_hash_mismatch", "root_hash_mismatch"];
    assert_eq!(lines[4..8], reasons.map(|reason| json!({ "invalid": reason })));
    assert_eq!(lines.last().unwrap()["top"], hex::encode(sample().top().hash()));
    ran.says("block number 6 of the input is invalid (malformed): it is longer than 2 MiB");
    ran.says(&format!(
        "block {} at height 2 is invalid (root_hash_mismatch)",
        Block::Micro(wrong).header().hash_text()
    ));
    ran.says("; it changes accounts to bs_").says("these trees differ from the file's roots: calls\n");
}

#[test]
fn the_blocks_after_an_invalid_one_are_only_counted() {
    let mut file = sample().file();
    file["network"]["network_id"] = "mistyped".into();
    let ran = Folder::with("chain.json", file.to_string()).aevm("import chain.json");
    ran.exits(1).prints(&format!("blocks: 1 new, 1 known, {} invalid\n...", sample().offered.len() - 2));
    ran.says("signature_check_failed").check(ran.err.lines().count() == 1, "one error");
}

#[test]
fn what_is_no_chain_makes_no_folder() {
    let mut slow = network();
    slow["reward_delay"] = 1.into();
    for (contents, complaint) in [
        (Vec::new(), "it is empty"),
        (vec![0xff; 9], "neither a block stream nor JSON"),
        (b"// a comment\n{}".to_vec(), "it is not plain JSON: expected value at line 1"),
        (b"[]".to_vec(), "expected an object with `network` and `blocks`"),
        ("[".repeat(100_000).into_bytes(), "expected an object"),
        (json!({ "network": network() }).to_string().into_bytes(), "missing field `blocks`"),
        (json!({ "blocks": [] }).to_string().into_bytes(), "needs its network"),
        (json!({ "network": { "network_id": 1 }, "blocks": [] }).to_string().into_bytes(), "network.network_id: "),
        (json!({ "network": slow, "blocks": [] }).to_string().into_bytes(), "reward delay must be from 2"),
        (gzipped(&vec![b' '; 1 << 20]).repeat(257), "larger than 256 MiB, unpacked; a longer chain needs a stream"),
    ] {
        let folder = Folder::with("bad", contents);
        folder.aevm("import bad").refuses(complaint);
        assert!(!folder.path(".aevm").exists());
    }
    let folder = with_chain_file();
    folder.aevm("import missing").refuses("cannot read missing");
    folder.aevm("import --network mainnet").refuses("with --node-data");
    folder.aevm("import --network testnet --node-data examples").refuses("it is not a node's folder");
    folder.aevm("export out").refuses("there is no imported chain in");
}

#[test]
fn another_network_is_refused() {
    let (folder, mut file) = (imported(), sample().file());
    file["network"]["reward_delay"] = 3.into();
    folder.write("other.json", file.to_string());
    folder.aevm("import other.json").refuses("the stored chain is of the network \"test\" with other settings");
    file["network"]["network_id"] = "other".into();
    folder.write("other.json", file.to_string());
    let ran = folder.aevm("import chain.json --network other.json --state new");
    ran.refuses("the blocks are of the network \"test\", not \"other\"");
}

#[test]
fn a_local_chain_of_the_first_release_is_refused_and_stays_whole() {
    let folder = from_first_release();
    folder.aevm("import examples/chain.json").refuses("holds a state that was not imported");
    assert_eq!(folder.aevm("state shop").value(), SHOP);
}
