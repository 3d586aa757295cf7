//! `aevm node`, on loopback ports of its own. `.ci/sdk` drives it with the real SDK as well.

mod commands;
mod explanations;
mod http;
mod load;
mod mining;
mod state;

use std::io::{BufRead, BufReader};
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use aevm_abi::text::{self, Prefix};
use aevm_chain::{
    ContractCall, ContractCreate, CtVersion, Env, Id, Keypair, Natural, Protocol, SignedTransaction, Spend, Transaction,
};
use aevm_node::client::Client;
use serde_json::{Value, json};

use crate::support::Folder;

const BALANCE: u128 = 10u128.pow(24);
const GAS_PRICE: u64 = 1_000_000_000;
/// Enough for any transaction here.
const FEE: u64 = 1_000_000 * GAS_PRICE;

const SOURCE: &str = r#"payable contract Safe =
  record state = { code : int }
  datatype event = Changed(int)
  entrypoint init() = { code = 1 }
  stateful entrypoint change(code : int) =
    check(code)
    Chain.event(Changed(code))
    put({ code = code })
  function check(code : int) =
    require(code > 0, "not \e[2Jpositive")
  entrypoint spin(n : int) : int = spin(n)
  entrypoint auth() = Auth.tx_hash
  stateful entrypoint pay(other : Other) = other.take(protected = true, value = 2, false) == other.take(protected = true, value = 3, true)
"#;

const OTHER: &str = "contract interface Other =\n  payable entrypoint take : (bool) => unit\n";

fn keys(number: u8) -> Keypair {
    Keypair::from_seed(&[number; 32])
}

fn address(number: u8) -> String {
    text::encode(Prefix::Account, &keys(number).address())
}

/// A folder whose `accounts.json` funds the accounts 1 to `count`.
fn folder_with_accounts(count: u8) -> Folder {
    let entries: Vec<String> = (1..=count).map(|number| format!("{:?}: {BALANCE}", address(number))).collect();
    Folder::with("accounts.json", format!("{{{}}}", entries.join(",\n")))
}

fn spend(from: u8, nonce: u64) -> Spend {
    let (sender, recipient) = (keys(from).address(), Id::account([7; 32]));
    Spend { sender, recipient, amount: 1.into(), fee: FEE.into(), nonce: nonce.into(), ..Spend::default() }
}

fn signed(by: u8, transaction: impl Into<Transaction>) -> SignedTransaction {
    keys(by).sign_hash(transaction, &Env::new(Protocol::Ceres, 1)).unwrap()
}

fn unsigned_text(transaction: impl Into<Transaction>) -> String {
    text::encode(Prefix::Transaction, &transaction.into().encode())
}

fn hash_text(signed: &SignedTransaction) -> String {
    text::encode(Prefix::TransactionHash, &signed.hash())
}

fn bytes(written: &Value) -> Vec<u8> {
    text::decode(written.as_str().unwrap()).unwrap().1
}

struct Node {
    child: Child,
    url: String,
    client: Client,
    compiler: Client,
    lines: std::sync::Mutex<Receiver<String>>,
}

impl Node {
    fn start(folder: &Folder, flags: &str) -> Self {
        let line = format!("node --port 0 --compiler-port 0 --accounts accounts.json {flags}");
        let mut child = folder.command(&line).spawn().unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        let [url, compiler] = [(); 2].map(|()| lines.recv().unwrap().split_whitespace().nth(1).unwrap().to_owned());
        let [client, compiler] = [&url, &compiler].map(|url| Client::new(url).unwrap());
        Self { child, url, client, compiler, lines: lines.into() }
    }

    /// The next line of output that has `part`.
    #[track_caller]
    fn printed(&self, part: &str) -> String {
        let lines = self.lines.lock().unwrap();
        let found =
            std::iter::from_fn(|| lines.recv_timeout(Duration::from_secs(60)).ok()).find(|it| it.contains(part));
        found.unwrap_or_else(|| panic!("the node has not printed `{part}`"))
    }

    fn ask(&self, path: &str) -> (u16, Value) {
        let answer = self.client.get(path).unwrap();
        (answer.status, serde_json::from_slice(&answer.body).unwrap_or_default())
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        let (status, json) = self.ask(path);
        assert_eq!(status, 200, "{path}: {json}");
        json
    }

    fn post(&self, path: &str, body: Value) -> (u16, Value) {
        let answer = self.client.post(path, &body.to_string()).unwrap();
        (answer.status, serde_json::from_slice(&answer.body).unwrap())
    }

    /// The transaction's hash, or the code of its refusal.
    fn offer(&self, signed: &SignedTransaction) -> Result<String, String> {
        let (status, json) =
            self.post("/v3/transactions", json!({ "tx": text::encode(Prefix::Transaction, &signed.encode()) }));
        let field = |name: &str| json[name].as_str().unwrap_or_else(|| panic!("{json}")).to_owned();
        if status == 200 { Ok(field("tx_hash")) } else { Err(field("error_code")) }
    }

    fn height(&self) -> u64 {
        self.get("/v3/key-blocks/current/height")["height"].as_u64().unwrap()
    }

    /// The height of its block, or −1 while it is pending.
    fn block_height(&self, hash: &str) -> Option<i64> {
        self.ask(&format!("/v3/transactions/{hash}")).1["block_height"].as_i64()
    }

    fn balance(&self, account: &str) -> Natural {
        self.get(&format!("/v3/accounts/{account}?int-as-string=true"))["balance"].as_str().unwrap().parse().unwrap()
    }

    fn next_nonce(&self, number: u8) -> Natural {
        self.get(&format!("/v3/accounts/{}/next-nonce", address(number)))["next_nonce"].as_u64().unwrap().into()
    }

    fn compile(&self, route: &str, body: Value) -> Value {
        let answer = self.compiler.post(route, &body.to_string()).unwrap();
        assert_eq!(answer.status, 200, "{}", String::from_utf8_lossy(&answer.body));
        serde_json::from_slice(&answer.body).unwrap()
    }

    fn calldata(&self, source: &str, function: &str, arguments: &[&str]) -> Value {
        let body = json!({ "source": source, "function": function, "arguments": arguments });
        self.compile("/encode-calldata", body)["calldata"].take()
    }

    /// Compiles a contract and has account 1 create it.
    fn deploy(&self, source: &str) -> Contract<'_> {
        let create = ContractCreate {
            owner: keys(1).address(),
            nonce: self.next_nonce(1),
            code: bytes(&self.compile("/compile", json!({ "code": source }))["bytecode"]),
            ct_version: CtVersion { vm: 8, abi: 3 },
            fee: FEE.into(),
            amount: 100.into(),
            gas: 100_000.into(),
            gas_price: GAS_PRICE.into(),
            call_data: bytes(&self.calldata(source, "init", &[])),
            ..ContractCreate::default()
        };
        let info = self.get(&format!("/v3/transactions/{}/info", self.offer(&signed(1, create)).unwrap()));
        Contract {
            node: self,
            source: source.to_owned(),
            address: info["call_info"]["contract_id"].as_str().unwrap().to_owned(),
        }
    }

    fn deploy_safe(&self) -> Contract<'_> {
        self.deploy(&format!("{OTHER}{SOURCE}"))
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        _ = (self.child.kill(), self.child.wait());
    }
}

struct Contract<'a> {
    node: &'a Node,
    source: String,
    address: String,
}

impl Contract<'_> {
    /// Account 1's next transaction.
    fn call(&self, function: &str, arguments: &[&str]) -> ContractCall {
        ContractCall {
            caller: keys(1).address(),
            nonce: self.node.next_nonce(1),
            contract: Id::contract(bytes(&json!(self.address)).try_into().unwrap()),
            abi: 3,
            fee: FEE.into(),
            gas: 100_000.into(),
            gas_price: GAS_PRICE.into(),
            call_data: bytes(&self.node.calldata(&self.source, function, arguments)),
            ..ContractCall::default()
        }
    }
}
