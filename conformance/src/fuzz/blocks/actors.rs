//! Turns a number into a transaction that is likely to be valid in the present state.

use aevm_abi::blake2b;
use aevm_chain::*;
use anyhow::Result;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::channels;
use super::hubs::Argument::{Account, Contract, Number, Oracle};
use super::hubs::Hub;

/// Two that are auctioned and two that are not, under both suffixes.
const NAMES: [&str; 5] =
    ["a.chain", "auction.chain", "a-long-enough-name.chain", "another-long-name.chain", "old.test"];

/// The accounts and contracts that a case plays with.
pub(super) struct Actors {
    pub(super) keys: Vec<Keypair>,
    /// Each with the position of its code in `hubs`.
    contracts: Vec<(Address, usize)>,
    hubs: &'static [Hub],
}

/// The making of one transaction.
struct Draw<'a> {
    actors: &'a Actors,
    chain: &'a Chain,
    env: &'a Env,
    random: ChaCha8Rng,
}

impl Actors {
    pub(super) fn new(accounts: usize) -> Result<Self> {
        let keys = (0..accounts as u64).map(|number| Keypair::from_seed(&blake2b(&[&number.to_be_bytes()]))).collect();
        Ok(Self { keys, contracts: Vec::new(), hubs: Hub::all()? })
    }

    /// The transaction that `intent` stands for now.
    pub(super) fn transaction(&self, intent: u64, chain: &Chain, env: &Env) -> Result<SignedTransaction> {
        Draw { actors: self, chain, env, random: ChaCha8Rng::seed_from_u64(intent) }.signed()
    }

    /// A deployment by the account at `owner`.
    pub(super) fn deployment(&self, owner: usize, chain: &Chain, env: &Env) -> Result<SignedTransaction> {
        let mut draw = Draw { actors: self, chain, env, random: ChaCha8Rng::seed_from_u64(owner as u64) };
        let key = &self.keys[owner];
        let create = ContractCreate { gas: 100_000.into(), ..draw.create(key.address(), draw.nonce(key)?)? };
        Ok(key.sign(Transaction::from(create).with_minimum_fee(env), env)?)
    }

    /// Lets later transactions call the contract that this one created, if it did.
    pub(super) fn note(&mut self, signed: &SignedTransaction, receipt: &Receipt) {
        if let (Some(Transaction::ContractCreate(create)), Some(call)) = (super::layers(signed).last(), &receipt.call) {
            let code = self.hubs.iter().position(|hub| create.ct_version == hub.ct_version);
            self.contracts
                .extend(code.filter(|_| call.return_type == ReturnType::Ok).map(|code| (call.contract, code)));
        }
    }
}

impl<'a> Draw<'a> {
    fn key(&mut self) -> &'a Keypair {
        &self.actors.keys[self.random.random_range(0..self.actors.keys.len())]
    }

    /// The first few accounts do all that concerns oracles and names, so that these transactions meet.
    fn regular(&mut self) -> &'a Keypair {
        &self.actors.keys[self.random.random_range(0..self.actors.keys.len().min(4))]
    }

    /// One that the protocol has, and under `dev` any.
    fn hub(&mut self) -> &'a Hub {
        let protocol = self.env.protocol;
        let is_current = |hub: &&Hub| {
            let is_own =
                hub.ct_version.fate().map_or(hub.ct_version == VmVersion::Vm6.into(), |vm| vm.protocol() == protocol);
            is_own || protocol == Protocol::Dev
        };
        let hubs: Vec<_> = self.actors.hubs.iter().filter(is_current).collect();
        hubs[self.random.random_range(0..hubs.len())]
    }

    fn contract(&mut self) -> (Address, usize) {
        self.actors.contracts.choose(&mut self.random).copied().unwrap_or_default()
    }

    fn address(&mut self) -> Address {
        match self.random.random_range(0..8) {
            0 => self.random.random(),
            1 => self.contract().0,
            _ => self.key().address(),
        }
    }

    /// Mostly `id`, and sometimes a name in its place.
    fn or_name(&mut self, id: Id) -> Result<Id> {
        Ok(if self.random.random_ratio(1, 16) { Id::name(self.name()?.1.hash()) } else { id })
    }

    fn name(&mut self) -> Result<(&'static str, AsciiName)> {
        let text = NAMES[self.random.random_range(0..NAMES.len())];
        Ok((text, AsciiName::new(text.as_bytes())?))
    }

    fn below(&mut self, bound: u64) -> Natural {
        self.random.random_range(0..bound).into()
    }

    fn gas(&mut self) -> Natural {
        if self.random.random_ratio(1, 12) { self.below(6000) } else { 600_000.into() }
    }

    fn nonce(&self, key: &Keypair) -> Result<Natural> {
        let account = self.chain.account(&key.address())?.unwrap_or_default();
        Ok(if account.authenticator.is_some() { Natural::ZERO } else { &account.nonce + 1 })
    }

    fn signed(&mut self) -> Result<SignedTransaction> {
        let kind = self.random.random_range(0..100);
        if (64..70).contains(&kind) {
            let parties = [self.regular(), self.regular()];
            let nonce = self.nonce(parties[0])?.to_u64().unwrap_or(0);
            return channels::transaction(parties, nonce, self.chain, self.env, &mut self.random);
        }
        let key = if kind >= 78 { self.regular() } else { self.key() };
        let nonce = &self.nonce(key)? + u64::from(self.random.random_ratio(1, 60));
        let body = self.body(kind, key.address(), nonce)?;
        let payer = self.key();
        // No block holds a call or a creation of a basic account that a generalized one pays for.
        let runs_code = matches!(body, Transaction::ContractCall(_) | Transaction::ContractCreate(_));
        let is_uncountable = runs_code && self.nonce(payer)?.is_zero() && !self.nonce(key)?.is_zero();
        if payer.address() == key.address() || is_uncountable || !self.random.random_ratio(1, 12) {
            return self.authorise(key, body, Keypair::sign);
        }
        let inner = Box::new(self.authorise(key, body, Keypair::sign_for_payer)?);
        let wrapper = PayingFor { payer: payer.address(), nonce: self.nonce(payer)?, fee: Natural::ZERO, inner };
        self.authorise(payer, wrapper.into(), Keypair::sign)
    }

    /// Signs with the minimum fee or, for a generalized account, wraps in a meta transaction.
    fn authorise(
        &mut self,
        key: &Keypair,
        body: Transaction,
        sign: fn(&Keypair, Transaction, &Env) -> Result<SignedTransaction, InvalidTransaction>,
    ) -> Result<SignedTransaction> {
        let (account, body) = (key.address(), body.with_minimum_fee(self.env));
        let Some(authenticator) = self.chain.account(&account)?.and_then(|account| account.authenticator) else {
            return Ok(sign(key, body, self.env)?);
        };
        let version = self.chain.contract(&authenticator.contract)?.map(|contract| contract.ct_version);
        let hub = self.actors.hubs.iter().find(|hub| Some(hub.ct_version) == version).unwrap_or(&self.actors.hubs[0]);
        let meta = GaMeta {
            account,
            auth_data: hub.call_data("authorize", &[Number(self.random.random::<u64>().into())])?,
            abi: hub.ct_version.abi.into(),
            fee: Natural::ZERO,
            gas: self.gas(),
            gas_price: self.env.minimum_gas_price().into(),
            ttl: (self.env.protocol < Protocol::Iris).then_some(Natural::ZERO),
            inner: Box::new(SignedTransaction::unsigned(body)?),
        };
        Ok(SignedTransaction::unsigned(Transaction::from(meta).with_minimum_fee(self.env))?)
    }

    fn body(&mut self, kind: u32, account: Address, nonce: Natural) -> Result<Transaction> {
        Ok(match kind {
            0..50 => self.call(account, nonce)?.into(),
            50..70 => {
                let recipient = Id::account(self.address());
                let (recipient, amount) = (self.or_name(recipient)?, self.below(1000));
                Spend { sender: account, nonce, recipient, amount, ..Spend::default() }.into()
            }
            70..73 => self.create(account, nonce)?.into(),
            73..75 => self.attach(account, nonce)?.into(),
            75..80 => ContractDisable { owner: account, nonce, contract: self.contract().0, ttl: Natural::ZERO }.into(),
            80..90 => self.oracle_business(account, nonce)?,
            _ => self.name_business(account, nonce)?,
        })
    }

    fn call(&mut self, caller: Address, nonce: Natural) -> Result<ContractCall> {
        let ((contract, code), key) = (self.contract(), Number(self.random.random_range(0..6)));
        let hub = &self.actors.hubs[code];
        let (function, arguments, coins) = match self.random.random_range(0..if hub.is_fate() { 24 } else { 20 }) {
            0..7 => ("bump", vec![key, Number(self.random.random_range(0..1 << 100))], 0),
            7 => ("bump", vec![key, Number(1)], 900),
            8 => ("forget", vec![key], 0),
            9 => ("archive", vec![key], 0),
            10 => ("refuse", vec![key], 0),
            11..14 => ("total", vec![], 0),
            14 => ("relay", vec![Contract(self.contract().0)], 30),
            15 => ("follow", vec![], 0),
            16 => ("pay", vec![Account(self.address())], 0),
            17 => ("ask", vec![Oracle(self.regular().address())], 20),
            18..20 => ("watch", vec![Account(self.address())], 0),
            20..22 => ("attempt", vec![Contract(self.contract().0)], 0),
            _ => ("copy", vec![Contract(self.contract().0)], 9),
        };
        Ok(ContractCall {
            caller,
            nonce,
            contract: self.or_name(Id::contract(contract))?,
            abi: hub.ct_version.abi.into(),
            amount: coins.into(),
            gas: self.gas(),
            gas_price: &self.below(3) + self.env.minimum_gas_price(),
            call_data: hub.call_data(function, &arguments)?,
            ..ContractCall::default()
        })
    }

    fn create(&mut self, owner: Address, nonce: Natural) -> Result<ContractCreate> {
        let hub = self.hub();
        Ok(ContractCreate {
            owner,
            nonce,
            code: hub.container.encode(),
            ct_version: hub.ct_version,
            deposit: &self.below(50) * 2,
            amount: self.below(500),
            gas: self.gas(),
            gas_price: self.env.minimum_gas_price().into(),
            call_data: hub.call_data("init", &[Contract(self.contract().0)])?,
            ..ContractCreate::default()
        })
    }

    fn attach(&mut self, owner: Address, nonce: Natural) -> Result<GaAttach> {
        let hub = self.hub();
        Ok(GaAttach {
            owner,
            nonce,
            code: hub.container.encode(),
            auth_fun: hub.function("authorize")?.to_vec(),
            ct_version: hub.ct_version,
            gas: self.gas(),
            gas_price: self.env.minimum_gas_price().into(),
            call_data: hub.call_data("init", &[Contract(Address::default())])?,
            ..GaAttach::default()
        })
    }

    fn oracle_business(&mut self, account: Address, nonce: Natural) -> Result<Transaction> {
        if self.chain.oracle(&account)?.is_none() {
            let (query_fee, oracle_ttl) = (self.below(20), Ttl::Relative(self.below(30)));
            return Ok(OracleRegister { account, nonce, query_fee, oracle_ttl, ..OracleRegister::default() }.into());
        }
        let mut queries = Vec::new();
        self.chain.scan(Tree::Oracles, &account, |key, _| {
            queries.push(key[32..].to_vec());
            true
        })?;
        let (oracle, response_ttl) = (account, Natural::from(2));
        Ok(match (self.random.random_range(0..5), queries.choose(&mut self.random).cloned()) {
            (0, _) => OracleExtend { oracle, nonce, extension: self.below(9), ..OracleExtend::default() }.into(),
            (1, Some(query_id)) => {
                OracleResponse { oracle, nonce, query_id, response_ttl, ..Default::default() }.into()
            }
            _ => {
                let asked = Id::oracle(self.regular().address());
                let (oracle, query_fee, query_ttl) =
                    (self.or_name(asked)?, self.below(60), Ttl::Relative(self.below(4)));
                OracleQuery { sender: account, nonce, oracle, query_fee, query_ttl, response_ttl, ..Default::default() }
                    .into()
            }
        })
    }

    fn name_business(&mut self, account: Address, nonce: Natural) -> Result<Transaction> {
        let (text, ascii) = self.name()?;
        let (name, salt) = (ascii.hash(), Natural::from(u64::from(account[0]) + 1));
        if self.chain.name(&name)?.is_some() {
            let pointer = |key: &str, id| Pointer { key: key.into(), value: Pointee::Id(id) };
            let pointers = vec![
                pointer("account_pubkey", Id::account(self.address())),
                pointer("contract_pubkey", Id::contract(self.contract().0)),
                pointer("oracle_pubkey", Id::oracle(self.regular().address())),
            ];
            let recipient = Id::account(self.regular().address());
            return Ok(match self.random.random_range(0..8) {
                0 => NameRevoke { account, nonce, name, ..NameRevoke::default() }.into(),
                1 | 2 => NameTransfer { account, nonce, name, recipient, ..NameTransfer::default() }.into(),
                _ => {
                    NameUpdate { account, nonce, name, name_ttl: self.below(40), pointers, ..Default::default() }.into()
                }
            });
        }
        let commitment = ascii.commitment(&salt)?;
        let is_committed = self.chain.entry(Tree::Names, &commitment)?.is_some();
        if !is_committed && self.random.random() {
            return Ok(NamePreclaim { account, nonce, commitment, ..NamePreclaim::default() }.into());
        }
        let auction = self.chain.auction(&name)?;
        let salt = if is_committed && auction.is_none() { salt } else { Natural::ZERO };
        let bid = auction.map_or(ascii.price(self.env.protocol), |auction| &auction.bid * 2);
        let name_fee = (self.env.protocol >= Protocol::Lima).then_some(bid);
        Ok(NameClaim { account, nonce, name: text.into(), salt, name_fee, ..NameClaim::default() }.into())
    }
}
