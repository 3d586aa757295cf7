//! The transaction under authentication, as a value of Sophia's `Chain.tx`.

use aevm_abi::{TypeRep, Value};

use super::{option, word};
use crate::{AuthTx, BaseTx};

pub(super) fn ty() -> TypeRep {
    let (word, string) = (TypeRep::word, TypeRep::string);
    let words = |count: usize| vec![word(); count];
    let wrapper = || TypeRep::variant([words(2)]);
    let spend = [vec![word(), word(), string()]];
    let oracles = [0; 4].map(words);
    let names = [vec![], vec![string()], words(1), words(1), words(2)];
    let channels = [1, 2, 2, 1, 1, 1, 1, 1, 1].map(words);
    let contracts = [1, 2, 0].map(words);
    let base = TypeRep::variant([&spend[..], &oracles, &names, &channels, &contracts].concat());
    TypeRep::tuple([TypeRep::option(wrapper()), TypeRep::list(wrapper()), word(), word(), word(), base])
}

pub(super) fn value(transaction: AuthTx) -> Value {
    let AuthTx { paying_for, metas, actor, fee, ttl, base } = transaction;
    let wrapper = |(account, fee)| Value::Variant(0, vec![word(account), Value::Word(fee)]);
    let (tag, fields) = match base {
        BaseTx::Spend { recipient, amount, payload } => {
            (0, vec![word(recipient), Value::Word(amount), Value::String(payload)])
        }
        BaseTx::OracleRegister => (1, vec![]),
        BaseTx::OracleQuery => (2, vec![]),
        BaseTx::OracleResponse => (3, vec![]),
        BaseTx::OracleExtend => (4, vec![]),
        BaseTx::NamePreclaim => (5, vec![]),
        BaseTx::NameClaim { name } => (6, vec![Value::String(name)]),
        BaseTx::NameUpdate { name } => (7, vec![word(name)]),
        BaseTx::NameRevoke { name } => (8, vec![word(name)]),
        BaseTx::NameTransfer { recipient, name } => (9, vec![word(recipient), word(name)]),
        BaseTx::Channel { action, address, amount } => {
            (action as _, [word(address)].into_iter().chain(amount.map(Value::Word)).collect())
        }
        BaseTx::ContractCreate { amount } => (19, vec![Value::Word(amount)]),
        BaseTx::ContractCall { contract, amount } => (20, vec![word(contract), Value::Word(amount)]),
        BaseTx::GaAttach => (21, vec![]),
    };
    Value::Tuple(vec![
        option(paying_for.map(wrapper)),
        Value::List(metas.into_iter().map(wrapper).collect()),
        word(actor),
        Value::Word(fee),
        Value::Word(ttl),
        Value::Variant(tag, fields),
    ])
}
