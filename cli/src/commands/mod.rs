//! The subcommands.

mod build;
mod chain;
mod codec;
mod compile;
mod explain;
mod export;
mod import;
mod node;
mod run;
mod serve;
mod stream;
mod test;
mod test_reports;

use aevm_devkit::Error;
use clap::{Args, CommandFactory, Subcommand};

use crate::console::Console;
use crate::{Cli, Verdict};

type Ending = Result<Verdict, Error>;

#[derive(Subcommand)]
pub(crate) enum Command {
    Run(run::Run),
    Compile(compile::Compile),
    Build(build::Build),
    New(test::New),
    Test(test::Test),
    Profile(run::Profile),
    Disasm(codec::Disasm),
    Deploy(chain::Deploy),
    Call(chain::Call),
    State(chain::State),
    Account(chain::Account),
    Advance(chain::Advance),
    Disable(chain::Disable),
    Import(import::Import),
    Export(export::Export),
    Explain(explain::Explain),
    Aci(codec::Aci),
    Encode(codec::Encode),
    Decode(codec::Decode),
    Node(node::Node),
    Serve(serve::Serve),
    Exec(stream::Exec),
    Replay(stream::Replay),
    Completions(Completions),
}

impl Command {
    pub(crate) fn execute(self, console: &mut Console) -> Ending {
        match self {
            Self::Run(command) => command.execute(console),
            Self::Compile(command) => command.execute(console),
            Self::Build(command) => command.execute(console),
            Self::New(command) => command.execute(console),
            Self::Test(command) => command.execute(console),
            Self::Profile(command) => command.execute(console),
            Self::Disasm(command) => command.execute(console),
            Self::Deploy(command) => command.execute(console),
            Self::Call(command) => command.execute(console),
            Self::State(command) => command.execute(console),
            Self::Account(command) => command.execute(console),
            Self::Advance(command) => command.execute(console),
            Self::Disable(command) => command.execute(console),
            Self::Import(command) => command.execute(console),
            Self::Export(command) => command.execute(console),
            Self::Explain(command) => command.execute(console),
            Self::Aci(command) => command.execute(console),
            Self::Encode(command) => command.execute(console),
            Self::Decode(command) => command.execute(console),
            Self::Node(command) => command.execute(console),
            Self::Serve(command) => command.execute(console),
            Self::Exec(command) => command.execute(console),
            Self::Replay(command) => command.execute(console),
            Self::Completions(command) => command.execute(console),
        }
    }
}

/// Print a script that completes aevm's commands and flags in a shell
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm completions bash > ~/.local/share/bash-completion/completions/aevm
  aevm completions fish > ~/.config/fish/completions/aevm.fish")]
pub(crate) struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    fn execute(self, console: &mut Console) -> Ending {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "aevm", &mut script);
        console.write(String::from_utf8_lossy(&script));
        Ok(Verdict::Done)
    }
}
