//! Where an error or a revert goes.

use std::ops::RangeInclusive;

use aevm_abi::fate::FateVersion;

use super::{Machine, Meter, remote};
use crate::{
    allowance::Work,
    fate::{halt::Halt, trace, value::Value},
};

/// At these heights, on every network, the reference crashes when it abandons several frames of one contract.
const FRAGILE_HEIGHTS: RangeInclusive<u64> = 237_000..=245_000;

/// What stood before an instruction.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint<'a> {
    pub(super) meter: Meter<'a>,
    /// The top of the stack; void if there was none.
    pub(super) top: Value<'a>,
}

/// Gives the failure of an instruction to the innermost protected call. Fails with whatever ends the outermost call.
#[cold]
pub(super) fn catch<'a>(machine: &mut Machine<'a>, halt: Halt<'a>, before: Checkpoint<'a>) -> Result<(), Halt<'a>> {
    if !halt.is_catchable() {
        return Err(halt);
    }
    // The figures that a protected call would go on with.
    let Checkpoint { mut meter, top } = before;
    let mut top = Some(top);
    while let Some(link) = &machine.running.link {
        if link.protection.is_some() {
            machine.heap.spend(Work::Refunded(machine.meter.spent().saturating_sub(before.meter.spent())))?;
            machine.meter = meter;
            return remote::give_none(machine, &halt).map_err(Halt::fatal);
        }
        let (held_outside, held_inside) = (link.held_outside, link.held_inside);
        if link.creation.is_some()
            && machine.vm() == FateVersion::Vm7
            && let Err(halt) = pass_vm7_init(machine, &mut meter, top.take())
        {
            machine.meter.forfeit(held_inside);
            return Err(halt.fatal());
        }
        meter.uncap(held_outside);
        let gas_used = remote::gas_used(machine);
        if let Some(tracer) = &mut machine.tracer {
            trace::end(*tracer, &halt, gas_used);
        }
        let frames_of_caller = remote::leave(machine) - machine.running.depth;
        if frames_of_caller >= 2 && FRAGILE_HEIGHTS.contains(&machine.env.height) {
            return Err(Halt::Abort("at this height a failure cannot abandon two frames of one caller"));
        }
    }
    Err(halt)
}

/// When the `init` of a VM 7 contract fails, the reference still tries to swap its result for the new contract. `top`
/// is `None` if that has happened once already.
fn pass_vm7_init<'a>(machine: &Machine<'a>, meter: &mut Meter<'a>, top: Option<Value<'a>>) -> Result<(), Halt<'a>> {
    let depth = machine.running.depth;
    match top {
        Some(top) if top.is(Value::UNIT) => {
            meter.release_cells(1);
            meter.cells(1)
        }
        Some(top)
            if top.is(Value::VOID)
                && (depth == machine.stack.suspended.len() || machine.stack.has_empty_stack(depth)) =>
        {
            Err(super::too_few_items(1))
        }
        _ => Err(Halt::Abort("the init of a VM 7 contract failed with something other than unit on its stack")),
    }
}
