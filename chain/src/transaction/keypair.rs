//! The keys that sign transactions.

use std::fmt;

use aevm_abi::blake2b;
use ed25519_dalek::{Signer, SigningKey};

use super::signed::accepts_signed_hash;
use super::{Scope, SignedTransaction, Transaction};
use crate::{Address, Env, InvalidTransaction};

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
