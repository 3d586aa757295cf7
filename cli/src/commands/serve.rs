//! `serve`: the compiler over HTTP.

use std::time::Duration;

use aevm_devkit::project::Project;
use aevm_devkit::text::parse_whole;
use aevm_devkit::{Error, Target};
use aevm_frontend::Dialect;
use aevm_node::compiler::{Server, Settings};
use aevm_node::limits::{DEFAULT_REQUEST_BYTES, DEFAULT_REQUEST_TIME};
use clap::Args;

use super::Ending;
use crate::console::Console;
use crate::flags::target_parser;

/// Serve the compiler over HTTP, with the API of aesophia_http
#[derive(Args)]
#[command(after_help = "\
Includes come from the request and the standard library, never from disk.

Examples:
  aevm serve
  aevm serve --target ceres
  aevm serve --port 0 --sophia 8 --target lima")]
pub(crate) struct Serve {
    /// The address to listen on; any but loopback lets other machines in
    #[arg(long, default_value = "127.0.0.1")]
    host: String,

    /// The port; 0 takes a free one
    #[arg(long, default_value_t = 3080)]
    port: u16,

    /// The longest body of a request
    #[arg(long, value_name = "BYTES", default_value_t = DEFAULT_REQUEST_BYTES, value_parser = parse_whole::<u64>)]
    max_body: u64,

    /// The time allowed for a request to arrive, and again for its answer
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = DEFAULT_REQUEST_TIME.as_secs(),
        value_parser = clap::value_parser!(u64).range(1..=3600),
    )]
    timeout: u64,

    /// The dialect: 0, 1, 2, 3, 4, 6, 7 or 8 [default: the project's, or 4; for FATE, the target's latest]
    #[arg(long, value_name = "N")]
    sophia: Option<Dialect>,

    /// The protocol whose VM the code is for [default: the project's AEVM, or the dialect's own]
    #[arg(long, value_name = "PROTOCOL", value_parser = target_parser())]
    target: Option<Target>,

    /// Allow recursive data types and contract inheritance
    #[arg(long)]
    extensions: bool,
}

impl Serve {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let mut settings = Settings::default();
        let default_dialect = std::mem::replace(&mut settings.options.dialect, self.sophia);
        self.target.into_iter().for_each(|target| target.set(&mut settings.options));
        settings.options.extensions = self.extensions;
        let (project, is_fate) = (Project::current()?, |target: &Target| target.vm().is_fate());
        let fate_target = self.target.filter(is_fate);
        match project.target.filter(is_fate) {
            Some(target) if fate_target.is_none() => console.note(format_args!(
                "the project's settings are not used: they are for {target}, whose code takes `--target {target}`"
            )),
            _ => project.complete(&mut settings.options),
        }
        settings.options.dialect = match fate_target {
            Some(target) => Some(fate_dialect(target, settings.options.dialect)?),
            None => settings.options.dialect.or(default_dialect),
        };
        (settings.max_body, settings.timeout) = (self.max_body, Duration::from_secs(self.timeout));
        let refused = |error| Error::Input(format!("cannot listen on {}:{}: {error}", self.host, self.port));
        let server = Server::bind((self.host.as_str(), self.port), settings).map_err(refused)?;
        let address = server.address().map_err(refused)?;
        if !address.ip().is_loopback() {
            console.note("other machines can reach this service, which has no authentication");
        }
        console.line(format_args!("listening on http://{address}"));
        match server.run().map_err(refused)? {}
    }
}

/// The dialect in which a service for FATE reads every request: the one given, or the latest of the target.
pub(super) fn fate_dialect(target: Target, given: Option<Dialect>) -> Result<Dialect, Error> {
    let latest = if target == Target::Iris { Dialect::V7 } else { Dialect::V8 };
    let dialect = given.unwrap_or(latest);
    if !(Dialect::V6..=latest).contains(&dialect) {
        let [given, latest] = [dialect, latest].map(Dialect::number);
        return Err(Error::Input(format!("{target} takes Sophia 6 to {latest}, not Sophia {given}")));
    }
    Ok(dialect)
}
