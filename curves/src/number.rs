//! Field elements from and to big-endian bytes.

use ark_bls12_381::Fq;
use ark_ff::{BigInt, Field, PrimeField};

use crate::{Error, Fp, Fr};

pub(crate) fn scalar(bytes: &Fr) -> Result<ark_bls12_381::Fr, Error> {
    parse(bytes)
}

/// The element of the base field, or of an extension of it, with these coefficients.
pub(crate) fn read<F: Field<BasePrimeField = Fq>>(coefficients: &[Fp]) -> Result<F, Error> {
    let coefficients = coefficients.iter().map(|bytes| parse(bytes)).collect::<Result<Vec<Fq>, _>>()?;
    F::from_base_prime_field_elems(&coefficients).ok_or(Error::WrongLength)
}

/// The coefficients of the elements, one after another.
pub(crate) fn write<F: Field<BasePrimeField = Fq>>(elements: &[F]) -> Vec<Fp> {
    elements.iter().flat_map(F::to_base_prime_field_elements).map(print).collect()
}

fn parse<F: PrimeField<BigInt = BigInt<LIMBS>>, const LIMBS: usize>(bytes: &[u8]) -> Result<F, Error> {
    let limbs = std::array::from_fn(|limb| u64::from_be_bytes(bytes.as_chunks().0[LIMBS - 1 - limb]));
    F::from_bigint(BigInt(limbs)).ok_or(Error::OutOfRange)
}

pub(crate) fn print<F: PrimeField, const BYTES: usize>(number: F) -> [u8; BYTES] {
    let mut bytes = [0; BYTES];
    for (chunk, limb) in bytes.rchunks_exact_mut(8).zip(number.into_bigint().as_ref()) {
        chunk.copy_from_slice(&limb.to_be_bytes());
    }
    bytes
}
