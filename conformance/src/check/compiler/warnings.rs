//! Comparing the warnings about a main file.
//!
//! Each line must have as many of each kind as the reference gave it. The reference overlooks some things that are
//! unused, so a line may have more if the file still checks without each of them.

use std::collections::{BTreeMap, BTreeSet};

use aevm_frontend::{Checked, DiagnosticKind, Span, WarningKind};

use super::format::Remark;

/// The kinds that the reference has too.
const SHARED_KINDS: [WarningKind; 10] = [
    WarningKind::UnusedInclude,
    WarningKind::UnusedStateful,
    WarningKind::UnusedVariable,
    WarningKind::UnusedConstant,
    WarningKind::UnusedTypedef,
    WarningKind::UnusedReturnValue,
    WarningKind::UnusedFunction,
    WarningKind::Shadowing,
    WarningKind::DivisionByZero,
    WarningKind::NegativeSpend,
];

/// The warnings of one kind on one line.
#[derive(Default)]
struct Count {
    recorded: usize,
    ours: Vec<(WarningKind, Span)>,
}

/// `is_accepted` checks another text in the place of the main file's.
pub(super) fn differences(recorded: &[Remark], checked: &Checked, is_accepted: impl Fn(&str) -> bool) -> Vec<String> {
    let sources = checked.sources();
    let Some(main) = sources.files().first() else { return Vec::new() };
    let mut counts = BTreeMap::<(u32, &str), Count>::new();
    for warning in recorded.iter().filter(|warning| warning.included.is_none()) {
        let (Some(line), Some(kind)) = (warning.line, warning.kind.as_deref()) else { continue };
        let marked = main.line(line).and_then(|text| text.get(warning.col?.saturating_sub(1)..)).unwrap_or_default();
        // It calls every local function unused.
        if !(kind == WarningKind::UnusedFunction.name() && marked.starts_with("let")) {
            counts.entry((line, kind)).or_default().recorded += 1;
        }
    }
    for warning in checked.warnings() {
        let (span, position) = (warning.primary.span, sources.position(warning.primary.span));
        if let DiagnosticKind::Warning(kind) = warning.kind
            && SHARED_KINDS.contains(&kind)
            && position.file == main.name()
        {
            counts.entry((position.line, kind.name())).or_default().ours.push((kind, span));
        }
    }
    let is_right = |&(kind, span): &_| without(main.text(), kind, span).is_some_and(|text| is_accepted(&text));
    counts.retain(|_, Count { recorded, ours }| {
        let are_distinct = BTreeSet::from_iter(&*ours).len() == ours.len();
        ours.len() != *recorded && !(ours.len() > *recorded && are_distinct && ours.iter().all(is_right))
    });
    let describe = |((line, kind), count): (_, Count)| {
        format!("line {line} has {} warnings `{kind}`, but expected {}", count.ours.len(), count.recorded)
    };
    counts.into_iter().map(describe).collect()
}

/// The text without the thing that a warning calls unused, or with another name for it.
fn without(text: &str, kind: WarningKind, span: Span) -> Option<String> {
    let range = span.start as usize..span.end as usize;
    let marked = text.get(range.clone())?;
    let replacement = match kind {
        WarningKind::UnusedInclude => String::new(),
        WarningKind::UnusedStateful => marked.replacen("stateful ", "", 1),
        WarningKind::UnusedVariable => "_".to_owned(),
        WarningKind::UnusedTypedef => marked.replacen(' ', " unused_", 1),
        _ => return None,
    };
    (replacement != marked).then(|| [&text[..range.start], &replacement, &text[range.end..]].concat())
}
