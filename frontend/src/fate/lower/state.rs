//! `state` and `put`. Each touches every register, and the optimiser drops what is not needed.

use super::Body;
use crate::fate::ir::{Op, Operation, Value};
use crate::fate::types::Layout;
use crate::limits::deeper;

impl Body<'_, '_, '_> {
    pub(super) fn state(&mut self) -> Value {
        match self.unit.tables.layout.clone().filter(|_| self.has_room()) {
            Some(layout) => self.read(&layout),
            None => Value::Any,
        }
    }

    pub(super) fn put_state(&mut self, state: Value) -> Value {
        if let Some(layout) = self.unit.tables.layout.clone().filter(|_| self.has_room()) {
            self.write(&layout, state);
        }
        Op::UNIT
    }

    fn read(&mut self, layout: &Layout) -> Value {
        match layout {
            &Layout::Register(register) => self.code.op(Op::Read(register), &[]),
            Layout::Tuple(parts) => {
                let parts: Vec<Value> = deeper(|| parts.iter().map(|part| self.read(part)).collect());
                self.tuple(&parts)
            }
        }
    }

    fn write(&mut self, layout: &Layout, value: Value) {
        match layout {
            &Layout::Register(register) => _ = self.code.op(Op::Write(register), &[value]),
            Layout::Tuple(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    let element = self.element(value, index, parts.len());
                    deeper(|| self.write(part, element));
                }
            }
        }
    }
}
