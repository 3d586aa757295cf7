//! Printing what a deploy or a call did.

use aevm_abi::gas::BLOCK_LIMIT;
use aevm_chain::ReturnType;
use aevm_devkit::text::{grouped, printable};
use aevm_devkit::trace::{self, Failure};
use aevm_devkit::{EngineKind, Report};

use crate::console::{BAD, Console, FAINT, STRONG};
use crate::{Verdict, table};

/// Prints a report. `value` stands in for its own in the text form.
pub(crate) fn print(
    console: &mut Console,
    report: &Report,
    value: Option<&str>,
    engine: Option<EngineKind>,
) -> Verdict {
    if console.json {
        console.json_line(&console.with_dialect(report.to_json()));
    } else {
        print_text(console, report, value);
    }
    engine.into_iter().for_each(|engine| print_native_share(console, report, engine));
    Verdict::of(report.is_ok())
}

fn print_text(console: &mut Console, report: &Report, value: Option<&str>) {
    if let Some(calls) = &report.calls {
        console.line(console.literals(calls));
    }
    if report.is_ok() {
        let value = console.literals(value.or(report.value.as_deref()).unwrap_or_default());
        console.line(format_args!("{STRONG}{value}{STRONG:#}"));
    } else {
        print_failure(console, report);
    }
    for event in &report.events {
        let source = if event.contract == report.contract_name { "" } else { &format!(" from {}", event.contract) };
        console.line(format_args!("{FAINT}event:{FAINT:#} {}{source}", console.literals(event)));
    }
    let remark = match report.return_type {
        ReturnType::Error => " (an error forfeits the unspent gas)".to_owned(),
        ReturnType::Ok if report.gas_used > BLOCK_LIMIT => format!(" (a block holds {})", grouped(BLOCK_LIMIT)),
        ReturnType::Ok | ReturnType::Revert => String::new(),
    };
    console.line(format_args!("{FAINT}gas:{FAINT:#} {}{remark}", grouped(report.gas_used)));
}

/// Why and where a call failed, if it did.
pub(crate) fn print_failure(console: &mut Console, report: &Report) {
    print_cause(console, report, "");
    let lacks_gas = matches!(report.error.as_deref(), Some("out_of_gas" | "Out of gas"));
    if lacks_gas && report.failure.as_ref().is_none_or(Failure::is_lack_of_gas) {
        console.note("if the call is not endless, raise the limit with --gas");
    }
}

/// The same, without advice about flags.
pub(crate) fn print_cause(console: &mut Console, report: &Report, indent: &str) {
    let Some(error) = report.error.as_deref().map(printable) else { return };
    // VM 128 follows some of its codes with a message, which the cause repeats.
    let code = error.split(':').next().unwrap_or_default();
    let cause = report.failure.as_ref().map(Failure::to_string);
    let headline = match (report.return_type, cause) {
        (ReturnType::Revert, cause) => format!("{BAD}aborted:{BAD:#} {}", cause.unwrap_or(format!("\"{error}\""))),
        (_, Some(cause)) if cause.to_lowercase().starts_with(&error.to_lowercase()) => {
            format!("{BAD}failed:{BAD:#} {cause}")
        }
        (_, Some(cause)) => format!("{BAD}failed:{BAD:#} {cause} (the chain says {code})"),
        (_, None) => format!("{BAD}failed:{BAD:#} {error}"),
    };
    console.line(format_args!("{indent}{headline}"));
    report.failure.iter().for_each(|failure| print_stack(console, failure, &format!("{indent}  ")));
}

pub(crate) fn print_stack(console: &mut Console, failure: &Failure, indent: &str) {
    for place in &failure.stack {
        console.line(format_args!(
            "{indent}{FAINT}in{FAINT:#} {} {FAINT}at{FAINT:#} {place}: {}",
            place.function, place.text
        ));
    }
    failure.functions.iter().for_each(|function| console.line(format_args!("{indent}{FAINT}in{FAINT:#} {function}")));
}

/// The one figure that depends on the engine, so it stays out of the results.
fn print_native_share(console: &mut Console, report: &Report, engine: EngineKind) {
    if report.is_ok() && (report.native_gas > 0 || engine == EngineKind::Jit) {
        // Rounded down, so that 100% means all of it.
        let share = (1000.0 * report.native_gas as f64 / report.gas_used.max(1) as f64).floor() / 10.0;
        console.note(format_args!(
            "{} of {} gas ran as native code ({share:.1}%)",
            grouped(report.native_gas),
            grouped(report.gas_used)
        ));
    }
}

/// How many rows each table of a profile has, unless told otherwise.
pub(crate) const PROFILE_ROWS: usize = 20;

pub(crate) fn print_profile(console: &mut Console, profile: &trace::Profile, top: usize) {
    let share = |gas: u64| format!("{:.1}%", 100.0 * gas as f64 / profile.gas_used.max(1) as f64);
    let function =
        |it: &trace::FunctionGas| [grouped(it.self_gas), share(it.self_gas), grouped(it.total_gas), it.name.clone()];
    let functions: Vec<_> = profile.functions.iter().take(top).map(function).collect();
    table::print(console, ["self", "share", "total", "function"], &[0, 1, 2], &functions);

    let line = |it: &trace::LineGas| {
        [grouped(it.gas), share(it.gas), format!("{}:{}", printable(&it.file), it.line), it.text.clone()]
    };
    let lines: Vec<_> = profile.lines.iter().take(top).map(line).collect();
    if !lines.is_empty() {
        console.line("");
        table::print(console, ["gas", "share", "line", ""], &[0, 1], &lines);
    }
    console.line(format_args!("\ngas: {}", grouped(profile.gas_used)));
}
