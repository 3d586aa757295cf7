//! Typed ids, and the identifiers that are derived by hashing.

use aevm_abi::blake2b;

use crate::{Address, Hash, Natural};

/// What the 32 bytes of an [`Id`] name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum IdKind {
    /// An account's public key.
    #[default]
    Account = 1,
    /// A name's hash.
    Name = 2,
    /// The hash of a commitment to a name.
    Commitment = 3,
    /// An oracle, which has the key of its account.
    Oracle = 4,
    /// A contract's address.
    Contract = 5,
    /// A state channel.
    Channel = 6,
}

/// A key together with its kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Id {
    /// What the key names.
    pub kind: IdKind,
    /// The key.
    pub key: Address,
}

impl Id {
    /// The id of an account.
    pub const fn account(key: Address) -> Self {
        Self { kind: IdKind::Account, key }
    }

    /// The id of the name with this hash.
    pub const fn name(key: Hash) -> Self {
        Self { kind: IdKind::Name, key }
    }

    /// The id of an oracle.
    pub const fn oracle(key: Address) -> Self {
        Self { kind: IdKind::Oracle, key }
    }

    /// The id of a contract.
    pub const fn contract(key: Address) -> Self {
        Self { kind: IdKind::Contract, key }
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        use IdKind::{Account, Channel, Commitment, Contract, Name, Oracle};
        let (&kind, key) = bytes.split_first()?;
        let kind = *[Account, Name, Commitment, Oracle, Contract, Channel].get(usize::from(kind).checked_sub(1)?)?;
        Some(Self { kind, key: key.try_into().ok()? })
    }

    pub(crate) fn to_bytes(self) -> [u8; 33] {
        let mut bytes = [self.kind as u8; 33];
        bytes[1..].copy_from_slice(&self.key);
        bytes
    }
}

/// The address of the contract that `owner` creates with this nonce.
pub fn contract_address(owner: &Address, nonce: &Natural) -> Address {
    nonce.with_be_bytes(|nonce| blake2b(&[owner, nonce]))
}

/// The id of the call or oracle query that `sender` makes with this nonce. `target` is the contract, the oracle, or
/// the hash of the name by which the transaction finds either.
pub fn interaction_id(sender: &Address, nonce: &Natural, target: &Address) -> Hash {
    blake2b(&[sender, &nonce.to_word().to_be_bytes(), target])
}
