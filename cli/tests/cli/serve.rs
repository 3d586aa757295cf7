//! `aevm serve`, on a loopback port of its own. `.ci/serve-client` drives it with a real SDK as well.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;

use serde_json::{Value, json};

use crate::support::{BOB, Folder};

const SOURCE: &str = "contract C =
  record r = { who : address, tags : map(string, option(int)), pair : bool * bytes(2) }
  entrypoint f(x : r) = x
";

struct Service {
    child: Child,
    address: String,
    folder: Folder,
}

impl Service {
    fn start(flags: &str) -> Self {
        Self::start_in(Folder::with("c.aes", SOURCE), flags)
    }

    fn start_in(folder: Folder, flags: &str) -> Self {
        let mut child = folder.command(&format!("serve --port 0 {flags}")).spawn().unwrap();
        let greeting = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, address: greeting.strip_prefix("listening on http://").unwrap().to_owned(), folder }
    }

    /// All that the service sends back for these bytes.
    fn exchange(&self, request: &[u8]) -> String {
        let (mut stream, mut response) = (TcpStream::connect(&self.address).unwrap(), String::new());
        stream.write_all(request).unwrap();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    fn send(&self, line: &str, body: &[u8]) -> (u16, Value) {
        let head = format!("{line} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", body.len());
        let response = self.exchange(&[head.as_bytes(), body].concat());
        (response[9..12].parse().unwrap(), serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap())
    }

    #[track_caller]
    fn post(&self, route: &str, body: Value, status: u16) -> Value {
        let answer = self.send(&format!("POST /{route}"), body.to_string().as_bytes());
        assert_eq!(answer.0, status, "{}", answer.1);
        answer.1
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        _ = (self.child.kill(), self.child.wait());
    }
}

#[test]
fn it_compiles_as_sophia_4_on_loopback() {
    let service = Service::start("");
    assert!(service.address.starts_with("127.0.0.1:"));
    let bytecode =
        service.post("compile", json!({ "code": SOURCE, "options": { "backend": "aevm" } }), 200)["bytecode"].take();
    assert_eq!(bytecode, service.folder.aevm("compile c.aes --sophia 4").value());
    assert_eq!(service.post("validate-byte-code", json!({ "source": SOURCE, "bytecode": bytecode }), 200), json!({}));
    let version = service.post("compiler-version", json!({ "bytecode": bytecode }), 200);
    assert!(version["version"].as_str().unwrap().starts_with("4.3.0+aevm"));
    assert_eq!(service.send("GET /version", b""), (200, json!({ "version": "4.3.0" })));
    assert_eq!(service.send("GET /api-version", b""), (200, json!({ "api-version": "4.3.0" })));
    assert_eq!(service.send("GET /api", b"").1["paths"]["/compile"]["post"]["operationId"], "CompileContract");

    let aci = service.post("aci", json!({ "code": SOURCE }), 200);
    assert_eq!(aci["encoded_aci"]["contract"]["type_defs"][0]["name"], "r");
    let call = |source: &Value| {
        let arguments = [format!("{{who = {BOB}, tags = {{}}, pair = (true, #0001)}}")];
        service.post("encode-calldata", json!({ "source": source, "function": "f", "arguments": arguments }), 200)
    };
    assert_eq!(call(&aci["interface"]), call(&json!(SOURCE)));

    let port = service.address.rsplit(':').next().unwrap();
    service.folder.aevm(&format!("serve --port {port}")).refuses("cannot listen on 127.0.0.1");
    let modern = Service::start("--sophia 8");
    modern.post("compile", json!({ "code": modern.folder.read("examples/exchange.aes") }), 200);
}

#[test]
fn values_have_the_shapes_that_the_sdks_read() {
    let service = Service::start("");
    let literal = format!("{{who = {BOB}, tags = {{[\"a\"] = Some(-1), [\"b\"] = None}}, pair = (true, #00ff)}}");
    let value = json!({ "who": BOB, "tags": [["a", { "Some": [-1] }], ["b", "None"]], "pair": [true, "#00ff"] });
    let calldata = service.post(
        "encode-calldata",
        json!({ "source": SOURCE, "function": "f", "arguments": [literal] }),
        200,
    )["calldata"]
        .take();
    assert_eq!(
        service.post("decode-calldata/source", json!({ "source": SOURCE, "function": "f", "calldata": calldata }), 200),
        json!({ "function": "f", "arguments": [{ "type": "C.r", "value": value }] })
    );
    let result = service.folder.aevm(&format!("encode c.aes f --result '{literal}'")).value();
    let mut request = json!({ "source": SOURCE, "function": "f", "call-result": "ok", "call-value": result });
    assert_eq!(service.post("decode-call-result", request.clone(), 200), value);

    request["bytecode"] = service.post("compile", json!({ "code": SOURCE }), 200)["bytecode"].take();
    let shaped = service.post("decode-call-result/bytecode", request.clone(), 200)["result"].take();
    let none = json!({ "key": { "type": "string", "value": "b" }, "val": { "type": "variant", "value": [0] } });
    assert_eq!((&shaped["type"], &shaped["value"][1]["value"][1]), (&json!("tuple"), &none));
    request["calldata"] = calldata;
    assert_eq!(
        service.post("decode-calldata/bytecode", request, 200),
        json!({ "function": "f", "arguments": [shaped] })
    );
    let sophia_type = "address * map(string, option(int)) * (bool * bytes(2))";
    assert_eq!(service.post("decode-data", json!({ "sophia-type": sophia_type, "data": result }), 200)["data"], shaped);
}

#[test]
fn includes_come_from_the_request_and_never_from_disk() {
    let service = Service::start("");
    let library = "namespace N =\n  function one() = 1\n";
    service.folder.write("n.aes", library);
    let code = |path: &str| {
        format!("include \"List.aes\"\ninclude {path:?}\ncontract C =\n  entrypoint f() = List.sum([N.one()])\n")
    };
    let options = json!({ "file_system": { "lib/n.aes": library }, "src_file": "src/c.aes" });
    service.post("compile", json!({ "code": code("lib/n.aes"), "options": options }), 200);
    for path in ["n.aes", service.folder.path("n.aes").to_str().unwrap()] {
        let errors = service.post("compile", json!({ "code": code(path), "options": options }), 400);
        assert_eq!(errors[0]["pos"], json!({ "file": "src/c.aes", "line": 2, "col": errors[0]["pos"]["col"] }));
        assert!(errors[0]["message"].as_str().unwrap().starts_with("cannot find the file"));
    }
}

#[test]
fn errors_have_the_bodies_of_aesophia_http() {
    let service = Service::start("");
    let errors = service.post("aci", json!({ "code": "contract C =\n  entrypoint f() : int = true" }), 400);
    assert_eq!((&errors[0]["type"], &errors[0]["pos"]), (&json!("type_error"), &json!({ "line": 2, "col": 26 })));
    let data_errors = [
        ("compile", json!({ "code": SOURCE, "options": { "backend": "fate" } })),
        ("fate-assembler", json!({ "bytecode": "cb_Xfbg4g==" })),
        ("compiler-version", json!({ "bytecode": "cb_Xfbg4g==" })),
        ("decode-data", json!({ "sophia-type": "no such type", "data": "cb_Xfbg4g==" })),
        ("encode-calldata", json!({ "source": SOURCE, "function": "g", "arguments": [] })),
    ];
    for (route, body) in data_errors {
        let errors = service.post(route, body, 400);
        assert_eq!((&errors[0]["type"], &errors[0]["pos"]), (&json!("data_error"), &json!({ "line": 0, "col": 0 })));
    }
    assert_eq!(
        service.post("compile", json!({}), 400)["info"],
        json!({ "error": "missing_required_property", "data": "code" })
    );
    assert_eq!(service.post("compile", json!({ "code": 1 }), 400)["reason"], "validation_error");
    assert_eq!(service.send("POST /compile", &b"[".repeat(100_000)).0, 400);
    assert_eq!([service.send("GET /compile", b"").0, service.send("GET /nothing", b"").0], [405, 404]);
    let saved: Vec<u8> =
        format!("\u{feff}{}", json!({ "code": SOURCE })).encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(service.send("POST /compile", &saved).0, 200);
}

#[test]
fn a_project_for_fate_does_not_change_what_it_makes() {
    let folder = Folder::with("c.aes", SOURCE);
    let expected = folder.aevm("compile c.aes --sophia 4").value();
    folder.write("aevm.toml", "sophia = 8\ntarget = \"ceres\"\n");
    let mut service = Service::start_in(folder, "");
    assert_eq!(service.post("compile", json!({ "code": SOURCE }), 200)["bytecode"], expected);
    let note = BufReader::new(service.child.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(note.contains("the project's settings are not used"), "{note}");
}

#[test]
fn for_fate_it_speaks_the_release_of_its_dialect() {
    let service = Service::start("--target ceres");
    assert_eq!(service.send("GET /api-version", b"").1, json!({ "api-version": "8.0.0" }));
    let compiled = service.post("compile", json!({ "code": SOURCE, "options": { "backend": "aevm" } }), 200);
    assert_eq!(compiled["bytecode"], service.folder.aevm("compile c.aes --sophia 8 --target ceres").value());
    assert_eq!(compiled["warnings"], json!([]));
    assert_eq!(service.post("aci", json!({ "code": SOURCE }), 200), compiled["aci"]);
    assert_eq!(compiled["aci"][0]["contract"]["typedefs"][0]["name"], "r");

    let arguments = [format!("{{who = {BOB}, tags = {{}}, pair = (true, #00ff)}}")];
    let mut request =
        json!({ "source": SOURCE, "bytecode": compiled["bytecode"], "function": "f", "arguments": arguments });
    request["calldata"] = service.post("encode-calldata", request.clone(), 200)["calldata"].take();
    let by_source = service.post("decode-calldata/source", request.clone(), 200);
    assert_eq!(by_source["arguments"][0]["value"], json!({ "who": BOB, "tags": [], "pair": [true, "#00ff"] }));
    let by_shape = service.post("decode-calldata/bytecode", request.clone(), 200);
    assert_eq!(by_shape["arguments"][0]["value"][0], json!({ "type": "address", "value": BOB }));
    assert_eq!(service.post("validate-byte-code", request.clone(), 200), json!({}));
    request["calldata"] = "cb_x".into();
    assert_eq!(service.post("decode-calldata/source", request, 400)[0]["message"], "Bad calldata");
    assert_eq!(service.send("POST /decode-data", b"{}").0, 404);

    let older = Service::start("--target iris --sophia 6");
    assert_eq!(older.send("GET /api-version", b"").1, json!({ "api-version": "6.1.0" }));
    assert_eq!(older.post("aci", json!({ "code": SOURCE }), 200)["encoded_aci"]["contract"]["name"], "C");
    older.folder.aevm("serve --port 0 --target iris --sophia 8").refuses("iris takes Sophia 6 to 7, not Sophia 8");
}

#[test]
fn for_fate_an_include_is_found_under_the_text_that_names_it() {
    let service = Service::start("--target ceres");
    let file_system = json!({
        "./lib/a.aes": "include \"../b.aes\"\nnamespace A =\n  function a() = Far.n() / 0\n",
        "../b.aes": "namespace Far =\n  function n() = 1\n",
        "b.aes": "namespace Near =\n  function n() = 2\n",
    });
    let code = "include \"./lib/a.aes\"\ninclude \"b.aes\"\ncontract C =\n  entrypoint f() = A.a() + Near.n()\n";
    let warnings =
        service.post("compile", json!({ "code": code, "options": { "file_system": file_system } }), 200)["warnings"]
            .take();
    assert_eq!((&warnings[0]["type"], &warnings[0]["pos"]["file"]), (&json!("type_error"), &json!("./lib/a.aes")));
}

#[test]
fn size_and_time_are_limited() {
    let service = Service::start("--max-body 1000 --timeout 1");
    assert_eq!(
        service.send("POST /compile", &[b' '; 1001]),
        (413, json!({ "reason": "the request is longer than 1000 bytes" }))
    );
    assert!(
        service.exchange(b"POST /compile HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\n").starts_with("HTTP/1.1 413")
    );
    let chunked = format!(
        "POST /compile HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n800\r\n{}\r\n0\r\n\r\n",
        " ".repeat(0x800)
    );
    assert!(service.exchange(chunked.as_bytes()).starts_with("HTTP/1.1 413"));
    // Neither of these requests is ever completed, so only the service can end the exchange.
    assert!(service.exchange(b"POST /compile HTTP/1.1\r\nContent-Length: 10\r\n\r\n{").starts_with("HTTP/1.1 408"));
    assert!(!service.exchange(b"GET /version HT").contains("4.3.0"));
}
