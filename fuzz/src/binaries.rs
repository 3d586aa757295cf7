//! RLP, containers, typereps and calldata.

use aevm_abi::{
    Container, TypeRep, Value, VmVersion, binary,
    rlp::{self, Item},
    text::{self, Prefix},
};
use aevm_frontend::{Interface, NoNames, ValueType};

use crate::sophia::prints_and_parses_back;

/// What decodes encodes to the same items again.
pub fn rlp(data: &[u8]) {
    fn encode(item: Item<'_>, depth: usize, out: &mut Vec<u8>) -> Option<()> {
        if let Some(number) = item.u64() {
            let mut encoded = Vec::new();
            rlp::put_u64(&mut encoded, number);
            assert_eq!(rlp::decode(&encoded).ok().and_then(Item::u64), Some(number));
        }
        let mut done = Some(());
        match item {
            Item::Bytes(bytes) => rlp::put_bytes(out, bytes),
            Item::List(mut items) => rlp::put_list(out, |out| {
                done = items.try_for_each(|item| encode(item.ok()?, depth.checked_sub(1)?, out));
            }),
        }
        done
    }
    let normal = |bytes: &[u8]| {
        let mut out = Vec::new();
        encode(rlp::decode(bytes).ok()?, 500, &mut out).map(|()| out)
    };
    if let Some(once) = normal(data) {
        assert!(once.len() <= data.len());
        assert_eq!(normal(&once), Some(once));
    }
}

/// A container survives encoding and its `cb_` text, and its interface can be listed.
pub fn container(data: &[u8]) {
    if let Ok((prefix, payload)) = text::decode(&String::from_utf8_lossy(data)) {
        assert_eq!(text::decode(&text::encode(prefix, &payload)), Ok((prefix, payload)));
    }
    let Ok(container) = Container::decode(data) else { return };
    let spelt = text::encode(Prefix::ContractBytes, &container.encode());
    assert_eq!(Container::decode(&text::decode(&spelt).unwrap().1).as_ref(), Ok(&container));
    let Ok(interface) = Interface::from_container(&container) else { return };
    for function in interface.functions() {
        assert!(function.to_string().starts_with(&function.name));
        let _ = interface.decode_result(&function.name, &container.bytecode, &NoNames);
    }
}

/// A typerep survives encoding, and what a stock VM reads VM 128 reads too.
pub fn typerep(data: &[u8]) {
    let bytes = spell_out(data);
    let newest = TypeRep::decode(&bytes, VmVersion::Vm128);
    if let Ok(stock) = TypeRep::decode(&bytes, VmVersion::Vm6) {
        assert!(newest.as_ref() == Ok(&stock));
    }
    let Ok(ty) = newest else { return };
    assert!(TypeRep::decode(&ty.encode(), VmVersion::Vm128).as_ref() == Ok(&ty));
    let closed = ty.root().to_owned();
    assert!(ty.root().same_as(&closed) && closed.root().same_as(&closed));
    assert!(!ValueType::from_typerep(&ty).to_string().is_empty());
}

/// The start of the input is a type, and the rest a binary. The three readers of binaries agree on it.
pub fn calldata(mut data: &[u8]) {
    let ty = read_type(&mut data, 0);
    let (bytes, vm) = (spell_out(data), VmVersion::Vm128);
    let (checked, canonical) = (binary::check(ty.root(), &bytes, vm), binary::canonical(ty.root(), &bytes, vm));
    assert_eq!(checked.is_ok(), canonical.is_ok());
    let Ok(canonical) = canonical else { return };
    assert!(binary::canonical(ty.root(), &canonical, vm).as_ref() == Ok(&canonical));
    let Ok(value) = Value::decode(&ty, &bytes) else { return };
    assert!(value.encode() == canonical);
    prints_and_parses_back(&ValueType::from_typerep(&ty), &value);
}

/// Most bytes stand for a whole word, since random bytes would hardly ever spell a pointer.
fn spell_out(data: &[u8]) -> Vec<u8> {
    let (mut bytes, mut rest) = (Vec::new(), data.iter());
    while let Some(&byte) = rest.next() {
        match byte {
            0..0x60 => binary::push_word(&mut bytes, byte.into()),
            0x60..0xfd => binary::push_word(&mut bytes, 32 * usize::from(byte - 0x60)),
            0xfd => bytes.extend(rest.next()),
            0xfe => bytes.extend(rest.by_ref().take(32)),
            0xff => bytes.extend(binary::NIL),
        }
    }
    bytes
}

pub(crate) fn read_type(data: &mut &[u8], depth: u32) -> TypeRep {
    let byte = data.split_off_first().filter(|_| depth < 8).copied().unwrap_or(0);
    let count = usize::from(byte >> 4 & 3);
    let mut part = || read_type(data, depth + 1);
    match byte & 7 {
        1 => TypeRep::string(),
        2 => TypeRep::list(part()),
        3 => TypeRep::tuple((0..count).map(|_| part())),
        4 => TypeRep::variant((0..count).map(|tag| (0..(tag + usize::from(byte >> 6)) % 3).map(|_| part()).collect())),
        5 => TypeRep::typerep(),
        6 => TypeRep::map(part(), part()),
        7 if depth > 0 => TypeRep::ancestor(count as u32 % depth),
        _ => TypeRep::word(),
    }
}
