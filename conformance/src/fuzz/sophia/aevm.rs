//! A generated contract on the AEVM.

use aevm_abi::{I256, TypeRep, U256, Value};
use aevm_devkit::Vm;
use aevm_devkit::exec::{self, Answer};
use aevm_vm::Interpreter;

use super::evaluate::{Stop, Val};
use super::{Build, Case, GAS, Sight};
use crate::fuzz::aevm::generate::{blank_case, calldata};

/// A compiled contract with its store. It lacks only calldata to be a call.
pub(crate) struct Deployed {
    case: exec::Case,
    is_stock: bool,
}

impl Case {
    /// Compiles a contract that was generated for the AEVM, and runs its `init`.
    pub(crate) fn deploy(&self, optimise: bool) -> Result<Deployed, String> {
        let Vm::Aevm(vm) = self.contract.language.vm() else { return Err("it is not for the AEVM".to_owned()) };
        let (container, is_stock) = (self.compile(optimise)?, vm.is_stock());
        let case = |name: &str| {
            let function = container.function(name).ok_or(format!("the container lacks `{name}`"))?;
            let decode = |encoded| TypeRep::decode(encoded, vm).map_err(|error| error.to_string());
            let (arguments, result) = (decode(&function.arg_type)?, decode(&function.out_type)?);
            let blank = blank_case(container.bytecode.clone(), vm, arguments, result);
            Ok::<_, String>(exec::Case { gas: GAS, init: name == "init", ..blank })
        };
        match (Deployed { case: case("init")?, is_stock }).call(Vec::new()).run(&Interpreter) {
            Answer::Ok { store: Some(store), .. } => {
                Ok(Deployed { case: exec::Case { store, ..case("f")? }, is_stock })
            }
            other => Err(format!("`init` gave {other:?}")),
        }
    }

    /// The entrypoint's arguments in each call.
    pub(crate) fn arguments(&self) -> impl Iterator<Item = Vec<Value>> {
        self.calls.iter().map(|call| entry_arguments(false, &self.constants(call)))
    }
}

fn entry_arguments(peeks: bool, arguments: &[Val]) -> Vec<Value> {
    [&Val::Bool(peeks)].into_iter().chain(arguments).map(value).collect()
}

pub(super) fn value(val: &Val) -> Value {
    let all = |parts: &[Val]| parts.iter().map(value).collect();
    match val {
        Val::Int(number) => Value::Word(number.to_string().parse::<I256>().expect("results are fitted").as_u256()),
        Val::Bool(truth) => Value::Word(U256::from(*truth)),
        Val::Text(text) => Value::String(text.clone().into_bytes()),
        Val::List(elements) => Value::List(all(elements)),
        Val::Fields(fields) => Value::Tuple(all(fields)),
        Val::Variant(tag, fields) => Value::Variant(*tag, all(fields)),
        Val::Map(map) => Value::Map(map.iter().map(|(key, entry)| (value(key), value(entry))).collect()),
        Val::Function(_) | Val::Closure(_) => unreachable!("no function leaves the contract, or is a key"),
    }
}

impl Deployed {
    pub(crate) fn call(&self, arguments: Vec<Value>) -> exec::Case {
        exec::Case { calldata: calldata(&self.case, arguments), ..self.case.clone() }
    }

    /// Takes over the store that a call has left.
    pub(crate) fn keep(&mut self, answer: &Answer) {
        if let Answer::Ok { store: Some(store), .. } = answer {
            self.case.store.clone_from(store);
        }
    }
}

impl Build for Deployed {
    fn run(&mut self, peeks: bool, arguments: &[Val]) -> Sight {
        let answer = self.call(entry_arguments(peeks, arguments)).run(&Interpreter);
        self.keep(&answer);
        match answer {
            Answer::Ok { return_value, logs, .. } => {
                let events = logs.iter().map(|log| String::from_utf8_lossy(&log.data.0).into_owned()).collect();
                Sight::Returns { binary: return_value.0, events }
            }
            Answer::Revert { return_value, .. } => Sight::Reverts(return_value.0),
            Answer::Error { error, .. } => Sight::Fails(error),
            Answer::Abort => Sight::Fails("an abort".to_owned()),
        }
    }

    fn answer(&self, peeks: bool, result: &Val) -> Vec<u8> {
        Value::Variant(peeks.into(), vec![value(result)]).encode()
    }

    fn failure(&self, stop: &Stop) -> Sight {
        Sight::Fails(match stop {
            Stop::Abort(message) => return Sight::Reverts(Value::String(message.clone().into()).encode()),
            Stop::Arithmetic => "arithmetic_error".to_owned(),
            Stop::NoKey if !self.is_stock => "runtime_error".to_owned(),
            _ => "out_of_gas".to_owned(),
        })
    }

    fn show(&self, binary: &[u8], is_revert: bool) -> Option<String> {
        let ty = if is_revert { &TypeRep::string() } else { &self.case.ret_type.0 };
        Value::decode(ty, binary).ok().map(|value| format!("{value:?}"))
    }
}
