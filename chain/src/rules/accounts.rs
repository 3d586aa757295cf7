//! Nonces, payments and the spend transaction.

use aevm_abi::Protocol;

use super::{Context, Invalid, Verdict, ensure};
use crate::state::{Space, State};
use crate::{Account, Address, Hash, Natural, Spend};

impl State<'_> {
    #[inline]
    pub(crate) fn account(&self, address: &Address) -> Option<Account> {
        self.object(Space::Accounts, address)
    }

    #[inline]
    pub(crate) fn put_account(&mut self, address: &Address, account: &Account) {
        self.put_object(Space::Accounts, address, account);
    }

    /// Changes an account, which is created empty if it is missing.
    #[inline]
    pub(crate) fn change_account(&mut self, address: &Address, change: impl FnOnce(&mut Account)) {
        let mut account = self.account(address).unwrap_or_default();
        change(&mut account);
        self.put_account(address, &account);
    }

    /// Gives the new nonce.
    pub(crate) fn raise_nonce(&mut self, address: &Address) -> Natural {
        let mut account = self.account(address).unwrap_or_default();
        account.nonce = &account.nonce + 1;
        self.put_account(address, &account);
        account.nonce
    }

    pub(crate) fn credit(&mut self, address: &Address, amount: &Natural) {
        self.change_account(address, |account| account.balance += amount);
    }

    pub(crate) fn debit(&mut self, address: &Address, amount: &Natural) -> Result<(), Invalid> {
        if amount.is_zero() {
            return Ok(());
        }
        let mut account = self.account(address).ok_or(Invalid::AccountNotFound)?;
        account.balance = account.balance.checked_sub(amount).ok_or(Invalid::InsufficientFunds)?;
        self.put_account(address, &account);
        Ok(())
    }

    /// Moves coins to a contract, whose account exists. Moving none leaves both accounts unwritten, and so keeps
    /// calls from conflicting over them.
    #[inline]
    pub(crate) fn transfer(&mut self, from: &Address, contract: &Address, amount: &Natural) -> Result<(), Invalid> {
        if !amount.is_zero() {
            self.debit(from, amount)?;
            self.credit(contract, amount);
        }
        Ok(())
    }
}

#[inline]
pub(super) fn check_nonce(nonce: &Natural, expected: &Natural) -> Result<(), Invalid> {
    ensure(nonce >= expected, Invalid::NonceAlreadyUsed)?;
    ensure(nonce == expected, Invalid::NonceTooHigh)
}

impl Context<'_, '_> {
    /// The auth id of `account`, if an enclosing meta transaction authenticated it.
    #[inline]
    pub(super) fn auth_id(&self, account: &Address) -> Option<Hash> {
        self.authenticated.iter().rev().find(|(known, _)| known == account).map(|(_, id)| *id)
    }

    /// Checks a nonce and uses it up. Only in Roma does a primop use it up too.
    pub(super) fn use_nonce(&mut self, address: &Address, nonce: &Natural) -> Result<(), Invalid> {
        self.use_nonce_and_charge(address, nonce, &Natural::ZERO)
    }

    /// How most transactions begin. It writes the sender's account once for both.
    pub(super) fn use_nonce_and_charge(
        &mut self,
        sender: &Address,
        nonce: &Natural,
        cost: &Natural,
    ) -> Result<(), Invalid> {
        if self.running.as_ref().is_some_and(|running| !running.machine.checks_nonces()) {
            return Ok(());
        }
        let mut account = match self.state.account(sender) {
            Some(account) => account,
            None if self.payer.is_some() => Account::default(),
            None => return Err(Invalid::AccountNotFound),
        };
        if self.auth_id(sender).is_some() {
            ensure(nonce.is_zero(), Invalid::NonceShouldBeZero)?;
            return self.charge(sender, cost);
        }
        ensure(account.authenticator.is_none(), Invalid::NotABasicAccount)?;
        account.nonce = &account.nonce + 1;
        check_nonce(nonce, &account.nonce)?;
        if self.running.is_some() && self.env.protocol > Protocol::Roma {
            return self.charge(sender, cost);
        }
        let pays_itself = self.env.charge_fees && self.payer.is_none();
        if pays_itself {
            account.balance = account.balance.checked_sub(cost).ok_or(Invalid::InsufficientFunds)?;
        }
        self.state.put_account(sender, &account);
        if pays_itself { Ok(()) } else { self.charge(sender, cost) }
    }

    /// Takes a fee, or the price of gas, from whoever covers them for `sender`. It goes to nobody.
    pub(super) fn charge(&mut self, sender: &Address, cost: &Natural) -> Result<(), Invalid> {
        if self.env.charge_fees { self.state.debit(self.payer.as_ref().unwrap_or(sender), cost) } else { Ok(()) }
    }

    /// Gives back part of a [`charge`](Self::charge).
    pub(super) fn refund(&mut self, sender: &Address, amount: &Natural) {
        if self.env.charge_fees {
            self.state.credit(self.payer.as_ref().unwrap_or(sender), amount);
        }
    }

    pub(super) fn spend(&mut self, spend: &Spend) -> Verdict {
        self.use_nonce(&spend.sender, &spend.nonce)?;
        let recipient = self.state.resolve(spend.recipient, b"account_pubkey")?;
        self.charge(&spend.sender, &spend.fee)?;
        self.state.debit(&spend.sender, &spend.amount)?;
        let mut account = self.state.account(&recipient).unwrap_or_default();
        ensure(account.is_payable(), Invalid::AccountIsNotPayable)?;
        account.balance += &spend.amount;
        self.state.put_account(&recipient, &account);
        Ok(())
    }
}
