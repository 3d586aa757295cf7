//! What each route takes and gives.

use aevm_devkit::text::{abridged, decode_bytes, encode_bytes};
use aevm_devkit::{Error, codec};
use aevm_frontend::{CodecError, NoNames};
use axum::http::{Method, StatusCode};
use serde_json::Value;

use super::request::{Request, no_fate};
use super::shape::Decoded;
use super::{Release, Service, assembly, spec};
use crate::http::Reply;
use crate::json::{Json, ToJson, object};

pub(super) struct Route {
    pub(super) path: &'static str,
    /// The name from which clients make that of their method.
    pub(super) operation: &'static str,
    pub(super) summary: &'static str,
    /// The fields that its request must have. A route without any is a GET.
    pub(super) required: &'static [&'static str],
    handler: fn(&Request<'_>) -> Result<Json, Error>,
}

macro_rules! routes {
    ($($path:literal, $operation:literal, $required:expr, $handler:expr, $summary:literal;)*) => {
        static ROUTES: &[Route] = &[
            $(Route { path: $path, operation: $operation, summary: $summary, required: &$required, handler: $handler },)*
        ];
    };
}

routes! {
    "compile", "CompileContract", ["code"], compile, "Compiles a contract.";
    "aci", "GenerateACI", ["code"], aci, "Gives a contract's interface.";
    "encode-calldata", "EncodeCalldata", ["source", "function", "arguments"], encode_calldata,
        "Encodes a call whose arguments are Sophia literals.";
    "decode-calldata/source", "DecodeCalldataSource", ["source", "function", "calldata"], calldata_by_source,
        "Decodes calldata with the types of the source.";
    "decode-calldata/bytecode", "DecodeCalldataBytecode", ["bytecode", "calldata"], calldata_by_bytecode,
        "Decodes calldata with the types of a container.";
    "decode-call-result", "DecodeCallResult", ["source", "function", "call-result", "call-value"], result_by_source,
        "Decodes a return value with the types of the source.";
    "decode-call-result/bytecode", "DecodeCallResultBytecode", ["bytecode", "function", "call-result", "call-value"],
        result_by_bytecode, "Decodes a return value with the types of a container.";
    "decode-data", "DecodeData", ["sophia-type", "data"], decode_data, "Decodes a binary of a given Sophia type.";
    "validate-byte-code", "ValidateByteCode", ["source", "bytecode"], validate,
        "Checks that a source compiles to a container.";
    "compiler-version", "GetCompilerVersion", ["bytecode"], compiler_version, "Gives the compiler of a container.";
    "fate-assembler", "GetFateAssemblerCode", ["bytecode"], fate_assembler,
        "Lists FATE code, if the service is for FATE.";
    "version", "Version", [], |request| Ok(object! { "version": request.service.release.version() }),
        "Gives the release of aesophia that this service stands in for.";
    "api-version", "APIVersion", [], |request| Ok(object! { "api-version": request.service.release.version() }),
        "Gives the API's version.";
    "api", "Api", [], |request| Ok(spec::specification(request.service.release).to_json()), "Gives this description.";
}

/// The routes that a release has.
pub(super) fn of(release: Release) -> impl Iterator<Item = &'static Route> {
    ROUTES.iter().filter(move |route| !(release.is_for_fate() && route.path == "decode-data"))
}

impl Route {
    pub(super) fn method(&self) -> Method {
        if self.required.is_empty() { Method::GET } else { Method::POST }
    }

    pub(super) fn answer(&self, body: &[u8], service: &Service) -> Reply {
        let request = match Request::parse(body, self.required, service) {
            Ok(request) => request,
            Err(refusal) => return refusal,
        };
        match request.check_backend().and_then(|()| (self.handler)(&request)) {
            Ok(json) => Reply::ok(json),
            Err(error) => Reply { status: StatusCode::BAD_REQUEST, json: errors(&request, &error) },
        }
    }
}

fn errors(request: &Request<'_>, error: &Error) -> Json {
    let (kind, (line, col)) = match error {
        Error::Rejected(why) => {
            return Json::array(why.errors.iter().map(|error| request.options.describe(error, &why.sources)));
        }
        Error::Codec(CodecError::Argument { .. } | CodecError::ArgumentCount { .. }) if request.is_for_fate() => {
            ("type_error", place_of_call(&request.fields.source))
        }
        _ => ("data_error", (0, 0)),
    };
    Json::array([object! { "type": kind, "pos": object! { "line": line, "col": col }, "message": error.to_string() }])
}

/// aesophia_http checks arguments in an entrypoint that it appends to the source, and reports that call's place.
fn place_of_call(source: &str) -> (usize, usize) {
    (source.split('\n').count() + 2, "  stateful entrypoint __call() = ".len() + 1)
}

fn compile(request: &Request<'_>) -> Result<Json, Error> {
    let program = request.compile(&request.fields.code)?;
    (request.service.on_compiled)(&program);
    let answer = object! { "bytecode": encode_bytes(&program.main().container.encode()) };
    Ok(match program.compiled().filter(|_| request.service.release.lists_aci()).map(|it| &it.checked) {
        None => answer,
        Some(checked) => {
            let warnings = checked.warnings().iter().map(|it| request.options.describe(it, checked.sources()));
            answer.with("aci", checked.aci()).with("warnings", Json::array(warnings))
        }
    })
}

/// The entries of an ACI, and among them that of the contract with this name.
fn scopes<'a>(aci: &'a Value, contract: &str) -> (Vec<&'a Value>, &'a Value) {
    let all = aci.as_array().map_or(std::slice::from_ref(aci), Vec::as_slice);
    let (own, others): (Vec<_>, _) = all.iter().partition(|scope| scope["contract"]["name"] == contract);
    (others, own.last().copied().unwrap_or(&Value::Null))
}

fn aci(request: &Request<'_>) -> Result<Json, Error> {
    let (name, files) = request.options.files();
    let check = if request.is_for_fate() { aevm_frontend::check_declarations } else { aevm_frontend::check };
    let checked = check(name, request.fields.code.as_bytes(), files, request.compiler())?;
    if request.service.release.lists_aci() {
        return Ok(checked.aci().to_json());
    }
    let (others, own) = scopes(checked.aci(), checked.interface()?.name());
    let interface = codec::render_aci(checked.aci());
    Ok(object! { "encoded_aci": own, "external_encoded_aci": Json::array(others), "interface": interface })
}

fn encode_calldata(request: &Request<'_>) -> Result<Json, Error> {
    let calldata = codec::encode_call(&request.describe()?.0, &request.fields.function, &request.fields.arguments)?;
    Ok(object! { "calldata": encode_bytes(&calldata) })
}

fn calldata_by_source(request: &Request<'_>) -> Result<Json, Error> {
    let ((interface, aci), calldata) = (request.describe()?, request.calldata()?);
    let (function, _) = interface.decode_call(&calldata, &NoNames)?;
    if function.name != request.fields.function {
        let asked = abridged(&request.fields.function);
        return Err(Error::Input(format!("the calldata is for `{}`, not `{asked}`", function.name)));
    }
    let functions = scopes(&aci, interface.name()).1["contract"]["functions"].as_array();
    let described = functions.into_iter().flatten().find(|it| it["name"] == *function.name).unwrap_or(&Value::Null);
    let mut arguments = Vec::new();
    for (index, value) in Decoded::arguments(&interface, function, &calldata)?.iter().enumerate() {
        let value = value.by_source(&function.params[index])?;
        arguments.push(object! { "type": &described["arguments"][index]["type"], "value": value });
    }
    Ok(object! { "function": &function.name, "arguments": Json::array(arguments) })
}

fn calldata_by_bytecode(request: &Request<'_>) -> Result<Json, Error> {
    let (interface, calldata) = (request.container_interface()?, request.calldata()?);
    let (function, _) = interface.decode_call(&calldata, &NoNames)?;
    let values = Decoded::arguments(&interface, function, &calldata)?;
    Ok(object! { "function": &function.name, "arguments": Json::array(values.iter().map(Decoded::by_shape)) })
}

fn result_by_source(request: &Request<'_>) -> Result<Json, Error> {
    request.returned(|bytes| {
        let (interface, _) = request.describe()?;
        let function = interface.function(&request.fields.function)?;
        Decoded::result(&interface, function, bytes)?.by_source(&function.result)
    })
}

fn result_by_bytecode(request: &Request<'_>) -> Result<Json, Error> {
    let (interface, name) = (request.container_interface()?, &request.fields.function);
    let show = |bytes: &[u8]| Ok(Decoded::result(&interface, interface.function(name)?, bytes)?.by_shape());
    Ok(object! { "function": name, "result": request.returned(show)? })
}

fn decode_data(request: &Request<'_>) -> Result<Json, Error> {
    let (_, value) = codec::typed_data(&request.fields.sophia_type, &decode_bytes("the data", &request.fields.data)?)?;
    Ok(object! { "data": Decoded::Aevm(value).by_shape() })
}

fn validate(request: &Request<'_>) -> Result<Json, Error> {
    let container = request.container()?;
    request.compile(&request.fields.source)?.validate(&container).map(|()| Json::empty_object())
}

fn compiler_version(request: &Request<'_>) -> Result<Json, Error> {
    Ok(object! { "version": Json::lossy(&request.container()?.compiler_version) })
}

fn fate_assembler(request: &Request<'_>) -> Result<Json, Error> {
    if !request.is_for_fate() {
        return Err(no_fate());
    }
    Ok(object! { "fate-assembler": assembly::listing(&request.container()?.bytecode)? })
}
