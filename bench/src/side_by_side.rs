//! The tables that put the two machines beside each other.

use crate::{
    builtin::Group,
    legend,
    machine::Machine,
    measure::{Measured, geometric_mean},
    table::{Table, figure, or_dash, ratio},
};

/// The results of one name, by machine.
pub(crate) type Pair<'a> = [Option<&'a Measured>; 2];

/// The results by name, in the order in which the names first come.
pub(crate) fn pairs<'a>(results: impl Iterator<Item = &'a Measured>) -> Vec<(&'a str, Pair<'a>)> {
    let mut pairs: Vec<(&str, Pair<'_>)> = Vec::new();
    for result in results {
        let side = usize::from(result.machine == Machine::Fate);
        let free = pairs.iter().position(|(name, pair)| *name == result.name && pair[side].is_none());
        let index = free.unwrap_or_else(|| {
            pairs.push((&result.name, [None; 2]));
            pairs.len() - 1
        });
        pairs[index].1[side] = Some(result);
    }
    pairs
}

/// Kernels and calls. They have no rows unless both machines have run under `tiered`.
pub(crate) fn tables(results: &[Measured]) -> [Table; 2] {
    let has_run = |machine| results.iter().any(|result| result.machine == machine && result.time("tiered").is_some());
    let results = if Machine::ALL.into_iter().all(has_run) { results } else { &[] };
    [kernels(results), calls(results)]
}

fn row(name: &str, cells: impl IntoIterator<Item = [String; 2]>) -> Vec<String> {
    std::iter::once(aevm_devkit::text::printable(name)).chain(cells.into_iter().flatten()).collect()
}

fn kernels(results: &[Measured]) -> Table {
    let figures: [fn(&Measured) -> Option<f64>; 2] =
        [|result| result.speed_up("tiered"), |result| Some(result.time("tiered")? / result.time("native")?)];
    let rows = pairs(results.iter().filter(|result| !result.is_call())).into_iter().map(|(name, pair)| {
        row(name, figures.map(|figure| pair.map(|result| or_dash(result.and_then(figure), ratio))))
    });
    let head = ["workload", "AEVM vs revm", "FATE vs revm", "AEVM time / native", "FATE time / native"];
    Table::new("Kernels on both machines, under tiered", &head, 1, rows.collect(), &[legend::KERNELS])
}

fn calls(results: &[Measured]) -> Table {
    const ENGINES: [&str; 2] = ["tiered", "interp"];
    let cells =
        |pair: Pair<'_>, engine| pair.map(|result| or_dash(result.and_then(|it| it.in_signatures(engine)), figure));
    let pairs = pairs(results.iter().filter(|result| result.is_call()));
    let mut rows: Vec<_> =
        pairs.into_iter().map(|(name, pair)| row(name, ENGINES.map(|engine| cells(pair, engine)))).collect();
    let everyday = || results.iter().filter(|result| result.group() == Some(Group::Everyday));
    let mean = |machine, engine| {
        let members = everyday().filter(|result| result.machine == machine);
        or_dash(geometric_mean(members.filter_map(|result| result.in_signatures(engine))), figure)
    };
    if everyday().next().is_some() {
        rows.push(row(
            "everyday, geometric mean",
            ENGINES.map(|engine| Machine::ALL.map(|machine| mean(machine, engine))),
        ));
    }
    let head = ["workload", "AEVM tiered", "FATE tiered", "AEVM interp", "FATE interp"];
    Table::new("Calls on both machines, in Ed25519 checks", &head, 1, rows, &[legend::CALL, legend::CALL_LEAVES_OUT])
}
