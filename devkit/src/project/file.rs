//! Reading `aevm.toml`.

use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Project;
use crate::Error;
use crate::text::abridged;

/// Each key, with a line that sets it.
const KEYS: [(&str, &str); 4] = [
    ("sophia", "sophia = 8"),
    ("target", "target = \"ceres\""),
    ("include", "include = [\"lib\"]"),
    ("extensions", "extensions = true"),
];

/// What is wrong, and at which offset.
type Problem = (usize, String);

pub(super) fn parse(path: &Path, bytes: &[u8]) -> Result<Project, Error> {
    // Bytes of a legacy encoding are harmless in a comment, and make any key or value wrong.
    let text = aevm_frontend::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    settings(&text, path.parent().unwrap_or(Path::new(""))).map_err(|(offset, problem)| {
        let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Error::Input(format!("{}:{line}: {problem}{}", path.display(), advice(&text, offset)))
    })
}

fn settings(text: &str, folder: &Path) -> Result<Project, Problem> {
    let table = DeTable::parse(text)
        .map_err(|error| (error.span().map_or(0, |span| span.start), error.message().to_owned()))?;
    let mut entries: Vec<_> = table.get_ref().iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    let mut project = Project::default();
    for (key, value) in entries {
        let (name, at) = (&key.get_ref()[..], value.span().start);
        match (name, value.get_ref()) {
            ("sophia", DeValue::Integer(number)) => project.dialect = Some(named(at, &number.to_string())?),
            ("sophia", DeValue::String(number)) => project.dialect = Some(named(at, number.trim())?),
            ("target", DeValue::String(name)) => project.target = Some(named(at, name)?),
            ("include", DeValue::Array(names)) => {
                project.include_dirs = names.iter().map(|name| include_dir(folder, name)).collect::<Result<_, _>>()?;
            }
            ("include", DeValue::String(_)) => project.include_dirs = vec![include_dir(folder, value)?],
            ("extensions", &DeValue::Boolean(is_on)) => project.extensions = is_on,
            _ if let Some((_, example)) = KEYS.iter().find(|(known, _)| *known == name) => {
                return Err((at, format!("`{name}` has the wrong kind of value; write it as in `{example}`")));
            }
            (_, DeValue::Table(_)) => {
                return Err((key.span().start, format!("unknown section `{}`; the file has none", abridged(name))));
            }
            _ => return Err((key.span().start, unknown_key(name))),
        }
    }
    Ok(project)
}

fn named<T: std::str::FromStr<Err: ToString>>(at: usize, name: &str) -> Result<T, Problem> {
    abridged(name).parse().map_err(|problem: T::Err| (at, problem.to_string()))
}

fn include_dir(project: &Path, name: &Spanned<DeValue<'_>>) -> Result<PathBuf, Problem> {
    let at = name.span().start;
    let name = name.get_ref().as_str().ok_or((at, "a folder's name needs double quotes".to_owned()))?;
    // Projects move between Windows and other systems.
    let readings = [name.to_owned(), name.replace('\\', "/")].map(|name| project.join(".").join(name));
    let folder = readings.into_iter().find(|folder| folder.is_dir());
    let folder = folder.ok_or_else(|| (at, format!("there is no folder `{}` for includes", abridged(name))))?;
    Ok(folder.components().collect())
}

fn unknown_key(name: &str) -> String {
    let spelt = name.to_lowercase();
    let is_near = |known: &&str| strsim::damerau_levenshtein(known, &spelt) <= 2 || spelt.starts_with(known);
    let advice = match KEYS.map(|(known, _)| known).into_iter().find(is_near) {
        _ if spelt == "dialect" => "the dialect's key is `sophia`".to_owned(),
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the keys are {}", KEYS.map(|(known, _)| known).join(", ")),
    };
    format!("unknown key `{}`; {advice}", abridged(name))
}

/// Names what an editor or a web page has put on the line at `offset`.
fn advice(text: &str, offset: usize) -> &'static str {
    let start = text.as_bytes()[..offset.min(text.len())].iter().rposition(|&byte| byte == b'\n');
    let line = text[start.map_or(0, |newline| newline + 1)..].lines().next().unwrap_or_default();
    if line.contains(char::REPLACEMENT_CHARACTER) {
        "; the line is not UTF-8, so save the file as that"
    } else if line.contains(['“', '”', '„', '‘', '’']) {
        "; the line has typographic quotes, but needs plain ones"
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}']) {
        "; the line has a no-break or invisible space"
    } else if line.starts_with("```") {
        "; the line is a Markdown fence, so delete it"
    } else if line.contains('\\') {
        "; write `/` between folders"
    } else {
        ""
    }
}
