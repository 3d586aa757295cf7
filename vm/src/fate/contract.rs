//! A contract's code, decoded once and shared by all its calls.

#![allow(missing_docs, reason = "only `aevm-jit` sees these")]

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, atomic::AtomicU64},
};

use aevm_abi::{
    Hash, blake2b,
    fate::{self, Code, CodeError, Constant, FateVersion, FunctionId, Opcode, Type, TypeKind},
};
use bumpalo::Bump;
use self_cell::{MutBorrow, self_cell};

use super::{
    machine::Translations,
    value::{Blob, Heap, Value},
};
use crate::allowance::Allowance;

/// FATE code in the form that runs. Keep it between calls; clones share it.
#[derive(Clone)]
pub struct Contract(Arc<Prepared>);

struct Prepared {
    vm: FateVersion,
    bytecode: Box<[u8]>,
    decoded: Result<Decoded, CodeError>,
    /// The hash and the length of the code encoded again, if it encodes.
    digest: Option<(Hash, usize)>,
    size_in_bytes: usize,
    cold_heat: AtomicU64,
}

self_cell!(
    struct Decoded {
        owner: MutBorrow<Bump>,
        #[covariant]
        dependent: Program,
    }
);

/// A contract's functions, by ascending id.
pub struct Program<'a>(Box<[Function<'a>]>);

pub struct Function<'a> {
    pub id: FunctionId,
    /// Its place among the program's functions, and that of its first instruction among all their instructions.
    pub index: usize,
    pub first_instruction: usize,
    pub(crate) is_private: bool,
    pub(crate) is_payable: bool,
    pub(crate) arguments: Type,
    pub(crate) result: Type,
    pub arity: usize,
    /// The arguments from the last to the first, as a caller's stack holds them, and then all other names.
    pub(crate) slots: Box<[Name<'a>]>,
    pub instructions: Box<[Instruction<'a>]>,
    pub blocks: Box<[Block]>,
    /// The argument and result types that its remote calls declare.
    pub(crate) call_types: Box<[[Type; 2]]>,
}

#[derive(Clone, Copy)]
pub(crate) enum Name<'a> {
    Argument(Value<'a>),
    Variable(Value<'a>),
}

pub struct Block {
    /// The index of its first instruction.
    pub start: usize,
    /// Whether a jump or a switch names it.
    pub(crate) is_target: bool,
    pub(crate) translations: Translations,
}

#[derive(Clone, Copy)]
pub struct Instruction<'a> {
    pub opcode: Opcode,
    pub(crate) flaw: Option<Flaw>,
    pub block: u32,
    pub operands: &'a [Operand<'a>],
    /// What can be worked out ahead: a switch's targets as a tuple, the arities of a VARIANT, or a remote call's place
    /// in `Function::call_types`. Otherwise unset.
    pub prepared: Value<'a>,
}

#[derive(Clone, Copy)]
pub struct StackEffect {
    pub pops: usize,
    pub pushes: bool,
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
pub enum Operand<'a> {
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
        let mut size_in_bytes = size_of::<Prepared>() + bytecode.len();
        let decoded = code.map(|code| {
            Decoded::new(MutBorrow::new(Bump::new()), |bump| {
                let bump = &*bump.borrow_mut();
                let heap = Heap::new(bump, bump.alloc(Allowance::new(u64::MAX)));
                let functions = code.functions.into_iter().map(|(id, function)| Function::new(heap, id, function));
                let program = Program::new(functions.collect());
                size_in_bytes += bump.allocated_bytes() + program.0.iter().map(Function::size_in_bytes).sum::<usize>();
                program
            })
        });
        let digest = encoded.map(|encoded| (blake2b(&[&encoded]), encoded.len()));
        Self(Arc::new(Prepared {
            vm,
            bytecode: bytecode.into(),
            decoded,
            digest,
            size_in_bytes,
            cold_heat: AtomicU64::new(0),
        }))
    }

    /// The version that runs it.
    pub fn vm(&self) -> FateVersion {
        self.0.vm
    }

    /// The byte code, as it was given.
    pub fn bytecode(&self) -> &[u8] {
        &self.0.bytecode
    }

    /// About the most memory that it takes once all of it has run. Budget a cache of contracts by this.
    pub fn size_in_bytes(&self) -> usize {
        self.0.size_in_bytes
    }

    /// The type of a function's result, if there is such a function.
    pub fn result_type(&self, function: FunctionId) -> Option<&Type> {
        Some(&self.program()?.function(&function.0)?.result)
    }

    /// `None` if the code does not decode.
    #[doc(hidden)]
    #[inline]
    pub fn program(&self) -> Option<&Program<'_>> {
        self.0.decoded.as_ref().ok().map(Decoded::borrow_dependent)
    }

    #[doc(hidden)]
    #[inline]
    pub fn digest(&self) -> Option<(Hash, usize)> {
        self.0.digest
    }

    /// How much it has run before any tier has taken an interest.
    #[doc(hidden)]
    #[inline]
    pub fn cold_heat(&self) -> &AtomicU64 {
        &self.0.cold_heat
    }

    /// Whether one is a clone of the other.
    #[doc(hidden)]
    #[inline]
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Contract")
            .field("vm", &self.0.vm)
            .field("bytes", &self.0.bytecode.len())
            .finish_non_exhaustive()
    }
}

impl<'a> Program<'a> {
    fn new(mut functions: Box<[Function<'a>]>) -> Self {
        let mut instructions = 0;
        for (index, function) in functions.iter_mut().enumerate() {
            (function.index, function.first_instruction) = (index, instructions);
            instructions += function.instructions.len();
        }
        Self(functions)
    }

    pub fn instruction_count(&self) -> usize {
        self.0.last().map_or(0, |last| last.first_instruction + last.instructions.len())
    }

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
    pub fn functions(&self) -> &[Function<'a>] {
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
        let mut call_types = Vec::new();
        for instruction in &mut instructions {
            if let Some(types) = instruction.declared_types() {
                instruction.prepared = Value::count(call_types.len());
                call_types.push(types);
            }
        }
        let fate::Function { is_private, is_payable, arguments, result, .. } = code;
        let (slots, instructions, blocks) = (names.names.into(), instructions.into(), blocks.into());
        Self {
            id,
            index: 0,
            first_instruction: 0,
            is_private,
            is_payable,
            arguments,
            result,
            arity,
            slots,
            instructions,
            blocks,
            call_types: call_types.into(),
        }
    }

    /// The register of the bottom of its stack.
    #[inline]
    pub fn slot_count(&self) -> usize {
        self.slots.len()
    }

    fn size_in_bytes(&self) -> usize {
        let types = [&self.arguments, &self.result].into_iter().chain(self.call_types.as_flattened());
        let types: usize = types.map(|ty| 1 + ty.root().descendants().len()).sum();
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
    pub fn immediate(&self, operand: usize) -> Option<Value<'a>> {
        if let Operand::Immediate(value) = self.operands[operand] { Some(value) } else { None }
    }

    /// Itself or, if it has no operands, as if it had the stack as its only one.
    pub(crate) fn or_on_stack(self) -> Self {
        if self.operands.is_empty() { Self { operands: &[Operand::Stack], ..self } } else { self }
    }

    /// The operand that it writes, if any, and those that it reads.
    pub fn destination_and_sources(&self) -> (Option<Operand<'a>>, &'a [Operand<'a>]) {
        use Opcode::*;
        match self.opcode {
            Push | BitsNoneA | BitsAllA => (Some(Operand::Stack), self.operands),
            Inc | Dec | IncA | DecA => (Some(self.or_on_stack().operands[0]), self.or_on_stack().operands),
            Pop => (Some(self.operands[0]), &[Operand::Stack]),
            Dup | Log0 | Log1 | Log2 | Log3 | Log4 | Spend | OracleRespond | OracleExtend | AensPreclaim
            | AensClaim | AensUpdate | AensTransfer | AensRevoke => (None, self.operands),
            _ if self.opcode.ends_block() => (None, self.operands),
            _ => {
                self.operands.split_first().map_or((None, &[]), |(&destination, sources)| (Some(destination), sources))
            }
        }
    }

    /// What it does to a stack that holds no void, if it does not end a block and that follows from its operands.
    pub fn stack_effect(&self) -> Option<StackEffect> {
        let (destination, sources) = self.destination_and_sources();
        let pops = sources.iter().filter(|operand| matches!(operand, Operand::Stack)).count();
        let parts = match self.opcode {
            Opcode::Tuple | Opcode::Variant => self.immediate(self.operands.len() - 1)?.as_index()?,
            // The first two read below what they pop, and the third may put back what it has popped.
            Opcode::Dup | Opcode::DupA => return None,
            Opcode::BalanceOther if pops > 0 => return None,
            opcode if opcode.ends_block() => return None,
            _ => 0,
        };
        Some(StackEffect { pops: pops + parts, pushes: matches!(destination, Some(Operand::Stack)) })
    }

    /// The blocks that it names.
    pub fn targets(&self) -> Vec<Value<'a>> {
        match self.opcode {
            Opcode::Jump | Opcode::JumpIf => Vec::from_iter(self.immediate(self.operands.len() - 1)),
            Opcode::SwitchV2 | Opcode::SwitchV3 | Opcode::SwitchVn => self.prepared.as_tuple().unwrap_or(&[]).into(),
            _ => Vec::new(),
        }
    }

    /// For a remote call, its two types, if they are immediate and sound.
    fn declared_types(&self) -> Option<[Type; 2]> {
        matches!(self.opcode, Opcode::CallR | Opcode::CallGr | Opcode::CallPgr).then_some(())?;
        let decode = |operand| Type::decode(self.immediate(operand)?.as_blob(Blob::Type)?).ok();
        Some([decode(2).filter(|ty| matches!(ty.kind(), TypeKind::Tuple(_)))?, decode(3)?])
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
