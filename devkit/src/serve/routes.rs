//! What each route takes and gives.

use std::collections::BTreeMap;

use aevm_abi::Container;
use aevm_frontend::{Interface, NoNames, Options, Signature, ValueType};
use hyper::{Method, StatusCode};
use serde::Deserialize;
use serde_json::{Value, json};

use super::json as text;
use super::spec::{API_VERSION, specification};
use crate::contract_file::describe;
use crate::text::{abridged, decode_bytes, decode_container, encode_bytes};
use crate::{Error, Input, Program, aevm, codec};

pub(super) struct Route {
    pub(super) path: &'static str,
    /// The name from which clients make that of their method.
    pub(super) operation: &'static str,
    pub(super) summary: &'static str,
    /// The fields that its request must have. A route without any is a GET.
    pub(super) required: &'static [&'static str],
    handler: fn(&Request) -> Result<String, Error>,
}

macro_rules! routes {
    ($($path:literal, $operation:literal, $required:expr, $handler:expr, $summary:literal;)*) => {
        pub(super) static ROUTES: &[Route] = &[
            $(Route { path: $path, operation: $operation, summary: $summary, required: &$required, handler: $handler },)*
        ];
    };
}

routes! {
    "compile", "CompileContract", ["code"], compile, "Compiles a contract.";
    "aci", "GenerateACI", ["code"], aci, "Gives a contract's interface, as JSON and as Sophia.";
    "encode-calldata", "EncodeCalldata", ["source", "function", "arguments"], encode_calldata,
        "Encodes a call whose arguments are Sophia literals.";
    "decode-calldata/source", "DecodeCalldataSource", ["source", "function", "calldata"], calldata_by_source,
        "Decodes calldata with the types of the source.";
    "decode-calldata/bytecode", "DecodeCalldataBytecode", ["bytecode", "calldata"], calldata_by_bytecode,
        "Decodes calldata with the typereps of a container.";
    "decode-call-result", "DecodeCallResult", ["source", "function", "call-result", "call-value"], result_by_source,
        "Decodes a return value with the types of the source.";
    "decode-call-result/bytecode", "DecodeCallResultBytecode", ["bytecode", "function", "call-result", "call-value"],
        result_by_bytecode, "Decodes a return value with the typereps of a container.";
    "decode-data", "DecodeData", ["sophia-type", "data"], decode_data, "Decodes a binary of a given Sophia type.";
    "validate-byte-code", "ValidateByteCode", ["source", "bytecode"], validate,
        "Checks that a source compiles to a container.";
    "compiler-version", "GetCompilerVersion", ["bytecode"], compiler_version, "Gives the compiler of a container.";
    "fate-assembler", "GetFateAssemblerCode", ["bytecode"], |_| Err(no_fate()), "Always refuses: there is no FATE here.";
    "version", "Version", [], |_| Ok(json!({ "version": API_VERSION }).to_string()),
        "Gives the release of aesophia that this service stands in for.";
    "api-version", "APIVersion", [], |_| Ok(json!({ "api-version": API_VERSION }).to_string()), "Gives the API's version.";
    "api", "Api", [], |_| Ok(specification().to_string()), "Gives this description.";
}

/// The fields of every route's request. [`Route::required`] says which cannot be left out.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Request {
    code: String,
    source: String,
    bytecode: String,
    function: String,
    arguments: Vec<String>,
    calldata: String,
    call_result: String,
    call_value: String,
    sophia_type: String,
    data: String,
    backend: Option<String>,
    options: Option<RequestOptions>,
    #[serde(skip)]
    compiler: Options,
}

#[derive(Clone, Default, Deserialize)]
struct RequestOptions {
    backend: Option<String>,
    file_system: Option<BTreeMap<String, String>>,
    src_file: Option<String>,
}

pub(super) struct Reply {
    pub(super) status: StatusCode,
    pub(super) json: String,
}

impl Reply {
    pub(super) fn ok(json: String) -> Self {
        Self { status: StatusCode::OK, json }
    }

    pub(super) fn refusal(status: StatusCode, reason: impl Into<String>) -> Self {
        Self { status, json: json!({ "reason": reason.into() }).to_string() }
    }

    fn bad_request(json: &Value) -> Self {
        Self { status: StatusCode::BAD_REQUEST, json: json.to_string() }
    }
}

const UNNAMED_FILE: &str = "contract.aes";

impl Route {
    pub(super) fn method(&self) -> Method {
        if self.required.is_empty() { Method::GET } else { Method::POST }
    }

    pub(super) fn answer(&self, body: &[u8], mut compiler: Options) -> Reply {
        compiler.include_dirs.clear();
        let request = match self.parse(body) {
            Ok(request) => Request { compiler, ..request },
            Err(info) => {
                return Reply::bad_request(&json!({ "reason": "validation_error", "parameter": "body", "info": info }));
            }
        };
        match request.check_backend().and_then(|()| (self.handler)(&request)) {
            Ok(json) => Reply::ok(json),
            Err(Error::Rejected(rejection)) => {
                let mut errors = rejection.to_json()["errors"].take();
                let is_unnamed = request.options().src_file.is_none();
                for position in errors.as_array_mut().into_iter().flatten().filter_map(|it| it["pos"].as_object_mut()) {
                    position.retain(|key, name| !(is_unnamed && key == "file" && name == UNNAMED_FILE));
                }
                Reply::bad_request(&errors)
            }
            Err(error) => Reply::bad_request(
                &json!([{ "type": "data_error", "pos": { "line": 0, "col": 0 }, "message": error.to_string() }]),
            ),
        }
    }

    fn parse(&self, body: &[u8]) -> Result<Request, Value> {
        if self.required.is_empty() {
            return Ok(Request::default());
        }
        let problem = |error: &str, data: String| json!({ "error": error, "data": abridged(&data) });
        let text = aevm_frontend::decode(body).map_err(|error| problem("invalid_json", error.to_string()))?;
        let json: Value = serde_json::from_str(&text).map_err(|error| problem("invalid_json", error.to_string()))?;
        if let Some(missing) = self.required.iter().find(|&&field| json.get(field).is_none()) {
            return Err(problem("missing_required_property", (*missing).to_owned()));
        }
        serde_path_to_error::deserialize(json).map_err(|error| problem("wrong_type", error.to_string()))
    }
}

fn no_fate() -> Error {
    Error::Input("this service is for the AEVM alone; set the option `backend` to `aevm`".into())
}

impl Request {
    fn options(&self) -> RequestOptions {
        self.options.clone().unwrap_or_default()
    }

    fn check_backend(&self) -> Result<(), Error> {
        match self.backend.as_deref().or(self.options.as_ref().and_then(|options| options.backend.as_deref())) {
            None | Some("aevm") => Ok(()),
            Some("fate") => Err(no_fate()),
            Some(other) => Err(Error::Input(format!("there is no back end `{}`; use `aevm`", abridged(other)))),
        }
    }

    /// The main file's name, and the only files that it can include besides the standard library.
    fn files(&self) -> (String, BTreeMap<String, String>) {
        let options = self.options();
        (options.src_file.unwrap_or_else(|| UNNAMED_FILE.to_owned()), options.file_system.unwrap_or_default())
    }

    /// Includes are named from the root of the request's files, whichever folder the main file's name is in.
    fn compiler(&self) -> Options {
        let mut options = self.compiler.clone();
        options.include_dirs.push("".into());
        options
    }

    fn describe(&self) -> Result<(Interface, Value), Error> {
        let (name, files) = self.files();
        let described = describe(&name, self.source.as_bytes(), &files, &self.compiler(), None)?;
        Ok((described.interface, described.source.map(|source| source.aci().clone()).unwrap_or_default()))
    }

    fn compile(&self, source: &str) -> Result<Program, Error> {
        let (name, files) = self.files();
        Program::compile(&name, source.as_bytes(), &files, &self.compiler())
    }

    fn container(&self) -> Result<Container, Error> {
        decode_container(&self.bytecode)
    }

    fn container_interface(&self) -> Result<Interface, Error> {
        let interface = Input::Container(self.container()?).describe(None, &Options::default())?.interface;
        if interface.is_fate() { Err(no_fate()) } else { Ok(interface) }
    }

    /// The entrypoint that the calldata is for, and its arguments.
    fn call<'i>(&self, interface: &'i Interface) -> Result<(&'i Signature, Vec<aevm_abi::Value>), Error> {
        let calldata = decode_bytes("the calldata", &self.calldata)?;
        let (function, _) = interface.decode_call(&calldata, &NoNames)?;
        Ok((function, aevm::argument_values(function, &calldata).ok_or(aevm_frontend::CodecError::Calldata)?))
    }

    /// The return value: by `show` if the call went well, and otherwise as `abort` or `error` applied to its message.
    fn returned(&self, show: impl FnOnce(&[u8]) -> Result<String, Error>) -> Result<String, Error> {
        let bytes = decode_bytes("the call's value", &self.call_value)?;
        let applied = |name, message: &[u8]| text::object([(name, text::array([text::string(message)]))]);
        match self.call_result.as_str() {
            "ok" if self.function == "init" && bytes.is_empty() => Ok("[]".to_owned()),
            "ok" => show(&bytes),
            "revert" => Ok(applied("abort", &aevm::revert_message(&bytes)?)),
            "error" => Ok(applied("error", &bytes)),
            other => {
                Err(Error::Input(format!("`call-result` is `{}`, not `ok`, `revert` or `error`", abridged(other))))
            }
        }
    }
}

fn compile(request: &Request) -> Result<String, Error> {
    Ok(json!({ "bytecode": encode_bytes(&request.compile(&request.code)?.main().container.encode()) }).to_string())
}

/// The entries of an ACI, and among them that of the contract with this name.
fn scopes<'a>(aci: &'a Value, contract: &str) -> (Vec<&'a Value>, &'a Value) {
    let all = aci.as_array().map_or(std::slice::from_ref(aci), Vec::as_slice);
    let (own, others): (Vec<_>, _) = all.iter().partition(|scope| scope["contract"]["name"] == contract);
    (others, own.last().copied().unwrap_or(&Value::Null))
}

fn aci(request: &Request) -> Result<String, Error> {
    let (name, files) = request.files();
    let checked = aevm_frontend::check(&name, request.code.as_bytes(), &files, &request.compiler())?;
    let (others, own) = scopes(checked.aci(), checked.interface()?.name());
    Ok(json!({ "encoded_aci": own, "external_encoded_aci": others, "interface": codec::render_aci(checked.aci()) })
        .to_string())
}

fn encode_calldata(request: &Request) -> Result<String, Error> {
    let calldata = codec::encode_call(&request.describe()?.0, &request.function, &request.arguments)?;
    Ok(json!({ "calldata": encode_bytes(&calldata) }).to_string())
}

fn calldata_by_source(request: &Request) -> Result<String, Error> {
    let (interface, aci) = request.describe()?;
    let (function, values) = request.call(&interface)?;
    if function.name != request.function {
        return Err(Error::Input(format!(
            "the calldata is for `{}`, not `{}`",
            function.name,
            abridged(&request.function)
        )));
    }
    let functions = scopes(&aci, interface.name()).1["contract"]["functions"].as_array();
    let described = functions.into_iter().flatten().find(|it| it["name"] == *function.name).unwrap_or(&Value::Null);
    let argument = |(index, (ty, value)): (usize, _)| {
        let written = described["arguments"][index]["type"].to_string();
        Ok(text::object([("type", written), ("value", ValueType::json(ty, value)?)]))
    };
    let arguments =
        text::array(function.params.iter().zip(&values).enumerate().map(argument).collect::<Result<Vec<_>, Error>>()?);
    Ok(text::object([("function", text::string(&function.name)), ("arguments", arguments)]))
}

fn calldata_by_bytecode(request: &Request) -> Result<String, Error> {
    let interface = request.container_interface()?;
    let (function, values) = request.call(&interface)?;
    Ok(text::object([
        ("function", text::string(&function.name)),
        ("arguments", text::array(values.iter().map(text::by_shape))),
    ]))
}

fn result_by_source(request: &Request) -> Result<String, Error> {
    request.returned(|bytes| {
        let (interface, _) = request.describe()?;
        let function = interface.function(&request.function)?;
        Ok(function.result.json(&aevm::result_value(function, bytes)?)?)
    })
}

fn result_by_bytecode(request: &Request) -> Result<String, Error> {
    let interface = request.container_interface()?;
    let show = |bytes: &[u8]| Ok(text::by_shape(&aevm::result_value(interface.function(&request.function)?, bytes)?));
    Ok(text::object([("function", text::string(&request.function)), ("result", request.returned(show)?)]))
}

fn decode_data(request: &Request) -> Result<String, Error> {
    let (_, value) = codec::typed_data(&request.sophia_type, &decode_bytes("the data", &request.data)?)?;
    Ok(text::object([("data", text::by_shape(&value))]))
}

fn validate(request: &Request) -> Result<String, Error> {
    let container = request.container()?;
    request.compile(&request.source)?.validate(&container).map(|()| "{}".to_owned())
}

fn compiler_version(request: &Request) -> Result<String, Error> {
    Ok(text::object([("version", text::string(request.container()?.compiler_version))]))
}
