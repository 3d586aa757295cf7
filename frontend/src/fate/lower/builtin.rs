//! Builtins: the one table from each to its code.

use aevm_abi::fate::{self, Opcode};

use super::Body;
use crate::codegen::Failure;
use crate::fate::ir::{self, Op, Operation, Query, Value};
use crate::typed::{Builtin, ExprId, Type, TypeId};

impl Body<'_, '_, '_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, args: &[ExprId], values: &[Value], result: TypeId) -> Value {
        use Builtin::*;
        let types: Vec<TypeId> = args.iter().map(|&arg| self.type_of(arg)).collect();
        let opcode = match builtin {
            State => return self.state(),
            Put => return self.put_state(values[0]),
            Abort => return self.leave(ir::Exit::Revert(values[0])),
            Exit => {
                self.code.instruction(Opcode::Exit, values);
                return self.leave(ir::Exit::Fail(Failure::Exit));
            }
            // These two evaluate their own operands, and never come here.
            Require | ChainEvent => return Op::UNIT,
            MapLookup => return self.optional_value(types[1], values[1], values[0], result),
            MapLookupDefault => return self.ask(Query::Default, types[1], &[values[1], values[0], values[2]]),
            MapMember => return self.ask(Query::Member, types[1], &[values[1], values[0]]),
            MapDelete => return self.code.instruction(Opcode::MapDelete, &[values[1], values[0]]),
            BitsNone => return self.constants().atom(fate::Value::Bits(0i64.into())),
            BitsAll => return self.constants().atom(fate::Value::Bits((-1i64).into())),
            CharToInt | BytesToAnySize => return values[0],

            ContractAddress => Opcode::Address,
            ContractCreator => Opcode::Creator,
            ContractBalance => Opcode::Balance,
            CallOrigin => Opcode::Origin,
            CallCaller => Opcode::Caller,
            CallValue => Opcode::CallValue,
            CallGasPrice => Opcode::GasPrice,
            CallFee => Opcode::Fee,
            CallGasLeft => Opcode::Gas,

            ChainSpend => Opcode::Spend,
            ChainBalance => Opcode::BalanceOther,
            ChainBlockHash | ChainBlockHashWord => Opcode::BlockHash,
            ChainCoinbase => Opcode::Beneficiary,
            ChainTimestamp => Opcode::Timestamp,
            ChainBlockHeight => Opcode::Generation,
            ChainDifficulty => Opcode::Difficulty,
            ChainGasLimit => Opcode::GasLimit,
            ChainNetworkId => Opcode::NetworkId,
            ChainBytecodeHash => Opcode::BytecodeHash,
            AuthTxHash => Opcode::AuthTxHash,
            AuthTx => Opcode::AuthTx,

            OracleRegister => Opcode::OracleRegister,
            OracleQuery => Opcode::OracleQuery,
            OracleRespond => Opcode::OracleRespond,
            OracleExtend => Opcode::OracleExtend,
            OracleGetAnswer => Opcode::OracleGetAnswer,
            OracleGetQuestion => Opcode::OracleGetQuestion,
            OracleQueryFee => Opcode::OracleQueryFee,
            OracleExpiry => Opcode::OracleExpiry,
            OracleCheck => Opcode::OracleCheck,
            OracleCheckQuery => Opcode::OracleCheckQuery,
            AensResolve => Opcode::AensResolve,
            AensLookup => Opcode::AensLookup,
            AensPreclaim => Opcode::AensPreclaim,
            AensClaim => Opcode::AensClaim,
            AensTransfer => Opcode::AensTransfer,
            AensRevoke => Opcode::AensRevoke,
            AensUpdate => Opcode::AensUpdate,

            MapSize => Opcode::MapSize,
            MapToList => Opcode::MapToList,
            MapFromList => Opcode::MapFromList,

            CryptoSha3 | StringSha3 => Opcode::Sha3,
            CryptoSha256 | StringSha256 => Opcode::Sha256,
            CryptoBlake2b | StringBlake2b => Opcode::Blake2b,
            CryptoPoseidon => Opcode::Poseidon,
            CryptoVerifySig => Opcode::VerifySig,
            CryptoVerifySigSecp256k1 => Opcode::VerifySigSecp256k1,
            CryptoEcverifySecp256k1 => Opcode::EcVerifySecp256k1,
            CryptoEcrecoverSecp256k1 => Opcode::EcRecoverSecp256k1,

            StringLength => Opcode::StrLength,
            StringConcat => Opcode::StrJoin,
            StringToList => Opcode::StrToList,
            StringFromList => Opcode::StrFromList,
            StringToBytes => Opcode::StrToBytes,
            StringToUpper => Opcode::StrToUpper,
            StringToLower => Opcode::StrToLower,
            CharFromInt => Opcode::CharFromInt,

            BitsSet => Opcode::BitsSet,
            BitsClear => Opcode::BitsClear,
            BitsTest => Opcode::BitsTest,
            BitsSum => Opcode::BitsSum,
            BitsUnion => Opcode::BitsOr,
            BitsIntersection => Opcode::BitsAnd,
            BitsDifference => Opcode::BitsDiff,

            BytesToInt => Opcode::BytesToInt,
            BytesToStr => Opcode::BytesToStr,
            BytesSize => Opcode::BytesSize,
            BytesConcat => Opcode::BytesConcat,
            BytesSplit => Opcode::BytesSplit,
            BytesSplitAny => Opcode::BytesSplitAny,
            BytesToFixedSize => Opcode::BytesToFixedSize,
            IntToStr => Opcode::IntToStr,
            IntToBytes => Opcode::IntToBytes,
            IntMulmod => Opcode::MulMod,

            AddressToStr => Opcode::AddrToStr,
            AddressToBytes => Opcode::AddressToBytes,
            AddressIsContract => Opcode::IsContract,
            AddressIsOracle => Opcode::IsOracle,
            AddressIsPayable => Opcode::IsPayable,
            AddressToContract => Opcode::AddressToContract,
            AddressOfContract => Opcode::ContractToAddress,

            BlsG1Neg => Opcode::BlsG1Neg,
            BlsG1Norm => Opcode::BlsG1Norm,
            BlsG1Valid => Opcode::BlsG1Valid,
            BlsG1IsZero => Opcode::BlsG1IsZero,
            BlsG1Add => Opcode::BlsG1Add,
            BlsG1Mul => Opcode::BlsG1Mul,
            BlsG2Neg => Opcode::BlsG2Neg,
            BlsG2Norm => Opcode::BlsG2Norm,
            BlsG2Valid => Opcode::BlsG2Valid,
            BlsG2IsZero => Opcode::BlsG2IsZero,
            BlsG2Add => Opcode::BlsG2Add,
            BlsG2Mul => Opcode::BlsG2Mul,
            BlsGtInv => Opcode::BlsGtInv,
            BlsGtAdd => Opcode::BlsGtAdd,
            BlsGtMul => Opcode::BlsGtMul,
            BlsGtPow => Opcode::BlsGtPow,
            BlsGtIsOne => Opcode::BlsGtIsOne,
            BlsPairing => Opcode::BlsPairing,
            BlsMillerLoop => Opcode::BlsMillerLoop,
            BlsFinalExp => Opcode::BlsFinalExp,
            BlsIntToFr => Opcode::BlsIntToFr,
            BlsIntToFp => Opcode::BlsIntToFp,
            BlsFrToInt => Opcode::BlsFrToInt,
            BlsFpToInt => Opcode::BlsFpToInt,
        };
        let implied = self.implied_operands(builtin, &types, result);
        self.code.instruction(opcode, &[values, &implied].concat())
    }

    /// The operands that follow a builtin's arguments, and that its types decide.
    fn implied_operands(&mut self, builtin: Builtin, args: &[TypeId], result: TypeId) -> Vec<Value> {
        use Builtin::*;
        let oracle = match builtin {
            OracleRegister => result,
            OracleRespond => args[1],
            OracleQuery | OracleGetAnswer | OracleGetQuestion | OracleCheck | OracleCheckQuery => args[0],
            AensResolve => return self.typerep_values(&[result]),
            // The length of the first part, or of what is in the option.
            BytesSplit | BytesToFixedSize => {
                let first = self.view(result).arguments().next().unwrap_or(result);
                let Type::Bytes(length) = *self.view(first) else {
                    return vec![self.refuse("the length of these bytes is not known".into(), "annotate the result")];
                };
                return vec![self.constants().integer(&length.into())];
            }
            _ => return Vec::new(),
        };
        let formats: Vec<TypeId> = self.view(oracle).arguments().collect();
        self.typerep_values(&formats)
    }

    /// Ends the call. The expression has no value, so any will do.
    fn leave(&mut self, exit: ir::Exit) -> Value {
        self.code.exit(exit);
        Value::Any
    }
}
