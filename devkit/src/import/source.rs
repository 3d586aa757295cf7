//! A file of blocks in either form, which its first bytes tell.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use aevm_chain::blockchain::Network;
use flate2::read::MultiGzDecoder;

use super::{Offer, chain_file, json, stream};
use crate::Error;
use crate::limits::MAX_CHAIN_FILE_BYTES;

pub(super) type Reader = Box<dyn Read + Send>;

/// A chain file or a block stream, gzipped or not.
pub struct Source {
    /// The network that it names. A chain file may leave that out.
    pub network: Option<Network>,
    /// The height of its last block, if it says so ahead.
    pub last_height: Option<u64>,
    /// Whether it may hold side branches and invalid blocks, as a chain file does.
    pub has_branches: bool,
    /// Its blocks in order, and then its fault, if it has one.
    pub blocks: Box<dyn Iterator<Item = Result<Offer, Error>> + Send>,
}

impl Source {
    /// Starts to read the file at `path`, or standard input for `-`.
    ///
    /// # Errors
    /// If it is unreadable, too large, or malformed before its network and its first block.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let unreadable = |error| read_fault(path, error);
        let reader: Reader = match path == Path::new("-") {
            true => Box::new(io::stdin()),
            false => Box::new(File::open(path).map_err(Error::io("read", path))?),
        };
        let (is_packed, reader) = starts_with(reader, &[0x1f, 0x8b]).map_err(unreadable)?;
        let reader = if is_packed { Box::new(MultiGzDecoder::new(reader)) } else { reader };
        match starts_with(reader, stream::SIGNATURE).map_err(unreadable)? {
            (true, reader) => stream::open(path, Box::new(BufReader::new(reader))),
            (false, reader) => open_chain_file(path, reader),
        }
    }
}

/// Gives back a reader that starts where this one did.
fn starts_with(mut reader: Reader, expected: &[u8]) -> io::Result<(bool, Reader)> {
    let mut start = Vec::new();
    reader.by_ref().take(expected.len() as u64).read_to_end(&mut start)?;
    Ok((start == expected, Box::new(Cursor::new(start).chain(reader))))
}

pub(super) fn read_fault(path: &Path, error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => json::fault(path, "it is cut short"),
        _ => Error::io("read", path)(error),
    }
}

fn open_chain_file(path: &Path, reader: Reader) -> Result<Source, Error> {
    let mut bytes = Vec::new();
    let unreadable = reader.take(MAX_CHAIN_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).err();
    if bytes.len() > MAX_CHAIN_FILE_BYTES {
        return Err(Error::Input(format!(
            "{}; a longer chain needs a stream from `aevm export`",
            json::too_large(path)
        )));
    }
    let unreadable = unreadable.map(|error| read_fault(path, error));
    let file = match aevm_frontend::decode(&bytes) {
        Ok(text) if text.trim().is_empty() => {
            return Err(unreadable.unwrap_or_else(|| json::fault(path, "it is empty")));
        }
        Ok(text) => chain_file::parse(&text),
        Err(error) => {
            let neither = || json::fault(path, format_args!("it is neither a block stream nor JSON: {error}"));
            return Err(unreadable.unwrap_or_else(neither));
        }
    };
    let fault = match unreadable.or(file.fault.map(|problem| json::fault(path, problem))) {
        Some(fault) if file.network.is_none() || file.blocks.is_empty() => return Err(fault),
        fault => fault,
    };
    let last_height = file.blocks.last().and_then(|offer| offer.block.height());
    let blocks = Box::new(file.blocks.into_iter().map(Ok).chain(fault.map(Err)));
    Ok(Source { network: file.network, last_height, has_branches: true, blocks })
}
