//! The order of evaluation: a table of constructs by dialect, and beside it the sources that run them.

use std::path::Path;
use std::sync::Arc;

use aevm_abi::{Protocol, U256};
use aevm_frontend::{Compiled, Dialect, NoFiles, NoNames, compile};
use aevm_vm::testing::PlainHost;
use aevm_vm::{Call, Contract, Env, Interpreter, Status, execute};
use anyhow::{Context, Result, ensure};

use super::compiler::options_for;
use super::read_text;
use crate::Tally;

const HEADING: &str = "| construct | expression |";

/// Whether a file is the document that holds the table.
pub(super) fn is_table(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md") && read_text(path).is_ok_and(|it| it.contains(HEADING))
}

/// One case for each construct in each dialect, which must hold with the optimiser and without.
pub(super) fn check(path: &Path, text: &str) -> Result<Tally> {
    let lines = text.lines().skip_while(|line| !line.starts_with(HEADING)).take_while(|line| line.starts_with('|'));
    let table: Vec<Vec<&str>> = lines.map(|line| line.trim_matches('|').split('|').map(str::trim).collect()).collect();
    let [heading, _, rows @ ..] = &table[..] else { anyhow::bail!("its table has no rows") };
    let mut tally = Tally::default();
    for (column, dialect) in heading.iter().enumerate().skip(2) {
        let dialect: Dialect = dialect.parse()?;
        let source = source_for(dialect, path.parent().unwrap_or(Path::new("")))?;
        let builds = [true, false].map(|optimise| {
            let mut options = options_for(dialect);
            options.optimise = optimise;
            Ok((optimise, compile("order.aes", source.as_bytes(), &NoFiles, &options)?))
        });
        let builds = builds.into_iter().collect::<Result<Vec<_>>>()?;
        for (number, row) in rows.iter().enumerate() {
            let expected = row.get(column).with_context(|| format!("row {number} is too short"))?;
            let mut wrong = Vec::new();
            for (optimise, compiled) in &builds {
                let found = effects(compiled, &format!("c{number}"))?;
                let flag = if *optimise { "" } else { " with -O0" };
                wrong.extend((found != *expected).then(|| format!("the order is {found}{flag}, not {expected}")));
            }
            tally = tally + Tally::case(format!("{} in Sophia {dialect}", row[0]), &wrong);
        }
    }
    Ok(tally)
}

/// The dialects before 4 run its source, in their own syntax.
fn source_for(dialect: Dialect, folder: &Path) -> Result<String> {
    let mut source = read_text(&folder.join(format!("order-{}.aes", dialect.max(Dialect::V4))))?;
    while dialect < Dialect::V4
        && let Some((before, binding)) = source.split_once("let (")
    {
        let (binding, after) = binding.split_once('\n').context("a `let` ends the source")?;
        let (pattern, value) = binding.split_once(" = ").context("a `let` has no value")?;
        source = format!("{before}switch({value})\n      ({pattern} => {}", after.trim_start());
    }
    if dialect < Dialect::V3 {
        source = source.replace(" function ", " private function ").replace(" entrypoint ", " function ");
    }
    Ok(source)
}

/// What an entrypoint returns: the digits of its effects, in the order in which they ran.
fn effects(compiled: &Compiled, function: &str) -> Result<String> {
    let (interface, mut host) = (compiled.interface()?, PlainHost::default());
    let contract = Arc::new(Contract::new(&compiled.artifact.container, compiled.artifact.vm_version));
    let anyone = [1; 32];
    let env = Env {
        protocol: Protocol::Dev,
        height: 1,
        timestamp: 0,
        difficulty: U256::ONE,
        beneficiary: anyone,
        origin: anyone,
        auth_tx_hash: None,
    };
    let mut run = |function: &str, args: &[&str]| {
        let call = Call {
            contract: &contract,
            address: [2; 32],
            creator: anyone,
            caller: anyone,
            callers: &[],
            value: U256::ZERO,
            gas: 1_000_000,
            gas_price: U256::ONE,
            data: &interface.encode_call(function, args, &NoNames)?,
            init: function == "init",
        };
        let outcome = execute(&mut host, &Interpreter, &env, &call, None);
        ensure!(outcome.status == Status::Ok, "`{function}` ended with {:?}", outcome.status);
        Ok(outcome.output)
    };
    run("init", &[])?;
    Ok(interface.decode_result(function, &run(function, &["0", "0"])?, &NoNames)?)
}
