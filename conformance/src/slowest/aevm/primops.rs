//! The primops of VM 128 that compute, each in a loop with operands that make it work hardest.

use aevm_abi::{Primop, TypeRep, U256, Value, VmVersion};
use aevm_devkit::exec::Case;

use super::{
    instructions::time,
    shapes::{fields, plain, repeated},
};

type Operand = (TypeRep, Value);

/// The gas of one try.
const SAMPLE_GAS: u64 = 500_000;

/// How many of the slowest primops are reported.
const REPORTED: usize = 5;

/// The generators of BLS12-381's two groups, as affine coordinates.
const G1: [&str; 2] = [
    "17f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb",
    "08b3f481e3aaa0f1a09e30ed741d8ae4fcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1",
];
const G2: [&str; 4] = [
    "024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8",
    "13e02b6052719f607dacd3a088274f65596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e",
    "0ce5d527727d6e118cc9cdc6da2e351aadfd9baa8cbdd3a76d429a695160d12c923ac9cc3baca289e193548608b82801",
    "0606c4a02ea734cc32acd2b02bc28b99cb3e287e85a763af267492ab572e99ab3f370d275cec1da1aaa9075ff05f79be",
];

pub(in crate::slowest) fn slowest() -> Vec<(String, Case)> {
    let cases = Primop::ALL.iter().filter_map(|&it| Some((it, repeated(VmVersion::Vm128, it, operands(it)?))));
    let mut found: Vec<_> = cases.map(|(primop, case)| (time(&case, SAMPLE_GAS), primop, case)).collect();
    found.sort_by_key(|&(time, ..)| std::cmp::Reverse(time));
    found.into_iter().take(REPORTED).map(|(_, primop, case)| (format!("{primop:?}"), case)).collect()
}

fn operands(primop: Primop) -> Option<Vec<Operand>> {
    use Primop::*;
    let scalar = || plain(U256::MAX >> 2u32);
    let g1 = || tuple([G1[0], G1[1], "1"].map(fp));
    let g2 = || tuple([[G2[0], G2[1]], [G2[2], G2[3]], ["1", "0"]].map(|pair| tuple(pair.map(fp))));
    let gt = || tuple([G2; 3].as_flattened().iter().copied().map(fp));
    // Only a z other than 1 has to be inverted. These two need not be on the curve.
    let (any_g1, any_g2) = (tuple([G1[0]; 3].map(fp)), tuple([G2[0]; 3].map(|it| tuple([it; 2].map(fp)))));
    // Marks of two classes by turns, which normalising has to sort.
    let marks = "\u{301}\u{316}".repeat(100);
    let text = |text: &str| (TypeRep::string(), Value::String(text.into()));
    Some(match primop {
        Poseidon => vec![scalar(), scalar()],
        StringLength | StringToList | StringToUpper | StringToLower | Sha256String | Blake2bString => {
            vec![text(&marks)]
        }
        G1Neg | G1Norm | G1IsZero => vec![any_g1],
        G2Neg | G2Norm | G2IsZero => vec![any_g2],
        G1Valid => vec![g1()],
        G2Valid => vec![g2()],
        G1Add => vec![g1(), g1()],
        G2Add => vec![g2(), g2()],
        G1Mul => vec![scalar(), g1()],
        G2Mul => vec![scalar(), g2()],
        GtInv | GtIsOne | FinalExp => vec![gt()],
        GtAdd | GtMul => vec![gt(), gt()],
        GtPow => vec![gt(), scalar()],
        Pairing | MillerLoop => vec![g1(), g2()],
        _ => return None,
    })
}

fn tuple(parts: impl IntoIterator<Item = Operand>) -> Operand {
    let (types, values): (Vec<_>, _) = parts.into_iter().unzip();
    (TypeRep::tuple(types), Value::Tuple(values))
}

/// A `bytes(48)`.
fn fp(digits: &str) -> Operand {
    let padded = format!("{digits:0>96}{:032}", 0);
    fields(&[&padded[..64], &padded[64..]].map(|half| U256::from_str_radix(half, 16).expect("the digits are hex")))
}

#[cfg(test)]
mod tests {
    use aevm_devkit::exec::Answer;
    use aevm_vm::Interpreter;

    use super::*;

    #[test]
    fn every_primop_takes_its_operands() {
        for (primop, operands) in Primop::ALL.iter().filter_map(|&it| Some((it, operands(it)?))) {
            let answer = Case { gas: 100_000, ..repeated(VmVersion::Vm128, primop, operands) }.run(&Interpreter);
            assert!(matches!(&answer, Answer::Error { error, .. } if error == "out_of_gas"), "{primop:?}: {answer:?}");
        }
    }
}
