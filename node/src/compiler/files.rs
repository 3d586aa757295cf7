//! A request's files, and the places in them that errors and warnings name.

use std::collections::BTreeMap;

use aevm_frontend::{Diagnostic, Sources};
use serde::Deserialize;
use serde_json::Value;

const UNNAMED_FILE: &str = "contract.aes";

#[derive(Clone, Default, Deserialize)]
pub(super) struct RequestOptions {
    pub(super) backend: Option<String>,
    file_system: Option<BTreeMap<String, String>>,
    src_file: Option<String>,
}

impl RequestOptions {
    /// The main file's name, and the only files that it can include besides the standard library.
    pub(super) fn files(&self) -> (&str, &BTreeMap<String, String>) {
        static NONE: BTreeMap<String, String> = BTreeMap::new();
        (self.src_file.as_deref().unwrap_or(UNNAMED_FILE), self.file_system.as_ref().unwrap_or(&NONE))
    }

    /// `{type, pos, message, context?}`. The main file is named only if the request has named it.
    pub(super) fn describe(&self, diagnostic: &Diagnostic, sources: &Sources) -> Value {
        let mut json = diagnostic.to_json(sources);
        let is_in_main_file = std::ptr::eq(sources.file(diagnostic.primary.span.file), &sources.files()[0]);
        if let Some(position) = json["pos"].as_object_mut().filter(|_| is_in_main_file && self.src_file.is_none()) {
            position.shift_remove("file");
        }
        // aesophia_http's warnings have the type of an error, and only a place and a message besides.
        if let Some(fields) = json.as_object_mut().filter(|_| diagnostic.is_warning()) {
            fields.retain(|key, _| key == "pos" || key == "message");
            fields.insert("type".into(), "type_error".into());
        }
        json
    }
}
