//! What an event may carry: up to three words, which become topics, and one payload.

use super::{Checker, Head, Ty, TypeKind, error};
use crate::dialect::Feature;
use crate::syntax::Symbol;
use crate::syntax::ast::{ConstructorDecl, TypeBody};

const MAX_TOPICS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Carried {
    Topic,
    Payload,
    Not,
}

impl Checker<'_> {
    /// Checks the current scope's type `event`.
    pub(super) fn check_events(&mut self) {
        let id = self.current().types[&Symbol::EVENT];
        let def = self.model.type_def(id);
        let Some(decl) = def.decl else { return };
        let (TypeBody::Variant(constructors), TypeKind::Head(Head::Data(data))) = (&decl.body, def.kind) else {
            return self.report(error(decl.span, "`event` must be a `datatype`"));
        };
        if def.arity == 0 {
            for (tag, constructor) in constructors.iter().enumerate() {
                self.check_event(constructor, &self.model[data].members[tag].types.clone());
            }
        }
    }

    fn check_event(&mut self, constructor: &ConstructorDecl, types: &[Ty]) {
        let (mut topics, mut payloads) = (0, 0);
        for (field, &ty) in constructor.fields.iter().zip(types) {
            let span = self.model.ast[field.ty].span;
            let carried = self.carried(ty);
            topics += usize::from(carried == Carried::Topic);
            payloads += usize::from(carried == Carried::Payload);
            match (carried, field.indexed) {
                _ if self.table().head(ty) == Some(Head::Error) => {}
                (Carried::Topic, true) | (Carried::Payload, false) => {}
                (Carried::Topic, false) => self.require(Feature::OptionalIndexed, span),
                (Carried::Payload, true) => {
                    let message = format!("`{}` is longer than a word, so it cannot be indexed", self.show(ty));
                    self.report(error(span, message).hint("remove `indexed`"));
                }
                (Carried::Not, _) => {
                    let problem = error(span, format!("an event cannot carry `{}`", self.show(ty)));
                    self.report(problem.hint("it takes numbers, booleans, addresses, bits, bytes and one string"));
                }
            }
        }
        let name = self.text(constructor.name.symbol);
        if topics > MAX_TOPICS {
            let message = format!("the event `{name}` has {topics} words, but at most {MAX_TOPICS} can be logged");
            self.report(error(constructor.name.span, message));
        }
        if payloads > 1 {
            let message = format!("the event `{name}` has {payloads} strings or long byte arrays, but only one fits");
            self.report(error(constructor.name.span, message));
        }
    }

    fn carried(&mut self, ty: Ty) -> Carried {
        match self.table().head(ty) {
            Some(Head::Abstract(id)) => match self.model.type_def(id).kind {
                TypeKind::Abstract(representation) => self.carried(representation),
                _ => Carried::Not,
            },
            Some(Head::Int | Head::Bool | Head::Address | Head::Bits | Head::Bytes(0..=32)) => Carried::Topic,
            Some(Head::Oracle | Head::Query | Head::Contract(_)) => Carried::Topic,
            Some(Head::String | Head::Bytes(_) | Head::AnyBytes) => Carried::Payload,
            _ => Carried::Not,
        }
    }
}
