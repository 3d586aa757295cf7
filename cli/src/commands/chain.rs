//! The local chain in a folder: `deploy`, `call`, `state`, `account`, `advance` and `disable`.

use std::path::PathBuf;

use aevm_abi::text::{self, Prefix};
use aevm_chain::Natural;
use aevm_devkit::text::{grouped, parse_amount, parse_whole, printable};
use aevm_devkit::{AccountSummary, Engine};
use clap::Args;
use serde_json::json;

use super::Ending;
use crate::console::{Console, FAINT, with_progress};
use crate::flags::{
    CompilerFlags, ContractFlags, EngineFlag, JsonFlag, MomentFlags, SenderFlags, StateFlag, TraceFlags, UrlFlag,
};
use crate::{Verdict, report, table};

/// The flags of a transaction that runs code.
#[derive(Args)]
struct Sending {
    #[command(flatten)]
    sender: SenderFlags,
    #[command(flatten)]
    state: StateFlag,
    #[command(flatten)]
    engine: EngineFlag,
    #[command(flatten)]
    trace: TraceFlags,
    #[command(flatten)]
    json: JsonFlag,
}

/// Create a contract on the local chain
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm deploy token.aes '\"Gold\"' 1000
  aevm deploy token.aeb '\"Silver\"' 5000 --name silver --from bob --state ./chain")]
pub(crate) struct Deploy {
    /// Sophia source or a cb_… container
    file: PathBuf,

    /// The arguments of `init`, as Sophia literals
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    args: Vec<String>,

    /// An argument of `init`, as `run` takes it
    #[arg(long, value_name = "ARG", allow_hyphen_values = true, conflicts_with = "args")]
    init: Vec<String>,

    /// What to call it in later commands [default: the contract's name in snake case]
    #[arg(long)]
    name: Option<String>,

    /// An even number of coins to put down; disabling the contract gives half of them back
    #[arg(long, value_name = "COINS", default_value = "0", value_parser = parse_amount)]
    deposit: Natural,

    #[command(flatten)]
    sending: Sending,
    #[command(flatten)]
    which: ContractFlags,
    #[command(flatten)]
    compiler: CompilerFlags,
}

impl Deploy {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let sending = &self.sending;
        sending.json.apply(console);
        let program = self.compiler.load(&self.file, &self.which, console)?;
        let mut chain = sending.state.open_or_create(sending.engine.start(console), console)?;
        let mut sender = sending.sender.on(&chain)?;
        sender.deposit = self.deposit;
        let name = self.name.or_else(|| chain.default_name(&program, &self.file));
        let args = [self.args, self.init].concat();
        let watch = sending.trace.watch(&self.which.inputs(&self.file, &program))?;
        let (report, replaced) =
            with_progress("deploying", || chain.deploy_as(name.as_deref(), &program, &args, &sender, watch))?;
        chain.commit()?;

        let account = chain.account(&report.contract)?;
        if let (Some(name), Some(earlier)) = (&account.name, replaced) {
            console.note(format_args!(
                "${name} was {}, which stays on the chain",
                text::encode(Prefix::Contract, &earlier)
            ));
        }
        if console.json && report.is_ok() {
            let mut json = console.with_dialect(report.to_json());
            (json["address"], json["name"]) = (account.address.into(), account.name.into());
            console.json_line(&json);
            return Ok(Verdict::Done);
        }
        let name = account.name.map_or(String::new(), |name| format!("${name} = "));
        Ok(report::print(
            console,
            &report,
            Some(&(name + &account.address)),
            sending.trace.engine_to_report(&sending.engine),
        ))
    }
}

/// Call a contract on the local chain
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm call token transfer bob 10
  aevm call token transfer carol 5 --from bob --dry-run --trace
  aevm call ct_… total_supply --dry-run --url http://localhost:3001",
mut_arg("url", |url| url.conflicts_with_all(["engine", "trace_steps", "profile", "name"])))]
pub(crate) struct Call {
    /// The contract: a name or ct_…
    contract: String,

    /// The entrypoint
    function: String,

    /// Its arguments, as Sophia literals
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    args: Vec<String>,

    /// Show what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// Also show the gas by function and by line
    #[arg(long)]
    profile: bool,

    /// What to call a contract that the call creates; further ones get NAME_2 and so on
    #[arg(long, conflicts_with = "dry_run")]
    name: Option<String>,

    #[command(flatten)]
    moment: MomentFlags,
    #[command(flatten)]
    url: UrlFlag,
    #[command(flatten)]
    sending: Sending,
}

impl Call {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let sending = &self.sending;
        sending.json.apply(console);
        if let Some(node) = self.url.node()? {
            let mut call = sending.sender.for_node();
            (call.contract, call.function, call.args) = (self.contract, self.function, self.args);
            call.dry_run = self.dry_run;
            let mut report = with_progress("running", || node.call(&call))?;
            report.calls.take_if(|_| !sending.trace.trace);
            return Ok(report::print(console, &report, None, None));
        }
        let engine = sending.engine.start(console);
        if self.moment.get().is_some() && !self.dry_run {
            return Err(aevm_devkit::Error::Input("a call at an earlier block needs --dry-run".into()));
        }
        let mut chain =
            if self.dry_run { sending.state.read_at(engine, &self.moment) } else { sending.state.open(engine) }?;
        let (contract, sender, mut watch) =
            (chain.address(&self.contract)?, sending.sender.on(&chain)?, sending.trace.watch(&[])?);
        watch.profile = self.profile;
        let report = with_progress("running", || chain.call(&contract, &self.function, &self.args, &sender, watch))?;
        let named = self.name.map(|name| chain.name_new_contracts(&name)).transpose()?;
        if !self.dry_run {
            chain.commit()?;
        }
        if named.as_ref().is_some_and(Vec::is_empty) {
            console.warning("the call has created no contract, so none is named");
        }
        for (name, address) in named.into_iter().flatten() {
            console.note(format_args!("${name} = {}", text::encode(Prefix::Contract, &address)));
        }
        let verdict = report::print(console, &report, None, sending.trace.engine_to_report(&sending.engine));
        if let Some(profile) = report.profile.as_ref().filter(|_| !console.json) {
            console.line("");
            report::print_profile(console, profile, report::PROFILE_ROWS);
        }
        Ok(verdict)
    }
}

/// Print a contract's state as a Sophia value
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm state token")]
pub(crate) struct State {
    /// The contract: a name or ct_…
    contract: String,

    #[command(flatten)]
    moment: MomentFlags,
    #[command(flatten)]
    url: UrlFlag,
    #[command(flatten)]
    state: StateFlag,
    #[command(flatten)]
    json: JsonFlag,
}

impl State {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let state = match self.url.node()? {
            Some(node) => with_progress("reading", || node.state(&self.contract))?,
            None => {
                let chain = self.state.read_at(Engine::default(), &self.moment)?;
                with_progress("reading", || chain.state(&chain.address(&self.contract)?))?
            }
        };
        console.result(&json!({ "state": state }), console.literals(&state));
        Ok(Verdict::Done)
    }
}

/// Show an account or a contract of the local chain, or list the named ones
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm account
  aevm account token
  aevm account erin --fund 100ae")]
pub(crate) struct Account {
    /// A name or an address
    account: Option<String>,

    /// First give it this many new coins; a new name becomes an account
    #[arg(long, value_name = "COINS", requires = "account", conflicts_with = "MomentFlags", value_parser = parse_amount)]
    fund: Option<Natural>,

    #[command(flatten)]
    moment: MomentFlags,
    #[command(flatten)]
    url: UrlFlag,
    #[command(flatten)]
    state: StateFlag,
    #[command(flatten)]
    json: JsonFlag,
}

impl Account {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let summary = match (self.url.node()?, &self.account, &self.fund) {
            (Some(node), None, _) => {
                let accounts = node.accounts()?;
                match console.json {
                    true => console.json_line(&accounts),
                    false => list_accounts(console, &accounts),
                }
                return Ok(Verdict::Done);
            }
            (Some(node), Some(account), amount) => {
                amount.iter().try_for_each(|amount| node.fund(account, amount))?;
                node.account(account)?
            }
            (None, None, _) => {
                let chain = self.state.read_or_imagine(&self.moment)?;
                match console.json {
                    true => console.json_line(&chain.accounts()?),
                    false => list_accounts(console, &chain.balances()?),
                }
                return Ok(Verdict::Done);
            }
            (None, Some(account), None) => {
                let chain = self.state.read_or_imagine(&self.moment)?;
                chain.account(&chain.address(account)?)?
            }
            (None, Some(account), Some(amount)) => {
                let mut chain = self.state.open_or_create(Engine::default(), console)?;
                let address = chain.fund(account, amount)?;
                chain.commit()?;
                chain.account(&address)?
            }
        };
        console.result(&summary, describe(&summary).trim_end());
        Ok(Verdict::Done)
    }
}

fn list_accounts(console: &mut Console, accounts: &[AccountSummary]) {
    let row = |it: &AccountSummary| [it.name.clone().unwrap_or_default(), it.address.clone(), grouped(&it.balance)];
    table::print(console, ["name", "address", "balance"], &[2], &accounts.iter().map(row).collect::<Vec<_>>());
}

fn describe(account: &AccountSummary) -> String {
    let mut fields = Vec::from_iter(account.name.clone().map(|name| ("name", name)));
    fields.extend([
        ("address", account.address.clone()),
        ("balance", grouped(&account.balance)),
        ("nonce", account.nonce.to_string()),
    ]);
    if let Some(contract) = &account.contract {
        fields.extend([
            ("contract", format!("{} on VM {}", contract.name, contract.vm).trim_start().to_owned()),
            ("owner", contract.owner.clone()),
            ("status", if contract.active { "enabled" } else { "disabled" }.to_owned()),
            ("deposit", grouped(&contract.deposit)),
            ("references", contract.references.to_string()),
        ]);
        fields.extend(contract.entrypoints.iter().map(|signature| ("entrypoint", printable(signature))));
    }
    fields.iter().map(|(key, value)| format!("{FAINT}{key}:{FAINT:#} {value}\n")).collect()
}

/// Mine key blocks on the local chain, three minutes apart
#[derive(Args)]
#[command(after_help = "\
Oracles, queries and names expire, and disabled contracts that nothing refers to are removed.

Examples:
  aevm advance 100
  aevm advance 0     # only print the height")]
pub(crate) struct Advance {
    /// How many
    #[arg(default_value_t = 1, allow_negative_numbers = true, value_parser = parse_whole::<u64>)]
    blocks: u64,

    #[command(flatten)]
    state: StateFlag,
    #[command(flatten)]
    json: JsonFlag,
}

impl Advance {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let chain = if self.blocks == 0 && self.state.exists() {
            self.state.read(Engine::default())?
        } else {
            let mut chain = self.state.open_or_create(Engine::default(), console)?;
            chain.advance(self.blocks)?;
            chain.commit()?;
            chain
        };
        let json = json!({ "height": chain.height(), "timestamp": chain.timestamp() });
        console.result(&json, format_args!("{FAINT}height:{FAINT:#} {}", chain.height()));
        Ok(Verdict::Done)
    }
}

/// Disable a contract of the local chain, and split its deposit between creator and miner
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm disable token --from alice")]
pub(crate) struct Disable {
    /// The contract: a name or ct_…
    contract: String,

    /// The sender, who must be the contract's creator
    #[arg(long, value_name = "ACCOUNT", default_value = "alice")]
    from: String,

    #[command(flatten)]
    state: StateFlag,
    #[command(flatten)]
    json: JsonFlag,
}

impl Disable {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let mut chain = self.state.open(Engine::default())?;
        let disabled = chain.disable(&chain.address(&self.contract)?, &chain.address(&self.from)?)?;
        chain.commit()?;
        let fate = match disabled.references {
            0 => "the next key block removes it".to_owned(),
            count => format!("it stays for the contracts that refer to it ({count})"),
        };
        let (refund, share) = (grouped(&disabled.refund), grouped(&disabled.miner_share));
        console.result(
            &disabled,
            format_args!("disabled; {fate}\ndeposit: {refund} to its creator, {share} to the miner"),
        );
        Ok(Verdict::Done)
    }
}
