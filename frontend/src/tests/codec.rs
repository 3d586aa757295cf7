//! Literals and binaries.

use std::collections::BTreeMap;

use aevm_abi::{TypeRep, U256, Value};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{accepted, contract};
use crate::testing::{Deployed, sophia, try_compile};
use crate::{Interface, NoNames, TypeKind, ValueType};

const TYPES: &str = "record point = { x : int, y : int }\ndatatype shape('a) = Dot | Box(point, 'a)\n";
const ZERO: &str = "ak_11111111111111111111111111111111273Yts";

fn value_type(dialect: u8, ty: &str) -> ValueType {
    let keyword = if dialect < 3 { "function" } else { "entrypoint" };
    let checked = accepted(&contract(&format!("{TYPES}{keyword} f(v : {ty}) = v")), &sophia(dialect));
    checked.interface().unwrap().function("f").unwrap().result.clone()
}

fn canonical(dialect: u8, ty: &str, literal: &str) -> String {
    let ty = value_type(dialect, ty);
    ty.parse(literal, &NoNames).and_then(|value| ty.print(&value, &NoNames)).unwrap_or_else(|error| error.to_string())
}

#[test]
fn printing_is_canonical() {
    assert_eq!(canonical(8, "shape(unit)", " C.Box( {y=0x10,\nx=-1}, ()) "), "Box({x = -1, y = 16}, ())");
    assert_eq!(canonical(8, "map(int, bool)", "{[9] = true, [10] = false}"), "{[10] = false, [9] = true}");
    assert_eq!(canonical(8, "string * char", r#"("é\n\"", '\'')"#), r#"("\x{e9}\x{a}\"", '\'')"#);
    assert_eq!(canonical(8, "bits", "Bits.set(Bits.set(Bits.none, 4), 0)"), "Bits.set(Bits.set(Bits.none, 0), 4)");
    assert_eq!(canonical(8, "list(bytes())", "#AB :: [#]"), "[#ab, #]");
    assert_eq!(canonical(2, "address", ZERO), format!("#{:064}", 0));
    assert_eq!(canonical(2, "address", "#1"), format!("#{:064}", 1));
    assert_eq!(canonical(4, "string", r#""\x{e9}\xff""#), r#""\x{e9}\xff""#);
}

#[test]
fn a_repeated_key_is_printed_once_with_the_value_that_counts() {
    assert_eq!(canonical(8, "map(int, int)", "{[1] = 2, [0] = 0, [1] = 3}"), "{[0] = 0, [1] = 2}");
}

#[test]
fn a_string_that_is_not_utf_8_reads_back_as_it_was() {
    let value = Value::String(b"a\xff".to_vec());
    for (dialect, literal) in [(4, r#""a\xff""#), (6, "#61ff"), (8, "#61ff")] {
        let ty = value_type(dialect, "string");
        assert_eq!(ty.print(&value, &NoNames).unwrap(), literal);
        assert_eq!(ty.parse(literal, &NoNames).unwrap(), value);
    }
    assert!(canonical(8, "string", "#6162").contains("a string needs double quotes"));
}

#[test]
fn a_type_as_a_value_is_not_taken_for_a_function() {
    let (ty, value) = (ValueType::from_typerep(&TypeRep::typerep()), Value::TypeRep(TypeRep::list(TypeRep::word())));
    assert_eq!(ty.print(&value, &NoNames).unwrap(), "<type list(word)>");
}

#[test]
fn a_wrong_literal_is_explained() {
    let too_large = (num_bigint::BigInt::from(1) << 255u32).to_string();
    for (ty, literal, expected) in [
        ("int", "true", "expected a value of type `int`, but found `true`"),
        ("int", "1 + 1", "but found `1 + 1`"),
        ("int", "", "expected a value, but found the end of the value"),
        ("int", &too_large, "does not fit an `int`"),
        ("string", "hello world", "a string needs double quotes"),
        ("address", &ZERO.replace("Yts", "Ytt"), "its checksum is wrong"),
        ("address", "$nobody", "nothing is called `$nobody`"),
        ("bytes(2)", "#01", "expected a value of type `bytes(2)`"),
        ("point", "{x = 1}", "this `C.point` lacks `y`"),
        ("point", "{x = 1, y = 2, z = 3}", "has no field `z`"),
        ("shape(int)", "Dott", "did you mean `Dot`?"),
        ("option(int)", "Some(1, 2)", "`Some` takes 1 argument, but is given 2"),
    ] {
        let message = canonical(8, ty, literal);
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(canonical(4, "int", &too_large), format!("-{too_large}"));
}

#[test]
fn names_stand_for_addresses_and_signatures() {
    let names = BTreeMap::from([("alice".to_owned(), vec![7; 32]), ("proof".to_owned(), vec![9; 64])]);
    let ty = value_type(8, "address * C * signature * hash");
    let value = ty.parse("($alice, $alice, $proof, $alice)", &names).unwrap();
    assert_eq!(ty.print(&value, &names).unwrap(), format!("($alice, $alice, $proof, #{})", "07".repeat(32)));
}

fn random_value(ty: &ValueType, random: &mut ChaCha8Rng) -> Value {
    let all = |types: &[ValueType], random: &mut ChaCha8Rng| types.iter().map(|ty| random_value(ty, random)).collect();
    let count = random.random_range(0..3);
    match ty.kind() {
        TypeKind::Bool => Value::Word(random.random::<bool>().into()),
        TypeKind::Char => Value::Word(random.random_range(0..0x250u32).into()),
        TypeKind::String => Value::String((0..count * 20).map(|_| random.random_range(0..0x80)).collect()),
        TypeKind::AnyBytes => Value::String((0..count * 20).map(|_| random.random()).collect()),
        TypeKind::Bytes(64) => Value::Tuple([(); 2].map(|()| Value::Word(U256::from_be_bytes(random.random()))).into()),
        TypeKind::Tuple(parts) => Value::Tuple(all(&parts, random)),
        TypeKind::Record(fields) => Value::Tuple(all(&Vec::from_iter(fields.into_iter().map(|(_, ty)| ty)), random)),
        TypeKind::List(element) => Value::List(all(&vec![element; count], random)),
        TypeKind::Map(key, value) => Value::Map(vec![(random_value(&key, random), random_value(&value, random))]),
        TypeKind::Variant(constructors) => {
            let tag = random.random_range(0..constructors.len());
            Value::Variant(tag, all(&constructors[tag].1, random))
        }
        _ => Value::Word(U256::from_be_bytes(random.random())),
    }
}

#[test]
fn what_is_printed_reads_back() {
    let ty = value_type(
        8,
        "list(map(shape(string), bool * char * bits * bytes() * signature * hash * oracle(int, int) * C))",
    );
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200 {
        let value = random_value(&ty, &mut random);
        let printed = ty.print(&value, &NoNames).unwrap();
        assert_eq!(ty.parse(&printed, &NoNames).unwrap(), value, "{printed}");
    }
}

const SHOP: &str = "\
contract Shop =
  record state = { stock : map(string, int), last : option(address) }
  datatype event = Sold(bytes(2), string, int) | Closed
  entrypoint init(n : int) = { stock = {[\"tea\"] = n}, last = None }
  entrypoint sell(item : string, buyer : option(address)) =
    Chain.event(Sold(#cafe, item, 3))
    (state.stock[item], buyer != None)
";

#[test]
fn calls_results_and_states_decode() {
    let interface = try_compile(SHOP, &sophia(8)).unwrap().interface().unwrap();
    let calldata = interface.encode_call("sell", &["\"tea\"", "None"], &NoNames).unwrap();
    let (function, args) = interface.decode_call(&calldata, &NoNames).unwrap();
    assert_eq!((function.name.as_str(), args), ("sell", vec!["\"tea\"".to_owned(), "None".to_owned()]));

    let state = "{stock = {[\"tea\"] = 5}, last = None}";
    let binary = interface.function("init").unwrap().result.parse(state, &NoNames).unwrap().encode();
    assert_eq!(interface.decode_state(&binary, &NoNames).unwrap(), state);

    let message = |result: Result<Vec<u8>, crate::CodecError>| result.unwrap_err().to_string();
    assert_eq!(
        message(interface.encode_call("sel", &["1"], &NoNames)),
        "the contract has no entrypoint `sel`; did you mean `sell`?"
    );
    assert!(message(interface.encode_call("sell", &["1"], &NoNames)).ends_with("takes 2 arguments, but is given 1"));
    assert!(message(interface.encode_call("init", &["()"], &NoNames)).starts_with("argument 1 of `init`: expected"));
    assert!(interface.decode_call(&calldata[..100], &NoNames).is_err());
    assert!(interface.decode_result("sell", &[0xff; 32], &NoNames).is_err());
}

#[test]
fn events_decode_in_declared_order() {
    let mut shop = Deployed::new(&SHOP.replace("init(n : int)", "init()").replace("= n}", "= 5}"), &sophia(8));
    let log = shop.run("sell", &["\"tea\"", "None"], None).logs.remove(0);
    let topics: Vec<U256> = log.topics.into_iter().map(U256::from_be_bytes).collect();
    assert_eq!(
        shop.interface.decode_event(&topics, &log.data, &NoNames).unwrap().to_string(),
        "Sold(#cafe, \"tea\", 3)"
    );
    assert!(shop.interface.decode_event(&topics[..2], &log.data, &NoNames).is_err());
    assert!(shop.interface.decode_event(&topics[1..], &log.data, &NoNames).is_err());
}

#[test]
fn a_bare_container_takes_the_same_calls() {
    let compiled = try_compile(SHOP, &sophia(8)).unwrap();
    let (typed, bare) =
        (compiled.interface().unwrap(), Interface::from_container(&compiled.artifact.container).unwrap());
    let args = ["\"tea\"", &format!("Some({ZERO})")];
    assert_eq!(bare.encode_call("sell", &args, &NoNames), typed.encode_call("sell", &args, &NoNames));
    assert_eq!(bare.function("init").unwrap().to_string(), "init : (word) => map(string, word) * option(word)");
    let result = typed.function("sell").unwrap().result.parse("(-5, true)", &NoNames).unwrap().encode();
    assert_eq!(bare.decode_result("sell", &result, &NoNames).unwrap(), "(-5, 1)");
}

#[test]
fn a_readable_literal_shows_what_can_be_shown() {
    let canonical = r#"("Zo\x{eb}\x{a}", "\\x{eb}", "\x{1b}\x{202e}\xff", "\x{915}\x{93f}")"#;
    assert_eq!(crate::readable(canonical), r#"("Zoë\n", "\\x{eb}", "\x{1b}\x{202e}\xff", "कि")"#);
}
