//! The chain as a test sees it.
//!
//! Only the test's own frame runs against this host. Each contract that it calls runs against the real chain, in the
//! block and for the account that the test has chosen by then.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use aevm_abi::gas::BLOCK_LIMIT;
use aevm_abi::{Address, Hash, U256, Value};
use aevm_chain::{Natural, contract_address};
use aevm_frontend::{Options, Signature};
use aevm_vm::{
    Action, Applied, Call, Contract, Deployed, Env, Host, Name, Oracle, OracleQuery, Outcome, Pointer, Refusal,
    StandIn, Status, Tracer,
};

use super::{Settings, helpers};
use crate::local::FIRST_BALANCE;
use crate::trace::Watch;
use crate::{Error, LocalChain, Program, Sender, Vm};

pub(super) struct TestHost {
    pub(super) local: LocalChain,
    pub(super) gas: u64,
    pub(super) files: Arc<Files>,
    /// Whose calls the test's calls are.
    pub(super) actor: Address,
    /// How the latest of them ended.
    pub(super) latest: Option<Outcome>,
    pub(super) expected_abort: Option<Vec<u8>>,
    pub(super) is_discarded: bool,
    /// The runner's types, by which the VM converts arguments and results.
    pub(super) runner: Arc<Contract>,
    /// The calldata of the latest call that the runner has no answer for, which is that of a failed comparison.
    pub(super) unanswered: Vec<u8>,
    test: Arc<TestContract>,
    /// A test's calls do not nest, so only the latest snapshot is ever returned to.
    snapshot: Option<aevm_chain::Chain>,
    /// What `store_get` lends.
    fetched: Option<Vec<u8>>,
    /// Whether the actor lacks the coins for the call that is about to start.
    lacks_coins: bool,
}

/// What `Test.deploy` reads.
pub(super) struct Files {
    pub(super) folder: PathBuf,
    pub(super) options: Options,
    pub(super) programs: Mutex<HashMap<String, Program>>,
}

struct TestContract {
    program: Program,
    code: Contract,
    creator: Address,
    address: Address,
}

const LACKS_COINS: &str = "the account that the test acts as has fewer coins than it sends";

impl TestHost {
    /// A new chain, on which the test contract has coins and does not exist yet.
    pub(super) fn new(program: &Program, path: &Path, settings: &Settings) -> Result<Self, Error> {
        let mut local = LocalChain::in_memory(settings.engine.clone())?;
        let creator = Sender::default().account;
        let address = contract_address(&creator, &1.into());
        local.catalog.add(&mut local.chain, program, &address)?;
        local.names.name_contract("test", address)?;
        local.chain.mint(&address, &Natural::new(FIRST_BALANCE))?;
        // Forks copy only what is pending.
        local.commit()?;
        let mut options = settings.options.clone();
        (options.dialect, options.target) = (None, None);
        settings.project.complete(&mut options);
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        let Vm::Aevm(vm) = program.main().vm;
        let code = Contract::new(&program.main().container, vm);
        let test = TestContract { program: program.clone(), code, creator, address };
        Ok(Self::over(
            local,
            settings.gas,
            Arc::new(Files { folder, options, programs: Mutex::default() }),
            test.into(),
        ))
    }

    fn over(local: LocalChain, gas: u64, files: Arc<Files>, test: Arc<TestContract>) -> Self {
        Self {
            local,
            gas,
            files,
            actor: test.address,
            latest: None,
            expected_abort: None,
            is_discarded: false,
            runner: helpers::CODE.clone(),
            unanswered: Vec::new(),
            test,
            snapshot: None,
            fetched: None,
            lacks_coins: false,
        }
    }

    /// The same chain, with the test acting as itself again and expecting nothing.
    pub(super) fn fork(&self) -> Self {
        Self::over(self.local.fork(), self.gas, self.files.clone(), self.test.clone())
    }

    /// Runs an entrypoint of the test contract. Its `init` creates it.
    pub(super) fn run_test(
        &mut self,
        function: &Signature,
        args: Vec<Value>,
        tracer: Option<&mut dyn Tracer>,
    ) -> Outcome {
        let (test, data, init) = (self.test.clone(), function.calldata(args), function.name == "init");
        let TestContract { ref program, ref code, creator, address } = *test;
        let container = (init && !code.vm().is_stock()).then(|| program.main().container.encode());
        if let Some(container) = &container {
            _ = self.on_chain(|chain| chain.begin_create(&creator, container, &data, U256::ZERO));
        }
        let call = Call {
            contract: code,
            address,
            creator,
            caller: creator,
            callers: &[],
            value: U256::ZERO,
            gas: self.gas,
            gas_price: self.local.env.minimum_gas_price().into(),
            data: &data,
            init,
        };
        let (env, engine) = (self.env_of(creator), self.local.chain.engine().clone());
        if code.vm().is_stock() {
            // A stock VM has no helpers. It is created by a transaction, so its `init` is only tried here.
            let mut trial = init.then(|| self.local.fork());
            let local = trial.as_mut().unwrap_or(&mut self.local);
            let outcome =
                local.chain.with_host(&local.env, |chain| aevm_vm::execute(chain, &engine, &env, &call, tracer));
            if init {
                _ = self.local.deploy(program, &[], &Sender { gas: self.gas, ..Sender::default() }, Watch::default());
            }
            return outcome;
        }
        let outcome = aevm_vm::execute(self, &engine, &env, &call, tracer);
        if let Some(container) = &container {
            self.on_chain(|chain| chain.finish_create(&creator, container, &address));
        }
        outcome
    }

    fn env_of(&self, origin: Address) -> Env {
        let aevm_chain::Env { protocol, height, timestamp, difficulty, beneficiary, .. } = *self.local.env;
        Env { protocol, height, timestamp, difficulty, beneficiary, origin, auth_tx_hash: None }
    }

    fn on_chain<T>(&mut self, work: impl FnOnce(&mut dyn Host) -> T) -> T {
        self.local.chain.with_host(&self.local.env, work)
    }

    fn run_for_actor(&mut self, call: &Call<'_>, tracer: Option<&mut dyn Tracer>) -> Outcome {
        let (env, engine) = (self.env_of(self.actor), self.local.chain.engine().clone());
        let call = Call { caller: self.actor, creator: if call.init { self.actor } else { call.creator }, ..*call };
        let mut outcome = self.on_chain(|chain| aevm_vm::execute(chain, &engine, &env, &call, tracer));
        // An error takes all the gas that was offered, which would leave the test none to go on with.
        if outcome.gas_used == call.gas {
            outcome.gas_used = call.gas.min(BLOCK_LIMIT);
        }
        outcome
    }
}

fn failure(reason: &str) -> Outcome {
    Outcome::without_running(Status::Error(aevm_vm::Error::Runtime), Value::String(reason.into()).encode())
}

impl Host for TestHost {
    fn run_instead(&mut self, call: &Call<'_>, tracer: Option<&mut dyn Tracer>) -> Option<StandIn> {
        let outcome = if call.address == helpers::RUNNER {
            let answer = self.help(call.data).map(|value| Outcome::without_running(Status::Ok, value.encode()));
            answer.unwrap_or_else(|error| failure(&error.to_string()))
        } else {
            let lacks_coins = std::mem::take(&mut self.lacks_coins);
            let outcome = if lacks_coins { failure(LACKS_COINS) } else { self.run_for_actor(call, tracer) };
            self.latest.insert(outcome).clone()
        };
        Some(StandIn { outcome, height: self.local.env.height, timestamp: self.local.env.timestamp })
    }

    fn contract(&mut self, address: &Address, asker: &Address) -> Deployed {
        if *address == helpers::RUNNER {
            return Deployed::Aevm { contract: self.runner.clone(), creator: helpers::RUNNER };
        }
        self.on_chain(|chain| chain.contract(address, asker))
    }

    fn begin_call(&mut self, _: &Address, callee: &Address, value: U256) {
        let caller = self.actor;
        self.lacks_coins = value > self.balance(&caller);
        if *callee != helpers::RUNNER && !self.lacks_coins {
            self.on_chain(|chain| chain.begin_call(&caller, callee, value));
        }
    }

    fn begin_create(&mut self, _: &Address, code: &[u8], calldata: &[u8], value: U256) -> Result<Address, Refusal> {
        let creator = self.actor;
        if value > self.balance(&creator) {
            return Err(Refusal::Rejected(LACKS_COINS));
        }
        self.on_chain(|chain| chain.begin_create(&creator, code, calldata, value))
    }

    fn finish_create(&mut self, _: &Address, code: &[u8], address: &Address) {
        let creator = self.actor;
        self.on_chain(|chain| chain.finish_create(&creator, code, address));
    }

    fn apply(&mut self, contract: &Address, action: Action<'_>, gas: u64) -> Result<Applied, Refusal> {
        self.on_chain(|chain| chain.apply(contract, action, gas))
    }

    fn apply_with_ceres_signatures(&mut self, _: &Address, action: Action<'_>, gas: u64) -> Result<Applied, Refusal> {
        let sender = self.actor;
        self.on_chain(|chain| chain.apply_with_ceres_signatures(&sender, action, gas))
    }

    fn snapshot(&mut self) -> usize {
        (self.latest, self.snapshot) = (None, Some(self.local.chain.fork()));
        0
    }

    fn rollback(&mut self, _: usize) {
        if let Some(snapshot) = self.snapshot.take() {
            self.local.chain = snapshot;
        }
    }

    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        self.fetched = self.on_chain(|chain| chain.store_get(contract, key).map(<[u8]>::to_vec));
        self.fetched.as_deref()
    }

    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]) {
        self.on_chain(|chain| chain.store_put(contract, key, value));
    }

    fn store_scan(&mut self, contract: &Address, prefix: &[u8; 32], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) {
        self.on_chain(|chain| chain.store_scan(contract, prefix, visit));
    }

    fn balance(&mut self, account: &Address) -> U256 {
        self.on_chain(|chain| chain.balance(account))
    }

    fn is_payable(&mut self, account: &Address) -> bool {
        self.on_chain(|chain| chain.is_payable(account))
    }

    fn block_hash(&mut self, height: u64) -> Hash {
        self.on_chain(|chain| chain.block_hash(height))
    }

    fn oracle(&mut self, oracle: &Address) -> Option<Oracle> {
        self.on_chain(|chain| chain.oracle(oracle))
    }

    fn oracle_query(&mut self, oracle: &Address, query: &Hash) -> Option<OracleQuery> {
        self.on_chain(|chain| chain.oracle_query(oracle, query))
    }

    fn resolve_name(&mut self, name: &[u8], key: &[u8]) -> Pointer {
        self.on_chain(|chain| chain.resolve_name(name, key))
    }

    fn name(&mut self, name: &[u8]) -> Option<Name> {
        self.on_chain(|chain| chain.name(name))
    }

    fn network_id(&mut self) -> &[u8] {
        self.local.env.network_id.as_bytes()
    }

    fn contract_code(&mut self, address: &Address, asker: &Address) -> Option<Vec<u8>> {
        self.on_chain(|chain| chain.contract_code(address, asker))
    }

    fn prepare_code(&mut self, code: &[u8]) -> Option<Arc<Contract>> {
        self.on_chain(|chain| chain.prepare_code(code))
    }
}
