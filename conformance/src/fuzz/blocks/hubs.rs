//! The contract that the cases call, for each machine. It touches the chain in ways that no transaction's fields show.

use std::sync::LazyLock;

use aevm_abi::fate::{self, FateVersion, FunctionId, ObjectKind, Type};
use aevm_abi::{Container, Value};
use aevm_chain::fate::testing::Assembly;
use aevm_chain::{Address, CtVersion, Hash, U256};
use aevm_frontend::{Dialect, NoFiles, Options};
use anyhow::{Context, Result, anyhow};

pub(super) struct Hub {
    pub(super) container: Container,
    pub(super) ct_version: CtVersion,
}

#[derive(Clone, Copy)]
pub(super) enum Argument {
    Number(u128),
    Account(Address),
    Contract(Address),
    Oracle(Address),
}

impl Hub {
    /// One for a stock AEVM, for ours, and for each version of FATE.
    pub(super) fn all() -> Result<&'static [Self]> {
        static HUBS: LazyLock<Result<Vec<Hub>, String>> = LazyLock::new(|| {
            let stock = include_str!("hub.aes");
            let modern = stock.replace("contract Peer", "contract interface Peer");
            let on_fate = |&vm: &FateVersion| Ok(Hub { container: assembled(), ct_version: vm.into() });
            [compiled(stock, Dialect::V4), compiled(&modern, Dialect::V8)]
                .into_iter()
                .chain(FateVersion::ALL.iter().map(on_fate))
                .collect()
        });
        HUBS.as_deref().map_err(|error| anyhow!("{error}"))
    }

    pub(super) fn is_fate(&self) -> bool {
        self.ct_version.fate().is_some()
    }

    /// A function as an attach transaction names it.
    pub(super) fn function(&self, name: &str) -> Result<Hash> {
        if self.is_fate() {
            return Ok(aevm_abi::blake2b(&[name.as_bytes()]));
        }
        Ok(self.container.function(name).with_context(|| format!("the hub has no `{name}`"))?.hash[..].try_into()?)
    }

    pub(super) fn call_data(&self, function: &str, arguments: &[Argument]) -> Result<Vec<u8>> {
        if self.is_fate() {
            let arguments: Vec<_> = arguments.iter().map(|argument| argument.to_fate()).collect();
            return Ok(fate::encode_calldata(FunctionId::of(function), &arguments)?);
        }
        let arguments = Value::Tuple(arguments.iter().map(|argument| Value::Word(argument.to_word())).collect());
        Ok(Value::Tuple(vec![Value::Word(U256::from_be_bytes(self.function(function)?)), arguments]).encode())
    }
}

impl Argument {
    fn to_word(self) -> U256 {
        match self {
            Self::Number(number) => U256::new(number),
            Self::Account(key) | Self::Contract(key) | Self::Oracle(key) => U256::from_be_bytes(key),
        }
    }

    fn to_fate(self) -> fate::Value {
        match self {
            Self::Number(number) => fate::Value::Integer(number.into()),
            Self::Account(key) => fate::Value::Object(ObjectKind::Address, key.into()),
            Self::Contract(key) => fate::Value::Object(ObjectKind::Contract, key.into()),
            Self::Oracle(key) => fate::Value::Object(ObjectKind::Oracle, key.into()),
        }
    }
}

fn compiled(source: &str, dialect: Dialect) -> Result<Hub, String> {
    let mut options = Options::default();
    options.dialect = Some(dialect);
    let compiled = aevm_frontend::compile("hub.aes", source.as_bytes(), &NoFiles, &options);
    let artifact = compiled.map_err(|rejection| rejection.to_json().to_string())?.artifact;
    Ok(Hub { container: artifact.container, ct_version: artifact.vm_version.into() })
}

/// `hub.aes` on FATE, with a protected call and a clone besides. The registers hold the slots, their archive and the peer.
fn assembled() -> Container {
    let any_tuple = |length| fate::Value::Type(Type::tuple(vec![Type::any(); length]));
    let constants = [
        any_tuple(2),
        any_tuple(1),
        fate::Value::Type(Type::any()),
        fate::Value::Type(Type::string()),
        fate::Value::String("why".into()),
        fate::Value::Variant { arities: vec![1, 1], tag: 0, values: vec![2.into()] },
    ];
    // One large entry makes the slots a map of the store from the start.
    let init = "POW var0 2 800; MAP_EMPTY store2; MAP_UPDATE store1 store2 9 var0; STORE store3 arg0; RETURNR ()";
    let functions = [
        ("init", 1, init),
        ("authorize", 1, "MOD a arg0 8; NEQ a a 0; RETURN"),
        (
            "bump",
            2,
            "MAP_LOOKUPD a store1 arg0 0; ADD var0 a arg1; MAP_UPDATE store1 store1 arg0 var0; LOG1 $4 arg0; RETURNR var0",
        ),
        ("forget", 1, "MAP_DELETE store1 store1 arg0; RETURNR ()"),
        ("archive", 1, "MAP_UPDATE store2 store2 arg0 store1; RETURNR ()"),
        ("refuse", 1, "MAP_UPDATE store1 store1 arg0 1; ABORT $4"),
        ("total", 0, "MAP_TO_LIST a store1; RETURN"),
        ("relay", 1, "PUSH 1; PUSH 1; CALL_VALUE var0; CALL_R arg0 @bump $0 $2 var0; RETURN"),
        ("follow", 0, "PUSH 1; PUSH 2; CALL_R store3 @bump $0 $2 0; RETURN"),
        ("pay", 1, "BALANCE a; DIV a a 3; SPEND arg0 a; RETURNR ()"),
        ("watch", 1, "BALANCE_OTHER a arg0; RETURN"),
        ("ask", 1, "CALL_VALUE var0; ORACLE_QUERY a arg0 $4 var0 $5 $5 $3 $3; RETURN"),
        (
            "attempt",
            1,
            "PUSH 3; CALL_PGR arg0 @refuse $1 $2 0 50000 true; PUSH 1; PUSH 3; CALL_PGR arg0 @bump $0 $2 1 50000 true; RETURN",
        ),
        ("copy", 1, "PUSH arg0; CLONE arg0 $1 9 true; RETURN"),
    ];
    let add = |assembly: Assembly, (name, arity, text)| assembly.function(name, arity, text, &constants);
    let mut assembly = functions.into_iter().fold(Assembly::default(), add);
    assembly.code.functions.entry(FunctionId::of("authorize")).and_modify(|function| function.result = Type::boolean());
    assembly.container()
}
