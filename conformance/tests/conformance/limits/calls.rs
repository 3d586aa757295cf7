//! Calls that ask for too much time, memory or stack.

use aevm_abi::{Protocol, TypeRep, U256, Value, VmVersion, binary, opcode as op};
use aevm_conformance::slowest::shapes::{SHAPES, echoing_init, program, shared_lists, shared_maps};
use aevm_devkit::exec::{Answer, Bytes, Bytes32, Case, Other, Store, Type};
use aevm_jit::{Engine, EngineKind};
use aevm_vm::{Interpreter, Step, Tracer, limits, testing::assemble};

use super::capped;

pub(super) const AMPLE_GAS: u64 = 1 << 55;

/// What `case` comes to on every engine: `ok`, `abort` or its error, and the limit that it has passed.
fn ending(case: &Case) -> String {
    let [interpreted, others @ ..] = EngineKind::ALL.map(|kind| ending_on(case, kind));
    assert!(others.iter().all(|other| *other == interpreted));
    interpreted.1
}

fn ending_on(case: &Case, kind: EngineKind) -> (Answer, String) {
    let (answer, outcome) = case.run_traced(&Engine::new(kind), None);
    let end = match &answer {
        Answer::Ok { .. } => "ok",
        Answer::Revert { .. } => "revert",
        Answer::Error { error, .. } => error,
        Answer::Abort => "abort",
    };
    let end = outcome.limit.map_or(end.to_owned(), |limit| format!("{end} past {limit:?}"));
    (answer, end)
}

fn shape(name: &str, vm: VmVersion, size: usize) -> Case {
    (SHAPES.iter().find(|shape| shape.name == name).unwrap().make)(vm, size)
}

fn at(number: u64) -> Bytes32 {
    Bytes32(U256::from(number).to_be_bytes())
}

/// `case` at address 1, and copies of its contract on `vm` at the next addresses up to `last`.
pub(super) fn with_copies(mut case: Case, vm: VmVersion, last: u64) -> Case {
    let Case { code, arg_type, ret_type, store, .. } = case.clone();
    let other = Other { address: at(1), vm, code, arg_type, ret_type, store, payable: None };
    (case.env.address, case.others) = (at(1), (2..=last).map(|n| Other { address: at(n), ..other.clone() }).collect());
    case
}

pub(super) fn returned(answer: Answer) -> Vec<u8> {
    let Answer::Ok { return_value, .. } = answer else { panic!("{answer:?}") };
    return_value.0
}

pub(super) fn words(numbers: impl IntoIterator<Item = usize>) -> Vec<u8> {
    numbers
        .into_iter()
        .flat_map(|number| if number == usize::MAX { binary::NIL } else { binary::word(number) })
        .collect()
}

fn nested_lists(depth: usize) -> TypeRep {
    let levels = (1..=depth).flat_map(|level| [2, 32 + 64 * level]);
    TypeRep::decode(&words([32].into_iter().chain(levels).chain([0])), VmVersion::Vm6).unwrap()
}

/// A call of `source` whose one argument has this type, and these objects from address 128 on.
fn with_objects(vm: VmVersion, source: &str, ty: TypeRep, objects: &[u8]) -> Case {
    let mut case = Case { gas: AMPLE_GAS, ..program(vm, source, vec![(ty.clone(), Value::Word(128u8.into()))]) };
    case.calldata.0.extend(objects);
    returning(case, ty)
}

/// Changes the function's result type, and with it the hash in the calldata.
fn returning(mut case: Case, ty: TypeRep) -> Case {
    let hash = aevm_abi::function_hash(b"f", &case.arg_type.0, &ty);
    case.calldata.0[32..64].copy_from_slice(&hash);
    Case { ret_type: Type(ty), ..case }
}

/// An argument whose bytes lie in memory from address 160 on.
fn raw(bytes: Vec<u8>) -> (TypeRep, Value) {
    (TypeRep::string(), Value::String(bytes))
}

#[test]
fn calldata_that_unfolds_is_bounded() {
    capped(|| {
        let call = |vm, depth| with_objects(vm, "STOP", nested_lists(depth), &shared_lists(128, depth, 40));
        assert_eq!(ending(&call(VmVersion::Vm6, 3)), "ok");
        assert_eq!(ending(&call(VmVersion::Vm6, 12)), "bad_call_data past Expansion");
        assert_eq!(ending(&call(VmVersion::Vm128, 3)), "bad_call_data");
    });
}

#[test]
fn a_result_that_unfolds_is_bounded() {
    capped(|| {
        let first_state = |depth| {
            let ty = nested_lists(depth);
            // The state's word points into the string, which lies after the three fields and the type.
            let base = 128 + ty.encode().len();
            let pointer = (TypeRep::word(), Value::Word((base as u64).into()));
            let fields = vec![(TypeRep::typerep(), Value::TypeRep(ty)), pointer, raw(shared_lists(base, depth, 40))];
            echoing_init(VmVersion::Vm6, fields)
        };
        assert_eq!([3, 12].map(|depth| ending(&first_state(depth))), ["ok", "out_of_gas past Expansion"]);

        // A callee's result cannot share, since RETURN has unfolded it and charged for that.
        let result = |depth| {
            returning(
                program(VmVersion::Vm6, "160 0 RETURN", vec![raw(shared_lists(160, depth, 40))]),
                nested_lists(depth),
            )
        };
        assert_eq!([2, 12].map(|depth| ending(&result(depth))), ["ok", "out_of_gas"]);
        assert_eq!(ending_on(&Case { gas: AMPLE_GAS, ..result(12) }, EngineKind::Interp).1, "out_of_gas past Memory");
    });
}

#[test]
fn the_type_of_a_name_resolve_that_unfolds_is_bounded() {
    capped(|| {
        // The primop's tuple, and then maps whose key and value are both the next one.
        let resolve = |levels: usize| {
            let objects = [words([200, 0, 0, 288]), shared_maps(288, levels)].concat();
            program(VmVersion::Vm6, "0 0 0 160 0 0 GAS CALL", vec![raw(objects)])
        };
        // The small one gets as far as the test of its type hash.
        assert_eq!([5, 200].map(|levels| ending(&resolve(levels))), ["out_of_gas", "abort past Expansion"]);
    });
}

#[test]
fn deep_types_and_values_need_no_deep_stack() {
    capped(|| {
        const DEPTH: usize = 60_000;
        let echo = |vm, ty, depth| with_objects(vm, "96 MLOAD 0 RETURN", ty, &shared_lists(128, depth, 1));
        let deep = echo(VmVersion::Vm6, nested_lists(DEPTH), DEPTH);
        assert_eq!((ending(&deep), returned(deep.run(&Interpreter)).len()), ("ok".to_owned(), 32 + 64 * DEPTH));
        let too_deep = echo(VmVersion::Vm6, nested_lists(2 * DEPTH), 2 * DEPTH);
        assert_eq!(ending_on(&too_deep, EngineKind::Interp).1, "bad_call_data past Depth");

        let recursive = |depth| {
            let mut case = echo(VmVersion::Vm128, TypeRep::list(TypeRep::ancestor(0)), depth);
            let innermost = case.calldata.0.len() - 64;
            case.calldata.0[innermost..].fill(0xff);
            ending(&case)
        };
        assert_eq!([DEPTH, limits::MAX_VALUE_DEPTH + 1].map(recursive), ["ok", "bad_call_data"]);
    });
}

#[test]
fn a_case_with_a_deep_type_is_read_or_refused() {
    capped(|| {
        let line = serde_json::to_string(&Case { name: "\"[[".into(), ..program(VmVersion::Vm6, "STOP", Vec::new()) });
        let line = line.unwrap();
        let nested = |open: &str, close: &str, depth| {
            let ty = format!(r#""ret_type":{}"word"{}"#, open.repeat(depth), close.repeat(depth));
            Case::parse(&line.replace(r#""ret_type":"word""#, &ty)).map(|case| case.ret_type.0)
        };
        assert!(nested(r#"{"list":"#, "}", 24_000).unwrap() == nested_lists(24_000));
        assert_eq!(nested(r#"{"variant":[["#, "]]}", 8000).unwrap().size(), 16_001);
        assert!(nested(r#"{"list":"#, "}", 1 << 20).unwrap_err().to_string().contains("nested more than"));
        let deep_answer = format!(r#"{{"expect":{{"logs":{}"#, "[".repeat(24_000) + &"]".repeat(24_000));
        assert!(Case::parse(&deep_answer).is_err());
    });
}

#[test]
fn the_longest_chain_of_calls_needs_no_deep_stack() {
    capped(|| {
        const CONTRACTS: u64 = 1024;
        let source = format!(
            "ADDRESS {CONTRACTS} EQ @last JUMPI 0 0 0 32 0 ADDRESS 1 ADD GAS CALL 1 ADD 0 RETURN last: 1 0 RETURN"
        );
        for vm in [VmVersion::Vm6, VmVersion::Vm128] {
            let case = with_copies(Case { gas: AMPLE_GAS, ..program(vm, &source, Vec::new()) }, vm, CONTRACTS);
            assert_eq!(
                (ending(&case), returned(case.run(&Interpreter))),
                ("ok".to_owned(), words([CONTRACTS as usize]))
            );
        }
    });
}

#[test]
fn memory_and_logs_are_bounded_whatever_the_gas() {
    capped(|| {
        let run = |vm, gas, source: &str| ending(&Case { gas, ..program(vm, source, Vec::new()) });
        let last = 32 * limits::MAX_MEMORY_WORDS - 32;
        let (too_far, logging) = (format!("{} MLOAD", last + 1), "again: 1000000 0 LOG0 @again JUMP");
        assert_eq!(run(VmVersion::Vm6, AMPLE_GAS, &format!("{last} MLOAD")), "ok");
        assert_eq!(run(VmVersion::Vm6, AMPLE_GAS, &too_far), "out_of_gas past Memory");
        assert_eq!(run(VmVersion::Vm6, AMPLE_GAS, &format!("{} 0 SHA3", 2 * last)), "out_of_gas past Memory");
        assert_eq!(
            ending_on(&Case { gas: AMPLE_GAS, ..program(VmVersion::Vm6, logging, Vec::new()) }, EngineKind::Jit).1,
            "out_of_gas past Logs"
        );
        // The reference fails here too, and on VM 128 the bound is a rule.
        assert_eq!(run(VmVersion::Vm6, 1 << 30, &too_far), "out_of_gas");
        assert_eq!(run(VmVersion::Vm128, AMPLE_GAS, &too_far), "out_of_gas");
    });
}

#[test]
fn the_memory_of_a_chain_of_calls_is_bounded() {
    capped(|| {
        let source = "100000000 MLOAD ADDRESS 50 EQ @last JUMPI 0 0 0 32 0 ADDRESS 1 ADD GAS CALL last: 0 RETURN";
        for vm in [VmVersion::Vm6, VmVersion::Vm128] {
            let case = with_copies(Case { gas: AMPLE_GAS, ..program(vm, source, Vec::new()) }, vm, 50);
            assert_eq!(ending(&case), "out_of_gas past WaitingFrames");
        }
    });
}

#[test]
fn new_maps_are_bounded_whatever_the_gas() {
    capped(|| {
        let case = Case { gas: AMPLE_GAS, ..shape("large-map", VmVersion::Vm6, 1) };
        assert_eq!(ending_on(&case, EngineKind::Tiered).1, "out_of_gas past Maps");
    });
}

#[test]
fn protection_does_not_catch_a_limit() {
    capped(|| {
        let calling = |callee: &str| {
            let caller = program(VmVersion::Vm128, "0 1 0 32 0 2 1000000000000 CALL 0 RETURN", Vec::new());
            let mut case = with_copies(Case { gas: AMPLE_GAS, ..caller }, VmVersion::Vm6, 2);
            case.others[0].code = Bytes(assemble(callee));
            ending(&case)
        };
        assert_eq!(["POP POP POP", "540000000 MLOAD"].map(calling), ["ok", "out_of_gas past Memory"]);
    });
}

#[test]
fn a_length_that_lies_is_no_limit() {
    capped(|| {
        // The state's word points at a number that is taken for the length of a string.
        let fields = vec![
            (TypeRep::typerep(), Value::TypeRep(TypeRep::string())),
            (TypeRep::word(), Value::Word(U256::new(96))),
            (TypeRep::word(), Value::Word(U256::new(1 << 30))),
        ];
        assert_eq!(ending(&echoing_init(VmVersion::Vm6, fields)), "out_of_gas");
    });
}

#[test]
fn stored_types_that_unfold_are_bounded() {
    capped(|| {
        // Each record has types of its own, whose K and V are both the same map of maps.
        let with_records = |count: usize, levels: usize| {
            let record = |id: usize| {
                let info = [words([id, 0, 0, 32, 96, 96]), shared_maps(96, levels), words([id])].concat();
                (Bytes(words([id])), Bytes(info))
            };
            let fixed = [(0, words([0])), (1, TypeRep::word().encode()), (2, words(0..count))];
            let store: Store =
                (0..count).map(record).chain(fixed.map(|(key, value)| (Bytes(vec![key]), Bytes(value)))).collect();
            ending_on(&Case { store, ..program(VmVersion::Vm6, "STOP", Vec::new()) }, EngineKind::Interp).1
        };
        assert_eq!(with_records(3, 10), "ok");
        assert_eq!(with_records(1, 60), "abort past Expansion");
        assert_eq!(with_records(10_000, 14), "abort past UnpricedWork");
    });
}

#[derive(Default)]
struct CallCounter(usize);

impl Tracer for CallCounter {
    fn step(&mut self, step: &Step<'_>) {
        self.0 += usize::from(step.opcode() == op::CALL);
    }
}

#[test]
fn unpriced_work_is_bounded() {
    capped(|| {
        let calls = |name, size| {
            let mut counter = CallCounter::default();
            let (_, outcome) = shape(name, VmVersion::Vm6, size).run_traced(&Interpreter, Some(&mut counter));
            (counter.0, outcome.limit)
        };
        // With small maps, types and states, the gas alone ends the loop.
        for (name, small, large) in [
            ("mistyped-map", 5, 2000),
            ("wide-map-type", 10, 3000),
            ("callee-map-type", 100, 10_000),
            ("callee-state", 3000, 100_000),
            ("callee-maps", 100, 10_000),
            ("unfolding-key", 4, 15),
        ] {
            let ((affordable, none), (allowed, limit)) = (calls(name, small), calls(name, large));
            assert_eq!((none, limit), (None, Some(limits::Limit::UnpricedWork)), "{name}");
            assert!(affordable > 3000 && (1..affordable / 4).contains(&allowed), "{name}: {affordable}, {allowed}");
        }
        let copies = |entries| Case { protocol: Protocol::Fortuna, ..shape("saved-versions", VmVersion::Vm4, entries) };
        let endings = [10, 20_000].map(|entries| ending_on(&copies(entries), EngineKind::Interp).1);
        assert_eq!(endings, ["ok", "out_of_gas past UnpricedWork"]);
    });
}
