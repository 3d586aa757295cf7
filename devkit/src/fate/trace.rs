//! FATE's steps, told to an [`Observer`].

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use aevm_abi::fate::{FunctionId, Opcode, Value};
use aevm_abi::{Address, Container, Integer};
use aevm_chain::{Log, ReturnType};
use aevm_frontend::Transfer;
use aevm_vm::fate::{self, MachineView, Status, Tracer};

use super::code::{Symbol, decode, symbols};
use super::revert_message;
use crate::code::Origin;
use crate::text::abridged;
use crate::trace::{CallEnd, CallStart, Effect, Frame, LACK_OF_GAS, MachineState, Observer};
use crate::{Code, Vm};

pub(crate) struct Follower<'o> {
    pub(crate) observer: &'o mut Observer,
    /// By address.
    known: HashMap<Address, Rc<KnownCode>>,
    /// Each running contract, with the events that it has logged.
    running: Vec<(Rc<KnownCode>, Vec<Log>)>,
}

struct KnownCode {
    bytecode: Vec<u8>,
    code: Option<Arc<Code>>,
    symbols: BTreeMap<FunctionId, Symbol>,
    /// For when there is no source map of this bytecode.
    origin: Arc<Origin>,
}

impl<'o> Follower<'o> {
    pub(crate) fn new(observer: &'o mut Observer) -> Self {
        Self { observer, known: HashMap::new(), running: Vec::new() }
    }

    fn code_at(&mut self, address: Address, contract: &fate::Contract) -> Rc<KnownCode> {
        let bytecode = contract.bytecode();
        if let Some(known) = self.known.get(&address).filter(|known| known.bytecode == bytecode) {
            return known.clone();
        }
        let from_types = || {
            let (source_hash, functions, compiler_version) = Default::default();
            let container = Container {
                version: 3,
                source_hash,
                functions,
                bytecode: bytecode.into(),
                compiler_version,
                payable: true,
            };
            Code::without_source(container, Vm::Fate(contract.vm())).ok().map(Arc::new)
        };
        let code = self.observer.find_source(&address, bytecode, |code| code.vm.is_fate()).or_else(from_types);
        let symbols = decode(bytecode).as_ref().map(symbols).unwrap_or_default();
        let owner = code.as_ref().map(|code| &code.name).filter(|name| !name.is_empty());
        // Only the symbols of private functions are qualified.
        let qualified = |Symbol { start, name }: &Symbol| match owner.filter(|_| !name.contains('.')) {
            Some(owner) => (*start, format!("{owner}.{name}")),
            None => (*start, name.clone()),
        };
        let origin = Arc::new(Origin::Symbols(symbols.values().map(qualified).collect()));
        let known = Rc::new(KnownCode { bytecode: bytecode.into(), code, symbols, origin });
        self.known.insert(address, known.clone());
        known
    }
}

impl Tracer for Follower<'_> {
    fn enter(&mut self, start: &fate::CallStart<'_>) {
        let known = self.code_at(start.address, start.contract);
        let declared =
            known.code.iter().flat_map(|code| code.interface.functions()).find(|it| it.fate_id() == start.function);
        let function = declared.map_or_else(|| format!("#{}", start.function), |function| function.name.clone());
        let mut frame = Frame::new(known.code.clone(), &known.bytecode, function);
        frame.origin.get_or_insert_with(|| known.origin.clone());
        let fate::CallStart { address, caller, gas, calldata: data, .. } = *start;
        self.observer.begin_call(frame, &CallStart { address, caller, amount: start.value.to_string(), gas, data });
        self.running.push((known, Vec::new()));
    }

    fn step(&mut self, machine: &MachineView<'_, '_>) {
        let Some(symbol) = self.running.last().and_then(|(known, _)| known.symbols.get(&machine.function())) else {
            return;
        };
        let opcode = machine.opcode();
        let shown = |item: Option<Value>| item.map_or("…".to_owned(), |value| abridged(&value.to_string()));
        let state = |most_items: usize| MachineState {
            opcode: opcode as u8,
            name: opcode.name().to_owned(),
            stack_from_top: machine.stack().rev().take(most_items).map(shown).collect(),
            memory_size: 0,
        };
        let Some(frame) = self.observer.begin_instruction(symbol.start + machine.index(), machine.gas(), state) else {
            return;
        };
        match opcode {
            Opcode::Call => frame.transfer = Some(Transfer::Call),
            Opcode::CallT => frame.transfer = Some(Transfer::TailCall),
            Opcode::Return | Opcode::ReturnR => frame.transfer = Some(Transfer::Return),
            // What changes an oracle or a name is just what a state channel forbids.
            _ if !opcode.is_allowed_off_chain() => self.observer.note(Effect::Operation(format!("{opcode:?}"))),
            _ => {}
        }
    }

    fn is_out_of_time(&mut self) -> bool {
        self.observer.deadline.as_mut().is_some_and(Tracer::is_out_of_time)
    }

    fn log(&mut self, log: &Log) {
        self.observer.note(Effect::Log);
        self.running.last_mut().into_iter().for_each(|(_, logs)| logs.push(log.clone()));
    }

    fn spend(&mut self, recipient: &Address, amount: &Integer) {
        self.observer.note(Effect::Spend { to: *recipient, amount: amount.to_string() });
    }

    fn refused(&mut self, why: &str) {
        self.observer.refuse_call(why);
    }

    fn exit(&mut self, end: &fate::CallEnd<'_>) {
        let Some((_, logs)) = self.running.pop() else { return };
        let fate::CallEnd { status, output, gas_used, .. } = *end;
        let (return_type, reason) = ending(status, output);
        let logs = if return_type == ReturnType::Ok { &logs[..] } else { &[] };
        self.observer.end_call(&CallEnd { return_type, reason, output, gas_used, logs });
    }
}

/// How a call has ended, and why if it has failed.
pub(crate) fn ending(status: Status, output: &[u8]) -> (ReturnType, String) {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    match status {
        Status::Ok => (ReturnType::Ok, String::new()),
        Status::Revert => (ReturnType::Revert, text(&revert_message(output).unwrap_or_default())),
        Status::Error if output.eq_ignore_ascii_case(LACK_OF_GAS.as_bytes()) => {
            (ReturnType::Error, LACK_OF_GAS.to_owned())
        }
        Status::Error => (ReturnType::Error, text(output)),
        Status::Abort(why) | Status::Rejected(why) | Status::Unspecified(why) => (ReturnType::Error, why.to_owned()),
        Status::PastLimit(limit) => (ReturnType::Error, format!("it asks for {limit}")),
        _ => (ReturnType::Error, "the VM gave up".to_owned()),
    }
}
