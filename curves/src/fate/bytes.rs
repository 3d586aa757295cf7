//! Field elements from and to little-endian Montgomery form, which is how arkworks holds them too.

use ark_bls12_381::{Fq, Fr as Scalar};
use ark_ff::{BigInt, Field, MontBackend, MontConfig};
use smallvec::SmallVec;

use super::{Fp, Fr, Unreduced};

type Prime<C, const LIMBS: usize> = ark_ff::Fp<MontBackend<C, LIMBS>, LIMBS>;

pub(super) fn read_scalar(bytes: &Fr) -> Result<Scalar, Unreduced> {
    read_prime(bytes)
}

/// The element of the base field, or of an extension of it, with these coefficients.
pub(super) fn read<F: Field<BasePrimeField = Fq>>(coefficients: &[Fp]) -> Result<F, Unreduced> {
    let coefficients = coefficients.iter().map(|bytes| read_prime(bytes)).collect::<Result<SmallVec<[Fq; 12]>, _>>()?;
    Ok(F::from_base_prime_field_elems(&coefficients).expect("the types of the operands fix their lengths"))
}

/// The coefficients of the elements, one after another.
pub(super) fn write<F: Field<BasePrimeField = Fq>, const N: usize>(elements: &[F]) -> [Fp; N] {
    let mut coefficients = elements.iter().flat_map(F::to_base_prime_field_elements);
    std::array::from_fn(|_| write_prime(coefficients.next().expect("the types of the results fix their lengths")))
}

fn read_prime<C: MontConfig<LIMBS>, const LIMBS: usize>(bytes: &[u8]) -> Result<Prime<C, LIMBS>, Unreduced> {
    let number = BigInt(std::array::from_fn(|limb| u64::from_le_bytes(bytes.as_chunks().0[limb])));
    if number < C::MODULUS { Ok(Prime::new_unchecked(number)) } else { Err(Unreduced) }
}

pub(super) fn write_prime<C: MontConfig<LIMBS>, const LIMBS: usize, const BYTES: usize>(
    element: Prime<C, LIMBS>,
) -> [u8; BYTES] {
    let limbs = element.0.0;
    std::array::from_fn(|byte| limbs[byte / 8].to_le_bytes()[byte % 8])
}
