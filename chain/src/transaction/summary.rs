//! A transaction as an authentication function is shown it.

use aevm_vm::ledger::{Enclosed, EnclosedBody};

use super::Transaction;
use crate::IdKind;

impl Transaction {
    /// The innermost transaction, with all the wrappers from this one inwards.
    pub(crate) fn summary(&self) -> Enclosed {
        let wrappers = |is_wanted: fn(&&Self) -> bool| {
            self.layers().filter(is_wanted).map(|layer| (*layer.common().account, layer.fee().to_integer()))
        };
        let innermost = self.innermost();
        let common = innermost.common();
        Enclosed {
            paying_for: wrappers(|layer| matches!(layer, Self::PayingFor(_))).next(),
            metas: wrappers(|layer| matches!(layer, Self::GaMeta(_))).collect(),
            actor: *common.account,
            fee: common.fee.to_integer(),
            ttl: common.ttl.to_integer(),
            body: innermost.body(),
        }
    }

    fn body(&self) -> EnclosedBody {
        match self {
            Self::Spend(spend) => EnclosedBody::Spend {
                recipient: spend.recipient.key,
                amount: spend.amount.to_integer(),
                payload: spend.payload.clone(),
            },
            Self::OracleRegister(_) => EnclosedBody::OracleRegister,
            Self::OracleQuery(_) => EnclosedBody::OracleQuery,
            Self::OracleResponse(_) => EnclosedBody::OracleResponse,
            Self::OracleExtend(_) => EnclosedBody::OracleExtend,
            Self::NamePreclaim(_) => EnclosedBody::NamePreclaim,
            Self::NameClaim(claim) => EnclosedBody::NameClaim { name: claim.name.clone() },
            Self::NameUpdate(update) => EnclosedBody::NameUpdate { name: update.name },
            Self::NameRevoke(revoke) => EnclosedBody::NameRevoke { name: revoke.name },
            Self::NameTransfer(transfer) => EnclosedBody::NameTransfer {
                recipient: transfer.recipient.key,
                is_name: transfer.recipient.kind == IdKind::Name,
                name: transfer.name,
            },
            Self::ContractCreate(create) => EnclosedBody::ContractCreate { amount: create.amount.to_integer() },
            Self::ContractCall(call) => EnclosedBody::ContractCall {
                contract: call.contract.key,
                is_name: call.contract.kind == IdKind::Name,
                amount: call.amount.to_integer(),
            },
            Self::GaAttach(_) => EnclosedBody::GaAttach,
            Self::Channel(transaction) => transaction.0.summary(),
            Self::ContractDisable(_) | Self::GaMeta(_) | Self::PayingFor(_) | Self::StateChannel(_) => {
                EnclosedBody::Other
            }
        }
    }
}
