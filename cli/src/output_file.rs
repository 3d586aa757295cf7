//! The files that flags such as `-o` name.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use aevm_devkit::Error;

/// Starts a file afresh, unless that would lose a source or a chain to a slip of the hand.
pub(crate) fn create(path: &Path) -> Result<File, Error> {
    if path.extension().is_some_and(|extension| extension == "aes" || extension == "aevm") && path.exists() {
        return Err(Error::Input(format!("{} would be overwritten; choose another name", path.display())));
    }
    File::create(path).map_err(Error::io("write", path))
}

pub(crate) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    create(path)?.write_all(contents.as_ref()).map_err(Error::io("write", path))
}
