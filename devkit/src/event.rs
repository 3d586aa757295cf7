//! A log entry as the Sophia value that was logged.

use std::fmt;

use aevm_abi::text::Prefix;
use aevm_chain::{Log, U256};
use serde::{Deserialize, Serialize};

use crate::Code;
use crate::names::NameTable;
use crate::text::string_literal;

/// An event. It displays as the Sophia value that was logged.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// The contract that logged it: its `$name`, or `ct_…`.
    pub contract: String,
    /// The constructor. Without the contract's source it is `Log`, and the arguments are the raw topics and data.
    pub name: String,
    /// The arguments as literals.
    pub args: Vec<String>,
}

impl Event {
    pub(crate) fn decode(log: &Log, code: Option<&Code>, names: &NameTable) -> Self {
        let contract = names.show(Prefix::Contract, &log.address);
        let topics: Vec<U256> = log.topics.iter().copied().map(U256::from_be_bytes).collect();
        match code.and_then(|code| code.interface.decode_event(&topics, &log.data, names).ok()) {
            Some(event) => Self { contract, name: event.name, args: event.args },
            None => {
                let topics = log.topics.iter().map(|topic| format!("#{}", hex::encode(topic)));
                let data = (!log.data.is_empty()).then(|| string_literal(&log.data));
                Self { contract, name: "Log".to_owned(), args: topics.chain(data).collect() }
            }
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if self.args.is_empty() { Ok(()) } else { write!(f, "({})", self.args.join(", ")) }
    }
}
