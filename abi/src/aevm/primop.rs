//! The primops: what a CALL to address 0 can ask for.

use crate::VmVersion;

/// The primops that share their rules.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PrimopFamily {
    Account,
    Oracle,
    Name,
    Map,
    Crypto,
    String,
    G1,
    G2,
    /// The rest of BLS12-381: its fields and its target group.
    Pairing,
    /// The running call and its transaction.
    Context,
    Creation,
}

macro_rules! primops {
    ($($name:ident = $number:literal, family $family:ident, since $since:ident, gas $gas:literal;)*) => {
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

            /// What it works on.
            #[doc(hidden)]
            #[inline]
            pub const fn family(self) -> PrimopFamily {
                match self {
                    $(Self::$name => PrimopFamily::$family,)*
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
    Spend = 1, family Account, since Vm1, gas 12000;
    OracleRegister = 100, family Oracle, since Vm1, gas 12000;
    OracleQuery = 101, family Oracle, since Vm1, gas 12000;
    OracleRespond = 102, family Oracle, since Vm1, gas 12000;
    OracleExtend = 103, family Oracle, since Vm1, gas 12000;
    OracleGetAnswer = 104, family Oracle, since Vm1, gas 12000;
    OracleGetQuestion = 105, family Oracle, since Vm1, gas 12000;
    OracleQueryFee = 106, family Oracle, since Vm1, gas 12000;
    OracleCheck = 110, family Oracle, since Vm4, gas 5000;
    OracleCheckQuery = 111, family Oracle, since Vm4, gas 5000;
    NameResolve = 200, family Name, since Vm1, gas 12000;
    NamePreclaim = 201, family Name, since Vm1, gas 12000;
    NameClaim = 202, family Name, since Vm1, gas 12000;
    NameUpdate = 203, family Name, since Vm1, gas 12000;
    NameTransfer = 204, family Name, since Vm1, gas 12000;
    NameRevoke = 205, family Name, since Vm1, gas 12000;
    MapEmpty = 300, family Map, since Vm1, gas 0;
    MapGet = 301, family Map, since Vm1, gas 0;
    MapPut = 302, family Map, since Vm1, gas 0;
    MapDelete = 303, family Map, since Vm1, gas 0;
    MapSize = 304, family Map, since Vm1, gas 0;
    MapToList = 305, family Map, since Vm1, gas 0;
    VerifyEd25519 = 400, family Crypto, since Vm3, gas 1300;
    Keccak = 401, family Crypto, since Vm3, gas 30;
    Sha256 = 402, family Crypto, since Vm3, gas 30;
    Blake2b = 403, family Crypto, since Vm3, gas 30;
    Sha256String = 404, family Crypto, since Vm3, gas 30;
    Blake2bString = 405, family Crypto, since Vm3, gas 30;
    VerifySecp256k1 = 410, family Crypto, since Vm4, gas 1300;
    EcVerify = 420, family Crypto, since Vm6, gas 1300;
    EcRecover = 421, family Crypto, since Vm6, gas 1300;
    AuthTxHash = 500, family Context, since Vm4, gas 0;
    IsOracle = 600, family Account, since Vm4, gas 5000;
    IsContract = 601, family Account, since Vm4, gas 5000;
    IsPayable = 610, family Account, since Vm6, gas 3000;

    OracleExpiry = 107, family Oracle, since Vm128, gas 2000;
    NameLookupIds = 206, family Name, since Vm128, gas 2000;
    NameLookup = 207, family Name, since Vm128, gas 2000;
    VerifyEd25519String = 406, family Crypto, since Vm128, gas 1300;
    Poseidon = 430, family Crypto, since Vm128, gas 1500;
    StringLength = 440, family String, since Vm128, gas 0;
    StringToList = 441, family String, since Vm128, gas 0;
    StringFromList = 442, family String, since Vm128, gas 0;
    StringToUpper = 443, family String, since Vm128, gas 0;
    StringToLower = 444, family String, since Vm128, gas 0;
    G1Neg = 450, family G1, since Vm128, gas 400;
    G1Norm = 451, family G1, since Vm128, gas 400;
    G1Valid = 452, family G1, since Vm128, gas 4000;
    G1IsZero = 453, family G1, since Vm128, gas 0;
    G1Add = 454, family G1, since Vm128, gas 1000;
    G1Mul = 455, family G1, since Vm128, gas 12000;
    G2Neg = 456, family G2, since Vm128, gas 600;
    G2Norm = 457, family G2, since Vm128, gas 600;
    G2Valid = 458, family G2, since Vm128, gas 6000;
    G2IsZero = 459, family G2, since Vm128, gas 0;
    G2Add = 460, family G2, since Vm128, gas 1500;
    G2Mul = 461, family G2, since Vm128, gas 35000;
    GtInv = 462, family Pairing, since Vm128, gas 1000;
    GtAdd = 463, family Pairing, since Vm128, gas 100;
    GtMul = 464, family Pairing, since Vm128, gas 300;
    GtPow = 465, family Pairing, since Vm128, gas 80000;
    GtIsOne = 466, family Pairing, since Vm128, gas 0;
    Pairing = 467, family Pairing, since Vm128, gas 80000;
    MillerLoop = 468, family Pairing, since Vm128, gas 40000;
    FinalExp = 469, family Pairing, since Vm128, gas 40000;
    IntToFr = 470, family Pairing, since Vm128, gas 0;
    IntToFp = 471, family Pairing, since Vm128, gas 0;
    FrToInt = 472, family Pairing, since Vm128, gas 0;
    FpToInt = 473, family Pairing, since Vm128, gas 0;
    AuthTx = 501, family Context, since Vm128, gas 0;
    Fee = 510, family Context, since Vm128, gas 0;
    NetworkId = 511, family Context, since Vm128, gas 0;
    BlockHash = 512, family Context, since Vm128, gas 20;
    Exit = 520, family Context, since Vm128, gas 0;
    Fail = 521, family Context, since Vm128, gas 0;
    BytecodeHash = 602, family Account, since Vm128, gas 5000;
    Create = 700, family Creation, since Vm128, gas 10000;
    Clone = 701, family Creation, since Vm128, gas 10000;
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
        use Primop::*;
        matches!(self, OracleQuery | OracleRespond | OracleGetAnswer | OracleGetQuestion | NameResolve)
    }

    /// Whether it can run during a generalized account's authentication.
    pub const fn allowed_in_auth(self) -> bool {
        use PrimopFamily::*;
        matches!(self.family(), Map | Crypto | String | G1 | G2 | Pairing | Context)
    }
}
