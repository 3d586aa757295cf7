//! Writes the bytecode: the dispatcher with the entries at its leaves, the other functions, then the data.

mod layout;
mod writer;

use std::collections::BTreeMap;

use aevm_abi::opcode::*;
use aevm_abi::{Primop, U256, VmVersion};
use rustc_hash::FxHashMap;

use self::writer::{Label, Writer};
use super::ir::{BlockId, Effects, FuncId, Local, Module, Role, Site, Value};
use super::schedule::{self, Code, CodeBlock, CodeExit, Instr};
use crate::codegen::source_map::{Failure, FunctionCode, SourceMap, Transfer};
use crate::source::Span;

/// Illegal on every VM. It follows an instruction that always fails, to show readers of the code that none comes next.
const END_OF_CODE: u8 = 0xfe;

pub(super) enum Unassembled {
    /// A label does not fit in three bytes.
    TooLarge,
    /// The scheduler gave up on the function defined here.
    Unscheduled(Option<Span>),
}

/// `entries` has each entry with its function hash, in order.
pub(super) fn assemble(
    mut module: Module,
    entries: &[(U256, FuncId)],
    target: VmVersion,
    optimise: bool,
) -> Result<(Vec<u8>, SourceMap), Unassembled> {
    let effects = Effects::new(&module);
    let order = module.callees_first();
    let mut context = schedule::Context { effects: &effects, constants: &mut module.constants, optimise };
    let mut functions: Vec<Option<(Code, Vec<BlockId>)>> = module.functions.iter().map(|_| None).collect();
    for &id in &order {
        let function = &mut module.functions[id.index()];
        // Callees come first, except along a cycle.
        let is_recursive = function.callees().any(|callee| functions[callee.index()].is_none());
        let mut code = schedule::schedule(function, is_recursive, &mut context)
            .ok_or(Unassembled::Unscheduled(module.sites[function.site].span))?;
        let blocks = layout::lay_out(&mut code, optimise);
        functions[id.index()] = Some((code, blocks));
    }
    let dispatcher = module.sites.function("$dispatch", None);
    let written = [2, 3].into_iter().find_map(|label_bytes| {
        let mut assembler = Assembler {
            module: &module,
            functions: &functions,
            out: Writer::new(label_bytes, dispatcher),
            function_labels: FxHashMap::default(),
            data_labels: BTreeMap::new(),
            target,
        };
        assembler.dispatch(entries, dispatcher);
        let called = order.iter().rev().filter(|id| module.functions[id.index()].role != Role::Entry);
        called.for_each(|&id| assembler.function(id));
        assembler.data();
        assembler.out.finish()
    });
    let (bytes, map) = written.ok_or(Unassembled::TooLarge)?;
    Ok((bytes, SourceMap { sites: module.sites, ..map }))
}

struct Assembler<'a> {
    module: &'a Module,
    functions: &'a [Option<(Code, Vec<BlockId>)>],
    out: Writer,
    function_labels: FxHashMap<FuncId, Label>,
    data_labels: BTreeMap<&'a [u8], Label>,
    target: VmVersion,
}

impl<'a> Assembler<'a> {
    /// A binary search. The machine has already found the hash in the container, so no test for equality is needed.
    fn dispatch(&mut self, entries: &[(U256, FuncId)], site: Site) {
        let (lower, upper) = entries.split_at(entries.len() / 2);
        let (Some(_), Some(&(pivot, _))) = (lower.first(), upper.first()) else {
            return upper.iter().for_each(|&(_, entry)| self.function(entry));
        };
        let to_lower = self.out.label();
        self.out.at(site);
        self.out.ops(&[DUP1, MLOAD]);
        self.out.push(pivot);
        self.out.ops(&[GT]);
        self.out.jump(to_lower, JUMPI);
        self.dispatch(upper, site);
        self.out.at(site);
        self.out.destination(to_lower);
        self.dispatch(lower, site);
    }

    fn function_label(&mut self, id: FuncId) -> Label {
        *self.function_labels.entry(id).or_insert_with(|| self.out.label())
    }

    fn function(&mut self, id: FuncId) {
        let Some((code, order)) = &self.functions[id.index()] else { return };
        let function = &self.module.functions[id.index()];
        let start = self.out.offset();
        self.out.at(function.site);
        if function.role != Role::Entry {
            let label = self.function_label(id);
            self.out.destination(label);
        }
        let mut labels: Vec<Option<Label>> = vec![None; code.blocks.len()];
        for (place, block) in order.iter().enumerate() {
            for (target, _) in jumps(code.blocks[block.index()].exit, order.get(place + 1)) {
                labels[target.index()].get_or_insert_with(|| self.out.label());
            }
        }
        for (place, id) in order.iter().enumerate() {
            let block = &code.blocks[id.index()];
            if let Some(label) = labels[id.index()] {
                self.out.at(block.instrs.first().map_or(block.site, |&(_, site)| site));
                self.out.destination(label);
            }
            self.block(block);
            for (target, jump) in jumps(block.exit, order.get(place + 1)) {
                labels[target.index()].into_iter().for_each(|label| self.out.jump(label, jump));
            }
        }
        let name = self.module.sites.name(function.site).to_owned();
        self.out.map.functions.push(FunctionCode { name, range: start..self.out.offset() });
    }

    /// All but the jumps to other blocks.
    fn block(&mut self, block: &CodeBlock) {
        let mut return_labels: FxHashMap<Local, Label> = FxHashMap::default();
        for &(instr, site) in &block.instrs {
            self.out.at(site);
            match instr {
                Instr::Op(code) => self.out.ops(&[code]),
                Instr::Push(value) => self.push(value, block.is_hot),
                Instr::ReturnAddress(call) => {
                    let label = self.out.label();
                    return_labels.insert(call, label);
                    self.out.push_label(label);
                }
                Instr::Call(callee, call) => {
                    self.enter(callee, Transfer::Call);
                    self.out.destination(return_labels[&call]);
                }
                Instr::Blob(blob) => self.string(&self.module.constants.blobs[blob.index()]),
            }
        }
        self.out.at(block.site);
        match block.exit {
            CodeExit::Return => self.transfer(Transfer::Return),
            CodeExit::TailCall(callee) => self.enter(callee, Transfer::TailCall),
            CodeExit::Fail(failure) => self.fail(failure),
            CodeExit::Jump(_) | CodeExit::Branch { .. } | CodeExit::Halted => {}
        }
    }

    fn enter(&mut self, callee: FuncId, transfer: Transfer) {
        let label = self.function_label(callee);
        self.out.push_label(label);
        self.transfer(transfer);
    }

    fn transfer(&mut self, transfer: Transfer) {
        self.out.map.transfers.push((self.out.offset(), transfer));
        self.out.ops(&[JUMP]);
    }

    fn push(&mut self, value: Value, is_hot: bool) {
        match (value, self.module.constants.word(value)) {
            // Three gas more, and about thirty bytes less.
            (Value::Small(negative @ ..0), _) if !is_hot => {
                self.out.push(U256::from(!negative as u32));
                self.out.ops(&[NOT]);
            }
            (_, Some(word)) => self.out.push(word),
            (Value::Context(code), _) => self.out.ops(&[code]),
            // The cheapest way to push anything.
            _ => self.out.ops(&[PC]),
        }
    }

    /// Copies the bytes from behind the code into a new string.
    fn string(&mut self, bytes: &'a [u8]) {
        let label = *self.data_labels.entry(bytes).or_insert_with(|| self.out.label());
        self.out.ops(&[MSIZE]);
        self.out.push(U256::from(bytes.len() as u64));
        self.out.ops(&[DUP1, MSIZE, MSTORE]);
        self.out.push_label(label);
        self.out.ops(&[MSIZE, CODECOPY]);
    }

    fn fail(&mut self, failure: Failure) {
        let failing = if failure.is_arithmetic() {
            self.out.ops(&[PUSH1, 0, DUP1]);
            DIV
        } else if self.target.is_stock() || failure == Failure::Exit {
            // As the reference does: an address that no gas can pay for.
            self.out.ops(&[PUSH1, 1, NOT]);
            MLOAD
        } else {
            // This leaves a protected caller the rest of the gas.
            self.out.ops(&[PC, PC, PC]);
            self.string(failure.message().as_bytes());
            self.out.ops(&[MSIZE, SWAP1]);
            self.out.push(Primop::Fail.number().into());
            self.out.ops(&[MSIZE, MSTORE, MSIZE, MSTORE, PUSH1, 0, DUP1, GAS]);
            CALL
        };
        self.out.map.failures.push((self.out.offset(), failure));
        self.out.ops(&[failing, END_OF_CODE]);
    }

    fn data(&mut self) {
        self.out.map.code_length = self.out.offset();
        for (bytes, &label) in &self.data_labels {
            self.out.data(label, bytes);
        }
    }
}

/// The jumps that a block ends with when `next` comes after it, each with its opcode.
fn jumps(exit: CodeExit, next: Option<&BlockId>) -> impl Iterator<Item = (BlockId, u8)> + use<> {
    let (conditional, last) = match exit {
        CodeExit::Jump(target) => (None, Some(target)),
        CodeExit::Branch { nonzero, zero } => (Some((nonzero, JUMPI)), Some(zero)),
        CodeExit::Return | CodeExit::TailCall(_) | CodeExit::Fail(_) | CodeExit::Halted => (None, None),
    };
    conditional.into_iter().chain(last.filter(|last| Some(last) != next).map(|last| (last, JUMP)))
}
