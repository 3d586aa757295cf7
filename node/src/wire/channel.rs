//! State channels and their transactions. The chain does not show their fields, so these come from the serialization.

use aevm_abi::rlp::{self, Item};
use aevm_chain::{Hash, Natural};

use super::{Prefix, encode, tagged_id};
use crate::json::{Json, ToJson, object};

/// An object that the chain has decoded, and so is well formed.
pub(super) struct Serialized<'a> {
    tag: u64,
    pub(super) version: u64,
    items: std::vec::IntoIter<Item<'a>>,
}

/// How to show a field.
#[derive(Clone, Copy)]
enum Form {
    Id,
    Ids,
    Int,
    Text(Prefix),
    /// One list of ids, or from this version on one for each party.
    Delegates(u64),
    Update,
    /// The VM's number and the ABI's, which have a key each.
    Versions,
    /// The TTL, the fee and the nonce, which are shown as those of any transaction.
    Common,
}

use Form::{Common, Delegates, Id, Ids, Int, Text, Update, Versions};

type Field = (&'static str, Form);

const CHANNEL: Field = ("channel_id", Id);
const FROM: Field = ("from_id", Id);
const AMOUNT: Field = ("amount", Int);
const PAYLOAD: Field = ("payload", Text(Prefix::Transaction));
const STATE_HASH: Field = ("state_hash", Text(Prefix::ChannelState));
const ROUND: Field = ("round", Int);
const CALL_DATA: Field = ("call_data", Text(Prefix::ContractBytes));
const COMMON: Field = ("", Common);

const FINAL_AMOUNTS: &[Field] = &[CHANNEL, FROM, ("initiator_amount_final", Int), ("responder_amount_final", Int)];
const CLOSING: &[Field] = &[CHANNEL, FROM, PAYLOAD, ("poi", Text(Prefix::Proof))];

/// For each tag: the `type`, the word in a dry run, and the fields in order, up to the last that is shown.
#[rustfmt::skip]
const TRANSACTIONS: &[(u64, &str, &str, &[Field])] = &[
    (50, "ChannelCreateTx", "channel_create", &[
        ("initiator_id", Id), ("initiator_amount", Int), ("responder_id", Id), ("responder_amount", Int),
        ("channel_reserve", Int), ("lock_period", Int), COMMON, COMMON, ("delegate_ids", Delegates(2)), STATE_HASH,
    ]),
    (51, "ChannelDepositTx", "channel_deposit", &[CHANNEL, FROM, AMOUNT, COMMON, COMMON, STATE_HASH, ROUND]),
    (52, "ChannelWithdrawTx", "channel_withdraw", &[CHANNEL, ("to_id", Id), AMOUNT, COMMON, COMMON, STATE_HASH, ROUND]),
    (53, "ChannelCloseMutualTx", "channel_close_mutual", FINAL_AMOUNTS),
    (54, "ChannelCloseSoloTx", "channel_close_solo", CLOSING),
    (55, "ChannelSlashTx", "channel_slash", CLOSING),
    (56, "ChannelSettleTx", "channel_settle", FINAL_AMOUNTS),
    (57, "ChannelOffChainTx", "channel_offchain", &[CHANNEL, ROUND]),
    (59, "ChannelSnapshotSoloTx", "channel_snapshot_solo", &[CHANNEL, FROM, PAYLOAD]),
    (501, "ChannelSetDelegatesTx", "channel_set_delegates", &[
        CHANNEL, FROM, ("initiator_delegate_ids", Ids), ("responder_delegate_ids", Ids), PAYLOAD, STATE_HASH, ROUND,
    ]),
    (521, "ChannelForceProgressTx", "channel_force_progress", &[
        CHANNEL, FROM, PAYLOAD, ROUND, ("update", Update), STATE_HASH, ("offchain_trees", Text(Prefix::StateTrees)),
    ]),
];

#[rustfmt::skip]
const UPDATES: &[(u64, &str, &[Field])] = &[
    (570, "OffChainTransfer", &[("from", Id), ("to", Id), AMOUNT]),
    (571, "OffChainDeposit", &[("from", Id), AMOUNT]),
    (572, "OffChainWithdrawal", &[("to", Id), AMOUNT]),
    (573, "OffChainNewContract", &[
        ("owner", Id), ("", Versions), ("code", Text(Prefix::ContractBytes)), ("deposit", Int), CALL_DATA,
    ]),
    (574, "OffChainCallContract", &[
        ("caller", Id), ("contract", Id), ("abi_version", Int), AMOUNT, ("gas", Int), ("gas_price", Int), CALL_DATA,
    ]),
    (576, "OffChainMeta", &[("data", Text(Prefix::Bytes))]),
];

#[rustfmt::skip]
const CHANNEL_OBJECT: &[Field] = &[
    ("initiator_id", Id), ("responder_id", Id), ("channel_amount", Int), ("initiator_amount", Int),
    ("responder_amount", Int), ("channel_reserve", Int), ("delegate_ids", Delegates(3)), STATE_HASH, ROUND,
    ("solo_round", Int), ("lock_period", Int), ("locked_until", Int),
];

fn row(tag: u64) -> (&'static str, &'static str, &'static [Field]) {
    let found = TRANSACTIONS.iter().find(|row| row.0 == tag);
    found.map_or(("UnknownTx", "unknown", &[]), |&(_, name, word, fields)| (name, word, fields))
}

/// The `type` of a serialized transaction, and its word in a dry run.
pub(super) fn names(transaction: &[u8]) -> (&'static str, &'static str) {
    let (name, word, _) = row(Serialized::of(transaction).tag);
    (name, word)
}

/// The fields that are a serialized transaction's own.
pub(super) fn transaction(transaction: &[u8]) -> Json {
    let serialized = Serialized::of(transaction);
    let (_, _, fields) = row(serialized.tag);
    serialized.show(fields)
}

/// A channel, from its entry in the state.
pub(crate) fn channel(id: &Hash, entry: &[u8]) -> Json {
    Serialized::of(entry).show(CHANNEL_OBJECT).with("id", encode(Prefix::Channel, id))
}

fn items(list: Option<Item<'_>>) -> impl Iterator<Item = Item<'_>> {
    list.and_then(Item::list).into_iter().flatten().flatten()
}

fn id_text(item: Option<Item<'_>>) -> String {
    item.and_then(Item::bytes).and_then(<[u8]>::split_first).map_or(String::new(), |(&tag, key)| tagged_id(tag, key))
}

fn ids(list: Option<Item<'_>>) -> Json {
    Json::array(items(list).map(Some).map(id_text))
}

impl<'a> Serialized<'a> {
    pub(super) fn of(bytes: &'a [u8]) -> Self {
        let mut items = Vec::from_iter(items(rlp::decode(bytes).ok())).into_iter();
        let [tag, version] = [items.next(), items.next()].map(|item| item.and_then(Item::u64).unwrap_or_default());
        Self { tag, version, items }
    }

    fn show(mut self, fields: &[Field]) -> Json {
        let mut json = Json::empty_object();
        for &(key, form) in fields {
            let item = self.items.next();
            let bytes = item.and_then(Item::bytes).unwrap_or_default();
            let value = match form {
                Id => id_text(item).to_json(),
                Int => Natural::from_be_bytes(bytes).to_json(),
                Text(prefix) => encode(prefix, bytes).to_json(),
                Delegates(since) if self.version >= since => {
                    object! { "initiator": ids(item), "responder": ids(self.items.next()) }
                }
                Ids | Delegates(_) => ids(item),
                Update => {
                    let update = Serialized::of(bytes);
                    let Some(&(_, name, fields)) = UPDATES.iter().find(|row| row.0 == update.tag) else { continue };
                    update.show(fields).with("op", name)
                }
                Versions => {
                    let packed = item.and_then(Item::u64).unwrap_or_default();
                    json = json.with("vm_version", (packed >> 16) as u16).with("abi_version", packed as u16);
                    continue;
                }
                Common => continue,
            };
            json = json.with(key, value);
        }
        json
    }
}
