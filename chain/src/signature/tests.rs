use aevm_vm::verify_ed25519;
use curve25519_dalek::constants::EIGHT_TORSION;
use curve25519_dalek::scalar::Scalar;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::ed25519::challenge;
use super::*;
use crate::{Id, Keypair, Protocol, Spend, U256};

fn scalar(random: &mut ChaCha8Rng) -> Scalar {
    Scalar::from_bytes_mod_order(random.random())
}

fn joined(r: [u8; 32], s: [u8; 32]) -> [u8; 64] {
    [r, s].concat().try_into().unwrap()
}

/// Gives the verdict.
fn agree(key: &Address, message: &[u8], signature: &[u8; 64]) -> bool {
    let verifier = Verifier::default();
    let claim = || Some(Claim { key: *key, message: message.to_vec(), signature });
    let verdict = verifier.holds(*key, message.to_vec(), signature);
    assert_eq!(verifier.verdicts([None, claim()].into_iter()), [false, verdict], "with the key known");
    assert_eq!(verdict, verify_ed25519(key, message, signature), "{key:?} {message:?} {signature:?}");
    verdict
}

/// Whether such a signature holds depends on the hash, and a check with a cofactor would accept them all.
#[test]
fn points_outside_the_prime_subgroup_get_the_same_verdict() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut accepted = 0;
    for round in 0..1024 {
        let (secret, nonce, message) = (scalar(&mut random), scalar(&mut random), random.random::<[u8; 32]>());
        let written =
            |factor, torsion: usize| (EdwardsPoint::mul_base(factor) + EIGHT_TORSION[torsion % 8]).compress().0;
        let (key, r) = (written(&secret, round), written(&nonce, round / 8));
        let s = nonce + challenge(&r, &key, &message) * secret;
        accepted += usize::from(agree(&key, &message, &joined(r, s.to_bytes())));
    }
    assert!((100..160).contains(&accepted), "about one in eight, not {accepted}");
}

#[test]
fn weak_points_long_forms_and_flipped_bits_are_refused() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let (secret, nonce) = (scalar(&mut random), scalar(&mut random));
    let [key, r] = [secret, nonce].map(|factor| EdwardsPoint::mul_base(&factor).compress().0);
    let s = (nonce + challenge(&r, &key, b"") * secret).to_bytes();
    assert!(agree(&key, b"", &joined(r, s)));
    let order = U256::from_le_bytes((-Scalar::ONE).to_bytes()) + 1;
    assert!(!agree(&key, b"", &joined(r, (U256::from_le_bytes(s) + order).to_le_bytes())));
    for bit in 0..3 * 256 {
        let mut parts = [key, r, s];
        parts[bit / 256][bit % 256 / 8] ^= 1 << (bit % 8);
        assert!(!agree(&parts[0], b"", &joined(parts[1], parts[2])));
    }
    let unreduced = (0..19).flat_map(|less| [U256::MAX >> 1u32, U256::MAX].map(|top| (top - less).to_le_bytes()));
    for weak in EIGHT_TORSION.iter().map(|point| point.compress().0).chain(unreduced) {
        // For a point of small order the equation holds with some of these messages.
        for message in (0..16).map(|byte| [byte]) {
            assert!(!agree(&weak, &message, &joined(r, nonce.to_bytes())));
            assert!(!agree(&key, &message, &joined(weak, (challenge(&weak, &key, &message) * secret).to_bytes())));
        }
    }
}

#[test]
fn a_block_has_the_first_fault_that_checking_in_turn_finds() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    let mut elsewhere = Env::new(Protocol::Ceres, 1);
    elsewhere.network_id = "ae_other".into();
    let envs = [Env::new(Protocol::Ceres, 1), Env::new(Protocol::Fortuna, 1), elsewhere];
    let (verifier, mut faults) = (Verifier::default(), 0);
    for _ in 0..60 {
        let signed = |_| {
            let key = Keypair::from_seed(&[random.random_range(0..4); 32]);
            let spend = Spend { sender: key.address(), recipient: Id::account([1; 32]), ..Spend::default() };
            match random.random_range(0..30) {
                0 => SignedTransaction::unsigned(spend),
                1 => key.sign(spend, &envs[0]).map(|signed| signed.with_signature([1; 64])),
                2 => Keypair::from_seed(&[9; 32]).sign(spend, &envs[0]),
                3..10 => key.sign_hash(spend, &envs[0]),
                _ => key.sign(spend, &envs[0]),
            }
        };
        let block = (0..6).map(signed).collect::<Result<Vec<_>, _>>().unwrap();
        block[..2].iter().filter(|it| it.verify(&envs[0]).is_ok()).for_each(|it| verifier.remember(it, &envs[0]));
        for env in &envs {
            let in_turn = block.iter().enumerate().find_map(|(at, it)| it.verify(env).err().map(|error| (at, error)));
            faults += usize::from(in_turn.is_some());
            assert_eq!(verifier.check(&block, env, random.random_range(1..4)).err(), in_turn);
        }
    }
    assert!((120..170).contains(&faults), "{faults}");
}
