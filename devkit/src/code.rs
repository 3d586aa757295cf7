//! One contract's code: its machine, its interface, and where each instruction was written.

use std::fmt;
use std::sync::Arc;

use aevm_abi::Container;
use aevm_frontend::{Interface, Location, SourceMap, Sources};
use serde::{Deserialize, Serialize};

use crate::text::{abridged, printable};
use crate::{Error, Vm};

/// Files that the tools supply are found in this folder, which no disk has.
pub(crate) const BUILT_IN_FOLDER: &str = "<aevm>";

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

/// Where each instruction comes from.
#[derive(Debug)]
pub(crate) enum Origin {
    Source(SourceMap, Arc<Sources>),
    /// The offset at which each function starts, in order, and its name.
    Symbols(Vec<(usize, String)>),
}

impl Code {
    /// Code whose source is not at hand.
    pub fn new(container: Container, vm: Vm, interface: Interface) -> Self {
        Self { name: interface.name().to_owned(), container, vm, interface, origin: None }
    }

    /// Code of which no more is known than its container says.
    ///
    /// # Errors
    /// If the container is malformed, or is for the other machine.
    pub fn without_source(container: Container, vm: Vm) -> Result<Self, Error> {
        let interface = Interface::from_container(&container)?;
        match (interface.is_fate(), vm.is_fate()) {
            (true, false) => Err(Error::Input("the container holds FATE code; its targets are iris and ceres".into())),
            (false, true) => Err(Error::Input("the container holds AEVM code, which FATE cannot run".into())),
            _ => Ok(Self::new(container, vm, interface)),
        }
    }
}

impl Origin {
    pub(crate) fn source_map(&self) -> Option<&SourceMap> {
        if let Self::Source(map, _) = self { Some(map) } else { None }
    }

    /// The function that an instruction is in, and then each that it was inlined into, with the place in it. Code that
    /// the compiler supplies has no place, and nor has code without source.
    pub(crate) fn places(&self, offset: usize) -> Box<dyn Iterator<Item = (&str, Option<Place>)> + '_> {
        match self {
            Self::Source(map, sources) => {
                Box::new(map.locations(offset).map(|location| (location.function, Place::of(location, sources))))
            }
            Self::Symbols(functions) => {
                let started = &functions[..functions.partition_point(|&(start, _)| start <= offset)];
                Box::new(started.last().map(|(_, name)| (name.as_str(), None)).into_iter())
            }
        }
    }

    pub(crate) fn place(&self, offset: usize) -> Option<Place> {
        self.places(offset).find_map(|(_, place)| place)
    }
}

/// A place in the source. It displays as `file:line`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    #[serde(default, skip_serializing)]
    pub text: String,
    /// Whether the file comes with aevm.
    #[serde(default, skip_serializing)]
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
