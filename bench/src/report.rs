//! The results as one HTML page that needs nothing else.

use std::fmt::Write;

use anyhow::Result;

use crate::{
    chart::{Bar, Chart, Group},
    legend,
    machine::Machine,
    measure::Measured,
    side_by_side,
    table::Table,
};

const SERIES: [&str; 4] = ["interp", "jit", "tiered", "native"];

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:50rem;margin:2rem auto;padding:0 1rem;color:#222}\
svg{max-width:100%;height:auto}td{white-space:nowrap}\
table{display:block;overflow-x:auto;border-collapse:collapse;font-variant-numeric:tabular-nums}\
th,td{padding:.15rem .7rem;text-align:right;border-bottom:1px solid #ddd}.name{text-align:left}";

/// The chart of speed-ups over revm, if any workload ran there.
///
/// # Errors
/// If it cannot be drawn.
pub fn speed_up_chart(results: &[Measured]) -> Result<Option<String>> {
    let kernels = results.iter().filter(|result| !result.is_call() && result.time("revm").is_some());
    let mut notes = vec![legend::ENGINES, legend::NATIVE, legend::KERNELS];
    notes.extend(kernels.clone().any(|result| result.machine == Machine::Fate).then_some(legend::REVM_FOR_FATE));
    let groups = groups(kernels, Measured::speed_up);
    draw(&Chart { title: "Speed-up over revm's interpreter (longer is faster)", notes, groups, unit: "×" })
}

fn calls_chart(results: &[Measured]) -> Result<Option<String>> {
    let groups = groups(
        results.iter().filter(|result| result.is_call() || result.time("revm").is_none()),
        Measured::in_signatures,
    );
    let mut notes = vec![legend::CALL, legend::CALL_LEAVES_OUT, legend::ENGINES];
    notes.extend(
        groups.iter().flat_map(|group| &group.bars).any(|bar| bar.series == "native").then_some(legend::NATIVE),
    );
    draw(&Chart { title: "One call, in Ed25519 checks (shorter is faster)", notes, groups, unit: "" })
}

/// The two machines' bars for one name stand together.
fn groups<'a>(results: impl Iterator<Item = &'a Measured>, value: fn(&Measured, &str) -> Option<f64>) -> Vec<Group> {
    let group = |result: &Measured| {
        let bar = |(colour, series)| Some(Bar { series, colour, value: value(result, series)? });
        Group { name: result.label(), bars: SERIES.into_iter().enumerate().filter_map(bar).collect() }
    };
    side_by_side::pairs(results).into_iter().flat_map(|(_, pair)| pair).flatten().map(group).collect()
}

fn draw(chart: &Chart<'_>) -> Result<Option<String>> {
    (!chart.groups.is_empty()).then(|| chart.to_svg()).transpose()
}

/// The page, with charts of `results` and then `tables`.
///
/// # Errors
/// If a chart cannot be drawn.
pub fn page(results: &[Measured], tables: &[Table]) -> Result<String> {
    let mut html = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>aevm benchmarks</title>\n<style>{STYLE}</style>\n\
         <h1>aevm benchmarks</h1>\n<p>aevm {} on {}. Each time is the best of alternating rounds in one process, \
         and every run's result and gas were checked.</p>\n",
        env!("CARGO_PKG_VERSION"),
        std::env::consts::ARCH,
    );
    html.extend([speed_up_chart(results)?, calls_chart(results)?].into_iter().flatten());
    for table in tables {
        writeln!(html, "<h2>{}</h2>\n<table>", escape(&table.title))?;
        for (tag, line) in std::iter::once(("th", &table.head)).chain(table.rows.iter().map(|row| ("td", row))) {
            html.push_str("<tr>");
            for (column, cell) in line.iter().enumerate() {
                let class = if column < table.name_columns { " class=\"name\"" } else { "" };
                write!(html, "<{tag}{class}>{}</{tag}>", escape(cell))?;
            }
            html.push_str("</tr>\n");
        }
        writeln!(html, "</table>\n<p>{}</p>", escape(&table.notes.join(" ")))?;
    }
    Ok(html + "</html>\n")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_workload_name_stays_text() {
        let times = vec![("interp", 2e5), ("revm", 8e5), ("ed25519", 3e4)];
        let name = "<script>&".to_owned();
        let results = [Measured {
            name,
            machine: Machine::Aevm,
            gas: 1000,
            revm_gas: None,
            times,
            first_calls: vec![],
            compile_times: vec![],
        }];
        let html = page(&results, &crate::table::tables(&results)).unwrap();
        assert!(html.contains("<svg") && html.contains("4.00×") && !html.contains("<script>"));
        assert!(html.matches("&lt;script&gt;").count() >= 2);
    }
}
