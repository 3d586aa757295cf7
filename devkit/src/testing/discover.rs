//! Finding the files that hold tests.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, input};

pub(super) const PREFIX: &str = "test_";

/// Folders of other tools, which can be huge and hold other people's tests.
const SKIPPED_FOLDERS: [&str; 2] = ["node_modules", "target"];

/// The files among `paths`, and the `.aes` files under its folders that define a test, in order of name. No paths mean
/// the current folder. Hidden folders and links to folders are not entered.
///
/// # Errors
/// If a path cannot be read.
pub fn discover(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let (mut files, mut folders) = (Vec::new(), Vec::new());
    for path in paths {
        let is_folder = fs::metadata(path).map_err(Error::io("read", path))?.is_dir();
        if is_folder { &mut folders } else { &mut files }.push(path.clone());
    }
    folders.extend(paths.is_empty().then(|| PathBuf::from(".")));
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(&folder).map_err(Error::io("read", &folder))? {
            let entry = entry.map_err(Error::io("read", &folder))?;
            let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
            if name.starts_with('.') || SKIPPED_FOLDERS.contains(&name.as_str()) {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(path);
            } else if name.to_ascii_lowercase().ends_with(".aes")
                && path.is_file()
                && defines_test(&input::read(&path)?)
            {
                files.push(path);
            }
        }
    }
    let mut files: Vec<PathBuf> =
        files.iter().map(|path| path.strip_prefix(".").unwrap_or(path)).map(Path::to_owned).collect();
    files.sort();
    files.dedup();
    Ok(files)
}

/// A look at the words is enough: it only keeps libraries, which do not compile alone, from being reported as broken.
fn defines_test(bytes: &[u8]) -> bool {
    // A file that cannot be decoded is kept if it may hold tests, so that the compiler says what is wrong with it.
    let text = aevm_frontend::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    let words = || text.split_whitespace();
    // Before Sophia 3 every public function was an entrypoint.
    let is_old = !text.contains("entrypoint") && words().any(|word| word == "contract");
    let keyword = if is_old { "function" } else { "entrypoint" };
    words().zip(words().skip(1)).any(|(word, next)| word == keyword && next.starts_with(PREFIX))
}
