//! The run-time library against independent answers, around every word boundary.

use aevm_abi::VmVersion;
use aevm_abi::text::{self, Prefix};
use num_bigint::BigInt;

use super::{Both, on, sophia};

fn power(base: u32, exponent: u32) -> BigInt {
    BigInt::from(base).pow(exponent)
}

fn edge_numbers() -> Vec<BigInt> {
    let edges = [0, 1, 30, 31, 32, 61, 62, 63, 76].map(|digits| power(10, digits)).into_iter().chain([power(2, 255)]);
    edges.flat_map(|edge| [&edge - 1, &edge + 7, 1 - &edge, -&edge, edge]).filter(fits).collect()
}

fn fits(number: &BigInt) -> bool {
    (-power(2, 255)..power(2, 255)).contains(number)
}

fn exact_or_error(number: BigInt) -> String {
    if fits(&number) { number.to_string() } else { "arithmetic_error".into() }
}

fn pattern(length: usize, seed: u8) -> Vec<u8> {
    (0..length).map(|index| (index as u8).wrapping_mul(37).wrapping_add(seed)).collect()
}

fn literal(bytes: &[u8]) -> String {
    format!("#{}", hex::encode(bytes))
}

#[test]
fn sophia_1_text_is_the_same_on_the_wrapping_and_the_checked_vm() {
    let source = "contract C =
      function show(n : int) = Int.to_str(n)
      function join(a : string, b : string) = String.concat(a, b)
      function same(a : string, b : string, c : string) = String.concat(a, b) == c
      function name(a : address) = Address.to_str(a)";
    for vm in [VmVersion::Vm1, VmVersion::Vm3] {
        let mut contract = Both::new(source, &on(vm, sophia(1)));
        for number in edge_numbers() {
            contract.check("show", &[&number.to_string()], &format!("\"{number}\""));
        }
        let lengths = [0, 1, 31, 32, 33, 64, 70];
        for (a, b) in lengths.iter().flat_map(|&a| lengths.map(|b| ("a".repeat(a), "b".repeat(b)))) {
            let [first, second, joined] = [&a, &b, &format!("{a}{b}")].map(|text| format!("\"{text}\""));
            contract.check("join", &[&first, &second], &joined);
            contract.check("same", &[&first, &second, &joined], "true");
            contract.check("same", &[&second, &first, &joined], &(a.is_empty() || b.is_empty()).to_string());
        }
        for address in addresses() {
            contract.check("name", &[&literal(&address)], &format!("\"{}\"", bs58::encode(address).into_string()));
        }
    }
}

fn addresses() -> impl Iterator<Item = [u8; 32]> {
    [0, 1, 5, 31, 32]
        .into_iter()
        .map(|zeros| std::array::from_fn(|index| if index < zeros { 0 } else { 255 - index as u8 }))
}

#[test]
fn sophia_8_writes_an_address_with_its_checksum() {
    let mut contract = Both::new("contract C = entrypoint name(a : address) = Address.to_str(a)", &sophia(8));
    for address in addresses() {
        let id = text::encode(Prefix::Account, &address);
        contract.check("name", &[&id], &format!("\"{id}\""));
    }
}

#[test]
fn sophia_8_arithmetic_is_exact_or_an_error() {
    let source = "contract C =
      entrypoint left(a : int, n : int) = a << n
      entrypoint right(a : int, n : int) = a >> n
      entrypoint left_3(a : int) = a << 3
      entrypoint even(a : int) = a mod 2 == 0
      entrypoint mulmod(a : int, b : int, q : int) = Int.mulmod(a, b, q)";
    let mut contract = Both::new(source, &sophia(8));
    let (least, numbers) = (-power(2, 255), edge_numbers());
    for a in &numbers {
        let text = a.to_string();
        for count in [0u32, 1, 153, 254, 255, 256, 300] {
            for (function, opposite, expected) in [("left", "right", a << count), ("right", "left", a >> count)] {
                contract.check(function, &[&text, &count.to_string()], &exact_or_error(expected.clone()));
                contract.check(opposite, &[&text, &format!("-{count}")], &exact_or_error(expected));
            }
        }
        contract.check("left", &[&text, &least.to_string()], &(a >> 300u32).to_string());
        contract.check("left_3", &[&text], &exact_or_error(a * 8));
        contract.check("even", &[&text], &(!a.bit(0)).to_string());
        for (b, q) in [(&least, &numbers[7]), (&numbers[12], &least), (a, &numbers[8])] {
            contract.check("mulmod", &[&text, &b.to_string(), &q.to_string()], &(a * b % q).to_string());
        }
    }
}

#[test]
fn sophia_8_bits_go_on_for_ever() {
    let source = "contract C =
      entrypoint test(all : bool, i : int) = Bits.test(if(all) Bits.all else Bits.none, i)
      entrypoint set(all : bool, i : int) = Bits.sum(Bits.difference(Bits.all, Bits.set(if(all) Bits.all else Bits.none, i)))
      entrypoint clear(i : int) = Bits.sum(Bits.difference(Bits.all, Bits.clear(Bits.all, i)))";
    let mut contract = Both::new(source, &sophia(8));
    contract.check("test", &["true", "1000"], "true");
    contract.check("test", &["false", "1000"], "false");
    contract.check("set", &["true", "1000"], "0");
    contract.check("set", &["false", "3"], "arithmetic_error");
    contract.check("clear", &["254"], "1");
    contract.check("clear", &["255"], "arithmetic_error");
}

#[test]
fn fixed_byte_arrays_join_and_split_at_any_place() {
    for (m, n) in [(0, 5), (5, 0), (1, 31), (32, 0), (31, 2), (32, 32), (33, 7), (7, 57), (64, 33), (40, 40)] {
        let source = format!(
            "contract C =
               entrypoint join(a : bytes({m}), b : bytes({n})) : bytes({sum}) = Bytes.concat(a, b)
               entrypoint split(c : bytes({sum})) : bytes({m}) * bytes({n}) = Bytes.split(c)
               entrypoint rejoins(c : bytes({sum})) = switch(split(c)) (a, b) => join(a, b) == c
               entrypoint hex(c : bytes({sum})) = Bytes.to_str(c)
               entrypoint hashes(c : bytes({sum})) = Crypto.blake2b(c)",
            sum = m + n
        );
        let whole = pattern(m + n, 0x9c);
        let [a, b, c] = [&whole[..m], &whole[m..], &whole].map(literal);
        for dialect in [4, 8] {
            let mut contract = Both::new(&source, &sophia(dialect));
            contract.check("join", &[&a, &b], &c);
            contract.check("split", &[&c], &format!("({a}, {b})"));
            contract.check("rejoins", &[&c], "true");
            contract.check("hex", &[&c], &format!("\"{}\"", hex::encode_upper(&whole)));
            contract.check("hashes", &[&c], &literal(&aevm_abi::blake2b(&[&whole])));
        }
    }
}

#[test]
fn unsized_byte_arrays_split_and_convert_at_any_length() {
    let source = "contract C =
      entrypoint split(b : bytes(), at : int) = Bytes.split_any(b, at)
      entrypoint number(b : bytes()) = Bytes.to_int(b)
      entrypoint bytes(n : int, size : int) = Int.to_bytes(n, size)";
    let mut contract = Both::new(source, &sophia(8));
    for length in [1, 31, 32, 33, 64, 65, 100] {
        let whole = pattern(length, 0x70);
        for at in [1, length / 2 + 1, length] {
            let expected = format!("Some(({}, {}))", literal(&whole[..at]), literal(&whole[at..]));
            contract.check("split", &[&literal(&whole), &at.to_string()], &expected);
            contract.check("split", &[&literal(&whole), &(at as i32 - length as i32).to_string()], &expected);
        }
        contract.check("number", &[&literal(&whole)], &exact_or_error(BigInt::from_signed_bytes_be(&whole)));
        for (number, fill, last) in [("77", 0, 77), ("-2", 0xff, 0xfe)] {
            let bytes = literal(&[vec![fill; length - 1], vec![last]].concat());
            contract.check("bytes", &[number, &length.to_string()], &bytes);
        }
        contract.check("number", &[&literal(&[vec![0; length], vec![9]].concat())], "9");
    }
    contract.check("number", &[&literal(&[0x80; 32])], "arithmetic_error");
    contract.check("bytes", &["1", "-1"], "arithmetic_error");
}

#[test]
fn the_pairing_of_the_generators_is_bilinear() {
    let source = "include \"BLS12_381.aes\"
using BLS12_381
contract C =
  entrypoint laws(p : g1, q : g2) =
    let (two, three, six) = (int_to_fr(2), int_to_fr(3), int_to_fr(6))
    let (e, e_6) = (pairing(p, q), pairing(g1_mul(two, p), g2_mul(three, q)))
    [ g1_valid(p) && g2_valid(q) && !g1_valid(mk_g1(1, 2, 1)),
      g1_norm(g1_add(p, p)) == g1_mul(two, p) && g1_is_zero(g1_add(p, g1_neg(p))),
      g2_norm(g2_add(q, q)) == g2_mul(two, q) && g2_is_zero(g2_add(q, g2_neg(q))),
      e_6 == gt_pow(e, six) && e == final_exp(miller_loop(p, q)),
      gt_is_one(gt_mul(e, gt_inv(e))) && !gt_is_one(gt_add(e, e)),
      pairing_check([g1_mul(six, p), g1_neg(p)], [q, g2_mul(six, q)]) && !pairing_check([p], [q]),
      fr_to_int(six) == 6 && fp_to_int(p.z) == 1 ]";
    let [x, y, x1, x2, y1, y2] = [
        "#17f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb",
        "#08b3f481e3aaa0f1a09e30ed741d8ae4fcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1",
        "#024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8",
        "#13e02b6052719f607dacd3a088274f65596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e",
        "#0ce5d527727d6e118cc9cdc6da2e351aadfd9baa8cbdd3a76d429a695160d12c923ac9cc3baca289e193548608b82801",
        "#0606c4a02ea734cc32acd2b02bc28b99cb3e287e85a763af267492ab572e99ab3f370d275cec1da1aaa9075ff05f79be",
    ];
    let [zero, one] = [0, 1].map(|number| format!("#{number:096}"));
    let p = format!("{{x = {x}, y = {y}, z = {one}}}");
    let q = format!("{{x = {{x1 = {x1}, x2 = {x2}}}, y = {{x1 = {y1}, x2 = {y2}}}, z = {{x1 = {one}, x2 = {zero}}}}}");
    Both::new(source, &sophia(8)).check("laws", &[&p, &q], "[true, true, true, true, true, true, true]");
}
