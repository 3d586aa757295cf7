//! The two sums of a block's gas, and calls that offer more than a block holds.

use aevm_chain::*;
use aevm_frontend::Compiled;

use crate::contracts::{COUNTER, compile, compile_for};
use crate::support::{World, spend};
use crate::wrappers::{for_payer, paying_for};

const BURNER: &str = "
contract Burner =
  entrypoint one() : int = {[0] = 1}[0]
  entrypoint fail(zero : int) : int = 1 / zero
  entrypoint spin(n : int) : int = if (n < 0) n else spin(n + 1)
  entrypoint left() : int = Call.gas_left()
";

/// A contract that was deployed in Lima, and its owner.
struct Burner {
    world: World,
    owner: Keypair,
    code: Compiled,
    address: Address,
}

impl Burner {
    fn new(protocol: Protocol) -> Self {
        let (mut world, [owner]) = World::new(Protocol::Lima);
        let code = compile_for(BURNER, Some(VmVersion::Vm6));
        let address = world.deploy(&owner, &code, &[]).unwrap();
        world.env.protocol = protocol;
        Self { world, owner, code, address }
    }

    fn call(&self, nonce: u64, call: &[&str], gas: u128) -> SignedTransaction {
        let plain = self.world.invocation(&self.owner, &self.code, self.address, call);
        self.world.sign(&self.owner, ContractCall { nonce: nonce.into(), gas: Natural::new(gas), ..plain })
    }

    fn fits(&self, calls: &[(&[&str], u128)]) -> bool {
        let block: Vec<_> = calls.iter().zip(2..).map(|(&(call, gas), nonce)| self.call(nonce, call, gas)).collect();
        fits(&self.world, &block).unwrap()
    }
}

/// Whether the block is within the gas limit, which is the same on one thread and on two.
fn fits(world: &World, block: &[SignedTransaction]) -> Result<bool, String> {
    let [alone, shared] = [1, 2].map(|threads| {
        let mut chain = world.chain.fork();
        chain.set_threads(threads.try_into().unwrap()).unwrap();
        match chain.apply_block(&world.env, block) {
            Ok(_) => Ok(true),
            Err(BlockError::GasLimit { .. }) => Ok(false),
            Err(error) => Err(error.to_string()),
        }
    });
    assert_eq!(alone, shared);
    alone
}

#[test]
fn offered_gas_counts_up_to_iris_and_used_gas_always() {
    let two_cheap_calls = [(&["one"][..], 5_000_000); 2];
    assert!(!Burner::new(Protocol::Iris).fits(&two_cheap_calls));
    let ceres = Burner::new(Protocol::Ceres);
    assert!(ceres.fits(&two_cheap_calls));
    assert!(ceres.fits(&[(&["fail", "0"], 5_000_000), (&["one"], 1 << 70)]));
    assert!(!ceres.fits(&[(&["fail", "0"], 5_000_000), (&["fail", "0"], 500_000)]));
    assert!(!ceres.fits(&[(&["fail", "0"], 1 << 70)]));
}

#[test]
fn a_block_stops_a_call_that_has_used_all_of_its_gas() {
    let mut ceres = Burner::new(Protocol::Ceres);
    ceres.world.env.block_gas_limit = 1_000_000;
    for gas in [1 << 50, 1 << 70] {
        assert!(!ceres.fits(&[(&["spin", "0"], gas)]));
    }
}

#[test]
fn any_gas_may_be_offered_as_long_as_the_amount_does_not_show() {
    let mut burner = Burner::new(Protocol::Ceres);
    let mut cost = |nonce, call, gas| {
        let (signed, before) = (burner.call(nonce, call, gas), burner.world.balance(&burner.owner.address()));
        burner.world.apply(&signed)?;
        Ok(before.checked_sub(&(&burner.world.balance(&burner.owner.address()) + signed.transaction().fee())))
    };
    assert_eq!(cost(2, &["one"], 1 << 70).unwrap(), cost(3, &["one"], 100_000).unwrap());
    assert_eq!(cost(4, &["left"], 1 << 70), Err("unsupported"));
    assert_eq!(cost(4, &["fail", "0"], 1 << 70), Err("unsupported"));
    assert!(cost(4, &["left"], 1 << 50).is_ok());
}

#[test]
fn a_meta_uses_gas_for_the_bytes_of_its_inner_transaction_twice() {
    let (mut world, [account]) = World::new(Protocol::Iris);
    let code = compile(COUNTER);
    world.attach(&account, &code);
    for (payload, nonce, expected) in [(140_000, 0, true), (160_000, 0, false), (160_000, 1, true)] {
        let inner = world.unsigned(Spend { payload: vec![0; payload], ..spend(&account, [2; 32], 1, nonce) });
        let meta = world.meta(&account, &code, 1, inner);
        assert_eq!(meta.declared_gas(&world.env), (75_000 + 200_000 + 15_000 + 20 * meta.size() as u64).into());
        assert_eq!(fits(&world, &[meta]), Ok(expected), "{payload} bytes, nonce {nonce}");
    }
}

#[test]
fn no_block_holds_a_call_that_a_generalized_account_pays_for() {
    let (mut world, [account, caller]) = World::new(Protocol::Ceres);
    let code = compile(COUNTER);
    let counter = world.attach(&account, &code);
    let call = for_payer(&world, &caller, world.invocation(&caller, &code, counter, &["tick"]));
    let paying = world.unsigned(PayingFor { nonce: 0.into(), ..paying_for(&world, &account, call) });
    let meta = world.meta(&account, &code, 1, paying);
    assert!(fits(&world, std::slice::from_ref(&meta)).unwrap_err().ends_with("(crash)"));
    assert_eq!(world.apply(&meta).unwrap().inner_rejection, None);
}
