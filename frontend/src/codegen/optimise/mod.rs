//! Makes a module cheaper to run, without changing what any call gives, logs or fails with.
//!
//! Each function is simplified a bounded number of times and inlining is capped, so the whole takes linear time.

mod closures;
mod dead;
mod inline;
mod shape;
mod sink;
mod state;
mod sweep;

use super::ir::{Effects, FuncId, Function, Module, Operation, Role};

/// Simplifying can go on uncovering a little more for as long as the function is; the first rounds find nearly all.
const MAX_ROUNDS: usize = 5;

/// Does only what the code needs in order to run.
pub(crate) fn complete<O: Operation>(module: &mut Module<O>) {
    module.functions.iter_mut().for_each(shape::tidy);
}

/// Does what [`complete`] does, and optimises. Once all is inlined, `finish` may add to each of `entries`.
pub(crate) fn optimise<O: Operation>(
    module: &mut Module<O>,
    entries: &[FuncId],
    finish: fn(&mut Function<O>, &Effects),
) {
    module.functions.iter_mut().for_each(shape::drop_unreachable);
    closures::specialise(module);
    let mut optimiser = Optimiser::new(module);
    optimiser.inline_small_functions();
    let mut changed = dead::drop_unused_params(optimiser.module);
    optimiser.inline_single_calls(&mut changed);
    for &entry in entries {
        let function = &mut optimiser.module.functions[entry.index()];
        shape::tidy(function);
        finish(function, &optimiser.effects);
        changed[entry.index()] = true;
    }
    for id in optimiser.module.callees_first() {
        if changed[id.index()] {
            optimiser.simplify(id);
        }
        if inline::unroll_recursion(optimiser.module, id) {
            optimiser.simplify(id);
        }
        optimiser.sink(id);
    }
}

pub(crate) struct Optimiser<'a, O: Operation> {
    pub(crate) module: &'a mut Module<O>,
    effects: Effects,
}

impl<'a, O: Operation> Optimiser<'a, O> {
    pub(crate) fn new(module: &'a mut Module<O>) -> Self {
        Optimiser { effects: Effects::new(module), module }
    }

    /// Callees first, so that a function is judged by its size once simplified.
    fn inline_small_functions(&mut self) {
        let mut sizes = vec![None; self.module.functions.len()];
        for id in self.module.callees_first() {
            // Simplifying can find out which function a call by id goes to, and that may be small too.
            for _ in 0..MAX_ROUNDS {
                inline::inline_small(self.module, id, &sizes);
                let unknown = self.calls_by_id(id);
                self.simplify(id);
                if unknown == 0 || self.calls_by_id(id) == unknown {
                    break;
                }
            }
            sizes[id.index()] = inline::inlinable_size(self.module, id);
        }
    }

    fn calls_by_id(&self, id: FuncId) -> usize {
        let functions = &self.module.functions;
        functions[id.index()].callees().filter(|callee| functions[callee.index()].role == Role::Table).count()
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

    pub(crate) fn sink(&mut self, id: FuncId) {
        let Module { functions, constants, .. } = &mut *self.module;
        sink::sink(&mut functions[id.index()], &self.effects, constants);
    }

    pub(crate) fn simplify(&mut self, id: FuncId) {
        let Module { functions, constants, .. } = &mut *self.module;
        let function: &mut Function<O> = &mut functions[id.index()];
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
