//! `import`, `export` and `explain`, and reading an imported chain.

mod bad_input;
#[cfg(unix)]
mod interruptions;
mod mock_node;
mod sample;
mod url;

use aevm_abi::text::{self, Prefix};
use serde_json::json;

use self::sample::{RECIPIENT, Sample, sample};
use crate::support::{Folder, Ran, json_lines};

fn with_chain_file() -> Folder {
    Folder::with("chain.json", sample().file().to_string())
}

fn imported() -> Folder {
    let folder = with_chain_file();
    ends_at_the_top(&folder.aevm("import chain.json"));
    folder
}

#[track_caller]
fn ends_at_the_top(ran: &Ran) {
    ran.exits(0).prints(&format!("blocks: ...\n{}", sample().ending()));
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, bytes).unwrap();
    packed.finish().unwrap()
}

#[test]
fn each_block_gets_a_line_and_a_second_run_adds_nothing() {
    let (folder, Sample { offered, .. }) = (with_chain_file(), sample());
    let line = |(block, top): &(aevm_chain::blockchain::Block, _)| {
        let header = block.header();
        json!({ "hash": hex::encode(header.hash()), "height": header.height(), "top": hex::encode(top) })
    };
    let lines = json_lines(&folder.aevm("import chain.json --json").exits(0).is_quiet().out);
    assert_eq!(lines, offered.iter().map(line).collect::<Vec<_>>());
    let again = folder.aevm("import chain.json");
    again.prints(&format!("blocks: 0 new, {} known\ntransactions: 0\n{}", offered.len(), sample().ending()));
}

#[test]
fn a_chain_file_may_be_saved_in_any_way() {
    let text = format!("\u{feff}{:#}", sample().file()).replace('\n', "\r\n").replace("  ", "\t");
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let sorted = json!({ "blocks": sample().file()["blocks"], "network": sample().file()["network"] }).to_string();
    for saved in [gzipped(text.as_bytes()), wide, sorted.into_bytes()] {
        ends_at_the_top(&Folder::with("chain", saved).aevm("import chain"));
    }
}

#[test]
fn an_export_imports_to_the_same_state() {
    let (folder, count) = (imported(), sample().best().len());
    for name in ["out.blocks", "out.blocks.gz"] {
        folder.aevm(&format!("export {name}")).exits(0).prints(&format!("blocks: {count}"));
        ends_at_the_top(&folder.aevm(&format!("import {name} --state {name}.copy")));
    }
    let mut export = folder.command("export - --until 3").spawn().unwrap();
    let import = folder.command("import - --state piped").stdin(export.stdout.take().unwrap()).output().unwrap();
    Ran::of("import -", import).exits(0).prints("...at height 3\n...");
    assert!(export.wait().unwrap().success());
    folder.aevm("import out.blocks --state piped --until 5").exits(0).prints("...at height 5\n...");
    ends_at_the_top(&folder.aevm("import out.blocks --state piped"));
    folder.aevm("export .aevm/chain.aevm").refuses("would be overwritten");
}

#[test]
fn accounts_states_and_calls_are_read_at_any_block() {
    let (folder, contract) = (imported(), text::encode(Prefix::Contract, &sample().contract));
    let recipient = text::encode(Prefix::Account, &RECIPIENT);
    let balance = |at: &str| folder.aevm(&format!("account {recipient} {at} --json")).json()["balance"].clone();
    assert_eq!([balance("--height 2"), balance("--height 3")], ["0", "20"]);
    let first_of_height_2 =
        sample().best().iter().filter(|block| block.header().height() == 2).nth(1).unwrap().header();
    assert_eq!(balance(&format!("--block {}", first_of_height_2.hash_text())), "10");
    assert_eq!(folder.aevm(&format!("state {contract} --height 3")).value(), "2");
    folder.aevm(&format!("account {contract}")).exits(0).prints("...on VM 8...");
    folder.aevm(&format!("call {contract} add 5 --dry-run --height 3")).exits(0).prints("(7, 3)\ngas: ...");
    let traced = folder.aevm(&format!("call {contract} add 0 --dry-run --trace --height 3"));
    traced.exits(1).prints("...add(0)...aborted: \"NOTHING\"...");

    folder.aevm(&format!("state {contract} --height 1")).refuses("there is no contract at");
    folder.aevm(&format!("state {contract} --height 999")).refuses("the imported chain ends at height");
    folder.aevm(&format!("call {contract} add 1")).refuses("needs --dry-run");
    folder.aevm(&format!("call {contract} add 1 --height 3")).refuses("needs --dry-run");
    folder.aevm("advance").refuses("only `aevm import` changes");
    folder.aevm("advance --state local").exits(0);
    folder.aevm("account alice --state local --height 3").refuses("keeps no earlier states");
    folder.aevm("import chain.json --state local").refuses("holds a state that was not imported");
    folder.aevm("advance 0 --state local").prints("height: 11");
}

#[test]
fn a_past_transaction_tells_why_it_failed() {
    let folder = imported();
    let block = sample().best().iter().find(|block| block.transactions().len() > 1).unwrap();
    let [spend, good, failed] =
        [0, 1, 2].map(|at| text::encode(Prefix::TransactionHash, &block.transactions()[at].hash()));
    let place = format!("block: {} at height 2, transaction", block.header().hash_text());
    folder.aevm(&format!("explain {spend}")).exits(0).prints(&format!("{place} 0\napplied; it calls no contract"));
    folder.aevm(&format!("explain {good} --height 2")).exits(0).prints(&format!("{place} 1\n(1, 2)\ngas: ..."));
    folder
        .aevm(&format!("explain {failed} --trace"))
        .exits(1)
        .prints(&format!("{place} 2\n...add(0)...aborted: \"NOTHING\"..."));
    assert_eq!(folder.aevm(&format!("explain {failed} --json")).json()["call"]["error"], "NOTHING");
    folder.aevm(&format!("explain {failed} --height 3")).refuses("no block at height 3 holds th_");
}

#[test]
fn a_short_history_is_kept_as_a_setting() {
    let folder = with_chain_file();
    folder.aevm("import chain.json --history 20 --until 20").exits(0);
    let resumed = folder.aevm("import chain.json");
    ends_at_the_top(resumed.says("blocks are older than the kept history"));
    folder.aevm("account alice --height 21").refuses("no longer kept");
    folder.aevm(&format!("account alice --height {}", sample().top().height() - 1)).exits(0);
    folder.write("old.blocks", "earlier");
    folder.aevm("export old.blocks").refuses("an export needs --history all");
    assert_eq!(folder.read("old.blocks"), "earlier");
    folder.aevm("import chain.json --history 1 --batch 1 --state short").exits(2).says("with more --history");
}
