//! Every oversized input gets its answer or its refusal: in a process with 2 GiB, on a thread with 2 MiB of stack.

use std::{env, path::Path, process::Command, thread};

use aevm_abi::{Protocol, TypeRep, U256, Value, VmVersion, binary, opcode as op};
use aevm_chain::{InvalidTransaction, SignedTransaction};
use aevm_conformance::slowest::shapes::{SHAPES, program};
use aevm_devkit::exec::{Answer, Bytes32, Case, Other, Type};
use aevm_frontend::{Colour, Options, compile, limits as front};
use aevm_jit::{Engine, EngineKind};
use aevm_vm::{Interpreter, Step, Tracer, limits};

const AMPLE_GAS: u64 = 1 << 55;

/// Runs the calling test again in a process of its own, and there runs `test`. The cap on time only catches hangs.
fn capped(test: fn()) {
    const INSIDE: &str = "AEVM_TEST_IS_CAPPED";
    if env::var_os(INSIDE).is_some() {
        return thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
    }
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -v 2097152 && ulimit -t 120 && exec "$0" --exact "$1""#]);
    let output =
        shell.arg(env::current_exe().unwrap()).arg(thread::current().name().unwrap()).env(INSIDE, "1").output();
    let output = output.unwrap();
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && said.contains(" 1 passed"), "{}\n{said}", output.status);
}

/// What `case` comes to on every engine: `ok`, `abort`, or its error.
fn ending(case: &Case) -> String {
    let answer = case.run(&Interpreter);
    assert!([EngineKind::Jit, EngineKind::Tiered].iter().all(|&kind| case.run(&Engine::new(kind)) == answer));
    match answer {
        Answer::Ok { .. } => "ok".to_owned(),
        Answer::Revert { .. } => "revert".to_owned(),
        Answer::Error { error, .. } => error,
        Answer::Abort => "abort".to_owned(),
    }
}

fn returned(answer: Answer) -> Vec<u8> {
    let Answer::Ok { return_value, .. } = answer else { panic!("{answer:?}") };
    return_value.0
}

fn words(numbers: impl IntoIterator<Item = usize>) -> Vec<u8> {
    numbers
        .into_iter()
        .flat_map(|number| if number == usize::MAX { binary::NIL } else { binary::word(number) })
        .collect()
}

fn nested_lists(depth: usize) -> TypeRep {
    let levels = (1..=depth).flat_map(|level| [2, 32 + 64 * level]);
    TypeRep::decode(&words([32].into_iter().chain(levels).chain([0])), VmVersion::Vm6).unwrap()
}

/// From address `base` on, `depth` lists of `length` cells. All elements of each are the next one.
fn shared_lists(base: usize, depth: usize, length: usize) -> Vec<u8> {
    let cell = |index: usize| {
        let (inner, is_last) = (base + 64 * length * (index / length + 1), index % length + 1 == length);
        [inner, if is_last { usize::MAX } else { base + 64 * (index + 1) }]
    };
    words((0..depth * length).flat_map(cell))
}

/// A call of `source` whose one argument has this type, and these objects from address 128 on.
fn with_objects(vm: VmVersion, source: &str, ty: TypeRep, objects: &[u8]) -> Case {
    let mut case = Case { gas: AMPLE_GAS, ..program(vm, source, vec![(ty.clone(), Value::Word(128u8.into()))]) };
    case.calldata.0.extend(objects);
    returning(case, ty)
}

/// Changes the function's result type, and with it the hash in the calldata.
fn returning(mut case: Case, ty: TypeRep) -> Case {
    let hash = aevm_abi::function_hash(if case.init { b"init" } else { b"f" }, &case.arg_type.0, &ty);
    case.calldata.0[32..64].copy_from_slice(&hash);
    Case { ret_type: Type(ty), ..case }
}

/// An argument whose bytes lie in memory from address 160 on.
fn raw(bytes: Vec<u8>) -> (TypeRep, Value) {
    (TypeRep::string(), Value::String(bytes))
}

#[test]
fn source_past_each_limit_is_refused() {
    capped(|| {
        let lines = |line: fn(usize) -> String| (1..=50).map(|level| line(level) + "\n").collect::<String>();
        let entrypoint = |body: String| format!("contract C =\n  entrypoint f(a0 : int) =\n    {body}\n");
        let specialised = lines(|n| format!("  function g{}(x : 'a) : int = g{n}([x]) + g{n}(Some(x))", n - 1));
        let endless = |path: &Path| Ok(format!("include \"{}1\"", path.display()).into_bytes());
        let mut options = Options::default();
        options.dialect = "8".parse().ok();
        for (source, refusal) in [
            (" ".repeat(front::MAX_SOURCE_BYTES + 1), "larger than"),
            (entrypoint("(".repeat(1 << 20)), "levels deep"),
            (entrypoint("9".repeat(1 << 20)), "digits"),
            (entrypoint(format!("\"{}\"", "x".repeat(front::MAX_LITERAL_BYTES + 1))), "longer than"),
            ("include \"1\"\n".to_owned(), "nested more than"),
            (
                entrypoint(lines(|n| format!("    let a{n} = (a{0}, a{0})", n - 1)).trim().to_owned() + "\n    a50"),
                "too large",
            ),
            (entrypoint("g0(1)".to_owned()) + &specialised + "  function g50(x : 'a) = 1", "specialised functions"),
        ] {
            let message = compile("main.aes", source.as_bytes(), &endless, &options).err().unwrap().render(Colour::Off);
            assert!(message.contains(refusal), "{refusal}: {message:.400}");
        }
    });
}

#[test]
fn a_transaction_that_is_too_long_or_too_deep_is_refused() {
    capped(|| {
        let too_long = vec![0; aevm_chain::limits::MAX_TRANSACTION_BYTES + 1];
        assert_eq!(SignedTransaction::decode(&too_long), Err(InvalidTransaction::TooLarge));
        let header = |inner: usize| [&[0xfa], &(4 * inner as u32 + (1 << 16)).to_be_bytes()[1..]].concat();
        let nested: Vec<u8> = (0..500_000).rev().flat_map(header).chain([0; 1 << 16]).collect();
        assert!(SignedTransaction::decode(&nested).is_err() && aevm_abi::Container::decode(&nested).is_err());
    });
}

#[test]
fn calldata_that_unfolds_is_bounded() {
    capped(|| {
        let call = |vm, depth| with_objects(vm, "STOP", nested_lists(depth), &shared_lists(128, depth, 40));
        assert_eq!(ending(&call(VmVersion::Vm6, 3)), "ok");
        assert_eq!(ending(&call(VmVersion::Vm6, 12)), "bad_call_data");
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
            let case = Case { init: true, ..program(VmVersion::Vm6, "96 0 RETURN", fields) };
            returning(case.clone(), case.arg_type.0)
        };
        assert_eq!([3, 12].map(|depth| ending(&first_state(depth))), ["ok", "out_of_gas"]);

        // A callee's result cannot share, since RETURN has unfolded it and charged for that.
        let result = |depth| {
            returning(
                program(VmVersion::Vm6, "160 0 RETURN", vec![raw(shared_lists(160, depth, 40))]),
                nested_lists(depth),
            )
        };
        assert_eq!([2, 12].map(|depth| ending(&result(depth))), ["ok", "out_of_gas"]);
    });
}

#[test]
fn the_type_of_a_name_resolve_that_unfolds_is_bounded() {
    capped(|| {
        // The primop's tuple, and then maps whose key and value are both the next one.
        let resolve = |levels: usize| {
            let maps = (1..=levels).flat_map(|level| [6, 288 + 96 * level, 288 + 96 * level]);
            let objects = words([200, 0, 0, 288].into_iter().chain(maps).chain([0]));
            program(VmVersion::Vm6, "0 0 0 160 0 0 GAS CALL", vec![raw(objects)])
        };
        // The small one gets as far as the test of its type hash.
        assert_eq!([5, 200].map(|levels| ending(&resolve(levels))), ["out_of_gas", "abort"]);
    });
}

#[test]
fn deep_types_and_values_need_no_deep_stack() {
    capped(|| {
        const DEPTH: usize = 60_000;
        let echo = |vm, ty, depth| with_objects(vm, "96 MLOAD 0 RETURN", ty, &shared_lists(128, depth, 1));
        let deep = echo(VmVersion::Vm6, nested_lists(DEPTH), DEPTH);
        assert_eq!((ending(&deep), returned(deep.run(&Interpreter)).len()), ("ok".to_owned(), 32 + 64 * DEPTH));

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
fn the_longest_chain_of_calls_needs_no_deep_stack() {
    capped(|| {
        const CONTRACTS: u64 = 1024;
        let source = format!(
            "ADDRESS {CONTRACTS} EQ @last JUMPI 0 0 0 32 0 ADDRESS 1 ADD GAS CALL 1 ADD 0 RETURN last: 1 0 RETURN"
        );
        for vm in [VmVersion::Vm6, VmVersion::Vm128] {
            let mut case = Case { gas: AMPLE_GAS, ..program(vm, &source, Vec::new()) };
            let (Case { code, arg_type, ret_type, store, .. }, at) =
                (case.clone(), |n| Bytes32(U256::from(n).to_be_bytes()));
            let other = Other { address: at(1), vm, code, arg_type, ret_type, store, payable: None };
            (case.env.address, case.others) =
                (at(1), (2..=CONTRACTS).map(|n| Other { address: at(n), ..other.clone() }).collect());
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
        let run = |source: &str| ending(&Case { gas: AMPLE_GAS, ..program(VmVersion::Vm6, source, Vec::new()) });
        let last = 32 * limits::MAX_MEMORY_WORDS - 32;
        assert_eq!([last, last + 1].map(|address| run(&format!("{address} MLOAD"))), ["ok", "out_of_gas"]);
        assert_eq!(run("again: 1000000 0 LOG0 @again JUMP"), "out_of_gas");
    });
}

#[test]
fn only_a_part_of_a_huge_contract_is_compiled() {
    capped(|| {
        const ADDITIONS: usize = 300_000;
        let case = program(VmVersion::Vm6, &format!("0 {} 0 RETURN", "1 ADD ".repeat(ADDITIONS)), Vec::new());
        let (answer, outcome) = case.run_traced(&Engine::new(EngineKind::Jit), None);
        assert_eq!(returned(answer), words([ADDITIONS]));
        assert!((1..outcome.gas_used / 10).contains(&outcome.native_gas), "{outcome:?}");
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
        let shape = |name, vm, size| (SHAPES.iter().find(|shape| shape.name == name).unwrap().make)(vm, size);
        let calls = |name, size| {
            let mut counter = CallCounter::default();
            shape(name, VmVersion::Vm6, size).run_traced(&Interpreter, Some(&mut counter));
            counter.0
        };
        // With small maps, types and states, the gas alone ends the loop.
        for (name, small, large) in [
            ("mistyped-map", 5, 2000),
            ("wide-map-type", 10, 3000),
            ("callee-map-type", 100, 10_000),
            ("callee-state", 3000, 100_000),
            ("callee-maps", 100, 10_000),
        ] {
            let (affordable, allowed) = (calls(name, small), calls(name, large));
            assert!(affordable > 3000 && (1..affordable / 5).contains(&allowed), "{name}: {affordable}, {allowed}");
        }
        let copies = |entries| Case { protocol: Protocol::Fortuna, ..shape("saved-versions", VmVersion::Vm4, entries) };
        assert_eq!(
            [10, 20_000].map(|entries| copies(entries).run(&Interpreter)).map(|it| matches!(it, Answer::Ok { .. })),
            [true, false]
        );
    });
}
