//! All that the compiler knows of the AEVM.
//!
//! `lower` turns values and builtins into the operations of `ir`, drawing on the routines of `runtime`. `schedule` makes
//! stack code of each function, and `assemble` writes the bytes. `codec` reads and writes the machine's binaries.

mod assemble;
pub(crate) mod codec;
mod ir;
mod lower;
mod runtime;
mod save;
mod schedule;
#[cfg(test)]
mod tests;
mod typerep;

use aevm_abi::{Container, U256, VmVersion};
use num_bigint::{BigInt, Sign};

use self::assemble::Unassembled;
use self::ir::FuncId;
use self::lower::Entry;
use crate::codegen::{self, Artifact, COMPILER_FAULT, debug_verify, optimise};
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::dialect::{Dialect, Feature};
use crate::source::{Sources, Span};
use crate::typed::{Builtin, ContractId, Expr, ExprKind, Literal, PatternKind, Program, UnaryOp};

/// The back end.
pub(crate) struct Aevm;

type Compilation<'p> = codegen::Compilation<'p, Aevm>;

/// Compiles the program's main contract, by default for its dialect's own VM.
pub(crate) fn generate(
    program: &Program,
    sources: &Sources,
    target: Option<VmVersion>,
    optimise: bool,
) -> Result<Artifact, Vec<Diagnostic>> {
    let target = target.or_else(|| later_target(program)).unwrap_or(program.dialect.default_target());
    let mut compilation = Compilation::new(program, sources, target, optimise);
    compilation.check_target();
    compilation.check_literals();
    compilation.generate()
}

/// Compiler 2.1.0 came out just before VM 4, and already knew its `Auth.tx_hash`.
fn later_target(program: &Program) -> Option<VmVersion> {
    let reads_hash = |expr: &Expr| matches!(expr.kind, ExprKind::Builtin(Builtin::AuthTxHash, _));
    (program.dialect == Dialect::V2 && program.exprs.iter().any(reads_hash)).then_some(VmVersion::Vm4)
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

impl Compilation<'_> {
    /// `None` once there are errors.
    fn contract(&mut self, id: ContractId) -> Option<Artifact> {
        let contract = &self.program[id];
        let (mut module, mut entries) = lower::lower_contract(self, id);
        if self.has_errors() {
            return None;
        }
        debug_verify(&module);
        let saving: Vec<FuncId> = entries.iter().filter(|entry| entry.may_save).map(|entry| entry.code).collect();
        if self.optimise {
            optimise::optimise(&mut module, &saving, save::save_if_changed);
        } else {
            optimise::complete(&mut module);
            saving.iter().for_each(|entry| save::save_always(&mut module.functions[entry.index()]));
        }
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
            fate_version: None,
            source_map,
            children: Vec::new(),
        })
    }

    /// In the version that the reference writes for the dialect, unless the target needs a later one.
    fn container(&self, entries: Vec<Entry>, bytecode: Vec<u8>, payable: bool) -> Container {
        let dialect = self.program.dialect;
        let version = match dialect {
            _ if self.target >= VmVersion::Vm6 => 3,
            Dialect::V0 | Dialect::V1 => 1,
            _ => 2,
        };
        Container {
            version,
            source_hash: self.source_hash().to_vec(),
            functions: entries.into_iter().map(|entry| entry.info).collect(),
            bytecode,
            compiler_version: if version > 1 { self.compiler_version() } else { Vec::new() },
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

    /// Refuses what only the AEVM cannot do.
    fn needs_fate(&mut self, span: Span, problem: String, hint: &str) {
        let error = Diagnostic::new(DiagnosticKind::Code, span, problem)
            .hint("it needs FATE, which `--target ceres` compiles for")
            .hint(hint);
        self.report(Diagnostic { needs_fate: true, ..error });
    }

    fn lacks(&mut self, span: Span, feature: &str) {
        let hint = match self.program.dialect.default_target() {
            own if own != self.target => format!("compile for {own}, the default of Sophia {}", self.program.dialect),
            _ => "compile for a later VM".to_owned(),
        };
        self.refuse(span, format!("{} has no support for {feature}", self.target), &hint);
    }
}
