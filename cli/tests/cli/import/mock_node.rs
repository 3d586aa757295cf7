//! A node's public API on the loopback interface, which misbehaves as a test tells it to.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use aevm_abi::text::{Prefix, encode};
use aevm_chain::blockchain::Block;
use serde_json::{Value, json};

pub(super) enum Reply {
    Json(Value),
    Late(Duration, Value),
    Status(u16),
    /// These bytes, and then the connection closes.
    Raw(Vec<u8>),
}

pub(super) struct MockNode {
    pub(super) url: String,
    /// The most requests that were late together.
    pub(super) most_in_flight: Arc<AtomicUsize>,
}

/// Serves until the tests end. `reply` gets the number of each request, and its path.
pub(super) fn start(reply: impl Fn(usize, &str) -> Reply + Send + Sync + 'static) -> MockNode {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let node = MockNode { url: format!("http://{}", listener.local_addr().unwrap()), most_in_flight: Arc::default() };
    let (most, count, in_flight) = (node.most_in_flight.clone(), AtomicUsize::new(0), AtomicUsize::new(0));
    let respond = move |path: &str| {
        let whole = |status: u16, body: &str| {
            format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{body}", body.len()).into_bytes()
        };
        match reply(count.fetch_add(1, Ordering::SeqCst), path) {
            Reply::Json(value) => Ok(whole(200, &value.to_string())),
            Reply::Late(delay, value) => {
                most.fetch_max(in_flight.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
                thread::sleep(delay);
                in_flight.fetch_sub(1, Ordering::SeqCst);
                Ok(whole(200, &value.to_string()))
            }
            Reply::Status(status) => Ok(whole(status, r#"{"reason":"No"}"#)),
            Reply::Raw(bytes) => Err(bytes),
        }
    };
    thread::spawn(move || {
        let respond = &respond;
        thread::scope(|scope| {
            listener.incoming().flatten().for_each(|stream| _ = scope.spawn(move || serve(&stream, respond)))
        });
    });
    node
}

/// `respond` gives an error for the last bytes of the connection.
fn serve(mut stream: &TcpStream, respond: impl Fn(&str) -> Result<Vec<u8>, Vec<u8>>) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    while reader.fill_buf()?.starts_with(b"G") {
        let head: Vec<String> =
            (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        match respond(head[0].split(' ').nth(1).unwrap_or_default()) {
            Ok(bytes) => stream.write_all(&bytes)?,
            Err(bytes) => return stream.write_all(&bytes),
        }
    }
    Ok(())
}

/// What a sound node with this best chain says. `None` stands for status 404.
pub(super) fn answer(best: &[Block], path: &str) -> Option<Value> {
    let at = |height: &str| {
        let height = height.parse().ok();
        best.iter().filter(move |block| Some(block.header().height()) == height)
    };
    let micro = |hash: &str| {
        let hash = aevm_abi::text::decode(hash).unwrap().1;
        best.iter().find(|block| block.header().hash()[..] == hash)
    };
    Some(match path.strip_prefix("/v3/")?.split('/').collect::<Vec<_>>()[..] {
        ["status"] => json!({
            "network_id": "test", "genesis_key_block_hash": best[0].header().hash_text(),
            "top_block_height": best.last()?.header().height(),
        }),
        ["key-blocks", "height", height] => header(at(height).next()?),
        ["generations", "height", height] => {
            let hashes: Vec<_> = at(height).skip(1).map(|block| block.header().hash_text()).collect();
            json!({ "key_block": header(at(height).next()?), "micro_blocks": hashes })
        }
        ["micro-blocks", "hash", hash, "header"] => header(micro(hash)?),
        ["micro-blocks", "hash", hash, "transactions"] => {
            let encoded =
                micro(hash)?.transactions().iter().map(|signed| encode(Prefix::Transaction, &signed.encode()));
            json!({ "transactions": encoded.map(|text| json!({ "encoded_tx": text })).collect::<Vec<_>>() })
        }
        _ => return None,
    })
}

fn header(block: &Block) -> Value {
    let header = block.header();
    let mut fields = match block {
        Block::Key(key) => json!({
            "miner": encode(Prefix::Account, &key.miner), "beneficiary": encode(Prefix::Account, &key.beneficiary),
            "target": key.target, "pow": key.pow[..], "nonce": key.nonce,
            "info": encode(Prefix::ContractBytes, &Vec::from_iter(key.info.into_iter().flat_map(u32::to_be_bytes))),
        }),
        Block::Micro(micro) => json!({
            "txs_hash": encode(Prefix::TxsHash, &micro.header.txs_hash),
            "signature": encode(Prefix::Signature, &micro.header.signature),
            "pof_hash": micro.header.pof_hash.map_or("no_fraud".to_owned(), |hash| encode(Prefix::FraudHash, &hash)),
        }),
    };
    fields["hash"] = header.hash_text().into();
    fields["version"] = header.protocol().number().into();
    fields["height"] = header.height().into();
    fields["time"] = header.time().into();
    fields["prev_hash"] = encode(Prefix::MicroBlockHash, &header.prev_hash()).into();
    fields["prev_key_hash"] = encode(Prefix::KeyBlockHash, &header.prev_key_hash()).into();
    fields["state_hash"] = encode(Prefix::StateRoot, &header.state_hash()).into();
    fields
}
