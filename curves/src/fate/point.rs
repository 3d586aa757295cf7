//! Points in Jacobian coordinates. The letters in the formulas are those of `spec/fate/vm.md` 10.

use std::sync::LazyLock;

use ark_bls12_381::{Fq, Fq2, Fq12Config, Fr as Scalar, g1, g2};
use ark_ec::short_weierstrass::SWCurveConfig;
use ark_ff::{Field, Fp12Config, MontFp, PrimeField};
use num_bigint::BigUint;

use super::{
    Fp, Unreduced, bytes,
    ladder::{Digit, Group, SPLIT_WIDTH, Z, base_z_digits, ladder, small_multiple},
};

#[derive(Clone, Copy)]
pub(super) struct Point<F> {
    pub(super) x: F,
    pub(super) y: F,
    pub(super) z: F,
}

/// The field of a curve's coordinates, with what differs between the two curves.
pub(super) trait Coordinate: Field<BasePrimeField = Fq> {
    /// The curve is y² = x³ + B.
    const B: Self;

    fn endomorphism(point: &Point<Self>) -> Point<Self>;
    /// A scalar's digits, in the base by which the endomorphism multiplies.
    fn digits(scalar: &BigUint) -> Vec<Digit>;
}

impl<F: Coordinate> Point<F> {
    pub(super) fn read(coefficients: &[Fp]) -> Result<Self, Unreduced> {
        let degree = F::extension_degree() as usize;
        let coordinate = |index: usize| bytes::read(&coefficients[index * degree..][..degree]);
        Ok(Self { x: coordinate(0)?, y: coordinate(1)?, z: coordinate(2)? })
    }

    pub(super) fn write<const N: usize>(&self) -> [Fp; N] {
        bytes::write(&[self.x, self.y, self.z])
    }

    pub(super) fn is_zero(&self) -> bool {
        self.z.is_zero()
    }

    pub(super) fn is_on_curve(&self) -> bool {
        self.y.square() == self.x.square() * self.x + F::B * (self.z.square() * self.z).square()
    }

    pub(super) fn normalised(&self) -> Self {
        let Some(inverse) = self.z.inverse() else { return *self };
        let square = inverse.square();
        Self { x: self.x * square, y: self.y * square * inverse, z: F::ONE }
    }

    pub(super) fn times(&self, scalar: &BigUint) -> Self {
        let width = match u64::try_from(scalar) {
            Ok(small @ ..=16) => return small_multiple(self, small),
            Ok(..=0x1_0000_0000) => 3,
            Ok(_) => 4,
            Err(_) => return ladder(self, SPLIT_WIDTH, &F::digits(scalar)),
        };
        ladder(self, width, &[Digit::new(scalar.clone(), width)])
    }
}

impl<F: Coordinate> Group for Point<F> {
    const IDENTITY: Self = Self { x: F::ZERO, y: F::ZERO, z: F::ZERO };

    fn doubled(&self) -> Self {
        if self.is_zero() {
            return Self::IDENTITY;
        }
        let twice_yy = self.y.square().double();
        let s = (self.x * twice_yy).double();
        let m = tripled(self.x.square());
        let x = m.square() - s.double();
        Self { x, y: m * (s - x) - twice_yy.square().double(), z: (self.y * self.z).double() }
    }

    fn plus(&self, other: &Self) -> Self {
        if self.is_zero() {
            return *other;
        }
        if other.is_zero() {
            return *self;
        }
        let (own_zz, other_zz) = (self.z.square(), other.z.square());
        let u = self.x * other_zz;
        let h = other.x * own_zz - u;
        let s = self.y * other_zz * other.z;
        let t = other.y * own_zz * self.z - s;
        if h.is_zero() {
            return if t.is_zero() { self.doubled() } else { Self::IDENTITY };
        }
        let hh = h.square();
        let (hhh, uhh) = (hh * h, u * hh);
        let x = t.square() - hhh - uhh.double();
        Self { x, y: t * (uhh - x) - s * hhh, z: self.z * other.z * h }
    }

    fn negated(&self) -> Self {
        if self.is_zero() { Self::IDENTITY } else { Self { y: -self.y, ..*self } }
    }

    fn endomorphism(&self) -> Self {
        F::endomorphism(self)
    }
}

impl Coordinate for Fq {
    const B: Self = g1::Config::COEFF_B;

    fn endomorphism(point: &Point<Self>) -> Point<Self> {
        /// The cube root of 1 for which this multiplies by z² − 1.
        const BETA: Fq = MontFp!(
            "4002409555221667392624310435006688643935503118305586438271171395842971157480381377015405980053539358417135540939436"
        );
        Point { x: point.x * BETA, ..*point }
    }

    fn digits(scalar: &BigUint) -> Vec<Digit> {
        let zz = BigUint::from(Z).pow(2);
        let reciprocal = (&zz << 256u32) / BigUint::from(Scalar::MODULUS);
        let t: BigUint = (scalar * reciprocal) >> 256u32;
        vec![Digit::new(scalar - &t * (zz - 1u8), SPLIT_WIDTH), Digit::new(t, SPLIT_WIDTH)]
    }
}

impl Coordinate for Fq2 {
    const B: Self = g2::Config::COEFF_B;

    fn endomorphism(point: &Point<Self>) -> Point<Self> {
        /// The inverses of ξ^((p−1)/3) and ξ^((p−1)/2).
        static FACTORS: LazyLock<[Fq2; 2]> = LazyLock::new(|| {
            let sixth = Fq12Config::FROBENIUS_COEFF_FP12_C1[1];
            [2, 3].map(|exponent| Fq2::ONE / sixth.pow([exponent]))
        });
        let conjugate = |number: Fq2| Fq2::new(number.c0, -number.c1);
        Point { x: conjugate(point.x) * FACTORS[0], y: conjugate(point.y) * FACTORS[1], z: conjugate(point.z) }
    }

    fn digits(scalar: &BigUint) -> Vec<Digit> {
        base_z_digits(scalar)
    }
}

pub(super) fn tripled<F: Field>(number: F) -> F {
    number.double() + number
}
