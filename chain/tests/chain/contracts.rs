//! Compiled contracts on the chain: short ways to deploy and call them, and what no scenario records.

use aevm_chain::abi::text::{self, Prefix};
use aevm_chain::*;
use aevm_frontend::{Compiled, Dialect, NoFiles, NoNames, Options};

use crate::support::{FUNDS, World, spend};
use crate::wrappers::{for_payer, paying_for};

pub(crate) fn compile(source: &str) -> Compiled {
    compile_for(source, None)
}

pub(crate) fn compile_for(source: &str, target: Option<VmVersion>) -> Compiled {
    let mut options = Options::default();
    let dialect = if target == Some(VmVersion::Vm4) { Dialect::V3 } else { Dialect::V4 };
    (options.dialect, options.target) = (Some(dialect), target);
    aevm_frontend::compile("test.aes", source.as_bytes(), &NoFiles, &options)
        .unwrap_or_else(|it| panic!("{}", it.to_json()))
}

pub(crate) fn literal(contract: &Address) -> String {
    text::encode(Prefix::Contract, contract)
}

fn call_data(code: &Compiled, function: &str, arguments: &[&str]) -> Vec<u8> {
    code.interface().unwrap().encode_call(function, arguments, &NoNames).unwrap()
}

const GAS: Natural = Natural::new(200_000);
const GAS_PRICE: Natural = Natural::new(1_000_000);

impl World {
    pub(crate) fn creation(&self, owner: &Keypair, code: &Compiled, arguments: &[&str]) -> ContractCreate {
        ContractCreate {
            owner: owner.address(),
            nonce: self.next_nonce(owner),
            code: code.artifact.container.encode(),
            ct_version: code.artifact.vm_version.into(),
            gas: GAS,
            gas_price: GAS_PRICE,
            call_data: call_data(code, "init", arguments),
            ..ContractCreate::default()
        }
    }

    pub(crate) fn deploy(
        &mut self,
        owner: &Keypair,
        code: &Compiled,
        arguments: &[&str],
    ) -> Result<Address, &'static str> {
        let call = self.send(owner, self.creation(owner, code, arguments))?.call.unwrap();
        call.result().unwrap();
        Ok(call.contract)
    }

    pub(crate) fn invocation(
        &self,
        caller: &Keypair,
        code: &Compiled,
        contract: Address,
        call: &[&str],
    ) -> ContractCall {
        ContractCall {
            caller: caller.address(),
            nonce: self.next_nonce(caller),
            contract: Id::contract(contract),
            gas: GAS,
            gas_price: GAS_PRICE,
            call_data: call_data(code, call[0], &call[1..]),
            ..ContractCall::default()
        }
    }

    /// Calls the function `call[0]` with the rest as arguments, and prints whatever comes of it.
    pub(crate) fn call(&mut self, caller: &Keypair, code: &Compiled, contract: Address, call: &[&str]) -> String {
        match self.send(caller, self.invocation(caller, code, contract, call)).map(|receipt| receipt.call.unwrap()) {
            Ok(made) => match made.result() {
                Ok(value) => code.interface().unwrap().decode_result(call[0], value, &NoNames).unwrap(),
                Err(failure) => failure.to_string(),
            },
            Err(reason) => reason.into(),
        }
    }

    /// Makes `owner` generalized with a [`COUNTER`], and returns that contract.
    pub(crate) fn attach(&mut self, owner: &Keypair, code: &Compiled) -> Address {
        let ContractCreate { nonce, code: container, ct_version, gas, gas_price, call_data, .. } =
            self.creation(owner, code, &[]);
        let auth_fun = code.artifact.container.function("authorize").unwrap().hash.clone();
        let attach = GaAttach {
            owner: owner.address(),
            nonce,
            code: container,
            auth_fun,
            ct_version,
            gas,
            gas_price,
            call_data,
            ..Default::default()
        };
        self.send(owner, attach).unwrap().call.unwrap().contract
    }

    pub(crate) fn meta(
        &self,
        account: &Keypair,
        code: &Compiled,
        ticket: u32,
        inner: SignedTransaction,
    ) -> SignedTransaction {
        let (account, auth_data) = (account.address(), call_data(code, "authorize", &[&ticket.to_string()]));
        let meta = GaMeta {
            account,
            auth_data,
            abi: 1,
            fee: 0.into(),
            gas: GAS,
            gas_price: GAS_PRICE,
            ttl: (self.env.protocol < Protocol::Iris).then_some(Natural::ZERO),
            inner: inner.into(),
        };
        self.unsigned(meta)
    }

    pub(crate) fn unsigned(&self, transaction: impl Into<Transaction>) -> SignedTransaction {
        SignedTransaction::unsigned(transaction.into().with_minimum_fee(&self.env)).unwrap()
    }
}

pub(crate) const COUNTER: &str = r#"
payable contract Counter =
  type state = map(int, int)
  entrypoint init() : state = { [0] = 0 }
  payable stateful entrypoint tick() : int =
    put(state{ [0] @ n = n + 1 })
    state[0]
  payable stateful entrypoint refuse() : int =
    put({})
    abort("no")
  entrypoint authorize(ticket : int) : bool = ticket > 0
"#;

fn cost(signed: &SignedTransaction, receipt: &Receipt) -> Natural {
    let layers = std::iter::successors(Some(signed), |signed| signed.transaction().inner());
    let gas: u64 = receipt.auth_calls.iter().chain(&receipt.call).map(|call| call.gas_used).sum();
    layers.fold(&GAS_PRICE * gas, |total, layer| &total + layer.transaction().fee())
}

#[test]
fn a_payer_covers_the_gas_of_calls_that_succeed_and_that_fail() {
    let (mut world, [owner, payer, caller]) = World::new(Protocol::Dev);
    let code = compile(COUNTER);
    let counter = world.deploy(&owner, &code, &[]).unwrap();
    for (function, result) in [("tick", None), ("refuse", Some(ContractFailure::Revert("no".into())))] {
        let before = world.balance(&payer.address());
        let call = ContractCall { amount: 7.into(), ..world.invocation(&caller, &code, counter, &[function]) };
        let signed = world.sign(&payer, paying_for(&world, &payer, for_payer(&world, &caller, call)));
        let receipt = world.apply(&signed).unwrap();
        assert_eq!(receipt.call.as_ref().unwrap().result().err(), result);
        assert_eq!(&world.balance(&payer.address()) + &cost(&signed, &receipt), before);
        assert_eq!(&world.balance(&caller.address()) + 7, FUNDS, "only the amount of the good call is gone");
    }
    assert_eq!(world.next_nonce(&caller), 3.into());
}

#[test]
fn a_payer_covers_an_authentication_whose_data_is_good_once_a_generation() {
    let (mut world, [account, payer]) = World::new(Protocol::Ceres);
    let code = compile(COUNTER);
    world.attach(&account, &code);
    let before = world.balance(&account.address());
    let paid_meta = |world: &World, ticket| {
        let meta = world.meta(&account, &code, ticket, world.unsigned(spend(&account, [2; 32], 5, 0)));
        world.sign(&payer, paying_for(world, &payer, meta))
    };
    assert_eq!(world.apply(&paid_meta(&world, 0)), Err("authentication_failed"));
    let signed = paid_meta(&world, 1);
    let receipt = world.apply(&signed).unwrap();
    assert_eq!(&world.balance(&payer.address()) + &cost(&signed, &receipt), FUNDS);
    assert_eq!(&world.balance(&account.address()) + 5, before);
    assert_eq!(world.apply(&paid_meta(&world, 1)), Err("auth_call_object_already_exist"));
    world.chain.commit().unwrap();
    assert_eq!(world.apply(&paid_meta(&world, 1)), Err("auth_call_object_already_exist"));
    world.advance_to(2);
    assert_eq!(world.apply(&paid_meta(&world, 1)).unwrap().inner_rejection, None);
}

#[test]
fn a_meta_stands_when_its_inner_transaction_is_invalid_but_not_when_it_is_unsupported() {
    let (mut world, [account]) = World::new(Protocol::Iris);
    let code = compile(COUNTER);
    world.attach(&account, &code);
    let receipt = world.apply(&world.meta(&account, &code, 1, world.unsigned(spend(&account, [2; 32], 5, 2)))).unwrap();
    assert_eq!(receipt.inner_rejection, Some(InvalidTransaction::NonceShouldBeZero));
    assert_eq!(receipt.auth_calls[0].result(), Err(ContractFailure::Error("inner_transaction_failed".into())));
    let name = "\u{ad}.chain.".into();
    let unknown = NameClaim { account: account.address(), name, name_fee: Some(1.into()), ..NameClaim::default() };
    assert_eq!(world.apply(&world.meta(&account, &code, 2, world.unsigned(unknown))), Err("unsupported"));
}

#[test]
fn the_deepest_nesting_fits_a_small_stack() {
    let work = || {
        let (mut world, [account]) = World::new(Protocol::Ceres);
        let code = compile(COUNTER);
        let counter = world.attach(&account, &code);
        let call =
            world.unsigned(ContractCall { nonce: 0.into(), ..world.invocation(&account, &code, counter, &["tick"]) });
        let deepest =
            (1..=limits::MAX_NESTING as u32).fold(call, |inner, ticket| world.meta(&account, &code, ticket, inner));
        let receipt = world.apply(&deepest).unwrap();
        assert_eq!(
            (receipt.auth_calls.len(), receipt.call.unwrap().return_type),
            (limits::MAX_NESTING, ReturnType::Ok)
        );
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_call_through_a_name_is_filed_under_the_name() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let code = compile(COUNTER);
    let counter = world.deploy(&alice, &code, &[]).unwrap();
    let (account, text) = (alice.address(), b"a-long-enough-name.chain");
    let name = AsciiName::new(text).unwrap().hash();
    let pointers = vec![Pointer { key: "contract_pubkey".into(), value: Pointee::Id(Id::contract(counter)) }];
    let claim =
        NameClaim { account, nonce: 2.into(), name: text.into(), name_fee: Some(1.into()), ..Default::default() };
    world.send(&alice, claim).unwrap();
    world.send(&alice, NameUpdate { account, nonce: 3.into(), name, pointers, ..NameUpdate::default() }).unwrap();
    let by_name = ContractCall { contract: Id::name(name), ..world.invocation(&alice, &code, counter, &["tick"]) };
    world.env.protocol = Protocol::Iris;
    assert_eq!(world.send(&alice, by_name.clone()), Err("invalid_at_protocol"));
    world.env.protocol = Protocol::Ceres;
    let call = world.send(&alice, by_name).unwrap().call.unwrap();
    assert_eq!((call.contract, call.name_hash), (counter, Some(name)));
    assert_eq!(world.chain.call_object(&name, &interaction_id(&account, &4.into(), &name)).unwrap(), Some(call));
}

#[test]
fn a_discarded_contract_does_not_live_on_in_the_cache() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let codes = [1, 2].map(|answer| compile(&format!("contract Fixed =\n  entrypoint get() : int = {answer}")));
    for (code, answer) in codes.iter().zip(["1", "2"]) {
        world.chain.discard();
        let fixed = world.deploy(&alice, code, &[]).unwrap();
        assert_eq!(fixed, contract_address(&alice.address(), &1.into()));
        assert_eq!(world.call(&alice, code, fixed, &["get"]), answer);
    }
}

#[test]
fn messages_need_no_transaction() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let code = compile(COUNTER);
    let counter = world.deploy(&alice, &code, &[]).unwrap();
    let (tick, refuse) = (call_data(&code, "tick", &[]), call_data(&code, "refuse", &[]));
    let message = |data| Message::new([9; 32], counter, data, 100_000);
    assert_eq!(world.chain.dry_call(&world.env, &message(&tick)).unwrap().output, U256::ONE.to_be_bytes());
    assert_eq!(world.chain.call(&world.env, &message(&tick)).unwrap().output, U256::ONE.to_be_bytes());
    assert_eq!(world.chain.call(&world.env, &message(&refuse)).unwrap().status, Status::Revert);
    assert_eq!(world.call(&alice, &code, counter, &["tick"]), "2");
}

#[test]
fn calls_that_only_read_one_contract_run_side_by_side() {
    let (mut world, callers) = World::new::<200>(Protocol::Dev);
    let code = compile(COUNTER);
    let counter = world.deploy(&callers[0], &code, &[]).unwrap();
    world.chain.set_threads(2.try_into().unwrap()).unwrap();
    world.env.block_gas_limit = u64::MAX;
    for (call, side_by_side) in [(&["authorize", "1"][..], 150..=200), (&["tick"], 0..=0)] {
        let block = callers.each_ref().map(|caller| world.sign(caller, world.invocation(caller, &code, counter, call)));
        let schedule = world.chain.apply_block(&world.env, &block).unwrap().schedule;
        assert!(side_by_side.contains(&schedule.parallel) && schedule.repeated == 0, "{call:?}: {schedule:?}");
    }
}

#[test]
fn a_second_creation_at_one_address_is_written_over_the_first() {
    let (mut world, [account]) = World::new(Protocol::Lima);
    let [with_map, stateless] = [COUNTER, "contract Empty =\n  entrypoint get() : int = 1"]
        .map(|source| compile_for(source, Some(VmVersion::Vm6)));
    world.attach(&account, &with_map);
    let mut create = |code: &Compiled| {
        let creation = world.unsigned(ContractCreate { nonce: 0.into(), ..world.creation(&account, code, &[]) });
        let contract = world.apply(&world.meta(&account, &with_map, 1, creation)).unwrap().call.unwrap().contract;
        world.advance_to(world.env.height + 1);
        let mut key_lengths = Vec::new();
        let visit = |key: &[u8], _: &[u8]| {
            key_lengths.push(key.len());
            true
        };
        world.chain.scan_store(&contract, &[], visit).unwrap();
        (contract, key_lengths)
    };
    let (contract, key_lengths) = create(&with_map);
    assert_eq!(key_lengths, [1, 32, 64, 1, 1], "the state, a map, its entry, the state's type, the list of maps");
    assert_eq!(create(&stateless), (contract, vec![1, 32, 64, 1]));
}

#[test]
fn resolving_fails_where_the_reference_crashes() {
    let (mut world, [alice]) = World::new(Protocol::Lima);
    let source = "contract Finder =\n  entrypoint find(name : string) : option(address) = AENS.resolve(name, \"key\")";
    let code = compile_for(source, Some(VmVersion::Vm6));
    let finder = world.deploy(&alice, &code, &[]).unwrap();
    let commitment = AsciiName::new(b"taken.chain").unwrap().hash();
    let preclaim = NamePreclaim { account: alice.address(), nonce: 2.into(), commitment, ..Default::default() };
    world.send(&alice, preclaim).unwrap();
    let failure = "the contract failed: out_of_gas";
    for (name, expected) in [("free", "None"), ("a_b", "None"), ("taken", failure), ("\\xff", failure)] {
        assert_eq!(world.call(&alice, &code, finder, &["find", &format!("\"{name}.chain\"")]), expected, "{name}");
    }
}
