//! Calling contracts and reading accounts on a running `aevm node`, in Sophia's terms.

use aevm_abi::text::{self, Prefix};
use aevm_chain::Natural;
use aevm_chain::blockchain::Network;
use aevm_devkit::text::abridged;
use aevm_devkit::{AccountSummary, Error, Report};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::client::{Answer, Client};
use crate::dev::OwnCall;

/// A development node. Accounts and contracts are given as addresses, or as the names of the local chain's accounts.
#[derive(Clone, Debug)]
pub struct Remote(Client);

/// Each of these fails if the node cannot be reached, is no `aevm node`, or refuses. The error has its reason.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl Remote {
    /// The node at `url`. Nothing is sent yet.
    pub fn new(url: &str) -> Result<Self, Error> {
        Client::new(url).map(Self)
    }

    /// Makes a call, or tries it. The report always has the call tree.
    pub fn call(&self, call: &OwnCall) -> Result<Report, Error> {
        let explanation: Value = read(self.0.post("/aevm/call", &json!(call).to_string())?)?;
        Report::from_json(&explanation).ok_or_else(|| {
            let why = explanation["rejection"].as_str().unwrap_or("it is still pending");
            Error::Refused(format!("the node did not apply the call: {why}"))
        })
    }

    /// A contract's state as a Sophia literal.
    pub fn state(&self, contract: &str) -> Result<String, Error> {
        let answer: Value = self.get("state", &[("contract", contract)])?;
        answer["state"].as_str().map(str::to_owned).ok_or_else(other_server)
    }

    /// An account or a contract.
    pub fn account(&self, account: &str) -> Result<AccountSummary, Error> {
        self.get("account", &[("account", account)])
    }

    /// The accounts of the node's genesis block.
    pub fn accounts(&self) -> Result<Vec<AccountSummary>, Error> {
        self.get("accounts", &[])
    }

    /// All that it takes to import the node's blocks.
    pub fn network(client: &Client) -> Result<Network, Error> {
        let answer: Value = read(client.get("/aevm/network")?)?;
        let bytes = answer["network"].as_str().and_then(|written| text::decode_as(Prefix::Bytes, written).ok());
        bytes.and_then(|bytes| Network::from_bytes(&bytes).ok()).ok_or_else(other_server)
    }

    /// Gives new coins to an account.
    pub fn fund(&self, account: &str, amount: &Natural) -> Result<(), Error> {
        self.get::<Value>("set_balance", &[("account", account), ("amount", &amount.to_string()), ("add", "true")])
            .map(drop)
    }

    fn get<T: DeserializeOwned>(&self, route: &str, query: &[(&str, &str)]) -> Result<T, Error> {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
        read(self.0.get(&format!("/aevm/{route}?{query}"))?)
    }
}

fn other_server() -> Error {
    Error::Input("the server at that URL does not answer as the node of `aevm node` does".into())
}

fn read<T: DeserializeOwned>(answer: Answer) -> Result<T, Error> {
    let reason = || Some(serde_json::from_slice::<Value>(&answer.body).ok()?["reason"].as_str()?.to_owned());
    match answer.status {
        200 => serde_json::from_slice(&answer.body).map_err(|_| other_server()),
        400 => Err(reason().map_or_else(other_server, Error::Input)),
        409 => Err(reason().map_or_else(other_server, Error::Refused)),
        404 => Err(other_server()),
        status => Err(Error::Input(format!("the node answers {status}: {}", abridged(&reason().unwrap_or_default())))),
    }
}
