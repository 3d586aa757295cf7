//! Finding the step at which a run first goes astray.
//!
//! Native code and other implementations cannot be watched, so the program is made to tell: it is cut short before one
//! instruction after another, and logs its memory and its stack there.

use aevm_abi::opcode as op;
use aevm_devkit::exec::{Answer, Log};

use super::{
    Disagreement, Trial, listing,
    trace::{Trace, Visit},
};
use crate::fuzz::{rival::Rival, statistics::Statistics};

/// The most stack items that are logged, and the gas to pay for it all.
const MOST_ITEMS: usize = 64;
const EXTRA_GAS: u64 = 300_000;

/// Each cut is a whole trial, so a longer run is searched by halving.
const MOST_CUTS_IN_TURN: usize = 200;

pub(super) fn first_difference(
    trial: &Trial,
    disagreement: &Disagreement,
    mut rival: Option<&mut Rival>,
) -> Vec<String> {
    let (_, trace) = Trace::of(&trial.calls[disagreement.call]);
    let visits = &trace.first_visits;
    let mut differences = |visit: &Visit| {
        let found =
            cut_before(trial, disagreement.call, visit).run(rival.as_deref_mut(), &mut Statistics::default())?;
        Some(describe(&found.stepped, found.found.as_ref().ok()?))
    };
    let index = if visits.len() <= MOST_CUTS_IN_TURN {
        visits.iter().position(|visit| differences(visit).is_some()).unwrap_or(visits.len())
    } else {
        visits.partition_point(|visit| differences(visit).is_none())
    };
    let name = |visit: &Visit| format!("step {} ({} at {:#x})", visit.step, op::name(visit.opcode), visit.pc);
    let Some(suspect) = index.checked_sub(1).map(|before| &visits[before]) else {
        return vec!["the first difference is there before the first step".to_owned()];
    };
    // A loop's later rounds visit nothing for the first time.
    let last_suspect = visits.get(index).map_or(trace.steps, |visit| visit.step - 1);
    let mut lines = vec![match last_suspect - suspect.step {
        0 => format!("first difference: {}", name(suspect)),
        later => format!("first difference: {}, or one of the {later} after it", name(suspect)),
    }];
    lines.extend(visits.get(index).and_then(differences).into_iter().flatten().map(|line| format!("  then {line}")));
    lines
}

/// The trial up to `call`, with a program that logs its state and stops when it gets to `visit`.
fn cut_before(trial: &Trial, call: usize, visit: &Visit) -> Trial {
    const JUMP_BYTES: usize = 5;
    // Zeros complete a PUSH that the end has cut off, and stop a run that gets there.
    let padded = [trial.code(), &[op::STOP; 33]].concat();
    let at = visit.pc + usize::from(visit.opcode == op::JUMPDEST);
    let [.., high, middle, low] = (padded.len() + JUMP_BYTES).to_be_bytes();
    let mut code = listing::splice(&padded, at..at, &[op::PUSH1 + 2, high, middle, low, op::JUMP]);
    code.extend([op::JUMPDEST, op::MSIZE, op::PUSH1, 0, op::LOG0]);
    code.extend([op::PUSH1, 0, op::DUP1, op::LOG1].repeat(visit.height.min(MOST_ITEMS)));
    code.extend([op::PUSH1, 0, op::DUP1, op::MSTORE, op::STOP]);
    let mut cut = trial.with_code(&code);
    cut.calls.truncate(call + 1);
    for case in &mut cut.calls {
        (case.gas, case.expect) = (case.gas.saturating_add(EXTRA_GAS), None);
    }
    cut
}

fn describe(stepped: &Answer, found: &Answer) -> Vec<String> {
    let (Answer::Ok { logs: expected, gas_used: due, .. }, Answer::Ok { logs, gas_used: paid, .. }) = (stepped, found)
    else {
        let ending = |answer: &Answer| match answer {
            Answer::Error { error, .. } => error.clone(),
            Answer::Ok { .. } => "no failure".to_owned(),
            Answer::Revert { .. } => "a revert".to_owned(),
            Answer::Abort => "an abort".to_owned(),
        };
        return vec![format!("expected {}, found {}", ending(stepped), ending(found))];
    };
    let (expected, found) = (machine(expected), machine(logs));
    let differing = expected.iter().zip(&found).filter(|(expected, found)| expected != found).take(3);
    let lines: Vec<String> = differing
        .map(|((place, expected), (_, found))| format!("{place}: expected {expected}, found {found}"))
        .collect();
    if lines.is_empty() { vec![format!("gas: {:+} spent", i128::from(*paid) - i128::from(*due))] } else { lines }
}

/// The places of the machine and their contents, from the logs that a cut program ends with.
fn machine(logs: &[Log]) -> Vec<(String, String)> {
    let show = |word: &[u8; 32]| format!("{:#x}", aevm_abi::U256::from_be_bytes(*word));
    let Some(start) = logs.iter().rposition(|log| log.topics.is_empty()) else { return Vec::new() };
    let (memory, stack) = (&logs[start].data.0, logs[start + 1..].iter().flat_map(|log| &log.topics));
    let stack =
        stack.enumerate().map(|(depth, item)| (format!("stack item {} from the top", depth + 1), show(&item.0)));
    let cells =
        memory.as_chunks().0.iter().enumerate().map(|(cell, word)| (format!("memory at {}", 32 * cell), show(word)));
    stack.chain([("memory size".to_owned(), memory.len().to_string())]).chain(cells).collect()
}

#[cfg(test)]
mod tests {
    use aevm_abi::VmVersion;
    use aevm_vm::Interpreter;

    use super::*;
    use crate::slowest::shapes::program;

    #[test]
    fn a_cut_program_shows_where_two_machines_differ() {
        let cut_before_return = |operator: &str| {
            let call =
                program(VmVersion::Vm6, &format!("@on JUMP on: 5 7 {operator} DUP1 96 MSTORE 0 RETURN"), Vec::new());
            let (last, trial) = (Trace::of(&call).1.last.unwrap(), Trial { engine: None, calls: vec![call] });
            cut_before(&trial, 0, &last).calls[0].run(&Interpreter)
        };
        assert_eq!(
            describe(&cut_before_return("ADD"), &cut_before_return("SUB")),
            ["stack item 2 from the top: expected 0xc, found 0x2", "memory at 96: expected 0xc, found 0x2"]
        );
    }
}
