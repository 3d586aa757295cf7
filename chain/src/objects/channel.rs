//! State channels, as the chain keeps them.

use aevm_abi::rlp;

use crate::encoding::{ACCOUNT, AnyId, Bin, Codec, Fields, Int, Key, ListOf, Object, item_codec};
use crate::{Address, Authenticator, DecodeError, Id, Natural};

/// The coins of two parties, and the latest of their off-chain states that the chain has seen.
pub(crate) struct Channel {
    /// Fixed at its creation. Version 2 adds the authenticators, and version 3 a list of delegates for each party.
    pub(crate) version: u64,
    /// The initiator and the responder. Every pair below is in this order.
    pub(crate) parties: [Address; 2],
    pub(crate) total: Natural,
    pub(crate) amounts: [Natural; 2],
    pub(crate) reserve: Natural,
    /// Before version 3 the first list serves both parties.
    pub(crate) delegates: [Vec<Id>; 2],
    pub(crate) state_hash: Vec<u8>,
    pub(crate) round: Natural,
    /// The first round of the run of forced states, or 0 if both parties signed the state.
    pub(crate) solo_round: Natural,
    pub(crate) lock_period: Natural,
    /// 0 until it starts closing.
    pub(crate) locked_until: Natural,
    /// Those that the parties had at its creation.
    pub(crate) authenticators: [Option<Authenticator>; 2],
}

impl Channel {
    pub(crate) fn is_active(&self) -> bool {
        self.locked_until.is_zero()
    }

    /// The position of `account` among the parties.
    pub(crate) fn side_of(&self, account: &Address) -> Option<usize> {
        self.parties.iter().position(|party| party == account)
    }

    pub(crate) fn has_delegates_by_party(&self) -> bool {
        self.version >= 3
    }

    pub(crate) fn is_delegate_of(&self, side: usize, account: &Address) -> bool {
        self.delegates[if self.has_delegates_by_party() { side } else { 0 }].contains(&Id::account(*account))
    }
}

fn pair<T, C: Codec<T>>(fields: &mut Fields<'_>, field: &'static str) -> Result<[T; 2], DecodeError> {
    Ok([C::read(fields, field)?, C::read(fields, field)?])
}

impl Object for Channel {
    const NAME: &'static str = "channel";
    const TAG: u64 = 58;
    const VERSIONS: std::ops::RangeInclusive<u64> = 1..=3;

    fn version(&self) -> u64 {
        self.version
    }

    fn read(fields: &mut Fields<'_>) -> Result<Self, DecodeError> {
        let version = fields.version;
        Ok(Self {
            version,
            parties: pair::<_, Key<ACCOUNT>>(fields, "parties")?,
            total: Int::read(fields, "total")?,
            amounts: pair::<_, Int>(fields, "amounts")?,
            reserve: Int::read(fields, "reserve")?,
            delegates: match version {
                3 => pair::<_, ListOf<AnyId>>(fields, "delegates")?,
                _ => [ListOf::<AnyId>::read(fields, "delegates")?, Vec::new()],
            },
            state_hash: Bin::read(fields, "state_hash")?,
            round: Int::read(fields, "round")?,
            solo_round: Int::read(fields, "solo_round")?,
            lock_period: Int::read(fields, "lock_period")?,
            locked_until: Int::read(fields, "locked_until")?,
            authenticators: if version == 1 { [None, None] } else { pair::<_, Auth>(fields, "auth")? },
        })
    }

    fn write(&self, out: &mut Vec<u8>) {
        let version = self.version;
        self.parties.iter().for_each(|party| Key::<ACCOUNT>::write(party, out, version));
        for number in [&self.total, &self.amounts[0], &self.amounts[1], &self.reserve] {
            Int::write(number, out, version);
        }
        for list in &self.delegates[..=usize::from(self.has_delegates_by_party())] {
            ListOf::<AnyId>::write(list, out, version);
        }
        Bin::write(&self.state_hash, out, version);
        for number in [&self.round, &self.solo_round, &self.lock_period, &self.locked_until] {
            Int::write(number, out, version);
        }
        if version > 1 {
            self.authenticators.iter().for_each(|authenticator| Auth::write(authenticator, out, version));
        }
    }
}

item_codec!(Auth for Option<Authenticator>, "is neither empty nor a function and a contract",
|item| match item.bytes()?.as_chunks() {
    ([], []) => Some(None),
    (&[function, contract], []) => Some(Some(Authenticator { contract, function })),
    _ => None,
},
|value, out| {
    rlp::put_bytes(out, &value.as_ref().map(|it| [it.function, it.contract].concat()).unwrap_or_default());
});
