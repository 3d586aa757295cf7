//! The interpreter of register code.
//!
//! It never decides an error. An op that meets anything unusual changes nothing and stops, and the instruction's
//! definition takes over from exactly there.

mod budget;
mod op;
mod translate;

use aevm_abi::{fate::Opcode, limbs::Divider};

pub(crate) use op::Translations;
pub use op::{Kind, Op, Start, WINDOW, ops_at};
pub use translate::can_start;

use self::budget::Budget;
use super::{
    Machine, Watch,
    stack::{Stack, Suspended},
};
use crate::fate::{
    contract::{Function, Program},
    instructions::{self, tuple_cells},
    value::{Heap, Value, integer::Arithmetic, order},
};

/// Why register code has stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    /// The next instruction must be stepped.
    Step,
    /// Native code can start here.
    Paused,
}

/// The ops after the one at which register code last stopped.
#[derive(Default)]
pub(super) struct Bookmark<'a>(Option<(&'a Function<'a>, &'a [Op])>);

/// Runs register code from where the machine is, if there is any, for at most about `heat`.
#[inline]
pub(super) fn run(machine: &mut Machine<'_>, watch: Option<Watch<'_>>, heat: u64) -> Stop {
    let Stack { function, pc, base, top, .. } = machine.stack;
    let Ok(top) = u8::try_from(top - base) else { return Stop::Step };
    let ops = match machine.bookmark.0 {
        Some((marked, ops @ [next, rest @ ..]))
            if std::ptr::eq(marked, function) && (next.pc as usize, next.top) == (pc, top) =>
        {
            if next.kind == Kind::Step {
                machine.bookmark.0 = Some((function, rest));
                return Stop::Step;
            }
            ops
        }
        _ => {
            let start = Start { top, is_lima: machine.is_lima() };
            let Some(ops) = block_ops(machine.running.program(), function, pc, start) else { return Stop::Step };
            watch.inspect(|watch| watch.profile.note_reached(function, pc, top));
            ops
        }
    };
    let slice = budget::slice(&machine.meter, heat);
    // Two copies, so that the one that nobody watches has no trace of it.
    match watch {
        Some(watch) => run_ops(machine, ops, slice, watch),
        None => run_ops(machine, ops, slice, ()),
    }
}

trait MaybeWatch: Copy {
    fn get(&self) -> Option<&Watch<'_>>;
}

impl MaybeWatch for () {
    #[inline(always)]
    fn get(&self) -> Option<&Watch<'_>> {
        None
    }
}

impl MaybeWatch for Watch<'_> {
    #[inline(always)]
    fn get(&self) -> Option<&Watch<'_>> {
        Some(self)
    }
}

/// The register code from instruction `pc`, if a block starts there.
#[inline]
fn block_ops<'a>(program: &Program<'a>, function: &'a Function<'a>, pc: usize, start: Start) -> Option<&'a [Op]> {
    let block = function.instructions.get(pc)?.block as usize;
    if function.blocks[block].start == pc { ops_at(program, function, block, start) } else { None }
}

#[inline(always)]
fn window<'s, 'a>(values: &'s mut [Value<'a>], base: usize) -> &'s mut [Value<'a>; WINDOW] {
    values[base..].first_chunk_mut().expect("the stack reaches a window past every frame's base")
}

#[inline(never)]
fn run_ops<'a>(machine: &mut Machine<'a>, mut ops: &'a [Op], slice: i64, watch: impl MaybeWatch) -> Stop {
    let (heap, program, outermost_depth, is_lima) =
        (machine.heap, machine.running.program(), machine.running.depth, machine.is_lima());
    let Stack { ref mut values, ref mut suspended, mut function, mut base, .. } = machine.stack;
    let values = values.as_mut_slice();
    let last_base = values.len() - WINDOW;
    let mut budget = Budget::open(&machine.meter, slice);
    let (mut divider, mut stop) = (Divider::default(), Stop::Step);
    let mut registers = window(values, base);

    // Where it has stopped: an instruction, and the register above the top of the stack.
    let (pc, top) = 'run: loop {
        let [op, rest @ ..] = ops else { unreachable!("a translation ends with an op that does not go on") };
        ops = rest;

        macro_rules! note {
            ($note:ident $(, $argument:expr)?) => {
                if let Some(watch) = watch.get() {
                    watch.profile.$note(function, op.pc as usize $(, $argument)?);
                }
            };
        }
        macro_rules! stop {
            () => {{
                std::hint::cold_path();
                break 'run (op.pc as usize, op.top);
            }};
        }
        macro_rules! or_stop {
            ($option:expr) => {
                match $option {
                    Some(value) => value,
                    None => {
                        note!(note_odd);
                        stop!()
                    }
                }
            };
        }
        macro_rules! pay {
            () => {
                pay!(0)
            };
            ($more_cells:expr) => {
                if !budget.pay(op, $more_cells) {
                    stop!()
                }
            };
        }
        // A variable may be unset. Every test of a kind rules that out too.
        macro_rules! get {
            ($register:ident) => {
                registers[usize::from(op.$register)]
            };
        }
        macro_rules! get_any {
            ($register:ident) => {
                or_stop!(Some(get!($register)).filter(|value| !value.is(Value::UNSET)))
            };
        }
        macro_rules! give {
            ($result:expr) => {{
                let result = $result;
                pay!();
                get!(to) = result;
            }};
        }
        macro_rules! go_to {
            ($block:expr, $top:expr) => {{
                let (block, top) = ($block as usize, $top);
                // After a call these are the caller's, and must not become the callee's bookmark.
                ops = &[];
                if let Some(watch) = watch.get() {
                    let pc = function.blocks[block].start;
                    watch.profile.note_reached(function, pc, top);
                    if watch.start_at(function, pc, top.into()).is_some() {
                        stop = Stop::Paused;
                        break 'run (pc, top);
                    }
                }
                match ops_at(program, function, block, Start { top, is_lima }) {
                    Some(found) => ops = found,
                    None => break 'run (function.blocks[block].start, top),
                }
            }};
        }
        macro_rules! arithmetic {
            ($operation:ident, $b:expr) => {
                match Arithmetic::$operation.on_small(get!(a), $b) {
                    Some(result) => give!(result),
                    None => {
                        let (result, words) = or_stop!(wide(heap, &mut divider, Arithmetic::$operation, get!(a), $b));
                        note!(note_wide, [get!(a), $b]);
                        pay!(words as i64 - 1);
                        get!(to) = result;
                    }
                }
            };
        }
        macro_rules! holds {
            ($b:expr) => {
                op.relation().holds_for(match Value::doubled(get!(a), $b) {
                    Some((a, b)) => a.cmp(&b),
                    None => {
                        let ordering = or_stop!(compare_leaves(get!(a), $b));
                        note!(note_wide, [get!(a), $b]);
                        ordering
                    }
                })
            };
        }
        // The JUMPIF pops the result that the test has pushed.
        macro_rules! test_and_jump {
            ($truth:expr, $block:expr) => {{
                let truth = $truth;
                pay!();
                budget.release(1);
                if truth {
                    go_to!($block, op.to)
                }
            }};
        }
        // `op.to` is above the last argument.
        macro_rules! call {
            ($callee:expr, $is_tail:expr) => {{
                let callee: &'a Function<'a> = $callee;
                let first = usize::from(op.to) - callee.arity;
                if !$is_tail && base + first > last_base {
                    stop!()
                }
                pay!();
                budget.release(callee.arity);
                if $is_tail {
                    for argument in 0..callee.arity {
                        registers[argument % WINDOW] = registers[(first + argument) % WINDOW];
                    }
                } else {
                    suspended.push(Suspended { function, ops, pc: op.pc + 1, base: base as u32 });
                    base += first;
                    registers = window(values, base);
                }
                function = callee;
                for variable in callee.arity..callee.slots.len() {
                    registers[variable % WINDOW] = Value::UNSET;
                    // A call of `memset` would take longer than the few stores.
                    std::hint::black_box(());
                }
                go_to!(0, callee.slots.len() as u8)
            }};
        }

        match op.kind {
            Kind::Step => break (op.pc as usize, op.top),
            Kind::Load => get!(to) = or_stop!(function.instructions[op.pc as usize].immediate(op.extra as usize)),
            Kind::Continue => go_to!(op.extra, op.top),
            Kind::Move => give!(get_any!(a)),
            Kind::MoveK => give!(op.constant),

            Kind::Add => arithmetic!(Add, get!(b)),
            Kind::AddK => arithmetic!(Add, op.constant),
            Kind::Sub => arithmetic!(Sub, get!(b)),
            Kind::SubK => arithmetic!(Sub, op.constant),
            Kind::Mul => arithmetic!(Mul, get!(b)),
            Kind::MulK => arithmetic!(Mul, op.constant),
            Kind::Div => arithmetic!(Div, get!(b)),
            Kind::DivK => arithmetic!(Div, op.constant),
            Kind::Mod => arithmetic!(Mod, get!(b)),
            Kind::ModK => arithmetic!(Mod, op.constant),
            Kind::Increment => give!(or_stop!(Arithmetic::Add.on_small(get!(a), op.constant))),

            Kind::Compare => give!(Value::boolean(holds!(get!(b)))),
            Kind::CompareK => give!(Value::boolean(holds!(op.constant))),
            Kind::And => give!(Value::boolean(or_stop!(get!(a).as_boolean()) & or_stop!(get!(b).as_boolean()))),
            Kind::Or => give!(Value::boolean(or_stop!(get!(a).as_boolean()) | or_stop!(get!(b).as_boolean()))),
            Kind::Not => give!(Value::boolean(!or_stop!(get!(a).as_boolean()))),

            Kind::Jump => {
                pay!();
                go_to!(op.extra, op.to)
            }
            Kind::JumpIf => {
                let truth = or_stop!(get!(a).as_boolean());
                pay!();
                if truth {
                    go_to!(op.extra, op.to)
                }
            }
            Kind::JumpCompare => test_and_jump!(holds!(get!(b)), op.compare_target()),
            Kind::JumpCompareK => test_and_jump!(holds!(op.constant), op.compare_target()),
            Kind::JumpIfNil => test_and_jump!(or_stop!(is_nil(get!(a))), op.extra),
            Kind::Switch => {
                let (variant, targets) =
                    or_stop!(get!(a).as_variant().zip(function.instructions[op.pc as usize].prepared.as_tuple()));
                let target = or_stop!(targets.get(variant.tag).filter(|_| targets.len() == variant.constructors));
                let block = or_stop!(target.as_index());
                pay!();
                go_to!(block, op.to)
            }

            Kind::Call => call!(&program.functions()[op.extra as usize], false),
            Kind::TailCall => call!(&program.functions()[op.extra as usize], true),
            Kind::CallValue | Kind::TailCallValue => {
                let callee = or_stop!(
                    get!(a).as_string().and_then(|id| program.function(id)).filter(|callee| can_start(callee))
                );
                let left = or_stop!((usize::from(op.to) - function.slots.len()).checked_sub(callee.arity));
                note!(note_callee, callee);
                match op.kind {
                    Kind::CallValue => call!(callee, false),
                    _ if left == 0 => call!(callee, true),
                    _ => stop!(),
                }
            }
            Kind::Return => {
                let result = get_any!(a);
                let caller = *or_stop!(suspended.last().filter(|_| suspended.len() > outermost_depth));
                let top = base - caller.base as usize + 1;
                let rest = match caller.ops {
                    [] => or_stop!(block_ops(
                        program,
                        caller.function,
                        caller.pc as usize,
                        Start { top: or_stop!(top.try_into().ok()), is_lima }
                    )),
                    ops => ops,
                };
                if let Some(watch) = watch.get().filter(|_| caller.ops.is_empty()) {
                    watch.profile.note_reached(caller.function, caller.pc as usize, top as u8);
                }
                pay!();
                suspended.pop();
                registers[0] = result;
                (function, base, ops) = (caller.function, caller.base as usize, rest);
                registers = window(values, base);
            }

            Kind::Tuple => give!(heap.tuple(&registers[usize::from(op.a)..][..usize::from(op.b)])),
            Kind::Element => give!(*or_stop!(get!(a).as_tuple().and_then(|parts| parts.get(op.extra as usize)))),
            Kind::SetElement => {
                let (parts, value) =
                    (or_stop!(get!(a).as_tuple().filter(|parts| parts.len() > op.extra as usize)), get_any!(b));
                pay!(tuple_cells(parts.len()) as i64);
                get!(to) = heap.tuple_with(parts, op.extra as usize, value);
            }
            Kind::IsNil => give!(Value::boolean(or_stop!(is_nil(get!(a))))),
            Kind::Head => give!(or_stop!(get!(a).as_cons())[0]),
            Kind::Tail => give!(or_stop!(get!(a).as_cons())[1]),
            Kind::Cons => give!(heap.cons(get_any!(a), or_stop!(Some(get!(b)).filter(|tail| tail.is_list())))),
            Kind::Variant => {
                let (arities, constructors) =
                    (function.instructions[op.pc as usize].prepared, or_stop!(op.constant.as_index()));
                give!(heap.variant(
                    arities,
                    constructors,
                    op.extra as usize,
                    &registers[usize::from(op.a)..][..usize::from(op.b)]
                ))
            }
            Kind::Map => {
                // The work on its keys must not be counted twice, so it is paid for first.
                let (unpaid, (opcode, operands)) = (budget, op.map_operands());
                pay!();
                let result = on_plain_map(heap, opcode, operands.map(|register| registers[usize::from(register)]));
                if result.is_none() {
                    budget = unpaid;
                }
                get!(to) = or_stop!(result);
            }
            Kind::VariantTest => give!(Value::boolean(or_stop!(get!(a).as_variant()).tag == op.extra as usize)),
            Kind::VariantElement => give!(*or_stop!(or_stop!(get!(a).as_variant()).values.get(op.extra as usize))),
        }
    };
    machine.heat += budget.close(&mut machine.meter, slice);
    machine.stack.move_to(function, pc, base, base + usize::from(top));
    machine.bookmark.0 = Some((function, ops));
    stop
}

#[inline(always)]
fn is_nil(list: Value<'_>) -> Option<bool> {
    list.is_list().then_some(list.is(Value::NIL))
}

/// These stay out of line, so that the loop keeps its registers.
#[inline(never)]
fn wide<'a>(
    heap: Heap<'a>,
    divider: &mut Divider,
    operation: Arithmetic,
    a: Value<'a>,
    b: Value<'a>,
) -> Option<(Value<'a>, usize)> {
    heap.compute_short(divider, operation, a, b)
}

#[inline(never)]
fn compare_leaves(a: Value<'_>, b: Value<'_>) -> Option<std::cmp::Ordering> {
    order::compare_leaves(a, b)
}

#[inline(never)]
fn on_plain_map<'a>(heap: Heap<'a>, opcode: Opcode, operands: [Value<'a>; 3]) -> Option<Value<'a>> {
    instructions::on_plain_map(heap, opcode, operands)
}
