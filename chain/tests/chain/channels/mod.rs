//! State channels. Their transactions are serialized by hand here, as the parties' software would do it.

mod closing;
mod forcing;
mod payloads;

use aevm_chain::abi::{blake2b, rlp};
use aevm_chain::*;

use crate::support::{FUNDS, World, key};

const FEE: u64 = 10u64.pow(15);
const STAKE: u64 = 10u64.pow(17);
const LOCK_PERIOD: u64 = 10;

/// One RLP item.
type Item = Vec<u8>;

fn bin(bytes: &[u8]) -> Item {
    let mut item = Item::new();
    rlp::put_bytes(&mut item, bytes);
    item
}

fn int(number: u64) -> Item {
    let mut item = Item::new();
    rlp::put_u64(&mut item, number);
    item
}

fn list(items: &[Item]) -> Item {
    let mut item = Item::new();
    rlp::put_list(&mut item, |out| out.extend(items.concat()));
    item
}

fn id(kind: IdKind, key: &Address) -> Item {
    bin(&[&[kind as u8], &key[..]].concat())
}

fn account(key: &Keypair) -> Item {
    id(IdKind::Account, &key.address())
}

fn object(tag: u64, version: u64, fields: &[Item]) -> Vec<u8> {
    list(&[&[int(tag), int(version)], fields].concat())
}

fn cosigned(signers: &[&Keypair], unsigned: &[u8]) -> SignedTransaction {
    let message = [b"ae_dev", unsigned].concat();
    let unsigned = SignedTransaction::decode_unsigned(unsigned).unwrap();
    signers.iter().fold(unsigned, |signed, signer| signed.with_signature(signer.sign_bytes(&message)))
}

fn creation(initiator: &Keypair, responder: &Keypair, state_hash: &Hash, nonce: u64) -> Vec<u8> {
    let terms = [account(initiator), int(STAKE), account(responder), int(STAKE), int(5), int(LOCK_PERIOD)];
    object(50, 2, &[&terms[..], &[int(0), int(FEE), list(&[]), list(&[]), bin(state_hash), int(nonce)]].concat())
}

/// A transaction of a channel, with `middle` between its sender and its TTL.
fn transaction(tag: u64, channel: &Hash, from: &Keypair, middle: &[Item], nonce: u64) -> Vec<u8> {
    object(tag, 1, &[&[id(IdKind::Channel, channel), account(from)], middle, &[int(0), int(FEE), int(nonce)]].concat())
}

fn off_chain_state(channel: &Hash, round: u64, state_hash: &Hash) -> Vec<u8> {
    object(57, 2, &[id(IdKind::Channel, channel), int(round), bin(state_hash)])
}

impl World {
    /// Opens a channel with the initiator's first nonce.
    fn open_channel(&mut self, initiator: &Keypair, responder: &Keypair, state_hash: &Hash) -> Hash {
        self.apply(&cosigned(&[initiator, responder], &creation(initiator, responder, state_hash, 1))).unwrap();
        interaction_id(&initiator.address(), &1.into(), &responder.address())
    }

    fn channel_round(&self, channel: &Hash) -> Option<u64> {
        let object = self.chain.entry(Tree::Channels, channel).unwrap()?;
        rlp::decode(&object).unwrap().list().unwrap().nth(11).unwrap().unwrap().u64()
    }
}

fn deposit(channel: &Hash, from: &Keypair, round: u64, nonce: u64) -> Vec<u8> {
    let head = [id(IdKind::Channel, channel), account(from), int(7), int(0), int(FEE)];
    object(51, 1, &[&head[..], &[bin(&[3; 32]), int(round), int(nonce)]].concat())
}

#[test]
fn the_state_says_who_signs() {
    let (mut world, [alice, bob, eve]) = World::new(Protocol::Ceres);
    let deposit = deposit(&interaction_id(&alice.address(), &1.into(), &bob.address()), &bob, 2, 1);
    let signed = cosigned(&[&bob, &alice], &deposit);
    assert_eq!(world.apply(&signed), Err("signature_check_failed"), "there is no channel yet");
    let channel = world.open_channel(&alice, &bob, &[0; 32]);
    for signers in [&[&bob][..], &[&bob, &eve], &[&bob, &bob], &[&alice, &bob, &eve]] {
        let forged = cosigned(signers, &deposit);
        assert!(world.chain.verify(&world.env, &forged).is_err());
        assert_eq!(world.apply(&forged), Err("signature_check_failed"));
    }
    world.chain.dry_run(&world.env, &cosigned(&[], &deposit)).unwrap();
    world.chain.verify(&world.env, &signed).unwrap();
    world.apply(&signed).unwrap();
    assert_eq!(world.channel_round(&channel), Some(2));
    assert_eq!(&world.balance(&bob.address()) + (STAKE + FEE + 7), FUNDS);
}

#[test]
fn a_block_that_opens_and_uses_channels_gives_one_root_on_any_threads() {
    let (mut world, keys) = World::new::<32>(Protocol::Ceres);
    let (mut block, mut later) = (Vec::new(), Vec::new());
    for [alice, bob] in keys.as_chunks().0 {
        let channel = interaction_id(&alice.address(), &1.into(), &bob.address());
        block.push(cosigned(&[alice, bob], &creation(alice, bob, &[0; 32], 1)));
        later.push(cosigned(&[alice, bob], &deposit(&channel, bob, 2, 1)));
        later.push(cosigned(&[alice, bob], &deposit(&channel, alice, 3, 2)));
    }
    block.append(&mut later);
    let forged = [&block[..], &[SignedTransaction::unsigned(block[16].transaction().clone()).unwrap()]].concat();
    let [alone, shared] = [1, 3].map(|threads| {
        let mut chain = world.chain.fork();
        chain.set_threads(threads.try_into().unwrap()).unwrap();
        let error = chain.apply_block(&world.env, &forged).unwrap_err().to_string();
        assert!(error.starts_with("transaction 48 of the block: invalid transaction: a signature"), "{error}");
        chain.apply_block(&world.env, &block).unwrap()
    });
    assert!(shared.schedule.parallel > 0);
    block.iter().for_each(|signed| _ = world.apply(signed).unwrap());
    assert_eq!([alone.roots, shared.roots], [world.chain.commit().unwrap(); 2]);
}
