use ark_bls12_381::{Fq, Fr as Scalar};
use ark_ff::{BigInteger, PrimeField};
use num_bigint::BigUint;

use super::*;

/// The reference's answers. Each line has a name, the operands' bytes and the result's.
const RECORDED: &str = include_str!("recorded.txt");

struct Operands<'a>(&'a [u8]);

impl Operands<'_> {
    fn bytes<const N: usize>(&mut self) -> [u8; N] {
        self.0.split_off(..N).unwrap().try_into().unwrap()
    }

    fn tuple<const N: usize>(&mut self) -> [Fp; N] {
        std::array::from_fn(|_| self.bytes())
    }
}

fn run(instruction: &str, mut operands: Operands<'_>) -> Result<Vec<u8>, Unreduced> {
    Ok(match instruction {
        "G1_NEG" => g1::neg(&operands.tuple())?.concat(),
        "G2_NEG" => g2::neg(&operands.tuple())?.concat(),
        "G1_NORM" => g1::norm(&operands.tuple())?.concat(),
        "G2_NORM" => g2::norm(&operands.tuple())?.concat(),
        "G1_VALID" => vec![g1::valid(&operands.tuple())?.into()],
        "G2_VALID" => vec![g2::valid(&operands.tuple())?.into()],
        "G1_IS_ZERO" => vec![g1::is_zero(&operands.tuple())?.into()],
        "G2_IS_ZERO" => vec![g2::is_zero(&operands.tuple())?.into()],
        "G1_ADD" => g1::add(&operands.tuple(), &operands.tuple())?.concat(),
        "G2_ADD" => g2::add(&operands.tuple(), &operands.tuple())?.concat(),
        "G1_MUL" => g1::mul(&operands.bytes(), &operands.tuple())?.concat(),
        "G2_MUL" => g2::mul(&operands.bytes(), &operands.tuple())?.concat(),
        "GT_INV" => gt::inv(&operands.tuple())?.concat(),
        "GT_ADD" => gt::add(&operands.tuple(), &operands.tuple())?.concat(),
        "GT_MUL" => gt::mul(&operands.tuple(), &operands.tuple())?.concat(),
        "GT_POW" => gt::pow(&operands.tuple(), &operands.bytes())?.concat(),
        "GT_IS_ONE" => vec![gt::is_one(&operands.tuple())?.into()],
        "MILLER_LOOP" => miller_loop(&operands.tuple(), &operands.tuple())?.concat(),
        "FINAL_EXP" => final_exp(&operands.tuple())?.concat(),
        "PAIRING" => pairing(&operands.tuple(), &operands.tuple())?.concat(),
        other => panic!("{other} is no instruction"),
    })
}

fn big_endian<const N: usize>(number: BigUint) -> [u8; N] {
    let digits = number.to_bytes_be();
    [vec![0; N - digits.len()], digits].concat().try_into().unwrap()
}

#[test]
fn coordinates_are_the_references() {
    for line in RECORDED.lines() {
        let [name, operands, expected] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let instruction = name.split('/').next().unwrap();
        let result = run(instruction, Operands(&hex::decode(operands).unwrap()));
        assert_eq!(result.map(hex::encode).as_deref(), Ok(expected), "{name}");
    }
}

#[test]
fn a_modulus_is_no_element() {
    let p: Fp = Fq::MODULUS.to_bytes_le().try_into().unwrap();
    let r: Fr = Scalar::MODULUS.to_bytes_le().try_into().unwrap();
    assert_eq!(g1::is_zero(&[p, [0; 48], [0; 48]]), Err(Unreduced));
    assert_eq!(g2::mul(&r, &[[0; 48]; 6]), Err(Unreduced));
    assert_eq!(fr_to_int(&r), Err(Unreduced));
}

#[test]
fn integers_have_the_references_ranges() {
    let (p, r) = (BigUint::from(Fq::MODULUS), BigUint::from(Scalar::MODULUS));
    assert!(int_to_fp(&big_endian(&p - 1u8)).is_some() && int_to_fp(&big_endian(p)).is_none());
    let (largest, refused) = (big_endian(&r - 2u8), big_endian(r - 1u8));
    assert!(int_to_fr(&largest).is_some() && int_to_fr(&refused).is_none());
    assert_eq!(poseidon(&largest, &[0; 32]), Some(crate::poseidon(&largest, &[0; 32]).unwrap()));
    assert_eq!(poseidon(&largest, &refused), None);

    let ten = BigUint::from(10u8);
    let through_fr = |integer| fr_to_int(&int_to_fr(&big_endian(integer)).unwrap()).unwrap();
    let through_fp = |integer| fp_to_int(&int_to_fp(&big_endian(integer)).unwrap()).unwrap();
    assert_eq!([ten.pow(62) - 1u8, ten.pow(62)].map(through_fr), [Some(big_endian(ten.pow(62) - 1u8)), None]);
    assert_eq!([ten.pow(94) - 1u8, ten.pow(94)].map(through_fp), [Some(big_endian(ten.pow(94) - 1u8)), None]);
}

#[test]
fn elements_are_in_montgomery_form() {
    let one = int_to_fr(&big_endian(1u8.into())).unwrap();
    assert_eq!(hex::encode(one), "feffffff0100000002480300fab78458f54fbcecef4f8c996f05c5ac59b12418");
}
