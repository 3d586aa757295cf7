//! Diagnostics as marked source and as JSON.

use std::borrow::Cow;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::json;

use super::{Diagnostic, DiagnosticKind, Label, WarningKind};
use crate::source::Sources;

/// A longer line is only referred to, since marking it would take as much room again.
const LONGEST_SHOWN_LINE: usize = 1_000;

/// Whether rendered text carries terminal colours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Colour {
    /// Plain text.
    #[default]
    Off,
    /// ANSI escape sequences.
    On,
}

impl Diagnostic {
    /// The message, the marked source and the hints, ending in a newline.
    pub fn render(&self, sources: &Sources, colour: Colour) -> String {
        let level = if self.is_warning() { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(defused(&self.message)));

        let is_shown = |label: &Label| {
            let line = sources.file(label.span.file).line(sources.position(label.span).line);
            line.is_none_or(|line| line.len() <= LONGEST_SHOWN_LINE)
        };
        if is_shown(&self.primary) {
            let mut labels = vec![(AnnotationKind::Primary, &self.primary)];
            labels.extend(
                self.related.iter().filter(|label| is_shown(label)).map(|label| (AnnotationKind::Context, label)),
            );
            labels.sort_by_key(|(_, label)| (label.span.file != self.primary.span.file, label.span.file));
            let by_file = labels.chunk_by(|a, b| a.1.span.file == b.1.span.file);
            group = group.elements(by_file.map(|labels| snippet(sources, labels)));
        } else {
            let place = sources.position(self.primary.span);
            group = group.element(
                Origin::path(defused(place.file)).line(place.line as usize).char_column(place.column as usize),
            );
        }
        group = group.elements(self.hints.iter().map(|hint| Level::HELP.message(defused(hint))));

        let renderer = match colour {
            Colour::Off => Renderer::plain(),
            Colour::On => Renderer::styled(),
        };
        renderer.render(&[group]) + "\n"
    }

    /// `{type, pos: {file, line, col}, message}`, as the reference compiler reports it. Hints go in `context`, and a
    /// warning names its `kind`.
    pub fn to_json(&self, sources: &Sources) -> serde_json::Value {
        let position = sources.position(self.primary.span);
        let mut object = json!({
            "type": match self.kind {
                DiagnosticKind::Parse => "parse_error",
                DiagnosticKind::Type => "type_error",
                DiagnosticKind::Code => "code_error",
                DiagnosticKind::Warning(_) => "warning",
            },
            "pos": { "file": position.file, "line": position.line, "col": position.column },
            "message": self.message,
        });
        if let DiagnosticKind::Warning(kind) = self.kind {
            object["kind"] = kind.name().into();
        }
        if !self.hints.is_empty() {
            object["context"] = self.hints.join("\n").into();
        }
        object
    }
}

/// The lines of one file that these labels are on. Of a mark that covers several lines, only the first is shown.
fn snippet<'a>(
    sources: &'a Sources,
    labels: &[(AnnotationKind, &'a Label)],
) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
    let spans = || labels.iter().map(|(_, label)| label.span);
    let first = spans().min().unwrap_or_default();
    let file = sources.file(first.file);
    let text = file.text();
    let line_end = |offset: u32| text[offset as usize..].find('\n').map_or(text.len(), |end| offset as usize + end);

    let start = text[..first.start as usize].rfind('\n').map_or(0, |newline| newline + 1);
    let end = line_end(spans().max().unwrap_or_default().start);
    let shown = |offset: usize| defused_lines(&text[start..offset]).len();
    let marks = labels.iter().map(|(kind, label)| {
        let range = shown(label.span.start as usize)..shown(line_end(label.span.start).min(label.span.end as usize));
        kind.span(range).label((!label.text.is_empty()).then(|| defused(&label.text)))
    });
    let line = sources.position(first).line as usize;
    Snippet::source(defused_lines(&text[start..end])).line_start(line).path(defused(file.name())).annotations(marks)
}

/// The text with an escape for each character that would steer a terminal or reorder what it shows.
fn defused(text: &str) -> Cow<'_, str> {
    escaping(text, steers_display)
}

fn defused_lines(text: &str) -> Cow<'_, str> {
    escaping(text, |character| steers_display(character) && !matches!(character, '\n' | '\t'))
}

fn steers_display(character: char) -> bool {
    let sets_direction =
        matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    character.is_control() || sets_direction || matches!(character, '\u{2028}' | '\u{2029}')
}

fn escaping(text: &str, is_escaped: fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(is_escaped) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_escaped(character) { shown.extend(character.escape_unicode()) } else { shown.push(character) }
    }
    shown.into()
}

impl WarningKind {
    /// Every kind.
    pub const ALL: &[Self] = {
        use WarningKind::*;
        &[
            UnusedInclude,
            UnusedStateful,
            UnusedVariable,
            UnusedConstant,
            UnusedTypedef,
            UnusedReturnValue,
            UnusedFunction,
            Shadowing,
            DivisionByZero,
            NegativeSpend,
            MixedIndentation,
            EvaluationOrder,
            NamePointers,
        ]
    };

    /// Its name in the reference compiler's output, such as `unused_variable`.
    pub fn name(self) -> &'static str {
        match self {
            WarningKind::UnusedInclude => "unused_include",
            WarningKind::UnusedStateful => "unused_stateful",
            WarningKind::UnusedVariable => "unused_variable",
            WarningKind::UnusedConstant => "unused_constant",
            WarningKind::UnusedTypedef => "unused_typedef",
            WarningKind::UnusedReturnValue => "unused_return_value",
            WarningKind::UnusedFunction => "unused_function",
            WarningKind::Shadowing => "shadowing",
            WarningKind::DivisionByZero => "division_by_zero",
            WarningKind::NegativeSpend => "negative_spend",
            WarningKind::MixedIndentation => "mixed_indentation",
            WarningKind::EvaluationOrder => "evaluation_order",
            WarningKind::NamePointers => "name_pointers",
        }
    }
}
