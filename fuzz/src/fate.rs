//! FATE's values, types and code.

use aevm_abi::fate::{Code, Type, Value};

/// A value or a type that decodes, and has an encoding, decodes from that to one with the same encoding.
pub fn fate_value(data: &[u8]) {
    if let Some(encoded) = Value::decode(data).ok().and_then(|value| value.encode().ok()) {
        assert_eq!(Value::decode(&encoded).unwrap().encode().unwrap(), encoded);
    }
    if let Some(encoded) = Type::decode(data).ok().and_then(|ty| ty.encode().ok()) {
        assert_eq!(Type::decode(&encoded).unwrap().encode().unwrap(), encoded);
    }
}

/// The same for code, which also keeps its functions and their names.
pub fn fate_code(data: &[u8]) {
    let Ok(code) = Code::decode(data) else { return };
    let Ok(encoded) = code.encode() else { return };
    let again = Code::decode(&encoded).unwrap();
    assert!(again.functions.keys().eq(code.functions.keys()) && again.names() == code.names());
    assert_eq!(again.encode().unwrap(), encoded);
}
