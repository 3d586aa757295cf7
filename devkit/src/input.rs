//! Reading files and streams as people save them, within limits.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::Path;

use crate::Error;
use crate::limits::{MAX_FILE_BYTES, MAX_LINE_BYTES};

/// The bytes of a file, or of standard input for the path `-`.
///
/// # Errors
/// If it is unreadable or longer than [`MAX_FILE_BYTES`].
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    if path == Path::new("-") { read_bounded(io::stdin()) } else { from_disk(path) }.map_err(Error::io("read", path))
}

/// Reads includes.
pub(crate) fn from_disk(path: &Path) -> io::Result<Vec<u8>> {
    read_bounded(File::open(path)?)
}

fn read_bounded(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_FILE_BYTES { Err(too_long(MAX_FILE_BYTES)) } else { Ok(bytes) }
}

fn too_long(limit: usize) -> io::Error {
    io::Error::other(format!("it is longer than {} MiB", limit >> 20))
}

/// The lines of a stream in UTF-8 or UTF-16, each given as soon as it has arrived, with its number.
/// Blank lines are skipped.
pub struct Lines<R> {
    reader: R,
    /// The bytes of a line feed, once the start of the stream has shown its encoding.
    line_feed: Option<&'static [u8]>,
    number: usize,
    /// Lines that arrived together because a carriage return alone ends them; the last one first.
    waiting: Vec<String>,
}

const UTF_16_LE_FEED: &[u8] = b"\n\0";
const UTF_16_BE_FEED: &[u8] = b"\0\n";

impl<R: BufRead> Lines<R> {
    /// Starts reading.
    pub fn new(reader: R) -> Self {
        Self { reader, line_feed: None, number: 0, waiting: Vec::new() }
    }

    /// The text up to the next line feed; `None` at the end.
    fn read_text(&mut self) -> io::Result<Option<String>> {
        let mut bytes = Vec::new();
        let line_feed = match self.line_feed {
            Some(known) => known,
            None => {
                self.reader.by_ref().take(2).read_to_end(&mut bytes)?;
                self.line_feed.insert(match bytes[..] {
                    [0x1f, 0x8b] => return Err(io::Error::other("the input is gzipped; unpack it with `gzip -dc`")),
                    [0xff, 0xfe] | [1..=0x7f, 0] => UTF_16_LE_FEED,
                    [0xfe, 0xff] | [0, 1..=0x7f] => UTF_16_BE_FEED,
                    _ => b"\n",
                })
            }
        };
        while !(bytes.ends_with(line_feed) && bytes.len() % line_feed.len() == 0) {
            let room = (MAX_LINE_BYTES + 1).saturating_sub(bytes.len()) as u64;
            if self.reader.by_ref().take(room).read_until(line_feed[line_feed.len() - 1], &mut bytes)? == 0 {
                break;
            }
        }
        if bytes.len() > MAX_LINE_BYTES {
            return Err(too_long(MAX_LINE_BYTES));
        }
        (!bytes.is_empty()).then(|| aevm_frontend::decode(&bytes).map_err(io::Error::other)).transpose()
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = Result<(usize, String), Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            while let Some(line) = self.waiting.pop() {
                self.number += 1;
                if !line.trim().is_empty() {
                    return Some(Ok((self.number, line)));
                }
            }
            match self.read_text() {
                Ok(text) => self.waiting = text?.lines().rev().map(str::to_owned).collect(),
                Err(error) => return Some(Err(Error::Input(format!("line {}: {error}", self.number + 1)))),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(bytes: &[u8]) -> Vec<(usize, String)> {
        Lines::new(bytes).collect::<Result<_, _>>().unwrap()
    }

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_lines() {
        // U+0A00 and U+010A hold the byte of a line feed in UTF-16.
        let expected = vec![(1, "{\u{a00}\u{100}\u{10a}}".to_owned()), (3, "{}".to_owned())];
        for ending in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}{}{ending}{ending}{{}}", expected[0].1);
                assert_eq!(lines(text.as_bytes()), expected);
                assert_eq!(lines(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), expected);
                assert_eq!(lines(&text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), expected);
            }
        }
    }

    #[test]
    fn an_endless_line_is_refused() {
        let error = Lines::new(io::BufReader::new(io::repeat(b'x'))).next().unwrap().unwrap_err();
        assert_eq!(error.to_string(), "line 1: it is longer than 64 MiB");
    }
}
