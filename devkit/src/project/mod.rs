//! Projects: a folder whose `aevm.toml` says how its sources are compiled, and which has one local chain.

mod file;
mod template;

use std::path::{Path, PathBuf};

use aevm_frontend::{Dialect, Options};

pub use self::template::create;
use crate::{Error, Target, Vm, input};

/// The name of a project's file.
pub const PROJECT_FILE: &str = "aevm.toml";

/// What a project's file sets. The default sets nothing, as when there is no such file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Project {
    /// The dialect.
    pub dialect: Option<Dialect>,
    /// The target.
    pub target: Option<Target>,
    /// The folders for includes, from the current folder.
    pub include_dirs: Vec<PathBuf>,
    /// Whether recursive data types and contract inheritance are allowed.
    pub extensions: bool,
}

impl Project {
    /// The project that the current folder is in, or else the default.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn current() -> Result<Self, Error> {
        let folder = enclosing_folders().find(|folder| has_project_file(folder));
        folder.map_or(Ok(Self::default()), |folder| Self::read(&folder.join(PROJECT_FILE)))
    }

    /// Reads a project's file.
    ///
    /// # Errors
    /// If it is unreadable, or has an unknown key or a bad value. The message names the line.
    pub fn read(path: &Path) -> Result<Self, Error> {
        file::parse(path, &input::read(path)?)
    }

    /// Sets whatever `options` leave open. Its folders for includes come after theirs.
    pub fn complete(&self, options: &mut Options) {
        options.dialect = options.dialect.or(self.dialect);
        options.extensions |= self.extensions;
        options.include_dirs.extend_from_slice(&self.include_dirs);
        if let Some(target) = self.target.filter(|_| Vm::named_by(options).is_none()) {
            target.set(options);
        }
    }
}

/// The current folder and each one above it, as the empty path, `..`, `../..` and so on.
pub fn enclosing_folders() -> impl Iterator<Item = PathBuf> {
    let count = std::env::current_dir().map_or(1, |folder| folder.ancestors().count());
    std::iter::successors(Some(PathBuf::new()), |folder| Some(folder.join(".."))).take(count)
}

/// The top of the project that the current folder is in.
pub fn root() -> Option<PathBuf> {
    enclosing_folders().find(|folder| is_root(folder))
}

/// Whether `folder` is the top of a project. One that `aevm new` made without a project file is known by what it has Git
/// ignore.
fn is_root(folder: &Path) -> bool {
    let is_as_made =
        |ignored: Vec<u8>| aevm_frontend::decode(&ignored).is_ok_and(|it| it.contains("# The local chain\n.aevm/\n"));
    let ignored = folder.join(".gitignore");
    has_project_file(folder) || ignored.is_file() && input::read(&ignored).is_ok_and(is_as_made)
}

/// A broken link counts, so that it is reported.
fn has_project_file(folder: &Path) -> bool {
    folder.join(PROJECT_FILE).symlink_metadata().is_ok()
}
