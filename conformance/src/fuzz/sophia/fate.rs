//! A generated contract on FATE.

use std::cmp::Ordering;

use aevm_abi::fate::{FateVersion, FunctionId, Value, encode_calldata};
use aevm_abi::{Container, Integer};
use aevm_devkit::Vm;
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::fate::testing::PlainHost;
use aevm_vm::fate::{self, Call, EMPTY_METADATA, Env, METADATA_KEY, Status};

use super::evaluate::{Stop, Val};
use super::tree::{Contract, Definition, Type};
use super::{Build, Case, GAS, Sight};

const ADDRESS: [u8; 32] = [2; 32];

/// How the texts of all arithmetic errors start.
const ARITHMETIC: &str = "Arithmetic error";

/// Making native code takes longer than all the rest, so only one build in this many also runs as that.
const BUILDS_PER_NATIVE: usize = 4;

pub(super) struct Deployed<'a> {
    tree: &'a Contract,
    code: fate::Contract,
    vm: FateVersion,
    host: PlainHost,
    /// Those that must agree with the interpreter.
    engines: Vec<Engine>,
}

impl<'a> Deployed<'a> {
    /// Runs its `init`.
    pub(super) fn new(tree: &'a Contract, container: &Container, vm: FateVersion) -> Result<Self, String> {
        let mut host = PlainHost::default();
        host.state.stores.insert(ADDRESS, [(METADATA_KEY.into(), EMPTY_METADATA.into())].into());
        let mut engines = Vec::new();
        if container.bytecode.len().is_multiple_of(BUILDS_PER_NATIVE) {
            engines
                .extend([Engine::new(EngineKind::Jit), Engine::with_settings(EngineKind::Tiered, Settings::eager())]);
        }
        let mut deployed = Self { tree, code: fate::Contract::new(&container.bytecode, vm), vm, host, engines };
        match deployed.call("init", &[]) {
            Sight::Returns { .. } => Ok(deployed),
            other => Err(format!("`init` {}", other.show(&deployed))),
        }
    }

    fn call(&mut self, function: &str, arguments: &[Value]) -> Sight {
        let call = Call {
            contract: &self.code,
            address: ADDRESS,
            creator: [1; 32],
            caller: [1; 32],
            value: Integer::ZERO,
            gas: GAS.into(),
            gas_ceiling: u64::MAX,
            data: &encode_calldata(FunctionId::of(function), arguments).expect("generated values have encodings"),
            init: function == "init",
        };
        let (env, before) = (Env::new(self.vm.protocol(), 1), self.host.clone());
        let outcome = fate::execute(&mut self.host, &env, &call, None);
        for engine in &self.engines {
            let mut host = before.clone();
            let mut native = fate::execute_on(engine, &mut host, &env, &call, None);
            native.native_gas = 0;
            if (&native, &host.state.stores) != (&outcome, &self.host.state.stores) {
                return Sight::Fails(format!("{native:?} on {}, but {outcome:?} on interp", engine.kind()));
            }
        }
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        match outcome.status {
            Status::Ok => {
                let events = outcome.logs.iter().rev().map(|log| text(&log.data)).collect();
                Sight::Returns { binary: outcome.output, events }
            }
            Status::Revert => Sight::Reverts(outcome.output),
            Status::Error if outcome.output.starts_with(ARITHMETIC.as_bytes()) => Sight::Fails(ARITHMETIC.to_owned()),
            Status::Error => Sight::Fails(text(&outcome.output)),
            other => Sight::Fails(format!("{other:?}")),
        }
    }

    fn arguments(&self, peeks: bool, arguments: &[Val]) -> Vec<Value> {
        let values = arguments.iter().zip(&self.tree.main().params).map(|(val, (_, ty))| self.value(val, ty));
        [Value::Boolean(peeks)].into_iter().chain(values).collect()
    }

    fn value(&self, val: &Val, ty: &Type) -> Value {
        let all = |vals: &[Val], types: &[Type]| vals.iter().zip(types).map(|(val, ty)| self.value(val, ty)).collect();
        match (val, ty, ty.shape(&self.tree.definitions)) {
            (Val::List(elements), Type::List(element), _) => {
                Value::List(elements.iter().map(|val| self.value(val, element)).collect())
            }
            (Val::Map(map), Type::Map(key, value), _) => {
                Value::Map(map.iter().map(|entry| (self.value(entry.0, key), self.value(entry.1, value))).collect())
            }
            (Val::Fields(fields), _, Some(Definition::Record(types))) => match (&fields[..], &types[..]) {
                ([only], [ty]) => self.value(only, ty),
                _ => Value::Tuple(all(fields, &types)),
            },
            (&Val::Variant(tag, ref fields), _, Some(Definition::Variant(constructors))) => Value::Variant {
                arities: constructors.iter().map(|fields| fields.len() as u8).collect(),
                tag: tag as u8,
                values: all(fields, &constructors[tag]),
            },
            _ => key(val),
        }
    }
}

/// A value of one of the types that keys have, which shows its type itself.
fn key(val: &Val) -> Value {
    match val {
        Val::Int(number) => Value::Integer(number.into()),
        Val::Bool(truth) => Value::Boolean(*truth),
        Val::Text(text) => Value::String(text.clone().into_bytes()),
        Val::Fields(fields) => Value::Tuple(fields.iter().map(key).collect()),
        _ => unreachable!("the tree is well typed, and no function leaves the contract"),
    }
}

pub(super) fn order_of_keys(a: &Val, b: &Val) -> Ordering {
    key(a).compare(&key(b)).expect("keys of one type have an order")
}

fn encoded(value: &Value) -> Vec<u8> {
    value.encode().expect("generated values have encodings")
}

impl Case {
    /// Its VM and its code, and the arguments of the entrypoint `f` for each call. `None` unless it is for FATE, and
    /// deploys.
    pub(in crate::fuzz) fn on_fate(&self, optimise: bool) -> Option<(FateVersion, Vec<u8>, Vec<Vec<Value>>)> {
        let (Vm::Fate(vm), container) = (self.contract.language.vm(), self.compile(optimise).ok()?) else {
            return None;
        };
        let deployed = Deployed::new(&self.contract, &container, vm).ok()?;
        let calls = self.calls.iter().map(|call| deployed.arguments(false, &self.constants(call))).collect();
        Some((vm, container.bytecode, calls))
    }
}

impl Build for Deployed<'_> {
    fn run(&mut self, peeks: bool, arguments: &[Val]) -> Sight {
        self.call("f", &self.arguments(peeks, arguments))
    }

    fn answer(&self, peeks: bool, result: &Val) -> Vec<u8> {
        let ty = if peeks { &self.tree.initial_state.ty } else { &self.tree.main().body.ty };
        encoded(&Value::Variant { arities: vec![1, 1], tag: peeks.into(), values: vec![self.value(result, ty)] })
    }

    fn failure(&self, stop: &Stop) -> Sight {
        match stop {
            Stop::Abort(message) => Sight::Reverts(encoded(&Value::String(message.clone().into()))),
            Stop::NoKey => Sight::Fails("Maps: Key does not exist".to_owned()),
            _ => Sight::Fails(ARITHMETIC.to_owned()),
        }
    }

    fn show(&self, binary: &[u8], _: bool) -> Option<String> {
        Value::decode(binary).ok().map(|value| value.to_string())
    }
}
