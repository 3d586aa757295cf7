//! What a node does with the chain: open a state, apply blocks, try a call, read, and get the root.
//!
//! Run it with `cargo run -p aevm-chain --example node`.

use aevm_chain::abi::{Container, FunctionInfo, TypeRep, U256, Value, opcode};
use aevm_chain::{
    Chain, ContractCall, ContractCreate, Engine, Env, Id, Keypair, Natural, Protocol, SignedTransaction, Spend,
    Transaction, VmVersion, contract_address,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("state.aevm");
    let mut chain = Chain::open(&path, Engine::default())?;

    // Genesis.
    let (alice, bob) = (Keypair::from_seed(&[1; 32]), Keypair::from_seed(&[2; 32]));
    chain.mint(&alice.address(), &Natural::new(10u128.pow(20)))?;
    chain.commit()?;

    // A generation: its key block, then a micro block that deploys a contract and pays Bob.
    let env = Env::new(Protocol::Lima, 1);
    chain.key_block(env.protocol, env.height)?;
    let container = answering_contract();
    let call_data = |name| {
        let hash = container.function(name).and_then(|function| function.hash[..].try_into().ok()).unwrap_or_default();
        Value::Tuple(vec![Value::Word(U256::from_be_bytes(hash)), Value::Tuple(vec![])]).encode()
    };
    let (gas, gas_price) = (Natural::from(10_000), Natural::from(env.minimum_gas_price()));
    let create = ContractCreate {
        owner: alice.address(),
        nonce: 1.into(),
        code: container.encode(),
        ct_version: VmVersion::Vm6.into(),
        gas: gas.clone(),
        gas_price: gas_price.clone(),
        call_data: call_data("init"),
        ..ContractCreate::default()
    };
    let recipient = Id::account(bob.address());
    let pay = Spend { sender: alice.address(), recipient, amount: 500.into(), nonce: 2.into(), ..Spend::default() };
    let mut block = Vec::new();
    for transaction in [Transaction::from(create), pay.into()] {
        let on_the_wire = alice.sign(transaction.with_minimum_fee(&env), &env)?.encode();
        block.push(SignedTransaction::decode(&on_the_wire)?);
    }
    let applied = chain.apply_block(&env, &block)?;
    println!(
        "state root: {}",
        aevm_chain::abi::text::encode(aevm_chain::abi::text::Prefix::StateRoot, &applied.roots.state_root())
    );

    // An invalid block changes nothing.
    if let Err(error) = chain.apply_block(&env, &block) {
        println!("the same block again: {error}");
    }

    // The state outlives the process.
    drop(chain);
    let chain = Chain::open(&path, Engine::default())?;
    println!("Bob has {}", chain.account(&bob.address())?.unwrap_or_default().balance);

    // A dry run needs no signature. That the contract fails would be in the receipt, not in the outer error.
    let contract = Id::contract(contract_address(&alice.address(), &1.into()));
    let (caller, call_data) = (alice.address(), call_data("answer"));
    let call = ContractCall { caller, nonce: 3.into(), contract, gas, gas_price, call_data, ..ContractCall::default() };
    let receipt = chain.dry_run(&env, &SignedTransaction::unsigned(Transaction::from(call).with_minimum_fee(&env))?)?;
    let call = receipt.call.ok_or("a call transaction leaves a call")?;
    println!("the contract answers {} for {} gas", U256::from_be_bytes(call.result()?.try_into()?), call.gas_used);
    Ok(())
}

/// A contract small enough to write out; the `aevm-frontend` crate compiles real ones from Sophia.
///
/// Both functions run the same code, which returns the address 160. There `init` has its result: a pair of a typerep,
/// at address 0 where the zero word means `word`, and the state 0. To `answer` it is just a number.
fn answering_contract() -> Container {
    let first_state = TypeRep::tuple([TypeRep::typerep(), TypeRep::word()]);
    Container {
        version: 3,
        source_hash: Vec::new(),
        functions: vec![
            FunctionInfo::new("init", &TypeRep::unit(), &first_state, false),
            FunctionInfo::new("answer", &TypeRep::unit(), &TypeRep::word(), false),
        ],
        bytecode: [
            [opcode::PUSH1, 0],
            [opcode::DUP1, opcode::MSTORE],
            [opcode::PUSH1, 160],
            [opcode::DUP1, opcode::RETURN],
        ]
        .concat(),
        compiler_version: Vec::new(),
        payable: false,
    }
}
