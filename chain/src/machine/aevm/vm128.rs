//! What only VM 128 asks of the chain: the transaction under authentication, and new contracts.

use aevm_abi::{Container, Integer, U256, VmVersion};
use aevm_vm::ledger::{Enclosed, EnclosedBody};
use aevm_vm::{AuthTx, BaseTx};

use crate::machine::Machine;
use crate::rules::Context;
use crate::{Address, Id, InvalidTransaction, Natural, contract_address};

/// The whole transaction as Sophia's `Chain.tx`. `None` if that has no constructor for it, or it calls a name that does
/// not resolve.
pub(super) fn auth_tx(context: &Context<'_, '_>) -> Option<AuthTx> {
    let Enclosed { paying_for, metas, actor, fee, ttl, body } = context.outermost.as_deref()?.clone();
    let base = match body {
        EnclosedBody::Spend { recipient, amount, payload } => {
            BaseTx::Spend { recipient, amount: as_int(&amount), payload }
        }
        EnclosedBody::OracleRegister => BaseTx::OracleRegister,
        EnclosedBody::OracleQuery => BaseTx::OracleQuery,
        EnclosedBody::OracleResponse => BaseTx::OracleResponse,
        EnclosedBody::OracleExtend => BaseTx::OracleExtend,
        EnclosedBody::NamePreclaim => BaseTx::NamePreclaim,
        EnclosedBody::NameClaim { name } => BaseTx::NameClaim { name },
        EnclosedBody::NameUpdate { name } => BaseTx::NameUpdate { name },
        EnclosedBody::NameRevoke { name } => BaseTx::NameRevoke { name },
        EnclosedBody::NameTransfer { recipient, name, .. } => BaseTx::NameTransfer { recipient, name },
        EnclosedBody::ContractCreate { amount } => BaseTx::ContractCreate { amount: as_int(&amount) },
        EnclosedBody::ContractCall { contract, is_name, amount } => BaseTx::ContractCall {
            contract: if is_name {
                context.state.resolve(Id::name(contract), b"contract_pubkey").ok()?
            } else {
                contract
            },
            amount: as_int(&amount),
        },
        EnclosedBody::GaAttach => BaseTx::GaAttach,
        EnclosedBody::Channel { action, address, amount } => {
            BaseTx::Channel { action, address, amount: amount.as_ref().map(as_int) }
        }
        _ => return None,
    };
    let wrapper = |(account, fee): (Address, Integer)| (account, as_int(&fee));
    let (paying_for, metas) = (paying_for.map(wrapper), metas.into_iter().map(wrapper).collect());
    Some(AuthTx { paying_for, metas, actor, fee: as_int(&fee), ttl: as_int(&ttl), base })
}

/// Readies the address of `creator`'s next contract for its `init`.
pub(super) fn open_child(
    context: &mut Context<'_, '_>,
    creator: &Address,
    code: &[u8],
    call_data: &[u8],
    value: U256,
) -> Result<Address, InvalidTransaction> {
    let container = Container::decode(code).map_err(|_| InvalidTransaction::BadSophiaCode)?;
    context.state.account(creator).ok_or(InvalidTransaction::AccountNotFound)?;
    let (address, amount) = (contract_address(creator, &context.state.raise_nonce(creator)), value.into());
    context.state.debit(creator, &amount)?;
    context.open_contract(&address, Machine::Aevm(VmVersion::Vm128), &container, &amount, call_data)?;
    Ok(address)
}

/// The number as a Sophia `int`. One that is too large must not wrap around and pass a contract's upper bound.
pub(super) fn as_int(number: &Integer) -> U256 {
    const LARGEST: U256 = U256::from_words(u128::MAX >> 1, u128::MAX);
    Natural::from_integer(number).unwrap_or_default().min(LARGEST.into()).to_word()
}
