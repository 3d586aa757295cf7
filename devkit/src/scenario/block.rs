//! A recorded micro block: a state, the signed transactions, and what the two sums of their gas come to.

use aevm_chain::{BlockError, Chain, Env, Hash, SignedTransaction, TransactionError};
use serde::Deserialize;

use super::format::{Diff, EnvFields, Hex, NetworkId, Word, changes};
use super::{Action, ScenarioError};

/// One block, with its recorded answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockCase {
    /// Its name.
    pub name: String,
    /// What the reference gave.
    pub expected: BlockAnswer,
    set_up: Action,
    env: Env,
    transactions: Vec<SignedTransaction>,
}

/// What came of a block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockAnswer {
    /// The gas that its transactions declare.
    pub declared_gas: u128,
    /// The gas that they use if no limit stops them; `None` if one cannot be applied.
    pub used_gas: Option<u128>,
    /// The state root after it, or why it is invalid.
    pub verdict: Result<Hash, String>,
}

#[derive(Deserialize)]
struct CaseFields {
    name: String,
    network_id: NetworkId,
    state: Diff,
    env: EnvFields,
    transactions: Vec<Hex>,
    expect: AnswerFields,
}

#[derive(Deserialize)]
struct AnswerFields {
    static_gas: u128,
    used_gas: Option<u128>,
    state_root: Option<Word>,
    rejected: Option<String>,
}

fn fault(field: impl ToString, problem: impl ToString) -> ScenarioError {
    ScenarioError::Field { field: field.to_string(), problem: problem.to_string() }
}

impl BlockCase {
    /// Reads a case from its JSON text.
    ///
    /// # Errors
    /// If it is no case; the error names the field.
    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        let case: CaseFields = serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(text))
            .map_err(|error| fault(error.path(), error.inner()))?;
        let mut env = Env::try_from(case.env).map_err(|problem| fault("env", problem))?;
        (env.network_id, env.check_signatures) = (case.network_id.0, true);
        let decode = |(index, Hex(bytes)): (usize, &Hex)| {
            SignedTransaction::decode(bytes).map_err(|error| fault(format_args!("transactions[{index}]"), error))
        };
        let transactions = case.transactions.iter().enumerate().map(decode).collect::<Result<_, _>>()?;
        let verdict = match (case.expect.state_root, case.expect.rejected) {
            (Some(Word(root)), None) => Ok(root),
            (None, Some(reason)) => Err(reason),
            _ => return Err(fault("expect", "needs either `state_root` or `rejected`")),
        };
        let expected = BlockAnswer { declared_gas: case.expect.static_gas, used_gas: case.expect.used_gas, verdict };
        Ok(Self { name: case.name, expected, set_up: Action::Set(changes(case.state)), env, transactions })
    }

    /// Plays the case on an empty chain.
    ///
    /// # Errors
    /// If the storage fails, or the state holds an entry that does not belong in its tree.
    pub fn replay(&self, chain: &mut Chain) -> Result<BlockAnswer, ScenarioError> {
        let (env, transactions) = (&self.env, &self.transactions);
        let number = |gas: aevm_chain::Natural| gas.to_u128().unwrap_or(u128::MAX);
        self.set_up.replay(chain)?;
        let mut unlimited = env.clone();
        unlimited.block_gas_limit = u64::MAX;
        let used_gas = chain.fork().apply_block(&unlimited, transactions).ok().map(|applied| {
            let used = transactions.iter().zip(&applied.receipts).map(|(signed, it)| number(signed.used_gas(env, it)));
            used.fold(0, u128::saturating_add)
        });
        let verdict = match chain.apply_block(env, transactions) {
            Ok(applied) => Ok(applied.roots.state_root()),
            Err(BlockError::GasLimit { .. }) => Err("gas_limit_exceeded".into()),
            Err(BlockError::Transaction { error: TransactionError::Invalid(reason), .. }) => {
                Err(reason.reason().into())
            }
            Err(BlockError::Storage(error)) => return Err(error.into()),
            Err(error) => Err(error.to_string()),
        };
        let declared = transactions.iter().map(|signed| number(signed.declared_gas(env)));
        Ok(BlockAnswer { declared_gas: declared.fold(0, u128::saturating_add), used_gas, verdict })
    }
}

impl BlockAnswer {
    /// Each part in which this differs from `expected`, with both values. Used gas that is not recorded agrees.
    pub fn differences(&self, expected: &Self) -> Vec<String> {
        let used = |answer: &Self| expected.used_gas.and(answer.used_gas).map_or("unknown".into(), |it| it.to_string());
        let verdict = |answer: &Self| answer.verdict.as_ref().map_or_else(Clone::clone, hex::encode);
        let parts = [
            ("static_gas", self.declared_gas.to_string(), expected.declared_gas.to_string()),
            ("used_gas", used(self), used(expected)),
            ("the verdict", verdict(self), verdict(expected)),
        ];
        let wrong = parts.into_iter().filter(|(_, found, expected)| found != expected);
        wrong.map(|(part, found, expected)| format!("{part} is {found}, but expected {expected}")).collect()
    }
}
