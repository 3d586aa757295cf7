//! Blocks in which FATE itself works on large operands, maps and stores at a flat price.

use aevm_abi::{
    Integer,
    fate::{ObjectKind, Value},
};
use aevm_chain::{
    Keypair,
    Protocol::{self, Ceres, Iris, Lima},
    fate::testing::Assembly,
};

use super::{
    Family,
    fate::{Block, CALLS, calls, deploy, large_map, looping},
};
use crate::slowest::stage::Stage;

/// Each row is a name, sizes, a protocol, the state for a size, what the call does first, and what it repeats.
macro_rules! loops {
    ($($name:literal $sizes:tt $protocol:ident $state:ident: $first:literal, $body:literal;)*) => {
        &[$(Family {
            name: $name,
            sizes: &$sizes,
            make: |stage, size| one_loop(stage, $protocol, $state(size), $first, $body),
        },)*]
    };
}

pub(super) const LOOPS: &[Family] = loops! {
    "fate-division" [500, 8000, 250_000] Ceres number: "BSR var1 var0 64", "DIV var2 var0 var1";
    "fate-remainder" [500, 8000, 250_000] Ceres number: "MUL var1 var0 var0", "MOD var2 var1 var0";
    "fate-mulmod" [500, 8000] Ceres number: "", "MULMOD var2 var0 var0 var0";
    "fate-difference" [1000, 250_000] Ceres number: "", "SUB var2 var0 var0";
    "fate-xor" [1000, 250_000] Ceres number: "", "BXOR var2 var0 var0";
    "fate-shift" [250_000] Ceres number: "", "BSR var2 var0 2000000";
    "fate-increment" [500, 250_000] Ceres number: "", "INC var0";
    "fate-digits" [100, 20_000, 100_000] Ceres number: "", "INT_TO_STR var2 var0";
    "fate-bytes-to-int" [500, 250_000] Ceres bytes: "", "BYTES_TO_INT var2 var0";
    "fate-bit-union" [500, 250_000] Ceres bits: "", "BITS_OR var2 var0 var0";
    "fate-bit-set" [500, 250_000] Ceres bits: "", "BITS_SET var2 var0 1";
    "fate-bit-sum" [500, 250_000] Ceres bits: "", "BITS_SUM var2 var0";
    "fate-length" [100, 250_000] Lima list: "", "LENGTH var2 var0";
    "fate-hash" [500, 250_000] Ceres bytes: "", "SHA3 var2 var0";
    "fate-lima-hash" [100, 250_000] Lima list: "", "SHA3 var2 var0";
    "fate-long-message" [32, 250_000] Ceres bytes: "", "VERIFY_SIG var2 var0 $0 $1";
    "fate-long-comparison" [1000, 250_000] Ceres bytes: "BYTES_CONCAT var1 var0 $1; BYTES_CONCAT var0 var0 $1", "EQ var2 var0 var1";
    "fate-lima-comparison" [100, 250_000] Lima list: "CONS var1 0 var0; CONS var0 0 var0", "LT var2 var0 var1";
    "fate-long-key" [100, 250_000] Ceres list: "CONS var1 0 var0; MAP_EMPTY a; MAP_UPDATE var1 a var1 0; CONS var0 0 var0", "MAP_MEMBER var2 var1 var0";
    "fate-repeated-keys" [100, 80_000] Ceres pairs: "", "MAP_FROM_LIST var2 var0";
    "fate-minted-gas" [0] Lima list: "", "BITS_ALL_N var2 -64000";
    "fate-lima-unfolding" [100, 200_000] Lima large_map: "", "EQ var2 var0 0";
    "fate-lima-listing" [32] Lima wide_map: "", "MAP_TO_LIST var2 var0";
    "fate-size-of-changes" [100] Iris large_map: "STORE var1 0", "INC var1; MAP_UPDATE var0 var0 var1 0; MAP_SIZE var2 var0";
    "fate-large-entry" [100, 250_000] Lima entry: "", "MAP_LOOKUP var2 var0 0";
};

pub(super) const OTHERS: &[Family] = &[
    Family { name: "fate-deep-calls", sizes: &[0], make: deep_calls },
    Family { name: "fate-deep-value", sizes: &[0], make: deep_value },
    Family { name: "fate-large-register", sizes: &[2_000_000], make: large_register },
    Family { name: "fate-large-metadata", sizes: &[1000, 30_000], make: large_metadata },
    Family { name: "fate-nested-maps", sizes: &[99, 1000], make: nested_maps },
    Family { name: "fate-wide-code", sizes: &[200, 3000], make: wide_code },
    Family { name: "fate-branching-code", sizes: &[200, 3000], make: branching_code },
    Family { name: "fate-calling-code", sizes: &[200, 3000], make: calling_code },
];

fn number(bytes: usize) -> Value {
    Value::Integer(Integer::from_be_bytes(&vec![0xa7; bytes]))
}

fn bits(bytes: usize) -> Value {
    Value::Bits(Integer::from_be_bytes(&vec![0xa7; bytes]))
}

fn bytes(len: usize) -> Value {
    Value::Bytes(vec![0xa7; len])
}

fn list(len: usize) -> Value {
    Value::List(vec![0.into(); len])
}

fn pairs(len: usize) -> Value {
    Value::List((0..len as i64).map(|index| Value::Tuple(vec![(index % 2).into(), 0.into()])).collect())
}

/// Lima has to sort these keys, which differ only at their ends.
fn wide_map(len: usize) -> Value {
    let key = |index: i64| Value::List([vec![0.into(); 100], vec![index.into()]].concat());
    Value::Map((0..len as i64).map(|index| (key(index), 0.into())).collect())
}

fn entry(len: usize) -> Value {
    Value::Map(vec![(0.into(), list(len))])
}

fn one_loop(stage: &mut Stage, protocol: Protocol, state: Value, first: &str, body: &str) -> Block {
    stage.env.protocol = protocol;
    let key = Keypair::from_seed(&[2; 32]);
    let constants =
        [Value::Object(ObjectKind::Address, key.address().into()), Value::Bytes(key.sign_bytes(&[]).into())];
    let contract = deploy(stage, looping(first, body, &constants), state)?;
    calls(stage, &[contract])
}

fn calls_of(stage: &mut Stage, text: &str, state: Value, count: usize) -> Block {
    let contract = deploy(stage, Assembly::default().function("f", 0, text, &[]), state)?;
    calls(stage, &vec![contract; count])
}

fn deep_calls(stage: &mut Stage, _: usize) -> Block {
    calls_of(stage, "CALL @f; RETURN", Value::UNIT, 1)
}

/// In Lima it costs nothing to walk the value that is stored.
fn deep_value(stage: &mut Stage, _: usize) -> Block {
    stage.env.protocol = Lima;
    let text = "NIL var0; JUMP 1; CONS var0 var0 []; GAS a; GT a a 500000; JUMPIF a 1; STORE store1 var0; RETURNR 0";
    calls_of(stage, text, Value::UNIT, 1)
}

/// Each call decodes it once to read it, which is all that it does.
fn large_register(stage: &mut Stage, items: usize) -> Block {
    calls_of(stage, "IS_NIL a store1; RETURN", list(items), CALLS)
}

/// A map that is just large enough to be stored apart.
fn stored_map() -> Value {
    Value::Map(vec![(0.into(), bytes(100))])
}

/// Each call reads the records of all the contract's maps.
fn large_metadata(stage: &mut Stage, maps: usize) -> Block {
    let state = Value::Map((0..maps as i64).map(|key| (key.into(), stored_map())).collect());
    calls_of(stage, "MAP_MEMBER a store1 0; RETURN", state, CALLS)
}

/// Each level that a call changes takes the commit one more round to find out that it may do so in place.
fn nested_maps(stage: &mut Stage, depth: usize) -> Block {
    let padding = Value::Bytes(vec![0; 100]);
    let state = (0..depth).fold(Value::Map(Vec::new()), |inner, _| Value::Map(vec![(padding.clone(), inner)]));
    let down = "MAP_MEMBER a arg0 $0; JUMPIF a 2; RETURNR arg0;
        MAP_LOOKUP a arg0 $0; CALL @down; MAP_UPDATE a arg0 $0 a; RETURN";
    let code = Assembly::default().function("down", 1, down, &[padding]);
    stage.env.protocol = Iris;
    let contract = deploy(stage, code.function("f", 0, "PUSH store1; CALL @down; POP store1; RETURNR 0", &[]), state)?;
    calls(stage, &[contract])
}

/// Each transaction calls a contract of its own, which `jit` compiles whole and `tiered` as far as it has run.
fn new_contracts(stage: &mut Stage, code: impl Fn(usize) -> Assembly) -> Block {
    let contracts = (0..CALLS / 4).map(|index| deploy(stage, code(index), number(12)));
    let contracts = contracts.collect::<Result<Vec<_>, _>>()?;
    calls(stage, &contracts)
}

fn wide_code(stage: &mut Stage, products: usize) -> Block {
    let body = "MUL a var0 var0; MOD var0 a var1;".repeat(products);
    new_contracts(stage, |index| looping(&format!("ADD var1 var0 {}", index + 1), &body, &[]))
}

/// Every block can be reached in two ways, with many variables alive.
fn branching_code(stage: &mut Stage, blocks: usize) -> Block {
    let variables: String = (1..200).map(|variable| format!("STORE var{variable} 1;")).collect();
    let block = |block: usize| {
        format!("INC var{0}; LT a var{0} 0; JUMPIF a {1};", 1 + block % 199, (block + 3).min(blocks + 1))
    };
    let body: String = (0..blocks).map(block).collect();
    new_contracts(stage, |index| looping(&format!("{variables} STORE var1 {index}"), &body, &[]))
}

/// Every call can be inlined, and so can the calls in its callee.
fn calling_code(stage: &mut Stage, calls: usize) -> Block {
    let (body, callee) = ("PUSH var1; CALL @g; POP var1;".repeat(calls), "CALL @h;".repeat(4));
    new_contracts(stage, |index| {
        looping(&format!("STORE var1 {index}"), &body, &[])
            .function("g", 1, &format!("PUSH arg0; {callee} RETURN"), &[])
            .function("h", 1, "MUL a arg0 3; MOD a a 1000003; RETURN", &[])
    })
}
