//! Hill climbing over the operands of each instruction.

use std::time::Duration;

use aevm_abi::{U256, VmVersion, opcode as op};
use aevm_devkit::exec::Case;
use aevm_vm::Interpreter;
use cpu_time::ProcessTime;

use super::shapes;
use crate::fuzz::{Dice, words};

/// The gas of one try.
const SAMPLE_GAS: u64 = 60_000;

/// How many of the slowest instructions are reported.
const REPORTED: usize = 6;

/// The instructions that are slowest for their gas, each in a loop with the worst operands found.
pub(in crate::slowest) fn slowest(seed: u64, rounds: u16) -> Vec<(String, Case)> {
    // CALL has shapes of its own, and the others are plain moves or end the loop.
    let is_candidate =
        |&byte: &u8| !matches!(byte, op::STOP | op::JUMP | op::JUMPI | op::PUSH1..=op::SWAP16 | op::CALL..);
    let legal = (0..=u8::MAX).filter(is_candidate).filter(|&byte| op::info(byte, VmVersion::Vm6).is_some());
    let mut found: Vec<_> = legal.map(|byte| (climb(byte, &mut Dice::new(seed, byte.into()), rounds), byte)).collect();
    found.sort_by_key(|((time, _), _)| std::cmp::Reverse(*time));
    found.into_iter().take(REPORTED).map(|((_, case), byte)| (op::name(byte), case)).collect()
}

/// How long the interpreter takes to spend `gas` on `case`.
pub(in crate::slowest) fn time(case: &Case, gas: u64) -> Duration {
    let (case, started) = (Case { gas, ..case.clone() }, ProcessTime::now());
    case.run(&Interpreter);
    started.elapsed()
}

fn climb(byte: u8, dice: &mut Dice, rounds: u16) -> (Duration, Case) {
    let measure = |vm, operands: &[U256]| {
        let case = looping(byte, vm, operands);
        (time(&case, SAMPLE_GAS), case)
    };
    let mut operands = vec![U256::ONE; op::info(byte, VmVersion::Vm6).map_or(0, |info| info.pops.into())];
    let mut worst = measure(VmVersion::Vm6, &operands);
    for _ in 0..if operands.is_empty() { 0 } else { rounds } {
        let change = |old: &U256| match dice.below(6) {
            0 => words::boundary(dice),
            1 => U256::from(dice.below(300) as u64),
            2 | 3 => words::Range::draw(dice).word(dice),
            _ => *old,
        };
        let changed: Vec<U256> = operands.iter().map(change).collect();
        let tried = measure(dice.pick(&[VmVersion::Vm1, VmVersion::Vm6]), &changed);
        if tried.0 > worst.0 {
            (worst, operands) = (tried, changed);
        }
    }
    worst
}

/// The operands come from the calldata, so that no compiler can fold the instruction away.
fn looping(byte: u8, vm: VmVersion, operands: &[U256]) -> Case {
    let loads: String = (0..operands.len()).map(|index| shapes::argument(index) + " ").collect();
    let copies = format!("DUP{} ", operands.len()).repeat(operands.len());
    let clean_up = "POP ".repeat(op::info(byte, VmVersion::Vm6).map_or(0, |info| info.pushes.into()));
    let body = format!("{copies}{} {clean_up}", op::name(byte)).repeat(8);
    let arguments = operands.iter().copied().map(shapes::plain).collect();
    shapes::program(vm, &(loads + &shapes::for_ever(&body)), arguments)
}
