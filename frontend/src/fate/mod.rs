//! All that the compiler knows of FATE.
//!
//! `lower` turns values and builtins into the operations of `ir`, and `optimise` adds to the common optimiser.
//! `schedule` orders each block, `variables` names its values, and `assemble` writes the code. `codec` reads and writes
//! the machine's values.

mod assemble;
pub(crate) mod codec;
mod ir;
mod lower;
mod optimise;
mod schedule;
#[cfg(test)]
mod tests;
mod types;
mod variables;

use aevm_abi::fate::{FateVersion, FunctionId};
use aevm_abi::{Container, VmVersion};
use rustc_hash::FxHashMap;

use self::assemble::EVENT_FUNCTION;
use self::lower::Declaration;
use crate::codegen::{self, Artifact, debug_verify};
use crate::diagnostic::{Diagnostic, DiagnosticKind, WarningKind};
use crate::dialect::Dialect::{self, V6, V7, V8};
use crate::dialect::Feature;
use crate::limits::{MAX_BYTECODE_BYTES, MAX_WARNINGS};
use crate::source::Sources;
use crate::typed::{Builtin, ContractId, Expr, ExprKind, Program};

/// The back end.
pub(crate) struct Fate;

type Compilation<'p> = codegen::Compilation<'p, Fate>;

/// The dialects that can be compiled for a VM, in the order in which detection tries them.
pub(crate) fn dialects(target: FateVersion) -> &'static [Dialect] {
    match target {
        FateVersion::Vm5 => &[],
        FateVersion::Vm7 => &[V7, V6],
        _ => &[V8, V7, V6],
    }
}

/// Compiles the program's main contract.
pub(crate) fn generate(
    program: &Program,
    sources: &Sources,
    target: FateVersion,
    optimise: bool,
) -> Result<Artifact, Vec<Diagnostic>> {
    if !dialects(target).contains(&program.dialect) {
        let problem = format!("Sophia {} cannot be compiled for FATE's {target}", program.dialect);
        let error = Diagnostic::new(DiagnosticKind::Code, program[program.main].span, problem);
        return Err(vec![error.hint("`--target ceres` takes Sophia 6, 7 and 8, and `--target iris` Sophia 6 and 7")]);
    }
    Compilation::new(program, sources, target, optimise).generate()
}

/// A pointer has four constructors before Sophia 8, and five in VM 8.
pub(crate) fn warnings(program: &Program, target: FateVersion) -> impl Iterator<Item = Diagnostic> {
    let is_mismatched = target >= FateVersion::Vm8 && !program.dialect.has(Feature::DataPointers);
    let has_pointers =
        |expr: &&Expr| matches!(expr.kind, ExprKind::Builtin(Builtin::AensUpdate | Builtin::AensLookup, _));
    program.exprs.iter().filter(move |_| is_mismatched).filter(has_pointers).take(MAX_WARNINGS).map(|expr| {
        let message = format!("Ceres does not understand the name pointers of Sophia {}", program.dialect);
        Diagnostic::new(DiagnosticKind::Warning(WarningKind::NamePointers), expr.span, message)
            .hint("setting or matching one fails there, and `==` on one is false; use Sophia 8 and `AENSv2`")
    })
}

impl Compilation<'_> {
    /// `None` once there are errors.
    fn contract(&mut self, id: ContractId) -> Option<Artifact> {
        let contract = &self.program[id];
        let mut lowered = lower::lower_contract(self, id);
        self.check_ids(lowered.entries.iter().map(|(declaration, _)| declaration));
        if self.has_errors() {
            return None;
        }
        debug_verify(&lowered.module);
        (if self.optimise { optimise::optimise } else { codegen::optimise::complete })(&mut lowered.module);
        debug_verify(&lowered.module);
        let Some((bytecode, source_map)) = assemble::assemble(lowered, self.target, self.optimise) else {
            self.too_large(contract.span, format!("the bytecode is longer than {} MiB", MAX_BYTECODE_BYTES >> 20));
            return None;
        };
        let container = Container {
            version: 3,
            source_hash: self.source_hash().to_vec(),
            functions: Vec::new(),
            bytecode,
            compiler_version: self.compiler_version(),
            payable: contract.payable,
        };
        Some(Artifact {
            name: contract.name.to_string(),
            container,
            vm_version: VmVersion::Vm128,
            fate_version: Some(self.target),
            source_map,
            children: Vec::new(),
        })
    }

    /// An id is four bytes of a name's hash, so two names can share one.
    fn check_ids<'a>(&mut self, declarations: impl Iterator<Item = &'a Declaration>) {
        let mut names = FxHashMap::from_iter([(FunctionId::of(EVENT_FUNCTION), EVENT_FUNCTION)]);
        for Declaration { name, span, .. } in declarations {
            let id = FunctionId::of(name);
            if let Some(other) = names.insert(id, name) {
                self.refuse(
                    *span,
                    format!("`{name}` and `{other}` have the same function id, {id}"),
                    "rename one of them",
                );
            }
        }
    }
}
