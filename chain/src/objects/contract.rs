//! Contracts, and the pair of versions that says how to run one.

use aevm_abi::fate::FateVersion;
use aevm_abi::{VmVersion, rlp};

use crate::encoding::{
    ACCOUNT, AnyId, Bin, Bool, CONTRACT, Codec, Fields, Int, Key, ListOf, OnlyIn, item_codec, record,
};
use crate::{Address, DecodeError, Id, Natural};

/// The ABI numbers of contracts, calls and oracles.
pub(crate) mod abi {
    /// An oracle whose questions and answers are plain bytes.
    pub(crate) const NONE: u64 = 0;
    pub(crate) const AEVM: u64 = 1;
    pub(crate) const FATE: u64 = 3;
}

record! {
    /// A deployed contract. Its store is kept beside it.
    #[non_exhaustive]
    pub struct Contract: "contract", tag 40,
    versions 1..=2, |contract| 1 + u64::from(contract.has_code_ref_field()); {
        /// The account that created it.
        owner: Address => Key<ACCOUNT>,
        /// Its VM and ABI.
        ct_version: CtVersion => PackedVersion,
        /// Its serialized container. That of a clone is empty.
        code: Vec<u8> => Bin,
        /// For a clone on FATE, the contract whose code it runs, which is no clone.
        code_ref: Option<Address> => CodeRef,
        /// Always empty.
        log: Vec<u8> => Bin,
        /// False once it is disabled, which only the `dev` protocol allows.
        active: bool => Bool,
        /// Always empty.
        referrers: Vec<Id> => ListOf<AnyId>,
        /// What its creator put down.
        deposit: Natural => Int,
    }
}

impl Contract {
    /// A clone on VM 5 needs the field too, for the moment until its missing `init` fails.
    fn has_code_ref_field(&self) -> bool {
        self.ct_version.fate() >= Some(FateVersion::Vm7) || self.code_ref.is_some()
    }

    /// One without a deposit.
    pub(crate) fn new(owner: Address, ct_version: CtVersion, code: Vec<u8>) -> Self {
        Self {
            owner,
            ct_version,
            code,
            code_ref: None,
            log: Vec::new(),
            active: true,
            referrers: Vec::new(),
            deposit: Natural::ZERO,
        }
    }
}

/// A VM number and an ABI number, which need not be those of any machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CtVersion {
    /// The VM's number.
    pub vm: u16,
    /// The ABI's number.
    pub abi: u16,
}

impl CtVersion {
    /// The AEVM version that this is, if any.
    pub fn aevm(self) -> Option<VmVersion> {
        VmVersion::from_number(self.vm.into()).filter(|_| u64::from(self.abi) == abi::AEVM)
    }

    /// The version of FATE that this is, if any.
    pub fn fate(self) -> Option<FateVersion> {
        FateVersion::from_number(self.vm.into()).filter(|_| u64::from(self.abi) == abi::FATE)
    }

    fn pack(self) -> u64 {
        let Self { vm, abi } = self;
        if vm == abi && vm <= 2 { abi.into() } else { u64::from(vm) << 16 | u64::from(abi) }
    }

    /// Only the low 32 bits of the number count.
    fn unpack(digits: &[u8]) -> Self {
        let packed = digits.iter().fold(0, |packed: u32, &digit| packed << 8 | u32::from(digit));
        let (vm, abi) = ((packed >> 16) as u16, packed as u16);
        Self { vm: if vm == 0 { abi } else { vm }, abi }
    }
}

impl From<VmVersion> for CtVersion {
    fn from(vm: VmVersion) -> Self {
        Self { vm: vm.number(), abi: abi::AEVM as u16 }
    }
}

impl From<FateVersion> for CtVersion {
    fn from(vm: FateVersion) -> Self {
        Self { vm: vm.number(), abi: abi::FATE as u16 }
    }
}

item_codec!(PackedVersion for CtVersion, "is not an integer in its shortest form",
    |item| item.digits().map(CtVersion::unpack),
    |value, out| rlp::put_u64(out, value.pack()));

/// In version 2, a list of at most one contract.
struct CodeRef;

impl Codec<Option<Address>> for CodeRef {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Option<Address>, DecodeError> {
        match OnlyIn::<2, ListOf<Key<CONTRACT>>>::read(fields, field)?.unwrap_or_default()[..] {
            [] => Ok(None),
            [original] => Ok(Some(original)),
            _ => Err(fields.error(field, "names more than one contract")),
        }
    }

    fn write(original: &Option<Address>, out: &mut Vec<u8>, version: u64) {
        if version == 2 {
            ListOf::<Key<CONTRACT>>::write(&Vec::from_iter(*original), out, version);
        }
    }
}
