//! Checking the signatures of many transactions in less time than one by one, with the same verdicts.

mod ed25519;
mod memory;
#[cfg(test)]
mod tests;

use aevm_abi::blake2b;
use curve25519_dalek::EdwardsPoint;
use rayon::prelude::*;

use self::ed25519::Claim;
use self::memory::Memory;
use crate::transaction::{Form, Scope, Signers};
use crate::{Address, Env, Hash, InvalidTransaction, SignedTransaction};

/// The position of a transaction, and what is wrong with its signatures.
pub(crate) type Fault = (usize, InvalidTransaction);

/// Checks the outermost signatures, if `env` asks for that. Those of a channel's parties wait for the transaction's turn.
pub(crate) fn check_signature(transaction: &SignedTransaction, env: &Env) -> Result<(), InvalidTransaction> {
    let skip = !env.check_signatures || transaction.transaction().has_signers_in_state();
    if skip { Ok(()) } else { transaction.verify(env) }
}

/// What earlier checks have left for later ones.
#[derive(Default)]
pub(crate) struct Verifier {
    /// Keys as points on the curve.
    keys: Memory<EdwardsPoint>,
    /// The transactions that were found good before they came in a block.
    seen: Memory<()>,
}

/// Tells a transaction from every other, and from itself under other rules.
fn identity(signed: &SignedTransaction, env: &Env) -> Hash {
    blake2b(&[&signed.hash(), &[Form::accepted(env).len() as u8], env.network_id.as_bytes()])
}

/// The signer and the signature, if there is just one of each.
fn sole_signature(signed: &SignedTransaction) -> Option<(Address, &[u8; 64])> {
    match (signed.transaction().signers(), signed.signatures()) {
        (Signers::Named(signers), [signature]) if signers.len() == 1 => Some((signers[0], signature)),
        _ => None,
    }
}

impl Verifier {
    /// Notes that the signatures of `signed` are good.
    pub(crate) fn remember(&self, signed: &SignedTransaction, env: &Env) {
        if sole_signature(signed).is_some() {
            self.seen.insert(identity(signed, env), ());
        }
    }

    /// Finds the first transaction that [`check_signature`] refuses, on rayon's current pool if that has several
    /// `threads`.
    pub(crate) fn check(&self, transactions: &[SignedTransaction], env: &Env, threads: usize) -> Result<(), Fault> {
        /// Enough to share the inverse that their checks need.
        const AT_ONCE: usize = 32;
        let length = transactions.len().div_ceil(threads).clamp(1, AT_ONCE);
        let fault = |(number, part)| self.first_fault(part, env).map(|(at, error)| (number * length + at, error));
        let first = match threads {
            _ if !env.check_signatures => None,
            1 => transactions.chunks(length).enumerate().find_map(fault),
            _ => transactions.par_chunks(length).enumerate().find_map_first(fault),
        };
        first.map_or(Ok(()), Err)
    }

    fn first_fault(&self, transactions: &[SignedTransaction], env: &Env) -> Option<Fault> {
        let is_seen = |signed| !self.seen.is_empty() && self.seen.get(&identity(signed, env)).is_some();
        let mut doubtful: Vec<usize> = (0..transactions.len()).filter(|&at| !is_seen(&transactions[at])).collect();
        for &form in Form::accepted(env) {
            let claim = |&at: &usize| {
                let (key, signature) = sole_signature(&transactions[at])?;
                let message = form.message(&transactions[at].encode_unsigned(), Scope::Alone, env);
                Some(Claim { key, message, signature })
            };
            let mut verdicts = self.verdicts(doubtful.iter().map(claim)).into_iter();
            doubtful.retain(|_| verdicts.next() != Some(true));
        }
        doubtful.into_iter().find_map(|at| check_signature(&transactions[at], env).err().map(|error| (at, error)))
    }

    /// Whether `signature` is that of `key` on `message`.
    pub(crate) fn holds(&self, key: Address, message: Vec<u8>, signature: &[u8; 64]) -> bool {
        self.verdicts([Some(Claim { key, message, signature })].into_iter()) == [true]
    }
}
