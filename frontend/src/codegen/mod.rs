//! Code generation: from the typed tree to a container.
//!
//! `lower` specialises the program into the intermediate form of `ir`, drawing on the routines of `runtime`.
//! `optimise` improves it, `schedule` makes stack code of each function, and `assemble` writes the bytes.

mod assemble;
mod ir;
mod lower;
mod optimise;
mod runtime;
mod schedule;
mod source_map;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use aevm_abi::{Container, U256, VmVersion};
use num_bigint::{BigInt, Sign};
use rustc_hash::{FxHashMap, FxHashSet};

use self::assemble::Unassembled;
use self::ir::FuncId;
use self::lower::Entry;
pub use self::source_map::{Failure, FunctionCode, Location, SourceMap, Transfer};
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::dialect::{Dialect, Feature};
use crate::limits::MAX_INSTRUCTIONS;
use crate::order::Evaluation;
use crate::source::{FileId, Sources, Span};
use crate::typed::{ContractId, ExprKind, Literal, PatternKind, Program, Types, UnaryOp};

/// What data counts as, towards [`MAX_INSTRUCTIONS`].
const BYTES_PER_INSTRUCTION: usize = 64;

const COMPILER_FAULT: &str = "this is a fault in the compiler; please report it";

/// How to generate code; see [`crate::Options`].
pub(crate) struct Options {
    pub(crate) target: Option<VmVersion>,
    pub(crate) optimise: bool,
}

/// A compiled contract.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Artifact {
    /// The contract's name.
    pub name: String,
    /// What is deployed.
    pub container: Container,
    /// The VM that it is meant for.
    pub vm_version: VmVersion,
    /// For `container.bytecode`.
    pub source_map: SourceMap,
    /// In the main contract, every contract that it can create, directly or not.
    pub children: Vec<Artifact>,
}

/// Compiles the program's main contract.
pub(crate) fn generate(program: &Program, sources: &Sources, options: &Options) -> Result<Artifact, Vec<Diagnostic>> {
    let mut compilation = Compilation {
        program,
        evaluation: Evaluation::of(program),
        sources,
        target: options.target.unwrap_or(program.dialect.default_target()),
        optimise: options.optimise,
        types: program.types.clone(),
        instructions: 0,
        is_stopped: false,
        children: Vec::new(),
        child_code: FxHashMap::default(),
        errors: Vec::new(),
        reported: FxHashSet::default(),
    };
    compilation.check_target();
    compilation.check_literals();
    match compilation.contract(program.main) {
        Some(artifact) => Ok(Artifact { children: compilation.children, ..artifact }),
        None => {
            compilation.errors.sort_by_key(|error| error.primary.span);
            Err(compilation.errors)
        }
    }
}

impl Dialect {
    /// The VM that the dialect is compiled for unless another is asked for.
    pub fn default_target(self) -> VmVersion {
        match self {
            Dialect::V1 => VmVersion::Vm1,
            Dialect::V0 | Dialect::V2 => VmVersion::Vm3,
            Dialect::V3 => VmVersion::Vm4,
            Dialect::V4 => VmVersion::Vm6,
            Dialect::V6 | Dialect::V7 | Dialect::V8 => VmVersion::Vm128,
        }
    }
}

/// What the contracts of one program share while they are compiled.
struct Compilation<'p> {
    program: &'p Program,
    evaluation: Evaluation<'p>,
    sources: &'p Sources,
    target: VmVersion,
    optimise: bool,
    types: Types,
    /// How much has been generated so far.
    instructions: usize,
    /// Whether a limit has been passed.
    is_stopped: bool,
    children: Vec<Artifact>,
    /// The encoded container of each child; `None` while it is being compiled, or if it cannot be.
    child_code: FxHashMap<ContractId, Option<Rc<[u8]>>>,
    errors: Vec<Diagnostic>,
    /// Each specialisation of a function would report its errors again.
    reported: FxHashSet<Span>,
}

impl Compilation<'_> {
    /// `None` once there are errors.
    fn contract(&mut self, id: ContractId) -> Option<Artifact> {
        let contract = &self.program[id];
        let (mut module, mut entries) = lower::lower_contract(self, id);
        if !self.errors.is_empty() {
            return None;
        }
        debug_verify(&module);
        let saving: Vec<FuncId> = entries.iter().filter(|entry| entry.may_save).map(|entry| entry.code).collect();
        (if self.optimise { optimise::optimise } else { optimise::complete })(&mut module, &saving);
        debug_verify(&module);
        entries.sort_by(|a, b| a.info.hash.cmp(&b.info.hash));
        let hash = |entry: &Entry| U256::from_be_bytes(entry.info.hash.first_chunk().copied().unwrap_or_default());
        let dispatched: Vec<_> = entries.iter().map(|entry| (hash(entry), entry.code)).collect();
        let (bytecode, source_map) = match assemble::assemble(module, &dispatched, self.target, self.optimise) {
            Ok(assembled) => assembled,
            Err(Unassembled::TooLarge) => {
                self.too_large(contract.span, "the bytecode is longer than 16 MiB".into());
                return None;
            }
            Err(Unassembled::Unscheduled(span)) => {
                self.refuse(
                    span.unwrap_or(contract.span),
                    "no stack layout was found for this function".into(),
                    COMPILER_FAULT,
                );
                return None;
            }
        };
        let container = self.container(entries, bytecode, contract.payable);
        Some(Artifact {
            name: contract.name.to_string(),
            container,
            vm_version: self.target,
            source_map,
            children: Vec::new(),
        })
    }

    /// The encoded container of a contract that is created at `span`.
    fn child(&mut self, id: ContractId, span: Span) -> Option<Rc<[u8]>> {
        if let Some(known) = self.child_code.get(&id).cloned() {
            if known.is_none() && self.errors.is_empty() {
                let problem = format!("the code of `{}` would have to contain itself", self.program[id].name);
                self.refuse(span, problem, "use `Chain.clone` to make another contract with the same code");
            }
            return known;
        }
        self.child_code.insert(id, None);
        let artifact = self.contract(id)?;
        let code: Rc<[u8]> = artifact.container.encode().into();
        // Each contract that creates it holds a copy.
        self.instructions += code.len() / BYTES_PER_INSTRUCTION;
        self.children.push(artifact);
        self.child_code.insert(id, Some(code.clone()));
        Some(code)
    }

    /// In the version that the reference writes for the dialect, unless the target needs a later one.
    fn container(&self, entries: Vec<Entry>, bytecode: Vec<u8>, payable: bool) -> Container {
        let dialect = self.program.dialect;
        let version = match dialect {
            _ if self.target >= VmVersion::Vm6 => 3,
            Dialect::V0 | Dialect::V1 => 1,
            _ => 2,
        };
        let [major, minor, patch] = dialect.release();
        let compiler = format!("{major}.{minor}.{patch}+aevm.{}", env!("CARGO_PKG_VERSION"));
        Container {
            version,
            source_hash: aevm_abi::blake2b(&[self.sources.file(FileId::MAIN).text().as_bytes()]).to_vec(),
            functions: entries.into_iter().map(|entry| entry.info).collect(),
            bytecode,
            compiler_version: if version > 1 { compiler.into_bytes() } else { Vec::new() },
            payable,
        }
    }

    fn check_target(&mut self) {
        let dialect = self.program.dialect;
        let oldest = match dialect {
            Dialect::V0 => VmVersion::Vm1,
            _ => dialect.default_target().min(VmVersion::Vm6),
        };
        if self.target < oldest {
            let problem = format!("Sophia {dialect} cannot be compiled for {}", self.target);
            self.refuse(self.program[self.program.main].span, problem, &format!("it needs {oldest} or later"));
        }
    }

    /// The AEVM dialects accept any word, and so read the upper half of them as negative numbers.
    fn check_literals(&mut self) {
        let program = self.program;
        let is_signed = program.dialect.has(Feature::FateSemantics);
        let mut check = |number: &BigInt, is_negated: bool, span: Span| {
            let is_negative = is_negated || number.sign() == Sign::Minus;
            let bits = if is_signed || number.sign() == Sign::Minus { 255 } else { 256 };
            if number.bits() > bits && !(is_negative && *number.magnitude() == num_bigint::BigUint::from(1u8) << 255) {
                let hint = "an `int` is 256 bits wide, from -2^255 to 2^255 - 1";
                self.needs_fate(span, "this number is too large for the AEVM".into(), hint);
            }
        };
        let mut is_negated = vec![false; program.exprs.len()];
        for expr in &program.exprs {
            if let ExprKind::Unary(UnaryOp::Negate, operand) = expr.kind {
                is_negated[operand.index()] = true;
            }
        }
        for (expr, is_negated) in program.exprs.iter().zip(is_negated) {
            if let ExprKind::Literal(Literal::Int(number)) = &expr.kind {
                check(number, is_negated, expr.span);
            }
        }
        for pattern in &program.patterns {
            if let PatternKind::Literal(Literal::Int(number)) = &pattern.kind {
                check(number, false, pattern.span);
            }
        }
    }

    fn refuse(&mut self, span: Span, problem: String, hint: &str) {
        if self.reported.insert(span) {
            self.errors.push(Diagnostic::new(DiagnosticKind::Code, span, problem).hint(hint));
        }
    }

    /// Refuses what only the AEVM cannot do.
    fn needs_fate(&mut self, span: Span, problem: String, hint: &str) {
        if self.reported.insert(span) {
            let error = Diagnostic::new(DiagnosticKind::Code, span, problem).hint("it needs FATE").hint(hint);
            self.errors.push(Diagnostic { needs_fate: true, ..error });
        }
    }

    fn lacks(&mut self, span: Span, feature: &str) {
        let hint = match self.program.dialect.default_target() {
            own if own != self.target => format!("compile for {own}, the default of Sophia {}", self.program.dialect),
            _ => "compile for a later VM".to_owned(),
        };
        self.refuse(span, format!("{} has no support for {feature}", self.target), &hint);
    }

    /// Refuses the program, and stops all further work.
    fn too_large(&mut self, span: Span, problem: String) {
        self.refuse(
            span,
            problem,
            "look for a type, a polymorphic function or a child contract that is multiplied at each step",
        );
        self.is_stopped = true;
    }

    fn has_room(&mut self, span: Span) -> bool {
        if self.instructions > MAX_INSTRUCTIONS && !self.is_stopped {
            self.too_large(span, format!("the program needs more than {MAX_INSTRUCTIONS} instructions"));
        }
        !self.is_stopped
    }
}

fn debug_verify(module: &ir::Module) {
    if cfg!(debug_assertions)
        && let Err(fault) = ir::verify(module)
    {
        panic!("{fault}");
    }
}
