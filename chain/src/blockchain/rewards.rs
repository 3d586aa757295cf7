//! Fees, and the rewards that key blocks pay from them and from the coinbase.

use super::network::ALL_SHARES;
use super::{AddError, Generation, Network, coinbase};
use crate::encoding::Object;
use crate::{
    Account, Address, Call, Chain, Natural, Receipt, ReturnType, SignedTransaction, StorageError, Transaction, Tree,
};

/// The account that holds the coins which nobody gets.
pub(super) const LOCK: Address = [0; 32];

/// The fee fields that a transaction adds to its generation.
pub(super) fn fees_of(signed: &SignedTransaction, receipt: &Receipt) -> Natural {
    let (mut fees, mut auth_calls) = (Natural::ZERO, receipt.auth_calls.iter());
    for layer in signed.transaction().layers() {
        fees += layer.fee();
        let is_meta = matches!(layer, Transaction::GaMeta(_));
        if is_meta && auth_calls.next().is_some_and(|call| call.return_type != ReturnType::Ok) {
            break;
        }
    }
    fees
}

/// What the calls of the current generation have paid for gas.
pub(super) fn gas_fees(state: &Chain) -> Result<Natural, StorageError> {
    let mut fees = Ok(Natural::ZERO);
    state.scan(Tree::Calls, &[], |_, call| {
        fees = fees.clone().and_then(|sum| Call::decode(call).map(|call| &sum + &(&call.gas_price * call.gas_used)));
        fees.is_ok()
    })?;
    fees.map_err(StorageError::corrupt)
}

/// Pays for the key block `mined`. `previous` is the one before it, and `frauds` tells whether the generation of
/// `mined`, and the one after that, reported a fraud. A report punishes the leader of the generation before its own.
pub(super) fn pay(
    state: &mut Chain,
    network: &Network,
    [previous, mined]: [&Generation; 2],
    [previous_is_punished, mined_is_punished]: [bool; 2],
) -> Result<(), AddError> {
    let (fees, height) = (&mined.fees_before, mined.header.height);
    let leaders_part = (fees * 4).div_floor(10);
    let mut rewards = [leaders_part.clone(), &minus(fees, &leaders_part) + &coinbase(height)];
    if previous_is_punished {
        rewards[0] = Natural::ZERO;
        rewards[1] += &coinbase(height - 1).div_floor(20);
    }
    if mined_is_punished {
        rewards[1] = Natural::ZERO;
    }
    lock(state, &(fees + &coinbase(height)), &(&rewards[0] + &rewards[1]))?;

    let beneficiaries = network.beneficiaries_in(previous.header.protocol);
    let shares: u64 = beneficiaries.clone().map(|it| it.shares).sum();
    let (mut payments, mut given_up) = (Vec::new(), Natural::ZERO);
    for (generation, reward) in [previous, mined].into_iter().zip(&rewards) {
        let part = (reward * shares).div_floor(ALL_SHARES);
        payments.push((generation.header.beneficiary, minus(reward, &part)));
        given_up += &part;
    }
    if let Some(greatest) = beneficiaries.clone().map(|it| it.account).max().filter(|_| shares > 0) {
        let mut left = given_up.clone();
        for beneficiary in beneficiaries {
            let part = (&given_up * beneficiary.shares).div_floor(shares);
            left = minus(&left, &part);
            payments.push((beneficiary.account, part));
        }
        payments.push((greatest, left));
    }
    // An amount of nothing creates no account.
    payments.retain(|(_, amount)| !amount.is_zero());
    Ok(payments.iter().try_for_each(|(account, amount)| state.mint(account, amount))?)
}

fn minus(whole: &Natural, part: &Natural) -> Natural {
    whole.checked_sub(part).expect("a part is at most the whole")
}

/// Locks what was earned and is not paid. A reporter's bonus can make that negative.
fn lock(state: &mut Chain, earned: &Natural, paid: &Natural) -> Result<(), AddError> {
    if earned == paid {
        return Ok(());
    }
    let mut account = state.account(&LOCK)?.unwrap_or_default();
    let unknown =
        || AddError::Unsupported("not supported: a reporter's bonus that the locked coins do not cover".into());
    account.balance = (&account.balance + earned).checked_sub(paid).ok_or_else(unknown)?;
    Ok(put_lock(state, &account)?)
}

pub(super) fn put_lock(state: &mut Chain, account: &Account) -> Result<(), StorageError> {
    state.set_entry(Tree::Accounts, &LOCK, Some(&account.encode()))?.map_err(StorageError::corrupt)
}
