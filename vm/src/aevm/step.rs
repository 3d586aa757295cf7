//! One instruction at a time, with the reference's checks in the reference's order.
//!
//! This is the definition that the fast engines hand over to for host work and whenever something is unusual.

use aevm_abi::{U256, VmVersion, arith, gas, opcode as op};
use sha3::{Digest, Keccak256};

use crate::{
    Error, Log,
    aevm::{frame::Frame, halt::Halt, word::Word},
    limits::{Limit, MAX_LOG_BYTES},
};

/// How many heights back BLOCKHASH reaches.
const BLOCK_HASH_RANGE: u64 = 256;

impl Frame<'_> {
    /// Runs the instruction at the program counter. The machine must be settled, and is settled afterwards.
    ///
    /// # Errors
    /// If the frame ends.
    pub fn step(&mut self) -> Result<(), Halt> {
        let vm = self.vm();
        let instruction = op::Instruction::at(self.code().bytes(), self.machine.pc).ok_or(Halt::Return)?;
        let byte = instruction.byte;
        let info = op::info(byte, vm).ok_or(Halt::Error(Error::IllegalInstruction(byte), "illegal instruction"))?;
        self.machine.pc = instruction.next_pc().min(self.code().bytes().len());
        if byte == op::CALL {
            self.call()?;
        } else {
            let price = self.operand_price(byte).ok_or(Halt::OUT_OF_GAS)?;
            self.machine.charge(u64::from(info.gas) + price)?;
            if self.machine.height < info.pops.into() {
                return Err(Halt::UNDERFLOW);
            }
            self.perform(instruction)?;
        }
        self.machine.widen_stack(vm);
        if self.machine.height > self.machine.room {
            return Err(Halt::Error(Error::OutOfStack, "the stack is full"));
        }
        self.machine.settle()
    }

    /// The part of the price that depends on an operand. `None`, which is `out_of_gas`, if that operand is missing
    /// (`quirk/underflow-is-oog`) or is a length whose memory no gas pays for.
    fn operand_price(&self, byte: u8) -> Option<u64> {
        let operand = |depth: usize| (depth < self.machine.height).then(|| self.machine.peek(depth));
        let length = |depth: usize| operand(depth)?.index().filter(|&n| n < 1 << 40).map(|n| n as u64);
        Some(match byte {
            op::EXP => gas::EXP_BYTE * arith::exponent_bytes(self.machine.arena.value(operand(1)?)),
            op::SHA3 => gas::SHA3_WORD * length(1)?.div_ceil(32),
            op::CODECOPY => gas::COPY_WORD * length(2)?.div_ceil(32),
            op::EXTCODECOPY => gas::COPY_WORD * length(3)?.div_ceil(32),
            op::LOG0..=op::LOG4 => gas::LOG_BYTE * length(1)?,
            _ => 0,
        })
    }

    fn perform(&mut self, instruction: op::Instruction<'_>) -> Result<(), Halt> {
        let (byte, vm, code) = (instruction.byte, self.vm(), self.code());
        let machine = &mut *self.machine;
        match byte {
            op::STOP => return Err(Halt::Return),
            op::ADD..=op::SAR => self.arithmetic(byte, vm)?,
            op::SHA3 => self.sha3()?,
            op::BALANCE => {
                let [account] = machine.pop();
                machine.push_value(self.host.balance(&machine.arena.value(account).to_be_bytes()));
            }
            op::BLOCKHASH => self.block_hash(),
            op::CODECOPY => {
                let [address, from, length] = machine.pop();
                self.copy(address, from.index().and_then(|from| code.bytes().get(from..)).unwrap_or(&[]), length)?;
            }
            // No contract shows its code (`quirk/extcode-empty`).
            op::EXTCODESIZE => machine.stack[machine.height - 1] = Word::ZERO,
            op::EXTCODECOPY => {
                let [_, address, _, length] = machine.pop();
                self.copy(address, &[], length)?;
            }
            op::POP => machine.height -= 1,
            op::MLOAD => {
                let [address] = machine.pop();
                let value = machine.load(address)?;
                machine.push(value);
            }
            op::MSTORE => {
                let [address, value] = machine.pop();
                machine.store(address, value)?;
            }
            op::MSTORE8 => {
                let [address, value] = machine.pop();
                let (address, byte) = (machine.touch(address, 1)?, machine.arena.value(value).as_u8());
                machine.memory.store_byte(&mut machine.arena, address, byte);
            }
            op::JUMP | op::JUMPI => {
                let [target] = machine.pop();
                if byte == op::JUMP || machine.pop() != [Word::ZERO] {
                    machine.pc = code.block_start(code.jump_target(target).ok_or(Halt::BAD_JUMP)?);
                }
            }
            op::PC => machine.push(Word::small(instruction.pc as i64)),
            op::MSIZE => machine.push(Word::small(32 * machine.memory.len as i64)),
            op::GAS => machine.push(Word::small(machine.gas)),
            op::JUMPDEST => {}
            op::PUSH1..=op::PUSH32 => machine.push_value(instruction.immediate()),
            op::DUP1..=op::DUP16 => machine.push(machine.peek((byte - op::DUP1).into())),
            op::SWAP1..=op::SWAP16 => {
                machine.stack.swap(machine.height - 1, machine.height - 2 - usize::from(byte - op::SWAP1));
            }
            op::LOG0..=op::LOG4 => self.log(byte - op::LOG0)?,
            op::RETURN | op::REVERT => {
                let [_, value] = machine.pop();
                return Err(self.end_with(byte, value));
            }
            _ => {
                let value = self.environment(byte);
                self.machine.push_value(value);
            }
        }
        Ok(())
    }

    /// What an instruction without operands pushes from the call's surroundings.
    pub fn environment(&self, byte: u8) -> U256 {
        let (call, env) = (self.call, self.env);
        match byte {
            op::CREATOR => U256::from_be_bytes(call.creator),
            op::ADDRESS => U256::from_be_bytes(call.address),
            op::ORIGIN if self.vm() > VmVersion::Vm1 => U256::from_be_bytes(env.origin),
            // VM 1 has no origin of its own (`quirk/origin-vm1`).
            op::ORIGIN | op::CALLER => U256::from_be_bytes(call.caller),
            op::CALLVALUE => call.value,
            op::CODESIZE => U256::from(self.code().bytes().len() as u64),
            op::GASPRICE => call.gas_price,
            op::COINBASE => U256::from_be_bytes(env.beneficiary),
            op::TIMESTAMP => self.timestamp.into(),
            op::NUMBER => self.height.into(),
            op::DIFFICULTY => env.difficulty,
            op::GASLIMIT => gas::BLOCK_LIMIT.into(),
            _ => unreachable!("{} does not read the environment", op::name(byte)),
        }
    }

    fn arithmetic(&mut self, byte: u8, vm: VmVersion) -> Result<(), Halt> {
        let machine = &mut *self.machine;
        let count = op::info(byte, vm).map_or(0, |info| usize::from(info.pops));
        let mut operands = [U256::ZERO; 3];
        for (depth, operand) in operands[..count].iter_mut().enumerate() {
            *operand = machine.arena.value(machine.peek(depth));
        }
        machine.height -= count;
        machine.push_value(arith::evaluate(byte, &operands[..count], vm).ok_or(Halt::ARITHMETIC)?);
        Ok(())
    }

    /// Pays for an area whose length has been priced, and gives its address and length.
    fn area(&mut self, address: Word, length: Word) -> Result<(usize, usize), Halt> {
        let length = length.index().ok_or(Halt::OUT_OF_GAS)?;
        Ok((self.machine.touch(address, length)?, length))
    }

    fn sha3(&mut self) -> Result<(), Halt> {
        let [address, length] = self.machine.pop();
        let (address, length) = self.area(address, length)?;
        let mut hasher = Keccak256::new();
        self.machine.memory.read_bytes(&self.machine.arena, address, length, |piece| hasher.update(piece));
        self.machine.push_value(U256::from_be_bytes(hasher.finalize().into()));
        Ok(())
    }

    fn block_hash(&mut self) {
        let [height] = self.machine.pop();
        let known = self.height.saturating_sub(BLOCK_HASH_RANGE)..self.height;
        let height = u64::try_from(self.machine.arena.value(height)).ok().filter(|height| known.contains(height));
        self.machine.push_value(height.map_or(U256::ZERO, |height| U256::from_be_bytes(self.host.block_hash(height))));
    }

    /// Fills an area with `source`, and with zeros past its end.
    fn copy(&mut self, address: Word, source: &[u8], length: Word) -> Result<(), Halt> {
        let (address, length) = self.area(address, length)?;
        let source = &source[..length.min(source.len())];
        let machine = &mut *self.machine;
        machine.memory.write_bytes(&mut machine.arena, address, source);
        for offset in (source.len()..length).step_by(1024) {
            machine.memory.write_bytes(&mut machine.arena, address + offset, &[0; 1024][..1024.min(length - offset)]);
        }
        Ok(())
    }

    fn log(&mut self, topic_count: u8) -> Result<(), Halt> {
        let [address, length] = self.machine.pop();
        let (address, length) = self.area(address, length)?;
        self.count_logged(log_size(topic_count.into(), length))?;
        let machine = &mut *self.machine;
        let mut topic = || {
            let [topic] = machine.pop();
            machine.arena.value(topic).to_be_bytes()
        };
        let topics = (0..topic_count).map(|_| topic()).collect();
        let mut data = Vec::with_capacity(length);
        machine.memory.read_bytes(&machine.arena, address, length, |piece| data.extend_from_slice(piece));
        self.logs.push(Log { address: self.call.address, topics, data });
        Ok(())
    }

    pub(crate) fn count_logged(&mut self, bytes: usize) -> Result<(), Halt> {
        self.logged_bytes += bytes;
        if self.logged_bytes > MAX_LOG_BYTES {
            return Err(Halt::Outgrown(Limit::Logs));
        }
        Ok(())
    }
}

/// The memory that a log takes.
pub(crate) const fn log_size(topics: usize, data: usize) -> usize {
    size_of::<Log>() + 32 * topics + data
}
