//! Finding the files that hold tests.

use std::fs;
use std::path::{Path, PathBuf};

use super::outline::{Outline, suggests_test};
use crate::text::shown;
use crate::{Error, input};

/// Folders of other tools, which can be huge and hold other people's tests.
const SKIPPED_FOLDERS: [&str; 2] = ["node_modules", "target"];

/// A file that may hold tests.
pub(super) struct Candidate {
    pub(super) path: PathBuf,
    /// Whether it was asked for or plainly defines a test. Any other may be a library, which does not compile alone.
    pub(super) is_certain: bool,
}

pub(super) fn has_name_of_test(path: &Path) -> bool {
    path.file_stem().is_some_and(|stem| suggests_test(&stem.to_string_lossy()))
}

/// The files among `paths`, and the `.aes` files under its folders that show any sign of a test, in order of name. No
/// paths mean the current folder. Hidden folders and links to folders are not entered.
pub(super) fn discover(paths: &[PathBuf], warnings: &mut Vec<String>) -> Result<Vec<Candidate>, Error> {
    let tidy = |path: &Path| path.strip_prefix(".").unwrap_or(path).to_owned();
    let (mut files, mut folders) = (Vec::new(), Vec::new());
    for path in paths {
        if fs::metadata(path).map_err(Error::io("read", path))?.is_dir() {
            folders.push(path.clone());
        } else {
            files.push(Candidate { path: tidy(path), is_certain: true });
        }
    }
    folders.extend(paths.is_empty().then(|| PathBuf::from(".")));
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(&folder).map_err(Error::io("read", &folder))? {
            let entry = entry.map_err(Error::io("read", &folder))?;
            let (path, name) = (tidy(&entry.path()), entry.file_name().to_string_lossy().into_owned());
            let is_sophia = name.to_ascii_lowercase().ends_with(".aes");
            let mut pass_over = |why: &str| warnings.push(format!("{} is not searched for tests: {why}", shown(&path)));
            if name.starts_with('.') || SKIPPED_FOLDERS.contains(&name.as_str()) {
                continue;
            } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(path);
            } else if is_sophia && path.is_file() {
                let outline = Outline::of(&input::read(&path)?);
                if outline.mentions_tests || has_name_of_test(&path) {
                    files.push(Candidate { path, is_certain: outline.defines_test() });
                }
            } else if path.is_dir() && has_name_of_test(&path) {
                pass_over("it is a link to a folder; name it to search it");
            } else if is_sophia && !path.exists() {
                pass_over("it is a link to nothing");
            } else if is_misnamed_test(&path) {
                pass_over("its name does not end in `.aes`");
            }
        }
    }
    files.sort_by(|a, b| (&a.path, b.is_certain).cmp(&(&b.path, a.is_certain)));
    files.dedup_by(|a, b| a.path == b.path);
    Ok(files)
}

/// Such as the `a_test.aes.txt` that Notepad saves.
fn is_misnamed_test(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    ["", "txt", "ae", "aex", "sophia"].iter().any(|&slip| extension == slip)
        && (has_name_of_test(path) || has_name_of_test(&path.with_extension("")))
        && path.is_file()
        && input::read(path).is_ok_and(|bytes| Outline::of(&bytes).defines_test())
}
