//! BLS12-381 and Poseidon as FATE has them.
//!
//! Contracts see the insides of the reference's library: numbers in Montgomery form, and points that are not
//! normalised. So its formulas are consensus, and are written out here. They apply to points off the curve as well.

mod bytes;
pub mod gt;
mod integer;
mod ladder;
mod pairing;
mod point;
#[cfg(test)]
mod tests;

use ark_bls12_381::{Fq, Fq2};

pub use integer::{fp_to_int, fr_to_int, int_to_fp, int_to_fr, poseidon};
pub use pairing::{final_exp, miller_loop, pairing};

/// An element x of the scalar field, as x·2²⁵⁶ mod r, little-endian.
pub type Fr = [u8; 32];

/// An element x of the base field, as x·2³⁸⁴ mod p, little-endian.
pub type Fp = [u8; 48];

/// The Jacobian coordinates X, Y and Z.
pub type G1 = [Fp; 3];

/// The Jacobian coordinates X, Y and Z, each as its real and its imaginary part.
pub type G2 = [Fp; 6];

/// The real and imaginary parts of the coefficients of w⁰, w², w⁴, w¹, w³ and w⁵.
pub type Gt = [Fp; 12];

/// The bytes of a field element are not below its modulus. What the reference makes of those is not specified.
///
/// This is the only error of any function here that takes field elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bytes of a BLS12-381 field element are not below its modulus")]
pub struct Unreduced;

macro_rules! group {
    ($module:ident, $bytes:ident, $field:ident) => {
        #[doc = concat!("The instructions on a point of [`", stringify!($bytes), "`].")]
        pub mod $module {
            use super::{Fr, Unreduced, bytes::read_scalar, ladder::Group, $bytes};

            type Point = super::point::Point<super::$field>;

            /// The negation.
            pub fn neg(point: &$bytes) -> Result<$bytes, Unreduced> {
                Ok(Point::read(point)?.negated().write())
            }

            /// The same point with Z = 1. A zero stays as it is.
            pub fn norm(point: &$bytes) -> Result<$bytes, Unreduced> {
                Ok(Point::read(point)?.normalised().write())
            }

            /// Whether the point satisfies the curve's equation. It need not be in the group of prime order.
            pub fn valid(point: &$bytes) -> Result<bool, Unreduced> {
                Ok(Point::read(point)?.is_on_curve())
            }

            /// Whether Z = 0.
            pub fn is_zero(point: &$bytes) -> Result<bool, Unreduced> {
                Ok(Point::read(point)?.is_zero())
            }

            /// The sum.
            pub fn add(left: &$bytes, right: &$bytes) -> Result<$bytes, Unreduced> {
                Ok(Point::read(left)?.plus(&Point::read(right)?).write())
            }

            /// A multiple.
            pub fn mul(scalar: &Fr, point: &$bytes) -> Result<$bytes, Unreduced> {
                Ok(Point::read(point)?.times(&read_scalar(scalar)?.into()).write())
            }
        }
    };
}

group!(g1, G1, Fq);
group!(g2, G2, Fq2);
