//! Bar charts as SVG.

use anyhow::Result;
use plotters::prelude::*;

/// The colours of the series, told apart also without colour vision.
const COLOURS: [RGBColor; 4] =
    [RGBColor(86, 180, 233), RGBColor(0, 158, 115), RGBColor(0, 84, 150), RGBColor(170, 170, 170)];
const BAR_HEIGHT: usize = 15;

/// A group of bars: its name, and a value for each series that has one.
pub(crate) type Bars = (String, Vec<Option<f64>>);

/// Horizontal bars on a logarithmic axis, each labelled with its series and its value.
pub(crate) fn bars(title: &str, series: &[&str], groups: &[Bars], show: fn(f64) -> String) -> Result<String> {
    let values = || groups.iter().flat_map(|(_, values)| values.iter().flatten().copied());
    let least = 10f64.powf((values().fold(f64::INFINITY, f64::min) * 0.9).log10().floor());
    let most = values().fold(least, f64::max);
    let (stride, mut svg) = (series.len() + 1, String::new());
    let rows = stride * groups.len();
    {
        let area = SVGBackend::with_string(&mut svg, (760, (BAR_HEIGHT * rows + 80) as u32)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(title, ("sans-serif", 20))
            .margin(10)
            .margin_left(130)
            .x_label_area_size(25)
            // The room on the right is for the longest bar's label.
            .build_cartesian_2d((least..most * (most / least).powf(0.25)).log_scale(), rows as f64..0.0)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_y_mesh()
            .max_light_lines(0)
            .x_label_style(("sans-serif", 14))
            .x_label_formatter(&|&x| show(x))
            .draw()?;
        for (group, (name, values)) in groups.iter().enumerate() {
            let top = (group * stride) as f64 + 0.5;
            let (_, y) = chart.backend_coord(&(least, top + series.len() as f64 / 2.0 - 0.5));
            area.draw(&Text::new(name.as_str(), (10, y), ("sans-serif", 16)))?;
            for (index, value) in values.iter().enumerate().filter_map(|(index, value)| Some((index, (*value)?))) {
                let top = top + index as f64;
                let label = Text::new(format!("{} {}", show(value), series[index]), (5, 2), ("sans-serif", 14));
                chart.draw_series([Rectangle::new(
                    [(least, top), (value, top + 0.85)],
                    COLOURS[index % COLOURS.len()].filled(),
                )])?;
                chart.draw_series([EmptyElement::at((value, top)) + label])?;
            }
        }
        area.present()?;
    }
    Ok(svg)
}
