//! Ed25519 checks that accept exactly what [`aevm_vm::verify_ed25519`] does.
//!
//! Each signature is still checked by its own equation. What is saved is the roots and inverses around that: a key is
//! turned into a point once, `R` never is, and the results are turned into bytes together.

use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::scalar::Scalar;
use sha2::{Digest, Sha512};

use super::Verifier;
use crate::Address;

/// That `signature` is the one of `key` on `message`.
pub(super) struct Claim<'a> {
    pub(super) key: Address,
    pub(super) message: Vec<u8>,
    pub(super) signature: &'a [u8; 64],
}

pub(super) fn challenge(r: &[u8; 32], key: &Address, message: &[u8]) -> Scalar {
    let digest = Sha512::new().chain_update(r).chain_update(key).chain_update(message).finalize();
    Scalar::from_bytes_mod_order_wide(&digest.into())
}

impl Verifier {
    /// Whether each claim is there, and holds.
    pub(super) fn verdicts<'a>(&self, claims: impl Iterator<Item = Option<Claim<'a>>>) -> Vec<bool> {
        let (mut verdicts, mut points, mut claimed) = (Vec::new(), Vec::new(), Vec::new());
        for (at, claim) in claims.enumerate() {
            verdicts.push(false);
            if let Some((r, point)) = claim.and_then(|claim| self.recompute_r(&claim)) {
                points.push(point);
                claimed.push((at, r));
            }
        }
        if !points.is_empty() {
            for (found, (at, r)) in EdwardsPoint::compress_batch_alloc(&points).into_iter().zip(claimed) {
                verdicts[at] = found.0 == r;
            }
        }
        verdicts
    }

    /// The first half of the signature, and the point that it has to spell. `None` if nothing would do.
    fn recompute_r(&self, Claim { key, message, signature }: &Claim<'_>) -> Option<([u8; 32], EdwardsPoint)> {
        let [r, s] = [0, 1].map(|half| signature.as_chunks().0[half]);
        let s = Scalar::from_canonical_bytes(s).into_option()?;
        let point =
            EdwardsPoint::vartime_double_scalar_mul_basepoint(&challenge(&r, key, message), &-self.point(key)?, &s);
        (!point.is_small_order()).then_some((r, point))
    }

    /// `None` for a key that is no point, is written in a longer form, or has a small order.
    fn point(&self, key: &Address) -> Option<EdwardsPoint> {
        self.keys.get(key).or_else(|| {
            let point = CompressedEdwardsY(*key).decompress_rfc8032().filter(|point| !point.is_small_order())?;
            self.keys.insert(*key, point);
            Some(point)
        })
    }
}
