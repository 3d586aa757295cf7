//! The run-time library, written in the intermediate form. A contract gets only the routines that it uses.
//!
//! Routines that Sophia 1 needs use no shifts, which its VM lacks, and never overflow, which later VMs refuse.

use rustc_hash::FxHashMap;

use super::ir::{FuncId, Function, Module, Role, Type, parse_function};

const SOURCES: [&str; 3] = [include_str!("data.ir"), include_str!("numbers.ir"), include_str!("text.ir")];

/// The routines that one module has so far.
#[derive(Default)]
pub(super) struct Runtime {
    loaded: FxHashMap<String, FuncId>,
}

impl Runtime {
    /// Adds the routine to the module, with those that it calls, unless it is there.
    pub(super) fn routine(&mut self, name: &str, module: &mut Module) -> Result<FuncId, String> {
        if let Some(&id) = self.loaded.get(name) {
            return Ok(id);
        }
        let (_, text) = routines().find(|&(known, _)| known == name).ok_or_else(|| format!("no routine `{name}`"))?;
        // A stand-in, in case it calls itself.
        let result =
            if text.lines().next().is_some_and(|header| header.ends_with(": ref")) { Type::Ref } else { Type::Word };
        let site = module.sites.function(name, None);
        let id = module.add(Function::new(Role::Ordinary, &[], result, site));
        self.loaded.insert(name.to_owned(), id);
        module.functions[id.index()] = parse_function(text, module, &mut |name, module| self.routine(name, module))?;
        Ok(id)
    }
}

/// Each name with its text, which runs to the next empty line.
fn routines() -> impl Iterator<Item = (&'static str, &'static str)> {
    SOURCES.iter().flat_map(|source| source.split("\n\n")).filter_map(|paragraph| {
        let comment: usize =
            paragraph.lines().take_while(|line| line.starts_with(';')).map(|line| line.len() + 1).sum();
        let text = paragraph.get(comment..)?;
        Some((text.split([' ', '(']).nth(1)?, text))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::aevm::ir::{Builder, Exit, Op, Value};
    use crate::codegen::ir::verify;

    #[test]
    fn every_routine_is_well_formed() {
        let (mut module, mut runtime) = (Module::default(), Runtime::default());
        let mut entry = Builder::new(Function::new(Role::Entry, &[], Type::Word, module.sites.function("entry", None)));
        for (name, _) in routines() {
            let id = runtime.routine(name, &mut module).unwrap();
            let routine = &module.functions[id.index()];
            entry.inst(Op::Call(id), &vec![Value::Any; routine.params().len()], routine.result);
        }
        entry.exit(Exit::Finish(Value::UNIT));
        module.add(entry.function);
        assert!(module.functions.len() > 20);
        verify(&module).unwrap_or_else(|problem| panic!("{problem}"));
    }
}
