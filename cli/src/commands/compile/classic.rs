//! The flags of aesophia_cli.

use std::path::PathBuf;

use aevm_frontend::WarningKind;
use clap::{ArgGroup, Args, ValueEnum};

use crate::commands::codec::ReturnKind;

#[derive(Args)]
#[command(
    next_help_heading = "As in aesophia_cli",
    rename_all = "snake_case",
    group = ArgGroup::new("task"),
    group = ArgGroup::new("the_call"),
    group = ArgGroup::new("calldata_task"),
    group = ArgGroup::new("value_task"),
)]
pub(super) struct ClassicFlags {
    /// `fate` is `--target ceres`; `aevm` prefers Sophia 4, whose code stock AEVM nodes run
    #[arg(short, long)]
    pub(super) backend: Option<Backend>,

    /// Give the JSON ACI
    #[arg(long, group = "task")]
    pub(super) create_json_aci: bool,

    /// Give the interface as Sophia
    #[arg(long, group = "task")]
    pub(super) create_stub_aci: bool,

    /// Give the calldata for --call
    #[arg(long, groups = ["task", "calldata_task"], requires = "the_call")]
    pub(super) create_calldata: bool,

    /// A call with literals as arguments, such as 'add(1, 2)'
    #[arg(long, group = "the_call", requires = "create_calldata")]
    pub(super) call: Option<String>,

    /// The function, in place of --call or for --decode_calldata
    #[arg(long, value_name = "FUNCTION", group = "the_call", requires = "calldata_task")]
    pub(super) calldata_fun: Option<String>,

    /// In place of --call: its arguments, separated by commas
    #[arg(long, value_name = "ARGS", requires = "calldata_fun", allow_hyphen_values = true)]
    pub(super) calldata_args: Option<String>,

    /// Decode this cb_… calldata
    #[arg(long, value_name = "DATA", groups = ["task", "calldata_task"])]
    pub(super) decode_calldata: Option<String>,

    /// Give the FATE encoding of this literal
    #[arg(long, value_name = "VALUE", groups = ["task", "value_task"], requires = "value_type", allow_hyphen_values = true)]
    pub(super) encode_value: Option<String>,

    /// Decode this cb_… FATE value
    #[arg(long, value_name = "DATA", groups = ["task", "value_task"], requires = "value_type")]
    pub(super) decode_value: Option<String>,

    /// The type of that value, which may name the source's types
    #[arg(long, value_name = "TYPE", requires = "value_task")]
    pub(super) value_type: Option<String>,

    /// Decode this cb_… return value
    #[arg(long, value_name = "DATA", group = "task", requires = "call_result_fun")]
    pub(super) call_result: Option<String>,

    /// The function that returned it
    #[arg(long, value_name = "FUNCTION", requires = "call_result")]
    pub(super) call_result_fun: Option<String>,

    /// How its call ended
    #[arg(long, value_name = "TYPE", default_value = "ok")]
    pub(super) call_result_type: ReturnKind,

    /// Decode this cb_… binary
    #[arg(long, value_name = "DATA", group = "task", requires = "decode_type")]
    pub(super) decode_data: Option<String>,

    /// Its Sophia type
    #[arg(long, value_name = "TYPE", requires = "decode_data")]
    pub(super) decode_type: Option<String>,

    /// Check that the source compiles to this container: cb_…, or a file
    #[arg(long, value_name = "CONTAINER", group = "task")]
    pub(super) validate: Option<PathBuf>,

    /// Give the version of the compiler that made this container: cb_…, or a file
    #[arg(long, value_name = "CONTAINER", group = "task")]
    pub(super) compiled_by: Option<PathBuf>,

    /// Give the release of aesophia whose language is compiled
    #[arg(long, group = "task")]
    pub(super) version: bool,

    /// Only check the source, and make no code
    #[arg(long, conflicts_with_all = ["validate", "pp_asm", "pp_size"])]
    pub(super) no_code: bool,

    /// Leave out this kind of warning, or `all`; repeat it for each
    #[arg(short = 'w', long, value_name = "KIND", value_parser = parse_warning)]
    pub(super) no_warning: Vec<String>,

    /// Fail if there is a warning
    #[arg(short, long)]
    pub(super) error_warning: bool,

    /// Print each error and warning on one line
    #[arg(long)]
    pub(super) oneline_errors: bool,

    /// Also say which dialect, VM and files were used
    #[arg(short, long)]
    pub(super) verbose: bool,

    /// Also print the assembly
    #[arg(long, conflicts_with_all = ["task", "json"])]
    pub(super) pp_asm: bool,

    /// Also print the container's size
    #[arg(long, conflicts_with_all = ["task", "json"])]
    pub(super) pp_size: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Backend {
    Aevm,
    Fate,
}

/// aesophia_cli names some kinds in the plural.
fn parse_warning(name: &str) -> Result<String, String> {
    let kinds = WarningKind::ALL.iter().map(|kind| kind.name());
    let mut known = kinds.clone().chain(["all"]);
    let kind = known.find(|&kind| [Some(name), name.strip_suffix('s')].contains(&Some(kind))).map(str::to_owned);
    kind.ok_or_else(|| format!("`{}` is no warning; choose all, {}", name, Vec::from_iter(kinds).join(", ")))
}
