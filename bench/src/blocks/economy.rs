//! Token contracts with many holders, blocks of transfers among them, and the balances that these must leave.

use std::collections::HashMap;

use aevm_chain::abi::{Container, blake2b};
use aevm_chain::{
    Address, Chain, CtVersion, Engine, Env, Keypair, Message, Natural, Protocol, Receipt, SignedTransaction, Status,
    Transaction,
};
use aevm_devkit::{Sender, scenario::Action, send};
use anyhow::{Context, Result, ensure};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::machine::{Machine, Scalar};
use crate::workload::Workload;

/// A thousand tokens of 18 decimals, so that balances are as wide as real ones.
const FIRST_BALANCE: u128 = 10u128.pow(21);
const MOST_SENT: u128 = 10u128.pow(15);
const COINS: Natural = Natural::new(10u128.pow(24));
const GAS: u64 = 100_000;

/// A compiled contract with `init(supply)`, `transfer(to, amount) : bool` and `balance(who)`.
#[derive(Clone, Debug)]
pub struct Token {
    container: Container,
    version: CtVersion,
    pub(super) machine: Machine,
}

impl Token {
    /// The first contract that a workload deploys.
    ///
    /// # Errors
    /// If there is none.
    pub fn of(workload: &Workload) -> Result<Self> {
        let token = workload.setup.iter().find_map(|action| {
            let Action::Transaction { rlp, .. } = action else { return None };
            let signed = SignedTransaction::decode_unsigned(rlp).ok()?;
            let Transaction::ContractCreate(create) = signed.transaction() else { return None };
            let (container, version) = (Container::decode(&create.code).ok()?, create.ct_version);
            Some(Self { container, version, machine: Machine::of(version) })
        });
        token.context("the workload deploys no contract")
    }

    fn call_data(&self, function: &str, arguments: &[Scalar]) -> Result<Vec<u8>> {
        self.machine.call_data(&self.container, function, arguments)
    }

    /// Makes sure that each transfer returned true and emitted its event, and adds up their gas.
    pub(super) fn check_receipts(&self, receipts: &[Receipt]) -> Result<u64> {
        let accepted = self.machine.result(Scalar::True)?;
        receipts.iter().try_fold(0, |gas, receipt| {
            let call = receipt.call.as_ref().context("a transfer leaves a call")?;
            ensure!(call.result()? == accepted && call.log.len() == 1, "a transfer gave {call:?}");
            Ok(gas + call.gas_used)
        })
    }
}

/// The size of an economy.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) holders: usize,
    /// Everybody holds the first token. With more, each holder also has two of the others.
    pub(super) contracts: usize,
    /// Whether holders have keys, and sign the transaction's hash as today's clients do.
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
        env.block_gas_limit = u64::MAX;
        let mut chain = Chain::in_memory(engine.clone());
        let economy = Self::found(token, &mut chain, env, shape, |chain| Ok(chain.commit().map(drop)?))?;
        Ok((economy, chain))
    }

    /// Creates the tokens on `chain`, and hands them out. `commit` is called now and then, and at the end.
    pub(super) fn found(
        token: &'a Token,
        chain: &mut Chain,
        mut env: Env,
        shape: Shape,
        commit: impl Fn(&mut Chain) -> Result<()>,
    ) -> Result<Self> {
        env.check_signatures = false;
        let seeds = (0..shape.holders).map(|holder| blake2b(&[&holder.to_be_bytes()]));
        let keys: Vec<Keypair> = seeds.clone().filter(|_| shape.signed).map(|seed| Keypair::from_seed(&seed)).collect();
        let holders = if shape.signed { keys.iter().map(Keypair::address).collect() } else { seeds.collect() };
        let (nonces, random) = (vec![0; shape.holders], ChaCha8Rng::seed_from_u64(1));
        let mut economy =
            Self { token, env, holders, keys, contracts: Vec::new(), nonces, balances: HashMap::new(), random };
        economy.populate(chain, shape.contracts, commit)?;
        economy.env.check_signatures = shape.signed;
        Ok(economy)
    }

    fn populate(
        &mut self,
        chain: &mut Chain,
        contracts: usize,
        commit: impl Fn(&mut Chain) -> Result<()>,
    ) -> Result<()> {
        const HOLDERS_PER_COMMIT: usize = 10_000;
        let issuer = [0xee; 32];
        chain.mint(&issuer, &COINS)?;
        let supply = self.token.call_data("init", &[Scalar::Number(FIRST_BALANCE * self.holders.len() as u128)])?;
        for _ in 0..contracts {
            let code = self.token.container.encode();
            let create = sender(issuer).deploy_encoded(chain, &self.env, code, self.token.version, supply.clone())?;
            let done = send(chain, &self.env, create)?;
            done.result()?;
            self.contracts.push(done.contract);
        }
        for (holder, address) in self.holders.iter().enumerate() {
            chain.mint(address, &COINS)?;
            let data = self.token.call_data("transfer", &[Scalar::Account(*address), Scalar::Number(FIRST_BALANCE)])?;
            let held = self.tokens_of(holder);
            for at in (0..held.len()).filter(|&at| !held[..at].contains(&held[at])) {
                let outcome = chain.call(&self.env, &Message::new(issuer, self.contracts[held[at]], &data, GAS))?;
                ensure!(outcome.status == Status::Ok, "handing out tokens ended as {:?}", outcome.status);
            }
            if (holder + 1) % HOLDERS_PER_COMMIT == 0 {
                commit(chain)?;
            }
        }
        commit(chain)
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
    pub(super) fn next_block(
        &mut self,
        chain: &Chain,
        length: usize,
        contention: u32,
    ) -> Result<Vec<SignedTransaction>> {
        (0..length).map(|_| self.next_transfer(chain, contention)).collect()
    }

    fn next_transfer(&mut self, chain: &Chain, contention: u32) -> Result<SignedTransaction> {
        let [from, to] = [(); 2].map(|()| self.random.random_range(0..self.holders.len()));
        let choice = if self.random.random_ratio(contention, 100) { 0 } else { self.random.random_range(1..3) };
        let (contract, amount) = (self.tokens_of(from)[choice], self.random.random_range(1..MOST_SENT));
        *self.balance_mut(contract, from) -= amount;
        *self.balance_mut(contract, to) += amount;
        self.nonces[from] += 1;
        self.transfer(chain, contract, [from, to], amount, self.nonces[from])
    }

    /// How many transfers always fit in a block, each with all the gas that it offers.
    pub(super) fn longest_block(&self, chain: &Chain) -> Result<usize> {
        let dearest = self.transfer(chain, 0, [0, 0], MOST_SENT, u32::MAX.into())?.block_gas(&self.env);
        let length = self.env.block_gas_limit / dearest.to_u64().context("a transfer's gas is out of all bounds")?;
        Ok(length.try_into().unwrap_or(usize::MAX))
    }

    fn transfer(
        &self,
        chain: &Chain,
        contract: usize,
        [from, to]: [usize; 2],
        amount: u128,
        nonce: u64,
    ) -> Result<SignedTransaction> {
        let mut sender = sender(self.holders[from]);
        sender.nonce = Some(nonce.into());
        let data = self.token.call_data("transfer", &[Scalar::Account(self.holders[to]), Scalar::Number(amount)])?;
        let call = sender.call_encoded(chain, &self.env, &self.contracts[contract], self.token.version, data)?;
        Ok(match self.keys.get(from) {
            Some(key) => key.sign_hash(call, &self.env)?,
            None => SignedTransaction::unsigned(call)?,
        })
    }

    /// Makes sure that `chain` has every balance that the blocks so far should leave.
    pub(super) fn check_balances(&self, chain: &Chain) -> Result<()> {
        for (&(contract, holder), &expected) in &self.balances {
            let address = self.holders[holder];
            let data = self.token.call_data("balance", &[Scalar::Account(address)])?;
            let found = chain.dry_call(&self.env, &Message::new(address, self.contracts[contract], &data, GAS))?.output;
            ensure!(
                found == self.token.machine.result(Scalar::Number(expected))?,
                "holder {holder} of token {contract} has a wrong balance"
            );
        }
        Ok(())
    }
}

fn sender(account: Address) -> Sender {
    let mut sender = Sender::new(account);
    sender.gas = GAS;
    sender
}
