//! Blocks that need more than one call on one contract: many transactions, many contracts, oracles, raw typereps.

mod channels;
mod fate;
mod fate_work;

use aevm_abi::{Container, Primop, TypeRep, U256, Value, VmVersion, binary, opcode as op};
use aevm_chain::*;
use aevm_devkit::exec::{Bytes32, Case, Store};
use aevm_vm::testing::{assemble, container};
use anyhow::Result;

use super::{
    shapes::{self, PREPARE, argument, for_ever, plain, primop, program, repeated, word, word_map, words},
    stage::{Stage, only_f},
};
use crate::fuzz::calldata;

/// A family of full blocks.
pub struct Family {
    /// What it is called on the command line.
    pub name: &'static str,
    /// The sizes worth trying.
    pub sizes: &'static [usize],
    /// Prepares the state for one size, and gives the block.
    pub make: fn(&mut Stage, usize) -> Result<Vec<SignedTransaction>>,
}

/// All of them.
pub fn families() -> impl Iterator<Item = &'static Family> {
    [ON_THE_CHAIN, fate_work::LOOPS, fate_work::OTHERS, channels::FAMILIES].into_iter().flatten()
}

const ON_THE_CHAIN: &[Family] = &[
    Family { name: "spends", sizes: &[0], make: spends },
    Family { name: "copied-map", sizes: &[43_000, 200_000], make: copied_map },
    Family { name: "dropped-map", sizes: &[560_000], make: dropped_map },
    Family { name: "listed-deletions", sizes: &[200_000], make: listed_deletions },
    Family { name: "unfolding-states", sizes: &[15], make: unfolding_states },
    Family { name: "unfolding-maps", sizes: &[15], make: unfolding_maps },
    Family { name: "unfolding-signature", sizes: &[8, 16], make: unfolding_signature },
    Family { name: "oracle-checks", sizes: &[1500], make: oracle_checks },
    Family { name: "oracle-queries", sizes: &[3000], make: oracle_queries },
    Family { name: "oracle-fee", sizes: &[290_000], make: oracle_fee },
    Family { name: "cold-code", sizes: &[1000, 290_000], make: cold_code },
    Family { name: "cold-jumpdests", sizes: &[500, 100_000], make: cold_jumpdests },
    Family { name: "cold-products", sizes: &[3000, 28_000], make: cold_products },
    Family { name: "cold-loads", sizes: &[2000, 9000], make: cold_loads },
    Family { name: "references", sizes: &[290_000], make: references },
    Family { name: "fate-spends", sizes: &[0], make: fate::spends },
    Family { name: "fate-clones", sizes: &[100, 140_000], make: fate::clones },
    Family { name: "fate-cold-code", sizes: &[500, 140_000], make: fate::cold_code },
    Family { name: "fate-cold-calls", sizes: &[140_000], make: fate::cold_calls },
    Family { name: "fate-refunded-signatures", sizes: &[0], make: fate::refunded_signatures },
    Family { name: "fate-long-names", sizes: &[10, 60_000], make: fate::long_names },
    Family { name: "fate-large-name", sizes: &[7000], make: fate::large_name },
    Family { name: "fate-large-question", sizes: &[250_000], make: fate::large_question },
    Family { name: "fate-copied-map", sizes: &[200_000], make: fate::copied_map },
    Family { name: "fate-dropped-map", sizes: &[200_000], make: fate::dropped_map },
];

/// How many calls a block has room for.
const CALLS: u64 = 13;

/// An address that could be a hash, as it must be to count as a reference.
fn address(number: usize) -> Address {
    U256::from_words(1 << 127, number as u128).to_be_bytes()
}

/// The yardstick: what an ordinary full block takes.
fn spends(stage: &mut Stage, _: usize) -> Result<Vec<SignedTransaction>> {
    stage.fill(|sender, nonce| Spend { sender, nonce, recipient: Id::account(address(1)), ..Spend::default() })
}

/// Source that makes `value` the state and stops.
fn save(value: &str) -> String {
    format!("{value} MSIZE DUP1 0 MSTORE MSTORE STOP")
}

/// Each call keeps one more version of a stored map, and all of them have to be hashed.
fn copied_map(stage: &mut Stage, entries: usize) -> Result<Vec<SignedTransaction>> {
    // The first map has the id 0. The list of versions starts at 32, and is put behind a new cell.
    let number = Primop::MapPut as u64;
    let put =
        format!("MSIZE {number} MSIZE MSTORE 0 MSIZE MSTORE 0 MSIZE MSTORE 1 MSIZE MSTORE 0 0 0 DUP4 0 0 GAS CALL");
    let source = save(&format!("{put} MSIZE SWAP1 MSIZE MSTORE 32 MSIZE MSTORE"));
    let case = shapes::with_versions(VmVersion::Vm6, entries, &source, Vec::new());
    stage.install(&case)?;
    (0..CALLS).map(|_| stage.call(&case, CALLS)).collect()
}

fn dropped_map(stage: &mut Stage, entries: usize) -> Result<Vec<SignedTransaction>> {
    stage.one_call(&shapes::with_versions(VmVersion::Vm6, entries, &save("0 NOT"), Vec::new()))
}

/// One call drops a large map and a second makes an empty one with its id. The third lists that again and again,
/// past the deletions that are not committed yet.
fn listed_deletions(stage: &mut Stage, entries: usize) -> Result<Vec<SignedTransaction>> {
    let list = for_ever(&format!("{} POP", primop(Primop::MapToList, &["0"])));
    let (drop, keep) = (save("0 NOT"), save("MSIZE 0 MSIZE MSTORE 0 NOT MSIZE MSTORE"));
    let source =
        format!("GAS 100000 LT @list JUMPI 0 MLOAD NOT @drop JUMPI {keep} drop: {drop} list: {PREPARE} {list}");
    let case = shapes::with_versions(VmVersion::Vm6, entries, &source, vec![word_map(0)]);
    stage.install(&case)?;
    [12, 12, 2].into_iter().map(|parts| stage.call(&case, parts)).collect()
}

/// As many creations as fit, whose state is lists of two, `levels` deep, that share all they hold.
fn creations(stage: &mut Stage, levels: usize, leaf: TypeRep, leaf_object: &[u8]) -> Result<Vec<SignedTransaction>> {
    let ty = (0..levels).fold(leaf, |inner, _| TypeRep::list(inner));
    // The state's word points into the string, which lies after the three fields and the type.
    let base = 128 + ty.encode().len();
    let objects = [shapes::shared_lists(base, levels, 2), leaf_object.to_vec()].concat();
    let fields = vec![
        (TypeRep::typerep(), Value::TypeRep(ty)),
        (TypeRep::word(), word(base)),
        (TypeRep::string(), Value::String(objects)),
    ];
    let init = shapes::echoing_init(VmVersion::Vm6, fields);
    let code = container(&init.code.0, "init", &init.arg_type.0, &init.ret_type.0, true).encode();
    stage.fill(|owner, nonce| {
        let (code, call_data, ct_version) = (code.clone(), init.calldata.0.clone(), VmVersion::Vm6.into());
        ContractCreate { owner, nonce, code, call_data, ct_version, gas: 1000.into(), ..ContractCreate::default() }
    })
}

fn unfolding_states(stage: &mut Stage, levels: usize) -> Result<Vec<SignedTransaction>> {
    creations(stage, levels, TypeRep::word(), &[])
}

/// Every leaf is an empty map, which gets a record in the store.
fn unfolding_maps(stage: &mut Stage, levels: usize) -> Result<Vec<SignedTransaction>> {
    creations(stage, levels, word_map(0).0, &[0; 32])
}

/// Protected calls of a stock contract whose result type is a map of maps, with all of each level shared.
fn unfolding_signature(stage: &mut Stage, levels: usize) -> Result<Vec<SignedTransaction>> {
    let mut callee = only_f(&[], &TypeRep::unit(), &TypeRep::word());
    let encoded = [binary::word(32).to_vec(), shapes::shared_maps(32, levels)].concat();
    let hash = aevm_abi::function_hash(b"f", &TypeRep::unit(), &TypeRep::decode(&encoded, VmVersion::Vm6)?);
    (callee.functions[0].out_type, callee.functions[0].hash) = (encoded, hash.to_vec());
    stage.deploy(address(0), VmVersion::Vm6, &callee, &Store::new())?;
    let call = for_ever(&format!("0 1 0 96 0 {} 0 CALL POP", U256::from_be_bytes(address(0))));
    stage.one_call(&program(VmVersion::Vm128, &call, vec![plain(U256::from_be_bytes(hash))]))
}

/// Makes the sender an oracle, in a block of its own.
fn register(stage: &mut Stage, format: &TypeRep, query_fee: Natural) -> Result<Address> {
    let ((account, nonce), format) = (stage.sender(), format.encode());
    let (query_format, response_format, oracle_ttl) = (format.clone(), format, Ttl::Relative(100.into()));
    let register = OracleRegister {
        account,
        nonce,
        query_format,
        response_format,
        query_fee,
        oracle_ttl,
        abi: 1,
        ..Default::default()
    };
    let register = stage.sign(register)?;
    stage.chain.apply(&stage.env, &register)?;
    Ok(account)
}

/// Each check parses both formats.
fn oracle_checks(stage: &mut Stage, fields: usize) -> Result<Vec<SignedTransaction>> {
    let oracle = plain(U256::from_be_bytes(register(stage, &words(fields), Natural::ZERO)?));
    let ty = (TypeRep::typerep(), Value::TypeRep(TypeRep::word()));
    stage.one_call(&repeated(VmVersion::Vm6, Primop::OracleCheck, vec![oracle, ty.clone(), ty]))
}

/// So does each query, though it is only an empty list.
fn oracle_queries(stage: &mut Stage, fields: usize) -> Result<Vec<SignedTransaction>> {
    let oracle = Id::oracle(register(stage, &TypeRep::list(words(fields)), Natural::ZERO)?);
    stage.fill(|sender, nonce| {
        let (query, response_ttl) = (binary::NIL.to_vec(), 1.into());
        OracleQuery { sender, nonce, oracle, query, response_ttl, ..OracleQuery::default() }
    })
}

/// A fee is a number of any length, and is read with the rest of the oracle.
fn oracle_fee(stage: &mut Stage, bytes: usize) -> Result<Vec<SignedTransaction>> {
    let oracle = register(stage, &TypeRep::word(), Natural::from_be_bytes(&vec![0xff; bytes]))?;
    stage.one_call(&repeated(VmVersion::Vm128, Primop::OracleExpiry, vec![plain(U256::from_be_bytes(oracle))]))
}

/// Deploys `count` contracts that no cache has seen, which differ in their last bytes.
fn deploy_many(stage: &mut Stage, count: usize, body: &[u8]) -> Result<Container> {
    let mut code = only_f(&[body, &assemble("0 0 RETURN"), &[0; 8]].concat(), &TypeRep::unit(), &TypeRep::word());
    for number in 0..count {
        let end = code.bytecode.len();
        code.bytecode[end - 8..].copy_from_slice(&number.to_be_bytes());
        stage.deploy(address(number), VmVersion::Vm6, &code, &Store::new())?;
    }
    Ok(code)
}

/// Deploys as many contracts as make 64 MiB or a block can call, and has each of `calls` calls go through its share.
fn calling_many(stage: &mut Stage, calls: u64, body: &[u8]) -> Result<Vec<SignedTransaction>> {
    let count = ((64 << 20) / body.len()).min(7000);
    let hash = U256::from_be_bytes(deploy_many(stage, count, body)?.functions[0].hash[..].try_into()?);
    let source = format!("{} {}", argument(1), for_ever("0 0 0 96 0 DUP6 GAS CALL POP 1 ADD"));
    let mut call = |number: usize| {
        let first = U256::from_be_bytes(address(number * count / calls as usize));
        let mut case = program(VmVersion::Vm6, &source, vec![plain(hash), plain(first)]);
        case.env.address = Bytes32(address(count));
        stage.install(&case)?;
        stage.call(&case, calls)
    };
    (0..calls as usize).map(&mut call).collect()
}

/// Code that is loaded and not run.
fn cold_code(stage: &mut Stage, bytes: usize) -> Result<Vec<SignedTransaction>> {
    calling_many(stage, 1, &[assemble("0 0 RETURN"), vec![op::DUP1; bytes]].concat())
}

/// For one unit of gas, the interpreter decodes a block.
fn cold_jumpdests(stage: &mut Stage, bytes: usize) -> Result<Vec<SignedTransaction>> {
    calling_many(stage, 1, &vec![op::JUMPDEST; bytes])
}

/// Code that `jit` compiles, though no call takes the branch to it.
fn never_run(work: &str) -> Vec<u8> {
    assemble(&format!("ADDRESS ISZERO @work JUMPI 0 0 RETURN work: CALLER {work}"))
}

fn cold_products(stage: &mut Stage, products: usize) -> Result<Vec<SignedTransaction>> {
    calling_many(stage, CALLS, &never_run(&shapes::wide_products(products)))
}

/// Loads give the most baseline code for each byte, and a few large calls restore the most of what `jit` may compile.
fn cold_loads(stage: &mut Stage, loads: usize) -> Result<Vec<SignedTransaction>> {
    calling_many(stage, 4, &never_run(&"MLOAD ".repeat(loads)))
}

/// Under `dev` a new contract refers to every contract that its calldata names.
fn references(stage: &mut Stage, bytes: usize) -> Result<Vec<SignedTransaction>> {
    let count = (64 << 20) / bytes;
    deploy_many(stage, count, &vec![op::JUMPDEST; bytes])?;
    let named = (0..count).map(|number| plain(U256::from_be_bytes(address(number))));
    let (types, values): (Vec<_>, _) = named.unzip();
    let mut init = Case { init: true, ..program(VmVersion::Vm6, "", Vec::new()) };
    init.arg_type.0 = TypeRep::tuple(types);
    let (code, call_data) = (container(&[], "init", &init.arg_type.0, &init.ret_type.0, true), calldata(&init, values));
    stage.fill(|owner, nonce| {
        let (code, call_data, ct_version) = (code.encode(), call_data.0.clone(), VmVersion::Vm6.into());
        ContractCreate { owner, nonce, code, call_data, ct_version, ..ContractCreate::default() }
    })
}
