//! What users should be told about how their source was read.

use aevm_frontend::{Checked, Rejection};

use crate::text::printable;

/// If detection passed over Sophia 8: which dialect it took, what that changes, and why. The lines can go to a terminal.
pub fn detection(checked: &Checked) -> Option<String> {
    let (detection, file) = (checked.detection()?, checked.sources().files().first()?.name());
    let dialect = detection.dialect;
    let mut lines = vec![format!("{file} is read as Sophia {dialect}, not as Sophia 8. In Sophia {dialect}:")];
    lines.extend(detection.changes().iter().map(|change| format!("  - {change}")));
    lines.extend(detection.sophia_8.iter().map(|why| format!("  Sophia 8 refuses it at {}", first_error(why))));
    lines.push(format!("  If Sophia {dialect} is meant, say so with `--sophia {dialect}` or in aevm.toml."));
    Some(lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n"))
}

/// A rejection in one line.
pub(crate) fn first_error(rejection: &Rejection) -> String {
    let error = &rejection.errors[0];
    let place = rejection.sources.position(error.primary.span);
    let hint = error.hints.first().map_or(String::new(), |hint| format!(" ({hint})"));
    format!("{}:{}: {}{hint}", place.file, place.line, error.message)
}
