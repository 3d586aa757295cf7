//! Writes a contract's functions, their ids and symbols, and the source map.

mod layout;
mod select;

use std::collections::BTreeMap;

use aevm_abi::fate::{self, Code, FateVersion, FunctionId, Instruction, Opcode, Operand, Type};
use rustc_hash::FxHashMap;

use self::layout::Line;
use self::select::Selector;
use super::ir::{BlockId, Effects, Exit, Flow, FuncId, Function, Module, Op, Operation, Role, Value};
use super::lower::{Declaration, Lowered};
use super::{schedule, variables};
use crate::codegen::{FunctionCode, SourceMap};
use crate::limits::MAX_BYTECODE_BYTES;

/// The private function whose one argument shows tools the type of a contract's events.
pub(super) const EVENT_FUNCTION: &str = "Chain.event";

/// The bytecode, and a source map whose offsets count instructions through the functions in the order of their ids.
/// `None` if the code is too large.
pub(super) fn assemble(lowered: Lowered, target: FateVersion, optimise: bool) -> Option<(Vec<u8>, SourceMap)> {
    let Lowered { mut module, entries, event } = lowered;
    let public = public_functions(&module, entries, optimise);
    let mut order = module.callees_first();
    order.retain(|id| public.contains_key(id) || module.functions[id.index()].role != Role::Entry);
    let (effects, hot_blocks) = (Effects::new(&module), hot_blocks(&module, &order));
    let (tables, order): (Vec<_>, Vec<_>) =
        order.iter().partition(|id| module.functions[id.index()].role == Role::Table);
    let ids = function_ids(&order, &public);
    let called_by_id = tables.iter().flat_map(|table: &FuncId| module.functions[table.index()].callees());
    module.constants.ids = called_by_id.map(|code| (code, ids[&code])).collect();

    let may_litter = optimise && target >= FateVersion::Vm8;
    let context = schedule::Context { effects: &effects, constants: &module.constants, optimise, may_litter };
    let mut selector = Selector {
        constants: &module.constants,
        ids: &ids,
        immediates: FxHashMap::default(),
        room: Some(MAX_BYTECODE_BYTES),
    };
    let mut written = BTreeMap::new();
    for &id in &order {
        let (function, (flow, is_hot)) = (&module.functions[id.index()], &hot_blocks[&id]);
        let frequencies = flow.frequencies(function, &flow.doomed(function));
        let blocks = schedule::schedule(function, is_hot, &context);
        let slots = variables::allocate(function, &blocks, flow, &frequencies, optimise);
        let nodes = selector.nodes(function, blocks, &slots, &frequencies);
        let lines = layout::lay_out(nodes, &Vec::from_iter(flow.order.iter().map(|id| id.index())), is_hot, optimise);
        let head =
            public.get(&id).map_or_else(|| private(vec![Type::any(); function.params().len()], Type::any()), declared);
        written.insert(ids[&id], (head, function.site, lines));
    }
    selector.room?;

    let mut names: Vec<&str> = public.values().map(|declaration| &*declaration.name).collect();
    if let Some(event) = event {
        let (site, unit) =
            (module.sites.function("$event", None), fate::Constant::new(&module.constants.expand(Op::UNIT)).ok()?);
        let body = Line::new(Instruction { opcode: Opcode::ReturnR, operands: vec![Operand::Immediate(unit)] }, site);
        written.insert(FunctionId::of(EVENT_FUNCTION), (private(vec![event], Type::tuple([])), site, vec![body]));
        names.push(EVENT_FUNCTION);
    }

    let (mut functions, mut map) = (BTreeMap::new(), SourceMap { sites: module.sites, ..SourceMap::default() });
    for (id, (head, site, lines)) in written {
        let range = map.code_length..map.code_length + lines.len();
        map.functions.push(FunctionCode { name: map.sites.name(site).to_owned(), range });
        let instructions = lines.into_iter().map(|line| note(line, &mut map)).collect();
        functions.insert(id, fate::Function { instructions, ..head });
    }
    let symbol = |name: &str| (FunctionId::of(name).to_value(), fate::Value::String(name.into()));
    let symbols = fate::Constant::new(&fate::Value::Map(names.into_iter().map(symbol).collect())).ok()?;
    let annotations = fate::Constant::new(&fate::Value::Map(Vec::new())).ok()?;
    let bytecode = Code { functions, symbols, annotations }.encode().ok()?;
    (bytecode.len() <= MAX_BYTECODE_BYTES).then_some((bytecode, map))
}

/// The code of each public function. An entry that only hands its arguments on gives way to the function that gets them.
fn public_functions(
    module: &Module,
    entries: Vec<(Declaration, FuncId)>,
    optimise: bool,
) -> FxHashMap<FuncId, Declaration> {
    let mut public = FxHashMap::default();
    for (declaration, entry) in entries {
        // The machine lets no code call `init`.
        let callee =
            forwarded_to(&module.functions[entry.index()]).filter(|_| optimise && &*declaration.name != "init");
        public.insert(callee.filter(|callee| !public.contains_key(callee)).unwrap_or(entry), declaration);
    }
    public
}

fn forwarded_to(entry: &Function) -> Option<FuncId> {
    let block = &entry[BlockId::ENTRY];
    let [call] = &block.insts[..] else { return None };
    let has_same_arguments = call.args.iter().copied().eq(entry.params().iter().map(|&param| Value::from(param)));
    call.op.callee().filter(|_| has_same_arguments && block.exit == Exit::Finish(call.result.into()))
}

/// A private function takes the lowest id that is free.
fn function_ids(order: &[FuncId], public: &FxHashMap<FuncId, Declaration>) -> FxHashMap<FuncId, FunctionId> {
    let mut ids: FxHashMap<_, _> =
        public.iter().map(|(&id, declaration)| (id, FunctionId::of(&declaration.name))).collect();
    let mut taken: Vec<FunctionId> = ids.values().copied().chain([FunctionId::of(EVENT_FUNCTION)]).collect();
    taken.sort_unstable();
    let free = (0u32..).map(|number| FunctionId(number.to_be_bytes())).filter(|id| taken.binary_search(id).is_err());
    ids.extend(order.iter().rev().copied().filter(|id| !public.contains_key(id)).zip(free));
    ids
}

/// For each function, its flow and whether each block may run many times: in a loop, in a recursion, or called from one.
fn hot_blocks(module: &Module, callees_first: &[FuncId]) -> FxHashMap<FuncId, (Flow, Vec<bool>)> {
    let mut is_hot = vec![false; module.functions.len()];
    let mut is_done = is_hot.clone();
    for &id in callees_first {
        // Only along a cycle does a function come before one that it calls.
        module.functions[id.index()].callees().for_each(|callee| is_hot[callee.index()] |= !is_done[callee.index()]);
        is_done[id.index()] = true;
    }
    let of_function = |&id: &FuncId| {
        let function = &module.functions[id.index()];
        let flow = Flow::new(function);
        let blocks: Vec<bool> =
            function.block_ids().map(|block| is_hot[id.index()] || flow.innermost_loop(block).is_some()).collect();
        let hot_insts =
            function.blocks.iter().zip(&blocks).filter(|(_, is_hot)| **is_hot).flat_map(|(block, _)| &block.insts);
        hot_insts.filter_map(|inst| inst.op.callee()).for_each(|callee| is_hot[callee.index()] = true);
        (id, (flow, blocks))
    };
    callees_first.iter().rev().map(of_function).collect()
}

fn declared(declaration: &Declaration) -> fate::Function {
    let Declaration { is_payable, ref arguments, ref result, .. } = *declaration;
    fate::Function {
        is_private: false,
        is_payable,
        arguments: arguments.clone(),
        result: result.clone(),
        instructions: Vec::new(),
    }
}

fn private(arguments: Vec<Type>, result: Type) -> fate::Function {
    fate::Function {
        is_private: true,
        is_payable: false,
        arguments: Type::tuple(arguments),
        result,
        instructions: Vec::new(),
    }
}

/// Enters the next instruction in the source map.
fn note(line: Line, map: &mut SourceMap) -> Instruction {
    let offset = map.code_length;
    if map.runs.last().is_none_or(|&(_, site)| site != line.site) {
        map.runs.push((offset, line.site));
    }
    map.failures.extend(line.failure.map(|failure| (offset, failure)));
    map.transfers.extend(line.transfer.map(|transfer| (offset, transfer)));
    map.code_length += 1;
    line.instruction
}
