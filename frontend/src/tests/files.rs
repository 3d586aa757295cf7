//! Includes, and files as people save them.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use super::{accepted, errors, rejected};
use crate::testing::sophia;
use crate::{Checked, NoFiles, Options, Rejection, check, compile, decode};

/// The first file is the main one.
fn check_files(files: &[(&str, &str)], options: &Options) -> Result<Checked, Rejection> {
    let map: BTreeMap<String, String> = files.iter().map(|&(name, text)| (name.to_owned(), text.to_owned())).collect();
    check(files[0].0, files[0].1.as_bytes(), &map, options)
}

#[test]
fn an_include_is_looked_for_beside_its_includer_then_the_main_file_then_in_the_given_folders() {
    let files = [
        ("app/main.aes", "include \"lib/a.aes\"\ncontract C =\n  entrypoint f() = (B.f(), D.f(), E.f())\n"),
        ("app/lib/a.aes", "include \"b.aes\"\ninclude \"d.aes\"\ninclude \"e.aes\"\n"),
        ("app/lib/b.aes", "namespace B =\n  function f() = 1\n"),
        ("app/b.aes", "namespace B =\n  function f() = \"the wrong one\"\n"),
        ("./app/d.aes", "namespace D =\n  function f() = true\n"),
        ("vendor/e.aes", "namespace E =\n  function f() = ()\n"),
    ];
    let checked = check_files(&files, &Options { include_dirs: vec!["vendor".into()], ..sophia(8) }).unwrap();
    assert_eq!(checked.interface().unwrap().function("f").unwrap().to_string(), "f : () => int * bool * unit");
    let rejection = check_files(&files, &sophia(8)).unwrap_err();
    assert_eq!(errors(&rejection), ["3: cannot find the file `e.aes`"]);
    assert_eq!(rejection.sources.position(rejection.errors[0].primary.span).file, "app/lib/a.aes");
}

#[test]
fn a_file_is_included_once_even_in_a_cycle() {
    let files = [
        (
            "main.aes",
            "include \"a.aes\"\ninclude \"x/../a.aes\"\ninclude \"copy/a.aes\"\ncontract C =\n  entrypoint f() = A.f()\n",
        ),
        ("a.aes", "include \"main.aes\"\nnamespace A =\n  function f() = 1\n"),
        ("copy/a.aes", "include \"main.aes\"\nnamespace A =\n  function f() = 1\n"),
    ];
    assert_eq!(
        check_files(&files, &sophia(4)).unwrap().sources().files().iter().filter(|f| !f.in_library()).count(),
        2
    );
    assert!(errors(&check_files(&files, &sophia(3)).unwrap_err())[0].contains("including a file twice"));
}

#[test]
fn an_unreadable_include_is_reported_with_its_cause() {
    let forbidden = |_: &Path| Err(io::Error::from(io::ErrorKind::PermissionDenied));
    let rejection = check("main.aes", b"include \"a.aes\"\n", &forbidden, &sophia(8)).unwrap_err();
    assert_eq!(errors(&rejection), ["1: cannot read `a.aes`: permission denied"]);
}

const CLEAN: &str =
    "// Café\ncontract C =\n  entrypoint f(b : bool) =\n    if(b)\n      \"é\"\n    else\n      \"no\"\n";

fn bytecode(source: &[u8]) -> Vec<u8> {
    compile("test.aes", source, &NoFiles, &Options::default()).unwrap().artifact.container.bytecode
}

#[test]
fn every_way_of_saving_gives_the_same_code() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let (comment, rest) = CLEAN.split_once('\n').unwrap();
    assert!(comment.starts_with("//"));
    for saved in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace("  ", "\t").into_bytes(),
        CLEAN.trim_end().as_bytes().to_vec(),
        [b"// Caf\xe9 \"\n/* /* \x93 */ \x94 */\n", rest.as_bytes()].concat(),
    ] {
        assert_eq!(bytecode(&saved), bytecode(CLEAN.as_bytes()), "{}", String::from_utf8_lossy(&saved));
    }
}

#[test]
fn a_legacy_byte_that_matters_is_refused_with_its_place() {
    let source = b"contract C =\r\n  entrypoint f() = \"// caf\xe9\"\r\n";
    let message = "the byte 0xE9, which is not UTF-8, stands inside a string";
    assert_eq!(
        decode(source).unwrap_err().to_string(),
        format!("{message} at line 2, column 27; save the file as UTF-8")
    );
    let rejection = check("test.aes", source, &NoFiles, &Options::default()).unwrap_err();
    assert_eq!(errors(&rejection), [format!("2: {message}; save the file as UTF-8")]);
    assert!(decode(b"{\"name\": \"caf\xe9\"}").is_err());
    assert!(decode(b"\xff\xfea\0b").unwrap_err().to_string().contains("cut short"));
    assert!(decode(b"\xff\xfe\0\xd8a\0").unwrap_err().to_string().contains("half of a UTF-16 character"));
}

#[test]
fn lookalike_characters_are_named() {
    let options = Options::default();
    rejected("contract C =\n\u{a0} entrypoint f() = 1\n", &options, "2: unexpected no-break space (U+00A0)");
    rejected("contract C =\n  entrypoint f() = 2 \u{2013} 1\n", &options, "2: unexpected typographic dash");
    let quotes = super::try_check("contract C =\n  entrypoint f() = \u{201c}a\u{201d}\n", &options).unwrap_err();
    assert_eq!(
        errors(&quotes),
        ["2: unexpected typographic quote (U+201C)", "2: unexpected typographic quote (U+201D)"]
    );
}

#[test]
fn tabs_mixed_with_spaces_are_blamed() {
    let broken = "contract C =\n    entrypoint f() = 1\n\tentrypoint g() = 2\n";
    rejected(broken, &Options::default(), "3: the indentation mixes tabs and spaces");
    let lucky = accepted("contract C =\n        entrypoint f() = 1\n\tentrypoint g() = 2\n", &Options::default());
    assert_eq!(lucky.warnings()[0].message, "the indentation mixes tabs and spaces");
}
