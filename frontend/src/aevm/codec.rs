//! The AEVM's side of an interface: its values, typereps, calldata and results.

use aevm_abi::{Container, FunctionInfo, Hash, Kind, TypeRef, TypeRep, U256, Value, VmVersion, function_hash};
use num_bigint::{BigInt, Sign};

use crate::dialect::{Dialect, Feature};
use crate::interface::{
    CONTAINER_DIALECT, CodecError, Interface, Layer, Names, Representation, Signature, TypeKind, ValueType,
};
use crate::typed::{Entrypoint, Type, Types};

/// Finding the cycles of a recursive typerep takes quadratic time, so a larger one is [`TypeKind::Opaque`].
const MAX_RECURSIVE_TYPEREP: usize = 1_000;

/// The types of an entrypoint, as a container lists them.
#[derive(Clone, Debug)]
pub(crate) struct Typereps {
    arguments: TypeRep,
    result: TypeRep,
}

impl Default for Typereps {
    fn default() -> Self {
        Typereps { arguments: TypeRep::unit(), result: TypeRep::unit() }
    }
}

impl Typereps {
    /// With the contract's `code`, the type of a state that holds functions is known too.
    pub(crate) fn of_entrypoint(
        entry: &Entrypoint,
        types: &mut Types,
        code: Option<&Container>,
    ) -> Result<Self, CodecError> {
        let arguments = types.intern(Type::Tuple(entry.params[..].into()));
        let (Ok(arguments), Ok(mut result)) = (types.typerep(arguments), types.typerep(entry.result)) else {
            return Err(CodecError::Type(entry.name.to_string()));
        };
        if entry.is_init() && types[entry.result] != Type::Void {
            let compiled = code.and_then(|container| Self::of_info(container.function("init")?));
            result = compiled.map_or_else(|| TypeRep::tuple([TypeRep::typerep(), result]), |typereps| typereps.result);
        }
        Ok(Typereps { arguments, result })
    }

    fn of_info(info: &FunctionInfo) -> Option<Self> {
        let decode = |encoded| TypeRep::decode(encoded, VmVersion::Vm128).ok();
        Some(Typereps { arguments: decode(&info.arg_type)?, result: decode(&info.out_type)? })
    }

    pub(crate) fn size(&self) -> usize {
        self.arguments.size() + self.result.size()
    }

    pub(crate) fn hash(&self, name: &str) -> Hash {
        function_hash(name.as_bytes(), &self.arguments, &self.result)
    }

    /// The type of the state, if this function is an `init` that gives the pair of a typerep and a state.
    fn state(&self, name: &str) -> Option<TypeRep> {
        let Kind::Tuple(pair) = self.result.kind() else { return None };
        let is_init = name == "init" && pair.len() == 2 && matches!(pair.get(0)?.kind(), Kind::TypeRep);
        Some(pair.get(1).filter(|_| is_init)?.to_owned())
    }
}

pub(crate) fn signatures(container: &Container) -> Result<Vec<Signature>, CodecError> {
    let signature = |info: &FunctionInfo| {
        let name = String::from_utf8_lossy(&info.name).into_owned();
        let (Ok(hash), Some(typereps)) = (info.hash[..].try_into(), Typereps::of_info(info)) else {
            return Err(CodecError::Type(name));
        };
        let TypeKind::Tuple(params) = ValueType::from_typerep(&typereps.arguments).kind() else {
            return Err(CodecError::Type(name));
        };
        let result = ValueType::from_typerep(typereps.state(&name).as_ref().unwrap_or(&typereps.result));
        Ok(Signature { name, hash, params, result, payable: info.payable, stateful: false, typereps })
    };
    container.functions.iter().map(signature).collect()
}

pub(crate) fn decode_call<'a>(
    interface: &'a Interface,
    calldata: &[u8],
    names: &dyn Names,
) -> Result<(&'a Signature, Vec<String>), CodecError> {
    let last_of = |second: Option<TypeRep>| match Value::decode(
        &TypeRep::tuple([TypeRep::word()].into_iter().chain(second)),
        calldata,
    ) {
        Ok(Value::Tuple(mut parts)) => parts.pop(),
        _ => None,
    };
    let Some(Value::Word(hash)) = last_of(None) else { return Err(CodecError::Calldata) };
    let signature = interface.called(&hash.to_be_bytes(), |function| function.hash.into())?;
    let Some(Value::Tuple(args)) = last_of(Some(signature.typereps.arguments.clone())) else {
        return Err(CodecError::Calldata);
    };
    Ok((signature, signature.literals(&args, names)?))
}

pub(crate) fn decode_result(signature: &Signature, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
    let value = match signature.decode(&signature.typereps.result, binary)? {
        Value::Tuple(mut pair) if signature.typereps.state(&signature.name).is_some() => pair.swap_remove(1),
        value => value,
    };
    signature.result.print(&value, names)
}

pub(crate) fn decode_state(init: &Signature, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
    let state = init.typereps.state(&init.name).ok_or_else(|| CodecError::Type(init.name.clone()))?;
    init.result.print(&init.decode(&state, binary)?, names)
}

impl Signature {
    /// The AEVM's calldata for a call with these values, which must be of the types of [`Self::params`].
    pub fn calldata(&self, args: Vec<Value>) -> Vec<u8> {
        Value::Tuple(vec![Value::Word(U256::from_be_bytes(self.hash)), Value::Tuple(args)]).encode()
    }

    /// The type-info entry that an AEVM container has for it.
    pub fn info(&self) -> FunctionInfo {
        let info = FunctionInfo::new(&self.name, &self.typereps.arguments, &self.typereps.result, self.payable);
        FunctionInfo { hash: self.hash.to_vec(), ..info }
    }

    fn decode(&self, typerep: &TypeRep, binary: &[u8]) -> Result<Value, CodecError> {
        Value::decode(typerep, binary).map_err(|_| CodecError::Binary(self.result.to_string()))
    }
}

impl ValueType {
    /// The type as far as a typerep tells it; see [`Interface::from_container`].
    pub fn from_typerep(typerep: &TypeRep) -> ValueType {
        let is_recursive = typerep.is_recursive();
        let is_tractable = !is_recursive || typerep.size() <= MAX_RECURSIVE_TYPEREP;
        let key = |part: TypeRef<'_>| is_recursive.then(|| part.to_owned());
        let layer = |part| if is_tractable { typerep_layer(part) } else { TypeKind::Opaque };
        ValueType::from_layers(&[typerep.root()], CONTAINER_DIALECT, key, layer).remove(0)
    }

    /// The AEVM value that a Sophia literal of this type denotes.
    ///
    /// # Errors
    /// If the text is no such literal.
    pub fn parse(&self, literal: &str, names: &dyn Names) -> Result<Value, CodecError> {
        self.read(literal, names)
    }

    /// The canonical literal of an AEVM value: decimal numbers, fields in declared order, map entries sorted by their
    /// printed keys, constructors without qualifiers, and only printable ASCII. From Sophia 6 on, quotes can hold only
    /// UTF-8, so any other string is written as bytes: `#ff`.
    ///
    /// # Errors
    /// If the value is not of this type.
    pub fn print(&self, value: &Value, names: &dyn Names) -> Result<String, CodecError> {
        self.write(value, names)
    }

    /// An AEVM value as the text of the JSON that [`Self::literal_of_json`] reads. Integers are numbers of any size.
    ///
    /// # Errors
    /// If the value is not of this type.
    pub fn json(&self, value: &Value) -> Result<String, CodecError> {
        self.write_json(value)
    }
}

fn typerep_layer(ty: TypeRef<'_>) -> TypeKind<TypeRef<'_>> {
    match ty.kind() {
        Kind::Word => TypeKind::Word,
        Kind::String | Kind::ByteArray => TypeKind::String,
        Kind::TypeRep | Kind::Function => TypeKind::Opaque,
        Kind::List(element) => TypeKind::List(element),
        Kind::Map(key, value) => TypeKind::Map(key, value),
        Kind::Tuple(parts) => TypeKind::Tuple(parts.collect()),
        Kind::Variant(constructors) => TypeKind::anonymous_variant(constructors.map(Iterator::collect).collect()),
    }
}

impl Representation for Value {
    const HIGHEST_BIT: u64 = 255;
    const IS_SELF_DESCRIBING: bool = false;

    fn build(layer: Layer<'_, Self>, kind: &TypeKind<usize>, dialect: Dialect) -> Result<Self, &'static str> {
        Ok(match layer {
            Layer::Int(number) if !fits_a_word(&number, dialect) => {
                return Err("does not fit an `int`, which goes from -2^255 to 2^255 - 1");
            }
            Layer::Int(number) | Layer::Bits(number) => Value::Word(word_of(&number)),
            Layer::Bool(truth) => Value::Word(truth.into()),
            Layer::Char(code) => Value::Word(code.into()),
            Layer::Id(_, key) => left_aligned(&key),
            Layer::Bytes(bytes) if matches!(kind, TypeKind::AnyBytes) => Value::String(bytes.into()),
            Layer::Bytes(bytes) if bytes.len() <= 32 => left_aligned(&bytes),
            Layer::Bytes(bytes) => Value::Tuple(bytes.chunks(32).map(left_aligned).collect()),
            Layer::String(bytes) => Value::String(bytes.into()),
            Layer::Fields(fields) => Value::Tuple(fields.into()),
            Layer::List(elements) => Value::List(elements.into()),
            Layer::Map(entries) => Value::Map(entries.into()),
            Layer::Variant(tag, fields) => Value::Variant(tag, fields.into()),
            Layer::Opaque(_) => return Err("denotes no value"),
        })
    }

    fn layer(&self, kind: &TypeKind<usize>) -> Option<Layer<'_, Self>> {
        use TypeKind as T;
        let signed = |word: &U256| BigInt::from_signed_bytes_be(&word.to_be_bytes());
        Some(match (self, kind) {
            (Value::TypeRep(ty), T::Opaque) => Layer::Opaque(format!("<type {ty}>")),
            (_, T::Opaque) => Layer::Opaque("<function>".to_owned()),
            (Value::Word(word), T::Int | T::Word) => Layer::Int(signed(word)),
            (Value::Word(word), T::Bits) => Layer::Bits(signed(word)),
            (Value::Word(word), T::Bool) => Layer::Bool(*word != 0),
            (Value::Word(word), T::Char) => Layer::Char(u32::try_from(*word).ok()?),
            (Value::Word(_), &T::Bytes(length)) => fixed_bytes(std::slice::from_ref(self), length)?,
            (Value::Word(word), _) => Layer::Id(kind.prefix()?, word.to_be_bytes()),
            (Value::Tuple(words), &T::Bytes(length)) => fixed_bytes(words, length)?,
            (Value::String(bytes), T::AnyBytes) => Layer::Bytes(bytes.into()),
            (Value::String(bytes), T::String) => Layer::String(bytes.into()),
            (Value::Tuple(fields), T::Tuple(_) | T::Record(_)) => Layer::Fields(fields.into()),
            (Value::List(elements), T::List(_)) => Layer::List(elements.into()),
            (Value::Map(entries), T::Map(..)) => Layer::Map(entries.into()),
            (Value::Variant(tag, fields), T::Variant(_)) => Layer::Variant(*tag, fields.into()),
            _ => return None,
        })
    }

    fn own_kind(&self, _: usize) -> Option<TypeKind<usize>> {
        None
    }

    fn topic(number: &BigInt) -> Option<U256> {
        Some(word_of(number))
    }

    fn of_topic(topic: U256, _: &TypeKind<usize>) -> Self {
        Value::Word(topic)
    }
}

fn fits_a_word(number: &BigInt, dialect: Dialect) -> bool {
    let is_whole_word = number.bits() == 256 && number.sign() == Sign::Plus;
    number.to_signed_bytes_le().len() <= 32 || is_whole_word && dialect.has(Feature::UnsignedArguments)
}

/// The number modulo 2^256.
pub(crate) fn word_of(number: &BigInt) -> U256 {
    let mut bytes = number.to_signed_bytes_le();
    bytes.resize(32, if number.sign() == Sign::Minus { 0xff } else { 0 });
    U256::from_le_bytes(bytes.first_chunk().copied().unwrap_or_default())
}

/// Up to 32 bytes, at the left end of a word.
fn left_aligned(bytes: &[u8]) -> Value {
    let mut padded = [0; 32];
    padded[..bytes.len()].copy_from_slice(bytes);
    Value::Word(U256::from_be_bytes(padded))
}

fn fixed_bytes(words: &[Value], length: usize) -> Option<Layer<'static, Value>> {
    let mut bytes = Vec::new();
    for word in words {
        let Value::Word(word) = word else { return None };
        bytes.extend(word.to_be_bytes());
    }
    Some(Layer::Bytes(bytes.get(..length)?.to_vec().into()))
}
