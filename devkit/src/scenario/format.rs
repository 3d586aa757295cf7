//! The JSON of a scenario. Fields that only repeat others, such as a transaction's decoded ones, are skipped.

use std::collections::BTreeMap;
use std::fmt;

use aevm_chain::fate::OddTopic;
use aevm_chain::{Change, Env, Log, Protocol, ReturnType, Tree, U256};
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::{Action, Answer, Applied, CallAnswer, Scenario, ScenarioError, ScenarioStep, Source};

/// The most steps that a scenario may have.
pub const MAX_STEPS: usize = 1_000_000;

pub(super) fn parse(text: &str) -> Result<Scenario, ScenarioError> {
    let fault = |field: String, error: serde_json::Error| {
        let field = if field == "." || field == "?" { "the scenario".into() } else { field };
        ScenarioError::Field { field, problem: error.to_string() }
    };
    let mut json = serde_json::Deserializer::from_str(text);
    let file: File = serde_path_to_error::deserialize(&mut json)
        .map_err(|error| fault(error.path().to_string(), error.into_inner()))?;
    json.end().map_err(|error| fault(".".into(), error))?;
    let mut steps = file.steps;
    for step in &mut steps {
        if let (Action::Transaction { env, .. } | Action::SignedTransaction { env, .. }, Some(network_id)) =
            (&mut step.action, &file.network_id)
        {
            env.network_id.clone_from(&network_id.0);
        }
    }
    let sources = file.sources.into_iter().map(|(hash, source)| (hash.0, source)).collect();
    Ok(Scenario { name: file.name, sources, steps })
}

#[derive(Deserialize)]
#[serde(expecting = "an object with the field `steps`")]
struct File {
    #[serde(default)]
    name: String,
    network_id: Option<NetworkId>,
    #[serde(default)]
    sources: BTreeMap<Word, Source>,
    #[serde(deserialize_with = "steps")]
    steps: Vec<ScenarioStep>,
}

#[derive(Default)]
struct StepFields {
    set: Option<Diff>,
    key_block: Option<KeyBlockFields>,
    env: Option<EnvFields>,
    tx: Option<TxFields>,
    function: Option<String>,
    source: Option<String>,
    args: Vec<String>,
    rejected: Option<String>,
    auth_calls: Vec<CallFields>,
    call: Option<CallFields>,
    diff: Option<Diff>,
    roots: Option<BTreeMap<TreeName, Word>>,
    state_root: Option<Word>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `protocol` and `height`")]
struct KeyBlockFields {
    protocol: ProtocolName,
    height: u64,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `protocol` and `height`")]
pub(super) struct EnvFields {
    protocol: ProtocolName,
    height: u64,
    #[serde(default)]
    timestamp: u64,
    difficulty: Option<Decimal>,
    beneficiary: Option<Word>,
    #[serde(default)]
    block_hashes: BTreeMap<u64, Word>,
    auth_tx_hash: Option<Word>,
    name_claim_bid_timeout: Option<u64>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with the field `rlp`")]
struct TxFields {
    rlp: Hex,
    signatures: Option<Vec<Hex>>,
}

#[derive(Deserialize)]
#[serde(expecting = "a call")]
struct CallFields {
    contract: Word,
    return_type: ReturnName,
    return_value: Hex,
    gas_used: u64,
    log: Vec<LogFields>,
    error: Option<String>,
}

#[derive(Deserialize)]
#[serde(expecting = "a log entry")]
struct LogFields {
    address: Word,
    topics: Vec<Hex>,
    data: Hex,
}

pub(super) type Diff = BTreeMap<TreeName, BTreeMap<Hex, Option<Hex>>>;

/// Defines a value that JSON holds as a string.
macro_rules! from_text {
    ($($name:ident($inner:ty) = $read:expr;)*) => {$(
        #[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
        #[serde(try_from = "String")]
        pub(super) struct $name(pub(super) $inner);

        impl TryFrom<String> for $name {
            type Error = &'static str;

            fn try_from(text: String) -> Result<Self, &'static str> {
                let read: fn(String) -> Result<$inner, &'static str> = $read;
                read(text).map(Self)
            }
        }
    )*};
}

from_text! {
    Hex(Vec<u8>) = |text| hex::decode(text).map_err(|_| "expected an even number of hexadecimal digits");
    Word([u8; 32]) = |text| hex::FromHex::from_hex(text).map_err(|_| "expected 64 hexadecimal digits");
    Decimal(U256) = |text| text.parse().map_err(|_| "expected a decimal number below 2^256");
    NetworkId(String) = |text| Some(text).filter(|text| text.len() <= 256).ok_or("expected at most 256 bytes");
    ProtocolName(Protocol) = |text| {
        Protocol::from_name(&text).ok_or("expected roma, minerva, fortuna, lima, iris, ceres or dev")
    };
    TreeName(Tree) = |text| {
        let tree = Tree::ALL.into_iter().find(|tree| tree.name() == text);
        tree.ok_or("expected accounts, calls, channels, contracts, ns or oracles")
    };
    ReturnName(ReturnType) = |text| {
        let all = [ReturnType::Ok, ReturnType::Error, ReturnType::Revert];
        all.into_iter().find(|it| it.name() == text).ok_or("expected ok, error or revert")
    };
}

/// A step whose fields make sense together.
#[derive(Deserialize)]
#[serde(try_from = "StepFields")]
struct CheckedStep(ScenarioStep);

/// Written out because recorded steps repeat a field, which the derived reader refuses. The last one counts.
impl<'de> Deserialize<'de> for StepFields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for StepFields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a step")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "set" => self.set = map.next_value()?,
                "key_block" => self.key_block = map.next_value()?,
                "env" => self.env = map.next_value()?,
                "tx" => self.tx = map.next_value()?,
                "function" => self.function = map.next_value()?,
                "source" => self.source = map.next_value()?,
                "args" => self.args = map.next_value()?,
                "rejected" => self.rejected = map.next_value()?,
                "auth_calls" => self.auth_calls = map.next_value()?,
                "call" => self.call = map.next_value()?,
                "diff" => self.diff = map.next_value()?,
                "roots" => self.roots = map.next_value()?,
                "state_root" => self.state_root = map.next_value()?,
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        Ok(self)
    }
}

fn steps<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<ScenarioStep>, D::Error> {
    struct Steps;

    impl<'de> Visitor<'de> for Steps {
        type Value = Vec<ScenarioStep>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a list of steps")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<ScenarioStep>, A::Error> {
            let mut steps = Vec::new();
            while let Some(CheckedStep(step)) = list.next_element()? {
                if steps.len() == MAX_STEPS {
                    return Err(A::Error::custom(format_args!("more than {MAX_STEPS} steps")));
                }
                steps.push(step);
            }
            Ok(steps)
        }
    }

    deserializer.deserialize_seq(Steps)
}

impl TryFrom<StepFields> for CheckedStep {
    type Error = &'static str;

    fn try_from(fields: StepFields) -> Result<Self, &'static str> {
        let (action, diff) = match (fields.set, fields.key_block, fields.env, fields.tx) {
            (set, Some(KeyBlockFields { protocol, height }), _, None) => {
                (Action::KeyBlock { protocol: protocol.0, height }, set.map(changes))
            }
            (Some(set), None, _, None) => {
                let changes = changes(set);
                (Action::Set(changes.clone()), Some(changes))
            }
            (None, None, Some(env), Some(tx)) => {
                let signatures = tx.signatures.map(|all| all.into_iter().map(|it| it.0).collect());
                (Action::of_transaction(Box::new(env.try_into()?), tx.rlp.0, signatures)?, fields.diff.map(changes))
            }
            (None, None, None, Some(_)) => return Err("missing field `env`"),
            (None, None, Some(_), None) => return Err("missing field `tx`"),
            (None, None, None, None) => return Err("a step needs `set`, `key_block`, or `env` and `tx`"),
            (_, _, _, Some(_)) => return Err("a step with `tx` cannot also have `set` or `key_block`"),
        };
        let roots =
            fields.roots.and_then(|roots| roots.into_values().map(|root| root.0).collect::<Vec<_>>().try_into().ok());
        let expected = match (fields.rejected, diff, roots, fields.state_root) {
            (Some(reason), ..) => Some(Answer::Rejected(reason)),
            (None, Some(diff), Some(roots), Some(Word(state_root))) => Some(Answer::Applied(Box::new(Applied {
                auth_calls: fields.auth_calls.into_iter().map(Into::into).collect(),
                call: fields.call.map(Into::into),
                diff,
                roots,
                state_root,
                is_fate: false,
            }))),
            _ => None,
        };
        Ok(Self(ScenarioStep { action, expected, function: fields.function, source: fields.source, args: fields.args }))
    }
}

pub(super) fn changes(diff: Diff) -> Vec<Change> {
    let of_tree = |(TreeName(tree), entries): (_, BTreeMap<Hex, Option<Hex>>)| {
        entries.into_iter().map(move |(key, value)| Change { tree, key: key.0, value: value.map(|value| value.0) })
    };
    diff.into_iter().flat_map(of_tree).collect()
}

impl TryFrom<EnvFields> for Env {
    type Error = &'static str;

    fn try_from(fields: EnvFields) -> Result<Self, &'static str> {
        if fields.auth_tx_hash.is_some() {
            return Err("`env.auth_tx_hash` must be null: a meta transaction derives its own");
        }
        let mut env = Self::new(fields.protocol.0, fields.height);
        env.timestamp = fields.timestamp;
        env.difficulty = fields.difficulty.map_or(U256::ZERO, |it| it.0);
        env.beneficiary = fields.beneficiary.map(|it| it.0).unwrap_or_default();
        env.block_hashes = fields.block_hashes.into_iter().map(|(height, hash)| (height, hash.0)).collect();
        env.name_claim_bid_timeout = fields.name_claim_bid_timeout;
        env.check_signatures = false;
        Ok(env)
    }
}

impl From<CallFields> for CallAnswer {
    fn from(call: CallFields) -> Self {
        let mut odd_topics = Vec::new();
        let event = |(log, fields): (usize, LogFields)| {
            let word = |(topic, Hex(content))| {
                <[u8; 32]>::try_from(content).unwrap_or_else(|content| {
                    odd_topics.push(OddTopic { log, topic, content });
                    [0; 32]
                })
            };
            let topics = fields.topics.into_iter().enumerate().map(word).collect();
            Log { address: fields.address.0, topics, data: fields.data.0 }
        };
        let log = call.log.into_iter().enumerate().map(event).collect();
        Self {
            contract: call.contract.0,
            return_type: call.return_type.0,
            return_value: call.return_value.0,
            gas_used: call.gas_used,
            log,
            odd_topics,
            error: call.error,
        }
    }
}
