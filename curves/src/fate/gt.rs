//! The instructions on the field of degree twelve, in which the values of pairings lie.

use ark_bls12_381::Fq12;
use ark_ff::Field;

use super::{
    Fr, Gt, Unreduced,
    bytes::{read, read_scalar, write},
    ladder::{Group, SPLIT_WIDTH, base_z_digits, ladder},
};

/// The sum.
pub fn add(left: &Gt, right: &Gt) -> Result<Gt, Unreduced> {
    Ok(write(&[read::<Fq12>(left)? + read::<Fq12>(right)?]))
}

/// The product.
pub fn mul(left: &Gt, right: &Gt) -> Result<Gt, Unreduced> {
    Ok(write(&[read::<Fq12>(left)? * read::<Fq12>(right)?]))
}

/// The conjugate, which is the inverse only for the value of a pairing.
pub fn inv(element: &Gt) -> Result<Gt, Unreduced> {
    Ok(write(&[read::<Fq12>(element)?.negated()]))
}

/// A power, if the element is the value of a pairing. For another it is whatever the same steps give.
pub fn pow(element: &Gt, exponent: &Fr) -> Result<Gt, Unreduced> {
    let digits = base_z_digits(&read_scalar(exponent)?.into());
    Ok(write(&[ladder(&read::<Fq12>(element)?, SPLIT_WIDTH, &digits)]))
}

/// Whether the element is 1.
pub fn is_one(element: &Gt) -> Result<bool, Unreduced> {
    Ok(read::<Fq12>(element)? == Fq12::ONE)
}

impl Group for Fq12 {
    const IDENTITY: Self = Self::ONE;

    fn doubled(&self) -> Self {
        self.square()
    }

    fn plus(&self, other: &Self) -> Self {
        self * other
    }

    fn negated(&self) -> Self {
        Self::new(self.c0, -self.c1)
    }

    fn endomorphism(&self) -> Self {
        self.frobenius_map(1)
    }
}
