//! What an account signs to let a contract act for it.

use aevm_abi::fate::FateVersion;
use aevm_abi::{VmVersion, rlp};
use aevm_vm::ledger::{SignatureForm, Subject};

use crate::encoding::put_object;
use crate::{Address, Hash, Id};

/// Keeps a Ceres delegation from ever being a valid transaction.
const CERES_PREFIX: [u8; 2] = [0x1a, 0x01];

/// What a delegation signature allows a contract to do for the account that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delegation {
    /// Every name operation. VM 8 and VM 128 only.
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
        self.message_in(
            if vm.is_stock() { SignatureForm::Plain } else { SignatureForm::Typed },
            network_id,
            account,
            contract,
        )
    }

    /// As [`message`](Self::message), for a contract on FATE: the Ceres form from VM 8 on.
    pub fn fate_message(
        self,
        network_id: &str,
        account: &Address,
        contract: &Address,
        vm: FateVersion,
    ) -> Option<Vec<u8>> {
        self.message_in(SignatureForm::of_fate(vm), network_id, account, contract)
    }

    pub(crate) fn message_in(
        self,
        form: SignatureForm,
        network_id: &str,
        account: &Address,
        contract: &Address,
    ) -> Option<Vec<u8>> {
        let is_plain = form == SignatureForm::Plain;
        let (account, contract) = (Id::account(*account), Id::contract(*contract));
        let (tag, ids) = match self {
            Self::AllNames if is_plain => return None,
            Self::AllNames => (1, vec![account, contract]),
            Self::Name(name) => (2, vec![account, Id::name(name), contract]),
            Self::Preclaim => (3, vec![account, contract]),
            Self::Oracle => (4, vec![account, contract]),
            Self::OracleResponse(query) => (5, vec![Id::oracle(query), contract]),
        };
        if is_plain {
            return Some(network_id.bytes().chain(ids.iter().flat_map(|id| id.key)).collect());
        }
        let mut message = [&CERES_PREFIX, network_id.as_bytes()].concat();
        put_object(&mut message, tag, 1, |out| ids.iter().for_each(|id| rlp::put_bytes(out, &id.to_bytes())));
        Some(message)
    }

    /// The delegations whose signature covers `subject`.
    pub(crate) fn covering(subject: Subject) -> impl Iterator<Item = Self> {
        let (narrow, wide) = match subject {
            Subject::Oracle => (Some(Self::Oracle), None),
            Subject::Query(id) => (Some(Self::OracleResponse(id)), None),
            Subject::Preclaim => (Some(Self::Preclaim), Some(Self::AllNames)),
            Subject::Name(hash) => (Some(Self::Name(hash)), Some(Self::AllNames)),
            _ => (None, None),
        };
        narrow.into_iter().chain(wide)
    }
}
