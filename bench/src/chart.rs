//! Bar charts as SVG.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// The colours of the series, told apart also without colour vision.
const COLOURS: [RGBColor; 4] =
    [RGBColor(86, 180, 233), RGBColor(0, 158, 115), RGBColor(0, 84, 150), RGBColor(170, 170, 170)];
const GRID: RGBColor = RGBColor(221, 221, 221);

/// In pixels.
const WIDTH: i32 = 760;
const MARGIN: i32 = 10;
const LINE: i32 = 17;
/// Where the axis starts, with room for the groups' names, and where it ends, with room for a bar's label.
const AXIS_START: i32 = 170;
const AXIS_END: i32 = WIDTH - 150;

const MAX_NAME_CHARACTERS: usize = 18;
const MAX_TICKS: i32 = 6;

/// Horizontal bars on a logarithmic axis, each labelled with its series and its value.
pub(crate) struct Chart<'a> {
    pub(crate) title: &'a str,
    /// Short lines under the title.
    pub(crate) notes: Vec<&'a str>,
    pub(crate) groups: Vec<Group>,
    /// What follows a number.
    pub(crate) unit: &'a str,
}

/// The bars of one workload.
pub(crate) struct Group {
    pub(crate) name: String,
    pub(crate) bars: Vec<Bar>,
}

pub(crate) struct Bar {
    pub(crate) series: &'static str,
    pub(crate) colour: usize,
    pub(crate) value: f64,
}

impl Chart<'_> {
    pub(crate) fn to_svg(&self) -> Result<String> {
        let top = (self.notes.len() as i32 + 2) * LINE + MARGIN;
        let bottom = top + self.groups.iter().map(|group| (group.bars.len() as i32 + 1) * LINE).sum::<i32>();
        let mut svg = String::new();
        {
            let size = (WIDTH as u32, (bottom + 3 * LINE) as u32);
            let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            let write = |text: &str, at: (i32, i32), size: i32, side: HPos| {
                area.draw_text(text, &TextStyle::from(("sans-serif", size)).pos(Pos::new(side, VPos::Center)), at)
            };
            area.fill(&WHITE)?;
            write(self.title, (MARGIN, LINE), 21, HPos::Left)?;
            for (note, line) in self.notes.iter().zip(2..) {
                write(note, (MARGIN, line * LINE + 5), 15, HPos::Left)?;
            }

            let axis = Axis::around(self.groups.iter().flat_map(|group| &group.bars).map(|bar| bar.value));
            for power in axis.ticks() {
                let (value, decimals) = (10f64.powi(power), -power.min(0) as usize);
                let x = axis.place(value);
                area.draw(&PathElement::new([(x, top), (x, bottom)], GRID))?;
                write(&format!("{value:.decimals$}{}", self.unit), (x, bottom + LINE / 2 + 2), 15, HPos::Center)?;
            }
            write("logarithmic scale", ((AXIS_START + AXIS_END) / 2, bottom + 2 * LINE), 15, HPos::Center)?;

            let mut y = top + LINE / 2;
            for group in &self.groups {
                let middle = y + group.bars.len() as i32 * LINE / 2;
                write(&shortened(&group.name), (AXIS_START - MARGIN, middle), 16, HPos::Right)?;
                for &Bar { series, colour, value } in &group.bars {
                    let end = axis.place(value);
                    let style = COLOURS[colour % COLOURS.len()].filled();
                    area.draw(&Rectangle::new([(AXIS_START, y + 1), (end, y + LINE - 1)], style))?;
                    let label = format!("{}{} {series}", crate::table::figure(value), self.unit);
                    write(&label, (end + 5, y + LINE / 2 + 1), 15, HPos::Left)?;
                    y += LINE;
                }
                y += LINE;
            }
            area.present()?;
        }
        Ok(svg)
    }
}

/// From one power of ten to another.
struct Axis {
    first: i32,
    last: i32,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone) -> Self {
        // The shortest bar must still be seen.
        let first = (values.clone().fold(f64::MAX, f64::min) * 0.9).log10().floor() as i32;
        let last = values.fold(f64::MIN_POSITIVE, f64::max).log10().ceil() as i32;
        Self { first, last: last.max(first + 1) }
    }

    /// The powers to label, few enough that their labels stay apart.
    fn ticks(&self) -> impl Iterator<Item = i32> {
        (self.first..=self.last).step_by(((self.last - self.first) / MAX_TICKS + 1) as usize)
    }

    fn place(&self, value: f64) -> i32 {
        let share = (value.log10() - f64::from(self.first)) / f64::from(self.last - self.first);
        AXIS_START + (share * f64::from(AXIS_END - AXIS_START)).round() as i32
    }
}

/// Keeps both ends, since the last words name the machine.
fn shortened(name: &str) -> String {
    let characters: Vec<char> = name.chars().collect();
    if characters.len() <= MAX_NAME_CHARACTERS {
        return name.to_owned();
    }
    let kept = (MAX_NAME_CHARACTERS - 1) / 2;
    characters[..kept].iter().chain(&['…']).chain(&characters[characters.len() - kept..]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_labels_of_an_axis_stay_apart() {
        for (least, most) in [(0.011, 0.012), (1.0, 1.0), (0.0125, 0.17), (2.5, 190.0), (1e-5, 1e9)] {
            let axis = Axis::around([least, most].into_iter());
            let places: Vec<i32> = axis.ticks().map(|power| axis.place(10f64.powi(power))).collect();
            assert!(places.len() >= 2 && places.windows(2).all(|pair| pair[1] - pair[0] >= 70), "{places:?}");
            assert!(AXIS_START < axis.place(least) && axis.place(most) <= AXIS_END);
        }
    }
}
