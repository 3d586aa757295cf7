//! What is in scope without an include: the built-in types and functions, and the dialects that have each.
//!
//! The table is turned into Sophia declarations, which the checker reads like any others.

use std::ops::RangeInclusive;

use crate::dialect::Dialect::{self, V0, V1, V2, V3, V4, V6, V7, V8};
use crate::typed::Builtin::{self, *};

/// The dialect that the declarations are written in.
pub(super) const SYNTAX: Dialect = V8;

/// The namespace whose members need no qualifier.
const ROOT: &str = "Builtin";

/// What a built-in name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Primitive {
    Plain(Builtin),
    /// Takes the named argument `signature`.
    Signed(Builtin),
    /// `Chain.create`, whose parameters are those of an `init`.
    Create,
    /// `Chain.clone`, likewise.
    Clone,
    /// Dialect 0's `transaction(SpendTx(…))`.
    Transaction,
}

#[derive(Clone, Copy)]
pub(super) enum Role {
    Type,
    /// An alias whose definition only code generation sees.
    Abstract,
    Pure(Primitive),
    Stateful(Primitive),
}

pub(super) struct Row {
    pub(super) dialects: RangeInclusive<Dialect>,
    /// A type's whole declaration, or a function's `name : type`.
    text: &'static str,
    pub(super) role: Role,
}

const fn ty(dialects: RangeInclusive<Dialect>, text: &'static str) -> Row {
    Row { dialects, text, role: Role::Type }
}

const fn opaque(dialects: RangeInclusive<Dialect>, text: &'static str) -> Row {
    Row { dialects, text, role: Role::Abstract }
}

const fn pure(dialects: RangeInclusive<Dialect>, text: &'static str, builtin: Builtin) -> Row {
    Row { dialects, text, role: Role::Pure(Primitive::Plain(builtin)) }
}

const fn stateful(dialects: RangeInclusive<Dialect>, text: &'static str, builtin: Builtin) -> Row {
    special(dialects, text, Primitive::Plain(builtin))
}

const fn signed(dialects: RangeInclusive<Dialect>, text: &'static str, builtin: Builtin) -> Row {
    special(dialects, text, Primitive::Signed(builtin))
}

const fn special(dialects: RangeInclusive<Dialect>, text: &'static str, primitive: Primitive) -> Row {
    Row { dialects, text, role: Role::Stateful(primitive) }
}

const ALL: RangeInclusive<Dialect> = V0..=V8;

/// A namespace comes after those whose types it uses, and `option` is the first datatype.
#[rustfmt::skip]
static NAMESPACES: &[(&str, &[Row])] = &[
    (ROOT, &[
        ty(ALL, "datatype option('a) = None | Some('a)"),
        opaque(V0..=V2, "type hash = bytes(32)"),
        opaque(V0..=V2, "type signature = bytes(64)"),
        ty(V3..=V8, "type hash = bytes(32)"),
        ty(V3..=V8, "type signature = bytes(64)"),
        pure(ALL, "abort : string => 'a", Abort),
        pure(V7..=V8, "exit : string => 'a", Exit),
        pure(V3..=V3, "require : (bool, string) => 'a", Require),
        pure(V4..=V8, "require : (bool, string) => unit", Require),
        ty(V0..=V0, "type uint = int"),
        ty(V0..=V0, "record spend_tx = { recipient : address, amount : int }"),
        ty(V0..=V0, "datatype transaction = SpendTx(spend_tx)"),
        stateful(V0..=V0, "raw_spend : (address, int) => unit", ChainSpend),
        special(V0..=V0, "transaction : transaction => unit", Primitive::Transaction),
    ]),
    ("Chain", &[
        ty(ALL, "datatype ttl = RelativeTTL(int) | FixedTTL(int)"),
        ty(V6..=V8, "record tx = { paying_for : option(paying_for_tx), ga_metas : list(ga_meta_tx), actor : address, \
            fee : int, ttl : int, tx : base_tx }"),
        ty(V6..=V8, "datatype ga_meta_tx = GAMetaTx(address, int)"),
        ty(V6..=V8, "datatype paying_for_tx = PayingForTx(address, int)"),
        ty(V6..=V8, "datatype base_tx = SpendTx(address, int, string) | OracleRegisterTx | OracleQueryTx \
            | OracleResponseTx | OracleExtendTx | NamePreclaimTx | NameClaimTx(string) | NameUpdateTx(hash) \
            | NameRevokeTx(hash) | NameTransferTx(address, hash) | ChannelCreateTx(address) \
            | ChannelDepositTx(address, int) | ChannelWithdrawTx(address, int) | ChannelForceProgressTx(address) \
            | ChannelCloseMutualTx(address) | ChannelCloseSoloTx(address) | ChannelSlashTx(address) \
            | ChannelSettleTx(address) | ChannelSnapshotSoloTx(address) | ContractCreateTx(int) \
            | ContractCallTx(address, int) | GAAttachTx"),
        stateful(ALL, "spend : (address, int) => unit", ChainSpend),
        pure(ALL, "balance : address => int", ChainBalance),
        pure(V0..=V0, "get_balance : address => int", ChainBalance),
        pure(V0..=V2, "block_hash : int => int", ChainBlockHashWord),
        pure(V3..=V8, "block_hash : int => option(hash)", ChainBlockHash),
        pure(ALL, "coinbase : address", ChainCoinbase),
        pure(ALL, "timestamp : int", ChainTimestamp),
        pure(ALL, "block_height : int", ChainBlockHeight),
        pure(ALL, "difficulty : int", ChainDifficulty),
        pure(ALL, "gas_limit : int", ChainGasLimit),
        pure(V8..=V8, "network_id : string", ChainNetworkId),
        pure(V6..=V8, "bytecode_hash : 'c => option(hash)", ChainBytecodeHash),
        special(V6..=V8, "create : () => 'c", Primitive::Create),
        special(V6..=V8, "clone : () => 'c", Primitive::Clone),
    ]),
    ("Contract", &[
        pure(ALL, "address : address", ContractAddress),
        pure(V3..=V8, "creator : address", ContractCreator),
        pure(ALL, "balance : int", ContractBalance),
    ]),
    ("Call", &[
        pure(ALL, "origin : address", CallOrigin),
        pure(ALL, "caller : address", CallCaller),
        pure(ALL, "value : int", CallValue),
        pure(ALL, "gas_price : int", CallGasPrice),
        pure(V6..=V8, "fee : int", CallFee),
        pure(ALL, "gas_left : () => int", CallGasLeft),
    ]),
    ("Auth", &[
        pure(V2..=V8, "tx_hash : option(hash)", AuthTxHash),
        pure(V6..=V8, "tx : option(Chain.tx)", AuthTx),
    ]),
    ("Oracle", &[
        signed(ALL, "register : (address, int, Chain.ttl) => oracle('q, 'r)", OracleRegister),
        signed(ALL, "extend : (oracle('q, 'r), Chain.ttl) => unit", OracleExtend),
        signed(ALL, "respond : (oracle('q, 'r), oracle_query('q, 'r), 'r) => unit", OracleRespond),
        stateful(ALL, "query : (oracle('q, 'r), 'q, int, Chain.ttl, Chain.ttl) => oracle_query('q, 'r)", OracleQuery),
        pure(ALL, "query_fee : oracle('q, 'r) => int", OracleQueryFee),
        pure(V6..=V8, "expiry : oracle('q, 'r) => int", OracleExpiry),
        pure(ALL, "get_question : (oracle('q, 'r), oracle_query('q, 'r)) => 'q", OracleGetQuestion),
        pure(ALL, "get_answer : (oracle('q, 'r), oracle_query('q, 'r)) => option('r)", OracleGetAnswer),
        pure(V3..=V8, "check : oracle('q, 'r) => bool", OracleCheck),
        pure(V3..=V8, "check_query : (oracle('q, 'r), oracle_query('q, 'r)) => bool", OracleCheckQuery),
    ]),
    ("AENS", &[
        ty(V6..=V8, "datatype pointee = AccountPt(address) | OraclePt(address) | ContractPt(address) \
            | ChannelPt(address)"),
        ty(V6..=V8, NAME),
        pure(V0..=V7, RESOLVE, AensResolve),
        pure(V6..=V7, LOOKUP, AensLookup),
        signed(V0..=V7, PRECLAIM, AensPreclaim),
        signed(V0..=V3, "claim : (address, string, int) => unit", AensClaim),
        signed(V4..=V7, CLAIM, AensClaim),
        signed(V0..=V3, "transfer : (address, address, hash) => unit", AensTransfer),
        signed(V4..=V7, TRANSFER, AensTransfer),
        signed(V0..=V3, "revoke : (address, hash) => unit", AensRevoke),
        signed(V4..=V7, REVOKE, AensRevoke),
        signed(V6..=V7, UPDATE, AensUpdate),
    ]),
    ("AENSv2", &[
        ty(V8..=V8, "datatype pointee = AccountPt(address) | OraclePt(address) | ContractPt(address) \
            | ChannelPt(address) | DataPt(bytes())"),
        ty(V8..=V8, NAME),
        pure(V8..=V8, RESOLVE, AensResolve),
        pure(V8..=V8, LOOKUP, AensLookup),
        signed(V8..=V8, PRECLAIM, AensPreclaim),
        signed(V8..=V8, CLAIM, AensClaim),
        signed(V8..=V8, TRANSFER, AensTransfer),
        signed(V8..=V8, REVOKE, AensRevoke),
        signed(V8..=V8, UPDATE, AensUpdate),
    ]),
    ("Map", &[
        pure(ALL, "lookup : ('k, map('k, 'v)) => option('v)", MapLookup),
        pure(ALL, "lookup_default : ('k, map('k, 'v), 'v) => 'v", MapLookupDefault),
        pure(ALL, "member : ('k, map('k, 'v)) => bool", MapMember),
        pure(ALL, "delete : ('k, map('k, 'v)) => map('k, 'v)", MapDelete),
        pure(ALL, "size : map('k, 'v) => int", MapSize),
        pure(ALL, "to_list : map('k, 'v) => list('k * 'v)", MapToList),
        pure(ALL, "from_list : list('k * 'v) => map('k, 'v)", MapFromList),
    ]),
    ("Crypto", &[
        pure(V2..=V8, "sha3 : 'a => hash", CryptoSha3),
        pure(V2..=V8, "sha256 : 'a => hash", CryptoSha256),
        pure(V2..=V8, "blake2b : 'a => hash", CryptoBlake2b),
        pure(V8..=V8, "poseidon : (int, int) => int", CryptoPoseidon),
        pure(V2..=V3, "ecverify : (hash, address, signature) => bool", CryptoVerifySig),
        pure(V4..=V7, "verify_sig : (hash, address, signature) => bool", CryptoVerifySig),
        pure(V8..=V8, "verify_sig : ('bytes, address, signature) => bool", CryptoVerifySig),
        pure(V3..=V3, "ecverify_secp256k1 : (hash, bytes(64), signature) => bool", CryptoVerifySigSecp256k1),
        pure(V4..=V8, "verify_sig_secp256k1 : (hash, bytes(64), signature) => bool", CryptoVerifySigSecp256k1),
        pure(V4..=V8, "ecverify_secp256k1 : (hash, bytes(20), bytes(65)) => bool", CryptoEcverifySecp256k1),
        pure(V4..=V8, "ecrecover_secp256k1 : (hash, bytes(65)) => option(bytes(20))", CryptoEcrecoverSecp256k1),
    ]),
    ("String", &[
        pure(V0..=V4, "length : string => int", StringLength),
        pure(V0..=V4, "concat : (string, string) => string", StringConcat),
        pure(V0..=V1, "sha3 : string => int", StringSha3),
        pure(V2..=V4, "sha3 : string => hash", StringSha3),
        pure(V2..=V4, "sha256 : string => hash", StringSha256),
        pure(V2..=V4, "blake2b : string => hash", StringBlake2b),
    ]),
    ("StringInternal", &[
        pure(V6..=V8, "length : string => int", StringLength),
        pure(V6..=V8, "concat : (string, string) => string", StringConcat),
        pure(V6..=V8, "to_list : string => list(char)", StringToList),
        pure(V6..=V8, "from_list : list(char) => string", StringFromList),
        pure(V8..=V8, "to_bytes : string => bytes()", StringToBytes),
        pure(V6..=V8, "to_upper : string => string", StringToUpper),
        pure(V6..=V8, "to_lower : string => string", StringToLower),
        pure(V6..=V8, "sha3 : string => hash", StringSha3),
        pure(V6..=V8, "sha256 : string => hash", StringSha256),
        pure(V6..=V8, "blake2b : string => hash", StringBlake2b),
    ]),
    ("Char", &[
        pure(V6..=V8, "to_int : char => int", CharToInt),
        pure(V6..=V8, "from_int : int => option(char)", CharFromInt),
    ]),
    ("Bits", &[
        pure(V2..=V8, "none : bits", BitsNone),
        pure(V2..=V8, "all : bits", BitsAll),
        pure(V2..=V8, "set : (bits, int) => bits", BitsSet),
        pure(V2..=V8, "clear : (bits, int) => bits", BitsClear),
        pure(V2..=V8, "test : (bits, int) => bool", BitsTest),
        pure(V2..=V8, "sum : bits => int", BitsSum),
        pure(V2..=V8, "union : (bits, bits) => bits", BitsUnion),
        pure(V2..=V8, "intersection : (bits, bits) => bits", BitsIntersection),
        pure(V2..=V8, "difference : (bits, bits) => bits", BitsDifference),
    ]),
    ("Bytes", &[
        pure(V3..=V8, "to_int : 'bytes => int", BytesToInt),
        pure(V3..=V8, "to_str : 'bytes => string", BytesToStr),
        pure(V8..=V8, "size : 'bytes => int", BytesSize),
        pure(V4..=V8, "concat : ('left, 'right) => 'whole", BytesConcat),
        pure(V4..=V8, "split : 'whole => 'left * 'right", BytesSplit),
        pure(V8..=V8, "split_any : (bytes(), int) => option(bytes() * bytes())", BytesSplitAny),
        pure(V8..=V8, "to_any_size : 'fixed => bytes()", BytesToAnySize),
        pure(V8..=V8, "to_fixed_size : bytes() => option('fixed)", BytesToFixedSize),
    ]),
    ("Int", &[
        pure(ALL, "to_str : int => string", IntToStr),
        pure(V8..=V8, "to_bytes : (int, int) => bytes()", IntToBytes),
        pure(V8..=V8, "mulmod : (int, int, int) => int", IntMulmod),
    ]),
    ("Address", &[
        pure(ALL, "to_str : address => string", AddressToStr),
        pure(V8..=V8, "to_bytes : address => bytes(32)", AddressToBytes),
        pure(V3..=V8, "is_contract : address => bool", AddressIsContract),
        pure(V3..=V8, "is_oracle : address => bool", AddressIsOracle),
        pure(V4..=V8, "is_payable : address => bool", AddressIsPayable),
        pure(V4..=V8, "to_contract : address => 'c", AddressToContract),
    ]),
    ("MCL_BLS12_381", &[
        opaque(V6..=V8, "type fr = bytes(32)"),
        opaque(V6..=V8, "type fp = bytes(48)"),
        ty(V6..=V8, "type g1 = fp * fp * fp"),
        ty(V6..=V8, "type g2 = (fp * fp) * (fp * fp) * (fp * fp)"),
        ty(V6..=V8, "type gt = fp * fp * fp * fp * fp * fp * fp * fp * fp * fp * fp * fp"),
        pure(V6..=V8, "g1_neg : g1 => g1", BlsG1Neg),
        pure(V6..=V8, "g1_norm : g1 => g1", BlsG1Norm),
        pure(V6..=V8, "g1_valid : g1 => bool", BlsG1Valid),
        pure(V6..=V8, "g1_is_zero : g1 => bool", BlsG1IsZero),
        pure(V6..=V8, "g1_add : (g1, g1) => g1", BlsG1Add),
        pure(V6..=V8, "g1_mul : (fr, g1) => g1", BlsG1Mul),
        pure(V6..=V8, "g2_neg : g2 => g2", BlsG2Neg),
        pure(V6..=V8, "g2_norm : g2 => g2", BlsG2Norm),
        pure(V6..=V8, "g2_valid : g2 => bool", BlsG2Valid),
        pure(V6..=V8, "g2_is_zero : g2 => bool", BlsG2IsZero),
        pure(V6..=V8, "g2_add : (g2, g2) => g2", BlsG2Add),
        pure(V6..=V8, "g2_mul : (fr, g2) => g2", BlsG2Mul),
        pure(V6..=V8, "gt_inv : gt => gt", BlsGtInv),
        pure(V6..=V8, "gt_add : (gt, gt) => gt", BlsGtAdd),
        pure(V6..=V8, "gt_mul : (gt, gt) => gt", BlsGtMul),
        pure(V6..=V8, "gt_pow : (gt, fr) => gt", BlsGtPow),
        pure(V6..=V8, "gt_is_one : gt => bool", BlsGtIsOne),
        pure(V6..=V8, "pairing : (g1, g2) => gt", BlsPairing),
        pure(V6..=V8, "miller_loop : (g1, g2) => gt", BlsMillerLoop),
        pure(V6..=V8, "final_exp : gt => gt", BlsFinalExp),
        pure(V6..=V8, "int_to_fr : int => fr", BlsIntToFr),
        pure(V6..=V8, "int_to_fp : int => fp", BlsIntToFp),
        pure(V6..=V8, "fr_to_int : fr => int", BlsFrToInt),
        pure(V6..=V8, "fp_to_int : fp => int", BlsFpToInt),
    ]),
];

// What `AENS` and `AENSv2` share.
const NAME: &str = "datatype name = Name(address, Chain.ttl, map(string, pointee))";
const RESOLVE: &str = "resolve : (string, string) => option('a)";
const LOOKUP: &str = "lookup : string => option(name)";
const PRECLAIM: &str = "preclaim : (address, hash) => unit";
const CLAIM: &str = "claim : (address, string, int, int) => unit";
const TRANSFER: &str = "transfer : (address, address, string) => unit";
const REVOKE: &str = "revoke : (address, string) => unit";
const UPDATE: &str = "update : (address, string, option(Chain.ttl), option(int), option(map(string, pointee))) => unit";

/// The source of a dialect's prelude, and for each of its namespaces the role of each member.
pub(super) fn source(dialect: Dialect) -> (String, Vec<Vec<Role>>) {
    let (mut text, mut roles) = (String::new(), Vec::new());
    for (namespace, rows) in NAMESPACES {
        let rows: Vec<&Row> = rows.iter().filter(|row| row.dialects.contains(&dialect)).collect();
        if rows.is_empty() {
            continue;
        }
        text.extend(["namespace ", namespace, " =\n"]);
        for row in &rows {
            let keyword = match row.role {
                Role::Type | Role::Abstract => "",
                Role::Pure(_) => "function ",
                Role::Stateful(_) => "stateful function ",
            };
            text.extend(["  ", keyword, row.text, "\n"]);
        }
        roles.push(rows.iter().map(|row| row.role).collect());
    }
    (text, roles)
}

/// The latest dialects that have a built-in function or type of this name.
pub(super) fn dialects_with(namespace: Option<&str>, name: &str) -> Option<RangeInclusive<Dialect>> {
    let (_, rows) = NAMESPACES.iter().find(|(known, _)| *known == namespace.unwrap_or(ROOT))?;
    let is_named = |row: &&Row| {
        let position = if matches!(row.role, Role::Type | Role::Abstract) { 1 } else { 0 };
        row.text.split([' ', '(']).nth(position) == Some(name)
    };
    let mut ranges = rows.iter().filter(is_named).map(|row| &row.dialects);
    let first = ranges.next()?;
    Some(*first.start()..=*ranges.next_back().unwrap_or(first).end())
}
