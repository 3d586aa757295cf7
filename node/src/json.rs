//! JSON as text. Its numbers can have any size, which is more than a JSON tree holds.

use std::fmt::Write;

use aevm_abi::Integer;
use aevm_chain::Natural;

/// One JSON value.
#[derive(Clone, Debug)]
pub(crate) struct Json(String);

/// What can be written as JSON.
pub(crate) trait ToJson {
    fn write(&self, out: &mut String);

    fn to_json(&self) -> Json {
        let mut text = String::new();
        self.write(&mut text);
        Json(text)
    }
}

/// An object with these keys and values.
macro_rules! object {
    ($($key:literal: $value:expr),* $(,)?) => {
        $crate::json::Json::empty_object()$(.with($key, $value))*
    };
}

pub(crate) use object;

impl Json {
    /// `text` must be JSON already.
    pub(crate) fn from_text(text: String) -> Self {
        Self(text)
    }

    pub(crate) fn empty_object() -> Self {
        Self("{}".to_owned())
    }

    pub(crate) fn array<T: ToJson>(items: impl IntoIterator<Item = T>) -> Self {
        let mut text = String::from("[");
        for (index, item) in items.into_iter().enumerate() {
            text += if index == 0 { "" } else { "," };
            item.write(&mut text);
        }
        Self(text + "]")
    }

    /// Bytes as a string, with U+FFFD for what is not UTF-8.
    pub(crate) fn lossy(bytes: &[u8]) -> Self {
        String::from_utf8_lossy(bytes).to_json()
    }

    /// This object with one more field.
    pub(crate) fn with(self, key: &str, value: impl ToJson) -> Self {
        let mut text = self.0;
        text.pop();
        text += if text.len() == 1 { "" } else { "," };
        key.write(&mut text);
        text.push(':');
        value.write(&mut text);
        Self(text + "}")
    }

    /// The same, if there is a value.
    pub(crate) fn with_some(self, key: &str, value: Option<impl ToJson>) -> Self {
        match value {
            Some(value) => self.with(key, value),
            None => self,
        }
    }

    /// The same value with every integer as a string.
    pub(crate) fn with_quoted_integers(&self) -> Self {
        let (mut quoted, mut rest) = (String::with_capacity(self.0.len()), self.0.as_str());
        while let Some(start) = rest.find(|it: char| it == '"' || it == '-' || it.is_ascii_digit()) {
            quoted += &rest[..start];
            rest = &rest[start..];
            let length = match rest.starts_with('"') {
                true => string_length(rest),
                false => rest.find(|it: char| !it.is_ascii_digit() && !"+-.eE".contains(it)).unwrap_or(rest.len()),
            };
            let token = &rest[..length];
            let is_integer = token.bytes().all(|it| it == b'-' || it.is_ascii_digit());
            quoted.extend(if is_integer { ["\"", token, "\""] } else { ["", token, ""] });
            rest = &rest[length..];
        }
        Self(quoted + rest)
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn into_text(self) -> String {
        self.0
    }
}

/// The length of the string that `text` starts with, quotes included.
fn string_length(text: &str) -> usize {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((offset, byte)) = bytes.next() {
        match byte {
            b'"' => return offset + 1,
            b'\\' => _ = bytes.next(),
            _ => {}
        }
    }
    text.len()
}

impl ToJson for Json {
    fn write(&self, out: &mut String) {
        *out += &self.0;
    }
}

impl ToJson for str {
    fn write(&self, out: &mut String) {
        *out += &serde_json::to_string(self).expect("every string has a JSON form");
    }
}

impl ToJson for String {
    fn write(&self, out: &mut String) {
        self.as_str().write(out);
    }
}

impl<T: ToJson + ?Sized> ToJson for &T {
    fn write(&self, out: &mut String) {
        (**self).write(out);
    }
}

macro_rules! displays_as_json {
    ($($ty:ty),*) => {$(
        impl ToJson for $ty {
            fn write(&self, out: &mut String) {
                _ = write!(out, "{self}");
            }
        }
    )*};
}

displays_as_json!(bool, i32, u8, u16, u32, u64, usize, Integer, Natural, serde_json::Value);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_quoted_at_any_depth_and_nothing_else_is() {
        let inner = Json::from_text("[100.0,true,1e3]".into());
        let json = object! { "a1": -1, "b": "2 \\\" 3\\", "c": Json::array([object! { "d": 40 }]), "e": inner };
        let expected = r#"{"a1":"-1","b":"2 \\\" 3\\","c":[{"d":"40"}],"e":[100.0,true,1e3]}"#;
        assert_eq!(json.with_quoted_integers().as_str(), expected);
    }
}
