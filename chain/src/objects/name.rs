//! Names, commitments to them and auctions of them.

use aevm_abi::rlp;
use aevm_vm::ledger::{self, NameRecord};

use crate::encoding::{
    ACCOUNT, Bin, CHANNEL, CONTRACT, Codec, Fields, Int, Key, ListOf, ORACLE, OneOf, item_codec, record,
};
use crate::{Address, DecodeError, Id, IdKind, Natural};

record! {
    /// A registered name.
    #[non_exhaustive]
    pub struct Name: "name", tag 30, versions 1..=2, |name| Pointer::version_of(&name.pointers); {
        /// The account that may change it.
        owner: Address => Key<ACCOUNT>,
        /// The last height at which it has its present status.
        expires: Natural => Int,
        /// Whether it is revoked, and so unusable until it expires.
        revoked: bool => Status,
        /// For how long clients may cache it.
        client_ttl: Natural => Int,
        /// What it points at, in the order given.
        pointers: Vec<Pointer> => ListOf<PointerPair>,
    }
}

record! {
    /// A preclaim: the hash of a name and a salt.
    pub(crate) struct Commitment: "commitment", tag 31; {
        /// The account that may claim the name.
        owner: Address => Key<ACCOUNT>,
        /// The height of the preclaim.
        created: Natural => Int,
        /// The last height at which it exists.
        expires: Natural => Int,
    }
}

record! {
    /// The leading bid for a name.
    #[non_exhaustive]
    pub struct Auction: "auction", tag 37; {
        /// Who made it.
        bidder: Address => Key<ACCOUNT>,
        /// The coins that it holds.
        bid: Natural => Int,
        /// The height of the bid.
        started: Natural => Int,
        /// The last height at which it can be outbid.
        expires: Natural => Int,
    }
}

/// One entry of a name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pointer {
    /// What the entry is for, such as `account_pubkey`.
    pub key: Vec<u8>,
    /// What it points at.
    pub value: Pointee,
}

/// What a name can point at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pointee {
    /// An account, oracle, contract or channel.
    Id(Id),
    /// Up to 1024 bytes, from Ceres on.
    Data(Vec<u8>),
}

impl Name {
    pub(crate) fn into_record(self) -> NameRecord {
        let pointers = self.pointers.into_iter().filter_map(Pointer::into_record).collect();
        NameRecord { owner: self.owner, expires: self.expires.to_integer(), pointers }
    }
}

impl Pointer {
    /// `None` for a kind of id that no decoded pointer has.
    fn into_record(self) -> Option<(Vec<u8>, ledger::Pointee)> {
        let pointee = match self.value {
            Pointee::Data(data) => ledger::Pointee::Data(data),
            Pointee::Id(Id { kind, key }) => match kind {
                IdKind::Account => ledger::Pointee::Account(key),
                IdKind::Oracle => ledger::Pointee::Oracle(key),
                IdKind::Contract => ledger::Pointee::Contract(key),
                IdKind::Channel => ledger::Pointee::Channel(key),
                IdKind::Name | IdKind::Commitment => return None,
            },
        };
        Some((self.key, pointee))
    }

    pub(crate) fn from_record((key, pointee): (Vec<u8>, ledger::Pointee)) -> Self {
        let value = match pointee {
            ledger::Pointee::Account(key) => Pointee::Id(Id::account(key)),
            ledger::Pointee::Oracle(key) => Pointee::Id(Id::oracle(key)),
            ledger::Pointee::Contract(key) => Pointee::Id(Id::contract(key)),
            ledger::Pointee::Channel(key) => Pointee::Id(Id { kind: IdKind::Channel, key }),
            ledger::Pointee::Data(data) => Pointee::Data(data),
        };
        Self { key, value }
    }

    /// The version of a name, or of an update, with these pointers.
    pub(crate) fn version_of(pointers: &[Self]) -> u64 {
        if pointers.iter().any(|pointer| matches!(pointer.value, Pointee::Data(_))) { 2 } else { 1 }
    }
}

impl Pointee {
    pub(crate) fn is_well_formed(&self) -> bool {
        match self {
            Self::Id(id) => !matches!(id.kind, IdKind::Name | IdKind::Commitment),
            Self::Data(data) => data.len() <= ledger::Pointee::MAX_DATA_BYTES,
        }
    }

    fn from_tagged(bytes: &[u8]) -> Option<Self> {
        let pointee = match bytes {
            [1, id @ ..] => Self::Id(Id::from_bytes(id)?),
            [2, data @ ..] => Self::Data(data.to_vec()),
            _ => return None,
        };
        pointee.is_well_formed().then_some(pointee)
    }
}

item_codec!(Status for bool, "is neither `claimed` nor `revoked`",
    |item| [false, true].into_iter().find(|&revoked| item.bytes() == Some(status_text(revoked))),
    |revoked, out| rlp::put_bytes(out, status_text(*revoked)));

fn status_text(revoked: bool) -> &'static [u8] {
    if revoked { b"revoked" } else { b"claimed" }
}

/// A key and, in version 1, an id; in version 2, a tagged id or tagged data.
pub(crate) struct PointerPair;

impl Codec<Pointer> for PointerPair {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Pointer, DecodeError> {
        let mut pair = fields.nested(field)?;
        let key = Bin::read(&mut pair, field)?;
        let value = match fields.version {
            1 => Pointee::Id(OneOf::<{ ACCOUNT | ORACLE | CONTRACT | CHANNEL }>::read(&mut pair, field)?),
            _ => pair.next(field, "holds neither an id nor up to 1024 bytes of data", |item| {
                Pointee::from_tagged(item.bytes()?)
            })?,
        };
        pair.expect_end(field)?;
        Ok(Pointer { key, value })
    }

    fn write(pointer: &Pointer, out: &mut Vec<u8>, version: u64) {
        rlp::put_list(out, |out| {
            rlp::put_bytes(out, &pointer.key);
            match &pointer.value {
                Pointee::Id(id) if version == 1 => rlp::put_bytes(out, &id.to_bytes()),
                Pointee::Id(id) => rlp::put_bytes(out, &[&[1], &id.to_bytes()[..]].concat()),
                Pointee::Data(data) => rlp::put_bytes(out, &[&[2], &data[..]].concat()),
            }
        });
    }
}
