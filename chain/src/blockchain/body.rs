//! Whole blocks, and what a micro block holds beside its header.

use aevm_abi::{blake2b, rlp};

use super::InvalidBlock;
use super::header::{self, Header, KeyHeader, MicroHeader};
use crate::encoding::{Bin, Codec, Fields, Fixed, ListOf, put_object};
use crate::limits::MAX_BLOCK_BYTES;
use crate::trie::{Trie, Write};
use crate::{Address, DecodeError, Hash, Natural, SignedTransaction};

const BODY_TAG: u64 = 101;
const FRAUD_TAG: u64 = 200;

/// A block of either kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Block {
    /// It starts a generation.
    Key(KeyHeader),
    /// It carries transactions.
    Micro(MicroBlock),
}

/// A block with transactions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MicroBlock {
    /// Its header.
    pub header: MicroHeader,
    /// Whether it reports a leader.
    pub fraud: Fraud,
    transactions: Vec<SignedTransaction>,
    /// The transactions as they were received. Fees and gas depend on those lengths, so they are stored that way.
    received: Vec<Vec<u8>>,
}

/// What a micro block says about a leader who signed two blocks on one parent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Fraud {
    /// Nothing.
    #[default]
    None,
    /// It has this proof.
    Proven(Box<ProofOfFraud>),
    /// It is taken to have a sound proof, which is not at hand: a node's HTTP API gives only its hash. The state hashes
    /// of the key blocks that pay for the generation then confirm it. Only a [`RawBlock`] has a place for this.
    Unseen,
}

/// Two micro headers on one parent, both signed by one leader.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProofOfFraud {
    /// The headers.
    pub headers: [Header; 2],
    /// The leader.
    pub miner: Address,
}

/// A serialized block, as it is stored and sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RawBlock {
    /// What [`Block::encode`] gives.
    pub bytes: Vec<u8>,
    /// Whether it stands for a block with [`Fraud::Unseen`].
    pub has_unseen_proof: bool,
}

impl RawBlock {
    /// From its two parts.
    pub fn new(bytes: Vec<u8>, has_unseen_proof: bool) -> Self {
        Self { bytes, has_unseen_proof }
    }

    /// The height in its header, unless that is malformed.
    pub fn height(&self) -> Option<u64> {
        Header::read(&mut &self.bytes[..]).ok().map(|header| header.height())
    }

    /// The block.
    ///
    /// # Errors
    /// As [`Block::decode`].
    pub fn decode(&self) -> Result<Block, InvalidBlock> {
        let mut block = Block::decode(&self.bytes)?;
        if let (Block::Micro(MicroBlock { fraud: fraud @ Fraud::None, .. }), true) = (&mut block, self.has_unseen_proof)
        {
            *fraud = Fraud::Unseen;
        }
        Ok(block)
    }
}

impl From<Vec<u8>> for RawBlock {
    fn from(bytes: Vec<u8>) -> Self {
        Self::new(bytes, false)
    }
}

impl From<&Block> for RawBlock {
    fn from(block: &Block) -> Self {
        Self::new(block.encode(), matches!(block, Block::Micro(MicroBlock { fraud: Fraud::Unseen, .. })))
    }
}

impl Block {
    /// Reads a serialized block.
    ///
    /// # Errors
    /// If it is malformed, too large, or of no known protocol.
    pub fn decode(mut bytes: &[u8]) -> Result<Self, InvalidBlock> {
        if bytes.len() > MAX_BLOCK_BYTES {
            return Err(InvalidBlock::TooLarge);
        }
        match Header::read(&mut bytes)? {
            Header::Key(header) if bytes.is_empty() => Ok(Self::Key(header)),
            Header::Key(_) => Err(header::too_long().into()),
            Header::Micro(header) => MicroBlock::decode_body(header, bytes).map(Self::Micro),
        }
    }

    /// Its serialization, with each transaction as it was received.
    pub fn encode(&self) -> Vec<u8> {
        let block = match self {
            Self::Key(header) => return header.encode(),
            Self::Micro(block) => block,
        };
        let (mut out, version) = (block.header.encode(), block.header.protocol.number().into());
        let mut body = Vec::new();
        put_object(&mut body, BODY_TAG, version, |out| {
            ListOf::<Bin>::write(&block.received, out, version);
            ListOf::<Bin>::write(&Vec::from_iter(block.fraud.proof().map(ProofOfFraud::encode)), out, version);
        });
        out.append(&mut body);
        out
    }

    /// Its header.
    pub fn header(&self) -> Header {
        match self {
            Self::Key(header) => Header::Key(header.clone()),
            Self::Micro(block) => Header::Micro(block.header.clone()),
        }
    }

    /// Its transactions, of which a key block has none.
    pub fn transactions(&self) -> &[SignedTransaction] {
        match self {
            Self::Key(_) => &[],
            Self::Micro(block) => &block.transactions,
        }
    }
}

impl MicroBlock {
    /// The block with this header and these serialized signed transactions.
    ///
    /// # Errors
    /// If one of them is malformed, or they are too large together.
    pub fn new(header: MicroHeader, transactions: Vec<Vec<u8>>, fraud: Fraud) -> Result<Self, InvalidBlock> {
        /// More than the header, a proof of fraud and the framing of the body take.
        const OTHER_BYTES: usize = 2048;
        const LENGTH_BYTES: usize = 4;
        if transactions.iter().map(|bytes| bytes.len() + LENGTH_BYTES).sum::<usize>() > MAX_BLOCK_BYTES - OTHER_BYTES {
            return Err(InvalidBlock::TooLarge);
        }
        let decode = |(index, bytes): (usize, &Vec<u8>)| {
            SignedTransaction::decode(bytes).map_err(|error| InvalidBlock::MalformedTransaction { index, error })
        };
        let decoded = transactions.iter().enumerate().map(decode).collect::<Result<_, _>>()?;
        Ok(Self { header, fraud, transactions: decoded, received: transactions })
    }

    /// Its transactions.
    pub fn transactions(&self) -> &[SignedTransaction] {
        &self.transactions
    }

    fn decode_body(header: MicroHeader, bytes: &[u8]) -> Result<Self, InvalidBlock> {
        let mut fields = open(bytes, "micro block", BODY_TAG, header.protocol.number().into())?;
        let transactions = ListOf::<Bin>::read(&mut fields, "txs")?;
        let fraud = match &ListOf::<Bin>::read(&mut fields, "pof")?[..] {
            [] => Fraud::None,
            [proof] => Fraud::Proven(Box::new(ProofOfFraud::decode(proof)?)),
            _ => return Err(fields.error("pof", "has more than one proof").into()),
        };
        fields.expect_end("rlp")?;
        Self::new(header, transactions, fraud)
    }
}

impl Fraud {
    pub(super) fn proof(&self) -> Option<&ProofOfFraud> {
        if let Self::Proven(proof) = self { Some(proof) } else { None }
    }
}

impl ProofOfFraud {
    /// What the header of the reporting block has as its `pof_hash`.
    pub fn hash(&self) -> Hash {
        blake2b(&[&self.encode()])
    }

    fn decode(bytes: &[u8]) -> Result<Self, InvalidBlock> {
        let mut fields = open(bytes, "proof of fraud", FRAUD_TAG, 1)?;
        let headers = [Header::decode(fields.bytes("header1")?)?, Header::decode(fields.bytes("header2")?)?];
        let miner = Fixed::read(&mut fields, "miner")?;
        fields.expect_end("rlp")?;
        Ok(Self { headers, miner })
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_object(&mut out, FRAUD_TAG, 1, |out| {
            self.headers.iter().for_each(|header| rlp::put_bytes(out, &header.encode()));
            rlp::put_bytes(out, &self.miner);
        });
        out
    }

    /// Whether it proves anything against its miner. Neither header has to be known, or of any height.
    pub(super) fn check(&self) -> Result<(), InvalidBlock> {
        match &self.headers {
            [Header::Micro(one), Header::Micro(other)] if one.prev_hash == other.prev_hash => {
                if one == other {
                    Err(InvalidBlock::FraudHeadersAreEqual)
                } else if one.is_signed_by(&self.miner) && other.is_signed_by(&self.miner) {
                    Ok(())
                } else {
                    Err(InvalidBlock::FraudNotSigned)
                }
            }
            _ => Err(InvalidBlock::FraudHeadersAreNoSiblings),
        }
    }
}

fn open<'a>(bytes: &'a [u8], object: &'static str, tag: u64, version: u64) -> Result<Fields<'a>, DecodeError> {
    match Fields::open(bytes, object)? {
        (found, fields) if found != tag => Err(fields.error("tag", "is that of another object")),
        (_, fields) if fields.version != version => Err(fields.error("version", "is not the expected one")),
        (_, fields) => Ok(fields),
    }
}

/// The root of the tree of a block's transactions, by position. With none it is all zeros.
pub fn txs_hash(transactions: &[SignedTransaction]) -> Hash {
    let key = |index: u64| Natural::from(index).with_be_bytes(<[u8]>::to_vec);
    let entries: Vec<_> = (0..).map(key).zip(transactions.iter().map(SignedTransaction::encode)).collect();
    let mut writes: Vec<Write<'_>> = entries.iter().map(|(key, value)| (&key[..], &value[..])).collect();
    writes.sort_unstable();
    let mut trie = Trie::default();
    trie.update(&writes, &(), false).expect("a new tree reads no node");
    trie.root()
}
