//! The two values of a `Test.assert_eq` that fails, read from the memory of the test.

use aevm_abi::{Primop, TypeRep, U256, Value};
use aevm_frontend::ValueType;
use aevm_vm::{Call, Outcome, Step, Tracer};

use super::helpers;
use crate::local::Book;
use crate::text::abridged;
use crate::trace::{Observations, Observer, called_function, primop};

/// An observer that also looks out for the comparison.
pub(super) struct Comparing {
    observer: Observer,
    /// Where the operands of the latest hash are: a typerep and a value.
    hashed: Option<usize>,
    compared: Option<(TypeRep, Value)>,
}

impl Comparing {
    pub(super) fn new(observer: Observer) -> Self {
        Self { observer, hashed: None, compared: None }
    }

    /// With what the comparison expected and found, if one failed.
    pub(super) fn finish(self, book: &Book) -> (Observations, Option<String>) {
        let described = self.compared.and_then(|(typerep, pair)| {
            let (aevm_frontend::TypeKind::Tuple(types), Value::Tuple(values)) =
                (ValueType::from_typerep(&typerep).kind(), pair)
            else {
                return None;
            };
            let show = |index: usize| {
                Some(abridged(&with_names(types.get(index)?.print(values.get(index)?, book).ok()?, book)))
            };
            Some(format!("expected {}, but got {}", show(1)?, show(0)?))
        });
        (self.observer.finish().unwrap_or_default(), described)
    }
}

/// A typerep does not tell an address from a number, but no number equals a named address by chance.
fn with_names(literal: String, book: &Book) -> String {
    book.addresses().iter().fold(literal, |literal, address| {
        let number = U256::from_be_bytes(*address).as_i256().to_string();
        literal.replace(&number, &book.show(aevm_abi::text::Prefix::Account, address))
    })
}

/// Memory is a binary, once its first word says where the value is.
fn read_operands(step: &Step<'_>, operands: usize) -> Option<(TypeRep, Value)> {
    let mut memory: Vec<u8> =
        (0..step.memory_size()).step_by(32).flat_map(|at| step.memory_word(at).to_be_bytes()).collect();
    let mut read = |ty: &TypeRep, address: usize| {
        memory.get_mut(..32)?.copy_from_slice(&step.memory_word(address).to_be_bytes());
        Value::decode(ty, &memory).ok()
    };
    let Value::TypeRep(ty) = read(&TypeRep::typerep(), operands)? else { return None };
    // In memory a map is only a number.
    let value = (ty.root().map_use() == aevm_abi::MapUse::None).then(|| read(&ty, operands + 32))??;
    Some((ty, value))
}

impl Tracer for Comparing {
    fn enter(&mut self, call: &Call<'_>) {
        self.observer.enter(call);
    }

    fn step(&mut self, step: &Step<'_>) {
        if let Some((Primop::Blake2b, operands)) = primop(step) {
            self.hashed = Some(operands);
        } else if called_function(step).is_some_and(|(contract, hash)| helpers::is_difference(&contract, &hash)) {
            self.compared = self.hashed.and_then(|operands| read_operands(step, operands));
        }
        self.observer.step(step);
    }

    fn fault(&mut self, why: &'static str) {
        self.observer.fault(why);
    }

    fn exit(&mut self, outcome: &Outcome) {
        self.observer.exit(outcome);
    }
}
