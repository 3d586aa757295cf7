//! The Rust side of `Test.aes`: the contract that it calls does not exist, and the runner answers for it.

use std::collections::hash_map::Entry;
use std::sync::{Arc, LazyLock, PoisonError};

use aevm_abi::{Address, FunctionInfo, U256, Value, VmVersion};
use aevm_frontend::{Dialect, Interface, NoFiles, Options, Signature};
use aevm_vm::{Contract, Outcome, Status};

use super::comparison::DIFFERENCE;
use super::host::TestHost;
use crate::aevm::{argument_values, called_hash, revert_message, types_only};
use crate::notes::first_error;
use crate::text::string_literal;
use crate::trace::Watch;
use crate::{Error, Event, Input, Program, Sender};

pub(super) const LIBRARY_NAME: &str = "Test.aes";
pub(super) const LIBRARY: &str = include_str!("Test.aes");

/// The `ct_` literal in the library.
pub(super) const RUNNER: Address = {
    let mut one = [0; 32];
    one[31] = 1;
    one
};

static INTERFACE: LazyLock<Interface> = LazyLock::new(|| {
    let mut options = Options::default();
    options.dialect = Some(Dialect::V8);
    let program = format!("{LIBRARY}\ncontract Main =\n  entrypoint f() = ()\n");
    let checked =
        aevm_frontend::check(LIBRARY_NAME, program.as_bytes(), &NoFiles, &options).expect("the library is valid");
    checked.interface_of("TestRunner").expect("the library declares the runner")
});

/// It has no instructions.
pub(super) static CODE: LazyLock<Arc<Contract>> = LazyLock::new(|| runner_with(None));

/// The runner, with one more function.
pub(super) fn runner_with(extra: Option<FunctionInfo>) -> Arc<Contract> {
    let functions = INTERFACE.functions().iter().map(Signature::info).chain(extra).collect();
    Arc::new(Contract::new(&types_only(functions), VmVersion::Vm128))
}

/// What is wrong with a call that should have aborted with this message.
pub(super) fn abort_mismatch(expected: &[u8], outcome: &Outcome) -> Option<String> {
    let found = match (outcome.status, revert_message(&outcome.output)) {
        (Status::Revert, Ok(message)) if message == expected => return None,
        (Status::Revert, Ok(message)) => format!("it was {}", string_literal(&message)),
        (Status::Ok, _) => "there was none".to_owned(),
        (Status::Error(error), _) => format!("the call failed with {error}"),
        (Status::Revert | Status::Abort, _) => "the call failed".to_owned(),
    };
    Some(format!("expected the abort {}, but {found}", string_literal(expected)))
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn unsigned(what: &str, number: U256) -> Result<U256, Error> {
    if number.as_i256() < 0 { Err(Error::Input(format!("{what} is negative"))) } else { Ok(number) }
}

impl TestHost {
    /// Carries out a call of the runner. An error ends the test.
    pub(super) fn help(&mut self, calldata: &[u8]) -> Result<Value, Error> {
        use Value::{List, String as Text, Word};
        let function = INTERFACE.functions().iter().find(|function| Some(&function.hash) == called_hash(calldata));
        let args = function.and_then(|function| argument_values(function, calldata)).unwrap_or_default();
        let refuse = |reason: String| Err(Error::Refused(reason));
        match (function.map_or("", |function| &function.name), &args[..]) {
            ("account", [Text(name)]) => return Ok(Word(U256::from_be_bytes(self.local.names.account(&text(name))?))),
            ("deploy", [Text(file), List(args)]) => {
                let args =
                    args.iter().filter_map(|arg| if let Text(literal) = arg { Some(text(literal)) } else { None });
                return Ok(Word(U256::from_be_bytes(self.deploy(&text(file), &args.collect::<Vec<_>>())?)));
            }
            ("events", []) => return self.latest_events(),
            ("act_as", [Word(account)]) => {
                self.actor = account.to_be_bytes();
                // Only an account that exists has a nonce.
                self.local.chain.mint(&self.actor, &0u64.into())?;
            }
            ("fund", &[Word(account), Word(amount)]) => {
                self.local.chain.mint(&account.to_be_bytes(), &unsigned("the amount", amount)?.into())?;
            }
            ("advance", &[Word(blocks)]) => {
                self.local.advance(unsigned("the number of blocks", blocks)?.try_into().unwrap_or(u64::MAX))?;
            }
            ("expect_abort", [Text(message)]) => self.expected_abort = Some(message.clone()),
            ("check_abort", [Word(has_failed), Text(message)]) => match &self.latest {
                Some(latest) if (latest.status != Status::Ok) == (*has_failed != 0) => {
                    abort_mismatch(message, latest).map_or(Ok(()), |mismatch| Err(Error::Refused(mismatch)))?;
                }
                _ => {
                    return refuse(format!(
                        "expected the abort {}, but the call never started",
                        string_literal(message)
                    ));
                }
            },
            ("fail", [Text(message)]) => return refuse(text(message)),
            ("discard", []) => {
                self.is_discarded = true;
                return refuse("`Test.assume` does not hold, and there are no other arguments to try".to_owned());
            }
            _ => {
                self.unanswered = calldata.to_vec();
                return refuse(DIFFERENCE.to_owned());
            }
        }
        Ok(Value::Tuple(Vec::new()))
    }

    fn latest_events(&self) -> Result<Value, Error> {
        let literal = |log: &aevm_vm::Log| {
            let code = self.local.catalog.deployed(&self.local.chain, &log.address)?;
            Ok(Value::String(Event::decode(log, code.as_deref(), &self.local.names).to_string().into()))
        };
        Ok(Value::List(self.latest.iter().flat_map(|latest| &latest.logs).map(literal).collect::<Result<_, Error>>()?))
    }

    fn deploy(&mut self, file: &str, args: &[String]) -> Result<Address, Error> {
        let program = self.program_in(file)?;
        let sender = Sender { account: self.actor, gas: self.gas, ..Sender::default() };
        let report = self.local.deploy(&program, args, &sender, Watch::default())?;
        match report.error {
            None => Ok(report.contract),
            Some(error) => {
                let cause = report.failure.map_or(error, |failure| failure.to_string());
                Err(Error::Refused(format!("the `init` of {file} failed: {cause}")))
            }
        }
    }

    /// Compiles a file once for all the runs of a suite. It need not be in the test's dialect.
    fn program_in(&self, file: &str) -> Result<Program, Error> {
        let mut programs = self.files.programs.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(match programs.entry(file.to_owned()) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                let compiled = Input::read(&self.files.folder.join(file))?.compile(&self.files.options);
                let program = compiled.map_err(|error| match error {
                    Error::Rejected(why) => Error::Refused(format!("{file} does not compile: {}", first_error(&why))),
                    other => other,
                })?;
                place.insert(program).clone()
            }
        })
    }
}
