//! What native code works on, and the helpers that it calls.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use aevm_abi::{U256, arith, gas, limbs, opcode as op};
use aevm_vm::{
    limits::MAX_MEMORY_WORDS,
    seam::{Frame, Halt, Machine, Profile, Word, small_binary},
};

/// The stack slots above a block's window that are always there, so that most blocks need no test for overflow.
pub(crate) const HEADROOM: i32 = 40;

/// The cells of room that one test of `memory_room` vouches for.
pub(crate) const MEMORY_SLACK: i64 = 128;

/// The cells of room that the memory has when native code starts.
const SPARE_CELLS: usize = 8 * MEMORY_SLACK as usize;

/// What a helper returns in place of a word when the interpreter has to decide. It is the word of no value.
pub(crate) const FAILED: Word = Word(-1);

/// Why native code has handed a frame back, as far as can be told afterwards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    /// For more room, a compaction or a look at the gas.
    Routine,
    /// It has met something that it was not made for.
    Surprise,
}

/// The machine as native code sees it. Addresses are plain numbers here, since only native code follows them.
#[repr(C)]
pub(crate) struct Registers<'r, 'a> {
    /// Written only when the code stops or calls the VM, as are `top` and `pc`.
    pub(crate) gas: i64,
    /// The address above the top item.
    pub(crate) top: usize,
    pub(crate) pc: usize,
    /// The code stops at a backward jump when the gas is below this.
    pub(crate) floor: i64,
    pub(crate) stack_base: usize,
    /// The highest address that has [`HEADROOM`] slots above it.
    pub(crate) stack_ceiling: usize,
    pub(crate) memory: usize,
    pub(crate) memory_len: usize,
    /// The greatest length that has [`MEMORY_SLACK`] cells of room after it.
    pub(crate) memory_room: usize,
    pub(crate) memory_paid: u64,
    pub(crate) arena: usize,
    /// The limbs of a helper's two operands, and then of its result in place of the first.
    pub(crate) limbs: [[u64; 4]; 2],
    divider: arith::Divider,
    frame: &'r mut Frame<'a>,
    profile: &'r Profile,
    starts: &'r [u32],
    wanted_floor: i64,
    checked: bool,
    /// Set when a step has left the machine itself up to date, and the code must stop.
    stopped: Option<Result<Result<(), Halt>, Box<dyn Any + Send>>>,
}

impl<'r, 'a> Registers<'r, 'a> {
    #[inline]
    pub(super) fn new(frame: &'r mut Frame<'a>, profile: &'r Profile, starts: &'r [u32], floor: i64) -> Self {
        Self {
            gas: 0,
            top: 0,
            pc: 0,
            floor,
            stack_base: 0,
            stack_ceiling: 0,
            memory: 0,
            memory_len: 0,
            memory_room: 0,
            memory_paid: 0,
            arena: 0,
            limbs: [[0; 4]; 2],
            divider: arith::Divider::default(),
            checked: frame.vm().is_checked(),
            frame,
            profile,
            starts,
            wanted_floor: floor,
            stopped: None,
        }
    }

    /// Takes the state from the machine. False if the stack, the memory or the depth of calls is too near its limit for
    /// native code.
    #[inline]
    pub(super) fn load(&mut self) -> bool {
        if self.frame.ignores_calls() {
            return false;
        }
        let (vm, machine) = (self.frame.vm(), &mut *self.frame.machine);
        let wanted_cells = machine.memory.len + SPARE_CELLS;
        machine.widen_stack(vm);
        if machine.height + HEADROOM as usize > machine.room || wanted_cells > MAX_MEMORY_WORDS {
            return false;
        }
        self.stack_base = machine.stack[..machine.room].as_mut_ptr().expose_provenance();
        self.stack_ceiling = self.stack_base + size_of::<Word>() * (machine.room - HEADROOM as usize);
        self.top = self.stack_base + size_of::<Word>() * machine.height;
        (self.gas, self.floor) = (machine.gas, self.wanted_floor);
        self.renew_room();
        self.renew_arena();
        true
    }

    /// Gives the state back to the machine, and settles it.
    #[inline]
    fn unload(&mut self) -> Result<(), Halt> {
        let machine = &mut *self.frame.machine;
        let before = machine.gas;
        (machine.gas, machine.pc, machine.memory.len) = (self.gas, self.pc, self.memory_len);
        machine.height = (self.top - self.stack_base) / size_of::<Word>();
        let settled = machine.settle();
        self.frame.native_gas += before.abs_diff(machine.gas.max(0));
        settled
    }

    /// To be called when the code has returned.
    #[inline]
    pub(super) fn finish(mut self) -> Result<Exit, Halt> {
        match self.stopped.take() {
            None => {
                // A guard on room goes back to a checkpoint, which may lie somewhat below the limit.
                let needs_room = self.memory_len + SPARE_CELLS / 4 > self.memory_room
                    || self.top + size_of::<Word>() * HEADROOM as usize > self.stack_ceiling;
                let is_routine = needs_room || self.floor > self.wanted_floor || self.gas < self.floor;
                self.unload().map(|()| if is_routine { Exit::Routine } else { Exit::Surprise })
            }
            Some(Ok(going_on)) => going_on.map(|()| Exit::Routine),
            Some(Err(panic)) => resume_unwind(panic),
        }
    }

    #[inline(always)]
    fn renew_memory(&mut self) {
        let memory = &mut self.frame.machine.memory;
        (self.memory, self.memory_len) = (memory.cells.as_mut_ptr().expose_provenance(), memory.len);
    }

    /// To be called after the VM has added to the memory. Near the limit it leaves no room, so that the code stops.
    #[inline(always)]
    fn renew_room(&mut self) {
        let memory = &mut self.frame.machine.memory;
        memory.reserve(MAX_MEMORY_WORDS.min(memory.len + SPARE_CELLS));
        self.memory_room = memory.cells.len().min(MAX_MEMORY_WORDS) - MEMORY_SLACK as usize;
        self.memory_paid = memory.paid;
        self.renew_memory();
    }

    /// To be called after anything was added to the arena.
    #[inline(always)]
    fn renew_arena(&mut self) {
        let arena = &self.frame.machine.arena;
        self.arena = arena.values().as_ptr().expose_provenance();
        // Words in registers hide their values from a compaction, so it waits until the next backward jump stops.
        if arena.is_full() {
            self.floor = i64::MAX;
        }
    }

    #[inline(always)]
    fn word(&mut self, value: U256) -> Word {
        let word = self.frame.machine.arena.word(value);
        self.renew_arena();
        word
    }
}

/// Runs the instruction at `pc` in the VM: a call, a log, a return. Gives 1 if the code can go on after it.
pub(crate) extern "C" fn step(registers: &mut Registers<'_, '_>) -> u64 {
    // A host may panic, and that must not unwind through native code.
    let result = catch_unwind(AssertUnwindSafe(|| registers.unload().and_then(|()| registers.frame.step())));
    let going_on = matches!(result, Ok(Ok(()))) && registers.load();
    if !going_on {
        registers.stopped = Some(result);
    }
    going_on.into()
}

/// [`Frame::call_directly`]. Gives [`FAILED`] if the frame has ended.
pub(crate) extern "C" fn call_directly(
    registers: &mut Registers<'_, '_>,
    offered: Word,
    arguments: Word,
    type_hash: Word,
    protection: Word,
) -> Word {
    let frame = &mut *registers.frame;
    frame.native_gas += frame.machine.gas.abs_diff(registers.gas.max(0));
    (frame.machine.gas, frame.machine.memory.len) = (registers.gas, registers.memory_len);
    match catch_unwind(AssertUnwindSafe(|| frame.call_directly(offered, arguments, [type_hash, protection]))) {
        Ok(Ok(result)) => {
            registers.gas = registers.frame.machine.gas;
            registers.renew_room();
            registers.renew_arena();
            result
        }
        ended => {
            registers.stopped = Some(ended.map(|ended| ended.map(drop)));
            FAILED
        }
    }
}

type Binary = extern "C" fn(&mut Registers<'_, '_>, Word, Word, usize) -> Word;

/// The helper for a two-operand instruction at any width, which also notes the operands if asked to.
pub(crate) fn binary_helper(byte: u8, notes: bool) -> Option<Binary> {
    macro_rules! choose {
        ($($name:ident)*) => {
            match byte {
                $(op::$name => Some(if notes { binary::<{ op::$name }, true> } else { binary::<{ op::$name }, false> }),)*
                _ => None,
            }
        };
    }
    choose!(ADD MUL SUB DIV SDIV MOD SMOD EXP SIGNEXTEND LT GT SLT SGT EQ AND OR XOR BYTE SHL SHR SAR)
}

extern "C" fn binary<const BYTE: u8, const NOTES: bool>(
    registers: &mut Registers<'_, '_>,
    a: Word,
    b: Word,
    pc: usize,
) -> Word {
    if NOTES {
        let result = registers.profile.binary(pc, BYTE, [a, b], &mut registers.frame.machine.arena, registers.checked);
        registers.renew_arena();
        return result.unwrap_or(FAILED);
    }
    small_binary(BYTE, a, b).unwrap_or_else(|| {
        let result = registers.frame.machine.arena.binary(BYTE, a, b, registers.checked);
        registers.renew_arena();
        result.unwrap_or(FAILED)
    })
}

/// What EXP costs for this exponent, beyond its base price.
pub(crate) extern "C" fn exponent_price(registers: &mut Registers<'_, '_>, exponent: Word) -> u64 {
    gas::EXP_BYTE * arith::exponent_bytes(registers.frame.machine.arena.value(exponent))
}

/// The word of the value with these limbs, lowest first.
pub(crate) extern "C" fn pack(registers: &mut Registers<'_, '_>, l0: u64, l1: u64, l2: u64, l3: u64) -> Word {
    registers.word(limbs::join([l0, l1, l2, l3]))
}

/// Divides the numbers in `limbs`, whose divisor is not zero.
pub(crate) extern "C" fn divide<const REMAINDER: bool>(registers: &mut Registers<'_, '_>) -> u64 {
    let [dividend, divisor] = registers.limbs.map(limbs::join);
    let (quotient, remainder) = registers.divider.div_rem(dividend, divisor);
    registers.limbs[0] = limbs::split(if REMAINDER { remainder } else { quotient });
    registers.limbs[0][0]
}

/// The helper that takes a divisor of one limb, which is not zero, and then a dividend of this many. It gives the
/// remainder, and leaves the quotient in `limbs`.
pub(crate) fn short_division_helper(count: usize) -> *const () {
    #[inline(always)]
    fn divide(registers: &mut Registers<'_, '_>, dividend: limbs::Limbs, divisor: u64) -> u64 {
        let (quotient, [remainder, ..]) = limbs::short_division(dividend, divisor);
        registers.limbs[0] = quotient;
        remainder
    }
    extern "C" fn two(registers: &mut Registers<'_, '_>, divisor: u64, l0: u64, l1: u64) -> u64 {
        divide(registers, [l0, l1, 0, 0], divisor)
    }
    extern "C" fn three(registers: &mut Registers<'_, '_>, divisor: u64, l0: u64, l1: u64, l2: u64) -> u64 {
        divide(registers, [l0, l1, l2, 0], divisor)
    }
    extern "C" fn four(registers: &mut Registers<'_, '_>, divisor: u64, l0: u64, l1: u64, l2: u64, l3: u64) -> u64 {
        divide(registers, [l0, l1, l2, l3], divisor)
    }
    match count {
        2 => two as _,
        3 => three as _,
        _ => four as _,
    }
}

/// The helper that works out an instruction on `limbs`, if it has one. It gives 0 for an error.
pub(crate) fn limbs_helper(byte: u8) -> Option<extern "C" fn(&mut Registers<'_, '_>) -> u64> {
    extern "C" fn on_limbs<const BYTE: u8>(registers: &mut Registers<'_, '_>) -> u64 {
        let [a, b] = registers.limbs.map(limbs::join);
        let result = arith::binary(BYTE, a, b, registers.checked);
        registers.limbs[0] = limbs::split(result.unwrap_or_default());
        result.is_some().into()
    }
    macro_rules! choose {
        ($($name:ident)*) => {
            match byte {
                $(op::$name => Some(on_limbs::<{ op::$name }>),)*
                _ => None,
            }
        };
    }
    choose!(MUL DIV SDIV MOD SMOD SIGNEXTEND SAR)
}

/// MLOAD or, with `value`, a store at any address that the memory has room for.
pub(crate) extern "C" fn access<const BYTE: u8>(
    registers: &mut Registers<'_, '_>,
    address: Word,
    value: Word,
    pc: usize,
) -> Word {
    let machine = &mut *registers.frame.machine;
    machine.memory.len = registers.memory_len;
    if BYTE != op::MSTORE8 {
        registers.profile.note_access(pc, BYTE, address, &machine.memory);
    }
    let result = machine.memory.reach(address, if BYTE == op::MSTORE8 { 1 } else { 32 }).map_or(FAILED, |address| {
        let Machine { memory, arena, .. } = machine;
        match BYTE {
            op::MLOAD => return memory.load(arena, address),
            op::MSTORE => memory.store(arena, address, value),
            _ => memory.store_byte(arena, address, arena.value(value).as_u8()),
        }
        Word::ZERO
    });
    registers.renew_memory();
    registers.renew_arena();
    result
}

/// What the instruction `byte` pushes from the call's surroundings.
pub(crate) extern "C" fn environment(registers: &mut Registers<'_, '_>, byte: u64) -> Word {
    registers.word(registers.frame.environment(byte as u8))
}

/// The number by which the code goes on at `target`, for the computed jump that ends block `site`; zero if it cannot.
pub(crate) extern "C" fn resolve(registers: &mut Registers<'_, '_>, target: Word, site: usize) -> u64 {
    registers.frame.code().jump_target(target).map_or(0, |block| {
        registers.profile.note_jump(site, block);
        registers.starts[block].into()
    })
}
