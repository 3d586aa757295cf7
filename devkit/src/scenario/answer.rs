//! What a step gave, or is recorded to give.

use aevm_chain::fate::OddTopic;
use aevm_chain::{Address, Call, Change, Hash, InvalidTransaction, Log, Receipt, ReturnType, Roots, Tree, Unsupported};
use serde_json::{Map, Value, json};

/// The outcome of a step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It took effect.
    Applied(Box<Applied>),
    /// The transaction is invalid, for this reason. The reason is not consensus.
    Rejected(String),
    /// The transaction needs a part of æternity that is left out.
    Unsupported(Unsupported),
}

/// What a step changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// The authentication calls, outermost first.
    pub auth_calls: Vec<CallAnswer>,
    /// The call of a create, attach, call or force progress transaction.
    pub call: Option<CallAnswer>,
    /// The changed entries, by tree and then by key.
    pub diff: Vec<Change>,
    /// The root of each of [`Tree::ALL`].
    pub roots: [Hash; 6],
    /// The state root.
    pub state_root: Hash,
    /// Whether the call ran on FATE outside a channel, where no error's text is consensus. A recorded answer does not say.
    pub(super) is_fate: bool,
}

/// The parts of a call object that scenarios record.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallAnswer {
    /// The contract that ran.
    pub contract: Address,
    /// How it ended.
    pub return_type: ReturnType,
    /// As the chain stores it.
    pub return_value: Vec<u8>,
    /// The gas paid for.
    pub gas_used: u64,
    /// The events.
    pub log: Vec<Log>,
    /// As [`Call::odd_topics`].
    pub odd_topics: Vec<OddTopic>,
    /// The reason of an error.
    pub error: Option<String>,
}

impl From<Call> for CallAnswer {
    fn from(call: Call) -> Self {
        let Call { contract, return_type, return_value, gas_used, log, odd_topics, error, .. } = call;
        Self { contract, return_type, return_value, gas_used, log, odd_topics, error }
    }
}

impl Applied {
    pub(super) fn new(receipt: Receipt, is_fate: bool, diff: Vec<Change>, roots: &Roots) -> Self {
        Self {
            auth_calls: receipt.auth_calls.into_iter().map(Into::into).collect(),
            call: receipt.call.map(Into::into),
            diff,
            roots: Tree::ALL.map(|tree| roots.of(tree)),
            state_root: roots.state_root(),
            is_fate,
        }
    }

    /// `expected`, with what may differ taken from this one.
    fn align(&self, expected: &Self) -> Self {
        let mut aligned = Self { is_fate: self.is_fate, ..expected.clone() };
        if self.is_fate
            && let (Some(found), Some(expected)) = (&self.call, &mut aligned.call)
            && found.error.is_some() == expected.error.is_some()
        {
            expected.error.clone_from(&found.error);
        }
        aligned
    }
}

impl Answer {
    pub(super) fn rejected(reason: &InvalidTransaction) -> Self {
        Self::Rejected(match reason {
            InvalidTransaction::Malformed(error) => format!("malformed: {error}"),
            _ => reason.reason().into(),
        })
    }

    /// The answer's fields as a scenario file has them.
    pub fn to_json(&self) -> Value {
        let applied = match self {
            Self::Applied(applied) => applied,
            Self::Rejected(reason) => return json!({ "rejected": reason }),
            Self::Unsupported(what) => return json!({ "rejected": what.to_string(), "unsupported": true }),
        };
        let mut diff = json!({});
        for Change { tree, key, value } in &applied.diff {
            diff[tree.name()][hex::encode(key)] = value.as_ref().map(hex::encode).into();
        }
        let roots =
            Tree::ALL.iter().zip(applied.roots).map(|(tree, root)| (tree.name().into(), hex::encode(root).into()));
        let mut fields = json!({});
        if !applied.auth_calls.is_empty() {
            fields["auth_calls"] = applied.auth_calls.iter().map(CallAnswer::to_json).collect();
        }
        if let Some(call) = &applied.call {
            fields["call"] = call.to_json();
        }
        fields["diff"] = diff;
        fields["roots"] = roots.collect::<Map<_, _>>().into();
        fields["state_root"] = hex::encode(applied.state_root).into();
        fields
    }

    /// The first field in which this differs from `expected`, with both values. Two rejections agree if their reasons have the
    /// same name, whatever details follow it. FATE's error texts are not compared.
    pub fn first_difference(&self, expected: &Self) -> Option<String> {
        match (self, expected) {
            (Self::Rejected(found), Self::Rejected(expected)) if reason_name(found) == reason_name(expected) => None,
            _ if self == expected => None,
            (Self::Applied(found), Self::Applied(expected)) => {
                let expected = Self::Applied(found.align(expected).into());
                (*self != expected).then(|| difference("", &self.to_json(), &expected.to_json()))
            }
            _ => Some(format!("{}, but expected {}", self.summary(), expected.summary())),
        }
    }

    fn summary(&self) -> String {
        match self {
            Self::Applied(_) => "applied".into(),
            Self::Rejected(reason) => format!("rejected ({reason})"),
            Self::Unsupported(what) => what.to_string(),
        }
    }
}

/// The first word of a reason, such as `bad_label` of the reference's `{bad_label,{context,…}}`.
fn reason_name(reason: &str) -> &str {
    reason.trim_start_matches('{').split([',', ':', '}']).next().unwrap_or(reason)
}

fn difference(path: &str, found: &Value, expected: &Value) -> String {
    let (Some(found), Some(expected)) = (found.as_object(), expected.as_object()) else {
        return format!("{path} is {found}, but expected {expected}");
    };
    let Some(key) = found.keys().chain(expected.keys()).find(|&key| found.get(key) != expected.get(key)) else {
        return format!("{path} differs");
    };
    let absent = json!("(absent)");
    let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
    difference(&path, found.get(key).unwrap_or(&absent), expected.get(key).unwrap_or(&absent))
}

impl CallAnswer {
    /// The call as a scenario file has it.
    pub fn to_json(&self) -> Value {
        let event = |log: &Log| {
            let topics: Vec<String> = log.topics.iter().map(hex::encode).collect();
            json!({ "address": hex::encode(log.address), "topics": topics, "data": hex::encode(&log.data) })
        };
        let mut fields = json!({
            "contract": hex::encode(self.contract),
            "return_type": self.return_type.name(),
            "return_value": hex::encode(&self.return_value),
            "gas_used": self.gas_used,
            "log": self.log.iter().map(event).collect::<Vec<_>>(),
        });
        for OddTopic { log, topic, content } in &self.odd_topics {
            fields["log"][log]["topics"][topic] = hex::encode(content).into();
        }
        if let Some(error) = &self.error {
            fields["error"] = error.as_str().into();
        }
        fields
    }
}
