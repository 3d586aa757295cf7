//! Byte arrays and hashes.
//!
//! `bytes(n)` is one left-aligned word up to 32 bytes, and beyond that the address of its words. `bytes()` is a string.

use aevm_abi::Primop;
use aevm_abi::opcode::*;

use super::Body;
use crate::aevm::ir::{Exit, Type as IrType, Value};
use crate::codegen::source_map::Failure;
use crate::dialect::Feature;
use crate::typed::{Type, TypeId};

/// A value with its type.
pub(super) type Typed = (Value, TypeId);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Hash {
    Keccak,
    Sha256,
    Blake2b,
}

impl Body<'_, '_, '_> {
    /// `None` for `bytes()`, and for whatever else is no `bytes(n)`.
    pub(super) fn fixed_length(&self, ty: TypeId) -> Option<usize> {
        if let Type::Bytes(length) = *self.view(ty) { Some(length as usize) } else { None }
    }

    pub(super) fn as_string(&mut self, (bytes, ty): Typed) -> Value {
        let Some(length) = self.fixed_length(ty) else { return bytes };
        let size = self.number(length);
        match length {
            0 => self.code.alloc(&[size]),
            1..=32 => self.code.alloc(&[size, bytes]),
            _ => self.routine("$slice", &[bytes, size]),
        }
    }

    /// A string, whose length is right, as a value of a bytes type.
    fn string_as(&mut self, string: Value, ty: TypeId) -> Value {
        match self.fixed_length(ty) {
            None => string,
            Some(0) => Value::ZERO,
            Some(1..=32) => self.field(string, 1, ty),
            Some(_) => self.offset(string, 32),
        }
    }

    /// `code` is `SHL` or `SHR`.
    pub(super) fn shift_bytes(&mut self, code: u8, word: Value, bytes: usize) -> Value {
        if bytes >= 32 { Value::ZERO } else { self.code.machine(code, &[Value::Small(8 * bytes as i32), word]) }
    }

    /// Where the bytes of a string, or of an array longer than a word, are, and how many.
    pub(super) fn extent(&mut self, (bytes, ty): Typed) -> [Value; 2] {
        match self.fixed_length(ty) {
            Some(length) => [bytes, self.number(length)],
            None => [self.offset(bytes, 32), self.head(bytes)],
        }
    }

    pub(super) fn bytes_size(&mut self, (bytes, ty): Typed) -> Value {
        match self.fixed_length(ty) {
            Some(length) => self.number(length),
            None => self.head(bytes),
        }
    }

    /// Compiler 3 converts whole words, so its text is padded with `0` digits and not with zero bytes. That shows in
    /// results and in `==`: see the scenario `fortuna/sophia_bytes_to_x`.
    pub(super) fn bytes_to_hex(&mut self, bytes: Typed) -> Value {
        let string = self.as_string(bytes);
        let count = match self.fixed_length(bytes.1) {
            Some(length) if self.has(Feature::DigitPaddedHex) => self.number(length.next_multiple_of(16)),
            _ => self.head(string),
        };
        self.routine("$bytes_to_hex", &[string, count])
    }

    /// The AEVM compilers take the last 32 bytes, whatever they mean as a signed number.
    pub(super) fn bytes_to_int(&mut self, (bytes, ty): Typed) -> Value {
        match (self.fixed_length(ty), self.is_fate()) {
            (Some(length @ ..32), _) => self.shift_bytes(SHR, bytes, 32 - length),
            (Some(32), false) => bytes,
            (Some(32), true) => {
                self.fail_if_negative(bytes, Failure::IntTooLarge);
                bytes
            }
            (Some(length), false) => {
                let last_word = self.offset(bytes, length - 32);
                self.code.machine(MLOAD, &[last_word])
            }
            _ => {
                let string = self.as_string((bytes, ty));
                self.routine("$bytes_to_int", &[string])
            }
        }
    }

    pub(super) fn fail_if_negative(&mut self, number: Value, failure: Failure) {
        let is_negative = self.code.machine(SLT, &[number, Value::ZERO]);
        self.code.exit_if(is_negative, Exit::Fail(failure));
    }

    pub(super) fn concat_bytes(&mut self, front: Typed, back: Typed, result: TypeId) -> Value {
        if let (Some(..=32), Some(front_length)) = (self.fixed_length(result), self.fixed_length(front.1)) {
            let shifted = self.shift_bytes(SHR, back.0, front_length);
            return self.code.machine(OR, &[front.0, shifted]);
        }
        let strings = [front, back].map(|part| self.as_string(part));
        let joined = self.routine("$concat", &strings);
        self.string_as(joined, result)
    }

    pub(super) fn split_bytes(&mut self, (bytes, ty): Typed, result: TypeId) -> Value {
        let types = self.unit.types().fields(result).unwrap_or_default();
        let mut start = 0;
        let mut part = |part: &TypeId| {
            let (from, length) = (start, self.fixed_length(*part).unwrap_or(0));
            start += length;
            if self.unit.ir_type(ty) == IrType::Word {
                let shifted = self.shift_bytes(SHL, bytes, from);
                let mask = self.left_aligned(&[0xff; 32][..length]);
                return self.code.machine(AND, &[shifted, mask]);
            }
            if length == 32 && from % 32 == 0 {
                return self.field(bytes, from / 32, *part);
            }
            let extent = [self.offset(bytes, from), self.number(length)];
            let string = self.routine("$slice", &extent);
            self.string_as(string, *part)
        };
        let parts: Vec<Value> = types.iter().map(&mut part).collect();
        self.tuple(&parts)
    }

    /// `result` is an option of the fixed type.
    pub(super) fn bytes_to_fixed_size(&mut self, bytes: Typed, result: TypeId) -> Value {
        let fixed = self.view(result).arguments().next().unwrap_or(result);
        let string = self.as_string(bytes);
        let lengths = [self.head(string), self.bytes_size((string, fixed))];
        let fits = self.code.machine(EQ, &lengths);
        self.option(fits, |body| body.string_as(string, fixed))
    }

    /// `Some` of the value if the condition is not zero.
    pub(super) fn option(&mut self, condition: Value, value: impl FnOnce(&mut Self) -> Value) -> Value {
        let (join, (some, none)) = (self.code.block(&[IrType::Ref]), self.code.branch(condition));
        self.code.enter(none);
        let none = self.code.alloc(&[Value::ZERO]);
        self.code.jump(join, &[none]);
        self.code.enter(some);
        let fields = [Value::ONE, value(self)];
        let some = self.code.alloc(&fields);
        self.code.jump(join, &[some]);
        self.code.enter(join);
        self.code.param(join, 0)
    }

    /// Of the bytes alone.
    pub(super) fn hash_bytes(&mut self, hash: Hash, bytes: Typed) -> Value {
        let primop = match hash {
            Hash::Sha256 => Primop::Sha256String,
            Hash::Blake2b => Primop::Blake2bString,
            Hash::Keccak => {
                let in_memory = if self.unit.ir_type(bytes.1) == IrType::Ref {
                    bytes
                } else {
                    (self.code.alloc(&[bytes.0]), bytes.1)
                };
                let extent = self.extent(in_memory);
                return self.code.machine(SHA3, &extent);
            }
        };
        let string = self.as_string(bytes);
        self.primop(primop, &[string], IrType::Word)
    }

    /// Of the value's encoding, except where the dialect takes the bytes alone.
    pub(super) fn hash_value(&mut self, hash: Hash, (value, ty): Typed) -> Value {
        let is_raw = match self.view(ty) {
            Type::Bytes(_) | Type::AnyBytes => self.has(Feature::RawBytesHashing),
            Type::String => self.is_fate(),
            _ => false,
        };
        if is_raw {
            return self.hash_bytes(hash, (value, ty));
        }
        let primop = match hash {
            Hash::Keccak => Primop::Keccak,
            Hash::Sha256 => Primop::Sha256,
            Hash::Blake2b => Primop::Blake2b,
        };
        let typerep = self.typerep_value(ty);
        self.primop(primop, &[typerep, value], IrType::Word)
    }
}
