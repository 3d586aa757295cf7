//! Builtins: the one table from each to its code. The longer ones are in the modules beside this.

use aevm_abi::Primop;
use aevm_abi::opcode::{self, *};

use super::Body;
use super::bytes::{Hash, Typed};
use crate::aevm::ir::{self, Exit, Type as IrType, Value};
use crate::codegen::source_map::Failure;
use crate::dialect::Feature;
use crate::typed::{Builtin, ExprId, TypeId};

impl Body<'_, '_, '_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, args: &[ExprId], expr: ExprId, values: &[Value]) -> Value {
        let typed: Vec<Typed> = values.iter().zip(args).map(|(&value, &arg)| (value, self.type_of(arg))).collect();
        let result = self.type_of(expr);
        self.apply_builtin(builtin, values, &typed, result)
    }

    fn apply_builtin(&mut self, builtin: Builtin, args: &[Value], typed: &[Typed], result: TypeId) -> Value {
        use Builtin::*;
        let ty = self.unit.ir_type(result);
        match builtin {
            State => self.state(),
            Put => self.put_state(args[0]),
            Abort => self.leave(ir::Exit::Revert(args[0])),
            Exit => self.exit_with(args[0]),
            Require => {
                self.code.exit_unless(args[0], ir::Exit::Revert(args[1]));
                Value::UNIT
            }

            ContractAddress => Value::Context(ADDRESS),
            ContractCreator if opcode::info(CREATOR, self.unit.compilation.target).is_none() => self.unavailable(),
            ContractCreator => Value::Context(CREATOR),
            ContractBalance => self.code.machine(BALANCE, &[Value::Context(ADDRESS)]),
            CallOrigin => Value::Context(ORIGIN),
            CallCaller => Value::Context(CALLER),
            CallValue => Value::Context(CALLVALUE),
            CallGasPrice => Value::Context(GASPRICE),
            CallGasLeft => self.code.machine(GAS, &[]),
            ChainCoinbase => Value::Context(COINBASE),
            // These two are read where they are written, since a test can advance the chain while it runs.
            ChainTimestamp => self.code.machine(TIMESTAMP, &[]),
            ChainBlockHeight => self.code.machine(NUMBER, &[]),
            ChainDifficulty => Value::Context(DIFFICULTY),
            ChainGasLimit => Value::Context(GASLIMIT),
            ChainBalance => self.code.machine(BALANCE, args),
            ChainBlockHashWord => self.code.machine(BLOCKHASH, args),
            // Unlike the instruction, it also knows the current height.
            ChainBlockHash if self.is_fate() && !self.unit.compilation.target.is_stock() => {
                self.primop(Primop::BlockHash, args, ty)
            }
            ChainBlockHash => {
                let hash = self.code.machine(BLOCKHASH, args);
                self.option(hash, |_| hash)
            }
            ChainEvent => Value::UNIT,
            ChainSpend => self.primop_with(Primop::Spend, args[1], Value::Any, &args[..1], ty),
            AuthTxHash => self.primop(Primop::AuthTxHash, args, ty),
            AuthTx => self.primop(Primop::AuthTx, args, ty),
            CallFee => self.primop(Primop::Fee, args, ty),
            ChainNetworkId => self.primop(Primop::NetworkId, args, ty),
            ChainBytecodeHash => self.primop(Primop::BytecodeHash, args, ty),

            OracleRegister | OracleQuery | OracleRespond | OracleExtend | OracleGetAnswer | OracleGetQuestion
            | OracleCheck | OracleCheckQuery => self.oracle(builtin, typed, result),
            OracleQueryFee => self.primop(Primop::OracleQueryFee, args, ty),
            OracleExpiry => self.primop(Primop::OracleExpiry, args, ty),
            AensResolve => self.resolve_name(typed, result),
            AensPreclaim => self.signed_name_primop(Primop::NamePreclaim, args),
            AensClaim => self.signed_name_primop(Primop::NameClaim, args),
            AensTransfer => self.signed_name_primop(Primop::NameTransfer, args),
            AensRevoke => self.signed_name_primop(Primop::NameRevoke, args),
            AensUpdate if self.unit.compilation.target.is_stock() => self.unavailable(),
            AensUpdate => self.signed_name_primop(Primop::NameUpdate, args),
            AensLookup if self.has(Feature::DataPointers) => self.primop(Primop::NameLookup, args, ty),
            AensLookup => self.primop(Primop::NameLookupIds, args, ty),

            MapLookup => self.primop(Primop::MapGet, &[args[1], args[0]], ty),
            MapLookupDefault => self.look_up(result, args[1], args[0], Some(args[2])),
            MapMember => {
                let found = self.primop(Primop::MapGet, &[args[1], args[0]], IrType::Ref);
                self.head(found)
            }
            MapDelete => self.primop(Primop::MapDelete, &[args[1], args[0]], ty),
            MapSize => self.primop(Primop::MapSize, args, ty),
            MapToList => self.primop(Primop::MapToList, args, ty),
            MapFromList => {
                let empty = self.empty_map(result);
                self.routine("$map_from_list", &[args[0], empty])
            }

            CryptoSha3 => self.hash_value(Hash::Keccak, typed[0]),
            CryptoSha256 => self.hash_value(Hash::Sha256, typed[0]),
            CryptoBlake2b => self.hash_value(Hash::Blake2b, typed[0]),
            StringSha3 => self.hash_bytes(Hash::Keccak, typed[0]),
            StringSha256 => self.hash_bytes(Hash::Sha256, typed[0]),
            StringBlake2b => self.hash_bytes(Hash::Blake2b, typed[0]),
            CryptoVerifySig if self.fixed_length(typed[0].1) == Some(32) => {
                self.primop(Primop::VerifyEd25519, args, ty)
            }
            CryptoVerifySig if self.unit.compilation.target.is_stock() => {
                self.lacks("`Crypto.verify_sig` of a message that is not 32 bytes")
            }
            CryptoVerifySig => {
                let message = self.as_string(typed[0]);
                self.primop(Primop::VerifyEd25519String, &[message, args[1], args[2]], ty)
            }
            CryptoVerifySigSecp256k1 => self.primop(Primop::VerifySecp256k1, args, ty),
            CryptoEcverifySecp256k1 => self.primop(Primop::EcVerify, args, ty),
            CryptoEcrecoverSecp256k1 => self.primop(Primop::EcRecover, args, ty),
            CryptoPoseidon => self.primop(Primop::Poseidon, args, ty),

            StringLength if !self.is_fate() => self.head(args[0]),
            StringLength => self.primop(Primop::StringLength, args, ty),
            StringToList => self.primop(Primop::StringToList, args, ty),
            StringFromList => self.primop(Primop::StringFromList, args, ty),
            StringToUpper => self.primop(Primop::StringToUpper, args, ty),
            StringToLower => self.primop(Primop::StringToLower, args, ty),
            StringConcat => self.routine("$concat", args),
            StringToBytes | CharToInt | AddressToBytes | AddressToContract | AddressOfContract => args[0],
            CharFromInt => self.routine("$char_from_int", args),

            BitsNone => Value::ZERO,
            BitsAll => Value::Small(-1),
            BitsSet => self.set_bit(args[0], args[1]),
            BitsClear => {
                let complement = self.code.machine(NOT, &[args[0]]);
                let complement = self.set_bit(complement, args[1]);
                self.code.machine(NOT, &[complement])
            }
            BitsTest if self.needs_bit_check(args[1]) => self.routine("$test_bit", args),
            BitsTest => {
                let shifted = self.code.machine(SHR, &[args[1], args[0]]);
                self.code.machine(AND, &[shifted, Value::ONE])
            }
            BitsSum => {
                if self.is_fate() {
                    self.fail_if_negative(args[0], Failure::InfiniteBits);
                }
                self.routine("$count_bits", args)
            }
            BitsUnion => self.code.machine(OR, args),
            BitsIntersection => self.code.machine(AND, args),
            BitsDifference => {
                let kept = self.code.machine(NOT, &[args[1]]);
                self.code.machine(AND, &[args[0], kept])
            }

            BytesToInt => self.bytes_to_int(typed[0]),
            BytesToStr => self.bytes_to_hex(typed[0]),
            BytesSize => self.bytes_size(typed[0]),
            BytesConcat => self.concat_bytes(typed[0], typed[1], result),
            BytesSplit => self.split_bytes(typed[0], result),
            BytesSplitAny => {
                let string = self.as_string(typed[0]);
                self.routine("$split_any", &[string, args[1]])
            }
            BytesToAnySize => self.as_string(typed[0]),
            BytesToFixedSize => self.bytes_to_fixed_size(typed[0], result),

            IntToStr => self.routine("$int_to_str", args),
            IntToBytes => {
                self.fail_if_negative(args[1], Failure::NegativeSize);
                self.routine("$int_to_bytes", args)
            }
            IntMulmod => self.routine("$mulmod", args),

            AddressToStr => self.routine(if self.is_fate() { "$address_to_id" } else { "$address_to_base58" }, args),
            AddressIsContract => self.primop(Primop::IsContract, args, ty),
            AddressIsOracle => self.primop(Primop::IsOracle, args, ty),
            AddressIsPayable => self.primop(Primop::IsPayable, args, ty),

            BlsG1Neg => self.primop(Primop::G1Neg, args, ty),
            BlsG1Norm => self.primop(Primop::G1Norm, args, ty),
            BlsG1Valid => self.primop(Primop::G1Valid, args, ty),
            BlsG1IsZero => self.primop(Primop::G1IsZero, args, ty),
            BlsG1Add => self.primop(Primop::G1Add, args, ty),
            BlsG1Mul => self.primop(Primop::G1Mul, args, ty),
            BlsG2Neg => self.primop(Primop::G2Neg, args, ty),
            BlsG2Norm => self.primop(Primop::G2Norm, args, ty),
            BlsG2Valid => self.primop(Primop::G2Valid, args, ty),
            BlsG2IsZero => self.primop(Primop::G2IsZero, args, ty),
            BlsG2Add => self.primop(Primop::G2Add, args, ty),
            BlsG2Mul => self.primop(Primop::G2Mul, args, ty),
            BlsGtInv => self.primop(Primop::GtInv, args, ty),
            BlsGtAdd => self.primop(Primop::GtAdd, args, ty),
            BlsGtMul => self.primop(Primop::GtMul, args, ty),
            BlsGtPow => self.primop(Primop::GtPow, args, ty),
            BlsGtIsOne => self.primop(Primop::GtIsOne, args, ty),
            BlsPairing => self.primop(Primop::Pairing, args, ty),
            BlsMillerLoop => self.primop(Primop::MillerLoop, args, ty),
            BlsFinalExp => self.primop(Primop::FinalExp, args, ty),
            BlsIntToFr => self.primop(Primop::IntToFr, args, ty),
            BlsIntToFp => self.primop(Primop::IntToFp, args, ty),
            BlsFrToInt => self.primop(Primop::FrToInt, args, ty),
            BlsFpToInt => self.primop(Primop::FpToInt, args, ty),
        }
    }

    /// Ends the call. The expression has no value, so any will do.
    fn leave(&mut self, exit: Exit) -> Value {
        self.code.exit(exit);
        Value::Any
    }

    /// A stock VM has nowhere to put the message.
    fn exit_with(&mut self, message: Value) -> Value {
        if !self.unit.compilation.target.is_stock() {
            self.primop(Primop::Exit, &[message], IrType::Word);
        }
        self.leave(Exit::Fail(Failure::Exit))
    }

    /// On the AEVM a shift refuses what is out of range by itself.
    fn needs_bit_check(&self, index: Value) -> bool {
        self.is_fate() && !matches!(index, Value::Small(0..=254))
    }

    fn set_bit(&mut self, bits: Value, index: Value) -> Value {
        if self.needs_bit_check(index) {
            return self.routine("$set_bit", &[bits, index]);
        }
        let bit = self.code.machine(SHL, &[index, Value::ONE]);
        self.code.machine(OR, &[bits, bit])
    }
}
