//! Types as messages print them.

use super::annotation::primitive_name;
use super::table::Written;
use super::{Checker, Head, Ty, TypeDefId};
use crate::dialect::Feature;

/// Past this many characters a type is cut short, which also bounds the recursion.
const LONGEST: usize = 200;

/// How much of a type can stand in a place without parentheses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Room {
    Simple,
    Any,
}

/// `'a`, `'b`, … `'z`, `'aa`, …
pub(crate) fn variable_name(index: usize) -> String {
    let letter = char::from(b'a' + (index % 26) as u8);
    if index < 26 { format!("'{letter}") } else { format!("{}{letter}", variable_name(index / 26 - 1)) }
}

impl Checker<'_> {
    /// A part that is not known is shown as `_`.
    pub(super) fn show(&mut self, ty: Ty) -> String {
        let mut text = String::new();
        self.write_type(ty, Room::Any, &mut text);
        text
    }

    fn write_type(&mut self, ty: Ty, room: Room, out: &mut String) {
        let (head, arguments) = match self.table().written(ty) {
            _ if out.len() > LONGEST => return out.push('…'),
            Written::Unknown => return out.push('_'),
            Written::Inferred(inferred) => return self.write_type(inferred, room, out),
            Written::Applied(head, arguments) => (head, arguments),
        };
        let (name, arguments) = match head {
            Head::Tuple if arguments.is_empty() && self.has(Feature::StarTuples) => ("unit".to_owned(), &[][..]),
            Head::Tuple if !self.has(Feature::StarTuples) => return self.write_list(&arguments, out),
            Head::Tuple | Head::Function if room < Room::Any => return self.write_list(&[ty], out),
            Head::Tuple => return self.write_separated(&arguments, " * ", Room::Simple, out),
            Head::Function => {
                self.write_list(&arguments[2..], out);
                out.push_str(" => ");
                return self.write_type(arguments[1], Room::Any, out);
            }
            Head::Bytes(length) => (format!("bytes({length})"), &[][..]),
            Head::AnyBytes => ("bytes()".to_owned(), &[][..]),
            Head::Alias(id) => (self.short_name(id), &arguments[1..]),
            Head::Abstract(id) => (self.short_name(id), &[][..]),
            Head::Data(data) => (self.short_name(self.model[data].def), &arguments[..]),
            Head::Contract(scope) => (self.model.scope_name(scope).to_owned(), &[][..]),
            Head::Undefined(name) | Head::Rigid(name) => (self.text(name).to_owned(), &arguments[..]),
            Head::Param(index) => (variable_name(index as usize), &[][..]),
            primitive => (primitive_name(primitive).to_owned(), &arguments[..]),
        };
        out.push_str(&name);
        if !arguments.is_empty() {
            self.write_list(arguments, out);
        }
    }

    fn write_list(&mut self, types: &[Ty], out: &mut String) {
        out.push('(');
        self.write_separated(types, ", ", Room::Any, out);
        out.push(')');
    }

    fn write_separated(&mut self, types: &[Ty], separator: &str, room: Room, out: &mut String) {
        for (index, &ty) in types.iter().enumerate() {
            out.push_str(if index == 0 { "" } else { separator });
            let is_cut = out.len() > LONGEST;
            self.write_type(ty, room, out);
            if is_cut {
                break;
            }
        }
    }

    pub(super) fn short_name(&self, id: TypeDefId) -> String {
        let def = self.model.type_def(id);
        if def.scope == self.scope { self.text(def.name).to_owned() } else { self.model.type_name(id) }
    }
}
