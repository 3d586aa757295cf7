//! Blocks in which FATE contracts make the chain work for little gas. Lima's prices are the lowest.

use aevm_abi::{
    fate::{ABI, FateVersion, FunctionId, ObjectKind, Type, Value, encode_calldata},
    gas,
};
use aevm_chain::{fate::testing::Assembly, *};
use anyhow::{Context, Result};

use crate::slowest::stage::Stage;

pub(super) type Block = Result<Vec<SignedTransaction>>;

/// How many calls a block has room for.
pub(super) const CALLS: usize = 32;
const NAME: &str = "a-long-enough-name.chain";

/// Applies a transaction that earlier blocks could have done the work of.
fn prepare<T: Into<Transaction>>(stage: &mut Stage, make: impl FnOnce(Address, Natural) -> T) -> Result<Receipt> {
    let (sender, nonce) = stage.sender();
    let signed = stage.sign(make(sender, nonce))?;
    Ok(stage.chain.apply(&stage.env, &signed)?)
}

/// Deploys `code` on the protocol's version, with an `init` that keeps `state` in the first register.
pub(super) fn deploy(stage: &mut Stage, code: Assembly, state: Value) -> Result<Address> {
    let vm = *FateVersion::ALL.iter().rfind(|vm| vm.protocol() <= stage.env.protocol).context("it has no FATE")?;
    let code = code.function("init", 1, "STORE store1 arg0; RETURNR ()", &[]).container().encode();
    let (call_data, ct_version, gas) = (encode_calldata(FunctionId::INIT, &[state])?, vm.into(), (1 << 30).into());
    let create = |owner, nonce| ContractCreate { owner, nonce, code, ct_version, gas, call_data, ..Default::default() };
    let call = prepare(stage, create)?.call.context("a creation has a call")?;
    call.result()?;
    Ok(call.contract)
}

/// A call of `f` on each of the contracts, with an equal share of the block's gas.
pub(super) fn calls(stage: &mut Stage, contracts: &[Address]) -> Block {
    let call = |&contract| {
        let ((caller, nonce), call_data) = (stage.sender(), encode_calldata(FunctionId::of("f"), &[])?);
        let share = gas::BLOCK_LIMIT / contracts.len() as u64;
        let (contract, abi) = (Id::contract(contract), ABI.into());
        let call = ContractCall { caller, nonce, contract, abi, call_data, gas: share.into(), ..Default::default() };
        let excess = stage.sign(call.clone())?.block_gas(&stage.env).to_u64().unwrap_or(u64::MAX) - share;
        stage.sign(ContractCall { gas: share.saturating_sub(excess).into(), ..call })
    };
    contracts.iter().map(call).collect()
}

/// One call that repeats `body` while it has gas to spare, and ends well.
fn repeating(stage: &mut Stage, body: &str, constants: &[Value], state: Value) -> Block {
    let contract = deploy(stage, looping("", body, constants), state)?;
    calls(stage, &[contract])
}

/// `f` reads the register into var0, runs `first`, which may end no block, and then repeats `body`.
pub(super) fn looping(first: &str, body: &str, constants: &[Value]) -> Assembly {
    let text = format!("STORE var0 store1; {first}; JUMP 1; {body}; GAS a; GT a a 50000; JUMPIF a 1; RETURNR 0");
    Assembly::default().function("f", 0, &text, constants)
}

/// Code of so many instructions, of two bytes each, that differs with `number`.
fn large_code(number: usize, instructions: usize) -> Assembly {
    Assembly::default().function("f", 0, &format!("RETURNR {number}; {} RETURN", "PUSH a;".repeat(instructions)), &[])
}

fn contract(address: Address) -> Value {
    Value::Object(ObjectKind::Contract, address.into())
}

fn no_arguments() -> Value {
    Value::Type(Type::tuple([]))
}

pub(super) fn large_map(entries: usize) -> Value {
    Value::Map((0..entries as i64).map(|key| (key.into(), 0.into())).collect())
}

/// Each spend makes an account.
pub(super) fn spends(stage: &mut Stage, _: usize) -> Block {
    stage.env.protocol = Protocol::Lima;
    let addresses =
        (0..40_000u32).map(|number| Value::Object(ObjectKind::Address, abi::blake2b(&[&number.to_be_bytes()]).into()));
    repeating(stage, "HD var1 var0; TL var0 var0; SPEND var1 0", &[], Value::List(addresses.collect()))
}

pub(super) fn clones(stage: &mut Stage, instructions: usize) -> Block {
    let original = deploy(stage, large_code(0, instructions), Value::UNIT)?;
    repeating(
        stage,
        "PUSH 0; CLONE var0 $0 0 false; POP var1",
        &[Value::Type(Type::tuple([Type::integer()]))],
        contract(original),
    )
}

/// One call goes through contracts that nothing has loaded yet.
pub(super) fn cold_code(stage: &mut Stage, instructions: usize) -> Block {
    let count = (5_000_000 / instructions).min(1200);
    let others = (0..count).map(|number| deploy(stage, large_code(number, instructions), Value::UNIT).map(contract));
    let others = Value::List(others.collect::<Result<_>>()?);
    let body = "HD var1 var0; TL var0 var0; CALL_R var1 @f $0 $1 0; POP var1";
    repeating(stage, body, &[no_arguments(), Value::Type(Type::any())], others)
}

/// Each transaction calls one such contract.
pub(super) fn cold_calls(stage: &mut Stage, instructions: usize) -> Block {
    let contracts = (0..CALLS).map(|number| deploy(stage, large_code(number, instructions), Value::UNIT));
    let contracts = contracts.collect::<Result<Vec<_>>>()?;
    calls(stage, &contracts)
}

/// A protected call gets back the gas of the instruction that fails, here on a wrong delegation.
pub(super) fn refunded_signatures(stage: &mut Stage, _: usize) -> Block {
    let key = Keypair::from_seed(&[2; 32]);
    let constants = [
        Value::Bytes(key.sign_bytes(&[]).into()),
        Value::Object(ObjectKind::Address, key.address().into()),
        Value::Bytes(vec![0; 32]),
    ];
    let callee = deploy(
        stage,
        Assembly::default().function("f", 0, "AENS_PRECLAIM $0 $1 $2; RETURNR 0", &constants),
        Value::UNIT,
    )?;
    repeating(
        stage,
        "CALL_PGR var0 @f $0 $1 0 20000 true; POP var1",
        &[no_arguments(), Value::Type(Type::any())],
        contract(callee),
    )
}

fn resolving(stage: &mut Stage, name: String) -> Block {
    let constants = [Value::String("key".into()), Value::Type(Type::option(Type::string()))];
    repeating(stage, "AENS_RESOLVE var1 var0 $0 $1", &constants, Value::String(name.into()))
}

/// Wide dots make a name of many labels, each of which needs Punycode.
pub(super) fn long_names(stage: &mut Stage, letters: usize) -> Block {
    stage.env.protocol = Protocol::Lima;
    resolving(stage, "àáâãäåæçè。".repeat(letters / 10) + "x.chain")
}

/// Before Iris a name can have any number of pointers.
pub(super) fn large_name(stage: &mut Stage, pointers: usize) -> Block {
    let (name, name_fee) = (AsciiName::new(NAME.as_bytes())?.hash(), Some(1.into()));
    prepare(stage, |account, nonce| NameClaim { account, nonce, name: NAME.into(), name_fee, ..Default::default() })?;
    stage.env.protocol = Protocol::Lima;
    let pointers = vec![Pointer { key: vec![], value: Pointee::Id(Id::account([1; 32])) }; pointers];
    prepare(stage, |account, nonce| NameUpdate { account, nonce, name, pointers, ..Default::default() })?;
    resolving(stage, NAME.into())
}

/// Reading a question costs the same at any size.
pub(super) fn large_question(stage: &mut Stage, items: usize) -> Block {
    stage.env.protocol = Protocol::Lima;
    let (format, query) = (Type::list(Type::integer()), Value::List(vec![0.into(); items]).encode()?);
    let (query_format, response_format, oracle_ttl) = (format.encode()?, format.encode()?, Ttl::Relative(9.into()));
    let (mut oracle, mut id, abi) = (Address::default(), Hash::default(), ABI.into());
    prepare(stage, |account, nonce| OracleRegister {
        account,
        nonce,
        query_format,
        response_format,
        oracle_ttl,
        abi,
        ..Default::default()
    })?;
    prepare(stage, |sender, nonce| {
        (oracle, id) = (sender, interaction_id(&sender, &nonce, &sender));
        OracleQuery { sender, nonce, oracle: Id::oracle(sender), query, response_ttl: 1.into(), ..Default::default() }
    })?;
    let constants = [
        Value::Object(ObjectKind::Oracle, oracle.into()),
        Value::Object(ObjectKind::OracleQuery, id.into()),
        Value::Type(format),
    ];
    repeating(stage, "ORACLE_GET_QUESTION var1 $0 $1 $2 $2", &constants, Value::UNIT)
}

/// Each call asks for a second version of a stored map, which it cannot pay for.
pub(super) fn copied_map(stage: &mut Stage, entries: usize) -> Block {
    let code = Assembly::default().function("f", 0, "MAP_UPDATE store2 store1 0 1; RETURNR 0", &[]);
    let contract = deploy(stage, code, large_map(entries))?;
    calls(stage, &[contract; CALLS])
}

/// Collecting a map is free.
pub(super) fn dropped_map(stage: &mut Stage, entries: usize) -> Block {
    let contract =
        deploy(stage, Assembly::default().function("f", 0, "STORE store1 0; RETURNR 0", &[]), large_map(entries))?;
    calls(stage, &[contract])
}
