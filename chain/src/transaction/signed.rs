//! Signed transactions, and the keys that sign them.

use std::fmt;

use aevm_abi::{Protocol, blake2b, rlp};
use aevm_vm::verify_ed25519;
use ed25519_dalek::{Signer, SigningKey};

use super::Transaction;
use crate::encoding::{Codec, Fields, Fixed, ListOf, put_object};
use crate::limits::{MAX_NESTING, MAX_TRANSACTION_BYTES};
use crate::{Address, DecodeError, Env, Hash, InvalidTransaction};

const TAG: u64 = 11;
const VERSION: u64 = 1;

/// A well-formed transaction with its signatures, if any.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignedTransaction {
    transaction: Transaction,
    signatures: Vec<[u8; 64]>,
    size: usize,
}

/// Where a signature is good. One made for a payer cannot be used on its own, at the signer's cost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Alone,
    PaidFor,
}

impl Scope {
    fn message(self, network_id: &str, signed: &[u8]) -> Vec<u8> {
        [network_id.as_bytes(), if self == Self::PaidFor { b"-inner_tx" } else { b"" }, signed].concat()
    }
}

fn accepts_signed_hash(env: &Env) -> bool {
    env.protocol >= Protocol::Lima
}

fn check_length(bytes: &[u8]) -> Result<&[u8], InvalidTransaction> {
    if bytes.len() > MAX_TRANSACTION_BYTES { Err(InvalidTransaction::TooLarge) } else { Ok(bytes) }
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
        let transaction = Transaction::decode(check_length(bytes)?, 0)?;
        Ok(Self { transaction, signatures: Vec::new(), size: bytes.len() })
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
        Ok(Self { transaction: Transaction::decode(unsigned, nesting)?, signatures, size: unsigned.len() })
    }

    /// Its canonical serialization.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_object(&mut out, TAG, VERSION, |out| {
            ListOf::<Fixed<64>>::write(&self.signatures, out, VERSION);
            rlp::put_bytes(out, &self.transaction.encode());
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
    /// If it is missing, wrong, or not the only one.
    pub fn verify(&self, env: &Env) -> Result<(), InvalidTransaction> {
        self.verify_for(self.transaction.signer(), Scope::Alone, env)
    }

    /// Checks that `signer`, and nobody else, has signed.
    pub(crate) fn verify_for(
        &self,
        signer: Option<&Address>,
        scope: Scope,
        env: &Env,
    ) -> Result<(), InvalidTransaction> {
        let valid = match (signer, &self.signatures[..]) {
            (None, []) => true,
            (Some(signer), [signature]) => {
                let covers = |signed: &[u8]| verify_ed25519(signer, &scope.message(&env.network_id, signed), signature);
                let bytes = self.transaction.encode();
                // The hash first, since that is what clients sign.
                accepts_signed_hash(env) && covers(&blake2b(&[&bytes])) || covers(&bytes)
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
            return Err(fields.error(field, "lies within more than 100 transactions"));
        }
        SignedTransaction::decode_nested(fields.bytes(field)?, fields.nesting + 1).map(Box::new)
    }

    fn write(inner: &Box<SignedTransaction>, out: &mut Vec<u8>, _: u64) {
        rlp::put_bytes(out, &inner.encode());
    }
}

/// An account's Ed25519 keys.
#[derive(Clone)]
pub struct Keypair(SigningKey);

impl Keypair {
    /// The keys that this secret seed gives.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// The public key, which is the account's address.
    pub fn address(&self) -> Address {
        self.0.verifying_key().to_bytes()
    }

    /// Signs a transaction for the network of `env`.
    ///
    /// # Errors
    /// As [`SignedTransaction::unsigned`].
    pub fn sign(
        &self,
        transaction: impl Into<Transaction>,
        env: &Env,
    ) -> Result<SignedTransaction, InvalidTransaction> {
        self.sign_within(Scope::Alone, &transaction.into(), env)
    }

    /// Signs the transaction's hash, as today's clients do. That form is verified first, and so takes half the time.
    /// Before Lima, which lacks it, this is [`sign`](Self::sign).
    ///
    /// # Errors
    /// As [`SignedTransaction::unsigned`].
    pub fn sign_hash(
        &self,
        transaction: impl Into<Transaction>,
        env: &Env,
    ) -> Result<SignedTransaction, InvalidTransaction> {
        if !accepts_signed_hash(env) {
            return self.sign(transaction, env);
        }
        let bytes = transaction.into().encode();
        let signature = self.sign_bytes(&Scope::Alone.message(&env.network_id, &blake2b(&[&bytes])));
        Ok(SignedTransaction::decode_unsigned(&bytes)?.with_signature(signature))
    }

    /// Signs a transaction that a paying-for transaction will enclose.
    ///
    /// # Errors
    /// As [`SignedTransaction::unsigned`].
    pub fn sign_for_payer(
        &self,
        transaction: impl Into<Transaction>,
        env: &Env,
    ) -> Result<SignedTransaction, InvalidTransaction> {
        self.sign_within(Scope::PaidFor, &transaction.into(), env)
    }

    fn sign_within(
        &self,
        scope: Scope,
        transaction: &Transaction,
        env: &Env,
    ) -> Result<SignedTransaction, InvalidTransaction> {
        let bytes = transaction.encode();
        let signature = self.sign_bytes(&scope.message(&env.network_id, &bytes));
        Ok(SignedTransaction::decode_unsigned(&bytes)?.with_signature(signature))
    }

    /// Signs exactly these bytes, as a delegation or an authentication function needs.
    pub fn sign_bytes(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }
}

impl fmt::Debug for Keypair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&aevm_abi::text::encode(aevm_abi::text::Prefix::Account, &self.address()))
    }
}
