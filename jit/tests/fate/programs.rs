//! Random programs that reach every op of register code.

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

/// Around the edges of a small integer, and of one to four limbs.
pub(crate) const NUMBERS: [&str; 14] = [
    "0",
    "1",
    "-1",
    "2",
    "8",
    "1000",
    "4611686018427387903",
    "-4611686018427387904",
    "18446744073709551615",
    "18446744073709551616",
    "-18446744073709551617",
    "340282366920938463463374607431768211455",
    "6277101735386680763835789423207666416102355444464034512896",
    "115792089237316195423570985008687907853269984665640564039457584007913129639935",
];

const RELATIONS: [&str; 6] = ["LT", "GT", "EQ", "NEQ", "ELT", "EGT"];

/// Instructions that leave one more integer on the stack, and end in the block that they start in.
fn expression(rng: &mut ChaCha8Rng, depth: u32) -> String {
    let numbers = &NUMBERS[..if rng.random_ratio(1, 3) { NUMBERS.len() } else { 6 }];
    let mut leaf = || *[numbers.choose(rng).unwrap(), "arg0", "var0", "var1"].choose(rng).unwrap();
    let (x, y) = (leaf(), leaf());
    if depth == 0 {
        return format!("PUSH {x};");
    }
    let operation = ["ADD", "SUB", "MUL", "ADD", "SUB", "BXOR"].choose(rng).unwrap();
    let (division, relation) = (["DIV", "MOD"].choose(rng).unwrap(), RELATIONS.choose(rng).unwrap());
    let (a, b) = (expression(rng, depth - 1), expression(rng, depth - 1));
    match rng.random_range(0..16) {
        0 => format!("{operation} a {x} {y};"),
        1 => format!("{a} {operation} a a {y};"),
        2 => format!("{a} {b} {operation} a a a; MOD a a 170141183460469231731687303715884105727;"),
        3 | 4 => format!("{a} {division} a a {};", numbers[1..].choose(rng).unwrap()),
        5 => format!("MUL a {x} {x}; INCA; {a} {division} a a a;"),
        6 => format!("{a} {b} TUPLE a 2; SETELEMENT a 0 a {x}; ELEMENT a {} a;", rng.random_range(0..2)),
        7 => format!("NIL a; {a} CONS a a a; CONS var2 {x} a; IS_NIL var3 var2; TL a var2; HD a a;"),
        8 => format!("{a} VARIANT var2 [0,1] 1 1; VARIANT_TEST var3 var2 1; VARIANT_ELEMENT a var2 0;"),
        9 => format!("{a} {};", ["INCA", "DECA"].choose(rng).unwrap()),
        10 => format!("{a} POP var1; INC var1; PUSH var1;"),
        11 => format!("{a} DUPA; POP var1; SUB a a a;"),
        12 => format!(
            "{a} {relation} var2 a {x}; NOT var3 var2; OR a var3 false; AND a a true; EQ a a var2; SHA3 a a; BYTES_TO_INT a a;"
        ),
        13 => format!("{a} STORE store1 a; GAS a; ADD a a store1;"),
        14 => format!("{a} MAP_EMPTY a; MAP_UPDATE var2 a {x} a; MAP_DELETE a var2 1; MAP_LOOKUPD a a {y} 7;"),
        _ => format!(
            "MAP_EMPTY a; MAP_UPDATE var2 a {x} {y}; MAP_MEMBER var3 var2 {y}; MAP_SIZE a var2; MAP_LOOKUP a var2 {x}; ADD a a a;"
        ),
    }
}

/// A loop with calls of every kind, that starts near a change of the price of cells. Now and then it is broken.
pub(crate) fn program(rng: &mut ChaCha8Rng) -> [(&'static str, usize, String); 4] {
    let start = [0, 1020, 2040, 5110].choose(rng).unwrap() + rng.random_range(0..8);
    let relation = RELATIONS.choose(rng).unwrap();
    let by_value = "MOD a arg1 2; MAP_EMPTY a; MAP_UPDATE a a 0 @g; MAP_LOOKUPD a a a @h; CALL a;";
    let call = ["CALL @g;", "PUSH @g; CALL a;", by_value, "PUSH 3; CALL @recurse;"].choose(rng).copied().unwrap();
    let tail = ["RETURN;", "RETURNR a;", "CALL_T @h;", "PUSH @h; CALL_T a;", "PUSH 5; CALL_T @h;"].choose(rng).unwrap();
    let [a, b, c, d] = [(); 4].map(|()| expression(rng, 2));
    let main = format!(
        "BITS_ALL_N var0 {}; STORE var0 arg0; STORE var1 2; JUMP 1;
         EQ a arg1 0; JUMPIF a 7;
         {a} {b} {relation} a a a; JUMPIF a 5;
         {c} {call}
         MOD var0 a {}; JUMP 5;
         VARIANT a [0,0] 1 0; SWITCH_V2 a 7 6;
         DEC arg1; JUMP 1;
         RETURNR var0;",
        64 * start,
        NUMBERS[5..].choose(rng).unwrap(),
    );
    let recurse =
        "LT a arg0 1; JUMPIF a 4; PUSH arg1; SUB a arg0 1; CALL @recurse; PUSH arg0; SUB a arg0 2; CALL @recurse;
        ADD a a a; RETURN; RETURNR arg1";
    let callee = format!("STORE var0 1; STORE var1 arg0; {d} {tail}");
    [("f", 2, main), ("g", 1, callee), ("h", 1, "RETURNR arg0".into()), ("recurse", 2, recurse.into())].map(
        |(name, arity, text)| {
            let mut lines: Vec<&str> = text.split(';').filter(|line| !line.trim().is_empty()).collect();
            if lines.len() > 1 && rng.random_ratio(1, 8) {
                let broken = rng.random_range(0..lines.len() - 1);
                lines[broken] = ["NOP", "PUSH true", "POP var0", "PUSH var9", "RETURN", "JUMP 99"].choose(rng).unwrap();
            }
            (name, arity, lines.join(";"))
        },
    )
}

/// A loop of arithmetic on natural numbers of a few limbs, whose results go to calls, tuples and the next round.
pub(crate) fn wide_program(rng: &mut ChaCha8Rng) -> [(&'static str, usize, String); 2] {
    let naturals = Vec::from_iter(NUMBERS.into_iter().filter(|number| !number.starts_with('-') && *number != "0"));
    let mut row = |count: usize| -> String {
        let mut step = || {
            let [to, x, y] = [(); 3].map(|()| *["var0", "var1", "var2"].choose(rng).unwrap());
            let (constant, modulus) = (naturals.choose(rng).unwrap(), naturals[5..9].choose(rng).unwrap());
            match rng.random_range(0..10) {
                0 | 1 => format!("MUL a {x} {y}; MOD {to} a {modulus};"),
                2 => format!("ADD a {x} {constant}; ADD {to} a {y};"),
                3 => format!("ADD a {x} {y}; SUB {to} a {};", [x, y, "1"].choose(rng).unwrap()),
                4 => format!("ADD a {y} 1; MUL a {x} {constant}; DIV {to} a a;"),
                5 => format!("DIV a {x} {constant}; ADD {to} a arg0;"),
                6 => format!("MOD a {x} {constant}; ADD a a {y}; PUSH {x}; TUPLE a 2; ELEMENT {to} 0 a;"),
                7 => format!(
                    "{} a {x} {y}; SHA3 a a; BYTES_TO_INT a a; MOD {to} a {modulus};",
                    RELATIONS.choose(rng).unwrap()
                ),
                8 => format!("MUL a {x} 3; POP {to}; INC {to};"),
                _ => format!("STORE {to} {x}; GAS a; ADD {y} a {y};"),
            }
        };
        (0..count).map(|_| step()).collect()
    };
    let (first, second, third) = (row(5), row(3), row(2));
    let main = format!(
        "STORE var0 arg0; STORE var1 arg0; STORE var2 arg1; JUMP 1;
         EQ a arg1 0; JUMPIF a 6;
         {first} LT a var0 var1; JUMPIF a 5;
         PUSH var2; CALL @g;
         POP var1; {second} JUMP 5;
         DEC arg1; JUMP 1;
         PUSH var0; PUSH var1; PUSH var2; TUPLE a 3; RETURN"
    );
    [
        ("f", 2, main),
        ("g", 1, format!("STORE var0 arg0; STORE var1 7; STORE var2 arg0; {third} ADD a var0 var2; RETURN")),
    ]
}
