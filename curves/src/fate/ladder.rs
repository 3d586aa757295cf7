//! Multiples in a group, by the reference's sequence of doublings and additions.

use ark_bls12_381::Config;
use ark_ec::bls12::Bls12Config;
use ark_ff::{BigInt, BigInteger};
use num_bigint::BigUint;

/// The curve's parameter is −z.
pub(super) const Z: u64 = Config::X[0];

/// The width of a ladder whose scalar is split into several digits.
pub(super) const SPLIT_WIDTH: usize = 5;

/// A group, written additively.
pub(super) trait Group: Copy {
    const IDENTITY: Self;

    fn doubled(&self) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn negated(&self) -> Self;
    /// The cheap map φ that multiplies by the base in which large scalars are written.
    fn endomorphism(&self) -> Self;
}

/// A number in windowed non-adjacent form, lowest position first.
pub(super) struct Digit(Vec<i64>);

impl Digit {
    pub(super) fn new(number: BigUint, width: usize) -> Self {
        let windows = BigInt::<4>::try_from(number).ok().and_then(|number| number.find_wnaf(width));
        Self(windows.expect("a digit is no larger than its scalar, and a window is narrower than a limb"))
    }

    fn negated(self) -> Self {
        Self(self.0.into_iter().map(|window| -window).collect())
    }
}

/// The digits of a scalar in base −z.
pub(super) fn base_z_digits(scalar: &BigUint) -> Vec<Digit> {
    let digit = |position: u32| Digit::new(scalar / BigUint::from(Z).pow(position) % Z, SPLIT_WIDTH);
    vec![digit(0), digit(1).negated(), digit(2), digit(3).negated()]
}

/// The sum over j of `digits[j]` times φʲ(`element`).
pub(super) fn ladder<G: Group>(element: &G, width: usize, digits: &[Digit]) -> G {
    let double = element.doubled();
    let mut odd_multiples = vec![*element];
    for previous in 0..(1 << (width - 2)) - 1 {
        odd_multiples.push(odd_multiples[previous].plus(&double));
    }
    let mut tables = vec![odd_multiples];
    for previous in 0..digits.len() - 1 {
        tables.push(tables[previous].iter().map(G::endomorphism).collect());
    }

    let mut sum = G::IDENTITY;
    for position in (0..digits.iter().map(|digit| digit.0.len()).max().unwrap_or(0)).rev() {
        sum = sum.doubled();
        for (digit, table) in digits.iter().zip(&tables) {
            if let Some(&window) = digit.0.get(position).filter(|&&window| window != 0) {
                let multiple = table[window.unsigned_abs() as usize / 2];
                sum = sum.plus(&if window < 0 { multiple.negated() } else { multiple });
            }
        }
    }
    sum
}

/// A multiple by at most 16.
pub(super) fn small_multiple<G: Group>(element: &G, scalar: u64) -> G {
    let times = |scalar| small_multiple(element, scalar);
    match scalar {
        0 => G::IDENTITY,
        1 => *element,
        7 | 15 => times(scalar + 1).plus(&element.negated()),
        11 => times(8).plus(&times(2)).plus(element),
        12 => times(4).plus(&times(8)),
        _ if scalar.is_multiple_of(2) => times(scalar / 2).doubled(),
        _ => times(scalar - 1).plus(element),
    }
}
