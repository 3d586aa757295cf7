//! FATE's byte code: functions, instructions and operands.

use std::{collections::BTreeMap, fmt};

use super::{
    Constant, DecodeError, EncodeError, FunctionId, Opcode, Type, TypeKind, Value,
    decode::{self, byte, rlp_string, take},
    encode::put_integer,
};
use crate::rlp;

const FUNCTION: u8 = 0xfe;
const PRIVATE: u64 = 1;
const PAYABLE: u64 = 2;

/// The byte code of a contract.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Code {
    /// Its functions.
    pub functions: BTreeMap<FunctionId, Function>,
    /// By convention a map from each function's id to its name. Execution never reads it.
    pub symbols: Constant,
    /// By convention an empty map. Execution never reads it.
    pub annotations: Constant,
}

/// One function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Function {
    /// Whether only its own contract may call it.
    pub is_private: bool,
    /// Whether a call may carry coins.
    pub is_payable: bool,
    /// The tuple of its arguments' types.
    pub arguments: Type,
    /// Its result's type.
    pub result: Type,
    /// The last one must [end a block](Opcode::ends_block).
    pub instructions: Vec<Instruction>,
}

/// One instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction {
    /// What it does.
    pub opcode: Opcode,
    /// As many as the opcode takes, the destination first.
    pub operands: Vec<Operand>,
}

/// Where an instruction reads or writes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// Reading pops, and writing pushes.
    Stack,
    /// The argument of this name, which is normally its number.
    Argument(Constant),
    /// The variable of this name. A negative integer -n is register n of the store.
    Variable(Constant),
    /// This value.
    Immediate(Constant),
}

/// Why bytes are not FATE code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CodeError {
    /// A part of it does not decode.
    #[error("not FATE code: {0}")]
    Malformed(#[from] DecodeError),
    /// This byte is no instruction.
    #[error("not FATE code: the byte {0:02x} is no instruction")]
    UnknownOpcode(u8),
    /// This function's last instruction does not end a block.
    #[error("not FATE code: function {0} ends in the middle of a block")]
    Unfinished(FunctionId),
}

impl Code {
    /// Reads the byte code of a container. It checks what the chain checks, which is little: a bad jump or operand
    /// fails when it runs.
    ///
    /// # Errors
    /// If the chain would not read it.
    pub fn decode(mut bytes: &[u8]) -> Result<Self, CodeError> {
        let mut body = rlp_string(&mut bytes, "the section of functions")?;
        let mut section = |name| {
            let mut encoded = rlp_string(&mut bytes, name)?;
            let value = Constant::read(&mut encoded)?;
            if encoded.is_empty() { Ok(value) } else { Err(DecodeError::TrailingBytes) }
        };
        let (symbols, annotations) = (section("the section of symbols")?, section("the section of annotations")?);
        if !bytes.is_empty() {
            return Err(DecodeError::TrailingBytes.into());
        }
        let mut functions = BTreeMap::new();
        while !body.is_empty() {
            let (id, function) = Function::read(&mut body)?;
            functions.insert(id, function);
        }
        let is_unfinished =
            |function: &Function| function.instructions.last().is_some_and(|last| !last.opcode.ends_block());
        match functions.iter().find(|(_, function)| is_unfinished(function)) {
            Some((&id, _)) => Err(CodeError::Unfinished(id)),
            None => Ok(Self { functions, symbols, annotations }),
        }
    }

    /// Its encoding, which is the form that the chain stores.
    ///
    /// # Errors
    /// If a value or type in it has none, or an instruction has the wrong number of operands.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        let mut body = Vec::new();
        for (id, function) in &self.functions {
            body.push(FUNCTION);
            body.extend(id.0);
            function.put(&mut body)?;
        }
        let mut out = Vec::new();
        for section in [&body, self.symbols.encoding()?, self.annotations.encoding()?] {
            rlp::put_bytes(&mut out, section);
        }
        Ok(out)
    }

    /// The names that its symbols give to functions. Nothing checks them.
    pub fn names(&self) -> BTreeMap<FunctionId, Vec<u8>> {
        let Ok(Value::Map(entries)) = self.symbols.to_value() else { return BTreeMap::new() };
        let named = |entry| match entry {
            (Value::String(id), Value::String(name)) => Some((FunctionId(id.try_into().ok()?), name)),
            _ => None,
        };
        entries.into_iter().filter_map(named).collect()
    }

    /// The code without `init` among its functions and symbols, as the chain stores it for VM 5. `None` if the symbols
    /// are not a map.
    pub fn without_init(mut self) -> Option<Self> {
        self.functions.remove(&FunctionId::INIT);
        self.symbols = self.symbols.without_key(&Constant::new(&FunctionId::INIT.to_value()).ok()?)?;
        Some(self)
    }
}

impl Function {
    /// Its blocks in order. A jump names one by its place here.
    pub fn blocks(&self) -> impl Iterator<Item = &[Instruction]> {
        self.instructions.split_inclusive(|instruction| instruction.opcode.ends_block())
    }

    fn read(input: &mut &[u8]) -> Result<(FunctionId, Self), CodeError> {
        let first = byte(input)?;
        if first != FUNCTION {
            return Err(DecodeError::UnexpectedByte(first).into());
        }
        let id = FunctionId(take(input, 4)?.try_into().map_err(|_| DecodeError::Truncated)?);
        let attributes =
            decode::integer(input)?.to_i64().map(i64::unsigned_abs).filter(|&bits| bits <= PRIVATE | PAYABLE);
        let attributes = attributes.ok_or(DecodeError::Malformed("a function's set of attributes"))?;
        let (arguments, result) = (Type::read(input)?, Type::read(input)?);
        if !matches!(arguments.kind(), TypeKind::Tuple(_)) {
            return Err(DecodeError::Malformed("a function's signature").into());
        }
        let mut instructions = Vec::new();
        while input.first().is_some_and(|&next| next != FUNCTION) {
            instructions.push(Instruction::read(input)?);
        }
        let (is_private, is_payable) = (attributes & PRIVATE != 0, attributes & PAYABLE != 0);
        Ok((id, Self { is_private, is_payable, arguments, result, instructions }))
    }

    fn put(&self, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        put_integer(out, &(u64::from(self.is_private) * PRIVATE + u64::from(self.is_payable) * PAYABLE).into());
        out.extend(self.arguments.encode()?);
        out.extend(self.result.encode()?);
        self.instructions.iter().try_for_each(|instruction| instruction.put(out))
    }
}

impl Instruction {
    fn read(input: &mut &[u8]) -> Result<Self, CodeError> {
        let first = byte(input)?;
        let opcode = Opcode::from_byte(first).ok_or(CodeError::UnknownOpcode(first))?;
        let count = opcode.operand_count();
        let modes = take(input, count.div_ceil(4))?.iter().fold(0, |modes, &byte| modes << 8 | u32::from(byte));
        if modes >> (2 * count) != 0 {
            return Err(DecodeError::Malformed("an instruction's mode field").into());
        }
        let operand = |index: usize| {
            Ok(match modes >> (2 * index) & 3 {
                0 => Operand::Stack,
                1 => Operand::Argument(Constant::read(input)?),
                2 => Operand::Variable(Constant::read(input)?),
                _ => Operand::Immediate(Constant::read(input)?),
            })
        };
        Ok(Self { opcode, operands: (0..count).map(operand).collect::<Result<_, DecodeError>>()? })
    }

    fn put(&self, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        if self.operands.len() != self.opcode.operand_count() {
            return Err(EncodeError::OperandCount);
        }
        let modes = self.operands.iter().rev().fold(0u16, |modes, operand| modes << 2 | operand.mode());
        out.push(self.opcode as u8);
        out.extend(&modes.to_be_bytes()[2 - self.operands.len().div_ceil(4)..]);
        for constant in self.operands.iter().filter_map(Operand::constant) {
            out.extend(constant.encoding()?);
        }
        Ok(())
    }
}

impl Operand {
    /// Its name or its value. The stack has neither.
    pub fn constant(&self) -> Option<&Constant> {
        match self {
            Self::Stack => None,
            Self::Argument(constant) | Self::Variable(constant) | Self::Immediate(constant) => Some(constant),
        }
    }

    fn mode(&self) -> u16 {
        match self {
            Self::Stack => 0,
            Self::Argument(_) => 1,
            Self::Variable(_) => 2,
            Self::Immediate(_) => 3,
        }
    }
}

/// In the manner of `ADD a arg0 1`, where `a` is the stack.
impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.opcode)?;
        self.operands.iter().try_for_each(|operand| write!(f, " {operand}"))
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stack => f.write_str("a"),
            Self::Argument(name) => write!(f, "arg{name}"),
            Self::Variable(name) => match name.to_i64() {
                Some(register @ ..0) => write!(f, "store{}", register.unsigned_abs()),
                _ => write!(f, "var{name}"),
            },
            Self::Immediate(value) => write!(f, "{value}"),
        }
    }
}
