//! From a file's bytes to its text.

use std::io::Read;

use flate2::read::MultiGzDecoder;

use super::ScenarioError;

/// The largest scenario, packed or unpacked.
pub const MAX_BYTES: usize = 128 << 20;

/// Reads text that may be gzipped, may start with a byte order mark, and may be UTF-16, as some shells write it.
///
/// # Errors
/// If it is unreadable, larger than [`MAX_BYTES`], or not text.
pub fn decode_text(reader: impl Read) -> Result<String, ScenarioError> {
    let mut bytes = read_bounded(reader)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read_bounded(MultiGzDecoder::new(&bytes[..]))?;
    }
    // JSON starts with an ASCII character, so without a mark a zero byte gives UTF-16 away.
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    let mut text = text.ok_or(ScenarioError::NotText)?;
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    Ok(text)
}

fn read_bounded(reader: impl Read) -> Result<Vec<u8>, ScenarioError> {
    let mut bytes = Vec::new();
    reader.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES { Err(ScenarioError::TooLarge) } else { Ok(bytes) }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
}
