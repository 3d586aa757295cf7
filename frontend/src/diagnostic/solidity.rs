//! Hints for people who know Solidity: how Sophia writes what they wrote.

pub(crate) const NO_RETURN: &str = "there is no `return`: a function's value is its last line";
pub(crate) const DOUBLE_QUOTES: &str = "a string takes double quotes, as in \"text\"; single ones hold one character";
pub(crate) const JOINING_STRINGS: &str = "strings are joined with `String.concat(a, b)`, from `include \"String.aes\"`";
pub(crate) const BYTES_LITERAL: &str = "`0x…` is a number; bytes are written with `#`, as in `#ff00`";
pub(crate) const ADDRESS_LITERAL: &str = "`0x…` is a number; an address starts with `ak_`";

/// For an unknown name, as it was written.
pub(crate) fn advice_on_name(name: &str, is_type: bool) -> Option<String> {
    if is_type { advice_on_type(name) } else { advice_on_term(name).map(str::to_owned) }
}

fn advice_on_term(name: &str) -> Option<&'static str> {
    Some(match name {
        "return" => NO_RETURN,
        "msg" => "`msg.sender` is `Call.caller` here, and `msg.value` is `Call.value`",
        "Call.sender" => "the sender is `Call.caller`",
        "tx" => "`tx.origin` is `Call.origin` here",
        "block" | "now" => "the block's time is `Chain.timestamp`, and its number `Chain.block_height`",
        "this" => "the contract's own address is `Contract.address`, and its balance `Contract.balance`",
        "revert" | "throw" => "`abort(\"reason\")` ends the call and undoes it",
        "assert" => "write `require(condition, \"reason\")`",
        "emit" => "an event is logged with `Chain.event(Name(…))`",
        "keccak256" => "Keccak-256 is `Crypto.sha3`",
        "while" | "for" => "there are no loops: use recursion, a list comprehension or `List.foldl`",
        _ => return None,
    })
}

fn advice_on_type(name: &str) -> Option<String> {
    let stem = name.trim_end_matches(|character: char| character.is_ascii_digit());
    Some(match (stem, &name[stem.len()..]) {
        ("uint" | "int", bits) if !bits.is_empty() || stem == "uint" => {
            "the one type of integers is `int`, which has a sign; `require(n >= 0, \"…\")` rules out negative ones"
                .into()
        }
        ("bytes", length) if !length.is_empty() => format!("write `bytes({length})`"),
        ("mapping", "") => "write `map(key, value)`".into(),
        _ => return None,
    })
}

/// For a token that cannot stand where it does, given the one before it and the first of its line.
pub(crate) fn advice_on_syntax(token: &str, previous: &str, line_start: &str) -> Option<&'static str> {
    Some(match (token, previous, line_start) {
        ("=" | "+=" | "-=" | "*=" | "/=", _, "state") => {
            "there is no assignment: the state is replaced as a whole, as in `put(state{n = x})`"
        }
        ("+=" | "-=" | "*=" | "/=", ..) => "there is no assignment: give the new value a name with `let`",
        ("{", _, "contract" | "main" | "namespace" | "entrypoint" | "function" | "stateful" | "payable") => {
            "a body follows `=` and is indented; there are no braces around it"
        }
        (_, "return" | "emit", _) => return advice_on_term(previous),
        ("returns", ..) => "a result type follows a colon, as in `entrypoint f() : int = …`",
        ("pragma", ..) => "a pragma is written `@compiler >= 8`",
        ("constructor", ..) => "a contract is set up by `entrypoint init(…)`, which gives the first state",
        (_, "int" | "uint" | "uint256" | "address" | "bool" | "string", _) if token.starts_with(char::is_lowercase) => {
            "a type follows its name, as in `amount : int`"
        }
        _ => return None,
    })
}
