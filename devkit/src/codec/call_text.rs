//! A call written as one text, as aesophia_cli takes it: `transfer(ak_…, 10)`.

use crate::Error;
use crate::text::abridged;

/// The function's name and its arguments, each still a literal.
///
/// # Errors
/// If the text is not a name followed by arguments in parentheses.
pub fn split_call(call: &str) -> Result<(String, Vec<String>), Error> {
    let parts = call.trim().strip_suffix(')').and_then(|open| open.split_once('('));
    let (name, args) =
        parts.ok_or_else(|| Error::Input(format!("`{}` is not a call such as `add(1, 2)`", abridged(call))))?;
    Ok((name.trim().to_owned(), split_arguments(args)))
}

/// Splits literals at the commas that are outside all brackets and quotes.
pub fn split_arguments(text: &str) -> Vec<String> {
    if text.trim().is_empty() {
        return Vec::new();
    }
    let (mut depth, mut quote, mut is_escaped, mut previous) = (0usize, None, false, ' ');
    let ends_argument = |character: char| {
        let is_end = quote.is_none() && depth == 0 && character == ',';
        match (quote, character) {
            (Some(_), _) if is_escaped => is_escaped = false,
            (Some(_), '\\') => is_escaped = true,
            (Some(open), _) if open == character => quote = None,
            // After a letter, `'` is part of a name.
            (None, '\'') if previous.is_alphanumeric() => {}
            (None, '"' | '\'') => quote = Some(character),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        previous = character;
        is_end
    };
    text.split(ends_argument).map(|literal| literal.trim().to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_outer_commas_separate_arguments() {
        let args = [r#""a,\"(""#, "','", "[(1, 2), (3, 4)]", "{x' = 1, y = '\\''}", "-1"];
        assert_eq!(
            split_call(&format!(" f ({})", args.join(" ,"))).unwrap(),
            ("f".into(), args.map(String::from).into())
        );
        assert_eq!(split_call("f( )").unwrap(), ("f".into(), vec![]));
        assert!(split_call("f 1").is_err());
    }
}
