use std::cmp::Ordering;

use super::*;

fn bytes(hex: &str) -> Vec<u8> {
    let digits: Vec<u8> = hex.chars().filter_map(|digit| digit.to_digit(16)).map(|digit| digit as u8).collect();
    digits.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
}

fn text(content: &str) -> Value {
    Value::String(content.into())
}

#[test]
fn values_have_their_known_encodings() {
    let integer = |decimal: &str| Value::Integer(decimal.parse().unwrap());
    for (value, hex) in [
        (Value::from(-63), "fe"),
        (Value::from(64), "6f 00"),
        (Value::from(-200), "ef 81 88"),
        (integer("18446744073709551616"), "6f 88 ffffffffffffffc0"),
        (text(""), "5f"),
        (Value::Bytes(vec![7]), "9f 01 05 07"),
        (Value::Bits((-1i64).into()), "cf 01"),
        (Value::UNIT, "3f"),
        (Value::option(Some(1.into())), "af 82 0001 01 1b 02"),
        (Value::Map(vec![(text("b"), 1.into()), (text("aa"), 2.into())]), "2f 02 0562 02 096161 04"),
        (Value::Type(Type::map(Type::bytes(None), Type::option(Type::integer()))), "67 9782 8702 3700 370107"),
        (Value::StoreMap(0i64.into()), "bf 00"),
    ] {
        assert_eq!(value.encode().unwrap(), bytes(hex), "{value}");
        assert_eq!(Value::decode(&bytes(hex)), Ok(value));
    }
}

#[test]
fn faults_are_named() {
    for (hex, error) in [
        ("80", DecodeError::UnexpectedByte(0x80)),
        ("6f 81 05", DecodeError::Malformed("a number")),
        ("02 02", DecodeError::TrailingBytes),
        ("1f 88 7fffffffffffffff", DecodeError::Truncated),
        ("2f 02 04 00 02 00", DecodeError::UnsortedKeys),
        ("2f 01 1b 2f00 00", DecodeError::MapInKey),
        ("af 82 0001 01 3f", DecodeError::Malformed("a variant")),
    ] {
        assert_eq!(Value::decode(&bytes(hex)), Err(error), "{hex}");
    }
    assert_eq!(Value::Map(vec![(1.into(), 1.into()); 2]).encode(), Err(EncodeError::UnsortableKeys));
}

#[test]
fn identical_parts_are_passed_over_in_lists_but_not_in_maps() {
    let with_type = |last: i64| [Value::Type(Type::integer()), last.into()];
    let list = |last| Value::List(with_type(last).into());
    let map = |last| Value::Map((0..).map(Value::from).zip(with_type(last)).collect());
    assert_eq!(list(1).compare(&list(2)), Some(Ordering::Less));
    assert_eq!(map(1).compare(&map(2)), None);
    assert_eq!(
        Value::Tuple(vec![map(1), 2.into()]).compare(&Value::Tuple(vec![map(1), 1.into()])),
        Some(Ordering::Greater)
    );
}

#[test]
fn depth_never_reaches_the_native_stack() {
    let nested = |first: u8, last: u8| [vec![first; 1_000_000], vec![last]].concat();
    assert_eq!(Value::decode(&nested(0x13, 0x00)), Err(DecodeError::TooDeep));
    let ty = Type::decode(&nested(0x27, 0x07)).unwrap();
    assert_eq!(ty.to_string().len(), 6 * 1_000_000 + "integer".len());
}

#[test]
fn code_survives_a_round_trip() {
    let encoded = bytes("8f fe e0befc61 00 370107 07 14 34 00 02 00 822f00 822f00");
    let code = Code::decode(&encoded).unwrap();
    let function = &code.functions[&FunctionId::of("f")];
    assert_eq!(function.arguments.to_string(), "tuple(integer)");
    assert_eq!(function.instructions[0].to_string(), "ADD a arg0 1");
    assert_eq!(code.encode(), Ok(encoded));
    assert_eq!(FunctionId::of("init"), FunctionId::INIT);
}

#[test]
fn vm_5_loses_init_from_its_symbols_too() {
    let names = ["init", "f"].map(|name| (FunctionId::of(name).to_value(), text(name)));
    let symbols = Constant::new(&Value::Map(names.into())).unwrap();
    let code = Code { functions: [].into(), symbols, annotations: 0.into() };
    assert_eq!(code.clone().without_init().unwrap().names(), [(FunctionId::of("f"), b"f".to_vec())].into());
    assert_eq!(Code { symbols: 0.into(), ..code }.without_init(), None);
}
