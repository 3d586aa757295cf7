//! Compiling all contracts of a project, into a container and an ACI each.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use aevm_frontend::Options;

use crate::input::{self, Found};
use crate::outline::Outline;
use crate::text::encode_bytes;
use crate::{Error, Input, Program, output};

/// What became of each file that has a contract and no tests.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Build {
    /// By the name of the contract.
    pub programs: BTreeMap<String, Program>,
    /// Why each of the others does not compile. A file that only compiles as part of another is not among them.
    pub errors: Vec<Error>,
}

impl Build {
    /// Compiles these files, and the `.aes` files under these folders. No paths mean the current folder.
    ///
    /// # Errors
    /// If a path cannot be read, there is no contract, or two have one name.
    pub fn of(paths: &[PathBuf], options: &Options) -> Result<Self, Error> {
        let (mut build, mut rejected) = (Self::default(), Vec::new());
        for Found { path, is_named } in input::search(paths)? {
            if !is_named && !input::is_sophia(&path) {
                continue;
            }
            let bytes = input::read(&path)?;
            let outline = Outline::of(&bytes);
            if !is_named && (outline.defines_test() || outline.includes_test_library) {
                continue;
            }
            match (Input::Source { name: path.display().to_string(), bytes }).compile(options) {
                Ok(program) => build.add(program)?,
                Err(Error::Rejected(why)) if !is_named && outline.contracts.is_empty() && !is_unreadable(&why) => {}
                Err(error) => rejected.push((path, is_named || outline.has_main_contract, error)),
            }
        }
        let is_included = |path: &Path| {
            let mut files = build.programs.values().flat_map(Program::files);
            files.any(|file| same_file::is_same_file(file, path).unwrap_or(false))
        };
        rejected.retain(|(path, stands_alone, _)| *stands_alone || !is_included(path));
        build.errors = rejected.into_iter().map(|(.., error)| error).collect();
        if build.programs.is_empty() && build.errors.is_empty() {
            return Err(Error::Input("found no contract to build".into()));
        }
        Ok(build)
    }

    fn add(&mut self, program: Program) -> Result<(), Error> {
        let name = &program.main().name;
        // Some file systems do not tell `Token.aeb` from `TOKEN.aeb`.
        let Some((_, other)) = self.programs.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)) else {
            self.programs.insert(name.clone(), program);
            return Ok(());
        };
        // A file may do no more than include the one that has the contract.
        if other.main().container.bytecode == program.main().container.bytecode && other.main().name == *name {
            return Ok(());
        }
        let [first, second] = [other, &program].map(|program| program.files()[0].display());
        Err(Error::Refused(format!(
            "{first} and {second} both have a contract `{name}`; rename one, or build them apart"
        )))
    }

    /// Writes `NAME.aeb` and `NAME.json` for each contract, and returns their paths.
    ///
    /// # Errors
    /// If one of them would replace an input, in which case none is written, or cannot be written.
    pub fn write(&self, folder: &Path) -> Result<Vec<[PathBuf; 2]>, Error> {
        let inputs: Vec<&Path> = self.programs.values().flat_map(Program::files).collect();
        let paths: Vec<_> =
            self.programs.keys().map(|name| ["aeb", "json"].map(|it| folder.join(format!("{name}.{it}")))).collect();
        paths.iter().flatten().try_for_each(|path| output::prepare(path, &inputs))?;
        for (program, [container, aci]) in self.programs.values().zip(&paths) {
            output::write(container, &[], encode_bytes(&program.main().container.encode()))?;
            program
                .compiled()
                .into_iter()
                .try_for_each(|it| output::write(aci, &[], format!("{:#}\n", it.checked.aci())))?;
        }
        Ok(paths)
    }
}

/// A misspelt `contract` must not pass for a library.
fn is_unreadable(rejection: &aevm_frontend::Rejection) -> bool {
    rejection.errors[0].kind == aevm_frontend::DiagnosticKind::Parse
}
