//! Patterns, and the variables that they bring into scope.

use super::annotation::Context;
use super::record::Use;
use super::{Checker, Definition, Head, Meaning, Ty, error};
use crate::diagnostic::wording::counted;
use crate::diagnostic::{Label, WarningKind};
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{ExprId, ExprKind};

/// The variables in scope, found in constant time.
pub(super) struct Variables {
    stack: Vec<Binding>,
    /// By symbol: the place in `stack` of its innermost binding.
    innermost: Vec<Option<u32>>,
    /// Every binding of the functions being inferred, in scope or not, and whether it has been read.
    history: Vec<(ExprId, bool)>,
}

#[derive(Clone, Copy)]
struct Binding {
    name: Symbol,
    binder: ExprId,
    /// The place of the binding that this one hides.
    hides: Option<u32>,
    in_history: usize,
}

impl Variables {
    pub(super) fn new(symbols: usize) -> Self {
        Variables { stack: Vec::new(), innermost: vec![None; symbols], history: Vec::new() }
    }

    pub(super) fn depth(&self) -> usize {
        self.stack.len()
    }

    /// Takes out of scope all that was bound since [`Self::depth`] was this.
    pub(super) fn unwind(&mut self, depth: usize) {
        for binding in self.stack.drain(depth..).rev() {
            self.innermost[binding.name.index()] = binding.hides;
        }
    }

    pub(super) fn begin_function(&self) -> usize {
        self.history.len()
    }

    /// The variables that were never read, of those bound since [`Self::begin_function`] gave this.
    pub(super) fn end_function(&mut self, first: usize) -> Vec<ExprId> {
        self.history.drain(first..).filter(|&(_, read)| !read).map(|(binder, _)| binder).collect()
    }

    pub(super) fn names_from(&self, first: usize) -> impl Iterator<Item = Symbol> + '_ {
        self.stack[first..].iter().map(|binding| binding.name)
    }

    fn find(&self, name: Symbol, first: usize) -> Option<Binding> {
        self.innermost[name.index()].filter(|&place| place as usize >= first).map(|place| self.stack[place as usize])
    }

    /// The pattern that binds a name, if it was bound at depth `first` or later.
    pub(super) fn read(&mut self, name: Symbol, first: usize) -> Option<ExprId> {
        let binding = self.find(name, first)?;
        self.history[binding.in_history].1 = true;
        Some(binding.binder)
    }

    fn push(&mut self, name: Symbol, binder: ExprId) {
        let hides = self.innermost[name.index()].replace(self.stack.len() as u32);
        self.stack.push(Binding { name, binder, hides, in_history: self.history.len() });
        self.history.push((binder, false));
    }
}

impl Checker<'_> {
    /// The type that a pattern is annotated with, or else a fresh one. The annotation is read only once.
    pub(super) fn written_type(&mut self, pattern: ExprId) -> Ty {
        let ExprKind::Typed(_, written) = self.model.ast[pattern].kind else { return self.table().fresh() };
        if self.model[pattern] == Ty::ERROR {
            self.model.types[pattern.index()] = self.annotation(written, Context::Code);
        }
        self.model[pattern]
    }

    /// Matches patterns that may not repeat a name against values of these types.
    pub(super) fn bind_patterns(&mut self, patterns: &[ExprId], types: &[Ty]) {
        let first = self.variables.depth();
        for (&pattern, &ty) in patterns.iter().zip(types) {
            self.pattern(pattern, ty, first);
        }
    }

    /// `first` is the depth at which the whole pattern began.
    pub(super) fn pattern(&mut self, pattern: ExprId, ty: Ty, first: usize) {
        if self.is_done() {
            return;
        }
        let expr = &self.model.ast[pattern];
        let span = expr.span;
        let parts_are = |checker: &mut Self, parts: &[ExprId], types: &[Ty]| {
            deeper(|| parts.iter().zip(types).for_each(|(&part, &ty)| checker.pattern(part, ty, first)));
        };
        match &expr.kind {
            ExprKind::Name(path) => self.bind(path.name, pattern, first),
            ExprKind::Literal(literal) => {
                let own = self.literal(literal, span);
                self.expect(own, ty, span);
            }
            &ExprKind::Typed(inner, _) => {
                let declared = self.written_type(pattern);
                self.expect(ty, declared, span);
                return parts_are(self, &[inner], &[declared]);
            }
            &ExprKind::Alias(name, inner) => parts_are(self, &[name, inner], &[ty, ty]),
            ExprKind::Tuple(parts) => {
                let types = self.take_apart(ty, Head::Tuple, parts.len(), span);
                parts_are(self, parts, &types);
            }
            ExprKind::List(elements) => {
                let element = self.take_apart(ty, Head::List, 1, span)[0];
                parts_are(self, elements, &vec![element; elements.len()]);
            }
            &ExprKind::Infix(_, head, tail) => {
                let element = self.take_apart(ty, Head::List, 1, span)[0];
                parts_are(self, &[head, tail], &[element, ty]);
            }
            ExprKind::Record(fields) => {
                self.check_repeated_fields(fields);
                for &(name, inner) in fields {
                    let field = self.field(ty, name, Use::Match);
                    parts_are(self, &[inner], &[field]);
                }
            }
            ExprKind::Constructor(_) => _ = self.constructor_pattern(pattern, 0, ty, pattern),
            ExprKind::Call(call) => {
                let types = self.constructor_pattern(call.callee, call.args.len(), ty, pattern);
                parts_are(self, &call.args, &types);
            }
            _ => {}
        }
        self.model.types[pattern.index()] = ty;
    }

    /// The types of the fields that a constructor pattern matches.
    fn constructor_pattern(&mut self, constructor: ExprId, given: usize, ty: Ty, pattern: ExprId) -> Vec<Ty> {
        let span = self.model.ast[pattern].span;
        let own = self.infer(constructor);
        let (result, fields) = match self.table().view(own) {
            Some((Head::Function, parts)) => (parts[1], parts[2..].to_vec()),
            Some((Head::Error, _)) => return vec![Ty::ERROR; given],
            _ => (own, Vec::new()),
        };
        if let Some((head @ Head::Data(_), arguments)) = self.table().view(result) {
            let actual = self.take_apart(ty, head, arguments.len(), span);
            arguments.iter().zip(actual).for_each(|(&unknown, actual)| _ = self.table().bind(unknown, actual));
        }
        if fields.len() != given {
            let name = self.sources.text(self.model.ast[constructor].span);
            self.report(error(span, format!("`{name}` has {}, but this has {given}", counted(fields.len(), "field"))));
            return vec![Ty::ERROR; given];
        }
        fields
    }

    pub(super) fn bind(&mut self, name: Symbol, binder: ExprId, first: usize) {
        if name == Symbol::UNDERSCORE {
            return;
        }
        let (span, text) = (self.model.ast[binder].span, self.text(name));
        if let Some(earlier) = self.variables.find(name, first) {
            let problem = error(span, format!("`{text}` is bound twice in one pattern"));
            self.report(problem.related(self.model.ast[earlier.binder].span, "first bound here"));
        } else if let Some(hidden) = self.hidden_by(name).filter(|_| name != Symbol::OLD) {
            let warning = self.warn(WarningKind::Shadowing, span, |_| format!("`{text}` hides an earlier `{text}`"));
            if let Some(warning) = warning {
                warning.related.push(Label { span: hidden, text: "defined here".to_owned() });
            }
        }
        self.variables.push(name, binder);
    }

    /// Where the variable or constant is that a new variable of this name would hide. One warning about it is enough.
    fn hidden_by(&mut self, name: Symbol) -> Option<Span> {
        if let Some(binder) = self.variables.read(name, self.frame.first_variable) {
            return Some(self.model.ast[binder].span);
        }
        let function = self.model.function(self.model.own_function(self.scope, name)?);
        matches!(function.definition, Definition::Constant(_)).then_some(function.name.span)
    }

    pub(super) fn variable(&mut self, name: Symbol, at: ExprId) -> Option<Ty> {
        let binder = self.variables.read(name, self.frame.first_variable)?;
        self.model.meanings[at.index()] = Meaning::Local(binder);
        Some(self.model[binder])
    }
}
