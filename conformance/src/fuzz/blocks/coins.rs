//! Counts coins from the outside, to show that transactions neither make nor lose any.

use aevm_chain::{Address, Chain, Natural, Receipt, SignedTransaction, Transaction, Tree};
use anyhow::{Context, Result};

use super::channels::Channel;

/// The coins in accounts, channels, deposits, unanswered queries and leading bids.
pub(super) fn held(chain: &Chain) -> Result<Natural> {
    let mut total = Natural::ZERO;
    for tree in [Tree::Accounts, Tree::Channels, Tree::Contracts, Tree::Oracles, Tree::Names] {
        let mut keys = Vec::new();
        chain.scan(tree, &[], |key, _| {
            keys.push(key.to_vec());
            true
        })?;
        for key in keys {
            let (head, rest): (&Address, _) = key.split_first_chunk().context("a key is too short")?;
            let coins = match (tree, rest.len()) {
                (Tree::Accounts, 0) => chain.account(head)?.map(|account| account.balance),
                (Tree::Channels, 0) => Some(Channel::read(chain, head)?.total),
                (Tree::Contracts, 0) => chain.contract(head)?.map(|contract| contract.deposit),
                (Tree::Oracles, 32) => {
                    chain.query(head, rest.try_into()?)?.filter(|it| !it.has_response).map(|it| it.fee)
                }
                (Tree::Names, 1) => chain.auction(head)?.map(|auction| auction.bid),
                _ => None,
            };
            total += &coins.unwrap_or_default();
        }
    }
    Ok(total)
}

/// The fees and the gas that an applied transaction paid to nobody.
pub(super) fn burnt(signed: &SignedTransaction, receipt: &Receipt) -> Natural {
    let mut total = Natural::ZERO;
    let mut metas = 0;
    for layer in super::layers(signed) {
        total += layer.fee();
        metas += usize::from(matches!(layer, Transaction::GaMeta(_)));
        if receipt.inner_rejection.is_some() && metas == receipt.auth_calls.len() {
            break;
        }
    }
    receipt.auth_calls.iter().chain(&receipt.call).for_each(|call| total += &(&call.gas_price * call.gas_used));
    total
}
