//! The transactions of state channels that both parties sign. The parties' own software builds these, so they are RLP here.

use aevm_abi::rlp::{self, Item};
use aevm_chain::{Address, Chain, Env, Hash, IdKind, Keypair, Natural, Protocol, SignedTransaction, Tree};
use anyhow::{Context, Result};
use rand::Rng;
use rand::seq::IndexedRandom;

const CREATE: u64 = 50;
const DEPOSIT: u64 = 51;
const WITHDRAW: u64 = 52;
const CLOSE_MUTUAL: u64 = 53;

/// Enough to pay for closing the channel.
const STAKE: u64 = 10u64.pow(12);

pub(super) struct Channel {
    id: Hash,
    parties: [Address; 2],
    pub(super) total: Natural,
}

impl Channel {
    pub(super) fn read(chain: &Chain, id: &Hash) -> Result<Self> {
        let entry = chain.entry(Tree::Channels, id)?.context("the channel is missing")?;
        let items = rlp::decode(&entry)?.list().context("a channel is a list")?.collect::<Result<Vec<_>, _>>()?;
        let bytes = |at: usize| items.get(at).copied().and_then(Item::bytes).context("the channel lacks a field");
        let party = |at| anyhow::Ok(*bytes(at)?.last_chunk().context("a party is an id")?);
        Ok(Self { id: *id, parties: [party(2)?, party(3)?], total: Natural::from_be_bytes(bytes(4)?) })
    }
}

enum Field {
    Id(IdKind, Hash),
    Number(u64),
    StateHash,
    NoDelegates,
}

/// Opens a channel from `sender` to `other`, or uses one that the two have.
pub(super) fn transaction(
    [sender, other]: [&Keypair; 2],
    nonce: u64,
    chain: &Chain,
    env: &Env,
    random: &mut impl Rng,
) -> Result<SignedTransaction> {
    use Field::{Id, NoDelegates, Number, StateHash};
    let mut ids = Vec::new();
    chain.scan(Tree::Channels, &[], |id, _| {
        ids.extend(Hash::try_from(id));
        true
    })?;
    let mut theirs = ids.iter().map(|id| Channel::read(chain, id)).collect::<Result<Vec<_>>>()?;
    let (one, two) = (sender.address(), other.address());
    theirs.retain(|channel| [[one, two], [two, one]].contains(&channel.parties));
    let (from, [no_ttl, fee]) = (Id(IdKind::Account, sender.address()), [0, 0].map(Number));
    let mut small = || Number(random.random_range(0..900));
    let (first, second, round) = (small(), small(), Number(nonce + 1));
    let (tag, version, mut fields) = match (theirs.choose(random), random.random_range(0..5)) {
        (None, _) => {
            let responder = Id(IdKind::Account, other.address());
            let mut fields = vec![from, Number(STAKE), responder, first, Number(0), second, no_ttl, fee, NoDelegates];
            let has_two_lists = env.protocol >= Protocol::Iris;
            fields.extend(has_two_lists.then_some(NoDelegates).into_iter().chain([StateHash]));
            (CREATE, 1 + u64::from(has_two_lists), fields)
        }
        (Some(channel), 0) => {
            (CLOSE_MUTUAL, 1, vec![Id(IdKind::Channel, channel.id), from, first, second, no_ttl, fee])
        }
        (Some(channel), kind) => {
            let fields = vec![Id(IdKind::Channel, channel.id), from, first, no_ttl, fee, StateHash, round];
            (if kind < 3 { DEPOSIT } else { WITHDRAW }, 1, fields)
        }
    };
    fields.push(Number(nonce));
    let mut bytes = Vec::new();
    rlp::put_list(&mut bytes, |out| {
        [Number(tag), Number(version)].iter().chain(&fields).for_each(|field| match field {
            Id(kind, key) => rlp::put_bytes(out, &[&[*kind as u8][..], key].concat()),
            Number(number) => rlp::put_u64(out, *number),
            StateHash => rlp::put_bytes(out, &[1; 32]),
            NoDelegates => rlp::put_list(out, |_| {}),
        });
    });
    let body = SignedTransaction::decode_unsigned(&bytes)?.transaction().clone().with_minimum_fee(env);
    Ok(sender.sign(body.clone(), env)?.with_signature(other.sign(body, env)?.signatures()[0]))
}
