//! The primitive operations of all dialects.

/// A primitive. Arguments are those of the Sophia function of the same name, and a constant has none.
///
/// Those marked *signed* take the delegation signature as one more argument, in first place. It is a literal of 64 zero
/// bytes when the source gives none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Builtin {
    State,
    Put,
    Abort,
    Exit,
    /// Its type is unit, except in dialect 3, where it is whatever the context wants.
    Require,

    ContractAddress,
    ContractCreator,
    ContractBalance,

    CallOrigin,
    CallCaller,
    CallValue,
    CallGasPrice,
    CallFee,
    CallGasLeft,

    /// The argument is of a datatype. Each field of a constructor is a word, and so a topic, or else the one payload.
    ChainEvent,
    ChainSpend,
    ChainBalance,
    /// Gives `option(hash)`.
    ChainBlockHash,
    /// `Chain.block_hash` before dialect 3: gives `int`.
    ChainBlockHashWord,
    ChainCoinbase,
    ChainTimestamp,
    ChainBlockHeight,
    ChainDifficulty,
    ChainGasLimit,
    ChainNetworkId,
    ChainBytecodeHash,

    AuthTxHash,
    AuthTx,

    /// Signed.
    OracleRegister,
    OracleQuery,
    /// Signed.
    OracleRespond,
    /// Signed.
    OracleExtend,
    OracleGetAnswer,
    OracleGetQuestion,
    OracleQueryFee,
    OracleExpiry,
    OracleCheck,
    OracleCheckQuery,

    AensResolve,
    /// Gives `AENS.name` in dialect 6 and `AENSv2.name` in dialect 8, whose pointees have a fifth constructor.
    AensLookup,
    /// Signed.
    AensPreclaim,
    /// Signed: owner, name, salt, and from dialect 4 the fee.
    AensClaim,
    /// Signed: owner, new owner, name. Before dialect 4 the name is a hash.
    AensTransfer,
    /// Signed: owner, name. Before dialect 4 the name is a hash.
    AensRevoke,
    /// Signed.
    AensUpdate,

    MapLookup,
    MapLookupDefault,
    MapMember,
    MapDelete,
    MapSize,
    MapToList,
    MapFromList,

    CryptoSha3,
    CryptoSha256,
    CryptoBlake2b,
    CryptoPoseidon,
    /// Ed25519; `Crypto.ecverify` before dialect 4. In dialect 8 the message is any byte array.
    CryptoVerifySig,
    /// Against a public key; `Crypto.ecverify_secp256k1` in dialect 3.
    CryptoVerifySigSecp256k1,
    /// Against an Ethereum address.
    CryptoEcverifySecp256k1,
    CryptoEcrecoverSecp256k1,

    StringLength,
    StringConcat,
    StringSha3,
    StringSha256,
    StringBlake2b,
    StringToList,
    StringFromList,
    StringToBytes,
    StringToUpper,
    StringToLower,

    CharToInt,
    CharFromInt,

    BitsNone,
    BitsAll,
    BitsSet,
    BitsClear,
    BitsTest,
    BitsSum,
    BitsUnion,
    BitsIntersection,
    BitsDifference,

    BytesToInt,
    BytesToStr,
    BytesSize,
    /// If the result is `bytes()`, either argument may have a fixed size.
    BytesConcat,
    BytesSplit,
    BytesSplitAny,
    BytesToAnySize,
    BytesToFixedSize,

    IntToStr,
    IntToBytes,
    IntMulmod,

    AddressToStr,
    AddressToBytes,
    AddressIsContract,
    AddressIsOracle,
    AddressIsPayable,
    AddressToContract,
    /// `c.address`.
    AddressOfContract,

    // Points are tuples: g1 of three `fp`, g2 of three pairs of `fp`, gt of twelve `fp`.
    BlsG1Neg,
    BlsG1Norm,
    BlsG1Valid,
    BlsG1IsZero,
    BlsG1Add,
    BlsG1Mul,
    BlsG2Neg,
    BlsG2Norm,
    BlsG2Valid,
    BlsG2IsZero,
    BlsG2Add,
    BlsG2Mul,
    BlsGtInv,
    BlsGtAdd,
    BlsGtMul,
    BlsGtPow,
    BlsGtIsOne,
    BlsPairing,
    BlsMillerLoop,
    BlsFinalExp,
    BlsIntToFr,
    BlsIntToFp,
    BlsFrToInt,
    BlsFpToInt,
}
