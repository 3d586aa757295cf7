//! Looks a key up once. In Ceres each look-up in a map of the store costs 5,000 gas, even of the same key.
//!
//! The first look-up is given a default that no value of the map can be, so that it answers all the later questions.

use aevm_abi::fate::Opcode;
use rustc_hash::FxHashMap;

use crate::codegen::Failure;
use crate::fate::ir::{
    ANY, BlockId, Builder, Constant, Constants, Exit, Flow, Function, Inst, Local, Op, Operation, Query, Value,
};

/// What the first look-up of a key has found.
#[derive(Clone, Copy)]
struct Answer {
    value: Value,
    /// If it holds, `value` means nothing.
    is_missing: Value,
}

/// Tells whether anything changed.
pub(super) fn share(function: &mut Function, constants: &Constants) -> bool {
    if function.insts().filter(|inst| matches!(inst.op, Op::LookUp { .. })).nth(1).is_none() {
        return false;
    }
    let flow = Flow::new(function);
    let firsts = repeated_look_ups(function, &flow);
    if firsts.is_empty() {
        return false;
    }
    let (mut answers, mut results) = (FxHashMap::default(), FxHashMap::default());
    let mut code = Builder::new(function.take());
    for &id in flow.order.iter() {
        let block = &mut code.function[id];
        let (insts, exit, site) = (std::mem::take(&mut block.insts), block.exit.clone(), block.site);
        code.enter(id);
        for inst in insts {
            code.site = inst.site;
            let (Some(&first), Op::LookUp { query, .. }) = (firsts.get(&inst.result), inst.op) else {
                code.append(inst);
                continue;
            };
            let answer = *answers.entry(first).or_insert_with(|| ask(&mut code, &inst, constants));
            results.insert(inst.result, use_answer(&mut code, query, &inst.args, answer));
        }
        code.site = site;
        code.exit(exit);
    }
    *function = code.function;
    function.replace_values(|_, value| results.get(&value.local()?).copied());
    true
}

/// Each look-up of a key that is looked up more than once on some path, with the first of them.
fn repeated_look_ups(function: &Function, flow: &Flow) -> FxHashMap<Local, Local> {
    let mut latest: FxHashMap<[Value; 2], (Local, BlockId)> = FxHashMap::default();
    let mut firsts = FxHashMap::default();
    for &id in &flow.order {
        for inst in &function[id].insts {
            let Op::LookUp { query, absent } = inst.op else { continue };
            let key = [inst.args[0], inst.args[1]];
            match latest.get(&key) {
                Some(&(first, home)) if flow.dominates(home, id) => {
                    firsts.extend([(first, first), (inst.result, first)])
                }
                _ if query == Query::Value || absent.is_some() => _ = latest.insert(key, (inst.result, id)),
                _ => {}
            }
        }
    }
    firsts
}

fn ask(code: &mut Builder, first: &Inst, constants: &Constants) -> Answer {
    let Op::LookUp { query: Query::Default | Query::Member, absent: Some(mut absent) } = first.op else {
        return Answer { value: code.op(first.op, &first.args), is_missing: Op::FALSE };
    };
    let value = code.op(Op::LookUp { query: Query::Default, absent: None }, &[first.args[0], first.args[1], absent]);
    let mut tested = value;
    while let Some(Constant::Tuple(parts)) = constants.get(absent)
        && let [before @ .., last] = &parts[..]
    {
        (tested, absent) = (code.op(Op::Element(before.len() as u32), &[tested]), *last);
    }
    let is_missing = match constants.get(absent) {
        Some(&Constant::Variant { tag, .. }) => code.op(Op::IsVariant { tag, constructors: 0 }, &[tested]),
        _ => code.instruction(Opcode::Eq, &[tested, absent]),
    };
    Answer { value, is_missing }
}

fn use_answer(code: &mut Builder, query: Query, operands: &[Value], answer: Answer) -> Value {
    match query {
        Query::Member => code.instruction(Opcode::Not, &[answer.is_missing]),
        Query::Value => {
            code.exit_if(answer.is_missing, Exit::Fail(Failure::KeyNotInMap));
            answer.value
        }
        Query::Default => code.merge(ANY, |code, join| {
            code.exit_if(answer.is_missing, Exit::Jump(join, operands[2..].into()));
            code.jump(join, &[answer.value]);
        }),
    }
}
