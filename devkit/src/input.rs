//! Reading files and streams as people save them, within limits.

use std::fs::{self, File};
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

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

/// Folders of other tools, which can be huge and hold other people's contracts.
const SKIPPED_FOLDERS: [&str; 2] = ["node_modules", "target"];

/// A file, or a link to anything.
pub(crate) struct Found {
    pub(crate) path: PathBuf,
    /// Whether it was asked for itself, rather than its folder.
    pub(crate) is_named: bool,
}

/// The files among `paths` and under its folders, in order of name. No paths mean the current folder. Nothing hidden is
/// found, and links to folders are not followed.
pub(crate) fn search(paths: &[PathBuf]) -> Result<Vec<Found>, Error> {
    let tidy = |path: &Path| path.strip_prefix(".").unwrap_or(path).to_owned();
    let (mut files, mut folders) = (Vec::new(), Vec::from_iter(paths.is_empty().then(|| PathBuf::from("."))));
    for path in paths {
        if fs::metadata(path).map_err(Error::io("read", path))?.is_dir() {
            folders.push(path.clone());
        } else {
            files.push(Found { path: tidy(path), is_named: true });
        }
    }
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(&folder).map_err(Error::io("read", &folder))? {
            let entry = entry.map_err(Error::io("read", &folder))?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with('.') || SKIPPED_FOLDERS.contains(&name.as_str()) {
                continue;
            } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(entry.path());
            } else {
                files.push(Found { path: tidy(&entry.path()), is_named: false });
            }
        }
    }
    files.sort_by(|a, b| (&a.path, b.is_named).cmp(&(&b.path, a.is_named)));
    files.dedup_by(|a, b| a.path == b.path);
    Ok(files)
}

pub(crate) fn is_sophia(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("aes"))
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
