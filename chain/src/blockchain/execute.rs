//! What a block does to the state. Its changes stay pending, and nothing here needs a root.

use super::branch::enter;
use super::{AddError, Blockchain, InvalidBlock, KeyHeader, hard_fork, rewards};
use crate::{BlockError, Natural, Receipt, SignedTransaction, TransactionError};

/// What a block leaves beside the state.
pub(super) struct Effects {
    pub(super) receipts: Vec<Receipt>,
    /// See [`BlockInfo`](super::BlockInfo) for these two.
    pub(super) fees: Natural,
    pub(super) has_fraud: bool,
}

impl Blockchain {
    pub(super) fn execute_key(&mut self, header: &KeyHeader) -> Result<Effects, AddError> {
        self.try_key(header).inspect_err(|_| self.state.discard())
    }

    fn try_key(&mut self, header: &KeyHeader) -> Result<Effects, AddError> {
        let Self { state, network, branch, .. } = self;
        let (fees, has_fraud) = branch.running_totals();
        let fees = &fees + &rewards::gas_fees(state)?;
        state.key_block(header.protocol, header.height)?;
        if let Some(fork) = network.forks.iter().find(|fork| fork.height == header.height) {
            let mut env = branch.env.clone();
            enter(&mut env, network, header);
            env.timestamp = header.time;
            hard_fork::apply(state, fork, &env)?;
        }
        let delay = network.reward_delay;
        if header.height > delay {
            // Counted back from this block, which the branch does not have yet.
            let generation = |age: u64| branch.generation(age - 1);
            let closed_a_fraud = |age| if age == 0 { has_fraud } else { generation(age).fraud_before };
            let frauds = [closed_a_fraud(delay - 1), closed_a_fraud(delay - 2)];
            rewards::pay(state, network, [generation(delay + 1), generation(delay)], frauds)?;
        }
        Ok(Effects { receipts: Vec::new(), fees, has_fraud })
    }

    /// Unless `checks_signatures`, not even those that only the state can check are looked at.
    pub(super) fn execute_micro(
        &mut self,
        time: u64,
        transactions: &[SignedTransaction],
        reports_fraud: bool,
        checks_signatures: bool,
    ) -> Result<Effects, AddError> {
        let (mut fees, had_fraud) = self.branch.running_totals();
        let env = &mut self.branch.env;
        (env.timestamp, env.check_signatures) = (time, checks_signatures);
        env.unpriced_reserve = self.unpriced_reserve;
        let receipts = self.state.execute_block(env, transactions);
        (env.timestamp, env.check_signatures) = (self.branch.last.header.time(), true);
        let receipts = receipts.map_err(|error| self.blame(error, transactions))?;
        transactions.iter().zip(&receipts).for_each(|(signed, receipt)| fees += &rewards::fees_of(signed, receipt));
        Ok(Effects { receipts, fees, has_fraud: had_fraud || reports_fraud })
    }

    fn blame(&self, error: BlockError, transactions: &[SignedTransaction]) -> AddError {
        let env = &self.branch.env;
        let declared = || transactions.iter().fold(Natural::ZERO, |sum, signed| &sum + &signed.declared_gas(env));
        match error {
            BlockError::Storage(error) => error.into(),
            BlockError::Transaction { error: TransactionError::Unsupported(_), .. } => {
                AddError::Unsupported(error.to_string())
            }
            BlockError::GasLimit { limit, .. } if declared() > limit.into() => {
                InvalidBlock::DeclaresTooMuchGas(error).into()
            }
            error => InvalidBlock::Transactions(error).into(),
        }
    }
}
