//! `node`: a development chain and the compiler, over HTTP.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use aevm_chain::{Address, Protocol};
use aevm_devkit::project::Project;
use aevm_devkit::text::{grouped, parse_whole, printable};
use aevm_devkit::{Error, Target};
use aevm_frontend::Dialect;
use aevm_node::limits::{DEFAULT_DRY_RUN_TIME, MAX_INTERVAL};
use aevm_node::{Event, Server, Settings, Setup, Standing, TransactionEvent, parse_account, read_accounts};
use clap::{Args, ValueEnum, value_parser};

use super::Ending;
use super::serve::fate_dialect;
use crate::console::{BAD, Console, FAINT};
use crate::flags::EngineFlag;
use crate::{report, table};

/// How many of a project's accounts are printed at the start.
const SHOWN_ACCOUNTS: usize = 20;

/// How many lines of a call tree are printed. The route for explanations has them all.
const SHOWN_CALLS: usize = 40;

#[derive(Clone, Copy, ValueEnum)]
enum SetupName {
    /// Port 3001, ten funded accounts, a block for each transaction
    Aeproject,
    /// Ports 3013, 3113 and 3313, one account, blocks only when asked for
    Sdk,
    /// Ports 3013 and 3313, one account, a block for each transaction
    Aecli,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Switch {
    On,
    Off,
}

#[derive(Clone, Copy, ValueEnum)]
enum ProtocolName {
    Iris,
    Ceres,
}

/// Run a development node and the compiler service, in place of a project's Docker set-up
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm node
  aevm node --accounts docker/accounts.json --state .aevm
  aevm node --protocol iris --sophia 7
  aevm node --setup sdk")]
pub(crate) struct Node {
    /// Whose set-up to stand in for; the other flags change it
    #[arg(long, value_name = "NAME", default_value = "aeproject")]
    setup: SetupName,

    /// The address to listen on; any but loopback lets other machines in [default: 127.0.0.1 and ::1]
    #[arg(long, value_name = "IP")]
    host: Option<IpAddr>,

    /// The node's port; 0 takes a free one. Each port that is given has all the routes [default: the set-up's]
    #[arg(long, value_delimiter = ',')]
    port: Vec<u16>,

    /// The compiler's port; 0 takes a free one
    #[arg(long, value_name = "PORT", default_value_t = 3080)]
    compiler_port: u16,

    /// Whether each transaction is mined as it arrives [default: the set-up's]
    #[arg(long, value_name = "on|off", hide_possible_values = true)]
    auto_emit: Option<Switch>,

    /// Make a key block this long after the last one; 0 is never
    #[arg(long, value_name = "SECONDS", default_value_t = 0, value_parser = value_parser!(u64).range(..=MAX_INTERVAL))]
    kb_interval: u64,

    /// The same for micro blocks
    #[arg(long, value_name = "SECONDS", default_value_t = 0, value_parser = value_parser!(u64).range(..=MAX_INTERVAL))]
    mb_interval: u64,

    /// The most gas that a dry run may offer [default: the set-up's]
    #[arg(long, value_name = "GAS", value_parser = parse_whole::<u64>)]
    dry_run_gas: Option<u64>,

    /// How long a dry run may take
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = DEFAULT_DRY_RUN_TIME.as_secs(),
        value_parser = value_parser!(u64).range(1..=3600),
    )]
    dry_run_time: u64,

    /// A project's accounts.json, with the balances to start from
    #[arg(long, value_name = "FILE")]
    accounts: Option<PathBuf>,

    /// The account that takes the blocks' rewards [default: the set-up's]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_account)]
    beneficiary: Option<Address>,

    /// The protocol; SDK 12 and 13.0 need iris [default: the project's if that runs FATE, or ceres]
    #[arg(long)]
    protocol: Option<ProtocolName>,

    /// The compiler's dialect: 6, 7 or 8 [default: that project's, or 8 on Ceres and 7 on Iris]
    #[arg(long, value_name = "N")]
    sophia: Option<Dialect>,

    /// The name that transactions are signed for
    #[arg(long, value_name = "NAME", default_value = "ae_dev")]
    network_id: String,

    /// Keep the chain in this folder, and go on from there at the next start
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,

    #[command(flatten)]
    engine: EngineFlag,
}

impl Node {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let settings = self.settings(console)?;
        let dialect = settings.compiler.options.dialect.map_or(0, Dialect::number);
        let network = format!("{} on {}", printable(&settings.network_id), settings.protocol);
        let (server, events) = Server::bind(settings)?;
        let failed = |error| Error::Input(format!("the node cannot run: {error}"));
        if self.host.is_some_and(|host| !host.is_loopback()) {
            console.warning("other machines can reach this node: its keys are public, and anyone can change its chain");
        }
        let url = |address: &SocketAddr| match self.host {
            None => format!("http://localhost:{}", address.port()),
            Some(_) => format!("http://{address}"),
        };
        let urls: Vec<String> = server.node_addresses().map_err(failed)?.iter().map(url).collect();
        console.line(format_args!("{FAINT}node:{FAINT:#}     {}", urls.join(" ")));
        let compiler = url(&server.compiler_address().map_err(failed)?);
        console.line(format_args!("{FAINT}compiler:{FAINT:#} {compiler} (Sophia {dialect})"));
        console.line(format_args!("{FAINT}network:{FAINT:#}  {network}, at height {}\n", server.height()));
        let accounts = server.accounts()?;
        let rows: Vec<_> =
            accounts.iter().take(SHOWN_ACCOUNTS).map(|it| [it.address.clone(), grouped(&it.balance)]).collect();
        table::print(console, ["account", "balance"], &[1], &rows);
        if accounts.len() > rows.len() {
            console.line(format_args!("… and {} more", grouped(accounts.len() - rows.len())));
        }
        console.line("");

        std::thread::scope(|scope| {
            scope.spawn(|| events.for_each(|event| print_event(console, &event)));
            // The events would never end, and so neither would this scope.
            let Err(error) = server.run();
            eprintln!("error: {}", failed(error));
            std::process::exit(crate::BAD_INPUT.into())
        })
    }

    fn settings(&self, console: &mut Console) -> Result<Settings, Error> {
        let mut settings = Settings::new(match self.setup {
            SetupName::Aeproject => Setup::Aeproject,
            SetupName::Sdk => Setup::Sdk,
            SetupName::Aecli => Setup::Aecli,
        });
        if let [main, others @ ..] = &self.port[..] {
            (settings.port, settings.other_ports) = (*main, others.to_vec());
        }
        settings.host = self.host;
        settings.compiler_port = self.compiler_port;
        self.auto_emit.into_iter().for_each(|switch| settings.emission.is_automatic = switch == Switch::On);
        settings.emission.key_interval = self.kb_interval;
        settings.emission.micro_interval = self.mb_interval;
        settings.dry_run_gas = self.dry_run_gas.unwrap_or(settings.dry_run_gas);
        settings.dry_run_time = Duration::from_secs(self.dry_run_time);
        if let Some(file) = &self.accounts {
            settings.accounts = read_accounts(file)?;
        }
        settings.beneficiary = self.beneficiary.unwrap_or(settings.beneficiary);
        let project = Project::current()?;
        let (protocol, target) = match (self.protocol, project.target) {
            (Some(ProtocolName::Iris), _) | (None, Some(Target::Iris)) => (Protocol::Iris, Target::Iris),
            (Some(ProtocolName::Ceres) | None, _) => (Protocol::Ceres, Target::Ceres),
        };
        settings.protocol = protocol;
        let options = &mut settings.compiler.options;
        target.set(options);
        options.dialect = self.sophia;
        if project.target == Some(target) {
            project.complete(options);
        }
        options.dialect = Some(fate_dialect(target, options.dialect)?);
        settings.network_id.clone_from(&self.network_id);
        settings.state.clone_from(&self.state);
        settings.engine = self.engine.start(console);
        Ok(settings)
    }
}

fn print_event(console: &mut Console, event: &Event) {
    match event {
        Event::Transaction(transaction) => print_transaction(console, transaction),
        Event::Note(note) => console.line(format_args!("{FAINT}{}{FAINT:#}", printable(note))),
        _ => {}
    }
}

fn print_transaction(console: &mut Console, event: &TransactionEvent) {
    let standing = match event.standing {
        Standing::Mined(height) => format!("height {height}"),
        other => other.name().replace('_', " "),
    };
    let gas = event.gas_used.map_or(String::new(), |gas| format!(" [{} gas]", grouped(gas)));
    console.line(format_args!("{standing}: {}{gas} {FAINT}{}{FAINT:#}", printable(&event.summary), event.hash));
    let explanation = &event.explanation;
    if let Some(rejection) = &explanation.rejection {
        console.line(format_args!("  {BAD}not applied:{BAD:#} {}", printable(rejection)));
    }
    explanation.report.iter().for_each(|report| report::print_cause(console, report, "  "));
    if let Some(calls) = explanation.report.as_ref().map_or(&explanation.calls, |report| &report.calls) {
        let tree = console.literals(calls);
        tree.lines().take(SHOWN_CALLS).for_each(|line| console.line(format_args!("  {line}")));
        if tree.lines().nth(SHOWN_CALLS).is_some() {
            console.line(format_args!("  … the rest is at /aevm/explain/{}", event.hash));
        }
    }
}
