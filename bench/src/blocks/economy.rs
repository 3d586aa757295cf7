//! Token contracts with many holders, blocks of transfers among them, and the balances that these must leave.

use std::collections::HashMap;

use aevm_chain::abi::{Container, Value, blake2b};
use aevm_chain::{
    Address, Chain, ContractCall, ContractCreate, Engine, Env, Id, Keypair, Message, Natural, Protocol, Receipt,
    SignedTransaction, Status, Transaction, U256, VmVersion, contract_address,
};
use aevm_devkit::scenario::Action;
use anyhow::{Context, Result, ensure};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::workload::Workload;

/// A thousand tokens of 18 decimals, so that balances are as wide as real ones.
const FIRST_BALANCE: u128 = 10u128.pow(21);
const COINS: Natural = Natural::new(10u128.pow(24));
const GAS: u64 = 100_000;

/// A compiled contract with `init(supply)`, `transfer(to, amount) : bool` and `balance(who)`.
#[derive(Clone, Debug)]
pub struct Token {
    container: Container,
    vm: VmVersion,
    init: U256,
    transfer: U256,
    balance: U256,
}

impl Token {
    /// The first contract that a workload deploys.
    ///
    /// # Errors
    /// If there is none, or it lacks one of the three functions.
    pub fn of(workload: &Workload) -> Result<Self> {
        let create = workload.setup.iter().find_map(|action| {
            let Action::Transaction { rlp, .. } = action else { return None };
            match SignedTransaction::decode_unsigned(rlp).ok()?.transaction() {
                Transaction::ContractCreate(create) => {
                    Some((Container::decode(&create.code).ok()?, create.ct_version.aevm()?))
                }
                _ => None,
            }
        });
        let (container, vm) = create.context("the workload deploys no contract")?;
        let hash = |name| -> Result<U256> {
            let function = container.function(name).with_context(|| format!("the token has no function `{name}`"))?;
            Ok(U256::from_be_bytes(function.hash[..].try_into()?))
        };
        Ok(Self { vm, init: hash("init")?, transfer: hash("transfer")?, balance: hash("balance")?, container })
    }
}

fn call_data(function: U256, arguments: &[U256]) -> Vec<u8> {
    Value::Tuple(vec![Value::Word(function), Value::Tuple(arguments.iter().copied().map(Value::Word).collect())])
        .encode()
}

/// The size of an economy.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) holders: usize,
    /// Everybody holds the first token. With more, each holder also has two of the others.
    pub(super) contracts: usize,
    /// Whether holders have keys, and sign.
    pub(super) signed: bool,
}

pub(super) struct Economy<'a> {
    token: &'a Token,
    pub(super) env: Env,
    holders: Vec<Address>,
    keys: Vec<Keypair>,
    contracts: Vec<Address>,
    nonces: Vec<u64>,
    /// By contract and holder, for those that a block has changed.
    balances: HashMap<(usize, usize), u128>,
    random: ChaCha8Rng,
}

impl<'a> Economy<'a> {
    /// The economy, and the committed chain that holds it.
    pub(super) fn new(token: &'a Token, engine: &Engine, shape: Shape) -> Result<(Self, Chain)> {
        let mut env = Env::new(Protocol::Dev, 1);
        (env.check_signatures, env.block_gas_limit) = (false, u64::MAX);
        let seeds = (0..shape.holders).map(|holder| blake2b(&[&holder.to_be_bytes()]));
        let keys: Vec<Keypair> = seeds.clone().filter(|_| shape.signed).map(|seed| Keypair::from_seed(&seed)).collect();
        let holders = if shape.signed { keys.iter().map(Keypair::address).collect() } else { seeds.collect() };
        let (nonces, random) = (vec![0; shape.holders], ChaCha8Rng::seed_from_u64(1));
        let mut economy =
            Self { token, env, holders, keys, contracts: Vec::new(), nonces, balances: HashMap::new(), random };
        let mut chain = Chain::in_memory(engine.clone());
        economy.populate(&mut chain, shape.contracts)?;
        economy.env.check_signatures = shape.signed;
        Ok((economy, chain))
    }

    fn populate(&mut self, chain: &mut Chain, contracts: usize) -> Result<()> {
        const HOLDERS_PER_COMMIT: usize = 10_000;
        let issuer = [0xee; 32];
        chain.mint(&issuer, &COINS)?;
        for nonce in (1..=contracts as u64).map(Natural::from) {
            self.contracts.push(contract_address(&issuer, &nonce));
            let create = ContractCreate {
                owner: issuer,
                nonce,
                code: self.token.container.encode(),
                ct_version: self.token.vm.into(),
                gas: GAS.into(),
                gas_price: self.env.minimum_gas_price().into(),
                call_data: call_data(self.token.init, &[U256::new(FIRST_BALANCE * self.holders.len() as u128)]),
                ..ContractCreate::default()
            };
            let create = SignedTransaction::unsigned(Transaction::from(create).with_minimum_fee(&self.env))?;
            chain.apply(&self.env, &create)?.call.context("a create leaves a call")?.result()?;
        }
        for (holder, address) in self.holders.iter().enumerate() {
            chain.mint(address, &COINS)?;
            let data = call_data(self.token.transfer, &[U256::from_be_bytes(*address), U256::new(FIRST_BALANCE)]);
            let held = self.tokens_of(holder);
            for at in (0..held.len()).filter(|&at| !held[..at].contains(&held[at])) {
                let outcome = chain.call(&self.env, &Message::new(issuer, self.contracts[held[at]], &data, GAS))?;
                ensure!(outcome.status == Status::Ok, "handing out tokens ended as {:?}", outcome.status);
            }
            if (holder + 1) % HOLDERS_PER_COMMIT == 0 {
                chain.commit()?;
            }
        }
        chain.commit()?;
        Ok(())
    }

    /// The first token, and two that the holder's address picks among the rest.
    fn tokens_of(&self, holder: usize) -> [usize; 3] {
        let pick = |at: usize| {
            let number = u16::from_le_bytes([self.holders[holder][at], self.holders[holder][at + 1]]);
            usize::from(number).checked_rem(self.contracts.len() - 1).map_or(0, |other| 1 + other)
        };
        [0, pick(0), pick(2)]
    }

    fn balance_mut(&mut self, contract: usize, holder: usize) -> &mut u128 {
        let first = if self.tokens_of(holder).contains(&contract) { FIRST_BALANCE } else { 0 };
        self.balances.entry((contract, holder)).or_insert(first)
    }

    /// The next transfers between random holders. `contention` percent of them is of the first token.
    pub(super) fn next_block(&mut self, length: usize, contention: u32) -> Result<Vec<SignedTransaction>> {
        (0..length).map(|_| self.next_transfer(contention)).collect()
    }

    fn next_transfer(&mut self, contention: u32) -> Result<SignedTransaction> {
        let [from, to] = [(); 2].map(|()| self.random.random_range(0..self.holders.len()));
        let choice = if self.random.random_ratio(contention, 100) { 0 } else { self.random.random_range(1..3) };
        let (contract, amount) = (self.tokens_of(from)[choice], self.random.random_range(1..10u128.pow(15)));
        *self.balance_mut(contract, from) -= amount;
        *self.balance_mut(contract, to) += amount;
        self.nonces[from] += 1;
        let call = ContractCall {
            caller: self.holders[from],
            nonce: self.nonces[from].into(),
            contract: Id::contract(self.contracts[contract]),
            gas: GAS.into(),
            gas_price: self.env.minimum_gas_price().into(),
            call_data: call_data(self.token.transfer, &[U256::from_be_bytes(self.holders[to]), U256::new(amount)]),
            ..ContractCall::default()
        };
        let call = Transaction::from(call).with_minimum_fee(&self.env);
        Ok(match self.keys.get(from) {
            Some(key) => key.sign(call, &self.env)?,
            None => SignedTransaction::unsigned(call)?,
        })
    }

    /// Makes sure that `chain` has every balance that the blocks so far should leave.
    pub(super) fn check_balances(&self, chain: &Chain) -> Result<()> {
        for (&(contract, holder), &expected) in &self.balances {
            let address = self.holders[holder];
            let data = call_data(self.token.balance, &[U256::from_be_bytes(address)]);
            let found = chain.dry_call(&self.env, &Message::new(address, self.contracts[contract], &data, GAS))?.output;
            ensure!(
                found == U256::new(expected).to_be_bytes(),
                "holder {holder} of token {contract} has a wrong balance"
            );
        }
        Ok(())
    }
}

/// Makes sure that each transfer returned true and emitted its event, and adds up their gas.
pub(super) fn check_receipts(receipts: &[Receipt]) -> Result<u64> {
    receipts.iter().try_fold(0, |gas, receipt| {
        let call = receipt.call.as_ref().context("a transfer leaves a call")?;
        ensure!(call.result()? == U256::ONE.to_be_bytes() && call.log.len() == 1, "a transfer gave {call:?}");
        Ok(gas + call.gas_used)
    })
}
