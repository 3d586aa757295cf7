//! The container that carries a contract's bytecode and type information.

use crate::rlp::{self, Item, List, RlpError};

const OBJECT_TAG: u64 = 70;

/// A compiled contract, as a create transaction carries it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Container {
    /// 1, 2 or 3.
    pub version: u8,
    /// BLAKE2b-256 of the source. Nothing checks it.
    pub source_hash: Vec<u8>,
    /// The exported functions of AEVM code. FATE code describes its own, and leaves this empty.
    pub functions: Vec<FunctionInfo>,
    /// The raw bytecode.
    pub bytecode: Vec<u8>,
    /// Empty in version 1.
    pub compiler_version: Vec<u8>,
    /// Whether the contract's account accepts coins. Always true before version 3.
    pub payable: bool,
}

/// One type-info entry. The VM trusts it as it is, so any bytes can stand in any field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FunctionInfo {
    /// What calldata names the function by.
    pub hash: Vec<u8>,
    /// The function's name.
    pub name: Vec<u8>,
    /// Whether a call may carry coins. Always true before version 3.
    pub payable: bool,
    /// The encoded tuple of the argument types.
    pub arg_type: Vec<u8>,
    /// The encoded result type.
    pub out_type: Vec<u8>,
}

/// Why bytes are not a container.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ContainerError {
    /// Not RLP.
    #[error("not a contract container: {0}")]
    Rlp(#[from] RlpError),
    /// This field is missing or has the wrong form.
    #[error("the contract container's field `{0}` is missing or malformed")]
    Field(&'static str),
    /// Fields follow the last one of this part.
    #[error("the {0} has more fields than its version defines")]
    ExtraFields(&'static str),
    /// A version other than 1, 2 and 3.
    #[error("the contract container has version {0}; the versions are 1, 2 and 3")]
    Version(u64),
}

impl FunctionInfo {
    fn decode(mut fields: List<'_>, version: u8) -> Result<Self, ContainerError> {
        let entry = Self {
            hash: field(&mut fields, "function hash", Item::bytes)?.to_vec(),
            name: field(&mut fields, "function name", Item::bytes)?.to_vec(),
            payable: version < 3 || field(&mut fields, "function payable", Item::bool)?,
            arg_type: field(&mut fields, "argument type", Item::bytes)?.to_vec(),
            out_type: field(&mut fields, "result type", Item::bytes)?.to_vec(),
        };
        fields.next().map_or(Ok(entry), |_| Err(ContainerError::ExtraFields("type-info entry")))
    }

    fn encode(&self, out: &mut Vec<u8>, version: u8) {
        rlp::put_bytes(out, &self.hash);
        rlp::put_bytes(out, &self.name);
        if version >= 3 {
            rlp::put_u64(out, self.payable.into());
        }
        rlp::put_bytes(out, &self.arg_type);
        rlp::put_bytes(out, &self.out_type);
    }
}

impl Container {
    /// Reads a serialized container.
    ///
    /// # Errors
    /// If it is malformed; the error names the field.
    pub fn decode(bytes: &[u8]) -> Result<Self, ContainerError> {
        let mut fields = rlp::decode(bytes)?.list().ok_or(ContainerError::Field("tag"))?;
        field(&mut fields, "tag", |item| item.u64().filter(|&tag| tag == OBJECT_TAG))?;
        let version = match field(&mut fields, "version", Item::u64)? {
            version @ 1..=3 => version as u8,
            version => return Err(ContainerError::Version(version)),
        };
        let container = Self {
            version,
            source_hash: field(&mut fields, "source hash", Item::bytes)?.to_vec(),
            functions: field(&mut fields, "type info", Item::list)?
                .map(|entry| FunctionInfo::decode(entry?.list().ok_or(ContainerError::Field("type info"))?, version))
                .collect::<Result<_, _>>()?,
            bytecode: field(&mut fields, "byte code", Item::bytes)?.to_vec(),
            compiler_version: match version {
                1 => Vec::new(),
                _ => field(&mut fields, "compiler version", Item::bytes)?.to_vec(),
            },
            payable: version < 3 || field(&mut fields, "payable", Item::bool)?,
        };
        fields.next().map_or(Ok(container), |_| Err(ContainerError::ExtraFields("contract container")))
    }

    /// Its serialization, with the fields that its version has.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        rlp::put_list(&mut out, |out| {
            rlp::put_u64(out, OBJECT_TAG);
            rlp::put_u64(out, self.version.into());
            rlp::put_bytes(out, &self.source_hash);
            rlp::put_list(out, |out| {
                for function in &self.functions {
                    rlp::put_list(out, |out| function.encode(out, self.version));
                }
            });
            rlp::put_bytes(out, &self.bytecode);
            if self.version >= 2 {
                rlp::put_bytes(out, &self.compiler_version);
            }
            if self.version >= 3 {
                rlp::put_u64(out, self.payable.into());
            }
        });
        out
    }

    /// The first entry with this name.
    pub fn function(&self, name: &str) -> Option<&FunctionInfo> {
        self.functions.iter().find(|function| function.name == name.as_bytes())
    }
}

fn field<'a, T>(
    fields: &mut List<'a>,
    name: &'static str,
    read: impl FnOnce(Item<'a>) -> Option<T>,
) -> Result<T, ContainerError> {
    fields.next().transpose()?.and_then(read).ok_or(ContainerError::Field(name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::TypeRep;

    #[test]
    fn every_version_survives_a_round_trip() {
        for version in 1..=3 {
            let container = Container {
                version,
                source_hash: vec![1; 32],
                functions: vec![FunctionInfo::new("f", &TypeRep::unit(), &TypeRep::word(), version < 3)],
                bytecode: vec![0x5b, 0],
                compiler_version: if version == 1 { vec![] } else { b"4.3.0".to_vec() },
                payable: version < 3,
            };
            assert_eq!(Container::decode(&container.encode()), Ok(container));
        }
    }

    #[test]
    fn errors_name_the_field() {
        assert_eq!(Container::decode(&[0xc3, 70, 3, 0xc0]), Err(ContainerError::Field("source hash")));
        assert_eq!(Container::decode(&[0xc2, 70, 4]), Err(ContainerError::Version(4)));
    }
}
