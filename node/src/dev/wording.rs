//! A transaction, and what is wrong with it, in a few words.

use aevm_chain::{Address, Chain, IdKind, InvalidTransaction, Natural, Transaction, TransactionError};
use aevm_devkit::LocalChain;
use aevm_devkit::text::{abridged, grouped};

use crate::wire::{self, Prefix};

/// A sender can make a number so long that writing it out takes seconds.
pub(super) fn number(amount: &Natural) -> String {
    if fits_a_word(amount) { grouped(amount) } else { "over 10^77".to_owned() }
}

/// `contract` is the one that ran, if one did. `chain` is asked for its name.
pub(super) fn summary(
    transaction: &Transaction,
    contract: Option<&Address>,
    chain: impl FnOnce() -> LocalChain,
) -> String {
    let innermost = transaction.innermost();
    let address = |contract: &Address| wire::encode(Prefix::Contract, contract);
    let action = match innermost {
        Transaction::Spend(spend) => format!("spend {} to {}", number(&spend.amount), wire::id(&spend.recipient)),
        Transaction::ContractCall(call) => {
            let contract = contract.or((call.contract.kind == IdKind::Contract).then_some(&call.contract.key));
            match contract.and_then(|contract| chain().entrypoint(contract, &call.call_data)) {
                Some((code, function)) if !code.name.is_empty() => format!("call {}.{function}", code.name),
                Some((_, function)) => format!("call {}.{function}", wire::id(&call.contract)),
                None => format!("call {}", wire::id(&call.contract)),
            }
        }
        Transaction::ContractCreate(create) => {
            let named = contract.and_then(|contract| chain().entrypoint(contract, &create.call_data));
            let name = named.map(|(code, _)| code.name.clone()).filter(|name| !name.is_empty());
            let place = contract.map_or(String::new(), |contract| format!(" at {}", address(contract)));
            format!("create {}{place}", name.as_deref().unwrap_or("a contract"))
        }
        Transaction::NameClaim(claim) => format!("claim {}", abridged(&String::from_utf8_lossy(&claim.name))),
        other => wire::kind(other).replace('_', " "),
    };
    let sender = innermost.signer().map_or(String::new(), |sender| format!(" from {}", wire::ak(sender)));
    let wrapper = match transaction {
        Transaction::PayingFor(paying) => format!(", paid by {}", wire::ak(&paying.payer)),
        Transaction::GaMeta(_) => ", in a meta transaction".to_owned(),
        _ => String::new(),
    };
    format!("{action}{sender}{wrapper}")
}

/// The reason, with the fact of `state` that it is about.
pub(super) fn rejection(transaction: &Transaction, error: &TransactionError, state: &Chain) -> String {
    let TransactionError::Invalid(why) = error else { return error.to_string() };
    let facts = transaction.layers().filter_map(|layer| {
        let (sender, nonce) = layer.signer().zip(layer.nonce())?;
        let (name, account) = (wire::ak(sender), state.account(sender).ok()?);
        match (why, account) {
            (InvalidTransaction::AccountNotFound, None) => Some(format!("{name} has never received coins")),
            (InvalidTransaction::InsufficientFunds, Some(account)) => {
                Some(format!("{name} has {}", number(&account.balance)))
            }
            (InvalidTransaction::NonceTooHigh | InvalidTransaction::NonceAlreadyUsed, Some(account)) => {
                let next = &account.nonce + 1;
                (next != *nonce).then(|| format!("the next nonce of {name} is {next}, not {}", number(nonce)))
            }
            _ => None,
        }
    });
    facts.fold(why.to_string(), |text, fact| format!("{text}; {fact}"))
}

pub(crate) fn fits_a_word(number: &Natural) -> bool {
    *number == number.to_word().into()
}
