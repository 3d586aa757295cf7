//! A profile as a flame graph.

use inferno::flamegraph::{self, Options, TextTruncateDirection};

use super::Profile;
use crate::Error;
use crate::text::{abridged, printable};

impl Profile {
    /// An SVG image in which each function is as wide as its gas, and stands on the one that called it.
    ///
    /// # Errors
    /// If the transaction used no gas, so that there is nothing to draw.
    pub fn flame_graph(&self, title: &str) -> Result<Vec<u8>, Error> {
        let folded = |(stack, gas): (&Vec<String>, &u64)| {
            // `;` separates the names, and a leading `#` would make the line a comment.
            let names: Vec<String> = stack.iter().map(|name| printable(name).replace([';', '#'], "_")).collect();
            format!("{} {gas}", names.join(";"))
        };
        let lines: Vec<String> = self.stacks.iter().map(folded).collect();
        let mut options = Options::default();
        options.title = printable(&abridged(title));
        options.count_name = "gas".to_owned();
        options.deterministic = true;
        options.text_truncate_direction = TextTruncateDirection::Right;
        let mut svg = Vec::new();
        flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut svg)
            .map_err(|error| Error::Input(format!("cannot draw the flame graph: {error}")))?;
        Ok(svg)
    }
}
