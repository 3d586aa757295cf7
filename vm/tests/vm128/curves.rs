//! BLS12-381 and Poseidon.
//!
//! The points are from the test vectors of EIP-2537 (CC0). The pairing of the generators is the vector of
//! zkcrypto/pairing, and the permutation of (0, 1, 2) that of Poseidon's reference implementation.

use Primop::*;

use crate::support::*;

const G1: [&str; 2] = [
    "17f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb",
    "08b3f481e3aaa0f1a09e30ed741d8ae4fcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1",
];
const MINUS_G1: [&str; 2] =
    [G1[0], "114d1d6855d545a8aa7d76c8cf2e21f267816aef1db507c96655b9d5caac42364e6f38ba0ecb751bad54dcd6b939c2ca"];
const P1: [&str; 2] = [
    "112b98340eee2777cc3c14163dea3ec97977ac3dc5c70da32e6e87578f44912e902ccef9efe28d4a78b8999dfbca9426",
    "186b28d92356c4dfec4b5201ad099dbdede3781f8998ddf929b4cd7756192185ca7b8f4ef7088f813270ac3d48868a21",
];
const G1_PLUS_P1: [&str; 2] = [
    "0a40300ce2dec9888b60690e9a41d3004fda4886854573974fab73b046d3147ba5b7a5bde85279ffede1b45b3918d82d",
    "06d3d887e9f53b9ec4eb6cedf5607226754b07c01ace7834f57f3e7315faefb739e59018e22c492006190fba4a870025",
];
const TWICE_P1: [&str; 2] = [
    "15222cddbabdd764c4bee0b3720322a65ff4712c86fc4b1588d0c209210a0884fa9468e855d261c483091b2bf7de6a63",
    "09f9edb99bc3b75d7489735c98b16ab78b9386c5f7a1f76c7e96ac6eb5bbde30dbca31a74ec6e0f0b12229eecea33c39",
];
const G2: [&str; 4] = [
    "024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8",
    "13e02b6052719f607dacd3a088274f65596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e",
    "0ce5d527727d6e118cc9cdc6da2e351aadfd9baa8cbdd3a76d429a695160d12c923ac9cc3baca289e193548608b82801",
    "0606c4a02ea734cc32acd2b02bc28b99cb3e287e85a763af267492ab572e99ab3f370d275cec1da1aaa9075ff05f79be",
];
const TWICE_G2: [&str; 4] = [
    "1638533957d540a9d2370f17cc7ed5863bc0b995b8825e0ee1ea1e1e4d00dbae81f14b0bf3611b78c952aacab827a053",
    "0a4edef9c1ed7f729f520e47730a124fd70662a904ba1074728114d1031e1572c6c886f6b57ec72a6178288c47c33577",
    "0468fb440d82b0630aeb8dca2b5256789a66da69bf91009cbfe6bd221e47aa8ae88dece9764bf3bd999d95d71e4c9899",
    "0f6d4552fa65dd2638b361543f887136a43253d9c66c411697003f7a13c308f5422e1aa0a59c8967acdefd8b6e36ccf3",
];
const K: &str = "263dbd792f5b1be47ed85f8938c0f29586af0d3ac7b977f21c278fe1462040e3";
const K_TIMES_G2: [&str; 4] = [
    "14856c22d8cdb2967c720e963eedc999e738373b14172f06fc915769d3cc5ab7ae0a1b9c38f48b5585fb09d4bd2733bb",
    "0c400b70f6f8cd35648f5c126cce5417f3be4d8eefbd42ceb4286a14df7e03135313fe5845e3a575faab3e8b949d2488",
    "149a0aacc34beba2beb2f2a19a440166e76e373194714f108e4ab1c3fd331e80f4e73e6b9ea65fe3ec96d7136de81544",
    "0e4622fef26bdb9b1e8ef6591a7cc99f5b73164500c1ee224b6a761e676b8799b09a3fd4fa7e242645cc1a34708285e4",
];
const PAIRING: [&str; 12] = [
    "1250ebd871fc0a92a7b2d83168d0d727272d441befa15c503dd8e90ce98db3e7b6d194f60839c508a84305aaca1789b6",
    "089a1c5b46e5110b86750ec6a532348868a84045483c92b7af5af689452eafabf1a8943e50439f1d59882a98eaa0170f",
    "1368bb445c7c2d209703f239689ce34c0378a68e72a6b3b216da0e22a5031b54ddff57309396b38c881c4c849ec23e87",
    "193502b86edb8857c273fa075a50512937e0794e1e65a7617c90d8bd66065b1fffe51d7a579973b1315021ec3c19934f",
    "01b2f522473d171391125ba84dc4007cfbf2f8da752f7c74185203fcca589ac719c34dffbbaad8431dad1c1fb597aaa5",
    "018107154f25a764bd3c79937a45b84546da634b8f6be14a8061e55cceba478b23f7dacaa35c8ca78beae9624045b4b6",
    "19f26337d205fb469cd6bd15c3d5a04dc88784fbb3d0b2dbdea54d43b2b73f2cbb12d58386a8703e0f948226e47ee89d",
    "06fba23eb7c5af0d9f80940ca771b6ffd5857baaf222eb95a7d2809d61bfe02e1bfd1b68ff02f0b8102ae1c2d5d5ab1a",
    "11b8b424cd48bf38fcef68083b0b0ec5c81a93b330ee1a677d0d15ff7b984e8978ef48881e32fac91b93b47333e2ba57",
    "03350f55a7aefcd3c31b4fcb6ce5771cc6a0e9786ab5973320c806ad360829107ba810c5a09ffdd9be2291a0c25a99a2",
    "04c581234d086a9902249b64728ffd21a189e87935a954051c7cdba7b3872629a4fafc05066245cb9108f0242d0fe3ef",
    "0f41e58663bf08cf068672cbd01a7ec73baca4d72ca93544deff686bfd6df543d48eaa24afe47e1efde449383b676631",
];
const SCALAR_MODULUS: &str = "73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001";
const BASE_MODULUS: &str =
    "1a0111ea397fe69a4b1ba7b6434bacd764774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab";

fn fr(digits: &str) -> Value {
    Value::Word(U256::from_str_radix(digits, 16).unwrap())
}

fn fp(digits: &str) -> Value {
    let padded = format!("{digits:0>96}{:032}", 0);
    Value::Tuple(vec![fr(&padded[..64]), fr(&padded[64..])])
}

fn fps(numbers: &[&str]) -> Value {
    Value::Tuple(numbers.iter().copied().map(fp).collect())
}

fn g1([x, y]: [&str; 2]) -> Value {
    fps(&[x, y, "1"])
}

fn g2(coordinates: [&str; 4]) -> Value {
    Value::Tuple(vec![fps(&coordinates[..2]), fps(&coordinates[2..]), fps(&["1", "0"])])
}

/// The element of `gt` whose lowest coefficients are given.
fn gt(lowest: &[&str]) -> Value {
    fps(&[lowest, &["0"; 12][lowest.len()..]].concat())
}

fn in_gt(name: Primop, operands: &[Value]) -> Value {
    evaluate(name, operands, &TypeRep::tuple(vec![TypeRep::tuple(vec![TypeRep::word(); 2]); 12])).unwrap()
}

#[test]
fn the_groups_match_the_published_vectors() {
    check(G1Add, &[g1(G1), g1(P1)], &g1(G1_PLUS_P1));
    check(G1Add, &[g1(P1), g1(P1)], &g1(TWICE_P1));
    check(G1Mul, &[number(2), g1(P1)], &g1(TWICE_P1));
    check(G1Neg, &[g1(G1)], &g1(MINUS_G1));
    check(G2Add, &[g2(G2), g2(G2)], &g2(TWICE_G2));
    check(G2Mul, &[fr(K), g2(G2)], &g2(K_TIMES_G2));
    check(G1Valid, &[g1(P1)], &number(1));
    check(G2Valid, &[g2(K_TIMES_G2)], &number(1));
    check(G2IsZero, &[g2(G2)], &number(0));
}

#[test]
fn points_are_jacobian_and_come_out_normalised() {
    let (zero, other_zero) = (fps(&["0"; 3]), fps(&["5", "6", "0"]));
    check(G1Add, &[g1(G1), g1(MINUS_G1)], &zero);
    check(G1Add, &[other_zero.clone(), g1(G1)], &g1(G1));
    check(G1Mul, &[number(0), g1(G1)], &zero);
    for (name, expected) in [(G1Norm, zero), (G1IsZero, number(1)), (G1Valid, number(1))] {
        check(name, std::slice::from_ref(&other_zero), &expected);
    }
    check(G1Norm, &[fps(&["c", "28", "2"])], &g1(["3", "5"]));
    check(
        G2Norm,
        &[Value::Tuple(vec![fps(&["c", "4"]), fps(&["28", "8"]), fps(&["2", "0"])])],
        &g2(["3", "1", "5", "1"]),
    );
    let minus_one = format!("{}a", &BASE_MODULUS[..95]);
    check(G2Neg, &[g2(["3", "4", "1", "0"])], &g2(["3", "4", &minus_one, "0"]));
}

#[test]
fn the_pairing_matches_the_published_vector_and_is_bilinear() {
    check(Pairing, &[g1(G1), g2(G2)], &gt(&PAIRING));
    check(Pairing, &[g1(G1), g2(K_TIMES_G2)], &in_gt(GtPow, &[gt(&PAIRING), fr(K)]));
    check(Pairing, &[g1(MINUS_G1), g2(G2)], &in_gt(GtInv, &[gt(&PAIRING)]));
    check(Pairing, &[fps(&["0"; 3]), g2(G2)], &gt(&["1"]));
    for (other, is_one) in [(MINUS_G1, 1), (P1, 0)] {
        let product = in_gt(GtMul, &[G1, other].map(|point| in_gt(MillerLoop, &[g1(point), g2(G2)])));
        check(GtIsOne, &[in_gt(FinalExp, &[product])], &number(is_one));
    }
    check(GtAdd, &[gt(&["1", "2"]), gt(&["3", "4", "5"])], &gt(&["4", "6", "5"]));
}

#[test]
fn operands_outside_their_domain_are_refused() {
    // (0, 2) is on the curve, and has order three.
    for (point, on_curve) in [(["0", "2"], true), (["1", "1"], false), (["0", "0"], false)] {
        check(G1Valid, &[g1(point)], &number(0));
        check_refused(G1Mul, &[number(1), g1(point)]);
        check_refused(Pairing, &[g1(point), g2(G2)]);
        assert_eq!(evaluate(G1Add, &[g1(point), g1(G1)], &TypeRep::word()).is_ok(), on_curve);
    }
    check_refused(MillerLoop, &[g1(G1), g2(["1"; 4])]);
    check_refused(G1Norm, &[g1([BASE_MODULUS, "1"])]);
    check_refused(G1Mul, &[fr(SCALAR_MODULUS), g1(G1)]);
    check_refused(GtInv, &[gt(&[])]);
    check_refused(FinalExp, &[gt(&[])]);
}

#[test]
fn integers_convert_only_while_they_fit() {
    let largest = format!("7{}", "f".repeat(63));
    check(IntToFr, &[fr(K)], &fr(K));
    check(FrToInt, &[fr(K)], &fr(K));
    check(IntToFp, &[fr(&largest)], &fp(&largest));
    check(FpToInt, &[fp(&largest)], &fr(&largest));
    check_refused(IntToFr, &[fr(SCALAR_MODULUS)]);
    check_refused(IntToFp, &[Value::Word(U256::MAX)]);
    for wide in [format!("8{:063}", 0), format!("1{:064}", 0)] {
        assert_eq!(evaluate(FpToInt, &[fp(&wide)], &TypeRep::word()), Err(Status::Error(Error::Arithmetic)));
    }
}

#[test]
fn poseidon_matches_its_reference_vector() {
    // Twice, since the sponge is used again.
    for _ in 0..2 {
        check(
            Poseidon,
            &[number(1), number(2)],
            &fr("28ce19420fc246a05553ad1e8c98f5c9d67166be2c18e9e4cb4b4e317dd2a78a"),
        );
    }
    check_refused(Poseidon, &[number(0), fr(SCALAR_MODULUS)]);
}
