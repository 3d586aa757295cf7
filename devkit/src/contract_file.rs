//! What users point a tool at: Sophia source, a compiled `cb_…` container, or a JSON ACI.

use std::fmt::Display;
use std::path::Path;

use aevm_abi::Container;
use aevm_frontend::{Checked, Files, Interface, Options, ValueType};

use crate::text::{abridged, decode_container};
use crate::{Code, Error, Program, Vm, codec, input, machine, naming};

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
    /// A compiled contract, and the ACI that has its names.
    Named(Container, serde_json::Value),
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
                let json: serde_json::Value = serde_json::from_str(text).map_err(|problem| not_json(&problem))?;
                Ok(match json["bytecode"].as_str().map(decode_container).transpose()? {
                    Some(container) if json.get("aci").is_some() => {
                        Self::Named(container, codec::aci_within(&json).clone())
                    }
                    Some(container) => Self::Container(container),
                    None => Self::Aci(json),
                })
            }
            Err(problem) if is_named_json => Err(not_json(problem)),
            _ => Ok(Self::Source { name: path.display().to_string(), bytes }),
        }
    }

    /// The container, if this is compiled code.
    pub fn container(&self) -> Option<&Container> {
        match self {
            Self::Container(container) | Self::Named(container, _) => Some(container),
            Self::Source { .. } | Self::Aci(_) => None,
        }
    }

    /// Compiles a source, with its includes from disk. Of the options a container takes only the target, and the
    /// contract that it is in its ACI.
    ///
    /// # Errors
    /// If the source is rejected, or the container is malformed or does not fit the target or its ACI.
    pub fn compile(&self, options: &Options) -> Result<Program, Error> {
        let vm = |container| Vm::named_by(options).map_or_else(|| machine::intended_vm(container), Ok);
        let contract = options.contract.as_deref();
        match self {
            Self::Source { name, bytes } => Program::compile(name, bytes, &input::from_disk, options),
            Self::Container(_) if contract.is_some() => Err(no_name()),
            Self::Container(container) => {
                Ok(Program::without_source(vec![Code::without_source(container.clone(), vm(container)?)?], None))
            }
            Self::Named(container, aci) => naming::with_aci(container.clone(), vm(container)?, aci, contract),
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
            Self::Aci(json) | Self::Named(_, json) => {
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
            (Self::Source { name, bytes }, _) => {
                return Description::of_source(name, bytes, &input::from_disk, options, contract);
            }
            (Self::Container(_), Some(_)) => return Err(no_name()),
            (Self::Container(_) | Self::Named(..), None) => self.compile(options)?.main().interface.clone(),
            (Self::Named(_, aci), Some(_)) => {
                self.compile(options)?.main().vm.speaking(Interface::from_aci(aci, contract)?)?
            }
            (Self::Aci(aci), _) => for_target(Interface::from_aci(aci, contract)?, options)?,
        };
        Ok(Description { interface, source: None })
    }

    /// A type that is written out in Sophia, and may name the types of this source's last contract.
    ///
    /// # Errors
    /// If this is no source, or is rejected with that type in it.
    pub fn value_type(&self, written: &str, options: &Options) -> Result<ValueType, Error> {
        const PROBE: &str = "type_of_the_value'";
        let Self::Source { name, bytes } = self else {
            return Err(Error::Input("only a source can name types".into()));
        };
        check_declarations(name, bytes, &input::from_disk, options)?;
        // The checker is the only reader of types, and it reads whole contracts.
        let text = aevm_frontend::decode(bytes).unwrap_or_default();
        let is_declaration = |line: &&str| {
            line.split_whitespace().take(3).any(|word| word == "entrypoint") && !line.trim_start().starts_with('/')
        };
        let line = text.lines().rfind(is_declaration).unwrap_or("  ");
        let (indent, written) = (&line[..line.len() - line.trim_start().len()], codec::on_one_line(written));
        let probed = format!("{text}\n{indent}entrypoint {PROBE} : () => ({written})\n");
        let checked = aevm_frontend::check_declarations(name, probed.as_bytes(), &input::from_disk, options);
        let checked = checked.map_err(|why| {
            Error::Input(format!("`{}` is not a type here: {}", abridged(&written), why.errors[0].message))
        })?;
        Ok(checked.interface()?.function(PROBE)?.result.clone())
    }
}

fn no_name() -> Error {
    Error::Input("a container holds one contract, and no name for it".into())
}

fn for_target(interface: Interface, options: &Options) -> Result<Interface, Error> {
    Ok(if options.fate.is_some() { interface.on_fate()? } else { interface })
}

/// A source that compiles is read in the dialect that it compiles in, though a later one may accept it as a stub.
pub(crate) fn check_declarations(
    name: &str,
    source: &[u8],
    files: &dyn Files,
    options: &Options,
) -> Result<Checked, Error> {
    let whole = aevm_frontend::check(name, source, files, options);
    Ok(whole.or_else(|_| aevm_frontend::check_declarations(name, source, files, options))?)
}

impl Description {
    /// A source's main contract, or the one named. A file of interfaces stands for its last.
    ///
    /// # Errors
    /// If the source is rejected, or has no such contract.
    pub fn of_source(
        name: &str,
        source: &[u8],
        files: &dyn Files,
        options: &Options,
        contract: Option<&str>,
    ) -> Result<Self, Error> {
        // On the AEVM only code generation knows the hash of an `init` whose state holds functions.
        if options.fate.is_none()
            && let Ok(compiled) = aevm_frontend::compile(name, source, files, options)
        {
            let interface = compiled.interface_of(contract.unwrap_or(&compiled.artifact.name))?;
            return Ok(Self { interface, source: Some(compiled.checked) });
        }
        let checked = check_declarations(name, source, files, options)?;
        let interface = contract.map_or_else(|| checked.interface(), |name| checked.interface_of(name))?;
        Ok(Self { interface: for_target(interface, options)?, source: Some(checked) })
    }
}
