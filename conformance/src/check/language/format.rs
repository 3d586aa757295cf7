//! The JSON of a language vector.

use std::collections::BTreeMap;

use serde::Deserialize;

#[derive(Deserialize)]
pub(in crate::check) struct Flow {
    /// The source that the reference ran in the place of the only one that the flow names.
    pub(in crate::check) recorded_from: Option<String>,
    pub(super) dialect: u8,
    pub(super) vm: String,
    pub(in crate::check) steps: Vec<FlowStep>,
}

#[derive(Deserialize)]
pub(in crate::check) struct FlowStep {
    #[serde(flatten)]
    pub(super) op: Op,
    /// The new balance of each name whose balance changes.
    #[serde(default)]
    pub(super) balances: BTreeMap<String, String>,
}

#[derive(Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
pub(super) enum Op {
    Deploy {
        name: String,
        source: String,
        contract: String,
        #[serde(flatten)]
        call: Invocation,
    },
    Call {
        target: String,
        function: String,
        #[serde(flatten)]
        call: Invocation,
    },
    Advance {
        height: u64,
    },
    Sign(Delegation),
}

/// What a deployment and a call have in common.
#[derive(Deserialize)]
pub(super) struct Invocation {
    pub(super) args: Vec<String>,
    pub(super) caller: String,
    pub(super) amount: String,
    pub(super) result: Outcome,
    /// `None` if they are not to be checked.
    #[serde(default = "no_events")]
    pub(super) events: Option<Vec<Event>>,
    #[serde(default)]
    pub(super) binds: Vec<Binding>,
    pub(super) quirk: Option<String>,
}

fn no_events() -> Option<Vec<Event>> {
    Some(Vec::new())
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outcome {
    Ok(String),
    Abort(String),
    Error(String),
}

#[derive(Debug, PartialEq, Eq, Deserialize)]
pub(super) struct Event {
    pub(super) contract: String,
    pub(super) name: String,
    pub(super) args: Vec<String>,
}

/// A new name for something in a result.
#[derive(Deserialize)]
pub(super) struct Binding {
    pub(super) name: String,
    pub(super) source: Option<String>,
    pub(super) contract: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Delegation {
    pub(super) name: String,
    pub(super) signer: String,
    pub(super) kind: DelegationKind,
    pub(super) contract: String,
    pub(super) query: Option<String>,
    pub(super) aens_name: Option<String>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum DelegationKind {
    Oracle,
    OracleResponse,
    NamePreclaim,
    Name,
    NameWildcard,
}
