//! The call tree: calls between contracts, with their events and what they ask of the chain.

use std::collections::HashMap;
use std::fmt;

use aevm_abi::text::Prefix;
use aevm_chain::{Address, ReturnType};
use serde::{Deserialize, Serialize};

use super::{CallEnd, CallStart, Effect, Failure, Frame};
use crate::Event;
use crate::limits::MAX_TRACE_ENTRIES;
use crate::names::NameTable;
use crate::text::{abridged, grouped};

/// Everything that a transaction did, in order. It displays as an indented tree.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CallTree {
    /// Each call is followed by what happened inside it, one level deeper.
    pub entries: Vec<Entry>,
    /// How many more there were, past [`MAX_TRACE_ENTRIES`].
    pub omitted: u64,
}

/// One thing that happened.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// How many calls enclose it.
    pub depth: usize,
    /// What it was.
    #[serde(flatten)]
    pub kind: EntryKind,
}

/// What an [`Entry`] records. Values are Sophia literals.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum EntryKind {
    /// A call of a contract, or of a new one's `init`.
    #[non_exhaustive]
    Call {
        /// The contract's `$name`, or else its name in the source, numbered if several run.
        label: String,
        /// Its name in the source, or else as `contract`.
        #[serde(skip)]
        source_name: Box<str>,
        /// Its `$name` or `ct_…`.
        contract: String,
        /// Who called.
        caller: String,
        /// The entrypoint.
        function: String,
        /// Its arguments.
        args: Vec<String>,
        /// The coins sent.
        amount: String,
        /// The gas used, with that of its callees.
        gas_used: u64,
        /// Its result, unless it failed.
        value: Option<String>,
        /// Why it failed.
        #[serde(skip_serializing_if = "Option::is_none")]
        failure: Option<Failure>,
    },
    /// An event.
    Event(Event),
    /// Coins that the contract sends.
    Spend {
        /// The recipient.
        to: String,
        /// How many.
        amount: String,
    },
    /// An operation on an oracle or a name.
    Operation {
        /// Which one, such as `OracleQuery`.
        name: String,
    },
}

#[derive(Default)]
pub(super) struct Recorder {
    /// `None` holds the place of an event, whose contents only the outcome gives.
    entries: Vec<Option<Entry>>,
    omitted: u64,
    open: Vec<Open>,
    /// The contracts of each name that have run.
    instances: HashMap<String, HashMap<Address, usize>>,
}

struct Open {
    address: Address,
    entry: Option<usize>,
    event_places: Vec<usize>,
}

impl Recorder {
    fn push(&mut self, kind: Option<EntryKind>) -> Option<usize> {
        if self.entries.len() == MAX_TRACE_ENTRIES {
            self.omitted += 1;
            return None;
        }
        self.entries.push(kind.map(|kind| Entry { depth: self.open.len(), kind }));
        Some(self.entries.len() - 1)
    }

    fn label(&mut self, frame: &Frame, address: &Address, shown: &str) -> String {
        let Some(name) = frame.contract_name().filter(|_| !shown.starts_with('$')) else { return shown.to_owned() };
        let instances = self.instances.entry(name.to_owned()).or_default();
        let next = instances.len() + 1;
        match *instances.entry(*address).or_insert(next) {
            1 => name.to_owned(),
            number => format!("{name}#{number}"),
        }
    }

    pub(super) fn enter(&mut self, frame: &Frame, call: &CallStart<'_>, names: &NameTable) {
        let decoded = frame.code.as_ref().and_then(|code| Some(code.interface.decode_call(call.data, names).ok()?.1));
        let contract = names.show(Prefix::Contract, &call.address);
        let kind = EntryKind::Call {
            label: self.label(frame, &call.address, &contract),
            source_name: frame.contract_name().unwrap_or(&contract).into(),
            contract,
            caller: names.show(Prefix::Account, &call.caller),
            function: frame.function.clone(),
            args: decoded.unwrap_or_else(|| vec!["?".to_owned()]),
            amount: call.amount.clone(),
            gas_used: 0,
            value: None,
            failure: None,
        };
        let entry = self.push(Some(kind));
        self.open.push(Open { address: call.address, entry, event_places: Vec::new() });
    }

    pub(super) fn note(&mut self, effect: Effect, names: &NameTable) {
        match effect {
            Effect::Log => {
                let place = self.push(None);
                self.open.last_mut().into_iter().for_each(|open| open.event_places.extend(place));
            }
            Effect::Spend { to, amount } => {
                self.push(Some(EntryKind::Spend { to: names.show(Prefix::Account, &to), amount }));
            }
            Effect::Operation(name) => _ = self.push(Some(EntryKind::Operation { name })),
        }
    }

    pub(super) fn exit(&mut self, frame: &Frame, end: &CallEnd<'_>, why: Option<&Failure>, names: &NameTable) {
        let Some(open) = self.open.pop() else { return };
        // No contract can be entered twice, so the logs under its address are this frame's own.
        let own_logs = end.logs.iter().filter(|log| log.address == open.address);
        for (&place, log) in open.event_places.iter().zip(own_logs) {
            let kind = EntryKind::Event(Event::decode(log, frame.code.as_deref(), names));
            self.entries[place] = Some(Entry { depth: self.open.len() + 1, kind });
        }
        let entry = open.entry.and_then(|index| self.entries[index].as_mut());
        if let Some(Entry { kind: EntryKind::Call { gas_used, value, failure, .. }, .. }) = entry {
            let decoded = || frame.code.as_ref()?.interface.decode_result(&frame.function, end.output, names).ok();
            *value = (end.return_type == ReturnType::Ok).then(|| match end.output.is_empty() {
                true => "()".to_owned(),
                false => decoded().unwrap_or_else(|| "?".to_owned()),
            });
            (*gas_used, *failure) = (end.gas_used, why.cloned());
        }
    }

    pub(super) fn finish(self) -> CallTree {
        CallTree { entries: self.entries.into_iter().flatten().collect(), omitted: self.omitted }
    }
}

impl CallTree {
    /// What happened inside the outermost call, if anything did.
    pub(crate) fn into_inner_calls(self) -> Option<Self> {
        let inner = |entry: Entry| Some(Entry { depth: entry.depth.checked_sub(1)?, ..entry });
        Some(Self { entries: self.entries.into_iter().filter_map(inner).collect(), ..self })
            .filter(|tree| !tree.entries.is_empty())
    }
}

impl fmt::Display for CallTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut callees: Vec<&str> = Vec::new();
        for Entry { depth, kind } in &self.entries {
            write!(f, "{}", "│ ".repeat(*depth))?;
            match kind {
                EntryKind::Call {
                    label, contract, caller, function, args, amount, gas_used, value, failure, ..
                } => {
                    let args: Vec<String> = args.iter().map(|arg| abridged(arg)).collect();
                    write!(f, "{label}.{function}({})", args.join(", "))?;
                    callees.truncate(*depth);
                    // The enclosing contract is the caller, unless a test acts as someone else.
                    let payload = |id: &str| id.trim_start_matches("ak_").trim_start_matches("ct_").to_owned();
                    if callees.last().is_none_or(|enclosing| payload(enclosing) != payload(caller)) {
                        write!(f, " from {caller}")?;
                    }
                    callees.push(contract);
                    if amount != "0" {
                        write!(f, " with {amount}")?;
                    }
                    match (value, failure) {
                        (_, Some(failure)) => write!(f, " failed: {failure}")?,
                        (value, None) => write!(f, " = {}", abridged(value.as_deref().unwrap_or("?")))?,
                    }
                    writeln!(f, " [{} gas]", grouped(gas_used))?;
                }
                EntryKind::Event(event) => writeln!(f, "event {}", abridged(&event.to_string()))?,
                EntryKind::Spend { to, amount } => writeln!(f, "spend {amount} to {to}")?,
                EntryKind::Operation { name } => writeln!(f, "{name}")?,
            }
        }
        if self.omitted > 0 { writeln!(f, "… and {} more", grouped(self.omitted)) } else { Ok(()) }
    }
}
