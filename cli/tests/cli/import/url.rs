//! Importing from a node that is slow, fails and changes its branch.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use serde_json::{Value, json};

use super::ends_at_the_top;
use super::mock_node::{MockNode, Reply, answer, start};
use super::sample::{network, sample};
use crate::support::{Folder, Ran};

fn folder() -> Folder {
    Folder::with("network.json", json!({ "network": network() }).to_string())
}

fn import(folder: &Folder, node: &MockNode, flags: &str) -> Ran {
    folder.aevm(&format!("import --url {} --network network.json {flags}", node.url))
}

fn sound(branch: usize, path: &str) -> Reply {
    answer(&sample().branches[branch], path).map_or(Reply::Status(404), Reply::Json)
}

fn last_branch() -> usize {
    sample().branches.len() - 1
}

#[test]
fn a_slow_node_is_asked_several_things_at_once() {
    let node = start(|_, path| Reply::Late(Duration::from_millis(20), answer(sample().best(), path).unwrap()));
    let folder = folder();
    ends_at_the_top(&import(&folder, &node, "--requests 6"));
    assert!((2..=6).contains(&node.most_in_flight.load(Ordering::SeqCst)));
    // The stream has to carry the report of a fraud, whose proof the node did not give.
    folder.aevm("export stream").exits(0);
    ends_at_the_top(&folder.aevm("import stream --state copy"));
}

#[test]
fn failures_are_tried_again() {
    let node = start(|count, path| {
        let right = answer(sample().best(), path).unwrap();
        match count % 60 {
            0 => Reply::Status(503),
            7 => Reply::Raw(Vec::new()),
            14 => Reply::Raw(b"HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\n{".to_vec()),
            21 => Reply::Json("busy".into()),
            28 => Reply::Status(429),
            35 if right["transactions"].is_array() => Reply::Json(json!({ "transactions": [] })),
            42 if count < 60 => Reply::Late(Duration::from_secs(600), right),
            _ => Reply::Json(right),
        }
    });
    ends_at_the_top(&import(&folder(), &node, "--timeout 2"));
}

#[test]
fn a_node_that_changes_its_branch_is_followed() {
    let folder = folder();
    for branch in [0, 1, 1, 3] {
        let top = sample().branches[branch].last().unwrap().header().hash_text();
        import(&folder, &start(move |_, path| sound(branch, path)), "").exits(0).prints(&format!("...top: {top}..."));
    }
    // From here on it moves to its next branch while it lists the last generation of each.
    let branch = AtomicUsize::new(4);
    let node = start(move |_, path| {
        let now = branch.load(Ordering::SeqCst);
        let last = format!("/v3/generations/height/{}", sample().branches[now].last().unwrap().header().height());
        branch.fetch_max(now + usize::from(path == last && now < last_branch()), Ordering::SeqCst);
        sound(now, path)
    });
    ends_at_the_top(&folder.aevm(&format!("import --url {}/v3/", node.url)));

    let short = self::folder();
    import(&short, &start(|_, path| sound(0, path)), "--history 1").exits(0);
    import(&short, &node, "").exits(2).says("where the kept history begins");
}

#[test]
fn a_node_that_keeps_failing_ends_the_import_with_the_earlier_blocks_kept() {
    type Fault = fn(&str) -> Reply;
    fn changed(path: &str, pointer: &str, value: Value) -> Reply {
        let mut right = answer(sample().best(), path).unwrap();
        *right.pointer_mut(pointer).unwrap() = value;
        Reply::Json(right)
    }
    let endless = |_: &str| Reply::Raw([&b"HTTP/1.1 200 OK\r\n\r\n"[..], &vec![b' '; 33 << 20]].concat());
    let faults: [(Fault, &str); 6] = [
        (|_| Reply::Status(500), "/v3/generations/height/4: the answer has status 500 (tried 2 times)"),
        (|_| Reply::Status(403), "the answer has status 403\n"),
        (|_| Reply::Status(404), "again and again, this is missing"),
        (|path| changed(path, "/key_block/time", 1.into()), "the header's fields do not give its hash"),
        (|path| changed(path, "/key_block/version", 7.into()), "protocol 7 is newer than this release"),
        (endless, "the answer is longer than 32 MiB"),
    ];
    for (fault, complaint) in faults {
        let node = start(
            move |_, path| if path == "/v3/generations/height/4" { fault(path) } else { sound(last_branch(), path) },
        );
        import(&folder(), &node, "--retries 1 --requests 1").exits(2).says(complaint).says("at height 3\n");
    }
    let other = start(|_, path| changed(path, "/network_id", "other".into()));
    import(&folder(), &other, "").refuses("the node's network is \"other\" with genesis kh_");
    import(&folder(), &start(|_, _| Reply::Status(404)), "").refuses("this is not a node's API");
    let plain = MockNode { url: other.url.replace("http://", "https://name:secret@"), ..other };
    let ran = import(&folder(), &plain, "--retries 0");
    ran.exits(2).says("error: https://127.0.0.1:").check(!ran.err.contains("secret"), "no password");
    folder().aevm("import --url localhost --network network.json").refuses("is not a node's URL");
}
