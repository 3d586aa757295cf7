//! A chain on which full blocks are applied and timed.

use std::{fs, num::NonZeroUsize, time::Duration};

use aevm_abi::{Container, TypeRep, VmVersion, gas, rlp};
use aevm_chain::*;
use aevm_devkit::Sender;
use aevm_devkit::exec::{Case, Store};
use aevm_vm::testing::container;
use anyhow::Result;
use cpu_time::ProcessTime;
use tempfile::TempDir;

/// A state in the making, and the account that sends every transaction.
pub struct Stage {
    /// The state.
    pub chain: Chain,
    /// The block's surroundings. Fees cost no coins.
    pub env: Env,
    key: Keypair,
    nonce: u64,
    /// Where the state file is, if there is one.
    folder: Option<TempDir>,
}

/// What applying a block came to.
pub struct Timing {
    /// The processor time of all threads, so compiling in the background counts.
    pub time: Duration,
    /// The limit at which the block was refused, and the position of the transaction that passed it.
    pub refusal: Option<(usize, limits::Limit)>,
}

impl Stage {
    /// An empty state under `dev`, where every VM can be called.
    ///
    /// # Errors
    /// If it is to be on disk, and no file can be made.
    pub fn new(engine: Engine, on_disk: bool) -> Result<Self> {
        let folder = on_disk.then(tempfile::tempdir).transpose()?;
        let mut chain = match &folder {
            Some(folder) => Chain::open(folder.path().join("state"), engine)?,
            None => Chain::in_memory(engine),
        };
        let (key, mut env) = (Keypair::from_seed(&[1; 32]), Env::new(Protocol::Dev, 1));
        env.charge_fees = false;
        chain.mint(&key.address(), &Natural::new(1 << 100))?;
        Ok(Self { chain, env, key, nonce: 0, folder })
    }

    /// Who sends the next transaction, and with which nonce.
    pub(super) fn sender(&mut self) -> (Address, Natural) {
        self.nonce += 1;
        (self.key.address(), self.nonce.into())
    }

    pub(super) fn sign(&self, transaction: impl Into<Transaction>) -> Result<SignedTransaction> {
        Ok(self.key.sign(transaction.into(), &self.env)?)
    }

    /// Puts a contract at `address`, as if earlier blocks had built it.
    pub(super) fn deploy(&mut self, address: Address, vm: VmVersion, code: &Container, store: &Store) -> Result<()> {
        let mut object = Vec::new();
        rlp::put_list(&mut object, |out| {
            [40, 1].into_iter().for_each(|number| rlp::put_u64(out, number));
            rlp::put_bytes(out, &[&[1], &self.key.address()[..]].concat());
            rlp::put_u64(out, u64::from(vm.number()) << 16 | 1);
            rlp::put_bytes(out, &code.encode());
            rlp::put_bytes(out, &[]);
            rlp::put_u64(out, 1);
            rlp::put_list(out, |_| {});
            rlp::put_u64(out, 0);
        });
        self.chain.mint(&address, &Natural::ZERO)?;
        self.chain.set_entry(Tree::Contracts, &address, Some(&object))??;
        for (key, value) in store {
            self.chain.set_entry(Tree::Contracts, &[&address[..], &[0x10], &key.0].concat(), Some(&value.0))??;
        }
        Ok(())
    }

    /// Puts the contracts of `case` in place.
    pub(super) fn install(&mut self, case: &Case) -> Result<()> {
        self.deploy(
            case.env.address.0,
            case.vm,
            &only_f(&case.code.0, &case.arg_type.0, &case.ret_type.0),
            &case.store,
        )?;
        case.others.iter().try_for_each(|other| {
            let code = only_f(&other.code.0, &other.arg_type.0, &other.ret_type.0);
            self.deploy(other.address.0, other.vm, &code, &other.store)
        })
    }

    /// The call that `case` makes, with all the gas that is left of one of `parts` equal parts of a block.
    pub(super) fn call(&mut self, case: &Case, parts: u64) -> Result<SignedTransaction> {
        let ((account, nonce), part) = (self.sender(), gas::BLOCK_LIMIT / parts);
        let with_gas = |gas| {
            let mut sender = Sender::new(account);
            sender.gas = gas;
            sender.nonce = Some(nonce.clone());
            (sender.gas_price, sender.fee) = (Some(Natural::ZERO), Some(Natural::ZERO));
            let (contract, data) = (&case.env.address.0, case.calldata.0.clone());
            self.sign(sender.call_encoded(&self.chain, &self.env, contract, case.vm.into(), data)?)
        };
        let excess = with_gas(part)?.block_gas(&self.env).to_u64().unwrap_or(u64::MAX) - part;
        with_gas(part.saturating_sub(excess))
    }

    /// Installs `case`, and gives the block that is one call of it.
    ///
    /// # Errors
    /// If its calldata does not fit a transaction.
    pub fn one_call(&mut self, case: &Case) -> Result<Vec<SignedTransaction>> {
        self.install(case)?;
        Ok(vec![self.call(case, 1)?])
    }

    /// As many transactions from `next` as a block holds.
    pub(super) fn fill<T: Into<Transaction>>(
        &mut self,
        next: impl Fn(Address, Natural) -> T,
    ) -> Result<Vec<SignedTransaction>> {
        let (mut block, mut gas) = (Vec::new(), Natural::ZERO);
        loop {
            let (sender, nonce) = self.sender();
            let transaction = self.sign(next(sender, nonce))?;
            gas += &transaction.block_gas(&self.env);
            if gas > gas::BLOCK_LIMIT.into() {
                return Ok(block);
            }
            block.push(transaction);
        }
    }

    /// Applies and commits `block` on one thread, on a copy of the state. Nothing of a file is cached at the start.
    ///
    /// # Errors
    /// If the block is invalid.
    pub fn time(&mut self, block: &[SignedTransaction]) -> Result<Timing> {
        self.chain.commit()?;
        let mut copy = match &self.folder {
            Some(folder) => {
                let [original, copy] = ["state", "copy"].map(|name| folder.path().join(name));
                fs::copy(original, &copy)?;
                Chain::open(copy, self.chain.engine().clone())?
            }
            None => self.chain.fork(),
        };
        copy.set_threads(NonZeroUsize::MIN)?;
        let started = ProcessTime::now();
        let refusal = match copy.apply_block(&self.env, block) {
            Err(BlockError::Transaction {
                index,
                error: TransactionError::Unsupported(Unsupported::PastLimit(limit)),
            }) => Some((index, limit)),
            applied => applied.map(|_| None)?,
        };
        copy.engine().wait_for_compiler();
        Ok(Timing { time: started.elapsed(), refusal })
    }
}

pub(super) fn only_f(code: &[u8], arguments: &TypeRep, result: &TypeRep) -> Container {
    container(code, "f", arguments, result, true)
}
