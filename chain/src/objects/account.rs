//! Accounts.

use crate::encoding::{CONTRACT, Codec, Fields, Fixed, Int, Key, Object, Small};
use crate::{Address, DecodeError, Hash, Natural};

const NOT_PAYABLE: u64 = 1;

/// The balance and nonce of a key or a contract.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Account {
    /// The nonce of its last transaction.
    pub nonce: Natural,
    /// Its coins, in aettos.
    pub balance: Natural,
    /// What authenticates its transactions, if it is a generalized account.
    pub authenticator: Option<Box<Authenticator>>,
    flags: u64,
}

/// The function that stands in for a generalized account's signature.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Authenticator {
    /// The contract that holds the function.
    pub contract: Address,
    /// The function's hash.
    pub function: Hash,
}

impl Account {
    /// Whether coins can be spent to it.
    pub fn is_payable(&self) -> bool {
        self.flags & NOT_PAYABLE == 0
    }

    pub(crate) fn set_payable(&mut self, payable: bool) {
        self.flags = if payable { 0 } else { NOT_PAYABLE };
    }
}

impl Object for Account {
    const NAME: &'static str = "account";
    const TAG: u64 = 10;
    const VERSIONS: std::ops::RangeInclusive<u64> = 1..=3;

    #[inline]
    fn version(&self) -> u64 {
        match (&self.authenticator, self.flags) {
            (None, 0) => 1,
            (Some(_), _) => 2,
            (None, _) => 3,
        }
    }

    #[inline]
    fn read(fields: &mut Fields<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            flags: if fields.version == 1 { 0 } else { Small::read(fields, "flags")? },
            nonce: Int::read(fields, "nonce")?,
            balance: Int::read(fields, "balance")?,
            authenticator: match fields.version {
                2 => Some(Box::new(Authenticator {
                    contract: Key::<CONTRACT>::read(fields, "ga_contract")?,
                    function: Fixed::read(fields, "ga_auth_fun")?,
                })),
                _ => None,
            },
        })
    }

    #[inline]
    fn write(&self, out: &mut Vec<u8>) {
        let version = self.version();
        if version != 1 {
            Small::write(&self.flags, out, version);
        }
        Int::write(&self.nonce, out, version);
        Int::write(&self.balance, out, version);
        if let Some(authenticator) = &self.authenticator {
            Key::<CONTRACT>::write(&authenticator.contract, out, version);
            Fixed::write(&authenticator.function, out, version);
        }
    }
}
