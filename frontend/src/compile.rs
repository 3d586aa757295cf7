//! The compiler's entry points.

use std::fmt;
use std::path::PathBuf;

use aevm_abi::VmVersion;
use aevm_abi::fate::FateVersion;
use serde_json::{Value, json};

use crate::check::{self, Prelude, Settings};
use crate::codegen::Artifact;
use crate::detection::{Detection, detect};
use crate::diagnostic::wording::listed;
use crate::diagnostic::{Colour, Diagnostic, DiagnosticKind, Label};
use crate::dialect::Dialect;
use crate::elaborate::elaborate;
use crate::interface::{CodecError, Interface};
use crate::limits::{MAX_ERRORS, MAX_WARNINGS};
use crate::load::{Files, load};
use crate::source::Sources;
use crate::typed::{Contract, ContractId, Program};
use crate::{aevm, fate, order};

/// How to compile. Start from [`Options::default`] and set what differs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// `None` detects it: the latest dialect that accepts the source.
    pub dialect: Option<Dialect>,
    /// Allows recursive data types and contract inheritance.
    pub extensions: bool,
    /// Where to look for an include that is neither beside its includer nor beside the main file.
    pub include_dirs: Vec<PathBuf>,
    /// Looks for an include under the very text that names it first, as the SDKs' maps of files have it.
    pub includes_as_written: bool,
    /// `None` means [the dialect's own](Dialect::default_target).
    pub target: Option<VmVersion>,
    /// Compiles for this version of FATE, whatever [`Self::target`] says. Detection then tries only the dialects that it
    /// takes.
    pub fate: Option<FateVersion>,
    /// The contract to take for the main one, which then need not be marked. From Sophia 6 on it can be any that has code.
    pub contract: Option<String>,
    /// On by default. Calls give the same results either way.
    pub optimise: bool,
    /// For a source that was accepted once and is being read again, in the dialect that it had. Its pragmas may ask for
    /// any release of that dialect, and in Sophia 6 a child contract that is never created may lack bodies.
    pub accepted_before: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            dialect: None,
            extensions: false,
            include_dirs: Vec::new(),
            includes_as_written: false,
            target: None,
            fate: None,
            contract: None,
            optimise: true,
            accepted_before: false,
        }
    }
}

/// Parses and type-checks a program. `name` is the main file's path: it appears in messages, and includes are looked
/// for beside it. `source` is that file's contents, in any encoding that [`decode`](crate::decode) reads.
///
/// # Errors
/// If the source is rejected. When no dialect was named and none accepts it, the errors are those of the likeliest.
pub fn check(name: &str, source: &[u8], files: &dyn Files, options: &Options) -> Result<Checked, Rejection> {
    Request { name, source, files, options, needs_code: true }.check()
}

/// Checks a source for its interface and its ACI alone. Unlike [`check`], it takes entrypoints without bodies, and a
/// file of nothing but interfaces, whose last one then stands for the main contract.
///
/// # Errors
/// As [`check`].
pub fn check_declarations(
    name: &str,
    source: &[u8],
    files: &dyn Files,
    options: &Options,
) -> Result<Checked, Rejection> {
    Request { name, source, files, options, needs_code: false }.check()
}

/// Checks a program as [`check`] does, and generates code for its main contract.
///
/// # Errors
/// If the source is rejected, or needs something that the target lacks.
pub fn compile(name: &str, source: &[u8], files: &dyn Files, options: &Options) -> Result<Compiled, Rejection> {
    let mut checked = check(name, source, files, options)?;
    let Checked { program, sources, warnings, .. } = &mut checked;
    let generated = match options.fate {
        Some(target) => {
            *warnings = in_order(warnings.drain(..).chain(fate::warnings(program, target)).collect());
            fate::generate(program, sources, target, options.optimise)
        }
        None => aevm::generate(program, sources, options.target, options.optimise),
    };
    match generated {
        Ok(artifact) => Ok(Compiled { checked, artifact }),
        Err(errors) => Err(Rejection { dialect: checked.dialect(), errors, sources: checked.sources }),
    }
}

/// A source to check, in whichever dialect.
pub(crate) struct Request<'a> {
    name: &'a str,
    pub(crate) source: &'a [u8],
    files: &'a dyn Files,
    pub(crate) options: &'a Options,
    needs_code: bool,
}

/// How far an attempt got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Parsing,
    Checking,
    GivingUp,
    Elaboration,
}

impl Request<'_> {
    fn check(&self) -> Result<Checked, Rejection> {
        match self.options.dialect {
            Some(dialect) => self.check_as(dialect, MAX_ERRORS).map_err(|(rejection, _)| rejection),
            None => detect(self),
        }
    }

    pub(crate) fn check_as(&self, dialect: Dialect, max_errors: usize) -> Result<Checked, (Rejection, Stage)> {
        let Options { extensions, accepted_before, .. } = *self.options;
        let any_release = accepted_before || self.options.dialect.is_none();
        let needs_code = self.needs_code;
        let names_main = self.options.contract.is_some();
        let settings =
            Settings { names_main, dialect, extensions, max_errors, any_release, accepted_before, needs_code };
        let mut loaded = load(self.name, self.source, self.files, self.options, dialect);
        let prelude = Prelude::add_to(&mut loaded, dialect);
        let (mut warnings, mut errors): (Vec<_>, Vec<_>) =
            std::mem::take(&mut loaded.diagnostics).into_iter().partition(Diagnostic::is_warning);

        let outcome = if loaded.has_gaps {
            Err(Stage::Parsing)
        } else if errors.len() >= max_errors {
            Err(Stage::Checking)
        } else {
            match check::check(&loaded, &prelude, &settings) {
                Ok(accepted) if errors.is_empty() => {
                    warnings.extend(accepted.warnings);
                    let program = elaborate(accepted.model, accepted.main, needs_code);
                    program.map(|program| (program, accepted.aci, accepted.wants_earlier_release)).map_err(|late| {
                        errors = late;
                        Stage::Elaboration
                    })
                }
                Ok(_) => Err(Stage::Checking),
                Err(refused) => {
                    errors.extend(refused.errors);
                    Err(if refused.gave_up { Stage::GivingUp } else { Stage::Checking })
                }
            }
        };
        let sources = loaded.sources;
        match outcome {
            Ok((program, aci, wants_earlier_release)) => {
                warnings.extend(order::warnings(&program, &sources));
                let mut warnings = in_order(warnings);
                warnings.truncate(MAX_WARNINGS);
                let checked = Checked { program, sources, aci, warnings, wants_earlier_release, detection: None };
                match &self.options.contract {
                    Some(name) => {
                        checked.with_main(name, needs_code).map_err(|rejection| (rejection, Stage::Elaboration))
                    }
                    None => Ok(checked),
                }
            }
            Err(stage) => {
                let mut errors = in_order(errors);
                errors.truncate(MAX_ERRORS);
                // Mixed indentation can be the cause of any of them.
                warnings.retain(|warning| errors.iter().all(|error| error.message != warning.message));
                if let (Some(first), Some(tabs)) = (errors.first_mut(), warnings.first()) {
                    let text = format!("perhaps because {} here", tabs.message);
                    first.related.push(Label { span: tabs.primary.span, text });
                }
                Err((Rejection { dialect, errors, sources }, stage))
            }
        }
    }
}

fn in_order(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    diagnostics.sort_by_key(|diagnostic| (diagnostic.primary.span.file, diagnostic.primary.span.start));
    diagnostics.dedup_by(|a, b| a.primary.span == b.primary.span && a.message == b.message);
    diagnostics
}

/// A well-typed program.
#[derive(Clone, Debug)]
pub struct Checked {
    pub(crate) program: Program,
    sources: Sources,
    aci: Value,
    warnings: Vec<Diagnostic>,
    /// Whether its pragmas rule out the dialect's own release, and ask for an earlier one.
    pub(crate) wants_earlier_release: bool,
    pub(crate) detection: Option<Box<Detection>>,
}

impl Checked {
    /// Makes another contract the main one. The ACI then ends with it, since clients take the last entry.
    fn with_main(mut self, name: &str, needs_code: bool) -> Result<Checked, Rejection> {
        let has_code =
            |contract: &Contract| contract.entrypoints.iter().any(|entrypoint| entrypoint.function.is_some());
        let choices =
            || self.program.contracts.iter().zip(0..).filter(|(contract, _)| !needs_code || has_code(contract));
        let Some((_, index)) = choices().find(|(contract, _)| &*contract.name == name) else {
            let problem = format!("there is no contract `{name}` to compile");
            let error = Diagnostic::new(DiagnosticKind::Code, self.program[self.program.main].span, problem)
                .hint(format!("the source has {}", listed(choices().map(|(contract, _)| &contract.name))));
            return Err(Rejection { dialect: self.dialect(), errors: vec![error], sources: self.sources });
        };
        self.program.main = ContractId(index);
        if let Value::Array(entries) = &mut self.aci {
            while entries.pop_if(|entry| entry["contract"]["name"] != name).is_some() {}
            let kind = entries.last_mut().and_then(|entry| entry.pointer_mut("/contract/kind"));
            kind.into_iter().filter(|kind| **kind == "contract_child").for_each(|kind| *kind = "contract_main".into());
        }
        Ok(self)
    }

    /// The dialect that it was read as.
    pub fn dialect(&self) -> Dialect {
        self.program.dialect
    }

    /// What detection did, if no dialect was named and it passed over Sophia 8.
    pub fn detection(&self) -> Option<&Detection> {
        self.detection.as_deref()
    }

    /// The files that spans refer to.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// Every warning, in the order of the source.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The JSON ACI, in the shape that the dialect's reference compiler gives it. Dialects 0 and 1 take that of 2.
    pub fn aci(&self) -> &Value {
        &self.aci
    }

    /// The main contract's interface, for encoding calls and decoding what comes back.
    ///
    /// # Errors
    /// If one of its types is too large to have a typerep.
    pub fn interface(&self) -> Result<Interface, CodecError> {
        Interface::of_contract(&self.program, self.program.main, None)
    }

    /// The interface of any contract or contract interface in the program.
    ///
    /// # Errors
    /// If there is none of that name, or as [`Self::interface`].
    pub fn interface_of(&self, contract: &str) -> Result<Interface, CodecError> {
        Interface::of_named(&self.program, contract, None)
    }
}

/// A compiled program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compiled {
    /// What the checker found.
    pub checked: Checked,
    /// The main contract's code, and that of the contracts it creates.
    pub artifact: Artifact,
}

impl Compiled {
    /// The main contract's interface. Unlike [`Checked::interface`], it knows how functions in the state are stored.
    ///
    /// # Errors
    /// As [`Checked::interface`].
    pub fn interface(&self) -> Result<Interface, CodecError> {
        self.interface_of(&self.artifact.name)
    }

    /// The interface of any contract or contract interface in the program.
    ///
    /// # Errors
    /// As [`Checked::interface_of`].
    pub fn interface_of(&self, contract: &str) -> Result<Interface, CodecError> {
        let artifact =
            std::iter::once(&self.artifact).chain(&self.artifact.children).find(|code| code.name == contract);
        let interface = Interface::of_named(&self.checked.program, contract, artifact.map(|code| &code.container))?;
        if self.artifact.fate_version.is_some() { interface.on_fate() } else { Ok(interface) }
    }

    /// `{bytecode, aci, functions: [{name, fun_hash, arg, out, payable}], warnings}`, with the container as `cb_…` and
    /// hashes and typereps in hexadecimal, and `sophia`, the dialect. For FATE a function is `{name, id, payable, signature}`.
    pub fn to_json(&self) -> Value {
        let container = &self.artifact.container;
        let describe = |function: &aevm_abi::FunctionInfo| {
            json!({
                "name": String::from_utf8_lossy(&function.name),
                "fun_hash": hex::encode(&function.hash),
                "arg": hex::encode(&function.arg_type),
                "out": hex::encode(&function.out_type),
                "payable": function.payable,
            })
        };
        let Checked { aci, warnings, sources, .. } = &self.checked;
        json!({
            "bytecode": aevm_abi::text::encode(aevm_abi::text::Prefix::ContractBytes, &container.encode()),
            "aci": aci,
            "sophia": self.checked.dialect().number(),
            "functions": match self.artifact.fate_version {
                Some(_) => fate::codec::describe_functions(container),
                None => Value::from_iter(container.functions.iter().map(describe)),
            },
            "warnings": Value::from_iter(warnings.iter().map(|warning| warning.to_json(sources))),
        })
    }
}

/// Why a program was refused. It displays as [`Rejection::render`] without colour.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rejection {
    /// The dialect that the errors are those of.
    pub dialect: Dialect,
    /// At least one, in the order of the source.
    pub errors: Vec<Diagnostic>,
    /// The files that their spans refer to.
    pub sources: Sources,
}

impl Rejection {
    /// Every error with its marked source, separated by empty lines.
    pub fn render(&self, colour: Colour) -> String {
        self.errors.iter().map(|error| error.render(&self.sources, colour)).collect::<Vec<_>>().join("\n")
    }

    /// `{errors: […]}`, each as [`Diagnostic::to_json`] gives it.
    pub fn to_json(&self) -> Value {
        json!({ "errors": Value::from_iter(self.errors.iter().map(|error| error.to_json(&self.sources))) })
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.render(Colour::Off).trim_end())
    }
}

impl std::error::Error for Rejection {}
