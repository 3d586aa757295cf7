//! The hash and signature primops.

use std::sync::LazyLock;

use aevm_abi::{Hash, Primop, U256, blake2b};
use secp256k1::{
    Message, PublicKey, Secp256k1, VerifyOnly,
    ecdsa::{RecoverableSignature, RecoveryId, Signature},
};
use sha2::{Digest, Sha256};
use sha3::Keccak256;

use super::{MALFORMED, Request};
use crate::{
    frame::{Frame, binary_price, size_limit},
    halt::Halt,
};

/// Checks an Ed25519 signature by libsodium's rules, as the reference does: S is reduced, the key is canonical,
/// neither the key nor R has small order, and the equation has no cofactor.
pub fn verify_ed25519(key: &[u8; 32], message: &[u8], signature: &[u8; 64]) -> bool {
    const FIELD_PRIME: U256 = U256::from_words(u128::MAX >> 1, u128::MAX - 18);
    let signature = ed25519_dalek::Signature::from_bytes(signature);
    U256::from_le_bytes(*key) & (U256::MAX >> 1u32) < FIELD_PRIME
        && ed25519_dalek::VerifyingKey::from_bytes(key).is_ok_and(|key| key.verify_strict(message, &signature).is_ok())
}

impl Frame<'_> {
    pub(super) fn crypto_primop(&mut self, request: &Request<'_>) -> Result<(), Halt> {
        let (primop, digest) = (request.primop, request.bytes32(0));
        let mut spent = primop.base_gas();
        let result = match primop {
            Primop::VerifyEd25519 => verify_ed25519(&request.bytes32(1), &digest, &request.flat(2)).into(),
            Primop::VerifySecp256k1 => verify_secp256k1(&digest, &request.flat(1), &request.flat(2))?.into(),
            Primop::EcVerify => recover(&digest, &request.flat(2))
                .is_some_and(|address| address[..20] == request.bytes32(1)[..20])
                .into(),
            Primop::EcRecover => {
                self.spend(request.offer, spent)?;
                return self.push_optional_word(recover(&digest, &request.flat(1)).map(U256::from_be_bytes));
            }
            Primop::Sha256String | Primop::Blake2bString => hash(primop, request.string(0)),
            _ => {
                let (mut binary, value) = (self.buffer(), self.machine.arena.word(request.word(1)));
                self.encode(request.typerep(0)?.root(), value, size_limit(request.offer.for_conversions), &mut binary)
                    .ok_or(MALFORMED)?;
                spent += binary_price(&binary);
                let digest = hash(primop, &binary);
                self.buffers.push(binary);
                digest
            }
        };
        self.spend(request.offer, spent)?;
        self.machine.push_value(result);
        Ok(())
    }
}

fn hash(primop: Primop, bytes: &[u8]) -> U256 {
    U256::from_be_bytes(match primop {
        Primop::Keccak => Keccak256::digest(bytes).into(),
        Primop::Sha256 | Primop::Sha256String => Sha256::digest(bytes).into(),
        _ => blake2b(&[bytes]),
    })
}

static SECP256K1: LazyLock<Secp256k1<VerifyOnly>> = LazyLock::new(Secp256k1::verification_only);

fn verify_secp256k1(digest: &Hash, key: &[u8; 64], signature: &[u8; 64]) -> Result<bool, Halt> {
    let key = PublicKey::from_slice(&[&[4], key.as_slice()].concat());
    let key = key.map_err(|_| Halt::failed("the public key is not on the curve"))?;
    Ok(Signature::from_compact(signature).is_ok_and(|mut signature| {
        // The reference accepts a high s, and libsecp256k1 only the equivalent low one.
        signature.normalize_s();
        SECP256K1.verify_ecdsa(Message::from_digest(*digest), &signature, &key).is_ok()
    }))
}

/// The Ethereum address of the signer of `v ‖ r ‖ s`, in the first 20 bytes of a word.
fn recover(digest: &Hash, signature: &[u8; 65]) -> Option<[u8; 32]> {
    let parity = match signature[0] {
        27 => RecoveryId::Zero,
        28 => RecoveryId::One,
        _ => return None,
    };
    let signature = RecoverableSignature::from_compact(&signature[1..], parity).ok()?;
    let key = SECP256K1.recover_ecdsa(Message::from_digest(*digest), &signature).ok()?;
    let mut word = [0; 32];
    word[..20].copy_from_slice(&Keccak256::digest(&key.serialize_uncompressed()[1..])[12..]);
    Some(word)
}
