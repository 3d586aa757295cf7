//! The recorded vectors that the repository holds.

use std::path::Path;

use crate::support::run;

#[test]
fn the_sample_passes_on_every_engine() {
    let ran = run(&Path::new(env!("CARGO_MANIFEST_DIR")).join(".."), &["check", "vectors"]);
    assert_eq!(ran.status, Some(0), "{}{}", ran.results, ran.remarks);
    let passed = ran.results.strip_suffix(" passed, 0 failed\n").and_then(|count| count.parse::<usize>().ok());
    assert!(passed > Some(10_000), "{}", ran.results);
}
