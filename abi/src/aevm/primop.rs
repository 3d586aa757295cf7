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

    OracleExpiry = 107, since Vm128, gas 2000;
    NameLookupIds = 206, since Vm128, gas 2000;
    NameLookup = 207, since Vm128, gas 2000;
    VerifyEd25519String = 406, since Vm128, gas 1300;
    Poseidon = 430, since Vm128, gas 1500;
    StringLength = 440, since Vm128, gas 0;
    StringToList = 441, since Vm128, gas 0;
    StringFromList = 442, since Vm128, gas 0;
    StringToUpper = 443, since Vm128, gas 0;
    StringToLower = 444, since Vm128, gas 0;
    G1Neg = 450, since Vm128, gas 400;
    G1Norm = 451, since Vm128, gas 400;
    G1Valid = 452, since Vm128, gas 4000;
    G1IsZero = 453, since Vm128, gas 0;
    G1Add = 454, since Vm128, gas 1000;
    G1Mul = 455, since Vm128, gas 12000;
    G2Neg = 456, since Vm128, gas 600;
    G2Norm = 457, since Vm128, gas 600;
    G2Valid = 458, since Vm128, gas 6000;
    G2IsZero = 459, since Vm128, gas 0;
    G2Add = 460, since Vm128, gas 1500;
    G2Mul = 461, since Vm128, gas 35000;
    GtInv = 462, since Vm128, gas 1000;
    GtAdd = 463, since Vm128, gas 100;
    GtMul = 464, since Vm128, gas 300;
    GtPow = 465, since Vm128, gas 80000;
    GtIsOne = 466, since Vm128, gas 0;
    Pairing = 467, since Vm128, gas 80000;
    MillerLoop = 468, since Vm128, gas 40000;
    FinalExp = 469, since Vm128, gas 40000;
    IntToFr = 470, since Vm128, gas 0;
    IntToFp = 471, since Vm128, gas 0;
    FrToInt = 472, since Vm128, gas 0;
    FpToInt = 473, since Vm128, gas 0;
    AuthTx = 501, since Vm128, gas 0;
    Fee = 510, since Vm128, gas 0;
    NetworkId = 511, since Vm128, gas 0;
    BlockHash = 512, since Vm128, gas 20;
    Exit = 520, since Vm128, gas 0;
    Fail = 521, since Vm128, gas 0;
    BytecodeHash = 602, since Vm128, gas 5000;
    Create = 700, since Vm128, gas 10000;
    Clone = 701, since Vm128, gas 10000;
}

impl Primop {
    /// Its number.
    pub const fn number(self) -> u16 {
        self as u16
    }

    /// Whether `vm` knows its types. A stock VM knows those of later stock versions too, though it cannot run them.
    #[inline]
    pub const fn is_known_to(self, vm: VmVersion) -> bool {
        self.since().is_stock() || !vm.is_stock()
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
