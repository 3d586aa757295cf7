//! A request to the compiler, and what the routes ask of it.

use aevm_abi::Container;
use aevm_devkit::text::{abridged, decode_bytes, decode_container};
use aevm_devkit::{Description, Error, Input, Program, machine};
use aevm_frontend::{Interface, Options};
use serde::Deserialize;
use serde_json::Value;

use super::Service;
use super::files::RequestOptions;
use crate::http::Reply;
use crate::json::{Json, object};

/// The fields of every route's request. [`Route::required`](super::routes::Route::required) says which cannot be left out.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct Fields {
    pub(super) code: String,
    pub(super) source: String,
    bytecode: String,
    pub(super) function: String,
    pub(super) arguments: Vec<String>,
    calldata: String,
    call_result: String,
    call_value: String,
    pub(super) sophia_type: String,
    pub(super) data: String,
    backend: Option<String>,
    options: Option<RequestOptions>,
}

pub(super) struct Request<'a> {
    pub(super) fields: Fields,
    pub(super) options: RequestOptions,
    pub(super) service: &'a Service,
}

pub(super) fn no_fate() -> Error {
    Error::Input("this service is for the AEVM alone; set the option `backend` to `aevm`".into())
}

impl<'a> Request<'a> {
    pub(super) fn parse(body: &[u8], required: &[&str], service: &'a Service) -> Result<Self, Reply> {
        let mut fields = Fields::default();
        if !required.is_empty() {
            let not_json = |problem: String| Reply::invalid("body", "invalid_json", &problem);
            let text = aevm_frontend::decode(body).map_err(|error| not_json(error.to_string()))?;
            let json: Value = serde_json::from_str(&text).map_err(|error| not_json(error.to_string()))?;
            if let Some(missing) = required.iter().find(|&&field| json.get(field).is_none()) {
                return Err(Reply::invalid("body", "missing_required_property", missing));
            }
            fields = serde_path_to_error::deserialize(json)
                .map_err(|error| Reply::invalid("body", "wrong_type", &error.to_string()))?;
        }
        Ok(Self { options: fields.options.take().unwrap_or_default(), fields, service })
    }

    pub(super) fn is_for_fate(&self) -> bool {
        self.service.release.is_for_fate()
    }

    /// The releases for FATE have no other back end, and ignore the option.
    pub(super) fn check_backend(&self) -> Result<(), Error> {
        match self.fields.backend.as_deref().or(self.options.backend.as_deref()).filter(|_| !self.is_for_fate()) {
            None | Some("aevm") => Ok(()),
            Some("fate") => Err(no_fate()),
            Some(other) => Err(Error::Input(format!("there is no back end `{}`; use `aevm`", abridged(other)))),
        }
    }

    pub(super) fn compiler(&self) -> &Options {
        &self.service.settings.options
    }

    /// The source's interface and its ACI.
    pub(super) fn describe(&self) -> Result<(Interface, Value), Error> {
        let (name, files) = self.options.files();
        let described = Description::of_source(name, self.fields.source.as_bytes(), files, self.compiler(), None)?;
        Ok((described.interface, described.source.map(|source| source.aci().clone()).unwrap_or_default()))
    }

    pub(super) fn compile(&self, source: &str) -> Result<Program, Error> {
        let (name, files) = self.options.files();
        Program::compile(name, source.as_bytes(), files, self.compiler())
    }

    /// Clients of the releases for FATE match on the words `Bad bytecode` and the like.
    fn readable<T>(&self, field: &str, read: Result<T, Error>) -> Result<T, Error> {
        read.map_err(|error| if self.is_for_fate() { Error::Input(format!("Bad {field}")) } else { error })
    }

    pub(super) fn container(&self) -> Result<Container, Error> {
        self.readable("bytecode", decode_container(&self.fields.bytecode))
    }

    pub(super) fn calldata(&self) -> Result<Vec<u8>, Error> {
        self.readable("calldata", decode_bytes("the calldata", &self.fields.calldata))
    }

    pub(super) fn container_interface(&self) -> Result<Interface, Error> {
        let interface = Input::Container(self.container()?).describe(None, &Options::default())?.interface;
        match (interface.is_fate(), self.is_for_fate()) {
            (true, false) => Err(no_fate()),
            (false, true) => Err(Error::Input("this service is for FATE alone, and the bytecode is the AEVM's".into())),
            _ => Ok(interface),
        }
    }

    /// The return value: by `show` if the call went well, and otherwise as `abort` or `error` applied to its message.
    pub(super) fn returned(&self, show: impl FnOnce(&[u8]) -> Result<Json, Error>) -> Result<Json, Error> {
        let bytes = self.readable("call-value", decode_bytes("the call's value", &self.fields.call_value))?;
        let message = |bytes: &[u8]| Json::array([Json::lossy(bytes)]);
        match self.fields.call_result.as_str() {
            "ok" if self.fields.function == "init" && bytes.is_empty() => Ok(Json::array::<Json>([])),
            "ok" => show(&bytes),
            "revert" => Ok(object! { "abort": message(&machine::revert_message(self.is_for_fate(), &bytes)?) }),
            "error" => Ok(object! { "error": message(&bytes) }),
            other => {
                Err(Error::Input(format!("`call-result` is `{}`, not `ok`, `revert` or `error`", abridged(other))))
            }
        }
    }
}
