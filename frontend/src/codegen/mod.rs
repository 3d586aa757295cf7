//! Code generation: from the typed tree to a container.
//!
//! `lower` specialises the program into the intermediate form of `ir`, and `optimise` improves it. Both serve either
//! machine. The back ends, in `aevm` and `fate`, bring their operations and write the bytes.

pub(crate) mod ir;
pub(crate) mod lower;
pub(crate) mod optimise;
pub(crate) mod source_map;

use std::rc::Rc;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Container, Hash, VmVersion};
use rustc_hash::{FxHashMap, FxHashSet};

use self::ir::Operation;
use self::lower::Machine;
pub use self::source_map::{Failure, FunctionCode, Location, SourceMap, Transfer};
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::limits::MAX_INSTRUCTIONS;
use crate::order::Evaluation;
use crate::source::{FileId, Sources, Span};
use crate::typed::{ContractId, Program, Types};

/// What data counts as, towards [`MAX_INSTRUCTIONS`].
const BYTES_PER_INSTRUCTION: usize = 64;

pub(crate) const COMPILER_FAULT: &str = "this is a fault in the compiler; please report it";

/// A compiled contract.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Artifact {
    /// The contract's name.
    pub name: String,
    /// What is deployed.
    pub container: Container,
    /// The AEVM that it is meant for. It means nothing if there is a [`Self::fate_version`].
    pub vm_version: VmVersion,
    /// The VM that it is meant for, if it is FATE code.
    pub fate_version: Option<FateVersion>,
    /// For `container.bytecode`.
    pub source_map: SourceMap,
    /// In the main contract, every contract that it can create, directly or not.
    pub children: Vec<Artifact>,
}

/// What the contracts of one program share while they are compiled.
pub(crate) struct Compilation<'p, M: Machine> {
    pub(crate) program: &'p Program,
    evaluation: Evaluation<'p>,
    pub(crate) sources: &'p Sources,
    pub(crate) target: M::Target,
    pub(crate) optimise: bool,
    pub(crate) types: Types,
    /// How much has been generated so far.
    pub(crate) instructions: usize,
    /// Whether a limit has been passed.
    is_stopped: bool,
    children: Vec<Artifact>,
    /// The encoded container of each child; `None` while it is being compiled, or if it cannot be.
    child_code: FxHashMap<ContractId, Option<Rc<[u8]>>>,
    errors: Vec<Diagnostic>,
    /// Each specialisation of a function would report its errors again.
    reported: FxHashSet<Span>,
}

impl<'p, M: Machine> Compilation<'p, M> {
    pub(crate) fn new(program: &'p Program, sources: &'p Sources, target: M::Target, optimise: bool) -> Self {
        Compilation {
            program,
            evaluation: Evaluation::of(program),
            sources,
            target,
            optimise,
            types: program.types.clone(),
            instructions: 0,
            is_stopped: false,
            children: Vec::new(),
            child_code: FxHashMap::default(),
            errors: Vec::new(),
            reported: FxHashSet::default(),
        }
    }

    /// Compiles the program's main contract.
    pub(crate) fn generate(mut self) -> Result<Artifact, Vec<Diagnostic>> {
        let main = self.program.main;
        match M::contract(&mut self, main) {
            Some(artifact) => Ok(Artifact { children: self.children, ..artifact }),
            None => {
                self.errors.sort_by_key(|error| error.primary.span);
                Err(self.errors)
            }
        }
    }

    /// The encoded container of a contract that is created at `span`.
    pub(crate) fn child(&mut self, id: ContractId, span: Span) -> Option<Rc<[u8]>> {
        if let Some(known) = self.child_code.get(&id).cloned() {
            if known.is_none() && self.errors.is_empty() {
                let problem = format!("the code of `{}` would have to contain itself", self.program[id].name);
                self.refuse(span, problem, "use `Chain.clone` to make another contract with the same code");
            }
            return known;
        }
        self.child_code.insert(id, None);
        let artifact = M::contract(self, id)?;
        let code: Rc<[u8]> = artifact.container.encode().into();
        // Each contract that creates it holds a copy.
        self.instructions += code.len() / BYTES_PER_INSTRUCTION;
        self.children.push(artifact);
        self.child_code.insert(id, Some(code.clone()));
        Some(code)
    }

    /// The dialect's release and ours, as a container names its compiler.
    pub(crate) fn compiler_version(&self) -> Vec<u8> {
        let [major, minor, patch] = self.program.dialect.release();
        format!("{major}.{minor}.{patch}+aevm.{}", env!("CARGO_PKG_VERSION")).into_bytes()
    }

    pub(crate) fn source_hash(&self) -> Hash {
        aevm_abi::blake2b(&[self.sources.file(FileId::MAIN).text().as_bytes()])
    }

    pub(crate) fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    pub(crate) fn refuse(&mut self, span: Span, problem: String, hint: &str) {
        self.report(Diagnostic::new(DiagnosticKind::Code, span, problem).hint(hint));
    }

    pub(crate) fn report(&mut self, error: Diagnostic) {
        if self.reported.insert(error.primary.span) {
            self.errors.push(error);
        }
    }

    /// Refuses the program, and stops all further work.
    pub(crate) fn too_large(&mut self, span: Span, problem: String) {
        self.refuse(
            span,
            problem,
            "look for a type, a polymorphic function or a child contract that is multiplied at each step",
        );
        self.is_stopped = true;
    }

    pub(crate) fn has_room(&mut self, span: Span) -> bool {
        if self.instructions > MAX_INSTRUCTIONS && !self.is_stopped {
            self.too_large(span, format!("the program needs more than {MAX_INSTRUCTIONS} instructions"));
        }
        !self.is_stopped
    }
}

pub(crate) fn debug_verify<O: Operation>(module: &ir::Module<O>) {
    if cfg!(debug_assertions)
        && let Err(fault) = ir::verify(module)
    {
        panic!("{fault}");
    }
}
