//! FATE's side of an interface: its values, calldata, results and registers.

use std::slice;

use aevm_abi::fate::{Code, EncodeError, FunctionId, Type, TypeRef, Value, decode_calldata, encode_calldata};
use aevm_abi::{Container, Integer, U256};
use num_bigint::{BigInt, Sign};
use rustc_hash::FxHashSet;

use super::types::{Layout, MAX_PARTS, fate_types, object_kind, sophia_layer};
use crate::dialect::Dialect;
use crate::interface::{
    CONTAINER_DIALECT, CodecError, Interface, Layer, Names, Representation, Signature, TypeKind, ValueType,
};
use crate::limits::{MAX_LITERAL_BIT, MAX_NAME_BYTES, deeper};

/// The public functions of a container; `None` if it holds no FATE code. One without a symbol is named by its id: `#44d6441f`.
pub(crate) fn signatures(container: &Container) -> Option<Vec<Signature>> {
    let code = Code::decode(&container.bytecode).ok().filter(|_| container.functions.is_empty())?;
    let names = code.names();
    let public = code.functions.iter().filter(|(_, function)| !function.is_private);
    let signatures = public.map(|(&id, function)| {
        // Nothing checks the symbols, so one counts only if it is a name that gives this id.
        let is_name = |name: &&str| name.len() <= MAX_NAME_BYTES && name.bytes().all(|it| it.is_ascii_graphic());
        let symbol = names.get(&id).and_then(|name| str::from_utf8(name).ok()).filter(is_name);
        let name = symbol.into_iter().chain(["init"]).find(|name| FunctionId::of(name) == id);
        let roots: Vec<TypeRef> = function.arguments.root().parts().chain([function.result.root()]).collect();
        let variable =
            |ty: TypeRef| if let aevm_abi::fate::TypeKind::Variable(number) = ty.kind() { Some(number) } else { None };
        let mut params = ValueType::from_layers(&roots, CONTAINER_DIALECT, variable, sophia_layer);
        let result = params.remove(params.len() - 1);
        Signature {
            name: name.map_or_else(|| format!("#{id}"), str::to_owned),
            hash: [0; 32],
            params,
            result,
            payable: function.is_payable,
            stateful: false,
            typereps: Default::default(),
        }
    });
    Some(signatures.collect())
}

/// `{name, id, payable, signature}` for each public function, with the id and the two encoded types in hexadecimal.
pub(crate) fn describe_functions(container: &Container) -> serde_json::Value {
    let code = Code::decode(&container.bytecode).ok();
    let names = code.as_ref().map(Code::names).unwrap_or_default();
    let public = code.iter().flat_map(|code| &code.functions).filter(|(_, function)| !function.is_private);
    let described = public.map(|(id, function)| {
        let signature = [&function.arguments, &function.result].map(|ty| ty.encode().unwrap_or_default()).concat();
        serde_json::json!({
            "name": names.get(id).map(|name| String::from_utf8_lossy(name)),
            "id": id.to_string(),
            "payable": function.is_payable,
            "signature": hex::encode(signature),
        })
    });
    described.collect()
}

pub(crate) fn decode_call<'a>(
    interface: &'a Interface,
    calldata: &[u8],
    names: &dyn Names,
) -> Result<(&'a Signature, Vec<String>), CodecError> {
    let (id, args) = decode_calldata(calldata).map_err(|_| CodecError::Calldata)?;
    let signature = interface.called(&id.0, |function| function.fate_id().0.into())?;
    Ok((signature, signature.literals(&args, names)?))
}

pub(crate) fn decode_result(signature: &Signature, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
    match signature.name == "init" {
        true if Value::decode(binary) == Ok(Value::UNIT) => Ok("()".to_owned()),
        true => Err(CodecError::Binary("unit".to_owned())),
        false => decode(&signature.result, binary, names),
    }
}

pub(crate) fn decode_state(init: &Signature, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
    decode(&init.result, binary, names)
}

fn decode(ty: &ValueType, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
    ty.print_fate(&Value::decode(binary).map_err(|_| CodecError::Binary(ty.to_string()))?, names)
}

impl From<EncodeError> for CodecError {
    fn from(error: EncodeError) -> Self {
        CodecError::Literal(error.to_string())
    }
}

impl Interface {
    /// A FATE contract's state as a literal, from the values of its registers 1, 2 and so on. The maps of its store
    /// must have their entries in them.
    ///
    /// # Errors
    /// If the interface does not know the state's type, or the registers do not fit it.
    pub fn decode_registers(&self, registers: &[Value], names: &dyn Names) -> Result<String, CodecError> {
        let state = &self.function("init")?.result;
        let (layout, count) = Layout::of(state).ok_or_else(|| CodecError::Type("state".to_owned()))?;
        // The reference gives a contract without a state one register, which holds unit.
        if registers.len() != count as usize && (count, registers) != (0, &[Value::UNIT]) {
            return Err(CodecError::Binary(state.to_string()));
        }
        state.print_fate(&gather(&layout, registers), names)
    }
}

fn gather(layout: &Layout, registers: &[Value]) -> Value {
    match layout {
        &Layout::Register(register) => registers[register as usize].clone(),
        Layout::Tuple(parts) => Value::Tuple(deeper(|| parts.iter().map(|part| gather(part, registers)).collect())),
    }
}

impl Signature {
    /// What FATE's calldata names it by.
    pub fn fate_id(&self) -> FunctionId {
        let written = self.name.strip_prefix('#').and_then(|digits| u32::from_str_radix(digits, 16).ok());
        written.map_or_else(|| FunctionId::of(&self.name), |id| FunctionId(id.to_be_bytes()))
    }

    /// The tuple of its arguments' types, and its result's type, as FATE code declares them.
    ///
    /// # Errors
    /// If a type is too large for FATE.
    pub fn fate_types(&self) -> Result<(Type, Type), CodecError> {
        let result = (self.name != "init").then_some(&self.result);
        let types: Vec<ValueType> = self.params.iter().chain(result).cloned().collect();
        let types = fate_types(&types).filter(|_| self.params.len() <= MAX_PARTS);
        let mut types = types.ok_or_else(|| CodecError::Type(self.name.clone()))?;
        let result = result.and_then(|_| types.pop()).unwrap_or_else(|| Type::tuple([]));
        Ok((Type::tuple(types), result))
    }

    pub(crate) fn fate_calldata(&self, args: &[Value]) -> Result<Vec<u8>, CodecError> {
        Ok(encode_calldata(self.fate_id(), args)?)
    }
}

impl ValueType {
    /// The type as far as a FATE type tells it; see [`Interface::from_container`].
    pub fn from_fate_type(ty: &Type) -> ValueType {
        ValueType::from_layers(&[ty.root()], CONTAINER_DIALECT, |_| None::<()>, sophia_layer).remove(0)
    }

    /// The FATE value that a Sophia literal of this type denotes. Where the type is a variable, the literal's form
    /// tells its type.
    ///
    /// # Errors
    /// If the text is no such literal.
    pub fn parse_fate(&self, literal: &str, names: &dyn Names) -> Result<Value, CodecError> {
        self.read(literal, names)
    }

    /// The canonical literal of a FATE value, as [`Self::print`] describes it.
    ///
    /// # Errors
    /// If the value is not of this type.
    pub fn print_fate(&self, value: &Value, names: &dyn Names) -> Result<String, CodecError> {
        self.write(value, names)
    }

    /// A FATE value as the text of the JSON that [`Self::literal_of_json`] reads. Integers are numbers of any size.
    ///
    /// # Errors
    /// If the value is not of this type.
    pub fn json_fate(&self, value: &Value) -> Result<String, CodecError> {
        self.write_json(value)
    }
}

impl Representation for Value {
    const HIGHEST_BIT: u64 = MAX_LITERAL_BIT;
    const IS_SELF_DESCRIBING: bool = true;

    fn build(layer: Layer<'_, Self>, kind: &TypeKind<usize>, _: Dialect) -> Result<Self, &'static str> {
        Ok(match (layer, kind) {
            (Layer::Int(number), _) => Value::Integer((&number).into()),
            (Layer::Char(code), _) => i64::from(code).into(),
            (Layer::Bool(truth), _) => Value::Boolean(truth),
            (Layer::Bits(bits), _) => Value::Bits((&bits).into()),
            (Layer::Id(prefix, key), _) => Value::Object(object_kind(prefix), key.into()),
            (Layer::String(bytes), _) => Value::String(bytes.into()),
            (Layer::Bytes(bytes), _) => Value::Bytes(bytes.into()),
            (Layer::Fields(fields), TypeKind::Record(_)) if fields.len() == 1 => fields.into_owned().remove(0),
            (Layer::Fields(fields), _) => Value::Tuple(fields.into()),
            (Layer::List(elements), _) => Value::List(elements.into()),
            (Layer::Map(entries), _) => {
                let mut seen = FxHashSet::default();
                Value::Map(entries.into_owned().into_iter().rev().filter(|(key, _)| seen.insert(key.clone())).collect())
            }
            (Layer::Variant(tag, values), TypeKind::Variant(constructors)) => {
                let arities = constructors.iter().map(|(_, fields)| u8::try_from(fields.len()));
                let (Ok(arities), Ok(tag)) = (arities.collect(), tag.try_into()) else {
                    return Err("has a type with more constructors or fields than FATE can count");
                };
                Value::Variant { arities, tag, values: values.into() }
            }
            (Layer::Variant(..) | Layer::Opaque(_), _) => return Err("denotes no value"),
        })
    }

    fn layer(&self, kind: &TypeKind<usize>) -> Option<Layer<'_, Self>> {
        use TypeKind as T;
        Some(match (self, kind) {
            (_, T::Opaque) => Layer::Opaque("<function>".to_owned()),
            (_, T::Record(fields)) if fields.len() == 1 => Layer::Fields(slice::from_ref(self).into()),
            (Value::Integer(number), T::Int) => Layer::Int(number.into()),
            // Calldata may hold any integer for a character.
            (Value::Integer(number), T::Char) => match number.to_u64().and_then(|code| code.try_into().ok()) {
                Some(code) => Layer::Char(code),
                None => Layer::Int(number.into()),
            },
            (Value::Boolean(truth), T::Bool) => Layer::Bool(*truth),
            (Value::Bits(bits), T::Bits) => Layer::Bits(bits.into()),
            (Value::Object(own, key), _) if kind.prefix() == Some(own.prefix()) => {
                Layer::Id(own.prefix(), key[..].try_into().ok()?)
            }
            (Value::String(bytes), T::String) => Layer::String(bytes.into()),
            (Value::Bytes(bytes), T::AnyBytes) => Layer::Bytes(bytes.into()),
            (Value::Bytes(bytes), &T::Bytes(length)) if length == bytes.len() => Layer::Bytes(bytes.into()),
            (Value::Tuple(fields), T::Tuple(_) | T::Record(_)) => Layer::Fields(fields.into()),
            (Value::List(elements), T::List(_)) => Layer::List(elements.into()),
            (Value::Map(entries), T::Map(..)) => Layer::Map(entries.into()),
            (Value::Variant { arities, tag, values }, T::Variant(constructors)) => {
                let declared = constructors.iter().map(|(_, fields)| fields.len());
                declared.eq(arities.iter().map(|&arity| usize::from(arity))).then_some(())?;
                Layer::Variant(usize::from(*tag), values.into())
            }
            (Value::StoreMap(id), T::Map(..) | T::Word) => Layer::Opaque(format!("<store map {id}>")),
            (_, T::Word) => Layer::Opaque(format!("<{self}>")),
            _ => return None,
        })
    }

    fn own_kind(&self, part: usize) -> Option<TypeKind<usize>> {
        Some(match self {
            Value::Integer(_) => TypeKind::Int,
            Value::Boolean(_) => TypeKind::Bool,
            Value::String(_) => TypeKind::String,
            Value::Bytes(bytes) => TypeKind::Bytes(bytes.len()),
            Value::Bits(_) => TypeKind::Bits,
            Value::Object(kind, _) => TypeKind::with_prefix(kind.prefix())?,
            Value::Tuple(parts) => TypeKind::Tuple(vec![part; parts.len()]),
            Value::List(_) => TypeKind::List(part),
            Value::Map(_) => TypeKind::Map(part, part),
            Value::Variant { arities, .. } => {
                TypeKind::anonymous_variant(arities.iter().map(|&arity| vec![part; arity.into()]).collect())
            }
            Value::Type(_) | Value::Bytearray(_) | Value::StoreMap(_) => return None,
        })
    }

    fn topic(number: &BigInt) -> Option<U256> {
        let (sign, digits) = number.to_bytes_be();
        let padding = 32usize.checked_sub(digits.len()).filter(|_| sign != Sign::Minus)?;
        Some(U256::from_be_bytes([vec![0; padding], digits].concat().try_into().ok()?))
    }

    fn of_topic(topic: U256, kind: &TypeKind<usize>) -> Self {
        let bytes = topic.to_be_bytes();
        match (kind, kind.prefix()) {
            (_, Some(prefix)) => Value::Object(object_kind(prefix), bytes.into()),
            (TypeKind::Bool, _) => Value::Boolean(topic != 0),
            (TypeKind::Bits, _) => Value::Bits(Integer::from_be_bytes(&bytes)),
            _ => Value::Integer(Integer::from_be_bytes(&bytes)),
        }
    }
}
