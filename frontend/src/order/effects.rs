//! What evaluating an expression reads and changes.

use std::ops::{BitOr, BitOrAssign};

use smallvec::SmallVec;

use crate::typed::{Builtin, ExprId, ExprKind, FieldUpdate, Literal, Program, RemoteCall, Type};

/// Things that code can read or change, a bit each. The lowest stand for the fields of the state.
pub(super) type Places = u64;

/// Later fields share the last of these bits.
const FIELD_BITS: u32 = 59;
pub(super) const STATE: Places = (1 << FIELD_BITS) - 1;
pub(super) const EVENTS: Places = 1 << FIELD_BITS;
pub(super) const BALANCES: Places = EVENTS << 1;
const ORACLES: Places = EVENTS << 2;
const NAMES: Places = EVENTS << 3;
const OTHER_CONTRACTS: Places = EVENTS << 4;
const CHAIN: Places = BALANCES | ORACLES | NAMES | OTHER_CONTRACTS;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Effects {
    reads: Places,
    pub(super) writes: Places,
    /// Changed by a payment. Two payments come to the same in either order.
    pays: Places,
}

impl Effects {
    fn reading(reads: Places) -> Self {
        Effects { reads, ..Effects::default() }
    }

    fn writing(writes: Places) -> Self {
        Effects { writes, ..Effects::default() }
    }

    fn paying() -> Self {
        Effects { pays: BALANCES, ..Effects::default() }
    }

    /// The places that this changes in a way that `other` can tell.
    pub(super) fn disturbs(self, other: Effects) -> Places {
        (self.writes | self.pays) & (other.reads | other.writes)
    }
}

impl BitOr for Effects {
    type Output = Effects;

    fn bitor(self, other: Effects) -> Effects {
        Effects { reads: self.reads | other.reads, writes: self.writes | other.writes, pays: self.pays | other.pays }
    }
}

impl BitOrAssign for Effects {
    fn bitor_assign(&mut self, other: Effects) {
        *self = *self | other;
    }
}

/// The effects of each expression by itself, without those of its parts or of what it calls.
pub(super) fn own_effects(program: &Program) -> Vec<Effects> {
    let is_state = |expr: ExprId| matches!(program[expr].kind, ExprKind::Builtin(Builtin::State, _));
    let mut effects: Vec<Effects> = program.exprs.iter().map(|expr| of_operation(program, &expr.kind)).collect();
    // A `state` reads only what is taken from it.
    for expr in &program.exprs {
        match &expr.kind {
            &ExprKind::Field(record, field) if is_state(record) => effects[record.index()].reads = field_bit(field),
            ExprKind::RecordUpdate(record, updates) if is_state(*record) => {
                effects[record.index()].reads = STATE & !fields(updates.iter().filter(|update| update.old.is_none()));
            }
            _ => {}
        }
    }
    effects
}

/// The effects of calling each function, those of the lambdas in it included.
pub(super) fn function_effects(program: &Program, own: &[Effects]) -> Vec<Effects> {
    let mut effects = vec![Effects::default(); program.functions.len()];
    let mut callers = vec![Vec::new(); program.functions.len()];
    for (index, function) in program.functions.iter().enumerate() {
        let mut pending = vec![function.body];
        while let Some(expr) = pending.pop() {
            effects[index] |= own[expr.index()];
            if let ExprKind::Function(callee, _) = program[expr].kind {
                callers[callee.index()].push(index);
            }
            pending.extend(visible_parts(program, expr));
        }
    }
    let mut changed: Vec<usize> = (0..effects.len()).collect();
    while let Some(callee) = changed.pop() {
        for &caller in &callers[callee] {
            let wider = effects[caller] | effects[callee];
            if std::mem::replace(&mut effects[caller], wider) != wider {
                changed.push(caller);
            }
        }
    }
    effects
}

/// The parts whose effects can be told from outside. `put(state{n = x})` does nothing with the other fields.
pub(super) fn visible_parts(program: &Program, expr: ExprId) -> SmallVec<[ExprId; 4]> {
    match &program[expr].kind {
        ExprKind::Builtin(Builtin::Put, args) if let Some(updates) = state_updates(program, args[0]) => {
            updates.iter().map(|update| update.value).collect()
        }
        kind => kind.parts(),
    }
}

fn state_updates(program: &Program, expr: ExprId) -> Option<&[FieldUpdate]> {
    let ExprKind::RecordUpdate(record, updates) = &program[expr].kind else { return None };
    matches!(program[*record].kind, ExprKind::Builtin(Builtin::State, _)).then_some(updates)
}

fn field_bit(field: u32) -> Places {
    1 << field.min(FIELD_BITS - 1)
}

fn fields<'a>(updates: impl Iterator<Item = &'a FieldUpdate>) -> Places {
    updates.map(|update| field_bit(update.field)).fold(0, BitOr::bitor)
}

fn of_operation(program: &Program, kind: &ExprKind) -> Effects {
    let payment = |amount: Option<ExprId>| match amount.map(|amount| &program[amount].kind) {
        None => Effects::default(),
        Some(ExprKind::Literal(Literal::Int(number))) if number.bits() == 0 => Effects::default(),
        Some(_) => Effects::paying(),
    };
    match kind {
        ExprKind::Builtin(Builtin::Put, args) => {
            Effects::writing(state_updates(program, args[0]).map_or(STATE, |updates| fields(updates.iter())))
        }
        ExprKind::Builtin(builtin, _) => of_builtin(*builtin),
        // No contract can be entered twice, so another one cannot reach this one's state.
        ExprKind::RemoteCall(call) if is_stateful(program, call) => Effects::writing(CHAIN),
        ExprKind::RemoteCall(call) => Effects::reading(CHAIN) | payment(call.value),
        ExprKind::Create { value, .. } => payment(*value),
        ExprKind::Clone(call) => payment(call.value),
        _ => Effects::default(),
    }
}

/// As the callee's declaration has it.
fn is_stateful(program: &Program, call: &RemoteCall) -> bool {
    let Type::Contract(contract) = program.types[program[call.contract].ty] else { return false };
    program[contract].entrypoints.iter().any(|entrypoint| entrypoint.stateful && entrypoint.name == call.name)
}

fn of_builtin(builtin: Builtin) -> Effects {
    use Builtin::*;
    match builtin {
        State => Effects::reading(STATE),
        ChainEvent => Effects::writing(EVENTS),
        ContractBalance | ChainBalance => Effects::reading(BALANCES),
        ChainSpend => Effects::paying(),
        OracleRegister | OracleExtend => Effects::writing(ORACLES),
        OracleQuery | OracleRespond => Effects::writing(ORACLES) | Effects::paying(),
        OracleGetAnswer | OracleExpiry | OracleCheck | OracleCheckQuery | AddressIsOracle => Effects::reading(ORACLES),
        AensPreclaim | AensTransfer | AensRevoke | AensUpdate => Effects::writing(NAMES),
        AensClaim => Effects::writing(NAMES) | Effects::paying(),
        AensResolve | AensLookup => Effects::reading(NAMES),
        _ => Effects::default(),
    }
}
