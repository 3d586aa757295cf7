//! The two groups of curve points.

use ark_bls12_381::{Fq, g1, g2};
use ark_ec::{
    AffineRepr, CurveGroup,
    short_weierstrass::{Affine, Projective, SWCurveConfig},
};
use ark_ff::{Field, Zero};

use crate::{Error, Fp, Fr, number};

/// One of the two groups. A point is its Jacobian coordinates x, y and z, and is the zero if z is.
///
/// Points come out normalised: with z = 1, or all zeros. Every operation refuses coordinates that are out of range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    /// Over the base field: three numbers to a point.
    G1,
    /// Over its quadratic extension: six numbers to a point.
    G2,
}

/// Evaluates `$body` with `$curve` standing for the group's curve.
macro_rules! on_curve_of {
    ($group:expr, $curve:ident => $body:expr) => {
        match $group {
            Group::G1 => {
                type $curve = g1::Config;
                $body
            }
            Group::G2 => {
                type $curve = g2::Config;
                $body
            }
        }
    };
}

impl Group {
    /// The same point, normalised.
    pub fn norm(self, point: &[Fp]) -> Result<Vec<Fp>, Error> {
        on_curve_of!(self, C => Ok(write(read::<C>(point)?.into_affine())))
    }

    /// The point's negation.
    pub fn neg(self, point: &[Fp]) -> Result<Vec<Fp>, Error> {
        on_curve_of!(self, C => Ok(write(-read::<C>(point)?.into_affine())))
    }

    /// Whether the point is the zero.
    pub fn is_zero(self, point: &[Fp]) -> Result<bool, Error> {
        on_curve_of!(self, C => Ok(read::<C>(point)?.is_zero()))
    }

    /// Whether the point is in the group.
    pub fn contains(self, point: &[Fp]) -> Result<bool, Error> {
        match on_curve_of!(self, C => member::<C>(point).map(drop)) {
            Err(Error::NotOnCurve | Error::NotInGroup) => Ok(false),
            other => other.map(|()| true),
        }
    }

    /// The sum of two points, which must be on the curve.
    pub fn add(self, left: &[Fp], right: &[Fp]) -> Result<Vec<Fp>, Error> {
        on_curve_of!(self, C => Ok(write((curve_point::<C>(left)? + curve_point::<C>(right)?).into_affine())))
    }

    /// A multiple of a point, which must be in the group.
    pub fn mul(self, scalar: &Fr, point: &[Fp]) -> Result<Vec<Fp>, Error> {
        let scalar = number::scalar(scalar)?;
        on_curve_of!(self, C => Ok(write((member::<C>(point)?.into_group() * scalar).into_affine())))
    }
}

pub(crate) trait Curve: SWCurveConfig<BaseField: Field<BasePrimeField = Fq>> {}

impl Curve for g1::Config {}
impl Curve for g2::Config {}

fn read<C: Curve>(point: &[Fp]) -> Result<Projective<C>, Error> {
    let degree = C::BaseField::extension_degree() as usize;
    if point.len() != 3 * degree {
        return Err(Error::WrongLength);
    }
    let coordinate = |index: usize| number::read(&point[index * degree..][..degree]);
    Ok(Projective::new_unchecked(coordinate(0)?, coordinate(1)?, coordinate(2)?))
}

fn curve_point<C: Curve>(point: &[Fp]) -> Result<Affine<C>, Error> {
    let point = read::<C>(point)?.into_affine();
    if point.is_on_curve() { Ok(point) } else { Err(Error::NotOnCurve) }
}

pub(crate) fn member<C: Curve>(point: &[Fp]) -> Result<Affine<C>, Error> {
    let point = curve_point::<C>(point)?;
    if point.is_in_correct_subgroup_assuming_on_curve() { Ok(point) } else { Err(Error::NotInGroup) }
}

fn write<C: Curve>(point: Affine<C>) -> Vec<Fp> {
    number::write(&point.xy().map_or([C::BaseField::ZERO; 3], |(&x, &y)| [x, y, C::BaseField::ONE]))
}
