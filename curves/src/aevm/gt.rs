//! The pairing, and the field of degree twelve in which its values lie.
//!
//! Every operation refuses numbers that are out of range.

use ark_bls12_381::{Bls12_381, Fq12, g1, g2};
use ark_ec::pairing::{MillerLoopOutput, Pairing};
use ark_ff::{Field, PrimeField};

use super::group::member;
use crate::{
    Error, Fp, Fr,
    number::{self, read, write},
};

/// The sum of two elements.
pub fn add(left: &[Fp], right: &[Fp]) -> Result<Vec<Fp>, Error> {
    Ok(write(&[read::<Fq12>(left)? + read::<Fq12>(right)?]))
}

/// The product of two elements.
pub fn mul(left: &[Fp], right: &[Fp]) -> Result<Vec<Fp>, Error> {
    Ok(write(&[read::<Fq12>(left)? * read::<Fq12>(right)?]))
}

/// The inverse of an element other than zero.
pub fn inv(element: &[Fp]) -> Result<Vec<Fp>, Error> {
    Ok(write(&[read::<Fq12>(element)?.inverse().ok_or(Error::Zero)?]))
}

/// A power of an element.
pub fn pow(element: &[Fp], exponent: &Fr) -> Result<Vec<Fp>, Error> {
    Ok(write(&[read::<Fq12>(element)?.pow(number::scalar(exponent)?.into_bigint())]))
}

/// Whether the element is 1.
pub fn is_one(element: &[Fp]) -> Result<bool, Error> {
    Ok(read::<Fq12>(element)? == Fq12::ONE)
}

/// The pairing of a member of G1 and a member of G2.
pub fn pairing(left: &[Fp], right: &[Fp]) -> Result<Vec<Fp>, Error> {
    final_exp(&miller_loop(left, right)?)
}

/// The first half of a [`pairing`]. Several can be multiplied and then share one [`final_exp`].
pub fn miller_loop(left: &[Fp], right: &[Fp]) -> Result<Vec<Fp>, Error> {
    Ok(write(&[Bls12_381::miller_loop(member::<g1::Config>(left)?, member::<g2::Config>(right)?).0]))
}

/// The second half of a [`pairing`], for an element other than zero.
pub fn final_exp(element: &[Fp]) -> Result<Vec<Fp>, Error> {
    Ok(write(&[Bls12_381::final_exponentiation(MillerLoopOutput(read(element)?)).ok_or(Error::Zero)?.0]))
}
