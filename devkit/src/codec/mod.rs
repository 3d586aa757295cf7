//! Calldata, results, events and interfaces, in the forms that other tools exchange.

mod aci;
mod call_text;
mod stub;

use aevm_abi::{TypeRep, U256, Value};
use aevm_chain::ReturnType;
use aevm_frontend::{CodecError, Dialect, Interface, NoFiles, NoNames, Options, ValueType};

pub(crate) use self::aci::{aci_of_container, aci_within};
pub use self::call_text::{split_arguments, split_call};
pub use self::stub::render_aci;
use crate::aevm::result_value;
use crate::names::NameTable;
use crate::text::{abridged, string_literal, with_plain_numbers};
use crate::{Error, machine};

/// The calldata for a call. The development accounts can be given by name.
///
/// # Errors
/// If the function or the arguments do not fit.
pub fn encode_call(interface: &Interface, function: &str, args: &[String]) -> Result<Vec<u8>, Error> {
    let (names, signature) = (NameTable::new(), interface.function(function)?);
    // The hash of `init` covers the type of the state, which an interface of Sophia 6 or 8 replaces by `void`.
    if function == "init" && !interface.is_fate() && signature.info().out_type == TypeRep::unit().encode() {
        return Err(Error::Input("an interface cannot encode a call of `init`; give the contract's source".into()));
    }
    Ok(interface.encode_call(function, &names.literals(signature, args)?, &names)?)
}

/// The binary that a function gives when it returns this literal.
///
/// # Errors
/// If there is no such function, or the literal is not of its result type.
pub fn encode_result(interface: &Interface, function: &str, literal: &str) -> Result<Vec<u8>, Error> {
    let signature = interface.function(function)?;
    if function == "init" {
        return Err(Error::Input("`init` has no result on the chain; its value becomes the state".into()));
    }
    let names = NameTable::new();
    Ok(interface.encode_result(function, &names.literal(&signature.result, literal)?, &names)?)
}

/// The return value of a call as a Sophia expression: a literal, `abort("…")` or `error("…")`.
///
/// # Errors
/// If there is no such function, or the bytes are not of its result type.
pub fn decode_return(interface: &Interface, function: &str, ending: ReturnType, bytes: &[u8]) -> Result<String, Error> {
    interface.function(function)?;
    Ok(match ending {
        ReturnType::Ok if function == "init" && bytes.is_empty() => "()".to_owned(),
        ReturnType::Ok => interface.decode_result(function, bytes, &NoNames)?,
        ReturnType::Revert => {
            format!("abort({})", string_literal(&machine::revert_message(interface.is_fate(), bytes)?))
        }
        ReturnType::Error => format!("error({})", string_literal(bytes)),
    })
}

/// The topics and the data of an event that is given as a literal.
///
/// # Errors
/// If it is none of the contract's events.
pub fn encode_event(interface: &Interface, literal: &str) -> Result<(Vec<U256>, Vec<u8>), Error> {
    check_has_events(interface)?;
    Ok(interface.encode_event(&with_plain_numbers(literal, false)?, &NameTable::new())?)
}

fn check_has_events(interface: &Interface) -> Result<(), Error> {
    let is_bare = interface.name().is_empty();
    if is_bare {
        Err(Error::Input("a container does not describe its events; give the source or the ACI".into()))
    } else {
        Ok(())
    }
}

/// The event that a log entry stands for. A topic is a decimal number, as nodes give it, or hex after `0x` or `#`.
///
/// # Errors
/// If a topic is malformed, or the entry is none of the contract's events.
pub fn decode_event(interface: &Interface, topics: &[String], data: &[u8]) -> Result<aevm_frontend::Event, Error> {
    check_has_events(interface)?;
    let word = |topic: &String| {
        let parsed = match topic.strip_prefix("0x").or(topic.strip_prefix('#')) {
            Some(digits) => U256::from_str_radix(digits, 16),
            None => topic.parse(),
        };
        parsed.map_err(|_| Error::Input(format!("the topic `{}` is not a number of 256 bits", abridged(topic))))
    };
    Ok(interface.decode_event(&topics.iter().map(word).collect::<Result<Vec<_>, _>>()?, data, &NoNames)?)
}

/// A binary of a type that is written out in Sophia, such as `list(int * string)`, as a literal.
///
/// # Errors
/// If the text is no type, or the bytes are not of that type.
pub fn decode_data(sophia_type: &str, bytes: &[u8]) -> Result<String, Error> {
    let (ty, value) = typed_data(sophia_type, bytes)?;
    Ok(ty.print(&value, &NoNames)?)
}

pub(crate) fn on_one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The FATE encoding of a literal of this type.
///
/// # Errors
/// If it is no such literal.
pub fn encode_fate_value(ty: &ValueType, literal: &str) -> Result<Vec<u8>, Error> {
    let names = NameTable::new();
    Ok(ty.parse_fate(&names.literal(ty, literal)?, &names)?.encode().map_err(CodecError::from)?)
}

/// The literal of a FATE value of this type.
///
/// # Errors
/// If the bytes are no such value.
pub fn decode_fate_value(ty: &ValueType, bytes: &[u8]) -> Result<String, Error> {
    let value = aevm_abi::fate::Value::decode(bytes).map_err(|_| CodecError::Binary(ty.to_string()))?;
    Ok(ty.print_fate(&value, &NoNames)?)
}

/// The function and the arguments that calldata stands for. Its form tells the machine, unless the interface is a
/// container's.
///
/// # Errors
/// If it is no call of this interface.
pub fn decode_call(interface: &Interface, calldata: &[u8]) -> Result<(String, Vec<String>), Error> {
    let on_fate = aevm_abi::fate::decode_calldata(calldata).is_ok().then(|| interface.clone().on_fate()).transpose()?;
    let (function, args) = on_fate.as_ref().unwrap_or(interface).decode_call(calldata, &NoNames)?;
    Ok((function.name.clone(), args))
}

/// As [`decode_data`], but gives the type and the value.
///
/// # Errors
/// As [`decode_data`].
pub fn typed_data(sophia_type: &str, bytes: &[u8]) -> Result<(ValueType, Value), Error> {
    let one_line = on_one_line(sophia_type);
    // The checker is the only reader of types, and it reads whole contracts.
    let source = format!("contract Data =\n  type t = {one_line}\n  entrypoint get(x : t) = x\n");
    let signature = |dialect| {
        let mut options = Options::default();
        options.dialect = Some(dialect);
        let checked = aevm_frontend::check("type", source.as_bytes(), &NoFiles, &options).ok()?;
        checked.interface().ok()?.function("get").ok().cloned()
    };
    let signature = [Dialect::V4, Dialect::V3, Dialect::V8].into_iter().find_map(signature);
    let signature = signature.ok_or_else(|| Error::Input(format!("`{}` is not a Sophia type", abridged(&one_line))))?;
    Ok((signature.result.clone(), result_value(&signature, bytes)?))
}
