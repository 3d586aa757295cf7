//! One chain for all these tests, with a FATE contract, a reported fraud and many reorganisations.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use aevm_abi::text::{self, Prefix};
use aevm_chain::blockchain::{Block, Blockchain, Fraud, Header, KeyTemplate, MicroHeader, ProofOfFraud};
use aevm_chain::{Address, Chain, Engine, Hash, History, Id, Keypair, Spend, Transaction, contract_address};
use aevm_devkit::{Options, Program, Sender, Target};
use serde_json::{Value, json};

pub(super) const RECIPIENT: Address = [7; 32];

const SOURCE: &str = "\
contract Sum =
  type state = int
  entrypoint init() = 0
  stateful entrypoint add(n : int) =
    require(n != 0, \"NOTHING\")
    put(state + n)
    (state, Chain.block_height)
";

pub(super) struct Sample {
    /// The blocks of all branches, each with the top after it.
    pub(super) offered: Vec<(Block, Hash)>,
    /// The best chain before each reorganisation, and at the end.
    pub(super) branches: Vec<Vec<Block>>,
    pub(super) contract: Address,
}

pub(super) fn sample() -> &'static Sample {
    static SAMPLE: OnceLock<Sample> = OnceLock::new();
    SAMPLE.get_or_init(|| Miner::new().mine())
}

/// A chain of one branch that takes several megabytes.
pub(super) fn bulky() -> Sample {
    let mut miner = Miner::new();
    for height in 1..=100 {
        miner.key_block();
        miner.micro_block(vec![Spend { payload: vec![height; 30_000], ..miner.spend(1) }.into()]);
    }
    Sample { offered: miner.offered, branches: vec![miner.best], contract: contract() }
}

impl Sample {
    pub(super) fn best(&self) -> &[Block] {
        self.branches.last().unwrap()
    }

    pub(super) fn top(&self) -> Header {
        self.best().last().unwrap().header()
    }

    /// How the summary of a whole import ends.
    pub(super) fn ending(&self) -> String {
        let (top, root) = (self.top(), text::encode(Prefix::StateRoot, &self.top().state_hash()));
        format!("top: {} at height {}\nstate: {root}", top.hash_text(), top.height())
    }

    pub(super) fn file(&self) -> Value {
        let entries: Vec<_> =
            self.offered.iter().map(|(block, _)| json!({ "block": hex::encode(block.encode()) })).collect();
        json!({ "network": network(), "blocks": entries })
    }
}

pub(super) fn key() -> Keypair {
    Keypair::from_seed(&[1; 32])
}

pub(super) fn network() -> Value {
    json!({
        "network_id": "test", "reward_delay": 2, "genesis_target": 0x2100_ffff, "protocol_beneficiaries": [],
        "genesis_accounts": [[hex::encode(key().address()), "1000000000000000000000000"]],
        "forks": [{ "protocol": "ceres", "height": 1, "accounts": [], "contracts": [] }],
    })
}

struct Miner {
    chain: Blockchain,
    program: Program,
    best: Vec<Block>,
    offered: Vec<(Block, Hash)>,
    /// The highest key block so far. All are equally hard, so the first branch to pass it takes the top.
    record_height: u64,
}

impl Miner {
    fn new() -> Self {
        let network = aevm_devkit::import::parse_network(&json!({ "network": network() }).to_string()).unwrap();
        let mut chain = Blockchain::open(Chain::in_memory(Engine::default()), network).unwrap();
        chain.set_history(History::All);
        let mut options = Options::default();
        Target::Ceres.set(&mut options);
        let program = Program::from_text("sum.aes", SOURCE, &options).unwrap();
        let genesis = chain.block(&chain.top().hash).unwrap().unwrap();
        Self {
            offered: vec![(genesis.clone(), chain.top().hash)],
            best: vec![genesis],
            chain,
            program,
            record_height: 0,
        }
    }

    fn mine(mut self) -> Sample {
        let mut branches = Vec::new();
        self.key_block();
        let deploy = self.sender(0).deploy(
            self.chain.state(),
            &self.chain.next_env(0),
            self.program.main(),
            &[""; 0],
            &BTreeMap::new(),
        );
        self.micro_block(vec![deploy.unwrap()]);
        (0..3).for_each(|_| self.generation(10));
        self.key_block();
        self.report_fraud();
        for round in 1..=8 {
            self.generation(10);
            let fork = self.best.len() - 1;
            (0..2).for_each(|_| self.generation(round * 1000));
            branches.push(self.best.clone());
            self.best.truncate(fork);
            self.chain.go_back(&self.best[fork - 1].header().hash()).unwrap();
            (0..3).for_each(|_| self.generation(10));
        }
        branches.push(self.best);
        Sample { offered: self.offered, branches, contract: contract() }
    }

    fn note_top(&mut self) {
        let (hash, header) = (self.chain.top().hash, &self.chain.top().header);
        let top = self.offered.last().unwrap().1;
        let is_best = header.prev_hash() == top || header.height() > self.record_height;
        self.record_height = self.record_height.max(header.height());
        self.best.push(self.chain.block(&hash).unwrap().unwrap());
        self.offered.push((self.best.last().unwrap().clone(), if is_best { hash } else { top }));
    }

    fn key_block(&mut self) {
        let time = self.chain.top().header.time() + 1000;
        self.chain
            .produce_key(&KeyTemplate { miner: key().address(), beneficiary: [9; 32], time, info: Some(1) })
            .unwrap();
        self.note_top();
    }

    fn micro_block(&mut self, transactions: Vec<Transaction>) {
        let env = self.chain.next_env(0);
        let signed = transactions.into_iter().map(|it| key().sign_hash(it.with_minimum_fee(&env), &env).unwrap());
        self.chain.produce_micro(&key(), 0, signed.collect()).unwrap();
        self.note_top();
    }

    /// For the transaction with this position in the next block.
    fn sender(&self, position: u64) -> Sender {
        let mut sender = Sender::new(key().address());
        sender.nonce = Some(&sender.next_nonce(self.chain.state()).unwrap() + position);
        sender.gas = 100_000;
        sender
    }

    fn spend(&self, amount: u64) -> Spend {
        let (sender, recipient, nonce) = (key().address(), Id::account(RECIPIENT), self.sender(0).nonce.unwrap());
        Spend { sender, recipient, amount: amount.into(), nonce, ..Spend::default() }
    }

    /// Two micro blocks, each with a spend, a call that adds 1 and a call that aborts.
    fn generation(&mut self, amount: u64) {
        self.key_block();
        for _ in 0..2 {
            let (state, env) = (self.chain.state(), self.chain.next_env(0));
            let add = |position, number: &str| {
                self.sender(position).call(
                    state,
                    &env,
                    (&contract(), self.program.main()),
                    "add",
                    &[number],
                    &BTreeMap::new(),
                )
            };
            self.micro_block(vec![self.spend(amount).into(), add(1, "1").unwrap(), add(2, "0").unwrap()]);
        }
    }

    fn report_fraud(&mut self) {
        let parent = self.chain.top().hash;
        let empty = self.chain.produce_micro(&key(), 0, Vec::new()).unwrap().hash;
        let Some(Block::Micro(mut block)) = self.chain.block(&empty).unwrap() else { unreachable!() };
        self.chain.go_back(&parent).unwrap();
        let mut sibling = MicroHeader { time: 0, ..block.header.clone() };
        sibling.sign(&key());
        let proof =
            ProofOfFraud { headers: [block.header.clone(), sibling].map(Header::Micro), miner: key().address() };
        block.header.pof_hash = Some(proof.hash());
        block.header.sign(&key());
        block.fraud = Fraud::Proven(proof.into());
        self.chain.add(Block::Micro(block)).unwrap();
        self.note_top();
    }
}

fn contract() -> Address {
    contract_address(&key().address(), &1.into())
}
