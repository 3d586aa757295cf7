//! What users point a tool at: Sophia source, or a compiled `cb_…` container.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use aevm_abi::{Container, FunctionInfo, VmVersion};
use aevm_frontend::{Checked, Compiled, Dialect, Files, Interface, NoFiles, Options, SourceMap, Sources};
use serde::{Deserialize, Serialize};

use crate::{Error, codec, input, text};

/// Files that the tools supply are found in this folder, which no disk has.
pub(crate) const BUILT_IN_FOLDER: &str = "<aevm>";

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
            Self::Container(container) => Program::from_container(container.clone(), options.target),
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

/// A contract that is ready to deploy, together with those that it can create.
#[derive(Clone, Debug)]
pub struct Program {
    /// The main contract first.
    codes: Vec<Arc<Code>>,
    source: Option<Arc<(Compiled, Recipe)>>,
}

/// One contract's code, and what is known about it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Code {
    /// The contract's name; empty without source.
    pub name: String,
    /// What is deployed.
    pub container: Container,
    /// The VM that it is for.
    pub vm: VmVersion,
    /// Its functions and events.
    pub interface: Interface,
    pub(crate) origin: Option<Origin>,
}

/// Where each instruction was written.
#[derive(Debug)]
pub(crate) struct Origin {
    pub(crate) map: SourceMap,
    pub(crate) sources: Arc<Sources>,
}

/// All that it takes to compile a program again, without the disk. A state folder stores it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Recipe {
    name: String,
    text: String,
    includes: BTreeMap<String, String>,
    include_dirs: Vec<String>,
    sophia: u8,
    vm: u16,
    extensions: bool,
    optimise: bool,
}

impl Program {
    /// Compiles a source that includes only the standard library.
    ///
    /// # Errors
    /// If it is rejected.
    pub fn from_text(name: &str, source: &str, options: &Options) -> Result<Self, Error> {
        Self::compile(name, source.as_bytes(), &NoFiles, options)
    }

    pub(crate) fn compile(name: &str, source: &[u8], files: &dyn Files, options: &Options) -> Result<Self, Error> {
        let includes = RefCell::new(BTreeMap::new());
        let as_text = |bytes: &[u8]| aevm_frontend::decode(bytes).unwrap_or_default();
        let recording = |path: &Path| {
            files
                .read(path)
                .inspect(|bytes| _ = includes.borrow_mut().insert(path.display().to_string(), as_text(bytes)))
        };
        let compiled = aevm_frontend::compile(name, source, &recording, options)?;
        let sources = Arc::new(compiled.checked.sources().clone());
        let code = |artifact: &aevm_frontend::Artifact| {
            Ok(Arc::new(Code {
                name: artifact.name.clone(),
                container: artifact.container.clone(),
                vm: artifact.vm_version,
                interface: compiled.interface_of(&artifact.name)?,
                origin: Some(Origin { map: artifact.source_map.clone(), sources: sources.clone() }),
            }))
        };
        let artifacts = std::iter::once(&compiled.artifact).chain(&compiled.artifact.children);
        let codes = artifacts.map(code).collect::<Result<_, Error>>()?;
        let recipe = Recipe {
            name: name.to_owned(),
            text: as_text(source),
            includes: includes.take(),
            include_dirs: options.include_dirs.iter().map(|dir| dir.display().to_string()).collect(),
            sophia: compiled.checked.dialect().number(),
            vm: compiled.artifact.vm_version.number(),
            extensions: options.extensions,
            optimise: options.optimise,
        };
        Ok(Self { codes, source: Some(Arc::new((compiled, recipe))) })
    }

    pub(crate) fn from_container(container: Container, target: Option<VmVersion>) -> Result<Self, Error> {
        let vm = target.unwrap_or_else(|| intended_vm(&container));
        Ok(Self { codes: vec![Arc::new(Code::without_source(container, vm)?)], source: None })
    }

    /// The contract that is deployed.
    pub fn main(&self) -> &Code {
        &self.codes[0]
    }

    /// The main contract, or one that it can create, by name.
    ///
    /// # Errors
    /// If there is no code for such a contract.
    pub fn contract(&self, name: &str) -> Result<&Code, Error> {
        self.codes.iter().map(Arc::as_ref).find(|code| code.name == name).ok_or_else(|| {
            let names: Vec<&str> = self.codes.iter().map(|code| code.name.as_str()).collect();
            let known = if self.source.is_some() { names.join(", ") } else { "one without a name".to_owned() };
            Error::Input(format!("there is no code for a contract `{name}`, only for {known}"))
        })
    }

    /// The main contract, then those that it can create.
    pub(crate) fn contracts(&self) -> &[Arc<Code>] {
        &self.codes
    }

    /// What the compiler made, if the program came from source.
    pub fn compiled(&self) -> Option<&Compiled> {
        self.source.as_deref().map(|(compiled, _)| compiled)
    }

    /// The dialect that its source was read as.
    pub fn dialect(&self) -> Option<Dialect> {
        self.compiled().map(|compiled| compiled.checked.dialect())
    }

    /// The user's files that it was compiled from, the main one first.
    pub fn files(&self) -> Vec<&Path> {
        let files = self.compiled().into_iter().flat_map(|compiled| compiled.checked.sources().files());
        let own = files.filter(|file| !file.in_library() && !file.name().starts_with(BUILT_IN_FOLDER));
        own.map(|file| Path::new(file.name())).collect()
    }

    pub(crate) fn recipe(&self) -> Option<&Recipe> {
        self.source.as_deref().map(|(_, recipe)| recipe)
    }

    /// Checks that `container` is what this program compiles to. Comments and layout may differ.
    ///
    /// # Errors
    /// With what differs.
    pub fn validate(&self, container: &Container) -> Result<(), Error> {
        let own = &self.main().container;
        // The chain keeps a VM 6 contract without its `init`.
        let is_stripped = container.function("init").is_none();
        let functions = own.functions.iter().filter(|function| !(is_stripped && function.name == b"init"));
        let difference = if !functions.eq(&container.functions) {
            "the entrypoints or their types differ"
        } else if own.payable != container.payable {
            "only one of them is payable"
        } else if own.bytecode != container.bytecode {
            "the instructions differ"
        } else {
            return Ok(());
        };
        let [theirs, ours] = [container, own].map(|it| text::printable(&String::from_utf8_lossy(&it.compiler_version)));
        let compilers = if theirs == ours { String::new() } else { format!(" (compiled by `{theirs}`, not `{ours}`)") };
        Err(Error::Refused(format!("the bytecode does not match the source: {difference}{compilers}")))
    }
}

impl Code {
    pub(crate) fn without_source(container: Container, vm: VmVersion) -> Result<Self, Error> {
        if container.functions.is_empty() {
            return Err(Error::Input("the container lists no functions, so it holds FATE code, not AEVM code".into()));
        }
        let interface = Interface::from_container(&container)?;
        Ok(Self { name: String::new(), container, vm, interface, origin: None })
    }
}

impl Recipe {
    pub(crate) fn compile(&self) -> Result<Program, Error> {
        let mut options = Options::default();
        options.dialect = Dialect::from_number(self.sophia);
        options.target = VmVersion::from_number(self.vm.into());
        options.include_dirs = self.include_dirs.iter().map(PathBuf::from).collect();
        options.extensions = self.extensions;
        options.optimise = self.optimise;
        options.accepted_before = true;
        Program::compile(&self.name, self.text.as_bytes(), &self.includes, &options)
    }
}

/// A container that describes functions, and has no instructions.
pub(crate) fn types_only(functions: Vec<FunctionInfo>) -> Container {
    let (source_hash, bytecode, compiler_version) = Default::default();
    Container { version: 3, source_hash, functions, bytecode, compiler_version, payable: true }
}

/// A container does not name its VM, but the compiler that wrote it had only one.
fn intended_vm(container: &Container) -> VmVersion {
    let compiler = String::from_utf8_lossy(&container.compiler_version);
    let dialect = compiler.split('.').next().and_then(|major| major.parse::<Dialect>().ok());
    match (container.version, dialect) {
        (_, Some(dialect @ (Dialect::V6 | Dialect::V8))) if compiler.contains("+aevm") => dialect.default_target(),
        (1, _) => VmVersion::Vm1,
        (2, Some(Dialect::V3)) => VmVersion::Vm4,
        (2, _) => VmVersion::Vm3,
        _ => VmVersion::Vm6,
    }
}
