//! The steps marked `quirk` on which we follow the Sophia documents and not the reference.

use super::format::{Event, Outcome};

/// Whether the documents want this recorded event gone: all that a failed protected call did is rolled back.
pub(super) fn is_rolled_back(vector: &str, event: &Event) -> bool {
    vector == "protected_events" && event.name == "Inside"
}

/// What the documents ask for, if we follow them on this call. Any error text will do.
pub(super) fn documented(vector: &str, function: &str, args: &[String]) -> Option<Outcome> {
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    let ok = |literal: &str| Some(Outcome::Ok(literal.to_owned()));
    match (vector, function, &args[..]) {
        // `Char.from_int` gives `None` for what is no character.
        ("chars", "of_code", ["-1" | "55296" | "1114112"]) => ok("None"),
        // Evaluation is strict: an operation that fails does so even if its result is unused.
        ("eval_corners", "unused_division", ["0"]) | ("eval_corners", "unused_lookup", ["{}"]) => {
            Some(Outcome::Error(String::new()))
        }
        // The reference multiplies the head by the sum of the tail.
        ("list_query", "product", ["[2, -3, 4]"]) => ok("-24"),
        // A range that ends before it starts is empty.
        ("list_build", "stride", ["5", "4", "2"]) => ok("[]"),
        // An index outside the string gives `None`.
        ("string_basic", "at", ["-1", _]) => ok("None"),
        _ => None,
    }
}
