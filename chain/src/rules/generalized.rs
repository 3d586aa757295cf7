//! Generalized accounts, and paying for another's transaction.

use aevm_abi::{Protocol, blake2b};

use super::calls::Offer;
use super::{Context, Creation, Invalid, Purpose, Verdict, ensure};
use crate::encoding::{Codec, Fixed, Int, put_object};
use crate::stack::with_stack;
use crate::state::{Space, pair_key};
use crate::transaction::{Accounts, Scope};
use crate::{
    Authenticator, Call, Env, GaAttach, GaMeta, Hash, Natural, PayingFor, ReturnType, SignedTransaction, Transaction,
    TransactionError, Unsupported,
};

const INNER_FAILED: &str = "inner_transaction_failed";

impl GaMeta {
    /// What `Auth.tx_hash` gives while this transaction is authenticated. It does not depend on `auth_data`.
    pub fn auth_tx_hash(&self, env: &Env) -> Hash {
        self.auth_hash_of(&self.inner, env)
    }

    pub(super) fn auth_hash_of(&self, authenticated: &SignedTransaction, env: &Env) -> Hash {
        const TAG: u64 = 810;
        let hash = blake2b(&[env.network_id.as_bytes(), &authenticated.encode_unsigned()]);
        if env.protocol < Protocol::Ceres {
            return hash;
        }
        let mut object = Vec::new();
        put_object(&mut object, TAG, 1, |out| {
            Int::write(&self.fee, out, 1);
            Int::write(&self.gas_price, out, 1);
            Fixed::write(&hash, out, 1);
        });
        blake2b(&[&object])
    }
}

impl Context<'_, '_> {
    pub(super) fn attach(&mut self, attach: &GaAttach) -> Verdict {
        let GaAttach { owner, nonce, fee, gas, gas_price, code, call_data, auth_fun, .. } = attach;
        if self.auth_id(owner).is_some() {
            // Its nonce would pass, but no account is attached twice.
            self.use_nonce(owner, nonce)?;
            return Err(Invalid::NotABasicAccount.into());
        }
        let creation = Creation {
            offer: Offer { sender: owner, nonce, fee, gas, gas_price },
            code,
            ct_version: attach.ct_version,
            call_data,
            amount: &Natural::ZERO,
            deposit: &Natural::ZERO,
            auth_fun: Some(auth_fun),
        };
        if let Some(contract) = self.create(&creation)? {
            // FATE's checks let a bare function id through, which the account cannot hold.
            let function = auth_fun[..].try_into().map_err(|_| Invalid::Crash)?;
            let authenticator = Box::new(Authenticator { contract, function });
            self.state.change_account(owner, |account| account.authenticator = Some(authenticator));
        }
        Ok(())
    }

    pub(super) fn meta(&mut self, meta: &GaMeta) -> Verdict {
        if meta.inner.transaction().layers().any(|layer| layer.off_chain_state().is_some()) {
            return Err(Unsupported::Unspecified("an off-chain state inside a meta transaction on the chain").into());
        }
        self.enclosed = Some(Box::new((meta.inner.transaction().summary(), meta.inner.size())));
        let mut call = self.authenticate(meta)?;
        let auth_id = blake2b(&[&meta.account, &meta.auth_data]);
        let key = pair_key(&meta.account, &blake2b(&[&auth_id, &call.contract]));
        ensure(self.state.get(Space::Calls, &key).is_none(), Invalid::AuthCallAlreadyExists)?;
        self.state.put_object(Space::Calls, &key, &call);

        let (authenticated, position) = (self.state.checkpoint(), self.receipt.auth_calls.len());
        let payer = self.payer;
        self.authenticated.push((meta.account, auth_id));
        let inner = self.apply_enclosed(&meta.inner);
        self.authenticated.pop();
        self.payer = payer;
        match inner {
            Ok(()) => {}
            Err(TransactionError::Invalid(reason))
                if reason != Invalid::Crash || self.env.protocol >= Protocol::Lima =>
            {
                self.state.roll_back(&authenticated);
                call.return_type = ReturnType::Error;
                call.return_value = INNER_FAILED.into();
                self.state.put_object(Space::Calls, &key, &call);
                self.receipt.inner_rejection = Some(reason);
            }
            Err(error) => return Err(error),
        }
        self.receipt.auth_calls.insert(position, call);
        Ok(())
    }

    fn authenticate(&mut self, meta: &GaMeta) -> Verdict<Call> {
        let GaMeta { account, fee, gas, gas_price, auth_data, .. } = meta;
        let authenticator = self.state.account(account).ok_or(Invalid::AccountNotFound)?.authenticator;
        let Authenticator { contract, function } = *authenticator.ok_or(Invalid::NotAGeneralizedAccount)?;
        ensure(
            self.signers_below(meta).is_some_and(|signers| signers.contains(account)),
            Invalid::NonRelevantSignature,
        )?;
        let offer = Offer { sender: account, nonce: &Natural::ZERO, fee, gas, gas_price };
        self.charge(account, &offer.cost(gas))?;
        let authenticator = self.callable(&contract, Some(meta.abi))?;
        let machine = authenticator.machine()?;
        machine.check_auth_data(auth_data, &function)?;
        let purpose = Purpose::Authentication(meta.auth_tx_hash(self.env));
        let outcome = self.run_loaded(&authenticator, &offer.invocation(&contract, auth_data, purpose))?;
        let call = self.call_object(&offer, machine, contract, outcome);
        ensure(call.return_type == ReturnType::Ok && machine.authenticates(&call)?, Invalid::AuthenticationFailed)?;
        self.refund_unused_gas(&offer, &call);
        Ok(call)
    }

    /// Who signs the first transaction below a meta that is no meta. A paying-for has a signer only if what it holds
    /// is well signed, whoever has been authenticated.
    fn signers_below(&self, meta: &GaMeta) -> Option<Accounts> {
        let signed = meta.inner.transaction().layers().find(|layer| !matches!(layer, Transaction::GaMeta(_)))?;
        if let Transaction::PayingFor(PayingFor { inner, .. }) = signed {
            self.state.verify(inner, Scope::PaidFor, self.env).ok()?;
        }
        self.state.signers(signed)
    }

    pub(super) fn pay_for(&mut self, paying: &PayingFor) -> Verdict {
        self.use_nonce_and_charge(&paying.payer, &paying.nonce, &paying.fee)?;
        self.payer = Some(paying.payer);
        self.apply_enclosed(&paying.inner)
    }

    fn apply_enclosed(&mut self, inner: &SignedTransaction) -> Verdict {
        self.verify_enclosed(inner)?;
        with_stack(|| self.check_and_apply(inner.transaction(), inner.size_when_enclosed(self.env)))
    }
}
