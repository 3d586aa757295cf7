//! One compilation of a FATE contract: entering it, and taking the machine back from it.

#![allow(unsafe_code)]

use std::{marker::PhantomData, ptr, slice};

use aevm_abi::walk;
use aevm_vm::fate::{
    Contract,
    seam::{Ended, Heap, Machine, Value, cell_price},
};
use smallvec::SmallVec;

use super::{
    HotContract,
    record::Site,
    runtime::Registers,
    translate::{MAX_RECORD_WORDS, Translated, translate},
};
use crate::{Settings, cache::Mode, native::Executable};

const WORD: usize = size_of::<Value<'_>>();

/// The words of native code's own stack. When it is full, its records become the interpreter's frames.
const RECORD_WORDS: usize = 1 << 13;

/// Native code takes this many words of the heap at a time, and starts only with this many of them left.
const CHUNK_WORDS: usize = 1 << 15;
const MIN_CHUNK_WORDS: usize = 1 << 10;

pub(crate) struct Native {
    function: unsafe extern "C" fn(&mut Registers<'_, '_>, u64) -> u64,
    translated: Translated,
    mode: Mode,
    code: Contract,
    executable: Executable,
}

/// The memory of one outermost call's heap that native code uses.
#[derive(Default)]
pub(super) struct Space<'a> {
    records: usize,
    heap_top: usize,
    heap_bottom: usize,
    /// The copy of a contract that the machine has last been told to keep alive.
    retained: Option<Contract>,
    heap: PhantomData<Heap<'a>>,
}

impl Native {
    pub(super) fn compile(contract: &HotContract, mode: Mode, settings: &Settings) -> Option<Self> {
        let (executable, translated) = Executable::compile(&contract.key.0, mode, settings, |function, target| {
            translate(function, target, contract, mode, settings)
        })?;
        // SAFETY: `translate` gave the function these parameters, this result and the platform's C calling convention.
        let function = unsafe {
            std::mem::transmute::<*const u8, unsafe extern "C" fn(&mut Registers<'_, '_>, u64) -> u64>(
                executable.address(),
            )
        };
        Some(Self { function, translated, mode, code: contract.code.clone(), executable })
    }

    pub(super) fn mode(&self) -> Mode {
        self.mode
    }

    pub(super) fn size_in_bytes(&self) -> usize {
        self.executable.size_in_bytes() + self.translated.size_in_bytes()
    }

    /// Where it can start, if the machine has the gas for that. See [`Watch::starts`](aevm_vm::fate::seam::Watch).
    #[inline]
    pub(super) fn starts(&self, machine: &Machine<'_>) -> &[u32] {
        if self.translated.stretch.allowance(machine.gas_and_cells()) > 0 { &self.translated.starts } else { &[] }
    }

    /// Runs the machine from `start`, which must be the one where it stands, until it needs the interpreter. The
    /// machine must be running the same code under the same prices.
    pub(super) fn run<'a>(&self, machine: &mut Machine<'a>, space: &mut Space<'a>, start: u32) -> Result<(), Ended> {
        self.prepare(machine, space);
        // The record below all others has the site 0, and what is live at the start lies above it.
        let records = ptr::with_exposed_provenance_mut::<Value<'a>>(space.records);
        let live = self.translated.live_at_start[start as usize - 1].iter().map(|register| machine.frame()[register]);
        for (index, value) in [Value::small(0)].into_iter().chain(live).enumerate() {
            if value.is(Value::UNSET) {
                return Ok(());
            }
            // SAFETY: `prepare` has taken `RECORD_WORDS` from the machine's heap, and a frame has fewer registers.
            unsafe { records.add(index).write(value) };
        }
        let mut registers = Registers::new(machine, self.translated.stretch);
        registers.records_top = space.records + WORD;
        registers.records_limit = space.records + WORD * (RECORD_WORDS - 2 * MAX_RECORD_WORDS);
        (registers.heap_top, registers.heap_bottom) = (space.heap_top, space.heap_bottom);
        // SAFETY: `self` keeps the code alive, and the machine keeps the constants that it hands out. The code writes
        // only the registers, the lent frame, records that it has tested against `records_limit`, and new values that
        // it has tested against `heap_bottom`. It reads only those, and values as their tags and headers allow.
        let mut call = || unsafe { (self.function)(&mut registers, start.into()) };
        let exit = if self.executable.needs_stack_room() { walk::with_room(call) } else { call() };
        registers.finish();
        space.heap_top = registers.heap_top;
        // SAFETY: up to `records_top` the code has written values and the numbers of sites, which are small integers.
        let records = unsafe { slice::from_raw_parts_mut(records, (registers.records_top - space.records) / WORD) };
        self.hand_over(&mut registers, &self.translated.sites[exit as usize - 1], records);
        machine.go_on()
    }

    #[inline]
    fn prepare<'a>(&self, machine: &mut Machine<'a>, space: &mut Space<'a>) {
        if space.records == 0 {
            space.records = machine.heap().words(RECORD_WORDS).expose_provenance();
        }
        if self.translated.allocates && space.heap_top - space.heap_bottom < WORD * MIN_CHUNK_WORDS {
            space.heap_bottom = machine.heap().words(CHUNK_WORDS).expose_provenance();
            space.heap_top = space.heap_bottom + WORD * CHUNK_WORDS;
        }
        if !self.code.is(machine.contract()) && !space.retained.as_ref().is_some_and(|retained| retained.is(&self.code))
        {
            machine.retain(space.retained.insert(self.code.clone()));
        }
    }

    /// Pays for the path to `exit`, and makes the interpreter's frames of the records.
    fn hand_over<'a>(&self, registers: &mut Registers<'_, 'a>, exit: &Site, records: &mut [Value<'a>]) {
        let (unpaid, cells) = (&exit.unpaid, registers.lowest + registers.place);
        registers.gas -=
            unpaid.gas + unpaid.charges.iter().map(|(place, count)| count * cell_price(cells + place)).sum::<i64>();
        registers.place += unpaid.net_cells;
        registers.settle();

        let (mut sites, mut start) = (SmallVec::<[(&Site, usize); 8]>::new(), records.len() - exit.words);
        sites.push((exit, start));
        exit.unboxed.iter().for_each(|&(place, number)| records[start + place] = registers.number(number));
        while let Some(number @ 1..) = records[start - 1].as_small() {
            let site = &self.translated.sites[number as usize - 1];
            start -= 1 + site.words;
            sites.push((site, start));
        }
        let mut is_callee = false;
        for (site, start) in sites.into_iter().rev() {
            let mut saved = records[start..].iter().copied();
            for frame in &site.frames {
                let value =
                    |register| if frame.live.contains(register) { saved.next() } else { None }.unwrap_or(Value::UNSET);
                registers.machine.rebuild_frame(is_callee, frame.function, frame.pc, (0..frame.top).map(value));
                is_callee = true;
            }
        }
    }
}
