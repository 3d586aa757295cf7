//! A new project: one contract, and tests that pass.

use std::fs;
use std::path::{Path, PathBuf};

use super::PROJECT_FILE;
use crate::Error;

const FILES: [(&str, &str); 5] = [
    (PROJECT_FILE, include_str!("project.toml")),
    ("README.md", include_str!("README.md")),
    (".gitignore", "# The local chain\n.aevm/\n\n# What `aevm build` writes\nbuild/\n"),
    ("src/counter.aes", include_str!("counter.aes")),
    ("test/counter_test.aes", include_str!("counter_test.aes")),
];

/// Starts a project in `folder`, which is created if it is missing. Returns the files that were written.
///
/// # Errors
/// If one of those files exists already, in which case nothing is written, or the folder cannot be written to.
pub fn create(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let paths: Vec<PathBuf> = FILES.iter().map(|(name, _)| folder.join(name)).collect();
    if let Some(taken) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(Error::Input(format!("{} exists already; start the project in a new folder", taken.display())));
    }
    for parent in paths.iter().filter_map(|path| path.parent()) {
        fs::create_dir_all(parent).map_err(Error::io("create", parent))?;
    }
    for (path, (_, contents)) in paths.iter().zip(FILES) {
        fs::write(path, contents).map_err(Error::io("write", path))?;
    }
    Ok(paths)
}
