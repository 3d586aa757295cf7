//! What the interpreter has seen of a hot contract, for a compiler to go by.

#![allow(missing_docs, reason = "only `aevm-jit` sees these")]

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::fate::{
    contract::{Function, Program},
    value::Value,
};

const REACHED: u64 = 1;
const WIDE: u64 = 2;
const ODD: u64 = 4;
const CALLED_BY_VALUE: u64 = 8;
const MANY_CALLEES: u64 = 16;
const INTEGERS: u64 = 32;
/// For each operand.
const LONG: [u64; 2] = [64, 128];
const TOP_SHIFT: u32 = 8;

/// Where the callees of a call by value are noted, each as its index plus one.
const CALLEE_SHIFTS: [u32; 3] = [16, 32, 48];

/// A word of notes for each instruction. They only ever grow, and a lost one is noted again.
pub struct Profile {
    notes: Box<[AtomicU64]>,
    facts: AtomicU32,
}

/// The notes of one instruction.
#[derive(Clone, Copy)]
pub struct Notes(u64);

impl Profile {
    pub fn new(program: &Program<'_>) -> Self {
        Self { notes: (0..program.instruction_count()).map(|_| AtomicU64::new(0)).collect(), facts: AtomicU32::new(0) }
    }

    pub fn size_in_bytes(&self) -> usize {
        size_of_val(&*self.notes)
    }

    /// A count that rises whenever something new is noted.
    #[inline]
    pub fn facts(&self) -> u32 {
        self.facts.load(Relaxed)
    }

    #[inline]
    pub fn notes(&self, function: &Function<'_>, pc: usize) -> Notes {
        Notes(self.notes[function.first_instruction + pc].load(Relaxed))
    }

    /// Sets `bits`, unless one of `unless` is set.
    #[inline]
    fn note(&self, function: &Function<'_>, pc: usize, unless: u64, bits: u64) {
        let notes = &self.notes[function.first_instruction + pc];
        if notes.load(Relaxed) & unless == 0 {
            self.note_news(notes, unless, bits);
        }
    }

    #[cold]
    fn note_news(&self, notes: &AtomicU64, unless: u64, bits: u64) {
        if notes.fetch_update(Relaxed, Relaxed, |old| (old & unless == 0).then_some(old | bits)).is_ok() {
            self.facts.fetch_add(1, Relaxed);
        }
    }

    #[inline]
    pub(super) fn note_reached(&self, function: &Function<'_>, pc: usize, top: u8) {
        self.note(function, pc, REACHED, REACHED | u64::from(top) << TOP_SHIFT);
    }

    #[inline]
    pub(super) fn note_wide(&self, function: &Function<'_>, pc: usize, operands: [Value<'_>; 2]) {
        let words = operands.map(|operand| operand.as_integer().map_or(0, |integer| integer.words()));
        let long = |operand: usize| if words[operand] > 2 { LONG[operand] } else { 0 };
        let seen = WIDE | if words == [0, 0] { 0 } else { INTEGERS } | long(0) | long(1);
        let news = seen & !self.notes(function, pc).0;
        if news != 0 {
            self.note(function, pc, news, seen);
        }
    }

    #[inline]
    pub(super) fn note_odd(&self, function: &Function<'_>, pc: usize) {
        self.note(function, pc, ODD, ODD);
    }

    #[inline]
    pub(super) fn note_callee(&self, function: &Function<'_>, pc: usize, callee: &Function<'_>) {
        let notes = self.notes(function, pc);
        if notes.callees().any(|known| known == callee.index) {
            return;
        }
        match CALLEE_SHIFTS.get(notes.callees().count()).zip(u16::try_from(callee.index + 1).ok()) {
            Some((shift, number)) => self.note(function, pc, 0xffff << shift, u64::from(number) << shift),
            None => self.note(function, pc, MANY_CALLEES, MANY_CALLEES),
        }
        self.note(callee, 0, CALLED_BY_VALUE, CALLED_BY_VALUE);
    }
}

impl Notes {
    /// If register code has started at this instruction, the top of the stack when it first did.
    pub fn reached(self) -> Option<u8> {
        (self.0 & REACHED != 0).then_some((self.0 >> TOP_SHIFT) as u8)
    }

    /// Whether it has met short integers that are not small, or has compared other values without parts.
    pub fn is_wide(self) -> bool {
        self.0 & WIDE != 0
    }

    /// Whether some of those were integers.
    pub fn has_met_integers(self) -> bool {
        self.0 & INTEGERS != 0
    }

    /// For each operand, whether it has had more than two words.
    pub fn long_operands(self) -> [bool; 2] {
        LONG.map(|long| self.0 & long != 0)
    }

    /// Whether its operands have needed the instruction's definition.
    pub fn is_odd(self) -> bool {
        self.0 & ODD != 0
    }

    /// For a function's first instruction, whether a call has named that function by a value.
    pub fn is_called_by_value(self) -> bool {
        self.0 & CALLED_BY_VALUE != 0
    }

    /// The first few functions that this call by value has gone to.
    #[inline]
    pub fn callees(self) -> impl Iterator<Item = usize> {
        CALLEE_SHIFTS.into_iter().filter_map(move |shift| usize::from((self.0 >> shift) as u16).checked_sub(1))
    }

    /// Whether it has gone to others too.
    pub fn has_many_callees(self) -> bool {
        self.0 & MANY_CALLEES != 0
    }
}
