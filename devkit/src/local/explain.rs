//! Running any transaction of any chain again, to tell in Sophia's terms what it does.

use std::sync::Arc;

use aevm_chain::{Address, Chain, CtVersion, Env, SignedTransaction, Transaction, TransactionError, VmVersion};

use super::{LocalChain, Report};
use crate::catalog::Catalog;
use crate::names::NameTable;
use crate::text::encode_bytes;
use crate::trace::{CallTree, Watch};
use crate::{Code, Error, Program, Sender, Target, Vm, machine};

/// The sources that a node has compiled. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct KnownSources(Catalog);

/// What a transaction does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Explanation {
    /// Why the chain refuses it, or what a meta transaction holds.
    pub rejection: Option<String>,
    /// What its code did, if it has a call.
    pub report: Option<Report>,
    /// What ran although there is no report: an authentication, or a call that made the transaction invalid.
    pub calls: Option<CallTree>,
}

impl KnownSources {
    /// Keeps a program's source among the records of `chain`.
    pub fn remember(&self, chain: &mut Chain, program: &Program) {
        self.0.add_compiled(chain, program);
    }

    /// A fork of that chain, as a local chain that knows the sources.
    pub fn over(&self, chain: Chain, env: Env) -> LocalChain {
        LocalChain { chain, names: NameTable::new(), catalog: self.0.clone(), env: Arc::new(env) }
    }
}

/// A VM of the machine that a transaction's innermost code is for. Only one machine can be watched at a time.
fn machine_of(signed: &SignedTransaction) -> Vm {
    let abis = signed.transaction().layers().filter_map(|layer| match layer {
        Transaction::ContractCreate(create) => Some(create.ct_version.abi.into()),
        Transaction::GaAttach(attach) => Some(attach.ct_version.abi.into()),
        Transaction::ContractCall(call) => Some(call.abi),
        Transaction::GaMeta(meta) => Some(meta.abi),
        _ => None,
    });
    let is_aevm = abis.last() == Some(CtVersion::from(VmVersion::Vm6).abi.into());
    if is_aevm { Target::Lima.vm() } else { Target::Ceres.vm() }
}

impl LocalChain {
    /// Applies a transaction step by step.
    ///
    /// # Errors
    /// If the storage fails, or the steps cannot be written.
    pub fn explain(&mut self, signed: &SignedTransaction, watch: Watch) -> Result<Explanation, Error> {
        let wants_root = watch.steps.is_some();
        let mut observer = self.observer(watch);
        let applied = machine::apply_watched(&mut self.chain, &self.env, signed, machine_of(signed), &mut observer);
        let root = wants_root.then(|| self.chain.fork().commit()).transpose()?.map(|roots| roots.state_root());
        let mut seen = observer.finish(root)?;
        seen.calls.take_if(|calls| calls.entries.is_empty());
        let receipt = match applied {
            Ok(receipt) => receipt,
            Err(error) => {
                let reason = match error {
                    TransactionError::Storage(error) => return Err(error.into()),
                    TransactionError::Invalid(why) => why.to_string(),
                    TransactionError::Unsupported(what) => what.to_string(),
                };
                let cause = seen.failure.map_or(String::new(), |failure| format!(": {failure}"));
                return Ok(Explanation { rejection: Some(reason + &cause), report: None, calls: seen.calls });
            }
        };
        let rejection = receipt.inner_rejection.as_ref().map(ToString::to_string);
        let Some(contract) = receipt.call.as_ref().map(|call| call.contract) else {
            return Ok(Explanation { rejection, report: None, calls: seen.calls });
        };
        let transaction = signed.transaction().innermost();
        let print = |this: &Self, result: &[u8]| {
            let literal = match transaction {
                Transaction::ContractCreate(_) | Transaction::GaAttach(_) => Some("()".to_owned()),
                Transaction::ContractCall(call) => this
                    .entrypoint(&contract, &call.call_data)
                    .and_then(|(code, function)| code.interface.decode_result(&function, result, &this.names).ok()),
                _ => None,
            };
            // A stranger's code need not keep to its own signatures.
            Ok(literal.unwrap_or_else(|| encode_bytes(result)))
        };
        let report = self.report(receipt, seen, &print)?;
        Ok(Explanation { rejection, report: Some(report), calls: None })
    }

    /// The code of a contract, and the name of the entrypoint that calldata is for. `None` if either is not known.
    pub fn entrypoint(&self, contract: &Address, call_data: &[u8]) -> Option<(Arc<Code>, String)> {
        let code = self.code_at(contract).ok()?;
        let function = code.interface.decode_call(call_data, &self.names).ok()?.0.name.clone();
        Some((code, function))
    }

    /// The transaction that calls an entrypoint, with literals as its arguments.
    ///
    /// # Errors
    /// If there is no such contract, or the function or the arguments do not fit.
    pub fn call_transaction(
        &self,
        contract: &Address,
        function: &str,
        args: &[String],
        sender: &Sender,
    ) -> Result<Transaction, Error> {
        let code = self.code_at(contract)?;
        let args = self.names.literals(code.interface.function(function)?, args)?;
        sender.call(&self.chain, &self.env, (contract, &code), function, &args, &self.names)
    }
}
