//! Finding the files that hold tests.

use std::path::{Path, PathBuf};

use crate::input::Found;
use crate::outline::{Outline, suggests_test};
use crate::text::shown;
use crate::{Error, input};

/// A file that may hold tests.
pub(super) struct Candidate {
    pub(super) path: PathBuf,
    /// Whether it was asked for or plainly defines a test. Any other may be a library, which does not compile alone.
    pub(super) is_certain: bool,
}

pub(super) fn has_name_of_test(path: &Path) -> bool {
    path.file_stem().is_some_and(|stem| suggests_test(&stem.to_string_lossy()))
}

/// The files among `paths`, and the `.aes` files under its folders that show any sign of a test.
pub(super) fn discover(paths: &[PathBuf], warnings: &mut Vec<String>) -> Result<Vec<Candidate>, Error> {
    let mut files = Vec::new();
    for Found { path, is_named } in input::search(paths)? {
        let mut pass_over = |why: &str| warnings.push(format!("{} is not searched for tests: {why}", shown(&path)));
        if is_named {
            files.push(Candidate { path, is_certain: true });
        } else if input::is_sophia(&path) && path.is_file() {
            let outline = Outline::of(&input::read(&path)?);
            if outline.mentions_tests || has_name_of_test(&path) {
                files.push(Candidate { path, is_certain: outline.defines_test() });
            }
        } else if path.is_dir() && has_name_of_test(&path) {
            pass_over("it is a link to a folder; name it to search it");
        } else if input::is_sophia(&path) && !path.exists() {
            pass_over("it is a link to nothing");
        } else if is_misnamed_test(&path) {
            pass_over("its name does not end in `.aes`");
        }
    }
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
