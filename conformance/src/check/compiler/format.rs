//! The JSON of the compiler vectors.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
pub(super) struct Index {
    pub(super) files: Vec<File>,
}

#[derive(Deserialize)]
pub(super) struct File {
    pub(super) file: String,
    pub(super) home: Vec<String>,
    pub(super) results: BTreeMap<String, Recorded>,
}

#[derive(Deserialize)]
pub(super) struct Recorded {
    #[serde(flatten)]
    pub(super) answer: Answer,
    /// The other back end's, if it differs.
    pub(super) fate: Option<Answer>,
    pub(super) aci: Option<Value>,
    pub(super) aevm: Option<TypeInfo>,
    /// `None` from a compiler that has no warnings.
    pub(super) warnings: Option<Vec<Remark>>,
}

#[derive(Deserialize)]
pub(super) struct Answer {
    pub(super) verdict: String,
    pub(super) phase: Option<String>,
    #[serde(default)]
    pub(super) internal_error: bool,
    #[serde(default)]
    pub(super) errors: Vec<Remark>,
}

/// An error or a warning.
#[derive(Deserialize)]
pub(super) struct Remark {
    #[serde(rename = "in")]
    pub(super) included: Option<String>,
    pub(super) kind: Option<String>,
    pub(super) line: Option<u32>,
    pub(super) col: Option<usize>,
    pub(super) message: String,
}

#[derive(Deserialize)]
pub(super) struct TypeInfo {
    pub(super) payable: Option<bool>,
    pub(super) functions: Vec<RecordedFunction>,
}

/// One entry of a container's type info.
#[derive(Deserialize)]
pub(in crate::check) struct RecordedFunction {
    pub(super) name: String,
    pub(super) fun_hash: String,
    pub(super) arg: String,
    pub(super) out: String,
    pub(super) payable: Option<bool>,
}
