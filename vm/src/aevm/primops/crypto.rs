//! The hash and signature primops.

use super::{MALFORMED, Request};
use crate::aevm::{
    frame::{Frame, binary_price, size_limit},
    halt::Halt,
};
use crate::crypto::{keccak256, recover_ethereum_address, sha256, verify_ed25519, verify_secp256k1};
use aevm_abi::{Primop, U256, blake2b};

impl Frame<'_> {
    pub(super) fn crypto_primop(&mut self, request: &Request<'_>) -> Result<(), Halt> {
        let (primop, digest) = (request.primop, request.bytes32(0));
        let mut spent = primop.base_gas();
        let result = match primop {
            Primop::VerifyEd25519 => verify_ed25519(&request.bytes32(1), &digest, &request.flat(2)).into(),
            Primop::VerifySecp256k1 => verify_secp256k1(&digest, &request.flat(1), &request.flat(2))
                .ok_or(Halt::failed("the public key is not on the curve"))?
                .into(),
            Primop::EcVerify => recover_ethereum_address(&digest, &request.flat(2))
                .is_some_and(|address| address == request.bytes32(1)[..20])
                .into(),
            Primop::EcRecover => {
                self.spend(request.offer, spent)?;
                return self.push_optional_word(recover_ethereum_address(&digest, &request.flat(1)).map(left_aligned));
            }
            Primop::Sha256String | Primop::Blake2bString => hash(primop, request.string(0)),
            _ => {
                let (mut binary, value) = (self.buffer(), self.machine.arena.word(request.word(1)));
                let ty = request.typerep(0, self.types)?;
                self.encode(ty.root(), value, size_limit(request.offer.for_conversions), &mut binary)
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
        Primop::Keccak => keccak256(bytes),
        Primop::Sha256 | Primop::Sha256String => sha256(bytes),
        _ => blake2b(&[bytes]),
    })
}

fn left_aligned(address: [u8; 20]) -> U256 {
    let mut word = [0; 32];
    word[..20].copy_from_slice(&address);
    U256::from_be_bytes(word)
}
