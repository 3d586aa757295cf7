//! Whole blocks. The recorded chains pin the reference's numbers; these tests need none of them.

mod branches;
mod checks;
mod pipeline;
mod rewards;

use aevm_chain::blockchain::*;
use aevm_chain::*;

use crate::support::{FUNDS, key, spend};

/// The account that has coins at the genesis.
const RICH: u32 = 0;

fn network() -> Network {
    let mut network = Network::new("test");
    network.reward_delay = 2;
    network.genesis_accounts = vec![(key(RICH).address(), FUNDS)];
    network
}

/// A chain that makes its own blocks.
struct Miner {
    chain: Blockchain,
    leader: Keypair,
}

impl Miner {
    fn new() -> Self {
        Self::over(Chain::in_memory(Engine::new(EngineKind::Interp)), network())
    }

    fn over(mut state: Chain, network: Network) -> Self {
        state.set_history(History::All);
        Self { chain: Blockchain::open(state, network).unwrap(), leader: key(RICH) }
    }

    fn top(&self) -> Block {
        self.chain.block(&self.chain.top().hash).unwrap().unwrap()
    }

    /// Key number `leader` leads, and gets the rewards.
    fn key_block(&mut self, leader: u32) -> Block {
        self.leader = key(leader);
        let (miner, time) = (self.leader.address(), self.chain.top().header.time() + 1000);
        self.chain.produce_key(&KeyTemplate { miner, beneficiary: miner, time, info: None }).unwrap();
        self.top()
    }

    fn payment(&self, amount: u64) -> SignedTransaction {
        let (rich, env) = (key(RICH), self.chain.next_env(0));
        let nonce = &self.chain.state().account(&rich.address()).unwrap().unwrap().nonce + 1;
        rich.sign(Transaction::from(spend(&rich, [7; 32], amount, nonce)).with_minimum_fee(&env), &env).unwrap()
    }

    fn micro_block(&mut self, amount: u64) -> Block {
        self.chain.produce_micro(&self.leader, 0, vec![self.payment(amount)]).unwrap();
        self.top()
    }

    /// The next micro block, which the chain does not have.
    fn next_micro_block(&mut self, amount: u64) -> MicroBlock {
        let (parent, Block::Micro(block)) = (self.chain.top().hash, self.micro_block(amount)) else { unreachable!() };
        self.chain.go_back(&parent).unwrap();
        block
    }

    /// The same with a report against key number `accused`.
    fn next_report(&mut self, accused: u32) -> MicroBlock {
        let mut block = self.next_micro_block(1);
        let sibling = |time| {
            let mut header = MicroHeader { time, ..block.header.clone() };
            header.sign(&key(accused));
            Header::Micro(header)
        };
        let proof = ProofOfFraud { headers: [sibling(1), sibling(2)], miner: key(accused).address() };
        block.header.pof_hash = Some(proof.hash());
        block.header.sign(&self.leader);
        block.fraud = Fraud::Proven(proof.into());
        block
    }

    /// Adds a block as it would arrive.
    fn receive(&mut self, block: &Block) -> Result<Added, AddError> {
        self.chain.add(RawBlock::from(block).decode()?)
    }

    /// Gives the reason of a refusal, after making sure that it changed nothing.
    #[track_caller]
    fn refusal(&mut self, block: &Block) -> &'static str {
        let before = (self.chain.top().hash, self.chain.state().roots());
        let Err(AddError::Invalid(why)) = self.receive(block) else { panic!("the block is not invalid") };
        assert_eq!((self.chain.top().hash, self.chain.state().roots()), before);
        assert_eq!(self.chain.state().pending_changes().unwrap(), []);
        assert!(self.chain.info(&block.header().hash()).unwrap().is_none());
        why.reason()
    }

    fn balance(&self, address: &Address) -> Option<u128> {
        self.chain.state().account(address).unwrap().map(|account| account.balance.to_u128().unwrap())
    }
}
