//! Who must sign a transaction. For some of a channel's, only the state can tell.

use super::{Context, Invalid};
use crate::state::State;
use crate::transaction::{Accounts, Scope, Signers};
use crate::{Env, SignedTransaction, Transaction};

impl State<'_> {
    /// `None` if they are the parties of a channel that does not exist.
    pub(super) fn signers(&self, transaction: &Transaction) -> Option<Accounts> {
        match transaction.signers() {
            Signers::Named(accounts) => Some(accounts),
            Signers::PartiesOf(channel) => self.channel(channel).ok().map(|channel| channel.parties.into()),
        }
    }

    /// Checks that all its signers have signed, whoever has been authenticated.
    pub(crate) fn verify(&self, signed: &SignedTransaction, scope: Scope, env: &Env) -> Result<(), Invalid> {
        signed.verify_for(&self.signers(signed.transaction()).ok_or(Invalid::SignatureCheckFailed)?, scope, env)
    }
}

impl Context<'_, '_> {
    /// Checks the outermost signatures that could not be checked before the transaction's turn.
    pub(super) fn verify_by_state(&self, signed: &SignedTransaction) -> Result<(), Invalid> {
        let transaction = signed.transaction();
        // An off-chain state is refused whoever has signed it.
        if self.checks_signatures && transaction.has_signers_in_state() && transaction.off_chain_state().is_none() {
            self.state.verify(signed, Scope::Alone, self.env)?;
        }
        Ok(())
    }

    /// Checks the signatures of those signers whom no enclosing meta transaction has authenticated.
    pub(super) fn verify_enclosed(&self, inner: &SignedTransaction) -> Result<(), Invalid> {
        let mut signers = self.state.signers(inner.transaction()).ok_or(Invalid::SignatureCheckFailed)?;
        signers.retain(|signer| self.auth_id(signer).is_none());
        inner.verify_for(&signers, if self.payer.is_some() { Scope::PaidFor } else { Scope::Alone }, self.env)
    }
}
