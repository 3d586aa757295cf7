//! The order of evaluation: a table of constructs by dialect, and beside it the sources that run them.

use std::path::Path;

use aevm_abi::{Protocol, U256};
use aevm_chain::{Chain, Env};
use aevm_devkit::{Code, Engine, EngineKind, Program, Sender, Target, send};
use aevm_frontend::{Dialect, NoNames};
use anyhow::{Context, Result, anyhow};

use super::compiler::options_for;
use super::read_text;
use crate::Tally;

const HEADING: &str = "| construct | expression |";

/// How a failure names each, whether it is optimised, and whether it is for FATE.
const BUILDS: [(&str, bool, bool); 4] =
    [("", true, false), (" with -O0", false, false), (" on FATE", true, true), (" on FATE with -O0", false, true)];

/// Whether a file is the document that holds the table.
pub(super) fn is_table(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md") && read_text(path).is_ok_and(|it| it.contains(HEADING))
}

/// One case for each construct in each dialect, which must hold in each of the [`BUILDS`] that the dialect has.
pub(super) fn check(path: &Path, text: &str) -> Result<Tally> {
    let lines = text.lines().skip_while(|line| !line.starts_with(HEADING)).take_while(|line| line.starts_with('|'));
    let table: Vec<Vec<&str>> = lines.map(|line| line.trim_matches('|').split('|').map(str::trim).collect()).collect();
    let [heading, _, rows @ ..] = &table[..] else { anyhow::bail!("its table has no rows") };
    let mut tally = Tally::default();
    for (column, dialect) in heading.iter().enumerate().skip(2) {
        let dialect: Dialect = dialect.parse()?;
        let source = source_for(dialect, path.parent().unwrap_or(Path::new("")))?;
        let mut builds = Vec::new();
        for (flags, optimise, is_fate) in BUILDS.into_iter().filter(|&(.., is_fate)| !is_fate || dialect >= Dialect::V6)
        {
            let mut options = options_for(dialect);
            options.optimise = optimise;
            if is_fate {
                Target::Ceres.set(&mut options);
            }
            builds.push((flags, Program::from_text("order.aes", &source, &options)?));
        }
        for (number, row) in rows.iter().enumerate() {
            let expected = row.get(column).with_context(|| format!("row {number} is too short"))?;
            let mut wrong = Vec::new();
            for (flags, program) in &builds {
                let found = effects(program.main(), &format!("c{number}"))?;
                wrong.extend((found != *expected).then(|| format!("the order is {found}{flags}, not {expected}")));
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
fn effects(code: &Code, function: &str) -> Result<String> {
    let (mut chain, mut env) = (Chain::in_memory(Engine::new(EngineKind::Interp)), Env::new(Protocol::Dev, 1));
    (env.charge_fees, env.check_signatures) = (false, false);
    let sender = Sender::new([1; 32]);
    chain.mint(&sender.account, &U256::new(10).pow(30).into())?;
    let create = sender.deploy(&chain, &env, code, &[""; 0], &NoNames)?;
    let contract = send(&mut chain, &env, create)?.contract;
    let call = sender.call(&chain, &env, (&contract, code), function, &["0", "0"], &NoNames)?;
    let call = send(&mut chain, &env, call)?;
    let output = call.result().map_err(|failure| anyhow!("`{function}` ended with {failure:?}"))?;
    Ok(code.interface.decode_result(function, output, &NoNames)?)
}
