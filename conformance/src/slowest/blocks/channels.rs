//! Blocks of forced progress, which brings a channel's whole off-chain state along and runs a call on it.

use aevm_abi::{
    fate::{ABI, FunctionId, Value, encode_calldata},
    gas, rlp,
};
use aevm_chain::{fate::testing::Assembly, *};
use anyhow::Result;

use super::{
    Family,
    fate::{Block, deploy, looping},
};
use crate::slowest::stage::Stage;

pub(super) const FAMILIES: &[Family] = &[
    Family { name: "channel-accounts", sizes: &[400, 5000], make: accounts },
    Family { name: "channel-deep-trees", sizes: &[650], make: deep_trees },
    Family { name: "channel-work", sizes: &[500, 8000], make: work },
];

/// One field of a serialized object.
enum Field<'f> {
    Number(u64),
    Bytes(&'f [u8]),
    Id(IdKind, &'f Address),
    /// Of byte strings.
    List(&'f [Vec<u8>]),
}

fn object(tag: u64, version: u64, fields: &[Field<'_>]) -> Vec<u8> {
    let mut encoded = Vec::new();
    rlp::put_list(&mut encoded, |out| {
        for field in [Field::Number(tag), Field::Number(version)].iter().chain(fields) {
            match *field {
                Field::Number(number) => rlp::put_u64(out, number),
                Field::Bytes(bytes) => rlp::put_bytes(out, bytes),
                Field::Id(kind, key) => rlp::put_bytes(out, &[&[kind as u8], &key[..]].concat()),
                Field::List(items) => rlp::put_list(out, |out| items.iter().for_each(|item| rlp::put_bytes(out, item))),
            }
        }
    });
    encoded
}

/// The six trees of `chain`, as a forced progress carries them.
fn off_chain_trees(chain: &Chain) -> Result<Vec<u8>> {
    let mut listings = Vec::new();
    for (tree, tag) in [Tree::Contracts, Tree::Calls, Tree::Channels, Tree::Names, Tree::Oracles, Tree::Accounts]
        .into_iter()
        .zip(621..)
    {
        let mut entries = Vec::new();
        chain.scan(tree, &[], |key, value| {
            entries.push(object(64, 1, &[Field::Bytes(key), Field::Bytes(value)]));
            true
        })?;
        entries.reverse();
        listings.push(object(tag, 1, &[Field::Bytes(&object(63, 1, &[Field::List(&entries)]))]));
    }
    Ok(object(62, 0, &Vec::from_iter(listings.iter().map(|listing| Field::Bytes(listing)))))
}

/// As many forced calls of `code` as a block holds, each in a channel of its own whose state `fill` has added to.
fn forced(
    stage: &mut Stage,
    code: Assembly,
    state: Value,
    gas: u64,
    fill: impl FnOnce(&mut Chain, &Address) -> Result<()>,
) -> Block {
    use Field::{Bytes, Id, List, Number};
    let (mut inside, other) = (Stage::new(Engine::default(), false)?, [9; 32]);
    (inside.env.protocol, stage.env.protocol, stage.env.check_signatures) = (Protocol::Ceres, Protocol::Ceres, false);
    let contract = deploy(&mut inside, code, state)?;
    fill(&mut inside.chain, &contract)?;
    inside.chain.key_block(Protocol::Ceres, 2)?;
    let (root, trees) = (inside.chain.commit()?.state_root(), off_chain_trees(&inside.chain)?);
    stage.chain.mint(&other, &1.into())?;

    let (count, account) = (gas::BLOCK_LIMIT / (460_000 + 20 * trees.len() as u64 + gas), IdKind::Account);
    let mut open = |_| {
        let (party, nonce) = stage.sender();
        let terms = [
            Id(account, &party),
            Number(1),
            Id(account, &other),
            Number(0),
            Number(0),
            Number(1),
            Number(0),
            Number(0),
        ];
        let rest = [List(&[]), List(&[]), Bytes(&root), Number(nonce.to_u64().unwrap_or(0))];
        let creation = object(50, 2, &Vec::from_iter(terms.into_iter().chain(rest)));
        stage.chain.apply(&stage.env, &SignedTransaction::decode_unsigned(&creation)?)?;
        Ok(interaction_id(&party, &nonce, &other))
    };
    let channels = (0..count).map(&mut open).collect::<Result<Vec<_>>>()?;
    let call_data = encode_calldata(FunctionId::of("f"), &[])?;
    let force = |channel| {
        let (party, nonce) = stage.sender();
        let call = [Id(account, &party), Id(IdKind::Contract, &contract), Number(ABI.into()), Number(0), Number(gas)];
        let update = object(574, 1, &Vec::from_iter(call.into_iter().chain([Number(0), Bytes(&call_data), List(&[])])));
        let head =
            [Id(IdKind::Channel, channel), Id(account, &party), Bytes(&[]), Number(2), Bytes(&update), Bytes(&root)];
        let rest = [Bytes(&trees), Number(0), Number(0), Number(nonce.to_u64().unwrap_or(0))];
        Ok(SignedTransaction::decode_unsigned(&object(521, 1, &Vec::from_iter(head.into_iter().chain(rest))))?)
    };
    channels.iter().map(force).collect()
}

fn idle() -> Assembly {
    Assembly::default().function("f", 0, "RETURNR 0", &[])
}

/// All of them are hashed, before the call and after it.
fn accounts(stage: &mut Stage, count: usize) -> Block {
    forced(stage, idle(), Value::UNIT, 100, |chain, _| {
        Ok((0..count).try_for_each(|number| chain.mint(&abi::blake2b(&[&number.to_be_bytes()]), &Natural::ZERO))?)
    })
}

/// Each key is the start of the next.
fn deep_trees(stage: &mut Stage, depth: usize) -> Block {
    forced(stage, idle(), Value::UNIT, 100, |chain, contract| {
        (1..depth).try_for_each(|len| {
            Ok(chain.set_entry(Tree::Contracts, &[&contract[..], &vec![0x77; len]].concat(), Some(&[1]))??)
        })
    })
}

/// Divisions of a number with this many bytes.
fn work(stage: &mut Stage, bytes: usize) -> Block {
    let number = Value::Integer(abi::Integer::from_be_bytes(&vec![0xa7; bytes]));
    forced(stage, looping("MUL var1 var0 var0", "MOD var2 var1 var0", &[]), number, 1_000_000, |_, _| Ok(()))
}
