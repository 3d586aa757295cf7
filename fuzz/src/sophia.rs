//! Sophia source and literals.

use std::sync::LazyLock;

use aevm_abi::{Container, Value};
use aevm_frontend::{Colour, NoFiles, NoNames, Options, ValueType, check, compile};

/// Any text compiles or is rejected with a message. Its length picks the dialect, so that plain files are seeds.
pub fn source(data: &[u8]) {
    let mut options = Options::default();
    options.dialect = ["0", "1", "2", "3", "4", "4", "6", "8", "8", "8", "detect"][data.len() % 11].parse().ok();
    (options.extensions, options.optimise) = (!data.len().is_multiple_of(3), !data.len().is_multiple_of(5));
    match compile("fuzz.aes", data, &NoFiles, &options) {
        Ok(compiled) => {
            let container = &compiled.artifact.container;
            assert!(Container::decode(&container.encode()).is_ok_and(|read| read.bytecode == container.bytecode));
            assert!(compiled.to_json().is_object());
            for function in compiled.interface().iter().flat_map(|interface| interface.functions()) {
                assert!(
                    container.functions.iter().any(|info| info.hash == function.hash),
                    "{function} is not in the container"
                );
            }
        }
        Err(rejection) => {
            assert!(!rejection.errors.is_empty() && !rejection.render(Colour::Off).is_empty());
            assert!(rejection.to_json().is_object());
        }
    }
}

const LITERAL_TYPES: &str = "
contract Literals =
  record point = {x : int, name : string}
  datatype shape = Dot | Line(point, point) | Group(list(shape))
  entrypoint f(a : int, b : string, c : char, d : bytes(4), e : bytes(), f : address, g : list(int * bool),
               h : map(string, option(int)), i : shape, j : bits, k : signature, l : oracle(int, int), m : Chain.ttl) = ()
";

/// The first byte picks a type, from `a` on. A literal that parses prints as one that means the same.
pub fn literal(data: &[u8]) {
    static TYPES: LazyLock<Vec<ValueType>> = LazyLock::new(|| {
        let mut options = Options::default();
        options.extensions = true;
        let checked = check("literals.aes", LITERAL_TYPES.as_bytes(), &NoFiles, &options).unwrap();
        checked.interface().unwrap().function("f").unwrap().params.clone()
    });
    let Some((choice, text)) = data.split_first() else { return };
    let ty = &TYPES[usize::from(choice.wrapping_sub(b'a')) % TYPES.len()];
    match ty.parse(&String::from_utf8_lossy(text), &NoNames) {
        Ok(value) => {
            assert!(ty.print(&value, &NoNames).is_ok());
            prints_and_parses_back(ty, &value);
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

pub(crate) fn prints_and_parses_back(ty: &ValueType, value: &Value) {
    let Ok(text) = ty.print(value, &NoNames) else { return };
    // Sophia has no literal for a type or a function.
    if !text.contains("<type ") && !text.contains("<function>") {
        let parsed = ty.parse(&text, &NoNames).unwrap_or_else(|error| panic!("{text} as {ty}: {error}"));
        assert!(parsed.encode() == value.encode(), "{text} as {ty}");
    }
}
