//! Trials of structured programs: calls that train an engine, and then calls that surprise it.

use aevm_abi::{Protocol, TypeRep, U256, Value, VmVersion, function_hash, gas, opcode as op};
use aevm_devkit::exec::{Answer, Bytes, Bytes32, Case, Decimal, Other, Surroundings, Type};
use aevm_jit::EngineKind;

use super::{
    Setup, Trial, mutation,
    program::{Program, Wish},
    trace::Trace,
    words,
};
use crate::fuzz::dice::Dice;
use crate::fuzz::setup::tight_limits;

/// More than a program needs unless it loops without end.
const AMPLE_GAS: u64 = 120_000;

/// A program that takes more steps than this gets fewer calls.
const QUICK_STEPS: usize = 1500;

const CALLEE: [u8; 32] = [0x0c; 32];

/// A trial on a compiling engine.
pub(crate) fn for_native_code(dice: &mut Dice, vms: &[VmVersion]) -> Trial {
    match dice.below(1000) {
        0 => endurance(dice, vms, Some(EngineKind::Tiered)),
        1 => endurance(dice, vms, Some(EngineKind::Jit)),
        2..=7 => endurance(dice, vms, None),
        _ => {
            let statements = dice.weighted(&[(30, 1), (30, 2), (25, 3), (12, 5), (3, 10)]);
            let subject = Subject::generate(dice, vms, statements, false, true);
            let (calls, need) = subject.calls(dice, 3, 12);
            Trial { engine: Some(Setup::draw(dice, need)), calls }
        }
    }
}

/// A trial that compiles nothing, and so costs a fraction.
pub(crate) fn for_the_model(dice: &mut Dice, vms: &[VmVersion]) -> Trial {
    let statements = dice.within(1..=4);
    Trial { engine: None, calls: Subject::generate(dice, vms, statements, false, false).calls(dice, 1, 1).0 }
}

/// Calls that are long enough to switch engines midway and to fill the arena, or to get hot under the shipped settings.
fn endurance(dice: &mut Dice, vms: &[VmVersion], shipped: Option<EngineKind>) -> Trial {
    let subject = Subject::generate(dice, vms, 3, true, false);
    let (answer, trace) = Trace::of(&subject.case);
    let per_round = trace.need(&subject.case, &answer) / Subject::FIRST_ROUNDS + 1;
    let gas = match shipped {
        Some(EngineKind::Tiered) => gas::BLOCK_LIMIT * 3 / 2,
        Some(_) => gas::BLOCK_LIMIT / 3,
        None => gas::BLOCK_LIMIT / 20,
    };
    let call = |(share, limit): (u64, u64)| {
        let mut arguments = if share == 1 { subject.arguments.clone() } else { subject.surprise(dice) };
        arguments[subject.program.arguments.len()] = (gas / share / per_round).into();
        Case { gas: gas * 4 / limit, ..subject.call(&arguments) }
    };
    let calls = [(1, 3), (20, 40), (20, 100), (100, 100)].map(call).into();
    Trial { engine: Some(shipped.map_or_else(|| Setup::draw(dice, gas / 4), Setup::shipped)), calls }
}

/// A program, with one call of it that mostly ends well.
struct Subject {
    program: Program,
    arguments: Vec<U256>,
    case: Case,
}

fn words_type(count: usize) -> TypeRep {
    TypeRep::tuple(vec![TypeRep::word(); count])
}

/// A call of `code` with no calldata yet, in the default surroundings.
pub(crate) fn blank_case(code: Vec<u8>, vm: VmVersion, arguments: TypeRep, result: TypeRep) -> Case {
    Case {
        name: String::new(),
        vm,
        protocol: if vm.is_stock() { Protocol::Ceres } else { Protocol::Dev },
        code: Bytes(code),
        arg_type: Type(arguments),
        ret_type: Type(result),
        calldata: Bytes::default(),
        gas: AMPLE_GAS,
        store: Default::default(),
        env: Surroundings::default(),
        payable: None,
        init: false,
        others: Vec::new(),
        expect: None,
    }
}

/// The calldata that gives the function of `case` these arguments.
pub(crate) fn calldata(case: &Case, arguments: Vec<Value>) -> Bytes {
    let hash = function_hash(if case.init { b"init" } else { b"f" }, &case.arg_type.0, &case.ret_type.0);
    Bytes(Value::Tuple(vec![Value::Word(U256::from_be_bytes(hash)), Value::Tuple(arguments)]).encode())
}

impl Subject {
    const FIRST_ROUNDS: u64 = 20;

    fn generate(dice: &mut Dice, vms: &[VmVersion], statements: usize, endures: bool, may_call: bool) -> Self {
        let vm = dice.pick(vms);
        let mut wish = Wish { vm, statements, endures, uses_primops: may_call, callee: None };
        let mut others = Vec::new();
        if may_call && dice.percent(6) {
            let older: Vec<VmVersion> = vms.iter().copied().filter(|&older| older <= vm).collect();
            let vms = if dice.percent(60) { &[vm] } else { &older[..] };
            let Self { case: Case { vm, code, arg_type, ret_type, store, .. }, arguments, .. } =
                Self::generate(dice, vms, 1, false, false);
            let hash = function_hash(b"f", &arg_type.0, &ret_type.0);
            wish.callee = Some((U256::from_be_bytes(CALLEE), hash, arguments.len()));
            others.push(Other { address: Bytes32(CALLEE), vm, code, arg_type, ret_type, store, payable: None });
        }
        let program = Program::generate(dice, wish);
        let mut arguments: Vec<U256> = program.arguments.iter().map(|range| range.word(dice)).collect();
        arguments.extend(endures.then_some(U256::from(Self::FIRST_ROUNDS)));
        let mut case = blank_case(program.code.clone(), vm, words_type(arguments.len()), TypeRep::word());
        case.others = others;
        if dice.percent(30) {
            let protocols: Vec<Protocol> = Protocol::ALL.iter().copied().filter(|it| it.can_call(vm)).collect();
            case.protocol = dice.pick(&protocols).min(case.protocol);
            (case.env.origin, case.env.creator) = (Bytes32([0x01; 32]), Bytes32([0xc0; 32]));
            (case.env.value, case.env.height) = (Decimal(words::boundary(dice) >> 8u32), dice.below(600) as u64);
        }
        let mut subject = Self { program, arguments, case };
        subject.case = subject.call(&subject.arguments);
        if dice.percent(92) {
            subject.mend_arithmetic(dice);
        }
        if !endures && dice.percent(8) {
            subject.case.code.0 = mutation::mutate(dice, &subject.case.code.0, &[]);
        }
        subject
    }

    /// Exchanges the instructions that overflow in the first call for others, since an error hides all that came before.
    fn mend_arithmetic(&mut self, dice: &mut Dice) {
        for attempt in 0..if self.case.vm.is_checked() { 8 } else { 0 } {
            let (answer, trace) = Trace::of(&self.case);
            let overflows = matches!(answer, Answer::Error { error, .. } if error == "arithmetic_error");
            let Some(last) = trace.last.filter(|last| overflows && last.opcode != op::CALL) else { return };
            match last.opcode {
                op::ADDMOD | op::MULMOD => return,
                _ if attempt < 2 => self.case.code.0[last.pc] = dice.pick(&[op::SUB, op::ADD, op::SDIV, op::SMOD]),
                _ => self.case.code.0[last.pc] = dice.pick(&[op::XOR, op::AND, op::OR]),
            }
        }
    }

    fn call(&self, arguments: &[U256]) -> Case {
        Case {
            calldata: calldata(&self.case, arguments.iter().copied().map(Value::Word).collect()),
            ..self.case.clone()
        }
    }

    /// Usual calls, unusual ones, and then some with barely enough gas. Also gives what the first one needs.
    fn calls(&self, dice: &mut Dice, usual: usize, unusual: usize) -> (Vec<Case>, u64) {
        let (answer, trace) = Trace::of(&self.case);
        let need = trace.need(&self.case, &answer);
        let is_endless = need > AMPLE_GAS - 100;
        let (need, gas) = if is_endless { (2000, 2000) } else { (need, AMPLE_GAS.min(4 * need + 3000)) };
        let unusual = if trace.steps > QUICK_STEPS && !is_endless { unusual / 3 } else { unusual };
        let mut inputs = vec![self.arguments.clone()];
        inputs.extend((1..dice.within(1..=usual)).map(|_| self.usual(dice)));
        inputs.extend((0..unusual).map(|_| self.surprise(dice)));
        let mut calls: Vec<Case> = inputs.iter().map(|arguments| Case { gas, ..self.call(arguments) }).collect();
        let limits = tight_limits(dice, need);
        calls.extend(limits[..usual.min(3)].iter().map(|&gas| Case { gas, ..self.case.clone() }));
        (calls, need)
    }

    fn usual(&self, dice: &mut Dice) -> Vec<U256> {
        let drawn = self.program.arguments.iter().map(|range| range.word(dice));
        drawn.chain(self.arguments[self.program.arguments.len()..].iter().copied()).collect()
    }

    /// Arguments of which one or two are at an edge: of a representation, of the program's constants or of each other.
    fn surprise(&self, dice: &mut Dice) -> Vec<U256> {
        let mut arguments = if dice.percent(50) { self.arguments.clone() } else { self.usual(dice) };
        for _ in 0..dice.pick(&[0, 1, 1, 1, 1, 2, 2]) {
            let (index, other) = (dice.below(self.program.arguments.len()), dice.pick(&arguments));
            arguments[index] = match (dice.below(15), dice.pick_if_any(&self.program.constants)) {
                (0..=3, Some(constant)) => words::partner(dice, constant),
                (0..=4, _) => words::partner(dice, other),
                (5, _) => words::Range::draw(dice).word(dice),
                (6, _) => U256::from((32 * dice.below(12) + dice.pick(&[0, 0, 0, 1])) as u64),
                (7..=9, _) => words::boundary(dice),
                (10 | 11, _) => dice.pick(&[U256::MAX, U256::MAX, U256::ZERO, U256::ONE]),
                _ => words::extreme(dice),
            };
            // Any of them may be the one that the program computes with.
            if dice.percent(25) {
                let word = arguments[index];
                arguments[..self.program.arguments.len()].fill(word);
            }
        }
        arguments
    }
}
