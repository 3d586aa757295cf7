//! Writing the files that flags such as `-o` name, without losing another to a slip of the hand.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use crate::Error;
use crate::project::PROJECT_FILE;

/// Makes sure that `path` can be written, before long work is done for it, and makes its folder.
///
/// # Errors
/// If it is one of `inputs`, a source, a chain or a project file, under this name or through a link; or if its folder
/// cannot be made.
pub fn prepare(path: &Path, inputs: &[&Path]) -> Result<(), Error> {
    let is_input = |input: &&Path| input.is_file() && same_file::is_same_file(path, input).unwrap_or(false);
    let is_precious = |path: &Path| {
        let has_extension = |wanted: &str| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        has_extension("aes") || has_extension("aevm") || path.ends_with(PROJECT_FILE)
    };
    if path.is_dir() {
        return Err(Error::Input(format!("{} is a folder; name a file in it", path.display())));
    }
    if path.is_file()
        && (is_precious(path)
            || path.canonicalize().is_ok_and(|real| is_precious(&real))
            || inputs.iter().any(is_input))
    {
        return Err(Error::Input(format!("{} would be overwritten; choose another name", path.display())));
    }
    path.parent().map_or(Ok(()), |folder| fs::create_dir_all(folder).map_err(Error::io("make the folder of", path)))
}

/// Starts a file afresh.
///
/// # Errors
/// As [`prepare`], or if the system refuses.
pub fn create(path: &Path, inputs: &[&Path]) -> Result<File, Error> {
    prepare(path, inputs)?;
    File::create(path).map_err(Error::io("write", path))
}

/// Writes a whole file.
///
/// # Errors
/// As [`create`].
pub fn write(path: &Path, inputs: &[&Path], contents: impl AsRef<[u8]>) -> Result<(), Error> {
    create(path, inputs)?.write_all(contents.as_ref()).map_err(Error::io("write", path))
}

/// Writes a long file under another name, and gives it this one once it is whole. A device or a link is written in place.
///
/// # Errors
/// As [`create`], or those of `fill`. An earlier file is then as it was.
pub fn replace<T>(path: &Path, inputs: &[&Path], fill: impl FnOnce(&mut File) -> Result<T, Error>) -> Result<T, Error> {
    if fs::symlink_metadata(path).is_ok_and(|existing| !existing.is_file()) {
        return fill(&mut create(path, inputs)?);
    }
    prepare(path, inputs)?;
    let partial = path.with_added_extension(format!("{}.partial", std::process::id()));
    let mut file = File::create_new(&partial).map_err(Error::io("write", path))?;
    let filled = fill(&mut file).and_then(|result| {
        file.sync_all().and_then(|()| fs::rename(&partial, path)).map(|()| result).map_err(Error::io("write", path))
    });
    filled.inspect_err(|_| _ = fs::remove_file(&partial))
}
