//! Test results as JUnit XML, which CI services display.

use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::{FileResult, TestResult};
use crate::text::printable;

type Out = Writer<Vec<u8>>;

/// One `testsuite` for each file. A file that does not compile is one test with an `error`.
pub fn junit(files: &[FileResult]) -> Vec<u8> {
    let mut out = Writer::new_with_indent(Vec::new(), b' ', 2);
    let document = out.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None))).and_then(|()| {
        let suites = |out: &mut Out| files.iter().try_for_each(|file| write_suite(out, file));
        counted(&mut out, "testsuites", "aevm test", files).write_inner_content(suites).map(drop)
    });
    document.expect("writing to memory cannot fail");
    [out.into_inner(), b"\n".to_vec()].concat()
}

fn counted<'o>(
    out: &'o mut Out,
    tag: &'o str,
    name: &str,
    files: &[FileResult],
) -> quick_xml::ElementWriter<'o, Vec<u8>> {
    let tests = || files.iter().flat_map(|file| file.tests.iter().flatten());
    let errors = files.iter().filter(|file| file.tests.is_err()).count();
    out.create_element(tag).with_attributes([
        ("name", name),
        ("tests", &(tests().count() + errors).to_string()),
        ("failures", &tests().filter(|test| !test.passed).count().to_string()),
        ("errors", &errors.to_string()),
        ("time", &format!("{:.3}", tests().fold(0.0, |sum, test| sum + test.seconds))),
    ])
}

/// XML cannot hold most control characters, even escaped.
fn lines(text: &str) -> BytesText<'static> {
    BytesText::new(&text.lines().map(printable).collect::<Vec<_>>().join("\n")).into_owned()
}

fn write_suite(out: &mut Out, file: &FileResult) -> io::Result<()> {
    let path = printable(&file.path.display().to_string());
    let cases = |out: &mut Out| match &file.tests {
        Ok(tests) => tests.iter().try_for_each(|test| write_case(out, &path, test)),
        Err(error) => {
            let case = out.create_element("testcase").with_attributes([("name", "compile"), ("classname", &*path)]);
            let cause =
                |out: &mut Out| out.create_element("error").write_text_content(lines(&error.to_string())).map(drop);
            case.write_inner_content(cause).map(drop)
        }
    };
    counted(out, "testsuite", &path, std::slice::from_ref(file)).write_inner_content(cases).map(drop)
}

fn write_case(out: &mut Out, path: &str, test: &TestResult) -> io::Result<()> {
    let time = format!("{:.3}", test.seconds);
    let attributes = [("name", &*test.name), ("classname", &test.contract), ("file", path), ("time", &time)];
    let contents = |out: &mut Out| {
        let gas = [("name", "gas_used"), ("value", &*test.gas_used.to_string())];
        let property = |out: &mut Out| out.create_element("property").with_attributes(gas).write_empty().map(drop);
        out.create_element("properties").write_inner_content(property)?;
        let Some(failure) = &test.failure else { return Ok(()) };
        let call = test.counterexample.iter().map(|args| format!("counterexample: {}({})", test.name, args.join(", ")));
        let places = failure.stack.iter().map(|place| format!("in {} at {place}", place.function));
        let sequence = test.sequence.iter().flatten().map(|call| format!("after {call}"));
        let details: Vec<String> =
            call.chain(sequence).chain(places).chain(test.trace.iter().map(ToString::to_string)).collect();
        let element = out.create_element("failure").with_attribute(("message", &*failure.to_string()));
        element.write_text_content(lines(&details.join("\n"))).map(drop)
    };
    out.create_element("testcase").with_attributes(attributes).write_inner_content(contents).map(drop)
}
