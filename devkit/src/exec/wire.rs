//! How a case spells bytes, numbers and types in JSON.

use aevm_abi::{Kind, TypeRef, TypeRep, U256, Value, VmVersion, binary::BinaryError};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

/// Bytes, as hex.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Bytes(#[serde(with = "hex")] pub Vec<u8>);

/// An address or a hash, as hex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Bytes32(#[serde(with = "hex")] pub [u8; 32]);

/// A word, as a decimal string.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decimal(pub U256);

impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Decimal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = String::deserialize(deserializer)?.parse();
        number.map(Self).map_err(|_| D::Error::custom("expected a decimal string below 2^256"))
    }
}

/// A typerep, as `"word"`, `{"list": T}` and so on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Tree", into = "Tree")]
pub struct Type(pub TypeRep);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Tree {
    Word,
    String,
    Typerep,
    Function,
    List(Box<Tree>),
    Tuple(Vec<Tree>),
    Variant(Vec<Vec<Tree>>),
    Map(Box<Tree>, Box<Tree>),
}

impl TryFrom<Tree> for Type {
    type Error = BinaryError;

    /// By way of its binary, since composing a deep type level by level takes quadratic time.
    fn try_from(tree: Tree) -> Result<Self, BinaryError> {
        TypeRep::decode(&tree.into_value().encode(), VmVersion::Vm6).map(Self)
    }
}

impl Tree {
    /// The variant that a typerep is as a value.
    fn into_value(self) -> Value {
        let list = |trees: Vec<Self>| Value::List(trees.into_iter().map(Self::into_value).collect());
        let (tag, fields) = match self {
            Self::Word => (0, vec![]),
            Self::String => (1, vec![]),
            Self::List(element) => (2, vec![element.into_value()]),
            Self::Tuple(fields) => (3, vec![list(fields)]),
            Self::Variant(cases) => (4, vec![Value::List(cases.into_iter().map(list).collect())]),
            Self::Typerep => (5, vec![]),
            Self::Map(key, value) => (6, vec![key.into_value(), value.into_value()]),
            Self::Function => (7, vec![]),
        };
        Value::Variant(tag, fields)
    }
}

impl From<Type> for Tree {
    fn from(ty: Type) -> Self {
        fn tree(ty: TypeRef<'_>) -> Tree {
            match ty.kind() {
                Kind::Word => Tree::Word,
                Kind::String => Tree::String,
                Kind::TypeRep => Tree::Typerep,
                Kind::Function | Kind::ByteArray => Tree::Function,
                Kind::List(element) => Tree::List(tree(element).into()),
                Kind::Tuple(fields) => Tree::Tuple(fields.map(tree).collect()),
                Kind::Variant(cases) => Tree::Variant(cases.map(|fields| fields.map(tree).collect()).collect()),
                Kind::Map(key, value) => Tree::Map(tree(key).into(), tree(value).into()),
            }
        }
        // The format has no spelling for a recursive type.
        if ty.0.is_recursive() { Tree::Function } else { tree(ty.0.root()) }
    }
}

macro_rules! by_number {
    ($module:ident, $($path:ident)::+, $type:ident, $expected:literal) => {
        pub(super) mod $module {
            use $($path)::+::$type;

            use super::{Deserialize, Deserializer, Error, Serializer};

            pub(crate) fn serialize<S: Serializer>(value: &$type, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_u64(value.number().into())
            }

            pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<$type, D::Error> {
                $type::from_number(u64::deserialize(deserializer)?).ok_or_else(|| D::Error::custom($expected))
            }
        }
    };
}

by_number!(fate_vm, aevm_abi::fate, FateVersion, "expected VM 5, 7 or 8");
by_number!(vm, aevm_abi, VmVersion, "expected VM 1, 3, 4, 6 or 128");
by_number!(protocol, aevm_abi, Protocol, "expected protocol 1 to 6, or 128 for dev");
