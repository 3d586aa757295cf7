//! The `aevm` command: compile, run, test and inspect Sophia contracts.

mod arguments;
mod commands;
mod console;
mod flags;
mod report;
mod table;

use std::process::ExitCode;

use aevm_devkit::Error;
use clap::Parser;

use self::commands::Command;
use self::console::Console;

/// Compile, run, test and inspect Sophia contracts, on FATE and on the AEVM
#[derive(Parser)]
#[command(
    name = "aevm",
    bin_name = "aevm",
    version,
    arg_required_else_help = true,
    after_help = "\
Examples:
  aevm new hello && cd hello && aevm test
  aevm run fib.aes fib 25 --engine jit
  aevm deploy token.aes '\"Gold\"' 1000 && aevm call token transfer bob 10

Exit status:
  0  done
  1  the source was rejected, the call failed, or a check did not hold
  2  bad usage or unreadable input"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// When to use colour; `auto` means on a terminal, unless NO_COLOR is set
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto", display_order = 900)]
    color: clap::ColorChoice,
}

/// How a command ended that was able to do its work.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Done,
    /// It has said why.
    Failed,
}

impl Verdict {
    fn of(is_done: bool) -> Self {
        if is_done { Self::Done } else { Self::Failed }
    }
}

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    let cli = arguments::parse();
    let mut console = Console::new(cli.color);
    let verdict = cli.command.execute(&mut console);
    let status = match verdict {
        Ok(Verdict::Done) => 0,
        Ok(Verdict::Failed) => FAILED,
        Err(error) => {
            console.error(&error);
            if matches!(error, Error::Rejected(_) | Error::Refused(_)) { FAILED } else { BAD_INPUT }
        }
    };
    ExitCode::from(if console.finish() { status } else { BAD_INPUT })
}
