//! A contract that is ready to deploy, and the source that it can be compiled from again.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use aevm_abi::Container;
use aevm_frontend::{Compiled, Dialect, Files, Interface, NoFiles, Options};
use serde::{Deserialize, Serialize};

use crate::code::{BUILT_IN_FOLDER, Origin};
use crate::{Code, Error, Vm, text};

/// A contract that is ready to deploy, together with those that it can create.
#[derive(Clone, Debug)]
pub struct Program {
    /// The main contract first.
    codes: Vec<Arc<Code>>,
    compiled: Option<Arc<Compiled>>,
    stored: Option<Arc<Stored>>,
}

/// What a state folder keeps of a program, to know its names later.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Stored {
    Source(StoredSource),
    /// For each contract of a container, its name, and the ACI that has it.
    Aci {
        aci: serde_json::Value,
        contracts: Vec<StoredContainer>,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredContainer {
    name: String,
    vm: u16,
    container: String,
}

/// All that it takes to compile a program again, without the disk.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredSource {
    name: String,
    text: String,
    includes: BTreeMap<String, String>,
    include_dirs: Vec<String>,
    sophia: u8,
    vm: u16,
    extensions: bool,
    optimise: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    contract: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    includes_as_written: bool,
}

impl Program {
    /// Compiles a source that includes only the standard library.
    ///
    /// # Errors
    /// If it is rejected.
    pub fn from_text(name: &str, source: &str, options: &Options) -> Result<Self, Error> {
        Self::compile(name, source.as_bytes(), &NoFiles, options)
    }

    /// Compiles a source whose includes come from `files`.
    ///
    /// # Errors
    /// If it is rejected.
    pub fn compile(name: &str, source: &[u8], files: &dyn Files, options: &Options) -> Result<Self, Error> {
        let includes = RefCell::new(BTreeMap::new());
        let as_text = |bytes: &[u8]| aevm_frontend::decode(bytes).unwrap_or_default();
        let recording = |path: &Path| {
            files
                .read(path)
                .inspect(|bytes| _ = includes.borrow_mut().insert(path.display().to_string(), as_text(bytes)))
        };
        let compiled = aevm_frontend::compile(name, source, &recording, options)?;
        let sources = Arc::new(compiled.checked.sources().clone());
        let vm = compiled.artifact.fate_version.map_or(Vm::Aevm(compiled.artifact.vm_version), Vm::Fate);
        let code = |artifact: &aevm_frontend::Artifact| {
            Ok(Arc::new(Code {
                name: artifact.name.clone(),
                container: artifact.container.clone(),
                vm,
                interface: compiled.interface_of(&artifact.name)?,
                origin: Some(Arc::new(Origin::Source(artifact.source_map.clone(), sources.clone()))),
            }))
        };
        let artifacts = std::iter::once(&compiled.artifact).chain(&compiled.artifact.children);
        let codes = artifacts.map(code).collect::<Result<_, Error>>()?;
        let stored = StoredSource {
            name: name.to_owned(),
            text: as_text(source),
            includes: includes.take(),
            include_dirs: options.include_dirs.iter().map(|dir| dir.display().to_string()).collect(),
            sophia: compiled.checked.dialect().number(),
            vm: vm.number(),
            extensions: options.extensions,
            optimise: options.optimise,
            contract: options.contract.clone(),
            includes_as_written: options.includes_as_written,
        };
        Ok(Self { codes, compiled: Some(Arc::new(compiled)), stored: Some(Arc::new(Stored::Source(stored))) })
    }

    /// A container and those within it, which have their names from `aci` if there is one.
    pub(crate) fn without_source(codes: Vec<Code>, aci: Option<&serde_json::Value>) -> Self {
        let store = |code: &Code| StoredContainer {
            name: code.name.clone(),
            vm: code.vm.number(),
            container: text::encode_bytes(&code.container.encode()),
        };
        let stored =
            aci.map(|aci| Arc::new(Stored::Aci { aci: aci.clone(), contracts: codes.iter().map(store).collect() }));
        Self { codes: codes.into_iter().map(Arc::new).collect(), compiled: None, stored }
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
            let known = if names == [""] { "one without a name".to_owned() } else { names.join(", ") };
            Error::Input(format!("there is no code for a contract `{name}`, only for {known}"))
        })
    }

    /// The main contract, then those that it can create.
    pub(crate) fn contracts(&self) -> &[Arc<Code>] {
        &self.codes
    }

    /// What the compiler made, if the program came from source.
    pub fn compiled(&self) -> Option<&Compiled> {
        self.compiled.as_deref()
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

    pub(crate) fn stored(&self) -> Option<&Stored> {
        self.stored.as_deref()
    }

    /// Checks that aevm has made `container`. No two compilers give the same instructions, so it can vouch for no other.
    ///
    /// # Errors
    /// With the compiler that the container names.
    fn check_is_own(container: &Container) -> Result<(), Error> {
        let maker = text::printable(&text::abridged(&String::from_utf8_lossy(&container.compiler_version)));
        // The first form of a container has no room for the name.
        if maker.contains("+aevm") || container.version == 1 {
            return Ok(());
        }
        Err(Error::Refused(format!(
            "the container was made by another compiler, `{maker}`, so aevm cannot vouch for it; validate it with that one"
        )))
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
        Self::check_is_own(container)?;
        let [theirs, ours] = [container, own].map(|it| text::printable(&String::from_utf8_lossy(&it.compiler_version)));
        let compilers = if theirs == ours { String::new() } else { format!(" (compiled by `{theirs}`, not `{ours}`)") };
        Err(Error::Refused(format!("the bytecode does not match the source: {difference}{compilers}")))
    }
}

impl Stored {
    /// `None` if this release refuses it.
    pub(crate) fn restore(&self) -> Option<Program> {
        match self {
            Self::Source(source) => source.compile().ok(),
            Self::Aci { aci, contracts } => {
                let code = |stored: &StoredContainer| {
                    let vm = Vm::from_number(stored.vm)?;
                    let interface = vm.speaking(Interface::from_aci(aci, Some(&stored.name)).ok()?).ok()?;
                    Some(Code::new(text::decode_container(&stored.container).ok()?, vm, interface))
                };
                let codes: Vec<Code> = contracts.iter().map(code).collect::<Option<_>>()?;
                (!codes.is_empty()).then(|| Program::without_source(codes, Some(aci)))
            }
        }
    }
}

impl StoredSource {
    fn compile(&self) -> Result<Program, Error> {
        let mut options = Options::default();
        options.dialect = Dialect::from_number(self.sophia);
        Vm::from_number(self.vm).into_iter().for_each(|vm| vm.set(&mut options));
        options.contract.clone_from(&self.contract);
        options.include_dirs = self.include_dirs.iter().map(PathBuf::from).collect();
        options.extensions = self.extensions;
        options.optimise = self.optimise;
        options.includes_as_written = self.includes_as_written;
        options.accepted_before = true;
        Program::compile(&self.name, self.text.as_bytes(), &self.includes, &options)
    }
}
