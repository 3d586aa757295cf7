//! Standard output and standard error: colour, progress, and readers that go away.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use aevm_devkit::text::printable;
use aevm_devkit::{Error, notes};
use aevm_frontend::{Checked, Colour, Diagnostic, Dialect, Sources};
use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};
use serde::Serialize;

pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const STRONG: Style = Style::new().bold();
pub(crate) const FAINT: Style = Style::new().dimmed();

/// Work that ends sooner shows no progress at all.
const PROGRESS_DELAY: Duration = Duration::from_millis(400);

pub(crate) struct Console {
    out: AutoStream<io::Stdout>,
    err: AutoStream<io::Stderr>,
    /// Whether results are JSON, a rejection included.
    pub(crate) json: bool,
    /// Whether the compiler's errors and warnings go without their marked source.
    pub(crate) one_line_diagnostics: bool,
    /// That of the source that the command has read, if it has read one.
    dialect: Option<Dialect>,
    /// The first failure to write a result.
    fault: Option<io::Error>,
}

impl Console {
    pub(crate) fn new(colour: clap::ColorChoice) -> Self {
        let choice = match colour {
            clap::ColorChoice::Auto => ColorChoice::Auto,
            clap::ColorChoice::Always => ColorChoice::Always,
            clap::ColorChoice::Never => ColorChoice::Never,
        };
        let (out, err) = (AutoStream::new(io::stdout(), choice), AutoStream::new(io::stderr(), choice));
        Self { out, err, json: false, one_line_diagnostics: false, dialect: None, fault: None }
    }

    /// Writes a result as it is.
    pub(crate) fn write(&mut self, text: impl Display) {
        if self.fault.is_none() {
            self.fault = self.out.write_all(text.to_string().as_bytes()).and_then(|()| self.out.flush()).err();
        }
    }

    /// Writes a result and ends its line.
    pub(crate) fn line(&mut self, text: impl Display) {
        self.write(format_args!("{text}\n"));
    }

    /// Writes a result as one line of JSON.
    pub(crate) fn json_line(&mut self, value: &impl Serialize) {
        match serde_json::to_string(value) {
            Ok(json) => self.line(without_controls(json)),
            Err(error) => self.fault = Some(error.into()),
        }
    }

    /// Says what detection did with a source, and remembers its dialect.
    pub(crate) fn has_read(&mut self, source: &Checked) {
        self.dialect = Some(source.dialect());
        notes::detection(source).into_iter().for_each(|note| self.note_of_lines(&note));
    }

    /// A JSON object, with the dialect of the source as `sophia`.
    pub(crate) fn with_dialect(&self, mut object: serde_json::Value) -> serde_json::Value {
        self.dialect.into_iter().for_each(|dialect| object["sophia"] = dialect.number().into());
        object
    }

    /// Text with Sophia literals in it. A terminal gets `"Zoë"` where a program gets the canonical `"Zo\x{eb}"`.
    pub(crate) fn literals(&self, text: impl Display) -> String {
        if self.out.is_terminal() { aevm_frontend::readable(&text.to_string()) } else { text.to_string() }
    }

    /// Writes whichever form of a result was asked for.
    pub(crate) fn result(&mut self, json: &impl Serialize, text: impl Display) {
        if self.json { self.json_line(json) } else { self.line(text) }
    }

    /// Whether results still reach anyone.
    pub(crate) fn is_open(&self) -> bool {
        self.fault.is_none()
    }

    /// Writes to standard error, where a failure has nowhere to be reported.
    pub(crate) fn aside(&mut self, text: impl Display) {
        _ = self.err.write_all(format!("{text}\n").as_bytes());
    }

    pub(crate) fn note(&mut self, text: impl Display) {
        self.note_of_lines(&printable(&text.to_string()));
    }

    /// A note whose lines are each printable already.
    pub(crate) fn note_of_lines(&mut self, lines: &str) {
        self.aside(format_args!("{FAINT}note:{FAINT:#} {lines}"));
    }

    pub(crate) fn warning(&mut self, text: &str) {
        self.aside(format_args!("{DOUBTFUL}warning:{DOUBTFUL:#} {}", printable(text)));
    }

    pub(crate) fn diagnostic(&mut self, diagnostic: &Diagnostic, sources: &Sources) {
        if !self.one_line_diagnostics {
            return self.aside(diagnostic.render(sources, Colour::On));
        }
        let (at, level) =
            (sources.position(diagnostic.primary.span), if diagnostic.is_warning() { "warning" } else { "error" });
        self.aside(printable(&format!("{}:{}:{}: {level}: {}", at.file, at.line, at.column, diagnostic.message)));
    }

    pub(crate) fn error(&mut self, error: &Error) {
        match error {
            Error::Rejected(rejection) if self.json => self.json_line(&rejection.to_json()),
            Error::Rejected(rejection) if self.one_line_diagnostics => {
                rejection.errors.iter().for_each(|error| self.diagnostic(error, &rejection.sources));
            }
            Error::Rejected(rejection) => self.aside(rejection.render(Colour::On).trim_end()),
            _ => self.aside(format_args!("{BAD}error:{BAD:#} {}", printable(&error.to_string()))),
        }
    }

    /// Whether all results were written, or their reader chose to stop.
    pub(crate) fn finish(mut self) -> bool {
        let Some(fault) = self.fault.take().filter(|fault| fault.kind() != io::ErrorKind::BrokenPipe) else {
            return true;
        };
        self.error(&Error::io("write to", Path::new("standard output"))(fault));
        false
    }
}

/// JSON leaves the control characters from DEL upwards bare, and a terminal obeys them.
fn without_controls(json: String) -> String {
    if !json.contains(char::is_control) {
        return json;
    }
    json.chars().map(|it| if it.is_control() { format!("\\u{:04x}", u32::from(it)) } else { it.into() }).collect()
}

/// Shows on a terminal that long work is going on, until it is dropped. With a total, it counts towards that.
pub(crate) fn progress(doing: &'static str, total: Option<usize>) -> ProgressBar {
    let describe = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        if state.elapsed() >= PROGRESS_DELAY {
            let count = state.len().map_or(String::new(), |total| format!(" {}/{total}", state.pos()));
            _ = write!(out, "{doing}{count} ({:.1} s)", state.elapsed().as_secs_f32());
        }
    };
    let bar = total.map_or_else(ProgressBar::new_spinner, |total| ProgressBar::new(total as u64));
    if let (false, Ok(style)) = (bar.is_hidden(), ProgressStyle::with_template("{doing}")) {
        bar.set_style(style.with_key("doing", describe));
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar.with_finish(ProgressFinish::AndClear)
}

/// Does `work`, with progress shown if it takes long.
pub(crate) fn with_progress<T>(doing: &'static str, work: impl FnOnce() -> T) -> T {
    let _shown = progress(doing, None);
    work()
}
