//! The primops: what a CALL to address 0 can ask for.

use crate::VmVersion;

macro_rules! primops {
    ($($name:ident = $number:literal, since $since:ident, gas $gas:literal;)*) => {
        /// A primitive operation, named by the first word of a CALL to address 0.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Primop {
            $(#[doc = concat!("Primop ", $number, ".")] $name = $number,)*
        }

        impl Primop {
            /// Every primop.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The primop with this number in any VM.
            #[inline]
            pub const fn from_number(number: u64) -> Option<Self> {
                match number {
                    $($number => Some(Self::$name),)*
                    _ => None,
                }
            }

            /// The oldest VM that has it.
            #[inline]
            pub const fn since(self) -> VmVersion {
                match self {
                    $(Self::$name => VmVersion::$since,)*
                }
            }

            /// The part of its price that no argument changes.
            #[inline]
            pub const fn base_gas(self) -> u64 {
                match self {
                    $(Self::$name => $gas,)*
                }
            }
        }
    };
}

primops! {
    Spend = 1, since Vm1, gas 12000;
    OracleRegister = 100, since Vm1, gas 12000;
    OracleQuery = 101, since Vm1, gas 12000;
    OracleRespond = 102, since Vm1, gas 12000;
    OracleExtend = 103, since Vm1, gas 12000;
    OracleGetAnswer = 104, since Vm1, gas 12000;
    OracleGetQuestion = 105, since Vm1, gas 12000;
    OracleQueryFee = 106, since Vm1, gas 12000;
    OracleCheck = 110, since Vm4, gas 5000;
    OracleCheckQuery = 111, since Vm4, gas 5000;
    NameResolve = 200, since Vm1, gas 12000;
    NamePreclaim = 201, since Vm1, gas 12000;
    NameClaim = 202, since Vm1, gas 12000;
    NameUpdate = 203, since Vm1, gas 12000;
    NameTransfer = 204, since Vm1, gas 12000;
    NameRevoke = 205, since Vm1, gas 12000;
    MapEmpty = 300, since Vm1, gas 0;
    MapGet = 301, since Vm1, gas 0;
    MapPut = 302, since Vm1, gas 0;
    MapDelete = 303, since Vm1, gas 0;
    MapSize = 304, since Vm1, gas 0;
    MapToList = 305, since Vm1, gas 0;
    VerifyEd25519 = 400, since Vm3, gas 1300;
    Keccak = 401, since Vm3, gas 30;
    Sha256 = 402, since Vm3, gas 30;
    Blake2b = 403, since Vm3, gas 30;
    Sha256String = 404, since Vm3, gas 30;
    Blake2bString = 405, since Vm3, gas 30;
    VerifySecp256k1 = 410, since Vm4, gas 1300;
    EcVerify = 420, since Vm6, gas 1300;
    EcRecover = 421, since Vm6, gas 1300;
    AuthTxHash = 500, since Vm4, gas 0;
    IsOracle = 600, since Vm4, gas 5000;
    IsContract = 601, since Vm4, gas 5000;
    IsPayable = 610, since Vm6, gas 3000;
}

impl Primop {
    /// Its number.
    pub const fn number(self) -> u16 {
        self as u16
    }

    /// Whether the CALL's type-hash operand must match the argument and result types.
    pub const fn needs_type_hash(self) -> bool {
        matches!(self.number(), 101 | 102 | 104 | 105 | 200)
    }

    /// Whether it can run during a generalized account's authentication.
    pub const fn allowed_in_auth(self) -> bool {
        matches!(self.number(), 300..=599)
    }
}
