//! What only VM 128 asks of the chain: whole names, the transaction under authentication, and new contracts.

use aevm_abi::{Container, U256, VmVersion};
use aevm_vm::{AuthTx, BaseTx, Refusal};

use super::names::{MAX_POINTER_KEY_BYTES, MAX_POINTERS};
use super::primops::refusal;
use super::{Context, Invalid};
use crate::{Address, AsciiName, Id, IdKind, Natural, Pointee, Pointer, Transaction, contract_address};

impl Context<'_, '_> {
    pub(super) fn whole_name(&self, name: &[u8]) -> Option<aevm_vm::Name> {
        let name = self.state.name(&AsciiName::new(name).ok()?.hash()).filter(|name| !name.revoked)?;
        let pointers = sanitised(name.pointers).into_iter().filter_map(vm_pointer).collect();
        Some(aevm_vm::Name { owner: name.owner, expires: as_int(&name.expires), pointers })
    }

    /// `outermost` as Sophia's `Chain.tx`. `None` if that has no constructor for it, or it calls a name that does
    /// not resolve.
    pub(super) fn describe(&self, outermost: &Transaction) -> Option<AuthTx> {
        let wrappers = |is_wanted: fn(&&Transaction) -> bool| {
            outermost.layers().filter(is_wanted).map(|layer| (*layer.common().account, as_int(layer.fee())))
        };
        let innermost = outermost.layers().last()?;
        let base = match innermost {
            Transaction::Spend(spend) => BaseTx::Spend {
                recipient: spend.recipient.key,
                amount: as_int(&spend.amount),
                payload: spend.payload.clone(),
            },
            Transaction::OracleRegister(_) => BaseTx::OracleRegister,
            Transaction::OracleQuery(_) => BaseTx::OracleQuery,
            Transaction::OracleResponse(_) => BaseTx::OracleResponse,
            Transaction::OracleExtend(_) => BaseTx::OracleExtend,
            Transaction::NamePreclaim(_) => BaseTx::NamePreclaim,
            Transaction::NameClaim(claim) => BaseTx::NameClaim { name: claim.name.clone() },
            Transaction::NameUpdate(update) => BaseTx::NameUpdate { name: update.name },
            Transaction::NameRevoke(revoke) => BaseTx::NameRevoke { name: revoke.name },
            Transaction::NameTransfer(transfer) => {
                BaseTx::NameTransfer { recipient: transfer.recipient.key, name: transfer.name }
            }
            Transaction::ContractCreate(create) => BaseTx::ContractCreate { amount: as_int(&create.amount) },
            Transaction::ContractCall(call) => BaseTx::ContractCall {
                contract: self.state.resolve(call.contract, b"contract_pubkey").ok()?,
                amount: as_int(&call.amount),
            },
            Transaction::GaAttach(_) => BaseTx::GaAttach,
            Transaction::ContractDisable(_)
            | Transaction::GaMeta(_)
            | Transaction::PayingFor(_)
            | Transaction::StateChannel(_) => return None,
        };
        let common = innermost.common();
        Some(AuthTx {
            paying_for: wrappers(|layer| matches!(layer, Transaction::PayingFor(_))).next(),
            metas: wrappers(|layer| matches!(layer, Transaction::GaMeta(_))).collect(),
            actor: *common.account,
            fee: as_int(common.fee),
            ttl: as_int(common.ttl),
            base,
        })
    }

    pub(super) fn open_child(
        &mut self,
        creator: &Address,
        code: &[u8],
        call_data: &[u8],
        value: U256,
    ) -> Result<Address, Refusal> {
        let container = Container::decode(code).map_err(|_| refusal(Invalid::BadSophiaCode))?;
        let (nonce, amount) = (self.next_nonce(creator)?, value.into());
        let address = contract_address(creator, &nonce);
        self.state.change_account(creator, |account| account.nonce = nonce);
        self.state.debit(creator, &amount).map_err(refusal)?;
        self.open_contract(&address, &container, VmVersion::Vm128, &amount, call_data).map_err(refusal)?;
        Ok(address)
    }

    pub(super) fn store_child(&mut self, creator: &Address, code: &[u8], address: &Address) {
        self.store_contract(address, creator, VmVersion::Vm128.into(), code.to_vec(), &Natural::ZERO);
    }
}

/// The number as a Sophia `int`. One that is too large must not wrap around and pass a contract's upper bound.
pub(super) fn as_int(number: &Natural) -> U256 {
    const LARGEST: U256 = U256::from_words(u128::MAX >> 1, u128::MAX);
    if number.to_u128().is_some() || *number < LARGEST.into() { number.to_word() } else { LARGEST }
}

/// A name's pointers without those that were legal only before Iris.
pub(super) fn sanitised(pointers: Vec<Pointer>) -> Vec<Pointer> {
    let mut kept: Vec<Pointer> = Vec::new();
    for pointer in pointers.into_iter().filter(|pointer| pointer.key.len() <= MAX_POINTER_KEY_BYTES) {
        if kept.len() < MAX_POINTERS && kept.iter().all(|earlier| earlier.key != pointer.key) {
            kept.push(pointer);
        }
    }
    kept
}

fn vm_pointer(Pointer { key, value }: Pointer) -> Option<(Vec<u8>, aevm_vm::Pointee)> {
    let pointee = match value {
        Pointee::Data(data) => aevm_vm::Pointee::Data(data),
        Pointee::Id(Id { kind, key }) => match kind {
            IdKind::Account => aevm_vm::Pointee::Account(key),
            IdKind::Oracle => aevm_vm::Pointee::Oracle(key),
            IdKind::Contract => aevm_vm::Pointee::Contract(key),
            IdKind::Channel => aevm_vm::Pointee::Channel(key),
            IdKind::Name | IdKind::Commitment => return None,
        },
    };
    Some((key, pointee))
}

pub(super) fn chain_pointer((key, pointee): &(Vec<u8>, aevm_vm::Pointee)) -> Pointer {
    let value = match *pointee {
        aevm_vm::Pointee::Account(key) => Pointee::Id(Id::account(key)),
        aevm_vm::Pointee::Oracle(key) => Pointee::Id(Id::oracle(key)),
        aevm_vm::Pointee::Contract(key) => Pointee::Id(Id::contract(key)),
        aevm_vm::Pointee::Channel(key) => Pointee::Id(Id { kind: IdKind::Channel, key }),
        aevm_vm::Pointee::Data(ref data) => Pointee::Data(data.clone()),
    };
    Pointer { key: key.clone(), value }
}
