//! Ports, headers and the limits on requests.

use std::io::{Read, Write};
use std::net::{Ipv6Addr, TcpListener, TcpStream};

use super::*;

impl Node {
    fn port(&self) -> u16 {
        self.url.rsplit(':').next().unwrap().parse().unwrap()
    }

    fn connect(&self) -> TcpStream {
        TcpStream::connect(("127.0.0.1", self.port())).unwrap()
    }

    /// The head and the body of the answer to a request with these further headers.
    fn exchange(&self, line: &str, headers: &str, body: &str) -> (String, String) {
        let (mut stream, mut response) = (self.connect(), String::new());
        let length = body.len();
        write!(stream, "{line} HTTP/1.1\r\nconnection: close\r\ncontent-length: {length}\r\n{headers}\r\n{body}")
            .unwrap();
        stream.read_to_string(&mut response).unwrap();
        let (head, body) = response.split_once("\r\n\r\n").unwrap();
        (head["HTTP/1.1 ".len()..].to_owned(), body.to_owned())
    }
}

#[test]
fn bad_requests_get_the_answers_of_a_real_node() {
    let node = Node::start(&folder_with_accounts(1), "");
    let brief = |line: &str, headers: &str, body: &str| {
        let (head, body) = node.exchange(line, headers, body);
        format!("{} {body}", &head[..3])
    };
    assert_eq!(brief("GET /v3/hyperchain/contracts", "", ""), "404 ");
    assert_eq!(brief("GET /v3/transactions", "", ""), "405 ");
    assert_eq!(brief("GET //v3/key-blocks/current/height/?int-as-string=true", "", ""), r#"200 {"height":"1"}"#);
    assert!(brief("POST /v3/transactions", "", "{}").starts_with("415"));
    let post = |body: &str| brief("POST /v3/dry-run", "content-type: application/json; charset=utf-8\r\n", body);
    let missing = r#"400 {"reason":"validation_error","parameter":"body","info":{"error":"missing_required_property","data":"txs"}}"#;
    assert_eq!(post("{}"), missing);
    let funding =
        |amount: &str| format!(r#"{{"txs":[],"accounts":[{{"pub_key":"{}","amount":{amount}}}]}}"#, address(1));
    for body in ["", &"[".repeat(100_000), &funding("-1"), &funding("1.5"), &funding(&"9".repeat(1_001))] {
        assert!(post(body).starts_with(r#"400 {"reason":"validation_error""#), "{}", post(body));
    }
    assert_eq!(post(&funding(&"9".repeat(1_000))), r#"200 {"results":[]}"#);
    let absurd = ContractCall { gas_price: Natural::from_be_bytes(&[1; 3_000_000]), ..ContractCall::default() };
    assert!(post(&json!({ "txs": [{ "tx": unsigned_text(absurd) }] }).to_string()).contains("must each fit 256 bits"));
    assert!(post(&" ".repeat(5_000_001)).starts_with("413"));
    assert_eq!(node.ask("/v3/key-blocks/height/x").1["parameter"], "height");
    assert_eq!(
        node.ask("/emit_kb?n=200001"),
        (400, json!({ "reason": "one request makes at most 200,000 key blocks" }))
    );
    assert_eq!(node.get("/emit_kb?n=many")["chain"]["height"], 1);
}

#[test]
fn web_pages_may_call_it() {
    let node = Node::start(&folder_with_accounts(1), "");
    let from_page = "origin: http://page.test\r\naccess-control-request-headers: x-one\r\n";
    let (head, body) = node.exchange("OPTIONS /v3/transactions", from_page, "");
    assert!(head.starts_with("200") && body.is_empty());
    for header in ["allow-origin: http://page.test", "allow-headers: x-one", "allow-credentials: true", "max-age: 1800"]
    {
        assert!(head.contains(&format!("access-control-{header}")), "{head}");
    }
    assert!(node.exchange("GET /v3/nothing", from_page, "").0.contains("allow-origin: http://page.test"));
    assert!(!node.exchange("GET /v3/status", "", "").0.contains("access-control"));
    let (head, page) = node.exchange("GET /spend?from=%3Cb%3E&to=bob&amount=1", from_page, "");
    assert!(
        head.contains("allow-origin: *") && head.contains("text/html") && page.contains("`&lt;b&gt;`"),
        "{head}{page}"
    );
}

#[test]
fn surplus_connections_are_refused_and_idle_ones_hold_up_nobody() {
    let node = Node::start(&folder_with_accounts(1), "");
    let mut idle: Vec<TcpStream> = (0..511).map(|_| node.connect()).collect();
    idle[0].write_all(b"POST /v3/transactions HTTP/1.1\r\ncontent-length: 10\r\n\r\n{").unwrap();
    // This connection is the last that fits, and it stays open.
    let client = Client::new(&node.url.replace("localhost", "127.0.0.1")).unwrap();
    assert_eq!(client.get("/v3/status").unwrap().status, 200);
    let (head, body) = node.exchange("GET /v3/status", "", "");
    assert!(head.starts_with("503") && body.contains("512 connections are open"), "{head}");
}

#[test]
fn it_listens_on_both_loopback_addresses_and_names_a_port_in_use() {
    let folder = folder_with_accounts(1);
    let node = Node::start(&folder, "--setup sdk");
    assert_eq!(node.get("/v3/headers/top")["flags"], text::encode(Prefix::Bytes, &[0xc0, 0, 0, 0]));
    if TcpListener::bind((Ipv6Addr::LOCALHOST, 0)).is_ok() {
        TcpStream::connect((Ipv6Addr::LOCALHOST, node.port())).unwrap();
    }
    let port = node.port();
    folder
        .aevm(&format!("node --port 0,{port} --compiler-port 0"))
        .refuses(&format!("port {port} for the node: it is in use"));
    folder.aevm(&format!("node --port 0 --compiler-port {port}")).refuses(&format!("port {port} for the compiler"));
}
