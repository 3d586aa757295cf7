//! Values of either machine in the two forms of aesophia_http: by source, and by shape.

use aevm_abi::fate::ObjectKind;
use aevm_abi::text::{self, Prefix};
use aevm_abi::walk::with_room;
use aevm_abi::{Value, fate};
use aevm_devkit::{Error, aevm};
use aevm_frontend::{CodecError, Interface, Signature, ValueType};

use crate::json::{Json, ToJson};

pub(super) enum Decoded {
    Aevm(Value),
    Fate(fate::Value),
}

impl Decoded {
    /// The arguments in calldata for `function`.
    pub(super) fn arguments(interface: &Interface, function: &Signature, calldata: &[u8]) -> Result<Vec<Self>, Error> {
        let values: Option<Vec<Self>> = match interface.is_fate() {
            true => fate::decode_calldata(calldata).ok().map(|(_, all)| all.into_iter().map(Self::Fate).collect()),
            false => aevm::argument_values(function, calldata).map(|all| all.into_iter().map(Self::Aevm).collect()),
        };
        Ok(values.filter(|values| values.len() == function.params.len()).ok_or(CodecError::Calldata)?)
    }

    /// What `function` has returned.
    pub(super) fn result(interface: &Interface, function: &Signature, bytes: &[u8]) -> Result<Self, Error> {
        Ok(match interface.is_fate() {
            true => {
                Self::Fate(fate::Value::decode(bytes).map_err(|_| CodecError::Binary(function.result.to_string()))?)
            }
            false => Self::Aevm(aevm::result_value(function, bytes)?),
        })
    }

    /// The form that goes with an ACI.
    pub(super) fn by_source(&self, ty: &ValueType) -> Result<Json, Error> {
        Ok(Json::from_text(match self {
            Self::Aevm(value) => ty.json(value)?,
            Self::Fate(value) => ty.json_fate(value)?,
        }))
    }

    /// The form for a value whose source is not known: `{"type": "word", "value": 1}`. The AEVM's words have no sign.
    pub(super) fn by_shape(&self) -> Json {
        let mut out = Writer::default();
        match self {
            Self::Aevm(value) => out.aevm(value),
            Self::Fate(value) => out.fate(value),
        }
        Json::from_text(out.0)
    }
}

/// Appends, since joining the texts of parts would copy a deep value once for each level.
#[derive(Default)]
struct Writer(String);

impl Writer {
    fn aevm(&mut self, value: &Value) {
        match value {
            Value::Word(word) => self.leaf("word", Json::from_text(word.to_string())),
            Value::String(bytes) => self.leaf("string", Json::lossy(bytes)),
            Value::TypeRep(ty) => self.leaf("typerep", ty.to_string()),
            Value::List(values) => self.sequence("list", "", values, Self::aevm),
            Value::Tuple(values) => self.sequence("tuple", "", values, Self::aevm),
            Value::Variant(tag, values) => self.sequence("variant", &tag.to_string(), values, Self::aevm),
            Value::Map(entries) => self.map(entries.iter().map(|(key, value)| (key, value)), Self::aevm),
        }
    }

    fn fate(&mut self, value: &fate::Value) {
        use fate::Value as V;
        match value {
            V::Integer(number) => self.leaf("int", number),
            V::Boolean(truth) => self.leaf("bool", truth),
            V::String(bytes) => self.leaf("string", Json::lossy(bytes)),
            V::Bytes(bytes) => self.leaf("bytes", text::encode(Prefix::Bytes, bytes)),
            V::Bits(bits) => self.leaf("bits", bits),
            V::Object(ObjectKind::OracleQuery, _) => self.leaf("oracle_query", value.to_string()),
            V::Object(kind, _) => self.leaf(kind.name(), value.to_string()),
            V::Tuple(values) if values.is_empty() => self.leaf("unit", ""),
            V::Tuple(values) => self.sequence("tuple", "", values, Self::fate),
            V::List(values) => self.sequence("list", "", values, Self::fate),
            V::Variant { tag, values, .. } => self.sequence("variant", &tag.to_string(), values, Self::fate),
            V::Map(entries) => self.map(entries.iter().map(|(key, value)| (key, value)), Self::fate),
            V::Type(ty) => self.leaf("typerep", ty.to_string()),
            V::Bytearray(_) => self.leaf("contract_bytearray", value.to_string()),
            V::StoreMap(id) => self.leaf("store_map", id),
        }
    }

    fn put(&mut self, text: &str) -> &mut Self {
        self.0 += text;
        self
    }

    fn open(&mut self, shape: &str) -> &mut Self {
        self.put(r#"{"type":""#).put(shape).put(r#"","value":"#)
    }

    fn leaf(&mut self, shape: &str, value: impl ToJson) {
        value.write(&mut self.open(shape).0);
        self.put("}");
    }

    /// An array of `first`, unless that is empty, and the items.
    fn sequence<T>(
        &mut self,
        shape: &str,
        first: &str,
        items: impl IntoIterator<Item = T>,
        item: impl Fn(&mut Self, T),
    ) {
        self.open(shape).put("[").put(first);
        for (index, each) in items.into_iter().enumerate() {
            with_room(|| item(self.put(if index == 0 && first.is_empty() { "" } else { "," }), each));
        }
        self.put("]}");
    }

    fn map<T>(&mut self, entries: impl Iterator<Item = (T, T)>, part: impl Fn(&mut Self, T)) {
        self.sequence("map", "", entries, |out, (key, value)| {
            part(out.put(r#"{"key":"#), key);
            part(out.put(r#","val":"#), value);
            out.put("}");
        });
    }
}
