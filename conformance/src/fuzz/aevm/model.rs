//! The instructions, written as plainly as their description: numbers are `BigInt`s and memory is bytes.
//!
//! It shares no word, memory or gas code with the engines, not even the names of the opcodes. It knows contracts without
//! a state whose function takes words and returns a word, and every instruction but CALL.

use std::collections::BTreeSet;

use aevm_abi::{TypeRep, function_hash};
use aevm_devkit::exec::{Answer, Bytes, Bytes32, Case, Decimal, Log};
use num_bigint::{BigInt, Sign};
use num_traits::{One, Signed, ToPrimitive, Zero};
use sha3::{Digest, Keccak256};

/// The model is too slow for more.
const MOST_GAS: u64 = 1_000_000;

/// What ends a run.
enum End {
    Return(Vec<u8>),
    Revert(Vec<u8>),
    Error(String),
    Unmodelled,
}

struct Model<'a> {
    case: &'a Case,
    vm: u16,
    jumpdests: BTreeSet<usize>,
    pc: usize,
    gas: u64,
    stack: Vec<BigInt>,
    memory: Vec<u8>,
    logs: Vec<Log>,
}

/// The answer to `case`, unless it is outside the model.
pub(crate) fn answer(case: &Case) -> Option<Answer> {
    let mut model = Model::new(case)?;
    let end = loop {
        if let Err(end) = model.step() {
            break end;
        }
    };
    let gas_used = case.gas - model.gas;
    let error = |error: String| Answer::Error { error, gas_used: case.gas };
    Some(match end {
        // A word 0 that is not zero asks for a save, and there is no state type.
        End::Return(_) if model.memory[..32] != [0; 32] => error("out_of_gas".to_owned()),
        End::Return(value) => Answer::Ok {
            return_value: Bytes(value),
            gas_used,
            logs: model.logs,
            store: None,
            other_stores: Default::default(),
            balances: None,
        },
        End::Revert(value) => Answer::Revert { return_value: Bytes(value), gas_used },
        End::Error(name) => error(name),
        End::Unmodelled => return None,
    })
}

fn error(name: &str) -> End {
    End::Error(name.to_owned())
}

fn power_of_two(exponent: usize) -> BigInt {
    BigInt::one() << exponent
}

fn from_bytes(bytes: &[u8]) -> BigInt {
    BigInt::from_bytes_be(Sign::Plus, bytes)
}

fn to_bytes(word: &BigInt) -> [u8; 32] {
    let (digits, mut bytes) = (word.to_bytes_be().1, [0; 32]);
    bytes[32 - digits.len()..].copy_from_slice(&digits);
    bytes
}

fn wrap(number: BigInt) -> BigInt {
    if number.is_negative() || number.bits() > 256 { number & (power_of_two(256) - 1) } else { number }
}

fn signed(word: &BigInt) -> BigInt {
    if word.bit(255) { word - power_of_two(256) } else { word.clone() }
}

fn words_in(bytes: &BigInt) -> BigInt {
    (bytes + 31) / 32
}

fn memory_price(words: &BigInt) -> BigInt {
    3 * words + words * words / 512
}

/// The operands and the fixed price of an instruction, or `None` if it is illegal.
fn describe(byte: u8, vm: u16) -> Option<(usize, u32)> {
    Some(match byte {
        0x00 => (0, 0),
        0x01 | 0x03 | 0x10..=0x14 | 0x16..=0x18 | 0x1a | 0x52 | 0x53 => (2, 3),
        0x02 | 0x04..=0x07 | 0x0b => (2, 5),
        0x08 | 0x09 => (3, 8),
        0x0a | 0x57 => (2, 10),
        0x15 | 0x19 | 0x51 => (1, 3),
        0x1b..=0x1d if vm >= 3 => (2, 3),
        0x20 => (2, 30),
        0x2f if vm >= 4 => (0, 2),
        0x30 | 0x32..=0x34 | 0x38 | 0x3a | 0x41..=0x45 | 0x58..=0x5a => (0, 2),
        0x31 => (1, 400),
        0x39 => (3, 3),
        0x3b => (1, 700),
        0x3c => (4, 700),
        0x40 => (1, 20),
        0x50 => (1, 2),
        0x56 => (1, 8),
        0x5b => (0, 1),
        0x60..=0x7f => (0, 3),
        0x80..=0x8f => (usize::from(byte - 0x7f), 3),
        0x90..=0x9f => (usize::from(byte - 0x8e), 3),
        0xa0..=0xa4 => (usize::from(byte - 0x9e), 375 * u32::from(byte - 0x9f)),
        0xf1 | 0xf3 | 0xfd => (2, 0),
        _ => return None,
    })
}

impl<'a> Model<'a> {
    fn new(case: &'a Case) -> Option<Self> {
        let (data, code) = (&case.calldata.0, &case.code.0);
        let count = data.len().checked_sub(96).filter(|&bytes| bytes > 0 && bytes % 32 == 0)? / 32;
        let (arguments, result) = (TypeRep::tuple(vec![TypeRep::word(); count]), TypeRep::word());
        let head = [to_bytes(&32.into()), function_hash(b"f", &arguments, &result), to_bytes(&96.into())].concat();
        let is_plain = case.store.is_empty() && !case.init && case.payable.is_none() && case.env.callers.is_empty();
        let has_words = case.arg_type.0 == arguments && case.ret_type.0 == result && data.starts_with(&head);
        if !is_plain || !has_words || case.gas > MOST_GAS {
            return None;
        }
        let (mut jumpdests, mut pc) = (BTreeSet::new(), 0);
        while let Some(&byte) = code.get(pc) {
            if byte == 0x5b {
                jumpdests.insert(pc);
            }
            pc += if (0x60..=0x7f).contains(&byte) { usize::from(byte - 0x5e) } else { 1 };
        }
        let (vm, memory) = (case.vm.number(), [&[0; 32], &data[32..]].concat());
        let mut model =
            Self { case, vm, jumpdests, pc: 0, gas: case.gas, stack: vec![32.into()], memory, logs: vec![] };
        // VM 128 charges for each word of the calldata.
        model.charge((if vm == 128 { 3 * (3 + count) } else { 0 }).into()).ok()?;
        Some(model)
    }

    fn charge(&mut self, price: BigInt) -> Result<(), End> {
        self.gas = price.to_u64().and_then(|price| self.gas.checked_sub(price)).ok_or_else(|| error("out_of_gas"))?;
        Ok(())
    }

    fn step(&mut self) -> Result<(), End> {
        let (pc, code) = (self.pc, &self.case.code.0);
        let byte = code.get(pc).copied().unwrap_or(0);
        let illegal = || End::Error(format!("illegal_instruction_{byte:02X}"));
        let (count, price) = describe(byte, self.vm).ok_or_else(illegal)?;
        if byte == 0xf1 {
            return Err(End::Unmodelled);
        }
        let item = |depth: usize| self.stack.iter().rev().nth(depth).ok_or_else(|| error("out_of_gas"));
        let extra = match byte {
            0x0a => (50 * item(1)?.bits().div_ceil(8)).into(),
            0x20 => 6 * words_in(item(1)?),
            0x39 => 3 * words_in(item(2)?),
            0x3c => 3 * words_in(item(3)?),
            0xa0..=0xa4 => 8 * item(1)?,
            _ => BigInt::zero(),
        };
        self.charge(extra + price)?;
        let bottom = self.stack.len().checked_sub(count).ok_or_else(|| error("unknown_error"))?;
        self.pc += 1;
        match byte {
            0x60..=0x7f => {
                self.pc += usize::from(byte - 0x5f);
                let data: Vec<u8> = (pc + 1..self.pc).map(|at| code.get(at).copied().unwrap_or(0)).collect();
                self.stack.push(from_bytes(&data));
            }
            0x80..=0x8f => self.stack.push(self.stack[bottom].clone()),
            0x90..=0x9f => self.stack.swap(bottom, bottom + count - 1),
            _ => {
                let operands: Vec<BigInt> = self.stack.drain(bottom..).rev().collect();
                let result = self.perform(byte, pc, &operands)?;
                self.stack.extend(result);
            }
        }
        if self.stack.len() > if self.vm == 128 { 262_144 } else { 1024 } {
            return Err(error("out_of_stack"));
        }
        Ok(())
    }

    /// Does the work of an instruction on its operands, top first, and gives what it pushes.
    fn perform(&mut self, byte: u8, pc: usize, operands: &[BigInt]) -> Result<Option<BigInt>, End> {
        let (env, code) = (&self.case.env, &self.case.code.0);
        let number = |decimal: &Decimal| from_bytes(&decimal.0.to_be_bytes());
        Ok(Some(match (byte, operands) {
            (0x01..=0x1d, _) => self.compute(byte, operands).ok_or_else(|| error("arithmetic_error"))?,
            (0x20, [address, length]) => from_bytes(&Keccak256::digest(self.area(address, length)?)),
            (0x2f, _) => from_bytes(&env.creator.0),
            (0x30, _) => from_bytes(&env.address.0),
            (0x31, [account]) => match &env.balances {
                Some(balances) => balances.get(&Bytes32(to_bytes(account))).map(number).unwrap_or_default(),
                None => (if to_bytes(account) == env.address.0 { 1_000_000 } else { 0 }).into(),
            },
            (0x32, _) if self.vm > 1 => from_bytes(&env.origin.0),
            (0x32 | 0x33, _) => from_bytes(&env.caller.0),
            (0x34, _) => number(&env.value),
            (0x38, _) => code.len().into(),
            (0x3a, _) => number(&env.gas_price),
            (0x3b, _) => BigInt::zero(),
            (0x40, [height]) => {
                let age = env.height - height;
                if age >= 1.into() && age <= 256.into() { power_of_two(255) + height } else { BigInt::zero() }
            }
            (0x41, _) => from_bytes(&env.beneficiary.0),
            (0x42, _) => number(&env.timestamp),
            (0x43, _) => env.height.into(),
            (0x44, _) => number(&env.difficulty),
            (0x45, _) => 6_000_000.into(),
            (0x51, [address]) => from_bytes(self.area(address, &32.into())?),
            (0x58, _) => pc.into(),
            (0x59, _) => self.memory.len().into(),
            (0x5a, _) => self.gas.into(),
            _ => return self.act(byte, operands).map(|()| None),
        }))
    }

    /// The instructions that push nothing.
    fn act(&mut self, byte: u8, operands: &[BigInt]) -> Result<(), End> {
        let case = self.case;
        match (byte, operands) {
            (0x00, _) => return Err(End::Return(Vec::new())),
            (0x39, [address, from, length]) => {
                for (index, target) in self.area(address, length)?.iter_mut().enumerate() {
                    *target = (from + index).to_usize().and_then(|at| case.code.0.get(at)).copied().unwrap_or(0);
                }
            }
            (0x3c, [_, address, _, length]) => self.area(address, length)?.fill(0),
            (0x52, [address, value]) => self.area(address, &32.into())?.copy_from_slice(&to_bytes(value)),
            (0x53, [address, value]) => self.area(address, &1.into())?[0] = to_bytes(value)[31],
            (0x57, [_, condition]) if condition.is_zero() => {}
            (0x56 | 0x57, [target, ..]) => {
                let target = target.to_usize().filter(|target| self.jumpdests.contains(target));
                self.pc = target.ok_or_else(|| error("unknown_error"))?;
            }
            (0xa0..=0xa4, [address, length, topics @ ..]) => {
                let data = Bytes(self.area(address, length)?.to_vec());
                let topics = topics.iter().map(|topic| Bytes32(to_bytes(topic))).collect();
                self.logs.push(Log { address: case.env.address, topics, data });
            }
            (0xf3, [_, value]) => {
                self.charge(memory_price(&1.into()))?;
                return Err(End::Return(to_bytes(value).to_vec()));
            }
            (0xfd, [_, address]) => return Err(End::Revert(self.string(address)?)),
            _ => {}
        }
        Ok(())
    }

    /// `None` is an arithmetic error.
    fn compute(&self, byte: u8, operands: &[BigInt]) -> Option<BigInt> {
        let is_checked = self.vm > 1;
        let fit = |exact: BigInt| {
            (!is_checked || (-power_of_two(255)..power_of_two(255)).contains(&exact)).then(|| wrap(exact))
        };
        let truth = |holds: bool| Some(u8::from(holds).into());
        match (byte, operands) {
            (0x04..=0x09, [.., divisor]) if divisor.is_zero() => (!is_checked).then(BigInt::zero),
            (0x01, [a, b]) => fit(signed(a) + signed(b)),
            (0x02, [a, b]) => fit(signed(a) * signed(b)),
            (0x03, [a, b]) => fit(signed(a) - signed(b)),
            (0x04, [a, b]) => Some(a / b),
            (0x05, [a, b]) => fit(signed(a) / signed(b)),
            (0x06, [a, b]) => fit(a % b),
            (0x07, [a, b]) => fit(signed(a) % signed(b)),
            (0x08, [a, b, m]) => fit((a + b) % m),
            (0x09, [a, b, m]) => fit(a * b % m),
            (0x0a, [a, e]) if !is_checked => Some(a.modpow(e, &power_of_two(256))),
            (0x0a, [_, e]) if e.bit(255) => None,
            // Past 256 only the powers of -1, 0 and 1 fit, and there just the parity counts.
            (0x0a, [a, e]) => fit(signed(a).pow(e.to_u8().map_or(256 + u32::from(e.bit(0)), u32::from))),
            (0x0b, [k, x]) => {
                let bits = 8 * ((k % 32u8).to_usize()? + 1);
                let low = x % power_of_two(bits);
                Some(wrap(if low.bit(bits as u64 - 1) { low - power_of_two(bits) } else { low }))
            }
            (0x10, [a, b]) => truth(a < b),
            (0x11, [a, b]) => truth(a > b),
            (0x12, [a, b]) => truth(signed(a) < signed(b)),
            (0x13, [a, b]) => truth(signed(a) > signed(b)),
            (0x14, [a, b]) => truth(a == b),
            (0x15, [a]) => truth(a.is_zero()),
            (0x16, [a, b]) => Some(a & b),
            (0x17, [a, b]) => Some(a | b),
            (0x18, [a, b]) => Some(a ^ b),
            (0x19, [a]) => Some(power_of_two(256) - 1 - a),
            (0x1a, [i, x]) => Some(i.to_usize().and_then(|i| to_bytes(x).get(i).copied()).unwrap_or(0).into()),
            (0x1b, [n, x]) => Some(wrap(x << n.to_u8()?)),
            (0x1c, [n, x]) => Some(x >> n.to_u8()?),
            (0x1d, [n, x]) => Some(wrap(signed(x) >> n.to_u8()?)),
            _ => unreachable!("`describe` knows no other byte in this range"),
        }
    }

    /// The bytes of an area, once the memory has grown to hold it.
    fn area(&mut self, address: &BigInt, length: &BigInt) -> Result<&mut [u8], End> {
        if length.is_zero() {
            return Ok(&mut []);
        }
        let (before, after) = (BigInt::from(self.memory.len() / 32), words_in(&(address + length)));
        if after > before {
            self.charge(memory_price(&after) - memory_price(&before))?;
            self.memory.resize(32 * index(&after), 0);
        }
        Ok(&mut self.memory[index(address)..][..index(length)])
    }

    /// The binary of the string at `address`, paid for. Past its end the memory reads as zeros, and does not grow.
    fn string(&mut self, address: &BigInt) -> Result<Vec<u8>, End> {
        let read = |model: &Self, offset: usize| {
            (address + offset).to_usize().and_then(|at| model.memory.get(at)).copied().unwrap_or(0)
        };
        if !(address % 32u8).is_zero() {
            return Err(error("out_of_gas"));
        }
        let length = from_bytes(&(0..32).map(|offset| read(self, offset)).collect::<Vec<_>>());
        self.charge(memory_price(&(2 + words_in(&length))))?;
        let is_cleared = |offset: usize| self.vm == 128 && offset >= 32 + index(&length);
        let body = (0..32 + 32 * index(&words_in(&length))).map(|at| if is_cleared(at) { 0 } else { read(self, at) });
        Ok(to_bytes(&32.into()).into_iter().chain(body).collect())
    }
}

fn index(number: &BigInt) -> usize {
    number.to_usize().expect("gas has paid for it, so it is small")
}
