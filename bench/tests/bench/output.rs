//! What is printed and written.

use crate::support::{Folder, ONE};

#[test]
fn no_input_is_overwritten() {
    let (source, library) =
        ("include \"lib.txt\"\ncontract C =\n  entrypoint f() = L.g()\n", "namespace L =\n  function g() = 1\n");
    let folder = Folder::with(&[("c.aes", source), ("lib.txt", library), ("other.aes", ONE)]);
    std::fs::hard_link(folder.path("c.aes"), folder.path("link.html")).unwrap();
    for output in ["c.aes", "./c.aes", "link.html", "lib.txt", "other.aes"] {
        for flag in ["--report", "--chart"] {
            let run = folder.bench(&["c.aes", flag, output]);
            run.fails(2, "would be overwritten");
            assert_eq!(run.results, "", "it measured first");
        }
    }
    assert_eq!(["c.aes", "lib.txt", "other.aes"].map(|name| folder.read(name)), [source, library, ONE]);
    folder.bench(&["c.aes", "--report", "out", "--chart", "./out"]).fails(2, "both name");
}

#[test]
fn the_folder_of_a_report_is_made() {
    let folder = Folder::with(&[("one.aes", ONE)]);
    folder.bench(&["one.aes", "--engine", "interp", "--report", "reports/speed.html"]).succeeds();
    assert!(folder.read("reports/speed.html").ends_with("</html>\n"));
}

#[cfg(unix)]
#[test]
fn a_file_name_stays_text() {
    let is_harmless = |text: &str| text.contains("\\u{1b}[2J") && !text.contains(['\u{1b}', '\u{202e}']);
    let [good, bad, scenario] = ["aes", "bad.aes", "json"].map(|ending| format!("\u{1b}[2J<b>\u{202e}.{ending}"));
    let folder = Folder::with(&[(&good, ONE), (&bad, "contract C = ?"), (&scenario, "{")]);
    let run = folder.bench(&[&good, "--engine", "interp", "--report", "page.html"]).succeeds();
    let page = folder.read("page.html");
    assert!(is_harmless(&run.results) && is_harmless(&page) && !page.contains("<b>"), "{}", run.results);
    for file in [&bad, &scenario, &format!("no {good}")] {
        let run = folder.bench(&[file]);
        assert!(run.status != Some(0) && is_harmless(&run.remarks), "{}", run.remarks);
    }
}

#[test]
fn the_signed_figure_comes_first_and_every_table_says_what_it_leaves_out() {
    let folder = Folder::with(&[("token.aes", include_str!("../../workloads/token.aes"))]);
    let flags = "token.aes --engine interp --transactions 50 --rounds 1 --holders 5 --contention 0 --contracts 3";
    let run = folder.bench(&flags.split(' ').collect::<Vec<_>>()).succeeds();
    assert!(run.results.starts_with("Signed token transfers"), "{}", run.results);
    let tables: Vec<&str> = run.results.split("\n\n").collect();
    assert_eq!(tables.len(), 4);
    assert!(tables.iter().all(|table| table.contains("Left out:") && table.contains("disk")), "{}", run.results);
    assert!(tables[..3].iter().all(|table| table.contains("gas limit allows about")), "{}", run.results);
}
