//! The hashes and signature checks of both machines.

use std::sync::LazyLock;

use aevm_abi::{Hash, U256};
use secp256k1::{
    Message, PublicKey, Secp256k1, VerifyOnly,
    ecdsa::{RecoverableSignature, RecoveryId, Signature},
};
use sha2::{Digest, Sha256};
use sha3::Keccak256;

pub(crate) fn keccak256(bytes: &[u8]) -> Hash {
    Keccak256::digest(bytes).into()
}

pub(crate) fn sha256(bytes: &[u8]) -> Hash {
    Sha256::digest(bytes).into()
}

/// Checks an Ed25519 signature by libsodium's rules, as the reference does: S is reduced, the key is canonical,
/// neither the key nor R has small order, and the equation has no cofactor.
pub fn verify_ed25519(key: &[u8; 32], message: &[u8], signature: &[u8; 64]) -> bool {
    const FIELD_PRIME: U256 = U256::from_words(u128::MAX >> 1, u128::MAX - 18);
    let signature = ed25519_dalek::Signature::from_bytes(signature);
    U256::from_le_bytes(*key) & (U256::MAX >> 1u32) < FIELD_PRIME
        && ed25519_dalek::VerifyingKey::from_bytes(key).is_ok_and(|key| key.verify_strict(message, &signature).is_ok())
}

static SECP256K1: LazyLock<Secp256k1<VerifyOnly>> = LazyLock::new(Secp256k1::verification_only);

/// `None` if the key is not a point on the curve.
pub(crate) fn verify_secp256k1(digest: &Hash, key: &[u8; 64], signature: &[u8; 64]) -> Option<bool> {
    let key = PublicKey::from_slice(&[&[4], key.as_slice()].concat()).ok()?;
    Some(Signature::from_compact(signature).is_ok_and(|mut signature| {
        // The reference accepts a high s, and libsecp256k1 only the equivalent low one.
        signature.normalize_s();
        SECP256K1.verify_ecdsa(Message::from_digest(*digest), &signature, &key).is_ok()
    }))
}

/// The address of the signer of `v ‖ r ‖ s`.
pub(crate) fn recover_ethereum_address(digest: &Hash, signature: &[u8; 65]) -> Option<[u8; 20]> {
    let parity = match signature[0] {
        27 => RecoveryId::Zero,
        28 => RecoveryId::One,
        _ => return None,
    };
    let signature = RecoverableSignature::from_compact(&signature[1..], parity).ok()?;
    let key = SECP256K1.recover_ecdsa(Message::from_digest(*digest), &signature).ok()?;
    keccak256(&key.serialize_uncompressed()[1..]).last_chunk().copied()
}
