//! Many clients at once.

use std::sync::atomic::{AtomicBool, Ordering};

use super::*;

const CLIENTS: u8 = 64;

/// Runs `work` for each client on a thread of its own, with a connection of its own.
fn together<T: Send>(url: &str, work: impl Fn(u8, Client) -> T + Sync) -> Vec<T> {
    let work = &work;
    std::thread::scope(|scope| {
        let start = |number: u8| scope.spawn(move || work(number, Client::new(url).unwrap()));
        (1..=CLIENTS).map(start).collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// `None` if the node is gone.
fn send(client: &Client, signed: &SignedTransaction) -> Option<String> {
    let body = json!({ "tx": text::encode(Prefix::Transaction, &signed.encode()) });
    let answer = client.post("/v3/transactions", &body.to_string()).ok()?;
    assert_eq!(answer.status, 200, "{}", String::from_utf8_lossy(&answer.body));
    Some(hash_text(signed))
}

#[test]
fn nothing_acknowledged_is_lost_when_the_node_is_killed_under_load() {
    let folder = folder_with_accounts(CLIENTS);
    let node = Node::start(&folder, "--state chain");
    let (url, is_busy) = (node.url.clone(), AtomicBool::new(false));
    let acknowledged = std::thread::scope(|scope| {
        let clients = scope.spawn(|| {
            together(&url, |number, client| {
                let nonces = (1..).inspect(|&nonce| _ = is_busy.fetch_or(nonce > 5, Ordering::Relaxed));
                nonces.map_while(|nonce| send(&client, &signed(number, spend(number, nonce)))).collect::<Vec<_>>()
            })
        });
        while !is_busy.load(Ordering::Relaxed) && !clients.is_finished() {
            std::thread::sleep(Duration::from_millis(10));
        }
        drop(node);
        clients.join().unwrap().concat()
    });

    let node = Node::start(&folder, "--state chain");
    assert!(acknowledged.len() >= 5 && acknowledged.iter().all(|hash| node.block_height(hash) > Some(0)));
    // Each spend moves one coin and has a block of its own.
    assert_eq!(node.balance(&text::encode(Prefix::Account, &[7; 32])), (node.height() - 1).into());
}

#[cfg(target_os = "linux")]
#[test]
fn memory_levels_off() {
    const PAYLOAD: u64 = 16_000;
    const STAGES: u64 = 8;
    let each: u64 = std::env::var("AEVM_LOAD").map_or(8, |count| count.parse().unwrap());
    let node = Node::start(&folder_with_accounts(CLIENTS), "");
    let peak_bytes = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", node.child.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() << 10
    };
    let stage = |stage: u64| {
        together(&node.url, |number, client| {
            for nonce in stage * each + 1..=(stage + 1) * each {
                let spend = Spend { payload: vec![number; PAYLOAD as usize], ..spend(number, nonce) };
                let hash = send(&client, &signed(number, spend)).unwrap();
                assert_eq!(
                    client.get(&format!("/v3/debug/check-tx/pool/{hash}")).unwrap().body,
                    br#"{"status":"included"}"#
                );
            }
        });
        peak_bytes()
    };
    let peaks: Vec<u64> = (0..STAGES).map(stage).collect();
    let sent = STAGES * each * u64::from(CLIENTS);
    println!("{sent} transactions; peak memory in MiB: {:?}", Vec::from_iter(peaks.iter().map(|peak| peak >> 20)));
    assert_eq!(node.height(), 1 + sent);
    // A node that kept the second half's transactions in memory would grow by at least their payloads.
    assert!(peaks[STAGES as usize - 1] - peaks[STAGES as usize / 2 - 1] < sent / 2 * PAYLOAD / 2, "{peaks:?}");
}
