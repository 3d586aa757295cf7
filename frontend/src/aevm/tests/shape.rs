//! What tools rely on: the source map, and a stack whose height is known at every instruction.

use std::collections::HashMap;

use aevm_abi::opcode::{self, Instruction, JUMP, JUMPI, RETURN, REVERT};
use aevm_vm::{Step, Tracer};

use super::{Deployed, sophia};
use crate::{Artifact, Failure, FunctionCode, Location, Transfer};

/// Follows every path through every function, and checks that all reach each instruction at one height.
pub(super) fn assert_regular_stack(artifact: &Artifact) {
    // By a function's first offset: what a call of it does to the height. Recursion takes more than one round.
    let mut effects = HashMap::new();
    loop {
        let known = effects.len();
        for function in artifact.source_map.functions() {
            walk(artifact, function, &mut effects);
        }
        if effects.len() == known {
            return;
        }
    }
}

fn walk(artifact: &Artifact, function: &FunctionCode, effects: &mut HashMap<usize, i32>) {
    let start = function.range.start;
    let mut heights = HashMap::new();
    // An offset, the height there, and the constant that the instruction before has pushed.
    let mut work = vec![(start, 0, 0)];
    while let Some((pc, height, target)) = work.pop() {
        assert!(function.range.contains(&pc), "{} runs on to {pc}", function.name);
        if let Some(earlier) = heights.insert(pc, height) {
            assert_eq!(earlier, height, "two heights at {pc}, in {}", function.name);
            continue;
        }
        let instruction = Instruction::at(&artifact.container.bytecode, pc).unwrap();
        let Some(info) = opcode::info(instruction.byte, artifact.vm_version) else { continue };
        let height = height + i32::from(info.pushes) - i32::from(info.pops);
        let (next, after_callee) = (instruction.next_pc(), effects.get(&target).map(|effect| height + effect));
        let mut leave = |height: i32| assert_eq!(*effects.entry(start).or_insert(height), height, "{}", function.name);
        match (instruction.byte, artifact.source_map.transfer(pc)) {
            (_, Some(Transfer::Call)) => work.extend(after_callee.map(|height| (next, height, 0))),
            (_, Some(Transfer::TailCall)) => after_callee.into_iter().for_each(leave),
            (_, Some(Transfer::Return)) => leave(height),
            (JUMP, _) => work.push((target, height, 0)),
            (JUMPI, _) => work.extend([(target, height, 0), (next, height, 0)]),
            (RETURN | REVERT, _) => {}
            _ => work.push((next, height, instruction.immediate().as_usize())),
        }
    }
}

#[test]
fn a_known_lambda_is_not_called_through_its_closure() {
    let source = "include \"List.aes\"
contract C =
  entrypoint sum(xs : list(int)) = List.foldl((sum, x) => sum + x, 0, xs)
  entrypoint scaled(k : int, xs : list(int)) = List.foldl((sum, x) => sum + k * x, 0, xs)";
    let mut contract = Deployed::new(source, &sophia(8));
    assert_eq!(
        (contract.call("sum", &["[1, 2]"]), contract.call("scaled", &["5", "[1, 2]"])),
        ("3".into(), "15".into())
    );
    let map = &contract.compiled.artifact.source_map;
    assert!((0..map.code_length()).flat_map(|pc| map.locations(pc)).all(|location| location.function != "$apply"));
}

struct LastStep(usize);

impl Tracer for LastStep {
    fn step(&mut self, step: &Step<'_>) {
        self.0 = step.pc();
    }
}

const FAILING: &str = "contract C =
  function balance(m : map(int, int)) =
    m[7]
  function first(xs : list(int)) =
    switch(xs)
      x :: _ => 100 / x
  entrypoint look_up() = balance({})
  entrypoint divide(xs : list(int)) = first(xs)";

/// Why the call fails, and each function with its line.
fn diagnosis(dialect: u8, function: &str, args: &[&str]) -> (Option<Failure>, Vec<String>) {
    let (mut contract, mut last) = (Deployed::new(FAILING, &sophia(dialect)), LastStep(0));
    contract.run(function, args, Some(&mut last));
    let (map, sources) = (&contract.compiled.artifact.source_map, contract.compiled.checked.sources());
    let place = |location: Location| format!("{}:{}", location.function, sources.position(location.span.unwrap()).line);
    (map.failure(last.0), map.locations(last.0).map(place).collect())
}

#[test]
fn the_source_map_says_why_and_where_a_call_fails() {
    for dialect in [4, 8] {
        let (why, places) = diagnosis(dialect, "look_up", &[]);
        assert_eq!(why.unwrap().to_string(), "key not in map");
        assert_eq!(places, ["C.balance:3", "C.look_up:7", "$entry.look_up:7"]);
        assert_eq!(diagnosis(dialect, "divide", &["[0]"]).1, ["C.first:6", "C.divide:8", "$entry.divide:8"]);
    }
    let (why, places) = diagnosis(4, "divide", &["[]"]);
    assert_eq!((why, places[0].as_str()), (Some(Failure::NoPatternMatched), "C.first:5"));
}

#[test]
fn each_dialect_has_its_container_and_vm() {
    for (dialect, container, vm) in [(0, 1, 3), (1, 1, 1), (2, 2, 3), (3, 2, 4), (4, 3, 6), (6, 3, 128), (8, 3, 128)] {
        let source = format!("contract C = {} f() = 1", if dialect < 3 { "function" } else { "entrypoint" });
        let mut contract = Deployed::new(&source, &sophia(dialect));
        let artifact = &contract.compiled.artifact;
        assert_eq!((artifact.container.version, artifact.vm_version.number()), (container, vm));
        assert_eq!(aevm_abi::Container::decode(&artifact.container.encode()).as_ref(), Ok(&artifact.container));
        assert_eq!(contract.call("f", &[]), "1");
    }
}
