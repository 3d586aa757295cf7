//! Reports as a node gives them: the JSON of `--json`, with all else that it takes to print one.

use aevm_abi::text::{self, Prefix};
use aevm_chain::ReturnType;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Explanation, Report};
use crate::Event;
use crate::trace::{CallTree, EntryKind, Failure};

fn failure_in_full(failure: &Failure) -> Value {
    let mut json = json!(failure);
    json["is_abort"] = failure.is_abort.into();
    for (index, place) in failure.stack.iter().enumerate() {
        json["stack"][index]["text"] = place.text.as_str().into();
        json["stack"][index]["in_library"] = place.in_library.into();
    }
    json
}

fn calls_in_full(calls: &CallTree) -> Value {
    let mut json = json!(calls);
    for (index, entry) in calls.entries.iter().enumerate() {
        if let EntryKind::Call { failure: Some(failure), .. } = &entry.kind {
            json["entries"][index]["failure"] = failure_in_full(failure);
        }
    }
    json
}

impl Explanation {
    /// The fields of [`Report::to_json`] if there is a report, with each place's source line, and `rejection` if there is
    /// one.
    pub fn to_json(&self) -> Value {
        let mut json = self.report.as_ref().map_or(json!({}), Report::to_json);
        if let Some(report) = &self.report {
            json["contract"] = text::encode(Prefix::Contract, &report.contract).into();
            report.failure.iter().for_each(|failure| json["failure"] = failure_in_full(failure));
        }
        if let Some(calls) = self.report.as_ref().map_or(&self.calls, |report| &report.calls) {
            json["trace"] = calls_in_full(calls);
        }
        self.rejection.iter().for_each(|rejection| json["rejection"] = rejection.as_str().into());
        json
    }
}

impl Report {
    /// Reads the report in what [`Explanation::to_json`] wrote. `None` if there is none.
    pub fn from_json(json: &Value) -> Option<Self> {
        #[derive(Deserialize)]
        struct Fields {
            contract: String,
            return_type: String,
            value: Option<String>,
            error: Option<String>,
            gas_used: u64,
            events: Vec<Event>,
            failure: Option<Failure>,
            trace: Option<CallTree>,
        }
        let Fields { contract, return_type, value, error, gas_used, events, failure, trace } =
            Fields::deserialize(json).ok()?;
        let endings = [ReturnType::Ok, ReturnType::Revert, ReturnType::Error];
        Some(Self {
            contract: text::decode_as(Prefix::Contract, &contract).ok()?.try_into().ok()?,
            contract_name: contract,
            return_type: endings.into_iter().find(|ending| ending.name() == return_type)?,
            value,
            error,
            gas_used,
            native_gas: 0,
            events,
            failure,
            calls: trace,
            profile: None,
            visits: None,
        })
    }
}
