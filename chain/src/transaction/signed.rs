//! Signed transactions.

use std::cell::LazyCell;

use aevm_abi::{Protocol, blake2b, rlp};
use aevm_vm::verify_ed25519;

use super::{Signers, Transaction};
use crate::encoding::{Codec, Fields, Fixed, ListOf, put_object};
use crate::limits::{MAX_NESTING, MAX_TRANSACTION_BYTES};
use crate::stack::with_stack;
use crate::{Address, DecodeError, Env, Hash, InvalidTransaction};

const TAG: u64 = 11;
const VERSION: u64 = 1;

/// The problem of a transaction that is past [`MAX_NESTING`].
pub(crate) const TOO_DEEP: &str = "lies within more than 100 transactions";

/// A well-formed transaction with its signatures, if any.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignedTransaction {
    transaction: Transaction,
    signatures: Vec<[u8; 64]>,
    size: usize,
    /// The digits of an `abi` field that the transaction's own holds as 2^64 − 1. Hashes and signatures cover them.
    wide_abi: Option<Box<[u8]>>,
}

/// Where a signature is good. One made for a payer cannot be used on its own, at the signer's cost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Alone,
    PaidFor,
}

impl Scope {
    pub(super) fn message(self, network_id: &str, signed: &[u8]) -> Vec<u8> {
        [network_id.as_bytes(), if self == Self::PaidFor { b"-inner_tx" } else { b"" }, signed].concat()
    }
}

/// What a signature covers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Hash,
    Whole,
}

impl Form {
    /// The hash comes first, since that is what clients sign.
    pub(crate) fn accepted(env: &Env) -> &'static [Self] {
        if env.protocol >= Protocol::Lima { &[Self::Hash, Self::Whole] } else { &[Self::Whole] }
    }

    pub(crate) fn message(self, unsigned: &[u8], scope: Scope, env: &Env) -> Vec<u8> {
        match self {
            Self::Hash => scope.message(&env.network_id, &blake2b(&[unsigned])),
            Self::Whole => scope.message(&env.network_id, unsigned),
        }
    }
}

pub(super) fn accepts_signed_hash(env: &Env) -> bool {
    Form::accepted(env).contains(&Form::Hash)
}

fn check_length(bytes: &[u8]) -> Result<&[u8], InvalidTransaction> {
    if bytes.len() > MAX_TRANSACTION_BYTES { Err(InvalidTransaction::TooLarge) } else { Ok(bytes) }
}

/// The items of a well-formed transaction that has an `abi` field. None of them is a list.
fn items(unsigned: &[u8]) -> impl Iterator<Item = &[u8]> {
    rlp::decode(unsigned).ok().and_then(rlp::Item::list).into_iter().flatten().filter_map(|item| item.ok()?.bytes())
}

impl SignedTransaction {
    /// Reads a serialized signed transaction.
    ///
    /// # Errors
    /// If it is malformed, naming the field, or past a bound in [`limits`](crate::limits).
    pub fn decode(bytes: &[u8]) -> Result<Self, InvalidTransaction> {
        Ok(Self::decode_nested(check_length(bytes)?, 0)?)
    }

    /// Reads a serialized unsigned transaction.
    ///
    /// # Errors
    /// As [`decode`](Self::decode).
    pub fn decode_unsigned(bytes: &[u8]) -> Result<Self, InvalidTransaction> {
        Ok(Self::from_parts(check_length(bytes)?, Vec::new(), 0)?)
    }

    /// The transaction with no signature: right for a meta transaction, for what it authenticates, for a dry run,
    /// and where [`Env::check_signatures`] is off.
    ///
    /// # Errors
    /// If its serialization would not decode, say because an id is of the wrong kind.
    pub fn unsigned(transaction: impl Into<Transaction>) -> Result<Self, InvalidTransaction> {
        Self::decode_unsigned(&transaction.into().encode())
    }

    /// Adds a signature that was made elsewhere.
    #[must_use]
    pub fn with_signature(mut self, signature: [u8; 64]) -> Self {
        self.signatures.push(signature);
        self.signatures.sort_unstable();
        self
    }

    fn decode_nested(bytes: &[u8], nesting: usize) -> Result<Self, DecodeError> {
        let (tag, mut fields) = Fields::open(bytes, "signed transaction")?;
        if tag != TAG {
            return Err(fields.error("tag", "is not that of a signed transaction"));
        } else if fields.version != VERSION {
            return Err(fields.error("version", "is unknown"));
        }
        let mut signatures = ListOf::<Fixed<64>>::read(&mut fields, "signatures")?;
        signatures.sort_unstable();
        let unsigned = fields.bytes("tx")?;
        fields.expect_end("rlp")?;
        Self::from_parts(unsigned, signatures, nesting)
    }

    fn from_parts(unsigned: &[u8], signatures: Vec<[u8; 64]>, nesting: usize) -> Result<Self, DecodeError> {
        let transaction = Transaction::decode(unsigned, nesting)?;
        let wide_abi = match transaction.abi_field() {
            Some((u64::MAX, position)) => items(unsigned).nth(position).map(Into::into),
            _ => None,
        };
        Ok(Self { transaction, signatures, size: unsigned.len(), wide_abi })
    }

    /// The canonical serialization of the unsigned transaction.
    pub(crate) fn encode_unsigned(&self) -> Vec<u8> {
        let bytes = self.transaction.encode();
        let (Some(digits), Some((_, position))) = (&self.wide_abi, self.transaction.abi_field()) else { return bytes };
        let mut out = Vec::new();
        rlp::put_list(&mut out, |out| {
            items(&bytes)
                .enumerate()
                .for_each(|(at, item)| rlp::put_bytes(out, if at == position { digits } else { item }));
        });
        out
    }

    /// Its canonical serialization.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.size + 66 * self.signatures.len() + 16);
        put_object(&mut out, TAG, VERSION, |out| {
            ListOf::<Fixed<64>>::write(&self.signatures, out, VERSION);
            rlp::put_bytes(out, &self.encode_unsigned());
        });
        out
    }

    /// The transaction hash.
    pub fn hash(&self) -> Hash {
        blake2b(&[&self.encode()])
    }

    /// What is signed.
    #[inline]
    pub fn transaction(&self) -> &Transaction {
        &self.transaction
    }

    /// The signatures, sorted.
    pub fn signatures(&self) -> &[[u8; 64]] {
        &self.signatures
    }

    /// The length of the unsigned transaction as it was received, which its fee pays for.
    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// Checks the outermost signature alone, as a node does before a transaction enters its pool.
    ///
    /// # Errors
    /// If it is missing, wrong or surplus. Also if the parties of an existing channel must sign, since only
    /// [`Chain::verify`](crate::Chain::verify) knows them.
    pub fn verify(&self, env: &Env) -> Result<(), InvalidTransaction> {
        match self.transaction.signers() {
            Signers::Named(signers) => self.verify_for(&signers, Scope::Alone, env),
            Signers::PartiesOf(_) => Err(InvalidTransaction::SignatureCheckFailed),
        }
    }

    /// Checks that `signers`, and nobody else, have signed.
    pub(crate) fn verify_for(&self, signers: &[Address], scope: Scope, env: &Env) -> Result<(), InvalidTransaction> {
        let bytes = LazyCell::new(|| self.encode_unsigned());
        let made = |signer: &Address, signature: &[u8; 64]| {
            Form::accepted(env).iter().any(|form| verify_ed25519(signer, &form.message(&bytes, scope, env), signature))
        };
        let valid = match (signers, &self.signatures[..]) {
            ([], []) => true,
            ([signer], [signature]) => made(signer, signature),
            ([one, other], [first, second]) => {
                made(one, first) && made(other, second) || made(one, second) && made(other, first)
            }
            _ => false,
        };
        if valid { Ok(()) } else { Err(InvalidTransaction::SignatureCheckFailed) }
    }
}

/// A signed transaction as a field of another.
pub(super) struct Enclosed;

impl Codec<Box<SignedTransaction>> for Enclosed {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Box<SignedTransaction>, DecodeError> {
        if fields.nesting >= MAX_NESTING {
            return Err(fields.error(field, TOO_DEEP));
        }
        with_stack(|| SignedTransaction::decode_nested(fields.bytes(field)?, fields.nesting + 1).map(Box::new))
    }

    fn write(inner: &Box<SignedTransaction>, out: &mut Vec<u8>, _: u64) {
        rlp::put_bytes(out, &inner.encode());
    }
}
