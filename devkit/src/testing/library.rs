//! The Rust side of `Test.aes`: the contract that it calls does not exist, and the runner answers for it.

use std::collections::hash_map::Entry;
use std::sync::{Arc, LazyLock, PoisonError};

use aevm_chain::{Address, Delegation, Log, Natural};
use aevm_frontend::{Dialect, Interface, NoFiles, Options};

use super::chain::TestChain;
use super::signing;
use crate::local::BLOCK_MILLISECONDS;
use crate::notes::first_error;
use crate::text::{abridged, string_literal};
use crate::trace::Watch;
use crate::{Error, Event, Input, Program, Sender, Vm};

pub(super) const LIBRARY_NAME: &str = "Test.aes";
pub(super) const LIBRARY: &str = include_str!("Test.aes");

/// The `ct_` literal in the library.
pub(super) const RUNNER: Address = {
    let mut one = [0; 32];
    one[31] = 1;
    one
};

pub(super) static INTERFACE: LazyLock<Interface> = LazyLock::new(|| {
    let mut options = Options::default();
    options.dialect = Some(Dialect::V8);
    let program = format!("{LIBRARY}\ncontract Main =\n  entrypoint f() = ()\n");
    let checked =
        aevm_frontend::check(LIBRARY_NAME, program.as_bytes(), &NoFiles, &options).expect("the library is valid");
    checked.interface_of("TestRunner").expect("the library declares the runner")
});

/// An argument or a result of the runner, apart from how a machine holds it.
pub(super) enum Datum {
    Unit,
    Truth(bool),
    /// `None` if it is negative.
    Count(Option<Natural>),
    /// Also a hash or a query.
    Account(Address),
    Text(Vec<u8>),
    Texts(Vec<Vec<u8>>),
    Signature([u8; 64]),
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

impl TestChain {
    /// Carries out a call of the runner. An error ends the test.
    pub(super) fn help(&mut self, function: &str, args: &[Datum]) -> Result<Datum, Error> {
        use Datum::{Account, Count, Signature, Text, Texts, Truth};
        let refuse = |reason: String| Err(Error::Refused(reason));
        match (function, args) {
            ("account", [Text(name)]) => return Ok(Account(self.local.names.account(&text(name))?)),
            ("deploy", [Text(file), Texts(args)]) => {
                return Ok(Account(self.deploy(&text(file), &Vec::from_iter(args.iter().map(|arg| text(arg))))?));
            }
            ("events", []) => return Ok(Texts(self.latest_events()?.into_iter().map(String::into_bytes).collect())),
            ("check_event", [Text(literal)]) => self.check_event(&text(literal))?,
            ("sign", [Account(signer), Account(hash)]) => return self.sign(signer, hash).map(Signature),
            (_, [Account(signer), Account(contract), subject @ ..]) => {
                let delegation = match (function, subject) {
                    ("delegate_name", [Text(name)]) => signing::of_name(name)?,
                    ("delegate_response", [Account(query)]) => Delegation::OracleResponse(*query),
                    ("delegate_preclaim", _) => Delegation::Preclaim,
                    ("delegate_oracle", _) => Delegation::Oracle,
                    _ => Delegation::AllNames,
                };
                return self.delegate(signer, contract, delegation).map(Signature);
            }
            ("label", [Account(contract), Text(name)]) => {
                self.local.code_at(contract)?;
                self.local.names.name_contract(&text(name), *contract)?;
            }
            ("target", [Account(contract)]) => self.targets.push(*contract),
            ("set_time", [Count(time)]) => match time.as_ref().and_then(Natural::to_u64) {
                Some(time) => Arc::make_mut(&mut self.local.env).timestamp = time,
                None => return refuse("the time must be from 0 to 2^64 - 1 milliseconds".to_owned()),
            },
            ("act_as", [Account(account)]) => {
                self.actor = *account;
                // Only an account that exists has a nonce.
                self.local.chain.mint(account, &Natural::ZERO)?;
            }
            ("fund", [Account(account), Count(Some(amount))]) => self.local.chain.mint(account, amount)?,
            ("fund", [_, Count(None)]) => return refuse("the amount is negative".to_owned()),
            ("advance", [Count(Some(blocks))]) => self.advance(blocks.to_u64().unwrap_or(u64::MAX))?,
            ("advance", [Count(None)]) => return refuse("the number of blocks is negative".to_owned()),
            ("expect_abort", [Text(message)]) => self.expected_abort = Some(message.clone()),
            ("check_abort", [Truth(has_failed), Text(message)]) => match &self.latest {
                Some((latest, _)) if latest.is_return() != *has_failed => {
                    latest.abort_mismatch(message).map_or(Ok(()), |mismatch| Err(Error::Refused(mismatch)))?;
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
            _ => return refuse("the runner has no such function".to_owned()),
        }
        Ok(Datum::Unit)
    }

    /// The clock goes on from the time that the test may have set.
    fn advance(&mut self, blocks: u64) -> Result<(), Error> {
        let later = self.local.timestamp().saturating_add(blocks.saturating_mul(BLOCK_MILLISECONDS));
        self.local.advance(blocks)?;
        Arc::make_mut(&mut self.local.env).timestamp = later;
        Ok(())
    }

    fn check_event(&self, literal: &str) -> Result<(), Error> {
        for log in self.latest.iter().flat_map(|(_, logs)| logs) {
            let code = self.local.code_at(&log.address)?;
            if let Ok((topics, data)) = code.interface.encode_event(literal, &self.local.names)
                && data == log.data
                && topics.iter().map(|topic| topic.to_be_bytes()).eq(log.topics.iter().copied())
            {
                return Ok(());
            }
        }
        let found = match self.latest_events()? {
            events if events.is_empty() => "none".to_owned(),
            events => abridged(&events.join(", ")),
        };
        Err(Error::Refused(format!("expected the event {}, but the latest call had {found}", abridged(literal))))
    }

    fn latest_events(&self) -> Result<Vec<String>, Error> {
        let literal = |log: &Log| {
            let code = self.local.catalog.deployed(&self.local.chain, &log.address)?;
            Ok(Event::decode(log, code.as_deref(), &self.local.names).to_string())
        };
        self.latest.iter().flat_map(|(_, logs)| logs).map(literal).collect()
    }

    fn deploy(&mut self, file: &str, args: &[String]) -> Result<Address, Error> {
        let program = self.program_in(file)?;
        let sender = Sender { account: self.actor, gas: self.test.gas, ..Sender::default() };
        let watch = self.measuring.as_ref().map(|it| it.watch(Watch::default())).unwrap_or_default();
        let report = self.local.deploy(&program, args, &sender, watch)?;
        self.measuring.iter().for_each(|measuring| measuring.add_report(&report));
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
        let mut programs = self.test.deployed.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(match programs.entry(file.to_owned()) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                let input = Input::read(&self.test.folder.join(file))?;
                let compiled = input.compile(&self.options_for(&input));
                let program = compiled.map_err(|error| match error {
                    Error::Rejected(why) => Error::Refused(format!("{file} does not compile: {}", first_error(&why))),
                    other => other,
                })?;
                place.insert(program).clone()
            }
        })
    }

    fn options_for(&self, input: &Input) -> Options {
        let (mut options, own) = (self.test.options.clone(), self.test.program.main().vm);
        if input.container().is_some() {
            (options.target, options.fate) = (None, None);
        } else if Vm::named_by(&options).map_or(own.is_fate(), |target| target.is_fate() != own.is_fate()) {
            // Neither machine can call the other's contracts.
            own.set(&mut options);
        }
        options
    }
}
