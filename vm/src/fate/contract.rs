//! A contract's code, decoded once and shared by all its calls.

use std::{collections::HashMap, fmt};

use aevm_abi::{
    Hash, blake2b,
    fate::{self, Code, CodeError, Constant, FateVersion, FunctionId, Opcode, Type},
};
use bumpalo::Bump;
use self_cell::{MutBorrow, self_cell};

use super::{
    machine::Translations,
    value::{Blob, Heap, Value},
};
use crate::allowance::Allowance;

/// FATE code in the form that runs. Keep it between calls.
pub struct Contract {
    vm: FateVersion,
    bytecode: Box<[u8]>,
    decoded: Result<Decoded, CodeError>,
    /// The hash and the length of the code encoded again, if it encodes.
    digest: Option<(Hash, usize)>,
    size_in_bytes: usize,
}

self_cell!(
    struct Decoded {
        owner: MutBorrow<Bump>,
        #[covariant]
        dependent: Program,
    }
);

/// A contract's functions, by ascending id.
pub(crate) struct Program<'a>(Box<[Function<'a>]>);

pub(crate) struct Function<'a> {
    pub(crate) id: FunctionId,
    pub(crate) is_private: bool,
    pub(crate) is_payable: bool,
    pub(crate) arguments: Type,
    pub(crate) result: Type,
    pub(crate) arity: usize,
    /// The arguments from the last to the first, as a caller's stack holds them, and then all other names.
    pub(crate) slots: Box<[Name<'a>]>,
    pub(crate) instructions: Box<[Instruction<'a>]>,
    pub(crate) blocks: Box<[Block]>,
}

#[derive(Clone, Copy)]
pub(crate) enum Name<'a> {
    Argument(Value<'a>),
    Variable(Value<'a>),
}

pub(crate) struct Block {
    /// The index of its first instruction.
    pub(crate) start: usize,
    /// Whether a jump or a switch names it.
    pub(crate) is_target: bool,
    pub(crate) translations: Translations,
}

#[derive(Clone, Copy)]
pub(crate) struct Instruction<'a> {
    pub(crate) opcode: Opcode,
    pub(crate) flaw: Option<Flaw>,
    pub(crate) block: u32,
    pub(crate) operands: &'a [Operand<'a>],
    /// What can be worked out ahead: a switch's targets as a tuple, or the arities of a VARIANT. Otherwise unset.
    pub(crate) prepared: Value<'a>,
}

/// What makes an instruction fail whenever it is reached.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// An operand that must be immediate is not, or the opcode is a debugger's.
    Malformed,
    /// A constant holds an object whose content is an RLP list.
    ListObject,
}

#[derive(Clone, Copy)]
pub(crate) enum Operand<'a> {
    Stack,
    /// An argument or a variable, by its place in the frame.
    Slot(u32),
    /// A register of the store, by its store key, which is a blob.
    Register(Value<'a>),
    Immediate(Value<'a>),
}

impl Contract {
    /// Prepares a container's byte code for running on `vm`. Code that does not decode fails when it is called.
    pub fn new(bytecode: &[u8], vm: FateVersion) -> Self {
        let code = Code::decode(bytecode);
        let encoded = code.as_ref().ok().and_then(|code| code.encode().ok());
        let mut size_in_bytes = size_of::<Self>() + bytecode.len();
        let decoded = code.map(|code| {
            Decoded::new(MutBorrow::new(Bump::new()), |bump| {
                let bump = &*bump.borrow_mut();
                let heap = Heap::new(bump, bump.alloc(Allowance::new(u64::MAX)));
                let functions = code.functions.into_iter().map(|(id, function)| Function::new(heap, id, function));
                let program = Program(functions.collect());
                size_in_bytes += bump.allocated_bytes() + program.0.iter().map(Function::size_in_bytes).sum::<usize>();
                program
            })
        });
        let digest = encoded.map(|encoded| (blake2b(&[&encoded]), encoded.len()));
        Self { vm, bytecode: bytecode.into(), decoded, digest, size_in_bytes }
    }

    /// The version that runs it.
    pub fn vm(&self) -> FateVersion {
        self.vm
    }

    /// The byte code, as it was given.
    pub fn bytecode(&self) -> &[u8] {
        &self.bytecode
    }

    /// About the most memory that it takes once all of it has run. Budget a cache of contracts by this.
    pub fn size_in_bytes(&self) -> usize {
        self.size_in_bytes
    }

    /// The type of a function's result, if there is such a function.
    pub fn result_type(&self, function: FunctionId) -> Option<&Type> {
        Some(&self.program()?.function(&function.0)?.result)
    }

    /// `None` if the code does not decode.
    #[inline]
    pub(crate) fn program(&self) -> Option<&Program<'_>> {
        self.decoded.as_ref().ok().map(Decoded::borrow_dependent)
    }

    pub(crate) fn digest(&self) -> Option<(Hash, usize)> {
        self.digest
    }
}

impl fmt::Debug for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Contract").field("vm", &self.vm).field("bytes", &self.bytecode.len()).finish_non_exhaustive()
    }
}

impl<'a> Program<'a> {
    #[inline]
    pub(crate) fn index_of(&self, id: &[u8]) -> Option<usize> {
        let id = u32::from_be_bytes(id.try_into().ok()?);
        self.0.binary_search_by_key(&id, |function| u32::from_be_bytes(function.id.0)).ok()
    }

    #[inline]
    pub(crate) fn function(&self, id: &[u8]) -> Option<&Function<'a>> {
        self.0.get(self.index_of(id)?)
    }

    #[inline(always)]
    pub(crate) fn functions(&self) -> &[Function<'a>] {
        &self.0
    }
}

impl<'a> Function<'a> {
    fn new(heap: Heap<'a>, id: FunctionId, code: fate::Function) -> Self {
        let arity = code.arguments.root().parts().len();
        let mut names = Names { heap, slots: HashMap::new(), names: Vec::new(), has_list_object: false };
        for argument in (0..arity as i64).rev() {
            names.operand(&fate::Operand::Argument(argument.into()));
        }
        let (mut instructions, mut blocks) = (Vec::with_capacity(code.instructions.len()), Vec::new());
        for (number, block) in code.blocks().enumerate() {
            blocks.push(Block { start: instructions.len(), is_target: false, translations: Translations::default() });
            instructions.extend(block.iter().map(|instruction| names.instruction(instruction, number as u32)));
        }
        for target in instructions.iter().flat_map(Instruction::targets).filter_map(|target| target.as_index()) {
            if let Some(block) = blocks.get_mut(target) {
                block.is_target = true;
            }
        }
        let fate::Function { is_private, is_payable, arguments, result, .. } = code;
        let (slots, instructions, blocks) = (names.names.into(), instructions.into(), blocks.into());
        Self { id, is_private, is_payable, arguments, result, arity, slots, instructions, blocks }
    }

    fn size_in_bytes(&self) -> usize {
        let types = self.arguments.root().descendants().len() + self.result.root().descendants().len();
        size_of::<Self>()
            + 24 * types
            + size_of_val(&*self.slots)
            + size_of_val(&*self.blocks)
            + (size_of::<Instruction<'_>>() + Translations::BYTES_PER_INSTRUCTION) * self.instructions.len()
    }
}

impl<'a> Instruction<'a> {
    /// The value of an operand, if it is immediate.
    #[inline]
    pub(crate) fn immediate(&self, operand: usize) -> Option<Value<'a>> {
        if let Operand::Immediate(value) = self.operands[operand] { Some(value) } else { None }
    }

    /// Itself or, if it has no operands, as if it had the stack as its only one.
    pub(crate) fn or_on_stack(self) -> Self {
        if self.operands.is_empty() { Self { operands: &[Operand::Stack], ..self } } else { self }
    }

    /// The blocks that it names.
    fn targets(&self) -> Vec<Value<'a>> {
        match self.opcode {
            Opcode::Jump | Opcode::JumpIf => Vec::from_iter(self.immediate(self.operands.len() - 1)),
            Opcode::SwitchV2 | Opcode::SwitchV3 | Opcode::SwitchVn => self.prepared.as_tuple().unwrap_or(&[]).into(),
            _ => Vec::new(),
        }
    }

    fn prepare(&self, heap: Heap<'a>) -> Option<Value<'a>> {
        Some(match self.opcode {
            Opcode::SwitchV2 | Opcode::SwitchV3 => {
                heap.tuple(&(1..self.operands.len()).map(|target| self.immediate(target)).collect::<Option<Vec<_>>>()?)
            }
            Opcode::SwitchVn => heap.tuple(&Vec::from_iter(self.immediate(1)?.as_list()?)),
            Opcode::Variant => {
                let arities = self.immediate(1)?.as_list()?.map(|arity| u8::try_from(arity.as_small()?).ok());
                heap.blob(Blob::Arities, &arities.collect::<Option<Vec<u8>>>().filter(|arities| arities.len() <= 128)?)
            }
            _ => return None,
        })
    }
}

/// Gives slots to the names in one function.
struct Names<'a> {
    heap: Heap<'a>,
    slots: HashMap<fate::Operand, u32>,
    names: Vec<Name<'a>>,
    has_list_object: bool,
}

impl<'a> Names<'a> {
    fn instruction(&mut self, code: &fate::Instruction, block: u32) -> Instruction<'a> {
        self.has_list_object = false;
        let operands: smallvec::SmallVec<[_; 8]> = code.operands.iter().map(|operand| self.operand(operand)).collect();
        let opcode = code.opcode;
        let lacks_immediate =
            |index| opcode.needs_immediate(index) && !matches!(operands[index], Operand::Immediate(_));
        let is_debugging = matches!(opcode, Opcode::DbgLoc | Opcode::DbgDef | Opcode::DbgUndef | Opcode::DbgContract);
        let flaw = if is_debugging || (0..operands.len()).any(lacks_immediate) {
            Some(Flaw::Malformed)
        } else {
            self.has_list_object.then_some(Flaw::ListObject)
        };
        let instruction =
            Instruction { opcode, flaw, block, operands: self.heap.slice(&operands), prepared: Value::UNSET };
        Instruction { prepared: instruction.prepare(self.heap).unwrap_or(Value::UNSET), ..instruction }
    }

    fn operand(&mut self, operand: &fate::Operand) -> Operand<'a> {
        if let Some(&slot) = self.slots.get(operand) {
            return Operand::Slot(slot);
        }
        let name = match operand {
            fate::Operand::Stack => return Operand::Stack,
            fate::Operand::Immediate(constant) => return Operand::Immediate(self.value(constant)),
            fate::Operand::Argument(name) => Name::Argument(self.value(name)),
            fate::Operand::Variable(name) => {
                let name = self.value(name);
                if let Some(register) = name.as_integer().filter(|name| name.is_negative()) {
                    return Operand::Register(self.heap.bytes(&[&[0], &*register.to_integer().to_be_bytes()].concat()));
                }
                Name::Variable(name)
            }
        };
        let slot = self.names.len() as u32;
        self.names.push(name);
        self.slots.insert(operand.clone(), slot);
        Operand::Slot(slot)
    }

    fn value(&mut self, constant: &Constant) -> Value<'a> {
        self.heap.decode_noting(constant.as_bytes(), || self.has_list_object = true).unwrap_or(Value::LIST_OBJECT)
    }
}
