//! The pairing and its two halves. The letters in the formulas are those of `spec/fate/vm.md` 10.

use ark_bls12_381::{Bls12_381, Fq, Fq2, Fq12};
use ark_ec::pairing::{MillerLoopOutput, Pairing};
use ark_ff::Field;

use super::{
    G1, G2, Gt, Unreduced,
    bytes::{read, write},
    ladder::{Group, Z},
    point::{Coordinate, Point, tripled},
};

/// [`final_exp`] of [`miller_loop`].
pub fn pairing(left: &G1, right: &G2) -> Result<Gt, Unreduced> {
    final_exp(&miller_loop(left, right)?)
}

/// The first half of a pairing.
pub fn miller_loop(left: &G1, right: &G2) -> Result<Gt, Unreduced> {
    let p = Point::<Fq>::read(left)?.normalised();
    let q = Point::<Fq2>::read(right)?.normalised();
    if q.is_zero() {
        return Ok(write(&[Fq12::ONE]));
    }
    let half = Fq::ONE / Fq::from(2u8);
    let mut f = Fq12::ONE;
    let mut multiple = Homogeneous { x: q.x, y: q.y, z: Fq2::ONE };
    for bit in (0..Z.ilog2()).rev() {
        f.square_in_place();
        multiple.double(half).multiply(&mut f, &p);
        if Z >> bit & 1 == 1 {
            multiple.add(q.x, q.y).multiply(&mut f, &p);
        }
    }
    Ok(write(&[f.negated()]))
}

/// The second half of a pairing: the element to the power 3(p¹² − 1)/r.
pub fn final_exp(element: &Gt) -> Result<Gt, Unreduced> {
    // Only zero has no answer in arkworks.
    let power = Bls12_381::final_exponentiation(MillerLoopOutput(read(element)?));
    Ok(write(&[power.map_or(Fq12::ZERO, |power| power.0)]))
}

/// A point of the second curve in homogeneous coordinates.
struct Homogeneous {
    x: Fq2,
    y: Fq2,
    z: Fq2,
}

impl Homogeneous {
    /// Doubles the point, and gives the tangent.
    fn double(&mut self, half: Fq) -> Line {
        let Self { x, y, z } = *self;
        let yy = y.square();
        let twice_yz = (y * z).double();
        let e = tripled(Fq2::B * z.square());
        *self = Self {
            x: scaled(x * y * (yy - tripled(e)), half),
            y: scaled(yy + tripled(e), half).square() - tripled(e.square()),
            z: yy * twice_yz,
        };
        Line { constant: e - yy, per_x: tripled(x.square()), per_y: -twice_yz }
    }

    /// Adds the point (a, b), and gives the line through both.
    fn add(&mut self, a: Fq2, b: Fq2) -> Line {
        let Self { x, y, z } = *self;
        let u = x - a * z;
        let t = y - b * z;
        let uu = u.square();
        let (uuu, uux) = (uu * u, uu * x);
        let k = t.square() * z + uuu - uux.double();
        *self = Self { x: u * k, y: t * (uux - k) - uuu * y, z: uuu * z };
        Line { constant: t * a - u * b, per_x: -t, per_y: u }
    }
}

/// At a point (x, y), its value is `constant` + `per_x`·x·w² + `per_y`·y·w³.
struct Line {
    constant: Fq2,
    per_x: Fq2,
    per_y: Fq2,
}

impl Line {
    /// Multiplies `product` by the line's value at `point`.
    fn multiply(&self, product: &mut Fq12, point: &Point<Fq>) {
        product.mul_by_014(&self.constant, &scaled(self.per_x, point.x), &scaled(self.per_y, point.y));
    }
}

fn scaled(number: Fq2, factor: Fq) -> Fq2 {
    Fq2::new(number.c0 * factor, number.c1 * factor)
}
