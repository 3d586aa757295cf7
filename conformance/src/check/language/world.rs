//! The chain that a language vector is played on, with the names that its steps use.

use std::collections::BTreeMap;

use aevm_abi::{Address, U256};
use aevm_chain::{AsciiName, Call, Chain, ContractFailure, Engine, Env, Keypair, Log, Natural};
use aevm_devkit::{Code, Sender, Vm, send};
use aevm_frontend::Names;
use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};

use super::format::{Binding, Delegation, DelegationKind, Event, FlowStep, Invocation, Op, Outcome};
use super::quirks::Quirk;
use super::{Setting, errors};

const CALLERS: [&str; 4] = ["alice", "bob", "carol", "dave"];
const FIRST_HEIGHT: u64 = 10;
const GAS_PRICE: u64 = 1_000_000;
const FEE: u64 = 1_000_000_000_000_000;

pub(super) struct World<'a> {
    setting: &'a Setting,
    chain: Chain,
    env: Env,
    /// Without their `$`.
    names: BTreeMap<String, Vec<u8>>,
    contracts: BTreeMap<Address, &'a Code>,
}

fn keypair(name: &str) -> Keypair {
    Keypair::from_seed(&Sha256::digest(bare(name)).into())
}

fn bare(name: &str) -> &str {
    name.trim_start_matches('$')
}

impl<'a> World<'a> {
    pub(super) fn new(setting: &'a Setting, engine: &Engine) -> Result<Self> {
        let mut env = Env::new(setting.protocol, 0);
        (env.timestamp, env.difficulty) = (1_600_000_000_000, U256::new(16_777_472));
        (env.beneficiary, env.network_id) = (keypair("miner").address(), "ae_mainnet".into());
        (env.charge_fees, env.check_signatures) = (false, false);
        let names =
            CALLERS.iter().chain(&["miner"]).map(|&name| (name.into(), keypair(name).address().into())).collect();
        let chain = Chain::in_memory(engine.clone());
        let mut world = World { setting, chain, env, names, contracts: BTreeMap::new() };
        for caller in CALLERS {
            world.chain.mint(&keypair(caller).address(), &U256::new(10).pow(30).into())?;
        }
        world.advance(FIRST_HEIGHT)?;
        Ok(world)
    }

    /// Fails if anything is not as the step says. Gives the gas of a transaction.
    pub(super) fn step(&mut self, step: &FlowStep) -> Result<Option<u64>> {
        let before = self.balances()?;
        let gas = match &step.op {
            Op::Deploy { name, source, contract, call } => {
                Some(self.deploy(name, source, contract, call).context("init")?)
            }
            Op::Call { target, function, call } => Some(
                self.call(target, function, call).with_context(|| format!("{function}({})", call.args.join(", ")))?,
            ),
            Op::Advance { height } => self.advance(*height).map(|()| None)?,
            Op::Sign(delegation) => self.sign(delegation).map(|()| None)?,
        };
        let mut changed = self.balances()?;
        changed.retain(|name, balance| balance != before.get(name).map_or("0", String::as_str));
        ensure!(changed == step.balances, "the changed balances are {changed:?}, but expected {:?}", step.balances);
        Ok(gas)
    }

    fn balances(&self) -> Result<BTreeMap<String, String>> {
        let accounts = self.names.iter().filter_map(|(name, bytes)| Some((name, Address::try_from(&bytes[..]).ok()?)));
        let balance = |address| Ok(self.chain.account(&address)?.map(|account| account.balance).unwrap_or_default());
        accounts
            .map(|(name, address)| balance(address).map(|balance: Natural| (format!("${name}"), balance.to_string())))
            .collect()
    }

    fn address(&self, name: &str) -> Result<Address> {
        let bytes = self.names.get(bare(name)).and_then(|bytes| bytes[..].try_into().ok());
        bytes.with_context(|| format!("{name} names no address"))
    }

    fn advance(&mut self, height: u64) -> Result<()> {
        self.chain.key_blocks(self.env.protocol, self.env.height + 1..=height)?;
        self.env.height = height;
        let hash = |height: u64| (height, Sha256::digest(height.to_string()).into());
        self.env.block_hashes = (height.saturating_sub(256)..=height).map(hash).collect();
        Ok(())
    }

    fn sign(&mut self, delegation: &Delegation) -> Result<()> {
        use aevm_chain::Delegation as Allowed;
        let allowed = match delegation.kind {
            DelegationKind::Oracle => Allowed::Oracle,
            DelegationKind::OracleResponse => {
                Allowed::OracleResponse(self.address(delegation.query.as_deref().context("no `query`")?)?)
            }
            DelegationKind::NamePreclaim => Allowed::Preclaim,
            DelegationKind::Name => {
                let name = delegation.aens_name.as_deref().context("no `aens_name`")?;
                Allowed::Name(AsciiName::new(name.as_bytes())?.hash())
            }
            DelegationKind::NameWildcard => Allowed::AllNames,
        };
        let (account, contract) = (self.address(&delegation.signer)?, self.address(&delegation.contract)?);
        let message = match self.contracts.get(&contract).context("the contract is not known")?.vm {
            Vm::Aevm(version) => allowed.message(&self.env.network_id, &account, &contract, version),
            Vm::Fate(version) => allowed.fate_message(&self.env.network_id, &account, &contract, version),
        };
        let signature = keypair(&delegation.signer).sign_bytes(&message.context("the VM has no such delegation")?);
        self.names.insert(bare(&delegation.name).into(), signature.into());
        Ok(())
    }

    fn sender(&self, call: &Invocation) -> Result<Sender> {
        let mut sender = Sender::new(self.address(&call.caller)?);
        sender.amount = call.amount.parse().ok().context("the amount is no number")?;
        sender.gas = self.setting.gas;
        sender.gas_price = Some(GAS_PRICE.into());
        sender.fee = Some(FEE.into());
        Ok(sender)
    }

    fn deploy(&mut self, name: &str, source: &str, contract: &str, call: &Invocation) -> Result<u64> {
        let code = self.setting.code(source, contract)?;
        let create = self.sender(call)?.deploy(&self.chain, &self.env, code, &call.args, &self.names)?;
        let done = send(&mut self.chain, &self.env, create)?;
        if done.result().is_ok() {
            self.names.insert(bare(name).into(), done.contract.into());
            self.contracts.insert(done.contract, code);
        }
        self.compare(name, outcome(&done, |_| Ok("()".into()))?, &done.log, call)?;
        Ok(done.gas_used)
    }

    fn call(&mut self, target: &str, function: &str, call: &Invocation) -> Result<u64> {
        let address = self.address(target)?;
        let code = *self.contracts.get(&address).context("the target is no known contract")?;
        let sender = self.sender(call)?;
        let transaction = sender.call(&self.chain, &self.env, (&address, code), function, &call.args, &self.names)?;
        let (done, interface) = (send(&mut self.chain, &self.env, transaction)?, &code.interface);
        let found = outcome(&done, |binary| {
            if let Outcome::Ok(expected) = &call.result {
                self.bind(&call.binds, expected, &interface.decode_result(function, binary, &HexNames)?)?;
            }
            Ok(interface.decode_result(function, binary, &self.names)?)
        })?;
        self.compare(target, found, &done.log, call)?;
        Ok(done.gas_used)
    }

    /// Gives each new name what `found`, printed with [`HexNames`], has in its place.
    fn bind(&mut self, bindings: &[Binding], expected: &str, found: &str) -> Result<()> {
        let separators = |c: char| " ,()[]{}".contains(c);
        for binding in bindings {
            let mut pairs = expected.split(separators).zip(found.split(separators));
            let Some(Ok(bytes)) = pairs.find(|&(name, _)| name == binding.name).map(|(_, hex)| hex::decode(bare(hex)))
            else {
                continue;
            };
            ensure!(self.names.name_of(&bytes).is_none(), "{} is not new", binding.name);
            self.names.insert(bare(&binding.name).into(), bytes);
            if let (Some(source), Some(contract)) = (&binding.source, &binding.contract) {
                self.contracts.insert(self.address(&binding.name)?, self.setting.code(source, contract)?);
            }
        }
        Ok(())
    }

    fn compare(&self, target: &str, found: Outcome, log: &[Log], call: &Invocation) -> Result<()> {
        let quirk = Quirk::of(call).filter(|&quirk| self.setting.follows_documents(quirk));
        let expected = quirk.map_or(Ok(call.result.clone()), |quirk| quirk.outcome(call, &found))?;
        let is_counterpart = matches!((&found, &expected), (Outcome::Error(found), Outcome::Error(recorded))
            if errors::agree(self.env.protocol, found, recorded));
        ensure!(found == expected || is_counterpart, "{found:?}, but expected {expected:?}");
        if let Some(expected) = &call.events {
            let mut found = log.iter().map(|entry| self.event(entry)).collect::<Result<Vec<_>>>()?;
            // FATE's log has the newest first.
            if self.setting.is_on_fate() {
                found.reverse();
            }
            let is_kept = |event: &&Event| !quirk.is_some_and(|quirk| quirk.drops(event, target));
            let expected: Vec<&Event> = expected.iter().filter(is_kept).collect();
            ensure!(found.iter().eq(expected.iter().copied()), "the events are {found:?}, but expected {expected:?}");
        }
        Ok(())
    }

    fn event(&self, entry: &Log) -> Result<Event> {
        let code = self.contracts.get(&entry.address).context("an unknown contract has logged an event")?;
        let topics: Vec<U256> = entry.topics.iter().map(|&topic| U256::from_be_bytes(topic)).collect();
        let event = code.interface.decode_event(&topics, &entry.data, &self.names)?;
        let contract = format!("${}", self.names.name_of(&entry.address).unwrap_or_default());
        Ok(Event { contract, name: event.name, args: event.args })
    }
}

fn outcome(done: &Call, print: impl FnOnce(&[u8]) -> Result<String>) -> Result<Outcome> {
    Ok(match done.result() {
        Ok(binary) => Outcome::Ok(print(binary)?),
        Err(ContractFailure::Revert(message)) => Outcome::Abort(String::from_utf8_lossy(&message).into_owned()),
        Err(ContractFailure::Error(reason)) => Outcome::Error(reason),
    })
}

/// Names everything by its bytes.
struct HexNames;

impl Names for HexNames {
    fn resolve(&self, name: &str) -> Option<Vec<u8>> {
        hex::decode(name).ok()
    }

    fn name_of(&self, bytes: &[u8]) -> Option<String> {
        Some(hex::encode(bytes))
    }
}
