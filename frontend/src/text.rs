//! From the bytes that an editor saved to clean text.

/// Why bytes are not a text that can be read without guessing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem} at line {line}, column {column}; save the file as UTF-8")]
pub struct DecodeError {
    pub(crate) problem: String,
    /// The text before the bad place, for showing it.
    pub(crate) before: String,
    line: usize,
    column: usize,
}

impl DecodeError {
    fn after(before: &str, problem: impl Into<String>) -> Self {
        let before = clean_line_endings(before.to_owned());
        let line = before.matches('\n').count() + 1;
        let column = before.rsplit('\n').next().map_or(0, |last| last.chars().count()) + 1;
        DecodeError { problem: problem.into(), before, line, column }
    }
}

/// Reads Sophia source or JSON as it was saved: UTF-8 or UTF-16, with or without a byte-order mark, with any kind of
/// line ending. The result has `\n` alone. Bytes of a legacy encoding inside comments become U+FFFD.
///
/// # Errors
/// If a byte that is not UTF-8 stands anywhere else, since its meaning would be a guess, or UTF-16 is malformed.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(DecodeError::after("", "UTF-32 text starts")),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        // Both languages start with an ASCII character, so a zero beside it gives UTF-16 away.
        [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes)?,
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8(rest)?,
        _ => utf8(bytes)?,
    };
    Ok(clean_line_endings(text))
}

fn clean_line_endings(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| DecodeError::after(&text, "half of a UTF-16 character stands alone"))?);
    }
    if odd.is_empty() { Ok(text) } else { Err(DecodeError::after(&text, "the UTF-16 text is cut short")) }
}

fn utf8(bytes: &[u8]) -> Result<String, DecodeError> {
    let mut text = String::with_capacity(bytes.len());
    let mut place = Place::Code;
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        let Some(byte) = chunk.invalid().first() else { break };
        place = place.after(chunk.valid().as_bytes());
        let within = match place {
            Place::LineComment | Place::BlockComment(_) => {
                text.push(char::REPLACEMENT_CHARACTER);
                continue;
            }
            Place::String => "inside a string",
            Place::Code => "outside any comment",
        };
        return Err(DecodeError::after(&text, format!("the byte 0x{byte:02X}, which is not UTF-8, stands {within}")));
    }
    Ok(text)
}

/// Just enough of the lexical structure to tell whether a byte matters.
#[derive(Clone, Copy)]
enum Place {
    Code,
    String,
    LineComment,
    BlockComment(usize),
}

impl Place {
    fn after(mut self, mut text: &[u8]) -> Place {
        while !text.is_empty() {
            let (next, width) = match (self, text) {
                (Place::Code, [b'/', b'/', ..]) => (Place::LineComment, 2),
                (Place::Code, [b'/', b'*', ..]) => (Place::BlockComment(1), 2),
                (Place::Code, [b'\'', b'"', b'\'', ..]) => (Place::Code, 3),
                (Place::Code, [b'"', ..]) => (Place::String, 1),
                (Place::String, [b'\\', _, ..]) => (Place::String, 2),
                (Place::String, [b'"', ..]) | (Place::LineComment, [b'\n' | b'\r', ..]) => (Place::Code, 1),
                (Place::BlockComment(depth), [b'/', b'*', ..]) => (Place::BlockComment(depth + 1), 2),
                (Place::BlockComment(1), [b'*', b'/', ..]) => (Place::Code, 2),
                (Place::BlockComment(depth), [b'*', b'/', ..]) => (Place::BlockComment(depth - 1), 2),
                _ => (self, 1),
            };
            self = next;
            text = &text[width..];
        }
        self
    }
}
