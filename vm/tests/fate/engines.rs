//! Register code against the instructions' definitions.

use aevm_abi::{
    Protocol,
    fate::{FunctionId, Value, encode_calldata},
};
use aevm_vm::fate::{Status, testing::PlainHost};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use crate::support::{Program, Stepping};

const NUMBERS: [&str; 9] =
    ["0", "1", "-1", "3", "1000", "4611686018427387903", "-4611686018427387904", "18446744073709551616", "-7"];

/// Instructions that leave one more integer on the stack, and end in the block that they start in.
fn expression(rng: &mut ChaCha8Rng, depth: u32) -> String {
    let mut leaf = || *[NUMBERS.choose(rng).unwrap(), "arg0", "var0", "var1"].choose(rng).unwrap();
    let (x, y) = (leaf(), leaf());
    if depth == 0 {
        return format!("PUSH {x};");
    }
    let operation = ["ADD", "SUB", "MUL", "ADD", "SUB", "BXOR"].choose(rng).unwrap();
    let (a, b) = (expression(rng, depth - 1), expression(rng, depth - 1));
    match rng.random_range(0..12) {
        0 => format!("{operation} a {x} {y};"),
        1 => format!("{a} {operation} a a {y};"),
        2 => format!("{a} {b} {operation} a a a; MOD a a 340282366920938463463374607431768211507;"),
        3 => format!("{a} {} a a {};", ["DIV", "MOD"].choose(rng).unwrap(), NUMBERS[1..].choose(rng).unwrap()),
        4 => format!("{a} {b} TUPLE a 2; SETELEMENT a 0 a {x}; ELEMENT a {} a;", rng.random_range(0..2)),
        5 => format!("NIL a; {a} CONS a a a; CONS a {x} a; TL a a; HD a a;"),
        6 => format!("{a} VARIANT a [0,1] 1 1; VARIANT_ELEMENT a a 0;"),
        7 => format!("{a} {};", ["INCA", "DECA"].choose(rng).unwrap()),
        8 => format!("{a} POP var1; INC var1; PUSH var1;"),
        9 => format!("{a} DUPA; POP var1; SUB a a a;"),
        10 => format!("{a} LT var2 a {x}; NOT var2 var2; OR var2 var2 false; GAS a;"),
        _ => format!("{a} MAP_EMPTY a; MAP_UPDATE a a 1 a; MAP_LOOKUP a a 1;"),
    }
}

/// A loop with calls of every kind, that starts near a change of the price of cells. Now and then it is broken.
fn program(rng: &mut ChaCha8Rng) -> [String; 2] {
    let start = [0, 1020, 2040, 5110].choose(rng).unwrap() + rng.random_range(0..8);
    let relation = ["LT", "GT", "EQ", "NEQ", "ELT", "EGT"].choose(rng).unwrap();
    let call = ["CALL @g;", "PUSH @g; CALL a;"].choose(rng).unwrap();
    let tail = ["RETURN;", "RETURNR a;", "CALL_T @h;", "PUSH @h; CALL_T a;", "PUSH 5; CALL_T @h;"].choose(rng).unwrap();
    let [a, b, c, d] = [(); 4].map(|()| expression(rng, 2));
    let main = format!(
        "BITS_ALL_N var0 {}; STORE var0 arg0; STORE var1 2; JUMP 1;
         EQ a arg1 0; JUMPIF a 7;
         {a} {b} {relation} a a a; JUMPIF a 5;
         {c} {call}
         POP var0; JUMP 5;
         VARIANT a [0,0] 1 0; SWITCH_V2 a 7 6;
         DEC arg1; JUMP 1;
         RETURNR var0;",
        64 * start
    );
    [main, format!("STORE var0 1; STORE var1 arg0; {d} {tail}")].map(|text| {
        let mut lines: Vec<&str> = text.split(';').filter(|line| !line.trim().is_empty()).collect();
        if rng.random_ratio(1, 6) {
            let broken = rng.random_range(0..lines.len() - 1);
            lines[broken] = ["NOP", "PUSH true", "POP var0", "PUSH var9", "RETURN", "JUMP 99"].choose(rng).unwrap();
        }
        lines.join(";")
    })
}

#[test]
fn translated_code_gives_what_stepping_gives() {
    let (mut rng, mut statuses) = (ChaCha8Rng::seed_from_u64(1), [0; 2]);
    for _ in 0..1500 {
        let [f, g] = program(&mut rng);
        let protocol = *[Protocol::Lima, Protocol::Ceres, Protocol::Ceres].choose(&mut rng).unwrap();
        let mut program = Program::new(protocol, &[("f", 2, &f), ("g", 1, &g), ("h", 1, "RETURNR arg0")]);
        let first = Value::Integer(NUMBERS.choose(&mut rng).unwrap().parse().unwrap());
        let data = encode_calldata(FunctionId::of("f"), &[first, rng.random_range(0..20).into()]).unwrap();
        program.gas = 100_000u64.into();
        // With plenty of gas, with just enough, and with just too little.
        for shortfall in [0u64, 1, 0] {
            let translated = program.execute(&mut PlainHost::default(), &data, None);
            let stepped = program.execute(&mut PlainHost::default(), &data, Some(&mut Stepping));
            assert_eq!(translated, stepped, "{protocol} with {} gas:\n{f}\n{g}", program.gas);
            statuses[usize::from(stepped.status == Status::Ok)] += 1;
            program.gas = stepped.gas_used.to_u64().unwrap().saturating_sub(shortfall).into();
        }
    }
    assert!(statuses.iter().all(|&count| count > 1000), "{statuses:?}");
}
