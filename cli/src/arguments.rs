//! Reading the command line.

use std::ffi::OsString;

use aevm_devkit::text::printable;
use clap::Parser;

use crate::Cli;

/// Ends the process if the arguments are wrong, or ask for help.
pub(crate) fn parse() -> Cli {
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let as_given = Cli::try_parse_from(&arguments);
    let arguments: Vec<OsString> = arguments.into_iter().map(as_value).collect();
    as_given.or_else(|_| Cli::try_parse_from(&arguments)).unwrap_or_else(|error| {
        // The message repeats the wrong argument, which may be any file's name.
        let harmless = arguments.iter().map(|argument| printable(&argument.to_string_lossy()));
        Cli::try_parse_from(harmless).err().unwrap_or(error).exit()
    })
}

/// No flag starts with a digit, but clap knows only the plainest negative numbers. After a space any is a value.
fn as_value(argument: OsString) -> OsString {
    match argument.to_str() {
        Some(text) if matches!(text.as_bytes(), [b'-', b'0'..=b'9', ..]) => format!(" {text}").into(),
        _ => argument,
    }
}
