//! The interpreter: runs decoded blocks, and tests gas and stack bounds once for each.

mod block;
mod decode;
mod fast;

use aevm_abi::{arith, gas, opcode as op};

pub(crate) use block::Block;
use block::{Kind, Origin};
pub use decode::is_inline;
use fast::Cursor;

use crate::{
    Tier,
    aevm::{frame::Frame, halt::Halt, profile::Profile, word::Word},
};

/// The tier that only interprets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interpreter;

impl Tier for Interpreter {
    fn run(&self, frame: &mut Frame<'_>) -> Halt {
        loop {
            if let Err(halt) = frame.interpret(&Unwatched, 0) {
                return halt;
            }
        }
    }
}

/// A compiled tier's view of the interpreter.
pub trait Watch {
    /// Where to note what happens.
    fn profile(&self) -> Option<&Profile>;

    /// Whether to pause on reaching `block`.
    fn pauses_at(&self, block: usize) -> bool;
}

/// Notes nothing and never pauses.
pub struct Unwatched;

impl Watch for Unwatched {
    #[inline(always)]
    fn profile(&self) -> Option<&Profile> {
        None
    }

    #[inline(always)]
    fn pauses_at(&self, _: usize) -> bool {
        false
    }
}

/// Why the block loop gave up control.
enum Yield {
    Pause,
    /// The next instruction needs a step: it does host work, or its block might fail a bound.
    Step,
}

impl Frame<'_> {
    /// Interprets at least one instruction. It then pauses, settled, at the start of a block that `watch` asks for or
    /// that would take the gas below `floor`.
    ///
    /// # Errors
    /// If the frame ends first.
    pub fn interpret(&mut self, watch: &impl Watch, floor: i64) -> Result<(), Halt> {
        let code = self.code();
        let mut moved = false;
        loop {
            if let Some(block) = code.block_at(self.machine.pc) {
                if moved && (self.machine.gas < floor || watch.pauses_at(block)) {
                    return Ok(());
                }
                let reason = self.run_blocks(block, watch, floor)?;
                self.machine.settle()?;
                if let Yield::Pause = reason {
                    moved = true;
                    continue;
                }
            }
            if let Some(profile) = watch.profile() {
                self.profile_step(profile);
            }
            self.step_quickly()?;
            moved = true;
        }
    }

    /// As [`Self::step`], but a primop is called directly.
    #[inline]
    fn step_quickly(&mut self) -> Result<(), Halt> {
        let machine = &*self.machine;
        if self.code().bytes().get(machine.pc) == Some(&op::CALL)
            && let Some(&[_, protection, hash, arguments, Word::ZERO, Word::ZERO, offered]) =
                machine.stack[..machine.height].last_chunk()
            && !self.ignores_calls()
        {
            let result = self.call_directly(offered, arguments, [hash, protection])?;
            self.machine.pop::<7>();
            self.machine.push(result);
            self.machine.pc += 1;
            return self.machine.settle();
        }
        self.step()
    }

    /// Notes of the next instruction what its op would.
    fn profile_step(&mut self, profile: &Profile) {
        let (code, machine) = (self.code(), &mut *self.machine);
        let Some(&byte) = code.bytes().get(machine.pc) else { return };
        let Some(info) = op::info(byte, code.vm()).filter(|info| machine.height >= info.pops.into()) else { return };
        let pc = machine.pc;
        match byte {
            op::NOT => _ = profile.binary(pc, op::XOR, [machine.peek(0), Word::NIL], &mut machine.arena, true),
            op::ADD..=op::SAR if info.pops == 2 => {
                profile.binary(pc, byte, [machine.peek(0), machine.peek(1)], &mut machine.arena, true);
            }
            op::MLOAD | op::MSTORE => profile.note_access(pc, byte, machine.peek(0), &machine.memory),
            op::JUMP | op::JUMPI => {
                let site = (0..=pc).rev().find_map(|pc| code.block_at(pc));
                if let (Some(site), Some(target)) = (site, code.jump_target(machine.peek(0))) {
                    profile.note_jump(site, target);
                }
            }
            _ => {}
        }
    }

    /// Runs decoded blocks from `number` on, and leaves the machine at an instruction.
    #[inline]
    fn run_blocks(&mut self, mut number: usize, watch: &impl Watch, floor: i64) -> Result<Yield, Halt> {
        let code = &**self.code();
        loop {
            watch.profile().inspect(|profile| profile.note_reached(number));
            let Some(mut cursor) = Cursor::enter(code.decoded(number), self.machine) else {
                self.machine.pc = code.block_start(number);
                return Ok(Yield::Step);
            };
            number = loop {
                if let Some(next) = cursor.run(code, self.machine, watch, floor) {
                    break next;
                }
                let op = cursor.op();
                if op.kind == Kind::Step {
                    self.machine.pc = op.imm as usize;
                    return Ok(Yield::Step);
                }
                self.run_slow_op(&mut cursor, watch.profile())?;
            };
            if self.machine.gas < floor || self.machine.arena.is_full() || watch.pauses_at(number) {
                self.machine.pc = code.block_start(number);
                return Ok(Yield::Pause);
            }
        }
    }

    /// Runs the op that the fast loop stopped at, on the gas as it is right after that instruction's base price.
    fn run_slow_op(&mut self, cursor: &mut Cursor<'_>, profile: Option<&Profile>) -> Result<(), Halt> {
        let (op, Origin { pc, byte, gas }, base) = (cursor.op(), cursor.origin(), cursor.base);
        let prepaid = i64::from(cursor.block.gas - gas);
        let checked = self.vm().is_checked();
        let [a, b] = [op.a, op.b].map(|slot| self.machine.stack[base + usize::from(slot)]);
        self.machine.gas += prepaid;
        self.machine.pay_for_memory()?;
        if let (Some(profile), Kind::Load | Kind::Store) = (profile, op.kind) {
            profile.note_access(pc as usize, byte, a, &self.machine.memory);
        }
        let result = match op.kind {
            Kind::Load => Some(self.machine.load(a)?),
            Kind::Store => self.machine.store(a, b).map(|()| None)?,
            Kind::Environment if byte == op::GAS => Some(Word::small(self.machine.gas)),
            Kind::Environment => {
                let value = self.environment(byte);
                Some(self.machine.arena.word(value))
            }
            Kind::Binary => {
                if byte == op::EXP {
                    self.machine.charge(gas::EXP_BYTE * arith::exponent_bytes(self.machine.arena.value(b)))?;
                }
                let result = match profile {
                    Some(profile) => profile.wide_binary(pc as usize, byte, [a, b], &mut self.machine.arena, checked),
                    None => self.machine.arena.binary(byte, a, b, checked),
                };
                Some(result.ok_or(Halt::ARITHMETIC)?)
            }
            Kind::Jump => return Err(Halt::BAD_JUMP),
            // The fast loop does these at every width, so they have failed.
            _ => return Err(Halt::ARITHMETIC),
        };
        if let Some(result) = result {
            self.machine.stack[base + usize::from(op.to)] = result;
        }
        self.machine.gas -= prepaid;
        cursor.advance();
        Ok(())
    }
}
