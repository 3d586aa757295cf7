//! The type checker: Hindley–Milner inference with records, contract subtyping and named arguments.
//!
//! Scopes are checked in order, and each sees only those before it. Within one, a function is inferred when it is first
//! named, so that functions which call each other are found and generalised together. Only top-level functions are
//! polymorphic. What cannot be decided on the spot, such as the record that a field belongs to, waits as a constraint.

mod aci;
mod annotation;
mod call;
mod constraint;
mod contract;
mod event;
mod expr;
mod function;
mod model;
mod names;
mod parents;
mod pattern;
mod pragma;
mod prelude;
mod record;
mod show;
mod structure;
mod table;
mod typedef;
mod unify;
mod warning;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use model::*;
pub(crate) use prelude::Primitive;
pub(crate) use table::{Head, NamedArguments, Table, Ty};

use crate::diagnostic::wording::not_in_dialect;
use crate::diagnostic::{Diagnostic, DiagnosticKind, WarningKind};
use crate::dialect::{Dialect, Feature};
use crate::limits::{INFERENCE_STEPS_PER_EXPRESSION, MAX_INFERENCE_STEPS, MAX_TYPE_DEPTH, MAX_WARNINGS};
use crate::load::Loaded;
use crate::source::{FileId, Sources, Span};
use crate::syntax::ast::{Decl, ScopeDecl};
use crate::syntax::{Symbol, parse_file};

pub(crate) struct Settings {
    pub(crate) dialect: Dialect,
    pub(crate) extensions: bool,
    /// Checking stops after this many errors.
    pub(crate) max_errors: usize,
    /// Whether pragmas may ask for an earlier release of the dialect than its own.
    pub(crate) any_release: bool,
    /// See [`crate::Options::accepted_before`].
    pub(crate) accepted_before: bool,
    /// Whether the user has named the contract to compile, so that several may be unmarked.
    pub(crate) names_main: bool,
    /// False if only the interface is wanted.
    pub(crate) needs_code: bool,
}

/// The parsed prelude. It must be added to a program before the program is checked.
pub(crate) struct Prelude {
    decls: Vec<Decl>,
    roles: Vec<Vec<prelude::Role>>,
}

impl Prelude {
    pub(crate) fn add_to(program: &mut Loaded, dialect: Dialect) -> Prelude {
        let (text, roles) = prelude::source(dialect);
        let file = program.sources.add("<builtin>".to_owned(), text, true);
        annotation::intern_primitive_names(&mut program.ast.symbols);
        let parsed = parse_file(program.sources.file(file).text(), file, prelude::SYNTAX, &mut program.ast);
        program.diagnostics.extend(parsed.diagnostics);
        Prelude { decls: parsed.decls, roles }
    }
}

pub(crate) struct Accepted<'a> {
    pub(crate) model: Model<'a>,
    pub(crate) main: ScopeId,
    pub(crate) aci: serde_json::Value,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) wants_earlier_release: bool,
}

pub(crate) struct Refused {
    pub(crate) errors: Vec<Diagnostic>,
    /// Whether inference stopped at one of its limits.
    pub(crate) gave_up: bool,
}

pub(crate) fn check<'a>(
    program: &'a Loaded,
    prelude: &'a Prelude,
    settings: &'a Settings,
) -> Result<Accepted<'a>, Refused> {
    let mut checker = Checker::new(program, settings);
    for (decl, roles) in prelude.decls.iter().zip(&prelude.roles) {
        if let Decl::Scope(namespace) = decl {
            checker.builtin_namespace(namespace, roles);
        }
    }
    checker.hide_unit_if_unnamed();
    let wants_earlier_release = checker.pragmas(&program.decls);
    let main = checker.program(&program.decls);
    checker.check_limits(Span::default());
    match main {
        Some(main) if checker.errors.is_empty() => {
            checker.warn_of_unused_definitions(&program.includes);
            let aci = checker.aci_document();
            Ok(Accepted { model: checker.model, main, aci, warnings: checker.warnings, wants_earlier_release })
        }
        _ => Err(Refused { gave_up: checker.model.table.gave_up(), errors: checker.errors }),
    }
}

struct Checker<'a> {
    model: Model<'a>,
    sources: &'a Sources,
    settings: &'a Settings,
    /// The scope being checked: always the last one.
    scope: ScopeId,
    scopes_by_name: FxHashMap<Symbol, ScopeId>,
    /// Sophia 1 lets a contract have the name of a built-in namespace, so types are looked up apart.
    contracts_by_name: FxHashMap<Symbol, ScopeId>,
    /// Every scope of the program, checked or not, for explaining a name that is used too early.
    declared: FxHashMap<Symbol, &'a ScopeDecl>,
    /// The `using` declarations in force: the file's, the scope's, then those of the functions being inferred.
    imports: Vec<names::Import<'a>>,
    /// Which of them hold throughout the scope.
    scope_imports: std::ops::Range<usize>,
    variables: pattern::Variables,
    rigid_types: FxHashMap<Symbol, Ty>,
    /// The records and contracts that have a field of each name.
    field_owners: FxHashMap<Symbol, Vec<Head>>,
    frame: function::Frame,
    recursion: function::Recursion,
    constraints: Vec<constraint::Constraint>,
    /// Calls of the current contract through a value of its own type, with the type that each use gave them.
    own_calls: Vec<(FunId, Ty)>,
    aci: Vec<serde_json::Value>,
    aci_size: usize,
    /// Files of which another file has named something.
    used_files: FxHashSet<FileId>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    reported_limit: bool,
}

impl<'a> Checker<'a> {
    fn new(program: &'a Loaded, settings: &'a Settings) -> Self {
        let ast = &program.ast;
        let steps = MAX_INFERENCE_STEPS + INFERENCE_STEPS_PER_EXPRESSION * (ast.exprs.len() + ast.types.len());
        let model = Model {
            ast,
            dialect: settings.dialect,
            table: Table::new(steps),
            scopes: Vec::new(),
            type_defs: Vec::new(),
            data: Vec::new(),
            functions: Vec::new(),
            types: vec![Ty::ERROR; ast.exprs.len()],
            meanings: vec![Meaning::None; ast.exprs.len()],
        };
        Checker {
            model,
            sources: &program.sources,
            settings,
            scope: ScopeId::ROOT,
            scopes_by_name: FxHashMap::default(),
            contracts_by_name: FxHashMap::default(),
            declared: FxHashMap::default(),
            imports: Vec::new(),
            scope_imports: 0..0,
            variables: pattern::Variables::new(ast.symbols.count()),
            rigid_types: FxHashMap::default(),
            field_owners: FxHashMap::default(),
            frame: function::Frame::default(),
            recursion: function::Recursion::default(),
            constraints: Vec::new(),
            own_calls: Vec::new(),
            aci: Vec::new(),
            aci_size: 0,
            used_files: FxHashSet::default(),
            errors: Vec::new(),
            warnings: Vec::new(),
            reported_limit: false,
        }
    }

    fn has(&self, feature: Feature) -> bool {
        self.settings.dialect.has(feature)
    }

    fn text(&self, symbol: Symbol) -> &'a str {
        self.model.ast.text(symbol)
    }

    fn table(&mut self) -> &mut Table {
        &mut self.model.table
    }

    fn current(&mut self) -> &mut Scope<'a> {
        &mut self.model.scopes[self.scope.index()]
    }

    /// Whether checking more would tell the user nothing.
    fn is_done(&self) -> bool {
        self.errors.len() >= self.settings.max_errors || self.model.table.gave_up()
    }

    fn report(&mut self, error: Diagnostic) {
        if self.model.table.gave_up() {
            self.check_limits(error.primary.span);
        } else if !self.is_done() {
            self.errors.push(error);
        }
    }

    /// Reports, once, that inference has given up.
    fn check_limits(&mut self, span: Span) {
        if self.model.table.gave_up() && !self.reported_limit {
            let hint = format!("a type may nest {MAX_TYPE_DEPTH} deep; look for one that doubles from step to step");
            self.errors.push(error(span, "the types here grow too large to check").hint(hint));
            self.reported_limit = true;
        }
    }

    fn require(&mut self, feature: Feature, span: Span) {
        if !self.has(feature) {
            self.report(not_in_dialect(DiagnosticKind::Type, span, feature, self.settings.dialect));
        }
    }

    /// An error that reference compilers before 8 report as one of code generation.
    fn late_error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        let kind = if self.has(Feature::EarlyErrors) { DiagnosticKind::Type } else { DiagnosticKind::Code };
        Diagnostic::new(kind, span, message)
    }

    fn in_library(&self, span: Span) -> bool {
        self.sources.file(span.file).in_library()
    }

    fn warn(
        &mut self,
        kind: WarningKind,
        span: Span,
        describe: impl FnOnce(&Self) -> String,
    ) -> Option<&mut Diagnostic> {
        if self.in_library(span) || self.warnings.len() >= MAX_WARNINGS {
            return None;
        }
        self.warnings.push(Diagnostic::new(DiagnosticKind::Warning(kind), span, describe(self)));
        self.warnings.last_mut()
    }
}

fn error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(DiagnosticKind::Type, span, message)
}
