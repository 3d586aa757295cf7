//! BLS12-381, and Poseidon over its scalar field, on plain bytes.
//!
//! The arithmetic is arkworks'. It sits behind this interface without generics so that it is compiled once. The items
//! at the top are those of VM 128, whose numbers are big-endian.

mod aevm;
#[doc(hidden)]
pub mod fate;
mod number;
mod poseidon;

pub use aevm::{Group, gt};
pub use poseidon::poseidon;

/// An element of the scalar field.
pub type Fr = [u8; 32];

/// An element of the base field. Points and elements of `gt` are sequences of these, lowest coefficient first.
pub type Fp = [u8; 48];

/// Why an operand is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", self.reason())]
#[non_exhaustive]
pub enum Error {
    /// A point or an element of `gt` has too few or too many coordinates.
    WrongLength,
    /// A number is not below its field's modulus.
    OutOfRange,
    /// A point does not satisfy its curve's equation.
    NotOnCurve,
    /// A point of the curve is outside the group of prime order.
    NotInGroup,
    /// Zero has no inverse.
    Zero,
}

impl Error {
    /// What `Display` prints.
    pub const fn reason(self) -> &'static str {
        match self {
            Self::WrongLength => "the operand has the wrong number of coordinates",
            Self::OutOfRange => "a number is outside its field",
            Self::NotOnCurve => "the point is not on the curve",
            Self::NotInGroup => "the point is not in the group",
            Self::Zero => "zero has no inverse",
        }
    }
}

/// Checks that `scalar` is below the scalar field's modulus.
///
/// # Errors
/// If it is not.
pub fn check_fr(scalar: &Fr) -> Result<(), Error> {
    number::scalar(scalar).map(drop)
}

/// Checks that `number` is below the base field's modulus.
///
/// # Errors
/// If it is not.
pub fn check_fp(number: &Fp) -> Result<(), Error> {
    number::read::<ark_bls12_381::Fq>(&[*number]).map(drop)
}
