//! Forced progress. A second chain stands in for the parties' own trees.

use aevm_chain::abi::fate::{ObjectKind, Value};
use aevm_chain::fate::testing::Assembly;
use rand::{Rng, SeedableRng};

use super::*;
use crate::fate::calldata;

const GAS: u64 = 40_000;
const GAS_PRICE: u64 = 1_000_000;

struct Dispute {
    world: World,
    off_chain: Chain,
    parties: [Keypair; 2],
    contract: Address,
}

fn entries(chain: &Chain, tree: Tree) -> Vec<(Vec<u8>, Vec<u8>)> {
    let mut entries = Vec::new();
    let collect = |key: &[u8], value: &[u8]| {
        entries.push((key.to_vec(), value.to_vec()));
        true
    };
    chain.scan(tree, &[], collect).unwrap();
    entries
}

impl Dispute {
    fn new() -> Self {
        let code = Assembly::default()
            .function("init", 0, "MAP_EMPTY store1; MAP_UPDATE store1 store1 1 2; RETURNR ()", &[])
            .function("balance", 1, "BALANCE_OTHER a arg0; RETURN", &[])
            .function("write", 0, "MAP_LOOKUP a store1 1; MAP_UPDATE store1 store1 5 a; RETURNR ()", &[])
            .function("preclaim", 0, "AENS_PRECLAIM 0 0 0; RETURNR ()", &[])
            .function("mistyped", 0, "ADD a 1 [0,1]; RETURN", &[]);
        let (mut inside, parties) = World::new::<2>(Protocol::Ceres);
        let contract = inside.deploy_fate(&parties[0], &code);
        Self { world: World::new::<3>(Protocol::Ceres).0, off_chain: inside.chain, parties, contract }
    }

    /// Opens a channel on the off-chain state as it is, and gives Bob's forced call in it.
    fn force(&mut self, call_data: &[u8], state_hash: &Hash) -> (Hash, SignedTransaction) {
        let [alice, bob] = &self.parties;
        let channel = self.world.open_channel(alice, bob, &self.off_chain.commit().unwrap().state_root());
        let order = [Tree::Contracts, Tree::Calls, Tree::Channels, Tree::Names, Tree::Oracles, Tree::Accounts];
        let listing = |(tree, tag)| {
            let entries = entries(&self.off_chain, tree).into_iter().rev();
            let entries: Vec<_> = entries.map(|(key, value)| bin(&object(64, 1, &[bin(&key), bin(&value)]))).collect();
            bin(&object(tag, 1, &[bin(&object(63, 1, &[list(&entries)]))]))
        };
        let trees = object(62, 0, &order.into_iter().zip(621..).map(listing).collect::<Vec<_>>());
        let (contract, call_data) = (id(IdKind::Contract, &self.contract), bin(call_data));
        let update = [account(bob), contract, int(3), int(0), int(GAS), int(GAS_PRICE), call_data, list(&[])];
        let middle = [bin(&[]), int(2), bin(&object(574, 1, &update)), bin(state_hash), bin(&trees)];
        (channel, cosigned(&[bob], &transaction(521, &channel, bob, &middle, 1)))
    }

    fn result(&mut self, function: &str, arguments: &[Value]) -> Result<Call, &'static str> {
        let (_, forced) = self.force(&calldata(function, arguments), &[0; 32]);
        self.world.apply(&forced).map(|receipt| receipt.call.unwrap())
    }
}

#[test]
fn an_error_text_is_part_of_the_forced_state() {
    let mut dispute = Dispute::new();
    let (contract, bob) = (dispute.contract, dispute.parties[1].address());
    let text = bin(b"Operation 'AENS_PRECLAIM' not allowed off chain");
    let head = [id(IdKind::Account, &bob), int(2), int(2), id(IdKind::Contract, &contract)];
    let call = object(41, 2, &[&head[..], &[int(GAS_PRICE), int(GAS), text, int(1), list(&[])]].concat());
    let mut after = dispute.off_chain.fork();
    after.key_block(Protocol::Ceres, 2).unwrap();
    let key = [contract, interaction_id(&bob, &2.into(), &contract)].concat();
    after.set_entry(Tree::Calls, &key, Some(&call)).unwrap().unwrap();

    let (channel, forced) = dispute.force(&calldata("preclaim", &[]), &after.commit().unwrap().state_root());
    let receipt = dispute.world.apply(&forced).unwrap();
    assert_eq!(receipt.call.unwrap().contract, forced.hash());
    assert_eq!(dispute.world.channel_round(&channel), Some(2));
    assert_eq!(&dispute.world.balance(&bob) + (STAKE + FEE + GAS * GAS_PRICE), FUNDS);
    assert_eq!(Dispute::new().result("mistyped", &[]), Err("unsupported"), "that text shows a list");
}

#[test]
fn a_wrong_state_hash_leaves_the_channel_and_the_block_counts_all_gas_offered() {
    let mut dispute = Dispute::new();
    let outsider = Value::Object(ObjectKind::Address, key(2).address().into());
    let (channel, forced) = dispute.force(&calldata("balance", &[outsider]), &[0; 32]);
    let (receipt, env) = (dispute.world.apply(&forced).unwrap(), &dispute.world.env);
    let fixed = 450_000 + 20 * forced.size() as u64;
    assert_eq!([forced.declared_gas(env), forced.used_gas(env, &receipt)], [fixed.into(), (fixed + GAS).into()]);
    let on_chain_balance = Value::Integer(FUNDS.to_u128().unwrap().into());
    assert_eq!(Value::decode(receipt.call.unwrap().result().unwrap()).unwrap(), on_chain_balance);
    assert_eq!(dispute.world.channel_round(&channel), Some(1));
}

#[test]
fn the_deepest_trees_fit_a_small_stack() {
    let mut dispute = Dispute::new();
    dispute.world.env.charge_fees = false;
    for length in 1..1000 {
        let key = [&dispute.contract[..], &vec![0x77; length]].concat();
        dispute.off_chain.set_entry(Tree::Contracts, &key, Some(&[1])).unwrap().unwrap();
    }
    let thread = std::thread::Builder::new().stack_size(2 << 20).spawn(move || dispute.result("write", &[]));
    assert_eq!(thread.unwrap().join().unwrap().unwrap().return_type, ReturnType::Ok);
}

#[test]
fn a_damaged_off_chain_store_is_never_a_storage_error() {
    let (mut random, mut failures) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), 0);
    for _ in 0..100 {
        let mut dispute = Dispute::new();
        let store = entries(&dispute.off_chain, Tree::Contracts);
        let (key, mut value) = store[random.random_range(1..store.len())].clone();
        let at = random.random_range(0..value.len());
        if random.random() {
            value.truncate(at)
        } else {
            value[at] = random.random()
        }
        dispute.off_chain.set_entry(Tree::Contracts, &key, Some(&value)).unwrap().unwrap();
        failures += usize::from(!dispute.result("write", &[]).is_ok_and(|call| call.result().is_ok()));
    }
    assert!(failures > 20, "only {failures} calls met the damage");
}
