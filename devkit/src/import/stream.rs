//! The block stream: one branch of any length, read a block at a time.
//!
//! After the signature and a version of 4 bytes come frames: a kind of 1 byte, a length of 4, that many bytes, and the
//! CRC-32 of all those. Numbers are big-endian.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use aevm_chain::blockchain::{Blockchain, Network, RawBlock};
use aevm_chain::limits::MAX_BLOCK_BYTES;

use super::source::{Reader, read_fault};
use super::{Offer, Source, json};
use crate::Error;
use crate::limits::MAX_FILE_BYTES;

/// No text starts like this.
pub(super) const SIGNATURE: &[u8] = b"\x89aevm blocks";
const VERSION: u32 = 1;

/// The first frame: the last height in 8 bytes, then the network.
const START: u8 = b'S';
const BLOCK: u8 = b'B';
/// A block whose proof of fraud is not at hand.
const BLOCK_WITHOUT_PROOF: u8 = b'U';
/// The last frame, which is empty.
const END: u8 = b'E';

fn checksum(head: &[u8], contents: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(head);
    crc.update(contents);
    crc.sum().to_be_bytes()
}

fn write_frame(out: &mut dyn Write, kind: u8, contents: &[u8]) -> io::Result<()> {
    let length = u32::try_from(contents.len()).map_err(io::Error::other)?;
    let head = [&[kind][..], &length.to_be_bytes()].concat();
    [&head[..], contents, &checksum(&head, contents)].into_iter().try_for_each(|part| out.write_all(part))
}

/// Writes the best chain up to the end of generation `until`, and gives the number of blocks. `path` names `out` in
/// errors, and `progress` is told each height.
///
/// # Errors
/// If the chain has forgotten its first blocks, or reading or writing fails.
pub fn export(
    chain: &Blockchain,
    until: Option<u64>,
    (out, path): (&mut dyn Write, &Path),
    mut progress: impl FnMut(u64),
) -> Result<u64, Error> {
    let (oldest, top) = (chain.oldest_height(), chain.top().header.height());
    if oldest > 0 {
        return Err(Error::Input(format!(
            "the blocks before height {oldest} are not kept; an export needs --history all"
        )));
    }
    let (last_height, unwritable) = (until.map_or(top, |until| until.min(top)), Error::io("write", path));
    out.write_all(&[SIGNATURE, &VERSION.to_be_bytes()].concat()).map_err(&unwritable)?;
    write_frame(out, START, &[&last_height.to_be_bytes()[..], &chain.network().to_bytes()].concat())
        .map_err(&unwritable)?;
    let missing = || Error::Input("the imported chain is damaged: a block is missing".into());
    let mut count = 0;
    while count <= chain.top().number {
        let info = chain.block_number(count)?.ok_or_else(missing)?;
        if info.header.height() > last_height {
            break;
        }
        let block = chain.raw_block(&info.hash)?.ok_or_else(missing)?;
        write_frame(out, if block.has_unseen_proof { BLOCK_WITHOUT_PROOF } else { BLOCK }, &block.bytes)
            .map_err(&unwritable)?;
        progress(info.header.height());
        count += 1;
    }
    write_frame(out, END, &[]).map_err(&unwritable)?;
    Ok(count)
}

struct Frames {
    path: PathBuf,
    reader: Reader,
    blocks_read: u64,
    has_ended: bool,
}

/// `reader` is at the signature.
pub(super) fn open(path: &Path, reader: Reader) -> Result<Source, Error> {
    let mut frames = Frames { path: path.into(), reader, blocks_read: 0, has_ended: false };
    frames.array::<{ SIGNATURE.len() }>()?;
    let version = u32::from_be_bytes(frames.array()?);
    if version != VERSION {
        let problem =
            format!("it is a block stream of version {version}, but this release reads only version {VERSION}");
        return Err(json::fault(path, problem));
    }
    let (kind, contents) = frames.frame(MAX_FILE_BYTES)?;
    let start = contents.split_first_chunk().filter(|_| kind == START);
    let (height, network) = start.ok_or_else(|| frames.damaged("it does not start with its network"))?;
    let network = Network::from_bytes(network).map_err(|error| json::fault(path, error))?;
    let last_height = Some(u64::from_be_bytes(*height));
    Ok(Source { network: Some(network), last_height, has_branches: false, blocks: Box::new(frames) })
}

impl Frames {
    fn damaged(&self, problem: &str) -> Error {
        json::fault(&self.path, format_args!("it is damaged after {} blocks: {problem}", self.blocks_read))
    }

    fn fill(&mut self, buffer: &mut [u8]) -> Result<(), Error> {
        self.reader.read_exact(buffer).map_err(|error| read_fault(&self.path, error))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn frame(&mut self, longest: usize) -> Result<(u8, Vec<u8>), Error> {
        let head @ [kind, length @ ..] = self.array::<5>()?;
        let length = u32::from_be_bytes(length) as usize;
        if length > longest {
            return Err(self.damaged(&format!("the next part is longer than {} MiB", longest >> 20)));
        }
        let mut contents = vec![0; length];
        self.fill(&mut contents)?;
        if self.array()? != checksum(&head, &contents) {
            return Err(self.damaged("the next part has a wrong checksum"));
        }
        Ok((kind, contents))
    }

    fn block(&mut self) -> Result<Option<Offer>, Error> {
        match self.frame(MAX_BLOCK_BYTES)? {
            (kind @ (BLOCK | BLOCK_WITHOUT_PROOF), bytes) => {
                self.blocks_read += 1;
                Ok(Some(RawBlock::new(bytes, kind == BLOCK_WITHOUT_PROOF).into()))
            }
            (END, _) => match self.reader.read(&mut [0]).map_err(|error| read_fault(&self.path, error))? {
                0 => Ok(None),
                _ => Err(self.damaged("more bytes follow its end")),
            },
            _ => Err(self.damaged("the next part is no block")),
        }
    }
}

impl Iterator for Frames {
    type Item = Result<Offer, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let block = if self.has_ended { None } else { self.block().transpose() };
        self.has_ended = !matches!(block, Some(Ok(_)));
        block
    }
}
