//! Block headers. They have fixed widths and big-endian numbers, and are not RLP.

use aevm_abi::blake2b;
use aevm_abi::text::{self, Prefix};
use aevm_vm::verify_ed25519;

use super::InvalidBlock;
use crate::{Address, DecodeError, Hash, Keypair, Protocol};

const IS_KEY: u32 = 1 << 31;
/// A key header then has `info`, and a micro header `pof_hash`.
const HAS_OPTIONAL_FIELD: u32 = 1 << 30;

/// The header of a key block, which is the whole block. It raises the height and names a leader.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyHeader {
    /// The rules in force.
    pub protocol: Protocol,
    /// One more than that of the block before.
    pub height: u64,
    /// The block before, of either kind.
    pub prev_hash: Hash,
    /// The key block before.
    pub prev_key_hash: Hash,
    /// The state root after the block.
    pub state_hash: Hash,
    /// The leader, who signs the generation's micro blocks.
    pub miner: Address,
    /// Who receives the rewards.
    pub beneficiary: Address,
    /// The target of the proof of work, from which the difficulty follows.
    pub target: u32,
    /// The proof of work, which is not checked.
    pub pow: [u32; 42],
    /// The nonce of the proof of work.
    pub nonce: u64,
    /// Milliseconds since 1970.
    pub time: u64,
    /// Whatever the miner likes, from Minerva on.
    pub info: Option<u32>,
}

/// The header of a micro block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MicroHeader {
    /// The rules in force.
    pub protocol: Protocol,
    /// That of its key block.
    pub height: u64,
    /// The block before, of either kind.
    pub prev_hash: Hash,
    /// Its key block.
    pub prev_key_hash: Hash,
    /// The state root after the block.
    pub state_hash: Hash,
    /// See [`txs_hash`](super::txs_hash).
    pub txs_hash: Hash,
    /// Milliseconds since 1970.
    pub time: u64,
    /// The hash of the block's proof of fraud.
    pub pof_hash: Option<Hash>,
    /// The leader's signature.
    pub signature: [u8; 64],
}

/// The header of a block of either kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Header {
    /// Of a key block.
    Key(KeyHeader),
    /// Of a micro block.
    Micro(MicroHeader),
}

fn start(protocol: Protocol, flags: u32, height: u64, hashes: &[Hash]) -> Vec<u8> {
    let version = u32::from(protocol.number());
    [&version.to_be_bytes()[..], &flags.to_be_bytes(), &height.to_be_bytes(), hashes.as_flattened()].concat()
}

impl KeyHeader {
    /// Its serialization.
    pub fn encode(&self) -> Vec<u8> {
        let flags = IS_KEY | self.info.map_or(0, |_| HAS_OPTIONAL_FIELD);
        let hashes = [self.prev_hash, self.prev_key_hash, self.state_hash, self.miner, self.beneficiary];
        let mut out = start(self.protocol, flags, self.height, &hashes);
        out.extend(self.target.to_be_bytes());
        out.extend(self.pow.map(u32::to_be_bytes).as_flattened());
        out.extend(self.nonce.to_be_bytes());
        out.extend(self.time.to_be_bytes());
        out.extend(self.info.into_iter().flat_map(u32::to_be_bytes));
        out
    }

    pub(super) fn check_form(&self) -> Result<(), DecodeError> {
        match self.info {
            Some(_) if self.protocol == Protocol::Roma => Err(malformed("info", "does not exist in Roma")),
            _ => Ok(()),
        }
    }
}

impl MicroHeader {
    /// Its serialization.
    pub fn encode(&self) -> Vec<u8> {
        self.encode_with(&self.signature)
    }

    fn encode_with(&self, signature: &[u8; 64]) -> Vec<u8> {
        let flags = self.pof_hash.map_or(0, |_| HAS_OPTIONAL_FIELD);
        let hashes = [self.prev_hash, self.prev_key_hash, self.state_hash, self.txs_hash];
        let mut out = start(self.protocol, flags, self.height, &hashes);
        out.extend(self.time.to_be_bytes());
        out.extend(self.pof_hash.iter().flatten());
        out.extend(signature);
        out
    }

    /// Sets the signature to that of `leader`.
    pub fn sign(&mut self, leader: &Keypair) {
        self.signature = leader.sign_bytes(&self.encode_with(&[0; 64]));
    }

    /// Whether the signature is that of `leader`.
    pub fn is_signed_by(&self, leader: &Address) -> bool {
        verify_ed25519(leader, &self.signed_bytes(), &self.signature)
    }

    pub(super) fn signed_bytes(&self) -> Vec<u8> {
        self.encode_with(&[0; 64])
    }
}

macro_rules! common_fields {
    ($($(#[$doc:meta])* $field:ident: $type:ty,)*) => {
        $($(#[$doc])*
        pub fn $field(&self) -> $type {
            match self {
                Self::Key(header) => header.$field,
                Self::Micro(header) => header.$field,
            }
        })*
    };
}

impl Header {
    common_fields! {
        /// The rules in force.
        protocol: Protocol,
        /// The height of its generation.
        height: u64,
        /// The block before.
        prev_hash: Hash,
        /// The latest key block before it.
        prev_key_hash: Hash,
        /// The state root after the block.
        state_hash: Hash,
        /// Milliseconds since 1970.
        time: u64,
    }

    /// Reads a serialized header.
    ///
    /// # Errors
    /// If it is malformed, or its version is that of no known protocol.
    pub fn decode(mut bytes: &[u8]) -> Result<Self, InvalidBlock> {
        let header = Self::read(&mut bytes)?;
        if bytes.is_empty() { Ok(header) } else { Err(too_long().into()) }
    }

    /// Takes a header from the start of `bytes`.
    pub(super) fn read(bytes: &mut &[u8]) -> Result<Self, InvalidBlock> {
        let version = u32::from_be_bytes(take(bytes, "version")?);
        let flags = u32::from_be_bytes(take(bytes, "flags")?);
        if flags & !(IS_KEY | HAS_OPTIONAL_FIELD) != 0 {
            return Err(malformed("flags", "has an unknown bit").into());
        }
        let has_optional_field = flags & HAS_OPTIONAL_FIELD != 0;
        let height = u64::from_be_bytes(take(bytes, "height")?);
        let prev_hash = take(bytes, "prev_hash")?;
        let prev_key_hash = take(bytes, "prev_key_hash")?;
        let state_hash = take(bytes, "state_hash")?;
        let protocol = Protocol::from_number(version.into()).ok_or(InvalidBlock::UnknownVersion(version))?;
        if flags & IS_KEY == 0 {
            return Ok(Self::Micro(MicroHeader {
                protocol,
                height,
                prev_hash,
                prev_key_hash,
                state_hash,
                txs_hash: take(bytes, "txs_hash")?,
                time: u64::from_be_bytes(take(bytes, "time")?),
                pof_hash: has_optional_field.then(|| take(bytes, "pof_hash")).transpose()?,
                signature: take(bytes, "signature")?,
            }));
        }
        let pow = |words: [u8; 168]| std::array::from_fn(|at| u32::from_be_bytes(words.as_chunks().0[at]));
        let header = KeyHeader {
            protocol,
            height,
            prev_hash,
            prev_key_hash,
            state_hash,
            miner: take(bytes, "miner")?,
            beneficiary: take(bytes, "beneficiary")?,
            target: u32::from_be_bytes(take(bytes, "target")?),
            pow: pow(take(bytes, "pow")?),
            nonce: u64::from_be_bytes(take(bytes, "nonce")?),
            time: u64::from_be_bytes(take(bytes, "time")?),
            info: has_optional_field.then(|| take(bytes, "info")).transpose()?.map(u32::from_be_bytes),
        };
        header.check_form()?;
        Ok(Self::Key(header))
    }

    /// Its serialization.
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Key(header) => header.encode(),
            Self::Micro(header) => header.encode(),
        }
    }

    /// The hash of its block.
    pub fn hash(&self) -> Hash {
        blake2b(&[&self.encode()])
    }

    /// The same as `kh_…` or `mh_…`.
    pub fn hash_text(&self) -> String {
        text::encode(if self.is_key() { Prefix::KeyBlockHash } else { Prefix::MicroBlockHash }, &self.hash())
    }

    /// Whether it is that of a key block.
    pub fn is_key(&self) -> bool {
        matches!(self, Self::Key(_))
    }
}

fn take<const N: usize>(bytes: &mut &[u8], field: &'static str) -> Result<[u8; N], DecodeError> {
    let (taken, rest) = bytes.split_first_chunk().ok_or(malformed(field, "is cut short"))?;
    *bytes = rest;
    Ok(*taken)
}

fn malformed(field: &'static str, problem: &'static str) -> DecodeError {
    DecodeError { object: "header", field, problem }
}

pub(super) fn too_long() -> DecodeError {
    malformed("flags", "promises fewer bytes than follow")
}
