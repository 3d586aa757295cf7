//! The results as tables, for the terminal and for the report.

use std::fmt;

use crate::{
    builtin::Group,
    legend,
    machine::Machine,
    measure::{ED25519, Measured, mean_speed_up, signature_time},
    side_by_side,
};

/// A titled table of text. The leading columns that hold names are left-aligned, the rest right-aligned.
pub struct Table {
    /// What it shows.
    pub title: String,
    /// The column heads.
    pub head: Vec<String>,
    /// How many columns hold names.
    pub name_columns: usize,
    /// The cells.
    pub rows: Vec<Vec<String>>,
    /// Lines that say what the figures mean, and what they leave out.
    pub notes: Vec<String>,
}

impl Table {
    pub(crate) fn new(title: &str, head: &[&str], name_columns: usize, rows: Vec<Vec<String>>, notes: &[&str]) -> Self {
        let owned = |texts: &[&str]| texts.iter().map(|&text| text.to_owned()).collect();
        Self { title: title.to_owned(), head: owned(head), name_columns, rows, notes: owned(notes) }
    }
}

/// All the tables that these results have something for.
pub fn tables(results: &[Measured]) -> Vec<Table> {
    let [kernels, calls] = side_by_side::tables(results);
    [times(results), kernels, means(results), calls, compilation(results)]
        .into_iter()
        .filter(|table| !table.rows.is_empty())
        .collect()
}

fn times(results: &[Measured]) -> Table {
    let mut rows = Vec::new();
    for result in results {
        for &(engine, nanos) in result.times.iter().filter(|(name, _)| *name != ED25519) {
            rows.push(vec![
                result.label(),
                engine.to_owned(),
                result.gas_of(engine).to_string(),
                duration(nanos),
                scaled(result.gas_of(engine) as f64 / nanos * 1e9),
                or_dash(result.speed_up(engine), ratio),
                or_dash(result.in_signatures(engine), figure),
            ]);
        }
    }
    let title = format!("One warm call (an Ed25519 check takes {})", or_dash(signature_time(results), duration));
    let has = |name| results.iter().any(|result| result.time(name).is_some());
    let mut notes = vec![legend::CALL, legend::CALL_LEAVES_OUT];
    notes.extend(has("native").then_some(legend::NATIVE));
    notes.extend(has("revm").then_some(legend::REVM));
    let has_fate_kernel = results.iter().any(|result| result.machine == Machine::Fate && result.time("revm").is_some());
    notes.extend(has_fate_kernel.then_some(legend::REVM_FOR_FATE));
    Table::new(&title, &["workload", "engine", "gas", "time", "gas/s", "vs revm", "in checks"], 2, rows, &notes)
}

fn means(results: &[Measured]) -> Table {
    let groups: [(&str, &[Group]); 3] =
        [("narrow", &[Group::Narrow]), ("wide", &[Group::Wide]), ("narrow and wide", &[Group::Narrow, Group::Wide])];
    let head = ["kernels", "interp", "jit", "tiered", "native"];
    let row = |machine: Machine, (name, groups): (&str, &[Group])| {
        let means: Vec<_> = head[1..].iter().map(|engine| mean_speed_up(results, machine, groups, engine)).collect();
        let cells = means.iter().map(|&mean| or_dash(mean, ratio));
        means.iter().any(Option::is_some).then(|| std::iter::once(machine.label(name)).chain(cells).collect())
    };
    let rows = Machine::ALL.into_iter().flat_map(|machine| groups.map(|groups| row(machine, groups))).flatten();
    Table::new("Speed-up over revm, geometric mean", &head, 1, rows.collect(), &[legend::KERNELS])
}

fn compilation(results: &[Measured]) -> Table {
    let row = |result: &Measured| {
        Some(vec![
            result.label(),
            duration(result.compile_time("tiered")?),
            or_dash(result.break_even_gas("tiered"), scaled),
            or_dash(result.first_call_ratio(), ratio),
        ])
    };
    let head = ["workload", "compile time", "break-even gas", "first call vs interp"];
    let note = "After the break-even gas it has won its compile time back from the interpreter.";
    Table::new("What tiered pays", &head, 1, results.iter().filter_map(row).collect(), &[note])
}

pub(crate) fn or_dash(value: Option<f64>, show: fn(f64) -> String) -> String {
    value.map_or("-".to_owned(), show)
}

/// A number with three significant digits, or all of its whole ones.
pub fn figure(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize)
}

/// A multiple.
pub fn ratio(value: f64) -> String {
    format!("{}×", figure(value))
}

/// Nanoseconds in a fitting unit.
pub fn duration(nanos: f64) -> String {
    with_unit(nanos, &[" ns", " µs", " ms", " s"])
}

/// A count with a metric prefix.
pub fn scaled(value: f64) -> String {
    with_unit(value, &["", " k", " M", " G"])
}

fn with_unit(value: f64, units: &[&str]) -> String {
    let step = (value.log10() / 3.0).floor().clamp(0.0, units.len() as f64 - 1.0);
    format!("{}{}", figure(value / 1000f64.powf(step)), units[step as usize])
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = || std::iter::once(&self.head).chain(&self.rows);
        let width = |column: usize| lines().map(|line| line[column].chars().count()).max().unwrap_or(0);
        writeln!(f, "{}", self.title)?;
        for line in lines() {
            for (column, cell) in line.iter().enumerate() {
                let width = width(column);
                if column < self.name_columns { write!(f, "  {cell:<width$}") } else { write!(f, "  {cell:>width$}") }?;
            }
            writeln!(f)?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_three_digits() {
        assert_eq!([0.01234, 1.0, 45.67, 1234.5].map(figure), ["0.0123", "1.00", "45.7", "1234"]);
        assert_eq!([512.0, 31_400.0, 2.5e9].map(duration), ["512 ns", "31.4 µs", "2.50 s"]);
    }
}
