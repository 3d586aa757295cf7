//! Deposits, references, disabling and collection under the `dev` protocol.

use aevm_chain::*;

use crate::contracts::{COUNTER, compile, literal};
use crate::support::World;

const USER: &str = "
contract Counter =
  entrypoint tick : () => int
contract User =
  entrypoint init(known : Counter) = ()
  entrypoint poke(counter : Counter) : int = counter.tick()
";

fn disable(world: &mut World, owner: &Keypair, contract: Address) -> Result<(), &'static str> {
    let nonce = world.next_nonce(owner);
    world.send(owner, ContractDisable { owner: owner.address(), nonce, contract, ttl: Natural::ZERO }).map(drop)
}

fn exists(world: &World, contract: &Address) -> bool {
    world.chain.contract(contract).unwrap().is_some()
}

#[test]
fn disabling_is_free_and_splits_the_deposit() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    world.env.beneficiary = [8; 32];
    let code = compile(COUNTER);
    let create = ContractCreate { deposit: 1001.into(), amount: 30.into(), ..world.creation(&alice, &code, &[]) };
    assert_eq!(world.send(&alice, create.clone()), Err("odd_deposit"));
    let counter = world.send(&alice, ContractCreate { deposit: 1000.into(), ..create }).unwrap().call.unwrap().contract;
    let before = world.balance(&alice.address());
    disable(&mut world, &alice, counter).unwrap();
    assert_eq!([world.balance(&alice.address()), world.balance(&[8; 32])], [&before + 500, 500.into()]);
    let contract = world.chain.contract(&counter).unwrap().unwrap();
    assert_eq!((contract.active, contract.deposit), (false, Natural::ZERO));
    assert_eq!(world.call(&alice, &code, counter, &["tick"]), "contract_disabled");

    world.advance_to(2);
    assert_eq!(world.chain.commit().unwrap().of(Tree::Contracts), [0; 32], "its object and store are gone");
    assert_eq!(world.balance(&counter), 30.into());
    assert_eq!(world.call(&alice, &code, counter, &["tick"]), "contract_does_not_exist");
}

#[test]
fn an_odd_deposit_from_an_earlier_protocol_favours_the_creator() {
    let (mut world, [alice]) = World::new(Protocol::Lima);
    let create = ContractCreate { deposit: 3.into(), ..world.creation(&alice, &compile(COUNTER), &[]) };
    let counter = world.send(&alice, create).unwrap().call.unwrap().contract;
    let before = world.balance(&alice.address());
    world.env.protocol = Protocol::Dev;
    disable(&mut world, &alice, counter).unwrap();
    assert_eq!([world.balance(&alice.address()), world.balance(&[0; 32])], [&before + 2, 1.into()]);
}

#[test]
fn only_the_creator_disables_and_only_once() {
    let (mut world, [alice, bob]) = World::new(Protocol::Dev);
    let counter = world.deploy(&alice, &compile(COUNTER), &[]).unwrap();
    assert_eq!(disable(&mut world, &bob, counter), Err("contract_not_owned"));
    assert_eq!(disable(&mut world, &alice, [5; 32]), Err("contract_does_not_exist"));
    world.env.protocol = Protocol::Ceres;
    assert_eq!(disable(&mut world, &alice, counter), Err("invalid_at_protocol"));
    world.env.protocol = Protocol::Dev;
    assert_eq!(disable(&mut world, &alice, counter), Ok(()));
    assert_eq!(disable(&mut world, &alice, counter), Err("contract_disabled"));
}

#[test]
fn a_disabled_contract_serves_those_that_referred_to_it_until_they_go() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let (counter_code, user_code) = (compile(COUNTER), compile(USER));
    let counter = world.deploy(&alice, &counter_code, &[]).unwrap();
    let named = literal(&counter);
    let by_constant_code = compile(&format!("{USER}  entrypoint poke_known() : int = poke({named})"));
    let by_argument = world.deploy(&alice, &user_code, &[&named]).unwrap();
    let by_constant = world.deploy(&alice, &by_constant_code, &[&literal(&[5; 32])]).unwrap();
    let stranger = world.deploy(&alice, &user_code, &[&literal(&[5; 32])]).unwrap();
    assert_eq!(world.chain.reference_count(&counter).unwrap(), 2);
    assert_eq!(world.chain.references(&by_constant).unwrap(), [counter]);
    assert_eq!(world.call(&alice, &user_code, stranger, &["poke", &named]), "1");

    disable(&mut world, &alice, counter).unwrap();
    world.advance_to(10);
    assert_eq!(world.call(&alice, &user_code, by_argument, &["poke", &named]), "2");
    assert_eq!(world.call(&alice, &by_constant_code, by_constant, &["poke_known"]), "3");
    assert_eq!(world.call(&alice, &user_code, stranger, &["poke", &named]), "the contract failed: out_of_gas");
    assert_eq!(world.deploy(&alice, &user_code, &[&named]), Err("refers_to_disabled_contract"));
    assert_eq!(world.deploy(&alice, &by_constant_code, &[&literal(&[5; 32])]), Err("refers_to_disabled_contract"));

    disable(&mut world, &alice, by_argument).unwrap();
    world.advance_to(11);
    assert_eq!([counter, by_argument].map(|it| exists(&world, &it)), [true, false]);
    disable(&mut world, &alice, by_constant).unwrap();
    assert_eq!((world.chain.reference_count(&counter).unwrap(), exists(&world, &counter)), (0, true));
    world.advance_to(12);
    assert_eq!([counter, by_constant, stranger].map(|it| exists(&world, &it)), [false, false, true]);
}

#[test]
fn a_failed_init_refers_to_nothing() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let counter = world.deploy(&alice, &compile(COUNTER), &[]).unwrap();
    let starved = ContractCreate { gas: 1.into(), ..world.creation(&alice, &compile(USER), &[&literal(&counter)]) };
    assert_eq!(world.send(&alice, starved).unwrap().call.unwrap().return_type, ReturnType::Error);
    assert_eq!(world.chain.reference_count(&counter).unwrap(), 0);
}

#[test]
fn a_generalized_account_cannot_lock_itself_out() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let code = compile(COUNTER);
    let contract = world.attach(&alice, &code);
    let disable = world.unsigned(ContractDisable { owner: alice.address(), contract, ..ContractDisable::default() });
    let receipt = world.apply(&world.meta(&alice, &code, 1, disable)).unwrap();
    assert_eq!(receipt.inner_rejection, Some(InvalidTransaction::ContractAuthenticates));
}
