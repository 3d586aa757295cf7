//! What users point a tool at: Sophia source, a compiled `cb_…` container, or a JSON ACI.

use std::fmt::Display;
use std::path::Path;

use aevm_abi::Container;
use aevm_frontend::{Checked, Files, Interface, Options};

use crate::{Error, Program, codec, input, machine, text};

/// A file's contents, not yet compiled.
#[derive(Clone, Debug)]
pub enum Input {
    /// Sophia.
    Source {
        /// The path, which messages show and includes start from.
        name: String,
        /// The text, as it was saved.
        bytes: Vec<u8>,
    },
    /// A compiled contract.
    Container(Container),
    /// A contract's interface as JSON.
    Aci(serde_json::Value),
}

/// What it takes to talk to a contract, and where that comes from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The contract's functions and events.
    pub interface: Interface,
    /// The source, if there is one.
    pub source: Option<Checked>,
}

impl Input {
    /// Reads a file, or standard input for `-`. A `cb_…` text in place of the path stands for itself.
    ///
    /// # Errors
    /// If the file is unreadable, or starts like a container or like JSON and is not that.
    pub fn read(path: &Path) -> Result<Self, Error> {
        // The dot of a file's extension is no character of Base64.
        let is_container = |text: &&str| text.starts_with("cb_") && !text.contains('.') && !path.exists();
        if let Some(encoded) = path.to_str().filter(is_container) {
            return decode_container(encoded).map(Self::Container);
        }
        let bytes = input::read(path)?;
        let is_named_json = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
        let not_json = |problem: &dyn Display| Error::Input(format!("{} is not valid JSON: {problem}", path.display()));
        match aevm_frontend::decode(&bytes).as_deref().map(str::trim) {
            Ok(text) if text.starts_with("cb_") => decode_container(text).map(Self::Container),
            // aesophia_cli prints this heading.
            Ok(text) if let Some(rest) = text.strip_prefix("Bytecode:") => decode_container(rest).map(Self::Container),
            Ok(text) if is_named_json || text.starts_with(['[', '{']) => {
                serde_json::from_str(text).map(Self::Aci).map_err(|problem| not_json(&problem))
            }
            Err(problem) if is_named_json => Err(not_json(problem)),
            _ => Ok(Self::Source { name: path.display().to_string(), bytes }),
        }
    }

    /// Compiles a source, with its includes from disk. Of the options a container takes only the target.
    ///
    /// # Errors
    /// If the source is rejected, or the container is not the AEVM's.
    pub fn compile(&self, options: &Options) -> Result<Program, Error> {
        match self {
            Self::Source { name, bytes } => Program::compile(name, bytes, &input::from_disk, options),
            Self::Container(container) => {
                Program::from_container(container.clone(), machine::intended_vm(container, options))
            }
            Self::Aci(_) => Err(Error::Input("an ACI holds no code; give the source or the container".into())),
        }
    }

    /// Type-checks a source without generating code; `None` for any other input.
    ///
    /// # Errors
    /// If the source is rejected.
    pub fn check(&self, options: &Options) -> Result<Option<Checked>, Error> {
        let Self::Source { name, bytes } = self else { return Ok(None) };
        Ok(Some(aevm_frontend::check(name, bytes, &input::from_disk, options)?))
    }

    /// The JSON ACI, and the source if there is one. The ACI of a container has only what its types tell.
    ///
    /// # Errors
    /// If the source is rejected, or the container or the ACI is malformed.
    pub fn aci(&self, options: &Options) -> Result<(serde_json::Value, Option<Checked>), Error> {
        Ok(match self {
            Self::Source { name, bytes } => {
                let source = check_declarations(name, bytes, &input::from_disk, options)?;
                (source.aci().clone(), Some(source))
            }
            Self::Container(_) => (codec::aci_of_container(self.compile(options)?.main()), None),
            Self::Aci(json) => {
                Interface::from_aci(json, None)?;
                (codec::aci_within(json).clone(), None)
            }
        })
    }

    /// The interface of the main contract, or of the one named. A source may declare functions without defining them.
    ///
    /// # Errors
    /// As [`aci`](Self::aci), or if there is no such contract.
    pub fn describe(&self, contract: Option<&str>, options: &Options) -> Result<Description, Error> {
        let interface = match (self, contract) {
            (Self::Source { name, bytes }, _) => return describe(name, bytes, &input::from_disk, options, contract),
            (Self::Container(_), Some(_)) => {
                return Err(Error::Input("a container holds one contract, and no name for it".into()));
            }
            (Self::Container(_), None) => self.compile(options)?.main().interface.clone(),
            (Self::Aci(json), _) => Interface::from_aci(json, contract)?,
        };
        Ok(Description { interface, source: None })
    }
}

/// A source that compiles is read in the dialect that it compiles in, though a later one may accept it as a stub.
fn check_declarations(name: &str, source: &[u8], files: &dyn Files, options: &Options) -> Result<Checked, Error> {
    let whole = aevm_frontend::check(name, source, files, options);
    Ok(whole.or_else(|_| aevm_frontend::check_declarations(name, source, files, options))?)
}

/// A source's main contract, or the one named. A file of interfaces stands for its last.
pub(crate) fn describe(
    name: &str,
    source: &[u8],
    files: &dyn Files,
    options: &Options,
    contract: Option<&str>,
) -> Result<Description, Error> {
    // Only code generation knows the hash of an `init` whose state holds functions.
    if let Ok(compiled) = aevm_frontend::compile(name, source, files, options) {
        let interface = compiled.interface_of(contract.unwrap_or(&compiled.artifact.name))?;
        return Ok(Description { interface, source: Some(compiled.checked) });
    }
    let checked = check_declarations(name, source, files, options)?;
    let interface = contract.map_or_else(|| checked.interface(), |name| checked.interface_of(name))?;
    Ok(Description { interface, source: Some(checked) })
}

pub(crate) fn decode_container(encoded: &str) -> Result<Container, Error> {
    Container::decode(&text::decode_bytes("the container", encoded)?).map_err(|error| Error::Input(error.to_string()))
}
