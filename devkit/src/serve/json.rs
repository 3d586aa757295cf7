//! JSON as aesophia_http writes it.
//!
//! Numbers have 256 bits, more than a JSON tree holds, so these functions give text.

use aevm_abi::Value;
use aevm_abi::walk::with_room;

pub(super) fn string(bytes: impl AsRef<[u8]>) -> String {
    serde_json::Value::from(String::from_utf8_lossy(bytes.as_ref())).to_string()
}

pub(super) fn array(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(","))
}

pub(super) fn object<'a>(fields: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let fields: Vec<String> = fields.into_iter().map(|(key, value)| format!("{}:{value}", string(key))).collect();
    format!("{{{}}}", fields.join(","))
}

/// The form for a value whose source is not known: `{"type": "word", "value": 1}`. Words have no sign.
pub(super) fn by_shape(value: &Value) -> String {
    let mut out = Writer::default();
    out.by_shape(value);
    out.0
}

/// Appends, since joining the texts of parts would copy a deep value once for each level.
#[derive(Default)]
struct Writer(String);

impl Writer {
    fn put(&mut self, text: &str) -> &mut Self {
        self.0 += text;
        self
    }

    fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        items: impl IntoIterator<Item = T>,
        item: impl Fn(&mut Self, T),
    ) -> &mut Self {
        self.put(open);
        for (index, each) in items.into_iter().enumerate() {
            with_room(|| item(self.put(if index == 0 { "" } else { "," }), each));
        }
        self.put(close)
    }

    fn shaped(&mut self, shape: &str) -> &mut Self {
        self.put(r#"{"type":""#).put(shape).put(r#"","value":"#)
    }

    fn by_shape(&mut self, value: &Value) {
        match value {
            Value::Word(word) => self.shaped("word").put(&word.to_string()),
            Value::String(bytes) => self.shaped("string").put(&string(bytes)),
            Value::TypeRep(ty) => self.shaped("typerep").put(&string(ty.to_string())),
            Value::List(values) => self.shaped("list").enclosed(["[", "]"], values, Self::by_shape),
            Value::Tuple(values) => self.shaped("tuple").enclosed(["[", "]"], values, Self::by_shape),
            Value::Variant(tag, values) => {
                let start = format!("[{tag}{}", if values.is_empty() { "" } else { "," });
                self.shaped("variant").enclosed([&start, "]"], values, Self::by_shape)
            }
            Value::Map(entries) => self.shaped("map").enclosed(["[", "]"], entries, |out, (key, value)| {
                out.put(r#"{"key":"#).by_shape(key);
                out.put(r#","val":"#).by_shape(value);
                out.put("}");
            }),
        }
        .put("}");
    }
}
