//! One contract's code: its machine, its interface, and where each instruction was written.

use std::fmt;
use std::sync::Arc;

use aevm_abi::{Container, VmVersion};
use aevm_chain::CtVersion;
use aevm_frontend::{Interface, Location, SourceMap, Sources};
use serde::Serialize;

use crate::Error;
use crate::text::{abridged, printable};

/// Files that the tools supply are found in this folder, which no disk has.
pub(crate) const BUILT_IN_FOLDER: &str = "<aevm>";

/// A machine, and its version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vm {
    /// The AEVM.
    Aevm(VmVersion),
}

impl Vm {
    /// The number that the chain knows it by.
    pub fn number(self) -> u16 {
        CtVersion::from(self).vm
    }
}

impl From<VmVersion> for Vm {
    fn from(version: VmVersion) -> Self {
        Self::Aevm(version)
    }
}

impl From<Vm> for CtVersion {
    fn from(vm: Vm) -> Self {
        match vm {
            Vm::Aevm(version) => version.into(),
        }
    }
}

/// One contract's code, and what is known about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Code {
    /// The contract's name; empty without source.
    pub name: String,
    /// What is deployed.
    pub container: Container,
    /// The VM that it is for.
    pub vm: Vm,
    /// Its functions and events.
    pub interface: Interface,
    pub(crate) origin: Option<Arc<Origin>>,
}

/// Where each instruction was written.
#[derive(Debug)]
pub(crate) struct Origin {
    pub(crate) map: SourceMap,
    pub(crate) sources: Arc<Sources>,
}

impl Code {
    /// Code whose source is not at hand.
    pub fn new(container: Container, vm: Vm, interface: Interface) -> Self {
        Self { name: interface.name().to_owned(), container, vm, interface, origin: None }
    }

    /// Code of which no more is known than its container says.
    ///
    /// # Errors
    /// If the container does not describe its functions.
    pub fn without_source(container: Container, vm: Vm) -> Result<Self, Error> {
        if container.functions.is_empty() {
            return Err(Error::Input("the container lists no functions, so it holds FATE code, not AEVM code".into()));
        }
        let interface = Interface::from_container(&container)?;
        Ok(Self::new(container, vm, interface))
    }
}

impl Origin {
    /// Where an instruction was written, and then each call that it was inlined at. Code that the compiler supplies has
    /// no place.
    pub(crate) fn places(&self, offset: usize) -> impl Iterator<Item = (&str, Option<Place>)> {
        self.map.locations(offset).map(|location| (location.function, Place::of(location, &self.sources)))
    }

    pub(crate) fn place(&self, offset: usize) -> Option<Place> {
        self.places(offset).find_map(|(_, place)| place)
    }
}

/// A place in the source. It displays as `file:line`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The function, qualified.
    pub function: String,
    /// The file.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column, from 1.
    pub col: u32,
    /// That line, without its indentation.
    #[serde(skip)]
    pub text: String,
    /// Whether the file comes with aevm.
    #[serde(skip)]
    pub in_library: bool,
}

impl Place {
    fn of(location: Location<'_>, sources: &Sources) -> Option<Self> {
        let span = location.span?;
        let (position, file) = (sources.position(span), sources.file(span.file));
        Some(Self {
            function: location.function.to_owned(),
            file: position.file.to_owned(),
            line: position.line,
            col: position.column,
            text: printable(&abridged(file.line(position.line).unwrap_or_default().trim())),
            in_library: file.in_library() || position.file.starts_with(BUILT_IN_FOLDER),
        })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", printable(&self.file), self.line)
    }
}
