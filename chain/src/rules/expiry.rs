//! What a key block removes, and the index that finds it.
//!
//! An index entry is `height ‖ kind ‖ key`. Entries are not withdrawn when an object gets a new expiry, so the
//! key block looks at the object before it acts.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use aevm_abi::Protocol;

use crate::encoding::Object;
use crate::state::{Space, State, auction_key};
use crate::{Account, Auction, Call, Commitment, Contract, DecodeError, Hash, Name, Natural, Oracle, Query, Tree};

/// What an index entry is about. The numbers are stored, and give the order within one key block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expiring {
    Query = 0,
    Oracle = 1,
    Name = 2,
    Auction = 3,
    Commitment = 4,
    DisabledContract = 5,
}

impl Expiring {
    const ALL: [Self; 6] =
        [Self::Query, Self::Oracle, Self::Name, Self::Auction, Self::Commitment, Self::DisabledContract];

    /// The key of an index entry. No key block ever follows a height that does not fit.
    fn entry(self, expires: &Natural, key: &[u8]) -> Option<Vec<u8>> {
        Some([&expires.to_u64()?.to_be_bytes()[..], &[self as u8], key].concat())
    }
}

impl State<'_> {
    /// Has the key block after `expires` look at `key`.
    pub(super) fn schedule(&mut self, expires: &Natural, kind: Expiring, key: &[u8]) {
        if let Some(entry) = kind.entry(expires, key) {
            self.put(Space::Expiry, &entry, &[1]);
        }
    }

    /// Expires what the key blocks at `heights` expire, one after another.
    pub(crate) fn expire(&mut self, heights: RangeInclusive<u64>, protocol: Protocol) {
        const WORTH_A_SURVEY: u64 = 4096;
        let Some(last) = heights.end().checked_sub(1) else { return };
        let expiries = heights.start().saturating_sub(1)..=last;
        let mut due: BTreeSet<u64> = if last.saturating_sub(*expiries.start()) < WORTH_A_SURVEY {
            expiries.clone().collect()
        } else {
            let entries = self.keys_under(Space::Expiry, &[]);
            entries.iter().filter_map(|entry| entry.first_chunk().copied().map(u64::from_be_bytes)).collect()
        };
        while let Some(height) = due.pop_first() {
            if !expiries.contains(&height) {
                continue;
            }
            for entry in self.keys_under(Space::Expiry, &height.to_be_bytes()) {
                self.delete(Space::Expiry, &entry);
                due.extend(self.expire_entry(&entry[8..], height, protocol));
            }
        }
    }

    /// Returns the expiry of the name that it leaves, if it leaves one.
    fn expire_entry(&mut self, entry: &[u8], height: u64, protocol: Protocol) -> Option<u64> {
        let (&kind, key) = entry.split_first()?;
        let hash: &Hash = key.first_chunk()?;
        let now = Natural::from(height);
        match Expiring::ALL.get(usize::from(kind))? {
            Expiring::Query => self.remove_query_if(key, |query| query.expires == now),
            Expiring::Oracle => {
                self.oracle(hash).filter(|oracle| oracle.expires == now)?;
                self.delete(Space::Oracles, hash);
                self.keys_under(Space::Oracles, hash).iter().for_each(|key| self.remove_query_if(key, |_| true));
            }
            Expiring::Name => {
                let name = self.name(hash).filter(|name| name.expires == now)?;
                if name.revoked {
                    self.delete(Space::Names, hash);
                } else {
                    self.revoke(hash, name, height);
                }
                return self.name(hash)?.expires.to_u64();
            }
            Expiring::Auction => {
                let auction = self.auction(hash).filter(|auction| auction.expires == now)?;
                self.delete(Space::Names, &auction_key(hash));
                self.award_name(hash, auction.bidder, &auction.bid, height, protocol);
                return self.name(hash)?.expires.to_u64();
            }
            // The reference does not compare the expiry, so a commitment made again goes at the first one's.
            Expiring::Commitment => {
                self.commitment(hash)?;
                self.delete(Space::Names, hash);
            }
            Expiring::DisabledContract => self.collect_contract(hash),
        }
        None
    }

    fn remove_query_if(&mut self, key: &[u8], is_due: impl FnOnce(&Query) -> bool) {
        if let Some(query) = self.object(Space::Oracles, key).filter(is_due) {
            self.delete(Space::Oracles, key);
            if !query.has_response {
                self.credit(&query.sender, &query.fee);
            }
        }
    }

    /// Writes a serialized entry as it is, and keeps the index in step. An empty value deletes.
    pub(crate) fn import(&mut self, tree: Tree, key: &[u8], value: &[u8]) -> Result<(), DecodeError> {
        let expiry = if value.is_empty() { None } else { check_entry(tree, key, value)? };
        // Replacing a commitment stands for going to another state, in which it was never made.
        if tree == Tree::Names
            && let Some(old) = key.try_into().ok().and_then(|hash| self.commitment(hash))
            && let Some(entry) = Expiring::Commitment.entry(&old.expires, key)
        {
            self.delete(Space::Expiry, &entry);
        }
        if let Some((kind, expires)) = expiry {
            self.schedule(&expires, kind, if kind == Expiring::Auction { &key[..32] } else { key });
        }
        self.put(tree.into(), key, value);
        Ok(())
    }
}

/// Makes sure that the rules will be able to read an entry, and tells when it expires.
fn check_entry(tree: Tree, key: &[u8], value: &[u8]) -> Result<Option<(Expiring, Natural)>, DecodeError> {
    Ok(match (tree, key.len()) {
        (Tree::Accounts, 32) => Account::decode(value).map(|_| None)?,
        (Tree::Calls, 64) => Call::decode(value).map(|_| None)?,
        (Tree::Contracts, 32) => {
            let contract = Contract::decode(value)?;
            if contract.ct_version.aevm().is_some() && aevm_abi::Container::decode(&contract.code).is_err() {
                return Err(DecodeError { object: Contract::NAME, field: "code", problem: "is not a container" });
            }
            None
        }
        (Tree::Contracts, 33..) | (Tree::Channels, 32) => None,
        (Tree::Names, 32) => match Commitment::decode(value) {
            Ok(commitment) => Some((Expiring::Commitment, commitment.expires)),
            Err(error) if error.field == "tag" => Some((Expiring::Name, Name::decode(value)?.expires)),
            Err(error) => return Err(error),
        },
        (Tree::Names, 33) => Some((Expiring::Auction, Auction::decode(value)?.expires)),
        (Tree::Oracles, 32) => Some((Expiring::Oracle, Oracle::decode(value)?.expires)),
        (Tree::Oracles, 64) => Some((Expiring::Query, Query::decode(value)?.expires)),
        _ => return Err(DecodeError { object: "entry", field: "key", problem: "has the wrong length for its tree" }),
    })
}
