//! What a file declares, from a look at its words. It works on a file that does not compile.

use std::collections::HashSet;

pub(crate) const PREFIX: &str = "test_";
pub(crate) const INVARIANT_PREFIX: &str = "invariant_";

/// Whether an entrypoint of this name is run, as a test or as an invariant.
pub(crate) fn is_test_name(name: &str) -> bool {
    name.starts_with(PREFIX) || name.starts_with(INVARIANT_PREFIX)
}

#[derive(Default)]
pub(crate) struct Outline {
    /// Those with code.
    pub(crate) contracts: Vec<String>,
    pub(crate) has_main_contract: bool,
    /// The functions whose names suggest a test.
    pub(crate) lookalikes: Vec<Lookalike>,
    /// Whether any name suggests a test, or belongs to `Test.aes`.
    pub(crate) mentions_tests: bool,
    pub(crate) includes_test_library: bool,
}

pub(crate) struct Lookalike {
    pub(crate) name: String,
    pub(crate) line: usize,
    /// The contract or namespace that it is in.
    pub(crate) scope: String,
    pub(crate) is_entrypoint: bool,
    /// Whether the file has its name anywhere but after `function` or `entrypoint`.
    pub(crate) is_called: bool,
}

/// Whether the name of a function or a file is that of a test, or is meant to be.
pub(crate) fn suggests_test(name: &str) -> bool {
    const SLIPS: [&str; 6] = ["tests", "tset", "tets", "etst", "tes", "tst"];
    let first_word =
        name.char_indices().skip(1).find(|(_, it)| !it.is_lowercase()).map_or(name, |(end, _)| &name[..end]);
    let lower = name.to_lowercase();
    first_word.eq_ignore_ascii_case("test")
        || SLIPS.contains(&first_word)
        || lower.starts_with(PREFIX)
        || ["_test", "_tests", "-test", ".test"].iter().any(|end| lower.ends_with(end))
        || name.ends_with("Test")
}

impl Outline {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        let text = aevm_frontend::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
        let words = words(&text);
        let word = |index: usize| words.get(index).map_or("", |&(word, _)| word);
        // Before Sophia 3 every function was an entrypoint, unless it said otherwise.
        let is_old = words.iter().all(|&(word, _)| word != "entrypoint");
        let (mut outline, mut uses) = (Self::default(), HashSet::new());
        let (mut scope, mut is_contract, mut is_interface) = ("", false, false);
        for (index, &(name, line)) in words.iter().enumerate() {
            let [modifier, keyword] = [2, 1].map(|back| word(index.wrapping_sub(back)));
            // A contract may have invariants of its own, as functions.
            let is_lookalike = suggests_test(name) || keyword == "entrypoint" && is_test_name(name);
            outline.mentions_tests |= is_lookalike;
            match keyword {
                "contract" | "namespace" => {
                    (scope, is_contract, is_interface) = (name, keyword == "contract", name == "interface");
                    outline.contracts.extend((is_contract && !is_interface).then(|| name.to_owned()));
                    outline.has_main_contract |= modifier == "main" && is_contract;
                }
                "entrypoint" | "function" if is_lookalike && !is_interface => {
                    let is_public = is_old && is_contract && !["private", "internal"].contains(&modifier);
                    let is_entrypoint = keyword == "entrypoint" || is_public;
                    let (name, scope) = (name.to_owned(), scope.to_owned());
                    outline.lookalikes.push(Lookalike { name, line, scope, is_entrypoint, is_called: false });
                }
                _ => _ = uses.insert(name),
            }
        }
        outline.includes_test_library = text.lines().any(|line| line.trim().starts_with("include \"Test.aes\""));
        outline.lookalikes.iter_mut().for_each(|it| it.is_called = uses.contains(&*it.name));
        outline
    }

    pub(crate) fn defines_test(&self) -> bool {
        self.lookalikes.iter().any(|it| it.is_entrypoint && is_test_name(&it.name))
    }
}

/// The names and keywords outside comments and strings, each with its line.
fn words(text: &str) -> Vec<(&str, usize)> {
    let is_in_word = |character: char| character.is_alphanumeric() || character == '_' || character == '\'';
    let (mut words, mut rest, mut line, mut open_comments) = (Vec::new(), text, 1, 0usize);
    while let Some(first) = rest.chars().next() {
        let length = if rest.starts_with("/*") {
            open_comments += 1;
            2
        } else if open_comments > 0 && rest.starts_with("*/") {
            open_comments -= 1;
            2
        } else if open_comments > 0 {
            first.len_utf8()
        } else if rest.starts_with("//") {
            rest.find('\n').unwrap_or(rest.len())
        } else if rest.starts_with("'\"'") {
            3
        } else if first == '"' {
            crate::text::quoted_length(rest)
        } else if is_in_word(first) {
            let length = rest.find(|it| !is_in_word(it)).unwrap_or(rest.len());
            words.push((&rest[..length], line));
            length
        } else {
            first.len_utf8()
        };
        line += usize::from(first == '\n');
        rest = &rest[length..];
    }
    words
}
