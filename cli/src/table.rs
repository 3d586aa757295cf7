//! Columns of text.

use crate::console::{Console, STRONG};

/// Prints rows under a heading. The columns in `numeric` are aligned to the right.
pub(crate) fn print<const N: usize>(
    console: &mut Console,
    heading: [&str; N],
    numeric: &[usize],
    rows: &[[String; N]],
) {
    let heading = heading.map(str::to_owned);
    let width = |column: usize| rows.iter().chain([&heading]).map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cell = |(column, text): (usize, &String)| {
            let padding = " ".repeat(widths[column] - text.chars().count());
            if numeric.contains(&column) { padding + text } else { format!("{text}{padding}") }
        };
        row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    console.line(format_args!("{STRONG}{}{STRONG:#}", line(&heading)));
    rows.iter().for_each(|row| console.line(line(row)));
}
