//! What stands in braces: records, maps, and updates of either.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::{Parse, Parser};
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{ExprId, ExprKind, Key, Name, Path, Update};
use crate::syntax::token::Tok;

#[derive(Clone, Copy)]
enum Step {
    Field(Name),
    Key(Key),
}

/// `first.rest = value`, or with `@ old` before the `=`.
struct Assignment {
    /// Of the path.
    span: Span,
    first: Step,
    rest: VecDeque<Step>,
    old: Option<ExprId>,
    value: ExprId,
}

impl Assignment {
    /// The same assignment, seen from the value at its first step.
    fn inner(mut self) -> Option<Assignment> {
        self.first = self.rest.pop_front()?;
        Some(self)
    }
}

impl Parser<'_> {
    pub(super) fn record_or_map(&mut self) -> Parse<ExprId> {
        let start = self.span();
        let (mut fields, mut entries) = (Vec::new(), Vec::new());
        for assignment in self.list(Tok::OpenBrace, Tok::CloseBrace, Self::assignment)? {
            match (assignment.first, assignment.rest.is_empty() && assignment.old.is_none()) {
                (Step::Field(name), true) => fields.push((name, assignment.value)),
                (Step::Key(Key { key, default: None, .. }), true) => entries.push((key, assignment.value)),
                _ => {
                    let error = self.error(assignment.span, "only an update can use a path, a default or `@`");
                    return Err(self.fail(error.hint("put the record or map to update before the `{`")));
                }
            }
        }
        let span = self.since(start);
        let kind = match (fields.is_empty(), entries.is_empty()) {
            (true, _) => ExprKind::Map(entries),
            (false, true) => ExprKind::Record(fields),
            (false, false) => self.mixed(span),
        };
        Ok(self.add(kind, span))
    }

    pub(super) fn update(&mut self, target: ExprId) -> Parse<ExprKind> {
        let start = self.span();
        let assignments = self.list(Tok::OpenBrace, Tok::CloseBrace, Self::assignment)?;
        if assignments.is_empty() {
            self.misuse(
                self.since(start),
                "this update changes nothing",
                "name a field or a key, or remove the braces",
            );
            return Ok(ExprKind::Invalid);
        }
        Ok(self.spell_out(target, assignments, self.since(start)))
    }

    fn assignment(&mut self) -> Parse<Assignment> {
        self.nested(|parser| {
            let start = parser.span();
            let first = match parser.peek() {
                Tok::OpenBracket => Step::Key(parser.key()?),
                _ => Step::Field(parser.lower_name("a field or a `[key]`")?),
            };
            let mut rest = VecDeque::new();
            loop {
                if parser.eat(Tok::Dot) {
                    rest.push_back(Step::Field(parser.lower_name("the name of a field")?));
                } else if parser.peek() == Tok::OpenBracket {
                    rest.push_back(Step::Key(parser.key()?));
                } else {
                    break;
                }
                parser.descend()?;
            }
            let span = parser.since(start);
            let old = if parser.eat(Tok::At) { Some(parser.lower_name("a name for the old value")?) } else { None };
            let old = old.map(|name| parser.add(ExprKind::Name(Path::bare(name.symbol)), name.span));
            parser.expect(Tok::Equals)?;
            Ok(Assignment { span, first, rest, old, value: parser.expr()? })
        })
    }

    fn mixed(&mut self, span: Span) -> ExprKind {
        self.misuse(span, "these braces mix record fields and map keys", "a value is either a record or a map");
        ExprKind::Invalid
    }

    /// Turns `r{a.x = 1, a.y = 2}` into `r{a @ old = old{x = 1, y = 2}}`. Keys are never merged, since two of them
    /// may differ at run time.
    fn spell_out(&mut self, target: ExprId, assignments: Vec<Assignment>, span: Span) -> ExprKind {
        let mut fields: Vec<(Name, Vec<Assignment>)> = Vec::new();
        let mut positions = FxHashMap::default();
        let mut keys = Vec::new();
        for assignment in assignments {
            match assignment.first {
                Step::Field(name) => {
                    let position = *positions.entry(name.symbol).or_insert(fields.len());
                    if position == fields.len() {
                        fields.push((name, Vec::new()));
                    }
                    fields[position].1.push(assignment);
                }
                Step::Key(key) => {
                    if key.default.is_some() && assignment.rest.is_empty() && assignment.old.is_none() {
                        self.misuse(
                            key.span,
                            "this default is never used",
                            "remove it, or name the old value with `@`",
                        );
                    }
                    keys.push(self.assign(key, vec![assignment]));
                }
            }
        }
        match (fields.is_empty(), keys.is_empty()) {
            (true, _) => ExprKind::MapUpdate(target, keys),
            (false, false) => self.mixed(span),
            (false, true) => {
                let updates = fields.into_iter().map(|(name, group)| self.assign(name, group)).collect();
                ExprKind::RecordUpdate(target, updates)
            }
        }
    }

    /// One update for all the assignments that start at `place`.
    fn assign<Place>(&mut self, place: Place, group: Vec<Assignment>) -> Update<Place> {
        if let Some(whole) = group.iter().find(|assignment| assignment.rest.is_empty()) {
            if group.len() > 1 {
                self.misuse(group[0].span, "this field is updated twice", "merge the two updates");
            }
            return Update { place, old: whole.old, value: whole.value };
        }
        let span = group[0].span;
        let [old, target] = [(); 2].map(|()| self.add(ExprKind::Name(Path::bare(Symbol::OLD)), span));
        let inner = group.into_iter().filter_map(Assignment::inner).collect();
        let kind = deeper(|| self.spell_out(target, inner, span));
        Update { place, old: Some(old), value: self.add(kind, span) }
    }
}
