//! The instructions that take or give integers, which are big-endian here.

use ark_bls12_381::{Fq, Fr as Scalar};
use ark_ff::{Field, PrimeField};
use num_bigint::BigUint;

use super::{Fp, Fr, Unreduced, bytes};
use crate::number;

/// The reference prints an element in decimal, and fails if it has more digits than this.
const FR_DIGITS: u32 = 62;
const FP_DIGITS: u32 = 94;

/// `None`, an error in FATE, unless the integer is below r − 1.
pub fn int_to_fr(integer: &[u8; 32]) -> Option<Fr> {
    scalar(integer).map(bytes::write_prime)
}

/// `None`, an error in FATE, unless the integer is below p.
pub fn int_to_fp(integer: &[u8; 48]) -> Option<Fp> {
    number::read::<Fq>(&[*integer]).ok().map(bytes::write_prime)
}

/// `None`, an abort in FATE, from 10⁶² on.
pub fn fr_to_int(element: &Fr) -> Result<Option<[u8; 32]>, Unreduced> {
    Ok(integer(bytes::read_scalar(element)?, FR_DIGITS))
}

/// `None`, an abort in FATE, from 10⁹⁴ on.
pub fn fp_to_int(element: &Fp) -> Result<Option<[u8; 48]>, Unreduced> {
    Ok(integer(bytes::read::<Fq>(&[*element])?, FP_DIGITS))
}

/// `None`, an error in FATE, unless both integers are below r − 1.
pub fn poseidon(left: &[u8; 32], right: &[u8; 32]) -> Option<[u8; 32]> {
    Some(number::print(crate::poseidon::hash(scalar(left)?, scalar(right)?)))
}

fn scalar(integer: &[u8; 32]) -> Option<Scalar> {
    number::scalar(integer).ok().filter(|&scalar| scalar != -Scalar::ONE)
}

fn integer<F: PrimeField, const BYTES: usize>(element: F, digits: u32) -> Option<[u8; BYTES]> {
    let value: BigUint = element.into();
    (value < BigUint::from(10u8).pow(digits)).then(|| number::print(element))
}
