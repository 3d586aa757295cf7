//! The Poseidon hash of two scalars.

use std::{cell::RefCell, sync::LazyLock};

use ark_bls12_381::Fr as Scalar;
use ark_crypto_primitives::sponge::{
    CryptographicSponge, DuplexSpongeMode, FieldBasedCryptographicSponge,
    poseidon::{PoseidonConfig, PoseidonSponge, find_poseidon_ark_and_mds},
};
use ark_ff::{Field, PrimeField};

use crate::{Error, Fr, number};

const FULL_ROUNDS: usize = 8;
const PARTIAL_ROUNDS: usize = 57;
const EXPONENT: u64 = 5;
const INPUTS: usize = 2;

/// The constants come from the generator in Poseidon's paper.
static PARAMETERS: LazyLock<PoseidonConfig<Scalar>> = LazyLock::new(|| {
    let bits = Scalar::MODULUS_BIT_SIZE.into();
    let (constants, matrix) = find_poseidon_ark_and_mds(bits, INPUTS, FULL_ROUNDS as u64, PARTIAL_ROUNDS as u64, 0);
    PoseidonConfig::new(FULL_ROUNDS, PARTIAL_ROUNDS, EXPONENT, matrix, constants, INPUTS, 1)
});

thread_local! {
    /// A new sponge would copy all the constants.
    static SPONGE: RefCell<PoseidonSponge<Scalar>> = RefCell::new(PoseidonSponge::new(&PARAMETERS));
}

/// The first element of the Poseidon permutation of `(0, left, right)`.
///
/// # Errors
/// If an input is outside the scalar field.
pub fn poseidon(left: &Fr, right: &Fr) -> Result<Fr, Error> {
    Ok(number::print(hash(number::scalar(left)?, number::scalar(right)?)))
}

pub(crate) fn hash(left: Scalar, right: Scalar) -> Scalar {
    SPONGE.with_borrow_mut(|sponge| {
        sponge.state = vec![Scalar::ZERO, left, right];
        sponge.mode = DuplexSpongeMode::Absorbing { next_absorb_index: INPUTS };
        // Squeezing permutes once. The hash is the element that a sponge would keep to itself.
        sponge.squeeze_native_field_elements(1);
        sponge.state[0]
    })
}
