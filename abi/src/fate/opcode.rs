//! FATE's instructions: their numbers, operands, flags and base prices.

use std::fmt;

use super::FateVersion;
use crate::Protocol;

/// It closes its block.
const ENDS: u8 = 1;
/// It is refused while a generalized account authenticates.
const NO_AUTH: u8 = 2;
/// It is refused in a state channel.
const ON_CHAIN: u8 = 4;

struct Row {
    name: &'static str,
    /// A letter for each operand: `a` for any mode, `i` for an immediate.
    operands: &'static str,
    flags: u8,
    lima_gas: u16,
    later_gas: u16,
    first_vm: u16,
    last_vm: u16,
}

macro_rules! opcodes {
    ($($opcode:ident = $byte:literal, $name:literal, $operands:literal, $flags:expr, $lima:literal / $later:literal,
        $first:literal..=$last:literal;)*) => {
        /// A FATE instruction, without its operands.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        pub enum Opcode {
            $(#[doc = concat!("`", $name, "`.")] $opcode = $byte,)*
        }

        impl Opcode {
            /// Every opcode, by ascending byte.
            pub const ALL: &[Self] = &[$(Self::$opcode),*];

            /// The opcode that this byte stands for.
            #[inline]
            pub const fn from_byte(byte: u8) -> Option<Self> {
                match byte {
                    $($byte => Some(Self::$opcode),)*
                    _ => None,
                }
            }

            #[inline]
            const fn row(self) -> &'static Row {
                match self {
                    $(Self::$opcode => &Row {
                        name: $name,
                        operands: $operands,
                        flags: $flags,
                        lima_gas: $lima,
                        later_gas: $later,
                        first_vm: $first,
                        last_vm: $last,
                    },)*
                }
            }
        }
    };
}

// Name, operands, flags, the base price in Lima and later, and the VMs in which it works.
opcodes! {
    Return = 0x00, "RETURN", "", ENDS, 10 / 10, 5..=8;
    ReturnR = 0x01, "RETURNR", "a", ENDS, 10 / 10, 5..=8;
    Call = 0x02, "CALL", "a", ENDS, 10 / 10, 5..=8;
    CallR = 0x03, "CALL_R", "aiaaa", ENDS | NO_AUTH, 100 / 100, 5..=8;
    CallT = 0x04, "CALL_T", "a", ENDS, 10 / 10, 5..=8;
    CallGr = 0x05, "CALL_GR", "aiaaaa", ENDS | NO_AUTH, 100 / 100, 5..=8;
    Jump = 0x06, "JUMP", "i", ENDS, 10 / 10, 5..=8;
    JumpIf = 0x07, "JUMPIF", "ai", ENDS, 10 / 10, 5..=8;
    SwitchV2 = 0x08, "SWITCH_V2", "aii", ENDS, 10 / 10, 5..=8;
    SwitchV3 = 0x09, "SWITCH_V3", "aiii", ENDS, 10 / 10, 5..=8;
    SwitchVn = 0x0a, "SWITCH_VN", "ai", ENDS, 10 / 10, 5..=8;
    CallValue = 0x0b, "CALL_VALUE", "a", 0, 10 / 10, 5..=8;
    Push = 0x0c, "PUSH", "a", 0, 10 / 10, 5..=8;
    DupA = 0x0d, "DUPA", "", 0, 10 / 10, 5..=8;
    Dup = 0x0e, "DUP", "a", 0, 10 / 10, 5..=8;
    Pop = 0x0f, "POP", "a", 0, 10 / 10, 5..=8;
    IncA = 0x10, "INCA", "", 0, 10 / 10, 5..=8;
    Inc = 0x11, "INC", "a", 0, 10 / 10, 5..=8;
    DecA = 0x12, "DECA", "", 0, 10 / 10, 5..=8;
    Dec = 0x13, "DEC", "a", 0, 10 / 10, 5..=8;
    Add = 0x14, "ADD", "aaa", 0, 10 / 10, 5..=8;
    Sub = 0x15, "SUB", "aaa", 0, 10 / 10, 5..=8;
    Mul = 0x16, "MUL", "aaa", 0, 10 / 10, 5..=8;
    Div = 0x17, "DIV", "aaa", 0, 10 / 10, 5..=8;
    Mod = 0x18, "MOD", "aaa", 0, 10 / 10, 5..=8;
    Pow = 0x19, "POW", "aaa", 0, 10 / 10, 5..=8;
    Store = 0x1a, "STORE", "aa", 0, 10 / 10, 5..=8;
    Sha3 = 0x1b, "SHA3", "aa", 0, 100 / 100, 5..=8;
    Sha256 = 0x1c, "SHA256", "aa", 0, 100 / 100, 5..=8;
    Blake2b = 0x1d, "BLAKE2B", "aa", 0, 100 / 100, 5..=8;
    Lt = 0x1e, "LT", "aaa", 0, 10 / 10, 5..=8;
    Gt = 0x1f, "GT", "aaa", 0, 10 / 10, 5..=8;
    Eq = 0x20, "EQ", "aaa", 0, 10 / 10, 5..=8;
    Elt = 0x21, "ELT", "aaa", 0, 10 / 10, 5..=8;
    Egt = 0x22, "EGT", "aaa", 0, 10 / 10, 5..=8;
    Neq = 0x23, "NEQ", "aaa", 0, 10 / 10, 5..=8;
    And = 0x24, "AND", "aaa", 0, 10 / 10, 5..=8;
    Or = 0x25, "OR", "aaa", 0, 10 / 10, 5..=8;
    Not = 0x26, "NOT", "aa", 0, 10 / 10, 5..=8;
    Tuple = 0x27, "TUPLE", "ai", 0, 10 / 10, 5..=8;
    Element = 0x28, "ELEMENT", "aaa", 0, 10 / 10, 5..=8;
    SetElement = 0x29, "SETELEMENT", "aaaa", 0, 10 / 10, 5..=8;
    MapEmpty = 0x2a, "MAP_EMPTY", "a", 0, 10 / 10, 5..=8;
    MapLookup = 0x2b, "MAP_LOOKUP", "aaa", 0, 10 / 10, 5..=8;
    MapLookupD = 0x2c, "MAP_LOOKUPD", "aaaa", 0, 10 / 10, 5..=8;
    MapUpdate = 0x2d, "MAP_UPDATE", "aaaa", 0, 10 / 10, 5..=8;
    MapDelete = 0x2e, "MAP_DELETE", "aaa", 0, 10 / 10, 5..=8;
    MapMember = 0x2f, "MAP_MEMBER", "aaa", 0, 10 / 10, 5..=8;
    MapFromList = 0x30, "MAP_FROM_LIST", "aa", 0, 10 / 10, 5..=8;
    MapSize = 0x31, "MAP_SIZE", "aa", 0, 10 / 10, 5..=8;
    MapToList = 0x32, "MAP_TO_LIST", "aa", 0, 10 / 10, 5..=8;
    IsNil = 0x33, "IS_NIL", "aa", 0, 10 / 10, 5..=8;
    Cons = 0x34, "CONS", "aaa", 0, 10 / 10, 5..=8;
    Hd = 0x35, "HD", "aa", 0, 10 / 10, 5..=8;
    Tl = 0x36, "TL", "aa", 0, 10 / 10, 5..=8;
    Length = 0x37, "LENGTH", "aa", 0, 10 / 10, 5..=5;
    Nil = 0x38, "NIL", "a", 0, 10 / 10, 5..=8;
    Append = 0x39, "APPEND", "aaa", 0, 10 / 10, 5..=8;
    StrJoin = 0x3a, "STR_JOIN", "aaa", 0, 10 / 10, 5..=8;
    IntToStr = 0x3b, "INT_TO_STR", "aa", 0, 100 / 100, 5..=8;
    AddrToStr = 0x3c, "ADDR_TO_STR", "aa", 0, 100 / 100, 5..=8;
    StrReverse = 0x3d, "STR_REVERSE", "aa", 0, 100 / 100, 5..=8;
    StrLength = 0x3e, "STR_LENGTH", "aa", 0, 10 / 10, 5..=8;
    BytesToInt = 0x3f, "BYTES_TO_INT", "aa", 0, 10 / 10, 5..=8;
    BytesToStr = 0x40, "BYTES_TO_STR", "aa", 0, 100 / 100, 5..=8;
    BytesConcat = 0x41, "BYTES_CONCAT", "aaa", 0, 10 / 10, 5..=8;
    BytesSplit = 0x42, "BYTES_SPLIT", "aaa", 0, 10 / 10, 5..=8;
    IntToAddr = 0x43, "INT_TO_ADDR", "aa", 0, 10 / 10, 0..=0;
    Variant = 0x44, "VARIANT", "aaaa", 0, 10 / 10, 5..=8;
    VariantTest = 0x45, "VARIANT_TEST", "aaa", 0, 10 / 10, 5..=8;
    VariantElement = 0x46, "VARIANT_ELEMENT", "aaa", 0, 10 / 10, 5..=8;
    BitsNoneA = 0x47, "BITS_NONEA", "", 0, 10 / 10, 5..=8;
    BitsNone = 0x48, "BITS_NONE", "a", 0, 10 / 10, 5..=8;
    BitsAllA = 0x49, "BITS_ALLA", "", 0, 10 / 10, 5..=8;
    BitsAll = 0x4a, "BITS_ALL", "a", 0, 10 / 10, 5..=8;
    BitsAllN = 0x4b, "BITS_ALL_N", "aa", 0, 10 / 10, 5..=8;
    BitsSet = 0x4c, "BITS_SET", "aaa", 0, 10 / 10, 5..=8;
    BitsClear = 0x4d, "BITS_CLEAR", "aaa", 0, 10 / 10, 5..=8;
    BitsTest = 0x4e, "BITS_TEST", "aaa", 0, 10 / 10, 5..=8;
    BitsSum = 0x4f, "BITS_SUM", "aa", 0, 10 / 10, 5..=8;
    BitsOr = 0x50, "BITS_OR", "aaa", 0, 10 / 10, 5..=8;
    BitsAnd = 0x51, "BITS_AND", "aaa", 0, 10 / 10, 5..=8;
    BitsDiff = 0x52, "BITS_DIFF", "aaa", 0, 10 / 10, 5..=8;
    Balance = 0x53, "BALANCE", "a", 0, 10 / 10, 5..=8;
    Origin = 0x54, "ORIGIN", "a", 0, 10 / 10, 5..=8;
    Caller = 0x55, "CALLER", "a", 0, 10 / 10, 5..=8;
    BlockHash = 0x56, "BLOCKHASH", "aa", 0, 10 / 1000, 5..=8;
    Beneficiary = 0x57, "BENEFICIARY", "a", 0, 10 / 10, 5..=8;
    Timestamp = 0x58, "TIMESTAMP", "a", 0, 10 / 10, 5..=8;
    Generation = 0x59, "GENERATION", "a", 0, 10 / 10, 5..=8;
    Microblock = 0x5a, "MICROBLOCK", "a", 0, 10 / 10, 0..=0;
    Difficulty = 0x5b, "DIFFICULTY", "a", 0, 10 / 10, 5..=8;
    GasLimit = 0x5c, "GASLIMIT", "a", 0, 10 / 10, 5..=8;
    Gas = 0x5d, "GAS", "a", 0, 10 / 10, 5..=8;
    Address = 0x5e, "ADDRESS", "a", 0, 10 / 10, 5..=8;
    GasPrice = 0x5f, "GASPRICE", "a", 0, 10 / 10, 5..=8;
    Log0 = 0x60, "LOG0", "a", 0, 1000 / 1000, 5..=8;
    Log1 = 0x61, "LOG1", "aa", 0, 1100 / 1100, 5..=8;
    Log2 = 0x62, "LOG2", "aaa", 0, 1200 / 1200, 5..=8;
    Log3 = 0x63, "LOG3", "aaaa", 0, 1300 / 1300, 5..=8;
    Log4 = 0x64, "LOG4", "aaaaa", 0, 1400 / 1400, 5..=8;
    Spend = 0x65, "SPEND", "aa", NO_AUTH, 100 / 5000, 5..=8;
    OracleRegister = 0x66, "ORACLE_REGISTER", "aaaaaaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    OracleQuery = 0x67, "ORACLE_QUERY", "aaaaaaaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    OracleRespond = 0x68, "ORACLE_RESPOND", "aaaaaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    OracleExtend = 0x69, "ORACLE_EXTEND", "aaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    OracleGetAnswer = 0x6a, "ORACLE_GET_ANSWER", "aaaaa", NO_AUTH, 100 / 2000, 5..=8;
    OracleGetQuestion = 0x6b, "ORACLE_GET_QUESTION", "aaaaa", NO_AUTH, 100 / 2000, 5..=8;
    OracleQueryFee = 0x6c, "ORACLE_QUERY_FEE", "aa", NO_AUTH, 100 / 2000, 5..=8;
    AensResolve = 0x6d, "AENS_RESOLVE", "aaaa", NO_AUTH, 100 / 2000, 5..=8;
    AensPreclaim = 0x6e, "AENS_PRECLAIM", "aaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    AensClaim = 0x6f, "AENS_CLAIM", "aaaaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    AensUpdate = 0x70, "AENS_UPDATE", "aaaaaa", NO_AUTH | ON_CHAIN, 100 / 10000, 7..=8;
    AensTransfer = 0x71, "AENS_TRANSFER", "aaaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    AensRevoke = 0x72, "AENS_REVOKE", "aaa", NO_AUTH | ON_CHAIN, 100 / 10000, 5..=8;
    BalanceOther = 0x73, "BALANCE_OTHER", "aa", 0, 50 / 2000, 5..=8;
    VerifySig = 0x74, "VERIFY_SIG", "aaaa", 0, 1300 / 1300, 5..=8;
    VerifySigSecp256k1 = 0x75, "VERIFY_SIG_SECP256K1", "aaaa", 0, 1300 / 1300, 5..=8;
    ContractToAddress = 0x76, "CONTRACT_TO_ADDRESS", "aa", 0, 10 / 10, 5..=8;
    AuthTxHash = 0x77, "AUTH_TX_HASH", "a", 0, 10 / 10, 5..=8;
    OracleCheck = 0x78, "ORACLE_CHECK", "aaaa", NO_AUTH, 100 / 100, 5..=8;
    OracleCheckQuery = 0x79, "ORACLE_CHECK_QUERY", "aaaaa", NO_AUTH, 100 / 100, 5..=8;
    IsOracle = 0x7a, "IS_ORACLE", "aa", NO_AUTH, 100 / 100, 5..=8;
    IsContract = 0x7b, "IS_CONTRACT", "aa", NO_AUTH, 100 / 100, 5..=8;
    IsPayable = 0x7c, "IS_PAYABLE", "aa", NO_AUTH, 100 / 100, 5..=8;
    Creator = 0x7d, "CREATOR", "a", 0, 10 / 10, 5..=8;
    EcVerifySecp256k1 = 0x7e, "ECVERIFY_SECP256K1", "aaaa", 0, 1300 / 1300, 5..=8;
    EcRecoverSecp256k1 = 0x7f, "ECRECOVER_SECP256K1", "aaa", 0, 1300 / 1300, 5..=8;
    AddressToContract = 0x80, "ADDRESS_TO_CONTRACT", "aa", 0, 10 / 10, 5..=8;
    BlsG1Neg = 0x81, "BLS12_381_G1_NEG", "aa", 0, 100 / 100, 7..=8;
    BlsG1Norm = 0x82, "BLS12_381_G1_NORM", "aa", 0, 100 / 100, 7..=8;
    BlsG1Valid = 0x83, "BLS12_381_G1_VALID", "aa", 0, 2000 / 2000, 7..=8;
    BlsG1IsZero = 0x84, "BLS12_381_G1_IS_ZERO", "aa", 0, 30 / 30, 7..=8;
    BlsG1Add = 0x85, "BLS12_381_G1_ADD", "aaa", 0, 100 / 100, 7..=8;
    BlsG1Mul = 0x86, "BLS12_381_G1_MUL", "aaa", 0, 1000 / 1000, 7..=8;
    BlsG2Neg = 0x87, "BLS12_381_G2_NEG", "aa", 0, 100 / 100, 7..=8;
    BlsG2Norm = 0x88, "BLS12_381_G2_NORM", "aa", 0, 100 / 100, 7..=8;
    BlsG2Valid = 0x89, "BLS12_381_G2_VALID", "aa", 0, 2000 / 2000, 7..=8;
    BlsG2IsZero = 0x8a, "BLS12_381_G2_IS_ZERO", "aa", 0, 30 / 30, 7..=8;
    BlsG2Add = 0x8b, "BLS12_381_G2_ADD", "aaa", 0, 100 / 100, 7..=8;
    BlsG2Mul = 0x8c, "BLS12_381_G2_MUL", "aaa", 0, 1000 / 1000, 7..=8;
    BlsGtInv = 0x8d, "BLS12_381_GT_INV", "aa", 0, 100 / 100, 7..=8;
    BlsGtAdd = 0x8e, "BLS12_381_GT_ADD", "aaa", 0, 100 / 100, 7..=8;
    BlsGtMul = 0x8f, "BLS12_381_GT_MUL", "aaa", 0, 100 / 100, 7..=8;
    BlsGtPow = 0x90, "BLS12_381_GT_POW", "aaa", 0, 2000 / 2000, 7..=8;
    BlsGtIsOne = 0x91, "BLS12_381_GT_IS_ONE", "aa", 0, 30 / 30, 7..=8;
    BlsPairing = 0x92, "BLS12_381_PAIRING", "aaa", 0, 12000 / 12000, 7..=8;
    BlsMillerLoop = 0x93, "BLS12_381_MILLER_LOOP", "aaa", 0, 5000 / 5000, 7..=8;
    BlsFinalExp = 0x94, "BLS12_381_FINAL_EXP", "aa", 0, 7000 / 7000, 7..=8;
    BlsIntToFr = 0x95, "BLS12_381_INT_TO_FR", "aa", 0, 30 / 30, 7..=8;
    BlsIntToFp = 0x96, "BLS12_381_INT_TO_FP", "aa", 0, 30 / 30, 7..=8;
    BlsFrToInt = 0x97, "BLS12_381_FR_TO_INT", "aa", 0, 30 / 30, 7..=8;
    BlsFpToInt = 0x98, "BLS12_381_FP_TO_INT", "aa", 0, 30 / 30, 7..=8;
    AensLookup = 0x99, "AENS_LOOKUP", "aa", NO_AUTH, 2000 / 2000, 7..=8;
    OracleExpiry = 0x9a, "ORACLE_EXPIRY", "aa", NO_AUTH, 2000 / 2000, 7..=8;
    AuthTx = 0x9b, "AUTH_TX", "a", 0, 100 / 100, 7..=8;
    StrToList = 0x9c, "STR_TO_LIST", "aa", 0, 100 / 100, 5..=8;
    StrFromList = 0x9d, "STR_FROM_LIST", "aa", 0, 100 / 100, 5..=8;
    StrToUpper = 0x9e, "STR_TO_UPPER", "aa", 0, 100 / 100, 5..=8;
    StrToLower = 0x9f, "STR_TO_LOWER", "aa", 0, 100 / 100, 5..=8;
    CharToInt = 0xa0, "CHAR_TO_INT", "aa", 0, 10 / 10, 5..=8;
    CharFromInt = 0xa1, "CHAR_FROM_INT", "aa", 0, 10 / 10, 5..=8;
    CallPgr = 0xa2, "CALL_PGR", "aiaaaaa", ENDS | NO_AUTH, 100 / 100, 7..=8;
    Create = 0xa3, "CREATE", "aaa", ENDS | NO_AUTH, 10000 / 10000, 7..=8;
    Clone = 0xa4, "CLONE", "aaaa", ENDS | NO_AUTH, 5000 / 5000, 7..=8;
    CloneG = 0xa5, "CLONE_G", "aaaaa", ENDS | NO_AUTH, 5000 / 5000, 7..=8;
    BytecodeHash = 0xa6, "BYTECODE_HASH", "aa", 0, 100 / 100, 7..=8;
    Fee = 0xa7, "FEE", "a", 0, 10 / 10, 7..=8;
    AddressToBytes = 0xa8, "ADDRESS_TO_BYTES", "aa", 0, 10 / 10, 8..=8;
    Poseidon = 0xa9, "POSEIDON", "aaa", 0, 6000 / 6000, 8..=8;
    MulMod = 0xaa, "MULMOD", "aaaa", 0, 10 / 10, 8..=8;
    Band = 0xab, "BAND", "aaa", 0, 10 / 10, 8..=8;
    Bor = 0xac, "BOR", "aaa", 0, 10 / 10, 8..=8;
    Bxor = 0xad, "BXOR", "aaa", 0, 10 / 10, 8..=8;
    Bnot = 0xae, "BNOT", "aa", 0, 10 / 10, 8..=8;
    Bsl = 0xaf, "BSL", "aaa", 0, 10 / 10, 8..=8;
    Bsr = 0xb0, "BSR", "aaa", 0, 10 / 10, 8..=8;
    BytesSplitAny = 0xb1, "BYTES_SPLIT_ANY", "aaa", 0, 10 / 10, 8..=8;
    BytesSize = 0xb2, "BYTES_SIZE", "aa", 0, 10 / 10, 8..=8;
    BytesToFixedSize = 0xb3, "BYTES_TO_FIXED_SIZE", "aaa", 0, 10 / 10, 8..=8;
    IntToBytes = 0xb4, "INT_TO_BYTES", "aaa", 0, 10 / 10, 8..=8;
    StrToBytes = 0xb5, "STR_TO_BYTES", "aa", 0, 10 / 10, 8..=8;
    NetworkId = 0xb6, "NETWORK_ID", "a", 0, 10 / 10, 8..=8;
    DbgLoc = 0xf0, "DBG_LOC", "aa", 0, 0 / 0, 0..=0;
    DbgDef = 0xf1, "DBG_DEF", "aa", 0, 0 / 0, 0..=0;
    DbgUndef = 0xf2, "DBG_UNDEF", "aa", 0, 0 / 0, 0..=0;
    DbgContract = 0xf3, "DBG_CONTRACT", "a", 0, 0 / 0, 0..=0;
    Deactivate = 0xfa, "DEACTIVATE", "", 0, 10 / 10, 0..=0;
    Abort = 0xfb, "ABORT", "a", ENDS, 10 / 10, 5..=8;
    Exit = 0xfc, "EXIT", "a", ENDS, 10 / 10, 5..=8;
    Nop = 0xfd, "NOP", "", 0, 1 / 1, 5..=8;
}

impl Opcode {
    /// Its name in assembly, such as `MAP_LOOKUP`.
    pub const fn name(self) -> &'static str {
        self.row().name
    }

    /// The opcode with this name in assembly.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|opcode| opcode.name() == name)
    }

    /// The number of its operands, the destination included.
    pub const fn operand_count(self) -> usize {
        self.row().operands.len()
    }

    /// Whether running it aborts unless this operand is an immediate.
    pub fn needs_immediate(self, operand: usize) -> bool {
        self.row().operands.as_bytes().get(operand) == Some(&b'i')
    }

    /// Whether the next instruction starts a new block.
    pub const fn ends_block(self) -> bool {
        self.row().flags & ENDS != 0
    }

    /// Whether it can run while a generalized account authenticates.
    pub const fn is_allowed_in_auth(self) -> bool {
        self.row().flags & NO_AUTH == 0
    }

    /// Whether it can run in a state channel.
    pub const fn is_allowed_off_chain(self) -> bool {
        self.row().flags & ON_CHAIN == 0
    }

    /// The part of its price that no operand changes.
    #[inline]
    pub const fn base_gas(self, protocol: Protocol) -> u64 {
        let row = self.row();
        (if protocol.number() < Protocol::Iris.number() { row.lima_gas } else { row.later_gas }) as u64
    }

    /// Whether it works in this VM. If not, it pays its base price and fails.
    #[inline]
    pub const fn works_in(self, vm: FateVersion) -> bool {
        self.row().first_vm <= vm.number() && vm.number() <= self.row().last_vm
    }
}

impl fmt::Display for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
