//! Every reader, given files as editors and shells save them.

use crate::stream::{ADDITION, case, scenario};
use crate::support::Folder;

const SOURCE: &str = "include \"lib.aes\"\ncontract C =\n  // Café\n  entrypoint test_f() =\n    Lib.word() == \"é\"\n";
const LIBRARY: &str = "namespace Lib =\n  function word() =\n    \"é\"\n";

pub(crate) fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let little_endian = format!("\u{feff}{crlf}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_endian = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    vec![marked.into(), crlf.into(), little_endian, big_endian, text.replace("  ", "\t").into(), text.trim_end().into()]
}

#[test]
fn sources_and_their_includes() {
    for (source, library) in saved_forms(SOURCE).into_iter().zip(saved_forms(LIBRARY)) {
        let folder = Folder::with("own/c.aes", source);
        folder.write("own/lib.aes", library);
        folder.aevm("test own").exits(0).prints("...1 passed, 0 failed");
        folder.aevm("deploy own/c.aes").exits(0);
        assert_eq!(folder.aevm("call c test_f").value(), "true");
    }
}

#[test]
fn containers_cases_and_scenarios() {
    let folder = Folder::new();
    let container = folder.aevm("compile examples/fib.aes").out;
    let wrapped = format!("Bytecode:\n{}\n{}", &container[..64], &container[64..]);
    let cases = format!("{0}\n{0}\n", case(ADDITION));
    let aci = folder.aevm("aci examples/token.aes").out;
    for (command, text) in [
        ("encode - transfer bob 1", aci),
        ("run - fib 10", container),
        ("run - fib 10", wrapped),
        ("exec", cases),
        ("replay -", scenario()),
    ] {
        let clean = folder.aevm_reading(command, text.as_bytes());
        for form in saved_forms(&text) {
            assert_eq!(folder.aevm_reading(command, &form).exits(0).out, clean.exits(0).out);
        }
    }
}

#[test]
fn a_doubtful_source_gets_the_cause_and_the_place() {
    let with_body =
        |body: &[u8]| Folder::with("c.aes", [b"contract C = // caf\xe9\n  entrypoint f() = ", body].concat());
    assert_eq!(with_body(b"1").aevm("run c.aes f").value(), "1");
    for (body, cause) in
        [(&b"\"caf\xe9\""[..], "not UTF-8"), ("“a”".as_bytes(), "quot"), ("\u{a0}1".as_bytes(), "no-break space")]
    {
        with_body(body).aevm("run c.aes f").exits(1).says(cause).says("c.aes:2:");
    }
    let mixed = Folder::with("c.aes", "contract C =\n\tentrypoint f() = 1\n    entrypoint g() = 2\n");
    mixed.aevm("compile c.aes").says("tab").says("c.aes:3:");
}
