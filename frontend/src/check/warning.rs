//! The warnings about what is never used. The others are raised where they are met.

use rustc_hash::FxHashSet;

use super::{Checker, Definition, FunId, Head, ScopeKind, Term, Ty};
use crate::diagnostic::WarningKind;
use crate::source::{FileId, Span};
use crate::syntax::Symbol;
use crate::syntax::ast::{ExprId, ExprKind};

impl Checker<'_> {
    pub(super) fn warn_of_unused_variables(&mut self, first: usize) {
        for binder in self.variables.end_function(first) {
            let span = self.model.ast[binder].span;
            let name = self.sources.text(span);
            self.warn(WarningKind::UnusedVariable, span, |_| format!("the variable `{name}` is never used"));
        }
    }

    pub(super) fn warn_of_dropped_result(&mut self, statement: ExprId, ty: Ty) {
        let expr = &self.model.ast[statement];
        let is_plain = matches!(
            self.table().head(ty),
            Some(Head::Int | Head::Bool | Head::Char | Head::String | Head::Address | Head::Bits | Head::Bytes(_))
        );
        // Another contract is often called for its effect alone.
        if is_plain
            && matches!(&expr.kind, ExprKind::Call(call) if matches!(self.model.ast[call.callee].kind, ExprKind::Name(_)))
        {
            self.warn(WarningKind::UnusedReturnValue, expr.span, |_| "the result of this call is dropped".to_owned());
        }
    }

    pub(super) fn warn_of_unused_definitions(&mut self, includes: &[(FileId, Span)]) {
        for (index, used) in self.reachable_functions().into_iter().enumerate() {
            let function = &self.model.functions[index];
            let (kind, noun, span) = match function.definition {
                _ if used => continue,
                Definition::Constant(_) => (WarningKind::UnusedConstant, "constant", function.name.span),
                _ => (WarningKind::UnusedFunction, "function", function.span),
            };
            let name = self.text(function.name.symbol);
            self.warn(kind, span, |_| format!("the {noun} `{name}` is never used"));
        }

        for index in 0..self.model.type_defs.len() {
            let def = &self.model.type_defs[index];
            if let Some(decl) = def.decl.filter(|_| !def.used && def.name != Symbol::EVENT) {
                let name = self.text(def.name);
                self.warn(WarningKind::UnusedTypedef, decl.span, |_| format!("the type `{name}` is never used"));
            }
        }

        let namespaces = self.model.scopes.iter().filter(|scope| scope.kind == ScopeKind::Namespace);
        let mut unused: FxHashSet<FileId> = namespaces.map(|scope| scope.decl.span.file).collect();
        unused.retain(|file| !self.used_files.contains(file) && *file != self.model.scope(self.scope).decl.span.file);
        for &(file, span) in includes.iter().filter(|(file, _)| unused.contains(file)) {
            let name = self.sources.file(file).name();
            self.warn(WarningKind::UnusedInclude, span, |_| format!("nothing from `{name}` is used"));
        }
    }

    /// By function: whether an entrypoint or a namespace's public member leads to it.
    fn reachable_functions(&self) -> Vec<bool> {
        let is_root = |&id: &FunId| {
            let function = self.model.function(id);
            match self.model.scope(function.scope).kind {
                ScopeKind::Namespace => !function.modifiers.private,
                _ => self.is_exported(id) || function.name.symbol == Symbol::INIT,
            }
        };
        let mut pending: Vec<FunId> = (0..self.model.functions.len() as u32).map(FunId).filter(is_root).collect();
        let mut reached = vec![false; self.model.functions.len()];
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut reached[id.index()], true) {
                let mentions = self.model.function(id).mentions.iter();
                pending.extend(
                    mentions.filter_map(|&(term, _)| if let Term::Function(id) = term { Some(id) } else { None }),
                );
            }
        }
        reached
    }
}
