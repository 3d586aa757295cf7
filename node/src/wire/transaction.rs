//! Transactions.

use aevm_chain::{Hash, Natural, SignedTransaction, Spend, Transaction};

use super::channel::{self, Serialized};
use super::objects::{blocks, pointers, ttl};
use super::{Prefix, ak, cb, encode, id, th};
use crate::json::{Json, object};

/// A transaction with its hash, and with the hash and the height of its block unless it is pending.
pub(crate) fn signed(signed: &SignedTransaction, block: Option<(&Hash, u64)>) -> Json {
    let bytes = signed.encode();
    let json = with_signatures(signed)
        .with("hash", th(&aevm_abi::blake2b(&[&bytes])))
        .with("encoded_tx", encode(Prefix::Transaction, &bytes));
    match block {
        Some((hash, height)) => {
            json.with("block_hash", encode(Prefix::MicroBlockHash, hash)).with("block_height", height)
        }
        None => json.with("block_hash", "none").with("block_height", -1),
    }
}

fn with_signatures(signed: &SignedTransaction) -> Json {
    let transaction = signed.transaction();
    let signatures = signed.signatures().iter().map(|signature| encode(Prefix::Signature, signature));
    let signatures = (!matches!(transaction, Transaction::GaMeta(_))).then(|| Json::array(signatures));
    let own_ttl = match transaction {
        Transaction::GaMeta(meta) => meta.ttl.as_ref(),
        Transaction::PayingFor(_) => None,
        _ => Some(transaction.ttl()),
    };
    let fields = fields(transaction)
        .with_some("ttl", own_ttl.filter(|ttl| !ttl.is_zero()))
        .with("type", names(transaction).0)
        .with("version", Serialized::of(&transaction.encode()).version);
    object! { "tx": fields }.with_some("signatures", signatures)
}

/// The word for its kind in a dry run's result.
pub(crate) fn kind(transaction: &Transaction) -> &'static str {
    names(transaction).1
}

/// Its `type`, and its [`kind`].
fn names(transaction: &Transaction) -> (&'static str, &'static str) {
    match transaction {
        Transaction::Spend(_) => ("SpendTx", "spend"),
        Transaction::ContractCreate(_) => ("ContractCreateTx", "contract_create"),
        Transaction::ContractCall(_) => ("ContractCallTx", "contract_call"),
        Transaction::GaAttach(_) => ("GAAttachTx", "ga_attach"),
        Transaction::GaMeta(_) => ("GAMetaTx", "ga_meta"),
        Transaction::PayingFor(_) => ("PayingForTx", "paying_for"),
        Transaction::NamePreclaim(_) => ("NamePreclaimTx", "name_preclaim"),
        Transaction::NameClaim(_) => ("NameClaimTx", "name_claim"),
        Transaction::NameUpdate(_) => ("NameUpdateTx", "name_update"),
        Transaction::NameTransfer(_) => ("NameTransferTx", "name_transfer"),
        Transaction::NameRevoke(_) => ("NameRevokeTx", "name_revoke"),
        Transaction::OracleRegister(_) => ("OracleRegisterTx", "oracle_register"),
        Transaction::OracleExtend(_) => ("OracleExtendTx", "oracle_extend"),
        Transaction::OracleQuery(_) => ("OracleQueryTx", "oracle_query"),
        Transaction::OracleResponse(_) => ("OracleRespondTx", "oracle_response"),
        Transaction::ContractDisable(_) => ("ContractDisableTx", "contract_disable"),
        _ => channel::names(&transaction.encode()),
    }
}

/// All but its type, its version and its TTL.
fn fields(transaction: &Transaction) -> Json {
    let oracle = |key: &[u8]| encode(Prefix::Oracle, key);
    let name = |hash: &[u8]| encode(Prefix::Name, hash);
    let own = match transaction {
        Transaction::Spend(it) => object! {
            "sender_id": ak(&it.sender),
            "recipient_id": id(&it.recipient),
            "amount": &it.amount,
            "payload": encode(Prefix::Bytes, &it.payload),
        },
        Transaction::ContractCreate(it) => object! {
            "owner_id": ak(&it.owner),
            "code": cb(&it.code),
            "vm_version": it.ct_version.vm,
            "abi_version": it.ct_version.abi,
            "deposit": &it.deposit,
            "amount": &it.amount,
            "call_data": cb(&it.call_data),
        },
        Transaction::ContractCall(it) => object! {
            "caller_id": ak(&it.caller),
            "contract_id": id(&it.contract),
            "abi_version": it.abi,
            "amount": &it.amount,
            "call_data": cb(&it.call_data),
        },
        Transaction::GaAttach(it) => object! {
            "owner_id": ak(&it.owner),
            "code": cb(&it.code),
            "auth_fun": format!("0x{}", hex::encode(&it.auth_fun)),
            "vm_version": it.ct_version.vm,
            "abi_version": it.ct_version.abi,
            "call_data": cb(&it.call_data),
        },
        Transaction::GaMeta(it) => object! {
            "ga_id": ak(&it.account),
            "auth_data": cb(&it.auth_data),
            "abi_version": it.abi,
            "tx": with_signatures(&it.inner),
        },
        Transaction::PayingFor(it) => object! { "payer_id": ak(&it.payer), "tx": with_signatures(&it.inner) },
        Transaction::NamePreclaim(it) => {
            object! { "account_id": ak(&it.account), "commitment_id": encode(Prefix::Commitment, &it.commitment) }
        }
        Transaction::NameClaim(it) => {
            object! { "account_id": ak(&it.account), "name": Json::lossy(&it.name), "name_salt": &it.salt }
                .with_some("name_fee", it.name_fee.as_ref())
        }
        Transaction::NameUpdate(it) => object! {
            "account_id": ak(&it.account),
            "name_id": name(&it.name),
            "name_ttl": &it.name_ttl,
            "client_ttl": &it.client_ttl,
            "pointers": pointers(&it.pointers),
        },
        Transaction::NameTransfer(it) => {
            object! { "account_id": ak(&it.account), "name_id": name(&it.name), "recipient_id": id(&it.recipient) }
        }
        Transaction::NameRevoke(it) => object! { "account_id": ak(&it.account), "name_id": name(&it.name) },
        Transaction::OracleRegister(it) => object! {
            "account_id": ak(&it.account),
            "query_format": Json::lossy(&it.query_format),
            "response_format": Json::lossy(&it.response_format),
            "query_fee": &it.query_fee,
            "oracle_ttl": ttl(&it.oracle_ttl),
            "abi_version": it.abi,
        },
        Transaction::OracleExtend(it) => {
            object! { "oracle_id": oracle(&it.oracle), "oracle_ttl": blocks(&it.extension) }
        }
        Transaction::OracleQuery(it) => object! {
            "sender_id": ak(&it.sender),
            "oracle_id": id(&it.oracle),
            "query": Json::lossy(&it.query),
            "query_fee": &it.query_fee,
            "query_ttl": ttl(&it.query_ttl),
            "response_ttl": blocks(&it.response_ttl),
        },
        Transaction::OracleResponse(it) => object! {
            "oracle_id": oracle(&it.oracle),
            "query_id": encode(Prefix::OracleQuery, &it.query_id),
            "response": Json::lossy(&it.response),
            "response_ttl": blocks(&it.response_ttl),
        },
        _ => channel::transaction(&transaction.encode()),
    };
    let offer = transaction.gas_and_price().filter(|_| !matches!(transaction, Transaction::Channel(_)));
    own.with("fee", transaction.fee())
        .with_some("nonce", transaction.nonce())
        .with_some("gas", offer.map(|(gas, _)| gas))
        .with_some("gas_price", offer.map(|(_, price)| price))
}

/// The event for an operation that a contract made within `outer`.
pub(crate) fn operation(operation: &Transaction, outer: &SignedTransaction) -> Json {
    let key = match operation {
        Transaction::Spend(spend) if spend.nonce.is_zero() => "Call.amount",
        Transaction::Spend(_) => "Chain.spend",
        Transaction::OracleRegister(_) => "Oracle.register",
        Transaction::OracleQuery(_) => "Oracle.query",
        Transaction::OracleResponse(_) => "Oracle.respond",
        Transaction::OracleExtend(_) => "Oracle.extend",
        Transaction::NamePreclaim(_) => "AENS.preclaim",
        Transaction::NameClaim(_) => "AENS.claim",
        Transaction::NameUpdate(_) => "AENS.update",
        Transaction::NameTransfer(_) => "AENS.transfer",
        Transaction::NameRevoke(_) => "AENS.revoke",
        other => kind(other),
    };
    let info = match operation {
        Transaction::Spend(spend) => {
            fields(&Spend { nonce: Natural::ZERO, payload: key.into(), ..spend.clone() }.into())
        }
        other => fields(other),
    };
    object! {
        "kind": "internal_call_tx",
        "key": key,
        "type": format!("{}_tx", kind(outer.transaction())),
        "tx_hash": th(&outer.hash()),
        "info": info.with("ttl", 0),
    }
}
