//! Makes a module cheaper to run, without changing what any call gives, logs or fails with.
//!
//! Each function is simplified a bounded number of times and inlining is capped, so the whole takes linear time.

mod closures;
mod dead;
mod fold;
mod inline;
mod shape;
mod sink;
mod state;
mod sweep;
#[cfg(test)]
mod tests;

use super::ir::{Effects, FuncId, Function, Module};

/// Simplifying can go on uncovering a little more for as long as the function is; the first rounds find nearly all.
const MAX_ROUNDS: usize = 5;

/// Does only what the code needs in order to run: `saving`, the entries of a contract with a state, get to save it.
pub(super) fn complete(module: &mut Module, saving: &[FuncId]) {
    for function in &mut module.functions {
        shape::tidy(function);
    }
    for &entry in saving {
        state::save_always(&mut module.functions[entry.index()]);
    }
}

/// Does what [`complete`] does, and optimises.
pub(super) fn optimise(module: &mut Module, saving: &[FuncId]) {
    module.functions.iter_mut().for_each(shape::drop_unreachable);
    closures::specialise(module);
    let mut optimiser = Optimiser { effects: Effects::new(module), module };
    optimiser.inline_small_functions();
    let mut changed = dead::drop_unused_params(optimiser.module);
    optimiser.inline_single_calls(&mut changed);
    for &entry in saving {
        let function = &mut optimiser.module.functions[entry.index()];
        shape::tidy(function);
        state::save_if_changed(function, &optimiser.effects);
        changed[entry.index()] = true;
    }
    for id in optimiser.module.callees_first() {
        if changed[id.index()] {
            optimiser.simplify(id);
        }
        if inline::unroll_recursion(optimiser.module, id) {
            optimiser.simplify(id);
        }
        let Module { functions, constants, .. } = &mut *optimiser.module;
        sink::sink(&mut functions[id.index()], &optimiser.effects, constants);
    }
}

struct Optimiser<'a> {
    module: &'a mut Module,
    effects: Effects,
}

impl Optimiser<'_> {
    /// Callees first, so that a function is judged by its size once simplified.
    fn inline_small_functions(&mut self) {
        let mut sizes = vec![None; self.module.functions.len()];
        for id in self.module.callees_first() {
            inline::inline_small(self.module, id, &sizes);
            self.simplify(id);
            sizes[id.index()] = inline::inlinable_size(self.module, id);
        }
    }

    /// Callers first, so that each body moves once however long the chain of calls.
    fn inline_single_calls(&mut self, changed: &mut [bool]) {
        let order = self.module.callees_first();
        let mut calls = vec![0; changed.len()];
        for callee in order.iter().flat_map(|id| self.module.functions[id.index()].callees()) {
            calls[callee.index()] += 1;
        }
        for id in order.into_iter().rev() {
            changed[id.index()] |= inline::inline_single_calls(self.module, id, &mut calls);
        }
    }

    fn simplify(&mut self, id: FuncId) {
        let Module { functions, constants, .. } = &mut *self.module;
        let function: &mut Function = &mut functions[id.index()];
        for _ in 0..MAX_ROUNDS {
            shape::tidy(function);
            shape::loop_on_tail_calls(function, id);
            let mut again = sweep::sweep(function, &self.effects, constants);
            if again {
                shape::drop_unreachable(function);
            }
            state::drop_overwritten(function, &self.effects);
            again |= dead::drop_unused(function, &self.effects, constants);
            if !again {
                return;
            }
        }
        shape::tidy(function);
    }
}
