//! What an account signs to let a contract act for it.

use aevm_abi::{VmVersion, rlp};

use crate::encoding::put_object;
use crate::{Address, Hash, Id};

/// Keeps a Ceres delegation from ever being a valid transaction.
const CERES_PREFIX: [u8; 2] = [0x1a, 0x01];

/// What a delegation signature allows a contract to do for the account that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delegation {
    /// Every name operation. VM 128 only.
    AllNames,
    /// Claim, update, transfer and revoke the name with this hash.
    Name(Hash),
    /// Preclaim names.
    Preclaim,
    /// Register and extend the account's oracle.
    Oracle,
    /// Respond to the query with this id.
    OracleResponse(Hash),
}

impl Delegation {
    /// The bytes that `account` signs for `contract`, which runs on `vm`: the Ceres form for VM 128, and the older one
    /// for the stock VMs. `None` if that VM does not know this delegation.
    pub fn message(self, network_id: &str, account: &Address, contract: &Address, vm: VmVersion) -> Option<Vec<u8>> {
        let (account, contract) = (Id::account(*account), Id::contract(*contract));
        let (tag, ids) = match self {
            Self::AllNames if vm.is_stock() => return None,
            Self::AllNames => (1, vec![account, contract]),
            Self::Name(name) => (2, vec![account, Id::name(name), contract]),
            Self::Preclaim => (3, vec![account, contract]),
            Self::Oracle => (4, vec![account, contract]),
            Self::OracleResponse(query) => (5, vec![Id::oracle(query), contract]),
        };
        if vm.is_stock() {
            return Some(network_id.bytes().chain(ids.iter().flat_map(|id| id.key)).collect());
        }
        let mut message = [&CERES_PREFIX, network_id.as_bytes()].concat();
        put_object(&mut message, tag, 1, |out| ids.iter().for_each(|id| rlp::put_bytes(out, &id.to_bytes())));
        Some(message)
    }

    /// The delegations whose signature allows what this one does.
    pub(crate) fn and_wider(self) -> impl Iterator<Item = Self> {
        std::iter::once(self).chain(matches!(self, Self::Name(_) | Self::Preclaim).then_some(Self::AllNames))
    }
}
