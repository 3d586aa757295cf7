//! From a file's bytes to its text.

use std::io::Read;

use flate2::read::MultiGzDecoder;

use super::ScenarioError;

/// The largest scenario, packed or unpacked.
pub const MAX_BYTES: usize = 128 << 20;

/// Reads text that may be gzipped, may start with a byte order mark, and may be UTF-16, as some shells write it.
///
/// # Errors
/// If it is unreadable, larger than `most` bytes, or not text.
#[doc(hidden)]
pub fn decode_text(reader: impl Read, most: usize) -> Result<String, ScenarioError> {
    let mut bytes = read_bounded(reader, most)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read_bounded(MultiGzDecoder::new(&bytes[..]), most)?;
    }
    Ok(aevm_frontend::decode(&bytes)?)
}

fn read_bounded(reader: impl Read, most: usize) -> Result<Vec<u8>, ScenarioError> {
    let mut bytes = Vec::new();
    reader.take(most as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > most { Err(ScenarioError::TooLarge) } else { Ok(bytes) }
}
