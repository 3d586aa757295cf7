//! Where the gas of a transaction went, by function and by line.

mod flame;
mod record;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

pub(super) use self::record::Recorder;
use super::Place;

/// The gas of a transaction, divided up. Every unit is in exactly one function's `self_gas`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// All the gas.
    pub gas_used: u64,
    /// The dearest first. Names in parentheses stand for work that the source does not spell out.
    pub functions: Vec<FunctionGas>,
    /// The dearest first. The gas of the library goes to the line that called it.
    pub lines: Vec<LineGas>,
    /// The gas of each stack of functions, outermost first.
    #[serde(skip)]
    stacks: BTreeMap<Vec<String>, u64>,
}

/// The gas of one function.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FunctionGas {
    /// Its qualified name.
    pub name: String,
    /// What its own instructions cost.
    pub self_gas: u64,
    /// That, and what it called.
    pub total_gas: u64,
}

/// The gas of one line.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LineGas {
    /// The file.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// What the instructions written there cost.
    pub gas: u64,
    /// The line, without its indentation.
    pub text: String,
}

/// Sums as they are gathered.
#[derive(Default)]
struct Totals {
    stacks: BTreeMap<Vec<String>, u64>,
    lines: BTreeMap<(String, u32), LineGas>,
}

impl Totals {
    fn add(&mut self, stack: Vec<String>, place: Option<&Place>, gas: u64) {
        *self.stacks.entry(stack).or_default() += gas;
        if let Some(Place { file, line, text, .. }) = place {
            let new = || LineGas { file: file.clone(), line: *line, gas: 0, text: text.clone() };
            self.lines.entry((file.clone(), *line)).or_insert_with(new).gas += gas;
        }
    }

    fn into_profile(self) -> Profile {
        let mut functions: BTreeMap<&String, FunctionGas> = BTreeMap::new();
        for (stack, &gas) in &self.stacks {
            for name in stack.iter().collect::<BTreeSet<_>>() {
                let new = || FunctionGas { name: name.clone(), self_gas: 0, total_gas: 0 };
                let function = functions.entry(name).or_insert_with(new);
                function.total_gas += gas;
                function.self_gas += if stack.last() == Some(name) { gas } else { 0 };
            }
        }
        let mut functions: Vec<FunctionGas> = functions.into_values().collect();
        functions.sort_by_key(|function| Reverse((function.self_gas, function.total_gas)));
        let mut lines: Vec<LineGas> = self.lines.into_values().collect();
        lines.sort_by_key(|line| Reverse(line.gas));
        Profile { gas_used: self.stacks.values().sum(), functions, lines, stacks: self.stacks }
    }
}
